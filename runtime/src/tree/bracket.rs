//! Sure bounds on the probability of a region with at most one variable, by upper and lower sums.

use super::form::Form;
use super::region::Region;

/// The most values of a distribution function that a tree's sums may take.
const MOST_WORK: f64 = 2e7;
const FIRST_STEPS: f64 = 64.0;

/// Bounds for each region, no further apart in all than `width` asks for their sum. `None` if that is out of reach.
pub fn bracket(regions: &[&Region], width: &dyn Fn(f64) -> f64) -> Option<Vec<[f64; 2]>> {
    if regions.iter().any(|region| region.laws.len() > 1) {
        return None;
    }
    let (mut steps, mut work) = (vec![FIRST_STEPS; regions.len()], 0.0);
    loop {
        work += regions
            .iter()
            .zip(&steps)
            .map(|(region, steps)| steps * (1 + 2 * region.survivors.len()) as f64)
            .sum::<f64>();
        if work > MOST_WORK {
            return None;
        }
        let bounds: Vec<[f64; 2]> = regions.iter().zip(&steps).map(|(region, &steps)| sums(region, steps)).collect();
        let allowed = width(bounds.iter().map(|[low, high]| low.midpoint(*high)).sum());
        if bounds.iter().map(|[low, high]| high - low).sum::<f64>() <= allowed {
            return Some(bounds);
        }
        // A gap falls as one over the steps, so the work is least if they follow the root of gap times steps.
        steps.iter_mut().zip(&bounds).for_each(|(steps, [low, high])| *steps = (*steps * (high - low)).sqrt());
        let scale = 1.5 * steps.iter().sum::<f64>() / allowed;
        steps.iter_mut().for_each(|steps| *steps = (*steps * scale).ceil().max(FIRST_STEPS));
    }
}

fn sums(region: &Region, steps: f64) -> [f64; 2] {
    // The least and the greatest chance that all other delays last, while the variable lies between two values.
    let lasting = |ends: [f64; 2]| {
        [f64::max, f64::min].map(|worst: fn(f64, f64) -> f64| {
            region.survivors.iter().fold(region.weight, |chance, (law, outlasted)| {
                let time = |form: &Form| worst(form.at(&ends[..1]), form.at(&ends[1..]));
                chance * (1.0 - law.up_to(outlasted.iter().map(time).fold(0.0, f64::max)))
            })
        })
    };
    let Some(law) = region.laws.first() else { return lasting([0.0; 2]) };
    let [mut low, mut high] = law.support();
    for row in &region.domain.rows {
        let end = row.solved().term(0);
        (low, high) = if row.term(1) > 0.0 { (low.max(end), high) } else { (low, high.min(end)) };
    }
    let (mut bounds, mut from, mut below) = ([0.0; 2], low, law.up_to(low));
    for step in (1..=steps as u64).filter(|_| low < high) {
        let to = low + (high - low) * (step as f64 / steps);
        let up_to = law.up_to(to);
        bounds.iter_mut().zip(lasting([from, to])).for_each(|(sum, chance)| *sum += chance * (up_to - below));
        (from, below) = (to, up_to);
    }
    bounds
}

//! The values of a discrete law, each after its probability. All beyond a reach are taken as one that is infinite.

use crate::net::Law;

pub const MOST_VALUES: usize = 10_000;
/// A geometric law is followed until this much of it is left.
const TAIL: f64 = 1e-15;

/// Returns `None` if no value lies in the range.
pub fn of_data(data: &[f64], within: Option<[f64; 2]>, reach: f64) -> Option<Vec<[f64; 2]>> {
    let mut data = data.to_vec();
    data.sort_by(f64::total_cmp);
    let delay = |&value: &f64| if value > reach { f64::INFINITY } else { value.max(0.0) };
    let data: Vec<f64> = Law::data_within(&data, within).iter().map(delay).collect();
    let share = |same: &[f64]| [same.len() as f64 / data.len() as f64, same[0]];
    (!data.is_empty()).then(|| data.chunk_by(|a, b| a == b).map(share).collect())
}

/// For a law on the multiples of a step. Returns `None` if it has too many values.
pub fn of_steps(law: Law, parameters: &[f64], within: Option<[f64; 2]>, reach: f64) -> Option<Vec<[f64; 2]>> {
    let [low, high] = within.unwrap_or([0.0, f64::INFINITY]);
    let (first, step) = if law == Law::Geometric { (1.0, parameters[1]) } else { (parameters[0], 1.0) };
    let above = |value: f64| law.tails(parameters, value)[1];
    let (mut left, beyond) = (above(low.next_down()), above(high));
    let (total, mut values) = (left - beyond, Vec::new());
    let mut count = first.max((low / step).floor());
    while left - beyond > TAIL * total && step * count <= reach {
        let rest = above(step * count).min(left).max(beyond);
        values.extend((rest < left).then_some([(left - rest) / total, step * count]));
        (left, count) = (rest, count + 1.0);
        if values.len() > MOST_VALUES {
            return None;
        }
    }
    values.extend((left - beyond > TAIL * total).then_some([(left - beyond) / total, f64::INFINITY]));
    Some(values)
}

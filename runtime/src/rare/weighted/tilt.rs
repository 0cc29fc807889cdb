//! What pilot passes teach: for each time, a slope for each place, whose exponential follows the chance of the goal.
//!
//! It is the cross-entropy method on markings. The tilted weights are given the mean marking of the weight that went
//! on to win.

use crate::numeric::dynamics::Outcomes;

/// The most steps whose markings a history keeps. It keeps at least half as many.
const SNAPSHOTS: usize = 64;
/// Steps after which less than this share of the answer is won teach nothing.
const LATE: f64 = 0.003;
/// The tilt has all its markings while this share of the answer is yet to be won.
const FULL: f64 = 0.1;
/// The pull of a slope towards what it was.
const RIDGE: f64 = 0.02;
const NEWTON_STEPS: usize = 30;
const GRADIENT_STEPS: usize = 20;

#[derive(Default)]
pub struct Tilt {
    /// In order: a time or a number of steps, the slopes, and the share of the answer that is won later.
    anchors: Vec<(f64, Vec<f64>, f64)>,
}

/// Where the weight of a pass went.
#[derive(Default)]
pub struct History {
    steps: Vec<Step>,
    /// The flows of the present step: parent, child and weight.
    flows: Vec<(u32, u32, f64)>,
    snapshots: Vec<(usize, Outcomes)>,
    /// Snapshots are two to this power steps apart.
    spacing: u32,
}

#[derive(Default)]
struct Step {
    markings: usize,
    wins: Vec<(u32, f64)>,
    /// A parent, a child that was kept, and the parent's share of its weight.
    shares: Vec<(u32, u32, f32)>,
}

impl History {
    pub fn begin(&mut self, markings: &Outcomes) {
        if self.snapshots.len() == SNAPSHOTS {
            self.spacing += 1;
            self.snapshots.retain(|(step, _)| step.trailing_zeros() >= self.spacing);
        }
        if self.steps.len().trailing_zeros() >= self.spacing {
            self.snapshots.push((self.steps.len(), markings.clone()));
        }
        self.steps.push(Step { markings: markings.weights.len(), ..Step::default() });
    }

    pub fn win(&mut self, parent: usize, weight: f64) {
        self.steps.last_mut().into_iter().for_each(|step| step.wins.push((parent as u32, weight)));
    }

    pub fn flow(&mut self, parent: usize, child: usize, weight: f64) {
        self.flows.push((parent as u32, child as u32, weight));
    }

    /// For each child: the number under which it was kept, or a negative one, and its weight before that.
    pub fn end(&mut self, numbers: &[f64], weights: &[f64]) {
        let kept = self.flows.drain(..).filter(|flow| numbers[flow.1 as usize] >= 0.0);
        let share = |(parent, child, flow): (u32, u32, f64)| {
            (parent, numbers[child as usize] as u32, (flow / weights[child as usize]) as f32)
        };
        let shares = kept.map(share).collect();
        if let Some(step) = self.steps.last_mut() {
            step.shares = shares;
        }
    }

    /// For a pass that won nothing: counts the markings that came nearest as won. `allows` is the chance of a step.
    pub fn settle_for(&mut self, nearness: &dyn Fn(&[f64]) -> f64, allows: &dyn Fn(usize) -> f64) {
        let timely = || self.snapshots.iter().filter(|(step, _)| allows(*step) > LATE);
        let all = timely().flat_map(|(_, markings)| markings.iter());
        let best = all.fold(f64::NEG_INFINITY, |best, (state, _)| best.max(nearness(state)));
        for (step, markings) in timely() {
            let nearest = (0..).zip(markings.iter()).filter(|(_, (state, _))| nearness(state) == best);
            self.steps[*step].wins.extend(nearest.map(|(index, (_, weight))| (index, weight * allows(*step))));
        }
    }
}

impl Tilt {
    /// The slopes of so many places at a time, and the share of its markings that the tilt then has.
    pub fn at(&self, time: f64, places: usize) -> (Vec<f64>, f64) {
        let later = self.anchors.partition_point(|anchor| anchor.0 <= time);
        let (slopes, rest) = match (self.anchors.get(later.wrapping_sub(1)), self.anchors.get(later)) {
            (None, None) => (vec![0.0; places], 0.0),
            (None, Some(first)) => (first.1.clone(), 1.0),
            (Some(last), None) => (last.1.clone(), last.2 * libm::exp(-7.0 * (time / last.0 - 1.0))),
            (Some(a), Some(b)) => {
                let mix = |x: f64, y: f64| x + (y - x) * (time - a.0) / (b.0 - a.0);
                (a.1.iter().zip(&b.1).map(|(&x, &y)| mix(x, y)).collect(), mix(a.2, b.2))
            }
        };
        (slopes, (rest / FULL).min(1.0))
    }

    pub fn learn(&mut self, mut history: History, slots: &[usize], pace: f64) {
        let answer: f64 = history.steps.iter().flat_map(|step| &step.wins).map(|win| win.1).sum();
        let (mut later, mut anchors) = (Vec::new(), Vec::new());
        for (index, step) in history.steps.iter().enumerate().skip(1).rev() {
            let mut gains = vec![0.0; step.markings];
            step.wins.iter().for_each(|&(parent, weight)| gains[parent as usize] += weight / answer);
            for &(parent, child, share) in &step.shares {
                gains[parent as usize] += f64::from(share) * later.get(child as usize).unwrap_or(&0.0);
            }
            let (time, rest) = (index as f64 / pace, gains.iter().sum::<f64>());
            if let Some((_, markings)) = history.snapshots.pop_if(|snapshot| snapshot.0 == index)
                && rest > LATE
            {
                let fit = Fit::new(&markings, slots, &gains, self.at(time, slots.len()).0);
                anchors.push((time, fit.slopes(), rest));
            }
            later = gains;
        }
        if !anchors.is_empty() {
            anchors.reverse();
            self.anchors = anchors;
        }
    }
}

/// The convex problem for the slopes of one step.
struct Fit {
    /// Each marking less the mean of those that win, row by row.
    gaps: Vec<f64>,
    log_weights: Vec<f64>,
    earlier: Vec<f64>,
}

impl Fit {
    fn new(markings: &Outcomes, slots: &[usize], gains: &[f64], earlier: Vec<f64>) -> Self {
        let rest: f64 = gains.iter().sum();
        let mean = |&slot: &usize| markings.iter().zip(gains).map(|((state, _), gain)| state[slot] * gain / rest).sum();
        let (means, mut gaps) = (slots.iter().map(mean).collect::<Vec<f64>>(), Vec::new());
        for (state, _) in markings.iter() {
            gaps.extend(slots.iter().zip(&means).map(|(&slot, mean)| state[slot] - mean));
        }
        Self { gaps, log_weights: markings.weights.iter().map(|&weight| libm::log(weight)).collect(), earlier }
    }

    fn rows(&self) -> std::slice::Chunks<'_, f64> {
        self.gaps.chunks(self.earlier.len())
    }

    /// What is to be made least, and the tilted distribution.
    fn loss(&self, slopes: &[f64]) -> (f64, Vec<f64>) {
        let mut shares: Vec<f64> =
            self.rows().zip(&self.log_weights).map(|(row, log)| log + dot(row, slopes)).collect();
        let top = shares.iter().fold(f64::NEG_INFINITY, |top, &share| top.max(share));
        shares.iter_mut().for_each(|share| *share = libm::exp(*share - top));
        let (sum, moved) = (shares.iter().sum::<f64>(), plus(slopes, -1.0, &self.earlier));
        shares.iter_mut().for_each(|share| *share /= sum);
        (top + libm::log(sum) + 0.5 * RIDGE * dot(&moved, &moved), shares)
    }

    /// The mean under `shares` of each row times a factor.
    fn mean(&self, shares: &[f64], factor: &dyn Fn(&[f64]) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.earlier.len()];
        for (row, share) in self.rows().zip(shares).filter(|(_, share)| **share > 1e-9) {
            let factor = share * factor(row);
            sums.iter_mut().zip(row).for_each(|(sum, gap)| *sum += factor * gap);
        }
        sums
    }

    /// Newton's method with backtracking. Conjugate gradients find each direction, so no matrix is formed.
    fn slopes(&self) -> Vec<f64> {
        let mut slopes = self.earlier.clone();
        let (mut loss, mut shares) = self.loss(&slopes);
        for _ in 0..NEWTON_STEPS {
            let mean = self.mean(&shares, &|_| 1.0);
            let mut rest = plus(&mean, RIDGE, &plus(&slopes, -1.0, &self.earlier));
            let (mut direction, mut step, first) = (rest.clone(), vec![0.0; rest.len()], dot(&rest, &rest));
            for _ in 0..GRADIENT_STEPS {
                let (size, centre) = (dot(&rest, &rest), dot(&mean, &direction));
                if size <= 1e-4 * first {
                    break;
                }
                let image = plus(&self.mean(&shares, &|row| dot(row, &direction) - centre), RIDGE, &direction);
                let length = size / dot(&direction, &image);
                (step, rest) = (plus(&step, length, &direction), plus(&rest, -length, &image));
                direction = plus(&rest, dot(&rest, &rest) / size, &direction);
            }
            let before = loss;
            for halvings in 0..24 {
                let trial = plus(&slopes, -1.0 / f64::from(1 << halvings), &step);
                let (lower, tilted) = self.loss(&trial);
                if lower < loss {
                    (slopes, loss, shares) = (trial, lower, tilted);
                    break;
                }
            }
            if before - loss < 1e-3 {
                break;
            }
        }
        slopes
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

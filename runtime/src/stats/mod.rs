//! Intervals and tests. They see only counts and sums, never a run.

pub mod bernstein;
pub mod binomial;
mod estimator;
pub mod normal;
pub mod sprt;

pub use estimator::{Estimate, Estimator, RESERVE, Rule};

/// A sample in brief.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Digest {
    /// The runs that have a value.
    pub count: f64,
    pub mean: f64,
    /// The sum of the squared distances from the mean.
    pub scatter: f64,
    /// The runs that were cut off, whose values could be anything.
    pub undecided: f64,
}

impl Digest {
    pub fn of_trials(hits: u64, decided: u64, undecided: u64) -> Self {
        let mean = hits as f64 / decided.max(1) as f64;
        Self { count: decided as f64, mean, scatter: hits as f64 * (1.0 - mean), undecided: undecided as f64 }
    }

    /// The sample in which every undecided run has this value.
    #[must_use]
    pub fn filled(self, value: f64) -> Self {
        if self.undecided == 0.0 {
            return self;
        }
        let (count, gap) = (self.count + self.undecided, value - self.mean);
        let share = self.undecided / count;
        Self {
            count,
            mean: self.mean + gap * share,
            scatter: self.scatter + gap * gap * share * self.count,
            undecided: 0.0,
        }
    }

    pub fn variance(self) -> f64 {
        self.scatter / (self.count - 1.0).max(1.0)
    }

    /// The ones in a sample of zeros and ones.
    pub fn hits(self) -> u64 {
        (self.mean * self.count).round() as u64
    }
}

/// The least number from `low` to `high` that passes a test which all greater ones pass too, or else `high`.
pub fn least(mut low: u64, mut high: u64, passes: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if passes(middle) { high = middle } else { low = middle + 1 }
    }
    low
}

//! Wald's sequential probability ratio test.

use libm::log;

use super::binomial::log_likelihood;

/// Tells a probability of at most `region[0]` from one of at least `region[1]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sprt {
    pub region: [f64; 2],
    /// The most chance of calling a low probability high, and of calling a high one low.
    pub errors: [f64; 2],
}

impl Sprt {
    /// Whether the probability is high, once that is clear. Undecided runs count against either answer.
    ///
    /// The limits are 1/error and not Wald's approximate ones, so the error rates are proved, however rarely it looks.
    pub fn is_high(self, hits: u64, misses: u64, undecided: u64) -> Option<bool> {
        let evidence = |hits: u64, misses: u64| {
            let [low, high] = self.region.map(|p| log_likelihood(hits as f64, misses as f64, p));
            high - low
        };
        if evidence(hits, misses + undecided) >= -log(self.errors[0]) {
            Some(true)
        } else {
            (evidence(hits + undecided, misses) <= log(self.errors[1])).then_some(false)
        }
    }
}

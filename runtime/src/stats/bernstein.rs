//! Empirical-Bernstein confidence sequences for the mean of values between 0 and 1.
//!
//! For a stake `s` below 1 and a centre `c` that are chosen before a value `x` with mean `m`, the expectation of
//! `exp(s (x - m) - penalty(s) (x - c)²)` is at most 1. So by Ville's inequality the product over all values stays
//! below `1 / alpha` for ever, but for a chance of `alpha`. A round of runs enters through its sums alone.

use libm::{log, log1p, sqrt};
use serde::{Deserialize, Serialize};

use super::Digest;

const HIGHEST_STAKE: f64 = 0.95;
/// The untuned bound shares its error among so many stakes, each this much below the last.
const STAKES: u32 = 24;
const STAKE_RATIO: f64 = 0.55;

fn penalty(stake: f64) -> f64 {
    -log1p(-stake) - stake
}

/// The stake that gives the narrowest interval after `runs` values of this variance.
pub fn best_stake(runs: f64, variance: f64, alpha: f64) -> f64 {
    let odds = sqrt(2.0 * log(2.0 / alpha) / (runs * variance));
    (1.0 - 1.0 / (1.0 + odds)).min(HIGHEST_STAKE)
}

/// The sums behind the bounds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Bets {
    count: f64,
    sum: f64,
    /// The squared distances from the centres.
    scatter: f64,
    /// The same three, weighted by the stakes and their penalties.
    staked: [f64; 3],
}

impl Bets {
    /// Adds a round. The stake and the centre must not depend on it.
    pub fn add(&mut self, round: Digest, stake: f64, centre: f64) {
        let (sum, gap) = (round.count * round.mean, round.mean - centre);
        let scatter = round.scatter + round.count * gap * gap;
        (self.count, self.sum, self.scatter) = (self.count + round.count, self.sum + sum, self.scatter + scatter);
        let terms = [stake * round.count, stake * sum, penalty(stake) * scatter];
        self.staked.iter_mut().zip(terms).for_each(|(total, term)| *total += term);
    }

    /// The interval from the stakes that were placed.
    pub fn tuned(&self, alpha: f64) -> [f64; 2] {
        let [weight, sum, penalties] = self.staked;
        around(sum / weight, (log(2.0 / alpha) + penalties) / weight)
    }

    /// The interval from the best of many fixed stakes. It is fairly narrow after any number of runs.
    pub fn untuned(&self, alpha: f64) -> [f64; 2] {
        let stakes =
            std::iter::successors(Some(HIGHEST_STAKE), |stake| Some(stake * STAKE_RATIO)).take(STAKES as usize);
        let radii = stakes.map(|stake| (untuned_cost(alpha) + penalty(stake) * self.scatter) / (stake * self.count));
        around(self.sum / self.count, radii.fold(f64::INFINITY, f64::min))
    }
}

/// The logarithm that the untuned bound pays in place of `ln(2 / alpha)`.
pub fn untuned_cost(alpha: f64) -> f64 {
    log(2.0 * f64::from(STAKES) / alpha)
}

/// With no values the centre is NaN, which `max` and `min` pass over.
fn around(centre: f64, radius: f64) -> [f64; 2] {
    [(centre - radius).max(0.0), (centre + radius).min(1.0)]
}

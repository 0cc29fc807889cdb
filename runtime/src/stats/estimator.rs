//! One mean or probability, estimated round by round under one rule.

use libm::{log, sqrt};

use super::bernstein::{self, Bets};
use super::{Digest, binomial, normal};

/// The share of the error that a rule keeps back for an interval that is valid whenever it stops.
pub const RESERVE: f64 = 0.01;

/// How an interval is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    ClopperPearson,
    Wilson,
    Hoeffding,
    Gauss,
    ChowRobbins,
    /// A confidence sequence that is narrowest at the number of runs that it aims for.
    Tuned,
    /// A confidence sequence that aims for no number of runs.
    Untuned,
}

impl Rule {
    /// Whether it holds only for a number of runs that was fixed beforehand.
    pub fn is_fixed(self) -> bool {
        matches!(self, Self::ClopperPearson | Self::Wilson | Self::Hoeffding)
    }

    pub fn is_normal(self) -> bool {
        matches!(self, Self::Gauss | Self::ChowRobbins)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    /// With the undecided runs counted against both ends.
    pub interval: [f64; 2],
    /// With the error of sampling alone, which is all that more runs can shrink.
    pub core: [f64; 2],
}

#[derive(Clone, Debug)]
pub struct Estimator {
    pub rule: Rule,
    pub alpha: f64,
    /// The least and the greatest value. All rules but the normal ones need them finite.
    pub range: [f64; 2],
    /// Every value is 0 or 1.
    pub binary: bool,
    /// The width is measured against the mean, so Chow and Robbins's floor under the variance is too.
    pub relative: bool,
    /// What an undecided run counts as in the estimate. Without it, such runs are left out of that.
    pub presumed: Option<f64>,
    total: Digest,
    /// With the undecided runs at the low end, and at the high end.
    bets: [Bets; 2],
    /// The stake and the centre for the next round. The first round only guides them.
    wager: Option<(f64, f64)>,
}

impl Estimator {
    pub fn new(rule: Rule, alpha: f64, range: [f64; 2], binary: bool) -> Self {
        let (total, bets) = Default::default();
        Self { rule, alpha, range, binary, relative: false, presumed: None, total, bets, wager: None }
    }

    pub fn total(&self) -> Digest {
        self.total
    }

    /// Forgets all runs.
    pub fn reset(&mut self) {
        (self.total, self.bets, self.wager) = Default::default();
    }

    fn span(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// The sample as shares of the range.
    fn scaled(&self, digest: Digest) -> Digest {
        let span = self.span();
        Digest { mean: (digest.mean - self.range[0]) / span, scatter: digest.scatter / (span * span), ..digest }
    }

    /// Adds a round. `total` is all rounds so far, this one included.
    pub fn add(&mut self, round: Digest, total: Digest) {
        self.total = total;
        if let Some((stake, centre)) = self.wager {
            let round = self.scaled(round);
            self.bets.iter_mut().zip([0.0, 1.0]).for_each(|(bets, end)| bets.add(round.filled(end), stake, centre));
        }
    }

    /// Prepares the next rounds for an end after `growth` times the runs so far.
    pub fn aim(&mut self, growth: f64) {
        if self.span().is_finite() && self.span() > 0.0 {
            let seen = self.scaled(self.total).filled(0.0);
            // The added quarter keeps a few equal values from causing a rash stake.
            let variance = (seen.scatter + 0.25) / (seen.count + 1.0);
            let stake = bernstein::best_stake(growth * seen.count.max(1.0), variance, self.alpha);
            self.wager = Some((stake, seen.mean.clamp(0.0, 1.0)));
        }
    }

    /// The estimate so far, under this rule or under the one that stands in for it after an early stop.
    pub fn estimate(&self) -> Estimate {
        let [least, most] = self.range;
        let total = self.total;
        let value = self.presumed.map_or(total, |value| total.filled(value));
        if value.count == 0.0 || self.span() == 0.0 {
            let value = if self.span() == 0.0 { least } else { f64::NAN };
            return Estimate { value, interval: self.range, core: self.range };
        }
        let value = value.mean.clamp(least, most);
        let [(low, below), (high, above)] = [0, 1].map(|side| {
            let end = self.range[side];
            let sample = if end.is_finite() { total.filled(end) } else { Digest { undecided: 0.0, ..total } };
            let bound = self.interval(sample, &self.bets[side])[side];
            (if end.is_finite() || total.undecided == 0.0 { bound } else { end }, bound - sample.mean)
        });
        let around = |low: f64, high: f64| [low.max(least).min(value), high.min(most).max(value)];
        Estimate { value, interval: around(low, high), core: around(value + below, value + above) }
    }

    fn interval(&self, sample: Digest, bets: &Bets) -> [f64; 2] {
        let (hits, runs, alpha) = (sample.hits(), sample.count as u64, self.alpha);
        let unscaled = |shares: [f64; 2]| shares.map(|share| self.range[0] + share * self.span());
        let untuned =
            |alpha| if self.binary { binomial::sequence(hits, runs, alpha) } else { unscaled(bets.untuned(alpha)) };
        let around = |radius: f64| [sample.mean - radius, sample.mean + radius];
        match self.rule {
            Rule::ClopperPearson => binomial::clopper_pearson(hits, runs, alpha),
            Rule::Wilson => binomial::wilson(hits, runs, alpha),
            Rule::Hoeffding => around(self.span() * binomial::hoeffding_radius(sample.count, alpha)),
            Rule::Untuned => untuned(alpha),
            Rule::Tuned => {
                let (tuned, untuned) = (unscaled(bets.tuned(alpha * (1.0 - RESERVE))), untuned(alpha * RESERVE));
                [tuned[0].max(untuned[0]), tuned[1].min(untuned[1])]
            }
            Rule::Gauss | Rule::ChowRobbins if runs < 2 => self.range,
            // Equal values say nothing of the variance. What they bound is the chance of another value.
            Rule::Gauss | Rule::ChowRobbins if sample.scatter == 0.0 => {
                let other = binomial::clopper_pearson(0, runs, alpha)[1];
                let towards = |end: f64| sample.mean + other * (end - sample.mean);
                self.range.map(|end| if end.is_finite() || sample.mean == 0.0 { towards(end) } else { sample.mean })
            }
            Rule::Gauss | Rule::ChowRobbins => {
                around(normal::student(alpha, sample.count) * sqrt(self.variance(sample, sample.count) / sample.count))
            }
        }
    }

    fn variance(&self, sample: Digest, count: f64) -> f64 {
        let floor = if self.relative { sample.mean * sample.mean } else { 1.0 };
        sample.variance() + if self.rule == Rule::ChowRobbins { floor / count } else { 0.0 }
    }

    /// A guess at the interval after `growth` times the runs so far.
    pub fn forecast(&self, growth: f64) -> [f64; 2] {
        let total = self.presumed.map_or(self.total, |value| self.total.filled(value));
        let count = growth * total.count;
        let cost = match self.rule {
            Rule::Tuned => log(2.0 / self.alpha),
            Rule::Untuned if self.binary => log(sqrt(count) / self.alpha),
            Rule::Untuned => bernstein::untuned_cost(self.alpha),
            _ => normal::critical(self.alpha).powi(2) / 2.0,
        };
        let floor = if self.rule.is_normal() { 0.0 } else { cost * self.span() / count };
        let radius = libm::hypot(sqrt(2.0 * cost * self.variance(total, count) / count), floor);
        [(total.mean - radius).max(self.range[0]), (total.mean + radius).min(self.range[1])]
    }
}

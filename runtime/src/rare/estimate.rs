//! From weighted runs to an interval: when to stop, and when not to believe the result.

mod shared;

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::{Finding, Job};
use crate::exact::ExactSum;
use crate::numeric::{Bracket, Trouble};
use crate::stats::{binomial, normal};
use crate::verify::{Guarantee, Precision};

/// The relative width when none is asked for. An absolute one would say nothing of a rare event.
pub const DEFAULT_WIDTH: f64 = 0.1;
/// The runs that show whether a reduced model suits, and from which a sound estimate is planned.
const PILOT: u64 = 1000;
const FEWEST_EFFECTIVE: f64 = 100.0;
/// If so many runs carry half of the weight, heavier ones have probably not been seen yet.
const FEW: usize = 10;
/// Work is counted in firings. After the first amount, an estimate stops if it would need more than the second.
const FAIR_TRY: f64 = 2e8;
const HOPELESS: f64 = 3e10;
/// A sound interval is not sought if it needs more work than this, and a hundred times that of the normal one.
const AFFORDABLE: f64 = 5e8;
/// By so much rounding may put the truth above a reduced model's answer that bounds it.
const ROUNDING: f64 = 1e-8;
const BATCH_WORK: f64 = 2e7;
const BATCH_RUNS: f64 = 500_000.0;
/// The share of the error that the first look at a sound interval gets. Each later one gets half of what is left.
const FIRST_LOOK: f64 = 0.95;

pub struct Sample {
    /// In units of [`Support::scale`].
    pub value: f64,
    pub firings: u64,
    pub work: u64,
}

pub enum Setback {
    Trouble(Trouble),
    /// The pace of uniformisation was too low, and all has to be done again.
    Outpaced,
}

impl From<Trouble> for Setback {
    fn from(trouble: Trouble) -> Self {
        Self::Trouble(trouble)
    }
}

/// Independent, unbiased samples. Each depends only on the seed and its number.
pub trait Source {
    fn draw(&mut self, runs: Range<u64>) -> Result<Vec<Sample>, Setback>;

    /// With [`counts`](Self::counts), all that it keeps of its draws. Ranks add these up, and checkpoints save them.
    fn strayed(&mut self) -> Option<&mut ExactSum> {
        None
    }

    /// Their order is a stored format.
    fn counts(&mut self) -> Vec<&mut u64> {
        Vec::new()
    }
}

/// What is known of the samples beforehand.
#[derive(Clone, Copy)]
pub struct Support {
    pub scale: f64,
    /// They are likelihood ratios, which can look even for long. So at least a pilot's worth is drawn.
    pub are_ratios: bool,
    /// None exceeds 1.
    pub is_bounded: bool,
    /// If they are bounded, each is 0 or 1.
    pub is_binary: bool,
    /// The most that their mean leaves out.
    pub neglected: f64,
    /// The normal approximation is not trusted with fewer effective runs.
    pub fewest: f64,
    /// One takes so long that a batch has no more than there are threads.
    pub is_slow: bool,
}

impl Support {
    /// Nothing is known but their unit.
    pub fn of_scale(scale: f64) -> Self {
        let (are_ratios, is_bounded, is_binary, is_slow) = (false, false, false, false);
        Self { scale, are_ratios, is_bounded, is_binary, neglected: 0.0, fewest: FEWEST_EFFECTIVE, is_slow }
    }
}

#[derive(Clone, Default)]
struct Tally {
    runs: f64,
    mean: f64,
    scatter: f64,
    firings: u64,
    /// Descending.
    heaviest: [f64; FEW],
}

impl Tally {
    fn add(&mut self, value: f64) {
        let gap = value - self.mean;
        self.runs += 1.0;
        self.mean += gap / self.runs;
        self.scatter += gap * (value - self.mean);
        if value > self.heaviest[FEW - 1] {
            self.heaviest[FEW - 1] = value;
            self.heaviest.sort_by(|a, b| b.total_cmp(a));
        }
    }

    fn variance(&self) -> f64 {
        self.scatter / (self.runs - 1.0).max(1.0)
    }

    /// Kish's number of equal weights that would be as informative.
    fn effective(&self) -> f64 {
        if self.mean > 0.0 { self.runs / (1.0 + self.scatter / self.runs / self.mean / self.mean) } else { 0.0 }
    }

    fn heaviest_share(&self) -> f64 {
        if self.mean > 0.0 { self.heaviest.iter().sum::<f64>() / (self.mean * self.runs) } else { 1.0 }
    }

    /// The normal interval after so many runs. Each end also allows for a few more runs as extreme as those seen,
    /// since weights are skewed.
    fn normal(&self, runs: f64, alpha: f64) -> Bracket {
        let error = normal::student(alpha, runs.max(2.0)) * (self.variance() / runs).sqrt();
        let radius = |gap: f64| libm::hypot(error, gap * libm::log(2.0 / alpha) / runs);
        Bracket { low: self.mean - radius(self.mean), high: self.mean + radius(self.heaviest[0] - self.mean) }
    }

    /// For a fixed number of runs between 0 and 1: Clopper and Pearson's interval, or Maurer and Pontil's.
    fn sound(&self, runs: f64, alpha: f64, is_binary: bool) -> Bracket {
        if is_binary {
            let [low, high] = binomial::clopper_pearson((self.mean * runs).round() as u64, runs as u64, alpha);
            return Bracket { low, high };
        }
        let cost = libm::log(4.0 / alpha);
        let radius = (2.0 * self.variance() * cost / runs).sqrt() + 7.0 * cost / (3.0 * (runs - 1.0));
        Bracket { low: self.mean - radius, high: self.mean + radius }
    }
}

struct Estimation<'a> {
    job: &'a Job<'a>,
    source: &'a mut dyn Source,
    support: Support,
    alpha: f64,
    tally: Tally,
    /// These two include a pilot that has been discarded.
    drawn: u64,
    work: f64,
    /// Why it stopped short of the precision.
    shortfall: Option<&'static str>,
}

/// With `must_suit`, it refuses if the first runs have very uneven weights.
pub fn run(job: &Job<'_>, source: &mut dyn Source, support: Support, must_suit: bool) -> Result<Finding, Setback> {
    // A reduced model that was cut short is not the one that a checkpoint has runs for.
    job.limits.deadline.check()?;
    let (alpha, tally) = (1.0 - job.options.confidence, Tally::default());
    let mut this = Estimation { job, source, support, alpha, tally, drawn: 0, work: 0.0, shortfall: None };
    if support.scale < f64::MIN_POSITIVE {
        return Ok(this.finding(Bracket::point(0.0), Guarantee::Sound));
    }
    let fixed = if let Precision::Runs(runs) = job.options.precision { Some(runs as f64) } else { None };
    if must_suit || (support.are_ratios && fixed.is_none()) {
        this.extend(PILOT as f64)?;
        if must_suit && this.shortfall.is_none() && this.tally.effective() < 0.02 * PILOT as f64 {
            let effective = this.tally.effective();
            return Err(Trouble::Refused(format!("{PILOT} pilot runs were worth {effective:.0} of even weight")).into());
        }
    }
    if let Some(runs) = fixed {
        this.tally = Tally::default();
        this.extend(runs)?;
        if support.is_bounded && this.shortfall.is_none() {
            return Ok(this.finding(this.tally.sound(runs, alpha, support.is_binary), Guarantee::Sound));
        }
    } else if let Some(finding) = this.sound()? {
        return Ok(finding);
    } else {
        this.sequential()?;
    }
    Ok(this.asymptotic())
}

impl Estimation<'_> {
    /// The width to reach, in units of the scale.
    fn width(&self) -> f64 {
        match self.job.options.precision {
            Precision::Width(width) => width / self.support.scale,
            Precision::RelativeWidth(share) => share * self.tally.mean,
            _ => DEFAULT_WIDTH * self.tally.mean,
        }
    }

    /// About the fewest runs with which `interval` is narrow enough.
    fn needed(&self, interval: &dyn Fn(f64) -> Bracket) -> f64 {
        let mut growing = std::iter::successors(Some(self.support.fewest), |runs| Some((runs * 1.03_f64).ceil()));
        growing.find(|&runs| runs > 1e12 || interval(runs).width() < self.width()).unwrap_or(f64::INFINITY)
    }

    fn work_of(&self, runs: f64) -> f64 {
        runs * (self.work / self.drawn.max(1) as f64).max(1.0)
    }

    /// Draws until the tally has so many runs, or a limit is reached.
    fn extend(&mut self, runs: f64) -> Result<(), Setback> {
        let Job { options, settings, .. } = self.job;
        let step = self.resume()?;
        settings.progress.planned.store(self.drawn + (runs - self.tally.runs).max(0.0) as u64, Relaxed);
        while self.tally.runs < runs && self.shortfall.is_none() {
            let allowed = options.max_runs.unwrap_or(u64::MAX) - self.drawn;
            let work = BATCH_WORK * settings.ledger.ranks() as f64;
            let least = if self.support.is_slow { rayon::current_num_threads() as f64 } else { 16.0 };
            let batch = (work / self.work_of(1.0)).clamp(least, BATCH_RUNS).min(least + 8.0 * self.drawn as f64);
            if allowed == 0 {
                self.shortfall = Some("at the limit of `--max-runs`");
            } else if let Some(reason) = self.reason_to_stop()? {
                self.shortfall = Some(reason);
            } else {
                let count = (batch.min(runs - self.tally.runs) as u64).min(allowed);
                self.draw(count, &step)?;
                settings.progress.done.store(self.drawn, Relaxed);
            }
        }
        Ok(())
    }

    /// The pilot fixes the numbers of runs at which to look, and is then discarded.
    fn sound(&mut self) -> Result<Option<Finding>, Setback> {
        if !self.support.is_bounded || self.shortfall.is_some() || self.tally.effective() < FEW as f64 {
            return Ok(None);
        }
        let (is_binary, mut alpha) = (self.support.is_binary, FIRST_LOOK * self.alpha);
        let margin = 1.05 + 3.0 / self.tally.effective().sqrt();
        let mut runs = (margin * self.needed(&|runs| self.tally.sound(runs, alpha, is_binary))).ceil();
        let otherwise = self.needed(&|runs| self.tally.normal(runs, self.alpha));
        let is_capped = self.job.options.max_runs.is_some_and(|most| ((most - self.drawn) as f64) < runs);
        if is_capped || self.work_of(runs) > AFFORDABLE.max(self.work_of(100.0 * otherwise)).min(HOPELESS) {
            return Ok(None);
        }
        self.tally = Tally::default();
        let mut left = self.alpha - alpha;
        loop {
            self.extend(runs)?;
            if self.shortfall.is_some() {
                return Ok(None);
            }
            let interval = self.tally.sound(runs, alpha, is_binary);
            if interval.width() <= self.width() {
                return Ok(Some(self.finding(interval, Guarantee::Sound)));
            }
            left /= 2.0;
            (runs, alpha) = (2.0 * runs, left);
        }
    }

    fn sequential(&mut self) -> Result<(), Setback> {
        let options = self.job.options;
        while self.shortfall.is_none() {
            let (runs, effective) = (self.tally.runs, self.tally.effective());
            if effective >= self.support.fewest && self.tally.normal(runs, self.alpha).width() <= self.width() {
                break;
            }
            let needed =
                self.needed(&|runs| self.tally.normal(runs, self.alpha)).max(runs * self.support.fewest / effective);
            let is_limited = options.time_limit.is_some() || options.max_runs.is_some();
            if !is_limited && self.work > FAIR_TRY && self.work_of(needed) > HOPELESS {
                self.shortfall = Some("because that would take hours (with `--time-limit` it goes on)");
            }
            self.extend(needed.clamp(1.1 * runs, 2.0 * runs).max(16.0).ceil())?;
        }
        Ok(())
    }

    fn asymptotic(&self) -> Finding {
        let (tally, share) = (&self.tally, self.tally.heaviest_share());
        if share < 0.5 {
            return self.finding(tally.normal(tally.runs, self.alpha), Guarantee::Asymptotic);
        }
        // By Markov's inequality the mean of the runs seldom exceeds the true one by much. Nothing limits the converse.
        let interval = Bracket { low: tally.mean * self.alpha, high: f64::INFINITY };
        let mut finding = self.finding(interval, Guarantee::Asymptotic);
        finding.warnings.push(if tally.mean > 0.0 {
            let share = 100.0 * share.min(1.0);
            format!(
                "a few runs carry most of the weight (the heaviest {FEW} have {share:.0}%), so the estimate may be far \
                 too low, and the runs give no upper bound; make more runs, or give a better hint"
            )
        } else {
            "no run reached the goal, so the runs give no bound".to_owned()
        });
        finding
    }

    fn finding(&self, interval: Bracket, guarantee: Guarantee) -> Finding {
        let Support { scale, is_bounded, neglected, .. } = self.support;
        let most = if is_bounded { 1.0 + ROUNDING } else { f64::INFINITY };
        let high = (interval.high.min(most) * scale + neglected).min(1.0);
        let bounds = Bracket { low: (interval.low * scale).clamp(0.0, high), high };
        let warning = |reason| format!("it stopped after {} runs, short of the precision, {reason}", self.tally.runs);
        Finding {
            estimate: (self.tally.mean * scale).min(high),
            runs: self.tally.runs as u64,
            events: self.tally.firings,
            is_short: self.shortfall.is_some(),
            warnings: self.shortfall.map(warning).into_iter().collect(),
            ..Finding::new(bounds, guarantee)
        }
    }
}

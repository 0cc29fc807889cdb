//! One study under way: how many runs it wants next, and when it has enough.

use std::time::Instant;

use super::policy::{Goal, Policy};
use super::study::{Shape, Study, Term};
use super::tally::{Keeping, Tally};
use super::{Options, Verdict, tables};
use crate::engine::interval::Interval;
use crate::error::Error;
use crate::net::{Binary, Expr};
use crate::stats::{Digest, Estimate, Estimator, RESERVE, Rule, least};

/// The runs of the first round, and the fewest of any other.
const ROUND: u64 = 32;
/// The runs from which the step of a histogram is chosen.
const STEP_RUNS: u64 = 128;
/// A normal interval does not end the runs before so many, since fewer may have missed what makes the variance.
const NORMAL_RUNS: u64 = 1000;
/// Once undecided runs keep the interval too wide, they may take this many times the limit of one in all.
const UNDECIDED_RUNS: u64 = 50;
/// Runs that all give zero may take this many times the limit of one in all.
const FRUITLESS_RUNS: u64 = 100;
/// The standard errors by which the two halves of a long-run measurement must differ to count as drifting.
const DRIFT: f64 = 4.0;

/// Why a job wants no more runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Reached,
    MostRuns,
    /// Every value is zero, so a relative width is out of reach.
    AllZero,
    Undecided,
    TimeLimit,
    /// The long run was not found.
    Abandoned,
}

/// The runs that a job expects to make yet.
pub struct Ahead {
    pub runs: u64,
    /// After how many of them it will look, if that does not depend on what it sees.
    pub looks: Vec<u64>,
}

pub struct Job<'a> {
    pub study: Study<'a>,
    pub policy: Policy,
    pub total: Tally,
    pub ending: Option<Ending>,
    /// The runs since the last look.
    pending: Tally,
    /// The runs at the next look, and a guess at those of the last.
    target: u64,
    planned: u64,
    /// Rounds stay short, because a late one is lost, or because a verdict may come at any time.
    cautious: bool,
    max_firings: u64,
}

impl<'a> Job<'a> {
    pub fn new(study: Study<'a>, options: &Options) -> Result<Self, Error> {
        let policy = Policy::new(&study, options)?;
        let seeks_verdict = study.threshold.is_some() && !matches!(policy.goal, Goal::Runs(_));
        let mut job = Self {
            cautious: options.time_limit.is_some() || study.experiment.is_unbounded() || seeks_verdict,
            ending: study.abandoned.then_some(Ending::Abandoned),
            max_firings: options.max_firings,
            total: Tally::default(),
            pending: Tally::default(),
            target: 0,
            planned: 0,
            study,
            policy,
        };
        job.restart();
        Ok(job)
    }

    /// Discards all runs. The next ones are fresh, so what was learnt from the old does not bias them.
    fn restart(&mut self) {
        self.total = Tally::default();
        self.policy.estimators.iter_mut().for_each(Estimator::reset);
        let learns =
            self.policy.estimators.iter().any(|estimator| matches!(estimator.rule, Rule::Tuned | Rule::Untuned));
        (self.target, self.planned) = match self.policy.goal {
            _ if self.lacks_step() => (STEP_RUNS, STEP_RUNS),
            Goal::Runs(runs) if learns || self.cautious => ((runs / 16).clamp(1, ROUND), runs),
            Goal::Runs(runs) => (runs, runs),
            _ => (ROUND.min(self.policy.most_runs), ROUND),
        };
    }

    fn lacks_step(&self) -> bool {
        matches!(self.study.shape, Shape::Histogram { step: None, .. })
    }

    pub fn keeping(&self) -> Keeping {
        match self.study.shape {
            Shape::Number | Shape::Tables { .. } => Keeping::Nothing,
            Shape::Histogram { step: Some(step), .. } => Keeping::Bins(step),
            Shape::Histogram { step: None, .. } | Shape::Quantile(_) => Keeping::Order,
        }
    }

    /// The runs until its next look.
    pub fn wanted(&self) -> u64 {
        if self.ending.is_some() { 0 } else { self.target - self.total.runs - self.pending.runs }
    }

    /// A guess at the runs that it still needs.
    pub fn expected(&self) -> u64 {
        self.planned.max(self.target) - self.total.runs - self.pending.runs
    }

    /// What a shard should make for it, once the first runs have shown that.
    pub fn ahead(&self) -> Option<Ahead> {
        /// The runs from which the end of a sequential method is guessed.
        const PILOT: u64 = 2000;
        let (seen, experiment) = (self.total.runs, &self.study.experiment);
        let made = seen + self.pending.runs;
        let Goal::Runs(planned) = self.policy.goal else {
            let most = if self.is_all_zero() { self.policy.most_runs / 100 } else { self.policy.most_runs };
            let guess = self.planned.saturating_add(self.planned / 4).min(most).max(self.target);
            return (seen >= PILOT).then(|| Ahead { runs: guess - made, looks: Vec::new() });
        };
        let may_change = experiment.is_unbounded() || experiment.warm_up().is_some();
        let looks =
            std::iter::successors(Some(self.target), |&runs| (runs < planned).then(|| self.next_fixed(runs, planned)));
        (!self.lacks_step() && !self.policy.is_piloting() && (!may_change || seen >= STEP_RUNS.min(planned / 16)))
            .then(|| Ahead { runs: planned - made, looks: looks.map(|runs| runs - made).collect() })
    }

    /// The most runs at the look after the one at `runs`.
    fn fastest(&self, runs: u64) -> u64 {
        if self.cautious { runs + runs / 4 } else { 4 * runs }
    }

    fn next_fixed(&self, runs: u64, planned: u64) -> u64 {
        self.fastest(runs).max(runs + runs.min(ROUND)).min(planned)
    }

    /// Takes the tally of a round that was cut short.
    pub fn take_last(&mut self, tally: &Tally) {
        self.pending.merge(tally);
    }

    /// Takes the tally of a round, or returns `false` to have the round made again.
    pub fn take(&mut self, mut tally: Tally, deadline: Option<Instant>) -> bool {
        let stuck = std::mem::take(&mut tally.stuck);
        let stuck: Vec<_> = stuck.values().collect();
        if !stuck.is_empty() && self.study.experiment.learn(&stuck, tally.undecided_firings, deadline) {
            return false;
        }
        self.pending.merge(&tally);
        if self.wanted() == 0 {
            self.absorb();
            self.look();
        }
        true
    }

    pub fn time_out(&mut self) {
        if self.ending.is_none() {
            self.absorb();
            self.stop_early(Ending::TimeLimit);
        }
    }

    /// Ends before the runs that a fixed rule had planned. A confidence sequence takes over, with the error kept for it.
    fn stop_early(&mut self, ending: Ending) {
        self.ending = Some(ending);
        let Policy { rule, alpha, estimators, .. } = &mut self.policy;
        let rules = estimators.iter_mut().map(|estimator| (&mut estimator.rule, &mut estimator.alpha));
        for (rule, alpha) in rules.chain([(rule, alpha)]).filter(|(rule, _)| rule.is_fixed()) {
            (*rule, *alpha) = (Rule::Untuned, *alpha * RESERVE);
        }
    }

    fn absorb(&mut self) {
        let round = std::mem::take(&mut self.pending);
        self.total.merge(&round);
        for (estimator, term) in self.policy.estimators.iter_mut().zip(&self.study.terms) {
            estimator.add(digest(&round, *term), digest(&self.total, *term));
        }
    }

    fn look(&mut self) {
        if let Shape::Histogram { step: step @ None, .. } = &mut self.study.shape {
            *step = Some(tables::choose_step(&self.total));
            return self.restart();
        }
        let (runs, estimate) = (self.total.runs, self.estimate());
        if self.drifts(&estimate) {
            if !self.study.experiment.lengthen(self.total.firings / runs) {
                self.study.notes.push(format!(
                    "no steady state was found: the average still drifts after {} firings a run; \
                     `--max-firings` lets runs go further",
                    self.total.firings / runs
                ));
                self.ending = Some(Ending::Abandoned);
            }
            return self.restart();
        }
        let excess = self.excess(&estimate);
        match self.ending_now(&estimate, excess) {
            Some(Ending::Undecided) => self.stop_early(Ending::Undecided),
            Some(Ending::Reached) if self.policy.is_piloting() => {
                self.policy.end_pilot(&self.total);
                self.restart();
            }
            Some(ending) => self.ending = Some(ending),
            None => self.plan(&estimate, excess),
        }
    }

    /// Whether the second half of a long-run measurement differs from the first, surely and by enough to matter.
    fn drifts(&self, estimate: &Estimate) -> bool {
        let change = self.total.digest(1);
        let tolerance = match self.policy.asked {
            Goal::Runs(_) => estimate.core[1] - estimate.core[0],
            Goal::Width(width) => width,
            Goal::Relative(share) => share * estimate.value.abs(),
        };
        self.study.experiment.warm_up().is_some()
            && change.count >= 2.0 * ROUND as f64
            && change.mean.abs() > (DRIFT * (change.variance() / change.count).sqrt()).max(tolerance / 20.0)
            && change.mean.abs() > 1e-9 * estimate.value.abs()
    }

    /// How many times too wide the answer still is, apart from the undecided runs.
    fn excess(&self, estimate: &Estimate) -> f64 {
        match (&self.study.shape, self.policy.goal) {
            (_, Goal::Runs(_)) => f64::INFINITY,
            (Shape::Number, goal) => goal.excess(estimate.value, estimate.core),
            (Shape::Quantile(level), goal) => {
                goal.excess(estimate.value, estimate.core).min(tables::rank_excess(&self.total, *level, &self.policy))
            }
            (_, goal) => goal.excess(1.0, [0.0, tables::widest_bin(self)]),
        }
    }

    fn ending_now(&self, estimate: &Estimate, excess: f64) -> Option<Ending> {
        let Policy { asked, goal, most_runs, test, .. } = self.policy;
        let Tally { runs, undecided, undecided_firings, .. } = self.total;
        let normal = self.policy.rule.is_normal() || self.policy.estimators.iter().any(|each| each.rule.is_normal());
        let reached = match goal {
            Goal::Runs(planned) => runs == planned,
            _ if test.is_some() => self.verdict(estimate) != Some(Verdict::Unknown),
            _ if self.is_infinite() => true,
            _ if normal && runs < NORMAL_RUNS => false,
            _ => excess <= 1.0 || self.is_decided(estimate, normal),
        };
        let spoilt = asked.excess(estimate.value, [0.0, undecided as f64 / runs as f64]) > 1.0
            || estimate.interval[1].is_infinite();
        if reached {
            Some(Ending::Reached)
        } else if matches!(asked, Goal::Runs(_)) {
            None
        } else if spoilt && undecided_firings / UNDECIDED_RUNS >= self.max_firings {
            Some(Ending::Undecided)
        } else if matches!(goal, Goal::Runs(_)) {
            None
        } else if runs >= most_runs {
            Some(Ending::MostRuns)
        } else {
            // So few hits are to be expected in the other runs that no useful width could come of them.
            let patience = if self.study.experiment.warm_up().is_some() {
                10 * NORMAL_RUNS
            } else {
                (most_runs / 100).max(NORMAL_RUNS)
            };
            let tried =
                runs >= patience || (runs >= NORMAL_RUNS && self.total.firings / FRUITLESS_RUNS >= self.max_firings);
            (self.is_all_zero() && excess == f64::INFINITY && tried).then_some(Ending::AllZero)
        }
    }

    /// Whether a verdict may end the runs. A normal interval is not valid under stopping, so it must be far off.
    fn is_decided(&self, estimate: &Estimate, normal: bool) -> bool {
        let stretch = if normal { 2.0 } else { 1.0 };
        let interval = estimate.interval.map(|end| estimate.value + stretch * (end - estimate.value));
        matches!(self.verdict(&Estimate { interval, ..*estimate }), Some(Verdict::True | Verdict::False))
    }

    /// Sets the next look, and aims the estimators at the last.
    fn plan(&mut self, estimate: &Estimate, excess: f64) {
        let (runs, most_runs) = (self.total.runs, self.policy.most_runs);
        self.planned = match self.policy.goal {
            Goal::Runs(planned) => planned,
            goal if self.study.shape == Shape::Number => least(runs, most_runs, |planned| {
                let forecasts = self.policy.estimators.iter().map(|each| each.forecast(planned as f64 / runs as f64));
                goal.excess(estimate.value, self.combine(forecasts.collect())) <= 1.0
            }),
            _ => ((runs as f64 * excess.min(excess * excess).max(1.0)) as u64).min(most_runs),
        };
        let (slowest, fastest) = (runs + (runs / 32).max(ROUND), self.fastest(runs));
        self.target = match self.policy.goal {
            Goal::Runs(planned) => self.next_fixed(runs, planned),
            _ if self.policy.test.is_some() => (runs + (runs / 16).max(ROUND)).min(most_runs),
            _ => self.planned.min(fastest).max(slowest).min(most_runs),
        };
        let growth = self.planned.max(self.target) as f64 / runs as f64;
        self.policy.estimators.iter_mut().for_each(|estimator| estimator.aim(growth));
    }

    /// Whether some run had an infinite value, which proves that the mean is infinite.
    pub fn is_infinite(&self) -> bool {
        self.study.shape == Shape::Number && self.study.combination.is_none() && self.infinite(self.study.terms[0])
    }

    fn infinite(&self, term: Term) -> bool {
        matches!(term, Term::Mean { value, .. } if self.total.infinite(value) > 0)
    }

    pub fn is_all_zero(&self) -> bool {
        let zero = |estimator: &Estimator| estimator.total().mean == 0.0 && estimator.total().scatter == 0.0;
        self.policy.estimators.iter().any(zero)
            && !self.infinite(self.study.terms[0])
            && self.total.runs > self.total.undecided
    }

    pub fn estimate(&self) -> Estimate {
        if let Shape::Quantile(level) = self.study.shape {
            return tables::quantile(&self.total, level, &self.policy);
        }
        let infinite = Estimate { value: f64::INFINITY, interval: [f64::INFINITY; 2], core: [f64::INFINITY; 2] };
        let terms = self.policy.estimators.iter().zip(&self.study.terms);
        let terms: Vec<_> =
            terms.map(|(estimator, &term)| if self.infinite(term) { infinite } else { estimator.estimate() }).collect();
        let combine = |part: fn(&Estimate) -> [f64; 2]| self.combine(terms.iter().map(part).collect());
        let [low, high] = combine(|term| [term.value; 2]);
        let value = if low == high { low } else { f64::NAN };
        Estimate { value, interval: combine(|term| term.interval), core: combine(|term| term.core) }
    }

    /// The range of the answer, from a range for each term.
    fn combine(&self, terms: Vec<[f64; 2]>) -> [f64; 2] {
        let Some(combination) = &self.study.combination else { return terms[0] };
        let range = Interval::of(combination, &|leaf| match *leaf {
            Expr::Place(term) => Interval::new(terms[term as usize][0], terms[term as usize][1]),
            _ => Interval::ANY,
        });
        [range.low, range.high]
    }

    pub fn verdict(&self, estimate: &Estimate) -> Option<Verdict> {
        let (relation, bound) = self.study.threshold?;
        let truth = match self.policy.test {
            Some(test) => {
                let Tally { runs, accepted, undecided, .. } = self.total;
                let is_high = test.is_high(accepted, runs - accepted - undecided, undecided);
                is_high.map(|is_high| is_high == matches!(relation, Binary::Ge | Binary::Gt))
            }
            None => {
                let [low, high] = estimate.interval.map(|end| relation.apply(end, bound) != 0.0);
                (low == high).then_some(low)
            }
        };
        Some(truth.map_or(Verdict::Unknown, |truth| if truth { Verdict::True } else { Verdict::False }))
    }
}

fn digest(tally: &Tally, term: Term) -> Digest {
    match term {
        Term::Probability { .. } => tally.trials(),
        Term::Mean { value, .. } => tally.digest(value),
        Term::Share => tally.digest(0),
    }
}

//! Splitting by a weighted ensemble, for Markovian nets. It needs no model of the event, so it also checks those that do.
//!
//! Each marking passes its weight to all its successors, so a step that is rare by itself is taken for certain. Then
//! most are dropped at random, and the rest weigh more. Every level of every place keeps a few, so every way to the
//! goal that passes through an unusual number of tokens is followed.

mod pass;
mod tilt;

use std::ops::Range;

use pass::{Account, Break, Plan};
use rayon::prelude::*;
use tilt::History;

use super::estimate::{self, Sample, Setback, Source, Support};
use super::splitting::Distance;
use super::{Finding, Job};
use crate::net::Expr;
use crate::numeric::target::Target;
use crate::numeric::until::Sight;
use crate::numeric::{Deadline, Trouble};
use crate::random::Stream;
use crate::verify::Method;

/// The first runs whose streams a pilot and a check take. No estimate gets that far.
const PILOT_RUNS: u64 = 3 << 62;
const CHECK_RUNS: u64 = 1 << 63;
/// A pilot has settled when, after the first, so many passes in a row lie within this factor.
const STEADY: (usize, f64) = (3, 2.5);
const MOST_PILOTS: usize = 20;
/// Work is counted in successors. This much may go into the pilot of an estimate, and a fifth of it into one pass.
pub const PILOT_WORK: f64 = 1.5e9;
/// The same for a check.
const CHECK_WORK: f64 = 6e7;
/// The work of its passes while their mean lies below the top of the interval, and while it lies above.
const PASSES_WORK: [f64; 2] = [1.5e7, 1.2e8];
/// The passes between two looks at a check, and the fewest that it judges.
const CHECK_BATCH: u64 = 4;
const FEWEST_PASSES: f64 = 12.0;
/// Each pass is a mean over many runs, so fewer of them make it normal.
const FEWEST_EFFECTIVE: f64 = 40.0;

/// A plan that pilot passes have tuned.
pub struct Tuned<'a> {
    job: &'a Job<'a>,
    plan: Plan<'a>,
    pilots: usize,
    most_work: f64,
}

/// The mean of some passes.
#[derive(Clone, Copy)]
pub struct Opinion {
    pub mean: f64,
    /// Its standard error.
    pub error: f64,
}

impl<'a> Tuned<'a> {
    /// `guess` is at most about the answer. The pilot gives up after so much work.
    pub fn new(
        job: &'a Job<'a>,
        target: &'a Target<'a>,
        importance: Option<&Expr>,
        guess: f64,
        work: f64,
    ) -> Result<Self, Trouble> {
        let mut this = Self { job, plan: Plan::new(target, importance)?, pilots: 0, most_work: work / 5.0 };
        (this.plan.guess, this.plan.effort) = (guess, 2.0);
        let (mut answers, mut spent, mut distance) = (Vec::<f64>::new(), 0.0, None);
        for run in PILOT_RUNS.. {
            if this.pilots == MOST_PILOTS || spent > work {
                break;
            }
            // A history takes up to about eight bytes for each successor.
            let most_work = this.most_work.min(job.limits.memory as f64 / 8.0);
            let (mut account, mut history) = (account(most_work, job.limits.deadline), History::default());
            let outcome = this.plan.pass(Stream::new(job.settings.seed, run), &mut account, Some(&mut history));
            spent += account.work;
            let answer = match outcome {
                Ok(answer) => answer,
                Err(Break::Outpaced(rate)) if 4.0 * this.plan.ticks(rate) < most_work => {
                    this.plan.set_pace(1.4 * rate);
                    continue;
                }
                Err(other) => return Err(this.trouble(other, run)),
            };
            if answer == 0.0 {
                let distance = distance.get_or_insert_with(|| Distance::to(target.model, &target.until.goal));
                let nearness = |state: &[f64]| {
                    let sight = Sight { model: target.model, state, is_dead: false, time: 0.0 };
                    importance.map_or_else(|| -distance.from(&sight), |importance| importance.eval(&sight))
                };
                history.settle_for(&nearness, &|step| this.plan.allows(step));
            }
            this.plan.tilt.learn(history, &this.plan.slots, this.plan.pace);
            this.pilots += 1;
            answers.push(answer);
            let last = &answers[answers.len().saturating_sub(STEADY.0)..];
            let (least, most) = last.iter().fold((f64::INFINITY, 0.0_f64), |ends, &x| (ends.0.min(x), ends.1.max(x)));
            this.plan.guess = (last.iter().sum::<f64>() / last.len() as f64).max(guess);
            if this.pilots > STEADY.0 {
                if least > 0.0 && most <= STEADY.1 * least {
                    this.plan.effort /= 2.0;
                    return Ok(this);
                }
                this.plan.effort *= 1.25;
            }
        }
        let (passes, has_won) = (this.pilots, answers.iter().any(|&answer| answer > 0.0));
        let outcome = if has_won { "did not agree" } else { "never reached the goal, which may be impossible" };
        Err(Trouble::Refused(format!("{passes} pilot passes of a weighted ensemble {outcome}")))
    }

    fn trouble(&self, reason: Break, run: u64) -> Trouble {
        match reason {
            Break::Halt(halt) => self.job.fault(*halt, run),
            Break::Stopped => Trouble::Stopped,
            Break::Spent | Break::Outpaced(_) => Trouble::refused("a pass of a weighted ensemble would take too long"),
        }
    }

    /// An error has the run that it is of.
    fn passes(&self, runs: Range<u64>, deadline: Deadline) -> Result<Vec<Sample>, (Break, u64)> {
        let pass = |run: u64| {
            let mut account = account(10.0 * self.most_work, deadline);
            let won = self.plan.pass(Stream::new(self.job.settings.seed, run), &mut account, None);
            let value = won.map_err(|reason| (reason, run))? / self.plan.guess;
            Ok(Sample { value, firings: account.firings, work: account.work as u64 })
        };
        runs.into_par_iter().map(pass).collect::<Vec<_>>().into_iter().collect()
    }

    /// Tunes an ensemble, and makes passes until they have said whether the answer exceeds `high`.
    pub fn check(
        job: &'a Job<'a>,
        target: &'a Target<'a>,
        importance: Option<&Expr>,
        [guess, high]: [f64; 2],
    ) -> Result<(Self, Opinion), Trouble> {
        let mut this = Self::new(job, target, importance, guess, CHECK_WORK)?;
        let (mut count, mut sum, mut squares, mut work, mut first) = (0.0, 0.0, 0.0, 0.0, CHECK_RUNS);
        loop {
            first += CHECK_BATCH;
            match this.passes(first..first + CHECK_BATCH, job.limits.deadline) {
                Ok(samples) => samples.iter().for_each(|Sample { value, work: more, .. }| {
                    (count, sum, squares, work) =
                        (count + 1.0, sum + value, squares + value * value, work + *more as f64);
                }),
                Err((Break::Outpaced(rate), _)) => this.plan.set_pace(rate),
                Err((reason, run)) => return Err(this.trouble(reason, run)),
            }
            let error = ((squares - sum * sum / count).max(0.0) / (count * (count - 1.0))).sqrt() * this.plan.guess;
            let mean = sum / count * this.plan.guess;
            let is_clear = mean + 2.0 * error <= high || mean - 5.0 * error > high || error < 0.01 * mean;
            let most_work = PASSES_WORK[usize::from(mean > high)];
            if count >= FEWEST_PASSES && (is_clear || work > most_work) {
                return Ok((this, Opinion { mean, error }));
            }
        }
    }

    pub fn estimate(mut self) -> Result<Finding, Trouble> {
        let job = self.job;
        job.settings.ledger.diverge();
        let support = Support { fewest: FEWEST_EFFECTIVE, is_slow: true, ..Support::of_scale(self.plan.guess) };
        loop {
            match estimate::run(job, &mut self, support, false) {
                Ok(mut finding) => {
                    finding.method = Method::SplittingWeightedEnsemble;
                    let pilots = self.pilots;
                    finding
                        .explanation
                        .push(format!("a run is one pass of an ensemble, tuned in {pilots} pilot passes"));
                    return Ok(finding);
                }
                Err(Setback::Trouble(trouble)) => return Err(trouble),
                Err(Setback::Outpaced) => self.plan.set_pace(2.0 * self.plan.pace),
            }
        }
    }
}

impl Source for Tuned<'_> {
    fn draw(&mut self, runs: Range<u64>) -> Result<Vec<Sample>, Setback> {
        // A pass is never cut short, since the long ones differ from the others.
        self.passes(runs, Deadline::default()).map_err(|(reason, run)| match reason {
            Break::Outpaced(_) => Setback::Outpaced,
            reason => self.trouble(reason, run).into(),
        })
    }
}

fn account(most_work: f64, deadline: Deadline) -> Account {
    Account { work: 0.0, most_work, firings: 0, deadline }
}

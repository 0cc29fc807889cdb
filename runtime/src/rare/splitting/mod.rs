//! Splitting: a run that comes nearer to the goal is copied, and each copy counts for less.
//!
//! Copies are correlated, so one sample is a whole tree of RESTART, or a whole pass of fixed effort.

mod distance;
mod exposure;
mod pilot;
mod trial;

use std::ops::Range;

pub use distance::Distance;
use pilot::Levels;
use rayon::prelude::*;
use trial::{Course, Driver, Importance, Trial};

use super::estimate::{self, Sample, Setback, Source, Support};
use super::finding::Basis;
use super::guide::Guide;
use super::{Finding, Job, Scheme};
use crate::engine::{self, Engine};
use crate::error::Halt;
use crate::net::automaton::{Automaton, Guard};
use crate::net::{Expr, Net};
use crate::numeric::Trouble;
use crate::numeric::target::Target;
use crate::numeric::until::{Horizon, Standing};
use crate::random::Stream;
use crate::verify::Method;

/// The run whose stream the pilot takes. No estimate gets that far.
const PILOT_RUN: u64 = u64::MAX;
/// The events of one tree of RESTART, beyond which it is taken to explode.
const MOST_WORK: u64 = 500_000_000;
/// The fewest trials that a stage of fixed effort should pass on.
const SURVIVORS: usize = 16;
/// The parts into which a time bound is cut, for an importance that falls as time runs out.
const SLICES: usize = 32;

/// Where the importance comes from.
#[derive(Clone, Copy)]
pub enum Lead<'a> {
    Given(&'a Expr),
    Reduced(&'a Guide),
    Structure,
}

/// The rate at which a reduced model gives a run up, so that its chances reflect the formula's bound.
pub fn patience(target: &Target<'_>) -> f64 {
    match target.until.horizon {
        Horizon::Time(time) => 1.0 / time.max(1e-100),
        Horizon::Never | Horizon::Steps(_) => 0.0,
    }
}

pub fn estimate(job: &Job<'_>, target: &Target<'_>, lead: Lead<'_>) -> Result<Finding, Trouble> {
    let (importance, source) = match lead {
        Lead::Given(expr) => (Importance::Given(expr), "the formula's own importance function".to_owned()),
        Lead::Reduced(guide) => {
            let source = format!("the chance of the goal in {} ({} markings)", guide.title, guide.states());
            (solved(target, guide)?, source)
        }
        Lead::Structure => {
            let source = "the distance to the goal along the arcs".to_owned();
            (Importance::Structural(Distance::to(target.model, &target.until.goal)), source)
        }
    };
    let engine = engine_for(job, target)?;
    let mut course =
        Course { target, importance, engine, instant_limit: job.settings.tuning.instant_limit, look: f64::INFINITY };
    if target.model.net().is_hybrid() {
        course.look = Driver::new(&course, Stream::new(job.settings.seed, PILOT_RUN - 1)).look()?;
    }
    let mut pilot = Driver::new(&course, Stream::new(job.settings.seed, PILOT_RUN));
    pilot.deadline = job.limits.deadline;
    let (levels, mut leaps) = pilot::climb(&mut pilot)?;
    let support = Support::of_scale(levels.passing.iter().product());
    let mut splitter = Splitter { job, course: &course, levels };
    let mut finding = estimate::run(job, &mut splitter, support, false).map_err(|setback| match setback {
        Setback::Trouble(trouble) => trouble,
        Setback::Outpaced => unreachable!("splitting does not uniformise"),
    })?;
    finding.method = if splitter.is_restart() { Method::SplittingRestart } else { Method::SplittingFixedEffort };
    finding.basis = match lead {
        Lead::Given(_) => Basis::Stated,
        Lead::Reduced(guide) => guide.basis,
        Lead::Structure => Basis::Derived,
    };
    let thresholds = splitter.levels.thresholds.len();
    finding.explanation.insert(0, format!("{thresholds} thresholds from pilot runs, on {source}"));
    if let Some((more, transition)) = exposure::unseen(&mut leaps, finding.events as f64 / pilot.firings.max(1) as f64)
        && more > 0.5 * finding.bounds.width()
    {
        // The pilot knows it only roughly.
        finding.bounds.high = (finding.bounds.high + 4.0 * more).min(1.0);
        let name = target.model.net().transition_name(transition);
        finding.warnings.push(format!(
            "`{name}` fires too seldom for the runs to see, and may add about {more:.1e}; the upper bound allows for that"
        ));
    }
    Ok(finding)
}

fn solved<'a>(target: &Target<'_>, guide: &'a Guide) -> Result<Importance<'a>, Trouble> {
    let (timeline, patience) = match target.until.horizon {
        Horizon::Time(time) if target.is_markovian() => (guide.timeline(time, SLICES), patience(target)),
        Horizon::Steps(steps) => (None, guide.fastest() / steps.max(1.0)),
        _ => (None, patience(target)),
    };
    // Chances that differ only by rounding must not be told apart.
    let grade = |chance: f64| (32.0 * libm::log(chance)).round() as f32;
    let timeline = timeline.map_or_else(|| guide.chances(patience).map(|chances| vec![chances.values]), Ok)?;
    Ok(Importance::Solved(
        guide,
        timeline.into_iter().map(|chances| chances.into_iter().map(grade).collect()).collect(),
    ))
}

fn engine_for(job: &Job<'_>, target: &Target<'_>) -> Result<Option<Box<dyn engine::Prepared>>, Trouble> {
    let net = target.model.net();
    if target.is_markovian() {
        return Ok(None);
    } else if net.is_hybrid() && target.automaton.is_some_and(|automaton| waits_for_fluid(net, automaton)) {
        let advice = "compare the level on an edge that follows a transition, or in a formula";
        return Err(Trouble::Refused(format!("an autonomous edge of its automaton waits for a fluid level; {advice}")));
    } else if net.is_hybrid() && target.until.reads_deadlock {
        return Err(Trouble::refused("it reads `deadlock` in a net with fluid"));
    }
    let engine = Some(job.settings.engine).filter(|engine| engine.is_exact()).unwrap_or(Engine::Auto);
    engine::prepare(target.model, engine, &job.settings.tuning).map(Some).map_err(Trouble::Error)
}

/// Whether an edge may come due between two firings, where a copy's automaton does not look.
fn waits_for_fluid(net: &Net, automaton: &Automaton) -> bool {
    fn reads(guard: &Guard, is_fluid: &dyn Fn(&Expr) -> bool) -> bool {
        match guard {
            Guard::Test(test) => is_fluid(test),
            Guard::Fluid { .. } => true,
            Guard::Linear { sides, .. } => sides.iter().any(is_fluid),
            Guard::All(guards) | Guard::Any(guards) => guards.iter().any(|guard| reads(guard, is_fluid)),
        }
    }
    let is_fluid = |expr: &Expr| {
        let mut found = expr.any(&|x| matches!(x, Expr::Call(..)));
        expr.for_each_place(&mut |place| {
            found |= (net.place_count()..net.state_len()).contains(&(place as usize));
            found |= net.fluid.tanks.iter().any(|tank| tank.place == place);
        });
        found
    };
    let mut edges = automaton.locations.iter().flat_map(|location| &location.autonomous);
    edges.any(|edge| reads(&edge.guard, &is_fluid) || is_fluid(&automaton.locations[edge.target as usize].label))
}

struct Splitter<'a> {
    job: &'a Job<'a>,
    course: &'a Course<'a>,
    levels: Levels,
}

/// Copies that RESTART has yet to run.
struct Litter {
    parent: Trial,
    count: u64,
    /// The level below which they die.
    born: usize,
}

impl Splitter<'_> {
    fn is_restart(&self) -> bool {
        self.job.request.scheme != Some(Scheme::FixedEffort)
    }

    /// A copy lives until it falls below the threshold that it was made for.
    fn restart(&self, driver: &mut Driver<'_>) -> Result<f64, Box<Halt>> {
        let (mut litters, mut sum, before) = (Vec::<Litter>::new(), 0.0, driver.work);
        let (mut trial, mut born, mut level) = (driver.start()?, 0, 0);
        let copies = &self.levels.copies;
        loop {
            let reached = self.levels.of(&trial);
            if trial.standing == Standing::Open && reached >= born {
                // A jump over several thresholds makes the copies of each.
                for passed in level + 1..=reached {
                    let mean = (copies[passed] - copies[passed - 1]) / copies[level];
                    let count = (mean + driver.stream.uniform()) as u64;
                    litters.extend((count > 0).then(|| Litter { parent: driver.copy(&trial), count, born: passed }));
                }
                level = reached;
            } else {
                sum += if trial.standing == Standing::Won { 1.0 / copies[level] } else { 0.0 };
                let Some(mut litter) = litters.pop() else {
                    return Ok(sum / self.levels.passing.iter().product::<f64>());
                };
                (born, level) = (litter.born, self.levels.of(&litter.parent));
                litter.count -= 1;
                if litter.count == 0 {
                    trial = litter.parent;
                } else {
                    trial = driver.copy(&litter.parent);
                    litters.push(litter);
                }
                if driver.work - before > MOST_WORK {
                    let message = "the copies of one run grow without end; try `--splitting fixed-effort`";
                    return Err(Halt::new(None, 0.0, message.to_owned()));
                }
            }
            driver.advance(&mut trial)?;
        }
    }

    /// Each stage makes a fixed number of trials, shared evenly among the states in which the last one ended.
    fn fixed_effort(&self, driver: &mut Driver<'_>) -> Result<f64, Box<Halt>> {
        let survivors = SURVIVORS.max(self.levels.passing.len()) as f64;
        let (mut entrances, mut ratio) = (Vec::<Trial>::new(), 1.0);
        for (level, passing) in self.levels.passing.iter().enumerate() {
            let threshold = self.levels.thresholds.get(level).copied().unwrap_or(f64::INFINITY);
            let effort = (survivors / passing).ceil() as usize;
            let (offset, mut passed) = ((driver.stream.uniform() * entrances.len() as f64) as usize, Vec::new());
            for index in offset..offset + effort {
                let trial = driver.enter(&entrances, index)?;
                passed.extend(driver.rise(trial, threshold)?);
            }
            if passed.is_empty() {
                return Ok(0.0);
            }
            ratio *= passed.len() as f64 / (effort as f64 * passing);
            entrances = passed;
        }
        Ok(ratio)
    }
}

impl Source for Splitter<'_> {
    fn draw(&mut self, runs: Range<u64>) -> Result<Vec<Sample>, Setback> {
        let (this, seed) = (&*self, self.job.settings.seed);
        let sample = |driver: &mut Driver<'_>, run: u64| {
            (driver.stream, driver.firings, driver.work) = (Stream::new(seed, run), 0, 0);
            let value = if this.is_restart() { this.restart(driver) } else { this.fixed_effort(driver) };
            value.map(|value| Sample { value, firings: driver.firings, work: driver.work })
        };
        // Once a run has failed, later ones are skipped, since the fault of the earliest is the one to report.
        let failed = std::sync::atomic::AtomicU64::new(u64::MAX);
        let order = std::sync::atomic::Ordering::Relaxed;
        let samples: Vec<_> = (runs.clone().into_par_iter())
            .map_init(
                || Driver::new(this.course, Stream::new(seed, 0)),
                |driver, run| {
                    let skipped = || Ok(Sample { value: 0.0, firings: 0, work: 0 });
                    if run > failed.load(order) { skipped() } else { sample(driver, run) }
                        .inspect_err(|_| _ = failed.fetch_min(run, order))
                },
            )
            .collect();
        runs.zip(samples).map(|(run, sample)| sample.map_err(|halt| self.job.fault(*halt, run).into())).collect()
    }
}

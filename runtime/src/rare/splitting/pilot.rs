//! Thresholds from pilot runs, which play no part in the estimate.

use super::exposure::{Exposure, Leap};
use super::trial::{Driver, Trial};
use crate::error::Halt;
use crate::numeric::Trouble;
use crate::numeric::until::Standing;

/// The share of trials that should pass from one threshold to the next.
const PASSING: f64 = 0.25;
/// A stage makes at least so many trials, and goes on until so many have risen.
const TRIALS: usize = 400;
const RISERS: usize = 100;
/// The events after which a stage makes do with those that have risen. It looks longer for the first.
const STAGE_WORK: u64 = 2_000_000;
const SEARCH_WORK: u64 = 40_000_000;
const MOST_THRESHOLDS: usize = 2_000;
/// A threshold that would multiply the trials by less is dropped.
const LEAST_FACTOR: f64 = 1.5;

pub struct Levels {
    /// Ascending. The level of a trial is the number of them that its importance has reached.
    pub thresholds: Vec<f64>,
    /// For each level, the share of trials that went on to the next, or from the last to the goal.
    pub passing: Vec<f64>,
    /// For each level, how many trials RESTART keeps there for one plain run.
    pub copies: Vec<f64>,
}

/// What the pilot saw between one threshold and the next.
struct Stage {
    next: f64,
    /// Of all trials, those that started beyond `next` included.
    passing: f64,
    /// Of so many trials that started below `next`, the importance with which each that passed did so.
    trials: usize,
    landings: Vec<f64>,
}

impl Levels {
    #[inline]
    pub fn of(&self, trial: &Trial) -> usize {
        self.thresholds.partition_point(|&threshold| threshold <= trial.importance)
    }

    /// The effort at a level is in proportion to the root mean square of what a trial there goes on to be worth.
    fn new(stages: &[Stage], leaps: &mut [Leap]) -> Self {
        let (mut chances, mut spreads) = (vec![1.0; stages.len() + 1], vec![0.0; stages.len()]);
        for (level, stage) in stages.iter().enumerate().rev() {
            let worth = |&landing: &f64| chances[stages.partition_point(|stage| stage.next <= landing)];
            let (sum, norm) = stage.landings.iter().map(worth).fold((0.0, 0.0), |a, x| (a.0 + x, libm::hypot(a.1, x)));
            (chances[level], spreads[level]) = (sum / stage.trials as f64, norm / (stage.trials as f64).sqrt());
        }
        for leap in leaps {
            leap.worth *= chances[stages.partition_point(|stage| stage.next <= leap.landing)];
        }
        let mut levels = Self { thresholds: Vec::new(), passing: vec![stages[0].passing], copies: vec![1.0] };
        for level in 1..stages.len() {
            let (copies, last) = (spreads[level] / spreads[0], levels.thresholds.len());
            if copies >= LEAST_FACTOR * levels.copies[last] {
                levels.thresholds.push(stages[level - 1].next);
                levels.passing.push(stages[level].passing);
                levels.copies.push(copies);
            } else {
                levels.passing[last] *= stages[level].passing;
            }
        }
        levels
    }
}

/// Climbs stage by stage, each from the states in which the one before passed its threshold.
pub fn climb(driver: &mut Driver<'_>) -> Result<(Levels, Vec<Leap>), Trouble> {
    let outcome = climb_with(driver, &mut driver.exposure());
    // A trial that the deadline has ended looks like a failure.
    driver.deadline.check()?;
    outcome
}

fn climb_with(driver: &mut Driver<'_>, exposure: &mut Exposure) -> Result<(Levels, Vec<Leap>), Trouble> {
    let (mut stages, mut entrances) = (Vec::<Stage>::new(), Vec::<Trial>::new());
    let mut floor = Some(driver.start()?.importance).filter(|first| first.is_finite()).unwrap_or(f64::NEG_INFINITY);
    loop {
        let (mut risers, mut trials, before) = (Vec::new(), 0, driver.work);
        while wants_more(trials, risers.len(), driver.work - before, SEARCH_WORK) {
            driver.deadline.check()?;
            let trial = driver.enter(&entrances, trials)?;
            risers.extend(Some(records(driver, trial, floor, exposure)?).filter(|records| !records.is_empty()));
            trials += 1;
        }
        let mut peaks: Vec<f64> = risers.iter().map(|records| records[records.len() - 1].importance).collect();
        peaks.sort_by(|a, b| b.total_cmp(a));
        let Some(&next) = peaks.get((PASSING * trials as f64) as usize).or(peaks.last()) else {
            return Err(Trouble::Refused(format!(
                "after {} thresholds, none of {trials} pilot runs came any nearer to the goal, which may be \
                 impossible, or a single step that is itself rare",
                stages.len()
            )));
        };
        exposure.close(stages.iter().map(|stage| stage.passing).product::<f64>() / trials as f64, next);
        let first_past = |records: Vec<Trial>| records.into_iter().find(|trial| trial.importance >= next);
        let passed: Vec<Trial> = risers.into_iter().filter_map(first_past).collect();
        let landings = passed.iter().map(|trial| trial.importance).collect();
        let mut stage = Stage { next, passing: passed.len() as f64 / trials as f64, trials, landings };
        if entrances.iter().any(|trial| trial.importance >= next) {
            entrances.retain(|trial| trial.importance < next);
            measure_from_below(driver, &entrances, &mut stage)?;
        }
        stages.push(stage);
        if next == f64::INFINITY {
            return Ok((Levels::new(&stages, &mut exposure.leaps), std::mem::take(&mut exposure.leaps)));
        }
        if stages.len() > MOST_THRESHOLDS || stages.iter().map(|stage| stage.passing).product::<f64>() < 1e-280 {
            return Err(Trouble::refused("the importance keeps rising in pilot runs, and the goal is never reached"));
        }
        (floor, entrances) = (next, passed);
    }
}

fn wants_more(trials: usize, risen: usize, work: u64, patience: u64) -> bool {
    let is_short = trials < TRIALS || risen < RISERS;
    trials < TRIALS / 8 || (is_short && work < if risen < RISERS / 10 { patience } else { STAGE_WORK })
}

/// Trials that skip a level say nothing of those that land in it, so these are measured by themselves.
fn measure_from_below(driver: &mut Driver<'_>, entrances: &[Trial], stage: &mut Stage) -> Result<(), Trouble> {
    let before = driver.work;
    (stage.trials, stage.landings) = (0, Vec::new());
    while wants_more(stage.trials, stage.landings.len(), driver.work - before, STAGE_WORK) {
        driver.deadline.check()?;
        let trial = driver.enter(entrances, stage.trials)?;
        stage.landings.extend(driver.rise(trial, stage.next)?.map(|trial| trial.importance));
        stage.trials += 1;
    }
    stage.landings.extend(stage.landings.is_empty().then_some(stage.next));
    Ok(())
}

/// Runs a trial to its end, and returns a copy from each time that it set a record above `floor`.
fn records(
    driver: &mut Driver<'_>,
    mut trial: Trial,
    mut floor: f64,
    exposure: &mut Exposure,
) -> Result<Vec<Trial>, Box<Halt>> {
    /// Beyond so many, every other record is dropped.
    const MOST: usize = 64;
    let mut records = Vec::new();
    while trial.standing != Standing::Lost {
        if trial.importance > floor {
            floor = trial.importance;
            if records.len() == MOST {
                records = records.into_iter().step_by(2).collect();
            }
            records.push(driver.copy(&trial));
        }
        if trial.standing == Standing::Won {
            break;
        }
        driver.advance_exposed(&mut trial, exposure)?;
    }
    Ok(records)
}

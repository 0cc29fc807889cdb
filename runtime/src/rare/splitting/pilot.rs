//! Thresholds from pilot runs, which play no part in the estimate.

use super::trial::{Driver, Trial};
use crate::error::Halt;
use crate::numeric::Trouble;
use crate::numeric::until::Standing;

/// The share of trials that should pass from one threshold to the next.
const PASSING: f64 = 0.25;
/// A stage makes at least so many trials, and goes on until so many have risen.
const TRIALS: usize = 600;
const RISERS: usize = 150;
/// The events after which a stage makes do with those that have risen.
const STAGE_WORK: u64 = 30_000_000;
const MOST_THRESHOLDS: usize = 2_000;

pub struct Levels {
    /// Ascending. The level of a trial is the number of them that its importance has reached.
    pub thresholds: Vec<f64>,
    /// For each level, the share of trials that went on to the next, or from the last to the goal.
    pub passing: Vec<f64>,
}

impl Levels {
    #[inline]
    pub fn of(&self, trial: &Trial) -> usize {
        self.thresholds.partition_point(|&threshold| threshold <= trial.importance)
    }
}

/// Climbs stage by stage, each from the states in which the one before passed its threshold.
pub fn climb(driver: &mut Driver<'_>) -> Result<Levels, Trouble> {
    let mut levels = Levels { thresholds: Vec::new(), passing: Vec::new() };
    let mut entrances: Vec<Trial> = Vec::new();
    let mut floor = Some(driver.start()?.importance).filter(|first| first.is_finite()).unwrap_or(f64::NEG_INFINITY);
    loop {
        let (mut risers, mut trials, before) = (Vec::new(), 0, driver.work);
        while trials < TRIALS / 8 || (driver.work - before < STAGE_WORK && (trials < TRIALS || risers.len() < RISERS)) {
            let trial =
                if entrances.is_empty() { driver.start()? } else { driver.copy(&entrances[trials % entrances.len()]) };
            risers.extend(Some(records(driver, trial, floor)?).filter(|records| !records.is_empty()));
            trials += 1;
        }
        let mut peaks: Vec<f64> = risers.iter().map(|records| records[records.len() - 1].importance).collect();
        peaks.sort_by(|a, b| b.total_cmp(a));
        let Some(&next) = peaks.get((PASSING * trials as f64) as usize).or(peaks.last()) else {
            let passed = levels.thresholds.len();
            return Err(Trouble::Refused(format!(
                "after {passed} thresholds, none of {trials} pilot runs came any nearer to the goal, which may be \
                 impossible, or a single step that is itself rare"
            )));
        };
        let first_past = |records: Vec<Trial>| records.into_iter().find(|trial| trial.importance >= next);
        entrances = risers.into_iter().filter_map(first_past).collect();
        levels.passing.push(entrances.len() as f64 / trials as f64);
        if next == f64::INFINITY {
            return Ok(levels);
        }
        if levels.thresholds.len() == MOST_THRESHOLDS || levels.passing.iter().product::<f64>() < 1e-280 {
            return Err(Trouble::refused("the importance keeps rising in pilot runs, and the goal is never reached"));
        }
        levels.thresholds.push(next);
        floor = next;
    }
}

/// Runs a trial to its end, and returns a copy from each time that it set a record above `floor`.
fn records(driver: &mut Driver<'_>, mut trial: Trial, mut floor: f64) -> Result<Vec<Trial>, Box<Halt>> {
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
        driver.advance(&mut trial)?;
    }
    Ok(records)
}

//! Monitors: what one run says about one formula.
//!
//! A monitor follows a run until it has a verdict or some numbers. It knows nothing of statistics.

mod capacity;
mod checker;
mod explore;
mod flat;
mod foresight;
mod free;
mod nested;
mod parts;
mod path;
mod reading;
mod signal;
mod value;

use std::time::Instant;

use serde::{Deserialize, Serialize};

pub(crate) use capacity::Capacities;
pub(crate) use explore::schedule_end;
pub(crate) use path::PathExperiment;
pub(crate) use reading::{Reading, constant};
pub(crate) use value::{Instantaneous, LongRun, Sampling, jitter};

use crate::error::Halt;
use crate::model::Model;
use crate::watch::{Delegation, Fired, Needs, StateView, Stay, Wake};

/// What a monitor makes of a run so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Wait(Wake),
    /// The run has the property, and its values are in the sample.
    Accept,
    /// The run lacks the property, and has no values.
    Reject,
    /// The run was cut off, and could have gone either way.
    Undecided,
}

/// What a monitor yields at the end of a run. It is empty at each call.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub values: Vec<f64>,
    /// The observations for a histogram or a quantile. Without any, the first value is the one observation.
    pub draws: Vec<f64>,
    /// The rows of tables that the run counts for. Those of one observation do not overlap.
    pub rows: Vec<Rows>,
    /// Where an undecided run was cut off, if that may help [`Experiment::learn`].
    pub marking: Vec<f64>,
}

impl Sample {
    #[inline]
    pub fn clear(&mut self) {
        self.values.clear();
        self.draws.clear();
        self.rows.clear();
        self.marking.clear();
    }
}

/// The rows of one table from `from` up to but not including `to`. `i64::MIN` and `i64::MAX` are no limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rows {
    pub table: usize,
    pub from: i64,
    pub to: i64,
}

/// Follows runs as a [`Watcher`](crate::watch::Watcher) does, for one question.
///
/// Questions share runs, so a monitor may be shown stays that it did not ask for.
pub trait Monitor: Send {
    fn needs(&self) -> Needs {
        Needs { probes: true, firings: false }
    }

    fn start(&mut self, slot: usize, run: u64) -> Wake;

    /// It must not wait after a stay that lasts for ever.
    fn see(&mut self, slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>>;

    /// Shows a firing, if any monitor of the run needs firings. The wake of a [`Step::Wait`] is not used.
    fn fired(&mut self, _slot: usize, _fired: &Fired<'_>, _sample: &mut Sample) -> Result<Step, Box<Halt>> {
        Ok(Step::Wait(Wake::NOW))
    }

    /// See [`Watcher::delegate`](crate::watch::Watcher::delegate).
    fn delegate(&mut self, _model: &Model) -> Option<Delegation> {
        None
    }

    /// Shows the rows of the compiled automata, when any has ended. The wake of a [`Step::Wait`] is not used.
    fn walked(&mut self, _walks: StateView<'_>, _sample: &mut Sample) -> Step {
        Step::Wait(Wake::NOW)
    }
}

/// A run that was cut off.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stuck {
    pub marking: Vec<f64>,
    pub time: f64,
}

/// What the monitors of one question share. It changes only between rounds, so that threads cannot affect it.
pub trait Experiment: Sync {
    /// A monitor for one thread.
    fn monitor(&self) -> Box<dyn Monitor + '_>;

    /// Whether runs may go on until they are cut off.
    fn is_unbounded(&self) -> bool {
        false
    }

    /// Studies undecided runs, which took `firings` in all. Returns whether their round is worth making again.
    fn learn(&mut self, _stuck: &[&Stuck], _firings: u64, _deadline: Option<Instant>) -> bool {
        false
    }

    /// The time that a run discards before it measures the long run.
    fn warm_up(&self) -> Option<f64> {
        None
    }

    /// Lengthens the warm-up, if runs of this many firings can still grow.
    fn lengthen(&mut self, _firings: u64) -> bool {
        false
    }
}

/// The entry for a slot, in a list that grows with the runs in flight.
#[inline]
pub fn slot_of<T: Default>(slots: &mut Vec<T>, slot: usize) -> &mut T {
    if slot >= slots.len() {
        slots.resize_with(slot + 1, T::default);
    }
    &mut slots[slot]
}

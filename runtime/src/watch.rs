//! How an analysis looks at runs.
//!
//! A run is a sequence of stays in tangible markings. An analysis is a [`Watcher`]: it says in a [`Wake`] which stay it
//! next needs to see, and the engine runs on at full speed until then. So each analysis is written once, in scalar
//! code, and serves every engine and the vector lanes.

use std::fmt::Debug;

use crate::error::Halt;
use crate::lanes::Stays;
use crate::model::Model;

/// The next stay to show to a watcher: the first that meets any of these conditions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wake {
    /// The stay ends after this time. It is finite or -∞, so a stay that lasts for ever is always shown.
    pub time: f64,
    /// An atom differs from the last stay that was shown, and bit `atom % 64` is set here.
    pub atoms: u64,
    /// The run has made at least this many firings before the stay.
    pub firings: u64,
}

impl Wake {
    /// The very next stay.
    pub const NOW: Self = Self::at(f64::NEG_INFINITY);
    /// Only a stay that lasts for ever.
    pub const NEVER: Self = Self::at(f64::MAX);

    /// The stay that holds at `time`, after all firings at that time.
    pub const fn at(time: f64) -> Self {
        Self { time: time.min(f64::MAX), atoms: 0, firings: u64::MAX }
    }

    /// Whichever of the two comes first.
    #[inline]
    pub fn or(self, other: Self) -> Self {
        Self {
            time: self.time.min(other.time),
            atoms: self.atoms | other.atoms,
            firings: self.firings.min(other.firings),
        }
    }
}

/// The places and accumulators of one run, which may lie interleaved with those of other runs.
#[derive(Clone, Copy, Debug)]
pub struct StateView<'a> {
    values: &'a [f64],
    stride: usize,
}

impl<'a> StateView<'a> {
    pub fn new(values: &'a [f64]) -> Self {
        Self { values, stride: 1 }
    }

    pub fn strided(values: &'a [f64], stride: usize) -> Self {
        Self { values, stride }
    }

    #[inline(always)]
    pub fn get(&self, index: u32) -> f64 {
        self.values[index as usize * self.stride]
    }

    /// The values in a row, unless they are interleaved.
    #[inline(always)]
    pub fn as_slice(&self) -> Option<&'a [f64]> {
        (self.stride == 1).then_some(self.values)
    }
}

/// A tangible marking, which holds from `from` up to but not including `to`.
///
/// An engine may cut the time between two firings into several stays, and `firings` is then the same for them. `to`
/// equals `from` only where a delay is too small to move the clock.
#[derive(Clone, Copy, Debug)]
pub struct Stay<'a> {
    pub from: f64,
    /// Infinite when nothing will ever fire again.
    pub to: f64,
    /// The accumulators are as at `from`.
    pub state: StateView<'a>,
    /// Bit `i % 64` of word `i / 64` is atom `i`.
    pub atoms: &'a [u64],
    /// The firings before this stay, the immediate ones included.
    pub firings: u64,
    /// In a hybrid run, how the state goes on from `from`. The atoms keep their values throughout the stay.
    pub motion: Option<&'a dyn Motion>,
}

/// The course of the levels, clocks and accumulators within one stay.
pub trait Motion: Debug {
    /// Replaces `state` by the whole state at a finite time of the stay, or just before its end.
    fn state_at(&self, time: f64, state: &mut Vec<f64>);

    /// How fast each entry of the state changes at the start of the stay.
    fn slopes(&self) -> &[f64];

    /// Whether the stay is a step of a solver, in which rates and drifts change too.
    fn is_curved(&self) -> bool;
}

impl Stay<'_> {
    /// Replaces `state` by the whole state at a finite time of the stay, or just before its end.
    pub fn state_at(&self, model: &Model, time: f64, state: &mut Vec<f64>) {
        if let Some(motion) = self.motion {
            return motion.state_at(time, state);
        }
        let net = model.net();
        state.clear();
        state.extend((0..net.state_len() as u32).map(|index| self.state.get(index)));
        for (value, accumulator) in state[net.place_count()..].iter_mut().zip(&net.probes.accumulators) {
            if let Some(rate) = accumulator.rate.as_ref().filter(|_| time > self.from) {
                *value += model.eval(rate, self.state, time) * (time - self.from);
            }
        }
    }

    #[inline(always)]
    pub fn atom(&self, index: u32) -> bool {
        self.atoms[index as usize / 64] >> (index % 64) & 1 == 1
    }
}

/// One firing, with the state after it.
#[derive(Clone, Copy, Debug)]
pub struct Fired<'a> {
    pub transition: u32,
    pub time: f64,
    /// More than one only in a leap.
    pub count: u64,
    pub state: StateView<'a>,
}

/// What an engine has to keep up to date for a watcher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// Atoms, the rates of accumulators, and [`Wake::firings`]. Without this they have no defined value or effect.
    pub probes: bool,
    /// A call of [`Watcher::fired`] for every firing. This rules out the vector lanes.
    pub firings: bool,
}

/// The automata that a watcher leaves to generated code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Delegation {
    /// A bit for each [`Seat::track`](crate::lanes::automata::Seat::track).
    pub tracks: u64,
    /// An automaton is cut off after this many firings and autonomous edges.
    pub most_steps: u64,
}

/// An analysis of runs. Each thread has its own, and may have several runs in flight, each in a numbered slot.
///
/// Runs reach a watcher in no fixed order, so what it gathers must not depend on their order.
pub trait Watcher: Send {
    fn needs(&self) -> Needs;

    /// Run number `run` begins in `slot`, which is below [`MAX_SLOTS`]. All atoms count as false before it.
    fn start(&mut self, slot: usize, run: u64) -> Wake;

    /// Shows a stay. `None` ends the run, and is the only answer to a stay that lasts for ever.
    fn see(&mut self, slot: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>>;

    /// Shows a firing, if [`Needs::firings`] is set. `false` ends the run. A watcher that needs firings sees every stay.
    fn fired(&mut self, _slot: usize, _fired: &Fired<'_>) -> Result<bool, Box<Halt>> {
        Ok(true)
    }

    /// A short cut for the stays of several vector lanes at once. Returns the slots that still have to be seen.
    fn glance(&mut self, slots: u64, _stays: Stays<'_>) -> u64 {
        slots
    }

    /// Offers, before any run, to follow the automata that `model` has code for. The watcher's needs may then be fewer.
    fn delegate(&mut self, _model: &Model) -> Delegation {
        Delegation::default()
    }

    /// Shows the rows of those automata when one has ended, before the stay. `false` ends the run.
    fn walked(&mut self, _slot: usize, _walks: StateView<'_>, _firings: u64) -> Result<bool, Box<Halt>> {
        Ok(true)
    }
}

/// The most runs that one thread has in flight.
pub const MAX_SLOTS: usize = 64;

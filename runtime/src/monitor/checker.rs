//! Decides a path formula from the truth of its conditions, stay by stay.

use super::flat::{self, Flat};
use super::nested::{self, Nested};
use super::{Capacities, Reading};
use crate::error::Error;
use crate::model::Model;
use crate::net::query::{self, Property};
use crate::watch::{Stay, Wake};

/// A window of time or of reward, with its ends evaluated.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub low: f64,
    pub high: f64,
    pub open: [bool; 2],
}

impl Window {
    pub fn new(model: &Model, window: &query::Window, of_time: bool) -> Result<Self, Error> {
        let [low, high] = window.ends.each_ref().map(|end| model.eval_constant(end) + 0.0);
        query::check_window([low, high], window.open, of_time).map_err(Error::Input)?;
        Ok(Self { low, high, open: window.open })
    }

    /// The first and the last number that it holds.
    pub fn closed(self) -> [f64; 2] {
        let high = if self.open[1] && self.high.is_finite() { self.high.next_down() } else { self.high };
        [if self.open[0] { self.low.next_up() } else { self.low }, high]
    }

    /// The last finite end.
    pub fn reach(self) -> f64 {
        if self.high.is_finite() { self.high } else { self.low }
    }
}

/// What is certain of a condition from the present stay on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Always(bool),
    /// It turns true and false infinitely often, with probability 1.
    Recurs,
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub enum Status {
    Decided(bool),
    Wait(Wake),
}

/// The bit of [`Wake::atoms`] for each condition. One without an atom has bit 0, which then means any change.
pub fn masks(property: &Property) -> Vec<u64> {
    property.conditions.iter().map(|condition| 1 << (condition.atom.unwrap_or(0) % 64)).collect()
}

pub enum Checker {
    Flat(Flat),
    Nested(Nested),
}

/// What a checker remembers of one run.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    flat: flat::Memory,
    nested: nested::Memory,
}

impl Checker {
    pub fn new(model: &Model, property: &Property, capacities: &Capacities<'_>) -> Result<Self, Error> {
        Ok(match Flat::new(model, property, capacities)? {
            Some(flat) => Self::Flat(flat),
            None => Self::Nested(Nested::new(model, property)?),
        })
    }

    /// For a formula that time alone may never decide, the time by which all its finite bounds have passed.
    pub fn unbounded_after(&self) -> Option<f64> {
        match self {
            Self::Flat(flat) => flat.unbounded_after(),
            Self::Nested(nested) => nested.unbounded_after(),
        }
    }

    #[inline]
    pub fn start(&self, memory: &mut Memory) -> Wake {
        match self {
            Self::Flat(flat) => flat.start(&mut memory.flat),
            Self::Nested(nested) => nested.start(&mut memory.nested),
        }
    }

    #[inline]
    pub fn see(&self, memory: &mut Memory, model: &Model, stay: &Stay<'_>, holds: &impl Fn(u32) -> bool) -> Status {
        match self {
            Self::Flat(flat) => flat.see(&mut memory.flat, stay, holds, &|| Reading::new(model, stay, 0.0)),
            Self::Nested(nested) => nested.see(&mut memory.nested, stay, holds),
        }
    }

    /// The verdict, if the fates of the conditions after the last stay settle it.
    pub fn conclude(&self, memory: &mut Memory, fates: &[Fate]) -> Option<bool> {
        match self {
            Self::Flat(flat) => flat.conclude(fates),
            Self::Nested(nested) => nested.conclude(&mut memory.nested, fates),
        }
    }
}

impl Memory {
    /// Whether it holds so much of the run that the run should be given up.
    pub fn is_full(&self) -> bool {
        self.nested.is_full()
    }
}

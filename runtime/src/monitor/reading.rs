//! The value of a formula's expression during a stay.

use crate::error::Error;
use crate::model::Model;
use crate::net::query::{self, DEADLOCK, Demand, MOST_VARIABLES};
use crate::net::{Expr, Leaves};
use crate::watch::{StateView, Stay};

/// A state at some time, with values for `deadlock` and the free variables.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub model: &'a Model,
    pub state: StateView<'a>,
    pub time: f64,
    /// The time since the accumulators were brought up to date.
    pub elapsed: f64,
    pub dead: bool,
    pub variables: [f64; MOST_VARIABLES],
}

impl<'a> Reading<'a> {
    /// The state at `time`, or at the start of the stay if that is later.
    #[inline]
    pub fn new(model: &'a Model, stay: &Stay<'a>, time: f64) -> Self {
        let (time, dead) = (time.max(stay.from), stay.to == f64::INFINITY);
        Self { model, state: stay.state, time, elapsed: time - stay.from, dead, variables: [0.0; MOST_VARIABLES] }
    }

    /// As [`new`](Self::new), for a time at which levels may have moved. `room` then holds the state.
    #[inline]
    pub fn within(model: &'a Model, stay: &Stay<'a>, time: f64, room: &'a mut Vec<f64>) -> Self {
        let reading = Self::new(model, stay, time);
        let Some(motion) = stay.motion.filter(|_| reading.elapsed > 0.0) else { return reading };
        motion.state_at(time, room);
        Self { state: StateView::new(room), elapsed: 0.0, ..reading }
    }

    pub fn of_marking(model: &'a Model, marking: &'a [f64], dead: bool) -> Self {
        Self { model, state: StateView::new(marking), time: 0.0, elapsed: 0.0, dead, variables: [0.0; MOST_VARIABLES] }
    }

    /// How fast an accumulator grows, by its index in the state.
    pub fn rate(&self, index: u32) -> f64 {
        let net = self.model.net();
        let rate = &net.probes.accumulators[index as usize - net.place_count()].rate;
        rate.as_ref().map_or(0.0, |rate| self.model.eval(rate, self.state, self.time))
    }

    #[inline(never)]
    fn beyond_places(&self, index: u32) -> f64 {
        match query::variable_of(index) {
            Some(variable) => self.variables[variable],
            None if index == DEADLOCK => f64::from(self.dead),
            None if self.elapsed == 0.0 => self.state.get(index),
            None => self.state.get(index) + self.rate(index) * self.elapsed,
        }
    }
}

impl Leaves for Reading<'_> {
    #[inline]
    fn constant(&self, index: u32) -> f64 {
        self.model.constants()[index as usize]
    }

    #[inline]
    fn place(&self, index: u32) -> f64 {
        if (index as usize) < self.model.net().place_count() {
            self.state.get(index)
        } else {
            self.beyond_places(index)
        }
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.model.code().call(function, arguments)
    }
}

/// The value of a constant of a formula, which may have been set since the compiler checked it.
pub fn constant(model: &Model, expr: &Expr, demand: Demand) -> Result<f64, Error> {
    demand.check(model.eval_constant(expr)).map_err(Error::Input)
}

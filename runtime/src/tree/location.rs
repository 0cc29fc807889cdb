//! A parametric location: a marking, with its levels, timers and time of entry as functions of the random delays.

use std::rc::Rc;

use super::density::Density;
use super::form::{CANCELLED, Form};
use super::goal::Goal;
use super::polytope::Polytope;
use super::region::Region;
use super::trace::Trace;
use crate::fluid::layout::Layout;
use crate::fluid::switch::{Contact, Instant};
use crate::net::Expr;

#[derive(Clone)]
pub enum Length {
    Fixed(f64),
    /// It becomes a variable only if it runs out. Until then it is known only to exceed the time that has passed.
    Random(Rc<Density>),
}

#[derive(Clone)]
pub struct Timer {
    pub transition: u32,
    pub length: Length,
    pub elapsed: Form,
    /// How far it had come each time that it was set back.
    pub attempts: Vec<Form>,
    pub is_running: bool,
    /// The rate, if the transition is stochastic.
    pub rate: Option<f64>,
}

/// The next point of a schedule.
#[derive(Clone, Copy)]
pub struct Appointment {
    pub transition: u32,
    pub index: f64,
    pub time: f64,
    pub is_now: bool,
}

#[derive(Clone)]
pub struct Location {
    pub parent: Option<usize>,
    pub event: Event,
    /// The discrete entries of the state. A level here says only whether its place is empty or full.
    pub state: Vec<f64>,
    pub slopes: Vec<f64>,
    /// The value of each of [`Layout::moving`].
    pub levels: Vec<Form>,
    /// For each switch, its difference when it was last looked at.
    pub gaps: Vec<(Contact, Option<Form>)>,
    pub time: Form,
    /// The time as a formula sees it.
    pub now: f64,
    pub goal: Goal,
    /// Only for a goal that is deferred.
    pub trace: Trace,
    /// In the order in which they started.
    pub timers: Vec<Timer>,
    pub appointments: Vec<Appointment>,
    /// The transition that each variable is a delay of, and its law.
    pub variables: Vec<(u32, Rc<Density>)>,
    pub domain: Polytope,
    /// The random timers that were dropped before they ran out.
    pub dropped: Vec<Timer>,
    /// The probability of the choices by weight on the way here.
    pub weight: f64,
    /// The firings since time last passed.
    pub standstill: u64,
    /// Whether anything has fired since the formula saw a state.
    pub has_fired: bool,
}

/// What leads to a location.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Start,
    Firing(u32),
    /// A tank, by its index, becomes empty or full.
    Boundary(usize),
    /// The sides of a switch meet.
    Crossing(usize),
    /// The delays put the sides of a switch, or two times of a formula, in one order or the other.
    Comparison,
    /// A timer of a fixed length, by its index, runs out.
    Timer(usize),
    Appointment(usize),
    /// A delay takes one of the values that have a probability of their own, or none of them.
    Draw(u32),
    /// The time is an end of a formula's window.
    Mark,
}

impl Timer {
    pub fn is_due(&self) -> bool {
        self.is_running && matches!(self.length, Length::Fixed(length) if self.elapsed == Form::number(length))
    }

    /// The times that its length has been seen to exceed.
    pub fn outlasted(&self) -> impl Iterator<Item = &Form> {
        self.attempts.iter().chain([&self.elapsed])
    }
}

impl Location {
    /// An expression that is linear in the levels.
    pub fn form_of(&self, layout: &Layout, expr: &Expr) -> Form {
        let (mut state, mut slopes) = (self.state.clone(), vec![0.0; self.state.len()]);
        layout.moving.iter().zip(&self.levels).for_each(|(&entry, level)| state[entry] = level.term(0));
        let mut terms = Vec::new();
        // Its slope, if the levels moved by their coefficients of a variable, is its own coefficient.
        for index in 0..=self.variables.len() {
            layout.moving.iter().zip(&self.levels).for_each(|(&entry, level)| slopes[entry] = level.term(index));
            let reading = Instant { model: &layout.model, state: &state, slopes: &slopes }.read(expr);
            let cancels = reading.value.abs() < CANCELLED * reading.size;
            terms.push(if index > 0 {
                reading.slope
            } else if cancels {
                0.0
            } else {
                reading.value
            });
        }
        Form::new(terms)
    }

    pub fn instant<'a>(&'a self, layout: &'a Layout) -> Instant<'a> {
        Instant { model: &layout.model, state: &self.state, slopes: &self.slopes }
    }

    /// Writes into the state whether each tank is empty, full or neither.
    pub fn note_boundaries(&mut self, layout: &Layout) {
        for (tank, level) in layout.network.tanks.iter().zip(&self.levels) {
            self.state[tank.place] = match level.as_number() {
                Some(_) if level.minus(&Form::number(tank.capacity)).is_zero() => tank.capacity,
                Some(level) => level,
                None => (tank.capacity / 2.0).min(1.0),
            };
        }
    }

    /// The delays that lead here.
    pub fn region(&self) -> Region {
        let survivor = |timer: &Timer| match &timer.length {
            Length::Random(density) => Some((density.clone(), timer.outlasted().cloned().collect())),
            Length::Fixed(_) => None,
        };
        Region {
            weight: self.weight,
            laws: self.variables.iter().map(|variable| variable.1.clone()).collect(),
            domain: self.domain.clone(),
            survivors: self.timers.iter().chain(&self.dropped).filter_map(survivor).collect(),
        }
    }
}

//! Compiled automata, for one run or a vector of them. They do what `automaton::walk` does, bit for bit.
//!
//! Measures over the same automaton share a *track*, which has rows of its own beside the run's. A track only notices
//! that something may be wrong, and leaves it to the interpreter to say what.

use super::vector::{Mask, Vector};
use crate::automaton::{INSTANT_LIMIT, ROUNDING};
use crate::watch::{Delegation, StateView};

/// The first rows of a track. Its paths and variables follow. All start at zero.
pub mod row {
    /// Counted from 1. It is 0 before the start, and [`ENDED`](super::ENDED) after the end.
    pub const LOCATION: usize = 0;
    /// Once it has ended: the final location counted from 1, or else a negative number.
    pub const OUTCOME: usize = 1;
    /// The firings and autonomous edges so far.
    pub const STEPS: usize = 2;
    /// The time of the last autonomous edge, and how many were taken then.
    pub const INSTANT: usize = 3;
    pub const AT_INSTANT: usize = 4;
    pub const OWN: usize = 5;
}

pub const ENDED: f64 = -1.0;
const REJECTED: f64 = -1.0;
const CUT_OFF: f64 = -2.0;

/// All the compiled automata of a net.
pub trait Automata {
    const WALK_ROWS: usize = 0;
    const SEATS: &'static [Seat] = &[];

    #[inline(always)]
    fn walk<V: Vector>(_turn: &Turn<'_, V>, _rows: &mut [f64]) -> Ends<V> {
        Ends::none()
    }
}

/// Where the result of one measure is found.
pub struct Seat {
    /// See [`Measurement::number`](crate::net::automaton::Measurement::number).
    pub measure: u32,
    pub track: u32,
    pub first_row: u32,
    /// The row of each of its paths.
    pub paths: &'static [u32],
}

pub enum Outcome {
    Open,
    Accepted(u32),
    Rejected,
    CutOff,
}

impl Seat {
    #[inline]
    pub fn outcome(&self, walks: StateView<'_>) -> Outcome {
        match walks.get(self.first_row + row::OUTCOME as u32) {
            0.0 => Outcome::Open,
            REJECTED => Outcome::Rejected,
            CUT_OFF => Outcome::CutOff,
            location => Outcome::Accepted(location as u32 - 1),
        }
    }
}

/// The automata for one run at a time.
#[derive(Clone, Copy)]
pub struct Walker {
    pub rows: usize,
    pub seats: &'static [Seat],
    pub walk: fn(&Turn<'_, f64>, &mut [f64]) -> Ends<f64>,
}

impl Walker {
    pub fn new<A: Automata>() -> Self {
        Self { rows: A::WALK_ROWS, seats: A::SEATS, walk: A::walk::<f64> }
    }
}

/// A firing, the stay after it, or both.
pub struct Turn<'a, V: Vector> {
    /// Rows that start with the places.
    pub state: &'a [f64],
    pub constants: &'a [f64],
    pub escort: Delegation,
    /// The transition that has just fired, counted from 1. The start of a run counts as a firing.
    pub event: Option<V>,
    pub from: V,
    pub to: V,
    /// The lanes in which a stay follows.
    pub tangible: V::Mask,
}

/// The lanes in which an automaton has just ended, and those in which one may have met a fault.
pub struct Ends<V: Vector> {
    pub ended: V::Mask,
    pub suspect: V::Mask,
}

impl<V: Vector> Ends<V> {
    #[inline(always)]
    pub fn none() -> Self {
        Self { ended: V::Mask::splat(false), suspect: V::Mask::splat(false) }
    }
}

/// One automaton. The compiler generates it. The first three return the lanes in which they have taken an edge.
pub trait Track {
    /// Takes the edges that follow a firing, or enters an initial location.
    fn follow<V: Vector>(walk: &mut Walk<'_, V>, event: V) -> V::Mask;
    /// Does what entering a location does, and takes the autonomous edges that are then due at once.
    fn arrive<V: Vector>(walk: &mut Walk<'_, V>, lanes: V::Mask) -> V::Mask;
    /// Takes the first autonomous edge of the stay.
    fn wait<V: Vector>(walk: &mut Walk<'_, V>, lanes: V::Mask) -> V::Mask;
    /// Moves the paths on.
    fn pass_time<V: Vector>(walk: &mut Walk<'_, V>, lanes: V::Mask, until: V);
}

impl<V: Vector> Turn<'_, V> {
    /// Takes this turn on one track, if it is wanted.
    #[inline(always)]
    pub fn take<T: Track>(&self, track: u32, rows: &mut [f64], ends: Ends<V>) -> Ends<V> {
        if self.escort.tracks >> track & 1 == 0 {
            return ends;
        }
        let Self { state, constants, from, to, .. } = *self;
        let mut walk = Walk { rows, state, constants, time: from, to, ends };
        let (zero, mut moved) = (V::splat(0.0), V::Mask::splat(false));
        if let Some(event) = self.event {
            let location = walk.location();
            walk.put(zero.less(location), row::STEPS, walk.get(row::STEPS) + V::splat(1.0));
            moved = T::follow(&mut walk, event);
            walk.reject(zero.at_most(location) & !moved);
        }
        loop {
            while moved.any() {
                let sound = moved & !walk.ends.suspect;
                moved = T::arrive(&mut walk, sound);
            }
            let waiting = self.tangible & zero.less(walk.location()) & !walk.ends.suspect;
            if !waiting.any() {
                return walk.ends;
            }
            let is_long = V::splat(self.escort.most_steps as f64).at_most(walk.get(row::STEPS));
            walk.end(waiting & is_long, CUT_OFF);
            let waiting = waiting & !is_long;
            moved = T::wait(&mut walk, waiting);
            if !moved.any() {
                walk.reject(waiting & to.equals(V::splat(f64::INFINITY)));
                T::pass_time(&mut walk, waiting, to);
                return walk.ends;
            }
        }
    }
}

/// One track within a turn. A variable that flows has three rows: a value, the time at which it had that, and its rate.
pub struct Walk<'a, V: Vector> {
    rows: &'a mut [f64],
    state: &'a [f64],
    pub constants: &'a [f64],
    pub time: V,
    to: V,
    ends: Ends<V>,
}

impl<V: Vector> Walk<'_, V> {
    #[inline(always)]
    pub fn place(&self, place: usize) -> V {
        V::load(&self.state[place * V::LANES..])
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> V {
        V::load(&self.rows[row * V::LANES..])
    }

    #[inline(always)]
    pub fn put(&mut self, lanes: V::Mask, row: usize, value: V) {
        V::select(lanes, value, self.get(row)).store(&mut self.rows[row * V::LANES..]);
    }

    #[inline(always)]
    pub fn location(&self) -> V {
        self.get(row::LOCATION)
    }

    /// A variable that never flows.
    #[inline(always)]
    pub fn still(&self, row: usize) -> V {
        self.get(row) + V::splat(0.0)
    }

    #[inline(always)]
    pub fn flowing(&self, row: usize, time: V) -> V {
        self.get(row) + self.get(row + 2) * (time - self.get(row + 1))
    }

    #[inline(always)]
    pub fn assign(&mut self, lanes: V::Mask, row: usize, flows: bool, value: V) {
        self.doubt(lanes & !value.is_finite());
        self.put(lanes, row, value);
        if flows {
            self.put(lanes, row + 1, self.time);
        }
    }

    #[inline(always)]
    pub fn set_rate(&mut self, lanes: V::Mask, row: usize, rate: V) {
        let lanes = lanes & !rate.equals(self.get(row + 2));
        if lanes.any() {
            self.doubt(lanes & !rate.is_finite());
            self.put(lanes, row, self.flowing(row, self.time));
            self.put(lanes, row + 1, self.time);
            self.put(lanes, row + 2, rate);
        }
    }

    /// What one side of a comparison will exceed the other by at `time`, or zero if that is only rounding.
    #[inline(always)]
    pub fn gap(&self, [a, b, slope]: [V; 3], time: V) -> V {
        let gap = a - b + slope * (time - self.time);
        let is_close = gap.abs().at_most(V::splat(ROUNDING) * (a.abs() + b.abs() + slope.abs() * time));
        V::select(is_close & gap.is_finite(), V::splat(0.0), gap)
    }

    /// When the sides of a comparison meet, and the lanes in which that is within the stay.
    #[inline(always)]
    pub fn root(&self, [a, b, slope]: [V; 3]) -> (V, V::Mask) {
        let root = self.time + (b - a) / slope;
        (root, root.is_finite() & self.time.at_most(root) & root.at_most(self.to * V::splat(1.0 + ROUNDING)))
    }

    /// `due`, brought forward to a root in these lanes.
    #[inline(always)]
    pub fn sooner(&self, lanes: V::Mask, root: V, due: V) -> V {
        V::select(lanes, root.lesser(self.to).lesser(due), due)
    }

    #[inline(always)]
    pub fn go(&mut self, lanes: V::Mask, location: u32) {
        self.put(lanes, row::LOCATION, V::splat(f64::from(location + 1)));
    }

    /// Counts an autonomous edge.
    #[inline(always)]
    pub fn count_edge(&mut self, lanes: V::Mask) {
        let (one, is_same) = (V::splat(1.0), self.get(row::INSTANT).equals(self.time));
        let at_instant = V::select(is_same, self.get(row::AT_INSTANT) + one, one);
        self.doubt(lanes & V::splat(INSTANT_LIMIT as f64).less(at_instant));
        self.put(lanes, row::INSTANT, self.time);
        self.put(lanes, row::AT_INSTANT, at_instant);
        self.put(lanes, row::STEPS, self.get(row::STEPS) + one);
    }

    #[inline(always)]
    pub fn doubt(&mut self, lanes: V::Mask) {
        self.ends.suspect = self.ends.suspect | lanes;
    }

    #[inline(always)]
    pub fn accept(&mut self, lanes: V::Mask, location: u32) {
        self.end(lanes, f64::from(location + 1));
    }

    #[inline(always)]
    pub fn reject(&mut self, lanes: V::Mask) {
        self.end(lanes, REJECTED);
    }

    #[inline(always)]
    fn end(&mut self, lanes: V::Mask, outcome: f64) {
        if lanes.any() {
            self.put(lanes, row::LOCATION, V::splat(ENDED));
            self.put(lanes, row::OUTCOME, V::splat(outcome));
            self.ends.ended = self.ends.ended | lanes;
        }
    }
}

//! The values of an automaton's expressions and guards at one moment.

use std::cell::Cell;

use crate::fluid::switch::Reading;
use crate::model::Model;
use crate::net::automaton::{Automaton, Guard, Leaf, Lookup};
use crate::net::{Expr, Leaves, Palette};
use crate::watch::StateView;

/// Two times that differ by less than this share are one. A clock that is reset at time `t` must read 2 when a delay of
/// 2 ends, although `(t + 2) - t` need not be 2.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The same for levels, which gather the rounding of each stretch.
const LEVEL_ROUNDING: f64 = 1e-11;

/// It is brought up to date only when its rate changes, so that a clock gathers no rounding error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Variable {
    pub value: f64,
    pub since: f64,
    pub rate: f64,
}

impl Variable {
    #[inline]
    pub fn at(self, time: f64) -> f64 {
        self.value + self.rate * (time - self.since)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Valuation<'a> {
    pub model: &'a Model,
    pub automaton: &'a Automaton,
    pub state: StateView<'a>,
    pub variables: &'a [Variable],
    pub paths: &'a [f64],
    pub time: f64,
    /// The transition that has just fired, numbered as before pruning.
    pub event: Option<u32>,
    /// A lookup that did not find its colour.
    pub missing: &'a Cell<Option<u32>>,
}

impl Valuation<'_> {
    #[inline]
    pub fn is_true(&self, condition: &Expr) -> bool {
        condition.eval(self) != 0.0
    }

    /// Whether a guard will hold at `time`, if nothing happens until then.
    pub fn holds(&self, guard: &Guard, time: f64) -> bool {
        match guard {
            Guard::Test(condition) => self.is_true(condition),
            Guard::Linear { relation, sides, slope } => {
                let ([a, b], slope) = (sides.each_ref().map(|side| side.eval(self)), slope.eval(self));
                let difference = a - b + slope * (time - self.time);
                let is_close = difference.abs() <= ROUNDING * (a.abs() + b.abs() + slope.abs() * time);
                relation.apply(if is_close && difference.is_finite() { 0.0 } else { difference }, 0.0) != 0.0
            }
            Guard::Fluid { relation, sides } => {
                let [a, b] = sides.each_ref().map(|side| Reading::of(side, &|leaf| Reading::fixed(leaf.eval(self))));
                let is_close =
                    (a.value - b.value).abs() <= LEVEL_ROUNDING * (a.size + b.size) && (a.value - b.value).is_finite();
                relation.apply(if is_close { b.value } else { a.value }, b.value) != 0.0
            }
            Guard::All(guards) => guards.iter().all(|guard| self.holds(guard, time)),
            Guard::Any(guards) => guards.iter().any(|guard| self.holds(guard, time)),
        }
    }

    /// The first time up to `until` at which `whole` comes to hold, among those where a comparison in `part` turns.
    pub fn first_turn(&self, whole: &Guard, part: &Guard, until: f64) -> Option<f64> {
        match part {
            Guard::Test(_) | Guard::Fluid { .. } => None,
            Guard::Linear { sides, slope, .. } => {
                let root = self.root(sides, slope);
                let is_near = root.is_finite() && root >= self.time && root <= until * (1.0 + ROUNDING);
                (is_near && self.holds(whole, root)).then_some(root.min(until))
            }
            Guard::All(parts) | Guard::Any(parts) => {
                parts.iter().filter_map(|part| self.first_turn(whole, part, until)).reduce(f64::min)
            }
        }
    }

    /// When the sides of a linear comparison meet, or met.
    pub fn root(&self, sides: &[Expr; 2], slope: &Expr) -> f64 {
        self.time + (sides[1].eval(self) - sides[0].eval(self)) / slope.eval(self)
    }

    /// The index of the variable that an assignment is to.
    pub fn variable(&self, target: &Expr) -> Option<usize> {
        let leaf = match target {
            Expr::Call(function, colour) => {
                let colour: Vec<f64> = colour.iter().map(|component| component.eval(self)).collect();
                Leaf::of_place(self.look_up(function - Lookup::FIRST, &colour)?)
            }
            _ => Leaf::of(target),
        };
        if let Some(Leaf::Variable(index)) = leaf { Some(index as usize) } else { None }
    }

    pub fn look_up(&self, lookup: u32, colour: &[f64]) -> Option<u32> {
        let found = self.automaton.lookups[lookup as usize].find(colour);
        if found.is_none() {
            self.missing.set(Some(lookup));
        }
        found
    }

    /// A variable that the transition does not have is equal to nothing.
    fn binding(&self, binding: u32) -> Option<f64> {
        let (names, event) = (&self.model.net().transitions, self.event?);
        let group = names.group_of(event);
        let position = group.axes.iter().position(|axis| axis.name == self.automaton.bindings[binding as usize])?;
        let (palette, colour) = (group.axes[position].palette as usize, group.colours_of(event)[position]);
        Some(match names.palettes[palette] {
            Palette::From(first) => (first + i64::from(colour)) as f64,
            Palette::Labels { .. } => self.automaton.codes[palette][colour as usize],
        })
    }
}

impl Leaves for Valuation<'_> {
    #[inline]
    fn constant(&self, index: u32) -> f64 {
        self.model.constants()[index as usize]
    }

    #[inline]
    fn place(&self, index: u32) -> f64 {
        match Leaf::of_place(index) {
            None => self.state.get(index),
            Some(Leaf::Variable(index)) => self.variables[index as usize].at(self.time),
            Some(Leaf::Rate(index)) => self.variables[index as usize].rate,
            Some(Leaf::Binding(index)) => self.binding(index).unwrap_or(f64::NAN),
            Some(Leaf::Path(index)) => self.paths[index as usize],
            Some(Leaf::Estimate(_)) => f64::NAN,
        }
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        match function.checked_sub(Lookup::FIRST) {
            Some(lookup) => self.look_up(lookup, arguments).map_or(f64::NAN, |place| self.place(place)),
            None => self.model.code().call(function, arguments),
        }
    }
}

//! The values of what stands beside free variables. In a hybrid run they can pass whole numbers between firings.

use super::{Capacities, Reading};
use crate::fluid::course::{Course, Shortened, Source};
use crate::fluid::switch::{self, CLOSE};
use crate::model::Model;
use crate::net::Expr;
use crate::net::query::{DEADLOCK, Property};
use crate::watch::{Motion, Stay};

struct Part<'a> {
    expr: &'a Expr,
    /// The atom of a truth value in a hybrid run.
    atom: Option<u32>,
    /// For a number that moves between firings, the noise of its last piece.
    noise: Option<f64>,
}

pub struct Parts<'a> {
    model: &'a Model,
    parts: Vec<Part<'a>>,
    /// The atom of a deadlock in a hybrid run.
    deadlock: Option<u32>,
    pub course: Course,
    room: Vec<f64>,
}

fn whole_within(noise: f64, value: f64) -> f64 {
    if (value - value.round()).abs() <= noise.max(2.0 * CLOSE * value.abs()) { value.round() } else { value }
}

impl<'a> Parts<'a> {
    pub fn new(model: &'a Model, capacities: &Capacities<'_>, property: &'a Property) -> Self {
        let part = |(expr, is_compared): (&'a Expr, bool)| Part {
            expr,
            atom: capacities.hybrid_atom(expr).filter(|_| !is_compared),
            noise: (is_compared && capacities.moves(expr)).then_some(0.0),
        };
        let (parts, deadlock) =
            (property.closed_parts().into_iter().map(part).collect(), capacities.hybrid_atom(&Expr::Place(DEADLOCK)));
        Self { model, parts, deadlock, course: Course::default(), room: Vec::new() }
    }

    pub fn any_moves(&self) -> bool {
        self.parts.iter().any(|part| part.noise.is_some())
    }

    /// A hybrid engine has one run in flight, so nothing here is kept by slot.
    pub fn restart(&mut self, values: &mut Vec<f64>) {
        values.resize(self.parts.len(), 0.0);
        self.parts.iter_mut().for_each(|part| part.noise = part.noise.and(Some(0.0)));
        self.course.restart();
    }

    pub fn read_marking(&self, reading: &Reading<'_>, values: &mut [f64]) {
        values.iter_mut().zip(&self.parts).for_each(|(value, part)| *value = part.expr.eval(reading));
    }

    /// Writes the values at a time of a stay. Returns whether any has changed.
    pub fn read(&mut self, stay: &Stay<'_>, time: f64, values: &mut [f64]) -> bool {
        let mut reading = Reading::within(self.model, stay, time, &mut self.room);
        reading.dead = self.deadlock.map_or(reading.dead, |atom| stay.atom(atom));
        let mut has_changed = false;
        for (last, part) in values.iter_mut().zip(&self.parts) {
            let value = part.atom.map_or_else(|| part.expr.eval(&reading), |atom| f64::from(stay.atom(atom)));
            let value = part.noise.map_or(value, |noise| whole_within(noise, value));
            has_changed |= std::mem::replace(last, value) != value;
        }
        has_changed
    }

    /// Writes values that stand for those from just after `time` until any is whole again, and returns when that is.
    /// Returns `None` if the stay has had too many pieces.
    pub fn read_after(&mut self, stay: &Stay<'_>, motion: &dyn Motion, time: f64, values: &mut [f64]) -> Option<f64> {
        let (model, dead) = (self.model, f64::from(self.deadlock.is_some_and(|atom| stay.atom(atom))));
        let other = |leaf: &Expr| if *leaf == Expr::Place(DEADLOCK) { dead } else { model.eval_constant(leaf) };
        let source = Source { model, motion, extra: &|leaf, _, _| switch::Reading::fixed(other(leaf)) };
        self.course.open(time).then(|| {
            while self.survey(source, values).is_err() {}
            if self.course.is_spent() { f64::INFINITY } else { self.course.to }
        })
    }

    fn survey(&mut self, source: Source<'_>, values: &mut [f64]) -> Result<(), Shortened> {
        for (value, part) in values.iter_mut().zip(&mut self.parts).filter(|(_, part)| part.noise.is_some()) {
            let course = self.course.follow(source, part.expr)?;
            self.course.end_at_whole(&course)?;
            *value = whole_within(course.noise, course.at(self.course.from.midpoint(self.course.to)));
            part.noise = Some(course.noise);
        }
        Ok(())
    }
}

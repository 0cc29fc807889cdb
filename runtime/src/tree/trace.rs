//! Nested formulas, decided at the horizon from the whole branch.
//!
//! The truth of each part of the formula is a set of intervals whose ends are functions of the delays. Where the order
//! of two ends depends on the delays, the location has to be divided.

use std::cmp::Ordering;

use super::form::Form;
use super::goal::atom_of;
use super::polytope::Polytope;
use crate::engine::tidy;
use crate::model::Model;
use crate::net::query::{Bounds, Path, Property};

/// A time, and a number of the shortest steps there are after it.
#[derive(Clone, Debug, Default)]
pub struct Moment(pub Form, pub i32);

/// Each moment at which something has happened, with the atoms from then on and whether it was a firing.
pub type Trace = Vec<(Moment, Vec<u64>, bool)>;

/// Intervals in order, each from one moment up to but not including another.
type Signal = Vec<[Moment; 2]>;

/// The error is a function of the delays whose sign has to be known.
type Known<T> = Result<T, Form>;

/// The last time on which the truth of a path at time 0 depends.
pub fn reach(model: &Model, path: &Path) -> f64 {
    let furthest = |paths: &[Path]| paths.iter().map(|path| reach(model, path)).fold(0.0, f64::max);
    match path {
        Path::Not(path) => reach(model, path),
        Path::And(paths) => furthest(paths),
        Path::Until(bounds, operands) => tidy(model.eval_constant(&bounds.time.ends[1]) + furthest(&operands[..])),
        Path::Next(bounds, operand) => tidy(model.eval_constant(&bounds.time.ends[1]) + reach(model, operand)),
        Path::Constant(_) | Path::State(_) => 0.0,
    }
}

pub struct Judge<'a> {
    pub model: &'a Model,
    pub property: &'a Property,
    pub trace: &'a Trace,
    pub domain: &'a Polytope,
    /// The moment after the horizon.
    pub end: Moment,
}

impl Judge<'_> {
    pub fn verdict(&self) -> Known<bool> {
        match self.signal(&self.property.path)?.first() {
            Some([from, _]) => Ok(!self.is_before(&Moment::default(), from)?),
            None => Ok(false),
        }
    }

    fn is_before(&self, a: &Moment, b: &Moment) -> Known<bool> {
        let lead = b.0.minus(&a.0);
        let inner = lead.at(&self.domain.inner);
        if lead.as_number().is_some() {
            let order = if inner.abs() <= self.domain.grain { Ordering::Equal } else { inner.total_cmp(&0.0) };
            return Ok(order.then(b.1.cmp(&a.1)) == Ordering::Greater);
        }
        match self.domain.cut(&[lead.over(-inner.signum())]) {
            None => Ok(inner > 0.0),
            Some(_) => Err(lead),
        }
    }

    /// Adds an interval that starts and ends no earlier than the last.
    fn push(&self, signal: &mut Signal, [from, to]: [Moment; 2]) -> Known<()> {
        match signal.last_mut() {
            _ if !self.is_before(&from, &to)? => {}
            Some(last) if !self.is_before(&last[1], &from)? => last[1] = to,
            _ => signal.push([from, to]),
        }
        Ok(())
    }

    fn overlap(&self, a: &[Moment; 2], b: &[Moment; 2]) -> Known<Option<[Moment; 2]>> {
        if !self.is_before(&a[0], &b[1])? || !self.is_before(&b[0], &a[1])? {
            return Ok(None);
        }
        let from = if self.is_before(&a[0], &b[0])? { &b[0] } else { &a[0] };
        let to = if self.is_before(&a[1], &b[1])? { &a[1] } else { &b[1] };
        Ok(Some([from.clone(), to.clone()]))
    }

    fn complement(&self, signal: Signal) -> Known<Signal> {
        let (mut rest, mut from) = (Vec::new(), Moment::default());
        for [start, end] in signal {
            self.push(&mut rest, [std::mem::replace(&mut from, end), start])?;
        }
        self.push(&mut rest, [from, self.end.clone()]).map(|()| rest)
    }

    fn intersection(&self, a: &Signal, b: &Signal) -> Known<Signal> {
        let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
        pairs.filter_map(|(a, b)| self.overlap(a, b).transpose()).collect()
    }

    fn signal(&self, path: &Path) -> Known<Signal> {
        match path {
            Path::Constant(false) => Ok(Vec::new()),
            Path::Constant(true) => self.complement(Vec::new()),
            Path::State(index) => {
                let atom = atom_of(self.model, &self.property.conditions[*index as usize]).unwrap_or(0);
                let ends = self.trace.iter().skip(1).map(|change| &change.0).chain([&self.end]);
                let mut signal = Vec::new();
                for ((from, ..), to) in self.trace.iter().zip(ends).filter(|((_, atoms, _), _)| holds(atoms, atom)) {
                    self.push(&mut signal, [from.clone(), to.clone()])?;
                }
                Ok(signal)
            }
            Path::Not(path) => self.complement(self.signal(path)?),
            Path::And(paths) => paths
                .iter()
                .try_fold(self.complement(Vec::new())?, |all, path| self.intersection(&all, &self.signal(path)?)),
            Path::Until(bounds, operands) => {
                self.until(bounds, &self.signal(&operands[0])?, self.signal(&operands[1])?)
            }
            Path::Next(bounds, operand) => self.next(bounds, &self.signal(operand)?),
        }
    }

    /// The times from which an operator's window meets an interval.
    fn reaching(&self, bounds: &Bounds, [from, to]: &[Moment; 2]) -> [Moment; 2] {
        let [low, high] = bounds.time.ends.each_ref().map(|end| Form::number(self.model.eval_constant(end)));
        let [opens, closes] = bounds.time.open.map(i32::from);
        [Moment(from.0.minus(&high), from.1 + closes), Moment(to.0.minus(&low), to.1 - opens)]
    }

    fn next(&self, bounds: &Bounds, operand: &Signal) -> Known<Signal> {
        let (mut signal, mut last) = (Vec::new(), Moment::default());
        for (moment, ..) in self.trace.iter().skip(1).filter(|change| change.2) {
            let stay = [std::mem::replace(&mut last, moment.clone()), moment.clone()];
            let firing = [moment.clone(), Moment(moment.0.clone(), moment.1 + 1)];
            if !self.intersection(operand, &vec![firing.clone()])?.is_empty() {
                self.overlap(&self.reaching(bounds, &firing), &stay)?
                    .map_or(Ok(()), |interval| self.push(&mut signal, interval))?;
            }
        }
        Ok(signal)
    }

    fn until(&self, bounds: &Bounds, hold: &Signal, goal: Signal) -> Known<Signal> {
        let mut signal = Vec::new();
        for held in hold {
            // The goal may come at the very time when `hold` ends.
            let reachable = [held[0].clone(), Moment(held[1].0.clone(), held[1].1 + 1)];
            for witness in &goal {
                let Some(witness) = self.overlap(witness, &reachable)? else { continue };
                self.overlap(&self.reaching(bounds, &witness), held)?
                    .map_or(Ok(()), |interval| self.push(&mut signal, interval))?;
            }
        }
        if self.model.eval_constant(&bounds.time.ends[0]) != 0.0 || bounds.time.open[0] {
            return Ok(signal);
        }
        self.complement(self.intersection(&self.complement(signal)?, &self.complement(goal)?)?)
    }
}

pub fn holds(atoms: &[u64], atom: u32) -> bool {
    atoms[atom as usize / 64] >> (atom % 64) & 1 == 1
}

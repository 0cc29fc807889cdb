//! Ends the runs that would circle for ever, by proof where there is one.
//!
//! A run is examined at checkpoints. The net's structure may show that its conditions can no longer change, or its
//! marking may lie in a class that was explored after an earlier round. Failing both, it is cut off at a limit.

use std::collections::HashMap;
use std::time::Instant;

use super::checker::Fate;
use super::explore::{Budget, Class, Explorer, Key};
use super::{Capacities, Reading, Stuck};
use crate::engine::interval::Interval;
use crate::model::Model;
use crate::net::Expr;
use crate::net::query::{self, Condition, DEADLOCK};
use crate::watch::{Stay, Wake};

/// The memory for explored markings.
const MOST_BYTES: usize = 256 << 20;
/// The least and the most work of one lesson. In between it follows the firings that it may save.
const WORK: [u64; 2] = [1 << 20, 1 << 30];
/// The lessons that are tried once runs are as long as they may be.
const LAST_LESSONS: u32 = 4;

pub struct Foresight<'a> {
    model: &'a Model,
    capacities: &'a Capacities<'a>,
    explorer: Explorer<'a>,
    classes: Vec<Class>,
    class_of: HashMap<Key, usize>,
    bytes_left: usize,
    lessons_left: u32,
    /// Firings count from this time, when the finite bounds of the formula have passed.
    start: f64,
    /// The firings until the first checkpoint. It costs about as much as these do.
    first: u64,
    /// The firings at which a run is cut off for now, and at most.
    limit: u64,
    most: u64,
}

/// When one run is next examined.
#[derive(Clone, Copy, Debug, Default)]
pub struct Patience {
    /// The firings at the time from which they count.
    base: Option<u64>,
    next: u64,
}

/// What can follow a stay.
pub enum Outlook<'a> {
    Class(&'a Class),
    Ranges { places: Vec<[f64; 2]>, alive: bool },
    Unknown,
}

impl<'a> Foresight<'a> {
    pub fn new(
        model: &'a Model,
        capacities: &'a Capacities<'a>,
        explorer: Explorer<'a>,
        start: f64,
        most: u64,
    ) -> Self {
        let size = model.net().transition_count() + model.net().place_count();
        let first = (128 + 8 * size as u64).min(most);
        let (classes, class_of, limit) = (Vec::new(), HashMap::new(), (16 * first).min(most));
        let (bytes_left, lessons_left) = (MOST_BYTES, LAST_LESSONS);
        Self { model, capacities, explorer, classes, class_of, bytes_left, lessons_left, start, first, limit, most }
    }

    pub fn patience(&self) -> Patience {
        Patience { base: (self.start == 0.0).then_some(0), next: self.first }
    }

    #[inline]
    pub fn wake(&self, patience: Patience) -> Wake {
        patience.base.map_or(Wake::at(self.start), |base| Wake { firings: base + patience.next, ..Wake::NEVER })
    }

    /// At a checkpoint, whether it is the last.
    #[inline]
    pub fn checkpoint(&self, patience: &mut Patience, stay: &Stay<'_>) -> Option<bool> {
        if stay.to > self.start {
            patience.base.get_or_insert(stay.firings);
        }
        let spent = patience.base.map(|base| stay.firings - base).filter(|&spent| spent >= patience.next)?;
        patience.next = spent.saturating_mul(4).min(self.limit);
        Some(spent >= self.limit)
    }

    /// Copies the marking of a stay, and looks ahead from it.
    pub fn outlook(&self, stay: &Stay<'_>, marking: &mut Vec<f64>) -> Outlook<'_> {
        if self.capacities.is_moving() {
            return Outlook::Unknown;
        }
        marking.extend((0..self.model.net().place_count() as u32).map(|place| stay.state.get(place)));
        if let Some(&class) = self.class_of.get(&self.explorer.key(marking, stay.from)) {
            return Outlook::Class(&self.classes[class]);
        }
        self.capacities.ranges_after(marking).map_or(Outlook::Unknown, |places| {
            let alive = self.explorer.observes_deadlock() && self.capacities.rules_out_deadlock(&places);
            Outlook::Ranges { places, alive }
        })
    }

    /// The fates of conditions, with each free variable anywhere in its range. No view of a class may split a range.
    pub fn fates(&self, outlook: &Outlook<'_>, conditions: &[Condition], variables: &[[f64; 2]]) -> Vec<Fate> {
        let fate = |expr: &Expr| match outlook {
            Outlook::Class(class) => {
                let mut truths = class.views.iter().map(|(marking, dead)| {
                    let mut reading = Reading::of_marking(self.model, marking, *dead);
                    reading.variables.iter_mut().zip(variables).for_each(|(value, range)| *value = range[0]);
                    expr.eval(&reading) != 0.0
                });
                match truths.next() {
                    Some(first) if truths.all(|truth| truth == first) => Fate::Always(first),
                    _ if class.recurrent => Fate::Recurs,
                    _ => Fate::Unknown,
                }
            }
            Outlook::Ranges { places, alive } => {
                let range = self.capacities.range_with(expr, 0.0, &|place| {
                    let [low, high] = match query::variable_of(place) {
                        Some(variable) => variables[variable],
                        None if place == DEADLOCK => [0.0, f64::from(!alive)],
                        None => places[place as usize],
                    };
                    Interval::new(low, high)
                });
                if range.low == range.high && !range.doubt { Fate::Always(range.low != 0.0) } else { Fate::Unknown }
            }
            Outlook::Unknown => Fate::Unknown,
        };
        conditions.iter().map(|condition| fate(&condition.expr)).collect()
    }

    /// Explores from where runs were cut off, and lets runs go further if that does not explain them all.
    pub fn learn(&mut self, stuck: &[&Stuck], firings: u64, deadline: Option<Instant>) -> bool {
        let at_most = self.limit == self.most;
        if at_most && self.lessons_left == 0 {
            return false;
        }
        let stuck = if self.capacities.is_moving() { &[] } else { stuck };
        let work = firings.saturating_mul(4).clamp(WORK[0], WORK[1]);
        let mut budget = Budget { work, bytes: self.bytes_left, deadline };
        let (known, mut explained) = (self.classes.len(), !stuck.is_empty());
        for Stuck { marking, time } in stuck {
            let class = self.class_of.get(&self.explorer.key(marking, *time)).copied();
            if class.is_some_and(|class| class >= known) {
                continue;
            }
            let size = class.map_or(usize::MAX, |class| self.classes[class].size);
            match self.explorer.explore(marking, *time, &mut budget).filter(|(_, class)| class.size < size) {
                Some((keys, class)) => {
                    self.class_of.extend(keys.into_iter().map(|key| (key, self.classes.len())));
                    self.classes.push(class);
                    self.bytes_left = budget.bytes;
                }
                None => explained = false,
            }
        }
        let learnt = self.classes.len() > known;
        if at_most {
            self.lessons_left = if learnt { self.lessons_left - 1 } else { 0 };
        } else if !explained {
            self.limit = self.limit.saturating_mul(8).min(self.most);
        }
        learnt || !at_most
    }
}

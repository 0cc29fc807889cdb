//! The event list: the enabled symbolic instances, and their weights.

use super::contest::{Contest, Weights};
use super::index::{Index, NONE, put};
use super::members::Members;
use super::search::Found;
use super::value::{Colours, Pattern, are_equal};
use crate::net::tokens::Pace;

#[derive(Clone, Copy)]
pub struct Event {
    /// With its chosen members. Its row has only their groups.
    pub binding: Colours,
    /// A bit for the first slot of each member.
    pub firsts: u8,
    /// A bit for each slot that has one.
    pub groups: u8,
    pub pace: Pace,
    /// Of each ordinary instance: its rate or a bound on that, its weight if it is immediate, or its busy servers.
    pub unit: f64,
    /// The weight of a timer.
    pub weight: f64,
    pub priority: i32,
    /// The last search that found it.
    pub search: u64,
}

#[derive(Clone)]
pub struct Events {
    pub index: Index,
    /// For each row of the index.
    pub list: Vec<Event>,
    pub rates: Weights,
    pub immediates: Contest,
}

impl Events {
    pub fn new(index: Index) -> Self {
        Self { index, list: Vec::new(), rates: Weights::default(), immediates: Contest::default() }
    }

    pub fn clear(&mut self) {
        self.index.clear();
        self.rates.clear();
        self.immediates.clear();
    }

    /// The event with a binding, or `NONE`. The pattern has its groups.
    #[inline(always)]
    pub fn find(&self, transition: u32, pattern: &Pattern, binding: &Colours) -> u32 {
        let has_binding = |id: u32| are_equal(&self.list[id as usize].binding, binding);
        self.index.table.find_where(transition, &pattern.values, has_binding)
    }

    /// It has NaN for its unit.
    #[inline(always)]
    pub fn add(&mut self, transition: u32, pace: Pace, pattern: &Pattern, found: &Found) -> u32 {
        let (id, groups) = (self.index.add(transition, &pattern.values), pattern.bound & !pattern.named);
        let Found { binding, firsts, .. } = *found;
        put(
            &mut self.list,
            id,
            Event { binding, firsts, groups, pace, unit: f64::NAN, weight: 0.0, priority: 0, search: 0 },
        );
        id
    }

    /// Gives an event the weight of all its instances, by the ceilings of its groups. It is removed if it has none left.
    #[inline(always)]
    pub fn weigh(&mut self, id: u32, members: &Members) {
        let event = &self.list[id as usize];
        let (_, most) = members.ways(&event.binding, event.firsts);
        match event.pace {
            _ if most == 0.0 => self.remove(id),
            Pace::Stochastic | Pace::Varying => self.rates.set(id, event.unit * most),
            Pace::Immediate => self.immediates.set(id, event.priority, event.unit * most),
            Pace::Delayed(..) | Pace::Scheduled => {}
        }
    }

    /// Its timers are left as they are.
    pub fn remove(&mut self, id: u32) {
        match self.list[id as usize].pace {
            Pace::Stochastic | Pace::Varying => self.rates.set(id, 0.0),
            Pace::Immediate => self.immediates.remove(id),
            Pace::Delayed(..) | Pace::Scheduled => {}
        }
        self.index.remove(id);
    }

    /// The number of events, and of the ordinary instances that they stand for.
    pub fn lengths(&self, members: &Members) -> [f64; 2] {
        let live = self.index.table.rows.iter().zip(&self.list).filter(|(row, _)| row.relation != NONE);
        let ways = live.map(|(_, event)| members.ways(&event.binding, event.firsts).0);
        [self.index.table.count() as f64, ways.fold(0.0, |sum, ways| sum + ways)]
    }
}

//! The event list: the enabled symbolic instances, and what orders them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::search::Seed;
use super::{Colours, WIDTH, anonymous};
use crate::engine::store::SumTree;

#[derive(Clone, Debug, PartialEq)]
pub enum Urge {
    /// The sum of the rates of the ordinary instances.
    Rate(f64),
    /// A fault, unless the marking is vanishing.
    Flawed(String),
    Immediate {
        priority: i32,
        weight: f64,
    },
    Timer {
        due: f64,
        length: f64,
    },
}

#[derive(Clone, Debug)]
pub struct Event {
    pub transition: u32,
    pub binding: Colours,
    /// The number of ordinary instances that it stands for.
    pub ways: f64,
    pub urge: Urge,
}

#[derive(Clone)]
pub struct Events {
    slots: Vec<Option<Event>>,
    spare: Vec<u32>,
    by_binding: BTreeMap<(u32, Colours), u32>,
    /// Each event by its transition, and by each slot and that slot's value.
    by_value: BTreeSet<(u32, u8, i64, u32)>,
    widths: Vec<usize>,
    pub rates: SumTree,
    capacity: usize,
    pub flawed: BTreeSet<u32>,
    pub immediates: BTreeSet<(Reverse<i32>, u32)>,
    /// By the bits of the time, which is not negative.
    pub timers: BTreeSet<(u64, u32)>,
    pub ordinary: u128,
}

impl Events {
    /// `widths` has the number of slots of each transition.
    pub fn new(widths: Vec<usize>) -> Self {
        const FIRST_CAPACITY: usize = 64;
        Self {
            slots: Vec::new(),
            spare: Vec::new(),
            by_binding: BTreeMap::new(),
            by_value: BTreeSet::new(),
            widths,
            rates: SumTree::new(FIRST_CAPACITY),
            capacity: FIRST_CAPACITY,
            flawed: BTreeSet::new(),
            immediates: BTreeSet::new(),
            timers: BTreeSet::new(),
            ordinary: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.by_binding.len()
    }

    pub fn get(&self, id: u32) -> &Event {
        self.slots[id as usize].as_ref().expect("only the ids of events are kept")
    }

    pub fn find(&self, transition: u32, binding: &Colours) -> Option<u32> {
        self.by_binding.get(&(transition, *binding)).copied()
    }

    /// The events of a transition that agree with a seed.
    pub fn matching(&self, transition: u32, seed: &Seed) -> Vec<u32> {
        match (0..WIDTH as u8).find_map(|slot| Some((slot, seed.get(slot)?))) {
            Some((slot, value)) => {
                let range = self.by_value.range((transition, slot, value, 0)..=(transition, slot, value, u32::MAX));
                range.map(|entry| entry.3).filter(|&id| seed.matches(&self.get(id).binding)).collect()
            }
            None => {
                let range = self.by_binding.range((transition, [i64::MIN; WIDTH])..=(transition, [i64::MAX; WIDTH]));
                range.map(|(_, &id)| id).collect()
            }
        }
    }

    fn values(&self, event: &Event, id: u32) -> impl Iterator<Item = (u32, u8, i64, u32)> + use<> {
        let (transition, width) = (event.transition, self.widths[event.transition as usize]);
        (0..).zip(event.binding).take(width).map(move |(slot, value)| (transition, slot, anonymous(value), id))
    }

    /// Adds an event, or replaces the one with this id, which has the same binding.
    pub fn put(&mut self, known: Option<u32>, event: Event) -> u32 {
        let id = known.or_else(|| self.spare.pop()).unwrap_or(self.slots.len() as u32);
        if id as usize == self.slots.len() {
            self.grow();
        }
        if known.is_some() {
            self.withdraw(id);
        } else {
            self.by_binding.insert((event.transition, event.binding), id);
            self.by_value.extend(self.values(&event, id));
        }
        match event.urge {
            Urge::Rate(rate) => self.rates.set(id, rate),
            Urge::Flawed(_) => self.flawed.extend([id]),
            Urge::Immediate { priority, .. } => self.immediates.extend([(Reverse(priority), id)]),
            Urge::Timer { due, .. } => self.timers.extend([(due.to_bits(), id)]),
        }
        self.ordinary = self.ordinary.wrapping_add(event.ways as u128);
        self.slots[id as usize] = Some(event);
        id
    }

    fn grow(&mut self) {
        if self.slots.len() == self.capacity {
            let old = std::mem::replace(&mut self.rates, SumTree::new(8 * self.capacity));
            (0..self.capacity as u32).for_each(|id| self.rates.set(id, old.get(id)));
            self.capacity *= 8;
        }
        self.slots.push(None);
    }

    fn withdraw(&mut self, id: u32) -> Event {
        let event = self.slots[id as usize].take().expect("only the ids of events are kept");
        match event.urge {
            Urge::Rate(_) => self.rates.set(id, 0.0),
            Urge::Flawed(_) => _ = self.flawed.remove(&id),
            Urge::Immediate { priority, .. } => _ = self.immediates.remove(&(Reverse(priority), id)),
            Urge::Timer { due, .. } => _ = self.timers.remove(&(due.to_bits(), id)),
        }
        self.ordinary = self.ordinary.wrapping_sub(event.ways as u128);
        event
    }

    pub fn remove(&mut self, id: u32) -> Event {
        let event = self.withdraw(id);
        self.by_binding.remove(&(event.transition, event.binding));
        self.values(&event, id).for_each(|entry| _ = self.by_value.remove(&entry));
        self.spare.push(id);
        event
    }
}

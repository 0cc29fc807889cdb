//! All that happens in a run at one instant.
//!
//! The order is Pilch's: immediate transitions; their guards; timers that are due; boundaries and the guards of flows;
//! the guards of timed transitions. After each step it starts again from the top.

use super::layout::Layout;
use super::memo::Slot;
use super::readers::{FLOWS, IMMEDIATES, TIMERS};
use super::run::{Gap, Run, pick, total};
use super::switch::{CLOSE, Contact, side_of};
use crate::engine::graph::Change;
use crate::engine::method::is_rate;
use crate::error::Halt;
use crate::net::fluid::{AT, Role};
use crate::net::{Expr, Move};
use crate::watch::StateView;

/// The turns of each switch at one instant, with no firing between, that count as endless.
const MOST_TURNS: usize = 64;

impl Run {
    /// The transition that fires next at this instant. If there is none, the rates and the guards have settled.
    #[inline(always)]
    pub fn urgent(&mut self, layout: &Layout) -> Result<Option<u32>, Box<Halt>> {
        if !self.is_tangible || layout.switches_jump || self.gaps.iter().any(|gap| gap.contact != Contact::Apart) {
            return self.settle_switches(layout);
        }
        // With no guard at its threshold, the order comes down to this.
        if self.is_stale {
            self.balance(layout)?;
        }
        self.take_due(layout)
    }

    #[inline(always)]
    fn take_due(&mut self, layout: &Layout) -> Result<Option<u32>, Box<Halt>> {
        match self.timers.as_mut().filter(|timers| timers.any_due(self.time)) {
            Some(timers) => timers.take_due(layout.scene(&self.state, self.time), &mut self.stream).map(Some),
            None => Ok(None),
        }
    }

    fn settle_switches(&mut self, layout: &Layout) -> Result<Option<u32>, Box<Halt>> {
        for _ in 0..MOST_TURNS * (1 + layout.switches.len()) {
            if !self.is_tangible
                && let Some(rivals) = layout.contenders(&self.state, &mut self.weights)
            {
                let (transitions, weights) = (&layout.immediates[rivals.clone()], &self.weights[rivals]);
                let total = total(transitions, weights, self.time, "weight")?;
                return Ok(Some(transitions[pick(weights, total, &mut self.stream)]));
            }
            self.is_tangible = true;
            if self.is_stale {
                self.balance(layout)?;
                self.review(layout);
            }
            let touching = layout.switches.iter().zip(&self.gaps).filter(|(_, gap)| gap.contact != Contact::Apart);
            let roles = touching.fold(0, |roles, (switch, _)| roles | 1 << switch.role as u8);
            let turns = |run: &mut Self, role: Role| roles >> role as u8 & 1 == 1 && run.turn(layout, role);
            if self.changed.is_empty() && !turns(self, Role::Immediate) {
                let due = self.take_due(layout)?;
                if due.is_some() || !turns(self, Role::Flow) && !turns(self, Role::Timed) {
                    return Ok(due);
                }
            }
            self.follow(layout, None)?;
        }
        Err(self.endless_switching(layout))
    }

    #[inline(never)]
    pub(super) fn balance(&mut self, layout: &Layout) -> Result<(), Box<Halt>> {
        let slot = self.memo.as_ref().map(|memo| memo.recall(layout, &mut self.state, &mut self.slopes));
        self.is_stale = false;
        if matches!(slot, Some(None)) { Ok(()) } else { self.adapt(layout, slot.flatten()) }
    }

    /// Works out the rates of a mode that is not known.
    #[inline(never)]
    fn adapt(&mut self, layout: &Layout, slot: Option<Slot>) -> Result<(), Box<Halt>> {
        self.rates.find_boundaries(&layout.network, &self.state);
        let outcome = self.rates.balance(&layout.network, &layout.model, self.time, &mut self.state, &mut self.slopes);
        self.is_stale = outcome.is_err();
        if let Some((memo, slot)) = self.memo.as_mut().zip(slot).filter(|_| outcome.is_ok()) {
            memo.note(layout, slot, &self.state, &self.slopes);
        }
        outcome
    }

    /// Turns the switches of one role whose sides are equal, one step towards where they are heading.
    fn turn(&mut self, layout: &Layout, role: Role) -> bool {
        for (index, switch) in layout.switches.iter().enumerate() {
            let contact = self.gaps[index].contact;
            if contact != Contact::Apart && switch.role == role {
                let slope = switch.read(self.instant(layout)).slope;
                self.gaps[index].contact = Contact::Touching;
                self.set_outcome(layout, index, switch.turned(self.state[switch.outcome], contact, slope));
            }
        }
        !self.changed.is_empty()
    }

    #[inline(always)]
    pub(super) fn set_outcome(&mut self, layout: &Layout, switch: usize, outcome: f64) {
        let switch = &layout.switches[switch];
        if std::mem::replace(&mut self.state[switch.outcome], outcome).to_bits() != outcome.to_bits() {
            self.changed.push(switch.outcome as u32);
            self.is_stale |= switch.role == Role::Flow;
            self.is_tangible &= switch.role != Role::Immediate;
        }
    }

    /// The sides of a switch have come together. The guards of timed transitions wait for the timers that are due.
    #[inline]
    pub(super) fn meet(&mut self, layout: &Layout, switch: usize) {
        if layout.switches[switch].role == Role::Timed {
            self.gaps[switch].contact = Contact::Meeting;
        } else {
            self.gaps[switch].contact = Contact::Touching;
            self.set_outcome(layout, switch, AT);
        }
    }

    /// Sets a switch by the values of its sides alone.
    pub(super) fn place_switch(&mut self, layout: &Layout, switch: usize) {
        let reading = layout.switches[switch].read(self.instant(layout));
        let (contact, value) =
            if reading.is_zero() { (Contact::Touching, 0.0) } else { (Contact::Apart, reading.value) };
        self.gaps[switch] = Gap { contact, value: reading.value, slope: 0.0 };
        self.set_outcome(layout, switch, side_of(value));
    }

    /// Sets the switches whose sides have jumped.
    #[inline(always)]
    pub(super) fn review(&mut self, layout: &Layout) {
        if layout.switches_jump {
            self.review_all(layout);
        }
    }

    pub(super) fn review_all(&mut self, layout: &Layout) {
        for (index, switch) in layout.switches.iter().enumerate() {
            let (reading, gap) = (switch.read(self.instant(layout)), self.gaps[index]);
            if reading.value.to_bits() != gap.value.to_bits() && !(reading.is_zero() && gap.contact != Contact::Apart) {
                self.place_switch(layout, index);
            }
        }
    }

    pub(super) fn follow_enabling(&mut self, layout: &Layout) {
        layout.follow_enabling(&mut self.state, &mut self.slopes, &mut |state, clock| state[clock] = 0.0);
    }

    /// Brings switches, clocks and timers up to date with a firing, or with the entries in `changed`.
    #[inline(always)]
    pub(super) fn follow(&mut self, layout: &Layout, firing: Option<u32>) -> Result<(), Box<Halt>> {
        self.review(layout);
        if !layout.followers.is_empty() {
            self.follow_enabling(layout);
            self.review(layout);
        }
        let is_timed = |&entry: &u32| layout.readers.of_entry[entry as usize] & TIMERS != 0;
        if let Some(timers) = self.timers.as_mut().filter(|_| firing.is_some() || self.changed.iter().any(is_timed)) {
            let alone = firing.filter(|_| self.changed.is_empty());
            if let Some(firing) = firing.filter(|_| alone.is_none() || !timers.knows_firings()) {
                layout.graph.writes(layout.model.net(), firing).for_each(|place| self.changed.push(place));
            }
            let change = Change { places: &self.changed, firing: alone };
            timers.follow(layout.scene(&self.state, self.time), change, &mut self.stream)?;
        }
        self.changed.clear();
        Ok(())
    }

    pub fn fire(&mut self, layout: &Layout, transition: u32) -> Result<(), Box<Halt>> {
        self.standstill += 1;
        if self.standstill > layout.instant_limit {
            let limit = layout.instant_limit;
            let message =
                format!("it is part of an endless loop: more than {limit} firings took place with no time passing");
            return Err(Halt::new(Some(transition), self.time, message));
        }
        let jumps = layout.model.net().fluid.jumps_of(transition);
        self.levels.clear();
        for (_, jump) in jumps {
            let level =
                self.level_after(layout, jump).map_err(|message| Halt::new(Some(transition), self.time, message))?;
            self.levels.push(level);
        }
        layout.model.fire(transition, &mut self.state, self.time)?;
        jumps.iter().zip(&self.levels).for_each(|((_, jump), &level)| self.state[jump.place as usize] = level);
        layout.clocks_of(transition).for_each(|clock| self.state[clock] = 0.0);
        let readers = layout.readers.of_firing[transition as usize];
        self.is_stale |= readers & FLOWS != 0;
        self.is_tangible &= readers & IMMEDIATES == 0;
        (self.firings, self.stretches) = (self.firings + 1, 0);
        self.follow(layout, Some(transition))
    }

    fn level_after(&self, layout: &Layout, jump: &Move) -> Result<f64, String> {
        let net = layout.model.net();
        let eval = |expr: &Expr| layout.model.eval(expr, StateView::new(&self.state), self.time);
        let (before, take, give) = (self.state[jump.place as usize], eval(&jump.take), eval(&jump.give));
        let capacity = layout.capacity(jump.place).unwrap_or(f64::INFINITY);
        let (level, error) =
            if jump.reset { (give, 0.0) } else { (before - take + give, 4.0 * CLOSE * (before + give)) };
        let name = || net.places.name(jump.place);
        match [take, give].into_iter().find(|&weight| !is_rate(weight)) {
            Some(weight) => {
                Err(format!("its arc with `{}` has the weight {weight}, which is no amount of fluid", name()))
            }
            None if jump.reset && level > capacity => {
                Err(format!("it would set `{}` to {level}, above its capacity of {capacity}", name()))
            }
            None if level <= error => Ok(0.0),
            None => Ok(if level >= capacity - error { capacity } else { level }),
        }
    }

    /// Fires all that is due at this instant.
    pub fn settle(&mut self, layout: &Layout) -> Result<(), Box<Halt>> {
        while let Some(transition) = self.urgent(layout)? {
            self.fire(layout, transition)?;
        }
        Ok(())
    }

    #[cold]
    pub(super) fn endless_switching(&self, layout: &Layout) -> Box<Halt> {
        let net = layout.model.net();
        let touching = layout.switches.iter().zip(&self.gaps).filter(|(_, gap)| gap.contact != Contact::Apart);
        let outcomes: Vec<u32> = touching.map(|(switch, _)| switch.outcome as u32).collect();
        let reads = |&transition: &u32| layout.graph.reads(net, transition).any(|entry| outcomes.contains(&entry));
        let culprit = layout.network.transitions.iter().copied().chain(0..net.transition_count() as u32).find(reads);
        let message = "endless switching at one instant: a guard turns a flow on and off, and each turn undoes the last; \
                       give the place a capacity, or switch at two different levels";
        Halt::new(culprit, self.time, message.to_owned())
    }
}

//! Keeps the events and the timers in step with the marking.

use super::Flawed;
use super::clocks::{Order, Source};
use super::index::NONE;
use super::members::{GROWN, NEW, RESIZED};
use super::narrow::Narrowing;
use super::run::{Halted, Run};
use super::scene::Scene;
use super::search::{Found, Search, too_many};
use super::tables::{Binder, Reader, Tables};
use super::touch::{Standing, Touch};
use super::value::{Colours, Pattern, WIDTH, all_of, bits, group_of, member};
use crate::engine::Schedule;
use crate::model::interpret::immediate_propensity;
use crate::net::Law;
use crate::net::tokens::{Pace, Part};

/// A new seed is compared with this many of the last ones. To search twice does no harm.
const RECENT: usize = 8;

/// Bindings of a transition that have to be looked at again.
#[derive(Clone, Copy)]
pub struct Seed {
    pub transition: u32,
    pub pattern: Pattern,
    /// It is known that none of them is enabled.
    pub is_lost: bool,
}

/// The bindings for which a reader's parts may give a colour.
fn pattern_of(scene: &Scene<'_>, reader: &Reader, touch: &Touch) -> Option<Pattern> {
    let (transition, mut pattern) = (&scene.program.transitions[reader.transition as usize], Pattern::default());
    for (part, &value) in reader.parts.iter().zip(&touch.colour) {
        let fits = match part {
            Part::Slot(slot) => pattern.bind(usize::from(*slot), value),
            Part::Computed(..) if group_of(value).is_some() => false,
            Part::Computed(expr, 0) => scene.colour(expr, &pattern.values) == value as f64,
            Part::Computed(expr, reads) => bits(*reads).all(|slot| {
                let set = transition.slots[slot];
                if !scene.groups(set).is_empty() {
                    return true;
                }
                let (first, last) = Narrowing { scene, transition, seed: &pattern, slot }.by_colour(expr, value);
                first < last || scene.code(set, first as f64).is_some() && first == last && pattern.bind(slot, first)
            }),
            Part::All(_) => true,
        };
        fits.then_some(())?;
    }
    Some(pattern)
}

impl Run {
    /// Notes the bindings that can tell that a token has changed. `groups` has a bit for each position that is one.
    #[inline(always)]
    pub(super) fn sow(&mut self, tables: &Tables, touch: &Touch, groups: u8) {
        let is_new = |&position: &usize| {
            group_of(touch.colour[position]).is_some_and(|x| self.marking.members.groups[x as usize].news & NEW != 0)
        };
        let new = bits(groups).filter(is_new).fold(0, |new, position| new | 1 << position);
        let (least, is_empty) = (touch.held.min(touch.after()), touch.after() == 0.0);
        for reader in &tables.readers[touch.place as usize] {
            let (transition, is_lost) = (reader.transition, reader.is_needed && is_empty);
            // A new group will be searched as a whole.
            if least >= reader.enough
                || !reader.has_timers && reader.positions & new != 0
                || is_lost && self.events.index.count_of(transition) == 0
            {
                continue;
            }
            let mut pattern = Pattern::default();
            if reader.is_plain {
                for position in bits(reader.positions) {
                    let slot = usize::from(reader.slots[position]) % WIDTH;
                    pattern.values[slot] = touch.colour[position];
                    pattern.bound |= 1 << slot;
                    pattern.named |= (!groups >> position & 1) << slot;
                }
            } else {
                let scene =
                    Scene { model: &tables.model, program: tables.program(), marking: &self.marking, time: self.time };
                let Some(own) = pattern_of(&scene, reader, touch) else { continue };
                pattern = own;
            }
            let seeds = &mut self.seeds[usize::from(reader.has_timers)];
            let covers = |seed: &Seed| seed.transition == transition && seed.pattern.covers(&pattern);
            let is_known = if pattern.bound == 0 {
                std::mem::replace(&mut self.renewed[transition as usize], self.firings) == self.firings
            } else {
                seeds[seeds.len().saturating_sub(RECENT)..].iter().any(covers)
            };
            if !is_known {
                seeds.push(Seed { transition, pattern, is_lost });
            }
        }
    }

    /// Sees to it that an instance whose timer has fired starts another, if it stays enabled.
    pub(super) fn sow_timer(&mut self, transition: u32, pattern: &Pattern, binding: &Colours) {
        let covers = |seed: &&Seed| seed.transition == transition && seed.pattern.covers(pattern);
        match self.seeds[1].iter().find(covers) {
            Some(seed) if seed.is_lost => return,
            Some(_) => {}
            None => self.seeds[1].push(Seed { transition, pattern: *pattern, is_lost: false }),
        }
        let id = self.events.find(transition, pattern, binding);
        self.events.list[id as usize].unit = f64::NAN;
    }

    /// Brings the groups and the events up to date with the tokens.
    ///
    /// The timers go first, while each group still has the events of its own members. No merge changes a timer.
    pub(super) fn follow(&mut self, tables: &Tables) -> Halted<()> {
        self.refresh_seeds(tables, 1)?;
        self.marking.merge(tables);
        self.resize();
        self.refresh_seeds(tables, 0)?;
        while let Some(index) = self.marking.members.changed.pop() {
            let group = &mut self.marking.members.groups[index as usize];
            let (news, size) = (std::mem::take(&mut group.news), group.size);
            if size == 0 {
                self.marking.members.recycle(index);
                continue;
            }
            if news & (NEW | GROWN) != 0 {
                self.refresh_group(tables, index, false)?;
            }
            if news & GROWN != 0 {
                self.refresh_group(tables, index, true)?;
            }
        }
        self.marking.members.forget_idle();
        if tables.program().reads_lists {
            self.measure_lists(tables);
        }
        Ok(())
    }

    /// Weighs the events of the resized groups again, and removes those that they have too few members for.
    pub(super) fn resize(&mut self) {
        let (events, members) = (&mut self.events, &self.marking.members);
        for &index in &members.changed {
            let group = &members.groups[index as usize];
            let columns = if group.news & RESIZED == 0 { 0 } else { events.index.columns[group.class as usize].len() };
            for column in 0..columns {
                let Some(mut cursor) = events.index.column(index, column) else { continue };
                while let Some(id) = events.index.next(&mut cursor) {
                    events.weigh(id, members);
                }
            }
        }
    }

    fn refresh_seeds(&mut self, tables: &Tables, list: usize) -> Halted<()> {
        while let Some(seed) = self.seeds[list].pop() {
            let (pattern, groups) = (&seed.pattern, &self.marking.members.groups);
            let is_gone = |slot: usize| group_of(pattern.values[slot]).is_some_and(|x| groups[x as usize].size == 0);
            if !bits(pattern.bound & !pattern.named).any(is_gone) {
                self.refresh(tables, &seed).map_err(|flaw| self.blame(seed.transition, flaw))?;
            }
        }
        Ok(())
    }

    /// Renews the events of a group, of the transitions with timers or of the others.
    pub(super) fn refresh_group(&mut self, tables: &Tables, group: u32, has_timers: bool) -> Halted<()> {
        let binders = &tables.binders[self.marking.members.groups[group as usize].class as usize];
        for &Binder { transition, slot, ref columns } in &binders.slots[usize::from(has_timers)] {
            if columns.iter().all(|&column| self.marking.tokens.column(group, column).is_some()) {
                let seed = Seed { transition, pattern: Pattern::default().with(slot, member(group)), is_lost: false };
                self.refresh(tables, &seed).map_err(|flaw| self.blame(transition, flaw))?;
            }
        }
        Ok(())
    }

    /// Renews the events that match a seed.
    fn refresh(&mut self, tables: &Tables, seed: &Seed) -> Flawed<()> {
        let (program, index, pattern) = (tables.program(), seed.transition, &seed.pattern);
        let (transition, plan) = (&program.transitions[index as usize], &tables.plans[index as usize]);
        let scene = &Scene { model: &tables.model, program, marking: &self.marking, time: self.time };
        // Most seeds are one binding, which needs no search.
        if pattern.bound == all_of(transition.slots.len())
            && plan.partial == 0
            && let Some((binding, firsts)) = self.marking.members.only_binding(pattern, transition.asks)
        {
            let mut found = Found { binding, firsts, standing: Standing::default() };
            if !seed.is_lost && found.is_enabled(scene, index, &mut self.space)? {
                self.renew(tables, index, pattern, &found)?;
            } else {
                match self.events.find(index, pattern, &found.binding) {
                    NONE => {}
                    id => self.disable(tables, index, id)?,
                }
            }
        } else {
            let mut list = std::mem::take(&mut self.found);
            list.clear();
            if !seed.is_lost {
                let (space, found) = (&mut self.space, &mut list);
                Search { scene, index, transition, plan, space, found, tries: 0 }.extend(pattern, 0)?;
            }
            self.searches += 1;
            list.iter().try_for_each(|(pattern, found)| self.renew(tables, index, pattern, found))?;
            self.found = list;
            let mut cursor = self.events.index.select(index, pattern);
            while let Some(id) = self.events.index.next_match(&mut cursor, pattern) {
                if self.events.list[id as usize].search != self.searches {
                    self.disable(tables, index, id)?;
                }
            }
        }
        if self.events.index.table.count() as u64 > program.limit { Err(too_many(program.limit)) } else { Ok(()) }
    }

    #[inline(always)]
    fn disable(&mut self, tables: &Tables, index: u32, id: u32) -> Flawed<()> {
        if self.events.list[id as usize].pace.has_timers() {
            self.employ(tables, index, id, 0.0, Source::Nothing)?;
        }
        self.events.remove(id);
        Ok(())
    }

    /// Adds the event of an enabled instance, or brings it up to date.
    fn renew(&mut self, tables: &Tables, index: u32, pattern: &Pattern, found: &Found) -> Flawed<()> {
        let transition = &tables.program().transitions[index as usize];
        let id = match self.events.find(index, pattern, &found.binding) {
            NONE => self.events.add(index, transition.pace, pattern, found),
            id => id,
        };
        let (standing, event) = (&found.standing, &mut self.events.list[id as usize]);
        event.search = self.searches;
        match event.pace {
            Pace::Stochastic => event.unit = standing.values[0] * busy_servers(standing)?,
            Pace::Varying => self.bound_anew(tables, id)?,
            Pace::Immediate => {
                (event.unit, event.priority) =
                    (immediate_propensity(standing.values[0] * standing.weight), priority(standing)?);
            }
            Pace::Delayed(..) | Pace::Scheduled => {
                let (busy, weight) = (busy_servers(standing)?, immediate_propensity(standing.weight));
                if (event.unit, event.weight) == (busy, weight) {
                    return Ok(());
                }
                (event.unit, event.weight, event.priority) = (busy, weight, priority(standing)?);
                let case = &transition.cases[standing.case];
                return self.employ(
                    tables,
                    index,
                    id,
                    busy,
                    source(tables, case.law, &standing.values[..case.values.len()]),
                );
            }
        }
        self.events.weigh(id, &self.marking.members);
        Ok(())
    }

    fn employ(&mut self, tables: &Tables, transition: u32, id: u32, busy: f64, source: Source<'_>) -> Flawed<()> {
        let (event, limit) = (&self.events.list[id as usize], 2 * tables.program().limit);
        let order = Order { transition, event, busy, source, now: self.time, limit };
        self.clocks.employ(&order, &mut self.marking.members, &mut self.stream)
    }
}

fn source<'a>(tables: &'a Tables, law: Option<Law>, values: &'a [f64]) -> Source<'a> {
    let Some(law) = law else {
        return Source::Schedule(Schedule { start: values[0], period: values[1], end: values[2] });
    };
    let (parameters, within) = values.split_at(law.parameters().len());
    let data = if let Law::Empirical(index) = law { &tables.samples[index as usize][..] } else { &[] };
    Source::Law(law, parameters, within.try_into().ok(), data)
}

#[inline(always)]
fn priority(standing: &Standing) -> Flawed<i32> {
    let x = standing.priority;
    Some(x as i32)
        .filter(|&whole| f64::from(whole) == x)
        .ok_or_else(|| format!("a priority is a whole number, not {x}"))
}

/// The lesser of the servers and the enabling degree.
#[inline(always)]
pub fn busy_servers(standing: &Standing) -> Flawed<f64> {
    match standing.servers {
        1.0 => Ok(1.0),
        servers if servers > 1.0 && servers.floor() == servers => Ok(servers.min(standing.degree)),
        servers => Err(format!("its number of servers must be a whole number from 1, or infinite, not {servers}")),
    }
}

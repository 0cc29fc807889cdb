//! One run: the choice of the next event, and symbolic firings.

use super::Flawed;
use super::arcs::Workspace;
use super::clocks::Clocks;
use super::events::Events;
use super::index::Row;
use super::marking::Marking;
use super::members::{Individual, NEW};
use super::scene::Scene;
use super::search::Found;
use super::tables::Tables;
use super::touch::Touch;
use super::upkeep::Seed;
use super::value::{Colours, Pattern, WIDTH, bits, group_of, groups_in, member, of_subclass, subclass_of};
use super::window::Window;
use crate::engine::method::is_rate;
use crate::error::Halt;
use crate::net::tokens::{Pace, Program};
use crate::net::{Group, TOKEN_LIMIT};
use crate::random::Stream;

pub type Halted<T> = Result<T, Box<Halt>>;

/// What is to fire.
#[derive(Clone, Copy)]
pub enum Next {
    Event(u32),
    Timer(u32),
}

#[derive(Clone)]
pub struct Run {
    pub(super) marking: Marking,
    pub(super) events: Events,
    pub(super) clocks: Clocks,
    pub(super) window: Window,
    /// Those of the transitions without timers, and with them.
    pub(super) seeds: [Vec<Seed>; 2],
    /// For each transition, the last firing that had all its bindings looked at.
    pub(super) renewed: Vec<u64>,
    pub(super) searches: u64,
    pub(super) found: Vec<(Pattern, Found)>,
    pub(super) space: Workspace,
    changes: Vec<Touch>,
    /// The measures, and then the accumulators.
    pub state: Vec<f64>,
    pub time: f64,
    pub firings: u64,
    standstill: u64,
    pub stream: Stream,
}

impl Run {
    /// It has to be [restarted](Self::restart) before its use.
    pub fn new(tables: &Tables) -> Self {
        let [tokens, events] = tables.indices.clone();
        Self {
            marking: Marking::new(tokens),
            events: Events::new(events),
            clocks: Clocks::default(),
            window: Window::FIRST,
            seeds: [Vec::new(), Vec::new()],
            renewed: vec![0; tables.plans.len()],
            searches: 0,
            found: Vec::new(),
            space: Workspace::default(),
            changes: Vec::new(),
            state: tables.model.initial_state().to_vec(),
            time: 0.0,
            firings: 0,
            standstill: 0,
            stream: Stream::new(0, 0),
        }
    }

    pub fn restart(&mut self, tables: &Tables, stream: Stream) -> Halted<()> {
        (self.time, self.firings, self.standstill, self.stream, self.window) = (0.0, 0, 0, stream, Window::FIRST);
        self.state.copy_from_slice(tables.model.initial_state());
        self.events.clear();
        self.clocks.clear();
        self.renewed.fill(0);
        self.marking.restart(tables);
        self.marking.merge(tables);
        // Each transition is searched in full, so no group has to be.
        let members = &mut self.marking.members;
        while let Some(group) = members.changed.pop() {
            members.groups[group as usize].news = 0;
        }
        self.seeds.iter_mut().for_each(Vec::clear);
        for (index, transition) in tables.program().transitions.iter().enumerate().rev() {
            let seed = Seed { transition: index as u32, pattern: Pattern::default(), is_lost: false };
            self.seeds[usize::from(transition.pace.has_timers())].push(seed);
        }
        self.follow(tables)
    }

    #[cold]
    pub(super) fn blame(&self, transition: u32, flaw: String) -> Box<Halt> {
        Halt::new(Some(transition), self.time, flaw)
    }

    /// The fault of a rate or weight that is bad, or else the largest of a sum that overflows.
    #[cold]
    fn blame_sum(&self, transition: u32, what: &str, value: f64) -> Box<Halt> {
        let flaw = match is_rate(value) {
            true => format!("the sum of the {what}s is not finite"),
            false => format!("its {what} must be finite and not negative, not {value}"),
        };
        self.blame(transition, flaw)
    }

    #[cold]
    fn blame_event(&self, id: u32, what: &str) -> Box<Halt> {
        self.blame_sum(self.events.index.row(id).relation, what, self.events.list[id as usize].unit)
    }

    /// Writes the lengths of the event lists to the state.
    pub fn measure_lists(&mut self, tables: &Tables) {
        let lengths = self.events.lengths(&self.marking.members);
        self.state[tables.model.net().place_count() - 2..][..2].copy_from_slice(&lengths);
    }

    /// Rejects what an event that was chosen weighs beyond its ordinary instances.
    #[inline(always)]
    fn accepts(&mut self, id: u32) -> bool {
        let event = &self.events.list[id as usize];
        let (ways, most) = self.marking.members.ways(&event.binding, event.firsts);
        ways == most || self.stream.uniform() * most < ways
    }

    /// What fires next, if this marking is vanishing.
    #[inline(always)]
    pub fn urgent(&mut self) -> Halted<Option<Next>> {
        if self.events.immediates.is_empty() && !self.clocks.any_due(self.time) {
            return Ok(None);
        }
        self.choose_urgent().map(Some)
    }

    fn choose_urgent(&mut self) -> Halted<Next> {
        while !self.events.immediates.is_empty() {
            let id = self.events.immediates.pick(&mut self.stream).map_err(|id| self.blame_event(id, "weight"))?;
            if self.accepts(id) {
                return Ok(Next::Event(id));
            }
        }
        self.clocks.choose_due(self.time, &mut self.stream).map(Next::Timer).map_err(|(timer, weight)| {
            self.blame_sum(self.clocks.table.rows[self.clocks.clock_of(timer) as usize].relation, "weight", weight)
        })
    }

    /// When this stay in a tangible marking ends, and by which event, unless a timer or a window does then.
    pub fn plan(&mut self, tables: &Tables) -> Halted<(f64, Option<Next>)> {
        let window = if tables.varying.is_empty() { f64::INFINITY } else { self.keep_window(tables)? };
        let (total, horizon) = (self.events.rates.tree.total(), self.clocks.horizon().min(window));
        if !total.is_finite() {
            return Err(self.blame_event(self.events.rates.culprit(), "rate"));
        }
        let mut time = self.time;
        loop {
            time = if total > 0.0 { time + self.stream.exponential() / total } else { f64::INFINITY };
            if time >= horizon {
                return Ok((horizon, None));
            }
            let id = self.events.rates.tree.pick(self.stream.uniform() * total);
            if self.accepts(id) {
                let is_varying = matches!(self.events.list[id as usize].pace, Pace::Varying);
                match if is_varying { self.try_at(tables, id, time) } else { Some(true) } {
                    Some(true) => return Ok((time, Some(Next::Event(id)))),
                    Some(false) => {}
                    None => return Ok((time, None)),
                }
            }
        }
    }

    /// Stays in this marking until `time`, while the accumulators grow at these rates.
    #[inline(always)]
    pub fn wait(&mut self, time: f64, rates: &[f64]) {
        let first = self.state.len() - rates.len();
        self.state[first..].iter_mut().zip(rates).for_each(|(value, rate)| *value += rate * (time - self.time));
        if time > self.time {
            self.standstill = 0;
            self.clocks.move_on(&mut self.marking.members);
        }
        self.time = time;
    }

    /// Fires an ordinary instance, and returns its transition.
    pub fn fire(&mut self, tables: &Tables, next: Next) -> Halted<u32> {
        (self.firings, self.standstill) = (self.firings + 1, self.standstill + 1);
        let mut pattern = Pattern::default();
        let (transition, binding) = match next {
            Next::Event(id) => self.split_event(tables, id)?,
            Next::Timer(timer) => self.split_timer(tables, timer, &mut pattern)?,
        };
        if self.standstill > tables.instant_limit {
            let limit = tables.instant_limit;
            let flaw =
                format!("it is part of an endless loop: more than {limit} firings took place with no time passing");
            return Err(self.blame(transition, flaw));
        }
        if tables.plans[transition as usize].has_earnings {
            for earning in &tables.model.net().rule(transition).0.earnings {
                self.state[earning.accumulator as usize] +=
                    tables.model.eval_for(transition, &earning.amount, &self.state, self.time);
            }
        }
        self.move_tokens(tables, transition, &binding).map_err(|flaw| self.blame(transition, flaw))?;
        if matches!(next, Next::Timer(_)) {
            self.sow_timer(transition, &pattern, &binding);
        }
        self.follow(tables).map(|()| transition)
    }

    /// Chooses members for an event, and gives each a group of its own.
    fn split_event(&mut self, tables: &Tables, id: u32) -> Halted<(u32, Colours)> {
        let event = &self.events.list[id as usize];
        let (symbolic, firsts, groups, mut binding) = (event.binding, event.firsts, event.groups, event.binding);
        for value in bits(firsts).map(|slot| symbolic[slot]) {
            let Some(mut group) = group_of(value) else { continue };
            if self.marking.members.groups[group as usize].size > 1 {
                let (subclass, individual) = self.marking.members.draw(group, subclass_of(value), &mut self.stream);
                group = self.marking.split(group, subclass, individual);
            }
            let own = member(group) + subclass_of(value).map_or(0, of_subclass);
            bits(groups).filter(|&slot| symbolic[slot] == value).for_each(|slot| binding[slot] = own);
        }
        let transition = self.events.index.row(id).relation;
        self.keep_timers(tables).map(|()| (transition, binding))
    }

    /// Gives each individual of a timer a group of its own, and uses the timer up. `pattern` gets those groups.
    fn split_timer(&mut self, tables: &Tables, timer: u32, pattern: &mut Pattern) -> Halted<(u32, Colours)> {
        let Row { relation: index, values: mut binding, .. } =
            self.clocks.table.rows[self.clocks.clock_of(timer) as usize];
        let transition = &tables.program().transitions[index as usize];
        for (slot, value) in binding[..transition.slots.len()].iter_mut().enumerate() {
            let Some(individual) = group_of(*value) else {
                pattern.bind(slot, *value);
                continue;
            };
            let Individual { mut group, subclass, .. } = self.marking.members.individuals[individual as usize];
            if self.marking.members.groups[group as usize].size > 1 {
                group = self.marking.split(group, subclass, individual);
            }
            pattern.bind(slot, member(group));
            *value = member(group) + if transition.asks >> slot & 1 == 1 { of_subclass(subclass) } else { 0 };
        }
        self.keep_timers(tables)?;
        self.clocks.spend(timer, transition.pace);
        Ok((index, binding))
    }

    /// Gives the individuals that were split off the events of their timers, which the firing may stop.
    #[inline(always)]
    fn keep_timers(&mut self, tables: &Tables) -> Halted<()> {
        let mut has_timers = false;
        for position in 0..self.marking.members.changed.len() {
            let index = self.marking.members.changed[position];
            let group = &self.marking.members.groups[index as usize];
            if group.news & NEW != 0 && !group.individuals.is_empty() {
                self.refresh_group(tables, index, true)?;
                has_timers = true;
            }
        }
        // An event that has lost all its instances would miss this firing, and might come back by a merge.
        if has_timers {
            self.resize();
        }
        Ok(())
    }

    fn move_tokens(&mut self, tables: &Tables, index: u32, binding: &Colours) -> Flawed<()> {
        let (program, model) = (tables.program(), &tables.model);
        let scene = Scene { model, program, marking: &self.marking, time: self.time };
        let mut changes = std::mem::take(&mut self.changes);
        changes.clear();
        if model.code().effects(index, &scene, binding, &mut changes).is_none() {
            self.space.touch(&scene, index, binding, true)?;
            self.space.touches.iter().for_each(|touch| touch.report(&mut changes));
        }
        for touch in &changes {
            let (place, group) = (touch.place as usize, &model.net().places.groups[touch.place as usize]);
            let measure = if group.count == 1 { group.first } else { self.measure_of(program, group, touch) };
            let change = (touch.after() - touch.held) * touch.width;
            self.state[measure as usize] += change;
            self.marking.totals[place] += change;
            let groups = groups_in(&touch.colour[..group.axes.len()]);
            self.marking.set(touch.row, touch.place, &touch.colour, groups, touch.after());
            if self.marking.totals[place] >= TOKEN_LIMIT {
                return Err(format!("it puts more than 2^53 - 1 tokens on `{}`", group.name));
            }
            self.sow(tables, touch, groups);
        }
        self.changes = changes;
        match 2 * program.limit {
            most if self.marking.tokens.table.count() as u64 > most => {
                Err(format!("the net now holds tokens of over {most} colours, a fifth of `--size-limit`"))
            }
            _ => Ok(()),
        }
    }

    fn measure_of(&self, program: &Program, measures: &Group, touch: &Touch) -> u32 {
        let mut cells = [0; WIDTH];
        for ((cell, axis), &value) in cells.iter_mut().zip(&measures.axes).zip(&touch.colour) {
            let runs = &program.classes[axis.palette as usize].cells;
            *cell = match group_of(value) {
                Some(group) => self.marking.members.groups[group as usize].cell,
                None => runs[runs.partition_point(|run| run.1 < value)].2,
            };
        }
        measures.instance(&cells[..measures.axes.len()]).expect("each colour has a measure")
    }
}

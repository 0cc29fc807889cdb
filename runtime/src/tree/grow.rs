//! Grows the tree, depth first, until the formula is decided on every branch.
//!
//! At one instant it follows the order of a simulated run. Then each event that can come next gets a child, whose
//! domain holds the delays for which it does.

use std::collections::HashMap;
use std::rc::Rc;

use super::density::Density;
use super::export::Node;
use super::form::Form;
use super::goal::Goal;
use super::location::{Appointment, Event, Length, Location, Timer};
use super::polytope::Polytope;
use super::region::Region;
use super::{MOST_LOCATIONS, MOST_VARIABLES, integrate};
use crate::engine::Schedule;
use crate::engine::graph::Class;
use crate::engine::method::is_rate;
use crate::error::Halt;
use crate::fluid::layout::Layout;
use crate::fluid::network::Rates;
use crate::fluid::switch::{Contact, side_of};
use crate::fluid::total;
use crate::net::fluid::{AT, Role};
use crate::net::{Law, Timing};

/// From this many variables on, a branch is weighed, and dropped if it is negligible.
const WEIGHED_FROM: usize = 10;
/// The most firings and turns of switches at one instant.
const MOST_STEPS: u64 = 2000;

/// Why there is no tree.
pub enum Stop {
    /// What the tree cannot do.
    Refusal(String),
    Fault(Box<Halt>),
}

impl From<Box<Halt>> for Stop {
    fn from(halt: Box<Halt>) -> Self {
        Self::Fault(halt)
    }
}

pub struct Grower<'a> {
    pub layout: &'a Layout,
    /// In ascending order.
    pub marks: Vec<f64>,
    /// The switches that can matter.
    pub switches: Vec<usize>,
    /// A branch that is less likely than this is dropped.
    pub negligible: f64,
    /// The leaves at which the formula holds, each with the number of its location.
    pub regions: Vec<(usize, Region)>,
    /// An estimate, from above, of the probability of the dropped branches.
    pub dropped: f64,
    pub locations: usize,
    pub dimension: usize,
    /// The locations, if they are wanted.
    pub nodes: Option<Vec<Node>>,
    pub(super) timed: Vec<u32>,
    pub(super) pending: Vec<Location>,
    pub(super) densities: HashMap<(&'static str, Vec<u64>), Rc<Density>>,
    rates: Rates,
}

impl<'a> Grower<'a> {
    pub fn new(layout: &'a Layout, marks: Vec<f64>, switches: Vec<usize>, negligible: f64) -> Self {
        let (regions, pending, densities) = Default::default();
        let timed = layout.graph.members(layout.model.net(), Class::Timed).collect();
        let rates = Rates::new(&layout.network);
        let (dropped, locations, dimension, nodes) = Default::default();
        Self {
            layout,
            marks,
            switches,
            negligible,
            regions,
            dropped,
            locations,
            dimension,
            nodes,
            timed,
            pending,
            densities,
            rates,
        }
    }

    pub fn horizon(&self) -> f64 {
        self.marks.last().copied().unwrap_or(0.0)
    }

    pub fn grow(&mut self, goal: Goal) -> Result<(), Stop> {
        let layout = self.layout;
        let mut root = Location {
            parent: None,
            event: Event::Start,
            state: layout.initial.clone(),
            slopes: vec![0.0; layout.initial.len()],
            levels: layout.moving.iter().map(|&entry| Form::number(layout.initial[entry])).collect(),
            gaps: vec![(Contact::Apart, None); layout.switches.len()],
            time: Form::default(),
            now: 0.0,
            goal,
            timers: Vec::new(),
            appointments: self.timed.iter().filter_map(|&transition| self.appointment(transition, 0.0)).collect(),
            variables: Vec::new(),
            domain: Polytope::point(self.horizon()),
            dropped: Vec::new(),
            weight: 1.0,
            standstill: 0,
        };
        layout.watch.into_iter().for_each(|watch| root.slopes[watch] = 1.0);
        root.appointments.iter_mut().for_each(|appointment| appointment.is_now = appointment.time == 0.0);
        self.pending.push(root);
        while let Some(mut location) = self.pending.pop() {
            if self.locations == MOST_LOCATIONS {
                return Err(Stop::Refusal(format!("a tree of more than {MOST_LOCATIONS} locations")));
            }
            let (known, mut entry) =
                (self.pending.len(), self.nodes.is_some().then(|| Node::new(layout, self.locations, &location)));
            let time = location.time.at(&location.domain.inner);
            self.visit(&mut location).map_err(|stop| match stop {
                Stop::Fault(halt) => Stop::Fault(Box::new(Halt { time, ..*halt })),
                refusal => refusal,
            })?;
            self.pending[known..].iter_mut().for_each(|child| child.parent = Some(self.locations));
            self.pending[known..].reverse();
            if location.goal.verdict() == Some(true) {
                self.regions.push((self.locations, location.region()));
            }
            entry.iter_mut().for_each(|node| node.finish(layout, &location));
            self.nodes.iter_mut().for_each(|nodes| nodes.extend(entry.take()));
            (self.locations, self.dimension) = (self.locations + 1, self.dimension.max(location.variables.len()));
        }
        Ok(())
    }

    pub(super) fn appointment(&self, transition: u32, least: f64) -> Option<Appointment> {
        let (rule, leaves) = self.layout.scene(&self.layout.initial, 0.0).rule(transition);
        let Timing::Scheduled { start, period, end, .. } = &rule.timing else { return None };
        let (index, time) = Schedule::eval([start, period, end], &leaves).next(least, 0.0);
        Some(Appointment { transition, index, time, is_now: false })
    }

    /// Adds a child, unless it is negligible.
    pub(super) fn branch(&mut self, event: Event, child: Location) {
        if child.weight < self.negligible {
            self.dropped += child.weight;
        } else {
            self.pending.push(Location { event, ..child });
        }
    }

    /// Settles a location, and adds its children.
    fn visit(&mut self, at: &mut Location) -> Result<(), Stop> {
        let layout = self.layout;
        let mut weights = vec![0.0; layout.immediates.len()];
        for _ in at.standstill..MOST_STEPS {
            at.note_boundaries(layout);
            if self.review(at) || self.follow_enabling(at) || self.employ_timers(at)? {
                return Ok(());
            }
            if let Some(rivals) = layout.contenders(&at.state, &mut weights) {
                return self.choose(at, &layout.immediates[rivals.clone()], &weights[rivals], &|_, _| {});
            }
            let before = at.state.clone();
            self.rates.find_boundaries(&layout.network, &at.state);
            self.rates.balance(&layout.network, &layout.model, 0.0, &mut at.state, &mut at.slopes)?;
            if before.iter().zip(&at.state).any(|(a, b)| a.to_bits() != b.to_bits()) || self.turn(at, Role::Immediate) {
                continue;
            } else if self.fire_due(at)? {
                return Ok(());
            } else if !self.turn(at, Role::Flow) && !self.turn(at, Role::Timed) {
                return self.linger(at);
            }
        }
        let transition = if let Event::Firing(transition) = at.event { Some(transition) } else { None };
        let message = format!("endless switching: more than {MOST_STEPS} firings and turns of guards at one instant");
        Err(Halt::new(transition, 0.0, message).into())
    }

    /// Sets the switches whose sides have jumped. Returns whether that depends on the delays, and so made children.
    fn review(&mut self, at: &mut Location) -> bool {
        for index in self.switches.clone() {
            let switch = &self.layout.switches[index];
            let gap = at.form_of(self.layout, &switch.difference);
            let is_same = |known: &Form| {
                known.minus(&gap).is_zero()
                    || known.term(0).to_bits() == gap.term(0).to_bits() && !gap.term(0).is_finite()
            };
            if at.gaps[index].1.as_ref().is_some_and(is_same) {
                continue;
            }
            at.gaps[index] = (if gap.is_zero() { Contact::Touching } else { Contact::Apart }, Some(gap.clone()));
            at.state[switch.outcome] = side_of(gap.term(0));
            if gap.as_number().is_none() && gap.term(0).is_finite() {
                for sign in [-1.0, 1.0] {
                    let Some(domain) = at.domain.cut(&[gap.over(sign)]) else { continue };
                    let mut child = Location { domain, ..at.clone() };
                    child.state[switch.outcome] = side_of(sign);
                    self.branch(Event::Comparison, child);
                }
                return true;
            }
        }
        false
    }

    fn follow_enabling(&mut self, at: &mut Location) -> bool {
        let Location { state, slopes, levels, .. } = at;
        self.layout.follow_enabling(state, slopes, &mut |_, entry| self.set_back(levels, entry));
        !self.layout.followers.is_empty() && self.review(at)
    }

    fn set_back(&self, levels: &mut [Form], clock: usize) {
        let found = self.layout.moving.iter().zip(levels).find(|(entry, _)| **entry == clock);
        found.into_iter().for_each(|(_, level)| *level = Form::default());
    }

    fn turn(&self, at: &mut Location, role: Role) -> bool {
        let mut has_turned = false;
        for &index in &self.switches {
            let (switch, contact) = (&self.layout.switches[index], at.gaps[index].0);
            if switch.role == role && contact != Contact::Apart {
                let outcome =
                    switch.turned(at.state[switch.outcome], contact, switch.read(at.instant(self.layout)).slope);
                has_turned |= std::mem::replace(&mut at.state[switch.outcome], outcome) != outcome;
                at.gaps[index].0 = Contact::Touching;
            }
        }
        has_turned
    }

    /// Adds a child for each of some rivals. `prepare` gets the child before the firing, and the rival's index.
    pub(super) fn choose(
        &mut self,
        at: &Location,
        rivals: &[u32],
        weights: &[f64],
        prepare: &dyn Fn(&mut Location, usize),
    ) -> Result<(), Stop> {
        let total = total(rivals, weights, 0.0, "weight")?;
        for (index, (&transition, weight)) in rivals.iter().zip(weights).enumerate().filter(|(_, rival)| *rival.1 > 0.0)
        {
            let mut child = Location { weight: at.weight * (weight / total), ..at.clone() };
            prepare(&mut child, index);
            self.fire(child, transition)?;
        }
        Ok(())
    }

    fn fire(&mut self, mut at: Location, transition: u32) -> Result<(), Stop> {
        let (layout, fluid) = (self.layout, &self.layout.model.net().fluid);
        let mut levels = at.levels.clone();
        for (_, jump) in fluid.jumps_of(transition) {
            let tank = fluid.tank_of(jump.place).expect("a jump changes a tank");
            let [take, give] = [&jump.take, &jump.give].map(|weight| at.form_of(layout, weight));
            levels[tank] = if jump.reset { give.clone() } else { levels[tank].minus(&take).plus(1.0, &give) };
            let room = Form::number(layout.network.tanks[tank].capacity.min(f64::MAX)).minus(&levels[tank]);
            let is_sound = |form: &Form| match form.as_number() {
                Some(number) => is_rate(number),
                None => at.domain.cut(&[form.over(-1.0)]).is_none(),
            };
            if !is_sound(&take) || !is_sound(&give) || (room.term(0) < f64::MAX && !is_sound(&room)) {
                let name = layout.model.net().places.name(jump.place);
                let message =
                    format!("its arc with `{name}` has a weight that is no amount of fluid, or is above the capacity");
                return Err(Halt::new(Some(transition), 0.0, message).into());
            }
        }
        layout.rewards.iter().for_each(|reward| at.state[reward.0] = 0.0);
        layout.model.fire(transition, &mut at.state, 0.0)?;
        for (level, (entry, _)) in levels.iter_mut().rev().zip(layout.rewards.iter().rev()) {
            *level = level.plus(1.0, &Form::number(at.state[*entry]));
        }
        layout.clocks_of(transition).for_each(|clock| self.set_back(&mut levels, clock));
        self.branch(Event::Firing(transition), Location { levels, standstill: at.standstill + 1, ..at });
        Ok(())
    }

    /// Shows a lasting state to the formula, at its first instant and after it, and adds the events that can end it.
    fn linger(&mut self, at: &mut Location) -> Result<(), Stop> {
        let (layout, net) = (self.layout, self.layout.model.net());
        let (mut atoms, mut earning) =
            (vec![0; net.probes.atoms.len().div_ceil(64)], vec![0.0; net.probes.accumulators.len()]);
        for is_first in [true, false] {
            layout.model.probe(&at.state, &mut atoms, &mut earning);
            layout.rewards.iter().for_each(|&(entry, _)| at.slopes[entry] = earning[entry - net.place_count()]);
            at.goal = at.goal.after(at.now, &atoms);
            if at.goal.verdict().is_some() {
                return Ok(());
            }
            if is_first {
                at.now = if at.now == 0.0 || self.marks.contains(&at.now) { at.now.next_up() } else { at.now };
                self.turn(at, Role::Probe);
                if self.review(at) {
                    return Ok(());
                }
            }
        }
        self.employ_exponentials(at)?;
        for appointment in at.appointments.iter_mut().filter(|appointment| appointment.is_now) {
            *appointment = self.appointment(appointment.transition, appointment.index + 1.0).unwrap_or(*appointment);
        }

        let events = self.coming_events(at);
        for (duration, group) in &events {
            let rows: Vec<Form> = events.iter().map(|other| other.0.minus(duration)).collect();
            if let Some(mut child) = self.after(at, duration, rows, None) {
                group.iter().for_each(|&event| self.arrive(&mut child, event));
                self.branch(group[0], child);
            }
        }
        for (index, timer) in at.timers.iter().enumerate().filter(|(_, timer)| timer.is_running) {
            let Length::Random(density) = &timer.length else { continue };
            let (delay, [low, high]) = (Form::variable(at.variables.len()), density.support());
            let duration = delay.minus(&timer.elapsed);
            let mut rows: Vec<Form> = events.iter().map(|event| event.0.minus(&duration)).collect();
            rows.extend(timer.outlasted().chain([&Form::number(low)]).map(|least| delay.minus(least)));
            rows.push(Form::number(high.min(self.horizon())).minus(&delay));
            let Some(mut child) = self.after(at, &duration, rows, Some(index)) else { continue };
            if child.variables.len() == MOST_VARIABLES {
                return Err(Stop::Refusal(format!("more than {MOST_VARIABLES} random firings in one run")));
            }
            child.variables.push((timer.transition, density.clone()));
            match (child.variables.len() >= WEIGHED_FROM).then(|| integrate::glance(&child.region())) {
                Some(probability) if probability < self.negligible => self.dropped += 2.0 * probability,
                _ => self.fire(child, timer.transition)?,
            }
        }
        Ok(())
    }

    /// The time to each event that involves no new delay. Events that always coincide are together.
    fn coming_events(&self, at: &Location) -> Vec<(Form, Vec<Event>)> {
        let mut events: Vec<(Form, Vec<Event>)> = Vec::new();
        let mut add = |target: f64, value: &Form, speed: f64, event| {
            let duration = Form::number(target).minus(value).over(speed);
            match events.iter_mut().find(|other| other.0.minus(&duration).is_zero()) {
                _ if !duration.term(0).is_finite() => {}
                Some((_, group)) => group.push(event),
                None => events.push((duration, vec![event])),
            }
        };
        add(self.next_mark(at), &at.time, 1.0, Event::Mark);
        for (index, (tank, level)) in self.layout.network.tanks.iter().zip(&at.levels).enumerate() {
            let slope = at.slopes[tank.place];
            if slope != 0.0 {
                add(if slope < 0.0 { 0.0 } else { tank.capacity }, level, slope, Event::Boundary(index));
            }
        }
        for &index in &self.switches {
            let switch = &self.layout.switches[index];
            let slope = switch.read(at.instant(self.layout)).slope;
            if let Some(gap) = at.gaps[index].1.as_ref().filter(|_| (at.state[switch.outcome] - AT) * slope < 0.0) {
                add(0.0, gap, slope, Event::Crossing(index));
            }
        }
        for (index, timer) in at.timers.iter().enumerate().filter(|(_, timer)| timer.is_running) {
            if let Length::Fixed(length) = timer.length {
                add(length, &timer.elapsed, 1.0, Event::Timer(index));
            }
        }
        for (index, appointment) in at.appointments.iter().enumerate() {
            add(appointment.time, &at.time, 1.0, Event::Appointment(index));
        }
        events
    }

    fn next_mark(&self, at: &Location) -> f64 {
        self.marks.iter().copied().find(|&mark| mark >= at.now).unwrap_or(f64::INFINITY)
    }

    /// The location after some time, where `rows` hold, without the timer that has run out. `None` if it cannot be.
    fn after(&self, at: &Location, duration: &Form, mut rows: Vec<Form>, spent: Option<usize>) -> Option<Location> {
        let mut timers: Vec<Timer> = at.timers.clone();
        spent.into_iter().for_each(|spent| _ = timers.remove(spent));
        for timer in timers.iter_mut().filter(|timer| timer.is_running) {
            timer.elapsed = timer.elapsed.plus(1.0, duration);
            if let Length::Random(density) = &timer.length
                && density.support()[1] < self.horizon()
            {
                rows.push(Form::number(density.support()[1]).minus(&timer.elapsed));
            }
        }
        let mut child = Location { domain: at.domain.cut(&rows)?, timers, standstill: 0, ..at.clone() };
        child.time = at.time.plus(1.0, duration);
        for (level, &entry) in child.levels.iter_mut().zip(&self.layout.moving) {
            *level = level.plus(at.slopes[entry], duration);
        }
        for &index in &self.switches {
            let slope = self.layout.switches[index].read(at.instant(self.layout)).slope;
            if let Some(gap) = at.gaps[index].1.as_ref().filter(|_| slope != 0.0) {
                child.gaps[index] = (Contact::Apart, Some(gap.plus(slope, duration)));
            }
        }
        Some(child)
    }

    fn arrive(&self, at: &mut Location, event: Event) {
        match event {
            Event::Mark => (at.now, at.time) = (self.next_mark(at), Form::number(self.next_mark(at))),
            Event::Boundary(index) => {
                let tank = &self.layout.network.tanks[index];
                at.levels[index] = Form::number(if at.slopes[tank.place] < 0.0 { 0.0 } else { tank.capacity });
            }
            Event::Crossing(index) => {
                let switch = &self.layout.switches[index];
                let is_timed = switch.role == Role::Timed;
                at.gaps[index] = (if is_timed { Contact::Meeting } else { Contact::Touching }, Some(Form::default()));
                at.state[switch.outcome] = if is_timed { at.state[switch.outcome] } else { AT };
            }
            Event::Timer(index) => {
                if let Length::Fixed(length) = at.timers[index].length {
                    at.timers[index].elapsed = Form::number(length);
                }
            }
            Event::Appointment(index) => at.appointments[index].is_now = true,
            Event::Start | Event::Firing(_) | Event::Comparison | Event::Draw(_) => {}
        }
    }

    pub(super) fn density(
        &mut self,
        law: Law,
        parameters: Vec<f64>,
        within: Option<[f64; 2]>,
    ) -> Result<Rc<Density>, Stop> {
        let key = (law.name(), parameters.iter().chain(within.iter().flatten()).map(|x| x.to_bits()).collect());
        let density =
            self.densities.entry(key).or_insert_with(|| Rc::new(Density::new(law, parameters, within))).clone();
        let [low, high] = density.support();
        if high - low < 1e-6 * self.horizon() && high > 0.0 {
            return Err(Stop::Refusal(format!(
                "a `{}` delay that varies by less than a millionth of the time bound",
                law.name()
            )));
        }
        Ok(density)
    }
}

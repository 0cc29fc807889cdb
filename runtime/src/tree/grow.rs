//! Grows the tree, depth first, until the formula is decided on every branch.
//!
//! At one instant it follows the order of a simulated run.

use std::collections::HashMap;
use std::rc::Rc;

use super::MOST_LOCATIONS;
use super::density::Density;
use super::export::Node;
use super::form::Form;
use super::goal::Goal;
use super::location::{Appointment, Event, Location};
use super::polytope::Polytope;
use super::region::Region;
use crate::engine::Schedule;
use crate::engine::graph::Class;
use crate::engine::method::is_rate;
use crate::error::Halt;
use crate::fluid::layout::Layout;
use crate::fluid::rates::Rates;
use crate::fluid::switch::{Contact, side_of};
use crate::fluid::total;
use crate::net::Timing;
use crate::net::fluid::Role;
use crate::net::query::Property;

/// The most firings and turns of switches at one instant.
const MOST_STEPS: u64 = 2000;

/// A few seconds of linear programs.
const MOST_WORK: usize = 3_000_000_000;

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
    pub property: &'a Property,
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
    /// Whether the last mark is no bound of the formula, but only where the tree is cut off.
    pub is_open: bool,
    /// An estimate of the probability of the branches that are cut off there.
    pub undecided: f64,
    /// Whether `dropped` or `undecided` rests on samples.
    pub has_glanced: bool,
    pub locations: usize,
    pub dimension: usize,
    /// The locations, if they are wanted.
    pub nodes: Option<Vec<Node>>,
    pub(super) timed: Vec<u32>,
    pub(super) pending: Vec<Location>,
    pub(super) densities: HashMap<(&'static str, Vec<u64>), Rc<Density>>,
    /// The arithmetic that linear programs have taken or will take, roughly.
    work: usize,
    pub(super) rates: Rates,
}

impl<'a> Grower<'a> {
    pub fn new(
        layout: &'a Layout,
        property: &'a Property,
        marks: Vec<f64>,
        switches: Vec<usize>,
        negligible: f64,
    ) -> Self {
        let (regions, pending, densities) = Default::default();
        let timed = layout.graph.members(layout.model.net(), Class::Timed).collect();
        let rates = Rates::new(&layout.network);
        let (dropped, locations, dimension, nodes) = Default::default();
        Self {
            layout,
            property,
            marks,
            switches,
            negligible,
            regions,
            dropped,
            is_open: false,
            undecided: 0.0,
            has_glanced: false,
            locations,
            dimension,
            nodes,
            timed,
            pending,
            densities,
            work: 0,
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
            trace: Vec::new(),
            timers: Vec::new(),
            appointments: self.timed.iter().filter_map(|&transition| self.appointment(transition, 0.0)).collect(),
            variables: Vec::new(),
            domain: Polytope::point(self.horizon()),
            dropped: Vec::new(),
            weight: 1.0,
            standstill: 0,
            has_fired: false,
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
            self.charge(&location, 2 + location.timers.len())?;
            let time = location.time.at(&location.domain.inner);
            self.visit(&mut location).map_err(|stop| match stop {
                Stop::Fault(halt) => Stop::Fault(Box::new(Halt { time, ..*halt })),
                refusal => refusal,
            })?;
            self.pending[known..].iter_mut().for_each(|child| child.parent = Some(self.locations));
            self.pending[known..].reverse();
            if location.goal.verdict() == Some(true) {
                self.charge(&location, location.domain.rows.len())?;
                self.regions.push((self.locations, location.region()));
            }
            entry.iter_mut().for_each(|node| node.finish(layout, &location));
            self.nodes.iter_mut().for_each(|nodes| nodes.extend(entry.take()));
            (self.locations, self.dimension) = (self.locations + 1, self.dimension.max(location.variables.len()));
        }
        Ok(())
    }

    /// Accounts for some linear programs over a location's domain.
    pub(super) fn charge(&mut self, at: &Location, programs: usize) -> Result<(), Stop> {
        let dimension = at.domain.dimension();
        self.work += 2 * programs * at.domain.rows.len() * dimension * dimension;
        match self.work > MOST_WORK {
            true => Err(Stop::Refusal(format!("a tree with so many branches of {dimension} random firings"))),
            false => Ok(()),
        }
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
    pub(super) fn review(&mut self, at: &mut Location) -> bool {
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

    pub(super) fn turn(&self, at: &mut Location, role: Role) -> bool {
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

    pub(super) fn fire(&mut self, mut at: Location, transition: u32) -> Result<(), Stop> {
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
        self.branch(
            Event::Firing(transition),
            Location { levels, standstill: at.standstill + 1, has_fired: true, ..at },
        );
        Ok(())
    }
}

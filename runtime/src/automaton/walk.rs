//! An automaton on one run.

use std::cell::Cell;
use std::ops::ControlFlow::{self, Break, Continue};

use super::glide::Glide;
use super::valuation::{Valuation, Variable};
use crate::model::Model;
use crate::net::automaton::{Assignment, Edge, Location, Measurement, PathOperator};
use crate::net::{Binary, Expr};
use crate::watch::{Fired, StateView, Stay};

/// More autonomous edges than this at one instant count as an endless loop.
pub(crate) const INSTANT_LIMIT: u64 = 100_000;

/// What all walks of one formula share.
pub(crate) struct Route<'a> {
    pub model: &'a Model,
    pub measurement: &'a Measurement,
    /// The state in which runs start.
    pub start: Vec<f64>,
    /// What an accepted run yields, as arithmetic over the paths.
    pub values: Vec<Expr>,
    /// For each location, whether it counts as accepting or can lead to one that does.
    pub is_hopeful: Vec<bool>,
    /// A run is cut off after this many firings and autonomous edges.
    pub most_steps: u64,
}

pub(crate) enum End {
    /// With the route's values, and the final location.
    Accepted(Vec<f64>, u32),
    Rejected,
    CutOff,
    Fault(String),
}

#[derive(Default)]
pub(crate) struct Walk {
    /// There is none before the first stay or firing.
    location: Option<u32>,
    pub time: f64,
    pub variables: Vec<Variable>,
    /// For each path, its value so far.
    pub paths: Vec<f64>,
    /// The variables that flow, each with its rate.
    flows: Vec<(usize, f64)>,
    assigned: Vec<(usize, f64)>,
    pub autonomous_edges: u64,
    /// The autonomous edges since time last passed.
    pub at_instant: u64,
    missing: Cell<Option<u32>>,
    /// Only for an automaton that reads the fluid.
    glide: Option<Box<Glide>>,
}

impl Walk {
    pub fn restart(&mut self) {
        self.location = None;
        self.glide.iter_mut().for_each(|glide| glide.restart());
    }

    /// Lets the time of a stay pass, up to and including its end: an autonomous edge goes before a firing.
    pub fn see(&mut self, route: &Route<'_>, stay: &Stay<'_>) -> ControlFlow<End> {
        self.begin(route)?;
        if let Some(motion) = stay.motion.filter(|_| route.measurement.automaton.reads_fluid) {
            let mut glide = self.glide.take().unwrap_or_default();
            let flow = glide.through(self, route, stay, motion);
            self.glide = Some(glide);
            return flow;
        }
        let mut moved = Vec::new();
        loop {
            if stay.firings + self.autonomous_edges >= route.most_steps {
                return Break(End::CutOff);
            }
            let now = self.valuation(route, stay.state, None);
            let edges = self.here(route).autonomous.iter().filter(|edge| may_enter(&now, edge));
            let turns = edges.filter_map(|edge| Some((edge, now.first_turn(&edge.guard, &edge.guard, stay.to)?)));
            let Some((first, due)) = turns.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            let rivals = self.here(route).autonomous.iter();
            let rivals = rivals.filter(|edge| may_enter(&now, edge) && now.holds(&edge.guard, due));
            only_edge(&now, [first].into_iter().chain(rivals))?;

            self.pass_time(route, stay.state, due);
            let mut state = stay.state;
            if let Some(motion) = stay.motion {
                motion.state_at(due, &mut moved);
                state = StateView::new(&moved);
            }
            self.take_autonomous(route, state, first)?;
            self.settle(route, state)?;
        }
        self.check_lookups(route)?;
        if stay.to == f64::INFINITY {
            return Break(End::Rejected);
        }
        self.pass_time(route, stay.state, stay.to);
        Continue(())
    }

    /// Follows a firing. Guards, labels and updates read the marking after it.
    pub fn follow(&mut self, route: &Route<'_>, fired: &Fired<'_>) -> ControlFlow<End> {
        self.begin(route)?;
        let event = route.model.net().instances[fired.transition as usize];
        let now = self.valuation(route, fired.state, Some(event));
        let follows = |edge: &Edge| {
            let range = edge.events.get(edge.events.partition_point(|range| range.end <= event));
            range.is_some_and(|range| range.contains(&event))
        };
        let edges = self.here(route).synchronised.iter();
        let edges = edges.filter(|edge| follows(edge) && may_enter(&now, edge) && now.holds(&edge.guard, now.time));
        let edge = only_edge(&now, edges)?;
        self.check_lookups(route)?;
        let Some(edge) = edge else { return Break(End::Rejected) };
        self.enter(route, fired.state, Some(event), edge.target, &edge.updates)?;
        self.settle(route, fired.state)
    }

    pub fn valuation<'v>(&'v self, route: &'v Route<'_>, state: StateView<'v>, event: Option<u32>) -> Valuation<'v> {
        let Self { variables, paths, time, missing, .. } = self;
        let automaton = &route.measurement.automaton;
        Valuation { model: route.model, automaton, state, variables, paths, time: *time, event, missing }
    }

    pub fn here<'r>(&self, route: &Route<'r>) -> &'r Location {
        &route.measurement.automaton.locations[self.location.unwrap_or(0) as usize]
    }

    /// Enters the initial location, unless that has been done.
    #[inline]
    fn begin(&mut self, route: &Route<'_>) -> ControlFlow<End> {
        if self.location.is_some() { Continue(()) } else { self.start(route) }
    }

    fn start(&mut self, route: &Route<'_>) -> ControlFlow<End> {
        let Measurement { automaton, paths, .. } = route.measurement;
        (self.time, self.autonomous_edges, self.at_instant) = (0.0, 0, 0);
        self.flows.clear();
        self.variables.clear();
        let variable = |start| Variable { value: route.model.eval_constant(start), since: 0.0, rate: 0.0 };
        self.variables.extend(automaton.variables.iter().map(variable));
        self.paths.clear();
        self.paths.extend(paths.iter().map(|(operator, _)| match operator {
            PathOperator::Min => f64::INFINITY,
            PathOperator::Max => f64::NEG_INFINITY,
            _ => 0.0,
        }));

        let state = StateView::new(&route.start);
        let now = self.valuation(route, state, None);
        let mut open = (0..).zip(&automaton.locations).filter(|(_, at)| at.is_initial && now.is_true(&at.label));
        match (open.next(), open.next()) {
            (None, _) => Break(End::Rejected),
            (Some((_, first)), Some((_, second))) => Break(End::Fault(format!(
                "the automaton is not deterministic: it can start in both `{}` and `{}`",
                first.name, second.name
            ))),
            (Some((location, _)), None) => {
                self.enter(route, state, None, location, &[])?;
                self.settle(route, state)
            }
        }
    }

    /// Takes the autonomous edges that are due now.
    fn settle(&mut self, route: &Route<'_>, state: StateView<'_>) -> ControlFlow<End> {
        loop {
            let now = self.valuation(route, state, None);
            let edges = self.here(route).autonomous.iter();
            match only_edge(&now, edges.filter(|edge| now.holds(&edge.guard, now.time) && may_enter(&now, edge)))? {
                Some(edge) => self.take_autonomous(route, state, edge)?,
                None => return Continue(()),
            }
        }
    }

    pub fn take_autonomous(&mut self, route: &Route<'_>, state: StateView<'_>, edge: &Edge) -> ControlFlow<End> {
        self.autonomous_edges += 1;
        self.at_instant += 1;
        if self.at_instant > INSTANT_LIMIT {
            let origin = &edge.origin;
            return Break(End::Fault(format!("the automaton's edge at {origin} is taken without end, in no time")));
        }
        self.enter(route, state, None, edge.target, &edge.updates)
    }

    fn enter(
        &mut self,
        route: &Route<'_>,
        state: StateView<'_>,
        event: Option<u32>,
        location: u32,
        updates: &[Assignment],
    ) -> ControlFlow<End> {
        self.location = Some(location);
        self.evaluate(route, state, event, updates, "an update")?;
        for &(index, value) in &self.assigned {
            self.variables[index] = Variable { value, since: self.time, ..self.variables[index] };
        }
        if !route.is_hopeful[location as usize] {
            return Break(End::Rejected);
        }
        self.pass_time(route, state, self.time);
        if self.here(route).is_final {
            return self.accept(route, state, location);
        }
        self.evaluate(route, state, None, &self.here(route).flows, "a flow")?;
        self.change_rates();
        Continue(())
    }

    /// Works out some assignments, and leaves them in `assigned`.
    fn evaluate(
        &mut self,
        route: &Route<'_>,
        state: StateView<'_>,
        event: Option<u32>,
        assignments: &[Assignment],
        what: &str,
    ) -> ControlFlow<End> {
        let mut assigned = std::mem::take(&mut self.assigned);
        assigned.clear();
        let now = self.valuation(route, state, event);
        assigned
            .extend(assignments.iter().filter_map(|each| Some((now.variable(&each.variable)?, each.value.eval(&now)))));
        self.assigned = assigned;
        self.check_lookups(route)?;
        match self.assigned.iter().find(|(_, value)| !value.is_finite()) {
            Some((_, value)) => {
                let location = &self.here(route).name;
                Break(End::Fault(format!("{what} of the automaton has the value {value} as it enters `{location}`")))
            }
            None => Continue(()),
        }
    }

    /// Makes `assigned` the flows.
    fn change_rates(&mut self) {
        if self.assigned == self.flows {
            return;
        }
        self.assigned.sort_by_key(|(index, _)| *index);
        let stopped = self.flows.iter().map(|&(index, _)| (index, 0.0));
        let stopped = stopped.filter(|(index, _)| self.assigned.binary_search_by_key(index, |flow| flow.0).is_err());
        for (index, rate) in stopped.chain(self.assigned.iter().copied()) {
            let variable = &mut self.variables[index];
            if variable.rate != rate {
                *variable = Variable { value: variable.at(self.time), since: self.time, rate };
            }
        }
        std::mem::swap(&mut self.flows, &mut self.assigned);
    }

    /// Moves the clock on, and the paths with it. They are linear in between, so their ends tell all.
    fn pass_time(&mut self, route: &Route<'_>, state: StateView<'_>, time: f64) {
        for (index, (operator, expr)) in route.measurement.paths.iter().enumerate() {
            let (now, so_far) = (self.valuation(route, state, None), self.paths[index]);
            let then = || expr.eval(&Valuation { time, ..now });
            self.paths[index] = match operator {
                PathOperator::Min => Binary::Min.apply(so_far, then()),
                PathOperator::Max => Binary::Max.apply(so_far, then()),
                PathOperator::Integral | PathOperator::Mean if time > now.time => {
                    so_far + (expr.eval(&now) + then()) / 2.0 * (time - now.time)
                }
                _ => so_far,
            };
        }
        if time > self.time {
            (self.time, self.at_instant) = (time, 0);
        }
    }

    fn accept(&mut self, route: &Route<'_>, state: StateView<'_>, location: u32) -> ControlFlow<End> {
        for (index, (operator, expr)) in route.measurement.paths.iter().enumerate() {
            self.paths[index] = match operator {
                PathOperator::Mean if self.time > 0.0 => self.paths[index] / self.time,
                PathOperator::Mean | PathOperator::Last => expr.eval(&self.valuation(route, state, None)),
                _ => self.paths[index],
            };
        }
        self.check_lookups(route)?;
        let now = self.valuation(route, state, None);
        Break(End::Accepted(route.values.iter().map(|value| value.eval(&now)).collect(), location))
    }

    pub fn check_lookups(&self, route: &Route<'_>) -> ControlFlow<End> {
        self.missing.take().map_or(Continue(()), |lookup| {
            let name = &route.measurement.automaton.lookups[lookup as usize].name;
            Break(End::Fault(format!("the automaton asks `{name}` for a colour that it does not have")))
        })
    }
}

pub(crate) fn may_enter(now: &Valuation<'_>, edge: &Edge) -> bool {
    let target = &now.automaton.locations[edge.target as usize];
    target.is_fluid || now.is_true(&target.label)
}

/// The edge to take, of those that can be. Edges that do the same count as one.
pub(crate) fn only_edge<'e>(
    now: &Valuation<'_>,
    mut edges: impl Iterator<Item = &'e Edge>,
) -> ControlFlow<End, Option<&'e Edge>> {
    let Some(first) = edges.next() else { return Continue(None) };
    let Some(second) = edges.find(|other| other.target != first.target || other.updates != first.updates) else {
        return Continue(Some(first));
    };
    let when = now.event.map(|event| format!("when `{}` fires, ", now.model.net().transitions.name(event)));
    let [first, second] = [first, second]
        .map(|edge| format!("\n  to `{}`, at {}", now.automaton.locations[edge.target as usize].name, edge.origin));
    let when = when.unwrap_or_default();
    Break(End::Fault(format!("the automaton is not deterministic: {when}it can take two edges{first}{second}")))
}

//! The passing of time. Each event that can come next gets a child, whose domain holds the delays for which it does.

use super::form::Form;
use super::goal::Goal;
use super::grow::{Grower, Stop};
use super::location::{Appointment, Event, Length, Location, Timer};
use super::trace::{Judge, Moment};
use super::{MOST_VARIABLES, integrate};
use crate::fluid::switch::Contact;
use crate::net::fluid::{AT, Role};

/// From this many variables on, a branch is weighed, and dropped if it is negligible.
const WEIGHED_FROM: usize = 10;

impl Grower<'_> {
    /// Shows a lasting state to the formula, at its first instant and after it, and adds the events that can end it.
    pub(super) fn linger(&mut self, at: &mut Location) -> Result<(), Stop> {
        let (layout, net) = (self.layout, self.layout.model.net());
        let (mut atoms, mut earning) =
            (vec![0; net.probes.atoms.len().div_ceil(64)], vec![0.0; net.probes.accumulators.len()]);
        if let Some(gauge) = layout.deadlock.filter(|&gauge| at.state[gauge] == 0.0)
            && self.rates.is_still()
            && !self.awaits_firing(at)
        {
            at.state[gauge] = 1.0;
            if self.review(at) {
                return Ok(());
            }
        }
        for is_first in [true, false] {
            layout.model.probe(&at.state, &mut atoms, &mut earning);
            layout.rewards.iter().for_each(|&(entry, _)| at.slopes[entry] = earning[entry - net.place_count()]);
            let has_fired = std::mem::take(&mut at.has_fired);
            at.goal = at.goal.after(at.now, &atoms, has_fired);
            if at.goal == Goal::Deferred && self.judge(at, &atoms, is_first, has_fired) || at.goal.verdict().is_some() {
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
        if self.is_open && self.next_mark(at) >= self.horizon() {
            let is_idle = |event: &Event| matches!(event, Event::Mark | Event::Appointment(_));
            if !self.awaits_firing(at) && events.iter().flat_map(|event| &event.1).all(is_idle) {
                at.goal = Goal::Decided(at.goal.at_rest());
                return Ok(());
            } else if at.now > self.horizon() {
                self.charge(at, 2 * at.domain.rows.len())?;
                (self.undecided, self.has_glanced) = (self.undecided + integrate::glance(&at.region()), true);
                return Ok(());
            }
        }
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
            let is_weighed = child.variables.len() >= WEIGHED_FROM;
            self.charge(&child, if is_weighed { 2 * child.domain.rows.len() } else { 0 })?;
            match is_weighed.then(|| integrate::glance(&child.region())) {
                Some(probability) if probability < self.negligible => {
                    (self.dropped, self.has_glanced) = (self.dropped + 2.0 * probability, true)
                }
                _ => self.fire(child, timer.transition)?,
            }
        }
        Ok(())
    }

    /// Whether a discrete transition will fire, if nothing else happens first.
    fn awaits_firing(&self, at: &Location) -> bool {
        let is_kept =
            |point: &Appointment| point.time.is_finite() && self.layout.is_enabled(point.transition, &at.state);
        at.timers.iter().any(|timer| timer.is_running && timer.rate.is_none())
            || at.appointments.iter().any(is_kept)
            || self
                .layout
                .stochastic
                .iter()
                .any(|&transition| self.layout.model.propensity(transition, &at.state, 0.0) > 0.0)
    }

    /// Notes the atoms for a nested formula. Returns whether this is the horizon, where it is decided or divides.
    fn judge(&mut self, at: &mut Location, atoms: &[u64], is_first: bool, has_fired: bool) -> bool {
        if has_fired || at.trace.last().is_none_or(|last| last.1 != atoms) {
            at.trace.push((Moment(at.time.clone(), i32::from(!is_first)), atoms.to_vec(), has_fired));
        }
        if at.now < self.horizon() {
            return false;
        }
        let (model, end) = (&self.layout.model, Moment(at.time.clone(), 1));
        match (Judge { model, property: self.property, trace: &at.trace, domain: &at.domain, end }).verdict() {
            Ok(truth) => at.goal = Goal::Decided(truth),
            Err(lead) => {
                for domain in [-1.0, 1.0].into_iter().filter_map(|sign| at.domain.cut(&[lead.over(sign)])) {
                    self.branch(Event::Comparison, Location { domain, ..at.clone() });
                }
            }
        }
        true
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
}

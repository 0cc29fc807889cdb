//! Stretches in which rates depend on levels: one step of the solver, cut at the first event within it.
//!
//! The unknowns are the entries of the state that move, and then the hazard that is left before a stochastic firing.

use super::layout::Layout;
use super::rates::Rates;
use super::run::{Event, Gap, Run, stochastic_rates};
use super::solver::{Piece, Solver};
use super::switch::{CLOSE, Contact, Instant, Reading, side_of};
use super::{bounds, pulses};
use crate::error::Halt;
use crate::net::fluid::AT;

/// A step is halved up to this often in the search for an event that does not show at its end.
const DEEPEST: u32 = 12;
/// It is halved this often for a switch that has no bounds.
const BLIND_DEPTH: u32 = 3;
/// A run that gets this far with nothing pending has come to rest.
pub(super) const END_OF_TIME: f64 = 1e60;

/// The step in hand.
#[derive(Clone)]
pub struct Curve {
    solver: Solver,
    from: f64,
    to: f64,
    /// Whether the state has gauges of rates or drifts.
    has_meters: bool,
    room: Room,
}

/// Room for states other than the run's own.
#[derive(Clone, Default)]
struct Room {
    state: Vec<f64>,
    slopes: Vec<f64>,
    /// The pieces of the entries that move and of the sums, and the ranges of all entries and sums.
    pieces: Vec<Piece>,
    ranges: Vec<[f64; 2]>,
    rates: Rates,
}

impl Curve {
    pub fn new(layout: &Layout) -> Self {
        let tanks = &layout.network.tanks;
        let mut ceilings: Vec<f64> = tanks.iter().map(|tank| tank.capacity).collect();
        ceilings.resize(layout.moving.len() + usize::from(!layout.stochastic.is_empty()), f64::INFINITY);
        let largest = tanks.iter().map(|tank| layout.initial[tank.place]).fold(0.0, f64::max);
        let floor = 1e-14 * if largest > 0.0 { largest.clamp(1e-100, 1.0) } else { 1.0 };
        let (state, slopes) = (layout.initial.clone(), vec![0.0; layout.initial.len()]);
        let ranges = vec![[0.0; 2]; state.len() + layout.sums.len()];
        let room = Room { pieces: Vec::new(), ranges, state, slopes, rates: Rates::new(&layout.network) };
        Self { solver: Solver::new(ceilings, floor), from: 0.0, to: 0.0, has_meters: layout.network.has_gauges(), room }
    }

    pub fn restart(&mut self) {
        self.solver.restart();
    }

    fn share(&self, time: f64) -> f64 {
        ((time - self.from) / (self.to - self.from)).min(1.0)
    }

    /// Moves the unknowns of `state` to `time`. Returns whether a tank has passed a boundary.
    fn interpolate(&self, layout: &Layout, rates: &Rates, time: f64, state: &mut [f64]) -> bool {
        let (share, floor) = (self.share(time), self.solver.floor);
        layout.moving.iter().zip(&self.solver.pieces).for_each(|(&entry, piece)| state[entry] = piece.at(share));
        for (place, boundary) in rates.held(&layout.network) {
            if (state[place] - boundary).abs() <= floor + 2.0 * f64::EPSILON * boundary {
                state[place] = boundary;
            }
        }
        let mut tanks = layout.network.tanks.iter();
        let has_passed = tanks.any(|tank| state[tank.place] < -floor || state[tank.place] > tank.capacity + floor);
        layout.confine(state, time);
        has_passed
    }

    /// Moves a copy of the state on to `time`.
    pub fn state_at(&self, layout: &Layout, rates: &Rates, time: f64, state: &mut [f64]) {
        self.interpolate(layout, rates, time, state);
        if self.has_meters {
            // A fault here is met again by the run itself.
            _ = rates.clone().balance(&layout.network, &layout.model, time, state, &mut vec![0.0; state.len()]);
        }
    }

    fn passes_boundary(&self, layout: &Layout) -> bool {
        let mut tanks = layout.network.tanks.iter().zip(&self.solver.pieces);
        tanks.any(|(tank, piece)| !(-self.solver.floor..=tank.capacity + self.solver.floor).contains(&piece.at(1.0)))
    }

    fn hazard_at(&self, layout: &Layout, time: f64) -> f64 {
        self.solver.pieces.get(layout.moving.len()).map_or(f64::INFINITY, |piece| piece.at(self.share(time)))
    }
}

impl Gap {
    /// Whether the sides are equal, and no slope says that they will part.
    fn is_resting(self) -> bool {
        self.contact != Contact::Apart && (self.slope == 0.0 || self.slope.is_nan())
    }

    /// Whether a switch with this outcome has to turn, now that its difference is `reading`.
    fn has_turned(self, outcome: f64, reading: Reading) -> bool {
        let side = outcome - AT;
        if outcome.is_nan() || reading.value.is_nan() {
            outcome.is_nan() != reading.value.is_nan()
        } else if self.is_resting() {
            (reading.value - self.value).abs() > CLOSE * reading.size || reading.value.is_infinite()
        } else if self.contact == Contact::Apart && side * self.value > 0.0 {
            side * reading.value <= 0.0
        } else {
            side * (reading.value - self.value) < -CLOSE * reading.size
        }
    }
}

/// The search for the first event of a step.
struct Search<'a> {
    layout: &'a Layout,
    run: &'a Run,
    curve: &'a Curve,
    room: &'a mut Room,
    /// Whether it is an event that all rates come to zero, since that may be a deadlock.
    awaits_calm: bool,
    /// The pieces that bounds could not clear.
    doubts: u32,
}

impl Search<'_> {
    fn has_happened(&mut self, time: f64) -> bool {
        let (layout, Room { state, slopes, rates, .. }) = (self.layout, &mut *self.room);
        if self.curve.interpolate(layout, &self.run.rates, time, state) || self.curve.hazard_at(layout, time) <= 0.0 {
            return true;
        }
        if self.awaits_calm || self.curve.has_meters && layout.switches.iter().any(|switch| !switch.can_be_bounded) {
            _ = rates.balance(&layout.network, &layout.model, time, state, slopes);
        }
        let is_idle = |&transition: &u32| layout.model.propensity(transition, state, time) == 0.0;
        if self.awaits_calm && rates.is_still() && layout.stochastic.iter().all(is_idle) {
            return true;
        }
        let instant = Instant { model: &layout.model, state, slopes };
        let mut switches = layout.switches.iter().zip(&self.run.gaps);
        switches.any(|(switch, gap)| gap.has_turned(state[switch.outcome], switch.read(instant)))
    }

    /// Whether bounds leave room for an event between two times.
    fn may_happen(&mut self, from: f64, to: f64, depth: u32) -> bool {
        let (layout, curve, Room { pieces, ranges, .. }) = (self.layout, self.curve, &mut *self.room);
        bounds::spread(layout, pieces, curve.share(from), curve.share(to), ranges);
        let floor = curve.solver.floor;
        if layout
            .network
            .tanks
            .iter()
            .any(|tank| ranges[tank.place][0] < -floor || ranges[tank.place][1] > tank.capacity + floor)
        {
            return true;
        }
        layout.switches.iter().zip(&self.run.gaps).zip(&layout.outlines).any(|((switch, gap), outline)| {
            let side = self.run.state[switch.outcome] - AT;
            if !switch.can_be_bounded || gap.is_resting() || side.is_nan() {
                return depth < BLIND_DEPTH;
            }
            let range = bounds::bound(layout, outline, ranges);
            (side > 0.0 && range.low <= 0.0) || (side < 0.0 && range.high >= 0.0)
        })
    }

    /// The first time after `from`, and up to `to`, by which an event has happened.
    fn first(&mut self, mut from: f64, mut to: f64, depth: u32) -> Option<f64> {
        let middle = from.midpoint(to);
        if from < middle && middle < to && self.may_happen(from, to, depth) {
            if depth < DEEPEST {
                return self.first(from, middle, depth + 1).or_else(|| self.first(middle, to, depth + 1));
            }
            self.doubts += 1;
        }
        if !self.has_happened(to) {
            return None;
        }
        for _ in 0..f64::MANTISSA_DIGITS + 8 {
            let middle = from.midpoint(to);
            if middle <= from || middle >= to {
                break;
            }
            (from, to) = if self.has_happened(middle) { (from, middle) } else { (middle, to) };
        }
        Some(to)
    }
}

impl Run {
    pub(super) fn plan_curved(&mut self, layout: &Layout, horizon: f64) -> Result<Event, Box<Halt>> {
        if self.time > END_OF_TIME && horizon.is_infinite() {
            layout.network.tanks.iter().for_each(|tank| self.slopes[tank.place] = 0.0);
            return Ok(Event { time: f64::INFINITY, fires: false, is_curved: false });
        }
        let mut curve = self.curve.take().expect("only a net with a solver has curved stretches");
        let mut event = self.step_curve(layout, &mut curve, horizon);
        // Rates have a kink where a level passes its bound, which spoils the polynomial. So the step is made to end there.
        if let Ok(Event { time, .. }) = event
            && time < curve.to
            && curve.passes_boundary(layout)
        {
            event = self.step_curve(layout, &mut curve, time);
        }
        self.curve = Some(curve);
        event
    }

    fn step_curve(&mut self, layout: &Layout, curve: &mut Curve, horizon: f64) -> Result<Event, Box<Halt>> {
        self.rates.release(&layout.network, &self.slopes);
        let Curve { solver, room, .. } = curve;
        room.state.copy_from_slice(&self.state);
        room.slopes.copy_from_slice(&self.slopes);
        room.rates.hold_as(&self.rates);
        let unknowns = layout.moving.iter().map(|&entry| (self.state[entry], self.slopes[entry]));
        for (index, unknown) in unknowns.chain([(self.hazard, -self.total_rate)]).take(solver.start.len()).enumerate() {
            (solver.start[index], solver.slopes[index]) = unknown;
        }

        let (now, places, mut atoms) = (self.time, layout.model.net().place_count(), self.atoms.clone());
        let mut field = |point: &[f64], out: &mut [f64]| {
            let Room { state, slopes, rates, .. } = &mut *room;
            layout.moving.iter().zip(point).for_each(|(&entry, &value)| state[entry] = value);
            let time = layout.watch.map_or(now, |watch| state[watch]);
            layout.confine(state, time);
            rates.balance(&layout.network, &layout.model, time, state, slopes)?;
            if !layout.rewards.is_empty() {
                layout.model.probe(state, &mut atoms, &mut self.earning);
                layout.rewards.iter().for_each(|&(entry, _)| slopes[entry] = self.earning[entry - places]);
            }
            out.iter_mut().zip(&layout.moving).for_each(|(out, &entry)| *out = slopes[entry]);
            if let Some(hazard) = out.get_mut(layout.moving.len()) {
                let instant = Instant { model: &layout.model, state, slopes };
                *hazard = -stochastic_rates(layout, instant, time, &mut self.propensities)?;
            }
            Ok(())
        };
        (curve.from, curve.to) = (now, solver.step(&mut field, now, horizon)?);

        let mut room = std::mem::take(&mut curve.room);
        room.ranges.iter_mut().zip(&self.state).for_each(|(range, &value)| *range = [value; 2]);
        room.pieces.clear();
        room.pieces.extend(&curve.solver.pieces[..layout.moving.len()]);
        bounds::add_sums(layout, &mut room.pieces, &self.state, &mut room.slopes);
        let is_live =
            |pulse: &&(Option<u32>, _)| pulse.0.is_none_or(|transition| layout.is_enabled(transition, &self.state));
        let (length, pieces, floor) = (curve.to - now, &room.pieces, curve.solver.floor);
        let mut rates = layout.pulses.iter().filter(is_live);
        let pulse =
            rates.find_map(|(_, rate)| pulses::find(layout, rate, pieces, &mut room.ranges, 1e3 * floor / length));
        if let Some(time) = pulse.map(|share| now + share * length).filter(|&time| now < time && time < curve.to) {
            (curve.room, curve.solver.length) = (room, time - now);
            return self.step_curve(layout, curve, time);
        }
        let awaits_calm = layout.deadlock.is_some() && self.horizon().is_infinite() && !self.is_idle(layout);
        let mut search = Search { layout, run: self, curve, room: &mut room, awaits_calm, doubts: 0 };
        let time = search.first(now, curve.to, 0).unwrap_or(curve.to);
        // A step is not made longer if bounds can hardly see through it, or if most of it is never used. Where the
        // polynomial is exact, it would otherwise grow until no event could be placed on it.
        if search.doubts > 64 || time - now < (curve.to - now) / 4.0 {
            curve.solver.length = curve.solver.length.min(curve.to - now);
        }
        curve.room = room;
        Ok(Event { time, fires: curve.hazard_at(layout, time) <= 0.0, is_curved: true })
    }

    pub(super) fn advance_curved(&mut self, layout: &Layout, time: f64) {
        let curve = self.curve.as_ref().expect("only a net with a solver has curved stretches");
        curve.state_at(layout, &self.rates, time, &mut self.state);
        self.hazard = curve.hazard_at(layout, time).max(0.0);
        let readings: Vec<Reading> = layout.switches.iter().map(|switch| switch.read(self.instant(layout))).collect();
        for (index, reading) in readings.into_iter().enumerate() {
            let gap = self.gaps[index];
            let has_turned = gap.has_turned(self.state[layout.switches[index].outcome], reading);
            if gap.is_resting() && !has_turned && !layout.switches_jump {
                continue;
            }
            let contact = if gap.is_resting() && !has_turned { gap.contact } else { Contact::Apart };
            self.gaps[index] = Gap { contact, value: reading.value, ..gap };
            if !has_turned {
                continue;
            }
            if gap.is_resting() {
                self.set_outcome(layout, index, side_of(reading.value - gap.value));
            } else if reading.value.abs() <= 1e-9 * (reading.size + gap.value.abs()) && reading.value.is_finite() {
                self.meet(layout, index);
            } else {
                self.place_switch(layout, index);
            }
        }
    }
}

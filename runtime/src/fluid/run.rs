//! One hybrid run, and all that happens in it at one instant.
//!
//! The order is Pilch's: immediate transitions; their guards; timers that are due; boundaries and the guards of flows;
//! the guards of timed transitions. After each step it starts again from the top.

use super::curved::Curve;
use super::layout::Layout;
use super::memo::Memo;
use super::network::Rates;
use super::switch::{CLOSE, Contact, Instant, side_of};
use crate::engine::graph::{Change, Class};
use crate::engine::method::{blame, is_rate};
use crate::engine::timed::Timers;
use crate::error::Halt;
use crate::net::fluid::{AT, Role};
use crate::net::{Expr, Move};
use crate::random::Stream;
use crate::watch::{Motion, StateView};

/// The turns of each switch at one instant, with no firing between, that count as endless.
const MOST_TURNS: usize = 64;
/// So many stretches in a row with no firing mean that nobody will end the run.
const MOST_STRETCHES: u64 = 20_000_000;

/// The end of a stretch.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    /// Whether a stochastic transition fires then.
    pub fires: bool,
    /// Whether the stretch is a step of the solver.
    pub is_curved: bool,
}

/// What a run knows of a switch, beside its outcome.
#[derive(Clone, Copy)]
pub struct Gap {
    pub contact: Contact,
    /// The difference between the sides when it was last looked at.
    pub value: f64,
    /// How fast that changes at the start of the stretch.
    pub slope: f64,
}

/// It is plain data, so a clone carries on from the same point.
#[derive(Clone)]
pub struct Run {
    pub time: f64,
    pub state: Vec<f64>,
    pub slopes: Vec<f64>,
    pub firings: u64,
    pub atoms: Vec<u64>,
    pub stream: Stream,
    pub(super) gaps: Vec<Gap>,
    pub(super) rates: Rates,
    /// Whether the slopes have to be computed again.
    pub(super) is_stale: bool,
    /// What the integral of the stochastic rates has to reach before the next of them fires.
    pub(super) hazard: f64,
    pub(super) total_rate: f64,
    pub(super) propensities: Vec<f64>,
    /// The rate of each accumulator.
    pub(super) earning: Vec<f64>,
    /// How fast the rate of each reward changes.
    pub(super) bends: Vec<f64>,
    pub(super) curve: Option<Box<Curve>>,
    /// The entries that have changed since the timers were told.
    pub(super) changed: Vec<u32>,
    timers: Option<Timers>,
    memo: Option<Memo>,
    weights: Vec<f64>,
    levels: Vec<f64>,
    standstill: u64,
    stretches: u64,
}

impl Run {
    /// The run from which all start.
    pub fn new(layout: &Layout) -> Self {
        let net = layout.model.net();
        let mut run = Self {
            time: 0.0,
            state: layout.initial.clone(),
            slopes: vec![0.0; net.state_len()],
            firings: 0,
            atoms: vec![0; net.probes.atoms.len().div_ceil(64)],
            stream: Stream([0; 4]),
            gaps: vec![Gap { contact: Contact::Apart, value: 0.0, slope: 0.0 }; layout.switches.len()],
            rates: Rates::new(&layout.network),
            is_stale: true,
            hazard: f64::INFINITY,
            total_rate: 0.0,
            propensities: vec![0.0; layout.stochastic.len()],
            earning: vec![0.0; net.probes.accumulators.len()],
            bends: vec![0.0; layout.rewards.len()],
            curve: layout.curvature.is_some().then(|| Box::new(Curve::new(layout))),
            changed: Vec::new(),
            timers: None,
            memo: Memo::new(layout),
            weights: vec![0.0; layout.immediates.len()],
            levels: Vec::new(),
            standstill: 0,
            stretches: 0,
        };
        layout.watch.into_iter().for_each(|watch| run.slopes[watch] = 1.0);
        (0..layout.switches.len()).for_each(|switch| run.place_switch(layout, switch));
        run.follow_enabling(layout);
        run.review(layout);
        run.changed.clear();
        // A fault in these rates is found again, if the initial marking turns out to last.
        if layout.contenders(&run.state, &mut run.weights).is_none() && !layout.switches_jump {
            _ = run.balance(layout);
        }
        run.timers = layout.graph.has(Class::Timed).then(|| Timers::new(layout.scene(&run.state, 0.0)));
        run
    }

    pub fn restart(&mut self, layout: &Layout, origin: &Self, stream: Stream) -> Result<(), Box<Halt>> {
        (self.time, self.firings, self.standstill, self.stretches, self.stream) = (0.0, 0, 0, 0, stream);
        self.state.copy_from_slice(&origin.state);
        self.slopes.copy_from_slice(&origin.slopes);
        self.gaps.copy_from_slice(&origin.gaps);
        self.changed.clear();
        self.is_stale = origin.is_stale;
        if let Some(curve) = &mut self.curve {
            curve.restart();
            self.is_stale = true;
        }
        if !layout.stochastic.is_empty() {
            self.hazard = self.stream.exponential();
        }
        match (&mut self.timers, &origin.timers) {
            (Some(timers), Some(origin)) => timers.restart(origin, layout.scene(&self.state, 0.0), &mut self.stream),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub(super) fn instant<'a>(&'a self, layout: &'a Layout) -> Instant<'a> {
        Instant { model: &layout.model, state: &self.state, slopes: &self.slopes }
    }

    /// The transition that fires next at this instant. If there is none, the rates and the guards have settled.
    pub fn urgent(&mut self, layout: &Layout) -> Result<Option<u32>, Box<Halt>> {
        for _ in 0..MOST_TURNS * (1 + layout.switches.len()) {
            if let Some(rivals) = layout.contenders(&self.state, &mut self.weights) {
                let (transitions, weights) = (&layout.immediates[rivals.clone()], &self.weights[rivals]);
                let total = total(transitions, weights, self.time, "weight")?;
                return Ok(Some(transitions[pick(weights, total, &mut self.stream)]));
            }
            if self.is_stale {
                self.balance(layout)?;
                self.review(layout);
            }
            let touches = self.gaps.iter().any(|gap| gap.contact != Contact::Apart);
            if self.changed.is_empty() && !(touches && self.turn(layout, Role::Immediate)) {
                if let Some(timers) = self.timers.as_mut().filter(|timers| timers.any_due(self.time)) {
                    return timers.take_due(layout.scene(&self.state, self.time), &mut self.stream).map(Some);
                }
                if !touches || !self.turn(layout, Role::Flow) && !self.turn(layout, Role::Timed) {
                    return Ok(None);
                }
            }
            self.follow(layout, None)?;
        }
        Err(self.endless_switching(layout))
    }

    #[inline]
    fn balance(&mut self, layout: &Layout) -> Result<(), Box<Halt>> {
        let slot = self.memo.as_ref().map(|memo| memo.recall(layout, &mut self.state, &mut self.slopes));
        if !matches!(slot, Some(None)) {
            self.rates.find_boundaries(&layout.network, &self.state);
            self.rates.balance(&layout.network, &layout.model, self.time, &mut self.state, &mut self.slopes)?;
            if let Some((memo, slot)) = self.memo.as_mut().zip(slot.flatten()) {
                memo.note(layout, slot, &self.state, &self.slopes);
            }
        }
        self.is_stale = false;
        Ok(())
    }

    /// Turns the switches of one role whose sides are equal, one step towards where they are heading.
    #[inline(always)]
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
    fn review(&mut self, layout: &Layout) {
        if layout.switches_jump {
            self.review_all(layout);
        }
    }

    fn review_all(&mut self, layout: &Layout) {
        for (index, switch) in layout.switches.iter().enumerate() {
            let (reading, gap) = (switch.read(self.instant(layout)), self.gaps[index]);
            if reading.value.to_bits() != gap.value.to_bits() && !(reading.is_zero() && gap.contact != Contact::Apart) {
                self.place_switch(layout, index);
            }
        }
    }

    fn follow_enabling(&mut self, layout: &Layout) {
        layout.follow_enabling(&mut self.state, &mut self.slopes, &mut |state, clock| state[clock] = 0.0);
    }

    /// Brings switches, clocks and timers up to date with a firing, or with the entries in `changed`.
    #[inline]
    pub(super) fn follow(&mut self, layout: &Layout, firing: Option<u32>) -> Result<(), Box<Halt>> {
        self.review(layout);
        if !layout.followers.is_empty() {
            self.follow_enabling(layout);
            self.review(layout);
        }
        if let Some(timers) = &mut self.timers {
            let alone = firing.filter(|_| self.changed.is_empty());
            if let Some(firing) = firing {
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
        (self.firings, self.stretches, self.is_stale) = (self.firings + 1, 0, true);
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

    /// Goes on with another stream, and keeps as little as it can of the future that the old one has drawn.
    pub fn reseed(&mut self, layout: &Layout, stream: Stream) {
        self.stream = stream;
        if !layout.stochastic.is_empty() {
            self.hazard = self.stream.exponential();
        }
        if let Some(timers) = &mut self.timers {
            timers.redraw(layout.scene(&self.state, self.time), &mut self.stream);
        }
    }

    /// Changes a place from outside.
    pub fn set(&mut self, layout: &Layout, place: u32, value: f64) -> Result<(), Box<Halt>> {
        self.state[place as usize] = value;
        self.changed.push(place);
        self.is_stale = true;
        self.review_all(layout);
        self.follow(layout, None)
    }

    /// Computes the stochastic rates, the atoms and the rates of the rewards.
    #[inline(always)]
    pub(super) fn measure(&mut self, layout: &Layout) -> Result<(), Box<Halt>> {
        if !layout.stochastic.is_empty() {
            let instant = Instant { model: &layout.model, state: &self.state, slopes: &self.slopes };
            self.total_rate = stochastic_rates(layout, instant, self.time, &mut self.propensities)?;
        }
        layout.model.probe(&self.state, &mut self.atoms, &mut self.earning);
        let places = layout.model.net().place_count();
        layout.rewards.iter().for_each(|&(entry, _)| self.slopes[entry] = self.earning[entry - places]);
        Ok(())
    }

    /// The end of the stretch that starts in this settled state.
    #[inline]
    pub fn plan(&mut self, layout: &Layout) -> Result<Event, Box<Halt>> {
        self.measure(layout)?;
        let horizon = self.timers.as_ref().map_or(f64::INFINITY, Timers::horizon);
        let event = self.plan_straight(layout, horizon);
        let is_at_rest = || layout.moving.iter().all(|&entry| self.slopes[entry] == 0.0);
        if self.curve.is_none() || self.is_parting(layout) || is_at_rest() {
            return Ok(event);
        }
        self.plan_curved(layout, horizon)
    }

    /// Goes along the planned stretch, up to `time`.
    #[inline]
    pub fn advance(&mut self, layout: &Layout, event: Event, time: f64) -> Result<(), Box<Halt>> {
        // Events that close in on one time end up a few roundings apart.
        self.standstill = if time - self.time > 64.0 * f64::EPSILON * time { 0 } else { self.standstill + 1 };
        self.stretches += 1;
        if self.standstill > layout.instant_limit {
            return Err(self.endless_switching(layout));
        } else if self.stretches > MOST_STRETCHES {
            let message = format!(
                "the levels have changed course {MOST_STRETCHES} times with no firing; ask about a shorter time, and \
                 look for a flow that keeps switching or is very fast"
            );
            return Err(Halt::new(None, self.time, message));
        }
        if event.is_curved {
            self.advance_curved(layout, time);
        } else {
            self.advance_straight(layout, time);
        }
        self.time = time;
        self.is_stale |= self.curve.is_some();
        if self.changed.is_empty() { Ok(()) } else { self.follow(layout, None) }
    }

    /// Goes to the end of the planned stretch. Returns the stochastic transition that has fired there, if any.
    #[inline]
    pub fn perform(&mut self, layout: &Layout, event: Event) -> Result<Option<u32>, Box<Halt>> {
        self.advance(layout, event, event.time)?;
        if !event.fires {
            return Ok(None);
        }
        self.hazard = self.stream.exponential();
        if self.is_stale {
            self.balance(layout)?;
        }
        if event.is_curved || !layout.switches.is_empty() {
            self.measure(layout)?;
        }
        if self.total_rate == 0.0 {
            return Ok(None);
        }
        let transition = layout.stochastic[pick(&self.propensities, self.total_rate, &mut self.stream)];
        self.fire(layout, transition).map(|()| Some(transition))
    }

    #[cold]
    fn endless_switching(&self, layout: &Layout) -> Box<Halt> {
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

/// The planned stretch of a run.
pub struct Stretch<'a> {
    pub layout: &'a Layout,
    pub run: &'a Run,
    pub is_curved: bool,
}

impl Motion for Stretch<'_> {
    fn state_at(&self, time: f64, state: &mut Vec<f64>) {
        state.clone_from(&self.run.state);
        match self.run.curve.as_ref().filter(|_| self.is_curved) {
            Some(curve) => curve.state_at(self.layout, &self.run.rates, time, state),
            None => self.run.move_straight(self.layout, time, state),
        }
    }

    fn slopes(&self) -> Option<&[f64]> {
        (!self.is_curved && self.run.bends.iter().all(|&bend| bend == 0.0)).then_some(&self.run.slopes)
    }
}

impl std::fmt::Debug for Stretch<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stretch").field("slopes", &self.run.slopes).finish_non_exhaustive()
    }
}

/// Writes the rate of each stochastic transition, and returns their sum.
pub(super) fn stochastic_rates(
    layout: &Layout,
    instant: Instant<'_>,
    time: f64,
    rates: &mut [f64],
) -> Result<f64, Box<Halt>> {
    layout.model.propensities(&layout.stochastic, instant.state, time, rates);
    for (rate, &transition) in rates.iter_mut().zip(&layout.stochastic).filter(|(rate, _)| **rate < 0.0) {
        *rate = instant.forgive(transition, *rate);
    }
    total(&layout.stochastic, rates, time, "rate")
}

pub(crate) fn total(transitions: &[u32], values: &[f64], time: f64, what: &str) -> Result<f64, Box<Halt>> {
    let total = values.iter().fold(0.0, |sum, &value| if value >= 0.0 { sum + value } else { f64::NAN });
    if total.is_finite() {
        return Ok(total);
    }
    Err(blame(time, what, &mut transitions.iter().copied().zip(values.iter().copied())))
}

/// Chooses an index by its weight.
fn pick(weights: &[f64], total: f64, stream: &mut Stream) -> usize {
    let (threshold, mut sum) = (stream.uniform() * total, 0.0);
    let chosen = weights.iter().position(|weight| {
        sum += weight;
        sum > threshold
    });
    chosen.or_else(|| weights.iter().rposition(|&weight| weight > 0.0)).unwrap_or(0)
}

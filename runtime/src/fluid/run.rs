//! One hybrid run: its state, and its way from one stretch to the next.

use super::curved::Curve;
use super::layout::Layout;
use super::memo::Memo;
use super::rates::Rates;
use super::switch::{Contact, Instant};
use crate::engine::graph::Class;
use crate::engine::method::blame;
use crate::engine::timed::Timers;
use crate::error::Halt;
use crate::random::Stream;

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
    /// Whether no immediate transition is enabled, as far as that is known.
    pub(super) is_tangible: bool,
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
    pub(super) timers: Option<Timers>,
    pub(super) memo: Option<Memo>,
    pub(super) weights: Vec<f64>,
    pub(super) levels: Vec<f64>,
    pub(super) standstill: u64,
    pub(super) stretches: u64,
    /// Something is known to fire or flow at this time, so there is no deadlock before it.
    pub(super) wakes_at: f64,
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
            is_tangible: false,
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
            wakes_at: 0.0,
        };
        layout.watch.into_iter().for_each(|watch| run.slopes[watch] = 1.0);
        (0..layout.switches.len()).for_each(|switch| run.place_switch(layout, switch));
        run.follow_enabling(layout);
        run.review(layout);
        run.changed.clear();
        // A fault in these rates is found again, if the initial marking turns out to last.
        run.is_tangible = layout.contenders(&run.state, &mut run.weights).is_none();
        if run.is_tangible && !layout.switches_jump {
            _ = run.balance(layout);
        }
        run.timers = layout.graph.has(Class::Timed).then(|| Timers::new(layout.scene(&run.state, 0.0)));
        run
    }

    pub fn restart(&mut self, layout: &Layout, origin: &Self, stream: Stream) -> Result<(), Box<Halt>> {
        (self.time, self.firings, self.standstill, self.stretches, self.stream) = (0.0, 0, 0, 0, stream);
        self.wakes_at = 0.0;
        self.state.copy_from_slice(&origin.state);
        self.slopes.copy_from_slice(&origin.slopes);
        self.gaps.copy_from_slice(&origin.gaps);
        self.changed.clear();
        (self.is_stale, self.is_tangible) = (origin.is_stale, origin.is_tangible);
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

    /// When the next timer runs out.
    #[inline(always)]
    pub(super) fn horizon(&self) -> f64 {
        self.timers.as_ref().map_or(f64::INFINITY, Timers::horizon)
    }

    /// Works out the rates in a copy of the state, and sets its gauges. A fault is left for the run itself to meet.
    pub(super) fn fresh_rates(&self, layout: &Layout, state: &mut [f64]) -> Rates {
        let mut rates = self.rates.clone();
        rates.find_boundaries(&layout.network, state);
        _ = rates.balance(&layout.network, &layout.model, self.time, state, &mut self.slopes.clone());
        rates
    }

    /// The state as a watcher sees it right after a firing, with the rates and drifts of the new marking.
    pub fn shown<'a>(&'a self, layout: &Layout, room: &'a mut Vec<f64>) -> &'a [f64] {
        if !layout.network.has_gauges() {
            return &self.state;
        }
        room.clone_from(&self.state);
        self.fresh_rates(layout, room);
        room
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
        layout.deadlock.into_iter().for_each(|gauge| self.state[gauge] = 0.0);
        (self.is_stale, self.is_tangible, self.wakes_at) = (true, false, 0.0);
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
    #[inline(never)]
    pub fn plan(&mut self, layout: &Layout) -> Result<Event, Box<Halt>> {
        self.measure(layout)?;
        if let Some(gauge) = layout.deadlock {
            self.note_deadlock(layout, gauge)?;
        }
        let horizon = self.horizon();
        let event = self.plan_straight(layout, horizon);
        let is_at_rest = || layout.moving.iter().all(|&entry| self.slopes[entry] == 0.0);
        let is_parting = || self.gaps.iter().zip(&layout.switches).any(|(gap, switch)| gap.is_parting(switch));
        if self.curve.is_none() || is_parting() || is_at_rest() {
            return Ok(event);
        }
        self.plan_curved(layout, horizon)
    }

    /// Goes along the planned stretch, up to `time`.
    #[inline(never)]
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
pub(super) fn pick(weights: &[f64], total: f64, stream: &mut Stream) -> usize {
    let (threshold, mut sum) = (stream.uniform() * total, 0.0);
    let chosen = weights.iter().position(|weight| {
        sum += weight;
        sum > threshold
    });
    chosen.or_else(|| weights.iter().rposition(|&weight| weight > 0.0)).unwrap_or(0)
}

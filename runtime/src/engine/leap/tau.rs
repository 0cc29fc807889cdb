//! Tau-leaping, with the step size and the critical transitions of Cao, Gillespie and Petzold (2006), and with rates
//! taken at the expected middle of each leap.

use std::sync::Arc;

use super::fences::Fences;
use super::{Leap, MOST_FIRINGS, Reaction, poisson};
use crate::engine::exact::Direct;
use crate::engine::graph::{Change, Class};
use crate::engine::method::{Action, Event, Method, Scene, is_rate};
use crate::error::Halt;
use crate::net::TestKind;
use crate::random::Stream;

/// A transition is critical, and fires one at a time, when fewer firings than this would cross a fence.
const CRITICAL: f64 = 10.0;
/// A leap of fewer firings than this is not worth its cost.
const LEAST_LEAP: f64 = 10.0;
/// The exact steps that are made instead.
const EXACT_STEPS: u32 = 100;
/// The tokens that a leap takes from a place may be this many times its allowed net change. Without a limit, leaps
/// through a fast equilibrium would overshoot it and oscillate.
const TURNOVER: f64 = 10.0;

struct Tables {
    reactions: Vec<Reaction>,
    fences: Fences,
    /// For each place, the share by which it may change in a leap: epsilon, over the highest order of its readers.
    shares: Vec<f64>,
}

/// What the transitions that leap do to a place in one unit of time.
#[derive(Clone, Copy, Default)]
struct Trend {
    field: (f64, f64),
    mean: f64,
    variance: f64,
    outflow: f64,
}

#[derive(Clone)]
pub struct TauLeaping {
    tables: Arc<Tables>,
    exact: Direct,
    exact_steps: u32,
    /// Leaps have covered the time up to here.
    covered: f64,
    /// The critical firing that ends the last leap.
    closing: Option<Event>,
    /// What those two become when the planned event takes place.
    planned: (f64, Option<Event>),
    /// Whether the last change of the marking was this method's.
    is_own: bool,
    leap: Leap,
    trends: Vec<Trend>,
    /// The reactions with a positive rate, by their index.
    leaping: Vec<(usize, f64)>,
    critical: Vec<(usize, f64)>,
    middle: Vec<f64>,
}

impl TauLeaping {
    pub fn new(scene: Scene<'_>, epsilon: f64) -> Self {
        let net = scene.model.net();
        let reactions = Reaction::all(scene);
        let mut shares = vec![epsilon; net.place_count()];
        for reaction in &reactions {
            let (rule, leaves) = scene.rule(reaction.transition);
            let reads = rule.tests.iter().filter(|test| test.kind == TestKind::AtLeast).map(|test| &test.weight);
            let weights = reads.chain(rule.moves.iter().map(|step| &step.take)).filter(|weight| weight.is_constant());
            let order: f64 = weights.map(|weight| weight.eval(&leaves)).sum();
            // A heavy arc is a batch far more often than a reaction of that order.
            for place in scene.graph.reads(net, reaction.transition).map(|place| place as usize) {
                shares[place] = shares[place].min(epsilon / order.clamp(1.0, 8.0));
            }
        }
        Self {
            trends: vec![Trend::default(); shares.len()],
            tables: Arc::new(Tables { reactions, fences: Fences::new(scene), shares }),
            exact: Direct::new(scene),
            exact_steps: 0,
            covered: 0.0,
            closing: None,
            planned: (0.0, None),
            is_own: false,
            leap: Leap::default(),
            leaping: Vec::new(),
            critical: Vec::new(),
            middle: Vec::new(),
        }
    }

    /// Sorts the reactions into leaping and critical ones, and returns the longest leap that keeps the rates steady.
    fn survey(&mut self, state: &[f64]) -> f64 {
        let Tables { reactions, fences, shares } = &*self.tables;
        for (place, trend) in self.trends.iter_mut().enumerate() {
            *trend = Trend { field: fences.field(place, state[place]), ..Trend::default() };
        }
        self.leaping.clear();
        self.critical.clear();
        for (index, reaction) in reactions.iter().enumerate() {
            let rate = self.exact.rates.values[reaction.transition as usize];
            if rate == 0.0 {
                continue;
            }
            let has_room = |flow: &super::Flow| {
                let (low, high) = self.trends[flow.place].field;
                (low..=high).contains(&(state[flow.place] + CRITICAL * flow.gain))
            };
            let Some(flows) = reaction.flows.as_ref().filter(|flows| flows.iter().all(has_room)) else {
                self.critical.push((index, rate));
                continue;
            };
            self.leaping.push((index, rate));
            for flow in flows {
                let trend = &mut self.trends[flow.place];
                trend.mean += rate * flow.gain;
                trend.variance += rate * flow.gain * flow.gain;
                trend.outflow += rate * (-flow.gain).max(0.0);
            }
        }
        let longest = |((trend, &tokens), share): ((&Trend, &f64), &f64)| {
            let room = (tokens - trend.field.0).min(trend.field.1 - tokens);
            let change = (share * tokens).max(1.0);
            let allowed = change.min(room / 2.0).max(1.0);
            (allowed / trend.mean.abs()).min(allowed * allowed / trend.variance).min(TURNOVER * change / trend.outflow)
        };
        self.trends.iter().zip(state).zip(shares).map(longest).fold(f64::INFINITY, f64::min)
    }

    /// Draws the firings of a leap of this length. Returns whether they keep every place within its fences.
    fn draw(&mut self, scene: Scene<'_>, length: f64, stream: &mut Stream) -> Result<bool, Box<Halt>> {
        self.middle.clear();
        self.middle.extend_from_slice(scene.state);
        for (tokens, trend) in self.middle.iter_mut().zip(&self.trends) {
            *tokens = (*tokens + trend.mean * length / 2.0).round().max(trend.field.0).min(trend.field.1);
        }
        self.leap.begin(scene);
        for &(index, rate) in &self.leaping {
            let reaction = &self.tables.reactions[index];
            let later = scene.model.propensity(reaction.transition, &self.middle, scene.time);
            self.leap.add(scene, reaction, poisson(if is_rate(later) { later } else { rate } * length, stream))?;
        }
        Ok(self.trends.iter().zip(&self.leap.state).all(|(trend, x)| (trend.field.0..=trend.field.1).contains(x)))
    }

    fn choose_critical(&self, mut target: f64) -> u32 {
        let chosen = self.critical.iter().find(|(_, rate)| {
            target -= rate;
            target < 0.0
        });
        self.tables.reactions[chosen.or(self.critical.last()).map_or(0, |&(index, _)| index)].transition
    }
}

impl Method for TauLeaping {
    fn restart(&mut self, origin: &Self, stream: &mut Stream) {
        self.exact.restart(&origin.exact, stream);
        (self.exact_steps, self.covered, self.closing, self.is_own) = (0, 0.0, None, false);
    }

    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, stream: &mut Stream) {
        self.exact.update(scene, change, stream);
        if !std::mem::take(&mut self.is_own) {
            self.closing = None;
        }
    }

    fn next(&mut self, scene: Scene<'_>, horizon: f64, stream: &mut Stream) -> Result<Event, Box<Halt>> {
        let start = scene.time.max(self.covered);
        self.planned = (start, None);
        if self.exact_steps > 0 {
            self.exact_steps -= 1;
            return self.exact.next(Scene { time: start, ..scene }, horizon, stream);
        }
        let total: f64 = self.exact.rates.values.iter().sum();
        if !total.is_finite() {
            return Err(scene.bad_rates(Class::Stochastic));
        }
        if let Some(closing) = self.closing {
            return Ok(closing);
        }
        if total == 0.0 || start >= horizon {
            return Ok(Event::NEVER);
        }

        let mut longest = self.survey(scene.state).min(MOST_FIRINGS / total);
        let critical: f64 = self.critical.iter().fold(0.0, |sum, (_, rate)| sum + rate);
        while (total - critical) * longest.min(1.0 / critical) >= LEAST_LEAP && (start + longest).is_finite() {
            let wait = stream.exponential() / critical;
            let length = longest.min(wait).min(horizon - start);
            if self.draw(scene, length, stream)? {
                let end = if length == horizon - start { horizon } else { start + length };
                let fire = || Action::Fire(self.choose_critical(stream.uniform() * critical));
                self.planned = (end, (length == wait).then(fire).map(|action| Event { time: end, action }));
                return Ok(Event { time: start + length / 2.0, action: Action::Leap });
            }
            longest = length / 2.0;
        }
        self.exact_steps = EXACT_STEPS;
        self.exact.next(Scene { time: start, ..scene }, horizon, stream)
    }

    fn commit(&mut self) {
        (self.covered, self.closing) = self.planned;
        self.is_own = true;
    }

    fn leap(&self) -> Option<&Leap> {
        Some(&self.leap)
    }
}

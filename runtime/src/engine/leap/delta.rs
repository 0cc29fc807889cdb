//! Rohr's discrete-time leap method. In each step the transitions take turns, in a weighted random order, and each
//! fires a binomial number of times, up to its enabling degree.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::{Binomial, Distribution};

use super::{Flow, Leap, MOST_FIRINGS, Reaction, poisson};
use crate::engine::graph::Change;
use crate::engine::method::{Action, Event, Method, Scene};
use crate::engine::timed::tidy;
use crate::error::Halt;
use crate::net::TestKind;
use crate::random::Stream;

/// Unless the step is given, it lets a transition change an input place by about this share.
const SHARE: f64 = 0.002;
/// A place that is only filled counts as holding the tokens of at least this many firings.
const LEAST_FILL: f64 = 25.0;

struct Tables {
    reactions: Vec<Reaction>,
    /// The rate of each reaction in the least marking that enables them all.
    weights: Vec<f64>,
    /// The dependent subnets, as ranges of the order. Conflicts and sequences lie within one.
    subnets: Vec<Range<usize>>,
    delta: Option<f64>,
}

#[derive(Clone)]
pub struct DeltaLeaping {
    tables: Arc<Tables>,
    /// The reactions by their index, subnet after subnet.
    order: Vec<usize>,
    /// Steps have covered the time up to here.
    covered: f64,
    /// Where the planned step ends.
    planned: f64,
    leap: Leap,
}

impl DeltaLeaping {
    pub fn new(scene: Scene<'_>, delta: Option<f64>) -> Self {
        let reactions = Reaction::all(scene);
        let roots = subnet_roots(scene, &reactions);
        let mut order: Vec<usize> = (0..reactions.len()).collect();
        order.sort_by_key(|&index| roots[index]);
        let sizes = order.chunk_by(|&a, &b| roots[a] == roots[b]).map(<[usize]>::len);
        let subnets = sizes.scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end)).collect();
        let tables = Tables { weights: conflict_weights(scene, &reactions), reactions, subnets, delta };
        Self { tables: Arc::new(tables), order, covered: 0.0, planned: 0.0, leap: Leap::default() }
    }

    /// The length of the next step. It is infinite when no rate is positive.
    fn step_length(&self, scene: Scene<'_>) -> Result<f64, Box<Halt>> {
        let mut fastest = 0.0_f64;
        for reaction in &self.tables.reactions {
            let rate = scene.valid_rate(reaction.transition)?;
            fastest = fastest.max(if rate > 0.0 { rate / stock(reaction, scene.state) } else { 0.0 });
        }
        Ok(self.tables.delta.filter(|_| fastest > 0.0).unwrap_or(SHARE / fastest))
    }

    /// Rohr's weighted variant of the Fisher-Yates shuffle, in each subnet.
    fn shuffle(&mut self, stream: &mut Stream) {
        let Tables { weights, subnets, .. } = &*self.tables;
        for subnet in subnets {
            for first in subnet.start..subnet.end - 1 {
                let second = stream.random_range(first as u32 + 1..subnet.end as u32) as usize;
                let [stays, comes] = [first, second].map(|position| weights[self.order[position]]);
                if stream.uniform() * (stays + comes) < comes {
                    self.order.swap(first, second);
                }
            }
        }
    }
}

impl Method for DeltaLeaping {
    fn restart(&mut self, origin: &Self, _: &mut Stream) {
        self.order.copy_from_slice(&origin.order);
        self.covered = 0.0;
    }

    fn update(&mut self, _: Scene<'_>, _: Change<'_>, _: &mut Stream) {}

    fn next(&mut self, scene: Scene<'_>, horizon: f64, stream: &mut Stream) -> Result<Event, Box<Halt>> {
        let (start, length) = (scene.time.max(self.covered), self.step_length(scene)?);
        if start >= horizon || (start + length).is_infinite() {
            return Ok(Event::NEVER);
        }
        self.planned = tidy(start + length).max(start).min(horizon);
        let length = length.min(horizon - start);

        self.shuffle(stream);
        self.leap.begin(scene);
        for reaction in self.order.iter().map(|&index| &self.tables.reactions[index]) {
            let turn = Scene { state: &self.leap.state, ..scene };
            let expected = turn.valid_rate(reaction.transition)? * length;
            if expected == 0.0 {
                continue;
            }
            let degree = degree(reaction, turn.state);
            let count = if degree.is_infinite() {
                poisson(expected, stream)
            } else {
                let law = Binomial::new(degree as u64, -libm::expm1(-expected / degree));
                law.map_or(degree, |law| law.sample(stream) as f64)
            };
            let count = count.min(firings_until_blocked(turn, reaction));
            self.leap.add(scene, reaction, count)?;
        }
        Ok(Event { time: start.midpoint(self.planned), action: Action::Leap })
    }

    fn commit(&mut self) {
        self.covered = self.planned;
    }

    fn leap(&self) -> Option<&Leap> {
        Some(&self.leap)
    }
}

/// How often a reaction can fire before an input place runs short. A place that gets its tokens back sets no limit.
fn degree(reaction: &Reaction, state: &[f64]) -> f64 {
    let Some(flows) = &reaction.flows else { return 1.0 };
    let firings = |flow: &Flow| ((flow.take - state[flow.place]) / flow.gain) as i64 as f64 + 1.0;
    flows.iter().filter(|flow| flow.gain < 0.0).map(firings).fold(f64::INFINITY, f64::min)
}

/// How many firings would empty or double one of a reaction's input places or, if it changes none, an output place.
fn stock(reaction: &Reaction, state: &[f64]) -> f64 {
    let Some(flows) = &reaction.flows else { return 1.0 };
    let firings = |flow: &Flow| state[flow.place] / flow.gain.abs();
    let changed = || flows.iter().filter(|flow| flow.gain != 0.0);
    let by_inputs = changed().filter(|flow| flow.take > 0.0).map(firings).reduce(f64::min);
    by_inputs.unwrap_or_else(|| changed().map(firings).fold(MOST_FIRINGS, f64::min).max(LEAST_FILL))
}

/// How often in a row an enabled reaction can fire before it fails one of its own read, inhibitor or equal arcs.
fn firings_until_blocked(scene: Scene<'_>, reaction: &Reaction) -> f64 {
    let (rule, leaves) = scene.rule(reaction.transition);
    let limits = rule.tests.iter().filter_map(|test| {
        let place = leaves.slots[test.place as usize] as usize;
        let gain = reaction.flows.iter().flatten().find(|flow| flow.place == place && flow.gain != 0.0)?.gain;
        let (tokens, weight) = (scene.state[place], test.weight.eval(&leaves));
        match test.kind {
            TestKind::AtLeast if gain < 0.0 => Some(((weight - tokens) / gain).floor() + 1.0),
            TestKind::Below if gain > 0.0 && weight != 0.0 => Some(((weight - tokens) / gain).ceil()),
            TestKind::Exactly => Some(1.0),
            _ => None,
        }
    });
    limits.fold(f64::INFINITY, f64::min)
}

fn conflict_weights(scene: Scene<'_>, reactions: &[Reaction]) -> Vec<f64> {
    let mut least = vec![1.0_f64; scene.state.len()];
    for flow in reactions.iter().flat_map(|reaction| reaction.flows.iter().flatten()) {
        least[flow.place] = least[flow.place].max(flow.take);
    }
    // That marking can inhibit a transition, or lie where its rate has no meaning.
    let weight = |reaction: &Reaction| Scene { state: &least, ..scene }.propensity(reaction.transition);
    reactions.iter().map(weight).map(|weight| if weight > 0.0 && weight.is_finite() { weight } else { 1.0 }).collect()
}

/// For each reaction, the first of those that it is joined to through places that some reaction changes.
fn subnet_roots(scene: Scene<'_>, reactions: &[Reaction]) -> Vec<usize> {
    fn root(parents: &mut [usize], mut index: usize) -> usize {
        while parents[index] != index {
            parents[index] = parents[parents[index]];
            index = parents[index];
        }
        index
    }

    let (net, graph) = (scene.model.net(), scene.graph);
    let mut writers = vec![None; net.place_count()];
    for (index, reaction) in reactions.iter().enumerate() {
        graph.writes(net, reaction.transition).for_each(|place| writers[place as usize] = Some(index));
    }
    let mut parents: Vec<usize> = (0..reactions.len()).collect();
    for (index, reaction) in reactions.iter().enumerate() {
        let places = graph.reads(net, reaction.transition).chain(graph.writes(net, reaction.transition));
        for writer in places.filter_map(|place| writers[place as usize]) {
            let (a, b) = (root(&mut parents, index), root(&mut parents, writer));
            parents[a.max(b)] = a.min(b);
        }
    }
    (0..reactions.len()).map(|index| root(&mut parents, index)).collect()
}

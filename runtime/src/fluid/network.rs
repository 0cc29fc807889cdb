//! The actual rates of the continuous transitions: rate adaptation at empty and full places.
//!
//! Each such place hands out what it has, by priority and then by share, to arcs that ask for as much as the other
//! places allow them. That is repeated until nothing changes, which carries a shortage along chains and round cycles.

use std::cmp::Reverse;
use std::ops::Range;

use super::layout::located_place;
use super::switch::{CLOSE, Instant};
use crate::engine::method::{bad_value, is_rate};
use crate::engine::store::Lists;
use crate::engine::support::located;
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::net::Expr;
use crate::net::fluid::Gauge;
use crate::watch::StateView;

/// After this many rounds allowances may only shrink, so that rivals cannot take turns for ever.
const FREE_ROUNDS: usize = 500;
const MOST_ROUNDS: usize = 1_000_000;
/// The most times that rates are computed again because they read other rates, beyond once for each.
const MOST_PASSES: usize = 2000;

pub struct Tank {
    pub place: usize,
    pub capacity: f64,
    /// The pipes that fill it and those that drain it, each by descending priority.
    pipes: [Range<usize>; 2],
}

struct Pipe {
    flow: usize,
    tank: usize,
    drains: bool,
    priority: i32,
    share: f64,
}

/// The tanks, flows and pipes of a net.
pub struct Network {
    pub tanks: Vec<Tank>,
    pub transitions: Vec<u32>,
    pipes: Vec<Pipe>,
    weights: Vec<f64>,
    /// The weights that are not constant, by pipe.
    pub varying: Vec<(usize, Expr)>,
    of_flow: Lists,
    /// The gauges of actual rates, each with its flow.
    meters: Vec<(usize, usize)>,
    /// The gauges of drifts, each with its place.
    drifts: Vec<(usize, usize)>,
    /// Whether a flow reads an actual rate.
    is_dynamic: bool,
    /// Whether a flow both takes and gives.
    has_chains: bool,
}

/// The rates of one run.
#[derive(Clone, Default)]
pub struct Rates {
    nominal: Vec<f64>,
    actual: Vec<f64>,
    weights: Vec<f64>,
    /// For each pipe, the rate to which its tank holds its flow.
    allowances: Vec<f64>,
    /// For each pipe, the fluid that it asks for.
    demands: Vec<f64>,
    /// The tanks at a boundary, each with whether it is empty. One with no capacity is listed twice.
    tight: Vec<(usize, bool)>,
    is_dry: Vec<bool>,
}

impl Network {
    pub fn new(model: &Model) -> Result<Self, Error> {
        let (net, fluid) = (model.net(), &model.net().fluid);
        let mut arcs = Vec::new();
        for (flow, entry) in fluid.flows.iter().enumerate() {
            for pipe in &entry.pipes {
                let refuse = |rule: String| {
                    located(
                        net,
                        entry.transition,
                        &format!("on its arc with `{}`, {rule}", net.places.name(pipe.place)),
                    )
                };
                let tank = fluid.tank_of(pipe.place).ok_or_else(|| refuse("the place must be continuous".into()))?;
                let share = model.eval_constant(&pipe.claim.share);
                let weight = if pipe.weight.is_constant() { model.eval_constant(&pipe.weight) } else { 0.0 };
                if !is_rate(share) || share == 0.0 {
                    return Err(refuse(format!("the share must be finite and positive, not {share}")));
                } else if !is_rate(weight) {
                    return Err(refuse(format!("the weight must be finite and not negative, not {weight}")));
                }
                let arc = Pipe { flow, tank, drains: pipe.is_input, priority: pipe.claim.priority, share };
                arcs.push((arc, weight, &pipe.weight));
            }
        }
        arcs.sort_by_key(|(pipe, ..)| (pipe.tank, pipe.drains, Reverse(pipe.priority)));
        let varying = arcs.iter().enumerate().filter(|(_, arc)| !arc.2.is_constant());
        let varying: Vec<(usize, Expr)> = varying.map(|(index, arc)| (index, arc.2.clone())).collect();
        let (pipes, weights): (Vec<Pipe>, Vec<f64>) = arcs.into_iter().map(|(pipe, weight, _)| (pipe, weight)).unzip();

        let start = |tank, drains| pipes.partition_point(|pipe| (pipe.tank, pipe.drains) < (tank, drains));
        let mut tanks = Vec::new();
        for (index, tank) in fluid.tanks.iter().enumerate() {
            let (place, capacity) = (tank.place as usize, model.eval_constant(&tank.capacity));
            let level = model.initial_state()[place];
            if !(is_rate(level) && level <= capacity) {
                let message = format!("would start at the level {level}, outside the range from 0 to {capacity}");
                return Err(located_place(net, tank.place, &message));
            }
            let ends = [start(index, false), start(index, true), start(index + 1, false)];
            tanks.push(Tank { place, capacity, pipes: [ends[0]..ends[1], ends[1]..ends[2]] });
        }

        let (mut meters, mut drifts) = (Vec::new(), Vec::new());
        for &(entry, gauge) in &fluid.gauges {
            match gauge {
                Gauge::Flow(transition) => {
                    meters.extend(fluid.flow_index(transition).map(|flow| (entry as usize, flow)))
                }
                Gauge::Drift(place) => drifts.push((entry as usize, place as usize)),
                _ => {}
            }
        }
        let transitions: Vec<u32> = fluid.flows.iter().map(|flow| flow.transition).collect();
        let mut is_meter = vec![false; net.state_len()];
        meters.iter().for_each(|meter| is_meter[meter.0] = true);
        let mut is_dynamic = false;
        for &transition in &transitions {
            let (rule, slots) = net.rule(transition);
            rule.for_each_read(&mut |slot| is_dynamic |= is_meter[slots[slot as usize] as usize]);
        }
        varying
            .iter()
            .for_each(|(_, weight)| weight.for_each_place(&mut |entry| is_dynamic |= is_meter[entry as usize]));
        let of_flow = Lists::gather(transitions.len(), &mut |add| {
            (0..).zip(&pipes).for_each(|(i, pipe)| add(pipe.flow as u32, i))
        });
        let has_chains =
            fluid.flows.iter().any(|flow| flow.pipes.iter().any(|pipe| pipe.is_input != flow.pipes[0].is_input));
        Ok(Self { tanks, transitions, pipes, weights, varying, of_flow, meters, drifts, is_dynamic, has_chains })
    }

    /// Whether the state has gauges of rates or drifts.
    pub fn has_gauges(&self) -> bool {
        !self.meters.is_empty() || !self.drifts.is_empty()
    }

    fn pipes_of(&self, flow: usize) -> impl Iterator<Item = usize> {
        self.of_flow.get(flow as u32).iter().map(|&pipe| pipe as usize)
    }
}

impl Rates {
    pub fn new(network: &Network) -> Self {
        let (flows, pipes) = (network.transitions.len(), network.pipes.len());
        Self {
            nominal: vec![0.0; flows],
            actual: vec![0.0; flows],
            weights: network.weights.clone(),
            allowances: vec![f64::INFINITY; pipes],
            demands: vec![0.0; pipes],
            tight: Vec::new(),
            is_dry: vec![false; network.tanks.len()],
        }
    }

    /// Notes which tanks are empty or full.
    #[inline]
    pub fn find_boundaries(&mut self, network: &Network, state: &[f64]) {
        self.tight.clear();
        for (index, tank) in network.tanks.iter().enumerate() {
            if state[tank.place] <= 0.0 {
                self.tight.push((index, true));
            }
            if state[tank.place] >= tank.capacity {
                self.tight.push((index, false));
            }
        }
    }

    /// Forgets the tanks that are leaving their boundary.
    pub fn release(&mut self, network: &Network, slopes: &[f64]) {
        self.tight.retain(|&(tank, _)| slopes[network.tanks[tank].place] == 0.0);
    }

    /// Takes the same tanks to be at a boundary as `other` does.
    pub fn hold_as(&mut self, other: &Self) {
        self.tight.clone_from(&other.tight);
    }

    /// The places that are held at a boundary, each with that boundary.
    pub fn held<'a>(&'a self, network: &'a Network) -> impl Iterator<Item = (usize, f64)> {
        let tanks = self.tight.iter().map(|&(tank, is_empty)| (&network.tanks[tank], is_empty));
        tanks.map(|(tank, is_empty)| (tank.place, if is_empty { 0.0 } else { tank.capacity }))
    }

    /// Sets the slope of each tank, and the gauges of rates and drifts.
    pub fn balance(
        &mut self,
        network: &Network,
        model: &Model,
        time: f64,
        state: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<(), Box<Halt>> {
        for pass in 0.. {
            // A rate that reads others may be wrong until those have settled.
            let fault = self.ask(network, Instant { model, state, slopes }, time);
            self.actual.copy_from_slice(&self.nominal);
            if !self.tight.is_empty() {
                self.adapt(network).map_err(|flow| unsettled(network, flow, time))?;
            }
            let mut changed = None;
            for &(entry, flow) in &network.meters {
                let before = std::mem::replace(&mut state[entry], self.actual[flow]);
                changed = if (before - state[entry]).abs() > f64::EPSILON * before { Some(flow) } else { changed };
            }
            match changed.filter(|_| network.is_dynamic) {
                Some(flow) if pass > MOST_PASSES + network.meters.len() => return Err(unsettled(network, flow, time)),
                Some(_) => {}
                None => {
                    fault?;
                    break;
                }
            }
        }
        for tank in &network.tanks {
            let (gain, loss) = (self.carried(network, &tank.pipes[0]), self.carried(network, &tank.pipes[1]));
            slopes[tank.place] = if (gain - loss).abs() < CLOSE / 8.0 * gain { 0.0 } else { gain - loss };
        }
        for &(tank, is_empty) in &self.tight {
            let tank = &network.tanks[tank];
            let inwards = if is_empty { slopes[tank.place] } else { -slopes[tank.place] };
            if inwards != 0.0 && inwards < 8.0 * CLOSE * self.carried(network, &tank.pipes[0]) {
                slopes[tank.place] = 0.0;
            }
        }
        network.drifts.iter().for_each(|&(entry, place)| state[entry] = slopes[place]);
        Ok(())
    }

    /// Computes the nominal rates and the weights. A bad one counts as zero, and is the error.
    #[inline(always)]
    fn ask(&mut self, network: &Network, instant: Instant<'_>, time: f64) -> Result<(), Box<Halt>> {
        let mut outcome = Ok(());
        instant.model.propensities(&network.transitions, instant.state, time, &mut self.nominal);
        for (rate, &transition) in self.nominal.iter_mut().zip(&network.transitions) {
            if !is_rate(*rate) {
                let bad = instant.forgive(transition, std::mem::take(rate));
                outcome = if bad == 0.0 { outcome } else { Err(bad_value(transition, time, "rate", bad)) };
            }
        }
        for (pipe, weight) in &network.varying {
            let flow = network.pipes[*pipe].flow;
            let weight = if self.nominal[flow] == 0.0 {
                0.0
            } else {
                instant.model.eval(weight, StateView::new(instant.state), time)
            };
            self.weights[*pipe] = if is_rate(weight) { weight } else { 0.0 };
            if !is_rate(weight) {
                outcome = Err(bad_value(network.transitions[flow], time, "arc's weight", weight));
            }
        }
        outcome
    }

    #[inline(always)]
    fn carried(&self, network: &Network, pipes: &Range<usize>) -> f64 {
        let pipes = network.pipes[pipes.clone()].iter().zip(&self.weights[pipes.clone()]);
        pipes.fold(0.0, |sum, (pipe, weight)| sum + weight * self.actual[pipe.flow])
    }

    /// Lowers the actual rates until no tank passes its boundary. The error is a flow that does not settle.
    fn adapt(&mut self, network: &Network) -> Result<(), usize> {
        if network.has_chains {
            self.stop_dry_cycles(network);
        }
        let is_short = |&(tank, is_empty): &(usize, bool)| {
            let [gain, loss] = network.tanks[tank].pipes.each_ref().map(|pipes| self.carried(network, pipes));
            if is_empty { loss > gain } else { gain > loss }
        };
        if !self.tight.iter().any(is_short) {
            return Ok(());
        }
        self.allowances.fill(f64::INFINITY);
        for round in 0.. {
            let mut changed = None;
            for turn in 0..self.tight.len() {
                // Going to and fro carries a shortage down a chain in either order.
                let (tank, is_empty) = self.tight[if round % 2 == 0 { turn } else { self.tight.len() - 1 - turn }];
                changed = self.ration(network, &network.tanks[tank], is_empty, round < FREE_ROUNDS).or(changed);
            }
            match changed {
                Some(flow) if round == MOST_ROUNDS => return Err(flow),
                Some(_) if network.has_chains || self.tight.len() > 1 => {}
                _ => break,
            }
        }
        Ok(())
    }

    /// Stops the flows that draw on an empty tank which no fluid reaches, so that an empty cycle does not feed itself.
    fn stop_dry_cycles(&mut self, network: &Network) {
        let mut dry = 0;
        for &(tank, is_empty) in &self.tight {
            if is_empty && self.carried(network, &network.tanks[tank].pipes[1]) > 0.0 {
                self.is_dry[tank] = true;
                dry += 1;
            }
        }
        while dry > 0 {
            let before = dry;
            for &(tank, _) in &self.tight {
                let draws_dry = |pipe: usize| {
                    network.pipes[pipe].drains && self.weights[pipe] > 0.0 && self.is_dry[network.pipes[pipe].tank]
                };
                let feeds = |pipe: usize| {
                    let flow = network.pipes[pipe].flow;
                    self.weights[pipe] * self.nominal[flow] > 0.0 && !network.pipes_of(flow).any(draws_dry)
                };
                if self.is_dry[tank] && network.tanks[tank].pipes[0].clone().any(feeds) {
                    self.is_dry[tank] = false;
                    dry -= 1;
                }
            }
            if dry == before {
                for &(tank, _) in self.tight.iter().filter(|(tank, _)| std::mem::take(&mut self.is_dry[*tank])) {
                    for pipe in network.tanks[tank].pipes[1].clone().filter(|&pipe| self.weights[pipe] > 0.0) {
                        (self.nominal[network.pipes[pipe].flow], self.actual[network.pipes[pipe].flow]) = (0.0, 0.0);
                    }
                }
                break;
            }
        }
    }

    /// Hands out what reaches an empty tank, or the room that is made in a full one. Returns a flow that has changed.
    fn ration(&mut self, network: &Network, tank: &Tank, is_empty: bool, may_grow: bool) -> Option<usize> {
        let rivals = tank.pipes[usize::from(is_empty)].clone();
        let mut left = self.carried(network, &tank.pipes[usize::from(!is_empty)]);
        for pipe in rivals.clone() {
            let flow = network.pipes[pipe].flow;
            self.allowances[pipe] = f64::INFINITY;
            let wanted = if may_grow { self.allowed(network, flow) } else { self.actual[flow] };
            self.allowances[pipe] = if may_grow { f64::INFINITY } else { wanted };
            self.demands[pipe] = self.weights[pipe] * wanted;
        }
        let mut start = rivals.start;
        for peers in network.pipes[rivals.clone()].chunk_by(|a, b| a.priority == b.priority) {
            left = self.share(network, start..start + peers.len(), left);
            start += peers.len();
        }
        let mut changed = None;
        for flow in network.pipes[rivals].iter().map(|pipe| pipe.flow) {
            let rate = self.allowed(network, flow);
            if (std::mem::replace(&mut self.actual[flow], rate) - rate).abs() > 2.0 * f64::EPSILON * self.nominal[flow]
            {
                changed = Some(flow);
            }
        }
        changed
    }

    #[inline(always)]
    fn allowed(&self, network: &Network, flow: usize) -> f64 {
        network.pipes_of(flow).fold(self.nominal[flow], |rate, pipe| rate.min(self.allowances[pipe]))
    }

    /// Divides `left` among pipes of one priority, in proportion to share times nominal flow, and gives none more than
    /// it asks for. Returns what is left over.
    fn share(&mut self, network: &Network, peers: Range<usize>, mut left: f64) -> f64 {
        let asked: f64 = self.demands[peers.clone()].iter().sum();
        if asked <= left {
            return left - asked;
        }
        let stake = |rates: &Self, pipe: usize| network.pipes[pipe].share * rates.nominal[network.pipes[pipe].flow];
        loop {
            let open = peers.clone().filter(|&pipe| self.demands[pipe] > 0.0);
            let part = left.max(0.0) / open.map(|pipe| stake(self, pipe) * self.weights[pipe]).sum::<f64>();
            let mut is_final = true;
            for pipe in peers.clone() {
                let demand = self.demands[pipe];
                if demand > 0.0 && demand <= part * stake(self, pipe) * self.weights[pipe] {
                    (left, self.demands[pipe], is_final) = (left - demand, 0.0, false);
                }
            }
            if is_final {
                for pipe in peers.filter(|&pipe| self.demands[pipe] > 0.0) {
                    self.allowances[pipe] = part * (network.pipes[pipe].share * self.nominal[network.pipes[pipe].flow]);
                }
                return 0.0;
            }
        }
    }
}

#[cold]
fn unsettled(network: &Network, flow: usize, time: f64) -> Box<Halt> {
    let message = "its actual rate does not settle: it depends on itself, through other rates or empty or full places";
    Halt::new(Some(network.transitions[flow]), time, message.to_owned())
}

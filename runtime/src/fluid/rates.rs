//! The actual rates of the continuous transitions: rate adaptation at empty and full places.
//!
//! Each such place hands out what it has, by priority and then by share, to arcs that ask for as much as the other
//! places allow them. That is repeated until nothing changes, which carries a shortage along chains and round cycles.

use std::ops::Range;

use super::network::{Network, Tank};
use super::switch::{CLOSE, Instant};
use crate::engine::method::{bad_value, is_rate};
use crate::error::Halt;
use crate::model::Model;
use crate::watch::StateView;

/// After this many rounds allowances may only shrink, so that rivals cannot take turns for ever.
const FREE_ROUNDS: usize = 500;
const MOST_ROUNDS: usize = 1_000_000;
/// The most times that rates are computed again because they read other rates, beyond once for each.
const MOST_PASSES: usize = 2000;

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

    /// Whether nothing flows.
    pub fn is_still(&self) -> bool {
        self.actual.iter().all(|&rate| rate == 0.0)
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

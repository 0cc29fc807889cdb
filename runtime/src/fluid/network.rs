//! The tanks, flows and pipes of a net, as tables for rate adaptation.

use std::cmp::Reverse;
use std::ops::Range;

use super::layout::located_place;
use crate::engine::method::is_rate;
use crate::engine::store::Lists;
use crate::engine::support::located;
use crate::error::Error;
use crate::model::Model;
use crate::net::Expr;
use crate::net::fluid::Gauge;

pub struct Tank {
    pub place: usize,
    pub capacity: f64,
    /// The pipes that fill it and those that drain it, each by descending priority.
    pub(super) pipes: [Range<usize>; 2],
}

pub(super) struct Pipe {
    pub(super) flow: usize,
    pub(super) tank: usize,
    pub(super) drains: bool,
    pub(super) priority: i32,
    pub(super) share: f64,
}

pub struct Network {
    pub tanks: Vec<Tank>,
    pub transitions: Vec<u32>,
    pub(super) pipes: Vec<Pipe>,
    pub(super) weights: Vec<f64>,
    /// The weights that are not constant, by pipe.
    pub varying: Vec<(usize, Expr)>,
    pub(super) of_flow: Lists,
    /// The gauges of actual rates, each with its flow.
    pub(super) meters: Vec<(usize, usize)>,
    /// The gauges of drifts, each with its place.
    pub(super) drifts: Vec<(usize, usize)>,
    /// Whether a flow reads an actual rate.
    pub(super) is_dynamic: bool,
    /// Whether a flow both takes and gives.
    pub(super) has_chains: bool,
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

    pub(super) fn pipes_of(&self, flow: usize) -> impl Iterator<Item = usize> {
        self.of_flow.get(flow as u32).iter().map(|&pipe| pipe as usize)
    }
}

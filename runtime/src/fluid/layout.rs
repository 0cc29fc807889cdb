//! What all runs of a hybrid net share, and what is refused before the first.

use std::cmp::Reverse;

use super::network::Network;
use super::readers::Readers;
use super::switch::Comparison;
use super::{bounds, pulses};
use crate::engine::graph::{Class, Graph};
use crate::engine::method::Scene;
use crate::engine::support::{self, located};
use crate::engine::{Engine, Tuning};
use crate::error::Error;
use crate::model::Model;
use crate::model::interpret::Bound;
use crate::net::fluid::Gauge;
use crate::net::{Binary, Expr, Memory, Net, Timing, Unary};

/// How a quantity changes between two events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Still,
    Straight,
    Curved,
}

/// A gauge that follows whether a transition is enabled.
pub struct Follower {
    pub entry: usize,
    pub transition: u32,
    pub is_clock: bool,
    /// Whether a clock keeps its value while the transition is disabled.
    pub resumes: bool,
}

pub struct Layout {
    pub model: Model,
    pub graph: Graph,
    pub network: Network,
    pub readers: Readers,
    pub switches: Vec<Comparison>,
    /// By descending priority.
    pub immediates: Vec<u32>,
    pub stochastic: Vec<u32>,
    pub followers: Vec<Follower>,
    /// The gauge of the time.
    pub watch: Option<usize>,
    /// The gauge of a deadlock.
    pub deadlock: Option<usize>,
    /// The transitions that time alone can bring to life, each with whether it can even enable them.
    pub sleepers: Vec<(u32, bool)>,
    /// The accumulators that have a rate, each with that rate if it moves.
    pub rewards: Vec<(usize, Option<Expr>)>,
    /// The entries of the state that grow with time, the tanks first.
    pub moving: Vec<usize>,
    pub shapes: Vec<Shape>,
    /// What makes the net need a solver, if anything does.
    pub curvature: Option<String>,
    /// The rates in which the solver could step over a pulse.
    pub pulses: Vec<(Option<u32>, Expr)>,
    /// For the solver, the outline of each switch's difference, and the sums that stand in those.
    pub outlines: Vec<Expr>,
    pub sums: Vec<Expr>,
    /// Whether a switch can turn without its sides moving.
    pub switches_jump: bool,
    pub initial: Vec<f64>,
    pub instant_limit: u64,
}

impl Layout {
    pub fn new(model: Model, tuning: &Tuning) -> Result<Self, Error> {
        let (net, graph, network) = (model.net(), Graph::new(model.net()), Network::new(&model)?);
        support::check(Scene::initial(&model, &graph), Engine::Direct, tuning)?;
        let mut immediates: Vec<u32> = graph.members(net, Class::Immediate).collect();
        immediates.sort_by_key(|&transition| Reverse(net.rule(transition).0.priority));
        let is_discrete = |&transition: &u32| net.fluid.flow_index(transition).is_none();
        let mut layout = Self {
            stochastic: graph.members(net, Class::Stochastic).filter(is_discrete).collect(),
            moving: network.tanks.iter().map(|tank| tank.place).collect(),
            shapes: vec![Shape::Still; net.state_len()],
            initial: model.initial_state().to_vec(),
            instant_limit: tuning.instant_limit,
            readers: Readers::default(),
            switches: Vec::new(),
            followers: Vec::new(),
            watch: None,
            deadlock: None,
            sleepers: Vec::new(),
            rewards: Vec::new(),
            curvature: None,
            pulses: Vec::new(),
            outlines: Vec::new(),
            sums: Vec::new(),
            switches_jump: false,
            model: model.clone(),
            graph,
            network,
            immediates,
        };
        layout.add_gauges(net);
        layout.add_rewards(net);
        layout.add_switches(net);
        layout.readers = Readers::new(&layout);
        layout.sleepers = layout.find_sleepers(net);
        layout.curvature = layout.find_curvature(net);
        if layout.curvature.is_some() {
            let mut sums = Vec::new();
            layout.outlines =
                layout.switches.iter().map(|switch| bounds::outline(&layout, &switch.difference, &mut sums)).collect();
            (layout.pulses, layout.sums) = (pulses::candidates(&layout), sums);
        }
        layout.check_arcs(net)?;
        Ok(layout)
    }

    #[inline(always)]
    pub fn scene<'a>(&'a self, state: &'a [f64], time: f64) -> Scene<'a> {
        Scene { model: &self.model, graph: &self.graph, state, time }
    }

    fn add_gauges(&mut self, net: &Net) {
        for &(entry, gauge) in &net.fluid.gauges {
            let entry = entry as usize;
            match gauge {
                Gauge::Time => self.watch = Some(entry),
                Gauge::Deadlock => self.deadlock = Some(entry),
                Gauge::Capacity(place) => {
                    self.initial[entry] = self.capacity(place).unwrap_or(f64::INFINITY);
                }
                Gauge::Clock(transition) | Gauge::Enabled(transition) => {
                    let resumes =
                        matches!(net.rule(transition).0.timing, Timing::Delayed { memory: Memory::Resume, .. });
                    self.followers.push(Follower {
                        entry,
                        transition,
                        is_clock: gauge == Gauge::Clock(transition),
                        resumes,
                    });
                }
                Gauge::Drift(_) | Gauge::Flow(_) => {}
            }
            if matches!(gauge, Gauge::Time | Gauge::Clock(_)) {
                self.moving.push(entry);
            }
        }
        self.moving.iter().for_each(|&entry| self.shapes[entry] = Shape::Straight);
    }

    fn add_rewards(&mut self, net: &Net) {
        for (entry, accumulator) in (net.place_count()..).zip(&net.probes.accumulators) {
            let Some(rate) = &accumulator.rate else { continue };
            let moves = self.shape(rate) != Shape::Still;
            self.shapes[entry] = if moves { Shape::Curved } else { Shape::Straight };
            self.rewards.push((entry, moves.then(|| rate.clone())));
            self.moving.push(entry);
        }
    }

    fn add_switches(&mut self, net: &Net) {
        let mut is_derived = vec![false; net.state_len()];
        for &(entry, gauge) in &net.fluid.gauges {
            is_derived[entry as usize] = matches!(gauge, Gauge::Drift(_) | Gauge::Flow(_));
        }
        let is_opaque =
            |x: &Expr| matches!(x, Expr::Call(..)) || matches!(*x, Expr::Place(i) if is_derived[i as usize]);
        let mut is_jumped = vec![false; net.state_len()];
        net.fluid.jumps.iter().for_each(|jump| is_jumped[jump.1.place as usize] = true);
        for switch in &net.fluid.switches {
            let threshold = match &switch.sides {
                [Expr::Place(entry), other] if other.is_constant() => Some((*entry, self.model.eval_constant(other))),
                _ => None,
            };
            let is_steady = |(entry, _): (u32, f64)| net.fluid.tank_of(entry).is_some() && !is_jumped[entry as usize];
            self.switches_jump |= !threshold.is_some_and(is_steady);
            let difference = Expr::Binary(Binary::Sub, Box::new(switch.sides.clone()));
            self.switches.push(Comparison {
                outcome: switch.outcome as usize,
                role: switch.role,
                threshold: threshold.map(|(entry, threshold)| (entry as usize, threshold)),
                can_be_bounded: !difference.any(&is_opaque),
                difference,
            });
        }
    }

    /// How an expression that belongs to no rule changes, as long as every drift is constant.
    pub fn shape(&self, expr: &Expr) -> Shape {
        let shapes = || expr.operands().iter().map(|operand| self.shape(operand));
        let most = |shapes: &mut dyn Iterator<Item = Shape>| shapes.max().unwrap_or(Shape::Still);
        match expr {
            Expr::Place(entry) => self.shapes[*entry as usize],
            Expr::Total { first, count } => {
                most(&mut self.shapes[*first as usize..][..*count as usize].iter().copied())
            }
            Expr::Unary(Unary::Neg, _) => most(&mut shapes()),
            Expr::Binary(Binary::Add | Binary::Sub, _) | Expr::Fold(Binary::Add | Binary::Sub, _) => {
                most(&mut shapes())
            }
            _ => {
                let shapes: Vec<Shape> = shapes().collect();
                let moving = shapes.iter().filter(|&&shape| shape != Shape::Still).count();
                let is_linear = match expr {
                    Expr::Binary(Binary::Mul, _) | Expr::Fold(Binary::Mul, _) => moving <= 1,
                    Expr::Binary(Binary::Div, _) => shapes[1] == Shape::Still,
                    Expr::Select(_) => shapes[0] == Shape::Still,
                    _ => moving == 0,
                };
                if is_linear { most(&mut shapes.into_iter()) } else { Shape::Curved }
            }
        }
    }

    /// Whether an expression of a transition's rule changes between events.
    pub fn moves_for(&self, transition: u32, expr: &Expr) -> bool {
        let (slots, mut moves) = (self.model.net().row(transition).1, false);
        expr.for_each_place(&mut |slot| moves |= self.shapes[slots[slot as usize] as usize] != Shape::Still);
        moves
    }

    fn find_sleepers(&self, net: &Net) -> Vec<(u32, bool)> {
        let (Some(watch), Some(_)) = (self.watch, self.deadlock) else { return Vec::new() };
        let mut is_timed = vec![false; net.state_len()];
        is_timed[watch] = true;
        for switch in &self.switches {
            is_timed[switch.outcome] =
                switch.difference.any(&|x| matches!(*x, Expr::Place(entry) if is_timed[entry as usize]));
        }
        let sleeper = |transition| {
            let (rule, slots) = net.rule(transition);
            let tests_time = rule.tests.iter().any(|test| is_timed[slots[test.place as usize] as usize]);
            self.graph.reads(net, transition).any(|entry| is_timed[entry as usize]).then_some((transition, tests_time))
        };
        (0..net.transition_count() as u32).filter_map(sleeper).collect()
    }

    fn find_curvature(&self, net: &Net) -> Option<String> {
        let rate_moves = |&&transition: &&u32| {
            net.rule(transition).0.timing.intensity().is_some_and(|rate| self.moves_for(transition, rate))
        };
        if let Some(&transition) = self.network.transitions.iter().chain(&self.stochastic).find(rate_moves) {
            return Some(format!(
                "the rate of `{}` depends on a level or on the time",
                net.transition_name(transition)
            ));
        }
        let mut rewards = self.rewards.iter().filter_map(|reward| reward.1.as_ref());
        let reason = if self.network.varying.iter().any(|(_, weight)| self.shape(weight) != Shape::Still) {
            "the weight of a flow's arc depends on a level"
        } else if self.switches.iter().any(|switch| self.shape(&switch.difference) == Shape::Curved) {
            "a condition is not linear in time"
        } else if rewards.any(|rate| self.shape(rate) == Shape::Curved) {
            "a reward is not linear in the levels"
        } else {
            return None;
        };
        Some(reason.to_owned())
    }

    fn check_arcs(&self, net: &Net) -> Result<(), Error> {
        for transition in 0..net.transition_count() as u32 {
            let rule = net.rule(transition).0;
            let takes_fluid = net.fluid.jumps_of(transition).iter().any(|jump| jump.1.take != Expr::ZERO);
            let message = if rule.moves.iter().any(|step| self.moves_for(transition, &step.take)) {
                "the tokens that it takes cannot depend on a level; test the level with a read arc"
            } else if takes_fluid && matches!(&rule.timing, Timing::Delayed { servers, .. } if *servers != Expr::ONE) {
                "it takes from a continuous place, so it can have only one server"
            } else {
                continue;
            };
            return Err(located(net, transition, message));
        }
        Ok(())
    }

    /// The capacity of a place, if it is continuous.
    pub fn capacity(&self, place: u32) -> Option<f64> {
        self.model.net().fluid.tank_of(place).map(|tank| self.network.tanks[tank].capacity)
    }

    pub fn is_enabled(&self, transition: u32, state: &[f64]) -> bool {
        let (rule, slots) = self.model.net().rule(transition);
        Bound { model: &self.model, slots, state, time: 0.0 }.is_enabled(rule)
    }

    /// Sets the gauges of enabling and the slopes of the clocks, and calls `reset` with each clock that goes back to 0.
    pub fn follow_enabling(&self, state: &mut [f64], slopes: &mut [f64], reset: &mut dyn FnMut(&mut [f64], usize)) {
        for follower in &self.followers {
            let is_enabled = self.is_enabled(follower.transition, state);
            (if follower.is_clock { &mut *slopes } else { &mut *state })[follower.entry] = f64::from(is_enabled);
            if follower.is_clock && !follower.resumes && !is_enabled {
                reset(state, follower.entry);
            }
        }
    }

    /// The entries of the state that a transition's firing sets back to 0.
    pub fn clocks_of(&self, transition: u32) -> impl Iterator<Item = usize> {
        self.followers
            .iter()
            .filter(move |clock| clock.is_clock && clock.transition == transition)
            .map(|clock| clock.entry)
    }

    /// The enabled immediate transitions of the highest priority, as a range of `immediates` and `weights`.
    #[inline(always)]
    pub fn contenders(&self, state: &[f64], weights: &mut [f64]) -> Option<std::ops::Range<usize>> {
        if self.immediates.is_empty() {
            return None;
        }
        self.model.propensities(&self.immediates, state, 0.0, weights);
        let first = weights.iter().position(|&weight| weight != 0.0)?;
        let priority = |transition: u32| self.model.net().rule(transition).0.priority;
        let top = priority(self.immediates[first]);
        Some(first..first + self.immediates[first..].partition_point(|&transition| priority(transition) == top))
    }

    /// Keeps each level within its bounds, and the gauge of the time exact.
    pub fn confine(&self, state: &mut [f64], time: f64) {
        self.network.tanks.iter().for_each(|tank| state[tank.place] = state[tank.place].clamp(0.0, tank.capacity));
        if let Some(watch) = self.watch {
            state[watch] = time;
        }
    }
}

pub fn located_place(net: &Net, place: u32, message: &str) -> Error {
    let origin = &net.places.group_of(place).origin;
    Error::Input(format!("the place `{}` {message}\n  declared at {origin}", net.places.name(place)))
}

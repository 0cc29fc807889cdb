//! The direct method with a dependency graph and a sum tree.
//!
//! While only a few transitions can be enabled, it keeps neither, and evaluates just those after each firing.

use std::sync::Arc;

use super::direct::draw_in_order;
use super::gates::Gates;
use crate::engine::graph::{Change, Class, Dependants};
use crate::engine::method::{Action, Batch, Event, Method, Scene, evaluate, summand};
use crate::engine::store::SumTree;
use crate::error::Halt;
use crate::random::Stream;

/// Mending and searching the tree costs about as much as evaluating this many rates.
const TREE_COST: usize = 16;

#[derive(Clone)]
pub struct OptimisedDirect {
    dependants: Arc<Dependants>,
    batch: Batch,
    rates: SumTree,
    gates: Option<Gates>,
    /// Whether the gates are in use. Once a run has turned to the tree, it stays with it.
    is_sparse: bool,
    candidates: Vec<u32>,
    sums: Vec<f64>,
}

impl OptimisedDirect {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let dependants = Dependants::new(net, scene.graph, Class::Stochastic);
        let fan_out = scene.graph.fan_out(net, &dependants.of_place) / net.transition_count().max(1);
        let gates = Gates::new(scene, TREE_COST + fan_out.min(256));
        let mut rates = SumTree::new(net.transition_count());
        if gates.is_none() {
            scene.propensities(Class::Stochastic).for_each(|(transition, rate)| rates.set(transition, summand(rate)));
            rates.total();
        }
        Self {
            dependants: Arc::new(dependants),
            batch: Batch::default(),
            rates,
            is_sparse: gates.is_some(),
            gates,
            candidates: Vec::new(),
            sums: Vec::new(),
        }
    }
}

impl Method for OptimisedDirect {
    fn restart(&mut self, origin: &Self, _: &mut Stream) {
        if !self.is_sparse {
            self.rates.restore(&origin.rates);
        }
        self.is_sparse = origin.is_sparse;
        if let (Some(gates), Some(origin)) = (&mut self.gates, &origin.gates) {
            gates.restore(origin);
        }
    }

    #[inline(always)]
    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, _: &mut Stream) {
        if let Some(gates) = self.gates.as_mut().filter(|_| self.is_sparse) {
            if !gates.update(change.places, scene.state) {
                // The tree is all zeros, and so is right for every transition behind a shut gate.
                self.is_sparse = false;
                let candidates = gates.all_candidates(change.places, &mut self.candidates);
                evaluate(scene, candidates, &mut self.sums)
                    .for_each(|(transition, rate)| self.rates.set(transition, summand(rate)));
            }
            return;
        }
        for (transition, rate) in self.batch.affected(scene, &self.dependants, change) {
            self.rates.set(transition, summand(rate));
        }
    }

    #[inline(always)]
    fn next(&mut self, scene: Scene<'_>, _: f64, stream: &mut Stream) -> Result<Event, Box<Halt>> {
        if let Some(gates) = self.gates.as_ref().filter(|_| self.is_sparse) {
            let candidates = gates.candidates(&mut self.candidates);
            self.sums.resize(self.sums.len().max(candidates.len()), 0.0);
            let sums = &mut self.sums[..candidates.len()];
            scene.model.propensities(candidates, scene.state, scene.time, sums);
            let mut total = 0.0;
            for sum in &mut *sums {
                total += summand(*sum);
                *sum = total;
            }
            return draw_in_order(scene, sums, stream, |index| candidates[index]);
        }
        let total = self.rates.total();
        if !total.is_finite() {
            return Err(scene.bad_rates(Class::Stochastic));
        }
        if total == 0.0 {
            return Ok(Event::NEVER);
        }
        let action = Action::Fire(self.rates.pick(stream.uniform() * total));
        Ok(Event { time: scene.time + stream.exponential() / total, action })
    }
}

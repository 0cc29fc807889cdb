//! The direct method with a dependency graph and a sum tree.

use std::sync::Arc;

use crate::engine::graph::{Change, Class, Dependants};
use crate::engine::method::{Action, Batch, Event, Method, Scene, summand};
use crate::engine::store::SumTree;
use crate::error::Halt;
use crate::random::Stream;

#[derive(Clone)]
pub struct OptimisedDirect {
    dependants: Arc<Dependants>,
    batch: Batch,
    rates: SumTree,
}

impl OptimisedDirect {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let mut rates = SumTree::new(net.transition_count());
        scene.propensities(Class::Stochastic).for_each(|(transition, rate)| rates.set(transition, summand(rate)));
        rates.total();
        Self {
            dependants: Arc::new(Dependants::new(net, scene.graph, Class::Stochastic)),
            batch: Batch::default(),
            rates,
        }
    }
}

impl Method for OptimisedDirect {
    fn restart(&mut self, origin: &Self, _: &mut Stream) {
        self.rates.restore(&origin.rates);
    }

    #[inline(always)]
    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, _: &mut Stream) {
        for (transition, rate) in self.batch.affected(scene, &self.dependants, change) {
            self.rates.set(transition, summand(rate));
        }
    }

    #[inline(always)]
    fn next(&mut self, scene: Scene<'_>, _: f64, stream: &mut Stream) -> Result<Event, Box<Halt>> {
        let total = self.rates.total();
        if !total.is_finite() {
            return Err(scene.bad_rates(Class::Stochastic));
        }
        if total == 0.0 {
            return Ok(Event::NEVER);
        }
        let action = Action::Fire(self.rates.pick(stream.uniform() * total).0);
        Ok(Event { time: scene.time + stream.exponential() / total, action })
    }
}

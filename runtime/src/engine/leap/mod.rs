//! The approximate methods, which make many firings at once.
//!
//! A leap covers a stretch of time, and its firings take place in the middle of that stretch. So the marking that a
//! watcher sees is as often ahead as behind.

mod delta;
mod fences;
mod tau;

use rand_distr::{Distribution, Poisson};

pub use delta::DeltaLeaping;
pub use tau::TauLeaping;

use super::graph::Class;
use super::method::Scene;
use crate::error::Halt;
use crate::model::Model;
use crate::model::interpret::is_count;
use crate::net::{Move, TOKEN_LIMIT};
use crate::random::Stream;

/// The most firings of one transition that a leap aims at. An `f64` counts them exactly.
const MOST_FIRINGS: f64 = 1e15;

/// The arcs between a transition and one place, where their weights are fixed.
#[derive(Clone, Copy, Debug)]
struct Flow {
    place: usize,
    take: f64,
    gain: f64,
}

/// A stochastic transition, as a leap sees it.
#[derive(Clone, Debug)]
struct Reaction {
    transition: u32,
    /// `None` if its arcs depend on the marking, so that it has to fire one at a time.
    flows: Option<Vec<Flow>>,
}

impl Reaction {
    fn all(scene: Scene<'_>) -> Vec<Self> {
        let reaction = |transition| {
            let (rule, leaves) = scene.rule(transition);
            let flow = |step: &Move| {
                let (take, give) = (step.take.eval(&leaves), step.give.eval(&leaves));
                Flow { place: leaves.slots[step.place as usize] as usize, take, gain: give - take }
            };
            Self { transition, flows: is_fixed(scene, transition).then(|| rule.moves.iter().map(flow).collect()) }
        };
        scene.graph.members(scene.model.net(), Class::Stochastic).map(reaction).collect()
    }
}

/// Whether every arc of a transition has one valid weight in all markings.
fn is_fixed(scene: Scene<'_>, transition: u32) -> bool {
    let (rule, leaves) = scene.rule(transition);
    let is_valid = |step: &Move| is_count(step.take.eval(&leaves)) && is_count(step.give.eval(&leaves));
    rule.moves.iter().all(|step| step.is_fixed() && is_valid(step))
        && rule.tests.iter().all(|test| test.weight.is_constant())
}

fn poisson(mean: f64, stream: &mut Stream) -> f64 {
    Poisson::new(mean.min(MOST_FIRINGS)).map_or(0.0, |law| law.sample(stream))
}

/// Many firings, and the state that they lead to.
#[derive(Clone, Debug, Default)]
pub struct Leap {
    /// Each transition that fires, with how often.
    pub firings: Vec<(u32, f64)>,
    /// The places after the leap, and then what the firings add to each accumulator.
    pub state: Vec<f64>,
}

impl Leap {
    fn begin(&mut self, scene: Scene<'_>) {
        self.firings.clear();
        self.state.clear();
        self.state.extend_from_slice(scene.state);
        self.state[scene.model.net().place_count()..].fill(0.0);
    }

    /// Adds some firings. What each earns is evaluated in the marking before the leap.
    fn add(&mut self, scene: Scene<'_>, reaction: &Reaction, count: f64) -> Result<(), Box<Halt>> {
        if count == 0.0 {
            return Ok(());
        }
        let Reaction { transition, flows } = reaction;
        self.firings.push((*transition, count));
        let Some(flows) = flows else { return scene.model.fire(*transition, &mut self.state, scene.time) };
        for flow in flows {
            self.state[flow.place] += count * flow.gain;
            if self.state[flow.place] >= TOKEN_LIMIT {
                return Err(overflow(scene.model, *transition, flow.place, scene.time));
            }
        }
        let (rule, leaves) = scene.rule(*transition);
        for earning in &rule.earnings {
            self.state[earning.accumulator as usize] += count * earning.amount.eval(&leaves);
        }
        Ok(())
    }
}

#[cold]
fn overflow(model: &Model, transition: u32, place: usize, time: f64) -> Box<Halt> {
    let name = model.net().places.name(place as u32);
    Halt::new(Some(transition), time, format!("token overflow: a leap would put 2^53 tokens or more on `{name}`"))
}

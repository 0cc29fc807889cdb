//! Gillespie's first-reaction method: every enabled transition draws a delay, and the shortest wins.

use super::direct::Rates;
use crate::engine::graph::{Change, Class};
use crate::engine::method::{Action, Event, Method, Scene};
use crate::error::Halt;
use crate::random::Stream;

#[derive(Clone)]
pub struct FirstReaction(Rates);

impl FirstReaction {
    pub fn new(scene: Scene<'_>) -> Self {
        Self(Rates::new(scene))
    }
}

impl Method for FirstReaction {
    fn restart(&mut self, origin: &Self, _: &mut Stream) {
        self.0.restore(&origin.0);
    }

    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, _: &mut Stream) {
        self.0.update(scene, change);
    }

    fn next(&mut self, scene: Scene<'_>, _: f64, stream: &mut Stream) -> Result<Event, Box<Halt>> {
        // Delays are compared before the clock is added, which could round them all away.
        let (mut shortest, mut winner, mut total) = (f64::INFINITY, 0, 0.0);
        for (transition, &rate) in (0..).zip(&self.0.values).filter(|(_, rate)| **rate != 0.0) {
            let delay = stream.exponential() / rate;
            (shortest, winner) = if delay < shortest { (delay, transition) } else { (shortest, winner) };
            total += rate;
        }
        if !total.is_finite() {
            return Err(scene.bad_rates(Class::Stochastic));
        }
        Ok(Event { time: scene.time + shortest, action: Action::Fire(winner) })
    }
}

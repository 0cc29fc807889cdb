//! The next-reaction method of Gibson and Bruck: firing times wait in a heap, and are rescaled when their rates change.

use std::sync::Arc;

use crate::engine::graph::{Change, Class, Dependants};
use crate::engine::method::{Action, Batch, Event, Method, Scene, is_rate};
use crate::engine::store::{Heap, Tracked};
use crate::error::Halt;
use crate::random::Stream;

/// A time with twice the usual digits. Late in a run, the delays of fast transitions still differ in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
struct FineTime {
    rounded: f64,
    rest: f64,
}

impl FineTime {
    #[inline(always)]
    fn after(self, delay: f64) -> Self {
        let step = delay + self.rest;
        let rounded = self.rounded + step;
        let taken = rounded - self.rounded;
        let rest = (self.rounded - (rounded - taken)) + (step - taken);
        Self { rounded, rest: if rounded.is_finite() { rest } else { 0.0 } }
    }

    #[inline(always)]
    fn since(self, earlier: Self) -> f64 {
        (self.rounded - earlier.rounded) + (self.rest - earlier.rest)
    }
}

struct Tables {
    dependants: Dependants,
    /// The transitions with a positive rate at the start.
    initial: Vec<u32>,
}

#[derive(Clone)]
pub struct NextReaction {
    tables: Arc<Tables>,
    batch: Batch,
    rates: Tracked<f64>,
    /// How many of the rates are bad.
    bad: u32,
    queue: Heap<FineTime>,
    now: FineTime,
    /// The transition that has used up its firing time.
    fired: Option<u32>,
    /// Those whose firing times are void.
    undrawn: Vec<u32>,
}

impl NextReaction {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let mut rates = vec![0.0; net.transition_count()];
        scene.propensities(Class::Stochastic).for_each(|(transition, rate)| rates[transition as usize] = rate);
        let initial = (0..).zip(&rates).filter(|(_, rate)| is_live(**rate)).map(|(transition, _)| transition).collect();
        Self {
            tables: Arc::new(Tables { dependants: Dependants::new(net, scene.graph, Class::Stochastic), initial }),
            batch: Batch::default(),
            bad: rates.iter().filter(|&&rate| !is_rate(rate)).count() as u32,
            rates: Tracked::new(rates),
            queue: Heap::default(),
            now: FineTime::default(),
            fired: None,
            undrawn: Vec::new(),
        }
    }

    fn draw(&mut self, transition: u32, stream: &mut Stream) {
        self.queue.set(transition, self.now.after(stream.exponential() / self.rates[transition as usize]));
    }
}

fn is_live(rate: f64) -> bool {
    rate > 0.0 && rate.is_finite()
}

impl Method for NextReaction {
    fn restart(&mut self, origin: &Self, stream: &mut Stream) {
        self.rates.restore(&origin.rates);
        self.queue.clear();
        self.undrawn.clear();
        (self.bad, self.now, self.fired) = (origin.bad, origin.now, None);
        origin.tables.initial.iter().for_each(|&transition| self.draw(transition, stream));
    }

    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, stream: &mut Stream) {
        if scene.time != self.now.rounded {
            self.now = FineTime { rounded: scene.time, rest: 0.0 };
        }
        while let Some(transition) = self.undrawn.pop() {
            self.draw(transition, stream);
        }
        for (transition, rate) in self.batch.affected(scene, &self.tables.dependants, change) {
            let old = self.rates[transition as usize];
            if rate == old {
                continue;
            }
            *self.rates.at(transition) = rate;
            self.bad = self.bad + u32::from(!is_rate(rate)) - u32::from(!is_rate(old));
            let has_fired = self.fired.take_if(|fired| *fired == transition).is_some();
            if !is_live(rate) {
                self.queue.remove(transition);
                continue;
            }
            let left = self.queue.key(transition).filter(|due| !has_fired && due.rounded.is_finite());
            let hazard = left.map_or_else(|| stream.exponential(), |due| due.since(self.now).max(0.0) * old);
            self.queue.set(transition, self.now.after(hazard / rate));
        }
        if let Some(transition) = self.fired.take() {
            self.draw(transition, stream);
        }
    }

    fn next(&mut self, scene: Scene<'_>, _: f64, _: &mut Stream) -> Result<Event, Box<Halt>> {
        if self.bad > 0 {
            return Err(scene.bad_rates(Class::Stochastic));
        }
        let event = |(due, transition): (FineTime, u32)| Event { time: due.rounded, action: Action::Fire(transition) };
        Ok(self.queue.first().map_or(Event::NEVER, event))
    }

    fn forget(&mut self) {
        // The next update draws for these, once it has moved the clock.
        self.undrawn.extend(self.queue.entries().iter().map(|&(_, transition)| transition));
    }

    fn commit(&mut self) {
        if let Some((due, transition)) = self.queue.first() {
            (self.now, self.fired) = (due, Some(transition));
        }
    }
}

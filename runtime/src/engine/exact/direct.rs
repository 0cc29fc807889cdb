//! Gillespie's direct method, with the draws and the order of sums that the vector lanes use.

use std::sync::Arc;

use crate::engine::graph::{Change, Class, Dependants};
use crate::engine::method::{Action, Batch, Event, Method, Scene, summand};
use crate::error::Halt;
use crate::random::Stream;

const FEW_RATES: usize = 64;

/// The rate of every stochastic transition, kept up to date through the dependency graph.
#[derive(Clone)]
pub struct Rates {
    dependants: Arc<Dependants>,
    batch: Batch,
    /// By transition. It is zero for those of other classes, and NaN in place of a negative rate.
    pub values: Vec<f64>,
}

impl Rates {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let mut values = Vec::new();
        for (transition, rate) in scene.propensities(Class::Stochastic) {
            values.resize(transition as usize, 0.0);
            values.push(summand(rate));
        }
        Self {
            dependants: Arc::new(Dependants::new(net, scene.graph, Class::Stochastic)),
            batch: Batch::default(),
            values,
        }
    }

    #[inline(always)]
    pub fn update(&mut self, scene: Scene<'_>, change: Change<'_>) {
        for (transition, rate) in self.batch.affected(scene, &self.dependants, change) {
            self.values[transition as usize] = summand(rate);
        }
    }

    pub fn restore(&mut self, origin: &Self) {
        self.values.copy_from_slice(&origin.values);
    }
}

#[derive(Clone)]
pub struct Direct {
    pub rates: Rates,
    sums: Vec<f64>,
    /// The transitions whose rates are in the sums.
    enabled: Vec<u32>,
}

impl Direct {
    pub fn new(scene: Scene<'_>) -> Self {
        let rates = Rates::new(scene);
        Self { sums: vec![0.0; rates.values.len()], enabled: vec![0; rates.values.len()], rates }
    }
}

impl Method for Direct {
    const MIRRORS_LANES: bool = true;

    fn restart(&mut self, origin: &Self, _: &mut Stream) {
        self.rates.restore(&origin.rates);
    }

    #[inline(always)]
    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, _: &mut Stream) {
        self.rates.update(scene, change);
    }

    #[inline(always)]
    fn next(&mut self, scene: Scene<'_>, _: f64, stream: &mut Stream) -> Result<Event, Box<Halt>> {
        let mut total = 0.0;
        if self.sums.len() > FEW_RATES {
            // Leaving the zeros out changes no sum, and a large net has many.
            let mut count = 0;
            for (first, rates) in (0..).step_by(8).zip(self.rates.values.chunks(8)) {
                if rates.iter().fold(0, |bits, rate| bits | rate.to_bits()) != 0 {
                    for (transition, &rate) in (first..).zip(rates) {
                        total += rate;
                        (self.sums[count], self.enabled[count]) = (total, transition);
                        count += 1;
                    }
                }
            }
            return draw_in_order(scene, &self.sums[..count], stream, |index| self.enabled[index]);
        }
        for (sum, rate) in self.sums.iter_mut().zip(&self.rates.values) {
            total += rate;
            *sum = total;
        }
        draw_in_order(scene, &self.sums, stream, |index| index as u32)
    }
}

/// Draws the next firing, given the running sums of the rates and the transition that belongs to each.
#[inline(always)]
pub fn draw_in_order(
    scene: Scene<'_>,
    sums: &[f64],
    stream: &mut Stream,
    transition: impl Fn(usize) -> u32,
) -> Result<Event, Box<Halt>> {
    let (wait, u) = (stream.exponential(), stream.uniform());
    let total = sums.last().copied().unwrap_or(0.0);
    if !total.is_finite() {
        return Err(scene.bad_rates(Class::Stochastic));
    }
    if total == 0.0 {
        return Ok(Event::NEVER);
    }
    let target = u * total;
    let mut chosen = sums.iter().filter(|&&sum| sum <= target).count();
    if chosen == sums.len() {
        // Only a subnormal total lets the product round up to it.
        chosen = sums.partition_point(|&sum| sum < total);
    }
    Ok(Event { time: scene.time + wait / total, action: Action::Fire(transition(chosen)) })
}

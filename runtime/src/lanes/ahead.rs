//! The draws of a run that has no vector to share, made a block ahead.
//!
//! One logarithm is a long chain of dependent instructions, which holds up a whole step. A block of them is not.

use super::streams::{negative_log, uniform_of};
use super::vector::{Vector, WIDEST};
use crate::random::Stream;

/// Blocks start short, since the rest of one is lost when a run ends.
const SHORTEST: usize = WIDEST;
const LONGEST: usize = 256;

/// Turns the generator's outputs into exponential numbers and into uniform ones.
pub(super) type Transform = fn(delays: &mut [f64], picks: &mut [f64]);

#[inline(always)]
pub(super) fn transform<V: Vector>(delays: &mut [f64], picks: &mut [f64]) {
    for (delays, picks) in delays.chunks_exact_mut(V::LANES).zip(picks.chunks_exact_mut(V::LANES)) {
        negative_log(uniform_of(V::load(delays))).store(delays);
        uniform_of(V::load(picks)).store(picks);
    }
}

pub(super) struct Ahead {
    stream: Stream,
    transform: Transform,
    delays: [f64; LONGEST],
    picks: [f64; LONGEST],
    used: usize,
    len: usize,
}

impl Ahead {
    pub fn new(transform: Transform) -> Self {
        Self { stream: Stream([0; 4]), transform, delays: [0.0; LONGEST], picks: [0.0; LONGEST], used: 0, len: 0 }
    }

    pub fn restart(&mut self, stream: Stream) {
        (self.stream, self.used, self.len) = (stream, 0, 0);
    }

    /// The exponential and the uniform numbers of the next steps, of which there is one at least.
    #[inline(always)]
    pub fn draws(&mut self) -> (&[f64], &[f64]) {
        if self.used == self.len {
            self.refill();
        }
        (&self.delays[self.used..self.len], &self.picks[self.used..self.len])
    }

    #[inline(always)]
    pub fn spend(&mut self, steps: usize) {
        self.used += steps;
    }

    fn refill(&mut self) {
        (self.used, self.len) = (0, (2 * self.len).clamp(SHORTEST, LONGEST));
        let mut stream = self.stream.clone();
        for (delay, pick) in self.delays[..self.len].iter_mut().zip(&mut self.picks) {
            (*delay, *pick) = (f64::from_bits(stream.bits()), f64::from_bits(stream.bits()));
        }
        self.stream = stream;
        (self.transform)(&mut self.delays[..self.len], &mut self.picks);
    }
}

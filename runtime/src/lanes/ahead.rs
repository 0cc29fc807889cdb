//! The draws of a run that has no vector to share, made a block ahead.
//!
//! One logarithm is a long chain of dependent instructions, which holds up a whole step. A block of them is not.

use super::streams::negative_log;
use super::vector::{Vector, WIDEST};
use crate::random::Stream;

/// Blocks start short, since the rest of one is lost when a run ends.
const SHORTEST: usize = WIDEST;
const LONGEST: usize = 256;

/// Replaces each number by its negative logarithm.
pub(super) type Logarithms = fn(&mut [f64]);

#[inline(always)]
pub(super) fn logarithms<V: Vector>(numbers: &mut [f64]) {
    for numbers in numbers.chunks_exact_mut(V::LANES) {
        negative_log(V::load(numbers)).store(numbers);
    }
}

pub(super) struct Ahead {
    stream: Stream,
    logarithms: Logarithms,
    delays: [f64; LONGEST],
    picks: [f64; LONGEST],
    used: usize,
    len: usize,
}

impl Ahead {
    pub fn new(logarithms: Logarithms) -> Self {
        Self { stream: Stream([0; 4]), logarithms, delays: [0.0; LONGEST], picks: [0.0; LONGEST], used: 0, len: 0 }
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
            (*delay, *pick) = (stream.uniform(), stream.uniform());
        }
        self.stream = stream;
        (self.logarithms)(&mut self.delays[..self.len]);
    }
}

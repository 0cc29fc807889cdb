//! Integration over cells by a lattice of points under random shifts, whose spread estimates the error.

use std::time::Instant;

use super::MOST_VARIABLES;
use super::region::{Cell, Region};
use crate::random::Stream;

pub const SHIFTS: usize = 16;
/// The most coordinates that are sampled in all.
const MOST_WORK: u64 = 1 << 30;

/// A cell, with the sums of its integrand so far.
pub struct Integral<'a> {
    region: &'a Region,
    cell: Cell,
    points: u64,
    sums: [f64; SHIFTS],
    hits: u64,
    /// The stream of its shifts.
    stream: Stream,
}

/// The steps of Richtmyer's sequence, as fractions of 2^64.
fn steps() -> [u64; MOST_VARIABLES] {
    let mut primes = (2_u32..).filter(|&number| (2..number).all(|divisor| number % divisor != 0));
    std::array::from_fn(|_| (f64::from(primes.next().unwrap_or(2)).sqrt().fract() * 2_f64.powi(64)) as u64)
}

impl<'a> Integral<'a> {
    pub fn new(region: &'a Region, cell: Cell) -> Self {
        Self { region, cell, points: 0, sums: [0.0; SHIFTS], hits: 0, stream: Stream::new(0, 0) }
    }

    /// Samples until each shift has so many points. Returns the work that this took.
    fn extend(&mut self, points: u64, steps: &[u64]) -> u64 {
        let (dimension, mut stream) = (self.region.laws.len(), self.stream.clone());
        let (mut point, mut delays) = (vec![0.0; dimension], vec![0.0; dimension]);
        for sum in &mut self.sums {
            let shift: Vec<u64> = (0..dimension).map(|_| (stream.uniform() * u64::MAX as f64) as u64).collect();
            for index in self.points..points {
                for ((coordinate, shift), step) in point.iter_mut().zip(&shift).zip(steps) {
                    // Folding the cube makes the integrand periodic, which a lattice rewards.
                    *coordinate = (shift.wrapping_add(step.wrapping_mul(index)) as i64 as f64 / i64::MAX as f64).abs();
                }
                let value = self.region.integrand(&self.cell, &point, &mut delays);
                (*sum, self.hits) = (*sum + value, self.hits + u64::from(value > 0.0));
            }
        }
        (points - std::mem::replace(&mut self.points, points)) * (SHIFTS * (dimension + 1)) as u64
    }

    /// Starts again with other shifts.
    fn restart(&mut self, stream: Stream, points: u64, steps: &[u64]) -> u64 {
        (self.points, self.sums, self.hits, self.stream) = (0, [0.0; SHIFTS], 0, stream);
        self.extend(points, steps)
    }

    pub fn mean(&self) -> f64 {
        self.sums.iter().sum::<f64>() / (SHIFTS as f64 * self.points as f64)
    }

    fn variance(&self) -> f64 {
        let (mean, samples) = (self.mean(), SHIFTS as u64 * self.points);
        let squares: f64 = self.sums.iter().map(|sum| sum / self.points as f64 - mean).map(|miss| miss * miss).sum();
        // Where the points hardly ever hit, their spread says too little.
        let is_blind = self.hits < SHIFTS as u64 && self.region.laws.len() > 1;
        let hidden = if is_blind { 2.0 * self.region.hidden_height(&self.cell) / samples as f64 } else { 0.0 };
        squares / (SHIFTS * (SHIFTS - 1)) as f64 + hidden * hidden
    }
}

/// A rough value of a region's probability.
pub fn glance(region: &Region) -> f64 {
    let mut integral = Integral::new(region, region.intervals());
    integral.extend(4, &steps());
    integral.mean() + 3.0 * integral.variance().sqrt()
}

/// Samples until the standard error of the sum is what `target` asks for that sum, or a limit is reached.
///
/// Returns the standard error.
pub fn integrate(
    integrals: &mut [Integral<'_>],
    seed: u64,
    target: &dyn Fn(f64) -> f64,
    deadline: Option<Instant>,
) -> f64 {
    let (steps, first) = (steps(), (16_384 / integrals.len().max(1) as u64).clamp(2, 256));
    let total = |integrals: &[Integral<'_>]| {
        let variance = integrals.iter().fold(0.0, |sum, integral| sum + integral.variance());
        (integrals.iter().fold(0.0, |sum, integral| sum + integral.mean()), f64::sqrt(variance))
    };
    let (mut work, mut streams) = (0, (0..).map(|index| Stream::new(seed, index)));
    let mut renew = |integrals: &mut [Integral<'_>]| -> u64 {
        let renewed = integrals.iter_mut().zip(&mut streams);
        renewed.map(|(integral, stream)| integral.restart(stream, integral.points.max(first), &steps)).sum()
    };
    work += renew(integrals);
    loop {
        let is_spent = |work| work > MOST_WORK || deadline.is_some_and(|deadline| Instant::now() > deadline);
        let (sum, error) = total(integrals);
        if error <= target(sum) || is_spent(work) {
            return error;
        }
        while let (sum, error) = total(integrals)
            && error > 0.75 * target(sum)
            && !is_spent(work)
        {
            let gain = |integral: &Integral<'_>| integral.variance() / integral.points as f64;
            let best = integrals.iter().map(gain).fold(0.0, f64::max);
            for integral in integrals.iter_mut().filter(|integral| gain(integral) >= best / 4.0) {
                work += if is_spent(work) { 0 } else { integral.extend(2 * integral.points, &steps) };
            }
        }
        // The samples that chose the numbers of points favour cells that looked smooth by chance.
        work += renew(integrals);
    }
}

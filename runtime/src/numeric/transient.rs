//! The distribution of a chain at a time, by uniformisation, or after a number of steps.

use super::chain::{Matrix, total};
use super::poisson::Poisson;
use super::{Limits, Trouble};

/// A probability below this is dropped, since subnormal numbers are slow.
pub const NEGLIGIBLE: f64 = 1e-300;

/// A measure on the states, with what is known of its error.
pub struct Spread {
    pub mass: Vec<f64>,
    /// At most so much mass is missing.
    pub lost: f64,
    /// The number of products with the matrix, each of which rounds.
    pub steps: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Want {
    /// The probability of each state at the end.
    End,
    /// The mean time spent in each state.
    Sojourn,
}

/// The chain from `start` up to `time`. The Poisson sum leaves out no more than `tail`.
pub fn after_time(
    rates: &Matrix,
    start: &[f64],
    time: f64,
    want: Want,
    tail: f64,
    limits: &Limits,
) -> Result<Spread, Trouble> {
    let exits: Vec<f64> = (0..rates.rows()).map(|state| total(rates.exits(state))).collect();
    // A little to spare keeps the chance of staying accurate.
    let fastest = exits.iter().fold(0.0, |a: f64, &b| a.max(b)) * 1.02;
    let pace = if fastest > 0.0 { fastest } else { 1.0 / time.max(1.0) };
    check_work(rates, pace * time, limits)?;
    let poisson = Poisson::new(pace * time, tail);
    let mut weights = poisson.weights.clone();
    if want == Want::Sojourn {
        let mut beyond = 0.0;
        for weight in weights.iter_mut().rev() {
            (*weight, beyond) = (beyond / pace, beyond + *weight);
        }
    }
    let early = if want == Want::Sojourn { 1.0 / pace } else { 0.0 };
    let mut mass = vec![0.0; rates.rows()];
    let mut walk = Walk::new(rates, start);
    for step in 0..=poisson.last() {
        let weight = step.checked_sub(poisson.first).map_or(early, |index| weights[index]);
        if weight > 0.0 {
            mass.iter_mut().zip(&walk.now[..walk.reached]).for_each(|(sum, share)| *sum += weight * share);
        }
        walk.step(|state| ((pace - exits[state]) / pace, 1.0 / pace));
    }
    let steps = poisson.last() as f64;
    let lost = tail + NEGLIGIBLE * steps * rates.rows() as f64;
    let span = if want == Want::Sojourn { time + steps / pace } else { 1.0 };
    Ok(Spread { mass, lost: if time > 0.0 { lost * span } else { 0.0 }, steps })
}

/// The chain after so many timed firings, or in the state where it stopped before.
pub fn after_steps(rates: &Matrix, start: &[f64], steps: f64, limits: &Limits) -> Result<Spread, Trouble> {
    check_work(rates, steps, limits)?;
    let shares = |state: usize| match total(rates.row(state)) {
        0.0 => (1.0, 0.0),
        all => (total(rates.row(state).filter(|edge| edge.0 == state)) / all, 1.0 / all),
    };
    let shares: Vec<(f64, f64)> = (0..rates.rows()).map(shares).collect();
    let mut walk = Walk::new(rates, start);
    (0..steps as u64).for_each(|_| walk.step(|state| shares[state]));
    Ok(Spread { mass: walk.now, lost: NEGLIGIBLE * steps * rates.rows() as f64, steps })
}

pub fn check_work(rates: &Matrix, steps: f64, limits: &Limits) -> Result<(), Trouble> {
    if steps * (rates.targets.len() + rates.rows() + 8) as f64 <= limits.work {
        return Ok(());
    }
    let markings = rates.rows();
    Err(Trouble::Refused(format!(
        "its bound needs about {steps:.1e} steps over {markings} markings, which would take too long"
    )))
}

struct Walk<'a> {
    rates: &'a Matrix,
    now: Vec<f64>,
    next: Vec<f64>,
    /// States are numbered breadth first, so the mass lies in a prefix.
    reached: usize,
}

impl<'a> Walk<'a> {
    fn new(rates: &'a Matrix, start: &[f64]) -> Self {
        let mut now = start.to_vec();
        now.resize(rates.rows(), 0.0);
        Self { rates, now, next: vec![0.0; rates.rows()], reached: start.len() }
    }

    /// `shares` gives the chance of staying in a state, and the factor that makes a probability of each rate.
    fn step(&mut self, shares: impl Fn(usize) -> (f64, f64)) {
        for state in 0..self.reached {
            let mass = std::mem::take(&mut self.now[state]);
            if mass < NEGLIGIBLE {
                continue;
            }
            let (stays, scale) = shares(state);
            self.next[state] += mass * stays;
            for (target, rate) in self.rates.exits(state) {
                self.next[target] += mass * scale * rate;
                self.reached = self.reached.max(target + 1);
            }
        }
        std::mem::swap(&mut self.now, &mut self.next);
    }
}

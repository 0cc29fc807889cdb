//! The distribution of a chain at a time, by uniformisation, or after a number of steps.

use super::bracket::ROUNDING;
use super::chain::{Matrix, total};
use super::poisson::Poisson;
use super::{Bracket, Limits, Trouble};

/// A probability below this is dropped, since subnormal numbers are slow.
pub const NEGLIGIBLE: f64 = 1e-300;
/// The most steps of uniformisation. The allowance for rounding leaves them three digits.
const MOST_STEPS: f64 = 1e11;
/// A walk that would be too long may visit this share of the limit, or so many edges, in the hope that it settles.
const TRIAL: [f64; 2] = [0.2, 3e9];
/// The steps between two looks at whether a walk has settled.
const LOOK: usize = 32;
/// Mass below this may have felt what was dropped, and counts as lost once a walk has settled.
const FAINT: f64 = 1e-290;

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
    let mut too_long = check_work(rates, pace * time, limits).err();
    let trial = ((TRIAL[0] * limits.work).min(TRIAL[1]) / size(rates)) as usize;
    if let Some(trouble) = too_long.take_if(|_| pace * time > MOST_STEPS || trial < 16 * LOOK) {
        return Err(trouble);
    }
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
    let (mut steps, mut dropped) = (poisson.last() as f64, NEGLIGIBLE);
    for step in 0..=poisson.last() {
        let before = (step % LOOK == 0 && step < poisson.first).then(|| walk.now[..walk.reached].to_vec());
        let weight = step.checked_sub(poisson.first).map_or(early, |index| weights[index]);
        if weight > 0.0 {
            mass.iter_mut().zip(&walk.now[..walk.reached]).for_each(|(sum, share)| *sum += weight * share);
        }
        walk.step(|state| ((pace - exits[state]) / pace, 1.0 / pace), limits)?;
        let left = (poisson.last() - step) as f64;
        if let Some(decay) = before.and_then(|before| walk.decay(&before, &exits))
            && decay.width() <= (0.05 * limits.tolerance() / left).max(ROUNDING)
        {
            let future = Future::weighted(decay.middle(), poisson.first - step - 1, early, &weights);
            walk.extend(&future, &exits, pace, &mut mass);
            (steps, dropped) = (steps + left * decay.width() / ROUNDING, FAINT);
            break;
        }
        if let Some(trouble) = too_long.take_if(|_| step >= trial) {
            return Err(trouble);
        }
    }
    let lost = tail + dropped * steps * rates.rows() as f64;
    let span = if want == Want::Sojourn { time + poisson.last() as f64 / pace } else { 1.0 };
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
    (0..steps as u64).try_for_each(|_| walk.step(|state| shares[state], limits))?;
    Ok(Spread { mass: walk.now, lost: NEGLIGIBLE * steps * rates.rows() as f64, steps })
}

/// The work of one step.
fn size(rates: &Matrix) -> f64 {
    (rates.targets.len() + rates.rows() + 8) as f64
}

pub fn check_work(rates: &Matrix, steps: f64, limits: &Limits) -> Result<(), Trouble> {
    if steps * size(rates) <= limits.work {
        return Ok(());
    }
    let markings = rates.rows();
    Err(Trouble::Refused(format!(
        "its bound needs about {steps:.1e} steps over {markings} markings, which would take too long"
    )))
}

/// Some steps in each of which the moving mass shrinks by one factor. All is per unit of that mass at their start.
#[derive(Clone, Copy)]
struct Future {
    /// After the last step: what is left, and the sum of what there was before each step.
    left: f64,
    passed: f64,
    /// The sums over the steps of their weights, and of those times the two above as they stood before the step.
    sums: [f64; 3],
}

impl Future {
    /// So many steps with the weight `early`, and then one for each of `weights`.
    fn weighted(factor: f64, mut count: usize, early: f64, weights: &[f64]) -> Self {
        let one = |weight: f64| Self { left: factor, passed: 1.0, sums: [weight, weight, 0.0] };
        let (mut all, mut power) = (Self { left: 1.0, passed: 0.0, sums: [0.0; 3] }, one(early));
        while count > 0 {
            all = if count % 2 == 1 { all.then(power) } else { all };
            (power, count) = (power.then(power), count / 2);
        }
        weights.iter().fold(all, |all, &weight| all.then(one(weight)))
    }

    fn then(self, next: Self) -> Self {
        let ([weight, left, passed], later) = (self.sums, next.sums);
        let passed = passed + self.passed * later[0] + self.left * later[2];
        let sums = [weight + later[0], left + self.left * later[1], passed];
        Self { left: self.left * next.left, passed: self.passed + self.left * next.passed, sums }
    }
}

struct Walk<'a> {
    rates: &'a Matrix,
    now: Vec<f64>,
    next: Vec<f64>,
    /// States are numbered breadth first, so the mass lies in a prefix.
    reached: usize,
    /// The states visited since the last look at the clock.
    visited: usize,
}

impl<'a> Walk<'a> {
    fn new(rates: &'a Matrix, start: &[f64]) -> Self {
        let mut now = start.to_vec();
        now.resize(rates.rows(), 0.0);
        Self { rates, now, next: vec![0.0; rates.rows()], reached: start.len(), visited: 0 }
    }

    /// `shares` gives the chance of staying in a state, and the factor that makes a probability of each rate.
    fn step(&mut self, shares: impl Fn(usize) -> (f64, f64), limits: &Limits) -> Result<(), Trouble> {
        self.visited += self.reached;
        if self.visited > 1 << 16 {
            self.visited = 0;
            limits.deadline.check()?;
        }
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
        Ok(())
    }

    /// The least and the greatest factor by which the last step changed the mass of a state that can be left. No later
    /// step has a factor beyond them (Collatz and Wielandt), so a walk has settled when they meet.
    fn decay(&self, before: &[f64], exits: &[f64]) -> Option<Bracket> {
        let mut factors = Bracket { low: f64::INFINITY, high: 0.0 };
        for (state, &now) in self.now[..self.reached].iter().enumerate() {
            let before = before.get(state).copied().unwrap_or(0.0);
            if exits[state] > 0.0 && now.max(before) > FAINT {
                factors = Bracket { low: factors.low.min(now / before), high: factors.high.max(now / before) };
                if factors.width() > 1e-3 {
                    return None;
                }
            }
        }
        Some(if factors.low.is_finite() { factors } else { Bracket::point(0.0) })
    }

    /// Adds to `mass` what the steps of a settled walk would.
    fn extend(&self, future: &Future, exits: &[f64], pace: f64, mass: &mut [f64]) {
        let [weight, left, passed] = future.sums;
        for (state, &now) in self.now[..self.reached].iter().enumerate() {
            mass[state] += now * if exits[state] > 0.0 { left } else { weight };
            for (target, rate) in self.rates.exits(state).filter(|edge| exits[edge.0] == 0.0) {
                mass[target] += now * rate / pace * passed;
            }
        }
    }
}

//! The ratio of two long-run gains of a recurrent chain, with bounds.
//!
//! Every unbounded question comes to this. A steady-state mean is reward over time. And if a run starts afresh
//! whenever it ends, a probability is successes over runs.

use super::chain::{Matrix, total};
use super::eliminate::{Budget, Row, eliminate};
use super::{Bracket, Limits};

/// The share of its new value that a state takes in a sweep. Below 1, it rules out periodic iterates.
const RELAXATION: f64 = 0.97;
/// The edges that are visited before the bounds are given as they are.
const MOST_WORK: usize = 300_000_000_000;
/// A step of elimination is allowed for each so many edges that the sweeps visit.
const SWEEPS_PER_STEP: usize = 24;
/// Sweeps are judged after each so many, and are slow if they would need more than the second number.
const TRIAL: [usize; 2] = [16, 200];

/// A jump chain in which every state can reach state 0.
#[derive(Default)]
pub struct Cycle {
    jumps: Matrix,
    /// What a visit adds to the numerator and to the denominator.
    gains: Vec<[f64; 2]>,
}

impl Cycle {
    /// Adds the next state, with its rates and what it gains in a unit of time.
    pub fn add(&mut self, edges: impl Iterator<Item = (usize, f64)> + Clone, gains: [f64; 2]) {
        let out = Some(total(edges.clone())).filter(|&out| out > 0.0).unwrap_or(1.0);
        edges.for_each(|(target, rate)| self.jumps.push(target as u32, rate / out));
        self.jumps.end_row();
        self.gains.push(gains.map(|gain| gain / out));
    }

    /// Sweeps and elimination take turns with growing budgets: the first suit large chains, the second stiff ones.
    /// Unless it `is_patient`, it gives up on slow sweeps.
    pub fn ratio(&self, limits: &Limits, is_patient: bool) -> Bracket {
        let size = self.jumps.targets.len() + self.gains.len();
        let mut values = vec![[0.0; 2]; self.gains.len()];
        self.sweep(&mut values, true);
        let first = quotients(&values);
        // A mean of mixed signs may be zero, and then has no relative accuracy.
        let signed = self.gains.iter().any(|gain| gain[0] < 0.0) && self.gains.iter().any(|gain| gain[0] > 0.0);
        let (mut floor, mut bounds, mut sweeps, mut allowed) = (0.0, first, 1, 1 << 20);
        let mut earlier = f64::INFINITY;
        loop {
            let budget = Budget { work: allowed / SWEEPS_PER_STEP, edges: limits.memory / 64 };
            if budget.work > 20 * size
                && let Some(exact) = self.eliminated(budget)
            {
                return Bracket::point(exact).rounded_off(self.gains.len() as f64);
            }
            while sweeps * 2 * size < allowed {
                if signed && floor == 0.0 && bounds.width().is_finite() {
                    floor = 1e-13 * bounds.width();
                }
                if bounds.is_within(limits.tolerance()) || bounds.width() <= floor || limits.deadline.has_passed() {
                    return bounds.rounded_off(sweeps as f64);
                }
                if !is_patient && sweeps % TRIAL[0] == 1 {
                    let excess = libm::log(bounds.width() / (limits.tolerance() * bounds.middle().abs()));
                    let gained = libm::log(std::mem::replace(&mut earlier, bounds.width()) / bounds.width());
                    let is_fast = excess * TRIAL[0] as f64 <= gained * TRIAL[1] as f64;
                    if sweeps > 2 * TRIAL[0] && !is_fast {
                        return bounds.rounded_off(sweeps as f64);
                    }
                }
                (0..4).for_each(|_| self.sweep(&mut values, false));
                sweeps += 4;
                bounds = quotients(&values);
            }
            if allowed > MOST_WORK {
                return bounds.rounded_off(sweeps as f64);
            }
            allowed *= 3;
        }
    }

    /// A symmetric Gauss-Seidel sweep. It averages, and keeps the mean of each column under one and the same measure.
    /// So the answer always lies between the least and the greatest quotient of the columns.
    fn sweep(&self, values: &mut [[f64; 2]], earns: bool) {
        let mut visit = |state: usize| {
            let mut sums = if earns { self.gains[state] } else { [0.0; 2] };
            for (target, probability) in self.jumps.row(state) {
                let [a, b] = values[target];
                sums = [sums[0] + probability * a, sums[1] + probability * b];
            }
            let old = values[state];
            values[state] = [0, 1].map(|column| (1.0 - RELAXATION) * old[column] + RELAXATION * sums[column]);
        };
        (0..self.gains.len()).rev().for_each(&mut visit);
        (0..self.gains.len()).for_each(&mut visit);
    }

    fn eliminated(&self, budget: Budget) -> Option<f64> {
        if 4 * self.gains.len() + self.jumps.targets.len() > budget.edges {
            return None;
        }
        let row = |(state, gains): (usize, &[f64; 2])| Row {
            edges: self.jumps.row(state).map(|(target, probability)| (target as u32, probability)).collect(),
            leak: 0.0,
            gains: gains.to_vec(),
        };
        let mut rows: Vec<Row> = self.gains.iter().enumerate().map(row).collect();
        eliminate(&mut rows, &|state| state > 0, budget).ok()?;
        Some(rows[0].gains[0] / rows[0].gains[1]).filter(|ratio| ratio.is_finite() && rows[0].gains[1].is_normal())
    }
}

fn quotients(values: &[[f64; 2]]) -> Bracket {
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for &[a, b] in values {
        if b == 0.0 {
            return Bracket { low: f64::NEG_INFINITY, high: f64::INFINITY };
        }
        (low, high) = (low.min(a / b), high.max(a / b));
    }
    Bracket { low, high }
}

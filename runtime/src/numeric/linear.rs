//! What a run earns until it leaves a set of states, solved class by class from the last to the first.

use super::chain::{Matrix, total};
use super::classes::Classes;
use super::krylov::Class;
use super::{Bracket, Limits};
use crate::random::Stream;

/// The jumps of the walk that looks for a much visited state.
const WALK: usize = 1_000_000;

/// A chain, with the states in which a run goes on. From each of them it ends for certain.
pub struct System<'a> {
    rates: &'a Matrix,
    classes: Classes<'a>,
    limits: &'a Limits,
}

impl<'a> System<'a> {
    pub fn new(rates: &'a Matrix, is_open: &dyn Fn(usize) -> bool, limits: &'a Limits) -> Self {
        Self { rates, classes: Classes::among(rates, is_open), limits }
    }

    /// The sum over `start` of what a run earns. `amount` is the rate of reward in an open state, and the final reward
    /// in any other. There is no result where the iteration fails.
    pub fn earnings(&self, start: &[(usize, f64)], amount: &dyn Fn(usize) -> f64) -> Option<Bracket> {
        let gains = self.positive(start, &|state| amount(state).max(0.0))?;
        let losses = self.positive(start, &|state| (-amount(state)).max(0.0))?;
        Some(gains.plus(Bracket { low: -losses.high, high: -losses.low }))
    }

    fn positive(&self, start: &[(usize, f64)], amount: &dyn Fn(usize) -> f64) -> Option<Bracket> {
        const OUTSIDE: u32 = u32::MAX;
        let rates = self.rates;
        let mut values: Vec<f64> = (0..rates.rows()).map(amount).collect();
        if values.iter().all(|&value| value == 0.0) {
            return Some(Bracket::point(0.0));
        }
        let (mut errors, mut numbers) = (vec![0.0; rates.rows()], vec![OUTSIDE; rates.rows()]);
        for members in self.classes.iter() {
            let mut members: Vec<usize> = members.iter().map(|&state| state as usize).collect();
            members.sort_unstable();
            members.iter().zip(0..).for_each(|(&state, number)| numbers[state] = number);
            let (mut class, mut gains, mut inherited) = (Class::default(), Vec::new(), 0.0_f64);
            for &state in &members {
                let (out, mut leak, mut gain) = (total(rates.exits(state)), 0.0, values[state]);
                for (target, rate) in rates.exits(state) {
                    match numbers[target] {
                        OUTSIDE => {
                            (leak, gain) = (leak + rate, gain + rate * values[target]);
                            inherited = inherited.max(errors[target]);
                        }
                        number if target < state => class.lower.push(number, rate / out),
                        number => class.upper.push(number, rate / out),
                    }
                }
                class.lower.end_row();
                class.upper.end_row();
                class.leaks.push(leak / out);
                gains.push(gain / out);
            }
            members.iter().for_each(|&state| numbers[state] = OUTSIDE);
            if gains.iter().any(|&gain| gain > 0.0) {
                // Errors add up along a path through the classes.
                let (solved, own) = class.solve(&gains, self.limits.tolerance() / 64.0, self.limits.deadline)?;
                let error = inherited + own + inherited * own;
                members.iter().zip(solved).for_each(|(&state, value)| (values[state], errors[state]) = (value, error));
            }
        }
        let end = |sign: f64| start.iter().map(|&(at, share)| share * values[at] * (1.0 + sign * errors[at])).sum();
        Some(Bracket { low: end(-1.0), high: end(1.0) }.rounded_off(start.len() as f64))
    }
}

/// The mean of a reward rate in a closed class: what is earned between two visits of one state, over the time between.
pub fn long_run(rates: &Matrix, class: &[usize], rewards: &[f64], limits: &Limits) -> Option<Bracket> {
    let home = much_visited(rates, class[0]);
    let mut is_open = vec![false; rates.rows()];
    class.iter().for_each(|&state| is_open[state] = state != home);
    let (system, start) = (System::new(rates, &|state| is_open[state], limits), Vec::from_iter(rates.exits(home)));
    let per_stay = |reward: &dyn Fn(usize) -> f64| {
        let away = system.earnings(&start, &|state| if is_open[state] { reward(state) } else { 0.0 })?;
        Some(away.plus(Bracket::point(reward(home))))
    };
    let (earned, time) = (per_stay(&|state| rewards[state])?, per_stay(&|_| 1.0)?);
    let low = (earned.low / time.low).min(earned.low / time.high);
    Some(Bracket { low, high: (earned.high / time.low).max(earned.high / time.high) }.rounded_off(1.0))
}

/// The shorter the time between two visits, the better the equations are conditioned.
fn much_visited(rates: &Matrix, mut state: usize) -> usize {
    let (mut visits, mut stream, mut best) = (vec![0_u32; rates.rows()], Stream::new(0, 0), state);
    for _ in 0..WALK {
        let mut point = stream.uniform() * total(rates.exits(state));
        let passes = |edge: &(usize, f64)| {
            point -= edge.1;
            point < 0.0
        };
        state = rates.exits(state).find(passes).map_or(state, |edge| edge.0);
        visits[state] += 1;
        best = if visits[state] > visits[best] { state } else { best };
    }
    best
}

//! Questions about the whole future of a chain.

use super::chain::{Matrix, total};
use super::classes::Classes;
use super::linear::{self, System};
use super::ratio::Cycle;
use super::{Bracket, Limits};

/// A chain with at most so many states goes straight to sweeps and elimination.
const SMALL: usize = 2_000;

/// The first bounds that meet the tolerance, or else what all have in common. Each method suits other chains.
fn first_good(methods: &[&dyn Fn() -> Option<Bracket>], limits: &Limits) -> Bracket {
    let mut bounds = Bracket { low: f64::NEG_INFINITY, high: f64::INFINITY };
    for method in methods {
        bounds = method().map_or(bounds, |more| bounds.meet(more));
        if bounds.is_within(2.0 * limits.tolerance()) || limits.deadline.has_passed() {
            break;
        }
    }
    bounds
}

/// The probability of reaching a goal state, which has no edges. `start` may sum to less than 1.
pub fn reach(rates: &Matrix, start: &[f64], is_goal: &dyn Fn(usize) -> bool, limits: &Limits) -> Bracket {
    let classes = Classes::of(rates);
    let may_win = classes.reaching(is_goal);
    let may_lose = classes.reaching(&|state| !may_win[state]);
    let worth = |state: usize| (!may_win[state] || !may_lose[state]).then(|| f64::from(may_win[state]));
    absorb(rates, start, &worth, &|_| 0.0, limits)
}

/// The mean reward until a goal state. It is infinite unless the goal is certain.
pub fn reward_until(rates: &Matrix, start: &[f64], is_goal: &[bool], rewards: &[f64], limits: &Limits) -> Bracket {
    if Classes::of(rates).reaching(&|state| is_goal[state]).contains(&false) {
        return Bracket::point(f64::INFINITY);
    }
    absorb(rates, start, &|state| is_goal[state].then_some(0.0), &|state| rewards[state], limits)
}

/// The mean of a reward rate in the long run, over all closed classes.
pub fn long_run(rates: &Matrix, start: &[f64], rewards: &[f64], limits: &Limits) -> Bracket {
    let mut means: Vec<Option<Bracket>> = vec![None; rates.rows()];
    let mut numbers = vec![0; rates.rows()];
    let mut all: Option<Bracket> = None;
    for class in Classes::of(rates).closed() {
        let mut class: Vec<usize> = class.iter().map(|&state| state as usize).collect();
        class.sort_unstable();
        let mean = if class.iter().all(|&state| rewards[state] == rewards[class[0]]) {
            Bracket::point(rewards[class[0]])
        } else {
            class.iter().zip(0..).for_each(|(&state, number)| numbers[state] = number);
            let sweeps = |is_patient| {
                let mut cycle = Cycle::default();
                for &state in &class {
                    cycle.add(rates.exits(state).map(|(target, rate)| (numbers[target], rate)), [rewards[state], 1.0]);
                }
                cycle.ratio(limits, is_patient)
            };
            let is_large = class.len() > SMALL;
            let krylov = || is_large.then(|| linear::long_run(rates, &class, rewards, limits))?;
            first_good(&[&|| is_large.then(|| sweeps(false)), &krylov, &|| Some(sweeps(true))], limits)
        };
        class.iter().for_each(|&state| means[state] = Some(mean));
        all = Some(all.map_or(mean, |all| Bracket { low: all.low.min(mean.low), high: all.high.max(mean.high) }));
    }
    if let Some(all) = all.filter(|&all| means.iter().flatten().all(|&mean| mean == all)) {
        return all;
    }
    if means.iter().flatten().any(|mean| !mean.width().is_finite()) {
        return Bracket { low: f64::NEG_INFINITY, high: f64::INFINITY };
    }
    let mix = |end: fn(Bracket) -> f64| absorb(rates, start, &|state| means[state].map(end), &|_| 0.0, limits);
    if means.iter().flatten().all(|mean| mean.low > 0.0 || *mean == Bracket::point(0.0)) {
        // The upper ends exceed the lower ones by a small factor at most, which spares a second solution.
        let factor = means.iter().flatten().map(|mean| mean.high / mean.low).fold(1.0, f64::max);
        let Bracket { low, high } = mix(|mean| mean.low);
        return Bracket { low, high: high * factor };
    }
    Bracket { low: mix(|mean| mean.low).low, high: mix(|mean| mean.high).high }
}

/// The mean of what is earned on the way to a state that has a worth, and of that worth. Every state can reach one.
fn absorb(
    rates: &Matrix,
    start: &[f64],
    worth: &dyn Fn(usize) -> Option<f64>,
    reward: &dyn Fn(usize) -> f64,
    limits: &Limits,
) -> Bracket {
    // State 0 of the cycle starts a run, and every end leads back to it.
    let (mut numbers, mut open) = (vec![0; rates.rows()], Vec::new());
    for state in (0..rates.rows()).filter(|&state| worth(state).is_none()) {
        open.push(state);
        numbers[state] = open.len();
    }
    let gains = |edges: &mut dyn Iterator<Item = (usize, f64)>, reward: f64| {
        let ends = edges.filter_map(|(target, rate)| Some((worth(target)?, rate)));
        ends.fold([reward, 0.0], |[earned, ended], (worth, rate)| [earned + rate * worth, ended + rate])
    };
    let renumber = |(target, rate): (usize, f64)| (numbers[target], rate);
    let first = start.iter().copied().enumerate().filter(|edge| edge.1 > 0.0);
    if first.clone().all(|(state, _)| numbers[state] == 0) {
        return Bracket::point(gains(&mut first.clone(), 0.0)[0]);
    }
    let krylov = || {
        let system = (open.len() > SMALL).then(|| System::new(rates, &|state| numbers[state] > 0, limits))?;
        system.earnings(&Vec::from_iter(first.clone()), &|state| worth(state).unwrap_or_else(|| reward(state)))
    };
    let sweeps = || {
        let mut cycle = Cycle::default();
        cycle.add(first.clone().map(renumber), gains(&mut first.clone(), 0.0));
        for &state in &open {
            cycle.add(rates.exits(state).map(renumber), gains(&mut rates.exits(state), reward(state)));
        }
        Some(cycle.ratio(limits, true).scaled(total(first.clone())))
    };
    first_good(&[&krylov, &sweeps], limits)
}

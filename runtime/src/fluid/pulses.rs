//! Pulses in a rate that fall between the stages of a step, such as that of `max(0, 1 - abs(time - 50))`.
//!
//! Error control cannot see them, so interval arithmetic looks for a time at which the step should have ended.

use super::bounds::{bound, spread};
use super::layout::{Layout, Shape};
use super::solver::Piece;
use crate::engine::interval::Interval;
use crate::net::{Binary, Expr, Unary};

/// The halvings of a step in the search for a pulse.
const DEEPEST: u32 = 48;

/// The rates that can be flat for long and then rise, each with its transition unless it is a reward's.
pub fn candidates(layout: &Layout) -> Vec<(Option<u32>, Expr)> {
    let flattens = |part: &Expr| {
        let is_flat = matches!(
            part,
            Expr::Unary(Unary::Exp | Unary::Abs | Unary::Floor | Unary::Ceil | Unary::Trunc, _)
                | Expr::Binary(Binary::Min | Binary::Max, _)
                | Expr::Fold(Binary::Min | Binary::Max, _)
        );
        let is_steep = matches!(part, Expr::Binary(Binary::Pow, x) if layout.shape(&x[1]) != Shape::Still);
        is_steep || is_flat && layout.shape(part) != Shape::Still
    };
    let rate = |&transition: &u32| {
        let (rule, slots) = layout.model.net().rule(transition);
        Some((Some(transition), rule.instantiate(slots).timing.intensity()?.clone()))
    };
    let rewards = layout.rewards.iter().filter_map(|reward| Some((None, reward.1.clone()?)));
    let rates = layout.network.transitions.iter().chain(&layout.stochastic).filter_map(rate).chain(rewards);
    rates.filter(|(_, rate)| rate.any(&flattens) && !rate.any(&|part| matches!(part, Expr::Call(..)))).collect()
}

/// A share of the step at which a rate lies far outside the values at its stages, by more than `negligible`.
pub fn find(layout: &Layout, rate: &Expr, pieces: &[Piece], ranges: &mut [[f64; 2]], negligible: f64) -> Option<f64> {
    let mut between = |from, to| {
        spread(layout, pieces, from, to, ranges);
        bound(layout, rate, ranges)
    };
    let seen = [0.3, 0.8, 1.0].into_iter().fold(between(0.0, 0.0), |seen, share| seen.hull(between(share, share)));
    let slack = 4.0 * (seen.high - seen.low) + 1e-9 * seen.high.abs() + negligible;
    let excess = |range: Interval| (range.high - seen.high).max(seen.low - range.low) - slack;
    let (mut from, mut to, mut most) = (0.0_f64, 1.0, excess(between(0.0, 1.0)));
    for _ in 0..DEEPEST {
        let middle = from.midpoint(to);
        if most <= 0.0 || most.is_nan() {
            break;
        } else if let value = between(middle, middle)
            && !value.doubt
            && excess(value) > 0.0
        {
            return Some(middle);
        }
        let [early, late] = [between(from, middle), between(middle, to)].map(excess);
        (from, to, most) = if early >= late { (from, middle, early) } else { (middle, to, late) };
    }
    None
}

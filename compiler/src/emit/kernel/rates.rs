//! Propensities without branches, and with no more tests than their form requires.

use std::collections::BTreeSet;

use tallow_runtime::model::interpret::immediate_propensity;
use tallow_runtime::net::{Binary, Expr, LEAST_WEIGHT, Rule, Timing};

use crate::emit::expr::{Block, Term, unrolled_order};

pub(super) struct Propensity {
    /// Its value in the lanes that are `enabled`. It is zero in the others.
    value: Term,
    enabled: Option<Term>,
    /// The lanes in which it is negative or NaN, if it can be.
    pub suspect: Option<Term>,
}

impl Propensity {
    pub fn added_to(&self, block: &mut Block, sum: Option<Term>) -> Term {
        match (sum, &self.enabled) {
            (None, None) => self.value.clone(),
            (None, Some(enabled)) => block.call("select", &[enabled, &self.value, &block.number(0.0)]),
            (Some(sum), None) => block.binary(Binary::Add, sum, self.value.clone()),
            (Some(sum), Some(enabled)) => block.call("add_where", &[&sum, enabled, &self.value]),
        }
    }
}

/// The constants that are not checked, and so must not be negative, are added to `unchecked`.
pub(super) fn propensity(block: &mut Block, rule: &Rule, unchecked: &mut BTreeSet<u32>) -> Propensity {
    let intensity = rule.timing.intensity().expect("a timed transition has no propensity");
    if matches!(rule.timing, Timing::Immediate { .. }) {
        let enabled = block.enabled(rule, &|_, _| false);
        return weighed(block, intensity, enabled);
    }
    let mut constants = Vec::new();
    let plain = is_never_negative(intensity, &mut constants);
    unchecked.extend(constants.into_iter().filter(|_| plain));

    // Mass action is zero anyway where a place has too few tokens.
    let enabled = block.enabled(rule, &|place, least| plain && vanishes_below(intensity, place, least));
    let rate = block.value(intensity);
    let (rate, enabled) = (block.share(rate), enabled.map(|enabled| block.share(enabled)));
    let suspect = (!plain).then(|| unsound(block, &rate, enabled.as_ref()));
    Propensity { value: rate, enabled, suspect }
}

/// As [`propensity`], for a weight that competes in the lanes `enabled`.
pub(super) fn weighed(block: &mut Block, weight: &Expr, enabled: Option<Term>) -> Propensity {
    let enabled = enabled.map(|enabled| block.share(enabled));
    if let Some(weight) = weight.as_number().filter(|weight| *weight >= 0.0) {
        return Propensity { value: block.number(immediate_propensity(weight)), enabled, suspect: None };
    }
    let weight = block.value(weight);
    let weight = block.share(weight);
    let suspect = unsound(block, &weight, enabled.as_ref());
    let weight = block.binary(Binary::Max, weight, block.number(LEAST_WEIGHT));
    Propensity { value: weight, enabled, suspect: Some(suspect) }
}

fn unsound(block: &mut Block, value: &Term, enabled: Option<&Term>) -> Term {
    let sound = block.binary(Binary::Ge, value.clone(), block.number(0.0));
    let unsound = block.not(&sound);
    enabled.into_iter().fold(unsound, |unsound, enabled| block.binary(Binary::And, enabled.clone(), unsound))
}

/// Whether `expr` is at least zero, given that the constants which it adds to `constants` are finite and so too.
///
/// It can still overflow to infinity or NaN, which shows in the sum of all propensities.
fn is_never_negative(expr: &Expr, constants: &mut Vec<u32>) -> bool {
    match expr {
        Expr::Number(x) => (0.0..f64::INFINITY).contains(x),
        Expr::Place(_) => true,
        Expr::Constant(constant) => {
            constants.push(*constant);
            true
        }
        Expr::Binary(Binary::Choose, xs) => matches!(xs[0], Expr::Place(_)) && unrolled_order(&xs[1]).is_some(),
        Expr::Binary(Binary::Div, xs) => {
            xs[1].as_number().is_some_and(|x| x > 0.0) && is_never_negative(&xs[0], constants)
        }
        Expr::Binary(Binary::Mul | Binary::Add, _) | Expr::Fold(Binary::Mul | Binary::Add, _) => {
            expr.operands().iter().all(|x| is_never_negative(x, constants))
        }
        _ => false,
    }
}

/// Whether an expression that is never negative is zero while `place` has fewer than `least` tokens.
fn vanishes_below(expr: &Expr, place: u32, least: f64) -> bool {
    match expr {
        Expr::Place(factor) => *factor == place && least <= 1.0,
        Expr::Binary(Binary::Choose, xs) => {
            xs[0] == Expr::Place(place) && xs[1].as_number().is_some_and(|k| least <= k)
        }
        Expr::Binary(Binary::Div, xs) => vanishes_below(&xs[0], place, least),
        Expr::Binary(Binary::Mul, _) | Expr::Fold(Binary::Mul, _) => {
            expr.operands().iter().any(|x| vanishes_below(x, place, least))
        }
        _ => false,
    }
}

//! The interpreter: the meaning of a rule, by walking its expressions.
//!
//! It is the oracle for generated code, the path without a toolchain, and what a simulator falls back on for a family
//! that is too large to be worth compiling.

use super::{Code, Model};
use crate::net::{Expr, LEAST_WEIGHT, Leaves, Rule, TOKEN_LIMIT, Timing};

/// The [`Code`] that has nothing compiled.
#[derive(Clone, Copy, Debug)]
pub struct Interpreter;

impl Code for Interpreter {}

/// The leaves of a rule's expressions, for one transition in one state.
pub struct Bound<'a> {
    pub model: &'a Model,
    pub slots: &'a [u32],
    pub state: &'a [f64],
    pub time: f64,
}

impl Leaves for Bound<'_> {
    #[inline(always)]
    fn constant(&self, slot: u32) -> f64 {
        self.model.constants()[self.slots[slot as usize] as usize]
    }

    #[inline(always)]
    fn place(&self, slot: u32) -> f64 {
        self.state[self.slots[slot as usize] as usize]
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.model.call(function, arguments)
    }
}

/// Whether a place with `tokens` covers an input arc. A weight that is no number does, so that the firing reports it.
#[inline(always)]
pub fn covers(tokens: f64, take: f64) -> bool {
    (tokens >= take) | take.is_nan()
}

/// The propensity of an enabled immediate transition. A bad weight stays bad.
#[inline(always)]
pub fn immediate_propensity(weight: f64) -> f64 {
    if (0.0..LEAST_WEIGHT).contains(&weight) { LEAST_WEIGHT } else { weight }
}

/// Whether `x` can be the weight of an arc, or a marking.
#[inline(always)]
pub fn is_count(x: f64) -> bool {
    (0.0..TOKEN_LIMIT).contains(&x) && (x as i64) as f64 == x
}

/// How many times at once a transition can fire, given the tokens and the weight of each input arc. Without any, once.
#[inline(always)]
pub fn enabling_degree(inputs: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    let degrees = inputs.into_iter().filter(|(_, take)| *take > 0.0).map(|(tokens, take)| (tokens / take).floor());
    degrees.reduce(f64::min).unwrap_or(1.0)
}

impl Bound<'_> {
    pub fn is_enabled(&self, rule: &Rule) -> bool {
        rule.moves.iter().all(|step| covers(self.place(step.place), step.take.eval(self)))
            && rule.tests.iter().all(|test| test.kind.passes(self.place(test.place), test.weight.eval(self)))
    }

    pub fn enabling_degree(&self, rule: &Rule) -> f64 {
        enabling_degree(rule.moves.iter().map(|step| (self.place(step.place), step.take.eval(self))))
    }

    pub fn propensity(&self, rule: &Rule) -> f64 {
        if !self.is_enabled(rule) {
            return 0.0;
        }
        match &rule.timing {
            Timing::Stochastic { rate } => rate.eval(self),
            Timing::Immediate { weight } => immediate_propensity(weight.eval(self)),
            Timing::Delayed { servers: Expr::Number(1.0), .. } | Timing::Scheduled { .. } => 1.0,
            Timing::Delayed { servers, .. } => self.enabling_degree(rule).min(servers.eval(self)),
        }
    }
}

/// Fires an enabled transition, or says why it cannot and leaves the state as it was.
pub fn fire(model: &Model, transition: u32, state: &mut [f64]) -> Result<(), String> {
    let (rule, slots) = model.net().rule(transition);
    let count = rule.moves.len() + rule.earnings.len();
    let (mut few, mut many) = ([0.0; 8], Vec::new());
    let after = few.get_mut(..count).unwrap_or_else(|| {
        many.resize(count, 0.0);
        &mut many
    });

    let before = Bound { model, slots, state, time: 0.0 };
    for (step, after) in rule.moves.iter().zip(&mut *after) {
        let name = || model.net().places.name(slots[step.place as usize]);
        let (take, give) = (step.take.eval(&before), step.give.eval(&before));
        if let Some(weight) = [take, give].into_iter().find(|&weight| !is_count(weight)) {
            return Err(format!("its arc with `{}` has the weight {weight}, which is no number of tokens", name()));
        }
        *after = if step.reset { give } else { before.place(step.place) + (give - take) };
        if *after >= TOKEN_LIMIT {
            return Err(format!("token overflow: `{}` would hold 2^53 tokens or more", name()));
        }
    }
    for (earning, after) in rule.earnings.iter().zip(&mut after[rule.moves.len()..]) {
        *after = state[earning.accumulator as usize] + earning.amount.eval(&before);
    }

    let places = rule.moves.iter().map(|step| slots[step.place as usize]);
    for (index, after) in places.chain(rule.earnings.iter().map(|earning| earning.accumulator)).zip(after) {
        state[index as usize] = *after;
    }
    Ok(())
}

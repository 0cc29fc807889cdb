//! An unfolded net as the writers see it: with identifiers that any format takes, and rules that name no slots.

use tallow_runtime::model::Model;
use tallow_runtime::net::{Binary, Expr, Rule, TestKind, Timing};

use super::Fitted;
use crate::import::names::Names;

/// The most factors into which a binomial coefficient is written out.
const MOST_FACTORS: f64 = 100.0;

pub struct Plain<'a> {
    pub model: &'a Model,
    pub title: String,
    pub constants: Vec<String>,
    pub places: Vec<String>,
    /// In a rule, a place is an index into `places`, and a constant one into `constants`.
    pub transitions: Vec<(String, Rule)>,
    /// For what else a format needs to name.
    pub names: Names,
}

impl<'a> Plain<'a> {
    pub fn new(model: &'a Model, reserved: &str) -> Fitted<Self> {
        let net = model.net();
        if net.is_hybrid() {
            return Err("continuous places and transitions".to_owned());
        }
        let mut names = Names::ascii(reserved);
        let places = (0..net.place_count() as u32).map(|place| names.fresh(&net.places.name(place))).collect();
        let constants = net.parameters.iter().map(|parameter| names.fresh(&parameter.name)).collect();
        let mut transitions = Vec::new();
        for transition in 0..net.transition_count() as u32 {
            let (rule, slots) = net.rule(transition);
            let mut rule = rule.clone();
            rule.for_each_expr(&mut |expr| resolve(model, expr, Some(slots)));
            rule.tests.iter_mut().for_each(|test| test.place = slots[test.place as usize]);
            rule.moves.iter_mut().for_each(|step| step.place = slots[step.place as usize]);
            transitions.push((names.fresh(&net.transition_name(transition)), rule));
        }
        Ok(Self { model, title: names.fresh(&net.name), constants, places, transitions, names })
    }

    /// The definition of a named constant.
    pub fn definition(&self, constant: usize) -> Expr {
        let net = self.model.net();
        if net.parameters[constant].shapes_net {
            return Expr::Number(self.model.constants()[constant]);
        }
        let mut definition = net.constants[constant].clone();
        resolve(self.model, &mut definition, None);
        definition
    }

    /// The value of an expression, unless it changes during a run.
    pub fn value(&self, expr: &Expr) -> Option<f64> {
        expr.is_constant().then(|| self.model.eval_constant(expr))
    }

    /// The weight of an arc of the transition `name`, for a format that takes only numbers there.
    pub fn weight(&self, weight: &Expr, name: &str) -> Fitted<f64> {
        self.value(weight).ok_or_else(|| format!("the arc of `{name}` whose weight depends on the marking"))
    }
}

/// Replaces slots by what they hold, unnamed constants by their definitions, and binomial coefficients by products.
fn resolve(model: &Model, expr: &mut Expr, slots: Option<&[u32]>) {
    let entry = |slot: u32| slots.map_or(slot, |slots| slots[slot as usize]);
    match *expr {
        Expr::Place(slot) => *expr = Expr::Place(entry(slot)),
        Expr::Constant(slot) if (entry(slot) as usize) < model.net().parameters.len() => {
            *expr = Expr::Constant(entry(slot))
        }
        Expr::Constant(slot) => {
            *expr = model.net().constants[entry(slot) as usize].clone();
            resolve(model, expr, None);
        }
        _ => expr.operands_mut().iter_mut().for_each(|operand| resolve(model, operand, slots)),
    }
    if let Expr::Binary(Binary::Choose, operands) = expr
        && let [tokens @ Expr::Place(_), Expr::Number(count)] = &**operands
        && (1.0..=MOST_FACTORS).contains(count)
        && count.fract() == 0.0
    {
        let factor = |product, taken: u8| {
            let left = Expr::binary(Binary::Sub, tokens.clone(), Expr::Number(taken.into()));
            Expr::binary(Binary::Div, Expr::binary(Binary::Mul, product, left), Expr::Number(f64::from(taken) + 1.0))
        };
        *expr = (1..*count as u8).fold(tokens.clone(), factor);
    }
}

/// The rate of a stochastic transition.
pub fn rate<'r>(name: &str, rule: &'r Rule) -> Fitted<&'r Expr> {
    match &rule.timing {
        Timing::Stochastic { rate } => Ok(rate),
        Timing::Immediate { .. } => Err(format!("the immediate transition `{name}`")),
        Timing::Delayed { .. } => Err(format!("the delay of `{name}`, which is not exponential")),
        Timing::Scheduled { .. } => Err(format!("the scheduled transition `{name}`")),
    }
}

/// What must all hold for a transition to be enabled.
pub fn conditions(rule: &Rule) -> Vec<Expr> {
    let compare = |op, place, weight: &Expr| Expr::binary(op, Expr::Place(place), weight.clone());
    let inputs = rule.moves.iter().filter(|step| step.take != Expr::ZERO);
    let tests = rule.tests.iter().map(|test| match test.kind {
        TestKind::AtLeast => compare(Binary::Ge, test.place, &test.weight),
        TestKind::Exactly => compare(Binary::Eq, test.place, &test.weight),
        TestKind::Below if test.weight.as_number().is_some_and(|weight| weight > 0.0) => {
            compare(Binary::Lt, test.place, &test.weight)
        }
        TestKind::Below => {
            let is_no_arc = Expr::binary(Binary::Eq, test.weight.clone(), Expr::ZERO);
            Expr::binary(Binary::Or, compare(Binary::Lt, test.place, &test.weight), is_no_arc)
        }
    });
    inputs.map(|step| compare(Binary::Ge, step.place, &step.take)).chain(tests).collect()
}

/// The operator and the operands of a binary operation or of a chain.
pub fn operation(expr: &Expr) -> Option<(Binary, &[Expr])> {
    match expr {
        Expr::Binary(op, _) | Expr::Fold(op, _) => Some((*op, expr.operands())),
        _ => None,
    }
}

/// Whether a typed language takes an expression to be a condition, and not a number.
pub fn is_condition(expr: &Expr) -> bool {
    use Binary::{And, Eq, Ge, Gt, Le, Lt, Ne, Or};
    matches!(operation(expr), Some((Lt | Le | Gt | Ge | Eq | Ne | And | Or, _)))
        || matches!(expr, Expr::Unary(tallow_runtime::net::Unary::Not, _))
}

/// An expression as a condition or as a number, for a language that tells them apart.
pub fn typed(expr: &Expr, as_condition: bool) -> std::borrow::Cow<'_, Expr> {
    use std::borrow::Cow;
    match (is_condition(expr), as_condition) {
        (true, false) => Cow::Owned(Expr::Select(Box::new([expr.clone(), Expr::ONE, Expr::ZERO]))),
        (false, true) => Cow::Owned(Expr::Binary(Binary::Ne, Box::new([expr.clone(), Expr::ZERO]))),
        _ => Cow::Borrowed(expr),
    }
}

/// `trunc(x)`, for a language that has only `floor` and `ceil`.
pub fn truncation(x: &Expr) -> Expr {
    use tallow_runtime::net::Unary::{Ceil, Floor};
    let is_negative = Expr::binary(Binary::Lt, x.clone(), Expr::ZERO);
    Expr::select(is_negative, Expr::unary(Ceil, x.clone()), Expr::unary(Floor, x.clone()))
}

/// A finite number in its shortest spelling.
pub fn number(x: f64) -> Fitted<String> {
    if x.is_finite() { Ok(crate::import::expr::Expr::from(x).to_string()) } else { Err(format!("the number {x}")) }
}

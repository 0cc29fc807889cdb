//! A path formula with one operator, as two conditions on the state and a horizon.

use super::Trouble;
use crate::model::Model;
use crate::net::query::{self, Bounds, Path, Property};
use crate::net::{Binary, Expr, Leaves, Timing, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Horizon {
    Never,
    Time(f64),
    /// A whole number of timed firings.
    Steps(f64),
}

/// What a state means to an until.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Open,
    Won,
    Lost,
}

#[derive(Clone, Debug)]
pub struct Until {
    pub hold: Expr,
    pub goal: Expr,
    /// The time before which the goal does not count, if there is one.
    pub from: Option<f64>,
    pub horizon: Horizon,
    /// The formula is the negation of this until.
    pub negated: bool,
    pub reads_deadlock: bool,
    /// Under a bound on steps, the accumulator that counts them.
    pub counter: Option<u32>,
}

impl Until {
    pub fn new(hold: Expr, goal: Expr, horizon: Horizon) -> Self {
        let reads_deadlock = query::reads_deadlock(&hold) || query::reads_deadlock(&goal);
        Self { hold, goal, from: None, horizon, negated: false, reads_deadlock, counter: None }
    }

    /// Reads a property, or names what it has beyond a single `U`, `F` or `G`.
    pub fn of(model: &Model, property: &Property) -> Result<Self, Trouble> {
        if !property.variables.is_empty() {
            return Err(Trouble::refused("it has free variables"));
        }
        let (path, negated) =
            if let Path::Not(path) = &property.path { (&**path, true) } else { (&property.path, false) };
        let nested = || Trouble::refused("it has `X`, or more than one temporal operator");
        let Path::Until(bounds, operands) = path else {
            let now = condition(&property.path, property).ok_or_else(nested)?;
            return Ok(Self::new(Expr::ZERO, now, Horizon::Never));
        };
        let [hold, goal] = operands.each_ref().map(|operand| condition(operand, property).ok_or_else(nested));
        let [from, to] = bounds.time.ends.each_ref().map(|end| model.eval_constant(end));
        query::check_window([from, to], bounds.time.open, true).map_err(Trouble::Refused)?;
        let from = Some(from).filter(|&from| from > 0.0 || bounds.time.open[0]);
        let horizon = match bounds.reward {
            None if to.is_finite() => Horizon::Time(to),
            None => Horizon::Never,
            Some(_) => steps(model, bounds).filter(|_| from.is_none() && to.is_infinite()).ok_or_else(|| {
                Trouble::refused(
                    "it has a reward bound, other than an upper bound on the number of timed firings alone",
                )
            })?,
        };
        let counter = bounds.reward.as_ref().map(|reward| reward.0);
        Ok(Self { from, negated, counter, ..Self::new(hold?, goal?, horizon) })
    }

    /// `is_dead` matters only if the formula reads `deadlock`.
    #[inline]
    pub fn standing(&self, model: &Model, state: &[f64], is_dead: bool) -> Standing {
        let leaves = Sight { model, state, is_dead, time: 0.0 };
        if self.goal.eval(&leaves) != 0.0 {
            Standing::Won
        } else if self.hold.eval(&leaves) != 0.0 {
            Standing::Open
        } else {
            Standing::Lost
        }
    }
}

/// The state formula that a path is, if it has no temporal operator.
pub fn condition(path: &Path, property: &Property) -> Option<Expr> {
    Some(match path {
        Path::Constant(truth) => Expr::Number(f64::from(*truth)),
        Path::State(index) => property.conditions[*index as usize].expr.clone(),
        Path::Not(path) => match condition(path, property)? {
            Expr::Unary(Unary::Not, expr) => *expr,
            expr => Expr::unary(Unary::Not, expr),
        },
        Path::And(paths) => {
            Expr::Fold(Binary::And, paths.iter().map(|path| condition(path, property)).collect::<Option<_>>()?)
        }
        Path::Next(..) | Path::Until(..) => return None,
    })
}

/// The bound on steps that a reward bound is, if each timed firing earns 1 and nothing else earns anything.
fn steps(model: &Model, bounds: &Bounds) -> Option<Horizon> {
    let (net, (accumulator, window)) = (model.net(), bounds.reward.as_ref()?);
    let counts = |transition: u32| {
        let rule = net.rule(transition).0;
        let earning = rule.earnings.iter().find(|earning| earning.accumulator == *accumulator);
        let amount = earning.map_or(&Expr::ZERO, |earning| &earning.amount);
        let due = f64::from(!matches!(rule.timing, Timing::Immediate { .. }));
        amount.is_constant() && model.eval_for(transition, amount, model.initial_state(), 0.0) == due
    };
    let [low, high] = window.ends.each_ref().map(|end| model.eval_constant(end));
    let most = if window.open[1] { high.ceil() - 1.0 } else { high.floor() };
    let fits = (low < 0.0 || (low == 0.0 && !window.open[0]))
        && most >= 0.0
        && net.probes.accumulators[*accumulator as usize - net.place_count()].rate.is_none()
        && (0..net.transition_count() as u32).all(counts);
    fits.then_some(if most.is_finite() { Horizon::Steps(most) } else { Horizon::Never })
}

/// The leaves of a formula's expressions in one state.
pub struct Sight<'a> {
    pub model: &'a Model,
    pub state: &'a [f64],
    pub is_dead: bool,
    pub time: f64,
}

impl Leaves for Sight<'_> {
    #[inline(always)]
    fn constant(&self, index: u32) -> f64 {
        self.model.constants()[index as usize]
    }

    #[inline(always)]
    fn place(&self, index: u32) -> f64 {
        // Only `deadlock` lies beyond the state.
        self.state.get(index as usize).copied().unwrap_or(f64::from(self.is_dead))
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.model.code().call(function, arguments)
    }
}

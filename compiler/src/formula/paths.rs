//! Path formulas, reduced to negation, conjunction, next and until over whole state formulas.

use tallow_runtime::net::query::{self, Bounds, Condition, Path, Window};
use tallow_runtime::net::{Binary, Expr, Unary};

use super::definitions::{Dialect, Lowered, Lowering, intern, refuse};
use super::syntax::{Kind, Limit, Temporal, Term};
use super::terms::{Value, fold};
use crate::diagnostic::Diagnostic;
use crate::source::Span;

/// A formula whose state formulas are not yet atoms, so that neighbours can still merge.
#[derive(Clone)]
pub enum Formula {
    State(Expr),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Next(Box<Limits>, Box<Formula>),
    Until(Box<Limits>, Box<[Formula; 2]>),
}

#[derive(Clone)]
pub struct Limits {
    pub time: Window,
    pub reward: Option<(Window, Span)>,
}

impl From<Formula> for Value {
    fn from(formula: Formula) -> Self {
        match formula {
            Formula::State(expr) => Self::Truth(expr),
            formula => Self::Path(formula),
        }
    }
}

impl Formula {
    pub fn constant(&self) -> Option<bool> {
        match self {
            Self::State(Expr::Number(x)) => Some(*x != 0.0),
            _ => None,
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::State(Expr::Unary(Unary::Not, expr)) => Self::State(*expr),
            Self::State(expr) => Self::State(Expr::unary(Unary::Not, expr)),
            Self::Not(formula) => *formula,
            formula => Self::Not(Box::new(formula)),
        }
    }

    /// A conjunction or a disjunction. The state formulas among the operands become one.
    pub fn join(op: Binary, operands: Vec<Self>) -> Self {
        let (mut states, mut paths) = (Vec::new(), Vec::new());
        for operand in operands {
            match operand {
                Self::State(expr) => states.push(expr),
                path => paths.push(path),
            }
        }
        let state = Self::State(fold(op, states));
        match state.constant() {
            Some(truth) if truth == (op == Binary::Or) || paths.is_empty() => return state,
            Some(_) => {}
            None => paths.push(state),
        }
        match op {
            _ if paths.len() == 1 => paths.remove(0),
            Binary::And => Self::And(paths),
            _ => Self::And(paths.into_iter().map(Self::negated).collect()).negated(),
        }
    }

    /// The reward bound of the one operator of a flat formula. The error is such a bound in any other formula.
    pub fn reward_bound(&self) -> Result<Option<Span>, Span> {
        let (limits, operands) = match self {
            Self::State(_) => return Ok(None),
            Self::Not(formula) => return formula.reward_bound(),
            Self::And(operands) => (None, &operands[..]),
            Self::Next(limits, operand) => (Some(limits), std::slice::from_ref(&**operand)),
            Self::Until(limits, operands) => (Some(limits), &operands[..]),
        };
        for operand in operands {
            operand.reward_bound()?.map_or(Ok(()), Err)?;
        }
        match limits.and_then(|limits| limits.reward.as_ref()) {
            Some((_, span)) if operands.iter().any(|operand| !matches!(operand, Self::State(_))) => Err(*span),
            reward => Ok(reward.map(|(_, span)| *span)),
        }
    }
}

impl<'a, D: Dialect<'a>> Lowering<'a, D> {
    pub fn temporal(&mut self, op: Temporal, limits: &[Limit<'a>], terms: &[Term<'a>], span: Span) -> Lowered<Formula> {
        let last = &terms[terms.len() - 1];
        // Tools differ on `F a & G b` and on `F a U b`, so neither reading is safe to guess.
        let chained = matches!(last.kind, Kind::Temporal(inner, ..) if inner != Temporal::Until || op == inner);
        let negated = matches!(&last.kind, Kind::Not(inner) if matches!(inner.kind, Kind::Temporal(..)));
        if last.has_bare_operator() && !chained && !negated {
            let error = Diagnostic::error(span, "it is not clear how far this temporal operator reaches");
            return Err(Some(error.note("add brackets: write either `F (a & G b)` or `(F a) & (G b)`")));
        }
        let time = limits.first().map_or(Ok((Window::ALWAYS, span)), |limit| self.window(limit, true))?.0;
        let reward = limits.get(1).map(|limit| self.window(limit, false)).transpose()?;
        if limits.len() > 2 {
            return refuse(span, "an operator takes a time bound and a reward bound, and no more");
        }
        let limits = Box::new(Limits { time, reward });
        let hold = if op == Temporal::Until { self.formula(&terms[0])? } else { Formula::State(Expr::ONE) };
        let goal = self.formula(last)?;
        Ok(match op {
            Temporal::Next => Formula::Next(limits, Box::new(goal)),
            Temporal::Finally | Temporal::Until => Formula::Until(limits, Box::new([hold, goal])),
            Temporal::Globally => Formula::Until(limits, Box::new([hold, goal.negated()])).negated(),
        })
    }

    fn window(&mut self, limit: &Limit<'a>, of_time: bool) -> Lowered<(Window, Span)> {
        let mut window = Window::ALWAYS;
        let (low, high, span) = match limit {
            Limit::Between(low, high, span) => (low.as_ref(), high.as_ref(), *span),
            Limit::Compared(op, end) => {
                window.open = [*op == Binary::Gt, *op == Binary::Lt];
                let (above, below) = (matches!(op, Binary::Gt | Binary::Ge), matches!(op, Binary::Lt | Binary::Le));
                ((!below).then_some(end), (!above).then_some(end), end.span)
            }
        };
        if !of_time {
            window.ends[0] = Expr::Number(f64::NEG_INFINITY);
        }
        for (end, term) in window.ends.iter_mut().zip([low, high]) {
            if let Some(term) = term {
                *end = self.constant(term)?;
            }
        }
        if let [Some(low), Some(high)] = window.ends.each_ref().map(|end| self.scope.value(end)) {
            query::check_window([low, high], window.open, of_time).or_else(|message| refuse(span, message))?;
        }
        Ok((window, span))
    }

    /// Turns the state formulas into conditions. `reward` is the accumulator that a reward bound limits.
    pub fn path(&mut self, formula: Formula, reward: Option<u32>, conditions: &mut Vec<Condition>) -> Path {
        let bounds = |limits: Box<Limits>| {
            Box::new(Bounds { time: limits.time, reward: reward.zip(limits.reward.map(|(window, _)| window)) })
        };
        let mut path = |formula| self.path(formula, reward, conditions);
        match formula {
            Formula::State(Expr::Number(x)) => Path::Constant(x != 0.0),
            Formula::Not(formula) => path(*formula).negated(),
            Formula::And(operands) => Path::And(operands.into_iter().map(path).collect()),
            Formula::Next(limits, operand) => Path::Next(bounds(limits), Box::new(path(*operand))),
            Formula::Until(limits, operands) => {
                let [hold, goal] = *operands;
                // Atoms count as false before a run, so with these two a monitor need not see the first stay.
                Path::Until(bounds(limits), Box::new([path(hold.negated()).negated(), path(goal)]))
            }
            Formula::State(expr) => Path::State(intern(conditions, self.condition(expr))),
        }
    }
}

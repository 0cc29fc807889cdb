//! The formulas asked of a net.
//!
//! The expressions here are evaluated by monitors and never by an engine. Besides the state they may read
//! [`DEADLOCK`] and the free variables, as places with indices that no state has.

use serde::{Deserialize, Serialize};

use super::automaton::Measurement;
use super::{Binary, Expr};

/// The place that holds 1 if nothing will ever fire again, and 0 otherwise.
pub const DEADLOCK: u32 = u32::MAX;

/// The most free variables of one formula.
pub const MOST_VARIABLES: usize = 4;

/// The place that stands for a formula's free variable.
pub fn variable_place(variable: usize) -> u32 {
    DEADLOCK - 1 - variable as u32
}

/// The free variable that a place stands for, if any.
#[inline]
pub fn variable_of(place: u32) -> Option<usize> {
    Some((DEADLOCK - 1).wrapping_sub(place) as usize).filter(|&variable| variable < MOST_VARIABLES)
}

pub fn reads_variable(expr: &Expr) -> bool {
    expr.any(&|x| matches!(*x, Expr::Place(place) if variable_of(place).is_some()))
}

pub fn reads_deadlock(expr: &Expr) -> bool {
    expr.any(&|x| *x == Expr::Place(DEADLOCK))
}

/// One formula.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub name: Option<String>,
    /// The formula as it was written.
    pub text: String,
    /// Where it was written, as `file:line:column`.
    pub origin: String,
    pub question: Question,
    pub threshold: Option<Threshold>,
    pub hints: super::hints::Hints,
}

/// A comparison of the answer with a constant, as in `P>=0.5`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Threshold {
    /// `Lt`, `Le`, `Gt` or `Ge`.
    pub relation: Binary,
    pub bound: Expr,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Question {
    /// `P`: the probability that a run has a property.
    Probability(Property),
    /// `S` with free variables. The property's path is a single condition.
    LongRunDomain(Property),
    /// `S`, `R`, `D` and `Q`: a statistic of a number that each run has.
    Value(Measure, Statistic),
    /// A HASL expression over the runs that an automaton accepts.
    Automaton(Box<Measurement>),
}

impl Question {
    pub fn property(&self) -> Option<&Property> {
        if let Self::Probability(property) | Self::LongRunDomain(property) = self { Some(property) } else { None }
    }
}

/// A path formula with its conditions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Property {
    pub path: Path,
    pub conditions: Vec<Condition>,
    /// The names of the free variables. Each stands alone on one side of a comparison.
    pub variables: Vec<String>,
}

impl Property {
    /// The largest parts of the conditions that have no free variable, each with whether it is compared with one.
    /// A state matters only through these.
    pub fn closed_parts(&self) -> Vec<(&Expr, bool)> {
        fn collect<'a>(expr: &'a Expr, is_compared: bool, parts: &mut Vec<(&'a Expr, bool)>) {
            if !reads_variable(expr) {
                return parts.push((expr, is_compared));
            }
            let compares = expr.operands().iter().any(|side| side.operands().is_empty() && reads_variable(side));
            expr.operands().iter().for_each(|operand| collect(operand, compares, parts));
        }
        let mut parts = Vec::new();
        self.conditions.iter().for_each(|condition| collect(&condition.expr, false, &mut parts));
        parts
    }
}

/// A whole state formula.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    pub expr: Expr,
    /// The atom that has its value outside a deadlock. A formula with free variables has no atoms.
    pub atom: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Path {
    Constant(bool),
    /// An entry of [`Property::conditions`].
    State(u32),
    Not(Box<Path>),
    And(Vec<Path>),
    Next(Box<Bounds>, Box<Path>),
    /// The first holds until the second does.
    Until(Box<Bounds>, Box<[Path; 2]>),
}

impl Path {
    #[must_use]
    pub fn negated(self) -> Self {
        match self {
            Self::Constant(truth) => Self::Constant(!truth),
            Self::Not(path) => *path,
            path => Self::Not(Box::new(path)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bounds {
    pub time: Window,
    /// An accumulator, by its index in the state, and its range. Only the operator of a flat formula has one.
    pub reward: Option<(u32, Window)>,
}

/// A range between two constants.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    pub ends: [Expr; 2],
    /// Whether each end is left out.
    pub open: [bool; 2],
}

impl Window {
    pub const ALWAYS: Self = Self { ends: [Expr::ZERO, Expr::Number(f64::INFINITY)], open: [false; 2] };
}

/// A number that each run has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Measure {
    /// A value at a constant time. `C` is the value of an accumulator.
    At { time: Expr, value: Expr },
    /// A value when the goal first holds. It is infinite if the goal never does.
    Reaching { goal: Condition, value: Expr },
    /// A function of the marking in the long run. For a mean, an accumulator has this rate, and adds firing rewards.
    LongRun { value: Expr, accumulator: Option<u32> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Statistic {
    Mean,
    /// The mean of a truth value, which counts as a probability.
    Share,
    /// With the width of a bin, if the formula gives one.
    Histogram(Option<Expr>),
    /// With its level.
    Quantile(Expr),
}

/// What a constant of a formula must be. The compiler checks it, and a simulator does again, since it may be set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    Time,
    Probability,
    Number,
    Level,
    Step,
}

impl Demand {
    pub fn check(self, x: f64) -> Result<f64, String> {
        let (fits, rule) = match self {
            Self::Time => (x >= 0.0 && x.is_finite(), "a time must be finite and not negative"),
            Self::Probability => ((0.0..=1.0).contains(&x), "a probability must lie between 0 and 1"),
            Self::Number => (x.is_finite(), "a threshold must be a finite number"),
            Self::Level => (x > 0.0 && x < 1.0, "the level of a quantile must lie strictly between 0 and 1"),
            Self::Step => (x > 0.0 && x.is_finite(), "the step of a histogram must be positive"),
        };
        // Adding zero turns -0 into 0.
        if fits { Ok(x + 0.0) } else { Err(format!("{rule}, and this one is {x}")) }
    }
}

/// Says what is wrong with the ends of a window of time, or of reward, if anything.
pub fn check_window([low, high]: [f64; 2], open: [bool; 2], of_time: bool) -> Result<(), String> {
    if of_time {
        Demand::Time.check(low)?;
        Demand::Time.check(high.clamp(f64::MIN, f64::MAX))?;
    }
    if low < high || (low == high && open == [false; 2]) {
        Ok(())
    } else {
        Err(format!("the interval from {low} to {high} is empty"))
    }
}

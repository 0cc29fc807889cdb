//! Comparisons of moving quantities: their values, how fast those change, and how they turn.

use crate::model::Model;
use crate::net::fluid::{ABOVE, AT, BELOW, Role};
use crate::net::{Binary, Expr, Unary};

/// Quantities that differ by less than this share of their size are equal.
pub const CLOSE: f64 = 1e-13;

/// A switch, with its constants evaluated.
pub struct Comparison {
    pub outcome: usize,
    pub role: Role,
    /// The first side less the second.
    pub difference: Expr,
    /// The entry of the state and the number that are compared, if it is as simple as that.
    pub threshold: Option<(usize, f64)>,
    /// Whether interval arithmetic can bound the difference over a step of the solver.
    pub can_be_bounded: bool,
}

/// Whether the sides of a switch are equal at this instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contact {
    Apart,
    /// They have just met, and the outcome does not show it yet.
    Meeting,
    Touching,
}

/// The value of an expression at an instant.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub value: f64,
    /// Its derivative, from the right.
    pub slope: f64,
    /// The size of its terms, which its rounding error follows.
    pub size: f64,
}

/// A state, and how fast each entry changes.
#[derive(Clone, Copy)]
pub struct Instant<'a> {
    pub model: &'a Model,
    pub state: &'a [f64],
    pub slopes: &'a [f64],
}

/// The outcome of a switch whose difference has the sign of `x`. NaN makes every comparison false, as it should.
pub fn side_of(x: f64) -> f64 {
    match x.partial_cmp(&0.0) {
        Some(std::cmp::Ordering::Less) => BELOW,
        Some(std::cmp::Ordering::Equal) => AT,
        Some(std::cmp::Ordering::Greater) => ABOVE,
        None => f64::NAN,
    }
}

impl Comparison {
    #[inline(always)]
    pub fn read(&self, instant: Instant<'_>) -> Reading {
        match self.threshold {
            Some((entry, threshold)) => {
                let level = instant.state[entry];
                Reading { value: level - threshold, slope: instant.slopes[entry], size: level.abs() + threshold.abs() }
            }
            None => instant.read(&self.difference),
        }
    }

    /// The next outcome of a switch whose sides are equal. It never passes from one side to the other at once.
    ///
    /// A flow that its guard has stopped stays stopped, as if the level had just passed the threshold.
    #[inline(always)]
    pub fn turned(&self, outcome: f64, contact: Contact, slope: f64) -> f64 {
        match side_of(slope) {
            _ if contact == Contact::Meeting || slope.is_nan() => AT,
            AT if self.role == Role::Flow => outcome,
            side if outcome == AT || outcome == side => side,
            _ => AT,
        }
    }
}

impl Reading {
    /// `leaf` reads a constant, a place, the time, or a call whose arguments are numbers.
    pub fn of(expr: &Expr, leaf: &dyn Fn(&Expr) -> Self) -> Self {
        let of = |operand| Self::of(operand, leaf);
        match expr {
            Expr::Number(x) => Self::fixed(*x),
            Expr::Constant(_) | Expr::Place(_) | Expr::Time => leaf(expr),
            Expr::Total { first, count } => (*first..first + count)
                .fold(Self::default(), |sum, place| Self::binary(Binary::Add, sum, leaf(&Expr::Place(place)))),
            Expr::Unary(op, x) => Self::unary(*op, of(x)),
            Expr::Binary(op, _) | Expr::Fold(op, _) => {
                expr.operands().iter().map(of).reduce(|a, b| Self::binary(*op, a, b)).unwrap_or_default()
            }
            Expr::Select(xs) => of(&xs[if of(&xs[0]).value != 0.0 { 1 } else { 2 }]),
            Expr::Call(function, xs) => {
                leaf(&Expr::Call(*function, xs.iter().map(|x| Expr::Number(of(x).value)).collect()))
            }
        }
    }

    pub fn fixed(value: f64) -> Self {
        Self { value, slope: 0.0, size: value.abs() }
    }

    pub fn is_zero(self) -> bool {
        self.value.abs() <= CLOSE * self.size && self.value.is_finite()
    }

    pub fn binary(op: Binary, a: Self, b: Self) -> Self {
        let value = op.apply(a.value, b.value);
        let (slope, size) = match op {
            Binary::Add => (sum(a.slope, b.slope), a.size + b.size),
            Binary::Sub => (sum(a.slope, -b.slope), a.size + b.size),
            Binary::Mul => (sum(times(a.slope, b.value), times(b.slope, a.value)), a.size * b.size),
            Binary::Div => (times(sum(a.slope, -times(b.slope, value)), 1.0 / b.value), a.size / b.value.abs()),
            Binary::Min | Binary::Max if a.value == b.value => (op.apply(a.slope, b.slope), a.size),
            Binary::Min | Binary::Max => return if value == a.value { a } else { b },
            Binary::Pow | Binary::Choose => {
                (sum(a.through(&|x| op.apply(x, b.value)), b.through(&|y| op.apply(a.value, y))), value.abs())
            }
            Binary::Rem => (a.slope, a.size),
            _ => (0.0, value),
        };
        Self { value, slope, size }
    }

    fn unary(op: Unary, x: Self) -> Self {
        let value = op.apply(x.value);
        match op {
            Unary::Neg => Self { value, slope: -x.slope, ..x },
            Unary::Abs if x.value == 0.0 => Self { slope: x.slope.abs(), ..x },
            Unary::Abs => Self { value, slope: x.slope * x.value.signum(), ..x },
            Unary::Not | Unary::Floor | Unary::Ceil | Unary::Trunc => Self::fixed(value),
            _ => Self { slope: x.through(&|x| op.apply(x)), ..Self::fixed(value) },
        }
    }

    /// The slope of a function of this, by a forward difference. Only its sign decides anything.
    fn through(self, function: &dyn Fn(f64) -> f64) -> f64 {
        if self.slope == 0.0 {
            return 0.0;
        }
        let step = (1e-8 * self.value.abs().max(1e-8)).copysign(self.slope);
        (function(self.value + step) - function(self.value)) / step * self.slope
    }
}

/// A sum in which terms that cancel on paper leave nothing.
pub fn sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() < CLOSE * a.abs() { 0.0 } else { a + b }
}

/// A slope of zero stays zero, even by an infinite factor.
fn times(slope: f64, factor: f64) -> f64 {
    if slope == 0.0 { 0.0 } else { slope * factor }
}

impl Instant<'_> {
    pub fn read(self, expr: &Expr) -> Reading {
        Reading::of(expr, &|leaf| match *leaf {
            Expr::Place(entry) => {
                Reading { slope: self.slopes[entry as usize], ..Reading::fixed(self.state[entry as usize]) }
            }
            _ => Reading::fixed(self.model.eval_constant(leaf)),
        })
    }

    /// A transition's rate as it is to be used. One that has fallen below zero only by the solver's error is zero.
    #[cold]
    pub fn forgive(self, transition: u32, rate: f64) -> f64 {
        /// The share of a rate's terms that the solver's error stays far below.
        const ERROR: f64 = 1e-6;
        let (family, slots) = self.model.net().rule(transition);
        let size = family.instantiate(slots).timing.intensity().map_or(0.0, |rate| self.read(rate).size);
        if rate < 0.0 && -rate <= ERROR * size && rate.is_finite() { 0.0 } else { rate }
    }
}

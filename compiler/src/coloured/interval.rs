//! Bounds on a term over a box of colours.
//!
//! Rounding to nearest is monotone, so the values at the corners bound what [`Term::eval`] gives inside.

use tallow_runtime::net::{Binary, Unary};

use super::sets::{ColourSet, Sets};
use super::term::{SetOperation, Term, apply_binary, apply_unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const FALSE: Self = Self::point(0.0);
    pub const TRUE: Self = Self::point(1.0);
    const EITHER: Self = Self { low: 0.0, high: 1.0 };
    /// The term may have any value, or be undefined.
    const UNKNOWN: Self = Self::point(f64::NAN);

    pub const fn point(x: f64) -> Self {
        Self { low: x, high: x }
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn is_unknown(self) -> bool {
        self.low.is_nan()
    }

    fn spanning<const N: usize>(values: [f64; N]) -> Self {
        if !values.iter().all(|x| x.is_finite()) {
            return Self::UNKNOWN;
        }
        let (low, high) = values.iter().fold((values[0], values[0]), |(low, high), &x| (x.min(low), x.max(high)));
        Self { low, high }
    }

    fn truth(always: bool, never: bool) -> Self {
        Self { low: f64::from(always), high: f64::from(!never) }
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    /// Bounds `term`, with each slot anywhere in its interval.
    pub fn of(term: &Term, sets: &Sets<'_>, slots: &[Self]) -> Self {
        let of = |term: &Term| match term {
            Term::Number(x) => Self::point(*x),
            Term::Slot(slot) => slots[*slot as usize],
            _ => Self::of(term, sets, slots),
        };
        match term {
            Term::Number(_) | Term::Slot(_) => of(term),
            Term::Unary(op, x) => of(x).unary(*op),
            Term::Binary(op, xs) => of(&xs[0]).binary(*op, of(&xs[1])),
            Term::Fold(op @ (Binary::And | Binary::Or), xs) => {
                let (decisive, mut result) =
                    if *op == Binary::Or { (Self::TRUE, Self::FALSE) } else { (Self::FALSE, Self::TRUE) };
                for x in xs.iter().map(of) {
                    if x == decisive {
                        return decisive;
                    } else if !x.is_point() && !result.is_unknown() {
                        result = x;
                    }
                }
                result
            }
            Term::Fold(op, xs) => xs[1..].iter().fold(of(&xs[0]), |a, x| a.binary(*op, of(x))),
            Term::Select(xs) => match of(&xs[0]) {
                Self::FALSE => of(&xs[2]),
                Self::TRUE => of(&xs[1]),
                condition if condition.is_unknown() => Self::UNKNOWN,
                _ => {
                    let (a, b) = (of(&xs[1]), of(&xs[2]));
                    Self::spanning([a.low, a.high, b.low, b.high])
                }
            },
            Term::InSet(operation, set, x) => of(x).in_set(*operation, &sets[*set], x),
            Term::Constant(_) | Term::Time | Term::Place(_) | Term::Total(_) | Term::Call(..) => Self::UNKNOWN,
        }
    }

    fn unary(self, op: Unary) -> Self {
        let ends = || Self::spanning([op.apply(self.low), op.apply(self.high)]);
        match op {
            _ if self.is_unknown() => self,
            _ if self.is_point() => Self::point(apply_unary(op, self.low)),
            Unary::Not => Self::truth(false, !self.holds_zero()),
            Unary::Abs if self.holds_zero() => Self { low: 0.0, ..ends() },
            Unary::Neg | Unary::Abs | Unary::Sqrt | Unary::Floor | Unary::Ceil | Unary::Trunc => ends(),
            Unary::Exp | Unary::Ln | Unary::Log10 | Unary::Asin | Unary::Acos | Unary::Atan => ends().widened(),
            Unary::Sin | Unary::Cos => Self { low: -1.0, high: 1.0 },
            Unary::Tan => Self::UNKNOWN,
        }
    }

    /// Allows for a library function that is monotone only to within its last bits.
    fn widened(self) -> Self {
        Self::spanning([self.low.next_down().next_down(), self.high.next_up().next_up()])
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let (a, b) = (self, other);
        let corners = || {
            let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
            Self::spanning(corners.map(|(x, y)| op.apply(x, y)))
        };
        match op {
            _ if a.is_unknown() || b.is_unknown() => Self::UNKNOWN,
            Binary::Lt => Self::truth(a.high < b.low, a.low >= b.high),
            Binary::Le => Self::truth(a.high <= b.low, a.low > b.high),
            Binary::Gt => b.binary(Binary::Lt, a),
            Binary::Ge => b.binary(Binary::Le, a),
            Binary::Eq => Self::truth(a.is_point() && a == b, a.high < b.low || b.high < a.low),
            Binary::Ne => Self::truth(a.high < b.low || b.high < a.low, a.is_point() && a == b),
            _ if a.is_point() && b.is_point() => Self::point(apply_binary(op, a.low, b.low)),
            Binary::Add => Self::spanning([a.low + b.low, a.high + b.high]),
            Binary::Sub => Self::spanning([a.low - b.high, a.high - b.low]),
            Binary::Mul | Binary::Min | Binary::Max => corners(),
            Binary::Div | Binary::Rem if b.holds_zero() => Self::UNKNOWN,
            Binary::Div => corners(),
            Binary::Rem => {
                let modulus = b.low.abs().max(b.high.abs());
                let one_period = b.is_point() && a.high - a.low < modulus && (a.low >= 0.0 || a.high <= 0.0);
                if one_period && a.low % modulus < a.high % modulus {
                    return corners();
                }
                Self { low: a.low.clamp(-modulus, 0.0), high: a.high.clamp(0.0, modulus) }
            }
            Binary::Pow if a.low > 0.0 => corners().widened(),
            Binary::Pow if b.is_point() && b.low > 0.0 && b.low.fract() == 0.0 => {
                let Self { low, high } = corners();
                Self::spanning([low, high, if a.holds_zero() { 0.0 } else { low }]).widened()
            }
            Binary::Pow | Binary::Choose => Self::UNKNOWN,
            Binary::And | Binary::Or => Self::EITHER,
        }
    }

    fn in_set(self, operation: SetOperation, set: &ColourSet, colour: &Term) -> Self {
        if self.is_unknown() || self.is_point() {
            return Self::point(set.apply(operation, self.low));
        }
        let range = set.range_reaching(self.low).filter(|&(first, _)| first <= self.high);
        let inside = range.filter(|&(first, last)| first <= self.low && self.high <= last && is_whole(colour));
        let ends = || Self::spanning([self.low, self.high].map(|end| set.apply(operation, end)));
        match (operation, inside) {
            (SetOperation::Contains, _) => Self::truth(inside.is_some(), range.is_none()),
            (_, None) => Self::UNKNOWN,
            (SetOperation::Successor, Some((_, last))) if self.high == last => Self::spanning(set.hull().into()),
            (SetOperation::Predecessor, Some((first, _))) if self.low == first => Self::spanning(set.hull().into()),
            _ => ends(),
        }
    }
}

/// Whether a term's value is sure to be a whole number. That of an integer power is not, if the exponent is negative.
fn is_whole(term: &Term) -> bool {
    match term {
        Term::Number(x) => x.fract() == 0.0,
        Term::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc, _) | Term::Slot(_) | Term::InSet(..) => true,
        Term::Binary(Binary::Div | Binary::Pow, _) | Term::Fold(Binary::Div, _) => false,
        Term::Unary(Unary::Neg | Unary::Abs, _) | Term::Binary(..) | Term::Fold(..) | Term::Select(_) => {
            term.operands().iter().all(is_whole)
        }
        _ => false,
    }
}

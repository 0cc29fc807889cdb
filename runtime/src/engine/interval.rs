//! Interval arithmetic over rules: bounds on a rate for a whole range of markings or times.
//!
//! The ends are computed by the very operations that compute the rate. Rounding keeps the order of results, so the
//! bounds hold for the rate as a run computes it.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::model::Model;
use crate::net::{Binary, Expr, TestKind, UNROLLED_ORDER, Unary};

/// The values that an expression can take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    /// Whether it may also be NaN.
    pub doubt: bool,
}

impl Interval {
    pub const ANY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, doubt: true };

    pub fn new(low: f64, high: f64) -> Self {
        if low <= high { Self { low, high, doubt: false } } else { Self::ANY }
    }

    pub fn point(x: f64) -> Self {
        Self::new(x, x)
    }

    /// Bounds an expression. `leaf` bounds its constants, places, totals, calls and the time. A place under a binomial
    /// coefficient is taken to hold a whole number.
    pub fn of(expr: &Expr, leaf: &impl Fn(&Expr) -> Self) -> Self {
        let of = |expr| Self::of(expr, leaf);
        match expr {
            Expr::Number(x) => Self::point(*x),
            Expr::Constant(_) | Expr::Place(_) | Expr::Total { .. } | Expr::Time | Expr::Call(..) => leaf(expr),
            Expr::Unary(op, x) => Self::unary(*op, of(x)),
            // Over whole numbers of tokens, a binomial coefficient only grows.
            Expr::Binary(Binary::Choose, xs) if matches!(xs[0], Expr::Place(_)) && of(&xs[1]).is_point() => {
                Self::corners(Binary::Choose, of(&xs[0]), of(&xs[1]))
            }
            Expr::Binary(op, xs) => Self::binary(*op, of(&xs[0]), of(&xs[1])),
            Expr::Fold(op, xs) => xs[1..].iter().fold(of(&xs[0]), |a, x| Self::binary(*op, a, of(x))),
            Expr::Select(xs) => match of(&xs[0]) {
                condition if !condition.can_be_false() => of(&xs[1]),
                condition if !condition.can_be_true() => of(&xs[2]),
                _ => of(&xs[1]).hull(of(&xs[2])),
            },
        }
    }

    /// Whether every value is a valid rate.
    pub fn is_sound(self) -> bool {
        !self.doubt && self.low >= 0.0 && self.high < f64::INFINITY
    }

    fn is_point(self) -> bool {
        self.low == self.high && !self.doubt
    }

    fn holds(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    fn is_finite(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    fn doubting(self, doubt: bool) -> Self {
        Self { doubt: self.doubt | doubt, ..self }
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), doubt: self.doubt | other.doubt }
    }

    fn spanning(values: &[f64]) -> Self {
        let (low, high) = values.iter().fold((f64::NAN, f64::NAN), |(low, high), &x| (low.min(x), high.max(x)));
        Self::new(low, high).doubting(values.iter().any(|x| x.is_nan()))
    }

    fn truth(can_fail: bool, can_hold: bool) -> Self {
        Self::new(f64::from(!can_fail), f64::from(can_hold))
    }

    fn can_be_true(self) -> bool {
        self.doubt || self.low != 0.0 || self.high != 0.0
    }

    fn can_be_false(self) -> bool {
        self.holds(0.0)
    }

    /// The part within a function's domain.
    fn within(self, low: f64, high: f64) -> Self {
        let doubt = self.doubt || self.low < low || self.high > high;
        Self { low: self.low.clamp(low, high), high: self.high.clamp(low, high), doubt }
    }

    /// Whether it holds `phase` plus a multiple of `period`. In doubt, it does.
    fn meets(self, phase: f64, period: f64) -> bool {
        let slack = 4.0 * f64::EPSILON * self.low.abs().max(self.high.abs());
        !self.is_finite() || ((self.low - slack - phase) / period).ceil() <= (self.high + slack - phase) / period
    }

    fn unary(op: Unary, x: Self) -> Self {
        if x.is_point() {
            return Self::point(op.apply(x.low));
        }
        let ends = |x: Self| Self::spanning(&[op.apply(x.low), op.apply(x.high)]).doubting(x.doubt);
        match op {
            Unary::Neg | Unary::Floor | Unary::Ceil | Unary::Trunc | Unary::Exp | Unary::Atan => ends(x),
            Unary::Not => Self::truth(x.can_be_true(), x.can_be_false()),
            Unary::Abs if x.holds(0.0) => Self { low: 0.0, ..ends(x) },
            Unary::Abs => ends(x),
            Unary::Sqrt | Unary::Ln | Unary::Log10 => ends(x.within(0.0, f64::INFINITY)),
            Unary::Asin | Unary::Acos => ends(x.within(-1.0, 1.0)),
            Unary::Tan if x.meets(FRAC_PI_2, PI) => Self::ANY,
            Unary::Tan => ends(x),
            Unary::Sin | Unary::Cos => {
                let peak = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let ends = ends(x);
                let low = if x.meets(peak + PI, TAU) { -1.0 } else { ends.low };
                Self { low, high: if x.meets(peak, TAU) { 1.0 } else { ends.high }, ..ends }
            }
        }
    }

    fn binary(op: Binary, a: Self, b: Self) -> Self {
        if a.is_point() && b.is_point() {
            return Self::point(op.apply(a.low, b.low));
        }
        let doubt = a.doubt | b.doubt;
        let (apart, same) = (a.high < b.low || b.high < a.low, a.low == b.high && a.high == b.low);
        match op {
            Binary::Add | Binary::Sub | Binary::Min | Binary::Max => Self::corners(op, a, b),
            Binary::Mul => {
                let undefined = a.holds(0.0) && !b.is_finite() || b.holds(0.0) && !a.is_finite();
                let product = Self::corners(op, a, b);
                if undefined { product.hull(Self::point(0.0)).doubting(true) } else { product }
            }
            Binary::Div if b.holds(0.0) => Self::ANY,
            Binary::Div => Self::corners(op, a, b),
            Binary::Rem => Self::remainder(a, b).doubting(doubt),
            Binary::Pow => Self::power(a, b),
            Binary::Choose => Self::choose(a, b),
            Binary::Lt => Self::truth(doubt || a.high >= b.low, a.low < b.high),
            Binary::Le => Self::truth(doubt || a.high > b.low, a.low <= b.high),
            Binary::Gt => Self::binary(Binary::Lt, b, a),
            Binary::Ge => Self::binary(Binary::Le, b, a),
            Binary::Eq => Self::truth(doubt || !same, !apart),
            Binary::Ne => Self::truth(!apart, doubt || !same),
            Binary::And => Self::truth(a.can_be_false() || b.can_be_false(), a.can_be_true() && b.can_be_true()),
            Binary::Or => Self::truth(a.can_be_false() && b.can_be_false(), a.can_be_true() || b.can_be_true()),
        }
    }

    /// For an operator that is monotone in each operand, whatever the other is.
    fn corners(op: Binary, a: Self, b: Self) -> Self {
        let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
        Self::spanning(&corners.map(|(a, b)| op.apply(a, b))).doubting(a.doubt | b.doubt)
    }

    fn remainder(a: Self, b: Self) -> Self {
        let (reach, ends) = (b.low.abs().max(b.high.abs()), [a.low % b.low, a.high % b.low]);
        let keeps_sign = a.low >= 0.0 || a.high <= 0.0;
        if b.is_point() && keeps_sign && a.high - a.low < reach && ends[0] <= ends[1] {
            return Self::spanning(&ends);
        }
        Self::new(a.low.min(0.0).max(-reach), a.high.max(0.0).min(reach)).doubting(b.holds(0.0) || !a.is_finite())
    }

    fn power(base: Self, exponent: Self) -> Self {
        let corners = |base| Self::corners(Binary::Pow, base, exponent);
        if base.doubt || exponent.doubt {
            // NaN to the power 0 is 1, and so is 1 to the power NaN.
            let known = Self::power(Self { doubt: false, ..base }, Self { doubt: false, ..exponent });
            known.hull(Self::point(1.0)).doubting(true)
        } else if base.low > 0.0 || base.low == 0.0 && exponent.low >= 0.0 {
            corners(base)
        } else if !exponent.is_point() || exponent.low < 0.0 && base.high >= 0.0 || !base.hull(exponent).is_finite() {
            Self::ANY
        } else if exponent.low.fract() != 0.0 {
            corners(base.within(0.0, f64::INFINITY))
        } else if base.high > 0.0 {
            corners(base).hull(corners(Self::point(0.0)))
        } else {
            corners(base)
        }
    }

    fn choose(n: Self, k: Self) -> Self {
        if !k.is_point() || k.low.fract() != 0.0 || k.low < 0.0 || n.doubt {
            Self::ANY
        } else if n.low >= k.low - 1.0 || k.low > UNROLLED_ORDER {
            Self::corners(Binary::Choose, n, k)
        } else {
            (0..k.low as u32).map(f64::from).fold(Self::point(1.0), |product, index| {
                let product = Self::binary(Binary::Mul, product, Self::binary(Binary::Sub, n, Self::point(index)));
                Self::binary(Binary::Div, product, Self::point(index + 1.0))
            })
        }
    }
}

/// A range of markings and of times.
#[derive(Clone, Copy)]
pub struct Region<'a> {
    pub model: &'a Model,
    pub low: &'a [f64],
    pub high: &'a [f64],
    pub time: Interval,
}

impl Region<'_> {
    /// Bounds the rate of a stochastic transition, wherever in the region it is enabled.
    pub fn rate(&self, transition: u32) -> Interval {
        let (rule, slots) = self.model.net().rule(transition);
        let can_pass = |place: u32, kind: TestKind, weight: &Expr| {
            let (tokens, weight) = (self.eval(&Expr::Place(place), slots), self.eval(weight, slots));
            weight.doubt
                || match kind {
                    TestKind::AtLeast => tokens.high >= weight.low,
                    TestKind::Below => tokens.low < weight.high || weight.holds(0.0),
                    TestKind::Exactly => tokens.low <= weight.high && weight.low <= tokens.high,
                }
        };
        let can_fire = rule.moves.iter().all(|step| can_pass(step.place, TestKind::AtLeast, &step.take))
            && rule.tests.iter().all(|test| can_pass(test.place, test.kind, &test.weight));
        rule.timing.intensity().filter(|_| can_fire).map_or(Interval::point(0.0), |rate| self.eval(rate, slots))
    }

    /// Bounds an expression of the rule that has these slots.
    fn eval(&self, expr: &Expr, slots: &[u32]) -> Interval {
        let slot = |slot: &u32| slots[*slot as usize] as usize;
        Interval::of(expr, &|leaf| match leaf {
            Expr::Constant(index) => Interval::point(self.model.constants()[slot(index)]),
            Expr::Place(index) => Interval::new(self.low[slot(index)], self.high[slot(index)]),
            Expr::Time => self.time,
            Expr::Call(function, xs) => {
                let value = |x| Some(self.eval(x, slots)).filter(|x| x.is_point()).map(|x| x.low);
                let arguments: Option<Vec<f64>> = xs.iter().map(value).collect();
                arguments.map_or(Interval::ANY, |xs| Interval::point(self.model.code().call(*function, &xs)))
            }
            _ => Interval::ANY,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    /// A range with ends that are often whole or equal, and a value in it.
    fn sample(stream: &mut Stream) -> (Interval, f64) {
        let mut number = || {
            let x = (stream.uniform() - 0.4) * 12.0;
            if stream.uniform() < 0.5 { x.round() + 0.0 } else { x }
        };
        let mut xs = [number(), number(), number()];
        xs.sort_by(f64::total_cmp);
        match (stream.uniform() * 5.0) as usize {
            0 | 1 => (Interval::point(xs[1]), xs[1]),
            index => (Interval::new(xs[0], xs[2]), xs[index - 2]),
        }
    }

    fn encloses(bounds: Interval, x: f64) -> bool {
        if x.is_nan() { bounds.doubt } else { bounds.holds(x) }
    }

    #[test]
    fn every_operator_encloses_its_values() {
        use {Binary::*, Unary::*};
        let mut stream = Stream::new(3, 0);
        for _ in 0..3000 {
            let ((a, x), (b, y)) = (sample(&mut stream), sample(&mut stream));
            for first in [Neg, Not, Abs, Sqrt, Floor, Ceil, Trunc, Exp, Ln, Log10, Sin, Cos, Tan, Asin, Acos, Atan] {
                // The second operator meets the infinities and NaNs of the first.
                let (a, x) = (Interval::unary(first, a), first.apply(x));
                assert!(encloses(a, x), "{first:?} {a:?} {x}");
                for op in [Add, Sub, Mul, Div, Rem, Pow, Min, Max, Choose, Lt, Le, Gt, Ge, Eq, Ne, And, Or] {
                    assert!(encloses(Interval::binary(op, a, b), op.apply(x, y)), "{op:?} {a:?} {b:?} {x} {y}");
                    assert!(encloses(Interval::binary(op, b, a), op.apply(y, x)), "{op:?} {b:?} {a:?} {y} {x}");
                }
            }
        }
    }
}

//! Arithmetic over constants and token counts.
//!
//! Every value is an `f64`, and truth is 1 or 0. [`Unary::apply`] and [`Binary::apply`] define each operator for the
//! constant folder, the interpreter and generated code alike. They use no fused multiply-add and no function of the
//! system's maths library, so that every machine gets the same bits.

use serde::{Deserialize, Serialize};

/// An expression. Within a [`Family`](super::Family), the index of a place or constant is a slot of the row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Expr {
    Number(f64),
    /// An entry of [`Net::constants`](super::Net::constants).
    Constant(u32),
    /// An entry of the state: a place, or one of the accumulators that follow the places.
    Place(u32),
    /// The sum of a range of places. It never stands in a rule.
    Total {
        first: u32,
        count: u32,
    },
    Time,
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    /// One or more operands joined from the left. Long sums and disjunctions use it, so that trees stay shallow.
    Fold(Binary, Vec<Expr>),
    /// A condition, the value if it holds, and the value otherwise.
    Select(Box<[Expr; 3]>),
    /// A Rust function that the user supplies, by its index in [`Net::functions`](super::Net::functions).
    Call(u32, Vec<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unary {
    Neg,
    Not,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    Exp,
    Ln,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    /// The remainder, with the sign of the left operand.
    Rem,
    Pow,
    Min,
    Max,
    /// The binomial coefficient.
    Choose,
    Lt,
    Le,
    Gt,
    Ge,
    Eq,
    Ne,
    And,
    Or,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => 0.0 - x,
            Self::Not => f64::from(x == 0.0),
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Trunc => x.trunc(),
            Self::Exp => libm::exp(x),
            Self::Ln => libm::log(x),
            Self::Log10 => libm::log10(x),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tan => libm::tan(x),
            Self::Asin => libm::asin(x),
            Self::Acos => libm::acos(x),
            Self::Atan => libm::atan(x),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Rem => a % b,
            Self::Pow => power(a, b),
            // Unlike `f64::min` and `f64::max`, these pass a NaN on, so that a bad rate is reported.
            Self::Min => select(a < b || a.is_nan(), a, b),
            Self::Max => select(a > b || a.is_nan(), a, b),
            Self::Choose => choose(a, b),
            Self::Lt => f64::from(a < b),
            Self::Le => f64::from(a <= b),
            Self::Gt => f64::from(a > b),
            Self::Ge => f64::from(a >= b),
            Self::Eq => f64::from(a == b),
            Self::Ne => f64::from(a != b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }
}

#[inline(always)]
fn select(condition: bool, a: f64, b: f64) -> f64 {
    if condition { a } else { b }
}

/// Whole powers and binomial coefficients up to this order are plain products, which a kernel can unroll.
pub const UNROLLED_ORDER: f64 = 8.0;

#[inline]
fn power(base: f64, exponent: f64) -> f64 {
    if (1.0..=UNROLLED_ORDER).contains(&exponent) && f64::from(exponent as u32) == exponent {
        (1..exponent as u32).fold(base, |product, _| product * base)
    } else {
        libm::pow(base, exponent)
    }
}

#[inline]
fn choose(n: f64, k: f64) -> f64 {
    if k < 0.0 || (k as u64) as f64 != k {
        return f64::NAN;
    }
    let mut k = k;
    if k > UNROLLED_ORDER {
        if n < k {
            return 0.0;
        }
        if (n as u64) as f64 == n {
            k = k.min(n - k);
        }
    }
    let (mut product, mut i) = (1.0_f64, 0.0);
    while i < k {
        product = product * (n - i) / (i + 1.0);
        i += 1.0;
        if i > UNROLLED_ORDER && !product.is_finite() {
            break;
        }
    }
    product
}

/// What the leaves of an expression stand for.
pub trait Leaves {
    fn constant(&self, index: u32) -> f64;
    fn place(&self, index: u32) -> f64;
    fn time(&self) -> f64;
    fn call(&self, function: u32, arguments: &[f64]) -> f64;
}

impl Expr {
    pub const ZERO: Self = Self::Number(0.0);
    pub const ONE: Self = Self::Number(1.0);

    /// Applies `op`, at once if the operand is a number.
    pub fn unary(op: Unary, x: Self) -> Self {
        match x {
            Self::Number(x) => Self::Number(op.apply(x)),
            x => Self::Unary(op, Box::new(x)),
        }
    }

    /// Applies `op`, at once if both operands are numbers. Only identities that keep every bit are used.
    pub fn binary(op: Binary, a: Self, b: Self) -> Self {
        match (op, a, b) {
            (_, Self::Number(a), Self::Number(b)) => Self::Number(op.apply(a, b)),
            (Binary::Mul | Binary::Div | Binary::Pow | Binary::Choose, x, Self::Number(1.0)) => x,
            (Binary::Mul, Self::Number(1.0), x) => x,
            (_, a, b) => Self::Binary(op, Box::new([a, b])),
        }
    }

    pub fn select(condition: Self, then: Self, otherwise: Self) -> Self {
        match condition {
            Self::Number(0.0) => otherwise,
            Self::Number(_) => then,
            condition => Self::Select(Box::new([condition, then, otherwise])),
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(x) => Some(*x),
            _ => None,
        }
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Unary(_, x) => std::slice::from_ref(x),
            Self::Binary(_, xs) => &xs[..],
            Self::Select(xs) => &xs[..],
            Self::Fold(_, xs) | Self::Call(_, xs) => xs,
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Unary(_, x) => std::slice::from_mut(x),
            Self::Binary(_, xs) => &mut xs[..],
            Self::Select(xs) => &mut xs[..],
            Self::Fold(_, xs) | Self::Call(_, xs) => xs,
            _ => &mut [],
        }
    }

    /// Whether this expression or any part of it passes `test`.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.operands().iter().any(|x| x.any(test))
    }

    /// Puts a number in place of each of the `constants` that is one, but for the `named` first.
    pub fn fold_literals(&mut self, constants: &[Self], named: usize) {
        match *self {
            Self::Constant(index) if index as usize >= named => {
                if let Some(number) = constants[index as usize].as_number() {
                    *self = Self::Number(number);
                }
            }
            _ => self.operands_mut().iter_mut().for_each(|operand| operand.fold_literals(constants, named)),
        }
    }

    pub fn reads_time(&self) -> bool {
        self.any(&|x| matches!(x, Self::Time))
    }

    /// Whether the value is known before a run starts.
    pub fn is_constant(&self) -> bool {
        !self.any(&|x| matches!(x, Self::Place(_) | Self::Total { .. } | Self::Time))
    }

    /// Calls `visit` with each place that is read, repeats included.
    pub fn for_each_place(&self, visit: &mut impl FnMut(u32)) {
        match *self {
            Self::Place(place) => visit(place),
            Self::Total { first, count } => (first..first + count).for_each(visit),
            _ => self.operands().iter().for_each(|x| x.for_each_place(visit)),
        }
    }

    #[inline]
    pub fn eval(&self, leaves: &impl Leaves) -> f64 {
        match self {
            Self::Number(x) => *x,
            Self::Constant(index) => leaves.constant(*index),
            Self::Place(index) => leaves.place(*index),
            _ => self.eval_operator(leaves),
        }
    }

    fn eval_operator(&self, leaves: &impl Leaves) -> f64 {
        match self {
            Self::Binary(op, xs) => op.apply(xs[0].eval(leaves), xs[1].eval(leaves)),
            Self::Unary(op, x) => op.apply(x.eval(leaves)),
            Self::Fold(op, xs) => xs[1..].iter().fold(xs[0].eval(leaves), |a, x| op.apply(a, x.eval(leaves))),
            Self::Select(xs) => xs[if xs[0].eval(leaves) != 0.0 { 1 } else { 2 }].eval(leaves),
            Self::Total { first, count } => (*first..first + count).fold(0.0, |sum, place| sum + leaves.place(place)),
            Self::Time => leaves.time(),
            Self::Call(function, xs) => leaves.call(*function, &xs.iter().map(|x| x.eval(leaves)).collect::<Vec<_>>()),
            Self::Number(_) | Self::Constant(_) | Self::Place(_) => self.eval(leaves),
        }
    }
}

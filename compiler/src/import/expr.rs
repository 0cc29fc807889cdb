//! Expressions of the model language, built as text with no more brackets than they need.

use std::fmt;

pub use tallow_runtime::net::Binary as Op;

/// How tightly the outermost operator binds, the loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Multiset,
    Tokens,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An integer, a colour or a multiset.
    Whole,
    Real,
    Truth,
}

/// How an operator is written, unless that is as a function.
fn spelling(op: Op) -> Result<(&'static str, Level), &'static str> {
    Ok(match op {
        Op::Or => ("|", Level::Or),
        Op::And => ("&", Level::And),
        Op::Eq => ("=", Level::Comparison),
        Op::Ne => ("!=", Level::Comparison),
        Op::Lt => ("<", Level::Comparison),
        Op::Le => ("<=", Level::Comparison),
        Op::Gt => (">", Level::Comparison),
        Op::Ge => (">=", Level::Comparison),
        Op::Add => ("+", Level::Sum),
        Op::Sub => ("-", Level::Sum),
        Op::Mul => ("*", Level::Product),
        Op::Div => ("/", Level::Product),
        Op::Rem => ("%", Level::Product),
        Op::Pow => ("^", Level::Prefix),
        Op::Min => return Err("min"),
        Op::Max => return Err("max"),
        Op::Choose => return Err("binomial"),
    })
}

pub fn compares(op: Op) -> bool {
    matches!(spelling(op), Ok((_, Level::Comparison)))
}

/// The comparison that holds when the operands change sides.
pub fn mirrored(op: Op) -> Op {
    match op {
        Op::Lt => Op::Gt,
        Op::Le => Op::Ge,
        Op::Gt => Op::Lt,
        Op::Ge => Op::Le,
        other => other,
    }
}

/// An expression that reads the same in a model and in a formula.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    text: String,
    level: Level,
    pub kind: Kind,
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl From<f64> for Expr {
    fn from(x: f64) -> Self {
        let (text, kind) = match x {
            _ if x.is_nan() => ("(0 / 0)".to_owned(), Kind::Real),
            _ if x.is_infinite() => (if x > 0.0 { "(1 / 0)" } else { "(-1 / 0)" }.to_owned(), Kind::Real),
            _ if x.fract() == 0.0 && x.abs() < 1e15 => ((x as i64).to_string(), Kind::Whole),
            _ => (format!("{x:?}"), Kind::Real),
        };
        Self { level: if text.starts_with('-') { Level::Prefix } else { Level::Atom }, text, kind }
    }
}

impl From<bool> for Expr {
    fn from(truth: bool) -> Self {
        Self::name(truth.to_string(), Kind::Truth)
    }
}

impl Expr {
    /// A name that [`Names`](super::names::Names) gave, or a word of the language.
    pub fn name(name: impl Into<String>, kind: Kind) -> Self {
        Self { text: name.into(), level: Level::Atom, kind }
    }

    pub fn call(function: &str, arguments: impl IntoIterator<Item = Self>, kind: Kind) -> Self {
        let arguments: Vec<String> = arguments.into_iter().map(|argument| argument.text).collect();
        Self::name(format!("{function}({})", arguments.join(", ")), kind)
    }

    /// A function of the language whose result is a real number.
    pub fn apply(function: &str, arguments: impl IntoIterator<Item = Self>) -> Self {
        Self::call(function, arguments.into_iter().map(Self::number), Kind::Real)
    }

    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn literal(&self) -> Option<f64> {
        self.text.parse().ok().filter(|_| self.text.starts_with(|c: char| c == '-' || c.is_ascii_digit()))
    }

    pub fn is_true(&self) -> bool {
        self.text == "true"
    }

    pub fn with_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    fn at_least(self, level: Level) -> String {
        if self.level >= level { self.text } else { format!("({})", self.text) }
    }

    /// The text as one operand, in brackets unless it is a number, a name or a call.
    pub fn operand(self) -> String {
        self.at_least(Level::Atom)
    }

    /// Truth as 1 or 0.
    pub fn number(self) -> Self {
        if self.kind == Kind::Truth { Self::select(self, 1.0.into(), 0.0.into()) } else { self }
    }

    /// Any number but 0 is true.
    pub fn condition(self) -> Self {
        if self.kind == Kind::Truth { self } else { self.op(Op::Ne, 0.0) }
    }

    pub fn op(self, op: Op, right: impl Into<Self>) -> Self {
        let right = right.into();
        let (symbol, level) = match spelling(op) {
            Ok(infix) => infix,
            Err(function) => return Self::apply(function, [self, right]),
        };
        let (left, right) = match level {
            Level::Or | Level::And => (self.condition(), right.condition()),
            _ if matches!(op, Op::Eq | Op::Ne) && self.kind == Kind::Truth && right.kind == Kind::Truth => {
                (self, right)
            }
            _ => (self.number(), right.number()),
        };
        let kind = match level {
            Level::Or | Level::And | Level::Comparison => Kind::Truth,
            _ if op != Op::Div && left.kind == Kind::Whole && right.kind == Kind::Whole => Kind::Whole,
            _ => Kind::Real,
        };
        let (left_level, right_level) = match level {
            Level::Or | Level::And => (level, level),
            Level::Comparison if left.kind == Kind::Truth => (Level::Atom, Level::Atom),
            Level::Comparison => (Level::Sum, Level::Sum),
            Level::Sum => (Level::Sum, Level::Product),
            Level::Product => (Level::Product, Level::Prefix),
            _ => (Level::Atom, Level::Atom),
        };
        let mut text = left.at_least(left_level);
        text.extend([" ", symbol, " ", &right.at_least(right_level)]);
        Self { text, level, kind }
    }

    /// The operands joined from the left, or `empty` if there are none.
    pub fn fold(op: Op, operands: impl IntoIterator<Item = Self>, empty: impl Into<Self>) -> Self {
        operands.into_iter().reduce(|left, right| left.op(op, right)).unwrap_or_else(|| empty.into())
    }

    /// A product that leaves out a factor of 1.
    pub fn times(self, factor: Self) -> Self {
        match (self.literal(), factor.literal()) {
            (Some(1.0), _) => factor,
            (_, Some(1.0)) => self,
            _ => self.op(Op::Mul, factor),
        }
    }

    pub fn negative(self) -> Self {
        match (self.literal(), self.kind) {
            (Some(x), kind) => Self::from(-x).with_kind(kind),
            (_, Kind::Real) => self.prefixed("-"),
            // Before a colour, a minus sign would mean its predecessor.
            _ => Self::from(0.0).op(Op::Sub, self),
        }
    }

    pub fn negation(self) -> Self {
        self.condition().prefixed("!")
    }

    /// The next or the previous colour, in a circle.
    pub fn neighbour(self, is_next: bool) -> Self {
        self.prefixed(if is_next { "+" } else { "-" })
    }

    pub fn prefixed(self, sign: &str) -> Self {
        let kind = self.kind;
        Self { text: format!("{sign}{}", self.operand()), level: Level::Prefix, kind }
    }

    pub fn select(condition: Self, then: Self, otherwise: Self) -> Self {
        let (then, otherwise) =
            if then.kind == otherwise.kind { (then, otherwise) } else { (then.number(), otherwise.number()) };
        let kind = if then.kind == otherwise.kind { then.kind } else { Kind::Real };
        Self::call("if", [condition.condition(), then, otherwise], kind)
    }

    pub fn member_of(self, set: &str) -> Self {
        Self { text: format!("{} elemOf {set}", self.operand()), level: Level::Comparison, kind: Kind::Truth }
    }

    /// Every colour of a place, or of a component.
    pub fn all() -> Self {
        Self::name("all", Kind::Whole)
    }

    pub fn tuple(mut components: Vec<Self>) -> Self {
        if components.len() == 1 { components.remove(0) } else { Self::call("", components, Kind::Whole) }
    }

    /// This multiset, `count` times.
    pub fn repeated(self, count: Self) -> Self {
        if count.literal() == Some(1.0) {
            return self;
        }
        let text = format!("{}`{}", count.operand(), self.operand());
        Self { text, level: Level::Tokens, kind: Kind::Whole }
    }

    /// This multiset where a condition on colours holds, and else none.
    pub fn only_if(self, condition: Self) -> Self {
        let tokens = if self.level == Level::Tokens { self.text } else { self.operand() };
        Self { text: format!("[{}] {tokens}", condition.condition()), level: Level::Tokens, kind: Kind::Whole }
    }

    /// The sum or the difference of two multisets.
    pub fn join(mut self, is_subtracted: bool, right: Self) -> Self {
        self.text.extend([if is_subtracted { " -- " } else { " ++ " }, &right.at_least(Level::Tokens)]);
        Self { text: self.text, level: Level::Multiset, kind: Kind::Whole }
    }

    /// The empty multiset.
    pub fn none() -> Self {
        Self::all().repeated(0.0.into())
    }
}

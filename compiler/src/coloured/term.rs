//! Scalar expressions over colours, constants and places.

use tallow_runtime::net::{Binary, Expr, Unary};

use super::sets::{SetId, Sets};

/// Its value is an `f64`: a number, 1 or 0 for truth, or the code of a label.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Number(f64),
    Constant(u32),
    /// A component of a variable's colour.
    Slot(u32),
    Time,
    /// A plain place, or the instance of a coloured one that the transition's arcs select.
    Place(u32),
    /// The sum over all instances of a place.
    Total(u32),
    Unary(Unary, Box<Term>),
    Binary(Binary, Box<[Term; 2]>),
    /// Operands joined from the left. Conjunctions and disjunctions always take this form.
    Fold(Binary, Vec<Term>),
    Select(Box<[Term; 3]>),
    /// An operation on a colour of a set that has no components.
    InSet(SetOperation, SetId, Box<Term>),
    Call(Callee, Vec<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperation {
    Contains,
    Rank,
    Successor,
    Predecessor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    /// The instance of this place whose colour the operands are.
    Instance(u32),
    /// The actual rate of this transition's instance whose colours the operands are, or without any of all its instances.
    Flow(u32),
    Kinetics(Kinetics),
    Rust(u32),
}

/// A rate function that depends on a transition's arcs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kinetics {
    MassAction,
    MichaelisMenten,
    LevelInterpretation,
}

impl Kinetics {
    /// The first spelling of each is its name.
    pub const NAMED: &[(&str, Self)] = &[
        ("MassAction", Self::MassAction),
        ("MichaelisMenten", Self::MichaelisMenten),
        ("LevelInterpretation", Self::LevelInterpretation),
        ("BioMassAction", Self::MassAction),
        ("BioLevelInterpretation", Self::LevelInterpretation),
    ];

    /// The index by which an [`Expr::Call`] stands for this function until it is expanded. No Rust function has it.
    pub fn index(self) -> u32 {
        u32::MAX - self as u32
    }

    pub fn from_index(index: u32) -> Option<(&'static str, Self)> {
        Self::NAMED.iter().copied().find(|(_, kinetics)| kinetics.index() == index)
    }
}

/// A chain of more operands than this is a fold. A shorter one is nested, as rates are written by hand.
pub const LONGEST_NESTED_CHAIN: usize = 4;

impl Term {
    pub const TRUE: Self = Self::Number(1.0);
    pub const FALSE: Self = Self::Number(0.0);

    pub fn unary(op: Unary, x: Self) -> Self {
        match x {
            Self::Number(x) => Self::Number(op.apply(x)),
            x => Self::Unary(op, Box::new(x)),
        }
    }

    pub fn binary(op: Binary, a: Self, b: Self) -> Self {
        Self::Binary(op, Box::new([a, b]))
    }

    /// Joins one or more operands from the left.
    pub fn chain(op: Binary, operands: Vec<Self>) -> Self {
        if operands.len() > LONGEST_NESTED_CHAIN {
            return Self::Fold(op, operands);
        }
        operands.into_iter().reduce(|a, b| Self::binary(op, a, b)).expect("a chain has an operand")
    }

    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(Binary::And, Self::TRUE, conditions)
    }

    pub fn any_of(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(Binary::Or, Self::FALSE, conditions)
    }

    fn connect(op: Binary, neutral: Self, conditions: impl IntoIterator<Item = Self>) -> Self {
        let mut operands = Vec::new();
        for condition in conditions {
            match condition {
                Self::Fold(inner, more) if inner == op => operands.extend(more),
                _ if condition == neutral => {}
                _ => operands.push(condition),
            }
        }
        if operands.len() > 1 { Self::Fold(op, operands) } else { operands.pop().unwrap_or(neutral) }
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Unary(_, x) | Self::InSet(_, _, x) => std::slice::from_ref(x),
            Self::Binary(_, xs) => &xs[..],
            Self::Select(xs) => &xs[..],
            Self::Fold(_, xs) | Self::Call(_, xs) => xs,
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Unary(_, x) | Self::InSet(_, _, x) => std::slice::from_mut(x),
            Self::Binary(_, xs) => &mut xs[..],
            Self::Select(xs) => &mut xs[..],
            Self::Fold(_, xs) | Self::Call(_, xs) => xs,
            _ => &mut [],
        }
    }

    /// Calls `visit` with this term and all its parts.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        self.operands().iter().for_each(|operand| operand.walk(visit));
    }

    /// Whether this term or any part of it passes `test`.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.operands().iter().any(|operand| operand.any(test))
    }

    pub fn has_slot(&self) -> bool {
        self.any(&|term| matches!(term, Self::Slot(_)))
    }

    pub fn size(&self) -> usize {
        self.size_with(&[])
    }

    /// The size that this term would have with arguments of these sizes in its slots.
    pub fn size_with(&self, arguments: &[usize]) -> usize {
        match self {
            Self::Slot(slot) => arguments.get(*slot as usize).copied().unwrap_or(1),
            _ => 1 + self.operands().iter().map(|operand| operand.size_with(arguments)).sum::<usize>(),
        }
    }

    pub fn depth(&self) -> usize {
        1 + self.operands().iter().map(Self::depth).max().unwrap_or(0)
    }

    /// This term with an argument in place of each slot.
    pub fn substitute(&self, arguments: &[Self]) -> Self {
        fn fill(term: &mut Term, arguments: &[Term]) {
            match term {
                Term::Slot(slot) => *term = arguments[*slot as usize].clone(),
                _ => term.operands_mut().iter_mut().for_each(|operand| fill(operand, arguments)),
            }
        }

        let mut term = self.clone();
        fill(&mut term, arguments);
        term
    }

    /// The value of a term over slots alone. It is NaN where it is undefined, as after a division by zero; but a
    /// conjunction with a false operand is false, and a disjunction with a true one is true.
    pub fn eval(&self, sets: &Sets<'_>, slots: &[f64]) -> f64 {
        let eval = |term: &Self| match term {
            Self::Number(x) => *x,
            Self::Slot(slot) => slots[*slot as usize],
            _ => term.eval(sets, slots),
        };
        match self {
            Self::Number(_) | Self::Slot(_) => eval(self),
            Self::Unary(op, x) => apply_unary(*op, eval(x)),
            Self::Binary(op, xs) => apply_binary(*op, eval(&xs[0]), eval(&xs[1])),
            Self::Fold(op @ (Binary::And | Binary::Or), xs) => {
                let decisive = f64::from(*op == Binary::Or);
                let mut result = 1.0 - decisive;
                for x in xs.iter().map(eval) {
                    if x == decisive {
                        return decisive;
                    } else if x.is_nan() {
                        result = x;
                    }
                }
                result
            }
            Self::Fold(op, xs) => xs[1..].iter().fold(eval(&xs[0]), |a, x| apply_binary(*op, a, eval(x))),
            Self::Select(xs) => match eval(&xs[0]) {
                0.0 => eval(&xs[2]),
                undefined if undefined.is_nan() => undefined,
                _ => eval(&xs[1]),
            },
            Self::InSet(operation, set, x) => sets[*set].apply(*operation, eval(x)),
            Self::Constant(_) | Self::Time | Self::Place(_) | Self::Total(_) | Self::Call(..) => f64::NAN,
        }
    }

    /// The runtime's form of this term. `leaf` gives that of each constant, slot, place and instance.
    pub fn lower(&self, sets: &Sets<'_>, leaf: &impl Fn(&Self) -> Result<Expr, String>) -> Result<Expr, String> {
        let lower = |term: &Self| term.lower(sets, leaf);
        let lower_all = |terms: &[Self]| terms.iter().map(lower).collect::<Result<Vec<Expr>, String>>();
        Ok(match self {
            Self::Number(x) => Expr::Number(*x),
            Self::Time => Expr::Time,
            Self::Unary(op, x) => Expr::unary(*op, lower(x)?),
            Self::Binary(op, xs) => Expr::binary(*op, lower(&xs[0])?, lower(&xs[1])?),
            Self::Fold(op, xs) => join(*op, lower_all(xs)?),
            // The branch that a binding does not take may name an instance that does not exist.
            Self::Select(xs) => match lower(&xs[0])? {
                Expr::Number(condition) => lower(&xs[if condition == 0.0 { 2 } else { 1 }])?,
                condition => Expr::select(condition, lower(&xs[1])?, lower(&xs[2])?),
            },
            Self::InSet(operation, set, x) => match lower(x)? {
                Expr::Number(colour) => Expr::Number(sets[*set].apply(*operation, colour)),
                _ => return Err(format!("a colour of `{}` must be known before a run starts", sets[*set].name)),
            },
            Self::Call(Callee::Kinetics(kinetics), xs) => Expr::Call(kinetics.index(), lower_all(xs)?),
            Self::Call(Callee::Rust(function), xs) => Expr::Call(*function, lower_all(xs)?),
            Self::Constant(_) | Self::Slot(_) | Self::Place(_) | Self::Total(_) | Self::Call(..) => leaf(self)?,
        })
    }
}

pub(super) fn apply_unary(op: Unary, x: f64) -> f64 {
    if x.is_nan() { x } else { defined(op.apply(x)) }
}

pub(super) fn apply_binary(op: Binary, a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { defined(op.apply(a, b)) }
}

fn defined(x: f64) -> f64 {
    if x.is_finite() { x } else { f64::NAN }
}

/// Joins one or more operands from the left, in a tree that stays shallow however many they are.
pub fn join(op: Binary, mut operands: Vec<Expr>) -> Expr {
    let numbers = operands.iter().take_while(|operand| operand.as_number().is_some()).count();
    let nested = if operands.len() - numbers > 2 * LONGEST_NESTED_CHAIN { numbers.max(1) } else { operands.len() };
    let first = operands.drain(..nested).reduce(|a, b| Expr::binary(op, a, b)).expect("a chain has an operand");
    if operands.is_empty() {
        return first;
    }
    operands.insert(0, first);
    Expr::Fold(op, operands)
}

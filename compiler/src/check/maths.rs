//! The mathematical functions of models and formulas.

use tallow_runtime::net::{Binary, Unary};

use crate::coloured::term::Term;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Unary(Unary),
    Binary(Binary),
    /// It takes one or more arguments.
    Fold(Binary),
    Square,
    Round,
    Identity,
    Select,
}

/// The first spelling of a function is the one that is printed.
pub const BUILTINS: &[(&str, Builtin)] = &[
    ("abs", Builtin::Unary(Unary::Abs)),
    ("sqrt", Builtin::Unary(Unary::Sqrt)),
    ("floor", Builtin::Unary(Unary::Floor)),
    ("ceil", Builtin::Unary(Unary::Ceil)),
    ("trunc", Builtin::Unary(Unary::Trunc)),
    ("exp", Builtin::Unary(Unary::Exp)),
    ("log", Builtin::Unary(Unary::Ln)),
    ("ln", Builtin::Unary(Unary::Ln)),
    ("log10", Builtin::Unary(Unary::Log10)),
    ("sin", Builtin::Unary(Unary::Sin)),
    ("cos", Builtin::Unary(Unary::Cos)),
    ("tan", Builtin::Unary(Unary::Tan)),
    ("asin", Builtin::Unary(Unary::Asin)),
    ("acos", Builtin::Unary(Unary::Acos)),
    ("atan", Builtin::Unary(Unary::Atan)),
    ("not", Builtin::Unary(Unary::Not)),
    ("pow", Builtin::Binary(Binary::Pow)),
    ("mod", Builtin::Binary(Binary::Rem)),
    ("BinomialCoefficient", Builtin::Binary(Binary::Choose)),
    ("binomial", Builtin::Binary(Binary::Choose)),
    ("lt", Builtin::Binary(Binary::Lt)),
    ("leq", Builtin::Binary(Binary::Le)),
    ("le", Builtin::Binary(Binary::Le)),
    ("gt", Builtin::Binary(Binary::Gt)),
    ("geq", Builtin::Binary(Binary::Ge)),
    ("ge", Builtin::Binary(Binary::Ge)),
    ("eq", Builtin::Binary(Binary::Eq)),
    ("neq", Builtin::Binary(Binary::Ne)),
    ("and", Builtin::Fold(Binary::And)),
    ("or", Builtin::Fold(Binary::Or)),
    ("min", Builtin::Fold(Binary::Min)),
    ("max", Builtin::Fold(Binary::Max)),
    ("sum", Builtin::Fold(Binary::Add)),
    ("prod", Builtin::Fold(Binary::Mul)),
    ("sqr", Builtin::Square),
    ("round", Builtin::Round),
    ("val", Builtin::Identity),
    ("if", Builtin::Select),
];

/// The message for a call with the wrong number of arguments.
pub fn miscount(name: &str, expected: usize, given: usize) -> String {
    format!("`{name}` takes {expected} argument{}, not {given}", if expected == 1 { "" } else { "s" })
}

impl Builtin {
    pub fn named(name: &str) -> Option<Self> {
        BUILTINS.iter().find(|(known, _)| *known == name).map(|(_, builtin)| *builtin)
    }

    pub fn name(self) -> Option<&'static str> {
        BUILTINS.iter().find(|(_, known)| *known == self).map(|(name, _)| *name)
    }

    pub fn gives_truth(self) -> bool {
        use Binary::*;
        matches!(self, Self::Unary(Unary::Not) | Self::Binary(Lt | Le | Gt | Ge | Eq | Ne) | Self::Fold(And | Or))
    }

    /// Whether the result is an integer, given whether all the arguments are.
    pub fn gives_integer(self, from_integers: bool) -> bool {
        match self {
            Self::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc) | Self::Round => true,
            Self::Unary(op) => op == Unary::Abs && from_integers,
            _ => from_integers,
        }
    }

    pub fn apply(self, name: &str, arguments: Vec<Term>) -> Result<Term, String> {
        let expected = match self {
            Self::Fold(_) => arguments.len().max(1),
            Self::Binary(_) => 2,
            Self::Select => 3,
            _ => 1,
        };
        if arguments.len() != expected {
            return Err(miscount(name, expected, arguments.len()));
        }
        let mut arguments = arguments.into_iter();
        let mut next = || arguments.next().expect("the arguments were counted");
        Ok(match self {
            Self::Unary(op) => Term::unary(op, next()),
            Self::Binary(op) => Term::binary(op, next(), next()),
            Self::Fold(Binary::And) => Term::all(arguments.map(truth)),
            Self::Fold(Binary::Or) => Term::any_of(arguments.map(truth)),
            Self::Fold(op) => Term::chain(op, arguments.collect()),
            Self::Square => Term::binary(Binary::Pow, next(), Term::Number(2.0)),
            Self::Round => Term::unary(Unary::Floor, Term::binary(Binary::Add, next(), Term::Number(0.5))),
            Self::Identity => next(),
            Self::Select => Term::Select(Box::new([truth(next()), next(), next()])),
        })
    }
}

/// The condition that a number is not zero.
fn truth(term: Term) -> Term {
    match term {
        Term::Unary(Unary::Not, _) | Term::Fold(Binary::And | Binary::Or, _) => term,
        Term::Binary(op, _) if Builtin::Binary(op).gives_truth() => term,
        _ => Term::binary(Binary::Ne, term, Term::FALSE),
    }
}

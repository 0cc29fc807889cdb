//! An automaton as it is written, in either syntax.

use crate::formula::syntax::{Name, Term};
use crate::source::Span;

#[derive(Debug, Default)]
pub struct Automaton<'a> {
    pub span: Span,
    /// Those of a `.lha` file, which hide the model's. Each says whether it is an integer.
    pub constants: Vec<(Name<'a>, bool, Term<'a>)>,
    pub variables: Vec<Variable<'a>>,
    pub locations: Vec<Location<'a>>,
    pub edges: Vec<Edge<'a>>,
    /// A statement had a syntax error, so the rest is not checked.
    pub is_broken: bool,
}

#[derive(Debug)]
pub struct Variable<'a> {
    pub name: Name<'a>,
    /// The colour set of a colour variable.
    pub set: Option<Name<'a>>,
    /// The colour set, or the number of elements, of an array.
    pub index: Option<Term<'a>>,
    pub start: Option<Term<'a>>,
}

#[derive(Debug)]
pub struct Location<'a> {
    pub name: Name<'a>,
    pub is_initial: bool,
    pub is_final: bool,
    pub label: Option<Term<'a>>,
    pub flows: Vec<Assignment<'a>>,
}

#[derive(Debug)]
pub struct Edge<'a> {
    pub ends: [Name<'a>; 2],
    /// An autonomous edge has none.
    pub events: Option<Events<'a>>,
    pub guard: Option<Term<'a>>,
    pub updates: Vec<Assignment<'a>>,
}

#[derive(Debug)]
pub struct Events<'a> {
    /// The edge follows all transitions but these.
    pub are_excepted: bool,
    pub transitions: Vec<Term<'a>>,
}

#[derive(Debug)]
pub struct Assignment<'a> {
    pub variable: Name<'a>,
    pub index: Vec<Term<'a>>,
    pub value: Term<'a>,
}

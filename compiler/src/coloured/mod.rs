//! A checked coloured net: names are resolved, types agree, functions are inlined and tuples are flattened.

pub mod interval;
pub mod sets;
pub mod solve;
pub mod term;

use std::cell::Cell;

use rustc_hash::FxHashMap;
use tallow_runtime::net::{Law, Memory, ParameterKind, Policies};

use crate::source::Span;
use sets::{Kind, SetId, Sets};
use solve::Domain;
use term::Term;

#[derive(Debug, Default)]
pub struct ColouredNet<'a> {
    pub name: &'a str,
    pub constants: Vec<Constant<'a>>,
    pub sets: Sets<'a>,
    pub functions: FxHashMap<&'a str, Function>,
    /// The functions that a Rust program supplies.
    pub rust_functions: Vec<(&'a str, usize)>,
    /// The data of the empirical distributions.
    pub samples: Vec<Vec<f64>>,
    pub places: Vec<Place<'a>>,
    pub transitions: Vec<Transition<'a>>,
}

#[derive(Debug)]
pub struct Constant<'a> {
    pub name: &'a str,
    pub kind: ParameterKind,
    pub definition: Term,
    pub value: f64,
    /// Its value has been built into the structure of the net, or into a formula.
    shapes_net: Cell<bool>,
}

impl<'a> Constant<'a> {
    pub fn new(name: &'a str, kind: ParameterKind, definition: Term, value: f64) -> Self {
        Self { name, kind, definition, value, shapes_net: Cell::new(false) }
    }

    pub fn shapes_net(&self) -> bool {
        self.shapes_net.get()
    }
}

/// The type of a parameter or a result.
#[derive(Clone, Copy, Debug)]
pub enum Type {
    Plain(Kind),
    Set(SetId),
}

#[derive(Debug)]
pub struct Function {
    pub parameters: Vec<Type>,
    pub result: Type,
    /// Each component of the result. The slots are the components of the arguments.
    pub body: Vec<Term>,
}

#[derive(Debug)]
pub struct Place<'a> {
    pub name: &'a str,
    pub span: Span,
    pub continuous: bool,
    pub set: Option<SetId>,
    pub marking: Vec<Portion<'a>>,
    pub capacity: Option<Located>,
}

/// A term of an initial marking. It adds its tokens once for each binding of its own variables.
#[derive(Debug)]
pub struct Portion<'a> {
    pub bindings: Bindings<'a>,
    pub tokens: Vec<Tokens>,
    pub span: Span,
}

/// Variables, and the colours that they may take together. The slots are their components, in order.
#[derive(Debug)]
pub struct Bindings<'a> {
    pub variables: Vec<(&'a str, SetId)>,
    pub domain: Domain,
}

/// A term of a multiset. The weight of a plain arc is one of these, with no colour.
#[derive(Clone, Debug)]
pub struct Tokens {
    pub condition: Option<Box<Term>>,
    pub count: Term,
    pub colour: Vec<Part>,
    /// It stands after `--`.
    pub subtracted: bool,
}

#[derive(Clone, Debug)]
pub enum Part {
    One(Term),
    /// Each colour of a set, which may have several components.
    All(SetId),
}

#[derive(Debug)]
pub struct Transition<'a> {
    pub name: &'a str,
    pub span: Span,
    pub class: Class,
    pub bindings: Bindings<'a>,
    pub arcs: Vec<Arc>,
    pub cases: Vec<Case>,
    pub memory: Memory,
    pub policies: Policies,
    pub attributes: Vec<(Attribute, Located)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Stochastic,
    Immediate,
    Deterministic,
    Scheduled,
    General,
    Continuous,
}

impl Class {
    pub const ALL: [Self; 6] =
        [Self::Stochastic, Self::Immediate, Self::Deterministic, Self::Scheduled, Self::General, Self::Continuous];

    pub fn name(self) -> &'static str {
        match self {
            Self::Stochastic => "stochastic",
            Self::Immediate => "immediate",
            Self::Deterministic => "deterministic",
            Self::Scheduled => "scheduled",
            Self::General => "general",
            Self::Continuous => "continuous",
        }
    }

    /// What the third field of such a transition holds.
    pub fn function(self) -> &'static str {
        match self {
            Self::Stochastic | Self::Continuous => "rate",
            Self::Immediate => "weight",
            Self::Deterministic => "delay",
            Self::Scheduled => "schedule",
            Self::General => "distribution",
        }
    }
}

/// A numeric attribute of a transition or an arc.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attribute {
    Priority,
    Weight,
    Servers,
    Share,
}

impl Attribute {
    pub fn name(self) -> &'static str {
        match self {
            Self::Priority => "priority",
            Self::Weight => "weight",
            Self::Servers => "servers",
            Self::Share => "share",
        }
    }
}

/// A transition's function, for the bindings that satisfy a predicate, or else for all that no other case takes.
#[derive(Debug)]
pub struct Case {
    pub predicate: Option<Term>,
    /// The law of a deterministic or general transition.
    pub law: Option<Law>,
    /// A rate, a weight or a schedule; or the law's parameters, and then the two ends of its truncation, if any.
    pub values: Vec<Term>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Arc {
    pub place: u32,
    pub kind: ArcKind,
    pub tokens: Vec<Tokens>,
    pub attributes: Box<[(Attribute, Located)]>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArcKind {
    Read,
    Inhibitor,
    Equal,
    Modifier,
    Input,
    Output,
    /// It empties the place, and then adds its weight.
    Reset,
}

#[derive(Debug)]
pub struct Located {
    pub term: Term,
    pub span: Span,
}

impl ColouredNet<'_> {
    /// The value of a constant. Neither it nor those it is defined from can be set after this.
    pub fn fix(&self, constant: u32) -> f64 {
        let mut pending = vec![constant];
        while let Some(next) = pending.pop() {
            let next = &self.constants[next as usize];
            if !next.shapes_net.replace(true) {
                next.definition.walk(&mut |term| {
                    if let Term::Constant(used) = term {
                        pending.push(*used);
                    }
                });
            }
        }
        self.constants[constant as usize].value
    }
}

//! A model as it is written. No name is resolved yet.

use crate::diagnostic::Diagnostic;
use crate::source::Span;

#[derive(Debug, Default)]
pub struct Model<'a> {
    pub kind: Name<'a>,
    pub name: &'a str,
    pub value_sets: Vec<Name<'a>>,
    pub constants: Vec<Constant<'a>>,
    pub sets: Vec<SetDeclaration<'a>>,
    pub variables: Vec<Typed<'a>>,
    pub functions: Vec<Function<'a>>,
    pub places: Vec<Place<'a>>,
    pub transitions: Vec<Transition<'a>>,
    /// The text after `formulas:`, which has a grammar of its own.
    pub formulas: Option<Span>,
    /// What statements with syntax errors may have declared. To use one of these names is no further mistake.
    pub lost_names: Vec<&'a str>,
}

impl<'a> Model<'a> {
    /// Replaces the initial marking of a place.
    pub fn mark(&mut self, name: &str, marking: Expr<'a>) -> Result<(), Diagnostic> {
        let Some(place) = self.places.iter_mut().find(|place| place.name.text == name) else {
            let error = Diagnostic::unlocated(format!("the model has no place `{name}`"));
            return Err(error.suggest(name, self.places.iter().map(|place| place.name.text)));
        };
        place.marking = marking;
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// A variable or a parameter.
#[derive(Clone, Copy, Debug)]
pub struct Typed<'a> {
    pub kind: Name<'a>,
    pub name: Name<'a>,
}

#[derive(Debug)]
pub struct Constant<'a> {
    pub group: Option<Name<'a>>,
    pub kind: Name<'a>,
    pub name: Name<'a>,
    /// One value for all value sets, or else an entry for each.
    pub values: Vec<Option<Expr<'a>>>,
}

#[derive(Debug)]
pub struct SetDeclaration<'a> {
    /// A word such as `enum`.
    pub prefix: Option<Name<'a>>,
    pub name: Name<'a>,
    pub set: Set<'a>,
}

#[derive(Debug)]
pub struct Set<'a> {
    pub kind: SetKind<'a>,
    pub span: Span,
    pub(super) depth: u16,
}

#[derive(Debug)]
pub enum SetKind<'a> {
    /// Single colours, and ranges with their last colour.
    List(Vec<(Expr<'a>, Option<Expr<'a>>)>),
    Named(Name<'a>),
    /// The word `PROD`, and the components.
    Product(Name<'a>, Vec<Set<'a>>),
    Subset(Box<Set<'a>>, Expr<'a>),
    Union(Vec<Set<'a>>),
}

#[derive(Debug)]
pub struct Function<'a> {
    pub result: Name<'a>,
    pub name: Name<'a>,
    pub parameters: Vec<Typed<'a>>,
    /// An `extern` function has none.
    pub body: Option<Expr<'a>>,
}

#[derive(Debug)]
pub struct Place<'a> {
    pub class: Option<Name<'a>>,
    pub set: Option<Name<'a>>,
    pub name: Name<'a>,
    pub marking: Expr<'a>,
    pub attributes: Vec<Attribute<'a>>,
}

#[derive(Debug)]
pub struct Transition<'a> {
    pub class: Option<Name<'a>>,
    pub name: Name<'a>,
    pub guard: Option<Expr<'a>>,
    pub conditions: Vec<Arc<'a>>,
    pub updates: Vec<Arc<'a>>,
    pub cases: Vec<Case<'a>>,
    pub attributes: Vec<Attribute<'a>>,
}

/// A rate, weight, delay or schedule, for the bindings that satisfy a predicate.
#[derive(Debug)]
pub struct Case<'a> {
    pub predicate: Option<Expr<'a>>,
    pub values: Vec<Expr<'a>>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Arc<'a> {
    pub place: Name<'a>,
    /// A modifier arc has none.
    pub operator: Option<Operator>,
    pub weight: Option<Expr<'a>>,
    pub has_braces: bool,
    pub attributes: Box<[Attribute<'a>]>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Attribute<'a> {
    pub name: Name<'a>,
    pub value: Expr<'a>,
}

#[derive(Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
    pub parenthesised: bool,
    pub(super) depth: u16,
}

#[derive(Debug)]
pub enum ExprKind<'a> {
    Int(i64),
    Real(f64),
    Text(&'a str),
    Name(&'a str),
    Tuple(Vec<Expr<'a>>),
    Call(Box<Name<'a>>, Vec<Expr<'a>>),
    /// `P[colour]`, or `colour numOf P`.
    Tokens(Box<Name<'a>>, Box<Expr<'a>>),
    /// `tuple:n`, counted from 1.
    Component(Box<Expr<'a>>, i64),
    /// `colour elemOf Set`.
    Member(Box<Expr<'a>>, Box<Name<'a>>),
    Prefix(Prefix, Box<Expr<'a>>),
    /// An operator that forms no chains.
    Binary(Operator, Box<[Expr<'a>; 2]>),
    /// Operands joined from the left by one operator, or by it and its opposite. The first operand has the former.
    Chain(Vec<(Operator, Expr<'a>)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    Plus,
    Minus,
    Not,
    /// `@`, the position of a colour in its set.
    Rank,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `++`
    With,
    /// `--`
    Without,
    /// `[predicate] multiset`
    When,
    /// `count of multiset`
    Times,
    Or,
    And,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Pow,
}

impl<'a> Expr<'a> {
    pub fn as_name(&self) -> Option<Name<'a>> {
        match self.kind {
            ExprKind::Name(text) => Some(Name { text, span: self.span }),
            _ => None,
        }
    }

    /// Calls `visit` with each operand.
    pub fn for_each_operand(&self, visit: &mut impl FnMut(&Self)) {
        match &self.kind {
            ExprKind::Tuple(operands) | ExprKind::Call(_, operands) => operands.iter().for_each(visit),
            ExprKind::Tokens(_, x) | ExprKind::Component(x, _) | ExprKind::Member(x, _) | ExprKind::Prefix(_, x) => {
                visit(x);
            }
            ExprKind::Binary(_, operands) => operands.iter().for_each(visit),
            ExprKind::Chain(links) => links.iter().for_each(|(_, operand)| visit(operand)),
            ExprKind::Int(_) | ExprKind::Real(_) | ExprKind::Text(_) | ExprKind::Name(_) => {}
        }
    }
}

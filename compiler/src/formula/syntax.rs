//! The syntax of formulas, rewards and observers.

use tallow_runtime::net::Binary;

use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::errors::{nesting_limit, too_deep};

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Debug)]
pub enum Item<'a> {
    Constant { kind: Option<Name<'a>>, name: Name<'a>, value: Option<Term<'a>> },
    Rewards(Name<'a>, Vec<RewardRule<'a>>),
    Observer(Name<'a>, Term<'a>),
    Reduced(Box<Reduction<'a>>),
    Formula(Option<Name<'a>>, Box<Query<'a>>),
}

/// A reduced model for a rare event.
#[derive(Debug)]
pub struct Reduction<'a> {
    pub name: Name<'a>,
    pub file: Option<Name<'a>>,
    /// Each is a bound, or a place of the reduced model with its tokens.
    pub rules: Vec<(Term<'a>, Option<Term<'a>>)>,
    pub constants: Vec<(Name<'a>, Term<'a>)>,
}

#[derive(Debug)]
pub struct RewardRule<'a> {
    /// The transitions that earn it, where none means all. A state reward has no such list.
    pub transitions: Option<Vec<Term<'a>>>,
    pub guard: Option<Term<'a>>,
    pub amount: Term<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Probability,
    Steady,
    Reward,
    Distribution,
    Quantile,
}

#[derive(Debug)]
pub struct Query<'a> {
    pub operator: Operator,
    /// What stands in braces.
    pub subject: Option<Subject<'a>>,
    pub threshold: Option<(Binary, Term<'a>)>,
    pub body: Body<'a>,
    pub attributes: Vec<(Name<'a>, Term<'a>)>,
    /// The formula without its attributes.
    pub bare: Span,
    pub span: Span,
}

#[derive(Debug)]
pub enum Subject<'a> {
    Named(Name<'a>),
    Term(Term<'a>),
}

#[derive(Debug)]
pub enum Body<'a> {
    Term(Term<'a>),
    Cumulative(Term<'a>),
    Instant(Term<'a>),
    LongRun,
}

/// A number, a state formula or a path formula. Lowering tells them apart.
#[derive(Debug)]
pub struct Term<'a> {
    pub kind: Kind<'a>,
    pub span: Span,
    depth: usize,
}

#[derive(Debug)]
pub enum Kind<'a> {
    Number(f64),
    Name(&'a str),
    Variable(&'a str),
    /// Parentheses or square brackets. With several terms, a tuple.
    Group(Vec<Term<'a>>),
    Call(Name<'a>, Vec<Term<'a>>),
    /// A colour set and a variable, before the colon of a quantifier.
    Binder(Name<'a>, Name<'a>),
    Quantified(Name<'a>, Vec<Term<'a>>, Box<Term<'a>>),
    Negative(Box<Term<'a>>),
    Not(Box<Term<'a>>),
    Binary(Binary, Box<[Term<'a>; 2]>),
    /// A sum, conjunction or disjunction, which stays shallow however long it is.
    Chain(Binary, Vec<Term<'a>>),
    Implies(Box<[Term<'a>; 2]>),
    Iff(Box<[Term<'a>; 2]>),
    Choice(Box<[Term<'a>; 3]>),
    Temporal(Temporal, Vec<Limit<'a>>, Vec<Term<'a>>),
    /// A query within a formula. It is parsed only to be refused.
    Nested,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Temporal {
    Next,
    Finally,
    Globally,
    Until,
}

/// A bound of a temporal operator. The first is on time, and the second on reward.
#[derive(Debug)]
pub enum Limit<'a> {
    /// A missing end is no limit.
    Between(Option<Term<'a>>, Option<Term<'a>>, Span),
    Compared(Binary, Term<'a>),
}

impl<'a> Term<'a> {
    pub fn new(start: u32, kind: Kind<'a>, end: u32) -> Result<Self, Diagnostic> {
        let deepest = |terms: &[Self]| terms.iter().map(|term| term.depth).max().unwrap_or(0);
        let inner = match &kind {
            Kind::Number(_) | Kind::Name(_) | Kind::Variable(_) | Kind::Binder(..) | Kind::Nested => 0,
            Kind::Group(terms) | Kind::Call(_, terms) | Kind::Chain(_, terms) => deepest(terms),
            Kind::Quantified(_, binders, term) => deepest(binders).max(term.depth) + binders.len(),
            Kind::Negative(term) | Kind::Not(term) => term.depth,
            Kind::Binary(_, terms) | Kind::Implies(terms) | Kind::Iff(terms) => deepest(&terms[..]),
            Kind::Choice(terms) => deepest(&terms[..]),
            Kind::Temporal(_, limits, terms) => {
                let ends = limits.iter().flat_map(|limit| match limit {
                    Limit::Between(low, high, _) => [low.as_ref(), high.as_ref()],
                    Limit::Compared(_, end) => [Some(end), None],
                });
                ends.flatten().fold(deepest(terms), |depth, end| depth.max(end.depth))
            }
        };
        let span = Span::new(start, end);
        if inner < nesting_limit() { Ok(Self { kind, span, depth: inner + 1 }) } else { Err(too_deep(span)) }
    }

    /// Adds one more operand to a chain.
    pub fn chain(mut self, op: Binary, next: Self) -> Result<Self, Diagnostic> {
        match &mut self.kind {
            Kind::Chain(same, terms) if *same == op => {
                (self.span, self.depth) = (self.span.to(next.span), self.depth.max(next.depth + 1));
                terms.push(next);
                Ok(self)
            }
            _ => {
                let span = self.span.to(next.span);
                Self::new(span.start, Kind::Chain(op, vec![self, next]), span.end)
            }
        }
    }

    /// Whether a temporal operator stands in this term outside all brackets.
    pub fn has_bare_operator(&self) -> bool {
        match &self.kind {
            Kind::Temporal(..) => true,
            Kind::Not(term) => term.has_bare_operator(),
            Kind::Chain(_, terms) => terms.iter().any(Self::has_bare_operator),
            Kind::Implies(terms) | Kind::Iff(terms) => terms.iter().any(Self::has_bare_operator),
            _ => false,
        }
    }
}

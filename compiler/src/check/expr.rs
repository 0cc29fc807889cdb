//! The types of scalar and tuple expressions.

use tallow_runtime::net::{Binary, Unary};

use super::{Checked, Checker};
use crate::coloured::Type;
use crate::coloured::sets::{Kind, SetId};
use crate::coloured::term::{LONGEST_NESTED_CHAIN, SetOperation, Term};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, Name, Operator, Prefix};

/// A checked expression with its type.
#[derive(Clone, Debug)]
pub(super) enum Value {
    /// A variable has a set, and so do its successor and predecessor. The result of arithmetic has none.
    Scalar {
        term: Term,
        kind: Kind,
        set: Option<SetId>,
    },
    Tuple(Vec<Value>),
}

impl Value {
    pub fn plain(term: Term, kind: Kind) -> Self {
        Self::Scalar { term, kind, set: None }
    }

    pub fn flatten(self) -> Vec<Term> {
        match self {
            Self::Scalar { term, .. } => vec![term],
            Self::Tuple(components) => components.into_iter().flat_map(Self::flatten).collect(),
        }
    }
}

/// Where an expression stands, which decides what it may use and what some operators mean.
#[derive(Clone, Copy, Debug)]
pub(super) struct Context {
    /// As in "a guard cannot depend on the time".
    pub what: &'static str,
    pub arithmetic: Arithmetic,
    pub reads_marking: bool,
    pub reads_time: bool,
    pub calls_rust: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arithmetic {
    /// Integers divide to an integer, and a prefix sign moves round a colour set.
    Colours,
    /// The same for variables; but other division is real, so that half a token is an error and not lost.
    Counts,
    Real,
}

impl Context {
    pub const CONSTANT: Self = Self::fixed("a constant");

    /// A number that is known before a run starts.
    pub const fn fixed(what: &'static str) -> Self {
        Self { what, arithmetic: Arithmetic::Real, reads_marking: false, reads_time: false, calls_rust: false }
    }

    pub const fn colour(what: &'static str) -> Self {
        Self { arithmetic: Arithmetic::Colours, ..Self::fixed(what) }
    }

    /// A number that is computed during a run.
    pub const fn running(what: &'static str) -> Self {
        Self { reads_marking: true, calls_rust: true, ..Self::fixed(what) }
    }
}

impl<'a> Checker<'a, '_> {
    /// Builds the constants of a term into it, and works out each part that no longer depends on anything.
    pub(super) fn shape(&self, mut term: Term) -> Term {
        self.shape_in_place(&mut term);
        term
    }

    fn shape_in_place(&self, term: &mut Term) {
        term.operands_mut().iter_mut().for_each(|operand| self.shape_in_place(operand));
        let operands = term.operands();
        if let Term::Constant(index) = *term {
            *term = Term::Number(self.net.fix(index));
        } else if !operands.is_empty()
            && !matches!(term, Term::Call(..))
            && operands.iter().all(|operand| matches!(operand, Term::Number(_)))
        {
            *term = Term::Number(term.eval(&self.net.sets, &[]));
        }
    }

    /// Shapes the colours in a term that otherwise stays settable.
    pub(super) fn shape_colours(&self, term: &mut Term) {
        match term {
            Term::InSet(..) => self.shape_in_place(term),
            _ => term.operands_mut().iter_mut().for_each(|operand| self.shape_colours(operand)),
        }
    }

    /// A condition on colours.
    pub(super) fn predicate(&mut self, expr: &Expr<'a>, what: &'static str) -> Checked<Term> {
        self.condition(expr, Context::colour(what)).map(|term| self.shape(term))
    }

    pub(super) fn condition(&mut self, expr: &Expr<'a>, context: Context) -> Checked<Term> {
        self.typed(expr, Type::Plain(Kind::Bool), context).map(|mut terms| terms.remove(0))
    }

    pub(super) fn number(&mut self, expr: &Expr<'a>, context: Context) -> Checked<Term> {
        self.numeric(expr, context).map(|(term, _)| term)
    }

    /// A number, and whether it is an integer. Outside colour expressions, truth counts as 1 or 0.
    pub(super) fn numeric(&mut self, expr: &Expr<'a>, context: Context) -> Checked<(Term, bool)> {
        let value = self.value(expr, context)?;
        self.as_number(value, expr.span, context)
    }

    fn as_number(&mut self, value: Value, span: Span, context: Context) -> Checked<(Term, bool)> {
        match value {
            Value::Scalar { term, kind: kind @ (Kind::Int | Kind::Real), .. } => Ok((term, kind == Kind::Int)),
            Value::Scalar { term, kind: Kind::Bool, .. } if context.arithmetic != Arithmetic::Colours => {
                Ok((term, true))
            }
            _ => self.fail(span, format!("expected a number, but this is {}", self.describe(&value))),
        }
    }

    /// The components of an expression that must have a certain type.
    pub(super) fn typed(&mut self, expr: &Expr<'a>, expected: Type, context: Context) -> Checked<Vec<Term>> {
        let value = self.value(expr, context)?;
        let model = self.slots(expected, &mut 0);
        let is_real = matches!(value, Value::Scalar { kind: Kind::Real, .. });
        let fits = match expected {
            Type::Plain(Kind::Real) => return Ok(vec![self.as_number(value, expr.span, context)?.0]),
            _ => !is_real && self.comparable(&value, &model),
        };
        if fits {
            return Ok(value.flatten());
        }
        let wanted = match expected {
            Type::Set(set) => format!("a colour of `{}`", self.net.sets[set].name),
            Type::Plain(_) => self.describe(&model),
        };
        self.fail(expr.span, format!("expected {wanted}, but this is {}", self.describe(&value)))
    }

    /// A value of some type whose components are the slots from `next` on.
    pub(super) fn slots(&self, of: Type, next: &mut u32) -> Value {
        self.assemble(of, &mut || {
            *next += 1;
            Term::Slot(*next - 1)
        })
    }

    pub(super) fn assemble(&self, of: Type, next: &mut dyn FnMut() -> Term) -> Value {
        let set = match of {
            Type::Plain(kind) => return Value::plain(next(), kind),
            Type::Set(set) => set,
        };
        match self.net.sets[set].kind() {
            Some(kind) => Value::Scalar { term: next(), kind, set: Some(set) },
            None => {
                let components = self.net.sets[set].components.iter();
                Value::Tuple(components.map(|&component| self.assemble(Type::Set(component), next)).collect())
            }
        }
    }

    fn describe(&self, value: &Value) -> String {
        match value {
            Value::Scalar { kind: Kind::Int, .. } => "an integer".to_owned(),
            Value::Scalar { kind: Kind::Real, .. } => "a real number".to_owned(),
            Value::Scalar { kind: Kind::Bool, .. } => "a condition".to_owned(),
            Value::Scalar { kind: Kind::Label(set), .. } => format!("a colour of `{}`", self.net.sets[*set].name),
            Value::Scalar { kind: Kind::Mixed, .. } => "a colour of a union".to_owned(),
            Value::Tuple(components) => {
                let parts: Vec<String> = components.iter().map(|component| self.describe(component)).collect();
                format!("a tuple ({})", parts.join(", "))
            }
        }
    }

    /// Whether two values could be equal.
    pub(super) fn comparable(&self, a: &Value, b: &Value) -> bool {
        match (a, b) {
            (Value::Tuple(a), Value::Tuple(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| self.comparable(a, b))
            }
            (Value::Scalar { kind: a, .. }, Value::Scalar { kind: b, .. }) => match (*a, *b) {
                (Kind::Label(a), Kind::Label(b)) => a == b || self.net.sets[a].overlaps(&self.net.sets[b]),
                (Kind::Mixed, other) | (other, Kind::Mixed) => other != Kind::Bool,
                (Kind::Int | Kind::Real, Kind::Int | Kind::Real) | (Kind::Bool, Kind::Bool) => true,
                _ => false,
            },
            _ => false,
        }
    }

    pub(super) fn value(&mut self, expr: &Expr<'a>, context: Context) -> Checked<Value> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Int(x) => Ok(Value::plain(Term::Number(*x as f64), Kind::Int)),
            ExprKind::Real(x) => Ok(Value::plain(Term::Number(*x), Kind::Real)),
            ExprKind::Text(text) => self.label(Name { text, span }),
            ExprKind::Name(text) => self.named_value(Name { text, span }, context),
            ExprKind::Tuple(items) => self.each(items, |checker, item| checker.value(item, context)).map(Value::Tuple),
            ExprKind::Call(name, arguments) => self.call(**name, arguments, span, context),
            ExprKind::Tokens(place, colour) => self.instance(**place, std::slice::from_ref(colour), span, context),
            ExprKind::Component(tuple, position) => match self.value(tuple, context)? {
                Value::Tuple(mut components) if (1..=components.len() as i64).contains(position) => {
                    Ok(components.swap_remove(*position as usize - 1))
                }
                value => self.fail(span, format!("{} has no component {position}", self.describe(&value))),
            },
            ExprKind::Member(colour, set) => {
                let set = self.named_set(**set)?;
                let colour =
                    self.typed(colour, Type::Set(set), Context { arithmetic: Arithmetic::Colours, ..context })?;
                let term = self.net.sets.membership(set, &colour);
                self.charge(term.size(), span)?;
                Ok(Value::plain(term, Kind::Bool))
            }
            ExprKind::Prefix(prefix, operand) => self.prefixed(*prefix, operand, span, context),
            ExprKind::Binary(Operator::Pow, operands) => {
                let [base, exponent] = [0, 1].map(|side| self.numeric(&operands[side], context));
                let ((base, a), (exponent, b)) = (base?, exponent?);
                Ok(number(Term::binary(Binary::Pow, base, exponent), a && b))
            }
            ExprKind::Chain(links) if links[0].0 != Operator::With => self.chain(links, context),
            ExprKind::Binary(Operator::Times | Operator::When, _) | ExprKind::Chain(_) => {
                let note = "a multiset can only mark a coloured place or label an arc to one";
                self.fail_with_note(span, "expected a single value, but this is a multiset", note)
            }
            ExprKind::Binary(operator, operands) => {
                let [left, right] = [0, 1].map(|side| self.value(&operands[side], context));
                Ok(Value::plain(self.compare(*operator, left?, right?, span)?, Kind::Bool))
            }
        }
    }

    fn prefixed(&mut self, prefix: Prefix, operand: &Expr<'a>, span: Span, context: Context) -> Checked<Value> {
        if prefix == Prefix::Not {
            return Ok(Value::plain(Term::unary(Unary::Not, self.condition(operand, context)?), Kind::Bool));
        }
        match (prefix, self.value(operand, context)?) {
            (Prefix::Rank, Value::Scalar { term, set: Some(set), .. }) => {
                Ok(Value::plain(Term::InSet(SetOperation::Rank, set, Box::new(term)), Kind::Int))
            }
            (Prefix::Rank, _) => self.fail(span, "`@` needs a variable or a colour of a set without components"),
            (_, Value::Scalar { term, kind, set: Some(set) })
                if context.arithmetic != Arithmetic::Real || !matches!(kind, Kind::Int | Kind::Bool) =>
            {
                let is_minus = prefix == Prefix::Minus;
                if is_minus && kind == Kind::Int && self.net.sets[set].hull().0 < 0.0 {
                    let warning = Diagnostic::warning(span, "this is the previous colour, not the negative");
                    self.report(warning.note("for the negative, subtract from 0"));
                }
                let operation = if is_minus { SetOperation::Predecessor } else { SetOperation::Successor };
                Ok(Value::Scalar { term: Term::InSet(operation, set, Box::new(term)), kind, set: Some(set) })
            }
            (_, value) => {
                let (term, is_whole) = self.as_number(value, operand.span, context)?;
                Ok(number(if prefix == Prefix::Minus { Term::unary(Unary::Neg, term) } else { term }, is_whole))
            }
        }
    }

    fn chain(&mut self, links: &[(Operator, Expr<'a>)], context: Context) -> Checked<Value> {
        let operator = links[0].0;
        if matches!(operator, Operator::And | Operator::Or) {
            let operands = self.each(links, |checker, (_, operand)| checker.condition(operand, context))?;
            let term = if operator == Operator::And { Term::all(operands) } else { Term::any_of(operands) };
            return Ok(Value::plain(term, Kind::Bool));
        }
        let operands = self.each(links, |checker, (_, operand)| checker.numeric(operand, context))?;
        let is_whole = operands.iter().all(|(_, is_whole)| *is_whole);
        if operator != Operator::Add && context.arithmetic == Arithmetic::Colours {
            self.warn_of_powers(&links[1..]);
        }
        let divides_colours = operator == Operator::Div
            && match context.arithmetic {
                Arithmetic::Colours => true,
                Arithmetic::Counts => operands.iter().any(|(term, _)| term.has_slot()),
                Arithmetic::Real => false,
            };
        // Integers that are divided one after another can be truncated once, at the end.
        let integers = operands.iter().take_while(|(_, is_whole)| divides_colours && *is_whole).count();
        let mut terms: Vec<Term> = operands.into_iter().map(|(term, _)| term).collect();
        if integers > 1 {
            let quotient = Term::chain(Binary::Div, terms.drain(..integers).collect());
            terms.insert(0, Term::unary(Unary::Trunc, quotient));
        }
        Ok(match operator {
            Operator::Add => number(sum(links.iter().map(|link| link.0).zip(terms)), is_whole),
            Operator::Mul => number(Term::chain(Binary::Mul, terms), is_whole),
            Operator::Rem => number(Term::chain(Binary::Rem, terms), is_whole),
            _ => number(Term::chain(Binary::Div, terms), is_whole && divides_colours),
        })
    }

    fn warn_of_powers(&mut self, factors: &[(Operator, Expr<'a>)]) {
        for (_, factor) in factors {
            if matches!(factor.kind, ExprKind::Binary(Operator::Pow, _)) && !factor.parenthesised {
                let warning = Diagnostic::warning(factor.span, "this power is taken before the product");
                self.report(warning.note("Snoopy reads a colour expression `a*b^c` as `(a*b)^c`; add parentheses"));
            }
        }
    }

    fn compare(&mut self, operator: Operator, left: Value, right: Value, span: Span) -> Checked<Term> {
        if !self.comparable(&left, &right) {
            let message = format!("{} cannot be compared with {}", self.describe(&left), self.describe(&right));
            return self.fail(span, message);
        }
        let op = match operator {
            Operator::Eq => Binary::Eq,
            Operator::Ne => Binary::Ne,
            Operator::Lt => Binary::Lt,
            Operator::Le => Binary::Le,
            Operator::Gt => Binary::Gt,
            _ => Binary::Ge,
        };
        if matches!(op, Binary::Eq | Binary::Ne) {
            let pairs = left.flatten().into_iter().zip(right.flatten()).map(|(a, b)| Term::binary(op, a, b));
            return Ok(if op == Binary::Eq { Term::all(pairs) } else { Term::any_of(pairs) });
        }
        let (Value::Scalar { term: a, kind, set: left }, Value::Scalar { term: b, kind: other, set: right }) =
            (left, right)
        else {
            return self.fail(span, "tuples have no order: compare their components");
        };
        let order = match (kind, other) {
            (Kind::Int | Kind::Real, Kind::Int | Kind::Real) => return Ok(Term::binary(op, a, b)),
            // A named colour may be in several sets, so a variable's set goes first.
            (Kind::Label(one), Kind::Label(other)) => Some(if a.has_slot() { one } else { other }),
            (Kind::Mixed, _) => left,
            (_, Kind::Mixed) => right,
            _ => None,
        };
        let Some(order) = order else { return self.fail(span, "truth values have no order") };
        let rank = |term| Term::InSet(SetOperation::Rank, order, Box::new(term));
        Ok(Term::binary(op, rank(a), rank(b)))
    }
}

pub(super) fn number(term: Term, is_whole: bool) -> Value {
    Value::plain(term, if is_whole { Kind::Int } else { Kind::Real })
}

fn sum(mut links: impl ExactSizeIterator<Item = (Operator, Term)>) -> Term {
    if links.len() > LONGEST_NESTED_CHAIN {
        let signed = |(operator, term)| if operator == Operator::Sub { Term::unary(Unary::Neg, term) } else { term };
        return Term::Fold(Binary::Add, links.map(signed).collect());
    }
    let first = links.next().expect("a chain has an operand").1;
    links.fold(first, |a, (operator, b)| {
        Term::binary(if operator == Operator::Sub { Binary::Sub } else { Binary::Add }, a, b)
    })
}

//! Names, arithmetic and logic.

use std::ops::Range;

use tallow_runtime::net::query::{self, MOST_VARIABLES};
use tallow_runtime::net::{Binary, Expr, ParameterKind, Unary};

use super::definitions::{Context, Defined, Dialect, Lowered, Lowering, Reward, intern, refuse};
use super::paths::Formula;
use super::syntax::{Kind, Name, Term};
use crate::diagnostic::Diagnostic;
use crate::scope::{Colour, Meaning};
use crate::source::Span;

/// The most terms of one item, once its quantifiers and observers are written out.
const SIZE_LIMIT: usize = 5_000_000;

/// What a term turns out to be.
#[derive(Clone)]
pub enum Value {
    Number(Expr),
    /// A state formula, whose value is 0 or 1.
    Truth(Expr),
    /// The result of a function, which may be either.
    Result(Expr),
    Colour(Vec<Colour>),
    Variable(usize),
    Path(Formula),
}

impl Value {
    pub fn number(self, span: Span) -> Lowered<Expr> {
        match self {
            Self::Number(x) | Self::Truth(x) | Self::Result(x) if !query::reads_variable(&x) => Ok(x),
            Self::Colour(colour) => match colour[..] {
                [Colour::Int(x)] => Ok(Expr::Number(x as f64)),
                _ => refuse(span, "expected a number, but this is a colour"),
            },
            Self::Path(_) => refuse(span, "expected a number, but this is a path formula"),
            _ => refuse(span, "a free variable must stand alone on one side of a comparison, as in `A > $x`"),
        }
    }

    pub fn truth(self, span: Span) -> Lowered<Expr> {
        match self {
            Self::Truth(x) => Ok(x),
            Self::Result(x) => Ok(Expr::binary(Binary::Ne, x, Expr::ZERO)),
            Self::Colour(colour) if colour == [boolean(true)] => Ok(Expr::ONE),
            Self::Colour(colour) if colour == [boolean(false)] => Ok(Expr::ZERO),
            Self::Colour(_) => refuse(span, "expected a condition, but this is a colour"),
            Self::Path(_) => refuse(span, "expected a condition on one marking, but this has a temporal operator"),
            Self::Number(_) | Self::Variable(_) => {
                let error = Diagnostic::error(span, "expected a condition, but this is a number");
                Err(Some(error.note("compare it with something, as in `A > 0`")))
            }
        }
    }

    pub fn formula(self, span: Span) -> Lowered<Formula> {
        match self {
            Self::Path(formula) => Ok(formula),
            value => value.truth(span).map(Formula::State),
        }
    }
}

pub fn boolean(truth: bool) -> Colour {
    Colour::Label(truth.to_string())
}

/// Joins one or more operands. Numbers among truth values are folded away.
pub fn fold(op: Binary, mut operands: Vec<Expr>) -> Expr {
    if matches!(op, Binary::And | Binary::Or) {
        let decisive = Expr::Number(f64::from(op == Binary::Or));
        if operands.contains(&decisive) {
            return decisive;
        }
        operands.retain(|operand| operand.as_number().is_none());
        if operands.is_empty() {
            return Expr::unary(Unary::Not, decisive);
        }
    }
    if operands.len() > 2 && operands.iter().any(|operand| operand.as_number().is_none()) {
        return Expr::Fold(op, operands);
    }
    operands.into_iter().reduce(|a, b| Expr::binary(op, a, b)).unwrap_or(Expr::ZERO)
}

fn size(expr: &Expr) -> usize {
    1 + expr.operands().iter().map(size).sum::<usize>()
}

fn depth(expr: &Expr) -> usize {
    1 + expr.operands().iter().map(depth).max().unwrap_or(0)
}

impl<'a, D: Dialect<'a>> Lowering<'a, D> {
    pub fn number(&mut self, term: &Term<'a>) -> Lowered<Expr> {
        self.value(term)?.number(term.span)
    }

    pub fn truth(&mut self, term: &Term<'a>) -> Lowered<Expr> {
        self.value(term)?.truth(term.span)
    }

    pub fn formula(&mut self, term: &Term<'a>) -> Lowered<Formula> {
        self.value(term)?.formula(term.span)
    }

    pub fn constant(&mut self, term: &Term<'a>) -> Lowered<Expr> {
        let value = self.number(term)?;
        if value.is_constant() {
            Ok(value)
        } else {
            refuse(term.span, "this must be constant, but depends on the marking")
        }
    }

    pub fn grow(&mut self, terms: usize, span: Span) -> Lowered<()> {
        self.size += terms;
        if self.size > SIZE_LIMIT {
            return refuse(span, format!("written out, this formula has more than {SIZE_LIMIT} terms"));
        }
        Ok(())
    }

    pub fn value(&mut self, term: &Term<'a>) -> Lowered<Value> {
        let span = term.span;
        self.grow(1, span)?;
        if self.dialect.is_some()
            && let Some(value) = D::value(self, term)?
        {
            return Ok(value);
        }
        match &term.kind {
            Kind::Number(x) => Ok(Value::Number(Expr::Number(*x))),
            Kind::Name(text) => self.name(Name { text, span }),
            Kind::Variable(text) => self.variable(Name { text, span }),
            Kind::Group(terms) if terms.len() == 1 => self.value(&terms[0]),
            Kind::Group(terms) => self.colour(terms).map(Value::Colour),
            Kind::Call(name, arguments) => self.call(*name, arguments, term),
            Kind::Binder(..) => refuse(span, "a colon and a term must follow, as in `sum(Station x : queue(x))`"),
            Kind::Quantified(name, binders, body) => self.quantified(*name, binders, body),
            Kind::Negative(x) => self.number(x).map(|x| Value::Number(Expr::unary(Unary::Neg, x))),
            Kind::Not(x) => self.formula(x).map(|x| x.negated().into()),
            Kind::Binary(op, operands) => self.binary(*op, operands),
            Kind::Chain(Binary::Add, terms) => self.sum(terms),
            Kind::Chain(op, terms) => self.junction(*op, terms.iter().map(|term| (term, false))),
            Kind::Implies(terms) => self.junction(Binary::Or, terms.iter().zip([true, false])),
            Kind::Iff(terms) => self.equivalence(terms),
            Kind::Choice(terms) => self.choice(terms),
            Kind::Temporal(op, limits, operands) => self.temporal(*op, limits, operands, span).map(Value::Path),
            Kind::Nested => Err(Some(
                Diagnostic::error(span, "a probability, steady-state or reward operator cannot be nested in a formula")
                    .note(
                        "it would need a simulation from every marking of every run; temporal operators may be nested",
                    ),
            )),
        }
    }

    fn sum(&mut self, terms: &[Term<'a>]) -> Lowered<Value> {
        let operands = terms.iter().map(|term| self.number(term)).collect::<Lowered<_>>()?;
        Ok(Value::Number(fold(Binary::Add, operands)))
    }

    /// Joins terms, each negated or not. What follows a decisive constant is skipped, as in `x < N & queue(x+1) > 0`.
    fn junction<'t>(&mut self, op: Binary, terms: impl Iterator<Item = (&'t Term<'a>, bool)>) -> Lowered<Value>
    where
        'a: 't,
    {
        let mut operands = Vec::new();
        for (term, negated) in terms {
            let operand = self.formula(term)?;
            let operand = if negated { operand.negated() } else { operand };
            if !self.bound.is_empty() && operand.constant() == Some(op == Binary::Or) {
                return Ok(operand.into());
            }
            operands.push(operand);
        }
        Ok(Formula::join(op, operands).into())
    }

    fn equivalence(&mut self, [a, b]: &[Term<'a>; 2]) -> Lowered<Value> {
        let before = self.size;
        Ok(match (self.formula(a)?, self.formula(b)?) {
            (Formula::State(a), Formula::State(b)) => Value::Truth(Expr::binary(Binary::Eq, a, b)),
            (first, second) => {
                self.grow(self.size - before, a.span.to(b.span))?;
                let neither = Formula::join(Binary::Or, vec![first.clone(), second.clone()]).negated();
                Formula::join(Binary::Or, vec![Formula::join(Binary::And, vec![first, second]), neither]).into()
            }
        })
    }

    fn choice(&mut self, [test, then, otherwise]: &[Term<'a>; 3]) -> Lowered<Value> {
        let condition = self.value(test)?;
        let condition = Value::Truth(condition.truth(test.span)?).number(test.span)?;
        if let Some(x) = condition.as_number().filter(|_| !self.bound.is_empty()) {
            return self.value(if x == 0.0 { otherwise } else { then });
        }
        Ok(match (self.value(then)?, self.value(otherwise)?) {
            (Value::Truth(a), Value::Truth(b)) => Value::Truth(Expr::select(condition, a, b)),
            (a, b) => Value::Number(Expr::select(condition, a.number(then.span)?, b.number(otherwise.span)?)),
        })
    }

    fn binary(&mut self, op: Binary, [left, right]: &[Term<'a>; 2]) -> Lowered<Value> {
        let (a, b) = (self.value(left)?, self.value(right)?);
        if matches!(op, Binary::Mul | Binary::Div | Binary::Rem | Binary::Pow) {
            return Ok(Value::Number(Expr::binary(op, a.number(left.span)?, b.number(right.span)?)));
        }
        let free = |variable| Expr::Place(query::variable_place(variable));
        let labelled =
            |value: &Value| matches!(value, Value::Colour(colour) if !matches!(colour[..], [Colour::Int(_)]));
        let (a, b) = match (a, b) {
            (Value::Variable(a), b) => (free(a), b.number(right.span)?),
            (a, Value::Variable(b)) => (a.number(left.span)?, free(b)),
            (a, b) if matches!(op, Binary::Eq | Binary::Ne) && (labelled(&a) || labelled(&b)) => {
                let same = self.as_colour(a, left.span)? == self.as_colour(b, right.span)?;
                (Expr::Number(f64::from(same)), Expr::ONE)
            }
            (a, b) => (a.number(left.span)?, b.number(right.span)?),
        };
        Ok(Value::Truth(Expr::binary(op, a, b)))
    }

    fn variable(&mut self, name: Name<'a>) -> Lowered<Value> {
        if self.context != Context::Formula {
            return refuse(name.span, "a free variable can stand only in the formula of `P` or `S`");
        }
        match intern(&mut self.variables, name.text.to_owned()) as usize {
            MOST_VARIABLES.. => {
                refuse(name.span, format!("a formula can have at most {MOST_VARIABLES} free variables"))
            }
            variable => Ok(Value::Variable(variable)),
        }
    }

    fn name(&mut self, name: Name<'a>) -> Lowered<Value> {
        if let Some((_, colour)) = self.bound.iter().rfind(|(variable, _)| *variable == name.text) {
            return Ok(Value::Colour(colour.clone()));
        }
        if let Ok(truth) = name.text.parse::<bool>() {
            return Ok(Value::Truth(Expr::Number(f64::from(truth))));
        }
        match self.scope.meaning(name.text) {
            Some(Meaning::Constant(value, ParameterKind::Bool)) => Ok(Value::Truth(value)),
            Some(Meaning::Constant(value, _)) => Ok(Value::Number(value)),
            Some(Meaning::Place(group)) if group.count == 1 => Ok(Value::Number(Expr::Place(group.first))),
            Some(Meaning::Place(group)) => Ok(Value::Number(Expr::Total { first: group.first, count: group.count })),
            Some(Meaning::PlaceInstance(place)) => Ok(Value::Number(Expr::Place(place))),
            Some(Meaning::Colour(colour)) => Ok(Value::Colour(vec![colour])),
            Some(Meaning::ColourSet) => refuse(name.span, format!("`{}` is a colour set, and has no value", name.text)),
            None => self.own_name(name),
        }
    }

    /// A name that is not the model's: a definition among the formulas, a transition, or a built-in word.
    pub fn own_name(&mut self, name: Name<'a>) -> Lowered<Value> {
        let Name { text, span } = name;
        match self.definition(text) {
            Some(Defined::Broken) => Err(None),
            Some(Defined::Constant(value) | Defined::Observer(value)) => {
                let value = value.clone();
                let expr = value.clone().number(span)?;
                if self.reads_history(&expr) {
                    self.allow_history(span, &format!("the observer `{text}` reads firings, rewards or time, and"))?;
                }
                if depth(&expr) > crate::syntax::errors::nesting_limit() {
                    return Err(Some(crate::syntax::errors::too_deep(span)));
                }
                self.grow(size(&expr), span).map(|()| value)
            }
            Some(Defined::Reward(reward)) => {
                let reward = reward.clone();
                self.allow_history(span, &format!("the reward `{text}`"))?;
                Ok(Value::Number(Expr::Place(self.accumulator(text, &reward))))
            }
            None => match (text, self.named_transitions(text)) {
                (_, Some(transitions)) => self.firings(transitions, span),
                ("deadlock", _) if self.context == Context::Formula => Ok(Value::Truth(Expr::Place(query::DEADLOCK))),
                ("deadlock", _) => refuse(span, "`deadlock` can stand only between the square brackets of a formula"),
                ("time", _) => self.allow_history(span, "the time").map(|()| Value::Number(Expr::Time)),
                ("inf" | "infinity" | "oo", _) => Ok(Value::Number(Expr::Number(f64::INFINITY))),
                _ => Err(self.unknown(name)),
            },
        }
    }

    pub fn unknown(&self, name: Name<'a>) -> Option<Diagnostic> {
        let Name { text, span } = name;
        let error = Diagnostic::error(span, format!("there is no place, constant or observer named `{text}`"));
        let groups = &self.scope.places().groups;
        let extends = |declared: &str| text.strip_prefix(declared).is_some_and(|rest| rest.starts_with('_'));
        if let Some(group) =
            groups.iter().find(|group| !group.axes.is_empty() && group.count > 0 && extends(&group.name))
        {
            let [first, last] = [group.first, group.instances().end - 1].map(|place| self.scope.places().name(place));
            return Some(error.note(format!("the instances of `{}` run from `{first}` to `{last}`", group.name)));
        }
        let own = self.definitions.iter().map(|definition| definition.name.text);
        let own = own.chain(self.dialect.iter().flat_map(D::known_names));
        let known = self.scope.names().into_iter().chain(own).chain(["deadlock", "true", "false"]);
        let suggested = error.suggest(text, known);
        (self.parsed || !suggested.notes.is_empty()).then_some(suggested)
    }

    fn allow_history(&self, span: Span, subject: &str) -> Lowered<()> {
        let Context::Marking(place) = self.context else { return Ok(()) };
        let error = Diagnostic::error(span, format!("{subject} cannot stand in {place}"));
        Err(Some(error.note("it may read only constants and the marking")))
    }

    pub fn firings(&mut self, transitions: Range<u32>, span: Span) -> Lowered<Value> {
        self.allow_history(span, "the number of firings of a transition")?;
        let counter = Reward { rate: None, earnings: vec![(transitions, Expr::ONE)] };
        Ok(Value::Number(Expr::Place(self.accumulator(self.sources.text(span), &counter))))
    }

    fn call(&mut self, name: Name<'a>, arguments: &[Term<'a>], whole: &Term<'a>) -> Lowered<Value> {
        if let Some(value) = self.gauge_call(name, arguments) {
            return value;
        }
        if let Some(Meaning::Place(group)) = self.scope.meaning(name.text) {
            let place = self.scope.place_instance(group, &self.colour(arguments)?);
            return place.map(|place| Value::Number(Expr::Place(place))).ok_or_else(|| self.no_instance(name, whole));
        }
        if let ("firings", [transition]) = (name.text, arguments) {
            let transitions = self.transitions(transition)?;
            return self.firings(transitions, whole.span);
        }
        if self.scope.transition(name.text).is_some() && self.scope.call(name.text, Vec::new()).is_none() {
            let transitions = self.transitions(whole)?;
            return self.firings(transitions, whole.span);
        }
        let arguments = arguments.iter().map(|argument| self.number(argument)).collect::<Lowered<_>>()?;
        match self.scope.call(name.text, arguments) {
            Some(Ok(result)) => self.grow(size(&result), whole.span).map(|()| Value::Result(result)),
            Some(Err(message)) => refuse(whole.span, message),
            None => {
                let error =
                    Diagnostic::error(name.span, format!("there is no function or place named `{}`", name.text));
                Err(Some(error.suggest(name.text, self.scope.names())))
            }
        }
    }
}

//! Constants, rewards and observers, and the probes that they need.

use std::ops::Range;

use rustc_hash::FxHashMap;
use tallow_runtime::net::query::{self, Condition};
use tallow_runtime::net::{Accumulator, Binary, Earning, Expr, Observer, Unary};

use super::syntax::{Item, Name, RewardRule, Term};
use super::terms::{Value, fold};
use crate::diagnostic::Diagnostic;
use crate::plan::{Questions, fingerprint};
use crate::scope::{Colour, Scope};
use crate::source::{Sources, Span};

/// The error is `None` if it only follows from one that has been reported.
pub type Lowered<T> = Result<T, Option<Diagnostic>>;

pub fn refuse<T>(span: Span, message: impl Into<String>) -> Lowered<T> {
    Err(Some(Diagnostic::error(span, message)))
}

pub fn defined_twice(what: &str, name: Name<'_>, first: Span) -> Diagnostic {
    Diagnostic::error(name.span, format!("there is already a {what} named `{}`", name.text)).label(first, "the first")
}

/// What grows with time and with firings.
#[derive(Clone, Default, PartialEq)]
pub struct Reward {
    pub rate: Option<Expr>,
    pub earnings: Vec<(Range<u32>, Expr)>,
}

impl Reward {
    pub fn of_state(rate: Expr) -> Self {
        Self { rate: Some(rate), earnings: Vec::new() }
    }
}

pub enum Defined {
    Constant(Value),
    Observer(Value),
    Reward(Reward),
    /// Its definition has an error.
    Broken,
}

pub struct Definition<'a> {
    pub name: Name<'a>,
    pub file: usize,
    pub meaning: Defined,
}

/// What an expression may read besides constants and the marking.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    /// Nothing. The text names the kind of expression.
    Marking(&'static str),
    /// `deadlock` and free variables.
    Formula,
    /// Firing counts, rewards and the time.
    History,
}

/// A language that is built on the expressions of formulas, and has names and terms of its own.
pub trait Dialect<'a>: Sized {
    /// The value of a term, if it means something else than it would in a formula.
    fn value(lowering: &mut Lowering<'a, Self>, term: &Term<'a>) -> Lowered<Option<Value>>;

    /// Its names, for suggestions.
    fn known_names(&self) -> Vec<&'a str>;
}

pub struct Lowering<'a, D> {
    pub sources: &'a Sources,
    pub scope: &'a dyn Scope,
    pub questions: Questions,
    pub reducer: Option<crate::reduce::Reducer<'a>>,
    pub definitions: Vec<Definition<'a>>,
    /// No statement was lost to a syntax error, so a name that is not found is not defined.
    pub parsed: bool,
    pub context: Context,
    /// The variables of the enclosing quantifiers.
    pub bound: Vec<(&'a str, Vec<Colour>)>,
    /// The free variables of the present formula.
    pub variables: Vec<String>,
    /// The terms lowered for the present item.
    pub size: usize,
    /// The dialect of the present item, if it has one.
    pub dialect: Option<D>,
    /// The last definition of each name.
    latest: FxHashMap<&'a str, usize>,
    /// The number of each accumulator, by the bytes of its reward.
    accumulated: FxHashMap<Vec<u8>, usize>,
}

impl<'a, D: Dialect<'a>> Lowering<'a, D> {
    pub fn new(sources: &'a Sources, scope: &'a dyn Scope, parsed: bool) -> Self {
        Self {
            sources,
            scope,
            questions: Questions::default(),
            reducer: None,
            definitions: Vec::new(),
            parsed,
            context: Context::Formula,
            bound: Vec::new(),
            variables: Vec::new(),
            size: 0,
            dialect: None,
            latest: FxHashMap::default(),
            accumulated: FxHashMap::default(),
        }
    }

    pub fn begin(&mut self, context: Context) {
        (self.context, self.size) = (context, 0);
        self.bound.clear();
        self.variables.clear();
    }

    /// Lowers an item, unless it is a formula. One in a later file hides one of the same name.
    pub fn define(&mut self, file: usize, item: &Item<'a>) -> Lowered<()> {
        let (name, meaning) = match item {
            Item::Formula(..) | Item::Reduced(_) => return Ok(()),
            // MARCIE declares the model's constants again in this way.
            Item::Constant { name, value: None, .. } if self.scope.meaning(name.text).is_some() => return Ok(()),
            Item::Constant { kind, name, value } => (*name, self.constant_definition(*kind, *name, value.as_ref())),
            Item::Rewards(name, rules) => (*name, self.reward(rules).map(Defined::Reward)),
            Item::Observer(name, term) => (*name, self.observer(*name, term)),
        };
        if let Some(first) =
            self.latest.get(name.text).map(|&index| &self.definitions[index]).filter(|first| first.file == file)
        {
            return Err(Some(defined_twice("constant, reward or observer", name, first.name.span)));
        }
        let (meaning, outcome) =
            meaning.map_or_else(|error| (Defined::Broken, Err(error)), |meaning| (meaning, Ok(())));
        self.latest.insert(name.text, self.definitions.len());
        self.definitions.push(Definition { name, file, meaning });
        outcome
    }

    pub fn definition(&self, name: &str) -> Option<&Defined> {
        self.latest.get(name).map(|&index| &self.definitions[index].meaning)
    }

    fn check_fresh(&self, name: Name<'a>) -> Lowered<()> {
        match self.scope.meaning(name.text) {
            Some(_) => refuse(name.span, format!("the model already uses the name `{}`", name.text)),
            None => Ok(()),
        }
    }

    fn constant_definition(
        &mut self,
        kind: Option<Name<'a>>,
        name: Name<'a>,
        term: Option<&Term<'a>>,
    ) -> Lowered<Defined> {
        self.begin(Context::Marking("a constant"));
        self.check_fresh(name)?;
        let Some(term) = term else {
            let error = Diagnostic::error(name.span, format!("the constant `{}` has no value", name.text));
            return Err(Some(error.note("to give it one with `--set`, declare it among the model's constants")));
        };
        let value = self.constant(term)?;
        Ok(Defined::Constant(match kind.map(|kind| (kind.text, kind.span)) {
            None | Some(("double" | "real", _)) => Value::Number(value),
            Some(("int" | "integer", _)) => Value::Number(Expr::unary(Unary::Trunc, value)),
            Some(("bool", _)) => Value::Truth(Expr::binary(Binary::Ne, value, Expr::ZERO)),
            Some((other, span)) => {
                return refuse(span, format!("a constant is `int`, `double` or `bool`, not `{other}`"));
            }
        }))
    }

    fn observer(&mut self, name: Name<'a>, term: &Term<'a>) -> Lowered<Defined> {
        self.begin(Context::History);
        self.check_fresh(name)?;
        let value = self.value(term)?;
        let observer = Observer { name: name.text.to_owned(), value: value.clone().number(term.span)? };
        let observers = &mut self.questions.probes.observers;
        observers.retain(|earlier| earlier.name != observer.name);
        observers.push(observer);
        Ok(Defined::Observer(value))
    }

    fn reward(&mut self, rules: &[RewardRule<'a>]) -> Lowered<Reward> {
        self.begin(Context::Marking("a reward"));
        let (mut rates, mut earnings) = (Vec::new(), Vec::new());
        for rule in rules {
            let guard = rule.guard.as_ref().map_or(Ok(Expr::ONE), |guard| self.truth(guard))?;
            let amount = match self.number(&rule.amount)? {
                Expr::Number(1.0) => guard,
                amount => Expr::select(guard, amount, Expr::ZERO),
            };
            match rule.transitions.as_deref() {
                None => rates.push(amount),
                Some([]) => earnings.push((0..self.scope.transitions().len() as u32, amount)),
                Some(transitions) => {
                    for transition in transitions {
                        earnings.push((self.transitions(transition)?, amount.clone()));
                    }
                }
            }
        }
        Ok(Reward { rate: (!rates.is_empty()).then(|| fold(Binary::Add, rates)), earnings: disjoint(&earnings) })
    }

    /// The index in the state of the accumulator of a reward. Only those that something reads cost time in a run.
    pub fn accumulator(&mut self, name: &str, reward: &Reward) -> u32 {
        let key = fingerprint(&(&reward.rate, &reward.earnings), Vec::new());
        let index = self.accumulated.get(&key).copied();
        let place = (self.scope.places().len() + index.unwrap_or(self.accumulated.len())) as u32;
        if index.is_none() {
            self.accumulated.insert(key, self.accumulated.len());
            let rate = reward.rate.as_ref().map(outside_deadlock);
            self.questions.probes.accumulators.push(Accumulator { name: name.to_owned(), rate });
            for (range, amount) in &reward.earnings {
                self.questions.earnings.push((range.clone(), Earning { accumulator: place, amount: amount.clone() }));
            }
        }
        place
    }

    /// Makes an atom of a state formula, unless the formula has free variables.
    pub fn condition(&mut self, expr: Expr) -> Condition {
        let atom = self.variables.is_empty().then(|| intern(&mut self.questions.probes.atoms, outside_deadlock(&expr)));
        Condition { expr, atom }
    }

    /// Whether an expression reads the time, or an accumulator that is no gauge.
    pub fn reads_history(&self, expr: &Expr) -> bool {
        let places = self.scope.places().len();
        let accumulators = places as u32..(places + self.accumulated.len()) as u32;
        let is_gauge = |place: &u32| self.questions.gauges.iter().any(|gauge| gauge.0 == *place);
        expr.reads_time()
            || expr.any(&|x| matches!(x, Expr::Place(place) if accumulators.contains(place) && !is_gauge(place)))
    }
}

/// The index of `item` in `list`, to which it is added if it is new.
pub fn intern<T: PartialEq>(list: &mut Vec<T>, item: T) -> u32 {
    let index = list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    });
    index as u32
}

/// Sums what overlapping ranges earn, since a transition has one earning for an accumulator.
fn disjoint(earnings: &[(Range<u32>, Expr)]) -> Vec<(Range<u32>, Expr)> {
    let mut cuts: Vec<u32> = earnings.iter().flat_map(|(range, _)| [range.start, range.end]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    let piece = |cut: &[u32]| {
        let earned = earnings.iter().filter(|(range, _)| range.contains(&cut[0]));
        let amounts: Vec<Expr> = earned.map(|(_, amount)| amount.clone()).collect();
        (!amounts.is_empty()).then(|| (cut[0]..cut[1], fold(Binary::Add, amounts)))
    };
    cuts.windows(2).filter_map(piece).collect()
}

fn outside_deadlock(expr: &Expr) -> Expr {
    fn revive(expr: &mut Expr) {
        match expr {
            Expr::Place(query::DEADLOCK) => *expr = Expr::ZERO,
            _ => expr.operands_mut().iter_mut().for_each(revive),
        }
    }
    let mut expr = expr.clone();
    revive(&mut expr);
    expr
}

//! The operators `P`, `S`, `R`, `D` and `Q`.

use tallow_runtime::net::Expr;
use tallow_runtime::net::query::{self, Demand, Measure, Property, Question, Statistic, Threshold, Window};

use super::definitions::{Context, Defined, Dialect, Lowered, Lowering, Reward, refuse};
use super::paths::Formula;
use super::syntax::{Body, Kind, Name, Operator, Query, Reduction, Subject, Term};
use crate::diagnostic::Diagnostic;
use crate::source::Span;

/// What `R`, `D` and `Q` measure.
enum Measured {
    Reward(Reward),
    /// An expression that reads firing counts, rewards or the time.
    History(Expr),
}

impl<'a, D: Dialect<'a>> Lowering<'a, D> {
    pub fn query(
        &mut self,
        file: usize,
        name: Option<Name<'a>>,
        query: &Query<'a>,
        reductions: &[&Reduction<'a>],
    ) -> Lowered<()> {
        let takes_hints = query.operator == Operator::Probability;
        let hints =
            if takes_hints { self.hints(name, query.bare, &query.attributes, reductions)? } else { Default::default() };
        self.begin(Context::Formula);
        let takes = match query.operator {
            Operator::Distribution => Some("step"),
            Operator::Quantile => Some("level"),
            _ => None,
        };
        let attribute = if takes_hints { None } else { attribute(query, takes)? };
        let statistic = match (query.operator, attribute) {
            (Operator::Distribution, step) => {
                Statistic::Histogram(step.map(|step| self.checked(step, Demand::Step)).transpose()?)
            }
            (Operator::Quantile, Some(level)) => Statistic::Quantile(self.checked(level, Demand::Level)?),
            (Operator::Quantile, None) => {
                return refuse(query.span, "a quantile needs a level: add `with level = 0.95`");
            }
            _ => Statistic::Mean,
        };
        let (question, demand) = match (query.operator, &query.body) {
            (Operator::Probability, Body::Term(term)) => (self.probability(file, query, term)?, Demand::Probability),
            (Operator::Steady, Body::Term(term)) => (self.steady(query, term)?, Demand::Probability),
            _ => (Question::Value(self.measure(file, query, &statistic)?, statistic), Demand::Number),
        };
        let threshold = match &query.threshold {
            Some((_, bound)) if query.operator == Operator::Distribution || !self.variables.is_empty() => {
                return refuse(bound.span, "a distribution cannot be compared with a threshold: write `=?`");
            }
            Some((relation, bound)) => Some(Threshold { relation: *relation, bound: self.checked(bound, demand)? }),
            None => None,
        };
        self.questions.queries.push(query::Query {
            name: name.map(|name| name.text.to_owned()),
            text: one_line(self.sources.text(if takes_hints { query.bare } else { query.span })),
            origin: self.sources.origin(query.span),
            question,
            threshold,
            hints,
        });
        Ok(())
    }

    fn checked(&mut self, term: &Term<'a>, demand: Demand) -> Lowered<Expr> {
        let expr = self.constant(term)?;
        match self.scope.value(&expr).map(|x| demand.check(x)) {
            Some(Err(message)) => refuse(term.span, message),
            _ => Ok(expr),
        }
    }

    fn property(&mut self, formula: Formula, reward: Option<u32>) -> Property {
        let mut conditions = Vec::new();
        let path = self.path(formula, reward, &mut conditions);
        Property { path, conditions, variables: self.variables.clone() }
    }

    fn probability(&mut self, file: usize, query: &Query<'a>, term: &Term<'a>) -> Lowered<Question> {
        let formula = self.formula(term)?;
        let reward = match formula.reward_bound() {
            Err(span) => return refuse(span, "only a formula with a single temporal operator can have a reward bound"),
            Ok(Some(span)) => {
                let (name, measured) = self.subject(file, query, span)?;
                Some(self.integral(name, measured, span)?)
            }
            Ok(None) if query.subject.is_some() => {
                let error = Diagnostic::error(query.span, "this formula names a reward, but has no reward bound");
                return Err(Some(error.note("the reward bound follows the time bound, as in `a U[0,10][0,1] b`")));
            }
            Ok(None) => None,
        };
        Ok(Question::Probability(self.property(formula, reward)))
    }

    fn steady(&mut self, query: &Query<'a>, term: &Term<'a>) -> Lowered<Question> {
        if query.subject.is_some() {
            return refuse(query.span, "`S` takes no reward: ask for the long-run reward with `R{\"name\"}=? [ S ]`");
        }
        let value = self.truth(term)?;
        if !self.variables.is_empty() {
            return Ok(Question::LongRunDomain(self.property(Formula::State(value), None)));
        }
        let accumulator = Some(self.accumulator(self.sources.text(term.span), &Reward::of_state(value.clone())));
        Ok(Question::Value(Measure::LongRun { value, accumulator }, Statistic::Share))
    }

    fn measure(&mut self, file: usize, query: &Query<'a>, statistic: &Statistic) -> Lowered<Measure> {
        let span = query.span;
        let (name, measured) = self.subject(file, query, span)?;
        let in_state = |measured: Measured| match measured {
            Measured::Reward(Reward { rate: None, earnings }) if !earnings.is_empty() => {
                refuse(span, format!("`{name}` has only firing rewards, so it has no value in a marking"))
            }
            Measured::Reward(reward) => Ok(reward.rate.unwrap_or(Expr::ZERO)),
            Measured::History(value) => Ok(value),
        };
        Ok(match (&query.body, measured) {
            (Body::Instant(time), measured) => {
                Measure::At { time: self.checked(time, Demand::Time)?, value: in_state(measured)? }
            }
            (Body::Cumulative(time), measured) => {
                let value = Expr::Place(self.integral(name, measured, span)?);
                Measure::At { time: self.checked(time, Demand::Time)?, value }
            }
            (Body::LongRun, Measured::Reward(reward)) if *statistic == Statistic::Mean => {
                let accumulator = Some(self.accumulator(name, &reward));
                Measure::LongRun { value: reward.rate.unwrap_or(Expr::ZERO), accumulator }
            }
            (Body::LongRun, Measured::History(_)) => return Err(no_rate(name, span)),
            (Body::LongRun, measured) => Measure::LongRun { value: in_state(measured)?, accumulator: None },
            (Body::Term(term), measured) => {
                let goal = self.goal(term)?;
                Measure::Reaching {
                    goal: self.condition(goal),
                    value: Expr::Place(self.integral(name, measured, span)?),
                }
            }
        })
    }

    fn goal(&mut self, term: &Term<'a>) -> Lowered<Expr> {
        if let Formula::Until(limits, operands) = self.formula(term)?
            && let [Formula::State(Expr::Number(1.0)), Formula::State(goal)] = *operands
            && limits.time == Window::ALWAYS
            && limits.reward.is_none()
            && self.variables.is_empty()
        {
            return Ok(goal);
        }
        refuse(term.span, "expected `C<=T`, `I=T`, `S`, or `F` with no bound and a state formula with no free variable")
    }

    fn integral(&mut self, name: &str, measured: Measured, span: Span) -> Lowered<u32> {
        match measured {
            Measured::Reward(reward) => Ok(self.accumulator(name, &reward)),
            Measured::History(_) => Err(no_rate(name, span)),
        }
    }

    /// What stands in braces, or else the first reward of the formula's own file, or else the first of all.
    fn subject(&mut self, file: usize, query: &Query<'a>, span: Span) -> Lowered<(&'a str, Measured)> {
        let is_reward = |meaning: &Defined| matches!(meaning, Defined::Reward(_) | Defined::Broken);
        let rewards = || self.definitions.iter().filter(|definition| is_reward(&definition.meaning));
        let name = match &query.subject {
            Some(Subject::Named(name)) => *name,
            Some(Subject::Term(term)) => match term.kind {
                Kind::Name(text)
                    if self.scope.meaning(text).is_none() && self.definition(text).is_some_and(is_reward) =>
                {
                    Name { text, span: term.span }
                }
                _ => return Ok((self.sources.text(term.span), self.measured(term)?)),
            },
            None => match rewards().find(|definition| definition.file == file).or(rewards().next()) {
                Some(first) => first.name,
                None if !self.parsed => return Err(None),
                None => {
                    let error = Diagnostic::error(span, "this needs a reward, and none is defined");
                    let note =
                        "define one with `rewards [name] { guard : rate; }`, or give an expression, as in `R{A + B}`";
                    return Err(Some(error.note(note)));
                }
            },
        };
        match self.definition(name.text) {
            Some(Defined::Reward(reward)) => Ok((name.text, Measured::Reward(reward.clone()))),
            None if !self.parsed => Err(None),
            None if self.scope.meaning(name.text).is_none() => {
                let error =
                    Diagnostic::error(name.span, format!("there is no reward or observer named `{}`", name.text));
                Err(Some(error.suggest(name.text, self.definitions.iter().map(|definition| definition.name.text))))
            }
            _ => Ok((name.text, self.measured(&Term::new(name.span.start, Kind::Name(name.text), name.span.end)?)?)),
        }
    }

    fn measured(&mut self, term: &Term<'a>) -> Lowered<Measured> {
        self.context = Context::History;
        let value = self.number(term)?;
        self.context = Context::Formula;
        Ok(if self.reads_history(&value) {
            Measured::History(value)
        } else {
            Measured::Reward(Reward::of_state(value))
        })
    }
}

fn no_rate(name: &str, span: Span) -> Option<Diagnostic> {
    let error =
        Diagnostic::error(span, format!("`{name}` reads firings, rewards or time, so it cannot be accumulated"));
    Some(error.note(
        "ask for its value with `I=T`, or count firings with a reward such as `rewards [served] { [serve] : 1; }`",
    ))
}

/// The value of the one attribute that the query takes, if it is given.
fn attribute<'q, 'a>(query: &'q Query<'a>, takes: Option<&str>) -> Lowered<Option<&'q Term<'a>>> {
    for (index, (name, _)) in query.attributes.iter().enumerate() {
        match takes {
            None => return refuse(name.span, "only `P`, `D` and `Q` take an attribute"),
            Some(known) if known != name.text => {
                return refuse(name.span, format!("this operator takes only `{known}`"));
            }
            Some(known) if index > 0 => return refuse(name.span, format!("`{known}` is given twice")),
            Some(_) => {}
        }
    }
    Ok(query.attributes.first().map(|(_, value)| value))
}

/// Joins the lines of a formula, without the comments that would swallow the rest.
pub fn one_line(text: &str) -> String {
    let lines = text.lines().map(|line| line.split_once("//").map_or(line, |(code, _)| code).trim());
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ")
}

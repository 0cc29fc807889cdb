//! The values of a configuration's expressions, and the script that `onStep` runs at each row.

use std::fmt;

use rustc_hash::FxHashMap;

use super::syntax::{Block, Node, Statement, Term, Value};
use crate::import::expr::{Expr, Op, compares};
use crate::import::{Read, refuse};
use crate::source::Span;

/// The longest text that `<<` may make. A script could double one at every step.
const TEXT_LIMIT: usize = 1 << 16;

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(x) => Expr::from(*x).fmt(f),
            Self::Truth(truth) => truth.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

impl Value {
    pub(super) fn number(&self, span: Span) -> Read<f64> {
        match self {
            Self::Number(x) => Ok(*x),
            Self::Truth(truth) => Ok(f64::from(*truth)),
            Self::Text(text) => {
                refuse(span, format!("expected a number, but this is the text \"{}\"", text.escape_debug()))
            }
        }
    }
}

/// What a path means.
pub(super) type Lookup<'a> = &'a mut dyn FnMut(&[String], Span) -> Read<Value>;

impl Term {
    /// `span` is that of the entry or statement.
    pub(super) fn value(&self, span: Span, lookup: Lookup<'_>) -> Read<Value> {
        Ok(match self {
            Self::Literal(value) => value.clone(),
            Self::Path(path, span) => lookup(path, *span)?,
            Self::Negation(true, operand) => Value::Number(-operand.value(span, lookup)?.number(span)?),
            Self::Negation(false, operand) => Value::Truth(operand.value(span, lookup)?.number(span)? == 0.0),
            Self::Chain(first, rest) => rest.iter().try_fold(first.value(span, lookup)?, |left, (op, right)| {
                Ok(match (left, *op, right.value(span, lookup)?) {
                    (Value::Text(a), Op::Eq | Op::Ne, Value::Text(b)) => Value::Truth((a == b) == (*op == Op::Eq)),
                    (left, _, right) => match op.apply(left.number(span)?, right.number(span)?) {
                        x if compares(*op) || matches!(op, Op::And | Op::Or) => Value::Truth(x != 0.0),
                        x => Value::Number(x),
                    },
                })
            })?,
            Self::Joined(parts) => {
                let mut text = String::new();
                for part in parts {
                    text += &part.value(span, lookup)?.to_string();
                    if text.len() > TEXT_LIMIT {
                        return refuse(span, format!("this text passes the limit of {TEXT_LIMIT} bytes"));
                    }
                }
                Value::Text(text)
            }
        })
    }

    fn for_each_path(&self, visit: &mut dyn FnMut(&[String], Span) -> Read<()>) -> Read<()> {
        match self {
            Self::Literal(_) => Ok(()),
            Self::Path(path, span) => visit(path, *span),
            Self::Negation(_, operand) => operand.for_each_path(visit),
            Self::Chain(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|link| &link.1)).try_for_each(|it| it.for_each_path(visit))
            }
            Self::Joined(parts) => parts.iter().try_for_each(|part| part.for_each_path(visit)),
        }
    }
}

/// The run that a script looks at and changes. An error says why there is no such thing, or why it cannot change.
pub trait World {
    /// `kind` is `place`, `constant`, `observer` or `simulation`.
    fn get(&self, kind: &str, name: &str) -> Result<f64, String>;

    fn set(&mut self, kind: &str, name: &str, value: f64) -> Result<(), String>;

    fn log(&mut self, line: &str);
}

/// A script, with the values of its variables. Each run has a copy.
#[derive(Clone, Debug, Default)]
pub struct Script {
    start: Vec<Statement>,
    step: Vec<Statement>,
    variables: FxHashMap<String, Value>,
    /// The variables that are exported as columns.
    pub observed: Vec<String>,
    /// The constants that it may assign.
    pub assigned: Vec<(String, Span)>,
    /// What it reads of the run, by kind and name.
    pub read: Vec<(String, String, Span)>,
}

fn of_the_run(path: &[String]) -> Option<(&str, &str)> {
    let [kind, name] = path else { return None };
    let is_clock = kind == "simulation" && matches!(&**name, "time" | "step");
    (is_clock || matches!(&**kind, "place" | "constant" | "observer")).then_some((kind, name))
}

impl Script {
    /// What is neither a variable nor part of the run is looked up in the configuration, once.
    pub(super) fn new(block: &Block, configuration: Lookup<'_>) -> Read<Self> {
        let mut script = Self::default();
        let mut statements = block.statements.iter().peekable();
        for (position, entry) in block.entries.iter().enumerate() {
            script
                .start
                .extend(std::iter::from_fn(|| statements.next_if(|it| it.0 <= position)).map(|it| it.1.clone()));
            match (&entry.node, entry.label.as_deref()) {
                (Node::Block(body), None) if entry.key == "do" && body.entries.is_empty() => {
                    script.step.extend(body.statements.iter().map(|statement| statement.1.clone()));
                }
                (Node::Term(value), None | Some("observe")) => {
                    script.variables.insert(entry.key.clone(), Value::Number(0.0));
                    script.observed.extend(entry.label.as_ref().map(|_| entry.key.clone()));
                    script.start.push(Statement::Assign(vec![entry.key.clone()], value.clone(), entry.span));
                }
                _ => return refuse(entry.span, "`onStep` holds variables, and one block `do` of statements"),
            }
        }
        script.start.extend(statements.map(|statement| statement.1.clone()));
        script.resolve(&[script.start.clone(), script.step.clone()].concat(), configuration)?;
        Ok(script)
    }

    fn resolve(&mut self, statements: &[Statement], configuration: Lookup<'_>) -> Read<()> {
        for statement in statements {
            let terms = match statement {
                Statement::If(arms, _) => {
                    arms.iter().try_for_each(|arm| self.resolve(&arm.1, configuration))?;
                    arms.iter().map(|arm| &arm.0).collect()
                }
                Statement::Assign(path, value, span) => {
                    match of_the_run(path) {
                        Some(("constant", name)) => self.assigned.push((name.to_owned(), *span)),
                        Some(("place", name)) => self.read.push(("place".to_owned(), name.to_owned(), *span)),
                        None if path.len() == 1 && (path[0] == "LOG" || self.variables.contains_key(&path[0])) => {}
                        _ => {
                            return refuse(
                                *span,
                                "a script can assign its own variables, `LOG`, `constant.name` and `place.name`",
                            );
                        }
                    }
                    vec![value]
                }
            };
            for term in terms {
                term.for_each_path(&mut |path, span| {
                    if let Some((kind, name)) = of_the_run(path) {
                        self.read.push((kind.to_owned(), name.to_owned(), span));
                    } else if let std::collections::hash_map::Entry::Vacant(entry) =
                        self.variables.entry(path.join("."))
                    {
                        entry.insert(configuration(path, span)?);
                    }
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// Gives the variables their first values.
    pub fn start(&mut self, world: &mut dyn World) -> Read<()> {
        execute(&self.start, &mut self.variables, world)
    }

    pub fn step(&mut self, world: &mut dyn World) -> Read<()> {
        execute(&self.step, &mut self.variables, world)
    }

    /// The values of the observed variables. That of a text is undefined.
    pub fn observations(&self) -> impl Iterator<Item = f64> {
        self.observed.iter().map(|name| self.variables[name].number(Span::default()).unwrap_or(f64::NAN))
    }
}

fn execute(statements: &[Statement], variables: &mut FxHashMap<String, Value>, world: &mut dyn World) -> Read<()> {
    let value_of = |term: &Term, span, variables: &FxHashMap<String, Value>, world: &dyn World| {
        term.value(span, &mut |path, span| match of_the_run(path) {
            Some((kind, name)) => world.get(kind, name).map(Value::Number).or_else(|why| refuse(span, why)),
            None => Ok(variables[&path.join(".")].clone()),
        })
    };
    for statement in statements {
        match statement {
            Statement::If(arms, span) => {
                for (condition, body) in arms {
                    if value_of(condition, *span, variables, world)?.number(*span)? != 0.0 {
                        execute(body, variables, world)?;
                        break;
                    }
                }
            }
            Statement::Assign(path, term, span) => match (value_of(term, *span, variables, world)?, of_the_run(path)) {
                (value, Some((kind, name))) => {
                    world.set(kind, name, value.number(*span)?).or_else(|why| refuse(*span, why))?
                }
                (value, None) if path[0] == "LOG" => world.log(&value.to_string()),
                (value, None) => drop(variables.insert(path[0].clone(), value)),
            },
        }
    }
    Ok(())
}

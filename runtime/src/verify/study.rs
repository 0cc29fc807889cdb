//! A question as the statistics see it: an experiment, and what to estimate from its runs.

use std::time::Instant;

use super::Options;
use super::settle::{self, Settling};
use crate::automaton;
use crate::ensemble::Ensemble;
use crate::error::Error;
use crate::model::Model;
use crate::monitor::{Capacities, Experiment, Instantaneous, LongRun, PathExperiment, Sampling, constant};
use crate::net::query::{Bounds, Demand, Measure, Path, Property, Query, Question, Statistic, Window};
use crate::net::{Binary, Expr};

/// The observations that one run makes of a long-run distribution.
const SNAPSHOTS: u32 = 128;

pub struct Study<'a> {
    pub name: Option<String>,
    pub formula: String,
    pub experiment: Box<dyn Experiment + 'a>,
    /// One or more. They share the error.
    pub terms: Vec<Term>,
    /// The answer as arithmetic over the terms, in which place `i` is term `i`. Without it, the first term.
    pub combination: Option<Expr>,
    pub shape: Shape,
    /// A relation such as `Ge`, and the number on its right.
    pub threshold: Option<(Binary, f64)>,
    /// They become notes of the answer.
    pub notes: Vec<String>,
    /// There is no answer to look for, as the notes explain.
    pub abandoned: bool,
    /// The rows of its tables are shares of the accepted runs, and not of all.
    pub conditional: bool,
}

/// One expectation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    /// That a run is accepted. In the estimate an undecided run counts as accepted if `presumed`.
    Probability { presumed: bool },
    /// Of one of the values, over the accepted runs. With a finite range the interval is sound.
    Mean { value: usize, range: [f64; 2] },
    /// Of the first value, which is a share of time. It has the precision of a probability.
    Share,
}

/// What the answer holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// The terms alone.
    Number,
    /// Also the rows that runs count for, each run with so many observations.
    Tables { tables: Vec<Table>, observations: u32 },
    /// Also a histogram of the observations. Without a step, the first runs choose one and are then discarded.
    Histogram { step: Option<f64>, observations: u32 },
    /// In place of the first term, this quantile of its value.
    Quantile(f64),
}

/// Row `i` starts at `origin + i * step`.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub variable: Option<String>,
    pub origin: f64,
    pub step: f64,
    /// A row stands for all values up to its start.
    pub cumulative: bool,
}

impl<'a> Study<'a> {
    pub fn new(formula: impl Into<String>, experiment: Box<dyn Experiment + 'a>, term: Term) -> Self {
        Self {
            name: None,
            formula: formula.into(),
            experiment,
            terms: vec![term],
            combination: None,
            shape: Shape::Number,
            threshold: None,
            notes: Vec::new(),
            abandoned: false,
            conditional: false,
        }
    }
}

/// Turns queries into studies.
pub struct Designer<'a, 'e> {
    pub ensemble: &'e Ensemble<'a>,
    pub capacities: &'a Capacities<'a>,
    pub options: &'e Options,
    /// For the search for a warm-up.
    pub deadline: Option<Instant>,
}

impl<'a> Designer<'a, '_> {
    fn model(&self) -> &'a Model {
        self.ensemble.model()
    }

    /// For the long run, this makes the pilot runs that find the warm-up.
    pub fn study(&self, query: &'a Query) -> Result<Study<'a>, Error> {
        self.design(query).map_err(|error| match error {
            Error::Input(message) => {
                Error::Input(format!("in `{}`: {message}\n  written at {}", query.text, query.origin))
            }
            fault => fault,
        })
    }

    fn design(&self, query: &'a Query) -> Result<Study<'a>, Error> {
        let is_number = matches!(&query.question, Question::Value(_, statistic) if *statistic != Statistic::Share);
        let demand = if is_number || matches!(query.question, Question::Automaton(_)) {
            Demand::Number
        } else {
            Demand::Probability
        };
        let threshold = query.threshold.as_ref();
        let threshold =
            threshold.map(|test| Ok((test.relation, constant(self.model(), &test.bound, demand)?))).transpose()?;
        let study = match &query.question {
            Question::Probability(property) => {
                let term = Term::Probability { presumed: matches!(property.path, Path::Not(_)) };
                Study { shape: domains(property, 1), ..Study::new("", self.path(property.clone(), None)?, term) }
            }
            Question::LongRunDomain(property) => {
                let sampling = Sampling::Snapshots(SNAPSHOTS, self.path(property.clone(), None)?);
                let read: Vec<&Expr> = property.conditions.iter().map(|condition| &condition.expr).collect();
                Study { shape: domains(property, SNAPSHOTS), ..self.long_run(sampling, &read, Term::Share)? }
            }
            Question::Value(measure, statistic) => self.value(measure, statistic)?,
            Question::Automaton(measurement) => {
                automaton::study(self.ensemble, self.capacities, self.options, measurement)?
            }
        };
        Ok(Study { name: query.name.clone(), formula: query.text.clone(), threshold, ..study })
    }

    fn path(&self, property: Property, value: Option<&'a Expr>) -> Result<Box<dyn Experiment + 'a>, Error> {
        Ok(Box::new(PathExperiment::new(self.model(), self.capacities, property, value, self.options.max_firings)?))
    }

    fn value(&self, measure: &'a Measure, statistic: &Statistic) -> Result<Study<'a>, Error> {
        let model = self.model();
        let observations = match (measure, statistic) {
            (Measure::LongRun { .. }, Statistic::Histogram(_)) => SNAPSHOTS,
            _ => 1,
        };
        let shape = match statistic {
            Statistic::Mean | Statistic::Share => Shape::Number,
            Statistic::Quantile(level) => Shape::Quantile(constant(model, level, Demand::Level)?),
            Statistic::Histogram(step) => {
                let step = step.as_ref().map(|step| constant(model, step, Demand::Step)).transpose()?;
                Shape::Histogram { step, observations }
            }
        };
        let range = |value: &Expr, time: f64| {
            let range = self.capacities.range(value, time);
            [range.low, range.high]
        };
        let mean = |range| if *statistic == Statistic::Share { Term::Share } else { Term::Mean { value: 0, range } };
        let study = match measure {
            Measure::At { time, value } => {
                let time = constant(model, time, Demand::Time)?;
                Study::new("", Box::new(Instantaneous { model, time, value }), mean(range(value, time)))
            }
            Measure::Reaching { goal, value } => {
                let bounds = Box::new(Bounds { time: Window::ALWAYS, reward: None });
                let path = Path::Until(bounds, Box::new([Path::Constant(true), Path::State(0)]));
                let property = Property { path, conditions: vec![goal.clone()], variables: Vec::new() };
                let term = mean([range(value, f64::INFINITY)[0].min(0.0), f64::INFINITY]);
                Study::new("", self.path(property, Some(value))?, term)
            }
            Measure::LongRun { value, accumulator: Some(accumulator) } => {
                let ([low, high], earned) = (range(value, 0.0), range(&Expr::Place(*accumulator), 1.0));
                self.long_run(
                    Sampling::Average(*accumulator, value),
                    &[value],
                    mean([low.min(earned[0]), high.max(earned[1])]),
                )?
            }
            Measure::LongRun { value, accumulator: None } => {
                let sampling = Sampling::Snapshots(observations, Box::new(Instantaneous { model, time: 0.0, value }));
                self.long_run(sampling, &[value], mean(range(value, 0.0)))?
            }
        };
        Ok(Study { shape, ..study })
    }

    fn long_run(&self, sampling: Sampling<'a>, read: &[&Expr], term: Term) -> Result<Study<'a>, Error> {
        let accumulator = if let Sampling::Average(accumulator, _) = sampling { Some(accumulator) } else { None };
        let Settling { warm_up, notes } = settle::search(self, read, accumulator)?;
        let most_firings = self.options.max_firings;
        let experiment = LongRun { model: self.model(), sampling, warm_up: warm_up.unwrap_or(f64::NAN), most_firings };
        Ok(Study { notes, abandoned: warm_up.is_none(), ..Study::new("", Box::new(experiment), term) })
    }
}

/// A table for each free variable, if there is any.
fn domains(property: &Property, observations: u32) -> Shape {
    let table = |name: &String| Table { variable: Some(name.clone()), origin: 0.0, step: 1.0, cumulative: false };
    let tables: Vec<Table> = property.variables.iter().map(table).collect();
    if tables.is_empty() { Shape::Number } else { Shape::Tables { tables, observations } }
}

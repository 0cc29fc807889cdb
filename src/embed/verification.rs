//! Answers to the model's formulas, and to questions that are put as closures.

use std::ops::RangeInclusive;

use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::error::did_you_mean;
use tallow_runtime::net::query::Query;
use tallow_runtime::numeric::Limits;
use tallow_runtime::rare::{self, Request, Scheme, Strategy, Variant};
use tallow_runtime::verify::{self, Answer, Options, Precision, Report};
use tallow_runtime::{Engine, Error};

use super::{Marking, Model, Net};

/// A method for events that are too rare for plain runs. It reads the hints that a formula has in the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rare {
    /// The solver or one of the others, whichever suits. The answer's `explanation` says which.
    #[default]
    Auto,
    /// Importance sampling from a reduced model, with normalisation.
    Sampling,
    /// Importance sampling from a reduced model, with a sink state.
    SamplingWithSink,
    /// Splitting by RESTART.
    Restart,
    /// Splitting with a fixed effort for each stage.
    FixedEffort,
    /// Splitting by a weighted ensemble, for Markovian nets.
    WeightedEnsemble,
}

/// A verification that is yet to be run. [`Model::verify`] makes one.
#[must_use = "nothing happens until a question is asked"]
pub struct Verification<'a, N: Net> {
    model: &'a Model<N>,
    settings: Settings,
    options: Options,
    rare: Option<Rare>,
    megabytes: u64,
    digits: u32,
}

impl<'a, N: Net> Verification<'a, N> {
    pub(super) fn new(model: &'a Model<N>) -> Self {
        let (megabytes, digits) = (Limits::DEFAULT_MEGABYTES, Limits::DEFAULT_DIGITS);
        Self { model, settings: super::fresh_settings(), options: Options::default(), rare: None, megabytes, digits }
    }

    /// Replaces all statistical options, those set by the next four methods included.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// The full width of each interval. The default is 0.01 for a probability.
    pub fn width(self, width: f64) -> Self {
        self.precision(Precision::Width(width))
    }

    /// The full width of each interval over its estimate. The default is 0.01 for what is no probability.
    pub fn relative_width(self, width: f64) -> Self {
        self.precision(Precision::RelativeWidth(width))
    }

    /// A fixed number of runs, in place of a width.
    pub fn runs(self, runs: u64) -> Self {
        self.precision(Precision::Runs(runs))
    }

    /// The confidence of each answer by itself. The default is 0.99.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.options.confidence = confidence;
        self
    }

    /// Answers the model's formulas by a method for rare events. The default precision is then a relative width of 0.1.
    pub fn rare(self, method: Rare) -> Self {
        Self { rare: Some(method), ..self }
    }

    /// The most megabytes for each Markov chain that [`Engine::Numeric`] or a [`Rare`] method builds. The default is 2048.
    pub fn memory(self, megabytes: u64) -> Self {
        Self { megabytes, ..self }
    }

    /// The significant digits of the bounds that [`Engine::Numeric`] gives for a Markovian net, from 2 to 11. The default
    /// is 7.
    pub fn digits(self, digits: u32) -> Self {
        Self { digits, ..self }
    }

    fn precision(mut self, precision: Precision) -> Self {
        self.options.precision = precision;
        self
    }

    super::setters!();

    fn makes_plain_runs(&self) -> bool {
        self.rare.is_none() && self.settings.engine != Engine::Numeric
    }

    fn ensemble(&self) -> Result<Ensemble<'_>, Error> {
        if !self.makes_plain_runs() {
            let message =
                "the solver and the methods for rare events cannot read a closure; put a formula in the model";
            return Err(Error::Input(message.to_owned()));
        }
        Ensemble::new(&self.model.inner, &self.settings)
    }

    fn request(&self) -> Result<Request, Error> {
        if !(2..=11).contains(&self.digits) {
            return Err(Error::Input(format!("the digits must be from 2 to 11, and are {}", self.digits)));
        }
        let (strategy, scheme) = match self.rare.unwrap_or_default() {
            Rare::Auto => (Strategy::Auto, None),
            Rare::Sampling | Rare::SamplingWithSink => (Strategy::Sampling, None),
            Rare::Restart => (Strategy::Splitting, Some(Scheme::Restart)),
            Rare::FixedEffort => (Strategy::Splitting, Some(Scheme::FixedEffort)),
            Rare::WeightedEnsemble => (Strategy::Splitting, Some(Scheme::WeightedEnsemble)),
        };
        let variant = if self.rare == Some(Rare::SamplingWithSink) { Variant::Sink } else { Variant::Normalisation };
        Ok(Request {
            strategy,
            scheme,
            variant,
            limits: Limits::new(self.megabytes, self.digits),
            ..Request::default()
        })
    }

    fn report(&self, queries: &[&Query]) -> Result<Report, Error> {
        let (model, Self { settings, options, .. }) = (&self.model.inner, self);
        if self.makes_plain_runs() {
            return verify::verify_queries(&self.ensemble()?, options, queries);
        }
        rare::check(self.rare.is_some(), settings.engine, options.method)?;
        rare::report(model, queries, &self.request()?, options, settings)
    }

    /// Answers all of the model's formulas. Plain runs are shared among them.
    pub fn run(&self) -> Result<Report, Error> {
        self.report(&Vec::from_iter(&self.model.inner.net().queries))
    }

    /// Answers the model's formula with this name.
    pub fn formula(&self, name: &str) -> Result<Answer, Error> {
        let queries = &self.model.inner.net().queries;
        let query: &Query = queries.iter().find(|query| query.name.as_deref() == Some(name)).ok_or_else(|| {
            let hint = did_you_mean(name, queries.iter().filter_map(|query| query.name.as_ref()));
            Error::Input(format!("the model has no formula named `{name}`{hint}"))
        })?;
        Ok(self.report(&[query])?.results.remove(0))
    }

    /// The probability that `goal` holds at some time in `window`.
    ///
    /// The closure is called for every marking in the window, so a formula in the model is several times as fast.
    pub fn eventually(
        &self,
        window: RangeInclusive<f64>,
        goal: impl Fn(Marking<'_, N>) -> bool + Sync,
    ) -> Result<Answer, Error> {
        verify::probability(&self.ensemble()?, &self.options, window.into_inner().into(), &|state| {
            goal(Marking::new(state))
        })
    }

    /// The mean of `value` at a time.
    ///
    /// A value outside `range` is a fault. The interval is sound if the range is finite, and asymptotic otherwise.
    pub fn mean_at(
        &self,
        time: f64,
        range: RangeInclusive<f64>,
        value: impl Fn(Marking<'_, N>) -> f64 + Sync,
    ) -> Result<Answer, Error> {
        verify::mean(&self.ensemble()?, &self.options, time, range.into_inner().into(), &|state| {
            value(Marking::new(state))
        })
    }
}

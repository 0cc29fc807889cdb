//! Answers to the model's formulas, and to questions that are put as closures.

use std::ops::RangeInclusive;

use tallow_runtime::Error;
use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::error::did_you_mean;
use tallow_runtime::net::query::Query;
use tallow_runtime::verify::{self, Answer, Options, Precision, Report};

use super::{Marking, Model, Net};

/// A verification that is yet to be run. [`Model::verify`] makes one.
#[must_use = "nothing happens until a question is asked"]
pub struct Verification<'a, N: Net> {
    model: &'a Model<N>,
    settings: Settings,
    options: Options,
}

impl<'a, N: Net> Verification<'a, N> {
    pub(super) fn new(model: &'a Model<N>) -> Self {
        Self { model, settings: super::fresh_settings(), options: Options::default() }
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

    fn precision(mut self, precision: Precision) -> Self {
        self.options.precision = precision;
        self
    }

    super::setters!();

    fn ensemble(&self) -> Result<Ensemble<'_>, Error> {
        Ensemble::new(&self.model.inner, &self.settings)
    }

    /// Answers all of the model's formulas, which share their runs.
    pub fn run(&self) -> Result<Report, Error> {
        verify::verify(&self.ensemble()?, &self.options)
    }

    /// Answers the model's formula with this name.
    pub fn formula(&self, name: &str) -> Result<Answer, Error> {
        let queries = &self.model.inner.net().queries;
        let query: &Query = queries.iter().find(|query| query.name.as_deref() == Some(name)).ok_or_else(|| {
            let hint = did_you_mean(name, queries.iter().filter_map(|query| query.name.as_ref()));
            Error::Input(format!("the model has no formula named `{name}`{hint}"))
        })?;
        Ok(verify::verify_queries(&self.ensemble()?, &self.options, &[query])?.results.remove(0))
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

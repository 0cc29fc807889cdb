//! How precise the answers must be, and by which statistics.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// When an estimate is good enough.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Precision {
    /// A width of 0.01 for a probability, and a relative width of 0.01 otherwise.
    #[default]
    Auto,
    /// Exactly this many runs.
    Runs(u64),
    /// The full width of the interval. A formula with a threshold stops sooner if it is decided.
    Width(f64),
    /// The full width of the interval over the estimate.
    RelativeWidth(f64),
}

/// A statistical method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// A sound method wherever there is one. No result names this.
    #[default]
    Auto,
    /// The exact interval for a probability, with the number of runs fixed beforehand.
    ClopperPearson,
    /// An interval for a probability or a bounded value that is valid whenever it stops.
    ConfidenceSequence,
    /// A confidence sequence that adapts to the variance, and is narrowest at the precision asked for.
    EmpiricalBernstein,
    /// The bound from the range alone, with the number of runs fixed beforehand.
    ChernoffHoeffding,
    /// Wilson's score interval for a probability.
    Wilson,
    /// The normal approximation, with Student's correction.
    Gauss,
    /// The normal approximation with a floor under the variance, so that it does not stop too soon.
    ChowRobbins,
    /// Wald's sequential probability ratio test, for `P` with a threshold.
    Sprt,
    /// The solver, for an unbounded formula or a bound on steps.
    LinearSystem,
    /// The solver, for a time bound.
    Uniformisation,
    /// The solver, for the long run.
    SteadyState,
    /// Importance sampling with normalisation.
    ImportanceSampling,
    /// Importance sampling with a sink state.
    ImportanceSamplingSink,
    /// Splitting by RESTART.
    SplittingRestart,
    /// Splitting with a fixed effort for each stage.
    SplittingFixedEffort,
    /// The location tree, integrated over nested intervals.
    TreeIntervals,
    /// The location tree, integrated over simplices.
    TreeSimplices,
    /// The location tree, integrated over the bounding boxes of polytopes.
    TreePolytopes,
    /// Splitting by a weighted ensemble.
    SplittingWeightedEnsemble,
    /// The exact interval for a probability, with as many runs as a pilot shows that the width needs.
    TwoStage,
}

impl Method {
    /// Every method for plain runs, `Auto` first.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::ClopperPearson,
        Self::ConfidenceSequence,
        Self::EmpiricalBernstein,
        Self::ChernoffHoeffding,
        Self::Wilson,
        Self::Gauss,
        Self::ChowRobbins,
        Self::Sprt,
        Self::TwoStage,
    ];

    /// The name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::ClopperPearson => "clopper-pearson",
            Self::ConfidenceSequence => "confidence-sequence",
            Self::EmpiricalBernstein => "empirical-bernstein",
            Self::ChernoffHoeffding => "chernoff-hoeffding",
            Self::Wilson => "wilson",
            Self::Gauss => "gauss",
            Self::ChowRobbins => "chow-robbins",
            Self::Sprt => "sprt",
            Self::TwoStage => "two-stage",
            Self::LinearSystem => "linear-system",
            Self::Uniformisation => "uniformisation",
            Self::SteadyState => "steady-state",
            Self::ImportanceSampling => "importance-sampling",
            Self::ImportanceSamplingSink => "importance-sampling-sink",
            Self::SplittingRestart => "splitting-restart",
            Self::SplittingFixedEffort => "splitting-fixed-effort",
            Self::SplittingWeightedEnsemble => "splitting-weighted-ensemble",
            Self::TreeIntervals => "tree-intervals",
            Self::TreeSimplices => "tree-simplices",
            Self::TreePolytopes => "tree-polytopes",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// How formulas are answered. Start from [`Options::default`], and change the fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// When an estimate is good enough.
    pub precision: Precision,
    /// The least chance that an interval holds the true value, for each answer by itself. The default is 0.99.
    pub confidence: f64,
    /// A formula that this method cannot answer gets the usual one, with a note. It is an error if it can answer none.
    pub method: Method,
    /// After this long, return wider intervals from the runs made so far. Results then depend on the machine.
    pub time_limit: Option<Duration>,
    /// The most runs for one answer. Without it, a sequential method stops at 10^8, and a fixed one at nothing.
    pub max_runs: Option<u64>,
    /// The firings after which a run of an unbounded formula is undecided, and that the search for a steady state may
    /// spend on a run. The default is 10^7.
    pub max_firings: u64,
    /// For [`Method::Sprt`], the half-width of the region round the threshold in which it promises nothing. The
    /// default is 0.005, or half the distance from the threshold to 0 or 1 if that is less.
    pub indifference: Option<f64>,
    /// For [`Method::Sprt`], the most chance of calling a true formula false. The default is 1 - `confidence`.
    pub alpha: Option<f64>,
    /// For [`Method::Sprt`], the most chance of calling a false formula true. The default is 1 - `confidence`.
    pub beta: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            precision: Precision::Auto,
            confidence: 0.99,
            method: Method::Auto,
            time_limit: None,
            max_runs: None,
            max_firings: 10_000_000,
            indifference: None,
            alpha: None,
            beta: None,
        }
    }
}

impl Options {
    /// Says what is wrong with the options, if anything.
    pub fn check(&self) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Input(message));
        let test = [("indifference", self.indifference), ("alpha", self.alpha), ("beta", self.beta)];
        for (name, value) in [("confidence", Some(self.confidence))].into_iter().chain(test) {
            if let Some(value) = value.filter(|value| !(*value > 0.0 && *value < 1.0)) {
                return refuse(format!("`{name}` must lie strictly between 0 and 1, and is {value}"));
            }
        }
        if let Some((name, _)) = test.iter().find(|(_, value)| value.is_some() && self.method != Method::Sprt) {
            return refuse(format!("`{name}` belongs to the method `sprt`"));
        }
        match self.precision {
            Precision::Width(width) | Precision::RelativeWidth(width) if !(width > 0.0 && width.is_finite()) => {
                refuse(format!("a width must be positive, and this one is {width}"))
            }
            Precision::Runs(0) => refuse("the number of runs must be at least 1".to_owned()),
            _ if self.max_runs == Some(0) || self.max_firings == 0 => refuse("a limit must be at least 1".to_owned()),
            _ => Ok(()),
        }
    }
}

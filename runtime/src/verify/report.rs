//! The answers.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Method;

/// The answers to all formulas of one call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The seed, with which the same call gives the same report.
    pub seed: u64,
    /// The name of the engine that made the runs.
    pub engine: String,
    /// One for each formula, in order.
    pub results: Vec<Answer>,
}

impl Report {
    #[doc(hidden)]
    pub fn new(seed: u64, engine: crate::Engine, results: Vec<Answer>) -> Self {
        Self { seed, engine: engine.name().to_owned(), results }
    }

    /// The answer to the formula with this name.
    pub fn get(&self, name: &str) -> Option<&Answer> {
        self.results.iter().find(|answer| answer.name.as_deref() == Some(name))
    }
}

/// The answer to one formula. In JSON an infinite number is the string `"Infinity"`, and NaN is `null`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// The formula's name, if it has one.
    pub name: Option<String>,
    /// The formula as it was written.
    pub formula: String,
    /// The estimate, or NaN if there is none. For a histogram it is the mean. With free variables it is the
    /// probability that some value satisfies the formula.
    #[serde(with = "number")]
    pub estimate: f64,
    /// The low end of the interval.
    #[serde(with = "number")]
    pub low: f64,
    /// The high end of the interval.
    #[serde(with = "number")]
    pub high: f64,
    /// The chance with which such an interval holds the true value, as far as `guarantee` goes.
    pub confidence: f64,
    /// For a formula with a threshold.
    pub verdict: Option<Verdict>,
    /// The method that made the interval, or the verdict of a test.
    pub method: Method,
    /// How far the confidence can be trusted.
    pub guarantee: Guarantee,
    /// The runs behind the answer, the undecided ones included.
    pub runs: u64,
    /// The firings of those runs, until each was decided.
    pub events: u64,
    /// The runs that were cut off. They count against both ends of the interval.
    pub undecided: u64,
    /// For the long run, the model's time that each run discarded.
    pub warm_up: Option<f64>,
    /// For [`Method::Sprt`], what the test promises.
    pub test: Option<Test>,
    /// A histogram, or one table for each free variable.
    pub distributions: Vec<Distribution>,
    /// How a solver or a method for rare events came to the answer.
    #[serde(default)]
    pub explanation: Vec<String>,
    /// What the reader should know, such as why the interval is wider than was asked.
    pub notes: Vec<String>,
}

/// Whether a formula with a threshold holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It holds.
    True,
    /// It does not hold.
    False,
    /// The runs could not tell.
    Unknown,
}

/// How far the confidence of an answer can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Guarantee {
    /// It is proved for this number of runs and this stopping rule.
    Sound,
    /// It rests on the central limit theorem, or on a warm-up.
    Asymptotic,
    /// The engine itself has a bias, which the interval leaves out.
    Approximate,
    /// The interval is a solver's bounds.
    Numeric,
}

/// The promise of a sequential test.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Test {
    /// For a probability between these two it promises nothing.
    pub indifference: [f64; 2],
    /// The most chance that a true formula is called false.
    pub alpha: f64,
    /// The most chance that a false formula is called true.
    pub beta: f64,
}

/// Probabilities by value. The confidence holds for each bin by itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The free variable, without its `$`. A histogram has none.
    pub variable: Option<String>,
    /// Every value seen was a whole number, so a bin of width 1 stands for one number.
    pub whole: bool,
    /// The method of the bins' intervals.
    pub method: Method,
    /// How far their confidence can be trusted.
    pub guarantee: Guarantee,
    /// The bins that some run counted for, in order.
    pub bins: Vec<Bin>,
    /// The high end of the interval of any bin that is not listed.
    pub unlisted: f64,
}

/// In a histogram, the probability of a value in this range. For a free variable, that of the formula with the
/// variable set to any one whole number in this range.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bin {
    /// The start of the range, which belongs to it.
    #[serde(with = "number")]
    pub from: f64,
    /// The end of the range, which does not.
    #[serde(with = "number")]
    pub to: f64,
    /// The estimate of the probability.
    pub estimate: f64,
    /// The low end of its interval.
    pub low: f64,
    /// The high end of its interval.
    pub high: f64,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Numbers that need not be finite, for formats such as JSON that have only finite ones.
mod number {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(x: &f64, out: S) -> Result<S::Ok, S::Error> {
        match *x {
            x if x.is_finite() || !out.is_human_readable() => out.serialize_f64(x),
            f64::INFINITY => out.serialize_str("Infinity"),
            f64::NEG_INFINITY => out.serialize_str("-Infinity"),
            _ => out.serialize_none(),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Spelling {
            Number(f64),
            Word(String),
        }
        if !input.is_human_readable() {
            return f64::deserialize(input);
        }
        match Option::deserialize(input)? {
            Some(Spelling::Number(x)) => Ok(x),
            Some(Spelling::Word(word)) => word.parse().map_err(D::Error::custom),
            None => Ok(f64::NAN),
        }
    }
}

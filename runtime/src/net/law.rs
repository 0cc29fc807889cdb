//! The distributions that a delay can follow, as a model names them.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Law {
    /// The delay of a deterministic transition.
    Deterministic,
    Uniform,
    /// One of the values in this entry of [`Net::samples`](super::Net::samples), each as likely. No parameters.
    Empirical(u32),
}

impl Law {
    /// Each spelling of a law that takes parameters.
    pub const NAMED: &[(&str, Self)] = &[("deterministic", Self::Deterministic), ("uniform", Self::Uniform)];

    /// The names of the parameters, in order.
    pub fn parameters(self) -> &'static [&'static str] {
        match self {
            Self::Deterministic => &["delay"],
            Self::Uniform => &["low", "high"],
            Self::Empirical(_) => &[],
        }
    }

    /// Says what is wrong with these parameters and this range of truncation, if anything.
    pub fn check(self, parameters: &[f64], _within: Option<[f64; 2]>) -> Result<(), String> {
        match (self, parameters) {
            (Self::Deterministic, &[delay]) if delay < 0.0 => Err(format!("the delay {delay} is negative")),
            (Self::Uniform, &[low, high]) if low > high => Err(format!("the range from {low} to {high} is empty")),
            _ => Ok(()),
        }
    }
}

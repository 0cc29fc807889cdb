//! The distributions that a delay can follow, as a model names them.

mod draw;
mod tails;

use serde::{Deserialize, Serialize};

use super::TOKEN_LIMIT;

/// A family of distributions. [`Law::parameters`] gives the parametrisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Law {
    /// The delay of a deterministic transition.
    Deterministic,
    Uniform,
    DiscreteUniform,
    Triangular,
    Beta,
    Exponential,
    CappedExponential,
    Erlang,
    Gamma,
    InverseGamma,
    Geometric,
    Weibull,
    ShiftedWeibull,
    Rayleigh,
    ShiftedRayleigh,
    Normal,
    FoldedNormal,
    HalfNormal,
    LogNormal,
    InverseNormal,
    Chi,
    ChiSquare,
    FisherF,
    StudentT,
    Cauchy,
    Frechet,
    Gumbel,
    Laplace,
    Logistic,
    LogLogistic,
    Pareto,
    /// One of the values in this entry of [`Net::samples`](super::Net::samples), each as likely. No parameters.
    Empirical(u32),
}

impl Law {
    /// The most parameters that a law takes.
    pub const MOST_PARAMETERS: usize = 4;

    /// Each spelling of a law that takes parameters. The first for a law is its name.
    pub const NAMED: &[(&str, Self)] = &[
        ("deterministic", Self::Deterministic),
        ("uniform", Self::Uniform),
        ("discrete_uniform", Self::DiscreteUniform),
        ("triangular", Self::Triangular),
        ("triangle", Self::Triangular),
        ("beta", Self::Beta),
        ("exponential", Self::Exponential),
        ("capped_exponential", Self::CappedExponential),
        ("erlang", Self::Erlang),
        ("gamma", Self::Gamma),
        ("inverse_gamma", Self::InverseGamma),
        ("geometric", Self::Geometric),
        ("weibull", Self::Weibull),
        ("shifted_weibull", Self::ShiftedWeibull),
        ("rayleigh", Self::Rayleigh),
        ("shifted_rayleigh", Self::ShiftedRayleigh),
        ("normal", Self::Normal),
        ("folded_normal", Self::FoldedNormal),
        ("foldednormal", Self::FoldedNormal),
        ("half_normal", Self::HalfNormal),
        ("halfnormal", Self::HalfNormal),
        ("lognormal", Self::LogNormal),
        ("log_normal", Self::LogNormal),
        ("inverse_normal", Self::InverseNormal),
        ("inverse_gaussian", Self::InverseNormal),
        ("chi", Self::Chi),
        ("chi_square", Self::ChiSquare),
        ("chi_squared", Self::ChiSquare),
        ("fisher_f", Self::FisherF),
        ("student_t", Self::StudentT),
        ("cauchy", Self::Cauchy),
        ("frechet", Self::Frechet),
        ("gumbel", Self::Gumbel),
        ("laplace", Self::Laplace),
        ("logistic", Self::Logistic),
        ("log_logistic", Self::LogLogistic),
        ("loglogistic", Self::LogLogistic),
        ("pareto", Self::Pareto),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|(_, law)| *law == self).map_or("empirical", |(name, _)| name)
    }

    /// Whether its values spread over a range, and not only over single points.
    pub fn is_continuous(self) -> bool {
        !matches!(self, Self::Deterministic | Self::DiscreteUniform | Self::Geometric | Self::Empirical(_))
    }

    /// The names of the parameters, in order.
    pub fn parameters(self) -> &'static [&'static str] {
        match self {
            Self::Deterministic => &["delay"],
            Self::Uniform | Self::DiscreteUniform => &["low", "high"],
            Self::Triangular => &["low", "mode", "high"],
            Self::Beta => &["alpha", "beta", "low", "high"],
            Self::Exponential => &["rate"],
            Self::CappedExponential => &["rate", "cap"],
            Self::Erlang => &["stages", "rate"],
            Self::Gamma | Self::InverseGamma | Self::Weibull | Self::LogLogistic | Self::Pareto => &["shape", "scale"],
            Self::Geometric => &["probability", "step"],
            Self::Rayleigh => &["scale"],
            Self::Normal | Self::FoldedNormal => &["mean", "deviation"],
            Self::LogNormal => &["mu", "sigma"],
            Self::InverseNormal => &["mean", "shape"],
            Self::Chi | Self::ChiSquare | Self::StudentT => &["degrees"],
            Self::FisherF => &["numerator degrees", "denominator degrees"],
            Self::HalfNormal | Self::Cauchy | Self::Gumbel | Self::Laplace | Self::Logistic => &["location", "scale"],
            Self::ShiftedRayleigh => &["scale", "location"],
            Self::Frechet | Self::ShiftedWeibull => &["shape", "scale", "location"],
            Self::Empirical(_) => &[],
        }
    }

    /// Says what is wrong with these parameters and this range of truncation, if anything.
    pub fn check(self, parameters: &[f64], within: Option<[f64; 2]>) -> Result<(), String> {
        let names = self.parameters();
        if parameters.len() != names.len() {
            return Err(format!("`{}` takes {} parameters, not {}", self.name(), names.len(), parameters.len()));
        }
        for (index, &value) in parameters.iter().enumerate() {
            let domain = self.domain(index);
            if !domain.holds(value) {
                return Err(match self {
                    Self::Deterministic if value < 0.0 => format!("the delay {value} is negative"),
                    Self::Deterministic => format!("the delay {value} is not a finite number"),
                    _ => format!("the {} of `{}` must be {}, not {value}", names[index], self.name(), domain.wording()),
                });
            }
        }
        match (self, parameters) {
            (Self::Uniform | Self::DiscreteUniform | Self::Triangular, &[low, .., high])
            | (Self::Beta, &[_, _, low, high])
                if low > high =>
            {
                Err(format!("the range from {low} to {high} is empty"))
            }
            (Self::Triangular, &[low, mode, high]) if mode < low || mode > high => {
                Err(format!("the mode {mode} lies outside the range from {low} to {high}"))
            }
            _ => within.map_or(Ok(()), |within| self.check_truncation(parameters, within)),
        }
    }

    fn check_truncation(self, parameters: &[f64], [low, high]: [f64; 2]) -> Result<(), String> {
        if low.is_nan() || high.is_nan() || low > high {
            Err(format!("the range of truncation, from {low} to {high}, is empty"))
        } else if high < 0.0 {
            Err(format!("the range of truncation, from {low} to {high}, holds only negative delays"))
        } else if matches!(self, Self::Empirical(_)) || tails::Slice::new(self, parameters, [low, high]).is_some() {
            Ok(())
        } else {
            Err(format!("`{}` has no probability that can be computed between {low} and {high}", self.name()))
        }
    }

    fn domain(self, parameter: usize) -> Domain {
        match (self, parameter) {
            (Self::Deterministic | Self::Uniform | Self::Triangular, _) | (Self::Beta, 2 | 3) => Domain::Delay,
            (Self::DiscreteUniform, _) => Domain::Whole,
            (Self::Erlang, 0) => Domain::Counting,
            (Self::Geometric, 0) => Domain::Probability,
            (Self::Gumbel, 1) => Domain::NonZero,
            (Self::Normal | Self::FoldedNormal | Self::HalfNormal | Self::LogNormal, 0)
            | (Self::Cauchy | Self::Gumbel | Self::Laplace | Self::Logistic, 0)
            | (Self::ShiftedRayleigh, 1)
            | (Self::Frechet | Self::ShiftedWeibull, 2) => Domain::Real,
            _ => Domain::Positive,
        }
    }
}

/// The values that a parameter may take.
#[derive(Clone, Copy)]
enum Domain {
    Real,
    NonZero,
    Delay,
    Positive,
    Probability,
    Whole,
    Counting,
}

impl Domain {
    fn holds(self, x: f64) -> bool {
        x.is_finite()
            && match self {
                Self::Real => true,
                Self::NonZero => x != 0.0,
                Self::Delay => x >= 0.0,
                Self::Positive => x >= f64::MIN_POSITIVE,
                Self::Probability => x > 0.0 && x <= 1.0,
                Self::Whole => (0.0..TOKEN_LIMIT).contains(&x) && x.fract() == 0.0,
                Self::Counting => x >= 1.0 && x.fract() == 0.0,
            }
    }

    fn wording(self) -> &'static str {
        match self {
            Self::Real => "a finite number",
            Self::NonZero => "a finite number other than 0",
            Self::Delay => "finite and not negative",
            Self::Positive => "finite and positive",
            Self::Probability => "above 0 and at most 1",
            Self::Whole => "a whole number from 0 to 2^53 - 1",
            Self::Counting => "a whole number from 1",
        }
    }
}

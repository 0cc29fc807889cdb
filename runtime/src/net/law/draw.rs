//! Draws from the laws.
//!
//! `rand_distr` supplies the samplers that take an algorithm. Its one-line inversions call the system's maths library,
//! whose last bit differs between machines, so those are written here with `libm`.

use std::f64::consts::PI;

use libm::{exp, log, log1p, pow, tan};
use rand::RngExt;
use rand_distr::{Distribution, Gamma, InverseGaussian, StandardNormal, Triangular};

use super::Law;
use super::tails::Slice;
use crate::random::Stream;

/// A truncated law is drawn from this often, before its distribution function is inverted instead.
const ATTEMPTS: usize = 16;

impl Law {
    /// Draws a delay, with parameters that have passed [`check`](Self::check). A negative draw counts as zero.
    ///
    /// `data` are the values of an empirical law, in ascending order, and some lie in the range.
    pub fn draw(self, parameters: &[f64], within: Option<[f64; 2]>, data: &[f64], stream: &mut Stream) -> f64 {
        let value = match (self, within) {
            (Self::Empirical(_), _) => {
                let data = Self::data_within(data, within);
                data[stream.random_range(0..data.len() as u64) as usize]
            }
            (_, None) => self.draw_whole(parameters, stream),
            (_, Some([low, high])) => {
                let mut draws = (0..ATTEMPTS).map(|_| self.draw_whole(parameters, stream));
                draws.find(|x| (low..=high).contains(x)).unwrap_or_else(|| {
                    Slice::new(self, parameters, [low, high]).map_or(low, |slice| slice.quantile(stream.uniform()))
                })
            }
        };
        if value > 0.0 { value } else { 0.0 }
    }

    /// The part of ascending data that lies in a range of truncation.
    pub fn data_within(data: &[f64], within: Option<[f64; 2]>) -> &[f64] {
        let Some([low, high]) = within else { return data };
        let data = &data[data.partition_point(|&x| x < low)..];
        &data[..data.partition_point(|&x| x <= high)]
    }

    fn draw_whole(self, parameters: &[f64], stream: &mut Stream) -> f64 {
        let [a, b, c, d] = super::tails::padded(parameters);
        match self {
            Self::Deterministic | Self::Empirical(_) => a,
            Self::Uniform => a + (b - a) * stream.uniform(),
            Self::DiscreteUniform => stream.random_range(a as u64..=b as u64) as f64,
            Self::Triangular => Triangular::new(a, c, b).map_or(a, |law| law.sample(stream)),
            Self::Beta => c + (d - c) / (1.0 + exp(log_gamma(b, stream) - log_gamma(a, stream))),
            Self::Exponential => stream.exponential() / a,
            Self::CappedExponential => (stream.exponential() / a).min(b),
            Self::Erlang => gamma(a, stream) / b,
            Self::Gamma => gamma(a, stream) * b,
            Self::InverseGamma => b / gamma(a, stream),
            Self::Geometric => b * (stream.exponential() / -log1p(-a)).ceil().max(1.0),
            Self::Weibull | Self::ShiftedWeibull => c + b * pow(stream.exponential(), 1.0 / a),
            Self::Rayleigh | Self::ShiftedRayleigh => b + a * (2.0 * stream.exponential()).sqrt(),
            Self::Normal => a + b * normal(stream),
            Self::FoldedNormal => (a + b * normal(stream)).abs(),
            Self::HalfNormal => a + b * normal(stream).abs(),
            Self::LogNormal => exp(a + b * normal(stream)),
            Self::InverseNormal => InverseGaussian::new(a, b).map_or(a, |law| law.sample(stream)),
            Self::Chi => (2.0 * gamma(a / 2.0, stream)).sqrt(),
            Self::ChiSquare => 2.0 * gamma(a / 2.0, stream),
            Self::FisherF => b / a * exp(log_gamma(a / 2.0, stream) - log_gamma(b / 2.0, stream)),
            Self::StudentT => normal(stream) / (2.0 * gamma(a / 2.0, stream) / a).sqrt(),
            Self::Cauchy => a + b * tan(PI * (stream.uniform() - 0.5)),
            Self::Frechet => c + b * pow(stream.exponential(), -1.0 / a),
            Self::Gumbel => a - b * log(stream.exponential()),
            Self::Laplace => a + b * (stream.exponential() - stream.exponential()),
            Self::Logistic => a + b * log(odds(stream)),
            Self::LogLogistic => b * pow(odds(stream), 1.0 / a),
            Self::Pareto => b * exp(stream.exponential() / a),
        }
    }
}

fn normal(stream: &mut Stream) -> f64 {
    StandardNormal.sample(stream)
}

fn odds(stream: &mut Stream) -> f64 {
    let u = stream.uniform();
    u / (1.0 - u)
}

/// A gamma variate of scale 1.
fn gamma(shape: f64, stream: &mut Stream) -> f64 {
    if shape > 1.0 {
        Gamma::new(shape, 1.0).map_or(shape, |law| law.sample(stream))
    } else {
        exp(log_gamma(shape, stream))
    }
}

/// The logarithm of a gamma variate, which does not underflow for a tiny shape.
fn log_gamma(shape: f64, stream: &mut Stream) -> f64 {
    if shape > 1.0 {
        return log(gamma(shape, stream));
    }
    log(gamma((shape + 1.0).max(1.0_f64.next_up()), stream)) - stream.exponential() / shape
}

//! The distribution functions of the laws, for truncation.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use libm::{atan2, erf, erfc, exp, expm1, log, log1p, pow};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

use super::Law;

/// The probabilities of a value up to a point, and of one above it. Each is accurate where it is small.
type Tails = [f64; 2];

const BEFORE: Tails = [0.0, 1.0];
const AFTER: Tails = [1.0, 0.0];

/// A law restricted to a range that has some probability.
pub(super) struct Slice<'a> {
    law: Law,
    parameters: &'a [f64],
    range: [f64; 2],
    /// Whether the range is measured in the upper tail.
    upper: bool,
    /// The measure at each end.
    ends: [f64; 2],
}

impl<'a> Slice<'a> {
    pub fn new(law: Law, parameters: &'a [f64], [low, high]: [f64; 2]) -> Option<Self> {
        // The range includes its lower end, which matters to a law with atoms.
        let upper = tails(law, parameters, low.next_down())[1] < 0.5;
        let mut slice = Self { law, parameters, range: [low, high], upper, ends: [0.0; 2] };
        slice.ends = [slice.measure(low.next_down()), slice.measure(high)];
        let mass = slice.ends[1] - slice.ends[0];
        (mass > 1e-300 && mass > 1e-12 * slice.ends[0].abs()).then_some(slice)
    }

    /// The distribution function, less 1 in the upper tail, where that keeps its digits.
    fn measure(&self, x: f64) -> f64 {
        let [below, above] = tails(self.law, self.parameters, x);
        if self.upper { -above } else { below }
    }

    /// The least value that is not negative and has a share `u` of the range at or below it.
    pub fn quantile(&self, u: f64) -> f64 {
        let target = self.ends[0] + u * (self.ends[1] - self.ends[0]);
        // Such numbers are ordered as their bits are, so 64 halvings find it.
        let [mut low, mut high] = self.range.map(|x| if x > 0.0 { x.to_bits() } else { 0 });
        while low < high {
            let middle = low.midpoint(high);
            if self.measure(f64::from_bits(middle)) >= target {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        f64::from_bits(low)
    }
}

impl Law {
    /// The probabilities of a value up to `x`, and of one above it, before any truncation.
    pub(crate) fn tails(self, parameters: &[f64], x: f64) -> [f64; 2] {
        tails(self, parameters, x)
    }
}

pub(super) fn padded(parameters: &[f64]) -> [f64; Law::MOST_PARAMETERS] {
    std::array::from_fn(|index| parameters.get(index).copied().unwrap_or(0.0))
}

fn tails(law: Law, parameters: &[f64], x: f64) -> Tails {
    let [a, b, c, d] = padded(parameters);
    let (start, end) = match law {
        Law::Deterministic => (a, a),
        Law::Uniform | Law::DiscreteUniform => (a, b),
        Law::Triangular => (a, c),
        Law::Beta => (c, d),
        Law::CappedExponential => (0.0, b),
        Law::Geometric | Law::Pareto | Law::ShiftedRayleigh => (b, f64::MAX),
        Law::HalfNormal => (a, f64::MAX),
        Law::Frechet | Law::ShiftedWeibull => (c, f64::MAX),
        Law::Normal | Law::StudentT | Law::Cauchy | Law::Gumbel | Law::Laplace | Law::Logistic => (f64::MIN, f64::MAX),
        _ => (0.0, f64::MAX),
    };
    if x < start {
        return BEFORE;
    }
    if x >= end {
        return AFTER;
    }
    let z = (x - a) / b;
    match law {
        Law::Deterministic | Law::Empirical(_) => AFTER,
        Law::Uniform => shares(x - a, b - x),
        Law::DiscreteUniform => shares(x.floor() - a + 1.0, b - x.floor()),
        Law::Triangular if x < b => from_below((x - a) * (x - a) / ((c - a) * (b - a))),
        Law::Triangular => mirror(from_below((c - x) * (c - x) / ((c - a) * (c - b)))),
        Law::Beta => beta(a, b, shares(x - c, d - x)),
        Law::Exponential | Law::CappedExponential => from_hazard(a * x),
        Law::Erlang => gamma(a, x * b),
        Law::Gamma => gamma(a, x / b),
        Law::InverseGamma => mirror(gamma(a, b / x)),
        Law::Geometric => from_hazard(-log1p(-a) * whole_steps(x, b)),
        Law::Weibull | Law::ShiftedWeibull => from_hazard(pow((x - c) / b, a)),
        Law::Rayleigh | Law::ShiftedRayleigh => from_hazard(pow((x - b) / a, 2.0) / 2.0),
        Law::Normal => [normal(z), normal(-z)],
        Law::FoldedNormal => {
            let (near, far) = ((x - a.abs()) / b, normal(-(x + a.abs()) / b));
            [normal(near) - far, normal(-near) + far]
        }
        Law::HalfNormal => [erf(z * FRAC_1_SQRT_2), 2.0 * normal(-z)],
        Law::LogNormal => [normal((log(x) - a) / b), normal((a - log(x)) / b)],
        Law::InverseNormal => inverse_normal(a, b, x),
        Law::Chi => gamma(a / 2.0, x * x / 2.0),
        Law::ChiSquare => gamma(a / 2.0, x / 2.0),
        Law::FisherF => beta(a / 2.0, b / 2.0, shares(a * x, b)),
        Law::StudentT => symmetric(x, beta(a / 2.0, 0.5, shares(a, x * x))[0] / 2.0),
        Law::Cauchy => symmetric(z, atan2(1.0, z.abs()) / PI),
        Law::Frechet => mirror(from_hazard(pow((x - c) / b, -a))),
        Law::Gumbel if b > 0.0 => mirror(from_hazard(exp(-z))),
        Law::Gumbel => from_hazard(exp(-z)),
        Law::Laplace => symmetric(z, exp(-z.abs()) / 2.0),
        Law::Logistic => shares(exp(z), 1.0),
        Law::LogLogistic => shares(pow(x / b, a), 1.0),
        Law::Pareto => from_hazard(a * log(x / b)),
    }
}

/// The largest whole `n` with `step * n <= x`, as the sampler rounds that product.
fn whole_steps(x: f64, step: f64) -> f64 {
    let n = (x / step).round();
    if step * n <= x { n } else { n - 1.0 }
}

fn mirror([below, above]: Tails) -> Tails {
    [above, below]
}

fn from_below(below: f64) -> Tails {
    [below, 1.0 - below]
}

fn from_hazard(hazard: f64) -> Tails {
    [-expm1(-hazard), exp(-hazard)]
}

fn shares(below: f64, above: f64) -> Tails {
    [1.0 / (1.0 + above / below), 1.0 / (1.0 + below / above)]
}

/// For a law that is symmetric about zero, from the probability beyond `z`.
fn symmetric(z: f64, beyond: f64) -> Tails {
    if z < 0.0 { from_below(beyond) } else { mirror(from_below(beyond)) }
}

fn normal(z: f64) -> f64 {
    erfc(-z * FRAC_1_SQRT_2) / 2.0
}

fn gamma(shape: f64, x: f64) -> Tails {
    // The library rounds so small an argument to zero, and the series has one term here.
    if x < 1e-14 {
        return from_below(exp(shape * log(x) - libm::lgamma(shape + 1.0)));
    }
    [checked_gamma_lr(shape, x).unwrap_or(1.0), checked_gamma_ur(shape, x).unwrap_or(0.0)]
}

fn beta(a: f64, b: f64, [x, rest]: Tails) -> Tails {
    [checked_beta_reg(a, b, x).unwrap_or(1.0), checked_beta_reg(b, a, rest).unwrap_or(0.0)]
}

fn inverse_normal(mean: f64, shape: f64, x: f64) -> Tails {
    let root = (shape / x).sqrt();
    let (near, far) = (root * (x / mean - 1.0), root * (x / mean + 1.0));
    let reflected = if far < 30.0 {
        exp(2.0 * shape / mean) * normal(-far)
    } else {
        // That product would be infinity times zero. This is its expansion by Mills's ratio.
        let s = 1.0 / (far * far);
        exp(-near * near / 2.0) / (far * (2.0 * PI).sqrt()) * (1.0 - s * (1.0 - s * (3.0 - 15.0 * s)))
    };
    [normal(near) + reflected, (normal(-near) - reflected).max(0.0)]
}

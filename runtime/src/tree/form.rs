//! Affine functions of the delays that have been drawn.

use std::fmt;

use serde::Serialize;

/// Terms that cancel to within this share of their size leave nothing.
pub const CANCELLED: f64 = 1e-11;

/// A constant, and then the coefficient of each variable. It ends with no zero.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Form(Vec<f64>);

impl Form {
    pub fn new(mut terms: Vec<f64>) -> Self {
        terms.truncate(terms.iter().rposition(|&term| term != 0.0).map_or(0, |last| last + 1));
        Self(terms)
    }

    pub fn number(x: f64) -> Self {
        Self::new(vec![x])
    }

    pub fn variable(index: usize) -> Self {
        let mut terms = vec![0.0; index + 2];
        terms[index + 1] = 1.0;
        Self(terms)
    }

    /// The constant, or the coefficient of the variable before `index`.
    pub fn term(&self, index: usize) -> f64 {
        self.0.get(index).copied().unwrap_or(0.0)
    }

    pub fn coefficients(&self) -> &[f64] {
        self.0.get(1..).unwrap_or_default()
    }

    pub fn as_number(&self) -> Option<f64> {
        (self.0.len() <= 1).then(|| self.term(0))
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    #[must_use]
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let term = |index| {
            let (a, b) = (self.term(index), factor * other.term(index));
            if (a + b).abs() < CANCELLED * a.abs() { 0.0 } else { a + b }
        };
        Self::new((0..self.0.len().max(other.0.len())).map(term).collect())
    }

    #[must_use]
    pub fn minus(&self, other: &Self) -> Self {
        self.plus(-1.0, other)
    }

    #[must_use]
    pub fn over(&self, divisor: f64) -> Self {
        Self::new(self.0.iter().map(|term| term / divisor).collect())
    }

    /// The value of its last variable at which it is zero, as a function of the others.
    pub fn solved(&self) -> Self {
        self.0.split_last().map_or_else(Self::default, |(last, rest)| Self::new(rest.to_vec()).over(-last))
    }

    #[inline]
    pub fn at(&self, point: &[f64]) -> f64 {
        self.coefficients().iter().zip(point).fold(self.term(0), |sum, (coefficient, x)| sum + coefficient * x)
    }
}

/// The variables are `s1`, `s2` and so on.
impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_zero() {
            return f.write_str("0");
        }
        for (position, (index, term)) in self.0.iter().enumerate().filter(|(_, term)| **term != 0.0).enumerate() {
            f.write_str([["", "-"], [" + ", " - "]][position.min(1)][usize::from(*term < 0.0)])?;
            let size: f64 = format!("{:.9e}", term.abs()).parse().unwrap_or(term.abs());
            match (index, size) {
                (0, _) => write!(f, "{size}")?,
                (_, 1.0) => write!(f, "s{index}")?,
                _ => write!(f, "{size}*s{index}")?,
            }
        }
        Ok(())
    }
}

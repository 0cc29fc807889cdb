//! Sums without rounding, so that the order of runs cannot change a result.

use serde::{Deserialize, Serialize};

/// Digits of 32 bits from 2^-1074 to beyond 2^1024, with room for 2^64 terms.
const DIGITS: usize = 68;
/// A digit is an `i64` and gains less than 2^32 from a term, so carries can wait this long.
const CARRY_PERIOD: u32 = 1 << 30;

/// The exact sum of any number of `f64`, as a wide fixed-point number.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ExactSum {
    /// Empty until the first term that is not zero.
    digits: Vec<i64>,
    terms: u32,
    /// The sum of the infinite and NaN terms.
    unbounded: f64,
}

impl ExactSum {
    #[inline]
    pub fn add(&mut self, x: f64) {
        if !x.is_finite() {
            self.unbounded += x;
            return;
        }
        if x == 0.0 {
            return;
        }
        if self.digits.is_empty() || self.terms == CARRY_PERIOD {
            self.carry();
        }
        self.terms += 1;
        let (exponent, fraction) = ((x.to_bits() >> 52) & 0x7ff, x.to_bits() & ((1 << 52) - 1));
        let (position, mantissa) = if exponent == 0 { (0, fraction) } else { (exponent - 1, fraction | 1 << 52) };
        let shifted = u128::from(mantissa) << (position % 32);
        let sign = if x < 0.0 { -1 } else { 1 };
        for (i, digit) in self.digits[position as usize / 32..][..3].iter_mut().enumerate() {
            *digit += sign * i64::from((shifted >> (32 * i)) as u32);
        }
    }

    /// Adds `a * b` without rounding the product, unless it overflows or underflows.
    #[inline]
    pub fn add_product(&mut self, a: f64, b: f64) {
        let product = a * b;
        self.add(product);
        if product.is_finite() {
            self.add(a.mul_add(b, -product));
        }
    }

    /// Adds a whole number of any size.
    pub fn add_whole(&mut self, x: u128) {
        for part in 0..4 {
            self.add(f64::from((x >> (32 * part)) as u32) * libm::scalbn(1.0, 32 * part));
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.unbounded += other.unbounded;
        if !other.digits.is_empty() {
            self.carry();
            self.digits.iter_mut().zip(&other.digits).for_each(|(digit, other)| *digit += other);
            self.carry();
        }
    }

    /// Brings every digit but the highest, which keeps the sign, between 0 and 2^32.
    #[cold]
    fn carry(&mut self) {
        self.digits.resize(DIGITS, 0);
        self.terms = 0;
        for i in 0..DIGITS - 1 {
            self.digits[i + 1] += self.digits[i] >> 32;
            self.digits[i] &= 0xffff_ffff;
        }
    }

    /// The sum, rounded once.
    pub fn value(&self) -> f64 {
        if self.unbounded != 0.0 {
            return if self.unbounded.is_nan() { f64::NAN } else { self.unbounded };
        }
        let mut sum = self.clone();
        sum.carry();
        let negative = sum.digits[DIGITS - 1] < 0;
        if negative {
            sum.digits.iter_mut().for_each(|digit| *digit = -*digit);
            sum.carry();
        }
        let Some(top) = sum.digits.iter().rposition(|&digit| digit != 0) else { return 0.0 };
        let (low, high) = sum.digits[..=top].split_at(top.saturating_sub(2));
        let leading = high.iter().rev().fold(0_u128, |leading, &digit| leading << 32 | digit as u128);
        // The lowest bit stands for all that follows, and so breaks a tie the right way.
        let sticky = u128::from(low.iter().any(|&digit| digit != 0));
        let magnitude = libm::scalbn((leading | sticky) as f64, 32 * low.len() as i32 - 1074);
        if negative { -magnitude } else { magnitude }
    }
}

/// The count, mean and variance of a sample, from exact sums.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Moments {
    pub count: u64,
    pub sum: ExactSum,
    pub squares: ExactSum,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, x: f64) {
        self.count += 1;
        self.sum.add(x);
        self.squares.add_product(x, x);
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum.merge(&other.sum);
        self.squares.merge(&other.squares);
    }

    pub fn mean(&self) -> f64 {
        let (high, low) = split(&self.sum);
        let count = self.count as f64;
        let rough = high / count;
        // The correction makes the mean of equal values that value.
        if rough.is_finite() { rough + ((-rough).mul_add(count, high) + low) / count } else { rough }
    }

    /// The unbiased variance, and zero for a single value. A large mean costs no accuracy.
    pub fn variance(&self) -> f64 {
        if self.count < 2 {
            return 0.0;
        }
        let (sum, squares, count) = (split(&self.sum), split(&self.squares), self.count as f64);
        let mut spread = ExactSum::default();
        for (a, b) in [(count, squares.0), (count, squares.1), (-sum.0, sum.0), (-2.0 * sum.0, sum.1), (-sum.1, sum.1)]
        {
            spread.add_product(a, b);
        }
        let variance = spread.value() / (count * (count - 1.0));
        if variance < 0.0 { 0.0 } else { variance }
    }
}

/// A sum as a rounded value and the rounded rest.
fn split(sum: &ExactSum) -> (f64, f64) {
    let high = sum.value();
    let mut rest = sum.clone();
    rest.add(-high);
    (high, if high.is_finite() { rest.value() } else { 0.0 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    fn sum(terms: &[f64]) -> ExactSum {
        let mut sum = ExactSum::default();
        terms.iter().for_each(|&x| sum.add(x));
        sum
    }

    #[test]
    fn small_terms_survive_large_ones() {
        assert_eq!(sum(&[1e300, 1e-300, -1e300]).value(), 1e-300);
        assert_eq!(sum(&[-0.1, -5e-324, 0.1]).value(), -5e-324);
        assert_eq!(sum(&[1.0, f64::INFINITY]).value(), f64::INFINITY);
    }

    #[test]
    fn two_terms_round_as_the_processor_does() {
        let mut stream = Stream::new(3, 0);
        for _ in 0..10_000 {
            let [a, b] = [(); 2].map(|()| (stream.uniform() - 0.5) * (60.0 * stream.uniform()).exp());
            let mut merged = sum(&[a]);
            merged.merge(&sum(&[b]));
            assert_eq!(merged.value(), a + b);
        }
    }

    #[test]
    fn a_large_mean_does_not_hide_the_variance() {
        let mut moments = Moments::default();
        [1.0, 2.0, 3.0].iter().for_each(|x| moments.add(1e15 + x));
        assert_eq!((moments.mean(), moments.variance()), (1e15 + 2.0, 1.0));
    }
}

//! Two numbers between which an answer lies.

/// The relative error allowed for each pass over a chain. Sums have terms of one sign, so errors add up and no more.
pub const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bracket {
    pub low: f64,
    pub high: f64,
}

impl Bracket {
    pub fn point(x: f64) -> Self {
        Self { low: x, high: x }
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    pub fn middle(self) -> f64 {
        if self.width().is_finite() { self.low + 0.5 * self.width() } else { self.low.max(0.0).min(self.high) }
    }

    /// Whether the width is at most this share of either end.
    pub fn is_within(self, tolerance: f64) -> bool {
        self.width() == 0.0
            || (self.width().is_finite() && self.width() <= tolerance * self.low.abs().min(self.high.abs()))
    }

    pub fn plus(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high }
    }

    /// What two bounds on one answer have in common.
    pub fn meet(self, other: Self) -> Self {
        let both = Self { low: self.low.max(other.low), high: self.high.min(other.high) };
        if both.low <= both.high { both } else { Self { low: both.high, high: both.low } }
    }

    /// Times a positive number.
    pub fn scaled(self, factor: f64) -> Self {
        Self { low: self.low * factor, high: self.high * factor }
    }

    /// Widened for the rounding errors of so many passes.
    pub fn rounded_off(self, passes: f64) -> Self {
        let [down, up] = [1.0 - ROUNDING * passes, 1.0 + ROUNDING * passes];
        Self { low: (self.low * down).min(self.low * up), high: (self.high * down).max(self.high * up) }
    }

    /// Rounded outwards to so many significant digits.
    pub fn to_digits(self, digits: u32) -> Self {
        Self { low: 0.0 - round_up(-self.low, digits), high: round_up(self.high, digits) }
    }
}

fn round_up(x: f64, digits: u32) -> f64 {
    let nearest = format!("{x:.*e}", digits as usize - 1).replace('.', "");
    let parts =
        nearest.split_once('e').and_then(|(whole, power)| whole.parse::<i64>().ok().zip(power.parse::<i32>().ok()));
    let Some((whole, power)) = parts else { return x };
    let value = |whole: i64, power: i32| format!("{whole}e{}", power + 1 - digits as i32).parse().unwrap_or(x);
    match value(whole, power) {
        nearest if nearest >= x => nearest,
        // Just inside a negative power of ten, the digits are a place finer.
        _ if whole == -(10_i64.pow(digits - 1)) => value(10 * whole + 1, power - 1),
        _ => value(whole + 1, power),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ends_are_rounded_outwards() {
        let ends = |x: f64| Bracket::point(x).to_digits(3);
        assert_eq!(ends(2.6342e-18), Bracket { low: 2.63e-18, high: 2.64e-18 });
        assert_eq!(ends(-0.12399), Bracket { low: -0.124, high: -0.123 });
        assert_eq!(ends(0.999_99), Bracket { low: 0.999, high: 1.0 });
        for exact in [0.0, 1.0, 0.25, f64::INFINITY] {
            assert_eq!(ends(exact), Bracket::point(exact));
        }
    }
}

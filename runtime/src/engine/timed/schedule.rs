//! Arithmetic on points in time, so that those which are equal on paper are equal in a run.

use crate::net::{Expr, Leaves};

/// How far, relative to its size, rounding can have moved a computed time.
pub(crate) const SLACK: f64 = 4.0 * f64::EPSILON;

/// The powers of ten that an `f64` holds exactly.
const TENS: [f64; 23] = {
    let (mut tens, mut index) = ([1.0; 23], 1);
    while index < tens.len() {
        tens[index] = tens[index - 1] * 10.0;
        index += 1;
    }
    tens
};

/// The decimal of up to twelve digits that `time` misses only by rounding, or else `time`. So 0.1 + 0.2 gives 0.3.
#[inline]
pub fn tidy(time: f64) -> f64 {
    // 1233/4096 is the logarithm of 2 to base 10.
    let magnitude = (((time.to_bits() >> 52) as i32 - 1023) * 1233) >> 12;
    let scale = TENS[(11 - magnitude).clamp(0, 22) as usize];
    let decimal = (time * scale + 0.5) as i64 as f64 / scale;
    if (decimal - time).abs() < SLACK * time { decimal } else { time }
}

/// The times `start + index * period`, up to and including `end`.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub start: f64,
    pub period: f64,
    pub end: f64,
}

impl Schedule {
    pub(crate) fn eval([start, period, end]: [&Expr; 3], leaves: &impl Leaves) -> Self {
        Self { start: start.eval(leaves), period: period.eval(leaves), end: end.eval(leaves) }
    }

    /// Says what is wrong with it, if anything.
    pub fn check(self) -> Result<(), String> {
        let Self { start, period, end } = self;
        if !(0.0..f64::INFINITY).contains(&start) {
            Err(format!("the start of a schedule must be finite and not negative, not {start}"))
        } else if period.is_nan() || period <= 0.0 {
            Err(format!("the period of a schedule must be positive, not {period}"))
        } else if end.is_nan() || end * (1.0 + SLACK) < start {
            Err(format!("the schedule ends at {end}, before its start at {start}"))
        } else {
            Ok(())
        }
    }

    /// The first point from number `least` on that is not before `now`: its number and its time, which may be infinite.
    pub(crate) fn next(self, least: f64, now: f64) -> (f64, f64) {
        let point = |index: f64| tidy(if index == 0.0 { self.start } else { self.start + index * self.period });
        let guess = ((now - self.start) / self.period).floor().max(least);
        let is_past = |index: f64| point(index) < now * (1.0 - SLACK);
        let index = [guess, guess + 1.0].into_iter().find(|&index| !is_past(index)).unwrap_or(guess + 2.0);
        let time = point(index);
        (index, if time <= self.end * (1.0 + SLACK) { time.min(tidy(self.end)).max(now) } else { f64::INFINITY })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_and_multiples_of_decimals_are_decimals() {
        for scale in [10.0, 1000.0, 1e9] {
            let mut sum = 0.0;
            for index in (1..100_000).map(f64::from) {
                sum = tidy(sum + 7.0 / scale);
                assert_eq!((sum, tidy(index * (7.0 / scale))), (index * 7.0 / scale, sum));
            }
        }
        for time in [0.0, std::f64::consts::PI, 1e-300, 1e300, f64::INFINITY] {
            assert_eq!(tidy(time), time);
        }
    }
}

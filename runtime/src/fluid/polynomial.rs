//! A quantity over a piece of a stay, as a polynomial in time.

use super::straight::nearest_decimal;

pub const MOST_TERMS: usize = 12;

#[derive(Clone, Copy)]
pub struct Polynomial {
    /// The coefficients, from the constant on, of the powers of `(time - middle) / half`.
    terms: [f64; MOST_TERMS],
    count: usize,
    middle: f64,
    half: f64,
    /// Values that differ by no more than this are equal.
    pub noise: f64,
}

impl Polynomial {
    pub fn constant(value: f64, [from, to]: [f64; 2]) -> Self {
        let mut terms = [0.0; MOST_TERMS];
        terms[0] = value;
        Self {
            terms,
            count: 1,
            middle: from.midpoint(to),
            half: ((to - from) / 2.0).max(f64::MIN_POSITIVE),
            noise: 0.0,
        }
    }

    /// Makes it pass through one more point, and keeps its values at the times that it has been fitted to.
    pub fn fit(&mut self, earlier: &[f64], time: f64, value: f64) {
        let mut basis = Self { terms: [0.0; MOST_TERMS], count: earlier.len() + 1, ..*self };
        basis.terms[0] = 1.0;
        for &root in earlier {
            let (root, mut lower) = (self.position(root), 0.0);
            basis.terms.iter_mut().for_each(|term| *term = std::mem::replace(&mut lower, *term) - root * *term);
        }
        let factor = (value - self.at(time)) / basis.at(time);
        self.terms.iter_mut().zip(basis.terms).for_each(|(term, basis)| *term += factor * basis);
        self.count = basis.count;
    }

    fn position(&self, time: f64) -> f64 {
        (time - self.middle) / self.half
    }

    pub fn as_constant(&self) -> Option<f64> {
        (self.count == 1).then_some(self.terms[0])
    }

    pub fn at(&self, time: f64) -> f64 {
        let position = self.position(time);
        self.terms[..self.count - 1].iter().rfold(self.terms[self.count - 1], |sum, term| sum * position + term)
    }

    /// How far it lies above a level. That is zero within the noise.
    pub fn above(&self, level: f64, time: f64) -> f64 {
        let gap = self.at(time) - level;
        if gap.abs() <= self.noise { 0.0 } else { gap }
    }

    /// The integral that has the value `start` at the time `from`.
    pub fn integral(&self, from: f64, start: f64) -> Self {
        let term = |power: usize| if power == 0 { 0.0 } else { self.terms[power - 1] * self.half / power as f64 };
        let mut integral = Self { terms: std::array::from_fn(term), count: self.count + 1, noise: 0.0, ..*self };
        integral.terms[0] = start - integral.at(from);
        integral
    }

    /// The times strictly between two at which it turns, in order.
    pub fn turns(&self, from: f64, to: f64) -> Vec<f64> {
        if self.count <= 2 {
            return Vec::new();
        }
        let terms =
            std::array::from_fn(|power| self.terms.get(power + 1).map_or(0.0, |term| term * (power + 1) as f64));
        Self { terms, count: self.count - 1, noise: 0.0, ..*self }.roots(from, to)
    }

    /// The times strictly between two at which it passes or touches zero, in order.
    pub fn roots(&self, mut from: f64, to: f64) -> Vec<f64> {
        let mut roots = Vec::new();
        for end in self.turns(from, to).into_iter().chain([to]) {
            roots.extend(self.meeting(0.0, from, end).filter(|&root| root < to));
            from = end;
        }
        roots
    }

    /// The first time strictly between two at which it comes to a whole number.
    pub fn first_whole(&self, mut from: f64, to: f64) -> Option<f64> {
        self.turns(from, to).into_iter().chain([to]).find_map(|end| {
            let start = std::mem::replace(&mut from, end);
            let value = self.at(start);
            let next = if self.at(end) > value {
                (value + self.noise).floor() + 1.0
            } else {
                (value - self.noise).ceil() - 1.0
            };
            self.meeting(next, start, end).filter(|&time| time < to)
        })
    }

    /// When it comes to a level, after `from` and up to `to`. It does not turn in between.
    fn meeting(&self, level: f64, from: f64, to: f64) -> Option<f64> {
        let (first, last) = (self.above(level, from), self.above(level, to));
        if first == 0.0 || first.is_nan() || (last != 0.0 && (first < 0.0) == (last < 0.0)) {
            return None;
        } else if last == 0.0 {
            return Some(to);
        }
        let (mut before, mut time) = (from, to);
        if self.count == 2 {
            time = (self.middle + (level - self.terms[0]) / self.terms[1] * self.half).max(from.next_up()).min(to);
        } else {
            while let middle = before.midpoint(time)
                && before < middle
                && middle < time
            {
                (before, time) =
                    if (self.at(middle) < level) == (first < 0.0) { (middle, time) } else { (before, middle) };
            }
        }
        let decimal = nearest_decimal(time);
        Some(if from < decimal && decimal <= to && self.above(level, decimal) == 0.0 { decimal } else { time })
    }
}

//! The law of one random delay, as integration needs it.

use crate::net::Law;

/// The probability in each tail that is left out.
const TAIL: f64 = 1e-15;
/// The quantiles that are kept, from which others are found.
const KNOTS: usize = 128;

/// A continuous law whose negative values count as zero.
#[derive(Debug)]
pub struct Density {
    law: Law,
    parameters: Vec<f64>,
    within: [f64; 2],
    /// The tail in which the range of truncation is measured, and the measure at its ends.
    tail: usize,
    ends: [f64; 2],
    /// Points of the support, the first and the last included, each with the probability up to it.
    knots: Vec<[f64; 2]>,
}

impl Density {
    /// The parameters have passed [`Law::check`].
    pub fn new(law: Law, parameters: Vec<f64>, within: Option<[f64; 2]>) -> Self {
        let within = within.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        let tail = usize::from(law.tails(&parameters, within[0])[0] > 0.5);
        let ends = within.map(|end| law.tails(&parameters, end)[tail]);
        let mut density = Self { law, parameters, within, tail, ends, knots: Vec::new() };
        let knot = |level: f64| {
            // Numbers that are not negative are ordered as their bits are.
            let [mut low, mut high] = [0, f64::MAX.to_bits()];
            while low < high {
                let middle = low.midpoint(high);
                (low, high) =
                    if density.up_to(f64::from_bits(middle)) >= level { (low, middle) } else { (middle + 1, high) };
            }
            [f64::from_bits(low), density.up_to(f64::from_bits(low))]
        };
        density.knots = match (law, &density.parameters[..]) {
            (Law::Uniform, &[low, high]) => vec![[low.max(within[0]), 0.0], [high.min(within[1]), 1.0]],
            _ => (0..=KNOTS).map(|index| knot((index as f64 / KNOTS as f64).clamp(TAIL, 1.0 - TAIL))).collect(),
        };
        density
    }

    /// The least and the greatest delay.
    pub fn support(&self) -> [f64; 2] {
        [self.knots[0][0], self.knots[self.knots.len() - 1][0]]
    }

    /// The probability of a delay of at most `x`.
    #[inline]
    pub fn up_to(&self, x: f64) -> f64 {
        if let [[low, _], [high, _]] = self.knots[..] {
            return ((x - low) / (high - low)).clamp(0.0, 1.0);
        }
        let measure = self.law.tails(&self.parameters, x.clamp(self.within[0], self.within[1]))[self.tail];
        ((measure - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0)
    }

    /// The density at a delay within the support, by a difference that stays within it.
    pub fn at(&self, x: f64) -> f64 {
        let index = self.knots.partition_point(|knot| knot[0] < x).clamp(1, self.knots.len() - 1);
        let (step, [low, high]) = (1e-4 * (self.knots[index][0] - self.knots[index - 1][0]).min(x), self.support());
        let (from, to) = ((x - step).max(low), (x + step).min(high));
        if from < to { (self.up_to(to) - self.up_to(from)) / (to - from) } else { 0.0 }
    }

    /// The delay up to which the probability is `level`.
    #[inline]
    pub fn quantile(&self, level: f64) -> f64 {
        match (self.law, &self.knots[..]) {
            (_, &[[low, _], [high, _]]) => low + level * (high - low),
            (Law::Exponential, _) if self.ends == [0.0, 1.0] => {
                -libm::log1p(-level.min(1.0 - TAIL)) / self.parameters[0]
            }
            _ => self.search(level),
        }
    }

    /// The Illinois method, between two knots.
    fn search(&self, level: f64) -> f64 {
        let index = self.knots.partition_point(|knot| knot[1] < level).clamp(1, self.knots.len() - 1);
        let [mut a, mut b] = [index - 1, index].map(|index| [self.knots[index][0], self.knots[index][1] - level]);
        if a[1] >= 0.0 || b[1] <= 0.0 {
            return if a[1] >= 0.0 { a[0] } else { b[0] };
        }
        for round in 0..200 {
            // A heavy tail ends so far out that its logarithm has to be halved.
            let x = match round % 8 {
                7 => f64::from_bits(a[0].to_bits().midpoint(b[0].to_bits())),
                _ => a[0] + (b[0] - a[0]) * (a[1] / (a[1] - b[1])),
            };
            let miss = self.up_to(x) - level;
            a = if miss * b[1] < 0.0 { b } else { [a[0], a[1] / 2.0] };
            b = [x, miss];
            if miss.abs() < 1e-12 {
                break;
            }
        }
        b[0]
    }
}

//! Poisson probabilities after Fox and Glynn: from the mode outwards, and normalised at the end.

/// The probabilities of `first`, `first + 1`, and so on.
pub struct Poisson {
    pub first: usize,
    pub weights: Vec<f64>,
}

impl Poisson {
    /// Leaves out less than `tail` in all. Each tail is bounded by a geometric series.
    pub fn new(mean: f64, tail: f64) -> Self {
        let mode = mean as usize;
        let (mut weights, mut first, mut weight) = (vec![1.0], mode, 1.0);
        let is_small = |weight: f64, ratio: f64| weight * ratio <= 0.5 * tail * (1.0 - ratio);
        while first > 0 && !is_small(weight, first as f64 / mean) {
            weight *= first as f64 / mean;
            weights.push(weight);
            first -= 1;
        }
        weights.reverse();
        weight = 1.0;
        while !is_small(weight, mean / (first + weights.len()) as f64) {
            weight *= mean / (first + weights.len()) as f64;
            weights.push(weight);
        }
        let sum: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
        Self { first, weights }
    }

    pub fn last(&self) -> usize {
        self.first + self.weights.len() - 1
    }

    pub fn at(&self, count: usize) -> f64 {
        count.checked_sub(self.first).and_then(|index| self.weights.get(index)).copied().unwrap_or(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_match_the_formula_far_into_the_tails() {
        for mean in [1e-3, 0.7, 1.0, 25.0, 1234.5, 1e6] {
            let poisson = Poisson::new(mean, 1e-60);
            let exact = |k: usize| libm::exp(k as f64 * libm::log(mean) - mean - libm::lgamma(k as f64 + 1.0));
            for k in poisson.first..=poisson.last() {
                assert!((poisson.at(k) / exact(k) - 1.0).abs() < 1e-12 * (1.0 + mean / 50.0), "{mean} {k}");
            }
            assert!(exact(poisson.last() + 1) < 1e-60 && (poisson.first == 0 || exact(poisson.first - 1) < 1e-60));
        }
        assert_eq!(Poisson::new(0.0, 1e-20).weights, [1.0]);
    }
}

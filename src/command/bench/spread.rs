//! Summaries of noisy measurements. They use order statistics, which an odd sample cannot move far.

use serde::{Deserialize, Serialize};

/// A median, with the quartiles around it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Spread {
    pub median: f64,
    pub low: f64,
    pub high: f64,
}

fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values
}

fn quantile(sorted: &[f64], q: f64) -> f64 {
    let position = q * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    below + (above - below) * position.fract()
}

impl Spread {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let values = sorted(values);
        Self { median: quantile(&values, 0.5), low: quantile(&values, 0.25), high: quantile(&values, 0.75) }
    }

    /// A median, with the interval of the sign test at about 99% around it. That assumes nothing about the noise.
    pub fn of_median(values: impl IntoIterator<Item = f64>) -> Self {
        let values = sorted(values);
        let count = values.len() as f64;
        let outside = ((count - 2.576 * count.sqrt() - 1.0) / 2.0).max(0.0) as usize;
        Self { median: quantile(&values, 0.5), low: values[outside], high: values[values.len() - 1 - outside] }
    }

    /// Half the distance from `low` to `high`, in per cent of the median.
    pub fn percent(&self) -> f64 {
        if self.median == 0.0 { 0.0 } else { 50.0 * (self.high - self.low) / self.median }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outliers_move_neither_the_median_nor_its_interval() {
        let values = (1..=21).map(|i| if i > 18 { 1e6 } else { f64::from(i) });
        let Spread { median, low, high } = Spread::of_median(values.clone());
        // Of 21 fair signs, at most 4 agree with probability 0.0036.
        assert_eq!((low, median, high), (5.0, 11.0, 17.0));
        let Spread { median, low, high } = Spread::of(values);
        assert_eq!((low, median, high), (6.0, 11.0, 16.0));
    }
}

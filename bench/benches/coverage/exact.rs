//! The coverage of an interval for a probability, by summing over every outcome.

use statrs::distribution::{Binomial, Discrete};

/// The interval from some hits in some runs, with a given error.
pub type Interval = fn(u64, u64, f64) -> [f64; 2];

/// Outcomes less likely than this are counted as misses without a look.
const NEGLIGIBLE: f64 = 1e-14;

fn holds([low, high]: [f64; 2], p: f64) -> bool {
    low <= p && p <= high
}

/// The chance that the interval after `runs` holds `p`.
pub fn fixed(interval: Interval, runs: u64, p: f64, alpha: f64) -> f64 {
    let law = Binomial::new(p, runs).expect("p is a probability");
    let likely = (0..=runs).map(|hits| (hits, law.pmf(hits))).filter(|(_, mass)| *mass > NEGLIGIBLE);
    likely.filter(|(hits, _)| holds(interval(*hits, runs, alpha), p)).map(|(_, mass)| mass).sum()
}

/// The chance that the interval holds `p` after every run up to `runs`, and so under any rule for stopping.
pub fn throughout(interval: Interval, runs: u64, p: f64, alpha: f64) -> f64 {
    // The chance of each number of hits from `fewest` on, with no miss so far. Only the extremes can miss.
    let (mut masses, mut fewest) = (vec![1.0], 0);
    for run in 1..=runs {
        masses.push(0.0);
        let mut below = 0.0;
        for mass in &mut masses {
            (*mass, below) = (*mass * (1.0 - p) + below * p, *mass);
        }
        while !holds(interval(fewest + masses.len() as u64 - 1, run, alpha), p) {
            masses.pop();
        }
        while !holds(interval(fewest, run, alpha), p) {
            masses.remove(0);
            fewest += 1;
        }
    }
    masses.iter().sum()
}

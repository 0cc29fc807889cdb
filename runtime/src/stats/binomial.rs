//! Intervals for a probability from `hits` in `runs`. Each may miss with probability `alpha`.

use libm::{exp, lgamma, log, log1p, sqrt};

use super::{least, normal};

/// The probability of at most `hits` in `runs`, where that many are no more than expected.
///
/// The terms are summed as they are, since the usual continued fraction converges slowly for large samples.
pub fn lower_tail(hits: u64, runs: u64, p: f64) -> f64 {
    let (k, n) = (hits as f64, runs as f64);
    let (mut term, mut sum, odds) = (1.0, 1.0, (1.0 - p) / p);
    for i in (1..=hits).rev() {
        term *= i as f64 / (n - i as f64 + 1.0) * odds;
        sum += term;
        if term < sum * 1e-17 {
            break;
        }
    }
    let choices = if hits == 0 { 0.0 } else { lgamma(n + 1.0) - lgamma(k + 1.0) - lgamma(n - k + 1.0) };
    sum * exp(choices + log_likelihood(k, n - k, p))
}

pub fn log_likelihood(hits: f64, misses: f64, p: f64) -> f64 {
    let times = |count: f64, log: f64| if count == 0.0 { 0.0 } else { count * log };
    times(hits, log(p)) + times(misses, log1p(-p))
}

/// The interval of the probabilities that `too_high` does not reject, for the hits or for the misses.
fn invert(hits: u64, runs: u64, too_high: impl Fn(u64, f64) -> bool) -> [f64; 2] {
    // Positive numbers are in the order of their bits, so this finds a small bound as well as a large one.
    let upper = |hits: u64| match hits as f64 / runs as f64 {
        share if share < 1.0 => {
            f64::from_bits(least(share.to_bits(), 1.0_f64.to_bits(), |p| too_high(hits, f64::from_bits(p))))
        }
        _ => 1.0,
    };
    [1.0 - upper(runs - hits), upper(hits)]
}

/// Exact for a number of runs that was fixed beforehand.
pub fn clopper_pearson(hits: u64, runs: u64, alpha: f64) -> [f64; 2] {
    invert(hits, runs, |hits, p| lower_tail(hits, runs, p) <= alpha / 2.0)
}

/// The fewest runs, of an even number, with which no Clopper-Pearson interval is wider than `width`.
pub fn clopper_pearson_runs(width: f64, alpha: f64) -> u64 {
    // The widest is that of half hits, which is symmetric.
    2 * least(1, hoeffding_runs(width, alpha), |half| lower_tail(half, 2 * half, 0.5 + width / 2.0) <= alpha / 2.0)
}

/// The runs, up to `most`, after which a Clopper-Pearson interval is all but surely no wider than `width`. A pilot had
/// between the two numbers of `hits`.
pub fn runs_after_pilot(hits: [u64; 2], pilot: u64, width: f64, alpha: f64, most: u64) -> u64 {
    const DOUBT: f64 = 1e-7;
    let [low, high] = [0, 1].map(|side| clopper_pearson(hits[side], pilot, DOUBT)[side]);
    // The interval is widest for the probability that is nearest to a half.
    let (share, surprise) = (high.min(1.0 - low).min(0.5), -log(DOUBT));
    least(1, most, |runs| {
        let expected = share * runs as f64;
        // Bernstein's inequality.
        let most_hits = expected + sqrt(2.0 * surprise * expected) + 2.0 / 3.0 * surprise;
        let [low, high] = clopper_pearson((most_hits as u64).min(runs / 2), runs, alpha);
        high - low <= width
    })
}

/// Robbins's confidence sequence with Jeffreys's mixture. It holds for all numbers of runs at once.
pub fn sequence(hits: u64, runs: u64, alpha: f64) -> [f64; 2] {
    let (k, n) = (hits as f64, runs as f64);
    let mixture = lgamma(k + 0.5) + lgamma(n - k + 0.5) - lgamma(n + 1.0) - log(std::f64::consts::PI);
    invert(hits, runs, |hits, p| log_likelihood(hits as f64, n - hits as f64, p) <= mixture + log(alpha))
}

pub fn wilson(hits: u64, runs: u64, alpha: f64) -> [f64; 2] {
    let (k, n, z) = (hits as f64, runs as f64, normal::critical(alpha));
    let radius = z * sqrt(k * (n - k) / n + z * z / 4.0);
    [-radius, radius].map(|offset| ((k + z * z / 2.0 + offset) / (n + z * z)).clamp(0.0, 1.0))
}

pub fn wilson_runs(width: f64, alpha: f64) -> u64 {
    let z = normal::critical(alpha);
    (z * z * (1.0 / (width * width) - 1.0)).ceil().max(1.0) as u64
}

/// The Chernoff-Hoeffding bound for the mean of values between 0 and 1.
pub fn hoeffding_radius(runs: f64, alpha: f64) -> f64 {
    sqrt(log(2.0 / alpha) / (2.0 * runs))
}

pub fn hoeffding_runs(width: f64, alpha: f64) -> u64 {
    (2.0 * log(2.0 / alpha) / (width * width)).ceil().max(1.0) as u64
}

//! Histograms, the tables of free variables, and quantiles.

use libm::{exp10, hypot, log, log10, sqrt};

use super::job::Job;
use super::policy::Policy;
use super::study::{Shape, Table};
use super::tally::{INFINITE_ROW, Tally};
use super::{Bin, Distribution, Guarantee, Method};
use crate::stats::{Estimate, Rule, binomial, least, normal};

/// A histogram that chooses its step aims at so many bins, but gives whole numbers a bin each up to the second many.
const BINS: [f64; 2] = [20.0, 100.0];
/// Rows with equal counts are listed one by one, unless there are more than this in a stretch.
const LONGEST_LISTED: u64 = 1000;

/// A step of 1, 2 or 5 times a power of ten that suits the observations.
pub fn choose_step(pilot: &Tally) -> f64 {
    let mut finite = pilot.order.values().filter(|cell| cell.most.is_finite());
    let Some(first) = finite.next() else { return 1.0 };
    let span = finite.next_back().unwrap_or(first).most - first.least;
    if !pilot.fractional && span <= BINS[1] {
        return 1.0;
    }
    let rough = if span > 1e-9 * first.most.abs() { span } else { first.most.abs() } / BINS[0];
    let power = exp10(log10(rough).floor());
    [1.0, 2.0, 5.0, 10.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|&step| step >= rough && step > 0.0)
        .unwrap_or(1.0)
}

/// The interval for the chance that one of `runs` is a hit, under the policy's rule.
fn trials(policy: &Policy, hits: u64, runs: u64) -> [f64; 2] {
    let interval = if policy.rule == Rule::Untuned { binomial::sequence } else { binomial::clopper_pearson };
    interval(hits, runs, policy.alpha)
}

/// The runs that the rows of a table are shares of.
fn counted_runs(job: &Job<'_>) -> u64 {
    if job.study.conditional { job.total.accepted + job.total.undecided } else { job.total.runs }
}

/// A bin without its range, from the sum of the runs' counts and the sum of their squares.
fn bin(job: &Job<'_>, observations: u32, [sum, squares]: [i64; 2]) -> Bin {
    let (Tally { undecided, .. }, policy) = (&job.total, &job.policy);
    let runs = &counted_runs(job);
    let (count, each) = (*runs as f64, f64::from(observations));
    let estimate = sum as f64 / (count * each);
    let [low, high] = if observations == 1 {
        let own = trials(policy, sum as u64, *runs);
        [own[0], if *undecided == 0 { own[1] } else { trials(policy, sum as u64 + undecided, *runs)[1] }]
    } else {
        // The observations of a run are correlated, so a run is one value. The floor allows for runs unlike any seen.
        let variance = (squares as f64 / (each * each) - count * estimate * estimate).max(0.0) / (count - 1.0);
        let radius =
            hypot(normal::student(policy.alpha, count) * sqrt(variance / count), log(2.0 / policy.alpha) / count);
        [(estimate - radius).max(0.0), (estimate + radius + *undecided as f64 / count).min(1.0)]
    };
    Bin { from: 0.0, to: 0.0, estimate, low, high }
}

/// The stretches of a table's rows that some run counted for, with their sums.
fn stretches(tally: &Tally, table: usize) -> impl Iterator<Item = ([i64; 2], [i64; 2])> {
    let changes = tally.tables.range((table, i64::MIN)..=(table, i64::MAX));
    let mut sums = [0; 2];
    let stretches = changes.clone().zip(changes.skip(1)).map(move |((from, change), (to, _))| {
        sums = [sums[0] + change[0], sums[1] + change[1]];
        ([from.1, to.1], sums)
    });
    stretches.filter(|(_, sums)| sums[0] > 0)
}

fn layout(job: &Job<'_>) -> (Vec<Table>, u32) {
    match job.study.shape {
        Shape::Tables { ref tables, observations } => (tables.clone(), observations),
        Shape::Histogram { step: Some(step), observations } => {
            (vec![Table { variable: None, origin: 0.0, step, cumulative: false }], observations)
        }
        _ => (Vec::new(), 1),
    }
}

/// The greatest width of a bin's interval, apart from the undecided runs.
pub fn widest_bin(job: &Job<'_>) -> f64 {
    if counted_runs(job) == 0 {
        return f64::INFINITY;
    }
    let (tables, observations) = layout(job);
    let sums = (0..tables.len()).flat_map(|table| stretches(&job.total, table)).map(|(_, sums)| sums).chain([[0; 2]]);
    let widest = sums.map(|sums| bin(job, observations, sums)).map(|bin| bin.high - bin.low).fold(0.0, f64::max);
    widest - job.total.undecided as f64 / counted_runs(job) as f64
}

pub fn distributions(job: &Job<'_>, method: Method, guarantee: Guarantee) -> Vec<Distribution> {
    let (tables, observations) = layout(job);
    let distribution = |(index, Table { variable, origin, step, cumulative }): (usize, Table)| {
        let edge = |row: i64| match row {
            i64::MIN => f64::NEG_INFINITY,
            INFINITE_ROW.. => f64::INFINITY,
            // Rounding to 15 digits makes 3 times 0.1 read 0.3.
            row => format!("{:.14e}", origin + row as f64 * step).parse().unwrap_or(f64::NAN),
        };
        let mut bins = Vec::new();
        for ([from, to], sums) in stretches(&job.total, index) {
            let bin = bin(job, observations, sums);
            match from.abs_diff(to) <= LONGEST_LISTED {
                _ if cumulative => {
                    bins.extend((from..to).map(|row| Bin { from: edge(i64::MIN), to: edge(row), ..bin }))
                }
                true => bins.extend((from..to).map(|row| Bin { from: edge(row), to: edge(row + 1), ..bin })),
                false => bins.push(Bin { from: edge(from), to: edge(to), ..bin }),
            }
        }
        let whole = variable.is_some() || (!job.total.fractional && job.keeping() != super::tally::Keeping::Nothing);
        Distribution { variable, whole, method, guarantee, bins, unlisted: bin(job, observations, [0; 2]).high }
    };
    tables.into_iter().enumerate().filter(|_| counted_runs(job) > 0).map(distribution).collect()
}

/// The ranks between which a quantile lies. The count of observations below it is binomial, with the level as its chance.
fn ranks(runs: u64, level: f64, policy: &Policy) -> [u64; 2] {
    [1, 0].map(|side| least(0, runs + 1, |rank| trials(policy, rank, runs)[side] >= level))
}

/// The least value that a share of `level` of all runs do not exceed.
pub fn quantile(tally: &Tally, level: f64, policy: &Policy) -> Estimate {
    let (runs, [least, most]) = (tally.accepted + tally.undecided, policy.estimators[0].range);
    let [low, high] = ranks(runs, level, policy);
    let at_least = |rank| tally.ranked(rank).map_or(least, |cell| cell.least);
    let at_most = |rank| tally.ranked(rank).map_or(most, |cell| cell.most);
    let middle = tally.ranked(((level * runs as f64).ceil() as u64).max(1));
    Estimate {
        value: middle.map_or(f64::NAN, |cell| cell.least),
        interval: [at_least(low.saturating_sub(tally.undecided)), at_most(high)],
        core: [at_least(low), at_most(high)],
    }
}

/// How many times too far apart the ranks of a quantile are to give up narrowing it.
///
/// Where the distribution is flat at the level, as between two whole numbers, no number of runs narrows the interval.
pub fn rank_excess(tally: &Tally, level: f64, policy: &Policy) -> f64 {
    let runs = tally.accepted + tally.undecided;
    let [low, high] = ranks(runs, level, policy);
    (high - low) as f64 / (runs as f64 * level.min(1.0 - level) / 500.0)
}

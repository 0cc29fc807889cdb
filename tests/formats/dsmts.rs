//! The Discrete Stochastic Models Test Suite, by its own criterion.
//!
//! Two cases make a billion firings each, so only `TALLOW_DSMTS_ALL` runs them with more engines than `direct`.

use std::collections::BTreeSet;

use crate::common::shared;
use crate::support::*;

const RUNS: f64 = 10_000.0;
const ENGINES: [&str; 5] = ["direct", "optimised-direct", "first-reaction", "next-reaction", "rejection"];
const LARGE: [u32; 2] = [5, 23];

/// The suite takes its statistic Y to have the deviation 1, which holds for normal data. In case 3 nearly every run
/// dies out, and the deviation of Y grows to 7, so that a correct simulator misses the range of 5 in half its trials.
fn spread_of_y(case: u32, time: f64) -> f64 {
    if case != 3 {
        return 1.0;
    }
    // Each of 100 founders leaves no descendants, or a geometric number.
    let (birth, death, mean) = (1.0, 1.1, (-0.1 * time).exp());
    let extinct = death * (mean - 1.0) / (birth * mean - death);
    let ratio = extinct * birth / death;
    let chance = |n: i32| if n == 0 { extinct } else { (1.0 - extinct) * (1.0 - ratio) * ratio.powi(n - 1) };
    let moment = |order| (0..2000).map(|n| chance(n) * (f64::from(n) - mean).powi(order)).sum::<f64>();
    let excess_kurtosis = (moment(4) / moment(2).powi(2) - 3.0) / 100.0;
    (1.0 + excess_kurtosis / 2.0).sqrt()
}

/// The statistics that are out of range, each with its row. It prints how many the suite's own ranges give.
fn misses(case: u32, engine: &str, seed: u32) -> BTreeSet<(String, usize)> {
    let file = |ending| shared(&format!("corpus/dsmts/{case:05}/{case:05}-{ending}"));
    let (settings, results) = (text(file("settings.txt")), text(file("results.csv")));
    let setting = |key: &str| {
        settings.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':')).expect("it is set").trim()
    };
    let rows: Vec<Vec<&str>> =
        results.lines().filter(|line| !line.is_empty()).map(|line| line.split(',').map(str::trim).collect()).collect();
    let expected = |name: &str, row: usize| -> f64 {
        rows[row + 1][rows[0].iter().position(|title| *title == name).expect("it is listed")]
            .parse()
            .expect("it is a number")
    };
    let (backend, until, points) =
        (if LARGE.contains(&case) { "compiled" } else { "interpreted" }, setting("duration"), rows.len() - 1);
    let options = format!(
        "--until {until} --points {points} --runs {RUNS} --sd --json --seed {seed} --engine {engine} --backend {backend}"
    );
    let table = tallow("simulate", &file("sbml-l3v2.xml"), &options, &[]).json();

    let (mut misses, mut by_the_suite) = (BTreeSet::new(), [0, 0]);
    for output in setting("output").split(',').map(str::trim) {
        let (variable, statistic) = output.rsplit_once('-').expect("an output names its statistic");
        for (row, found) in numbers(&table[statistic][variable]).into_iter().enumerate() {
            let (mu, sigma) = (expected(&format!("{variable}-mean"), row), expected(&format!("{variable}-sd"), row));
            // The share of its range that the statistic takes up, and what the range should be multiplied by.
            let (share, spread) = match statistic {
                _ if sigma == 0.0 => (f64::from(found != expected(output, row)), 1.0),
                "mean" => (RUNS.sqrt() * (found - mu).abs() / sigma / 3.0, 1.0),
                _ => ((RUNS / 2.0).sqrt() * ((found / sigma).powi(2) - 1.0).abs() / 5.0, spread_of_y(case, row as f64)),
            };
            by_the_suite[usize::from(statistic != "mean")] += u32::from(share >= 1.0);
            misses.extend((share >= spread).then(|| (output.to_owned(), row)));
        }
    }
    let [means, deviations] = by_the_suite;
    println!(
        "{case:05} with {engine}, seed {seed}: {means} means and {deviations} deviations are out of the suite's ranges"
    );
    misses
}

#[test]
#[ignore = "reads ../shared"]
fn every_exact_engine_passes_every_case() {
    let (is_whole, mut failures) = (std::env::var_os("TALLOW_DSMTS_ALL").is_some(), Vec::new());
    for case in 1..=39 {
        for (seed, engine) in
            (10 * case..).step_by(2).zip(ENGINES).take(if is_whole || !LARGE.contains(&case) { 5 } else { 1 })
        {
            // One miss is allowed. More are run again, to see whether they recur.
            let first = misses(case, engine, seed);
            if first.len() > 1 {
                let again: Vec<_> = misses(case, engine, seed + 1).intersection(&first).cloned().collect();
                println!("{case:05} with {engine}: {} misses, of which {} recur", first.len(), again.len());
                failures.extend((!again.is_empty()).then(|| format!("{case:05} with {engine}: {again:?}")));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
#[ignore = "reads ../shared"]
fn the_cases_that_draw_random_numbers_are_refused_by_name() {
    for row in rows(&shared("corpus/dsmts/EXPECTED.tsv")).iter().skip(39) {
        let message = refused(&shared(&format!("corpus/dsmts/{0}/{0}-sbml-l3v2.xml", row[0])), &[]);
        assert!(message.contains("`distrib`") || message.contains("`rateRule`"), "{message}");
    }
}

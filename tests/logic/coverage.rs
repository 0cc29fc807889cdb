//! A quick, seeded part of the coverage study.

#[path = "../../bench/benches/coverage/exact.rs"]
mod exact;
#[path = "../../bench/benches/coverage/trials.rs"]
pub mod trials;

use tallow_runtime::stats::binomial;
use tallow_runtime::verify::{Method, Precision, Term, Verdict};

use crate::harness::*;

/// The fewest successes that a rate of `level` gives in `count` tries, but for a chance below 1 in 10,000.
fn fewest(level: f64, count: u64) -> u64 {
    tallow_runtime::stats::least(0, (level * count as f64) as u64, |hits| {
        binomial::lower_tail(hits, count, level) > 1e-4
    })
}

#[test]
fn sound_intervals_cover_exactly() {
    for p in [0.5, 0.107, 0.1, 0.01, 0.0017, 0.001] {
        for runs in [1, 30, 100, 2000] {
            assert!(exact::fixed(binomial::clopper_pearson, runs, p, 0.05) >= 0.95, "{p} {runs}");
        }
        assert!(exact::throughout(binomial::sequence, 1500, p, 0.05) >= 0.95, "{p}");
    }
    // The same sums do notice an interval that fails.
    assert!(exact::fixed(binomial::wilson, 100, 0.0017, 0.05) < 0.85);
    assert!(exact::throughout(binomial::clopper_pearson, 300, 0.5, 0.05) < 0.9);
}

#[test]
fn sequential_intervals_cover() {
    let bounded = Term::Mean { value: 0, range: [0.0, 1.0] };
    for (p, share) in [(0.5, 0.3), (0.1, 0.5), (0.01, 1.5)] {
        for term in [Term::Probability { presumed: false }, bounded] {
            let options = trials::options(Method::Auto, Precision::RelativeWidth(share));
            let outcome =
                |u: f64| if term == bounded { Some(f64::from(u < p) * u / p) } else { (u < p).then_some(1.0) };
            let exact = if term == bounded { p / 2.0 } else { p };
            let answers = trials::repeat(200, &options, |seed| trials::study(outcome, term, seed));
            assert!(trials::covered(&answers, exact) >= fewest(0.95, 200), "{p} {term:?}");
        }
    }
}

#[test]
fn two_stages_cover_and_meet_the_width_with_fewer_runs() {
    let (width, options) = (0.02, trials::options(Method::TwoStage, Precision::Width(0.02)));
    let worst_case = binomial::clopper_pearson_runs(width, 0.05);
    for (p, most) in [(0.5, worst_case), (0.98, 9 * worst_case / 10), (0.0, 2 * worst_case / 3)] {
        let answers = trials::repeat(100, &options, |seed| trials::coin(p, seed));
        assert!(trials::covered(&answers, p) >= fewest(0.95, 100), "{p}");
        assert!(answers.iter().all(|answer| answer.high - answer.low <= width && answer.runs <= most), "{p}");
    }
    // A large pilot leaves little more than the runs that the variance asks for.
    let runs = binomial::runs_after_pilot([900_000; 2], 1_000_000, 1e-3, 0.05, u64::from(u32::MAX)) as f64;
    assert!((1.0..1.05).contains(&(runs / (0.09 * (2.0 * 1.96 / 1e-3_f64).powi(2)))), "{runs}");
}

#[test]
fn sprt_keeps_unequal_error_rates() {
    for (p, wrong, rate) in [(0.35, Verdict::False, 0.01), (0.25, Verdict::True, 0.1)] {
        let answers = trials::tests(600, p, 0.3, 0.05, [0.01, 0.1]);
        let right = answers.iter().filter(|answer| answer.verdict != Some(wrong)).count() as u64;
        assert!(right >= fewest(1.0 - rate, 600), "{p}: {right}");
    }
}

#[test]
fn long_run_intervals_cover() {
    let (model, options) =
        (compile(&queue(0.5, 0), "S=? [ jobs = 0 ]", ""), trials::options(Method::Gauss, Precision::Runs(40)));
    let answers: Vec<_> = (0..100).map(|seed| answer(&model, &options, seed, 1).unwrap().remove(0)).collect();
    assert!(trials::covered(&answers, 0.5) >= fewest(0.95, 100));
}

//! The studies in `examples/rare`, at sizes that the solver can check.

use crate::common::example;
use crate::harness::{answer, assert_covers, numbers};
use crate::{against_solver, assert_says, estimates};

#[test]
fn local_overflow() {
    let model = example("rare/local-overflow.andl");
    let exact = numbers(&answer(&model, "", "--set K=200 --engine numeric"))[0];
    estimates(&model, "", "--rare sampling --check-markings 1000", exact);
}

#[test]
fn random_walk() {
    let answer = against_solver(example("rare/walk.candl"), "", "--set N=3", "--rare sampling");
    assert_says(&answer, "counts the processes of `Walker`");
}

#[test]
fn philosophers() {
    against_solver(example("rare/philosophers.candl"), "", "--set N=7", "--rare sampling");
}

#[test]
fn database() {
    let answer = against_solver(example("rare/database.candl"), "", "--set N=12", "--rare sampling");
    assert_says(&answer, "holds by construction");
}

/// The values are those of the thesis's tables 7.3 and 7.5, which have three digits.
#[test]
fn mapk() {
    let (model, ensemble) = (example("rare/mapk.candl"), "--rare splitting --splitting weighted-ensemble");
    let peak = numbers(&answer(&model, "", "--set N=1 --only peak --engine numeric"))[0];
    assert!((peak - 2.07e-12).abs() < 0.005e-12, "{peak:e}");
    let first = answer(&model, "", &format!("--only first --set N=2 --set L=4 --runs 20000 {}", crate::SURE));
    assert_covers(&first, 0.1084);
    against_solver(&model, "", "--set N=1 --set L=3 --only first", ensemble);
}

#[test]
fn markings_beyond_a_bound_lead_to_new_ones_within_it() {
    // With this bound alone, the reduced model would never see RafP run out once MEK has a phosphate.
    let bounded = "reduced [r] { RafP_Phase1 <= 0; } P=? [ F<=T ERK(2) = 3 ] with reduced = r";
    against_solver(
        example("rare/mapk.candl"),
        bounded,
        "--set N=1 --set volume=10",
        "--rare sampling --relative-width 0.05",
    );
}

/// With frequent failures, plain simulation can check splitting.
#[test]
fn weibull() {
    let (model, constants) = (example("rare/weibull.candl"), "--set K=3 --set repair=40");
    let [_, low, high] = numbers(&answer(&model, "", &format!("{constants} --runs 40000 {}", crate::SURE)));
    let options = format!("{constants} --rare splitting --relative-width 0.25 {}", crate::SURE);
    let [_, split_low, split_high] = numbers(&answer(&model, "", &options));
    assert!(split_low < high && low < split_high && high < 2.0 * low, "{low} {high} {split_low} {split_high}");
}

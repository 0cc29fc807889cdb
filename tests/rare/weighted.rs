//! The weighted ensemble, as a method and as a check on models that miss a way to the goal.

use crate::common::example;
use crate::harness::{COUNTER, QUEUE, answer, assert_covers, file, numbers, poisson_tail, ruin, verify};
use crate::{against_solver, assert_says, estimates};

const ENSEMBLE: &str = "--rare splitting --splitting weighted-ensemble";
/// Too little for the solver, where `noise` has no bound.
const AUTO: &str = "--rare auto --memory 16";

/// Jobs pile up mostly because the server has worn out, which no model with small bounds on `wear` can see.
const WEAR: &str = "xspn [wear] { constants: double hum = 0.01; places: jobs = 1; wear = 0; noise = 0; transitions:
    stochastic: arrive : : [jobs + 1] : 1; hurt : [wear < 5] : [wear + 1] : 0.05; heal : [wear < 5] : [wear - 1] : 1;
    hiss : : [noise + 1] : hum; serve : [wear < 5] : [jobs - 1] : 3; formulas: P=? [ jobs > 0 U jobs >= 22 ]; }";

fn without_noise(model: &str) -> f64 {
    numbers(&answer(file(model), "", "--set hum=0 --engine numeric"))[0]
}

#[test]
fn with_no_bound_and_with_bounds_on_time_and_steps() {
    estimates(file(QUEUE), "P=? [ jobs > 0 U jobs >= 40 ]", ENSEMBLE, ruin(3.0, 40));
    estimates(file(COUNTER), "P=? [ F<=1 ticks >= 25 ]", ENSEMBLE, poisson_tail(1.0, 25));
    against_solver(example("rare/tandem.candl"), "", "--set D=3 --set N=10 --only overflow_steps", ENSEMBLE);
}

#[test]
fn threads_change_nothing() {
    let with = |threads| {
        let options = format!("{ENSEMBLE} --set D=3 --set N=8 --only overflow_soon --runs 30 --threads {threads}");
        answer(example("rare/tandem.candl"), "", &options)
    };
    assert_eq!(with(1), with(2));
}

#[test]
fn two_ways_of_steps_that_are_each_rare() {
    let arrays = "spn [arrays] { constants: double hum = 0.01; places: a = 0; b = 0; noise = 0; transitions:
        fail_a : : [a + 1] : 1e-6 * (9 - a); mend_a : : [a - 1] : 1; fail_b : : [b + 1] : 1e-6 * (8 - b);
        mend_b : : [b - 1] : 0.7; hiss : : [noise + 1] : hum; formulas: P=? [ F<=10 (a >= 4 | b >= 4) ]; }";
    let answer = estimates(file(arrays), "", AUTO, without_noise(arrays));
    assert_says(&answer, "lose the way to the goal through");
    assert_eq!(answer["method"], "splitting-weighted-ensemble");
}

#[test]
fn a_derived_model_that_misses_a_way_is_overruled() {
    let exact = without_noise(WEAR);
    assert_says(&estimates(file(WEAR), "", AUTO, exact), "its runs missed a way to the goal");
    let asked_for = answer(file(WEAR), "", "--rare sampling --memory 16");
    assert_covers(&asked_for, exact);
    assert_says(&asked_for, "have missed a way to the goal");
}

#[test]
fn a_derived_importance_is_rehearsed_with_exponential_delays() {
    let general = WEAR.replace("serve :", "general: serve :").replace(": 3;", ": erlang(2, 6);");
    let answer = answer(file(&general), "", &format!("{AUTO} --relative-width 1"));
    assert_says(&answer, "the derived importance misses a way to the goal");
    assert_eq!(numbers(&answer)[2], 1.0);
}

#[test]
fn refusals() {
    verify(example("models/queue.andl"), "P=? [ F<=1 jobs = 9 ]", ENSEMBLE).fails(2, &["`serve`", "general delay"]);
    let capped = "spn [capped] { places: a = 0; transitions: grow : [a < 3] : [a + 1] : 1; }";
    verify(file(capped), "P=? [ F<=1 a = 9 ]", ENSEMBLE).fails(2, &["never reached the goal"]);
}

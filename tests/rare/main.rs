//! The methods for rare events, judged against closed forms and the solver.

#[path = "../common/mod.rs"]
mod common;
#[path = "../numeric/harness.rs"]
mod harness;

mod examples;
mod hints;
mod patterns;
mod sampling;
mod splitting;
mod weighted;

use std::path::Path;

use serde_json::Value;

/// With this confidence, all intervals of the suite together miss in about one of a hundred choices of seeds.
const SURE: &str = "--confidence 0.9998";

/// Asserts that the method's interval holds the solver's answer, and is no wider than the answer itself.
#[track_caller]
fn against_solver(model: impl AsRef<Path>, formula: &str, constants: &str, method: &str) -> Value {
    let exact = harness::numbers(&harness::answer(&model, formula, &format!("{constants} --engine numeric")))[0];
    estimates(model, formula, &format!("{constants} {method}"), exact)
}

#[track_caller]
fn estimates(model: impl AsRef<Path>, formula: &str, options: &str, exact: f64) -> Value {
    let width = if options.contains("-width") || options.contains("--runs") { "" } else { "--relative-width 0.5" };
    let answer = harness::answer(model, formula, &format!("{options} {width} {SURE}"));
    harness::assert_covers(&answer, exact);
    let [_, low, high] = harness::numbers(&answer);
    assert!(high - low <= exact, "{answer:#}");
    answer
}

#[track_caller]
fn assert_says(answer: &Value, words: &str) {
    assert!(format!("{} {}", answer["explanation"], answer["notes"]).contains(words), "no `{words}` in {answer:#}");
}

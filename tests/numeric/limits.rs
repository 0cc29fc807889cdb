//! `info --states`, and what the solver refuses.

use crate::common::{example, run_on};
use crate::harness::{QUEUE, answer, file, verify};

#[test]
fn markings_are_counted_with_priorities_and_the_vanishing_ones() {
    let model = file(
        "gspn [g] { places: a = 2; b = 0; c = 0; d = 0; transitions: slow : : [a - 1] & [b + 1] : 1;
        immediate: first : : [b - 1] & [c + 1] : 1 with priority = 2; second : : [b - 1] & [d + 1] : 1; }",
    );
    let info = run_on("info", model.path(), "--states --json").json();
    assert_eq!(["markings", "vanishing", "deadlocks", "firings"].map(|field| &info[field]), [5, 2, 1, 4]);
}

#[test]
fn an_endless_search_stops_at_the_memory_limit() {
    let model = file(QUEUE);
    run_on("info", model.path(), "--states --memory 1").fails(2, &["memory limit of 1 MB", "--memory"]);
    verify(&model, "S=? [ jobs = 0 ]", "--engine numeric --memory 1")
        .fails(2, &["memory limit of 1 MB", "--engine auto"]);
}

#[test]
fn an_endless_search_stops_at_the_time_limit() {
    let stopped = answer(file(QUEUE), "S=? [ jobs = 0 ]", "--engine numeric --memory 100000 --time-limit 0.05");
    assert_eq!([&stopped["low"], &stopped["high"]], [0.0, 1.0]);
    assert!(stopped["notes"].to_string().contains("at the time limit"));
}

#[test]
fn generated_code_counts_the_same_markings() {
    let ring = file(
        "gspn [ring] { places: a = 9; b = 0; c = 0; transitions: go : : [a - 1] & [b + 1] : a; back : : [c - 1] & [a + 1] : 2;
        immediate: pair : : [b - 2] & [c + 2] : 1; }",
    );
    let count = |backend| run_on("info", ring.path(), &format!("--states --json --backend {backend}")).json();
    assert_eq!(count("compiled"), count("interpreted"));
    run_on("info", file(QUEUE).path(), "--states --memory 1 --backend compiled").fails(2, &["memory limit of 1 MB"]);
}

#[test]
fn what_is_not_solved_is_named() {
    run_on("info", example("models/queue.andl"), "--states").fails(2, &["`serve`", "general delay"]);
    for (formula, reason) in [
        ("P=? [ F (G<=1 jobs = 0) ]", "more than one temporal operator"),
        ("P=? [ F<=1 jobs > $x ]", "free variables"),
        ("P{jobs}=? [ F[0,1][0,2] jobs = 0 ]", "reward bound"),
        ("D{jobs}=? [ I=1 ]", "neither a probability nor a mean"),
        ("automaton { double t; initial a flow t' = 1; final b; a -> b when t = 1; } PROB", "deadline"),
    ] {
        verify(file(QUEUE), formula, "--engine numeric").fails(2, &[reason]);
    }
}

#[test]
fn faults_of_the_model_name_the_transition() {
    let negative = "spn [n] { places: a = 0; transitions: grow : : [a + 1] : 1.5 - a; }";
    verify(file(negative), "P=? [ F a = 5 ]", "--engine numeric").fails(1, &["`grow`", "negative"]);
    let endless = "gspn [e] { places: a = 1; transitions: immediate: spin : : [a - 1] & [a + 1] : 1; }";
    verify(file(endless), "P=? [ F a = 0 ]", "--engine numeric").fails(1, &["`spin`", "endless loop"]);
}

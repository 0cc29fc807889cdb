//! RESTART and fixed effort.

use crate::common::example;
use crate::harness::{COUNTER, QUEUE, answer, file, poisson_tail, ruin, verify};
use crate::{against_solver, assert_says, estimates};

const SCHEMES: [&str; 2] = ["--rare splitting", "--rare splitting --splitting fixed-effort"];

#[test]
fn a_derived_and_a_given_importance() {
    for scheme in SCHEMES {
        for hint in ["", "with importance = jobs"] {
            estimates(file(QUEUE), &format!("P=? [ jobs > 0 U jobs >= 15 ] {hint}"), scheme, ruin(3.0, 15));
        }
    }
}

#[test]
fn bounds_on_time_and_steps() {
    estimates(file(COUNTER), "P=? [ F<=1 ticks >= 15 ]", SCHEMES[0], poisson_tail(1.0, 15));
    against_solver(file(QUEUE), "P=? [ jobs > 0 & jobs < 40 U[3,4] jobs >= 10 ]", "", SCHEMES[0]);
    let steps = "--set D=2 --set N=8 --only overflow_steps";
    against_solver(example("rare/tandem.candl"), "", steps, SCHEMES[0]);
}

#[test]
fn jumps_over_several_thresholds() {
    let bursts = "spn [bursts] { places: jobs = 1; transitions: one : : [jobs + 1] : 1; four : : [jobs + 4] : 0.02;
        serve : : [jobs - 1] : 5; purge : : [jobs - 3] : 1; }";
    for scheme in SCHEMES {
        let method = format!("{scheme} --relative-width 0.25");
        against_solver(file(bursts), "P=? [ jobs > 0 U jobs >= 16 ] with importance = jobs", "", &method);
    }
}

/// Copies that kept their timers would all fail at the same times.
#[test]
fn timers_are_drawn_again_given_their_age() {
    let units = "colxspn [units] { colorsets: Unit = {1..6}; variables: Unit : u; places: Unit up = 1`all; down = 0;
        transitions: general: fail : : [up - {u}] & [down + 1] : weibull(2, 5); }";
    let exact = (1.0 - (-0.04_f64).exp()).powi(6);
    for scheme in SCHEMES {
        estimates(file(units), "P=? [ F<=1 down = 6 ]", &format!("{scheme} --relative-width 0.8"), exact);
    }
}

#[test]
fn a_fluid_level() {
    let tank = "hpn [tank] { places: discrete: on = 1; off = 0; continuous: level = 1; transitions:
        stochastic: stop : : [on - 1] & [off + 1] : 2; start : : [off - 1] & [on + 1] : 1;
        continuous: fill : [on >= 1] : [level + 1] : 2; drain : : [level - 1] : 1; }";
    let exact = (1.0_f64.exp() - 0.5) / (12.0_f64.exp() - 0.5);
    let answer = estimates(file(tank), "P=? [ level > 0 U level >= 12 ]", SCHEMES[0], exact);
    assert_says(&answer, "along the arcs");
}

#[test]
fn the_arcs_lead_where_the_formula_says_nothing() {
    let alarm = "gspn [alarm] { places: jobs = 1; alarm = 0; noise = 0; more = 0; transitions:
        arrive : : [jobs + 1] : 1; serve : : [jobs - 1] : 3; hum : : [noise + 1] : 0.1;
        immediate: ring : [jobs >= 14] & [alarm < 1] : [alarm + 1] : 1; }";
    let answer = estimates(file(alarm), "P=? [ jobs > 0 U alarm = 1 ]", "--rare splitting --memory 1", ruin(3.0, 14));
    assert_eq!(answer["method"], "splitting-restart");
    let crowd = alarm
        .replace("hum : : [noise + 1]", "hum : : [noise + 1] & [more + 2]")
        .replace("[jobs + 1]", "[jobs + 1] & [more + 2]");
    let answer = estimates(file(&crowd), "P=? [ jobs > 0 U alarm = 1 ]", "--rare splitting --memory 1", ruin(3.0, 14));
    assert_says(&answer, "along the arcs");
}

#[test]
fn threads_change_nothing() {
    for scheme in SCHEMES {
        let with = |threads| {
            answer(
                example("models/queue.andl"),
                "P=? [ F<=5 jobs >= 9 ]",
                &format!("{scheme} --runs 60 --threads {threads}"),
            )
        };
        assert_eq!(with(1), with(2));
    }
}

#[test]
fn faults_and_refusals() {
    let negative = "spn [n] { places: a = 0; transitions: grow : : [a + 1] : 3.5 - a; }";
    verify(file(negative), "P=? [ F<=1 a = 9 ] with importance = a", SCHEMES[0]).fails(1, &["`grow`", "negative"]);
    verify(file(QUEUE), "S=? [ jobs = 0 ]", SCHEMES[0]).fails(2, &["probability of a path"]);
    verify(file(QUEUE), "P=? [ F jobs = 9 ]", "--rare auto --engine tau-leaping").fails(2, &["cannot be combined"]);
    verify(example("models/queue.andl"), "P=? [ F<=1 jobs = 9 ]", "--rare sampling")
        .fails(2, &["`serve`", "--rare auto"]);
}

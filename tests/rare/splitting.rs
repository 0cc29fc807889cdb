//! RESTART and fixed effort.

use crate::common::example;
use crate::harness::{COUNTER, QUEUE, answer, assert_covers, file, numbers, poisson_tail, ruin, verify};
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

/// A delay that is exponential in all but its class, so that the solver can check what the general engine finds.
#[test]
fn automata_deadlock_and_steps_with_general_delays() {
    let markovian = "xspn [q] { places: jobs = 1; room = 11; door = 0; transitions: stochastic:
        knock : [room >= 1] : [door + 1] : 2; serve : [room >= 1] : [jobs - 1] & [room + 1] : 3;
        immediate: enter : : [door - 1] & [jobs + 1] & [room - 1] : 1; leave : : [door - 1] : 1; }";
    let general = markovian.replace("serve :", "general: serve :").replace(": 3;", ": erlang(1, 3);");
    for formula in [
        "P=? [ jobs > 0 U deadlock ]",
        "rewards [steps] { [knock, serve] : 1; } P{\"steps\"}=? [ jobs > 0 U[0,inf][0,14] jobs >= 8 ]",
        "automaton { double t, left; initial busy when jobs > 0 & jobs < 8 flow t' = 1; final full when jobs = 8;
         busy -> busy on knock, enter, serve; busy -> busy on leave when left < 3 do left = left + 1;
         busy -> full on enter when t <= 4; } PROB",
    ] {
        let exact = numbers(&answer(file(markovian), formula, "--engine numeric"))[0];
        estimates(file(&general), formula, SCHEMES[0], exact);
    }
}

#[test]
fn steps_that_fall_on_one_instant_all_count() {
    let twins = "xspn [twins] { places: a = 1; b = 1; n = 0; transitions: stochastic: early : : [a - 1] & [n + 1] : 1;
        deterministic: one : : [a - 1] & [n + 1] : 1; two : : [b - 1] & [n + 1] : 1; }";
    let formula = "rewards [s] { [] : 1; } P{\"s\"}=? [ true U[0,inf][0,1] n >= 1 ]";
    estimates(file(twins), formula, SCHEMES[0], 1.0 - (-1.0_f64).exp());
}

#[test]
fn a_step_that_no_run_takes_raises_the_upper_bound() {
    let flood = "spn [flood] { places: jobs = 1; transitions: arrive : : [jobs + 1] : 1; serve : : [jobs - 1] : 3;
        flood : : [jobs + 20] : 1e-7; formulas: P=? [ jobs > 0 U jobs >= 20 ] with importance = jobs; }";
    let split = answer(file(flood), "", "--rare splitting --relative-width 0.5");
    assert_covers(&split, numbers(&answer(file(flood), "", "--engine numeric"))[0]);
    assert_says(&split, "`flood` fires too seldom");
}

#[test]
fn a_slow_step_that_the_copies_take_leaves_the_upper_bound_alone() {
    let split = answer(example("rare/weibull.candl"), "", "--rare splitting --runs 3000");
    assert!(numbers(&split)[2] < 1e-9 && !split.to_string().contains("too seldom"), "{split}");
}

#[test]
fn the_time_limit_ends_a_pilot_and_a_reduced_model() {
    for (model, formula, options) in [
        ("rare/weibull.candl", "", "--rare splitting --set N=40 --set K=40 --set T=1e6"),
        ("rare/tandem.candl", "", "--rare sampling --only overflow --set D=12 --memory 100000"),
        ("rare/mapk.candl", "", "--rare splitting --splitting weighted-ensemble --only peak --set N=4"),
    ] {
        let stopped = answer(example(model), formula, &format!("{options} --time-limit 0.05"));
        assert_says(&stopped, "at the time limit, before it had an estimate");
        assert_eq!([&stopped["low"], &stopped["high"]], [0.0, 1.0]);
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

    // The level only rises until `stop`, and an empty tank stays so until `start`. So this is the same event.
    let stops = "automaton { initial wet; final full; wet -> wet on start when level > 0;
        wet -> wet on stop when level < 12; wet -> full on stop when level >= 12; } PROB with importance = level";
    estimates(file(tank), stops, SCHEMES[0], exact);
    let waits = "automaton { initial wet; final full; wet -> wet on all; wet -> full when level >= 12; } PROB";
    assert_eq!(verify(file(tank), waits, SCHEMES[0]).status, 2);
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

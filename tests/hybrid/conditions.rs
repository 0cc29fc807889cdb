//! `deadlock`, reward bounds and free variables, where the state moves between firings.

use tallow_runtime::tree::Integration::Intervals;
use tallow_runtime::verify::Answer;

use crate::common::{example, run_on};
use crate::support::{DECAY, WAVE, assert_near, compile, margin, simulate, solve};

const RUNS: u64 = 4000;

/// The pump runs for a time that is uniform up to 4, and the tank then takes as long to drain.
const PUMP: &str = "places: on = 1; continuous: a = 0;
    transitions: general: fail : : [on - 1] : uniform(0, 4);
    continuous: pump : [on >= 1] : [a + 1] : 2; use : : [a - 1] : 1;";

fn answer(sections: &str, formula: &str, runs: u64) -> Answer {
    simulate(&compile(&format!("{sections} formulas: {formula};")), runs).unwrap().remove(0)
}

#[track_caller]
fn assert_probability(sections: &str, formula: &str, expected: f64, has_tree: bool) {
    assert_near(answer(sections, formula, RUNS).estimate, expected, margin(expected, RUNS), formula);
    if has_tree {
        let model = compile(&format!("{sections} formulas: {formula};"));
        assert_near(solve(&model, 0, Intervals, 2e-5).unwrap().estimate, expected, 1e-5, formula);
    }
}

/// The share of the runs on which a formula holds for a value of its first variable.
fn share(answer: &Answer, value: f64) -> f64 {
    let mut bins = answer.distributions[0].bins.iter();
    bins.find(|bin| (bin.from..bin.to).contains(&value)).map_or(0.0, |bin| bin.estimate)
}

#[test]
fn a_deadlock_is_when_nothing_fires_or_flows_again() {
    assert_probability(PUMP, "P=? [ F<=2 deadlock ]", 0.25, true);
    assert_probability(PUMP, "P=? [ a < 3 U deadlock ]", 0.75, true);
    assert_eq!(answer(WAVE, "R{1}=? [ F deadlock ]", 2).estimate, 7.0);
    assert_near(answer(PUMP, "S=? [ deadlock ]", 50).estimate, 1.0, 1e-12, "the long run");
    let through = "places: continuous: a = 1; transitions: continuous: t : : [a + 1] : 1; u : : [a - 1] : 1;";
    assert_probability(through, "P=? [ F deadlock ]", 0.0, true);
}

#[test]
fn a_rate_that_time_will_wake_is_no_deadlock() {
    for rate in ["floor(time / 5)", "max(0, time - 5)"] {
        let late = format!("places: p = 1; continuous: a = 0; transitions: stochastic: t : : [p - 1] : {rate};");
        assert_eq!(answer(&late, "P=? [ F<=5 deadlock ]", 20).estimate, 0.0);
        assert_eq!(answer(&late, "P=? [ F<=60 deadlock ]", 20).estimate, 1.0);
    }
    let early = "places: p = 1; continuous: a = 0; transitions: stochastic: t : : [p - 1] : max(0, 1 - time);";
    assert_near(answer(early, "P=? [ F<=1.000001 deadlock ]", 100).estimate, 1.0, 0.0, "a rate that has died");
}

#[test]
fn a_discrete_net_keeps_its_deadlock_beside_the_time_and_in_the_tree() {
    let job = "places: p = 1; transitions: general: t : : [p - 1] : uniform(0, 4);";
    assert_probability(job, "P=? [ F<=1 deadlock ]", 0.25, true);
    assert_probability(job, "P=? [ F (deadlock & time <= 1) ]", 0.25, true);
    assert_probability(job, "P{p}=? [ F[0,9][0,3] p = 0 ]", 0.75, true);
}

#[test]
fn a_reward_bound_turns_between_firings() {
    let bill = "rewards [bill] { [pump] true : 1; }";
    assert_probability(PUMP, &format!("{bill} P=? [ F[0,9][0,2] deadlock ]"), 0.25, true);
    assert_probability(PUMP, &format!("{bill} P=? [ F[0,9][3,3] on = 1 ]"), 0.625, true);
    assert_probability(PUMP, &format!("{bill} P=? [ X[0,9][2,6] true ]"), 0.5, true);
    assert_probability(PUMP, &format!("{bill} P=? [ G[0,9][0,4] on = 1 ]"), 0.5, true);
    // The integral of the level is the square of the time for which the pump has run.
    assert_probability(PUMP, "P{a}=? [ F[0,9][0,4] deadlock ]", 0.5, false);

    let endless =
        "places: on = 0; continuous: a = 0; transitions: stochastic: tick : : : 1; continuous: t : : [a + 1] : 1;";
    let spent = answer(endless, "P{rate(t)}=? [ F[0,inf][0,5] on = 1 ]", 20);
    assert_eq!((spent.estimate, spent.undecided), (0.0, 0));
}

#[test]
fn a_free_variable_meets_each_whole_number_that_a_level_passes() {
    for (sections, formula, holding) in [
        (WAVE, "F<=9 a > $x", -1..4),
        (WAVE, "F<=1.5 a = $x", 0..4),
        (WAVE, "F<1.5 a = $x", 0..3),
        (WAVE, "F[4,4] a = $x", 3..4),
        (WAVE, "G[1,6] a >= $x", -1..2),
        (WAVE, "G a <= $x", 4..10),
        (WAVE, "F G[0,2.5] a >= $x", -1..4),
        (WAVE, "F<=9 (a = 1.3 & on = $x)", 0..2),
        (WAVE, "F<=9 (empty(a) & on = 0 & time <= $x)", 7..10),
        (WAVE, "F<=9 (deadlock & firings(stop) = $x)", 1..2),
        (WAVE, "F<=9 (a > 1) + (a > 3.9) = $x", 0..3),
        (DECAY, "F[0.1,2] a = $x", 3..8),
    ] {
        let answer = answer(sections, &format!("P=? [ {formula} ]"), 2);
        for value in -1..10 {
            assert_eq!(share(&answer, f64::from(value)), f64::from(holding.contains(&value)), "{formula} for {value}");
        }
    }
    let peak = answer(PUMP, "P=? [ F a >= $x ]", RUNS);
    for value in [1.0, 2.0, 3.0, 4.0] {
        assert_near(share(&peak, value), 1.0 - value / 4.0, margin(value / 4.0, RUNS), "the peak");
    }
}

#[test]
fn a_free_variable_gives_the_long_run_of_a_level() {
    let siphon = "places: continuous: a = 0;
        transitions: immediate: flush : [a >= 4] : [a = 0] : 1; continuous: fill : : [a + 1] : 1;";
    let answer = answer(siphon, "S=? [ a > $x ]", 100);
    for value in [1.0, 2.0, 3.0] {
        assert_near(share(&answer, value), 1.0 - value / 4.0, margin(0.5, 100 * 128), "the level");
    }
}

#[test]
fn rate_equations_take_the_same_formulas() {
    let formulas = "--formula P=?[F<=250(I>$x)] --formula P{I}=?[F[0,250][0,1](I>100)] --formula P=?[F<=9(deadlock)] \
                    --formula P{I}=?[F[0,250][0,1e6](I>100)]";
    let report =
        run_on("verify", example("models/sir.andl"), &format!("--engine ode --backend interpreted --json {formulas}"))
            .json();
    let estimates = [0, 1, 2, 3].map(|index| report["results"][index]["estimate"].as_f64().unwrap());
    assert_eq!(estimates, [1.0, 0.0, 0.0, 1.0]);
}

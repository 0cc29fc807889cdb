//! Rates that depend on levels, and rate equations.

use tallow_runtime::Engine;

use crate::support::{Trial, assert_near, compile, margin, simulate};

#[track_caller]
fn follows(trial: &mut Trial, place: &str, times: &[f64], solution: impl Fn(f64) -> f64) {
    for &time in times {
        assert_near(trial.at(time, place), solution(time), 1e-7 * solution(time).abs() + 1e-12, &format!("at {time}"));
    }
}

#[test]
fn mass_action_has_no_factorial_in_a_continuous_net() {
    let mut trial = Trial::new("places: continuous: a = 2; transitions: continuous: t : : [a - 2] : MassAction(0.5);");
    follows(&mut trial, "a", &[0.01, 0.7, 3.0, 1e4], |time| 2.0 / (1.0 + 2.0 * time));
}

#[test]
fn a_tank_drains_by_torricellis_law_and_stays_empty() {
    let mut trial = Trial::new("places: continuous: a = 4; transitions: continuous: t : : [a - 1] : sqrt(a);");
    follows(&mut trial, "a", &[1.0, 3.0, 5.0, 100.0], |time| (2.0 - time / 2.0).max(0.0).powi(2));
}

#[test]
fn a_level_leaves_its_boundary_when_a_varying_supply_overtakes_the_demand() {
    let mut trial = Trial::new(
        "places: continuous: a = 0 with capacity = 2; out = 0;
         transitions: continuous: t : : [a + 1] : time; u : : [a - 1] & [out + 1] : 1;",
    );
    follows(&mut trial, "out", &[0.5, 1.0], |time| time * time / 2.0);
    follows(&mut trial, "a", &[1.5, 2.5, 3.5, 9.0], |time| ((time - 1.0).powi(2) / 2.0).min(2.0));
}

#[test]
fn a_crossing_is_located_within_a_step() {
    let mut trial = Trial::new(
        "places: p = 1; continuous: a = 1;
         transitions: continuous: t : : [a - 1] : a; immediate: half : [a < 0.5] : [p - 1] : 1;",
    );
    assert!(trial.runner.step(9.0).unwrap().is_some());
    assert_near(trial.runner.time(), 2_f64.ln(), 1e-8, "the half-life");
}

#[test]
fn a_brief_excursion_is_not_stepped_over() {
    // The level is a parabola, which the solver crosses in a few steps. It is above the threshold for 0.02.
    let mut trial = Trial::new(
        "places: p = 1; continuous: a = 0;
         transitions: continuous: t : : [a + 1] : 200; u : : [a - 1] : 2 * time;
         immediate: peak : [a >= 9999.9999] : [p - 1] : 1;",
    );
    assert!(trial.runner.step(150.0).unwrap().is_some());
    assert_near(trial.runner.time(), 99.99, 1e-6, "the crossing");
}

#[test]
fn a_stochastic_rate_that_reads_a_level_is_integrated() {
    // The hazard is 2t, and so the survival exp(-t^2). Frozen at the start, it would never fire.
    let model = compile(
        "places: p = 1; continuous: a = 0; transitions: continuous: t : : [a + 1] : 2; stochastic: u : : [p - 1] : a;",
    );
    let runs = 4000;
    let alive: f64 = (0..runs).map(|run| Trial::start(model.clone(), Engine::Auto, run).unwrap().at(0.8, "p")).sum();
    let expected = (-0.64_f64).exp();
    assert_near(alive / runs as f64, expected, margin(expected, runs), "survival");
}

#[test]
fn a_stiff_system_is_solved_over_many_decades() {
    // Robertson's reactions, with the reference solution at 40 from Hairer and Wanner.
    let mut trial = Trial::new(
        "places: continuous: a = 1; b = 0; c = 0;
         transitions: continuous: r1 : : [a - 1] & [b + 1] : 0.04 * a; r2 : : [b - 1] & [c + 1] : 3e7 * b * b;
                                  r3 : : [b - 1] & [a + 1] : 1e4 * b * c;",
    );
    assert_near(trial.at(40.0, "a"), 0.715_827_068_7, 1e-8, "a");
    assert_near(trial.at(40.0, "b"), 9.185_534_764e-6, 1e-12, "b");
    assert_near(trial.at(1e11, "a"), 2.083_340_15e-8, 1e-12, "a in the end");
}

#[test]
fn a_rate_that_settles_at_zero_is_no_fault() {
    let mut trial = Trial::new("places: continuous: a = 0; transitions: continuous: t : : [a + 1] : 3 * (10 - a);");
    follows(&mut trial, "a", &[0.1, 5.0, 1000.0], |time| 10.0 * (1.0 - (-3.0 * time).exp()));
}

#[test]
fn a_blow_up_is_a_fault() {
    let mut trial = Trial::new("places: continuous: a = 1; transitions: continuous: t : : [a + 1] : a * a;");
    let fault = trial.try_until(2.0).unwrap_err();
    assert!(fault.contains("without bound") || fault.contains("infinite"), "{fault}");
}

fn equations(sections: &str) -> Trial {
    Trial::start(compile(sections), Engine::Ode, 0).unwrap()
}

#[test]
fn rate_equations_are_the_limit_of_large_numbers() {
    let mut pairs = equations("places: a = 100; transitions: t : : [a - 2] : MassAction(0.01);");
    follows(&mut pairs, "a", &[0.5, 10.0, 1e3], |time| 100.0 / (1.0 + time));
    // The catalyst keeps working below one token.
    let mut catalyst = equations(
        "places: e = 1; b = 0; transitions: t : : [e - 1] : MassAction(1); u : [e >= 1] : [b + 1] : MassAction(1);",
    );
    follows(&mut catalyst, "b", &[1.0, 4.0], |time| 1.0 - (-time).exp());
    let mut queue = equations("places: q = 3; transitions: come : : [q + 1] : 1; go : : [q - 1] : 2;");
    follows(&mut queue, "q", &[1.0, 2.5, 9.0], |time| (3.0 - time).max(0.0));
}

#[test]
fn rate_equations_keep_timed_transitions() {
    let mut doses = equations(
        "places: drug = 0; transitions: stochastic: t : : [drug - 1] : MassAction(1);
         deterministic: dose : : [drug + 10] : 2;",
    );
    follows(&mut doses, "drug", &[4.0, 5.0], |time| 10.0 * ((2.0 - time).exp() + (4.0 - time).exp()));
}

#[test]
fn a_pulse_after_a_long_calm_is_not_stepped_over() {
    for (rate, area) in [
        ("max(0, 1 - abs(time - 500))", 1.0),
        ("exp(-(time - 700) ^ 2)", std::f64::consts::PI.sqrt()),
        ("max(0, 1 - abs(clock - 333) * 100)", 0.01),
    ] {
        let sections = format!(
            "places: continuous: clock = 0; a = 0;
             transitions: continuous: tick : : [clock + 1] : 1; dose : : [a + 1] : {rate};"
        );
        assert_near(Trial::new(&sections).at(1000.0, "a"), area, 1e-6 * area, rate);
    }
}

#[test]
fn a_step_that_is_exact_does_not_outgrow_its_events() {
    // The level is flushed at a rate of twice itself, so the times between are Rayleigh's, with a mean of √π / 2.
    let model = compile(
        "places: n = 0; continuous: v = 0; sink = 0;
         transitions: continuous: charge : : [v + 1] : 1; stochastic: spike : : [v - v] & [sink + v] & [n + 1] : 2 * v;
         formulas: R{n}=? [ I=500 ]; R{v}=? [ S ]; P=? [ G<=500 abs(v + sink - time) < 1e-7 ];",
    );
    let (runs, root) = (20, std::f64::consts::PI.sqrt());
    let answers = simulate(&model, runs).unwrap();
    let (count, dispersion) = (1000.0 / root, 4.0 / (root * root) - 1.0);
    assert_near(answers[0].estimate, count, 1.0 + 4.5 * (count * dispersion / runs as f64).sqrt(), "the spikes");
    assert_near(answers[1].estimate, 1.0 / root, answers[1].high - answers[1].low, "the mean level");
    assert_eq!(answers[2].estimate, 1.0);
}

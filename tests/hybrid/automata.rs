//! Automata that read levels and gauges.

use std::f64::consts::{LN_2, PI};

use crate::support::{DECAY, WAVE, assert_near, compile, margin, net, simulate, try_compile};

/// Asserts measures of a net that has only one run.
#[track_caller]
fn assert_measures(sections: &str, automaton: &str, tolerance: f64, measures: &[(&str, f64)]) {
    let asked: String = measures.iter().map(|(measure, _)| format!("{measure};")).collect();
    let model = compile(&format!("{sections} formulas: automaton {{ {automaton} }} {asked}"));
    for (answer, (measure, expected)) in simulate(&model, 2).unwrap().iter().zip(measures) {
        assert_near(answer.estimate, *expected, tolerance * expected.abs(), &format!("{measure} of {automaton}"));
    }
}

#[test]
fn an_autonomous_edge_is_taken_when_the_fluid_crosses() {
    for (guard, time) in [
        ("a >= 1.3", 0.65),
        ("a > 1.3", 0.65),
        ("a = 0.3", 0.15),
        ("full(a)", 2.0),
        ("empty(a) & t >= 1", 7.0),
        ("drift(a) < 0", 3.0),
        ("rate(fill) = 1", 2.0),
        ("clock(stop) >= 3", 3.0),
        ("!enabled(fill) & a <= 1", 6.0),
        ("t > a", 3.5),
        ("a * a >= 9", 1.5),
        ("abs(a - 3) <= 0.001", 1.4995),
        ("floor(a) = 3 & on = 0", 3.0),
        ("min(a, 5 - a, t) >= 1.5", 1.5),
        ("stock >= 1", 1.0),
        ("stock >= 14", 5.0),
        ("stock >= 16", 7.0),
        ("t >= 1000 + a", 1000.0),
    ] {
        let automaton =
            format!("double t, stock; initial s flow t' = 1, stock' = a; final f; s -> s on all; s -> f when {guard};");
        assert_measures(WAVE, &automaton, 1e-13, &[("AVG(Last(t))", time)]);
    }
}

#[test]
fn paths_follow_levels_and_the_variables_that_they_drive() {
    let automaton = "double stock, high, used, late; final f; s -> s on all; s -> f when time >= 5;
        initial s flow stock' = a, high' = a > 3 ? 1 : 0, used' = rate(use) * a * a, late' = max(0, a - 3);";
    let measures = [
        ("AVG(Last(stock))", 14.0),
        ("AVG(Last(high))", 2.5),
        ("AVG(Last(used))", 32.0 / 3.0 + 16.0 + 56.0 / 3.0),
        ("AVG(Last(late))", 1.75),
        ("AVG(Mean(a))", 2.8),
        ("AVG(Max(a) = 4)", 1.0),
        ("AVG(Min(drift(a)))", -1.0),
        ("AVG(Max(a - stock))", 1.0),
        ("AVG(Int(stock))", 8.0 / 3.0 + 6.0 + 68.0 / 3.0),
        ("AVG(Int(sqrt(a)))", 8.0 / 3.0 + 2.0 + (8.0 - 8_f64.sqrt()) * 2.0 / 3.0),
        ("AVG(Int(a % 1))", 2.0),
    ];
    assert_measures(WAVE, automaton, 1e-11, &measures);
}

#[test]
fn an_edge_goes_before_the_firing_that_its_level_sets_off() {
    // A siphon: it fills to 0.3 in a time of 3, and is flushed.
    let siphon = "places: continuous: a = 0;
        transitions: immediate: flush : [a >= 0.3] : [a = 0] : 1; continuous: fill : : [a + 1] : 0.1;";
    let automaton = "double n; initial low; location high when a >= 0.3; final f;
        low -> high when n <= 999 do n = n + 1; high -> low on flush; low -> f when n >= 1000;";
    assert_measures(
        siphon,
        automaton,
        1e-12,
        &[("AVG(Last(time))", 3000.0), ("AVG(Mean(a))", 0.15), ("AVG(Max(a))", 0.3)],
    );
}

#[test]
fn a_firing_shows_the_drifts_of_the_new_marking() {
    let automaton =
        "double d; initial s when drift(a) = 2 & !full(a); final f; s -> f on stop when a = 4 do d = drift(a);";
    assert_measures(WAVE, automaton, 0.0, &[("AVG(Last(d))", -1.0)]);
}

#[test]
fn curved_levels_are_followed_to_the_error_of_the_solver() {
    let automaton = "double lost; initial s flow lost' = rate(leak); final f; s -> f when lost >= 3 * a;";
    let measures =
        [("AVG(Last(time))", 4.0 * LN_2), ("AVG(Int(a))", 12.0), ("AVG(Max(a * lost))", 16.0), ("AVG(Min(a))", 2.0)];
    assert_measures(DECAY, automaton, 1e-8, &measures);

    // The level is 2 + sin(t), and rises through 2.5 once in each period.
    let tide = "places: continuous: a = 2;
        transitions: continuous: rise : : [a + 1] : 1 + cos(time); fall : : [a - 1] : 1;";
    let automaton = "double n; initial low; location high; final f;
        low -> high when a > 2.5 do n = n + 1; high -> low when a < 2.5; high -> f when n >= 5;";
    assert_measures(
        tide,
        automaton,
        1e-7,
        &[("AVG(Last(time))", 8.0 * PI + PI / 6.0), ("AVG(Min(a))", 1.0), ("AVG(Max(a))", 3.0)],
    );
}

#[test]
fn a_stay_without_end_is_followed_as_long_as_a_guard_draws_near() {
    let tap = "places: continuous: a = 0; b = 1; transitions: continuous: t : : [a + 1] & [b + 1] : 1;";
    let automaton = |guard| format!("initial s; final f; s -> f when {guard};");
    assert_measures(tap, &automaton("a >= 1e11"), 1e-12, &[("AVG(Last(time))", 1e11)]);
    for guard in ["a >= b", "a < 0"] {
        assert_measures(tap, &automaton(guard), 0.0, &[("PROB", 0.0)]);
    }
    assert_measures(DECAY, &automaton("drift(a) > 0.1"), 0.0, &[("PROB", 0.0)]);
}

#[test]
fn a_colour_picks_the_level_that_is_watched() {
    // The first valve to open, at rate i, fills its tank at the rate i.
    let model = compile(
        "colorsets: Tank = {1..3}; variables: Tank : i;
         places: discrete: idle = 1; Tank open = 0`all; continuous: Tank level = 0`all;
         transitions: stochastic: start : : [idle - 1] & [open + {i}] : i;
         continuous: fill : [open >= {i}] : [level + {i}] : i;
         formulas: automaton {
           Tank s; double t, stock; initial wait; location run flow t' = 1, stock' = level(s); final f;
           wait -> run on start do s = i; run -> f when level(s) >= 6;
         }
         AVG(Last(t) > 2.5); AVG(Last(stock) / Last(t));",
    );
    let answers = simulate(&model, 4000).unwrap();
    assert_near(answers[0].estimate, 0.5, margin(0.5, 4000), "the slow tanks");
    assert_near(answers[1].estimate, 3.0, 1e-11, "the mean level");
}

#[test]
fn a_rate_that_reads_what_flows_is_still_refused() {
    let text = format!("{WAVE} formulas: automaton {{ double x; initial s flow x' = a * x; final f; }} PROB;");
    assert!(try_compile(&net(&text)).err().unwrap().contains("a rate cannot depend on"));
}

//! Models that have no meaning: what stops a run, and what is refused before one.

use tallow_runtime::engine::Tuning;
use tallow_runtime::model::Model;
use tallow_runtime::{Engine, Error, Fault};

use crate::harness::*;

fn fault(model: &Model, engine: Engine) -> Fault {
    let tuning = Tuning { instant_limit: 1000, ..Tuning::default() };
    match Bench::tuned(model, engine, &tuning).unwrap().states(3, &[1e4]) {
        Err(Error::Fault(fault)) => *fault,
        other => panic!("{engine} gave {other:?}"),
    }
}

#[track_caller]
fn assert_fault(body: &str, transitions: &[&str], message: &str) {
    let model = net(body);
    for engine in exact_engines() {
        let fault = fault(&model, engine);
        assert!(transitions.contains(&fault.transition.as_deref().unwrap()), "{engine}: {fault}");
        assert!(fault.message.contains(message) && fault.run == 3, "{engine}: {fault}");
    }
}

#[test]
fn a_bad_rate_stops_the_run_in_the_marking_that_has_it() {
    for (rate, message) in [("49.5 - A", "negative (-0.5)"), ("1 / (50 - A)", "infinite"), ("sqrt(49 - A)", "NaN")] {
        // The other rate is so large that a sum would hide a negative one.
        let body = format!(
            "places: A = 0; B = 0; transitions: grow : [A < 50] : [A + 1] : 1e3; bad : [A] : [B + 1] : {rate};"
        );
        assert_fault(&body, &["bad"], message);
        for engine in [Engine::TauLeaping, Engine::DeltaLeaping] {
            assert!(fault(&net(&body), engine).message.contains(message), "{engine}");
        }
    }
}

#[test]
fn a_rate_that_would_be_bad_just_beyond_reach_is_no_fault() {
    let model = net("places: A = 0; transitions: grow : [A] : [A + 1] : 50 - A;");
    assert_means(&model, 1e3, 5, &[("A", 50.0)]);
}

#[test]
fn rates_and_lower_priorities_are_not_looked_at_in_a_vanishing_marking() {
    let model = net("places: A = 1; B = 0; n = 3; transitions:
        stochastic: again : : [n - 1] & [A + 1] : 1 - 2 * A;
        immediate: high : : [A - 1] & [B + 1] : 1 with priority = 2; low : : [A - 1] : 0 - A;");
    assert_means(&model, 1e3, 5, &[("B", 4.0)]);
}

#[test]
fn a_bad_weight_stops_the_run() {
    let rivals = "places: A = 1; transitions: immediate: good : : [A - 1] : 5; bad : : [A - 1] : 0 - A;";
    assert_fault(rivals, &["bad"], "weight is negative");
    let timers =
        "places: A = 1; transitions: deterministic: good : : [A - 1] : 1; bad : : [A - 1] : 1 with weight = -A;";
    assert_fault(timers, &["bad"], "weight is negative");
}

#[test]
fn endless_loops_without_time_name_one_of_their_transitions() {
    let places = "places: start = 1; A = 0; B = 0; transitions: stochastic: enter : : [start - 1] & [A + 1] : 1e-2;";
    for (class, function) in [("immediate", "1"), ("deterministic", "0"), ("stochastic", "1e30")] {
        let body = format!(
            "{places} {class}: forth : : [A - 1] & [B + 1] : {function}; back : : [B - 1] & [A + 1] : {function};"
        );
        assert_fault(&body, &["forth", "back"], "endless loop");
    }
}

#[test]
fn a_long_burst_at_one_instant_is_no_loop() {
    let model = net("places: A = 1000; transitions: immediate: t : : [A - 1] : 1;");
    let run = |instant_limit| {
        Bench::tuned(&model, Engine::Direct, &Tuning { instant_limit, ..Tuning::default() }).unwrap().states(0, &[0.0])
    };
    assert_eq!(run(1000), Ok(vec![vec![0.0]]));
    assert!(run(999).is_err());
}

#[test]
fn token_overflow_stops_the_run() {
    let body = "places: A = 1; transitions: double : [A] : [A + A] : 1;";
    assert_fault(body, &["double"], "overflow");
    let model = net("places: A = 1000000; transitions: split : : [A - 1] & [A + 2] : MassAction(1);");
    for engine in [Engine::TauLeaping, Engine::DeltaLeaping] {
        assert!(fault(&model, engine).message.contains("overflow"), "{engine}");
    }
}

#[test]
fn a_parameter_that_reads_the_marking_is_checked_when_drawn() {
    let with = |class: &str, delay: &str| format!("places: A = 5; transitions: {class}: t : : [A - 1] : {delay};");
    assert_fault(&with("deterministic", "A - 3"), &["t"], "the delay -1 is negative");
    assert_fault(&with("general", "uniform(3, A)"), &["t"], "from 3 to 2 is empty");
    let crowd = "places: A = 20000000; transitions: deterministic: t : : [A - 1] : 1 with servers = infinite;";
    assert_fault(crowd, &["t"], "timers at once");
}

#[test]
fn a_constant_that_is_set_later_is_checked_before_any_run() {
    for (transition, value, message) in [
        ("deterministic: t : : [A - 1] : c", -1.0, "the delay -1 is negative"),
        ("general: t : : [A - 1] : uniform(c, 1)", 3.0, "from 3 to 1 is empty"),
        ("general: t : : [A - 1] : normal(1, c)", 0.0, "the deviation of `normal` must be finite and positive"),
        ("scheduled: t : : [A - 1] : 0, c, 5", 0.0, "period"),
        ("scheduled: t : : [A - 1] : c, 1, 5", 6.0, "before its start"),
        ("deterministic: t : : [A - 1] : 1 with weight = c", -2.0, "weight"),
    ] {
        let model =
            net_with(&format!("constants: double c = 1;\nplaces: A = 1; transitions: {transition};"), &[("c", value)]);
        let Err(Error::Input(error)) = Bench::tuned(&model, Engine::Auto, &Tuning::default()) else {
            panic!("`{transition}` was accepted")
        };
        assert!(error.contains(message) && error.contains("`t`") && error.contains("net.andl:3:"), "{error}");
    }
}

#[test]
fn bad_step_settings_are_refused() {
    let model = net("places: A = 1; transitions: t : : [A - 1] : 1;");
    for tuning in [Tuning { epsilon: 0.0, ..Tuning::default() }, Tuning { delta: Some(f64::NAN), ..Tuning::default() }]
    {
        assert!(matches!(Bench::tuned(&model, Engine::TauLeaping, &tuning), Err(Error::Input(_))));
    }
}

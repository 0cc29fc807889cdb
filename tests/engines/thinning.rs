//! Rates that depend on time.

use tallow_runtime::Engine;

use crate::harness::*;

fn source(rate: &str) -> tallow_runtime::model::Model {
    net(&format!("places: A = 0; transitions: t : : [A + 1] : {rate};"))
}

#[test]
fn a_source_fires_as_often_as_its_rate_integrates_to() {
    for (rate, until, integral) in [
        ("3 * time", 2.0, 6.0),
        ("5 * (1 + sin(time))", 4.0, 20.0 + 5.0 * (1.0 - 4.0_f64.cos())),
        ("8 * exp(-time)", 1e6, 8.0),
        ("max(0, 4 - time)", 1e6, 8.0),
        ("time * time - 2 * time + 1.001", 3.0, 3.003),
        ("1e9 * geq(time, 7) * lt(time, 7 + 2^(-27))", 50.0, 1e9 / 2.0_f64.powi(27)),
        ("2 / (5 - time)", 4.9, 2.0 * 50.0_f64.ln()),
        ("1e-12 * time", 3e6, 4.5),
    ] {
        let counts = Bench::new(&source(rate), Engine::Auto).sample(until, 1000).of("A");
        assert_mean(&counts, integral, rate);
    }
}

#[test]
fn a_growing_hazard_gives_a_weibull_lifetime() {
    let model = net("places: A = 1; transitions: t : : [A - 1] : 3 * time^2;");
    let mut bench = Bench::new(&model, Engine::Auto);
    let lifetimes = (0..8000).map(|run| bench.trace(run, f64::INFINITY).firings[0].1).collect();
    assert_fit(lifetimes, &|x| 1.0 - (-x.powi(3)).exp(), "a hazard of 3t²");
}

#[test]
fn every_exact_engine_mixes_such_rates_with_the_other_kinds() {
    let model = net("places: A = 0; B = 0; C = 0; transitions:
        stochastic:
          fade : : [A - 1] & [B + 1] : MassAction(time);
          leak : : [A - 1] : MassAction(0.5);
        scheduled: fill : : [A + 30] : 1, 1, 1;
        immediate: pass : : [B - 1] & [C + 1] : 1;");
    assert_means(&model, 2.0, 800, &[("A", 30.0 * (-2.0_f64).exp()), ("B", 0.0)]);
}

#[test]
fn a_run_ends_when_its_rates_are_zero_for_ever() {
    for rate in ["max(0, 2 - time)", "exp(-time)", "1 / (1 + time)^2", "max(0, sin(time) - 2)"] {
        let trace = Bench::new(&source(rate), Engine::Auto).trace(0, f64::INFINITY);
        assert_eq!(trace.stays.last().unwrap().1, f64::INFINITY, "{rate}");
    }
    let model = net("places: A = 1; transitions: t : : [A - 1] : 2 + sin(time);");
    let trace = Bench::new(&model, Engine::Auto).trace(0, f64::INFINITY);
    assert_eq!(trace.stays.last(), Some(&(trace.firings[0].1, f64::INFINITY)));
}

#[test]
fn a_rate_that_turns_bad_is_a_fault_only_if_the_run_gets_there() {
    for (rate, when, message) in [
        ("sin(time)", std::f64::consts::PI, "negative"),
        ("1e-9 * (3.3 - time)", 3.3, "negative"),
        ("sqrt(2.7 - time)", 2.7, "NaN"),
        ("1e-3 / (5 - time)", 5.0, "infinite"),
    ] {
        let mut bench = Bench::new(&source(rate), Engine::Auto);
        for run in 0..20 {
            assert!(bench.states(run, &[when - 0.01]).is_ok(), "{rate}");
            let error = bench.states(run, &[when + 0.01]).unwrap_err().to_string();
            assert!(error.contains("`t`") && error.contains(message), "{rate}: {error}");
        }
    }
}

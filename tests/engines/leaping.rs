//! The approximate engines.

use tallow_runtime::Engine;
use tallow_runtime::engine::Tuning;
use tallow_runtime::model::Model;

use crate::harness::*;

const LEAPING: [Engine; 2] = [Engine::TauLeaping, Engine::DeltaLeaping];

#[track_caller]
fn assert_within_one_percent(model: &Model, time: f64, expected: &[(&str, f64)]) {
    for engine in LEAPING {
        let sample = Bench::new(model, engine).sample(time, 8);
        for (place, value) in expected {
            let found = mean(&sample.of(place));
            assert!((found / value - 1.0).abs() < 0.01, "{engine}, {place} at {time}: {found}, not {value}");
        }
    }
}

#[test]
fn a_chain_of_large_populations_has_its_means() {
    let model = net("places: A = 10000000; B = 0; C = 0; transitions:
        first : : [A - 1] & [B + 1] : MassAction(1); second : : [B - 1] & [C + 1] : MassAction(2);");
    for time in [0.05_f64, 1.0, 4.0] {
        let (a, b) = ((-time).exp(), (-time).exp() - (-2.0 * time).exp());
        assert_within_one_percent(&model, time, &[("A", 1e7 * a), ("B", 1e7 * b), ("C", 1e7 * (1.0 - a - b))]);
    }
}

#[test]
fn second_order_growth_and_sources_have_their_means() {
    let model =
        net("places: S = 9900000; I = 100000; transitions: t : : [S - 1] & [I - 1] & [I + 2] : MassAction(1e-7);");
    assert_within_one_percent(&model, 4.0, &[("I", 1e7 / (1.0 + 99.0 * (-4.0_f64).exp()))]);
    let model = net("places: A = 0; transitions: t : : [A + 3] : 1e6;");
    assert_within_one_percent(&model, 2.5, &[("A", 7.5e6)]);
}

#[test]
fn a_leap_stops_at_a_timer() {
    let model = net("places: A = 0; transitions:
        stochastic: decay : : [A - 1] : MassAction(0.5); scheduled: dose : : [A + 1000000] : 1, 2, 5;");
    assert_within_one_percent(&model, 4.0, &[("A", 829_660.8)]);
    assert_within_one_percent(&model, 5.0, &[("A", 1_503_215.0)]);
}

#[test]
fn tau_leaping_keeps_the_spread_of_a_fast_equilibrium() {
    let model = net("places: A = 500000; B = 500000; transitions:
        forth : : [A - 1] & [B + 1] : MassAction(1); back : : [B - 1] & [A + 1] : MassAction(1);");
    let counts = Bench::new(&model, Engine::TauLeaping).sample(4.0, 1000).of("A");
    let squares: Vec<f64> = counts.iter().map(|count| (count - 5e5).powi(2)).collect();
    assert_mean(&squares, 2.5e5, "the variance");
}

#[test]
fn no_step_makes_a_count_negative_or_passes_an_inhibitor() {
    let model = net("places: A = 50000; B = 3; C = 0; transitions:
        drain : : [A - 7] : 3e4;
        pair : : [A - 2] & [B + 1] : MassAction(1e-5);
        fill : [C < 1234] : [B - 1] & [C + 1] : MassAction(50);
        flush : [B] : [B - B] : 1;");
    for (engine, run) in LEAPING.into_iter().flat_map(|engine| (0..20).map(move |run| (engine, run))) {
        let mut bench =
            Bench::tuned(&model, engine, &Tuning { epsilon: 0.9, delta: Some(0.1), ..Tuning::default() }).unwrap();
        bench.runner.restart(bench.stream(run)).unwrap();
        while bench.runner.step(30.0).unwrap().is_some() {
            let state = bench.runner.state();
            assert!(state.iter().all(|&x| x >= 0.0 && x.fract() == 0.0) && state[2] <= 1234.0, "{engine}: {state:?}");
        }
        assert!(bench.runner.state()[0] < 7.0, "{engine}");
    }
}

#[test]
fn a_tau_leap_does_not_jump_over_the_count_that_an_immediate_transition_waits_for() {
    let model = net("places: A = 1000000; armed = 1; seen = 0; transitions:
        stochastic: decay : : [A - 1] : MassAction(1);
        immediate: note : [A = 654321] : [armed - 1] & [seen + 1] : 1;");
    let mut bench = Bench::new(&model, Engine::TauLeaping);
    assert_eq!(bench.sample(1.0, 20).of("seen"), [1.0; 20]);
    assert!(bench.trace(0, 1.0).stays.len() < 2000);
}

#[test]
fn small_populations_die_out_at_the_right_pace() {
    let model = net("places: A = 12; transitions: t : : [A - 1] : MassAction(1);");
    for engine in LEAPING {
        let mut bench = Bench::new(&model, engine);
        assert_mean(&bench.sample(0.5, 600).of("A"), 12.0 * (-0.5_f64).exp(), engine);
        assert_eq!(bench.trace(0, f64::INFINITY).stays.last().unwrap().1, f64::INFINITY);
    }
}

#[test]
fn a_long_delta_drains_a_balanced_birth_and_death_process() {
    let model = net("places: P = 10000; transitions:
        death : : [P - 1] : MassAction(1); birth : : [P - 1] & [P + 2] : MassAction(1);");
    for (delta, runs) in [(0.5_f64, 400), (0.1, 400), (0.01, 100)] {
        let tuning = Tuning { delta: Some(delta), ..Tuning::default() };
        let counts = Bench::tuned(&model, Engine::DeltaLeaping, &tuning).unwrap().sample(10.0, runs).of("P");
        let kept_per_step = (1.0 + delta) * (-delta).exp();
        assert_mean(&counts, 1e4 * kept_per_step.powf(10.0 / delta), delta);
    }
    assert_mean(&Bench::new(&model, Engine::TauLeaping).sample(10.0, 200).of("P"), 1e4, "tau-leaping");
}

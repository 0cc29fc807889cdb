//! Published nets, and the results that other tools gave for them.

use tallow_runtime::Engine;

use crate::common::{example, shared};
use crate::harness::*;

#[test]
fn exact_engines_agree_on_the_examples() {
    for (name, settings, time) in [
        ("sir.andl", &[][..], 30.0),
        ("vilar.andl", &[], 0.5),
        ("tandem.candl", &[], 10.0),
        ("hub.candl", &[("K", "20"), ("fuel", "2000"), ("k", "0.0001")], 0.3),
        ("zones.candl", &[("M", "6")], 1.0),
    ] {
        assert_agreement(&file(&example(&format!("models/{name}")), settings), time, 200, name);
    }
}

#[test]
fn diffusion_has_its_closed_form() {
    let model = file(&example("models/diffusion.candl"), &[("D", "4"), ("N", "100")]);
    assert_means(&model, 2.0, 100, &[("P_2_2", 7.713_467), ("P_3_1", 6.943_007)]);
}

#[test]
#[ignore = "reads ../shared"]
fn exact_engines_agree_on_the_corpus() {
    for (name, time, runs) in [
        ("andl/SIRS_Mosq_2grid.andl", 1.0, 200),
        ("andl/philosophers5.andl", 5.0, 1000),
        ("andl/selfmodifying.andl", 2.0, 1000),
        ("andl/tandem3.andl", 10.0, 1000),
        ("andl/tqn.andl", 2.0, 1000),
        ("andl/dna-walker/track12Block1.andl", 3000.0, 2000),
        ("andl/dna-walker/ringLL.andl", 3000.0, 2000),
        ("candl/network30.candl", 3.0, 100),
        ("candl/truss5.candl", 2.0, 100),
        ("rohr/angiogenesis.andl", 5.0, 500),
        ("rohr/erk.andl", 5.0, 1000),
        ("rohr/fms.candl", 5.0, 1000),
        ("rohr/mapk.andl", 1.0, 500),
        ("rohr/polling.candl", 2.0, 500),
        ("rohr/repressilator.candl", 200.0, 500),
    ] {
        assert_agreement(&file(&shared(&format!("corpus/{name}")), &[]), time, runs, name);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn truss5_matches_spike_but_for_the_side_of_a_firing_instant() {
    let model = file(&shared("corpus/candl/truss5.candl"), &[]);
    let table = std::fs::read_to_string(shared("corpus/candl/truss5.spike-places.csv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.trim().split(';').collect()).collect();
    for engine in exact_engines() {
        for row in &rows[1..] {
            // Spike's row at the time of a firing shows the marking before it.
            let sample = Bench::new(&model, engine).sample((row[0].parse::<f64>().unwrap() - 1e-9).max(0.0), 5);
            for (place, tokens) in rows[0].iter().zip(row).skip(1) {
                assert_eq!(sample.of(place), [tokens.parse::<f64>().unwrap(); 5], "{engine}, {place} at {}", row[0]);
            }
        }
    }
    assert_means(&model, 1.0, 5, &[("b", 3.0)]);
}

#[test]
#[ignore = "reads ../shared"]
fn network30_runs_and_keeps_one_token_on_each_unit() {
    let model = file(&shared("corpus/candl/network30.candl"), &[]);
    let mut bench = Bench::new(&model, Engine::Auto);
    assert!(bench.trace(0, 100.0).firings.len() > 10);
    assert!(bench.sample(100.0, 10).states.iter().all(|state| state.iter().sum::<f64>() == 30.0));
}

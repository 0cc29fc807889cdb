//! Each engine does with each feature what the table in the manual says, and `auto` chooses as the manual says.

use tallow_runtime::engine::{Tuning, choose};
use tallow_runtime::{Engine, Error};

use crate::common::example;
use crate::harness::*;

/// For each row of the table: transitions that use the feature, and the mean that they leave on `A` at time 1.
fn use_of(feature: &str) -> (&'static str, f64) {
    let decayed = 40.0 * (-1.0_f64).exp();
    match feature {
        "stochastic transition" => ("t : : [A - 1] : MassAction(1);", decayed),
        "read, inhibitor or equal arc" => ("t : [on >= 1] & [B < 30] & [off = 0] : [A - 1] & [B + 1] : 500;", 10.0),
        "reset arc" => ("t : : [A = 0] : 1;", decayed),
        "arc weight that depends on the marking" => ("t : : [A - A] & [B + A] : 1;", decayed),
        "immediate transition" => ("t : : [on - 1] & [B + 1] : 1; immediate: i : : [B - 1] & [A - 40] : 1;", decayed),
        "deterministic transition" => {
            ("t : : [A - 1] : A; deterministic: d : : [on - 1] & [A + 9] : 1;", decayed + 9.0)
        }
        "scheduled transition" => ("t : : [A - 1] : A; scheduled: s : : [A + 9] : 0, 2, 4;", decayed * 49.0 / 40.0),
        "general transition" => ("t : : [B + 1] : 5; general: g : : [A - 1] : uniform(0, 4) with servers = 40;", 30.0),
        "rate that depends on time" => ("t : : [A - 1] : MassAction(2 * time);", decayed),
        _ => panic!("no net uses `{feature}`"),
    }
}

#[test]
fn the_table_of_engines_and_features_is_true() {
    let manual = include_str!("../../docs/engines.md");
    let table = manual.lines().skip_while(|line| !line.starts_with("| Feature")).take_while(|line| !line.is_empty());
    let rows: Vec<Vec<&str>> = table
        .map(|line| line.trim_matches('|').split('|').map(|cell| cell.trim_matches([' ', '`'])).collect())
        .collect();
    let engines: Vec<Engine> = engines().collect();
    assert_eq!(rows[0][1..], engines.iter().map(|engine| engine.name()).collect::<Vec<_>>());
    assert_eq!(rows.len(), 2 + 9);

    for row in &rows[2..] {
        let (feature, (transitions, expected)) = (row[0], use_of(row[0]));
        let model = net(&format!("places: A = 40; B = 0; on = 1; off = 0; transitions: stochastic: {transitions}"));
        for (&engine, &cell) in engines.iter().zip(&row[1..]) {
            match (cell, Bench::tuned(&model, engine, &Tuning::default())) {
                ("yes", Ok(mut bench)) => {
                    assert_mean(&bench.sample(1.0, 300).of("A"), expected, format_args!("{engine}, {feature}"));
                }
                ("refused", Err(Error::Input(message))) => {
                    assert!([feature, engine.name(), "`auto`", "net.andl"].iter().all(|part| message.contains(part)));
                }
                (_, outcome) => panic!("{engine}, {feature}: the table says `{cell}`, but got {:?}", outcome.err()),
            }
        }
    }
}

#[test]
fn auto_follows_the_structure_of_the_net() {
    for (name, settings, expected) in [
        ("sir.andl", &[][..], Engine::Direct),
        ("queue.andl", &[], Engine::Direct),
        ("zones.candl", &[("M", "12")], Engine::OptimisedDirect),
        ("diffusion.candl", &[("D", "30")], Engine::Rejection),
        ("hub.candl", &[("K", "200")], Engine::Rejection),
        ("hub.candl", &[("K", "200"), ("fuel", "1"), ("k", "5")], Engine::Rejection),
    ] {
        let (engine, reason) = choose(file(&example(&format!("models/{name}")), settings).net());
        assert_eq!(engine, expected, "{name} with {settings:?}: {reason}");
    }
}

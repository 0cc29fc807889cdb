//! The reference models, and the tables of Pilch and of Huels et al.

use std::f64::consts::SQRT_2;

use statrs::distribution::{ContinuousCDF, Normal};

use crate::common::example;
use crate::support::assert_both_ways;

#[track_caller]
fn study(model: &str, formula: &str, settings: &str, expected: f64) {
    let settings = settings.split_whitespace().flat_map(|setting| ["--set", setting]);
    let options: Vec<&str> = ["--only", formula].into_iter().chain(settings).collect();
    assert_both_ways(&example(model), &options, expected, 1e-7);
}

fn phi(z: f64) -> f64 {
    Normal::standard().cdf(z)
}

#[test]
fn the_tank_has_its_closed_forms() {
    for (formula, expected) in [("farm_short", 0.3), ("town_served", 1.0), ("reserve", 0.7)] {
        study("models/tank.andl", formula, "", expected);
    }
}

const AVAILABLE: [(f64, f64); 7] =
    [(8.0, 0.2), (7.0, 0.295), (5.0, 0.455), (3.0, 0.593_666_7), (2.0, 0.6906), (1.0, 0.818_229_8), (0.5, 0.900_070_2)];

#[test]
fn the_outage_has_its_closed_forms() {
    for (repair, expected) in &AVAILABLE[1..] {
        study("models/outage.andl", "available", &format!("repair_time={repair}"), *expected);
    }
}

#[test]
fn the_battery_study_gives_tables_2_and_3() {
    for (repair, expected) in &AVAILABLE[..6] {
        study("hybrid/battery.andl", "available", &format!("repair_time={repair}"), *expected);
    }
    for (demand, unchanged) in [
        ("a=0", 0.2),
        ("a=6", 0.5),
        ("folded=true a=8 b=1", 0.5),
        ("folded=true a=7 b=1", phi(-1.0)),
        ("folded=true a=7 b=2", phi(-0.5)),
    ] {
        study("hybrid/battery.andl", "standard_demand", &format!("repair_time=11 {demand}"), unchanged * unchanged);
    }
}

#[test]
fn the_charging_study_gives_table_5_5() {
    // The client has to return at least `needed` after the wait. Waits below 5 change that by less than `rounding`.
    for (settings, lead, needed, deviation, rounding) in [
        ("back=54", 14.0, 3.0, 6.0, 1e-7),
        ("back=52", 12.0, 3.0, 6.0, 1e-7),
        ("back=52 deviation=12", 12.0, 3.0, 12.0, 1e-6),
        ("back=54 deviation=12", 14.0, 3.0, 12.0, 1e-6),
        ("drains=1 goal=75000 back=54", 14.0, 14.0 / 3.0, 6.0, 1e-7),
        ("drains=1 goal=75000 back=52 deviation=12", 12.0, 14.0 / 3.0, 12.0, 1e-6),
    ] {
        let settings = settings.split_whitespace().flat_map(|setting| ["--set", setting]);
        let options: Vec<&str> = ["--only", "charged"].into_iter().chain(settings).collect();
        let expected = phi((lead - needed) / (deviation * SQRT_2));
        assert_both_ways(&example("hybrid/charging.candl"), &options, expected, rounding);
    }
    study("hybrid/charging.candl", "charged", "drains=1", 0.0);
    let exponential = 1.0 - (-3_f64).exp() + (-4_f64).exp();
    for (scenario, times, expected) in
        [(3, &[0, 36][..], 1.0), (3, &[54, 66, 72], 1.0 / 32.0), (4, &[0], 1.0), (4, &[12, 36, 72], exponential)]
    {
        for time in times {
            study("hybrid/charging.candl", "short", &format!("scenario={scenario} T={time}"), expected);
        }
    }
}

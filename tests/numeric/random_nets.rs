//! The solver against simulation, and its iterations against a product form.

use tallow_runtime::random::Stream;

use crate::harness::{answer, assert_covers, file, numbers, verify};

/// Four tokens move among five places. Immediate transitions lead only to later places.
fn random_net(seed: u64) -> String {
    let mut stream = Stream::new(seed, 0);
    let mut below = |n: u32| (stream.uniform() * f64::from(n)) as u32;
    let mut text = "gspn [random] { places: p0 = 4; p1 = 0; p2 = 0; p3 = 0; p4 = 0; transitions:".to_owned();
    for t in 0..9 {
        let (from, rate) = (t % 5, 1 + below(4));
        let (to, guard) = ((from + 1 + if t < 5 { 0 } else { below(4) }) % 5, below(5));
        text += &format!(" t{t} : [p{guard} < 5] : [p{from} - 1] & [p{to} + 1] : {rate} * p{from} / 2;");
    }
    text += " immediate:";
    for t in 0..3 {
        let from = 1 + below(3);
        let (to, weight, priority) = (from + 1 + below(4 - from), 1 + below(3), 1 + below(2));
        text += &format!(" i{t} : [p{from} >= 2] : [p{from} - 1] & [p{to} + 1] : {weight} with priority = {priority};");
    }
    text + r#" formulas: rewards [r] { p0 > 0 : p0; [t1, i0] : 2; }
        P=? [ p4 < 2 U p0 = 0 ]; P=? [ p4 < 3 U[0.3,1] p0 = 1 ]; P=? [ G<=1 p0 > 0 ];
        R{"r"}=? [ C<=2 ]; R{"r"}=? [ F p4 > 0 ]; R{p4}=? [ I=1 ]; }"#
}

#[test]
fn simulation_agrees() {
    for seed in 0..8 {
        let model = file(&random_net(seed));
        let solved = verify(&model, "", "--engine numeric").json();
        let simulated = verify(&model, "", "--runs 4000 --confidence 0.99999").json();
        for (solved, simulated) in
            solved["results"].as_array().unwrap().iter().zip(simulated["results"].as_array().unwrap())
        {
            assert_covers(simulated, numbers(solved)[0]);
        }
    }
}

#[test]
fn a_chain_too_wide_to_eliminate_has_its_product_form() {
    let lamps = "colspn [lamps] { colorsets: Lamp = {1..13}; variables: Lamp : l; places: Lamp on = 0`all;
        transitions: rise : [on < {l}] : [on + {l}] : l / 100; fall : : [on - {l}] : 1; }";
    let exact: f64 = (1..=13).map(|l| f64::from(l) / f64::from(100 + l)).product();
    let solved = answer(file(lamps), "S=? [ on = 13 ]", "--engine numeric");
    assert_covers(&solved, exact);
    assert!(numbers(&solved)[2] < exact * (1.0 + 2e-6));
}

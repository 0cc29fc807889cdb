//! Seeded random nets.

use std::fmt::Write;

use rand::RngExt;
use tallow_runtime::Engine;
use tallow_runtime::random::Stream;
use tallow_runtime::tree::Integration;

use crate::support::{Trial, assert_near, compile, margin, simulate, solve};

/// A closed system of tanks, whose flows are switched by timers and by a relay on a level.
struct Plant {
    sections: String,
    capacities: Vec<f64>,
    fluid: f64,
}

fn plant(seed: u64, is_linear: bool) -> Plant {
    let mut stream = Stream::new(seed, 0);
    let mut below = |end: usize| stream.random_range(0..end as u64) as usize;
    let tanks = 3 + below(4);
    let capacities: Vec<f64> =
        (0..tanks).map(|tank| if tank == 0 { 4.0 } else { [0.0, 1.0, 2.5, 1e3][below(4)] }).collect();
    let levels: Vec<f64> = capacities.iter().map(|capacity| capacity.min(5.0) * [0.0, 0.5, 1.0][below(3)]).collect();
    let mut text = "places: on0 = 1; on1 = 1; on2 = 0; on3 = 1; continuous:".to_owned();
    for (tank, (level, capacity)) in levels.iter().zip(&capacities).enumerate() {
        write!(text, " x{tank} = {level} with capacity = {capacity};").unwrap();
    }
    let laws = ["uniform(1, 4)", "exponential(0.4)", "normal(3, 1)", "triangular(0, 1, 5)", "weibull(2, 3)"];
    let memory = ["restart", "resume", "repeat"][below(3)];
    write!(
        text,
        "\ntransitions: general: a : : [on0 - 1] : {}; b : [x1 < 0.75] : [on1 - 1] : {} with memory = {memory};
         deterministic: mend : [on0 < 1] : [on0 + 1] : 2.5; pour : [on1 < 1] : [x0 - 0.5] & [x2 + 0.5] : 2;
         immediate: high : [x0 >= 3] & [on2 < 1] : [on2 + 1] : 1; low : [x0 < 1] : [on2 - 1] : 1;
         continuous:",
        laws[below(5)],
        laws[below(5)],
    )
    .unwrap();
    for flow in 0..4 + below(6) {
        let (from, step, rate) = (below(tanks), 1 + below(tanks - 1), 0.3 * (1 + below(6)) as f64);
        let mut claim = || format!("with priority = {}, share = {}", below(2), 1 + below(3));
        let arcs = format!("[x{from} - 1 {}] & [x{} + 1 {}]", claim(), (from + step) % tanks, claim());
        let factor = if is_linear || below(2) == 0 { String::new() } else { format!(" * x{}", below(tanks)) };
        write!(text, "\n f{flow} : [on{} >= 1] : {arcs} : {rate}{factor};", below(4)).unwrap();
    }
    text += "\nformulas: P=? [ F[5,5] x0 <= 2 ]; P=? [ on1 = 1 U[1,5] (x2 > 0.5 | empty(x0)) ]; P=? [ F[0,3] G[0,2] x0 >= 1.5 ];";
    Plant { sections: text, capacities, fluid: levels.iter().sum() }
}

#[test]
fn fluid_is_conserved_and_stays_within_its_bounds() {
    for seed in 0..300 {
        let is_linear = seed % 3 != 0;
        let Plant { sections, capacities, fluid } = plant(seed, is_linear);
        let mut trial = Trial::start(compile(&sections), Engine::Auto, seed).unwrap();
        for time in (1..40).map(|step| 0.37 * f64::from(step)) {
            trial.try_until(time).unwrap_or_else(|fault| panic!("{fault}\n{sections}"));
            let levels: Vec<f64> = (0..capacities.len()).map(|tank| trial.at(time, &format!("x{tank}"))).collect();
            assert!(levels.iter().zip(&capacities).all(|(level, most)| (0.0..=*most).contains(level)), "{sections}");
            assert_near(levels.iter().sum(), fluid, if is_linear { 1e-10 } else { 1e-7 }, &sections);
        }
    }
}

#[test]
fn simulation_and_the_tree_agree() {
    const RUNS: u64 = 3000;
    let mut uncertain = 0;
    for seed in 0..24 {
        let sections = plant(seed, true).sections;
        let model = compile(&sections);
        for (index, simulated) in simulate(&model, RUNS).unwrap().iter().enumerate() {
            let method = [Integration::Intervals, Integration::Simplices, Integration::Polytopes][seed as usize % 3];
            let solved =
                solve(&model, index, method, 2e-3).unwrap_or_else(|error| panic!("{error}\n{sections}")).estimate;
            // Three runs more, for a count so small that it is far from normal.
            let tolerance = margin(solved, RUNS) + 1e-3 + 3.0 / RUNS as f64;
            assert_near(simulated.estimate, solved, tolerance, &format!("{sections}\n{}", simulated.formula));
            uncertain += usize::from((0.01..0.99).contains(&solved));
        }
    }
    assert!(uncertain >= 12, "only {uncertain} formulas are left to chance");
}

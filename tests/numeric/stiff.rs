//! Chains whose rates lie far apart: too wide to eliminate, and too slow for sweeps or for every step of a time bound.

use crate::harness::{answer, assert_covers, file, numbers, ruin};

#[track_caller]
fn solves(model: &str, formula: &str, exact: f64, width: f64) {
    let solved = answer(file(model), formula, "--engine numeric");
    assert_covers(&solved, exact);
    let [_, low, high] = numbers(&solved);
    assert!(high - low <= width * exact.abs(), "{solved:#}");
}

/// Lamp `l` is lit for the share `l / (100 + l)` of the time. The first three are ten thousand times slower.
fn lamps(count: u32, more: &str) -> String {
    format!(
        "colspn [lamps] {{ colorsets: Lamp = {{1..{count}}}; variables: Lamp : l; places: Lamp on = 0`all; jobs = 1;
        transitions: rise : [on < {{l}}] : [on + {{l}}] : if(l <= 3, 1e-4, 1) * l / 100;
        fall : : [on - {{l}}] : if(l <= 3, 1e-4, 1); {more} }}"
    )
}

#[test]
fn a_steady_state_keeps_its_digits_and_its_sign() {
    let lit = |lamp: u32| f64::from(lamp) / f64::from(100 + lamp);
    solves(&lamps(12, ""), "S=? [ on = 12 ]", (1..=12).map(lit).product(), 2e-6);
    solves(&lamps(12, ""), "R{on(1) - on(9)}=? [ S ]", lit(1) - lit(9), 2e-6);
}

/// The lamps change the speed of the walk, and not its odds.
#[test]
fn a_tiny_chance_behind_slow_classes() {
    let walk = "arrive : : [jobs + 1] : 0.01 * (1 + sum(on)); serve : : [jobs - 1] : 0.03 * (1 + sum(on));";
    solves(&lamps(7, walk), "P=? [ jobs > 0 U jobs >= 60 ]", ruin(3.0, 60), 2e-6);
}

/// Each of these would take 1e9 steps.
#[test]
fn a_long_time_bound_ends_when_the_walk_has_settled() {
    let pair = "spn [pair] { places: down = 0; transitions: fail : [down < 2] : [down + 1] : 1e-6; mend : [down = 1] : [down - 1] : 100; }";
    let (fail, mend, time) = (1e-6_f64, 100.0, 1e7);
    // The two rates of decay have this sum, and the square of `fail` as their product.
    let sum = 2.0 * fail + mend;
    let fast = (sum + (sum * sum - 4.0 * fail * fail).sqrt()) / 2.0;
    let slow = fail * fail / fast;
    let failed = (-fast * (-slow * time).exp_m1() - slow) / (fast - slow);
    solves(pair, "P=? [ F<=1e7 down = 2 ]", failed, 2e-5);
    // It lies on a step of the seventh digit, and the ends are rounded outwards.
    solves(pair, "P=? [ G<=1e7 down < 2 ]", 1.0 - failed, 2.1e-7);

    let (single, share) = (pair.replace("< 2", "< 1"), fail / (fail + mend));
    solves(&single, "R{down}=? [ I=1e7 ]", share, 2e-5);
    solves(&single, "R{down}=? [ C<=1e7 ]", share * (time - 1.0 / (fail + mend)), 2e-5);
    // The time spent at the end is the integral of `failed`.
    let spent = slow * time * time / 2.0 * (1.0 - slow * time / 3.0) - slow * time / fast;
    solves(pair, "rewards [r] { down = 2 : 1; } R=? [ C<=1e7 ]", spent, 2e-5);
}

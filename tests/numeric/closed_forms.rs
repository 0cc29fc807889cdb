//! Questions whose answers are known.

use std::path::Path;

use crate::common::example;
use crate::harness::{COUNTER, QUEUE, answer, assert_covers, file, numbers, poisson_tail, ruin};

/// The bounds hold the value, and agree with it to six digits.
#[track_caller]
fn assert_solves(model: impl AsRef<Path>, formula: &str, options: &str, exact: f64) {
    let answer = answer(model, formula, &format!("--engine numeric {options}"));
    assert_covers(&answer, exact);
    let [_, low, high] = numbers(&answer);
    assert!(low == high || high - low <= 2.1e-6 * exact.abs(), "{answer:#}");
    assert_eq!(answer["guarantee"], "numeric");
}

const SWITCH: &str = "spn [switch] { constants: double a = 2; double b = 3; places: off = 1; on = 0;
    transitions: rise : : [off - 1] & [on + 1] : a; fall : : [on - 1] & [off + 1] : b;
    formulas: rewards [lit] { on = 1 : 1; } rewards [rises] { [rise] : 1; } rewards [steps] { [] : 1; } }";

#[test]
fn an_unbounded_net_has_a_finite_question() {
    for top in [2, 10, 400] {
        assert_solves(file(QUEUE), &format!("P=? [ jobs > 0 U jobs >= {top} ]"), "", ruin(3.0, top));
    }
}

#[test]
fn tiny_transient_probabilities_keep_their_digits() {
    for least in [1, 30, 120] {
        assert_solves(file(COUNTER), &format!("P=? [ F<=2 ticks >= {least} ]"), "", poisson_tail(2.0, least));
    }
    assert_solves(file(COUNTER), "P=? [ G<=150 ticks = 0 ]", "", (-150.0_f64).exp());
}

#[test]
fn the_negation_of_a_near_certainty_keeps_its_digits() {
    let race = "spn [race] { places: p = 1; won = 0;
        transitions: win : : [p - 1] & [won + 1] : 1; lose : : [p - 1] : 3e-40; }";
    assert_solves(file(race), "P=? [ G won = 0 ]", "", 3e-40);
    assert_solves(file(race), "P=? [ F deadlock & won = 0 ]", "", 3e-40);
}

#[test]
fn windows_of_time() {
    let (model, on) = (file(SWITCH), 0.4 * (1.0 - (-2.5_f64).exp()));
    assert_solves(&model, "P=? [ F[0.5,0.5] on = 1 ]", "", on);
    assert_solves(&model, "P=? [ F[0.5,1] on = 1 ]", "", 1.0 - (1.0 - on) * (-1.0_f64).exp());
    assert_solves(&model, "P=? [ off = 1 U[0.5,1] on = 1 ]", "", (-1.0_f64).exp() - (-2.0_f64).exp());
    assert_solves(&model, "P=? [ off = 1 U>=0.5 on = 1 ]", "", (-1.0_f64).exp());
    assert_solves(&model, "P=? [ G[0.5,1] on = 1 ]", "", on * (-1.5_f64).exp());
    assert_solves(&model, "P=? [ X[0.5,1] on = 1 ]", "", (-1.0_f64).exp() - (-2.0_f64).exp());
    assert_solves(&model, "P=? [ F<=0 on = 1 ]", "", 0.0);
    assert_solves(&model, "P=? [ off = 1 ]", "", 1.0);
}

#[test]
fn rewards() {
    let (model, decay) = (file(SWITCH), 1.0 - (-5.0_f64).exp());
    let lit = 0.4 * (1.0 - decay / 5.0);
    assert_solves(&model, r#"R{"lit"}=? [ I=1 ]"#, "", 0.4 * decay);
    assert_solves(&model, r#"R{"lit"}=? [ C<=1 ]"#, "", lit);
    assert_solves(&model, r#"R{"rises"}=? [ C<=1 ]"#, "", 2.0 * (1.0 - lit));
    assert_solves(&model, r#"R{"rises"}=? [ S ]"#, "", 1.2);
    assert_solves(&model, "R{on - 1}=? [ S ]", "", -0.6);
    assert_solves(&model, "R{1}=? [ F on = 1 ]", "", 0.5);
    assert_solves(&model, "R{1}=? [ F on = 2 ]", "", f64::INFINITY);
}

#[test]
fn a_bound_on_steps() {
    let formula = r#"rewards [n] { [] : 1; } P{"n"}=? [ jobs > 0 U[0,inf][0,4] jobs >= 3 ]"#;
    assert_solves(file(QUEUE), formula, "", 1.0 / 16.0 + 3.0 / 256.0);
}

#[test]
fn stiff_chains() {
    let pair = "spn [pair] { places: down = 0;
        transitions: fail : [down < 3] : [down + 1] : 1e-9; mend : : [down - 1] : 1e3; }";
    assert_solves(file(pair), "S=? [ down = 3 ]", "", 1e-36 / (1.0 + 1e-12));
    assert_solves(file(pair), "R{1}=? [ F down = 2 ]", "", 1e21 + 2e9);
}

#[test]
fn the_long_run_mixes_closed_classes() {
    let fork = "spn [fork] { places: p = 1; a = 0; b = 0; c = 0;
        transitions: left : : [p - 1] & [a + 1] : 1; right : : [p - 1] & [c + 1] : 2;
        ab : : [a - 1] & [b + 1] : 1; ba : : [b - 1] & [a + 1] : 6; }";
    assert_solves(file(fork), "S=? [ b = 1 ]", "", 1.0 / 21.0);
    assert_solves(file(fork), "S=? [ deadlock ]", "", 2.0 / 3.0);
}

#[test]
fn vanishing_markings_with_loops_weights_and_priorities() {
    let dice = "gspn [dice] { places: p = 1; q = 0; won = 0; never = 0; transitions: immediate:
        pq : : [p - 1] & [q + 1] : 999; win : : [p - 1] & [won + 1] : 1;
        qp : : [q - 1] & [p + 1] : 499 with priority = 2; lose : : [q - 1] : 1 with priority = 2;
        void : : [q - 1] & [never + 1] : 0 with priority = 2; low : : [q - 1] & [never + 1] : 1;
        formulas: rewards [rounds] { [pq] : 1; } }";
    let visits = 1.0 / (1.0 - 0.999 * 0.998);
    assert_solves(file(dice), "P=? [ F won = 1 ]", "", 0.001 * visits);
    assert_solves(file(dice), r#"R{"rounds"}=? [ C<=1 ]"#, "", 0.999 * visits);
    assert_solves(file(dice), "P=? [ F q + never > 0 ]", "", 0.0);
}

#[test]
fn finite_automata() {
    let overflow =
        "automaton { double t, served; initial busy when jobs > 0 & jobs < 3 flow t' = 1; final full when jobs = 3;
        busy -> busy on arrive; busy -> busy on serve when served < 1 do served = served + 1;
        busy -> full on arrive GUARD; } PROB";
    let exact = 1.0 / 16.0 + 3.0 / 256.0;
    assert_solves(file(QUEUE), &overflow.replace("GUARD", ""), "", exact);
    let in_time = poisson_tail(4.0, 2) / 16.0 + poisson_tail(4.0, 4) * 3.0 / 256.0;
    assert_solves(file(QUEUE), &overflow.replace("GUARD", "when t <= 1"), "", in_time);
}

#[test]
fn the_reference_models() {
    let tandem = |options| (example("models/tandem.candl"), options);
    for ((model, options), exact) in [
        (tandem("--only overflow --set N=5"), 0.008_940_609),
        (tandem("--only overflow --set N=50"), 3.801_225e-31),
        (tandem("--only overflow_soon --set N=30"), 2.066_435e-18),
        (tandem("--only overflow --set N=25 --set D=4 --set lambda=0.04 --set rho=0.24"), 5.020_702e-16),
        ((example("models/zones-counted.candl"), "--set M=12 --set Z=3"), 0.335_385_8),
    ] {
        assert_solves(model, "", options, exact);
    }
}

#[test]
fn more_digits_and_verdicts() {
    let fine = answer(file(QUEUE), "P=? [ jobs > 0 U jobs >= 30 ]", "--engine numeric --digits 11");
    assert_covers(&fine, ruin(3.0, 30));
    let [estimate, low, high] = numbers(&fine);
    assert!(high - low < 3e-10 * estimate);
    for (threshold, verdict) in [("<1e-14", "true"), (">=1e-14", "false")] {
        let formula = format!("P{threshold} [ jobs > 0 U jobs >= 30 ]");
        assert_eq!(answer(file(QUEUE), &formula, "--engine numeric")["verdict"], verdict);
    }
    assert_eq!(answer(file(SWITCH), "P>=1 [ F on = 1 ]", "--engine numeric")["verdict"], "true");
}

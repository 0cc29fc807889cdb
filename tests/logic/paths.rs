//! Time-bounded path formulas on random runs.

use crate::harness::*;

#[test]
fn flat_formulas_meet_closed_forms() {
    let e = |x: f64| (-x).exp();
    let cases = [
        ("P=? [ F<=1 n >= 1 ]", 1.0 - e(1.0)),
        ("P=? [ G<=2 n <= 1 ]", 3.0 * e(2.0)),
        ("P=? [ F[2,2] n = 3 ]", poisson_mass(2.0, 3)),
        ("P=? [ F[1,2] n = 1 ]", e(1.0) + e(1.0) - e(2.0)),
        ("P=? [ n = 0 U[1,2] n = 1 ]", e(1.0) - e(2.0)),
        ("P=? [ n <= 1 U[1,2] n = 1 ]", e(1.0) + e(1.0) - e(2.0)),
        ("P=? [ G[1,2] n = 1 ]", e(2.0)),
        ("P=? [ X[0.5,1] n = 1 ]", e(0.5) - e(1.0)),
        ("P=? [ n = 0 ]", 1.0),
    ];
    check(&poisson(), "", &cases, &width(0.025));
}

#[test]
fn nested_formulas_meet_closed_forms() {
    let e = |x: f64| (-x).exp();
    let cases = [
        ("P=? [ F<=1 (n = 1 & G<=0.5 n = 1) ]", (1.0 - e(1.0)) * e(0.5)),
        ("P=? [ X<=1 X<=1 n = 2 ]", (1.0 - e(1.0)).powi(2)),
        ("P=? [ (F<=2 n = 1) & (G<=1 n = 0) ]", e(1.0) - e(2.0)),
        ("P=? [ G<=1 (n = 0 -> F<=0.5 n = 1) ]", 1.0 - e(0.5)),
    ];
    check(&poisson(), "", &cases, &width(0.03));
}

#[test]
fn long_windows_agree_with_their_flat_forms() {
    // The second operand looks so far ahead that hundreds of changes wait for it.
    let formulas = "P=? [ F<=300 (up = 1 & down = 1 | down = 1 & F[200,200] up + down = 0) ];
        P=? [ G<=300 (up = 1 | F[200,200] up + down = 1) ];
        P=? [ F[50,50] F[150,150] up = 1 ]; P=? [ F[200,200] up = 1 ];";
    let answers = ask(&machine(), formulas, &runs(100));
    assert_eq!((answers[0].estimate, answers[1].estimate), (0.0, 1.0));
    assert_eq!(answers[2].estimate, answers[3].estimate);
}

#[test]
fn a_run_stops_when_it_is_decided() {
    let formulas = "P=? [ F<=1e9 n = 3 ]; P=? [ F<=1e9 (n = 2 & F<=1e9 n = 3) ]; P=? [ (F n = 3) | (G<=1e9 n >= 0) ];";
    for answer in ask(&poisson(), formulas, &runs(50)) {
        assert_eq!((answer.estimate, answer.events), (1.0, 150), "{}", answer.formula);
    }
    assert!(ask_one(&poisson(), "P=? [ F<=1e9 G<=5 n >= 2 ]", &runs(50)).events < 50 * 10);
}

#[test]
fn vanishing_markings_are_not_seen() {
    let model = net("a = 1; b = 0; c = 0;", "go : : [a - 1] & [b + 1] : 1; immediate: on : : [b - 1] & [c + 1] : 1;");
    let answers = ask(&model, "P=? [ F b = 1 ]; P=? [ a = 1 U c = 1 ]; P=? [ X c = 1 ]; S=? [ b = 1 ];", &runs(100));
    assert_eq!(answers.iter().map(|answer| answer.estimate).collect::<Vec<_>>(), [0.0, 1.0, 1.0, 0.0]);
}

#[test]
fn the_last_marking_lasts_for_ever() {
    let cases = [
        ("P=? [ F<=1 deadlock ]", 1.0 - (-1.0_f64).exp()),
        ("P=? [ F[50,60] (deadlock & A = 0) ]", 1.0),
        ("P=? [ G<=1 !deadlock ]", (-1.0_f64).exp()),
        ("P=? [ !deadlock U A = 0 ]", 1.0),
        ("P=? [ F G deadlock ]", 1.0),
        ("P=? [ X X true ]", 0.0),
        ("S=? [ deadlock ]", 1.0),
        ("R{1}=? [ F deadlock ]", 1.0),
    ];
    check(&decay(), "", &cases, &width(0.05));
}

#[test]
fn more_conditions_than_a_word_has_bits_stay_apart() {
    let formulas: String = (0..150).map(|count| format!("P=? [ F<=1000 n = {count} ];")).collect();
    for (count, answer) in (0..).zip(ask(&poisson(), &formulas, &runs(3))) {
        assert_eq!((answer.estimate, answer.events), (1.0, 3 * count));
    }
}

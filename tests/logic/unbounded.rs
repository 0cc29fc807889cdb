//! Formulas without a time bound, on runs that can circle for ever.

use tallow_runtime::verify::{Guarantee, Verdict};

use crate::harness::*;

/// A token wins with probability 1/4, and otherwise falls into `trap`, from where `rest` takes over.
fn gamble(places: &str, rest: &str) -> String {
    let transitions = "win : : [start - 1] & [won + 1] : 1; lose : : [start - 1] & [trap + 1] : 3;";
    net(&format!("start = 1; won = 0; trap = 0; {places}"), &format!("{transitions} {rest}"))
}

#[test]
fn an_empty_siphon_ends_a_run_in_an_infinite_class() {
    let model = gamble("n = 0;", "count : [trap >= 1] : [n + 1] : 1;");
    let cases = [
        ("P=? [ F won = 1 ]", 0.25),
        ("P=? [ G won = 0 ]", 0.75),
        ("P=? [ F deadlock ]", 0.25),
        ("P=? [ F[3,inf] won = 1 ]", 0.25),
    ];
    for answer in check(&model, "", &cases, &width(0.08)) {
        assert_eq!(answer.guarantee, Guarantee::Sound);
    }
}

#[test]
fn exploration_ends_a_run_where_the_structure_cannot() {
    // Tokens come and go in pairs, so there are never three.
    let model = gamble("n = 0;", "add : [trap >= 1] & [n < 40] : [n + 2] : 1; take : : [n - 2] : 1;");
    let cases = [("P=? [ F won = 1 | n = 3 ]", 0.25), ("P=? [ G n % 2 = 0 ]", 1.0)];
    check(&model, "", &cases, &width(0.08));
    assert_eq!(ask_one(&model, "R{1}=? [ F won = 1 | n = 3 ]", &relative(0.1)).low, f64::INFINITY);
}

#[test]
fn each_of_many_closed_classes_is_explored() {
    let model = net(
        "open = 1; n = 0; a = 0; b = 0;",
        "count : [open >= 1] : [n + 1] : 20; close : : [open - 1] & [a + 1] : 1;
         there : : [a - 1] & [b + 1] : 1; back : : [b - 1] & [a + 1] : 1;",
    );
    check(&model, "", &[("P=? [ F n = 10 | a + b = 2 ]", (20.0_f64 / 21.0).powi(10))], &width(0.1));
}

#[test]
fn a_slow_way_out_is_not_mistaken_for_a_closed_class() {
    let model = gamble(
        "other = 0;",
        "there : : [trap - 1] & [other + 1] : 1; back : : [other - 1] & [trap + 1] : 1;
        escape : : [trap - 1] & [won + 1] : 0.0003;",
    );
    assert_eq!(check(&model, "", &[("P=? [ F won = 1 ]", 1.0)], &runs(60))[0].estimate, 1.0);
}

#[test]
fn nested_formulas_end_in_a_recurrent_class() {
    let model = gamble("other = 0;", "there : : [trap - 1] & [other + 1] : 1; back : : [other - 1] & [trap + 1] : 1;");
    let cases = [
        ("P=? [ G F other = 1 ]", 0.75),
        ("P=? [ F G other = 0 ]", 0.25),
        ("P=? [ F G start = 0 ]", 1.0),
        ("P=? [ G (other = 1 -> F trap = 1) ]", 1.0),
        ("P=? [ F (other = 1 & G won = 0) ]", 0.75),
    ];
    check(&model, "", &cases, &width(0.15));
}

#[test]
fn timers_and_spent_schedules_allow_a_proof() {
    let model = net(
        "a = 1; b = 0; late = 0;",
        "deterministic: there : : [a - 1] & [b + 1] : 1; back : : [b - 1] & [a + 1] : 1;
         scheduled: mark : : [late + 1] : 9000, 1, 9000;",
    );
    let answers = check(&model, "", &[("P=? [ F late = 1 ]", 1.0), ("P=? [ F late = 2 ]", 0.0)], &runs(4));
    assert_eq!((answers[0].estimate, answers[1].estimate), (1.0, 0.0));
}

#[test]
fn gamblers_ruin_meets_its_closed_form() {
    let ruin = (1.0 - 2.0) / (1.0 - 2.0_f64.powi(5));
    check(&queue(0.5, 1), "", &[("P=? [ jobs > 0 U jobs = 5 ]", ruin)], &relative(0.2));
}

#[test]
fn undecided_runs_widen_the_interval_and_are_reported() {
    // The queue drifts away with probability 1/2, and no finite search can prove that it stays away.
    let mut options = width(0.01);
    options.max_firings = 2000;
    let answers = ask(&queue(2.0, 1), "P=? [ F jobs = 0 ]; P>=0.9 [ F jobs = 0 ]; R{1}=? [ F jobs = 0 ];", &options);
    assert_covers(&answers[0], 0.5);
    assert!(answers[0].high == 1.0 && answers[0].low > 0.1 && answers[0].runs < 1000);
    assert_eq!(answers[1].verdict, Some(Verdict::Unknown));
    assert_eq!(answers[2].high, f64::INFINITY);
    answers.iter().for_each(|answer| assert_notes(answer, "undecided"));
}

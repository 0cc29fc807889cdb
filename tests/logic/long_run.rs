//! Steady state.

use tallow_runtime::verify::Guarantee;

use crate::harness::*;

#[test]
fn queues_meet_their_closed_forms() {
    let rewards = "rewards [length] { true : jobs; } rewards [served] { [serve] : 1; }";
    let cases = [("S=? [ jobs = 0 ]", 0.5), ("R=? [ S ]", 1.0), ("R{\"served\"}=? [ S ]", 0.5)];
    for answer in check(&queue(0.5, 0), rewards, &cases, &width(0.04)) {
        assert_eq!(answer.guarantee, Guarantee::Asymptotic);
    }
    let model = compile(include_str!("../../examples/models/queue.andl"), "", "");
    let answers = answer(&model, &width(0.02), 1, 1).unwrap();
    assert_covers(&answers[0], 0.5);
    assert_covers(&answers[1], 37.0 / 48.0);
}

#[test]
fn the_warm_up_outlasts_a_distant_start() {
    let answer = check(&queue(0.5, 1000), "", &[("S=? [ jobs = 0 ]", 0.5)], &width(0.1)).remove(0);
    assert!(answer.warm_up.unwrap() > 2000.0);
}

#[test]
fn closed_classes_are_weighed_by_their_chances() {
    let model = net(
        "start = 1; a = 0; b = 0; stuck = 0;",
        "enter : : [start - 1] & [a + 1] : 3; stick : : [start - 1] & [stuck + 1] : 1;
         there : : [a - 1] & [b + 1] : 1; back : : [b - 1] & [a + 1] : 2;",
    );
    check(&model, "", &[("S=? [ a = 1 ]", 0.5), ("S=? [ stuck = 1 ]", 0.25)], &width(0.06));
}

#[test]
fn a_slow_change_behind_fast_ones_is_waited_for() {
    let fast = "there : [alive >= 1] : [a - 1] & [b + 1] : 1; back : : [b - 1] & [a + 1] : 1;";
    for slow in [
        "die : : [alive - 1] : 0.002;",
        "deterministic: die : : [alive - 1] : 5000;",
        "scheduled: die : : [alive - 1] : 5000, 1, 5000;",
    ] {
        check(&net("alive = 1; a = 1; b = 0;", &format!("{fast} {slow}")), "", &[("S=? [ b = 1 ]", 0.0)], &width(0.1));
    }
    let mut options = width(0.1);
    options.max_firings = 10_000;
    let model = net("alive = 1; a = 1; b = 0;", &format!("{fast} die : : [alive - 1] : 1e-12;"));
    assert_notes(&ask_one(&model, "S=? [ b = 1 ]", &options), "`die` is too slow");
}

#[test]
fn a_periodic_net_has_time_averages() {
    let model = net("a = 1; b = 0;", "deterministic: there : : [a - 1] & [b + 1] : 1; back : : [b - 1] & [a + 1] : 3;");
    check(&model, "", &[("S=? [ a = 1 ]", 0.25), ("R{2 * b}=? [ S ]", 1.5)], &width(0.05));
}

#[test]
fn a_net_without_a_steady_state_gets_no_estimate() {
    let mut options = width(0.05);
    options.max_firings = 20_000;
    let explosion = net("jobs = 1;", "split : : [jobs + 1] : jobs;");
    for model in [queue(1.2, 0), queue(1.0, 0), explosion] {
        for answer in ask(&model, "S=? [ jobs = 0 ]; R{jobs}=? [ S ];", &options) {
            assert_notes(&answer, "no steady state");
            assert!(answer.estimate.is_nan() && answer.low == 0.0 && answer.high >= 1.0);
        }
    }
}

#[test]
fn a_counter_does_not_spoil_the_steady_state_of_the_rest() {
    let model = net("jobs = 0; done = 0;", "arrive : : [jobs + 1] : 0.5; serve : : [jobs - 1] & [done + 1] : 1;");
    assert_notes(&check(&model, "", &[("S=? [ jobs = 0 ]", 0.5)], &width(0.1))[0], "`done` keeps growing");
}

//! Rewards, and until with a bound on one.

use tallow_runtime::Error;
use tallow_runtime::verify::{Guarantee, Method};

use crate::harness::*;

#[test]
fn rewards_meet_closed_forms() {
    let rewards = "rewards [uptime] { up = 1 : 1; }
        rewards [cost] { [fail] : 5; [fail, repair] true : down; [down = 1] : 2; }
        rewards [all] { [] : 1; }
        observer [rate] { fail / time; }";
    let uptime = 0.75 * 2.0 + (1.0 - (-8.0_f64).exp()) / 16.0;
    let cases = [
        ("R=? [ C<=2 ]", uptime),
        ("R=? [ I=0.5 ]", 0.75 + 0.25 * (-2.0_f64).exp()),
        ("R=? [ F down = 1 ]", 1.0),
        // A firing reward is worked out in the marking before the firing.
        ("R{\"cost\"}=? [ C<=2 ]", 5.0 * uptime + (3.0 + 2.0) * (2.0 - uptime)),
        ("R{cost}=? [ F down = 1 ]", 5.0),
        ("R{\"all\"}=? [ S ]", 1.5),
        ("R{\"rate\"}=? [ I=2 ]", uptime / 2.0),
        ("R{uptime + 0}=? [ I=2 ]", uptime),
        ("R{up - 2 * down}=? [ C<=2 ]", uptime - 2.0 * (2.0 - uptime)),
    ];
    check(&machine(), rewards, &cases, &relative(0.04));
}

#[test]
fn a_deadlock_goes_on_earning_state_rewards_only() {
    let rewards = "rewards [dead] { A = 0 : 1; } rewards [deaths] { [die] : 1; }";
    let cases = [
        ("R=? [ C<=100 ]", 99.0),
        ("R{\"deaths\"}=? [ C<=100 ]", 1.0),
        ("R=? [ S ]", 1.0),
        ("R{\"deaths\"}=? [ S ]", 0.0),
    ];
    check(&decay(), rewards, &cases, &runs(2000));
}

#[test]
fn a_goal_that_may_never_come_costs_infinitely_much() {
    let model = net("a = 1; b = 0;", "good : : [a - 1] & [b + 1] : 9; bad : : [a - 1] : 1;");
    let answer = ask_one(&model, "R{1}=? [ F b = 1 ]", &relative(0.01));
    assert_eq!((answer.low, answer.guarantee), (f64::INFINITY, Guarantee::Sound));
    assert_eq!(ask_one(&model, "R{1}=? [ F a = 1 ]", &runs(10)).estimate, 0.0);
}

#[test]
fn a_value_is_sound_where_the_net_bounds_it() {
    let enzyme = net(
        "E = 2; S = 9; ES = 0; P = 0; made = 0; full = 0;",
        "bind : : [S - 1] & [E - 1] & [ES + 1] : 1; turn : : [ES - 1] & [E + 1] & [P + 2] & [made + 1] : 1;
         back : : [P - 2] & [S + 1] : 1; fill : [full < 3] : [full + 1] : 1;",
    );
    let answers = ask(&enzyme, "R{ES}=? [ I=1 ]; R{S}=? [ I=1 ]; R{full}=? [ C<=2 ]; R{made}=? [ I=1 ];", &runs(1));
    let ranges: Vec<_> = answers.iter().map(|answer| (answer.high, answer.method, answer.guarantee)).collect();
    let sound = |high| (high, Method::EmpiricalBernstein, Guarantee::Sound);
    assert_eq!(ranges, [sound(2.0), sound(9.0), sound(6.0), (f64::INFINITY, Method::Gauss, Guarantee::Asymptotic)]);
}

#[test]
fn reward_bounds_meet_closed_forms() {
    let e = |x: f64| (-x).exp();
    let rewards = "rewards [twice] { true : 2; } rewards [ticks] { [tick] : 1; } rewards [first] { n = 0 : 1; }
        rewards [swing] { n = 0 : 1; n > 0 : -1; }";
    let cases = [
        ("P=? [ F[0,5][0,2] n = 1 ]", 1.0 - e(1.0)),
        ("P=? [ F[0,inf][0,2] n = 1 ]", 1.0 - e(1.0)),
        // The reward enters its range in the middle of a stay.
        ("P=? [ F[0,5][2,2] n = 0 ]", e(1.0)),
        ("P=? [ G[0,5][0,2] n = 0 ]", e(1.0)),
        ("P=? [ n = 0 U[0,5][2,4] n = 1 ]", e(1.0) - e(2.0)),
        ("P=? [ X[0,5][2,4] n = 1 ]", e(1.0) - e(2.0)),
        ("P{\"ticks\"}=? [ F[2,2][0,1] true ]", 3.0 * e(2.0)),
        ("P{\"ticks\"}=? [ F[0,2][2,inf] true ]", 1.0 - 3.0 * e(2.0)),
        ("P{\"first\"}=? [ F[2,2][0,1] n > 0 ]", 1.0 - e(1.0)),
        ("P{\"swing\"}=? [ F[1,4][0,0] n > 0 ]", e(0.5) - e(2.0)),
    ];
    check(&poisson(), rewards, &cases, &width(0.03));
}

#[test]
fn a_value_that_is_no_number_is_a_fault() {
    let error = answer(&compile(&decay(), "R{A / A}=? [ I=5 ]", ""), &runs(100), 1, 1).unwrap_err();
    assert!(matches!(&error, Error::Fault(fault) if fault.message.contains("NaN")), "{error}");
}

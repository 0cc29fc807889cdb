//! Formulas and rewards over levels, clocks and counts.

use tallow_runtime::tree::Integration;

use crate::common::{example, run_on};
use crate::support::{WAVE, assert_near, compile, margin, simulate, solve};

#[test]
fn atoms_hold_at_exactly_the_right_times() {
    let cases = [
        ("F[0,9] a = 1.3", true),
        ("F[1,1] a = 2", true),
        ("F[1,1] a > 2", false),
        ("F[1,1] a < 2", false),
        ("F<1 a >= 2", false),
        ("F<=1 a >= 2", true),
        ("G[0,1] a <= 2", true),
        ("G[0,1.001] a <= 2", false),
        ("G[1,5] a >= 2", true),
        ("G[1,5] a > 2", false),
        ("F[0.15,0.15] a = 0.3", true),
        ("a < 2 U[0,9] a >= 2", true),
        ("a < 2 U[0,9] a > 2", false),
        ("a != 1 U[0,9] a = 2", false),
        ("(G[2,3] full(a)) & !(F[3.01,9] full(a))", true),
        ("empty(a) & (G[7,99] empty(a))", true),
        ("(G<2 drift(a) = 2) & (G[2,2.9] drift(a) = 0) & (G[3,6.9] drift(a) = -1)", true),
        ("F[2.5,2.5] (rate(fill) = 1 & a = capacity(a))", true),
        ("F[0,9] (clock(stop) = 1.5 & a = 3)", true),
        ("F[0,9] clock(stop) >= 3", false),
        ("enabled(stop) U[3,3] (!enabled(fill) & firings(stop) = 1)", true),
        ("F[0,9] (time = 6 & a = 1)", true),
        ("F[0,9] G[0,4] a >= 2", true),
        ("F[0,9] G[0,4.001] a >= 2", false),
        ("F[0,9] G[0,4] a > 2", false),
        ("G[0,4] F[0,1] a >= 2", true),
        ("F[4,4] (a > 1 U[2,2] a = 1)", true),
        ("X[3,3] full(a)", true),
        ("X<3 true", false),
        ("X !enabled(fill)", true),
        ("F[4,4] X true", false),
        ("F[0,9] (a = 2 & X[2,2] on = 0)", true),
        ("F[0,9] (a = 1 & X[0,2] on = 0)", false),
        ("F (time > 1 & empty(a))", true),
        ("G a <= 4", true),
        ("F<7 deadlock", false),
        ("G>=7 deadlock", true),
        ("F[0,9] (deadlock & time = 8.5)", true),
        ("F[0,9] G[0,1] deadlock", true),
        ("(F[0,2] full(a)) U[0,9] a = 4 - 1e-3", true),
    ];
    for (formula, truth) in cases {
        let model = compile(&format!("{WAVE} formulas: P=? [ {formula} ];"));
        assert_eq!(simulate(&model, 2).unwrap()[0].estimate, f64::from(truth), "simulated {formula}");
        assert_eq!(solve(&model, 0, Integration::Intervals, 1e-4).unwrap().estimate, f64::from(truth), "{formula}");
    }
}

#[test]
fn a_curved_condition_is_seen_on_a_straight_run() {
    let model = compile(&format!("{WAVE} formulas: P=? [ F[3,9] abs(a - 1) < 0.01 ]; P=? [ F[0,9] a * a > 16.1 ];"));
    let answers = simulate(&model, 2).unwrap();
    assert_eq!([answers[0].estimate, answers[1].estimate], [1.0, 0.0]);
}

#[test]
fn rewards_follow_levels_and_flows() {
    let model = compile(&format!(
        r#"{WAVE} formulas:
        rewards [stock] {{ true : a; }} rewards [square] {{ true : a * a; }} rewards [high] {{ a > 2 : 1; }}
        rewards [bill] {{ [fill] true : 10; }}
        R{{"stock"}}=? [ C<=5 ]; R{{"stock"}}=? [ I=4.5 ]; R{{"high"}}=? [ C<=9 ]; R{{"bill"}}=? [ C<=9 ];
        R{{"stock"}}=? [ F a = 3 ]; R{{"square"}}=? [ C<=2 ];"#
    ));
    let expected = [14.0, 2.5, 4.0, 70.0, 2.25, 32.0 / 3.0];
    for (answer, expected) in simulate(&model, 2).unwrap().iter().zip(expected) {
        assert_near(answer.estimate, expected, 1e-7, &answer.formula);
    }
    let linear = compile(&format!(
        r#"{WAVE} formulas: rewards [stock] {{ true : a; }} rewards [high] {{ a > 2 : 1; }}
        R{{"stock"}}=? [ C<=5 ]; P=? [ F[0,9] (high >= 3 & a = 3) ];"#
    ));
    let answers = simulate(&linear, 2).unwrap();
    assert_eq!([answers[0].estimate, answers[1].estimate], [14.0, 1.0]);
}

#[test]
fn counts_and_clocks_can_be_asked_of_a_discrete_net() {
    let model = compile(
        "places: p = 0; transitions: t : : [p + 1] : 1;
         formulas: P=? [ F[0,2] firings(t) >= 2 ]; P=? [ F[0,1.5] clock(t) > 1 ];",
    );
    let runs = 10_000;
    let expected = [1.0 - 3.0 * (-2_f64).exp(), 1.5 * (-1_f64).exp()];
    for (index, (answer, expected)) in simulate(&model, runs).unwrap().iter().zip(expected).enumerate() {
        assert_near(answer.estimate, expected, margin(expected, runs), &answer.formula);
        assert_near(solve(&model, index, Integration::Intervals, 2e-4).unwrap().estimate, expected, 1e-4, "the tree");
    }
}

#[test]
fn the_long_run_of_a_fluid_queue_is_that_of_the_closed_form() {
    // The source is on for a third of the time, and the buffer is busy twice as long as that.
    let model = compile(
        "places: on = 0; continuous: a = 0;
         transitions: stochastic: up : [on < 1] : [on + 1] : 1; down : : [on - 1] : 2;
         continuous: fill : [on >= 1] : [a + 1] : 2; use : : [a - 1] : 1;
         formulas: S=? [ a > 0 ];",
    );
    let answer = &simulate(&model, 200).unwrap()[0];
    assert_near(answer.estimate, 2.0 / 3.0, answer.high - answer.low, "the busy share");
}

#[test]
fn the_grid_and_the_threads_change_no_run() {
    for model in ["hybrid/kinetic-battery.andl", "hybrid/charging.candl"] {
        let last = |options: &str| {
            let options = format!("--until 50 --runs 20 --seed 3 --backend interpreted {options}");
            run_on("simulate", example(model), &options).ok().lines().last().unwrap().to_owned()
        };
        assert_eq!(last("--points 2 --threads 1"), last("--points 77 --threads 3"));
    }
}

#[test]
fn generated_code_makes_the_runs_of_the_interpreter() {
    let table = |backend: &str| {
        let options = format!("--until 60 --runs 50 --seed 3 --sd --set repair_time=1 --backend {backend}");
        run_on("simulate", example("hybrid/battery.andl"), &options).ok()
    };
    assert_eq!(table("compiled"), table("interpreted"));
}

#[test]
fn rate_equations_are_answered_without_sampling() {
    let options = "--engine ode --backend interpreted --json --formula P>=1[F<=250(I>100)] --formula R{I+S+R}=?[I=50]";
    let report = run_on("verify", example("models/sir.andl"), options).json();
    let [peak, total] = [0, 1].map(|index| &report["results"][index]);
    assert_eq!([&peak["verdict"], &peak["guarantee"]], ["true", "approximate"]);
    assert_eq!((&total["low"], total["runs"].as_u64()), (&total["high"], Some(2)));
    assert_near(total["estimate"].as_f64().unwrap(), 1000.0, 1e-9, "the population");
}

//! The location tree against closed forms.

use tallow_runtime::tree;
use tallow_runtime::tree::Integration::{self, Intervals, Polytopes, Simplices};
use tallow_runtime::verify::{self, Guarantee};

use crate::common::{example, run_on};
use crate::support::{assert_near, compile, margin, solve};

#[track_caller]
fn assert_solves(sections: &str, methods: &[Integration], expected: f64) {
    let model = compile(sections);
    for &method in methods {
        let width = 4e-4;
        let answer = solve(&model, 0, method, width).unwrap();
        assert!(answer.high - answer.low <= width && answer.notes.is_empty(), "{method:?}: {answer:?}");
        assert!((answer.low..=answer.high).contains(&expected), "{method:?}: {expected} is not within {answer:?}");
    }
}

const ALL: &[Integration] = &[Intervals, Simplices, Polytopes];

fn renewal(delay: &str, formula: &str) -> String {
    format!("places: n = 0; transitions: general: t : : [n + 1] : {delay}; formulas: P=? [ {formula} ];")
}

#[test]
fn sums_of_delays_have_their_known_laws() {
    assert_solves(&renewal("uniform(0, 1)", "F[0,1.5] n = 4"), ALL, (1.5_f64.powi(4) - 4.0 * 0.5_f64.powi(4)) / 24.0);
    assert_solves(&renewal("gamma(1.5, 1)", "F[0,2] n = 2"), ALL, 1.0 - 5.0 * (-2_f64).exp());
    assert_solves(&renewal("normal(5, 0.5)", "F[0,10] n = 2"), ALL, 0.5);
    assert_solves(&renewal("truncated(exponential(1), 1, infinite)", "F[0,3] n = 2"), ALL, 1.0 - 2.0 * (-1_f64).exp());
    assert_solves(&renewal("pareto(0.5, 1)", "F[0,4] n = 1"), ALL, 0.5);
    assert_solves(&renewal("weibull(0.5, 1)", "F[0,4] n = 1"), &[Intervals, Polytopes], 1.0 - (-2_f64).exp());
}

#[test]
fn a_negative_delay_counts_as_zero() {
    assert_solves(&renewal("normal(0, 1)", "F[0,0] n >= 2"), ALL, 0.25);
}

#[test]
fn discrete_laws_branch_by_their_values() {
    assert_solves(&renewal("discrete_uniform(1, 6)", "F[0,7] n = 2"), ALL, 21.0 / 36.0);
    assert_solves(&renewal("truncated(discrete_uniform(1, 6), 2.5, 5)", "F[0,7] n = 2"), ALL, 3.0 / 9.0);
    assert_solves(&renewal("geometric(0.5, 0.1)", "F[0.3,0.3] n = 2"), ALL, 3.0 / 8.0);
    assert_solves(&renewal("capped_exponential(1, 2)", "X[2,2] n = 1"), ALL, (-2_f64).exp());
    assert_solves(&renewal("capped_exponential(1, 2)", "F<2 n = 1"), ALL, 1.0 - (-2_f64).exp());
}

#[test]
fn the_next_firing_is_seen() {
    assert_solves(&renewal("uniform(0, 4)", "X[1,2] n = 1"), ALL, 0.25);
    assert_solves(&renewal("uniform(1, 2)", "F[1.5,1.5] X<=0.25 n = 1"), ALL, 0.25);
    assert_solves(&renewal("uniform(1, 2)", "F[0,2] (n = 1 & X<=1.5 n = 2)"), ALL, 0.875);
}

#[test]
fn a_formula_without_a_bound_is_followed_until_little_is_left() {
    let race = |formula: &str| {
        format!(
            "places: up = 1; continuous: a = 0; transitions: stochastic: fail : : [up - 1] : 0.01;
             continuous: fill : [up >= 1] : [a + 1] : 1; formulas: P=? [ {formula} ];"
        )
    };
    assert_solves(&race("F a >= 50"), ALL, (-0.5_f64).exp());
    assert_solves(&race("F up = 0"), ALL, 1.0);
    assert_solves(&race("G>=100 a < 200"), ALL, 1.0 - (-2_f64).exp());
    assert_solves(&renewal("exponential(1)", "F n = 3"), &[Intervals], 1.0);
}

#[test]
fn only_bounds_are_called_numeric() {
    for (formula, guarantee) in [("F[1.5,1.5] n = 1", Guarantee::Numeric), ("F[3,3] n = 2", Guarantee::Asymptotic)] {
        let answer = solve(&compile(&renewal("uniform(1, 2)", formula)), 0, Intervals, 1e-4).unwrap();
        assert!(answer.guarantee == guarantee && (answer.low..=answer.high).contains(&0.5), "{answer:?}");
    }
    assert_solves(&renewal("uniform(1, 2)", "F[2,2] n = 1"), ALL, 1.0);
    let answer = solve(&compile(&renewal("uniform(2, 4)", "F[3.9,3.9] n = 1")), 0, Intervals, 1e-6).unwrap();
    assert_near(answer.estimate, 0.95, 2e-9, "an integrand that is constant");
}

#[test]
fn the_estimated_error_has_its_confidence() {
    const SEEDS: u64 = 100;
    let model = compile(&renewal("uniform(0, 1)", "F[1,1] n = 2"));
    let mut asked = verify::Options::default();
    (asked.precision, asked.confidence) = (verify::Precision::Width(1e-3), 0.9);
    for &integration in ALL {
        let misses = (0..SEEDS).filter(|&seed| {
            let options = tree::Options { integration, seed, keeps_tree: false };
            let answer = tree::answer(&model, &model.net().queries[0], options, &asked).unwrap().0;
            !(answer.low..=answer.high).contains(&(1.0 / 3.0))
        });
        assert!(misses.count() as f64 / SEEDS as f64 <= 0.1 + margin(0.1, SEEDS), "{integration:?}");
    }
}

#[test]
fn an_endless_tree_is_cut_where_it_is_negligible() {
    assert_solves(&renewal("exponential(1)", "F[1,1] n = 2"), &[Intervals], (-1_f64).exp() / 2.0);
}

#[test]
fn timers_remember_as_their_policy_says() {
    // The job may run from 0 to 1, and from 2 on.
    for (memory, expected) in [("resume", 0.75), ("repeat", 0.5), ("restart", 0.25 + 0.75 * 0.5)] {
        let sections = format!(
            "places: job = 1; phase = 0;
             transitions: general: work : [phase < 1] : [job - 1] : uniform(0, 4) with memory = {memory};
             scheduled: pause : : [phase + 1] : 1, 1, 1; go : : [phase - 1] : 2, 1, 2;
             formulas: P=? [ F[0,4] job = 0 ];"
        );
        assert_solves(&sections, ALL, expected);
    }
}

#[test]
fn conflicts_branch_by_weight_and_servers_work_at_once() {
    assert_solves(
        "places: p = 1; q = 0; done = 0;
         transitions: deterministic: a : : [p - 1] & [q + 2] : 1 with weight = 3; b : : [p - 1] : 1;
         general: t : : [q - 1] & [done + 1] : uniform(0, 2) with servers = infinite;
         formulas: P=? [ F[2,2] done = 1 ];",
        ALL,
        0.75 * 0.5,
    );
}

#[test]
fn a_jump_divides_the_delays() {
    // At time s the level s is doubled, and the bell rings at once if that reaches 3.
    assert_solves(
        "places: p = 1; bell = 0; continuous: a = 0;
         transitions: general: t : : [p - 1] & [a + a] : uniform(0, 2);
         immediate: ring : [a >= 3] & [bell < 1] : [bell + 1] : 1; continuous: u : [p >= 1] : [a + 1] : 1;
         formulas: P=? [ F[0,5] bell = 1 ];",
        ALL,
        0.25,
    );
}

#[test]
fn what_the_tree_cannot_do_is_refused_by_name() {
    let growing =
        "places: continuous: a = 1; transitions: continuous: t : : [a + 1] : a; formulas: P=? [ F<=1 a > 2 ];";
    for (sections, reason) in [
        (growing.to_owned(), "the rate of `t` depends on a level"),
        (renewal("geometric(1e-5, 1e-5)", "F<=1 n = 1"), "`geometric` delay with more than 10000 values"),
        (renewal("uniform(0, 1)", "F G<=1 n = 1"), "a nested formula with an operator that has no time bound"),
        (renewal("pareto(0.2, 1)", "F n = 1"), "still undecided"),
        (renewal("uniform(0, 1)", "F<=1 n = $x"), "free variables"),
        (renewal("uniform(0, 1)", "F[99,99] n = 1"), "more than 40 random firings"),
    ] {
        let message = solve(&compile(&sections), 0, Intervals, 1e-3).unwrap_err().to_string();
        assert!(message.contains(reason) && message.contains("simulation can"), "{message}");
    }
}

#[test]
fn the_tree_is_exported() {
    let folder = tempfile::tempdir().unwrap();
    let export = |name: &str| {
        let path = folder.path().join(name);
        let options = format!("--engine numeric --backend interpreted --only farm_short --tree {}", path.display());
        run_on("verify", example("models/tank.andl"), &options).ok();
        std::fs::read_to_string(path).unwrap()
    };
    let json: serde_json::Value = serde_json::from_str(&export("tree.json")).unwrap();
    let locations = json["trees"][0]["locations"].as_array().unwrap();
    assert_near(locations.iter().filter_map(|node| node["probability"].as_f64()).sum(), 0.3, 1e-5, "the leaves");
    let failure = locations.iter().find(|node| node["event"] == "fail fires" && node["parent"] == 0).unwrap();
    assert_eq!(failure["time"], serde_json::json!([0.0, 1.0]));
    assert_eq!(failure["drifts"]["tank"], -0.5);
    assert_eq!(export("tree.dot").matches(" -> ").count(), locations.len() - 1);
    run_on("verify", example("models/tank.andl"), "--integration simplices").fails(2, &["need `--engine numeric`"]);
}

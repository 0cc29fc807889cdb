//! Histograms, free variables and quantiles.

use tallow_runtime::verify::{Answer, Guarantee};

use crate::harness::*;

/// Checks each value against the bin that holds it, or against the bound for those that are not listed.
#[track_caller]
fn assert_table(answer: &Answer, table: usize, cases: impl IntoIterator<Item = (f64, f64)>, width: f64) {
    let table = &answer.distributions[table];
    for (value, exact) in cases {
        let bin = table.bins.iter().find(|bin| bin.from == value || (bin.from..bin.to).contains(&value));
        let [low, high] = bin.map_or([0.0, table.unlisted], |bin| [bin.low, bin.high]);
        assert!(
            low <= exact && exact <= high && high - low <= width,
            "{}: {exact} at {value} in {bin:?}",
            answer.formula
        );
    }
}

#[test]
fn transient_distributions_are_poisson() {
    let formulas = "D{n}=? [ I=3 ]; P=? [ F[3,3] n = $x ]; D{tick}=? [ I=3 ]; P=? [ F<=3 n > $x ];
        P=? [ F[1,1] (n = $x & F[2,2] n = $y) ];";
    let answers = ask(&poisson(), formulas, &width(0.04));
    let masses = |mean| (0..12).map(move |count| (f64::from(count), poisson_mass(mean, count)));
    for answer in &answers[..3] {
        assert_table(answer, 0, masses(3.0), 0.04);
        assert_eq!(answer.distributions[0].guarantee, Guarantee::Sound);
    }
    assert_covers(&answers[0], 3.0);
    let beyond = |count: i32| 1.0 - (0..=count).map(|k| poisson_mass(3.0, k as u32)).sum::<f64>();
    assert_table(&answers[3], 0, (-2..12).map(|count| (f64::from(count), beyond(count))), 0.04);
    assert_table(&answers[4], 0, masses(1.0), 0.04);
    assert_table(&answers[4], 1, masses(3.0), 0.04);
}

#[test]
fn times_and_rewards_have_histograms_and_quantiles() {
    let formulas = "D{1}=? [ F A = 0 ] with step = 0.1; D{A}=? [ C<=2 ];";
    let answers = ask(&decay(), formulas, &width(0.04));
    // The second has no step, and chooses the same.
    let step = 0.1_f64;
    for answer in &answers {
        let mass = |bin: i32| (-step * f64::from(bin)).exp() * (1.0 - (-step).exp());
        assert_table(answer, 0, (0..19).map(|bin| (step * (f64::from(bin) + 0.5), mass(bin))), 0.04);
    }
    assert_table(&answers[1], 0, [(2.0, (-2.0_f64).exp())], 0.04);
    let cases =
        [("Q{1}=? [ F A = 0 ] with level = 0.5", 2.0_f64.ln()), ("Q{-A}=? [ C<=50 ] with level = 0.1", 0.1_f64.ln())];
    for options in [relative(0.1), runs(2000)] {
        assert!(check(&decay(), "", &cases, &options).iter().all(|answer| answer.guarantee == Guarantee::Sound));
    }
    check(&poisson(), "", &[("Q{n}=? [ I=3 ] with level = 0.95", 6.0)], &relative(0.01));
}

#[test]
fn a_step_too_small_to_number_the_bins_is_reported() {
    let model = compile(&decay(), "D{1}=? [ F A = 0 ] with step = 1e-300", "");
    assert!(answer(&model, &runs(10), 1, 1).unwrap_err().to_string().contains("too small"));
}

#[test]
fn a_goal_that_is_missed_has_a_bin_at_infinity() {
    let model = net("a = 1; b = 0;", "good : : [a - 1] & [b + 1] : 3; bad : : [a - 1] : 1;");
    let answers = ask(&model, "D{1}=? [ F b = 1 ]; Q{1}=? [ F b = 1 ] with level = 0.9;", &width(0.05));
    assert_table(&answers[0], 0, [(f64::INFINITY, 0.25)], 0.05);
    assert_eq!(answers[1].low, f64::INFINITY);
}

#[test]
fn the_long_run_of_a_queue_is_geometric() {
    let answers =
        ask(&queue(0.5, 0), "D{jobs}=? [ S ]; S=? [ jobs = $x ]; Q{jobs}=? [ S ] with level = 0.8;", &width(0.04));
    for answer in &answers[..2] {
        assert_table(answer, 0, (0..15).map(|jobs| (f64::from(jobs), 0.5_f64.powi(jobs + 1))), 0.04);
        assert_eq!(answer.distributions[0].guarantee, Guarantee::Asymptotic);
    }
    assert_eq!((answers[2].low, answers[2].high), (2.0, 2.0));
}

#[test]
fn an_unbounded_formula_finds_the_values_that_can_occur() {
    let model = net("n = 0;", "add : [n < 4] : [n + 2] : 1; take : : [n - 2] : 1;");
    let answer = ask_one(&model, "P=? [ true U n = $x ]", &runs(50));
    let found: Vec<_> = answer.distributions[0].bins.iter().map(|bin| (bin.from, bin.estimate)).collect();
    assert_eq!((found, answer.undecided), (vec![(0.0, 1.0), (2.0, 1.0), (4.0, 1.0)], 0));
}

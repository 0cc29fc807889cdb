//! Methods, guarantees, stopping rules and limits.

use std::time::Duration;

use statrs::distribution::{Beta, ContinuousCDF};
use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::net::{Binary, Expr};
use tallow_runtime::stats::{binomial, normal};
use tallow_runtime::verify::{self, Guarantee, Method, Options, Precision, Term, Verdict};
use tallow_runtime::{Engine, Error};

use crate::coverage::trials;
use crate::harness::*;

const DIES: &str = "P=? [ F<=1 A = 0 ]";
const CHANCE: f64 = 1.0 - 1.0 / std::f64::consts::E;

fn using(method: Method, mut options: Options) -> Options {
    options.method = method;
    options
}

#[test]
fn clopper_pearson_is_a_pair_of_beta_quantiles() {
    for (hits, runs) in [(1, 10), (5, 10), (17, 100), (999, 1000), (300, 5000)] {
        let [low, high] = binomial::clopper_pearson(hits, runs, 0.05);
        let beta = |a: u64, b: u64, x| Beta::new(a as f64, b as f64).unwrap().cdf(x);
        assert!((beta(hits, runs - hits + 1, low) - 0.025).abs() < 1e-9);
        assert!((beta(hits + 1, runs - hits, high) - 0.975).abs() < 1e-9);
    }
    let [low, high] = binomial::clopper_pearson(0, 1_000_000_000, 0.01);
    assert!(low == 0.0 && (high * 1e9 / 200.0_f64.ln() - 1.0).abs() < 1e-6);
    assert!((normal::student(0.05, 11.0) - 2.228_139).abs() < 1e-5);
    assert!((normal::student(0.01, 1001.0) - 2.580_755).abs() < 1e-5);
}

#[test]
fn the_planned_runs_are_the_fewest_that_meet_the_width() {
    let widest = |runs: u64| {
        (0..=runs)
            .map(|hits| binomial::clopper_pearson(hits, runs, 0.05))
            .fold(0.0, |widest, [low, high]| (high - low).max(widest))
    };
    let runs = binomial::clopper_pearson_runs(0.1, 0.05);
    assert!(widest(runs) <= 0.1 && widest(runs - 2) > 0.1);
    assert!((9650..9750).contains(&binomial::clopper_pearson_runs(0.02, 0.05)));
    assert_eq!(binomial::hoeffding_runs(0.02, 0.05), 18_445);
}

#[test]
fn each_method_names_itself_and_its_guarantee() {
    for &method in Method::ALL.iter().filter(|method| **method != Method::Sprt) {
        let answer = check(&decay(), "", &[(DIES, CHANCE)], &using(method, width(0.05))).remove(0);
        assert_eq!(answer.method, if method == Method::Auto { Method::ClopperPearson } else { method });
        let sound = !matches!(method, Method::Wilson | Method::Gauss | Method::ChowRobbins);
        assert_eq!(answer.guarantee == Guarantee::Sound, sound, "{method}");
    }
    let leaping = Settings { engine: Engine::TauLeaping, ..Settings::default() };
    let model = compile(&decay(), DIES, "");
    let report = verify::verify(&Ensemble::new(&model, &leaping).unwrap(), &runs(10)).unwrap();
    assert_eq!(report.results[0].guarantee, Guarantee::Approximate);
}

#[test]
fn a_method_that_does_not_fit_is_not_used_in_silence() {
    let options = using(Method::Wilson, width(0.1));
    assert_notes(&ask(&decay(), &format!("{DIES}; R{{A}}=? [ I=1 ]"), &options)[1], "`wilson` is not used");
    for options in [using(Method::Sprt, width(0.1)), using(Method::ClopperPearson, relative(0.1))] {
        assert!(matches!(answer(&compile(&decay(), DIES, ""), &options, 1, 1), Err(Error::Input(_))));
    }
}

#[test]
fn a_threshold_stops_when_it_is_decided() {
    let formulas = "P>=0.5 [ F<=1 A = 0 ]; P<0.5 [ F<=1 A = 0 ]; P>0 [ F<=1 A = 0 ]; P>=1 [ F<=1 A = 0 ];
        R{A}<0.5 [ I=1 ]; R{1}>2 [ F A = 0 ]; S>0.5 [ A = 0 ];";
    let answers = ask(&decay(), formulas, &Options::default());
    let verdicts: Vec<_> = answers.iter().map(|answer| answer.verdict == Some(Verdict::True)).collect();
    assert_eq!(verdicts, [true, false, true, false, true, false, true]);
    assert!(answers.iter().all(|answer| answer.verdict != Some(Verdict::Unknown) && answer.runs < 2000));

    let answer = ask_one(&decay(), &format!("P>={CHANCE} [ F<=1 A = 0 ]"), &width(0.05));
    assert!(answer.verdict == Some(Verdict::Unknown) && answer.high - answer.low <= 0.05);
}

#[test]
fn sprt_reports_its_region_and_both_errors() {
    let mut options = using(Method::Sprt, Options::default());
    (options.indifference, options.alpha, options.beta) = (Some(0.05), Some(0.001), Some(0.02));
    let answers = ask(&decay(), "P>=0.5 [ F<=1 A = 0 ]; P<=0.5 [ F<=1 A = 0 ];", &options);
    assert_eq!((answers[0].verdict, answers[1].verdict), (Some(Verdict::True), Some(Verdict::False)));
    for test in answers.iter().map(|answer| answer.test.unwrap()) {
        assert_eq!((test.indifference, test.alpha, test.beta), ([0.45, 0.55], 0.001, 0.02));
    }
}

#[test]
fn no_hit_gives_an_upper_bound_under_every_method() {
    let mut sequential = relative(0.1);
    sequential.max_runs = Some(1_000_000);
    for options in [width(0.05), sequential, using(Method::Gauss, runs(500)), using(Method::ChowRobbins, width(0.05))] {
        let answer = ask_one(&decay(), "P=? [ F<=1e-12 A = 0 ]", &options);
        assert!(
            answer.estimate == 0.0 && answer.low == 0.0 && answer.high > 1e-6 && answer.runs < 50_000,
            "{answer:#?}"
        );
        assert_notes(&answer, "`--rare`");
    }
}

#[test]
fn limits_give_wider_intervals_that_still_hold() {
    let mut options = width(1e-5);
    options.time_limit = Some(Duration::from_millis(100));
    for answer in ask(&decay(), &format!("{DIES}; R{{1 - A}}=? [ I=1 ]"), &options) {
        assert_covers(&answer, CHANCE);
        assert_notes(&answer, "time limit");
        assert!(answer.guarantee == Guarantee::Sound && answer.method != Method::ClopperPearson);
    }
    let endless = ask_one(&poisson(), "P=? [ G<=1e15 n >= 0 ]", &options);
    assert_eq!((endless.runs, endless.low, endless.high), (0, 0.0, 1.0));

    (options.time_limit, options.max_runs) = (None, Some(3000));
    for answer in ask(&decay(), &format!("{DIES}; R{{1 - A}}=? [ I=1 ]"), &options) {
        assert_covers(&answer, CHANCE);
        assert_notes(&answer, "limit of 3000 runs");
    }
}

#[test]
fn threads_and_other_formulas_change_nothing() {
    let formulas = [
        "P=? [ F<=1 down = 1 ]",
        "P>=0.6 [ F<=1 down = 1 ]",
        "P=? [ G F up = 1 ]",
        "R{up}=? [ C<=3 ]",
        "R{1}=? [ F down = 1 ]",
        "S=? [ up = 1 ]",
        "D{up}=? [ C<=1 ]",
        "Q{up}=? [ C<=3 ] with level = 0.5",
        "P=? [ F<=1 down = $x ]",
    ];
    let together = compile(&machine(), &formulas.join(";"), "");
    let answers = answer(&together, &relative(0.1), 7, 1).unwrap();
    for threads in [2, 5] {
        assert_eq!(answer(&together, &relative(0.1), 7, threads).unwrap(), answers);
    }
    for (formula, shared) in formulas.iter().zip(&answers) {
        let alone = answer(&compile(&machine(), formula, ""), &relative(0.1), 7, 1).unwrap().remove(0);
        assert_eq!((alone.low, alone.high, alone.runs), (shared.low, shared.high, shared.runs), "{formula}");
    }
}

#[test]
fn closures_and_arithmetic_get_the_same_intervals() {
    let (model, settings) = (compile(&decay(), DIES, ""), Settings { seed: 1, threads: 1, ..Settings::default() });
    let ensemble = Ensemble::new(&model, &settings).unwrap();
    let by_closure = verify::probability(&ensemble, &runs(2000), [0.0, 1.0], &|state| state.get(0) == 0.0).unwrap();
    let by_formula = ask_one(&decay(), DIES, &runs(2000));
    assert_eq!((by_closure.low, by_closure.high), (by_formula.low, by_formula.high));
    assert_covers(
        &verify::mean(&ensemble, &width(0.05), 1.0, [0.0, 1.0], &|state| state.get(0)).unwrap(),
        1.0 - CHANCE,
    );
    assert!(matches!(
        verify::mean(&ensemble, &runs(100), 1.0, [0.0, 0.5], &|state| state.get(0)),
        Err(Error::Fault(_))
    ));

    // The mean over the accepted runs, over the chance of acceptance.
    let mut study = trials::study(|u| (u < 0.4).then_some(u), Term::Mean { value: 0, range: [0.0, 1.0] }, 1);
    study.terms.push(Term::Probability { presumed: false });
    study.combination = Some(Expr::binary(Binary::Div, Expr::Place(0), Expr::Place(1)));
    let ratio = verify::estimate(&ensemble, &with(Precision::RelativeWidth(0.1)), study).unwrap();
    assert_covers(&ratio, 0.5);
    assert!(ratio.high - ratio.low <= 0.1 * ratio.estimate && ratio.guarantee == Guarantee::Sound);
}

//! Estimates against closed forms.

use crate::common::{example, run_on};
use crate::{assert_covers, results, verify};

/// A race at rates 1 and 3. It takes an exponential time of rate 4, whoever wins.
const RACE: &str = "places: P = 1; transitions: slow : : [P - 1] : 1; fast : : [P - 1] : 3;";

const WINNER: &str = "automaton { double t, won; initial a flow t' = 1; final first; final second;
    a -> first on slow do won = 1; a -> second on fast; }";

const SLOW_WINS: &str = "automaton { double t; initial a flow t' = 1; final b; a -> b on slow; }";

#[test]
fn probabilities_means_and_variances() {
    let formulas = format!(
        "{WINNER} PROB(first); PROB(second) - PROB(first); AVG(Last(won)); AVG(Last(t)); VAR(Last(t + 1000));
         {SLOW_WINS} PROB; AVG(Int(t)); AVG(Last(t)) / PROB;"
    );
    let found = results(verify(RACE, &formulas, "--runs 40000"));
    let expected = [
        (0.25, 0.02),
        (0.5, 0.06),
        (0.25, 0.03),
        (0.25, 0.01),
        (0.0625, 0.01),
        (0.25, 0.02),
        (0.0625, 0.015),
        (1.0, 0.2),
    ];
    found.iter().zip(expected).for_each(|(result, (truth, width))| assert_covers(result, truth, width));
    let guarantees: Vec<_> = found.iter().map(|result| result["guarantee"] == "sound").collect();
    assert_eq!(guarantees, [true, true, true, false, false, true, false, false]);
}

#[test]
fn distributions_are_of_the_accepted_runs() {
    let formulas = format!("{SLOW_WINS} PDF(Last(t), 0.1, 0.1, 0.4); CDF(Last(t), 0.25, 0, 1);");
    let found = results(verify(RACE, &formulas, "--width 0.04"));
    let below = |time: &serde_json::Value| time.as_f64().map_or(0.0, |time| 1.0 - (-4.0 * time).exp());
    for (result, count) in found.iter().zip([3, 4]) {
        let bins = result["distributions"][0]["bins"].as_array().unwrap();
        assert_eq!(bins.len(), count, "{result}");
        bins.iter().for_each(|bin| assert_covers(bin, below(&bin["to"]) - below(&bin["from"]), 0.04));
    }
}

#[test]
fn an_automaton_agrees_with_a_formula_on_the_same_runs() {
    let queue = "places: Q = 0; transitions: arrive : : [Q + 1] : 1; serve : : [Q - 1] : 1.5;";
    let formulas = "P=? [ F<=5 Q = 3 ]; rewards [length] { true : Q; } R=? [ C<=5 ];
        automaton { initial low when Q < 3; final high when Q = 3;
          low -> low on all when time <= 5; low -> high on all when time <= 5; } PROB;
        automaton { initial a; final b; a -> a on all; a -> b when time = 5; } AVG(Int(Q));";
    let run = |threads: u32| results(verify(queue, formulas, &format!("--runs 3000 --threads {threads}")));
    let found = run(1);
    let [formula, reward, accepted, integral] = [0, 1, 2, 3].map(|index| found[index]["estimate"].as_f64().unwrap());
    assert!(formula == accepted && (reward - integral).abs() < 1e-12, "{found:?}");
    assert_eq!(found, run(3));
}

#[test]
fn thresholds() {
    let found =
        results(verify(RACE, &format!("{SLOW_WINS} PROB >= 0.2; HYPOTHESIS(0.3, 0.01); AVG(Last(t)) < 0.5"), ""));
    assert_eq!(
        found.iter().map(|result| result["verdict"].as_str().unwrap()).collect::<Vec<_>>(),
        ["true", "false", "true"]
    );
}

#[test]
fn a_run_that_never_ends_is_undecided() {
    let formulas = "automaton { double x; initial a flow x' = 1; final b when P = 5;
        a -> a on all; a -> a when x = 1 do x = 0; a -> b when x = 7; } PROB;";
    let found = results(verify(RACE, formulas, "--runs 10 --max-firings 1000"));
    assert_eq!((found[0]["undecided"].as_u64(), found[0]["high"].as_f64()), (Some(10), Some(1.0)));
}

#[test]
fn without_an_accepted_run_there_is_no_mean() {
    let formulas =
        "automaton { initial a; final b when P = 5; a -> b on all; } AVG(Last(time)); CDF(Last(time), 1, 0, 2);";
    for options in ["--runs 50", "--max-runs 5000"] {
        for result in results(verify(RACE, formulas, options)) {
            assert!(result["estimate"].is_null() && result["notes"].to_string().contains("accepted"), "{result}");
        }
    }
}

#[test]
fn the_example() {
    let options = "--backend interpreted --seed 1 --confidence 0.999 --runs 20000 --json";
    let found = results(run_on("verify", example("models/response.candl"), options));
    // Alone, the job ends at rate 2 or gets company at rate 1; in company, either job ends at rate 1. So the time left is
    // a = 1/3 + s/3 alone, and s = 1/2 + a/2 in company.
    assert_covers(&found[0], 0.6, 0.04);
    assert_covers(&found[1], 4.0 / 3.0, 0.03);
}

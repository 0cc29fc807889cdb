//! The `verify` command.

use serde_json::json;

use crate::common::{Ran, example, run, run_on, tallow};

fn verify(formulas: &[&str], options: &str) -> Ran {
    let mut command = tallow();
    command.arg("verify").arg(example("models/memory.andl")).args(["--backend", "interpreted", "--seed", "7"]);
    run(command.args(formulas.iter().flat_map(|formula| ["--formula", formula])).args(options.split_whitespace()))
}

#[test]
fn json_has_the_fields_of_the_contract() {
    let report = verify(&[], "--json --runs 1000 --only resumed --confidence 0.95").json();
    assert_eq!(
        (&report["format"], &report["seed"], report["results"].as_array().unwrap().len()),
        (&json!(1), &json!(7), 1)
    );
    let answer = &report["results"][0];
    let expected = json!({"name": "resumed", "formula": "P=? [ F<=T b = 0 ]", "confidence": 0.95, "verdict": null,
        "method": "clopper-pearson", "guarantee": "sound", "runs": 1000});
    expected.as_object().unwrap().iter().for_each(|(field, value)| assert_eq!(&answer[field], value));
    let [low, estimate, high, events] =
        ["low", "estimate", "high", "events"].map(|field| answer[field].as_f64().unwrap());
    assert!(low < estimate && estimate < high && events > 1000.0);

    let report = verify(&["R{1}=? [ F a = 2 ]"], "--json").json();
    assert_eq!(report["results"][0]["low"], "Infinity");
    let report: tallow_runtime::verify::Report = serde_json::from_value(report).unwrap();
    assert_eq!(report.results[0].low, f64::INFINITY);
}

#[test]
fn text_says_how_far_each_answer_can_be_trusted() {
    let formulas =
        ["soon = P>=0.1 [ F<=1 a = 0 ]", "P=? [ F<=1 power = 0 ]", "D{a + b}=? [ I=1 ]", "P=? [ G<=1 a + b > $x ]"];
    insta::assert_snapshot!(verify(&formulas, "--runs 1000").ok());
}

#[test]
fn assert_fails_unless_every_threshold_is_true() {
    verify(&["P>=0.1 [ F<=1 a = 0 ]", "P=? [ F<=1 a = 0 ]"], "--assert --width 0.1").ok();
    verify(&["P>=0.9 [ F<=1 a = 0 ]"], "").ok();
    let ran = verify(&["P>=0.1 [ F<=1 a = 0 ]", "late = P>=0.9 [ F<=1 a = 0 ]"], "--assert");
    assert!(ran.stdout.contains("false"));
    ran.fails(3, &["`late` is false"]);
    verify(&["P>=0.25 [ F<=1 a = 0 ]"], "--assert --runs 50").fails(3, &["is unknown"]);
}

#[test]
fn bad_options_are_refused() {
    let cases = [
        ("--confidence 99", "between 0 and 1"),
        ("--width 0", "positive"),
        ("--width -1", "positive"),
        ("--width 1e-12", "relative width"),
        ("--width 0.1 --runs 5", "cannot be used with"),
        ("--runs 0", "at least 1"),
        ("--time-limit soon", "positive time"),
        ("--alpha 0.1", "sprt"),
        ("--method sprt", "threshold"),
        ("--only resumd", "did you mean `resumed`?"),
        ("--set T=-1", "not negative"),
    ];
    for (options, message) in cases {
        verify(&[], options).fails(2, &[message]);
    }
    run_on("verify", example("models/sir.andl"), "--backend interpreted").fails(2, &["no formula"]);
}

#[test]
fn generated_code_gives_the_interpreters_answers() {
    let options = "--json --seed 3 --relative-width 0.3 --set N=1";
    let answers = |more: &str| run_on("verify", example("case-studies/fms.andl"), &format!("{options} {more}")).ok();
    let interpreted = answers("--backend interpreted --threads 1");
    assert_eq!(answers("--backend compiled --threads 2"), interpreted);
    assert_eq!(answers("--backend compiled --simd off --threads 5"), interpreted);
}

//! Files to try, and ways to ask about them.

use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{self, Ran};

/// A file in a folder of its own.
pub struct Saved {
    pub folder: TempDir,
    pub path: PathBuf,
}

pub fn save(name: &str, bytes: impl AsRef<[u8]>) -> Saved {
    let folder = tempfile::tempdir().expect("there is room for a folder");
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).expect("the folder can be written to");
    Saved { folder, path }
}

pub fn sample(name: &str) -> PathBuf {
    common::example(&format!("formats/{name}"))
}

pub fn text(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).expect("the file is text")
}

/// A sample with some of its text replaced.
#[track_caller]
pub fn edited(name: &str, edits: &[(&str, &str)]) -> Saved {
    let edit = |text: String, (from, to): &(&str, &str)| {
        assert!(text.contains(from), "`{name}` has no `{from}`");
        text.replace(from, to)
    };
    save(name, edits.iter().fold(text(sample(name)), edit))
}

/// Runs a command with the words of `options`, and then with `whole` arguments.
pub fn tallow(command: &str, model: &Path, options: &str, whole: &[&str]) -> Ran {
    common::run(common::tallow().arg(command).arg(model).args(options.split_whitespace()).args(whole))
}

#[track_caller]
pub fn refused(model: &Path, parts: &[&str]) -> String {
    tallow("check", model, "", &[]).fails(2, parts)
}

#[track_caller]
pub fn simulate(model: &Path, options: &str) -> Value {
    tallow("simulate", model, &format!("--backend interpreted --seed 1 --json --sd {options}"), &[]).json()
}

pub fn numbers(values: &Value) -> Vec<f64> {
    values.as_array().expect("it is a list").iter().map(|value| value.as_f64().expect("it is a number")).collect()
}

/// Asserts that a mean lies within 4.5 standard errors of its exact value.
#[track_caller]
pub fn assert_mean(table: &Value, column: &str, row: usize, exact: f64) {
    let (mean, deviation) = (numbers(&table["mean"][column])[row], numbers(&table["sd"][column])[row]);
    let error = deviation / table["runs"].as_f64().expect("runs are counted").sqrt();
    assert!((mean - exact).abs() <= 4.5 * error + 1e-9, "{column} in row {row} is {mean} ± {error}, not {exact}");
}

#[track_caller]
pub fn verify(model: &Path, options: &str, whole: &[&str]) -> Value {
    let options = format!("--backend interpreted --seed 1 --json --confidence 0.9999 {options}");
    tallow("verify", model, &options, whole).json()["results"].take()
}

/// The interval of the result with this name, or else with this formula.
#[track_caller]
pub fn interval(results: &Value, name: &str) -> (f64, f64) {
    let mut results = results.as_array().expect("results are a list").iter();
    let result = results.find(|result| result["name"] == name || result["formula"] == name);
    let result = result.unwrap_or_else(|| panic!("there is no result `{name}`"));
    (result["low"].as_f64().unwrap_or(f64::NEG_INFINITY), result["high"].as_f64().unwrap_or(f64::INFINITY))
}

/// Asserts that an interval holds a value that is known to within `slack`, and that it is narrow enough to tell.
#[track_caller]
pub fn assert_covers(results: &Value, name: &str, value: f64, slack: f64) {
    let (low, high) = interval(results, name);
    assert!(low - slack <= value && value <= high + slack, "{name} is in [{low}, {high}], not {value}");
    assert!(high - low <= 0.05 + 0.4 * value.abs(), "{name} is only known to be in [{low}, {high}]");
}

/// The numbers of reachable markings and of firings.
#[track_caller]
pub fn states(model: &Path, whole: &[&str]) -> [u64; 2] {
    let info = tallow("info", model, "--states --json", whole).json();
    ["markings", "firings"].map(|key| info[key].as_u64().expect("it is counted"))
}

#[track_caller]
pub fn converted(model: &Path, format: &str, whole: &[&str]) -> Saved {
    save("converted", tallow("convert", model, &format!("--to {format}"), whole).ok())
}

/// The rows of a table with a heading, whose fields are between tabs.
pub fn rows(path: &Path) -> Vec<Vec<String>> {
    text(path).lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

/// Asserts that a net and a file of formulas give the same estimates once they are converted to one model.
#[track_caller]
pub fn assert_same_answers(net: &Path, formulas: &Path, setting: &str) {
    let arguments: Vec<&str> = ["--formulas", formulas.to_str().expect("the path is text")]
        .into_iter()
        .chain(setting.split_whitespace())
        .collect();
    let estimates = |model: &Path, arguments: &[&str]| -> Vec<Value> {
        let results = verify(model, "--runs 20", arguments);
        results.as_array().expect("results are a list").iter().map(|result| result["estimate"].clone()).collect()
    };
    assert_eq!(estimates(&converted(net, "candl", &arguments).path, &[]), estimates(net, &arguments), "{formulas:?}");
}

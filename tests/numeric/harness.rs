//! Runs `tallow verify` on the interpreter, and reads its answers.

use std::io::Write;
use std::path::Path;

use serde_json::Value;
use tempfile::NamedTempFile;

use crate::common::{self, Ran};

pub fn file(text: &str) -> NamedTempFile {
    let mut file = tempfile::Builder::new().suffix(".candl").tempfile().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

/// An empty `formula` leaves the model's own.
pub fn verify(model: impl AsRef<Path>, formula: &str, options: &str) -> Ran {
    let mut command = common::tallow();
    command.arg("verify").arg(model.as_ref()).args(["--backend", "interpreted", "--json"]);
    command.args(options.split_whitespace());
    if !options.contains("--seed") {
        command.args(["--seed", "1"]);
    }
    if !formula.is_empty() {
        command.args(["--formula", formula]);
    }
    common::run(&mut command)
}

pub fn answer(model: impl AsRef<Path>, formula: &str, options: &str) -> Value {
    verify(model, formula, options).json()["results"][0].take()
}

/// The estimate, the low end and the high end.
pub fn numbers(answer: &Value) -> [f64; 3] {
    let number = |value: &Value| value.as_f64().unwrap_or_else(|| value.as_str().unwrap().parse().unwrap());
    ["estimate", "low", "high"].map(|field| number(&answer[field]))
}

#[track_caller]
pub fn assert_covers(answer: &Value, exact: f64) {
    let [estimate, low, high] = numbers(answer);
    assert!(low <= exact && exact <= high && low <= estimate && estimate <= high, "{exact:e} is not in {answer:#}");
}

/// The chance that a walk from 1 reaches `top` before 0, if it goes down `odds` times as often as up.
pub fn ruin(odds: f64, top: i32) -> f64 {
    (odds - 1.0) / (odds.powi(top) - 1.0)
}

/// The chance that a Poisson number with this mean is at least `least`.
pub fn poisson_tail(mean: f64, least: usize) -> f64 {
    let terms = (1..400).scan((-mean).exp(), |term, k| {
        *term *= mean / f64::from(k);
        Some(*term)
    });
    terms.skip(least - 1).sum()
}

pub const QUEUE: &str = "spn [queue] { constants: double up = 1; double down = 3; places: jobs = 1;
    transitions: arrive : : [jobs + 1] : up; serve : : [jobs - 1] : down; }";

pub const COUNTER: &str = "spn [counter] { places: ticks = 0; transitions: tick : : [ticks + 1] : 1; }";

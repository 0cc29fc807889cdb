//! HASL automata: exact runs, closed forms, Cosmos's files and mistakes.

#[path = "../common/mod.rs"]
mod common;
mod cosmos;
mod estimates;
mod mistakes;
mod runs;

use serde_json::Value;

use common::Ran;

/// Runs `tallow verify` on a net with these sections, and these formulas in a file.
fn verify(net: &str, formulas: &str, options: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("net.candl"), format!("colxspn [test] {{\n{net}\n}}")).unwrap();
    std::fs::write(folder.path().join("formulas.txt"), formulas).unwrap();
    let fixed = "verify net.candl --formulas formulas.txt --backend interpreted --seed 1 --confidence 0.999 --json";
    common::run(common::tallow().current_dir(folder.path()).args(fixed.split(' ').chain(options.split_whitespace())))
}

#[track_caller]
fn results(ran: Ran) -> Vec<Value> {
    ran.json()["results"].as_array().unwrap().clone()
}

/// Asserts that an interval holds the truth, and is no wider than `width`.
#[track_caller]
fn assert_covers(result: &Value, truth: f64, width: f64) {
    let [low, high] = ["low", "high"].map(|end| result[end].as_f64().unwrap_or(f64::NAN));
    assert!(low <= truth && truth <= high && high - low <= width, "{truth} and {result}");
}

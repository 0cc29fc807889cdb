//! Runs the command on nets given as text.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::common::{Ran, run, run_on, tallow};

/// A mean may miss by this many standard errors. Of the suite's thousand comparisons, one would fail for 0.06% of seeds.
const SPREAD: f64 = 5.0;

pub const SETS: &str = "colorsets: C = {1..3}; CC = PROD(C, C); variables: C : x, y;";

pub struct Model {
    pub path: PathBuf,
    text: String,
    _folder: tempfile::TempDir,
}

pub fn model(sections: &str) -> Model {
    let (folder, text) = (tempfile::tempdir().unwrap(), format!("colspn [test] {{\n{sections}\n}}"));
    let path = folder.path().join("test.candl");
    std::fs::write(&path, &text).unwrap();
    Model { path, text, _folder: folder }
}

/// The means of some columns at the end of the runs, with their standard errors.
pub struct Sample(pub Value);

pub fn sample(path: &Path, options: &str) -> Sample {
    Sample(run_on("simulate", path, &format!("--backend interpreted --seed 8 --points 2 --sd --json {options}")).json())
}

impl Sample {
    pub fn get(&self, column: &str) -> (f64, f64) {
        let cell =
            |table: &str| self.0[table][column][1].as_f64().unwrap_or_else(|| panic!("no {column} in {}", self.0));
        let runs = self.0["runs"].as_f64().unwrap();
        // An event that no run has seen may still have a chance of about one in the runs.
        (cell("mean"), cell("sd") / runs.sqrt() + 1.0 / runs)
    }

    #[track_caller]
    pub fn expect(&self, column: &str, (expected, its_error): (f64, f64), context: &str) {
        let (mean, error) = self.get(column);
        assert!(
            (mean - expected).abs() <= SPREAD * error.hypot(its_error),
            "{column} is {mean} ± {error}, not {expected}\n{context}"
        );
    }
}

pub fn verify(path: &Path, options: &str, formulas: &[String]) -> Ran {
    let mut command = tallow();
    command
        .arg("verify")
        .arg(path)
        .args(["--backend=interpreted", "--seed=8", "--json"])
        .args(options.split_whitespace());
    run(command.args(formulas.iter().map(|formula| format!("--formula={formula}"))))
}

impl Model {
    /// Compares the symbolic engine with the solver on the unfolding, counting if it can and then with dynamic
    /// subclasses. Each column comes with its spelling in a formula. Returns whether the net was counted.
    pub fn agrees_with_the_solver(&self, columns: &[(&str, &str)], runs: u32) -> bool {
        let formula =
            |(index, (_, value))| format!("rewards [r{index}] {{ true : {value}; }} R{{\"r{index}\"}}=? [ I=1 ];");
        let formulas: Vec<String> = columns.iter().copied().enumerate().map(formula).collect();
        let exact = verify(&self.path, "--engine numeric", &formulas);
        assert_eq!(exact.status, 0, "{}\n{}", exact.stderr, self.text);
        let exact = exact.json();
        let exact = (0..columns.len()).map(|index| (exact["results"][index]["estimate"].as_f64().unwrap(), 0.0));
        self.agrees(columns.iter().map(|column| column.0).zip(exact).collect(), 1.0, runs)
    }

    /// The same against the direct method on the unfolding, for a net that is no Markov chain.
    pub fn agrees_with_its_unfolding(&self, columns: &[&str], until: f64, runs: u32) {
        let unfolded = sample(
            &self.path,
            &format!("--engine direct --until {until} --runs {} --observe {}", 4 * runs, columns.join(",")),
        );
        self.agrees(columns.iter().map(|&column| (column, unfolded.get(column))).collect(), until, runs);
    }

    fn agrees(&self, expected: Vec<(&str, (f64, f64))>, until: f64, runs: u32) -> bool {
        let names: Vec<&str> = expected.iter().map(|(name, _)| *name).collect();
        let options = format!("--engine symbolic --until {until} --observe {}", names.join(","));
        let all = run_on("simulate", &self.path, "--engine symbolic --backend interpreted --until 0").ok();
        let is_counted = !all.contains("event_list");
        for more in [",event_list"].into_iter().chain(is_counted.then_some("")) {
            let sample = sample(&self.path, &format!("{options}{more} --runs {runs}"));
            expected.iter().for_each(|&(name, value)| sample.expect(name, value, &format!("{more}\n{}", self.text)));
        }
        is_counted
    }
}

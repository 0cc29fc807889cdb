//! Small nets, run in this process by the interpreter.

use tallow_compiler::{Options, Source};
use tallow_runtime::engine::{Runner, Tuning, prepare};
use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::model::Model;
use tallow_runtime::random::Stream;
use tallow_runtime::verify::{self, Answer, Precision};
use tallow_runtime::{Engine, Error, tree};

/// The level rises to 4 at time 2, is full until 3, falls to 0 at 7 and stays there.
pub const WAVE: &str = "places: on = 1; continuous: a = 0 with capacity = 4;
    transitions: deterministic: stop : : [on - 1] : 3;
    continuous: fill : [on >= 1] : [a + 1] : 3; use : : [a - 1] : 1;";

/// The level is 8 exp(-t / 2).
pub const DECAY: &str = "places: continuous: a = 8; transitions: continuous: leak : : [a - 1] : a / 2;";

/// The text of a net, from its sections.
pub fn net(sections: &str) -> String {
    format!("hpn [test]\n{{\n{sections}\n}}\n")
}

pub fn try_compile(text: &str) -> Result<Model, String> {
    let outcome = tallow_compiler::compile(Source::new("test.andl", text), &Options::default());
    let messages = outcome.render(false);
    Model::interpreted(outcome.value.ok_or(messages)?).map_err(|error| error.to_string())
}

#[track_caller]
pub fn compile(sections: &str) -> Model {
    try_compile(&net(sections)).unwrap_or_else(|message| panic!("{message}\n{sections}"))
}

/// One run, made step by step.
pub struct Trial {
    model: Model,
    pub runner: Box<dyn Runner>,
}

impl Trial {
    #[track_caller]
    pub fn new(sections: &str) -> Self {
        Self::start(compile(sections), Engine::Auto, 0).unwrap()
    }

    pub fn start(model: Model, engine: Engine, run: u64) -> Result<Self, Error> {
        let mut runner = prepare(&model, engine, &Tuning { instant_limit: 10_000, ..Tuning::default() })?.runner();
        runner.restart(Stream::new(1, run)).map_err(|halt| model.fault(*halt, 1, run))?;
        Ok(Self { model, runner })
    }

    pub fn try_until(&mut self, time: f64) -> Result<(), String> {
        while self.runner.step(time).map_err(|halt| self.model.fault(*halt, 1, 0).to_string())?.is_some() {}
        Ok(())
    }

    /// A place at a time.
    #[track_caller]
    pub fn at(&mut self, time: f64, place: &str) -> f64 {
        self.try_until(time).unwrap();
        self.model.net().places.find(place).unwrap().map(|place| self.runner.state()[place as usize]).sum()
    }

    /// Asserts the places at a time, to twelve digits.
    #[track_caller]
    pub fn expect(&mut self, time: f64, places: &[(&str, f64)]) -> &mut Self {
        for &(place, expected) in places {
            assert_near(self.at(time, place), expected, 1e-12 * expected.abs(), place);
        }
        self
    }
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((value - expected).abs() <= tolerance, "{what}: {value}, not {expected} within {tolerance}");
}

/// Four and a half standard errors of a share.
pub fn margin(probability: f64, runs: u64) -> f64 {
    4.5 * (probability * (1.0 - probability) / runs as f64).max(0.0).sqrt()
}

/// The answers to a model's formulas from so many runs.
pub fn simulate(model: &Model, runs: u64) -> Result<Vec<Answer>, Error> {
    let (settings, mut options) = (Settings { seed: 1, threads: 1, ..Settings::default() }, verify::Options::default());
    options.precision = Precision::Runs(runs);
    Ok(verify::verify(&Ensemble::new(model, &settings)?, &options)?.results)
}

/// The answer to one of a model's formulas from the tree, at a confidence that no test should miss by chance.
pub fn solve(model: &Model, formula: usize, integration: tree::Integration, width: f64) -> Result<Answer, Error> {
    let mut asked = verify::Options::default();
    (asked.precision, asked.confidence) = (Precision::Width(width), 0.99999);
    let options = tree::Options { integration, ..tree::Options::default() };
    tree::answer(model, &model.net().queries[formula], options, &asked).map(|(answer, _)| answer)
}

/// Asserts the first answer of `tallow verify`, by the tree and by simulation. The reference may be off by `rounding`.
#[track_caller]
pub fn assert_both_ways(model: &std::path::Path, options: &[&str], expected: f64, rounding: f64) {
    const RUNS: u64 = 10_000;
    let first = |more: &str| {
        let mut command = crate::common::tallow();
        command.arg("verify").arg(model).args(options).args(["--backend", "interpreted", "--json", "--seed", "1"]);
        crate::common::run(command.args(more.split(' '))).json()["results"][0]["estimate"].as_f64().unwrap()
    };
    let what = format!("{} {options:?}", model.display());
    assert_near(first("--engine numeric --width 4e-5 --confidence 0.99999"), expected, 2e-5 + rounding, &what);
    assert_near(first(&format!("--runs {RUNS}")), expected, margin(expected, RUNS) + rounding, &what);
}

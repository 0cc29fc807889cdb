//! Small nets, run in this process by the interpreter.

use tallow_compiler::{Options, Source};
use tallow_runtime::engine::{Runner, Tuning, prepare};
use tallow_runtime::model::Model;
use tallow_runtime::random::Stream;
use tallow_runtime::{Engine, Error};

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

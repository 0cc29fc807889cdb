//! Compiles model text, makes runs, and judges samples.

use std::path::Path;
use std::sync::Arc;

use tallow_compiler::{Options, Source};
use tallow_runtime::engine::{self, Runner, Tuning};
use tallow_runtime::error::Halt;
use tallow_runtime::model::{Model, interpret::Interpreter};
use tallow_runtime::net::Net;
use tallow_runtime::random::Stream;
use tallow_runtime::watch::{Fired, Needs, Stay, Wake, Watcher};
use tallow_runtime::{Engine, Error};

/// A sample mean may be this many standard errors off. By chance that happens once in 1.7 million comparisons.
pub const SIGMAS: f64 = 5.0;

/// The engines for discrete nets.
pub fn engines() -> impl Iterator<Item = Engine> {
    use Engine::*;
    [Direct, OptimisedDirect, FirstReaction, NextReaction, Rejection, TauLeaping, DeltaLeaping].into_iter()
}

pub fn exact_engines() -> impl Iterator<Item = Engine> {
    engines().filter(|engine| engine.is_exact())
}

pub fn compile(text: &str, settings: &[(&str, &str)]) -> Net {
    let settings = settings.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
    let options = Options { settings, skip_formulas: true, ..Options::default() };
    let outcome = tallow_compiler::compile(Source::new("net.andl", text), &options);
    let diagnostics = outcome.render(false);
    outcome.value.unwrap_or_else(|| panic!("{diagnostics}"))
}

/// The model whose sections are `body`.
pub fn net(body: &str) -> Model {
    net_with(body, &[])
}

/// The same, with constants set after compilation, as they are on a built simulator.
pub fn net_with(body: &str, settings: &[(&str, f64)]) -> Model {
    let settings: Vec<_> = settings.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
    let net = compile(&format!("colxspn [test] {{\n{body}\n}}"), &[]);
    Model::new(Arc::new(net), &Interpreter, &settings).unwrap()
}

pub fn file(path: &Path, settings: &[(&str, &str)]) -> Model {
    let text = String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
    Model::interpreted(compile(&text, settings)).unwrap()
}

/// A model with an engine.
pub struct Bench {
    pub model: Model,
    pub runner: Box<dyn Runner>,
    seed: u64,
}

impl Bench {
    pub fn new(model: &Model, engine: Engine) -> Self {
        Self::tuned(model, engine, &Tuning::default()).unwrap()
    }

    /// Each engine has a seed of its own, so that the samples of two are independent.
    pub fn tuned(model: &Model, engine: Engine, tuning: &Tuning) -> Result<Self, Error> {
        let runner = engine::prepare(model, engine, tuning)?.runner();
        Ok(Self { model: model.clone(), runner, seed: engine as u64 })
    }

    pub fn stream(&self, run: u64) -> Stream {
        Stream::new(self.seed, run)
    }

    /// Makes one run, and returns its firings.
    pub fn watch(&mut self, run: u64, watcher: &mut dyn Watcher) -> Result<u64, Error> {
        let firings = self.runner.run(run, self.stream(run), watcher, &|| true);
        firings.map(Option::unwrap).map_err(|halt| self.model.fault(*halt, self.seed, run))
    }

    /// The state of one run at each of these times.
    pub fn states(&mut self, run: u64, times: &[f64]) -> Result<Vec<Vec<f64>>, Error> {
        let mut grid = Grid { times, len: self.model.net().state_len() as u32, states: Vec::new() };
        self.watch(run, &mut grid)?;
        Ok(grid.states)
    }

    /// For each place, its count at a time in each of so many runs.
    pub fn sample(&mut self, time: f64, runs: u64) -> Sample {
        let states = (0..runs).map(|run| self.states(run, &[time]).unwrap().remove(0)).collect();
        Sample { model: self.model.clone(), states }
    }

    pub fn trace(&mut self, run: u64, until: f64) -> Trace {
        let mut trace = Trace { until, firings: Vec::new(), stays: Vec::new() };
        self.watch(run, &mut trace).unwrap();
        trace
    }

    /// The firings of one run, as in `a@1 b@2.5`.
    pub fn story(&mut self, run: u64, until: f64) -> String {
        let firings = self.trace(run, until).firings;
        let word =
            |&(transition, time): &(u32, f64)| format!("{}@{time}", self.model.net().transition_name(transition));
        firings.iter().map(word).collect::<Vec<_>>().join(" ")
    }
}

struct Grid<'a> {
    times: &'a [f64],
    len: u32,
    states: Vec<Vec<f64>>,
}

impl Watcher for Grid<'_> {
    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn start(&mut self, _: usize, _: u64) -> Wake {
        Wake::at(self.times[0])
    }

    fn see(&mut self, _: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        while self.times.get(self.states.len()).is_some_and(|&time| time < stay.to) {
            assert!(stay.from <= self.times[self.states.len()], "a stay was skipped");
            self.states.push((0..self.len).map(|index| stay.state.get(index)).collect());
        }
        Ok(self.times.get(self.states.len()).map(|&time| Wake::at(time)))
    }
}

#[derive(Debug, PartialEq)]
pub struct Trace {
    until: f64,
    pub firings: Vec<(u32, f64)>,
    pub stays: Vec<(f64, f64)>,
}

impl Watcher for Trace {
    fn needs(&self) -> Needs {
        Needs { probes: false, firings: true }
    }

    fn start(&mut self, _: usize, _: u64) -> Wake {
        Wake::NOW
    }

    fn see(&mut self, _: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        assert_eq!(stay.from, self.stays.last().map_or(0.0, |last| last.1), "stays must join up");
        self.stays.push((stay.from, stay.to));
        Ok((stay.to <= self.until && stay.to.is_finite()).then_some(Wake::NOW))
    }

    fn fired(&mut self, _: usize, fired: &Fired<'_>) -> Result<bool, Box<Halt>> {
        self.firings.push((fired.transition, fired.time));
        Ok(true)
    }
}

/// The states of many runs at one time.
pub struct Sample {
    model: Model,
    pub states: Vec<Vec<f64>>,
}

impl Sample {
    /// The tokens on a place in each run. A coloured place gives its total.
    pub fn of(&self, place: &str) -> Vec<f64> {
        let places = self.model.net().places.find(place).unwrap_or_else(|| panic!("no place `{place}`"));
        self.states.iter().map(|state| state[places.start as usize..places.end as usize].iter().sum()).collect()
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The squared standard error of the mean.
pub fn mean_variance(values: &[f64]) -> f64 {
    let (centre, count) = (mean(values), values.len() as f64);
    values.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (count * (count - 1.0))
}

#[track_caller]
pub fn assert_mean(values: &[f64], expected: f64, what: impl std::fmt::Display) {
    let (found, error) = (mean(values), mean_variance(values).sqrt());
    assert!((found - expected).abs() <= SIGMAS * error, "{what}: {found} ± {error}, but expected {expected}");
}

/// Asserts the means of some places at a time, under every exact engine.
#[track_caller]
pub fn assert_means(model: &Model, time: f64, runs: u64, expected: &[(&str, f64)]) {
    for engine in exact_engines() {
        let sample = Bench::new(model, engine).sample(time, runs);
        for (place, value) in expected {
            assert_mean(&sample.of(place), *value, format_args!("{engine}, {place} at {time}"));
        }
    }
}

/// Asserts that every exact engine makes just these firings.
#[track_caller]
pub fn assert_story(model: &Model, until: f64, expected: &str) {
    for engine in exact_engines() {
        let mut bench = Bench::new(model, engine);
        (0..2).for_each(|run| assert_eq!(bench.story(run, until), expected, "{engine}"));
    }
}

/// Asserts that every place has the same mean under every exact engine as under the direct method.
#[track_caller]
pub fn assert_agreement(model: &Model, time: f64, runs: u64, what: &str) {
    let reference = Bench::new(model, Engine::Direct).sample(time, runs).states;
    for engine in exact_engines().filter(|&engine| engine != Engine::Direct) {
        let states = Bench::new(model, engine).sample(time, runs).states;
        for place in 0..model.net().place_count() {
            let [a, b] =
                [&reference, &states].map(|states| states.iter().map(|state| state[place]).collect::<Vec<_>>());
            let error = (mean_variance(&a) + mean_variance(&b)).sqrt();
            let (a, b, name) = (mean(&a), mean(&b), model.net().places.name(place as u32));
            assert!((a - b).abs() <= SIGMAS * error, "{name}: {a} by direct, {b} by {engine}, ± {error}, in {what}");
        }
    }
}

/// Asserts by the inequality of Dvoretzky, Kiefer and Wolfowitz that values follow a distribution function. It holds for
/// laws with atoms too, and fails by chance once in a million.
#[track_caller]
pub fn assert_fit(mut values: Vec<f64>, cdf: &dyn Fn(f64) -> f64, what: impl std::fmt::Display) {
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let allowed = (2e6_f64.ln() / (2.0 * count)).sqrt();
    let mut seen = 0.0;
    for equal in values.chunk_by(|a, b| a == b) {
        let (x, before) = (equal[0], seen);
        seen += equal.len() as f64 / count;
        let gap = (cdf(x) - seen).abs().max((cdf(x - 1e-9 * x.max(1e-200)) - before).abs());
        assert!(gap <= allowed, "{what}: the distribution is off by {gap} at {x}");
    }
}

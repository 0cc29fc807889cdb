//! Repeats a whole estimation, with its real stopping rule, on runs whose law is known.

use tallow_compiler::Source;
use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::error::Halt;
use tallow_runtime::model::Model;
use tallow_runtime::monitor::{Experiment, Monitor, Sample, Step};
use tallow_runtime::net::Binary;
use tallow_runtime::random::Stream;
use tallow_runtime::verify::{self, Answer, Method, Options, Precision, Study, Term};
use tallow_runtime::watch::{MAX_SLOTS, Stay, Wake};

/// Turns a uniform number into the value of a run, or rejects the run.
#[derive(Clone)]
struct Synthetic<F> {
    outcome: F,
    seed: u64,
    runs: [u64; MAX_SLOTS],
}

impl<F: Fn(f64) -> Option<f64> + Clone + Send + Sync> Experiment for Synthetic<F> {
    fn monitor(&self) -> Box<dyn Monitor + '_> {
        Box::new(self.clone())
    }
}

impl<F: Fn(f64) -> Option<f64> + Send> Monitor for Synthetic<F> {
    fn start(&mut self, slot: usize, run: u64) -> Wake {
        self.runs[slot] = run;
        Wake::NOW
    }

    fn see(&mut self, slot: usize, _stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        sample.values.extend((self.outcome)(Stream::new(self.seed, self.runs[slot]).uniform()));
        Ok(if sample.values.is_empty() { Step::Reject } else { Step::Accept })
    }
}

pub fn study<'a>(outcome: impl Fn(f64) -> Option<f64> + Clone + Send + Sync + 'a, term: Term, seed: u64) -> Study<'a> {
    Study::new("trial", Box::new(Synthetic { outcome, seed, runs: [0; MAX_SLOTS] }), term)
}

pub fn coin(p: f64, seed: u64) -> Study<'static> {
    study(move |u| (u < p).then_some(1.0), Term::Probability { presumed: false }, seed)
}

/// Options for a nominal 95%.
pub fn options(method: Method, precision: Precision) -> Options {
    let mut options = Options::default();
    (options.method, options.precision, options.confidence) = (method, precision, 0.95);
    options
}

/// The answers for the seeds below `count`.
pub fn repeat<'a>(count: u64, options: &Options, study: impl Fn(u64) -> Study<'a>) -> Vec<Answer> {
    let source = Source::new("idle", "spn [idle] { places: A = 0; transitions: t : : [A + 1] : 1; }");
    let net = tallow_compiler::compile(source, &Default::default()).value.expect("the net is valid");
    let (model, settings) =
        (Model::interpreted(net).expect("the net is valid"), Settings { threads: 1, ..Settings::default() });
    let ensemble = Ensemble::new(&model, &settings).expect("any engine can simulate it");
    (0..count).map(|seed| verify::estimate(&ensemble, options, study(seed)).expect("the options fit")).collect()
}

pub fn covered(answers: &[Answer], exact: f64) -> u64 {
    answers.iter().filter(|answer| answer.low <= exact && exact <= answer.high).count() as u64
}

/// Sequential tests of `P>=threshold` where the probability is `p`. `errors` are alpha and beta.
pub fn tests(count: u64, p: f64, threshold: f64, indifference: f64, errors: [f64; 2]) -> Vec<Answer> {
    let mut options = options(Method::Sprt, Precision::Auto);
    (options.indifference, options.alpha, options.beta) = (Some(indifference), Some(errors[0]), Some(errors[1]));
    repeat(count, &options, |seed| Study { threshold: Some((Binary::Ge, threshold)), ..coin(p, seed) })
}

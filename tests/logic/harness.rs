//! Small nets, and ways to ask them questions in the interpreter.

use tallow_compiler::Source;
use tallow_runtime::Error;
use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::model::Model;
use tallow_runtime::net::Net;
use tallow_runtime::verify::{self, Answer, Options, Precision};

pub fn net(places: &str, transitions: &str) -> String {
    format!("xspn [test] {{ places: {places} transitions: {transitions} }}")
}

/// Events at rate 1.
pub fn poisson() -> String {
    net("n = 0;", "tick : : [n + 1] : 1;")
}

/// One token that dies at rate 1.
pub fn decay() -> String {
    net("A = 1;", "die : : [A - 1] : 1;")
}

/// A machine that fails at rate 1 and is repaired at rate 3.
pub fn machine() -> String {
    net("up = 1; down = 0;", "fail : : [up - 1] & [down + 1] : 1; repair : : [down - 1] & [up + 1] : 3;")
}

/// An M/M/1 queue with service at rate 1.
pub fn queue(load: f64, jobs: u32) -> String {
    net(&format!("jobs = {jobs};"), &format!("arrive : : [jobs + 1] : {load}; serve : : [jobs - 1] : 1;"))
}

/// The net, or the rendered errors. `settings` are as in `N=5,T=1`.
pub fn try_compile(model: &str, formulas: &str, settings: &str) -> Result<Net, String> {
    let mut options = tallow_compiler::Options::default();
    options.formulas.extend((!formulas.is_empty()).then(|| Source::new("formulas", formulas)));
    let settings = settings.split(',').filter_map(|setting| setting.split_once('='));
    options.settings.extend(settings.map(|(name, value)| (name.to_owned(), value.to_owned())));
    let outcome = tallow_compiler::compile(Source::new("model", model), &options);
    let errors = outcome.render(false);
    outcome.value.ok_or(errors)
}

#[track_caller]
pub fn compile(model: &str, formulas: &str, settings: &str) -> Model {
    Model::interpreted(try_compile(model, formulas, settings).unwrap_or_else(|errors| panic!("{errors}"))).unwrap()
}

/// Options with a confidence at which the few hundred intervals of this suite should all hold.
pub fn with(precision: Precision) -> Options {
    let mut options = Options::default();
    (options.precision, options.confidence) = (precision, 0.9999);
    options
}

pub fn runs(count: u64) -> Options {
    with(Precision::Runs(count))
}

pub fn width(width: f64) -> Options {
    with(Precision::Width(width))
}

pub fn relative(share: f64) -> Options {
    with(Precision::RelativeWidth(share))
}

pub fn answer(model: &Model, options: &Options, seed: u64, threads: usize) -> Result<Vec<Answer>, Error> {
    let settings = Settings { seed, threads, ..Settings::default() };
    Ok(verify::verify(&Ensemble::new(model, &settings)?, options)?.results)
}

#[track_caller]
pub fn ask(model: &str, formulas: &str, options: &Options) -> Vec<Answer> {
    answer(&compile(model, formulas, ""), options, 1, 1).unwrap()
}

#[track_caller]
pub fn ask_one(model: &str, formula: &str, options: &Options) -> Answer {
    ask(model, formula, options).remove(0)
}

#[track_caller]
pub fn assert_covers(answer: &Answer, exact: f64) {
    assert!(answer.low <= exact && exact <= answer.high, "{exact} is not in {answer:#?}");
}

/// Asks the formulas in one call. Each interval must hold its value, have no undecided run, and be no wider than asked.
#[track_caller]
pub fn check(model: &str, definitions: &str, cases: &[(&str, f64)], options: &Options) -> Vec<Answer> {
    let formulas: String = cases.iter().map(|(formula, _)| format!("{formula};\n")).collect();
    let answers = ask(model, &format!("{definitions}\n{formulas}"), options);
    assert_eq!(answers.len(), cases.len());
    for (answer, (_, exact)) in answers.iter().zip(cases) {
        assert_covers(answer, *exact);
        let allowed = match options.precision {
            Precision::Width(width) => width,
            Precision::RelativeWidth(share) => share * answer.estimate.abs(),
            _ => f64::INFINITY,
        };
        let narrow = answer.low == answer.high || answer.high - answer.low <= allowed * (1.0 + 1e-12);
        assert!(answer.undecided == 0 && narrow, "{answer:#?}");
    }
    answers
}

#[track_caller]
pub fn assert_notes(answer: &Answer, part: &str) {
    assert!(answer.notes.iter().any(|note| note.contains(part)), "no note with `{part}` in {answer:#?}");
}

pub fn poisson_mass(mean: f64, count: u32) -> f64 {
    (1..=count).fold((-mean).exp(), |mass, k| mass * mean / f64::from(k))
}

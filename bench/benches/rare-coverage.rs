//! Prints the table in `docs/rare-events.md`: how often each method's nominal 95% interval holds the exact value.

use tallow_bench::{Result, example, heading, row};
use tallow_compiler::{Options, Source};
use tallow_runtime::Engine;
use tallow_runtime::ensemble::Settings;
use tallow_runtime::model::Model;
use tallow_runtime::rare::{self, Request, Scheme, Strategy, Variant};
use tallow_runtime::verify::{self, Precision};

const SEEDS: u64 = 200;
const RELATIVE_WIDTH: f64 = 0.3;
/// The study fails if a method covers less often.
const LEAST_COVERAGE: f64 = 0.9;

const AGEING: &str = "colxspn [ageing] { colorsets: Unit = {1..5}; variables: Unit : u; places: Unit up = 1`all;
    transitions: general: fail : : [up - {u}] : weibull(2, 4); formulas: P=? [ F<=1 up = 0 ]; }";

fn main() -> Result<()> {
    let sampling = Request { strategy: Strategy::Sampling, ..Request::default() };
    let sink = Request { variant: Variant::Sink, ..sampling.clone() };
    let unchecked = |request: &Request| Request { check_markings: 1, ..request.clone() };
    let restart = Request { strategy: Strategy::Splitting, ..Request::default() };
    let effort = Request { scheme: Some(Scheme::FixedEffort), ..restart.clone() };
    let ensemble = Request { scheme: Some(Scheme::WeightedEnsemble), ..restart.clone() };

    let tandem = |formula: &str| load("rare/tandem.candl", &[("D", "3"), ("N", "10"), ("R", "1")], formula);
    let overflow = tandem("P=? [ waiting > 0 U waiting >= N ] with reduced = short")?;
    let soon = tandem("P=? [ waiting > 0 U<=T waiting >= N ] with reduced = short")?;
    let led = tandem("P=? [ waiting > 0 U waiting >= 7 ] with importance = waiting")?;
    let slow =
        tandem("reduced [slow] { } with lambda = 0.007; P=? [ waiting > 0 U waiting >= N ] with reduced = slow")?;
    let longer = load("rare/tandem.candl", &[("D", "4"), ("N", "12")], "P=? [ waiting > 0 U waiting >= N ]")?;
    let database = load("rare/database.candl", &[("N", "8"), ("T", "1")], "P=? [ F<=T done = N ]")?;
    let ageing = compile(Source::new("ageing", AGEING), &Options::default())?;
    let all_fail = (1.0 - (-1.0_f64 / 16.0).exp()).powi(5);

    heading(&["Method", "Model", "Exact", "Guarantee", "Coverage", "Mean runs"].map(str::to_owned));
    let mut least = 1.0_f64;
    for (method, name, model, request, exact) in [
        ("normalisation", "tandem", &overflow, &sampling, None),
        ("normalisation, unchecked", "tandem", &overflow, &unchecked(&sampling), None),
        ("normalisation", "tandem, time bound", &soon, &sampling, None),
        ("normalisation", "tandem, reduced model too slow", &slow, &sampling, None),
        ("normalisation", "database, derived bound", &database, &sampling, None),
        ("sink", "tandem", &overflow, &sink, None),
        ("sink, unchecked", "tandem, time bound", &soon, &unchecked(&sink), None),
        ("RESTART", "tandem", &overflow, &restart, None),
        ("RESTART", "tandem, given importance", &led, &restart, None),
        ("RESTART", "Weibull lifetimes", &ageing, &restart, Some(all_fail)),
        ("fixed effort", "tandem, given importance", &led, &effort, None),
        ("weighted ensemble", "tandem, 4 queues", &longer, &ensemble, None),
    ] {
        let mut options = verify::Options::default();
        (options.confidence, options.precision) = (0.95, Precision::RelativeWidth(RELATIVE_WIDTH));
        let answer = |seed, engine| {
            let settings = Settings { seed, engine, ..Settings::default() };
            rare::report(model, &[&model.net().queries[0]], request, &options, &settings)
                .map(|mut all| all.results.remove(0))
        };
        let exact = exact.map_or_else(|| answer(0, Engine::Numeric).map(|answer| answer.estimate), Ok)?;
        let (mut covered, mut runs, mut guarantee) = (0, 0, String::new());
        for seed in 0..SEEDS {
            let answer = answer(seed, Engine::Auto)?;
            covered += u64::from((answer.low..=answer.high).contains(&exact));
            (runs, guarantee) = (runs + answer.runs, answer.guarantee.to_string());
        }
        let coverage = covered as f64 / SEEDS as f64;
        least = least.min(coverage);
        let figures =
            [format!("{exact:.3e}"), guarantee, format!("{:.1}%", 100.0 * coverage), (runs / SEEDS).to_string()];
        row([method, name].map(str::to_owned).into_iter().chain(figures));
    }
    if least < LEAST_COVERAGE { Err("a method covers too seldom".into()) } else { Ok(()) }
}

fn load(path: &str, constants: &[(&str, &str)], formula: &str) -> Result<Model> {
    let options = Options {
        settings: constants.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect(),
        formulas: vec![Source::new("the formula", formula)],
        ..Options::default()
    };
    compile(Source::new(path, std::fs::read_to_string(example(path))?), &options)
}

fn compile(source: Source, options: &Options) -> Result<Model> {
    let outcome = tallow_compiler::compile(source, options);
    let errors = outcome.render(false);
    Ok(Model::interpreted(outcome.value.ok_or(errors)?)?)
}

//! The `main` of a generated simulator.

use std::io::Read;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, FromArgMatches, Parser};

use super::{Backend, Command, Failure, FormulaArgs, exit};
use crate::engine::{self, Engine};
use crate::error::did_you_mean;
use crate::model::interpret::Interpreter;
use crate::model::{Code, Model};
use crate::net::Net;
use crate::net::query::Query;

/// A simulator of one net, built by Tallow.
#[derive(Parser)]
#[command(name = "simulator", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

/// The `main` of a simulator that holds its tables, and offers these engines.
pub fn standalone(code: &'static dyn Code, tables: &[u8], engines: &[&str]) -> ExitCode {
    exit(decode(tables).and_then(|mut net| {
        let mut command = parse(&net);
        choose_engine(&mut command.run_args_mut().engine, &net, engines)?;
        if let Command::Verify(args) = &command {
            choose_formulas(&mut net.queries, &args.formulas)?;
        }
        let settings =
            command.run_args().constants.set.iter().map(|(name, text)| Ok((name.clone(), value(name, text)?)));
        let settings = settings.collect::<Result<Vec<_>, Failure>>()?;
        let code = if command.run_args().backend == Backend::Interpreted { &Interpreter } else { code };
        command.run(&Model::new(Arc::new(net), code, &settings)?)
    }))
}

/// The `main` of a simulator in the cache. It serves all nets with the same code, and reads the tables from its input.
pub fn cached(code: &'static dyn Code) -> ExitCode {
    let mut tables = Vec::new();
    // Tables that cannot be read are reported as damaged.
    let _ = std::io::stdin().read_to_end(&mut tables);
    let net = decode(&tables);
    drop(tables);
    exit(net.and_then(|net| parse(&net).run(&Model::new(Arc::new(net), code, &[])?)))
}

fn decode(tables: &[u8]) -> Result<Net, Failure> {
    Net::from_bytes(tables).ok_or_else(|| Failure::Input("the simulator's tables are damaged".to_owned()))
}

fn parse(net: &Net) -> Command {
    let about = format!("A simulator of the net `{}`, built by Tallow", net.name);
    let matches = Arguments::command().about(about).get_matches();
    Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command
}

fn value(name: &str, text: &str) -> Result<f64, Failure> {
    let value = text.parse::<bool>().map(f64::from).or_else(|_| text.parse::<f64>());
    let bad = || Failure::Input(format!("`--set {name}={text}`: a built simulator takes a number, `true` or `false`"));
    value.ok().filter(|value| value.is_finite()).ok_or_else(bad)
}

/// `auto` is the usual engine if the simulator holds that, and otherwise the first exact one that it holds.
fn choose_engine(wanted: &mut Engine, net: &Net, held: &[&str]) -> Result<(), Failure> {
    if *wanted == Engine::Auto {
        let named = held.iter().filter_map(|name| Engine::ALL.iter().copied().find(|engine| engine.name() == *name));
        let usual = engine::choose(net).0;
        let usable = |engine: &Engine| engine.is_exact() && held.contains(&engine.name());
        *wanted = [usual].into_iter().chain(named).find(usable).unwrap_or(usual);
    }
    // The solver needs no code of its own.
    if *wanted != Engine::Numeric && !held.contains(&wanted.name()) {
        return Err(Failure::Input(format!(
            "this simulator does not hold the engine `{wanted}`; choose `--engine {}`, or build it again with `--engine {wanted}`",
            held.join("` or `--engine ")
        )));
    }
    Ok(())
}

/// Keeps the formulas that the options name. A simulator has no compiler, so it can only recognise those it holds.
fn choose_formulas(queries: &mut Vec<Query>, args: &FormulaArgs) -> Result<(), Failure> {
    let bare = |text: &str| text.split_whitespace().collect::<String>().trim_end_matches(';').to_owned();
    let find = |text: &str| {
        let is_spelt = |query: &&Query| {
            let named = query.name.as_ref().map(|name| bare(&format!("{name}={}", query.text)));
            bare(text) == bare(&query.text) || named == Some(bare(text))
        };
        queries.iter().find(is_spelt).cloned().ok_or_else(|| {
            let text = text.trim();
            Failure::Input(format!(
                "this simulator does not hold the formula `{text}`; build it again with `--formula`"
            ))
        })
    };
    if let Some(file) = args.formulas.first() {
        return Err(Failure::Input(format!(
            "this simulator holds the formulas that it was built with, and cannot read `{0}`; \
             choose among them with `--only`, or build it again with `--formulas {0}`",
            file.display()
        )));
    }
    if !args.formula.is_empty() {
        *queries = args.formula.iter().map(|text| find(text)).collect::<Result<_, _>>()?;
    }
    let names = || queries.iter().filter_map(|query| query.name.as_ref());
    if let Some(name) = args.only.iter().find(|name| !names().any(|held| held == *name)) {
        let hint = did_you_mean(name, names());
        return Err(Failure::Input(format!("this simulator does not hold a formula named `{name}`{hint}")));
    }
    queries.retain(|query| args.only.is_empty() || query.name.as_ref().is_some_and(|name| args.only.contains(name)));
    Ok(())
}

//! The `main` of a generated simulator.

use std::ffi::OsString;
use std::io::Read;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser};

use super::{Backend, Bundle, Command, Failure, FormulaArgs, exit, failure, note, records, study};
use crate::engine::{self, Engine};
use crate::error::did_you_mean;
use crate::model::Code;
use crate::net::Net;
use crate::net::query::Query;
use crate::study::{Crew, Link};

/// A simulator of one net, built by Tallow.
#[derive(Parser)]
#[command(name = "simulator", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

/// The `main` of a simulator that holds its tables, and offers these engines.
pub fn standalone(code: &'static dyn Code, tables: &[u8], engines: &[&str]) -> ExitCode {
    let ranks = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].iter().find_map(|name| std::env::var(name).ok()?.parse().ok());
    if ranks.is_some_and(|ranks: u32| ranks > 1)
        && !std::env::args_os().any(|word| word.as_encoded_bytes().starts_with(b"--shard"))
    {
        note("warning: this simulator was built without `--mpi`, so each rank does all the work by itself");
    }
    exit(held(code, tables, engines, None))
}

/// As [`standalone`], on one of the ranks that `link` joins.
pub fn on_ranks(code: &'static dyn Code, tables: &[u8], engines: &[&str], link: Box<dyn Link>) -> ExitCode {
    let Some(crew) = Crew::new(link) else { return exit(held(code, tables, engines, None)) };
    if crew.leads() {
        let status = exit(held(code, tables, engines, Some(crew.clone())));
        crew.part("");
        return status;
    }
    failure::keep_quiet();
    match held(code, tables, engines, Some(crew.clone())) {
        Err(Failure::Fault(reason) | Failure::Input(reason)) => crew.part(&reason),
        _ => crew.part("it has ended"),
    }
    ExitCode::SUCCESS
}

fn held(code: &'static dyn Code, tables: &[u8], engines: &[&str], crew: Option<Crew>) -> Result<(), Failure> {
    let mut bundle = Bundle::from_bytes(tables)?;
    let about = format!("A simulator of the net `{}`, built by Tallow", bundle.nets[0].name);
    let (mut command, matches) = match Arguments::command().about(about).try_get_matches().and_then(command_of) {
        Ok(parsed) => parsed,
        // Under MPI a process must not exit by itself.
        Err(error) => {
            if crew.as_ref().is_none_or(Crew::leads) {
                let _ = error.print();
            }
            return Err(Failure::Silent(error.exit_code() as u8));
        }
    };
    let (mut given, args) = (records::given(&matches), command.run_args_mut());
    choose_engine(&mut args.engine, &bundle.nets[0], engines)?;
    if args.engine != engine::choose(&bundle.nets[0]).0 {
        given.insert("engine".to_owned(), vec![args.engine.name().into()]);
    }
    if args.pictures.is_wanted() {
        return Err(Failure::Input(
            "a built simulator cannot draw; run it with `--checkpoint FILE`, and then give `--plot` or `--report` to \
             `tallow merge FILE`"
                .to_owned(),
        ));
    }
    bundle.sweep =
        args.sweep(&|path| std::fs::read_to_string(path).map_err(|error| Failure::cannot("read", path, &error)))?;
    if bundle.sweep.as_ref().is_some_and(|sweep| sweep.has_value_sets()) {
        return Err(Failure::Input(
            "a built simulator holds one value set; sweep value sets with `tallow simulate` or `tallow verify`"
                .to_owned(),
        ));
    }
    let codes = if args.backend == Backend::Interpreted { Vec::new() } else { vec![code] };
    begin(&command, bundle, &codes, given, crew)
}

/// The `main` of a simulator in the cache. It serves all nets with the same code, and reads the tables from its input.
pub fn cached(codes: &[&'static dyn Code]) -> ExitCode {
    let mut tables = Vec::new();
    // Tables that cannot be read are reported as damaged.
    let _ = std::io::stdin().read_to_end(&mut tables);
    let bundle = Bundle::from_bytes(&tables);
    drop(tables);
    exit(bundle.and_then(|mut bundle| {
        if let Some(megabytes) = bundle.census {
            return super::rare::census(bundle.nets.remove(0), codes[0], megabytes);
        }
        let (command, matches) = parse(std::env::args_os().skip(1))?;
        begin(&command, bundle, codes, records::given(&matches), None)
    }))
}

/// Does in this process what a simulator in the cache does with these words.
pub fn interpreted(bundle: Bundle, words: Vec<OsString>) -> Result<(), Failure> {
    let (command, matches) = parse(words)?;
    begin(&command, bundle, &[], records::given(&matches), None)
}

/// Reads a simulator's command line, from the command on.
pub fn parse(words: impl IntoIterator<Item = OsString>) -> Result<(Command, ArgMatches), Failure> {
    let parsed = Arguments::command().no_binary_name(true).try_get_matches_from(words).and_then(command_of);
    parsed.map_err(|error| Failure::Input(error.to_string().lines().next().unwrap_or("").replacen("error: ", "", 1)))
}

fn command_of(matches: ArgMatches) -> Result<(Command, ArgMatches), clap::Error> {
    Ok((Arguments::from_arg_matches(&matches)?.command, matches))
}

fn begin(
    command: &Command,
    mut bundle: Bundle,
    codes: &[&'static dyn Code],
    given: records::Given,
    crew: Option<Crew>,
) -> Result<(), Failure> {
    if let Command::Verify(args) = command {
        bundle.nets.iter_mut().try_for_each(|net| choose_formulas(&mut net.queries, &args.formulas))?;
    }
    study::conduct(command, bundle, codes, &given, crew)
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

//! The `simulate` and `verify` commands: compile the model, and hand over to a cached simulator or the interpreter.

use std::ffi::OsString;
use std::io::{self, Seek, Write};
use std::process;

use clap::parser::ValueSource;
use clap::{ArgMatches, Subcommand};
use tallow_compiler::emit::{self, Target};
use tallow_runtime::cli::{Backend, Command, Failure, note};
use tallow_runtime::model::Model;

use super::build::usable_engines;
use super::model::ModelArgs;
use super::toolchain::Builder;

pub fn run(model: &ModelArgs, command: &Command, matches: &ArgMatches) -> Result<(), Failure> {
    let args = command.run_args();
    let formulas = match command {
        Command::Simulate(_) => None,
        Command::Verify(verify) => Some(&verify.formulas),
    };
    let (source, mut options) = model.read(&args.constants, formulas)?;
    super::symmetry::choose(command, &mut options);
    let model = Model::interpreted(super::model::report(tallow_compiler::compile(source, &options))?)?;
    if args.backend == Backend::Interpreted {
        return command.run(&model);
    }

    command.check(model.net())?;
    let target = Target { engines: usable_engines(&model, &[args.engine])?, simd: vec![args.simd.resolve()?] };
    let source = emit::format(emit::simulator(model.net(), &target, None));
    match Builder::find().and_then(|builder| Ok((builder.cached(&source)?, builder))) {
        // The builder keeps the cache from being cleared until the simulator has started.
        Ok((binary, _builder)) => {
            let mut simulator = process::Command::new(&binary);
            simulator.args(forwarded(matches)).stdin(tables(&model)?);
            drop(model);
            hand_over(simulator).map_err(|error| Failure::cannot("run", &binary, &error))?
        }
        Err(obstacle) if args.backend == Backend::Auto => {
            note(format_args!("note: using the interpreter, which gives the same results more slowly: {obstacle}"));
            command.run(&model)
        }
        Err(obstacle) => Err(Failure::Input(format!("{obstacle}\n`--backend interpreted` needs no build"))),
    }
}

fn tables(model: &Model) -> io::Result<std::fs::File> {
    let mut file = tempfile::tempfile()?;
    file.write_all(&model.net().to_bytes())?;
    file.rewind()?;
    Ok(file)
}

/// The user's command line, without what only the compiler understands.
fn forwarded(matches: &ArgMatches) -> Vec<OsString> {
    let simulator = Command::augment_subcommands(clap::Command::new("simulator"));
    let (name, matches) = matches.subcommand().expect("a subcommand is required");
    let mut words = vec![OsString::from(name)];
    for option in simulator.find_subcommand(name).into_iter().flat_map(clap::Command::get_arguments) {
        let id = option.get_id().as_str();
        let (Some(long), Some(ValueSource::CommandLine)) = (option.get_long(), matches.value_source(id)) else {
            continue;
        };
        if !option.get_action().takes_values() {
            words.push(format!("--{long}").into());
            continue;
        }
        for value in matches.get_raw(id).into_iter().flatten() {
            words.push([format!("--{long}=").as_ref(), value].into_iter().collect());
        }
    }
    words
}

/// Becomes the simulator, so that signals reach it and the compiler's memory is freed.
#[cfg(unix)]
fn hand_over(mut simulator: process::Command) -> io::Result<Result<(), Failure>> {
    Err(std::os::unix::process::CommandExt::exec(&mut simulator))
}

#[cfg(not(unix))]
fn hand_over(mut simulator: process::Command) -> io::Result<Result<(), Failure>> {
    let status = simulator.status()?.code().and_then(|code| u8::try_from(code).ok());
    Ok(Err(Failure::Silent(status.unwrap_or(1))))
}

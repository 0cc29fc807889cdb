//! The files of a study: its checkpoint, its part, and the parts that it merges.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use clap::parser::ValueSource;
use clap::{ArgMatches, Subcommand};

use super::file::{self, Header, Identity};
use super::{Command, Failure, note};
use crate::study::recipe::Recipe;
use crate::study::sweep::Sweep;
use crate::study::{Book, Crew, Ledger, stored};

/// Options by their long names, each with its values.
pub type Given = BTreeMap<String, Vec<OsString>>;

/// These cannot change a result, or are recorded in another way.
const UNRECORDED: &[&str] = &[
    "assert",
    "backend",
    "checkpoint",
    "json",
    "output",
    "plot",
    "report",
    "seed",
    "shard",
    "simd",
    "threads",
    "tree",
];

/// Whether a part records the option with this long name.
pub fn is_recorded(name: &str) -> bool {
    !UNRECORDED.contains(&name)
}

/// The options of a command line that a simulator understands.
pub fn given(matches: &ArgMatches) -> Given {
    let simulator = Command::augment_subcommands(clap::Command::new("simulator"));
    let (name, matches) = matches.subcommand().expect("a subcommand is required");
    let mut given = Given::new();
    for option in simulator.find_subcommand(name).into_iter().flat_map(clap::Command::get_arguments) {
        let id = option.get_id().as_str();
        if let (Some(long), Some(ValueSource::CommandLine)) = (option.get_long(), matches.value_source(id)) {
            let values = matches.get_raw(id).filter(|_| option.get_action().takes_values());
            given.insert(long.to_owned(), values.into_iter().flatten().map(OsString::from).collect());
        }
    }
    given
}

pub(super) fn identity(command: &Command, given: &Given, sweep: Option<Sweep>, model: Recipe) -> Identity {
    let (mut options, mut sweep_options) = (BTreeMap::new(), Vec::new());
    for (name, values) in given.iter().filter(|(name, _)| is_recorded(name)) {
        let values = values.iter().map(|value| value.to_string_lossy().into_owned());
        if name.starts_with("sweep") {
            sweep_options.extend(values.map(|value| format!("--{name}={value}")));
        } else {
            options.insert(name.clone(), values.collect());
        }
    }
    let name = if matches!(command, Command::Simulate(_)) { "simulate" } else { "verify" };
    Identity {
        command: name.to_owned(),
        seed: command.run_args().settings().seed,
        options,
        sweep,
        sweep_options,
        model,
    }
}

/// Reads the checkpoint and the parts, and settles the seed. Only the first rank touches a file.
pub(super) fn open(
    command: &Command,
    study: &mut Identity,
    parts: &[OsString],
    crew: Option<Crew>,
) -> Result<Ledger, Failure> {
    let (args, mut book) = (command.run_args(), Book::default());
    let shard = args.study.shard;
    let checkpoint = args.study.checkpoint.as_ref().filter(|_| crew.as_ref().is_none_or(Crew::leads));
    if let Some(path) = checkpoint.filter(|path| path.exists()) {
        let (header, saved) = file::read(path)?;
        study.seed = args.seed.unwrap_or(header.study.seed);
        let other_shard = (header.shard != shard).then(|| "`--shard`".to_owned());
        if let Some(what) = header.study.difference(study).or(other_shard) {
            return Err(Failure::Input(format!(
                "the checkpoint `{}` is of another study: they differ in {what}; remove it, or name another file",
                path.display()
            )));
        }
        note(format_args!("resuming from `{}`", path.display()));
        book = saved;
    }
    for part in parts {
        let (header, more) = file::read(Path::new(part))?;
        study.sweep_options = header.study.sweep_options;
        book.extend(more);
    }
    if let Some(crew) = &crew {
        let first = crew.agree(Some(stored::write(study)))?.and_then(|text| stored::read::<Identity>(&text));
        let first = first.ok_or_else(|| Failure::Input("it runs another program than the first rank".to_owned()))?;
        study.seed = first.seed;
        if let Some(what) = first.difference(study) {
            return Err(Failure::Input(format!("it and the first rank differ in {what}")));
        }
    }

    let ledger = Ledger::new(book, crew);
    let Some(path) = checkpoint.cloned() else { return Ok(ledger) };
    let header = header(command, study, false);
    let ledger = ledger.with_checkpoint(Box::new(move |book| file::write(&path, &header, book)));
    ledger.save()?;
    Ok(ledger)
}

fn header(command: &Command, study: &Identity, finished: bool) -> Header {
    let version = env!("CARGO_PKG_VERSION").to_owned();
    Header { version, shard: command.run_args().study.shard, finished, study: study.clone() }
}

/// Writes the checkpoint for the last time, and the part.
pub(super) fn close(command: &Command, study: &Identity, ledger: &Ledger, finished: bool) -> Result<(), Failure> {
    let (args, book) = (command.run_args(), ledger.take_book());
    let part = args.output.as_ref().filter(|_| args.study.shard.is_some());
    for path in args.study.checkpoint.iter().chain(part).filter(|_| !ledger.is_hand()) {
        file::write(path, &header(command, study, finished), &book)?;
    }
    Ok(())
}

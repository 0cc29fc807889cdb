//! The `merge` command: checks that parts belong together, and does their study with the runs that they hold.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use tallow_runtime::cli::file::{self, Header};
use tallow_runtime::cli::{self, Backend, Bundle, Failure, PictureArgs};
use tallow_runtime::study::Shard;

use super::recipe::Ingredients;
use super::run::{launch, word};

#[derive(Args, Debug)]
pub struct MergeArgs {
    /// The part of every shard, or one finished checkpoint
    #[arg(required = true, value_name = "PART")]
    parts: Vec<PathBuf>,
    /// Write JSON
    #[arg(long)]
    json: bool,
    /// Write the results to this file, which is replaced only on success
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Fail, with status 3, unless every formula with a threshold is true
    #[arg(long)]
    assert: bool,
    /// The number of threads, for runs that the parts do not hold [default: all cores]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    threads: Option<u32>,
    /// How the net is executed in those runs
    #[arg(long, value_name = "B", default_value = "auto")]
    backend: Backend,
    #[command(flatten)]
    pictures: PictureArgs,
}

pub fn merge(args: &MergeArgs) -> Result<(), Failure> {
    let mut study = check(args)?.study;
    let is_simulation = study.command == "simulate";
    if args.assert && is_simulation {
        return Err(Failure::Input("`--assert` is for `verify`, and these parts are of `simulate`".to_owned()));
    }
    // What is written where is for this command line to say.
    study.options.retain(|name, _| cli::is_recorded(name));
    let mut words: Vec<OsString> = study.words().into_iter().map(OsString::from).collect();
    let flags = [("--json", args.json), ("--assert", args.assert)];
    words.extend(flags.into_iter().filter(|(_, given)| *given).map(|(flag, _)| flag.into()));
    let paths = [("output", &args.output), ("plot", &args.pictures.plot), ("report", &args.pictures.report)];
    words.extend(paths.into_iter().filter_map(|(option, path)| Some(word(option, path.as_ref()?))));
    words.extend(args.threads.map(|threads| word("threads", threads.to_string())));
    words.extend(args.backend.to_possible_value().map(|backend| word("backend", backend.get_name())));

    let (command, _) = cli::parse(words.clone())?;
    let bundle =
        Bundle { sweep: study.sweep, parts: args.parts.iter().map(OsString::from).collect(), ..Bundle::default() };
    launch(Ingredients::from_recipe(study.model, is_simulation), &command, bundle, words)
}

/// The header of the first part, if the parts are all of one study and make up the whole of it.
fn check(args: &MergeArgs) -> Result<Header, Failure> {
    let shard_of = |header: &Header| header.shard.unwrap_or(Shard { index: 1, count: 1 });
    let (first_path, first) = (args.parts[0].display(), file::read(&args.parts[0])?.0);
    let count = shard_of(&first).count;
    let (mut holders, mut faults) = (vec![Vec::new(); count as usize], Vec::new());
    for path in &args.parts {
        let (name, header) = (path.display(), file::read(path)?.0);
        let shard = shard_of(&header);
        let other_count = (shard.count != count).then(|| format!("the number of shards ({count} and {})", shard.count));
        if let Some(what) = first.study.difference(&header.study).or(other_count) {
            return Err(Failure::Input(format!(
                "`{first_path}` and `{name}` are of different studies: they differ in {what}"
            )));
        }
        if !header.finished {
            faults.push(format!("`{name}` is unfinished; its command with `--checkpoint {name}` resumes it"));
        }
        holders[shard.index as usize - 1].push(format!("`{name}`"));
    }
    let shards = || (1_u64..).zip(&holders);
    let missing: Vec<u64> = shards().filter(|(_, names)| names.is_empty()).map(|(index, _)| index).collect();
    let stretch = |stretch: &[u64]| match stretch {
        [first, .., last] => format!("{first}-{last}"),
        _ => stretch[0].to_string(),
    };
    let list = missing.chunk_by(|a, b| a + 1 == *b).map(stretch).collect::<Vec<_>>().join(",");
    match missing.len() {
        0 => {}
        1 => faults.push(format!("shard {list} of {count} is missing")),
        _ => faults.push(format!("shards {list} of {count} are missing")),
    }
    let repeated = shards().filter(|(_, names)| names.len() > 1);
    faults.extend(repeated.map(|(index, names)| format!("shard {index} is repeated, in {}", names.join(" and "))));
    if faults.is_empty() {
        Ok(first)
    } else {
        Err(Failure::Input(format!("cannot merge: {}", faults.join("\n  and "))))
    }
}

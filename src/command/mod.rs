//! The subcommands, and which module does each.

mod bench;
mod build;
mod convert;
mod draw;
mod help;
mod info;
mod merge;
mod model;
mod plot;
mod recipe;
mod rehearsal;
mod report;
mod run;
mod spike;
mod symmetry;
mod toolchain;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tallow_runtime::cli::{self, ConstantArgs, Failure, FormulaArgs, SimulateArgs, VerifyArgs};

use model::ModelArgs;
use toolchain::Cache;

/// A compiler for coloured stochastic Petri nets
#[derive(Parser)]
#[command(name = "tallow", version, after_help = help::FIRST_STEPS)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is one for each process")]
enum Command {
    /// Simulate the net, and write its token counts over time
    #[command(after_help = help::SIMULATE)]
    Simulate {
        #[command(flatten)]
        model: ModelArgs,
        #[command(flatten)]
        args: SimulateArgs,
    },
    /// Answer formulas: probabilities, means and distributions, each with its interval
    #[command(after_help = help::VERIFY)]
    Verify {
        #[command(flatten)]
        model: ModelArgs,
        #[command(flatten)]
        args: VerifyArgs,
    },
    /// Report errors and warnings only
    Check {
        #[command(flatten)]
        model: ModelArgs,
        #[command(flatten)]
        constants: ConstantArgs,
        #[command(flatten)]
        formulas: FormulaArgs,
    },
    /// Show the size of the unfolded net, the engine that would be chosen, and why
    Info(info::InfoArgs),
    /// Write the plain net, as ANDL
    Unfold {
        #[command(flatten)]
        model: ModelArgs,
        #[command(flatten)]
        constants: ConstantArgs,
        /// Write to this file
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Write the model as CANDL, PNML or SBML, or in PRISM's language
    #[command(after_help = help::CONVERT)]
    Convert(convert::ConvertArgs),
    /// Write the generated Rust
    Emit {
        #[command(flatten)]
        contents: build::ContentArgs,
        /// Write to this file, and the tables that it embeds beside it
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Build a standalone simulator
    #[command(after_help = help::BUILD)]
    Build {
        #[command(flatten)]
        contents: build::ContentArgs,
        /// The simulator to write
        #[arg(short, long, value_name = "BINARY")]
        output: PathBuf,
        /// Let it share its work among the ranks of an MPI job
        #[arg(long)]
        mpi: bool,
    },
    /// Run the experiments of a Spike configuration, as `simulate` does without `--until`
    Experiment(spike::SpikeArgs),
    /// Join the parts that `--shard` wrote into the results
    Merge(merge::MergeArgs),
    /// Write the net as DOT, for Graphviz
    Draw(draw::DrawArgs),
    /// Draw the results that a simulator hands over
    #[command(hide = true)]
    Illustrate,
    /// Interpret the tables on standard input, to see whether that is quick
    #[command(hide = true)]
    Rehearse {
        #[arg(last = true)]
        words: Vec<OsString>,
    },
    /// Measure the speed, build time and memory of generated simulators
    Bench(bench::BenchArgs),
    /// Show or clear the build cache
    Cache {
        #[arg(value_enum, default_value = "show")]
        action: CacheAction,
    },
    /// Write a script that completes commands and options in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum CacheAction {
    /// Where it is, and what it holds
    Show,
    /// Remove all that it holds
    Clear,
}

pub fn main() -> Result<(), Failure> {
    let words = spike::redirect(std::env::args_os().collect());
    let matches = Arguments::command().try_get_matches_from(&words).unwrap_or_else(|error| {
        help::with_tip(error, &Vec::from_iter(words.iter().map(|word| word.to_string_lossy().into_owned()))).exit()
    });
    match Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command {
        Command::Check { model, constants, formulas } => model.check(&constants, &formulas),
        Command::Convert(args) => convert::convert(args),
        Command::Experiment(args) => spike::simulate(&args),
        Command::Info(args) => info::info(&args),
        Command::Unfold { model, constants, output } => {
            write(output, model.load(&constants, None, tallow_compiler::unfold)?.as_bytes())
        }
        Command::Emit { contents, output } => build::emit(&contents, output),
        Command::Build { contents, output, mpi } => build::build(&contents, &output, mpi),
        Command::Merge(args) => merge::merge(&args),
        Command::Draw(args) => draw::draw(&args),
        Command::Rehearse { words } => rehearsal::rehearse(words),
        Command::Illustrate => plot::illustrate(),
        Command::Simulate { model, args } => run::run(&model, &cli::Command::Simulate(args), &matches),
        Command::Verify { model, args } => run::run(&model, &cli::Command::Verify(args), &matches),
        Command::Bench(args) => bench::bench(&args),
        Command::Cache { action: CacheAction::Show } => write(None, Cache::describe()?.as_bytes()),
        Command::Cache { action: CacheAction::Clear } => Ok(Cache::clear()?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "tallow", &mut script);
            write(None, &script)
        }
    }
}

/// Writes a whole file, or standard output.
fn write(path: Option<PathBuf>, bytes: &[u8]) -> Result<(), Failure> {
    let mut out = cli::open(path.as_deref())?;
    out.write_all(bytes)?;
    Ok(out.commit()?)
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("plain data is valid JSON") + "\n"
}

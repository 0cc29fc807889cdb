//! The commands `simulate` and `verify`, which `tallow` and every built simulator share.
//!
//! For simulators this module is compiled as a crate of its own, without optimisation, which shortens the first build.
//! So it uses only public items of the runtime, and leaves every long loop to them.

mod bundle;
mod failure;
pub mod file;
mod options;
pub mod outcome;
mod progress;
mod rare;
mod records;
mod signals;
mod simulate;
mod standalone;
mod study;
mod sweeping;
mod table;
mod tree;
mod verify;

use std::path::Path;

pub use crate::csv::{Field, Number};
pub use bundle::Bundle;
pub use failure::{Failure, exit, note};
pub use options::{Backend, ConstantArgs, FormulaArgs, PictureArgs, RunArgs, engine_parser};
pub use records::{given, is_recorded};
pub use simulate::SimulateArgs;
pub use standalone::{cached, interpreted, on_ranks, parse, standalone};
pub use verify::{VerifyArgs, text};

use crate::net::Net;
use crate::output::Output;

#[derive(clap::Subcommand, Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "there is one for each process")]
pub enum Command {
    /// Token counts over time
    Simulate(SimulateArgs),
    /// Answers to formulas
    Verify(VerifyArgs),
}

impl Command {
    pub fn run_args(&self) -> &RunArgs {
        match self {
            Self::Simulate(args) => &args.run,
            Self::Verify(args) => &args.run,
        }
    }

    fn run_args_mut(&mut self) -> &mut RunArgs {
        match self {
            Self::Simulate(args) => &mut args.run,
            Self::Verify(args) => &mut args.run,
        }
    }

    /// Checks what can be checked without running, so that a slip does not wait for a build.
    pub fn check(&self, net: &Net) -> Result<(), Failure> {
        match self {
            Self::Simulate(args) => Ok(args.plan(net).map(drop)?),
            Self::Verify(args) => args.check(net),
        }
    }
}

/// Opens a file for results, or standard output.
pub fn open(path: Option<&Path>) -> Result<Output, Failure> {
    Output::open(path).map_err(|error| Failure::cannot("write", path.unwrap_or(Path::new("-")), &error))
}

/// Reads a count of at least 1, written as `1000000`, `1_000_000` or `1e6`.
pub fn count(text: &str) -> Result<u64, String> {
    let text = text.replace('_', "");
    let whole = |x: f64| (x.fract() == 0.0).then_some(x as u64);
    let count = text.parse::<u64>().ok().or_else(|| text.parse::<f64>().ok().and_then(whole));
    count.filter(|count| (1..1 << 62).contains(count)).ok_or("expected a whole number of at least 1".to_owned())
}

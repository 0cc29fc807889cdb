//! The commands `simulate` and `verify`, which `tallow` and every built simulator share.

mod failure;
mod options;
mod progress;
mod rare;
mod simulate;
mod standalone;
mod tree;
mod verify;

use std::path::Path;

pub use failure::{Failure, exit, note};
pub use options::{Backend, ConstantArgs, FormulaArgs, RunArgs, engine_parser};
pub use simulate::SimulateArgs;
pub use standalone::{cached, standalone};
pub use verify::VerifyArgs;

use crate::ensemble::Ensemble;
use crate::model::Model;
use crate::net::Net;
use crate::output::Output;
use progress::with_progress;

#[derive(clap::Subcommand, Clone, Debug)]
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
            Self::Simulate(args) => args.plan(net).map(drop),
            Self::Verify(args) => args.check(net),
        }
    }

    pub fn run(&self, model: &Model) -> Result<(), Failure> {
        self.check(model.net())?;
        let args = self.run_args();
        let settings = args.settings();
        if let Self::Verify(verify) = self
            && verify.needs_no_ensemble()
        {
            return rare::run(verify, model, &settings);
        }
        let ensemble = Ensemble::new(model, &settings)?;
        // Opened first, so that a wrong path does not waste the runs.
        let out = open(args.output.as_deref())?;
        if args.seed.is_none() {
            note(format_args!("seed: {}", settings.seed));
        }
        if !ensemble.engine().is_exact() {
            note(format_args!("warning: the engine `{}` is approximate", ensemble.engine()));
        }
        match self {
            Self::Simulate(args) => simulate::run(args, &ensemble, out),
            Self::Verify(args) => verify::run(args, &ensemble, out),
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

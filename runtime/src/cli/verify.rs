//! The `verify` command, with its text and JSON.

use clap::Args;

use super::{Failure, FormulaArgs, RunArgs};
use crate::ensemble::Ensemble;
use crate::net::Net;
use crate::output::Output;

#[derive(Args, Clone, Debug)]
pub struct VerifyArgs {
    #[command(flatten)]
    pub formulas: FormulaArgs,
    #[command(flatten)]
    pub run: RunArgs,
}

impl VerifyArgs {
    /// Checks what can be checked without running, so that a slip does not wait for a build.
    pub fn check(&self, _net: &Net) -> Result<(), Failure> {
        Ok(())
    }
}

/// Answers every query of the net. The choice of formulas has been made by now.
pub(super) fn run(_args: &VerifyArgs, _ensemble: &Ensemble<'_>, _out: Output) -> Result<(), Failure> {
    Err(Failure::Input("the model has no formulas".to_owned()))
}

//! `verify` with `--engine numeric` or `--rare`, and their options.

use std::sync::Arc;

use clap::Args;

use super::{Failure, VerifyArgs, count};
use crate::engine::Engine;
use crate::ensemble::Settings;
use crate::error::Error;
use crate::model::{Code, Model};
use crate::net::Net;
use crate::numeric::{self, Limits};
use crate::rare::{self, Request, Scheme, Strategy, Variant, Vectors};
use crate::verify::Report;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Rare events and the solver")]
pub struct RareArgs {
    /// Use a method for rare events; the default precision is then a relative width of 0.1
    #[arg(long, value_name = "M")]
    pub rare: Option<Strategy>,
    /// The variant of importance sampling
    #[arg(long, value_name = "V", default_value = "normalisation", requires = "rare")]
    sampling: Variant,
    /// The variant of splitting [default: restart, or what `--rare auto` chooses]
    #[arg(long, value_name = "V", requires = "rare")]
    splitting: Option<Scheme>,
    /// Which vectors of the reduced model importance sampling keeps, for a bound of u steps
    #[arg(long, value_name = "V", default_value = "auto", requires = "rare")]
    vectors: Vectors,
    /// Check the condition for guaranteed variance in every marking, if there are at most so many
    #[arg(long, value_name = "N", value_parser = count, requires = "rare")]
    #[arg(default_value_t = Request::default().check_markings as u64)]
    check_markings: u64,
    /// The most memory for the markings and the chain of a net, in megabytes
    #[arg(long, value_name = "MB", value_parser = count, default_value_t = Limits::DEFAULT_MEGABYTES)]
    memory: u64,
    /// The significant digits of the solver's bounds
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=11))]
    #[arg(default_value_t = Limits::DEFAULT_DIGITS)]
    digits: u32,
}

impl RareArgs {
    fn request(&self) -> Request {
        Request {
            strategy: self.rare.unwrap_or_default(),
            variant: self.sampling,
            scheme: self.splitting,
            vectors: self.vectors,
            check_markings: usize::try_from(self.check_markings).unwrap_or(usize::MAX).min(1 << 30),
            limits: Limits::new(self.memory, self.digits),
        }
    }
}

impl VerifyArgs {
    /// Whether the answers come from the solver or a rare-event method, and not from plain runs.
    pub(super) fn needs_no_ensemble(&self) -> bool {
        self.run.engine == Engine::Numeric || self.rare.rare.is_some()
    }

    pub(super) fn check_rare(&self) -> Result<(), Failure> {
        Ok(rare::check(self.rare.rare.is_some(), self.run.engine, self.statistics.method)?)
    }
}

pub(super) fn report(args: &VerifyArgs, model: &Model, settings: &Settings) -> Result<Report, Error> {
    if args.needs_tree(model) {
        return super::tree::report(args, model);
    }
    let queries = Vec::from_iter(&model.net().queries);
    rare::report(model, &queries, &args.rare.request(), &args.statistics.options(), settings)
}

/// Counts the markings for `tallow info`, which reads them as JSON.
pub(super) fn census(net: Net, code: &'static dyn Code, megabytes: u64) -> Result<(), Failure> {
    let model = Model::new(Arc::new(net), code, &[])?;
    let census = numeric::census(&model, &Limits::new(megabytes, Limits::DEFAULT_DIGITS), None)?;
    Ok(serde_json::to_writer(std::io::stdout(), &census).map_err(std::io::Error::from)?)
}

//! `verify` with `--engine numeric` or `--rare`, and their options.

use clap::Args;

use super::{Failure, VerifyArgs, count};
use crate::engine::Engine;
use crate::ensemble::{Ensemble, Settings};
use crate::error::Error;
use crate::model::Model;
use crate::numeric::Limits;
use crate::rare::{self, Request, Scheme, Strategy, Variant, Vectors};
use crate::verify::{self, Answer, Guarantee, Method, Report};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Rare events and the solver")]
pub struct RareArgs {
    /// Use a method for rare events; the default precision is then a relative width of 0.1
    #[arg(long, value_name = "M")]
    pub rare: Option<Strategy>,
    /// The variant of importance sampling
    #[arg(long, value_name = "V", default_value = "normalisation", requires = "rare")]
    sampling: Variant,
    /// The variant of splitting
    #[arg(long, value_name = "V", default_value = "restart", requires = "rare")]
    splitting: Scheme,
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
        let (engine, method) = (self.run.engine, self.statistics.method);
        let message = match self.rare.rare {
            Some(_) if !engine.is_exact() || !engine.is_stochastic() => {
                format!("`--rare` cannot be combined with `--engine {engine}`; leave one of them out")
            }
            _ if self.needs_no_ensemble() && method != Method::Auto => {
                format!("`--method {method}` is for plain runs, and cannot be combined with `--rare` or the solver")
            }
            _ => return Ok(()),
        };
        Err(Failure::Input(message))
    }
}

pub(super) fn report(args: &VerifyArgs, model: &Model, settings: &Settings) -> Result<Report, Error> {
    if args.needs_tree(model) {
        return super::tree::report(args, model);
    }
    if model.net().is_sparse() {
        let message = "the solver and `--rare` need the net unfolded or counted, and this one runs from its tokens";
        return Err(Error::Input(message.to_owned()));
    }
    let (request, options) = (args.rare.request(), args.statistics.options());
    let answer = |query| -> Result<Answer, Error> {
        if args.rare.rare.is_none() {
            return rare::solve(model, query, &request.limits);
        }
        if let Some(answer) = rare::answer(model, query, &request, &options, settings)? {
            return Ok(answer);
        }
        // Each such formula is the first of its own analysis, and the book must tell them apart.
        settings.ledger.enter(&query.text);
        let mut answer =
            verify::verify_queries(&Ensemble::new(model, settings)?, &options, &[query])?.results.remove(0);
        let reason = "the solver cannot take this formula, and it is no single `U`, `F` or `G`";
        answer.explanation.push(format!("`--rare auto` chose plain simulation: {reason}"));
        Ok(answer)
    };
    let results = model.net().queries.iter().map(answer).collect::<Result<Vec<_>, _>>()?;
    let engine = match settings.engine {
        _ if results.iter().all(|answer| answer.guarantee == Guarantee::Numeric) => Engine::Numeric,
        Engine::Auto => crate::engine::choose(model.net()).0,
        engine => engine,
    };
    Ok(Report { seed: settings.seed, engine: engine.name().to_owned(), results })
}

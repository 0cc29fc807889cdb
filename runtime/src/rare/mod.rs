//! Rare events: importance sampling from a reduced model, splitting, and the choice among them and the solver.

mod choose;
mod estimate;
mod finding;
mod guide;
pub mod hints;
mod map;
mod pattern;
mod reduce;
mod sampling;
mod splitting;

use std::time::Instant;

use finding::Finding;

use crate::ensemble::Settings;
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::net::query::Query;
use crate::numeric::{self, Limits, Trouble};
use crate::verify::{Answer, Options};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Strategy {
    /// The solver, importance sampling or splitting, whichever suits
    #[default]
    Auto,
    /// Copy the runs that come nearer to the goal
    Splitting,
    /// Steer the runs with the solution of a reduced model
    Sampling,
}

/// What importance sampling does where the reduced model's chances add up to less than 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Variant {
    /// Scale them up, and lower the run's weight
    #[default]
    Normalisation,
    /// End the run with the probability that is missing
    Sink,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Scheme {
    /// A copy dies when it falls below its threshold
    #[default]
    Restart,
    /// Each stage makes a fixed number of trials
    FixedEffort,
}

/// Which of the vectors for a bounded formula are kept. The others are computed again for each batch of runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Vectors {
    /// The fastest way that fits into the memory
    #[default]
    Auto,
    /// All u of them
    All,
    /// About 2 sqrt(u)
    Sqrt,
    /// About log(u)
    Log,
    /// Only the one in use
    Last,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub strategy: Strategy,
    pub variant: Variant,
    pub scheme: Scheme,
    pub vectors: Vectors,
    /// The most markings of the full net on which the condition for guaranteed variance is checked.
    pub check_markings: usize,
    pub limits: Limits,
}

impl Default for Request {
    fn default() -> Self {
        let (strategy, variant, scheme, vectors, limits) = Default::default();
        Self { strategy, variant, scheme, vectors, check_markings: 400_000, limits }
    }
}

/// What every method is given.
struct Job<'a> {
    model: &'a Model,
    request: &'a Request,
    options: &'a Options,
    settings: &'a Settings,
    deadline: Option<Instant>,
}

impl Job<'_> {
    fn fault(&self, halt: Halt, run: u64) -> Trouble {
        Trouble::Error(self.model.fault(halt, self.settings.seed, run))
    }
}

fn undecided(firings: u64) -> Box<Halt> {
    let message = format!("a run is still undecided after {firings} firings; a time bound on the formula would end it");
    Halt::new(None, 0.0, message)
}

/// The solver's answer to a formula.
pub fn solve(model: &Model, query: &Query, limits: &Limits) -> Result<Answer, Error> {
    Finding::of_solution(numeric::solve(model, query, limits)?, limits).answer(model, query, 1.0, limits)
}

/// The answer to a formula about a rare event. There is none if [`Strategy::Auto`] leaves it to plain simulation.
pub fn answer(
    model: &Model,
    query: &Query,
    request: &Request,
    options: &Options,
    settings: &Settings,
) -> Result<Option<Answer>, Error> {
    options.check()?;
    let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let job = Job { model, request, options, settings, deadline };
    // More threads than cores would change nothing.
    let threads = settings.threads.min(rayon::current_num_threads());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|error| Error::Input(format!("cannot start {threads} threads: {error}")))?;
    let finding = pool.install(|| choose::find(&job, query)).map_err(|trouble| {
        let (name, advice) = match request.strategy {
            Strategy::Auto => ("auto", "give the formula a hint: `with importance = (...)` or `with reduced = NAME`"),
            Strategy::Splitting => ("splitting", "try `--rare auto`, or give the formula `with importance = (...)`"),
            Strategy::Sampling => ("sampling", "try `--rare auto`, or give the formula `with reduced = NAME`"),
        };
        trouble.explain(model, settings.seed, &format!("`--rare {name}` cannot answer `{}`", query.text), advice)
    })?;
    finding.map(|finding| finding.answer(model, query, options.confidence, &request.limits)).transpose()
}

//! Rare events: importance sampling from a reduced model, splitting, and the choice among them and the solver.

mod choose;
mod confirm;
mod estimate;
mod finding;
mod guide;
mod map;
mod pattern;
mod reduce;
mod sampling;
mod splitting;
mod weighted;

use std::time::Instant;

use finding::Finding;

use crate::engine::{self, Engine};
use crate::ensemble::{Ensemble, Settings, interrupted};
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::net::query::Query;
use crate::numeric::{self, Deadline, Limits, Trouble};
use crate::tree;
use crate::verify::{self, Answer, Guarantee, Method, Options, Report};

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Scheme {
    /// A copy dies when it falls below its threshold
    Restart,
    /// Each stage makes a fixed number of trials
    FixedEffort,
    /// Markings pass their weights to all their successors; for Markovian nets
    WeightedEnsemble,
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
    /// Without one, it is RESTART, unless [`Strategy::Auto`] finds that a weighted ensemble suits.
    pub scheme: Option<Scheme>,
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
    /// Those of the request, with the deadline.
    limits: Limits,
}

impl<'a> Job<'a> {
    fn new(model: &'a Model, request: &'a Request, options: &'a Options, settings: &'a Settings) -> Self {
        let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        // Each rank prepares by itself, and all must come to the same runs.
        let own = if settings.ledger.ranks() > 1 { Deadline::default() } else { Deadline::new(deadline) };
        Self { model, request, options, settings, deadline, limits: Limits { deadline: own, ..request.limits.clone() } }
    }

    fn fault(&self, halt: Halt, run: u64) -> Trouble {
        Trouble::Error(self.model.fault(halt, self.settings.seed, run))
    }

    /// Notes that the deadline has ended something early, and says why.
    fn cut(&self) -> &'static str {
        self.settings.ledger.cut();
        STOPS[usize::from(!interrupted())]
    }

    /// `failure` says what could not be done, and `advice` what could.
    fn answer(
        &self,
        query: &Query,
        found: Result<Finding, Trouble>,
        failure: &str,
        advice: &str,
    ) -> Result<Answer, Error> {
        let finding = match found {
            Ok(finding) => finding,
            Err(trouble) if trouble.is_fault() || !self.limits.deadline.has_passed() => {
                return Err(trouble.explain(
                    self.model,
                    self.settings.seed,
                    &format!("{failure} `{}`", query.text),
                    advice,
                ));
            }
            Err(_) => Finding::stopped(self, query),
        };
        finding.answer(self, query)
    }
}

const STOPS: [&str; 2] = ["at an interruption", "at the time limit"];

fn undecided(firings: u64) -> Box<Halt> {
    let message = format!("a run is still undecided after {firings} firings; a time bound on the formula would end it");
    Halt::new(None, 0.0, message)
}

/// Says why an engine or a statistical method does not go with the solver or, if one `is_rare`, a method for rare events.
pub fn check(is_rare: bool, engine: Engine, method: Method) -> Result<(), Error> {
    Err(Error::Input(if is_rare && !(engine.is_exact() && engine.is_stochastic()) {
        format!("`--rare` cannot be combined with `--engine {engine}`; leave one of them out")
    } else if (is_rare || engine == Engine::Numeric) && method != Method::Auto {
        format!("`--method {method}` is for plain runs, and cannot be combined with `--rare` or the solver")
    } else {
        return Ok(());
    }))
}

/// Answers formulas by the solver if the engine is [`Engine::Numeric`], and otherwise as the request says.
pub fn report(
    model: &Model,
    queries: &[&Query],
    request: &Request,
    options: &Options,
    settings: &Settings,
) -> Result<Report, Error> {
    options.check()?;
    if model.net().is_sparse() {
        let message = "the solver and `--rare` need the net unfolded or counted, and this one runs from its tokens";
        return Err(Error::Input(message.to_owned()));
    }
    let answer = |query: &&Query| {
        let job = Job::new(model, request, options, settings);
        if settings.engine == Engine::Numeric { solve(&job, query) } else { estimate(&job, query) }
    };
    let results = queries.iter().map(answer).collect::<Result<Vec<_>, _>>()?;
    let engine = match settings.engine {
        _ if results.iter().all(|answer| answer.guarantee == Guarantee::Numeric) => Engine::Numeric,
        Engine::Auto => engine::choose(model.net()).0,
        engine => engine,
    };
    Ok(Report::new(settings.seed, engine, results))
}

fn solve(job: &Job<'_>, query: &Query) -> Result<Answer, Error> {
    if numeric::obstacle(job.model.net()).is_some() {
        return Ok(tree::answer(job.model, query, tree::Options::default(), job.options)?.0);
    }
    let found =
        numeric::solve(job.model, query, &job.limits, usize::MAX).map(|solved| Finding::of_solution(solved, job));
    job.answer(query, found, "the engine `numeric` cannot answer", "simulate it with `--engine auto`")
}

fn estimate(job: &Job<'_>, query: &Query) -> Result<Answer, Error> {
    let Job { model, request, options, settings, .. } = job;
    // More threads than cores would change nothing.
    let threads = settings.threads.min(rayon::current_num_threads());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|error| Error::Input(format!("cannot start {threads} threads: {error}")))?;
    if let Some(found) = pool.install(|| choose::find(job, query)).transpose() {
        let (name, advice) = match request.strategy {
            Strategy::Auto => ("auto", "give the formula a hint: `with importance = (...)` or `with reduced = NAME`"),
            Strategy::Splitting => ("splitting", "try `--rare auto`, or give the formula `with importance = (...)`"),
            Strategy::Sampling => ("sampling", "try `--rare auto`, or give the formula `with reduced = NAME`"),
        };
        return job.answer(query, found, &format!("`--rare {name}` cannot answer"), advice);
    }
    // Each such formula is the first of its own analysis, and the book must tell them apart.
    settings.ledger.enter(&query.text);
    let mut answer = verify::verify_queries(&Ensemble::new(model, settings)?, options, &[query])?.results.remove(0);
    let reason = "the solver cannot take this formula, and it is no single `U`, `F` or `G`";
    answer.explanation.push(format!("`--rare auto` chose plain simulation: {reason}"));
    Ok(answer)
}

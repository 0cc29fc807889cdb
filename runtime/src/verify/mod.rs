//! Answers formulas by simulation.
//!
//! ```text
//! query -> study -> job -> rounds of runs -> tally -> answer
//! ```
//!
//! A [`Study`] pairs an experiment with what to estimate from it. A policy picks its goal and its method before any
//! run. All jobs then share runs, and each looks at its tally only at counts that its own data have chosen.

mod answer;
mod certain;
mod closures;
mod job;
mod options;
mod policy;
mod report;
mod rounds;
mod settle;
mod stored;
mod study;
mod tables;
mod tally;

use std::time::{Duration, Instant};

pub use closures::{mean, probability};
pub use options::{Method, Options, Precision};
pub use report::{Answer, Bin, Distribution, Guarantee, Report, Test, Verdict};
pub use study::{Shape, Study, Table, Term};

use crate::ensemble::Ensemble;
use crate::error::Error;
use crate::monitor::Capacities;
use crate::net::query::Query;
use job::Job;
use study::Designer;

/// Answers every formula of the model.
pub fn verify(ensemble: &Ensemble<'_>, options: &Options) -> Result<Report, Error> {
    verify_queries(ensemble, options, &ensemble.model().net().queries.iter().collect::<Vec<_>>())
}

/// Answers some of the model's formulas.
pub fn verify_queries(ensemble: &Ensemble<'_>, options: &Options, queries: &[&Query]) -> Result<Report, Error> {
    Ok(verify_together(&[ensemble], options, queries)?.remove(0))
}

/// Answers the formulas for each of several views of one ensemble (see [`Ensemble::seen_with`]), on the same runs.
pub fn verify_together(views: &[&Ensemble<'_>], options: &Options, queries: &[&Query]) -> Result<Vec<Report>, Error> {
    options.check()?;
    if queries.is_empty() {
        return Err(Error::Input("the model has no formulas".to_owned()));
    }
    let started = Instant::now();
    let capacities: Vec<_> =
        views.iter().map(|ensemble| Capacities::under(ensemble.model(), ensemble.engine())).collect();
    // The search for warm-ups may take half of the time.
    let deadline = after(started, options.time_limit.map(|limit| limit / 2));
    let mut studies = Vec::new();
    for (ensemble, capacities) in views.iter().zip(&capacities) {
        let designer = Designer { ensemble, capacities, options, deadline };
        queries.iter().try_for_each(|query| designer.study(query).map(|study| studies.push(study)))?;
    }
    let certain = certain::options(views[0], options, queries);
    let mut answers = conduct(views[0], certain.as_ref().unwrap_or(options), studies, started)?.into_iter();
    let report = |ensemble: &&Ensemble<'_>| {
        let mut results: Vec<Answer> = answers.by_ref().take(queries.len()).collect();
        if certain.is_some() {
            queries
                .iter()
                .zip(&mut results)
                .for_each(|(query, answer)| certain::narrow(ensemble.model(), query, answer));
        }
        Report::new(ensemble.settings().seed, ensemble.engine(), results)
    };
    Ok(views.iter().map(report).collect())
}

/// Answers a study that has a monitor of its own.
pub fn estimate(ensemble: &Ensemble<'_>, options: &Options, study: Study<'_>) -> Result<Answer, Error> {
    options.check()?;
    Ok(conduct(ensemble, options, vec![study], Instant::now())?.remove(0))
}

fn conduct(
    ensemble: &Ensemble<'_>,
    options: &Options,
    studies: Vec<Study<'_>>,
    started: Instant,
) -> Result<Vec<Answer>, Error> {
    let mut jobs = studies.into_iter().map(|study| Job::new(study, options)).collect::<Result<Vec<_>, _>>()?;
    if let Some(reason) =
        jobs[0].policy.refusal.as_ref().filter(|_| jobs.iter().all(|job| job.policy.refusal.is_some()))
    {
        return Err(Error::Input(format!(
            "the method `{}` cannot answer `{}`: {reason}",
            options.method, jobs[0].study.formula
        )));
    }
    rounds::drive(ensemble, &mut jobs, after(started, options.time_limit))?;
    Ok(jobs.iter().map(|job| answer::answer(job, options, ensemble.engine().is_exact())).collect())
}

fn after(start: Instant, limit: Option<Duration>) -> Option<Instant> {
    limit.and_then(|limit| start.checked_add(limit))
}

/// What ended the runs early.
fn stopper() -> &'static str {
    if crate::ensemble::interrupted() { "an interruption" } else { "the time limit" }
}

//! Which method answers a formula, and what steers it.

use super::guide::Guide;
use super::hints::Hints;
use super::splitting::{self, Lead};
use super::{Finding, Job, Strategy, pattern, reduce, sampling};
use crate::net::query::Query;
use crate::numeric::chain::Room;
use crate::numeric::target::Target;
use crate::numeric::{self, Limits, Trouble, obstacle};

/// `auto` solves a chain of at most so many markings, with at most so much work for a time bound.
const SOLVER_MARKINGS: usize = 1_000_000;
const SOLVER_WORK: f64 = 5e9;
/// The most markings of a reduced model that nobody asked for.
const GUIDE_MARKINGS: usize = 400_000;
const PATTERN_MARKINGS: usize = 3_000_000;

/// Nothing, if `auto` finds that the formula is not about a rare event, and not small enough to solve.
pub fn find(job: &Job<'_>, query: &Query) -> Result<Option<Finding>, Trouble> {
    let (strategy, mut passed) = (job.request.strategy, Vec::new());
    let is_hinted = query.hints != Hints::default();
    let target = Target::of(job.model, query);
    if strategy == Strategy::Auto && !(is_hinted && target.is_ok()) {
        let limits = Limits { work: SOLVER_WORK, ..job.request.limits.clone() };
        match numeric::solve_within(job.model, query, &limits, job.room(SOLVER_MARKINGS)) {
            Ok(solution) => return Ok(Some(chosen(Finding::of_solution(solution, &limits), "the solver", &passed))),
            Err(Trouble::TooLarge { markings, .. }) => {
                passed.push(format!("the solver: over {} markings", markings - 1))
            }
            Err(trouble) => passed.push(format!("the solver: {}", trouble.unless_fault()?)),
        }
        if target.is_err() {
            return Ok(None);
        }
    }
    let target = target?;
    let finding = match strategy {
        Strategy::Sampling => sample(job, &target, &query.hints)?,
        Strategy::Splitting => split(job, &target, &query.hints)?,
        Strategy::Auto => either(job, &target, &query.hints, passed)?,
    };
    Ok(Some(if target.until.negated { finding.negated() } else { finding }))
}

fn chosen(mut finding: Finding, method: &str, passed: &[String]) -> Finding {
    let lines = passed.iter().map(|reason| format!("not {reason}"));
    finding.explanation.splice(0..0, [format!("`--rare auto` chose {method}")].into_iter().chain(lines));
    finding
}

fn can_sample(target: &Target<'_>) -> Result<(), Trouble> {
    let late = target.until.from.map(|_| "its time bound does not start at 0".to_owned());
    obstacle(target.model.net()).or(late).map_or(Ok(()), |reason| Err(Trouble::Refused(reason)))
}

/// A reduced model that needs no hint.
fn derive(job: &Job<'_>, target: &Target<'_>) -> Result<Guide, Trouble> {
    let no_pattern = match pattern::bounding(target, job.room(PATTERN_MARKINGS)) {
        Ok(guide) => return Ok(guide),
        Err(trouble) => trouble.unless_fault()?,
    };
    reduce::derived(target, splitting::patience(target), job.room(GUIDE_MARKINGS)).map_err(|trouble| {
        Trouble::Refused(format!(
            "it names no reduced model; no pattern was found ({no_pattern}); and {}",
            trouble.reason()
        ))
    })
}

fn sample(job: &Job<'_>, target: &Target<'_>, hints: &Hints) -> Result<Finding, Trouble> {
    can_sample(target)?;
    let guide = match &hints.reduction {
        Some(reduction) => reduce::stated(target, reduction, job.room(usize::MAX))?,
        None => {
            derive(job, target).or_else(|trouble| reduce::whole(target, job.room(GUIDE_MARKINGS)).or(Err(trouble)))?
        }
    };
    sampling::estimate(job, target, &guide, false)
}

fn split(job: &Job<'_>, target: &Target<'_>, hints: &Hints) -> Result<Finding, Trouble> {
    let guide = match hints {
        Hints { importance: Some(given), .. } => return splitting::estimate(job, target, Lead::Given(given)),
        Hints { reduction: Some(reduction), .. } => Some(reduce::stated(target, reduction, job.room(usize::MAX))?),
        _ => reduce::whole(target, job.room(GUIDE_MARKINGS)).or_else(|_| derive(job, target)).ok(),
    };
    split_with(job, target, guide.as_ref())
}

/// Where the reduced model leads nowhere, the arcs may still.
fn split_with(job: &Job<'_>, target: &Target<'_>, guide: Option<&Guide>) -> Result<Finding, Trouble> {
    match guide.map(|guide| splitting::estimate(job, target, Lead::Reduced(guide))) {
        None | Some(Err(Trouble::Refused(_))) => splitting::estimate(job, target, Lead::Structure),
        Some(outcome) => outcome,
    }
}

fn either(job: &Job<'_>, target: &Target<'_>, hints: &Hints, mut passed: Vec<String>) -> Result<Finding, Trouble> {
    let is_led = hints.importance.is_some() && hints.reduction.is_none();
    let fit = if is_led { Err(Trouble::refused("the formula has an importance function")) } else { can_sample(target) };
    if let Err(trouble) = fit {
        passed.push(format!("importance sampling: {}", trouble.reason()));
        return Ok(chosen(split(job, target, hints)?, "splitting", &passed));
    }
    let guide = match &hints.reduction {
        Some(reduction) => Ok(reduce::stated(target, reduction, job.room(usize::MAX))?),
        None => derive(job, target),
    };
    let reason = match guide.as_ref().map(|guide| sampling::estimate(job, target, guide, true)) {
        Ok(Ok(finding)) => return Ok(chosen(finding, "importance sampling", &passed)),
        Ok(Err(trouble)) => trouble.unless_fault()?,
        Err(trouble) => trouble.reason(),
    };
    passed.push(format!("importance sampling: {reason}"));
    let finding = match &hints.importance {
        Some(given) => splitting::estimate(job, target, Lead::Given(given))?,
        None => split_with(job, target, guide.ok().as_ref())?,
    };
    Ok(chosen(finding, "splitting", &passed))
}

impl Job<'_> {
    fn room(&self, markings: usize) -> Room {
        let all = Room::of_bytes(self.request.limits.memory);
        Room { markings: markings.min(all.markings), ..all }
    }
}

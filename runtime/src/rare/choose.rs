//! Which method answers a formula, and what steers it.

use super::confirm::{confirmed, rehearsed};
use super::finding::Basis;
use super::guide::Guide;
use super::splitting::{self, Lead};
use super::weighted::{PILOT_WORK, Tuned};
use super::{Finding, Job, Scheme, Strategy, pattern, reduce, sampling};
use crate::net::hints::Hints;
use crate::net::query::Query;
use crate::numeric::target::Target;
use crate::numeric::{self, Limits, Trouble, obstacle};
use crate::verify::{Guarantee, Method, Precision};

/// `auto` solves a chain of at most so many markings, with at most so much work for a time bound.
const SOLVER_MARKINGS: usize = 1_000_000;
const SOLVER_WORK: f64 = 5e9;
/// The most markings of a reduced model that nobody asked for.
const GUIDE_MARKINGS: usize = 400_000;
const PATTERN_MARKINGS: usize = 3_000_000;

/// Nothing, if `auto` finds that the formula is not about a rare event, and not small enough to solve.
pub fn find(job: &Job<'_>, query: &Query) -> Result<Option<Finding>, Trouble> {
    let (strategy, hints, mut passed) = (job.request.strategy, &query.hints, Vec::new());
    let target = Target::of(job.model, query);
    if strategy == Strategy::Auto && !(*hints != Hints::default() && target.is_ok()) {
        let limits = Limits { work: SOLVER_WORK, ..job.limits.clone() };
        match numeric::solve(job.model, query, &limits, SOLVER_MARKINGS) {
            Ok(solution) => {
                if solution.method == Method::Uniformisation {
                    job.settings.ledger.diverge();
                }
                return Ok(Some(chosen(Finding::of_solution(solution, job), passed)));
            }
            Err(Trouble::TooLarge { markings, .. }) => {
                passed.push(format!("the solver: over {} markings", markings - 1))
            }
            Err(trouble) => passed.push(format!("the solver: {}", trouble.unless_fault()?)),
        }
        if target.is_err() {
            return Ok(None);
        }
    }
    let target = &target?;
    let mut finding = match strategy {
        Strategy::Sampling => sample(job, target, hints)?,
        Strategy::Splitting => split(job, target, hints, None)?,
        Strategy::Auto => either(job, target, hints, &mut passed)?,
    };
    let is_doubted = finding.basis == Basis::Derived || (finding.basis == Basis::Stated && strategy == Strategy::Auto);
    if is_doubted && finding.guarantee != Guarantee::Sound && finding.bounds.high < 1.0 && can_sample(target).is_ok() {
        finding = confirmed(job, target, hints.importance.as_ref(), finding)?;
    }
    if strategy == Strategy::Auto {
        finding = chosen(finding, passed);
    }
    Ok(Some(if target.until.negated { finding.negated() } else { finding }))
}

fn chosen(mut finding: Finding, passed: Vec<String>) -> Finding {
    let method = finding.method_name();
    let lines = passed.iter().map(|reason| format!("not {reason}"));
    finding.explanation.splice(0..0, [format!("`--rare auto` chose {method}")].into_iter().chain(lines));
    finding
}

/// What importance sampling and the weighted ensemble need.
fn can_sample(target: &Target<'_>) -> Result<(), Trouble> {
    let late = target.until.from.map(|_| "its time bound does not start at 0".to_owned());
    obstacle(target.model.net()).or(late).map_or(Ok(()), |reason| Err(Trouble::Refused(reason)))
}

/// A reduced model that needs no hint.
fn derive(job: &Job<'_>, target: &Target<'_>) -> Result<Guide, Trouble> {
    let no_pattern = match pattern::bounding(job, target, job.limits.room(PATTERN_MARKINGS)) {
        Ok(guide) => return Ok(guide),
        Err(trouble) => trouble.unless_fault()?,
    };
    match reduce::derived(job, target, splitting::patience(target), job.limits.room(GUIDE_MARKINGS)) {
        Ok(mut guide) => {
            let is_coloured = !target.model.net().places.palettes.is_empty();
            guide.notes.extend(is_coloured.then(|| format!("no pattern gives a bounding model: {no_pattern}")));
            Ok(guide)
        }
        Err(trouble) => Err(Trouble::Refused(format!(
            "it names no reduced model; no pattern was found ({no_pattern}); and {}",
            trouble.unless_fault()?
        ))),
    }
}

fn stated(job: &Job<'_>, target: &Target<'_>, hints: &Hints) -> Option<Result<Guide, Trouble>> {
    Some(reduce::stated(target, hints.reduction.as_ref()?, job.limits.room(usize::MAX)))
}

fn whole(job: &Job<'_>, target: &Target<'_>) -> Result<Guide, Trouble> {
    reduce::whole(target, job.limits.room(GUIDE_MARKINGS))
}

fn sample(job: &Job<'_>, target: &Target<'_>, hints: &Hints) -> Result<Finding, Trouble> {
    can_sample(target)?;
    let unhinted = || derive(job, target).or_else(|trouble| whole(job, target).or(Err(trouble)));
    sampling::estimate(job, target, &stated(job, target, hints).unwrap_or_else(unhinted)?, false)
}

fn by_ensemble(job: &Job<'_>, target: &Target<'_>, hints: &Hints) -> Result<Finding, Trouble> {
    can_sample(target)?;
    Tuned::new(job, target, hints.importance.as_ref(), 0.0, PILOT_WORK)?.estimate()
}

/// `tried` is what came of the search for a reduced model, if there has been one.
fn split(job: &Job<'_>, target: &Target<'_>, hints: &Hints, tried: Option<Option<Guide>>) -> Result<Finding, Trouble> {
    if job.request.scheme == Some(Scheme::WeightedEnsemble) {
        return by_ensemble(job, target, hints);
    } else if let Some(given) = &hints.importance {
        return splitting::estimate(job, target, Lead::Given(given));
    }
    let guide = match tried {
        Some(guide) => guide,
        None => {
            stated(job, target, hints).transpose()?.or_else(|| whole(job, target).or_else(|_| derive(job, target)).ok())
        }
    };
    // Where the reduced model leads nowhere, the arcs may still.
    let led = |lead| rehearsed(job, target, lead, splitting::estimate(job, target, lead)?);
    match guide.as_ref().map(|guide| led(Lead::Reduced(guide))) {
        None | Some(Err(Trouble::Refused(_))) => led(Lead::Structure),
        Some(outcome) => outcome,
    }
}

fn either(job: &Job<'_>, target: &Target<'_>, hints: &Hints, passed: &mut Vec<String>) -> Result<Finding, Trouble> {
    if let Err(trouble) = can_sample(target) {
        passed.push(format!("importance sampling: {}", trouble.reason()));
        return split(job, target, hints, None);
    }
    let guide = match stated(job, target, hints).transpose()? {
        Some(guide) => Ok(guide),
        None if hints.importance.is_some() => Err(Trouble::refused("the formula has an importance function")),
        None => derive(job, target),
    };
    let is_limited = job.options.time_limit.is_some() || job.options.max_runs.is_some();
    let (reason, stalled) = match guide.as_ref().map(|guide| sampling::estimate(job, target, guide, true)) {
        Ok(Ok(finding)) if finding.is_short && !is_limited && job.prefers_ensemble() => {
            ("it would take hours".to_owned(), Some(finding))
        }
        Ok(Ok(finding)) => return Ok(finding),
        Ok(Err(trouble)) => (trouble.unless_fault()?, None),
        Err(trouble) => (trouble.reason(), None),
    };
    let unsuited = format!("importance sampling: {reason}");
    match job.prefers_ensemble().then(|| by_ensemble(job, target, hints)) {
        Some(Ok(finding)) => {
            passed.push(unsuited);
            return Ok(finding);
        }
        Some(Err(trouble)) => passed.push(format!("a weighted ensemble: {}", trouble.unless_fault()?)),
        None => {}
    }
    stalled.map_or_else(
        || {
            passed.push(unsuited);
            split(job, target, hints, Some(guide.ok()))
        },
        Ok,
    )
}

impl Job<'_> {
    /// Whether `auto` may turn to a weighted ensemble. A number of runs is not meant for its far longer passes.
    pub fn prefers_ensemble(&self) -> bool {
        self.request.scheme.is_none() && !matches!(self.options.precision, Precision::Runs(_))
    }
}

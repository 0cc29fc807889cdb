//! A second opinion on an estimate that is only as good as the model that led its runs.
//!
//! Such an estimate errs by missing a way to the goal, so only a higher opinion counts against it.

use super::finding::Basis;
use super::splitting::{self, Lead};
use super::weighted::{Opinion, Tuned};
use super::{Finding, Job, Strategy, reduce};
use crate::ensemble::Settings;
use crate::net::Expr;
use crate::numeric::Trouble;
use crate::numeric::target::Target;
use crate::verify::{Options, Precision};

/// The standard errors by which an opinion must lie above an interval, to overrule a derived model and a stated one.
const MARGINS: [f64; 2] = [2.0, 3.5];
/// The standard errors that are added to an opinion, where it becomes the upper bound.
const ALLOWANCE: f64 = 3.0;

/// For a Markovian net.
pub fn confirmed(
    job: &Job<'_>,
    target: &Target<'_>,
    importance: Option<&Expr>,
    mut finding: Finding,
) -> Result<Finding, Trouble> {
    let (is_derived, low) = (finding.basis == Basis::Derived, finding.bounds.low);
    // A derived model cannot vouch for more than was asked, so the interval may grow to that.
    let room = match job.options.precision {
        _ if !is_derived => 0.0,
        Precision::Width(width) => width.min(finding.estimate),
        Precision::RelativeWidth(share) => share * finding.estimate,
        _ => super::estimate::DEFAULT_WIDTH * finding.estimate,
    };
    let high = finding.bounds.high.max((low + 0.999 * room).min(1.0));
    let (tuned, Opinion { mean, error }) = match Tuned::check(job, target, importance, [finding.estimate, high]) {
        Ok(checked) => checked,
        Err(trouble) => return unconfirmed(job, finding, trouble),
    };
    let opinion =
        format!("a weighted ensemble found {mean:.3e}, with a standard error of {:.1}%", 100.0 * error / mean);
    let top = (mean + ALLOWANCE * error).min(1.0);
    if mean - MARGINS[usize::from(!is_derived)] * error <= high {
        finding.bounds.high = finding.bounds.high.max(top.min(high));
        finding.explanation.push(format!("as a check, {opinion}"));
    } else if job.request.strategy == Strategy::Auto && job.prefers_ensemble() {
        let mut better = tuned.estimate()?;
        let first = finding.estimate;
        let method = finding.method_name();
        better.explanation.insert(0, format!("not {method}: its runs missed a way to the goal, and gave {first:.3e}"));
        return Ok(better);
    } else {
        finding.bounds.high = top;
        finding.warnings.push(format!(
            "the runs have missed a way to the goal, since {opinion}; the upper bound is taken from that, and \
             `--rare splitting --splitting weighted-ensemble` gives a narrower interval"
        ));
    }
    Ok(finding)
}

/// For splitting on a net with general delays, which no weighted ensemble can run. The derived importance is put to the
/// same test on the net with exponential delays.
pub fn rehearsed(job: &Job<'_>, target: &Target<'_>, lead: Lead<'_>, mut finding: Finding) -> Result<Finding, Trouble> {
    let is_apt = !target.is_markovian() && !target.model.net().is_hybrid() && target.until.from.is_none();
    if !is_apt || finding.basis != Basis::Derived || finding.bounds.high == 1.0 {
        return Ok(finding);
    }
    let twin = &Target { paces: reduce::paces(target.model), ..target.clone() };
    let options =
        &Options { precision: Precision::RelativeWidth(0.4), max_runs: Some(4 * finding.runs), ..Options::default() };
    let settings = &Settings { seed: job.settings.seed, tuning: job.settings.tuning.clone(), ..Settings::default() };
    // Every rank makes this by itself, and so must not look at its clock.
    let deadline = job.deadline.filter(|_| job.settings.ledger.ranks() == 1);
    let aside = &Job { options, settings, deadline, limits: job.limits.clone(), ..*job };
    let outcome = splitting::estimate(aside, twin, lead).and_then(|own| match own.bounds.high {
        1.0 => Err(Trouble::refused("with exponential delays, splitting found no upper bound")),
        high => Ok((high, Tuned::check(aside, twin, None, [own.estimate, high])?.1)),
    });
    match outcome {
        Ok((high, Opinion { mean, error })) if mean - ALLOWANCE * error > high => {
            finding.bounds.high = 1.0;
            finding.warnings.push(format!(
                "the derived importance misses a way to the goal, so the runs give no upper bound: with exponential \
                 delays it finds at most {high:.2e}, and a weighted ensemble {mean:.2e}; give the formula an `importance`"
            ));
        }
        Ok(_) => finding
            .explanation
            .push("with exponential delays, a weighted ensemble agrees with this importance".to_owned()),
        // The net itself may never come to a marking in which its twin fails.
        Err(trouble) if trouble.is_fault() => {
            return unconfirmed(job, finding, Trouble::refused("with exponential delays, a run fails"));
        }
        Err(trouble) => return unconfirmed(job, finding, trouble),
    }
    Ok(finding)
}

fn unconfirmed(job: &Job<'_>, mut finding: Finding, trouble: Trouble) -> Result<Finding, Trouble> {
    let reason = match trouble {
        Trouble::Stopped => format!("it stopped {}", job.cut()),
        trouble => trouble.unless_fault()?,
    };
    let notes = if finding.basis == Basis::Derived { &mut finding.warnings } else { &mut finding.explanation };
    notes.push(format!("no second method has confirmed that the runs missed no way to the goal: {reason}"));
    Ok(finding)
}

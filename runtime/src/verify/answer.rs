//! Words the outcome of a job.

use super::job::{Ending, Job};
use super::policy::{Goal, Pilot};
use super::study::{Shape, Term};
use super::{Answer, Guarantee, Method, Options, Precision, Test, Verdict, tables};
use crate::net::Binary;
use crate::stats::{Estimate, Rule, binomial};

fn method(rule: Rule) -> Method {
    match rule {
        Rule::ClopperPearson => Method::ClopperPearson,
        Rule::Wilson => Method::Wilson,
        Rule::Hoeffding => Method::ChernoffHoeffding,
        Rule::Gauss => Method::Gauss,
        Rule::ChowRobbins => Method::ChowRobbins,
        Rule::Tuned => Method::EmpiricalBernstein,
        Rule::Untuned => Method::ConfidenceSequence,
    }
}

/// `exact` says whether the engine is.
pub fn answer(job: &Job<'_>, options: &Options, exact: bool) -> Answer {
    let Job { study, policy, total, .. } = job;
    let warm_up = study.experiment.warm_up();
    let guarantee = |rule: Rule| match rule {
        _ if !exact => Guarantee::Approximate,
        _ if warm_up.is_some() => Guarantee::Asymptotic,
        Rule::Gauss | Rule::ChowRobbins | Rule::Wilson if !job.is_infinite() => Guarantee::Asymptotic,
        _ => Guarantee::Sound,
    };
    // Of several terms, the weakest speaks for all.
    let weakest = policy.estimators.iter().map(|estimator| estimator.rule).max_by_key(|rule| rule.is_normal());
    let rule = weakest.filter(|_| !matches!(study.shape, Shape::Quantile(_))).unwrap_or(policy.rule);
    let estimate = job.estimate();
    let test = policy.test.zip(study.threshold).map(|(test, (relation, _))| {
        let is_upward = usize::from(matches!(relation, Binary::Ge | Binary::Gt));
        Test { indifference: test.region, alpha: test.errors[is_upward], beta: test.errors[1 - is_upward] }
    });
    let (own_method, explanation) = match policy.pilot {
        _ if test.is_some() => (Method::Sprt, None),
        Some(Pilot::Made { runs }) if rule == Rule::ClopperPearson => {
            (Method::TwoStage, Some(format!("a pilot of {runs} other runs chose their number")))
        }
        _ => (method(rule), None),
    };
    Answer {
        name: study.name.clone(),
        formula: study.formula.clone(),
        estimate: estimate.value,
        low: estimate.interval[0],
        high: estimate.interval[1],
        confidence: options.confidence,
        verdict: job.verdict(&estimate),
        method: own_method,
        guarantee: guarantee(rule),
        runs: total.runs,
        events: total.firings,
        undecided: total.undecided,
        warm_up: warm_up.filter(|_| job.ending != Some(Ending::Abandoned)),
        test,
        distributions: tables::distributions(job, method(policy.rule), guarantee(policy.rule)),
        explanation: explanation.into_iter().collect(),
        notes: study.notes.iter().cloned().chain(notes(job, options, &estimate)).collect(),
    }
}

fn notes(job: &Job<'_>, options: &Options, estimate: &Estimate) -> Vec<String> {
    let Job { study, policy, total, .. } = job;
    let (runs, mut notes) = (total.runs, Vec::new());
    if let Some(reason) = &policy.refusal {
        notes.push(format!("the method `{}` is not used for this formula: {reason}", options.method));
    }
    if matches!((options.precision, policy.asked), (Precision::RelativeWidth(_), Goal::Width(_))) {
        notes.push(
            "a distribution has no relative width, so it was taken as the width of each bin's interval".to_owned(),
        );
    }
    let capped = policy.goal == Goal::Runs(policy.most_runs) && policy.goal != policy.asked;
    match job.ending {
        Some(Ending::Abandoned) => return notes,
        Some(Ending::TimeLimit) => {
            notes.push(format!("{} stopped it after {runs} runs, so the interval is wider", super::stopper()))
        }
        Some(Ending::Undecided) => {
            notes.push("it stopped early, because undecided runs keep the interval wide".to_owned())
        }
        ending if capped || ending == Some(Ending::MostRuns) => {
            notes.push(format!(
                "it stopped at the limit of {runs} runs, short of the precision; `--max-runs` raises the limit"
            ));
        }
        _ if job.verdict(estimate) == Some(Verdict::Unknown) && total.undecided == 0 => {
            notes.push(
                "the threshold lies within the interval; a smaller width, or more runs, may decide it".to_owned(),
            );
        }
        _ => {}
    }
    if total.undecided > 0 {
        notes.push(format!(
            "{} of {runs} runs were cut off undecided, and count against both ends of the interval; \
             `--max-firings` lets runs go further than {} firings",
            total.undecided, options.max_firings
        ));
    }
    let has_mean = study.terms.iter().any(|term| matches!(term, Term::Mean { .. }));
    if has_mean && total.accepted == 0 && runs > total.undecided {
        notes.push("no run was accepted, so there is no value".to_owned());
    } else if study.shape == Shape::Number && runs > total.undecided {
        notes.extend(sameness(job, options, estimate));
    }
    notes
}

/// What to say if the runs did not differ, or if one was infinite.
fn sameness(job: &Job<'_>, options: &Options, estimate: &Estimate) -> Option<String> {
    const RARE: &str = "an event this rare needs far more runs, or a rare-event method (see `--rare`)";
    let estimator = &job.policy.estimators[0];
    if job.is_infinite() {
        return Some(format!(
            "the value is infinite in {} of the runs, as when the goal is never reached",
            job.total.infinite(0)
        ));
    }
    let settled = matches!(job.verdict(estimate), Some(Verdict::True | Verdict::False));
    if estimator.total().scatter > 0.0
        || estimator.range[0] == estimator.range[1]
        || job.study.combination.is_some()
        || settled
    {
        return None;
    }
    let other = binomial::clopper_pearson(0, estimator.total().count as u64, 1.0 - options.confidence)[1];
    match job.study.terms[0] {
        Term::Probability { .. } if job.is_all_zero() => {
            Some(format!("no run satisfied the formula, so there is only an upper bound; {RARE}"))
        }
        Term::Probability { .. } => None,
        _ if job.is_all_zero() => {
            Some(format!("every run gave 0, and another value has a chance below {other:.1e}; {RARE}"))
        }
        _ => estimator
            .rule
            .is_normal()
            .then(|| format!("every run gave the same value, and another has a chance below {other:.1e}")),
    }
}

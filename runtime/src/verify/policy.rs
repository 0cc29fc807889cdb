//! Chooses the goal and the method for a study, before any of its runs.

use super::study::{Shape, Study, Term};
use super::tally::Tally;
use super::{Method, Options, Precision};
use crate::error::Error;
use crate::net::Binary;
use crate::stats::sprt::Sprt;
use crate::stats::{Estimator, RESERVE, Rule, binomial};

const DEFAULT_WIDTH: f64 = 0.01;
/// Where a sequential method stops, unless told otherwise.
const DEFAULT_MOST_RUNS: u64 = 100_000_000;
/// A plan for more runs than this is surely a slip.
const MOST_PLANNED_RUNS: u64 = 10_000_000_000_000;
/// A pilot takes this share of the runs that the worst case needs, up to a limit.
const PILOT_SHARE: u64 = 64;
const MOST_PILOT_RUNS: u64 = 1 << 22;

/// How far the two-stage method has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pilot {
    /// It is the goal for now. The runs after it will be no more than the worst case needs.
    Running {
        worst_case: u64,
    },
    Made {
        runs: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    Runs(u64),
    Width(f64),
    Relative(f64),
}

impl Goal {
    /// How many times too wide an interval is.
    pub fn excess(self, estimate: f64, [low, high]: [f64; 2]) -> f64 {
        let excess = match self {
            _ if low == high => 0.0,
            Self::Runs(_) => f64::INFINITY,
            Self::Width(width) => (high - low) / width,
            Self::Relative(share) => (high - low) / (share * estimate.abs()),
        };
        if excess.is_nan() { f64::INFINITY } else { excess }
    }
}

pub struct Policy {
    /// What the user asked for, and what the runs aim at. They differ where a width fixes the runs beforehand.
    pub asked: Goal,
    pub goal: Goal,
    pub most_runs: u64,
    /// The rule of what the goal is about: the tables or the quantile, or else the first term.
    pub rule: Rule,
    /// The error of that rule.
    pub alpha: f64,
    pub estimators: Vec<Estimator>,
    pub test: Option<Sprt>,
    pub pilot: Option<Pilot>,
    /// Why the method that was asked for is not used.
    pub refusal: Option<String>,
}

impl Term {
    pub(super) fn range(self) -> [f64; 2] {
        if let Self::Mean { range, .. } = self { range } else { [0.0, 1.0] }
    }

    pub(super) fn is_binary(self) -> bool {
        matches!(self, Self::Probability { .. })
    }

    fn is_bounded(self) -> bool {
        self.range().iter().all(|end| end.is_finite())
    }
}

impl Policy {
    pub fn new(study: &Study<'_>, options: &Options) -> Result<Self, Error> {
        let tabled = matches!(study.shape, Shape::Tables { .. } | Shape::Histogram { .. });
        let asked = asked(study, options, tabled);
        let refusal = objection(study, options.method, asked).map(str::to_owned);
        let method = if refusal.is_some() { Method::Auto } else { options.method };
        let leading = leading_rule(study, method, asked);

        // A fixed rule is void if the runs stop early, so where they may, it leaves some error for a confidence sequence.
        let whole = 1.0 - options.confidence;
        let may_stop =
            options.time_limit.is_some() || (study.experiment.is_unbounded() && !matches!(asked, Goal::Runs(_)));
        let reserve = if method == Method::TwoStage { 2.0 * RESERVE } else { RESERVE };
        let error = |rule: Rule, alpha: f64| if rule.is_fixed() && may_stop { alpha * (1.0 - reserve) } else { alpha };
        let alpha = error(leading, whole);

        let most_runs = options.max_runs.unwrap_or(if leading.is_fixed() || matches!(asked, Goal::Runs(_)) {
            u64::MAX
        } else {
            DEFAULT_MOST_RUNS
        });
        let goal = match asked {
            Goal::Width(width) if leading.is_fixed() => {
                let [low, high] = if tabled { [0.0, 1.0] } else { study.terms[0].range() };
                Goal::Runs(planned_runs(leading, width / (high - low), alpha, most_runs)?)
            }
            Goal::Runs(runs) => Goal::Runs(runs.min(most_runs)),
            goal => goal,
        };
        let (goal, pilot) = match goal {
            Goal::Runs(worst_case) if method == Method::TwoStage => {
                (Goal::Runs((worst_case / PILOT_SHARE).clamp(1, MOST_PILOT_RUNS)), Some(Pilot::Running { worst_case }))
            }
            goal => (goal, None),
        };
        let estimator = |&term: &Term| {
            let rule = if study.shape == Shape::Number {
                term_rule(study, term, method, asked)
            } else {
                usual_rule(study, term, goal)
            };
            let mut estimator =
                Estimator::new(rule, error(rule, whole / study.terms.len() as f64), term.range(), term.is_binary());
            estimator.relative = !matches!(goal, Goal::Width(_));
            estimator.presumed =
                if let Term::Probability { presumed } = term { Some(f64::from(presumed)) } else { None };
            estimator
        };
        let test = study.threshold.filter(|_| method == Method::Sprt).map(|threshold| test(threshold, options));
        let estimators = study.terms.iter().map(estimator).collect();
        Ok(Self { asked, goal, most_runs, rule: leading, alpha, estimators, test, pilot, refusal })
    }

    pub fn is_piloting(&self) -> bool {
        matches!(self.pilot, Some(Pilot::Running { .. }))
    }

    /// Plans the runs that follow a pilot. They are fresh, so their interval is exact whatever the pilot saw.
    pub fn end_pilot(&mut self, &Tally { runs, accepted, undecided, .. }: &Tally) {
        let (Some(Pilot::Running { worst_case }), Goal::Width(width)) = (self.pilot, self.asked) else { return };
        let needed = binomial::runs_after_pilot([accepted, accepted + undecided], runs, width, self.alpha, worst_case);
        (self.goal, self.pilot) = (Goal::Runs(needed), Some(Pilot::Made { runs }));
    }
}

fn asked(study: &Study<'_>, options: &Options, tabled: bool) -> Goal {
    let is_probability = study.combination.is_none() && !matches!(study.terms[0], Term::Mean { .. });
    match (options.precision, study.threshold) {
        (Precision::Runs(runs), _) => Goal::Runs(runs),
        (Precision::Width(width), _) => Goal::Width(width),
        // The bins of a table have no one estimate for a width to be relative to.
        (Precision::RelativeWidth(width), _) if tabled => Goal::Width(width),
        (Precision::RelativeWidth(share), _) => Goal::Relative(share),
        // A confidence sequence stops at its verdict, so it can afford to try longer before it gives up.
        (Precision::Auto, Some((_, bound)))
            if study.terms[0].is_binary() && is_probability && options.method == Method::Auto =>
        {
            let margin = bound.min(1.0 - bound);
            Goal::Width(if margin == 0.0 {
                DEFAULT_WIDTH / 100.0
            } else {
                (margin / 5.0).clamp(1e-6, DEFAULT_WIDTH / 5.0)
            })
        }
        (Precision::Auto, _) if is_probability || tabled => Goal::Width(DEFAULT_WIDTH),
        (Precision::Auto, _) => Goal::Relative(DEFAULT_WIDTH),
    }
}

/// Why a method cannot answer a study, if it cannot.
fn objection(study: &Study<'_>, method: Method, goal: Goal) -> Option<&'static str> {
    let all = |test: fn(Term) -> bool| study.terms.iter().all(|&term| test(term));
    let planned = matches!(goal, Goal::Runs(_)) || (matches!(goal, Goal::Width(_)) && study.combination.is_none());
    Some(match method {
        Method::Auto => return None,
        _ if study.shape != Shape::Number => "a distribution or a quantile has a method of its own",
        Method::Sprt if study.threshold.is_none() || study.combination.is_some() || !all(Term::is_binary) => {
            "it tests only `P` with a threshold"
        }
        Method::Sprt if matches!(goal, Goal::Runs(_)) => "it chooses its own number of runs",
        Method::ClopperPearson | Method::Wilson | Method::TwoStage if !all(Term::is_binary) => {
            "it needs runs that are each true or false"
        }
        Method::TwoStage if !matches!(goal, Goal::Width(_)) || study.combination.is_some() => {
            "it plans the runs for the width of one probability"
        }
        Method::ChernoffHoeffding | Method::ConfidenceSequence | Method::EmpiricalBernstein
            if !all(Term::is_bounded) =>
        {
            "it needs bounds on the value, and none were found"
        }
        Method::ClopperPearson | Method::Wilson | Method::ChernoffHoeffding if !planned => {
            "it fixes the number of runs beforehand, and so needs a width or that number"
        }
        _ => return None,
    })
}

fn leading_rule(study: &Study<'_>, method: Method, goal: Goal) -> Rule {
    match study.shape {
        Shape::Number => term_rule(study, study.terms[0], method, goal),
        // How many runs will be accepted is not known beforehand.
        _ if study.conditional && !matches!(goal, Goal::Runs(_)) => Rule::Untuned,
        Shape::Quantile(_) if !matches!(goal, Goal::Runs(_)) => Rule::Untuned,
        Shape::Tables { observations: 2.., .. } | Shape::Histogram { observations: 2.., .. } => Rule::Gauss,
        _ => Rule::ClopperPearson,
    }
}

fn term_rule(study: &Study<'_>, term: Term, method: Method, goal: Goal) -> Rule {
    match method {
        Method::ClopperPearson | Method::TwoStage => Rule::ClopperPearson,
        Method::Wilson => Rule::Wilson,
        Method::ChernoffHoeffding => Rule::Hoeffding,
        Method::Gauss => Rule::Gauss,
        Method::ChowRobbins => Rule::ChowRobbins,
        Method::EmpiricalBernstein => Rule::Tuned,
        Method::ConfidenceSequence | Method::Sprt => Rule::Untuned,
        _ => usual_rule(study, term, goal),
    }
}

fn usual_rule(study: &Study<'_>, term: Term, goal: Goal) -> Rule {
    // No long-run interval is sound. A share still gets the bounded rule, which allows for a closed class that no run met.
    let long_run = study.experiment.warm_up().is_some() && (term != Term::Share || matches!(goal, Goal::Relative(_)));
    match goal {
        Goal::Runs(_) if term.is_binary() => Rule::ClopperPearson,
        Goal::Runs(_) if !term.is_bounded() || long_run => Rule::Gauss,
        Goal::Runs(_) => Rule::Tuned,
        _ if !term.is_bounded() || long_run => Rule::ChowRobbins,
        _ if study.threshold.is_some() => Rule::Untuned,
        Goal::Width(_) if term.is_binary() && study.combination.is_none() => Rule::ClopperPearson,
        _ => Rule::Tuned,
    }
}

fn planned_runs(rule: Rule, width: f64, alpha: f64, most_runs: u64) -> Result<u64, Error> {
    let roughly = binomial::wilson_runs(width, alpha);
    if roughly.min(most_runs) > MOST_PLANNED_RUNS {
        let message = format!(
            "this width needs more than {MOST_PLANNED_RUNS:e} runs; for a small probability, ask for a relative width"
        );
        return Err(Error::Input(message));
    }
    Ok(most_runs.min(match rule {
        _ if width >= 1.0 || roughly > MOST_PLANNED_RUNS => roughly,
        Rule::ClopperPearson => binomial::clopper_pearson_runs(width, alpha),
        Rule::Hoeffding => binomial::hoeffding_runs(width, alpha),
        _ => roughly,
    }))
}

fn test((relation, bound): (Binary, f64), options: &Options) -> Sprt {
    let margin = bound.min(1.0 - bound);
    let usual = if margin == 0.0 { DEFAULT_WIDTH / 2.0 } else { DEFAULT_WIDTH.min(margin) / 2.0 };
    let indifference = options.indifference.unwrap_or(usual);
    let [alpha, beta] = [options.alpha, options.beta].map(|error| error.unwrap_or(1.0 - options.confidence));
    let errors = if matches!(relation, Binary::Ge | Binary::Gt) { [beta, alpha] } else { [alpha, beta] };
    Sprt { region: [(bound - indifference).max(0.0), (bound + indifference).min(1.0)], errors }
}

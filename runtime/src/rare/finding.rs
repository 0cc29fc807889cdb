//! What a method has found, and the answer that is made of it.

use super::Job;
use crate::engine::Engine;
use crate::error::Error;
use crate::net::query::{Demand, Query, Question, Statistic};
use crate::numeric::{Bracket, Solution};
use crate::verify::{Answer, Guarantee, Method, Verdict};

/// What the runs rely on to find every way to the goal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// Nothing but the net.
    Net,
    /// The modeller's reduced model or importance.
    Stated,
    Derived,
}

pub struct Finding {
    pub estimate: f64,
    pub bounds: Bracket,
    pub method: Method,
    pub guarantee: Guarantee,
    pub basis: Basis,
    /// It stopped short of the precision.
    pub is_short: bool,
    pub runs: u64,
    pub events: u64,
    /// How it was found.
    pub explanation: Vec<String>,
    pub warnings: Vec<String>,
}

impl Finding {
    pub fn new(bounds: Bracket, guarantee: Guarantee) -> Self {
        let (explanation, warnings) = (Vec::new(), Vec::new());
        Self {
            estimate: bounds.middle(),
            bounds,
            method: Method::Auto,
            guarantee,
            basis: Basis::Net,
            is_short: false,
            runs: 0,
            events: 0,
            explanation,
            warnings,
        }
    }

    pub fn of_solution(solution: Solution, job: &Job<'_>) -> Self {
        let (Solution { bounds, method, markings, edges }, limits) = (solution, &job.limits);
        let mut finding = Self { method, ..Self::new(bounds, Guarantee::Numeric) };
        finding.explanation.push(format!("solved on {markings} tangible markings and {edges} edges"));
        if limits.deadline.has_passed() && !bounds.is_within(2.0 * limits.tolerance()) {
            finding.warnings.push(format!("it stopped {}, so the bounds are wider", job.cut()));
        } else if !bounds.is_within(100.0 * limits.tolerance()) && bounds.low * bounds.high > 0.0 {
            finding.warnings.push(format!("the bounds fall short of {} digits", limits.digits));
        }
        finding
    }

    /// For a search, a solution or a pilot that the deadline has ended.
    pub fn stopped(job: &Job<'_>, query: &Query) -> Self {
        let [low, high] = if is_value(query) { [f64::NEG_INFINITY, f64::INFINITY] } else { [0.0, 1.0] };
        let guarantee = if job.settings.engine == Engine::Numeric { Guarantee::Numeric } else { Guarantee::Sound };
        let warnings = vec![format!("it stopped {}, before it had an estimate", job.cut())];
        Self { estimate: f64::NAN, warnings, ..Self::new(Bracket { low, high }, guarantee) }
    }

    /// As a sentence has it.
    pub fn method_name(&self) -> &'static str {
        match self.method {
            Method::ImportanceSampling | Method::ImportanceSamplingSink => "importance sampling",
            Method::SplittingRestart | Method::SplittingFixedEffort => "splitting",
            Method::SplittingWeightedEnsemble => "splitting by a weighted ensemble",
            _ => "the solver",
        }
    }

    /// The finding for the negation of the formula.
    pub fn negated(mut self) -> Self {
        let Bracket { low, high } = self.bounds;
        let event = format!("the formula fails with probability {:.4e}, in [{low:.4e}, {high:.4e}]", self.estimate);
        self.explanation.push(event + "; the precision applies to that");
        let bounds = Bracket { low: (1.0 - high).next_down().max(0.0), high: (1.0 - low).next_up().min(1.0) };
        Self { estimate: 1.0 - self.estimate, bounds, ..self }
    }

    pub fn answer(self, job: &Job<'_>, query: &Query) -> Result<Answer, Error> {
        let (model, limits, confidence) = (job.model, &job.limits, job.options.confidence);
        let demand = if is_value(query) { Demand::Number } else { Demand::Probability };
        let mut verdict = None;
        if let Some(threshold) = &query.threshold {
            let bound = demand.check(model.eval_constant(&threshold.bound));
            let bound =
                bound.map_err(|message| Error::Input(format!("{message}\n  in the formula at {}", query.origin)))?;
            verdict = Some(
                match [self.bounds.low, self.bounds.high].map(|end| threshold.relation.apply(end, bound) != 0.0) {
                    [true, true] => Verdict::True,
                    [false, false] => Verdict::False,
                    _ => Verdict::Unknown,
                },
            );
        }
        let is_numeric = self.guarantee == Guarantee::Numeric;
        let Bracket { low, high } = if is_numeric { self.bounds.to_digits(limits.digits) } else { self.bounds };
        Ok(Answer {
            name: query.name.clone(),
            formula: query.text.clone(),
            estimate: self.estimate,
            low,
            high,
            confidence: if is_numeric { 1.0 } else { confidence },
            verdict,
            method: self.method,
            guarantee: self.guarantee,
            runs: self.runs,
            events: self.events,
            undecided: 0,
            warm_up: None,
            test: None,
            distributions: Vec::new(),
            explanation: self.explanation,
            notes: self.warnings,
        })
    }
}

fn is_value(query: &Query) -> bool {
    matches!(&query.question, Question::Value(_, statistic) if *statistic != Statistic::Share)
}

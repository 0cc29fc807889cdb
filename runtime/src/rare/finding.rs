//! What a method has found, and the answer that is made of it.

use crate::error::Error;
use crate::model::Model;
use crate::net::query::{Demand, Query, Question, Statistic};
use crate::numeric::{Bracket, Limits, Solution};
use crate::verify::{Answer, Guarantee, Method, Verdict};

pub struct Finding {
    pub estimate: f64,
    pub bounds: Bracket,
    pub method: Method,
    pub guarantee: Guarantee,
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
            runs: 0,
            events: 0,
            explanation,
            warnings,
        }
    }

    pub fn of_solution(solution: Solution, limits: &Limits) -> Self {
        let Solution { bounds, method, markings, edges } = solution;
        let mut finding = Self { method, ..Self::new(bounds, Guarantee::Numeric) };
        finding.explanation.push(format!("solved on {markings} tangible markings and {edges} edges"));
        if !bounds.is_within(100.0 * limits.tolerance()) && bounds.low * bounds.high > 0.0 {
            finding.warnings.push(format!("the bounds fall short of {} digits", limits.digits));
        }
        finding
    }

    /// The finding for the negation of the formula.
    pub fn negated(mut self) -> Self {
        let Bracket { low, high } = self.bounds;
        let event = format!("the formula fails with probability {:.4e}, in [{low:.4e}, {high:.4e}]", self.estimate);
        self.explanation.push(event + "; the precision applies to that");
        let bounds = Bracket { low: (1.0 - high).next_down().max(0.0), high: (1.0 - low).next_up().min(1.0) };
        Self { estimate: 1.0 - self.estimate, bounds, ..self }
    }

    pub fn answer(self, model: &Model, query: &Query, confidence: f64, limits: &Limits) -> Result<Answer, Error> {
        let is_value = matches!(&query.question, Question::Value(_, statistic) if *statistic != Statistic::Share);
        let demand = if is_value { Demand::Number } else { Demand::Probability };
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

//! Answers for a net that has only flows, and so only one run.

use super::{Answer, Method, Options, Precision, Verdict};
use crate::engine::Engine;
use crate::ensemble::Ensemble;
use crate::model::Model;
use crate::net::Timing;
use crate::net::query::{Measure, Query, Question, Statistic};

/// The options for a look at that run, if it answers all these formulas and no statistics have been asked for.
pub fn options(ensemble: &Ensemble<'_>, options: &Options, queries: &[&Query]) -> Option<Options> {
    let net = ensemble.model().net();
    let is_all_flows = match ensemble.engine() {
        Engine::Ode => net.families.iter().all(|family| matches!(family.rule.timing, Timing::Stochastic { .. })),
        Engine::Hybrid => net.fluid.flows.len() == net.transition_count(),
        _ => false,
    };
    let is_one_value = |query: &&Query| {
        matches!(
            query.question,
            Question::Probability(_) | Question::Value(Measure::At { .. } | Measure::Reaching { .. }, Statistic::Mean)
        )
    };
    let is_free = options.method == Method::Auto && !matches!(options.precision, Precision::Runs(_));
    let is_certain = is_all_flows && net.functions.is_empty() && is_free && queries.iter().all(is_one_value);
    is_certain.then(|| Options { precision: Precision::Runs(2), ..options.clone() })
}

/// Takes the sampling error out of an answer.
pub fn narrow(model: &Model, query: &Query, answer: &mut Answer) {
    if answer.undecided > 0 || answer.runs == 0 {
        return;
    }
    (answer.low, answer.high) = (answer.estimate, answer.estimate);
    answer.verdict = query.threshold.as_ref().map(|threshold| {
        match threshold.relation.apply(answer.estimate, model.eval_constant(&threshold.bound)) {
            0.0 => Verdict::False,
            _ => Verdict::True,
        }
    });
    answer.notes.clear();
    answer
        .explanation
        .push("nothing in the net is random, so all runs are alike and there is no sampling error".to_owned());
}

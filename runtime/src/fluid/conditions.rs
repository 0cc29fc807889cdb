//! The conditions that a monitor works out for itself on a discrete net: `deadlock`, reward bounds, and what stands
//! beside free variables. Where the state moves they can turn between firings, so the engine watches them as atoms.

use crate::net::query::{Bounds, DEADLOCK, Measure, Path, Query, Question, reads_deadlock};
use crate::net::{Binary, Expr, Net};

/// That the reward of an operator is within its bound, if it has one.
pub fn within_bound(bounds: &Bounds) -> Option<Expr> {
    let (accumulator, window) = bounds.reward.as_ref()?;
    let relations = [[Binary::Ge, Binary::Gt], [Binary::Le, Binary::Lt]];
    let ends = (0..2).filter(|&end| !window.ends[end].as_number().is_some_and(f64::is_infinite));
    let side = |end: usize| {
        Expr::binary(relations[end][usize::from(window.open[end])], Expr::Place(*accumulator), window.ends[end].clone())
    };
    Some(ends.map(side).reduce(|low, high| Expr::binary(Binary::And, low, high)).unwrap_or(Expr::ONE))
}

pub(super) fn of(queries: &[Query]) -> Vec<Expr> {
    let mut found = Vec::new();
    for query in queries {
        if let Question::Value(Measure::Reaching { goal, .. }, _) = &query.question {
            found.extend(reads_deadlock(&goal.expr).then(|| goal.expr.clone()));
        }
        let Some(property) = query.question.property() else { continue };
        for (part, is_compared) in property.closed_parts() {
            if is_compared {
                found.extend(reads_deadlock(part).then_some(Expr::Place(DEADLOCK)));
            } else if !property.variables.is_empty() || reads_deadlock(part) {
                found.push(part.clone());
            }
        }
        let path = if let Path::Not(path) = &property.path { path } else { &property.path };
        if let Path::Until(bounds, _) | Path::Next(bounds, _) = path {
            found.extend(within_bound(bounds));
        }
    }
    found
}

/// The accumulators of long-run shares that read `deadlock`, each with its whole rate.
pub(super) fn deadlock_shares(queries: &[Query]) -> Vec<(u32, &Expr)> {
    let mut found = Vec::new();
    for query in queries {
        if let Question::Value(Measure::LongRun { value, accumulator: Some(accumulator) }, _) = &query.question {
            found.extend(reads_deadlock(value).then_some((*accumulator, value)));
        }
    }
    found
}

/// The atom that has the truth of such a condition in the hybrid runs of a net.
pub fn atom_of(net: &Net, condition: &Expr) -> Option<u32> {
    if net.is_hybrid() {
        return net.fluid.conditions.iter().find(|known| known.0 == *condition).map(|known| known.1);
    }
    // The engine adds them to its own copy of a discrete net.
    of(&net.queries).iter().position(|known| known == condition).map(|index| (net.probes.atoms.len() + index) as u32)
}

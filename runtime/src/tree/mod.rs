//! Probabilities without simulation, for nets with linear flows and general delays: the parametric location tree.
//!
//! Each random delay that runs out is a variable. Times and levels are affine in those variables, so the delays that
//! lead to a location form a polytope, and a formula's probability is a sum of integrals over polytopes.

mod bracket;
mod density;
mod events;
mod export;
mod form;
mod goal;
mod grow;
mod integrate;
mod location;
mod polytope;
mod region;
mod simplices;
mod timers;
mod trace;
mod values;

use std::time::Instant;

use statrs::distribution::{ContinuousCDF, StudentsT};

pub use export::Tree;

use crate::engine::Tuning;
use crate::error::Error;
use crate::fluid::layout::{Layout, Shape};
use crate::model::Model;
use crate::monitor::constant;
use crate::net::fluid::Role;
use crate::net::query::{Demand, Property, Query, Question, Threshold};
use crate::net::{Expr, Timing};
use crate::verify::{self, Answer, Guarantee, Method, Precision, Verdict};
use grow::{Grower, Stop};
use integrate::{Integral, SHIFTS};
use region::Region;

/// The most locations of a tree, the most random firings on a branch, and the most simplices.
pub const MOST_LOCATIONS: usize = 100_000;
pub const MOST_VARIABLES: usize = 40;
pub const MOST_SIMPLICES: usize = 100_000;
/// The most places and transitions of a net.
pub const MOST_NODES: usize = 1000;

/// The error that is aimed at, unless a width is asked for.
const USUAL_ERROR: f64 = 1e-5;
/// What rounding, thin polytopes and far tails can cost.
const LEAST_ERROR: f64 = 1e-9;
/// The undecided branches lie in the far tails, where samples say little. So they count this many times in the error.
const MARGIN: f64 = 100.0;
/// The furthest that a tree is grown for a formula with no time bound.
const LATEST: f64 = 1e15;

/// How the polytopes are integrated over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Integration {
    /// Nested intervals, each within the bounds that the earlier delays leave
    #[default]
    Intervals,
    /// A triangulation of each polytope
    Simplices,
    /// The bounding box of each polytope
    Polytopes,
}

/// The settings of the tree.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub integration: Integration,
    /// It chooses the shifts of the points.
    pub seed: u64,
    pub keeps_tree: bool,
}

struct Solution {
    probability: f64,
    /// The estimate of the error, at the confidence that was asked for.
    error: f64,
    /// Whether it is a bound, with no sample behind it.
    is_sure: bool,
    /// Whether it is as small as was asked.
    is_precise: bool,
    locations: usize,
    /// The most random firings on a branch.
    dimension: usize,
    tree: Option<Tree>,
}

/// Answers a formula, and gives its tree if that is kept.
pub fn answer(
    model: &Model,
    query: &Query,
    options: Options,
    asked: &verify::Options,
) -> Result<(Answer, Option<Tree>), Error> {
    let Solution { probability, error, is_sure, is_precise, locations, dimension, tree } =
        solve(model, query, options, asked)?;
    let [low, high] = [(probability - error).max(0.0), (probability + error).min(1.0)];
    let verdict = |threshold: &Threshold| {
        let bound = constant(model, &threshold.bound, Demand::Probability)?;
        Ok(match [low, high].map(|end| threshold.relation.apply(end, bound) != 0.0) {
            [true, true] => Verdict::True,
            [false, false] => Verdict::False,
            _ => Verdict::Unknown,
        })
    };
    let basis = match is_sure {
        true => format!("the error is at most {error:.1e}"),
        false => {
            format!("the error of {error:.1e} is no bound, but an estimate from {SHIFTS} random shifts of the points")
        }
    };
    let explanation = format!("{locations} locations, with up to {dimension} random firings; {basis}");
    let warning = "the integration stopped at its limit of work or time, short of the precision";
    let answer = Answer {
        name: query.name.clone(),
        formula: query.text.clone(),
        estimate: probability,
        low,
        high,
        confidence: asked.confidence,
        verdict: query.threshold.as_ref().map(verdict).transpose()?,
        method: match options.integration {
            Integration::Intervals => Method::TreeIntervals,
            Integration::Simplices => Method::TreeSimplices,
            Integration::Polytopes => Method::TreePolytopes,
        },
        guarantee: if is_sure { Guarantee::Numeric } else { Guarantee::Asymptotic },
        runs: 0,
        events: 0,
        undecided: 0,
        warm_up: None,
        test: None,
        distributions: Vec::new(),
        explanation: vec![explanation],
        notes: (!is_precise).then(|| warning.to_owned()).into_iter().collect(),
    };
    Ok((answer, tree))
}

fn solve(model: &Model, query: &Query, options: Options, asked: &verify::Options) -> Result<Solution, Error> {
    let deadline = asked.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let refuse = |what: &str| {
        Error::Input(format!(
            "in `{}`: the location tree cannot handle {what}; simulation can, so leave out `--engine numeric`\n  written at {}",
            query.text, query.origin
        ))
    };
    let Question::Probability(property) = &query.question else { return Err(refuse("any question but `P`")) };
    if model.net().place_count() + model.net().transition_count() > MOST_NODES {
        return Err(refuse(&format!("a net of more than {MOST_NODES} places and transitions")));
    }
    let layout = Layout::new(crate::fluid::with_switches(model), &Tuning::default())?;
    obstacle(&layout).map_or(Ok(()), |what| Err(refuse(&what)))?;
    let target = |probability: f64| match asked.precision {
        Precision::Width(width) => width / 2.0,
        Precision::RelativeWidth(width) => width * probability / 2.0,
        _ => USUAL_ERROR,
    };
    let negligible = (1e-5 * target(1e-3)).clamp(1e-14, 1e-9);
    let mut grower = grow(&layout, property, negligible, options.keeps_tree).map_err(|stop| match stop {
        Stop::Refusal(what) => refuse(&what),
        Stop::Fault(halt) => layout.model.fault(*halt, options.seed, 0),
    })?;

    let fixed = grower.dropped + MARGIN * grower.undecided + LEAST_ERROR;
    let allowed = |probability| (target(probability) - fixed).max(fixed / 4.0);
    let regions: Vec<&Region> = grower.regions.iter().map(|leaf| &leaf.1).collect();
    let bounds = bracket::bracket(&regions, &|probability| 2.0 * allowed(probability));
    let is_sure = bounds.is_some() && !grower.has_glanced;
    let (shares, error): (Vec<f64>, f64) = match bounds {
        Some(bounds) => (
            bounds.iter().map(|[low, high]| low.midpoint(*high)).collect(),
            bounds.iter().map(|[low, high]| (high - low) / 2.0).sum(),
        ),
        None => sample(&mut grower.regions, options, asked.confidence, &allowed, deadline).ok_or_else(|| {
            refuse(&format!("more than {MOST_SIMPLICES} simplices, though `--integration intervals` may"))
        })?,
    };

    let tree = grower.nodes.map(|mut locations| {
        grower.regions.iter().zip(&shares).for_each(|(leaf, &share)| locations[leaf.0].probability = Some(share));
        Tree { formula: query.text.clone(), locations }
    });
    let (probability, error) = (shares.iter().fold(0.0, |sum, share| sum + share).min(1.0), error + fixed);
    let (locations, dimension, is_precise) = (grower.locations, grower.dimension, error <= target(probability));
    Ok(Solution { probability, error, is_sure, is_precise, locations, dimension, tree })
}

/// Grows the tree of a formula. Without a time bound, it is grown ever further until next to nothing is undecided.
fn grow<'a>(layout: &'a Layout, property: &'a Property, negligible: f64, keeps_tree: bool) -> Result<Grower<'a>, Stop> {
    let model = &layout.model;
    let mut reader = goal::Reader { model, property, marks: Vec::new(), atoms: Vec::new(), is_nested: false };
    let mut goal = reader.read(&property.path, Some(0.0)).map_err(Stop::Refusal)?;
    let (mut marks, switches) = (reader.marks, relevant_switches(layout, &reader.atoms));
    marks.sort_by(f64::total_cmp);
    let is_open = marks.last() == Some(&f64::INFINITY);
    if reader.is_nested && is_open {
        return Err(Stop::Refusal("a nested formula with an operator that has no time bound".to_owned()));
    } else if reader.is_nested {
        (goal, marks) = (goal::Goal::Deferred, vec![trace::reach(model, &property.path)]);
    }
    marks.retain(|mark| mark.is_finite());
    let mut end = marks.last().filter(|&&last| last > 0.0).map_or(1.0, |last| 2.0 * last);
    loop {
        let marks = marks.iter().copied().chain(is_open.then_some(end)).collect();
        let mut grower = Grower::new(layout, property, marks, switches.clone(), negligible);
        (grower.nodes, grower.is_open) = (keeps_tree.then(Vec::new), is_open);
        grower.grow(goal.clone())?;
        if grower.undecided <= MARGIN * negligible {
            return Ok(grower);
        } else if end > LATEST {
            return Err(Stop::Refusal(format!(
                "a formula with no time bound that is still undecided at time {LATEST:e}"
            )));
        }
        end *= 4.0;
    }
}

/// The probability of each leaf by sampling, and the error of their sum. `None` if there are too many simplices.
fn sample(
    leaves: &mut [(usize, Region)],
    options: Options,
    confidence: f64,
    allowed: &dyn Fn(f64) -> f64,
    deadline: Option<Instant>,
) -> Option<(Vec<f64>, f64)> {
    let (mut cells, mut owners) = (Vec::new(), Vec::new());
    for (index, (_, region)) in leaves.iter_mut().enumerate() {
        match options.integration {
            Integration::Simplices if !region.laws.is_empty() => {
                cells.extend(region.simplices(MOST_SIMPLICES.saturating_sub(cells.len()))?)
            }
            Integration::Polytopes => cells.push(region.bounding_box()),
            _ => cells.push(region.intervals()),
        }
        owners.resize(cells.len(), index);
    }
    let mut integrals: Vec<Integral<'_>> =
        owners.iter().zip(cells).map(|(&owner, cell)| Integral::new(&leaves[owner].1, cell)).collect();
    let spread =
        StudentsT::new(0.0, 1.0, (SHIFTS - 1) as f64).map_or(f64::NAN, |law| law.inverse_cdf(0.5 + confidence / 2.0));
    let deviation = integrate::integrate(&mut integrals, options.seed, &|sum| allowed(sum) / spread, deadline);
    let mut shares = vec![0.0; leaves.len()];
    owners.iter().zip(&integrals).for_each(|(&owner, integral)| shares[owner] += integral.mean());
    Some((shares, spread * deviation))
}

/// What in a net makes a time or a level something other than an affine function of continuous delays.
fn obstacle(layout: &Layout) -> Option<String> {
    let net = layout.model.net();
    if let Some(curvature) = &layout.curvature {
        return Some(format!("a net in which {curvature}"));
    }
    if let Some(&(sleeper, _)) = layout.sleepers.first() {
        return Some(format!(
            "`deadlock` beside the transition `{}`, which reads the time",
            net.transition_name(sleeper)
        ));
    }
    (0..net.transition_count() as u32).find_map(|transition| {
        let (mut rule, mut reads_level) = (net.rule(transition).0.clone(), false);
        rule.earnings.retain(|_| net.fluid.reads_history);
        rule.for_each_expr(&mut |expr| reads_level |= layout.moves_for(transition, expr));
        let mut weights = net.fluid.jumps_of(transition).iter().flat_map(|(_, jump)| [&jump.take, &jump.give]);
        let what = match rule.timing {
            Timing::Delayed { policies, .. } if policies != Default::default() => {
                "whose servers have a policy for descheduling or rescheduling".to_owned()
            }
            _ if reads_level => "whose delay, weight or tokens depend on a level".to_owned(),
            _ if weights.any(|weight| layout.shape(weight) == Shape::Curved) => {
                "whose arcs are not linear in the levels".to_owned()
            }
            _ => return None,
        };
        Some(format!("the transition `{}`, {what}", net.transition_name(transition)))
    })
}

/// The switches of the rules, and those on which these atoms depend.
fn relevant_switches(layout: &Layout, atoms: &[u32]) -> Vec<usize> {
    let net = layout.model.net();
    let mut is_read = vec![false; net.state_len()];
    let mut pending: Vec<&Expr> = atoms.iter().map(|&atom| &net.probes.atoms[atom as usize]).collect();
    while let Some(expr) = pending.pop() {
        expr.for_each_place(&mut |entry| {
            if let Some(index) = (entry as usize).checked_sub(net.place_count())
                && !std::mem::replace(&mut is_read[entry as usize], true)
            {
                pending.extend(&net.probes.accumulators[index].rate);
                pending.extend(
                    layout
                        .switches
                        .iter()
                        .filter(|switch| switch.outcome == entry as usize)
                        .map(|switch| &switch.difference),
                );
            }
        });
    }
    let matters =
        |&index: &usize| layout.switches[index].role != Role::Probe || is_read[layout.switches[index].outcome];
    (0..layout.switches.len()).filter(matters).collect()
}

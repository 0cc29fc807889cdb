//! Reduced models: the one that is stated, and those that come from bounding places.

use std::sync::Arc;

use super::Job;
use super::finding::Basis;
use super::guide::{Guide, Scratch};
use super::map::{Bound, Map};
use crate::model::Model;
use crate::model::interpret::Interpreter;
use crate::net::hints::Reduction;
use crate::net::{Expr, Law, Timing};
use crate::numeric::chain::{Chain, Room};
use crate::numeric::classes::Classes;
use crate::numeric::dynamics::Outcomes;
use crate::numeric::target::Target;
use crate::numeric::until::Standing;
use crate::numeric::{Trouble, obstacle};
use crate::random::Stream;

/// The most places that are tried as the one without a bound.
const CANDIDATES: usize = 12;
/// The most markings of a model that is only being tried, and of one with derived bounds.
const TRIAL_MARKINGS: usize = 60_000;
const DERIVED_MARKINGS: usize = 500_000;
/// The most by which one more token in each place may change the answer, if derived bounds are to be believed.
const STEADY: f64 = 10.0;
/// Bounds are not raised once that changes the answer by less than this factor.
const ENOUGH: f64 = 1.5;
/// A way to the goal may be left out if it has less than this share of the chance of the likeliest.
const MINOR: f64 = 1e-4;
/// A bounded net is explored at most so often, and about so many of its markings are searched for missing ones.
const ROUNDS: u32 = 3;
const PROBES: usize = 20_000;

/// The reduced model that the modeller gave.
pub fn stated(target: &Target<'_>, reduction: &Reduction, room: Room) -> Result<Guide, Trouble> {
    let (model, title) = (target.model, format!("the reduced model `{}`", reduction.name));
    let mut assignments = reduction.map.clone();
    let Some(net) = &reduction.net else {
        let bounds: Vec<_> = reduction.bounds.iter().map(|(place, most)| (*place, model.eval_constant(most))).collect();
        let map = Map { width: None, assignments, bounds: Bound::all(model, &bounds) };
        let mut first = Vec::new();
        let start = map.apply(model, &target.dynamics().initial_state()?, &mut first).map(<[f64]>::to_vec);
        let start = start.ok_or_else(|| Trouble::Refused(format!("{title} maps the initial marking to no marking")))?;
        return explore(target, &start, map, (title, Basis::Stated), room);
    };
    let wrong = |reason: String| Trouble::Refused(format!("in {title}, {reason}"));
    obstacle(net).map_or(Ok(()), |reason| Err(wrong(reason)))?;
    let reduced = Model::new(Arc::new((**net).clone()), &Interpreter, &[]).map_err(|error| wrong(error.to_string()))?;
    let own = Target::of(&reduced, &net.queries[0]).map_err(|trouble| wrong(trouble.reason()))?;
    if own.memory() != target.memory() {
        return Err(wrong("the formula is not the same kind of formula or automaton".to_owned()));
    }
    let memory =
        |entry: usize| ((net.state_len() + entry) as u32, Expr::Place((model.net().state_len() + entry) as u32));
    assignments.extend((0..own.memory()).map(memory));
    let start = own.dynamics().initial_state()?;
    let map = Map { width: Some(start.len()), assignments, bounds: Vec::new() };
    explore(&own, &start, map, (title.clone(), Basis::Stated), room).map_err(|trouble| match trouble {
        Trouble::Halt(halt) => wrong(reduced.fault(*halt, 0, 0).to_string()),
        trouble => trouble,
    })
}

/// The net as its own reduced model.
pub fn whole(target: &Target<'_>, room: Room) -> Result<Guide, Trouble> {
    let title = match obstacle(target.model.net()) {
        Some(_) => "the net with exponential delays of the same means",
        None => "the net itself",
    };
    explore(target, &target.dynamics().initial_state()?, Map::default(), (title.to_owned(), Basis::Net), room)
}

/// Leaves one place free, and lets every other gain only a few tokens. The free place is the one with which the event
/// is likeliest, and the few are as many as it takes for the answer to hold steady.
pub fn derived(job: &Job<'_>, target: &Target<'_>, patience: f64, room: Room) -> Result<Guide, Trouble> {
    let (model, start) = (target.model, target.dynamics().initial_state()?);
    let places = 0..model.net().place_count() as u32;
    let mut candidates = Vec::new();
    target.until.goal.for_each_place(&mut |place| candidates.push(place));
    candidates.extend(places.clone());
    let mut tried = Vec::new();
    let bounded = |free: u32, few: u32, markings: usize| {
        let most = |place: u32| (place, start[place as usize] + f64::from(few));
        let bounds: Vec<_> = places.clone().filter(|&place| place != free).map(most).collect();
        let name = model.net().places.name(free);
        let title = format!("the net in which each place but `{name}` gains at most {few} tokens");
        let map = Map { bounds: Bound::all(model, &bounds), ..Map::default() };
        let guide = explore(target, &start, map, (title, Basis::Derived), Room { markings, ..room }).ok()?;
        let chance = guide.at_start(&guide.chances(patience).ok()?.values);
        (chance > 0.0).then_some((chance, free, guide))
    };
    let (mut best, mut ends) = (None::<(f64, u32, Guide)>, Vec::new());
    for free in candidates.into_iter().filter(|place| places.contains(place)) {
        if tried.len() < CANDIDATES && !tried.contains(&free) {
            tried.push(free);
            let trial = bounded(free, 1, TRIAL_MARKINGS);
            ends.extend(trial.iter().filter_map(|(chance, _, guide)| Some((*chance, free, guide.first_goal(&start)?))));
            best = trial.filter(|trial| best.as_ref().is_none_or(|best| trial.0 > best.0)).or(best);
        }
    }
    let mut best = best.ok_or_else(|| Trouble::refused("no small bounds on the places leave the goal in reach"))?;
    let mut change = f64::INFINITY;
    for few in 2..=8 {
        let Some(wider) = (change > ENOUGH).then(|| bounded(best.1, few, DERIVED_MARKINGS)).flatten() else { break };
        change = (wider.0 / best.0).max(best.0 / wider.0);
        best = wider;
    }
    room.deadline.check()?;
    if change > STEADY {
        return Err(Trouble::refused("no small bounds on the places give a steady answer"));
    }
    let (most, guide) = (ends.iter().fold(0.0, |most: f64, end| most.max(end.0)), best.2);
    let is_seen =
        |end: &[f64]| guide.locate(model, end, &mut Scratch::default()).is_some_and(|at| guide.is_goal[at as usize]);
    let Some((_, other, _)) = ends.iter().find(|end| end.0 > MINOR * most && end.1 != best.1 && !is_seen(&end.2))
    else {
        return Ok(guide);
    };
    job.settings.ledger.diverge();
    let [one, other] = [best.1, *other].map(|place| model.net().places.name(place));
    Err(Trouble::Refused(format!("bounds on all places but one lose the way to the goal through `{one}` or `{other}`")))
}

/// A firing that would break a bound changes nothing.
fn explore(
    target: &Target<'_>,
    first: &[f64],
    map: Map,
    (title, basis): (String, Basis),
    room: Room,
) -> Result<Guide, Trouble> {
    if target.model.net().is_hybrid() {
        return Err(Trouble::refused("a net with fluid has no chain of markings"));
    }
    let (paces, mut dynamics) = (paces(target.model), target.dynamics());
    dynamics.paces = &paces;
    let (mut start, mut next, mut rounds) = (Outcomes::default(), Outcomes::default(), 0);
    dynamics.settle(first, 1.0, &mut start)?;
    loop {
        let (mut is_goal, mut meets_bound) = (Vec::new(), Vec::new());
        let chain = Chain::explore(dynamics.markings(), &start, room, &mut |state, out| {
            let standing = target.standing(&mut dynamics, state)?;
            is_goal.push(standing == Standing::Won);
            next.clear();
            if standing == Standing::Open {
                dynamics.successors(state, &mut next)?;
            }
            next.iter().for_each(|(after, rate)| _ = out.push(if map.allows(after) { after } else { state }, rate));
            meets_bound.push(next.iter().any(|(after, _)| !map.allows(after)));
            Ok(())
        })?;
        rounds += 1;
        if rounds < ROUNDS && add_missing(target, &chain, &meets_bound, &map, &mut start)? {
            continue;
        }
        let classes = Classes::of(&chain.rates);
        let [may_win, may_meet] = [&is_goal, &meets_bound].map(|wanted| classes.reaching(&|state| wanted[state]));
        let is_barred = may_win.into_iter().zip(may_meet).map(|(may_win, may_meet)| may_meet && !may_win).collect();
        let (notes, deadline) = (Vec::new(), room.deadline);
        return Ok(Guide { chain, is_goal, slack: None, map, is_barred, title, basis, notes, deadline });
    }
}

/// By way of a marking beyond a bound, the net can come to one that the bounded net never reaches. This looks two
/// firings past the bounds, adds such markings to `start` with no probability, and returns whether there were any.
fn add_missing(
    target: &Target<'_>,
    chain: &Chain,
    meets_bound: &[bool],
    map: &Map,
    start: &mut Outcomes,
) -> Result<bool, Trouble> {
    let (mut dynamics, known) = (target.dynamics(), start.weights.len());
    let (mut state, mut image, mut key) = (dynamics.initial_state()?, Vec::new(), Vec::new());
    let (mut next, mut beyond) = (Outcomes::default(), Outcomes::default());
    for index in (0..meets_bound.len()).step_by(1 + meets_bound.len() / PROBES).filter(|&index| meets_bound[index]) {
        chain.markings.read(index as u32, &mut state);
        dynamics.successors(&state, &mut next)?;
        for (outside, _) in next.iter().filter(|(after, _)| !map.allows(after)) {
            if target.standing(&mut dynamics, outside)? != Standing::Open {
                continue;
            }
            dynamics.successors(outside, &mut beyond)?;
            for (after, _) in beyond.iter() {
                let Some(image) = map.apply(target.model, after, &mut image) else { continue };
                if chain.markings.find(image, &mut key).is_none()
                    && target.standing(&mut dynamics, after)? == Standing::Open
                {
                    start.push(image, 0.0);
                }
            }
        }
    }
    Ok(start.weights.len() > known)
}

/// What turns the propensity of each transition into a rate: for a timer, one over its mean delay.
pub fn paces(model: &Model) -> Vec<f64> {
    const DRAWS: u32 = 256;
    let net = model.net();
    let mean = |transition: u32| {
        let value = |expr: &Expr| model.eval_for(transition, expr, model.initial_state(), 0.0);
        match &net.rule(transition).0.timing {
            Timing::Stochastic { .. } | Timing::Immediate { .. } => None,
            Timing::Scheduled { period, .. } => Some(value(period)),
            Timing::Delayed { delay, .. } => {
                if let Law::Empirical(index) = delay.law {
                    let data = &net.samples[index as usize];
                    return Some(data.iter().sum::<f64>() / data.len() as f64);
                }
                let parameters: Vec<f64> = delay.parameters.iter().map(value).collect();
                let within = delay.within.as_ref().map(|ends| ends.each_ref().map(value));
                delay.law.check(&parameters, within).ok()?;
                let mut stream = Stream::new(0, 0);
                let draws = (0..DRAWS).map(|_| delay.law.draw(&parameters, within, &[], &mut stream));
                Some(draws.sum::<f64>() / f64::from(DRAWS))
            }
        }
    };
    let pace = |mean: f64| 1.0 / mean.clamp(1e-12, 1e100);
    (0..net.transition_count() as u32).map(|transition| mean(transition).map_or(1.0, pace)).collect()
}

//! The bounding model of processes that follow one pattern (Barbot, chapter 5).
//!
//! Its state is the number of processes at each location. The counts give a range for the rate of each move, and the
//! model takes the top of it where the move helps the event, and the bottom where it hinders. On a monotonic pattern
//! that is the thesis's symmetrisation. On any pattern it bounds every step of the net, so the variance is guaranteed.

mod processes;

use processes::Processes;

use super::guide::Guide;
use super::map::{Map, changes};
use crate::engine::interval::Interval;
use crate::net::{Binary, Expr, Move, Rule, TestKind, Timing};
use crate::numeric::Trouble;
use crate::numeric::chain::{Chain, Room};
use crate::numeric::dynamics::Outcomes;
use crate::numeric::markings::Markings;
use crate::numeric::target::Target;
use crate::numeric::until::{Horizon, Standing, Until};

/// The transitions that change the counts in the same way.
struct Step {
    changes: Vec<(usize, f64)>,
    /// The location of the process that moves, if each process has a rate of its own.
    from: Option<usize>,
    /// With a location, the distinct rates that a process has. Without, rates that add up.
    rates: Vec<Expr>,
    example: u32,
}

/// Tries each colour set as the set of processes. The error names the condition that fails for each.
pub fn bounding(target: &Target<'_>, room: Room) -> Result<Guide, Trouble> {
    let mut sets: Vec<&str> = Vec::new();
    for axis in target.model.net().places.groups.iter().flat_map(|group| &group.axes) {
        sets.extend((!sets.contains(&&*axis.name)).then_some(&*axis.name));
    }
    if sets.is_empty() {
        return Err(Trouble::refused("the net has no coloured place, so no colour set of processes"));
    }
    if target.follower.is_some() || target.until.reads_deadlock || matches!(target.until.horizon, Horizon::Steps(_)) {
        return Err(Trouble::refused("counts of processes do not decide an automaton, `deadlock` or a bound on steps"));
    }
    let mut reasons = Vec::new();
    for set in sets {
        match Processes::new(target.model, set).map_err(Trouble::Refused).and_then(|all| build(target, all, set, room))
        {
            Ok(guide) => return Ok(guide),
            Err(trouble) => reasons.push(format!("with `{set}` as the processes, {}", trouble.reason())),
        }
    }
    Err(Trouble::Refused(reasons.join("; ")))
}

fn build(target: &Target<'_>, mut all: Processes<'_>, set: &str, room: Room) -> Result<Guide, Trouble> {
    let model = target.model;
    let steps = steps(&mut all).map_err(Trouble::Refused)?;
    let [hold, goal] = [&target.until.hold, &target.until.goal].map(|condition| all.count(condition, None));
    if !all.is_exact(&hold) || !all.is_exact(&goal) {
        return Err(Trouble::refused("the formula tells one process from another"));
    }
    let until = Until::new(hold, goal, Horizon::Never);
    let sum = |members: &Vec<u32>| Expr::Fold(Binary::Add, members.iter().copied().map(Expr::Place).collect());
    let width = all.members.len();
    let map =
        Map { width: Some(width), assignments: (0..).zip(all.members.iter().map(sum)).collect(), bounds: Vec::new() };
    let mut start = Outcomes::default();
    let first = start.push(&vec![0.0; width], 1.0);
    all.location.iter().zip(model.initial_state()).for_each(|(&location, tokens)| first[location as usize] += tokens);

    let (mut is_goal, mut slack, population) = (Vec::new(), Vec::new(), all.tokens.iter().sum::<f64>());
    let chain = Chain::explore(Markings::new(0..width as u32), &start, room, &mut |counts, out| {
        let standing = until.standing(model, counts, false);
        is_goal.push(standing == Standing::Won);
        let leaf = |leaf: &Expr| match *leaf {
            Expr::Place(slot) if (slot as usize) < width => Interval::point(counts[slot as usize]),
            Expr::Place(slot) => {
                let stranger = &all.strangers[slot as usize - width];
                let most = stranger.tokens.min(counts[stranger.location] - f64::from(stranger.has_company));
                Interval::new((counts[stranger.location] - (population - stranger.tokens)).max(0.0).min(most), most)
            }
            _ => Interval::ANY,
        };
        let is_possible = |step: &&Step| {
            step.from.is_none_or(|from| counts[from] > 0.0)
                && step.changes.iter().all(|&(location, change)| counts[location] + change >= 0.0)
        };
        for step in steps.iter().filter(|_| standing == Standing::Open).filter(is_possible) {
            let ranges = step.rates.iter().map(|rate| Interval::of(rate, &leaf));
            let ends = ranges.map(|range| (range.low.max(0.0), if range.doubt { f64::INFINITY } else { range.high }));
            let (low, high) = match step.from {
                Some(from) => {
                    let (low, high) = ends.fold((f64::INFINITY, 0.0_f64), |a, b| (a.0.min(b.0), a.1.max(b.1)));
                    (counts[from] * low, counts[from] * high)
                }
                None => ends.fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1)),
            };
            if !high.is_finite() {
                let name = model.net().transition_name(step.example);
                return Err(Trouble::Refused(format!("the counts put no bound on the rate of `{name}` and its like")));
            }
            if high > 0.0 {
                let after = out.push(counts, low);
                step.changes.iter().for_each(|&(location, change)| after[location] += change);
                slack.push(high - low);
            }
        }
        Ok(())
    })?;
    let title = format!("the bounding model that counts the processes of `{set}`");
    Ok(Guide { chain, is_goal, slack: Some(slack), map, is_barred: Vec::new(), title })
}

fn steps(all: &mut Processes<'_>) -> Result<Vec<Step>, String> {
    let (model, net) = (all.model, all.model.net());
    let mut steps: Vec<Step> = Vec::new();
    // For each step and each process, the rates of the transitions with which that process takes it.
    let mut own: Vec<Vec<Vec<Expr>>> = Vec::new();
    for transition in 0..net.transition_count() as u32 {
        let (family, slots) = net.rule(transition);
        let (rule, name) = (family.instantiate(slots), || net.transition_name(transition));
        let Timing::Stochastic { rate } = &rule.timing else { return Err(format!("`{}` is not stochastic", name())) };
        if !rule.moves.iter().all(Move::is_fixed) {
            return Err(format!("`{}` has a reset arc, or one whose weight depends on the marking", name()));
        }
        let changed = changes(model, transition);
        let balance = |process| changed.iter().filter(|c| all.process[c.0] == process).map(|c| c.1).sum::<f64>();
        if changed.iter().any(|change| all.process[change.0].is_some() && balance(all.process[change.0]) != 0.0) {
            return Err(format!("`{}` creates or removes a token of a process, instead of moving it", name()));
        }
        let mut counted = std::collections::BTreeMap::new();
        changed.iter().for_each(|&(place, change)| *counted.entry(all.location[place] as usize).or_default() += change);
        let changes: Vec<(usize, f64)> = counted.into_iter().filter(|change| change.1 != 0.0).collect();

        let mover = mover(all, &rule, &changed).and_then(|place| Some((place, per_token(all, rate, place)?)));
        let (mover, rate) = mover.map_or((None, rate.clone()), |(place, rate)| (Some(place), rate));
        let rate = all.count(&Expr::select(enabling(&rule, mover), rate, Expr::ZERO), mover);
        let from = mover.map(|place| all.location[place as usize] as usize);
        let index = steps.iter().position(|step| step.from == from && step.changes == changes).unwrap_or_else(|| {
            steps.push(Step { changes, from, rates: Vec::new(), example: transition });
            own.push(vec![Vec::new(); all.tokens.len()]);
            steps.len() - 1
        });
        match mover.and_then(|place| all.process[place as usize]) {
            Some(process) => own[index][process].push(rate),
            None => steps[index].rates.push(rate),
        }
    }
    for (step, own) in steps.iter_mut().zip(own).filter(|(step, _)| step.from.is_some()) {
        for (rates, _) in own.into_iter().zip(&all.tokens).filter(|(_, tokens)| **tokens > 0.0) {
            let rate = rates.into_iter().reduce(|a, b| Expr::binary(Binary::Add, a, b)).unwrap_or(Expr::ZERO);
            step.rates.extend((!step.rates.contains(&rate)).then_some(rate));
        }
    }
    Ok(steps)
}

/// The place from which a transition moves a single process, if it moves no other.
fn mover(all: &Processes<'_>, rule: &Rule, changes: &[(usize, f64)]) -> Option<u32> {
    let mut losses = changes.iter().filter(|change| change.1 < 0.0 && all.process[change.0].is_some());
    let place = losses.next().filter(|_| losses.next().is_none())?.0 as u32;
    rule.moves.iter().any(|step| step.place == place && all.model.eval_constant(&step.take) == 1.0).then_some(place)
}

/// The rate for each token of a place: all of it if the place holds one at most, or else the other factors.
fn per_token(all: &Processes<'_>, rate: &Expr, place: u32) -> Option<Expr> {
    fn strip(rate: &mut Expr, place: u32) -> bool {
        match rate {
            Expr::Place(own) if *own == place => {
                *rate = Expr::ONE;
                true
            }
            Expr::Binary(Binary::Mul, _) | Expr::Fold(Binary::Mul, _) => {
                rate.operands_mut().iter_mut().any(|factor| strip(factor, place))
            }
            Expr::Binary(Binary::Div, operands) => strip(&mut operands[0], place),
            _ => false,
        }
    }
    let mut rate = rate.clone();
    (all.tokens[all.process[place as usize]?] <= 1.0 || strip(&mut rate, place)).then_some(rate)
}

/// The condition under which a rule is enabled, given the token that it takes from `mover`.
fn enabling(rule: &Rule, mover: Option<u32>) -> Expr {
    let compare = |op, place, weight: &Expr| Expr::binary(op, Expr::Place(place), weight.clone());
    let takes = rule.moves.iter().filter(|step| Some(step.place) != mover && step.take != Expr::ZERO);
    let tests = rule.tests.iter().map(|test| match test.kind {
        TestKind::AtLeast => compare(Binary::Ge, test.place, &test.weight),
        TestKind::Exactly => compare(Binary::Eq, test.place, &test.weight),
        TestKind::Below => {
            let is_void = Expr::binary(Binary::Eq, test.weight.clone(), Expr::ZERO);
            Expr::select(is_void, Expr::ONE, compare(Binary::Lt, test.place, &test.weight))
        }
    });
    let conditions = takes.map(|step| compare(Binary::Ge, step.place, &step.take)).chain(tests);
    Expr::Fold(Binary::And, conditions.chain([Expr::ONE]).collect())
}

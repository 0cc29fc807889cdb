//! The bounding model of processes that follow one pattern (Barbot, chapter 5).
//!
//! Its state is the number of processes at each location. The counts give a range for the rate of each move, and the
//! model takes the top of it where the move helps the event, and the bottom where it hinders. On a pattern that meets
//! conditions C1 to C3, every forward move helps, and that is the thesis's symmetrisation. On any pattern it bounds every
//! step of the net, so the variance is guaranteed.

mod monotony;
mod processes;

use std::collections::BTreeMap;

use monotony::Pattern;
use processes::Processes;

use super::Job;
use super::finding::Basis;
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
    /// The locations of the process or the block that moves, in order, if each has a rate of its own.
    from: Vec<usize>,
    /// With locations, the distinct rates that a process or a block has. Without, rates that add up.
    rates: Vec<Expr>,
    /// The most processes or blocks that can take it at one time.
    most: f64,
    example: u32,
}

/// Tries each colour set as the set of processes. The error names the condition that fails for each.
pub fn bounding(job: &Job<'_>, target: &Target<'_>, room: Room) -> Result<Guide, Trouble> {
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
        match Processes::new(target.model, set)
            .map_err(Trouble::Refused)
            .and_then(|all| build(job, target, all, set, room))
        {
            Ok(guide) => return Ok(guide),
            Err(trouble) => reasons.push(format!("with `{set}` as the processes, {}", trouble.unless_fault()?)),
        }
    }
    Err(Trouble::Refused(reasons.join("; ")))
}

fn build(job: &Job<'_>, target: &Target<'_>, mut all: Processes<'_>, set: &str, room: Room) -> Result<Guide, Trouble> {
    let model = target.model;
    let steps = steps(&mut all).map_err(Trouble::Refused)?;
    let [hold, goal] = [&target.until.hold, &target.until.goal].map(|condition| all.count(condition, &[]));
    if !all.is_exact(&hold) || !all.is_exact(&goal) {
        return Err(Trouble::refused("the formula tells one process from another"));
    }
    if steps.iter().any(|step| step.from.len() > 1) {
        job.settings.ledger.diverge();
    }
    let until = Until::new(hold, goal, Horizon::Never);
    let sum = |members: &Vec<u32>| Expr::Fold(Binary::Add, members.iter().copied().map(Expr::Place).collect());
    let width = all.members.len();
    let map =
        Map { width: Some(width), assignments: (0..).zip(all.members.iter().map(sum)).collect(), bounds: Vec::new() };
    let mut start = Outcomes::default();
    let first = start.push(&vec![0.0; width], 1.0);
    all.location.iter().zip(model.initial_state()).for_each(|(&location, tokens)| first[location as usize] += tokens);

    let (mut standings, mut slack, mut kinds) = (Vec::new(), Vec::new(), Vec::new());
    let population: f64 = all.tokens.iter().sum();
    let chain = Chain::explore(Markings::new(0..width as u32), &start, room, &mut |counts, out| {
        let standing = until.standing(model, counts, false);
        standings.push(standing);
        let leaf = |leaf: &Expr| match *leaf {
            Expr::Place(slot) if (slot as usize) < width => Interval::point(counts[slot as usize]),
            Expr::Place(slot) => {
                let stranger = &all.strangers[slot as usize - width];
                let most = stranger.tokens.min(counts[stranger.location] - stranger.company);
                Interval::new((counts[stranger.location] - (population - stranger.tokens)).max(0.0).min(most), most)
            }
            _ => Interval::ANY,
        };
        for (kind, step) in (0..).zip(&steps).filter(|_| standing == Standing::Open) {
            let movers = blocks(&step.from, &|location, taken| counts[location] - taken);
            if movers == 0.0 || step.changes.iter().any(|&(location, change)| counts[location] + change < 0.0) {
                continue;
            }
            let ranges = step.rates.iter().map(|rate| Interval::of(rate, &leaf));
            let ends = ranges.map(|range| (range.low.max(0.0), if range.doubt { f64::INFINITY } else { range.high }));
            let (low, high) = if step.from.is_empty() {
                ends.fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1))
            } else {
                let (low, high) = ends.fold((f64::INFINITY, 0.0_f64), |a, b| (a.0.min(b.0), a.1.max(b.1)));
                (movers * low, movers.min(step.most) * high)
            };
            if !high.is_finite() {
                let name = model.net().transition_name(step.example);
                return Err(Trouble::Refused(format!("the counts put no bound on the rate of `{name}` and its like")));
            }
            if high > 0.0 {
                let after = out.push(counts, low);
                step.changes.iter().for_each(|&(location, change)| after[location] += change);
                slack.push(high - low);
                kinds.push(kind);
            }
        }
        Ok(())
    })?;
    let title = format!("the bounding model that counts the processes of `{set}`");
    let pattern =
        Pattern { all: &all, steps: &steps, chain: &chain, standings: &standings, kinds: &kinds, slack: &slack };
    let (notes, basis, deadline) = (vec![pattern.describe()], Basis::Derived, room.deadline);
    let is_goal = standings.iter().map(|&standing| standing == Standing::Won).collect();
    Ok(Guide { chain, is_goal, slack: Some(slack), map, is_barred: Vec::new(), title, basis, notes, deadline })
}

/// The location and the process of each token that a transition moves.
type Block = Vec<(usize, Option<usize>)>;

/// The ways to pick a process at each of these locations. `left` says how many there are to pick from at a location,
/// after so many have been picked there.
fn blocks(from: &[usize], left: &dyn Fn(usize, f64) -> f64) -> f64 {
    let ways = |(index, &location): (usize, &usize)| {
        let taken = from[..index].iter().filter(|&&earlier| earlier == location).count() as f64;
        left(location, taken).max(0.0) / (taken + 1.0)
    };
    from.iter().enumerate().map(ways).product()
}

fn steps(all: &mut Processes<'_>) -> Result<Vec<Step>, String> {
    let (model, net) = (all.model, all.model.net());
    let mut steps: Vec<Step> = Vec::new();
    // For each step and each process or block, the sum of the rates of the transitions with which it takes that step.
    let mut own: Vec<BTreeMap<Block, Expr>> = Vec::new();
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
        let mut counted = BTreeMap::new();
        changed.iter().for_each(|&(place, change)| *counted.entry(all.location[place] as usize).or_default() += change);
        let changes: Vec<(usize, f64)> = counted.into_iter().filter(|change| change.1 != 0.0).collect();

        let movers = movers(all, &rule, &changed);
        let each = movers.first().and_then(|&place| per_token(all, rate, place));
        let (movers, rate) = each.map_or((Vec::new(), rate.clone()), |rate| (movers, rate));
        let rate = all.count(&Expr::select(enabling(&rule, &movers), rate, Expr::ZERO), &movers);
        let mut block: Block =
            movers.iter().map(|&at| (all.location[at as usize] as usize, all.process[at as usize])).collect();
        block.sort_unstable();
        let from: Vec<usize> = block.iter().map(|mover| mover.0).collect();
        let index = steps.iter().position(|step| step.from == from && step.changes == changes).unwrap_or_else(|| {
            steps.push(Step { changes, from, rates: Vec::new(), most: f64::INFINITY, example: transition });
            own.push(BTreeMap::new());
            steps.len() - 1
        });
        if block.is_empty() {
            steps[index].rates.push(rate);
        } else if block.iter().all(|mover| mover.1.is_some_and(|process| all.tokens[process] > 0.0)) {
            let sum =
                own[index].remove(&block).into_iter().fold(rate, |rate, sum| Expr::binary(Binary::Add, sum, rate));
            own[index].insert(block, sum);
        }
    }
    let processes = all.tokens.iter().filter(|&&tokens| tokens > 0.0).count() as f64;
    for (step, own) in steps.iter_mut().zip(own).filter(|(step, _)| !step.from.is_empty()) {
        let picked = |location: usize| step.from.partition_point(|&earlier| earlier < location) as f64;
        let possible = blocks(&step.from, &|location, taken| processes - picked(location) - taken);
        if step.from.len() > 1 {
            step.most = own.len() as f64;
        }
        let lacking = (own.len() as f64 + 0.5 < possible || own.is_empty()).then_some(Expr::ZERO);
        for rate in own.into_values().chain(lacking) {
            step.rates.extend((!step.rates.contains(&rate)).then_some(rate));
        }
    }
    Ok(steps)
}

/// The places from which a transition moves one token each: of one process, or of a block if no process has two.
fn movers(all: &Processes<'_>, rule: &Rule, changes: &[(usize, f64)]) -> Vec<u32> {
    let losses = changes.iter().filter(|change| change.1 < 0.0 && all.process[change.0].is_some());
    let places: Vec<u32> = losses.map(|change| change.0 as u32).collect();
    let takes_one =
        |&place: &u32| rule.moves.iter().any(|step| step.place == place && all.model.eval_constant(&step.take) == 1.0);
    let owners = || places.iter().map(|&place| all.process[place as usize]);
    let are_distinct = || owners().enumerate().all(|(index, owner)| owners().take(index).all(|other| other != owner));
    let fits = places.len() == 1 || (all.tokens.iter().all(|&tokens| tokens <= 1.0) && are_distinct());
    if fits && places.iter().all(takes_one) { places } else { Vec::new() }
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

/// The condition under which a rule is enabled, given the tokens that it takes from `movers`.
fn enabling(rule: &Rule, movers: &[u32]) -> Expr {
    let compare = |op, place, weight: &Expr| Expr::binary(op, Expr::Place(place), weight.clone());
    let takes = rule.moves.iter().filter(|step| !movers.contains(&step.place) && step.take != Expr::ZERO);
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

//! One pass of a weighted ensemble: markings with weights, which all take each step together.

use super::tilt::{History, Tilt};
use crate::error::Halt;
use crate::net::{Binary, Expr, Unary};
use crate::numeric::Deadline;
use crate::numeric::dynamics::Outcomes;
use crate::numeric::poisson::Poisson;
use crate::numeric::target::Target;
use crate::numeric::until::{Horizon, Sight, Standing};
use crate::random::Stream;
use crate::rare::map::changes;

/// With an effort of 1: the markings kept for each level of a place, of a gauge, and by the tilt.
const PER_PLACE: f64 = 2.0;
const PER_GAUGE: f64 = 8.0;
const TILTED: f64 = 200.0;
/// A level loses its markings as its weight falls below this share of its peak, or of the answer. So a pass ends.
const OF_PEAK: f64 = 0.01;
const OF_ANSWER: f64 = 0.1;
const LEAST_WEIGHT: f64 = 1e-285;
/// The least share of the ticks in which a marking passes weight on.
const FEWEST_MOVES: f64 = 0.125;
/// Levels are one unit apart up to here, and logarithmic beyond.
const FINE_LEVELS: f64 = 256.0;

/// What all passes share.
pub struct Plan<'a> {
    pub target: &'a Target<'a>,
    /// The entries of the state that have levels.
    pub slots: Vec<usize>,
    initial: Vec<f64>,
    /// Expressions that have levels too, each with its first value and its unit.
    gauges: Vec<(Expr, f64, f64)>,
    /// The rate of uniformisation under a time bound, and otherwise 1.
    pub pace: f64,
    /// The chance of more than each number of ticks.
    tails: Poisson,
    pub tilt: Tilt,
    /// A guess at the answer, or 0.
    pub guess: f64,
    pub effort: f64,
}

pub enum Break {
    Halt(Box<Halt>),
    /// A marking was left at this rate, which is too far above the pace.
    Outpaced(f64),
    Spent,
    Stopped,
}

impl From<Box<Halt>> for Break {
    fn from(halt: Box<Halt>) -> Self {
        Self::Halt(halt)
    }
}

/// What a pass may spend, and what it has.
pub struct Account {
    pub work: f64,
    pub most_work: f64,
    pub firings: u64,
    pub deadline: Deadline,
}

/// The markings at one level of one place or gauge.
#[derive(Clone, Copy, Default)]
struct Level {
    weight: f64,
    peak: f64,
    /// The chance of being kept that it gives to a unit of weight.
    favour: f64,
}

impl<'a> Plan<'a> {
    pub fn new(target: &'a Target<'a>, importance: Option<&Expr>) -> Result<Self, Box<Halt>> {
        let (model, net, initial) = (target.model, target.model.net(), target.dynamics().initial_state()?);
        let mut exprs = Vec::from_iter(importance.cloned());
        comparisons(&target.until.goal, &mut exprs);
        let gauge = |expr: Expr| {
            let at = |state: &[f64]| expr.eval(&Sight { model, state, is_dead: false, time: 0.0 });
            let (first, mut state, mut unit) = (at(&initial), initial.clone(), f64::INFINITY);
            for transition in 0..net.transition_count() as u32 {
                let changes = changes(model, transition);
                changes.iter().for_each(|&(place, change)| state[place] += change);
                unit = Some((at(&state) - first).abs()).filter(|&gap| gap > 1e-9).map_or(unit, |gap| gap.min(unit));
                changes.iter().for_each(|&(place, _)| state[place] = initial[place]);
            }
            (expr, if first.is_finite() { first } else { 0.0 }, if unit.is_finite() { unit } else { 1.0 })
        };
        let gauges = exprs.into_iter().map(gauge).collect();
        let slots = (0..net.place_count()).chain(net.state_len()..initial.len()).collect();
        let first = if let Horizon::Steps(steps) = target.until.horizon { steps as usize } else { usize::MAX };
        let (tails, tilt) = (Poisson { first, weights: Vec::new() }, Tilt::default());
        let mut plan = Self { target, slots, initial, gauges, pace: 1.0, tails, tilt, guess: 0.0, effort: 1.0 };
        if let Horizon::Time(time) = target.until.horizon {
            plan.set_pace(1.0 / time.max(1e-100));
        }
        Ok(plan)
    }

    /// The mean number of ticks at this pace, or 0 without a time bound.
    pub fn ticks(&self, pace: f64) -> f64 {
        if let Horizon::Time(time) = self.target.until.horizon { pace * time } else { 0.0 }
    }

    pub fn set_pace(&mut self, pace: f64) {
        (self.pace, self.tails) = (pace, Poisson::new(self.ticks(pace), LEAST_WEIGHT));
        let mut beyond = 0.0;
        for weight in self.tails.weights.iter_mut().rev() {
            (*weight, beyond) = (beyond, beyond + *weight);
        }
    }

    /// The chance that the formula's bound allows more than so many steps.
    pub fn allows(&self, steps: usize) -> f64 {
        if steps < self.tails.first { 1.0 } else { self.tails.at(steps) }
    }

    /// An unbiased estimate. With a history, it is a pilot, and no marking may be faster than the pace.
    pub fn pass(
        &self,
        mut stream: Stream,
        account: &mut Account,
        mut history: Option<&mut History>,
    ) -> Result<f64, Break> {
        let (target, mut dynamics) = (self.target, self.target.dynamics());
        let is_timed = matches!(target.until.horizon, Horizon::Time(_));
        // Uniformisation holds for any pace, with negative weights, but those must stay small.
        let fastest = self.pace * if history.is_some() { 1.0 } else { 2.0 };
        let (mut kept, mut reached, mut next) = (Outcomes::default(), Outcomes::default(), Outcomes::default());
        let (mut known, mut levels, mut won) = (dynamics.markings(), Vec::new(), 0.0);
        for (state, probability) in dynamics.start()?.iter() {
            match target.standing(&mut dynamics, state)? {
                Standing::Won => won += probability,
                Standing::Open => _ = kept.push(state, probability),
                Standing::Lost => {}
            }
        }
        let cost = 1.0 + self.slots.len() as f64 / 24.0;
        for step in 0.. {
            let allowed = self.allows(step);
            if kept.weights.is_empty() || allowed == 0.0 {
                break;
            } else if account.work > account.most_work {
                return Err(Break::Spent);
            } else if account.deadline.has_passed() {
                return Err(Break::Stopped);
            }
            history.iter_mut().for_each(|history| history.begin(&kept));
            known.clear();
            reached.clear();
            for (parent, (state, weight)) in kept.iter().enumerate() {
                let out = dynamics.enable_timed(state)?;
                if is_timed && out > fastest {
                    return Err(Break::Outpaced(out));
                } else if out == 0.0 {
                    continue;
                }
                // A slow marking sits out many ticks, and makes up for it in the others.
                let all = if is_timed { (2.0 * out).clamp(FEWEST_MOVES * self.pace, self.pace) } else { out };
                let moves = !is_timed || stream.uniform() * self.pace < all;
                next.clear();
                if moves {
                    dynamics.follow_enabled(state, &mut next)?;
                    account.firings += next.weights.len() as u64;
                }
                let stays = (state, if moves { all - out } else { all });
                account.work += cost * (next.weights.len() + 1) as f64;
                for (index, (after, rate)) in next.iter().chain([stays]).enumerate().filter(|way| way.1.1 != 0.0) {
                    let (flow, is_new) = (weight * rate / all, index < next.weights.len());
                    match if is_new { target.standing(&mut dynamics, after)? } else { Standing::Open } {
                        Standing::Won => {
                            won += flow * allowed;
                            history.iter_mut().for_each(|history| history.win(parent, flow * allowed));
                        }
                        Standing::Open => {
                            let child = known.insert(after) as usize;
                            if child == reached.weights.len() {
                                reached.push(after, 0.0);
                            }
                            reached.weights[child] += flow;
                            history.iter_mut().for_each(|history| history.flow(parent, child, flow));
                        }
                        Standing::Lost => {}
                    }
                }
            }
            let floor = (OF_ANSWER * self.guess.max(won) / allowed).max(LEAST_WEIGHT);
            let mut chances = self.chances(&reached, &mut levels, floor, step + 1);
            kept.clear();
            // Systematic sampling. A chance becomes the number under which its marking is kept, or -1.
            let mut point = stream.uniform();
            for ((state, weight), chance) in reached.iter().zip(&mut chances) {
                point += *chance;
                let number = if point >= 1.0 { kept.weights.len() as f64 } else { -1.0 };
                if point >= 1.0 {
                    point -= 1.0;
                    kept.push(state, weight / *chance);
                }
                *chance = number;
            }
            history.iter_mut().for_each(|history| history.end(&chances, &reached.weights));
        }
        Ok(won)
    }

    /// The chance that each marking is kept. Each level keeps a few of its markings, however light they are.
    fn chances(&self, reached: &Outcomes, levels: &mut Vec<Level>, floor: f64, step: usize) -> Vec<f64> {
        let (model, places) = (self.target.model, self.slots.len());
        let axes = places + self.gauges.len();
        let (slopes, relevance) = self.tilt.at(step as f64 / self.pace, places);
        let (mut memberships, mut ends, mut heights) = (Vec::new(), vec![0], Vec::new());
        for (state, weight) in reached.iter() {
            let (sight, mut height) = (Sight { model, state, is_dead: false, time: 0.0 }, 0.0);
            let mut join = |axis: usize, gap: f64| {
                let size = gap.abs().min(1e15);
                let size = if size < FINE_LEVELS { size } else { FINE_LEVELS * (1.0 + libm::log(size / FINE_LEVELS)) };
                let level = (2 * (size + 0.5) as usize + usize::from(gap < 0.0)) * axes + axis;
                if level >= levels.len() {
                    levels.resize(level + 1, Level::default());
                }
                levels[level].weight += weight.abs();
                memberships.push(level);
            };
            // Most places of a large net are as they were, and level 0 of axis 0 stands for all of those.
            join(0, 0.0);
            for (axis, (&slot, slope)) in self.slots.iter().zip(&slopes).enumerate() {
                let gap = state[slot] - self.initial[slot];
                if gap != 0.0 {
                    height += slope * gap;
                    join(axis, gap);
                }
            }
            for (axis, (expr, first, unit)) in (places..).zip(&self.gauges) {
                join(axis, (expr.eval(&sight) - first) / unit);
            }
            ends.push(memberships.len());
            heights.push(height);
        }
        for &index in &memberships {
            let level = &mut levels[index];
            if level.weight > 0.0 {
                level.peak = level.peak.max(level.weight);
                let share = if index % axes < places && index > 0 { PER_PLACE } else { PER_GAUGE };
                level.favour = share / std::mem::take(&mut level.weight).max(OF_PEAK * level.peak).max(floor);
            }
        }
        let top = heights.iter().fold(f64::NEG_INFINITY, |top, &height| top.max(height));
        let mut sum = f64::MIN_POSITIVE;
        for (height, weight) in heights.iter_mut().zip(&reached.weights) {
            *height = weight.abs() * libm::exp(*height - top);
            sum += *height;
        }
        for ((tilted, weight), ends) in heights.iter_mut().zip(&reached.weights).zip(ends.windows(2)) {
            let favour: f64 = memberships[ends[0]..ends[1]].iter().map(|&level| levels[level].favour).sum();
            *tilted = (self.effort * (weight.abs() * favour + TILTED * relevance * (*tilted / sum))).min(1.0);
        }
        heights
    }
}

/// Adds the difference between the sides of each comparison in a condition.
fn comparisons(condition: &Expr, found: &mut Vec<Expr>) {
    /// Each is evaluated in every marking.
    const MOST: usize = 16;
    use Binary::{And, Eq, Ge, Gt, Le, Lt, Ne, Or, Sub};
    match condition {
        Expr::Unary(Unary::Not, _) | Expr::Binary(And | Or, _) | Expr::Fold(And | Or, _) => {
            condition.operands().iter().for_each(|operand| comparisons(operand, found));
        }
        Expr::Binary(Lt | Le | Gt | Ge | Eq | Ne, sides) if found.len() < MOST => {
            found.push(Expr::Binary(Sub, sides.clone()));
        }
        _ => {}
    }
}

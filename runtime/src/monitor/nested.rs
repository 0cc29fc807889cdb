//! Nested path formulas over dense time.
//!
//! Each subformula has the times at which it *must* hold, whatever the run does next, and those at which it *may*.
//! They agree up to a frontier, and only what lies beyond the frontiers is kept or computed again.

use super::checker::{Fate, Status, Window, masks};
use super::signal::{Instant, Signal, Stretch, overlap, reaching};
use crate::error::Error;
use crate::model::Model;
use crate::net::query::{Path, Property};
use crate::watch::{Stay, Wake};

/// A run is given up if a formula without a time bound holds more stretches than this.
const MOST_STRETCHES: usize = 1 << 18;
/// With more stretches than this, the formula is not computed again after every change.
const FEW_STRETCHES: usize = 64;

#[derive(Debug)]
enum Operator {
    Constant(bool),
    State { condition: u32, mask: u64 },
    Not(usize),
    And(Vec<usize>),
    Next(Window, usize),
    Until(Window, usize, usize),
}

#[derive(Debug)]
struct Node {
    operator: Operator,
    /// Its truth matters only before this.
    end: Instant,
}

/// The subformulas, each after its operands.
#[derive(Debug)]
pub struct Nested {
    nodes: Vec<Node>,
    unbounded: bool,
    /// The time by which every finite bound has passed.
    reach: f64,
}

#[derive(Clone, Debug, Default)]
struct Truth {
    must: Signal,
    may: Signal,
    /// All before this is known, or of no more use.
    frontier: Instant,
    /// For a condition, its value in the last stay.
    last: bool,
    /// For `X`, the starts of the stays from the frontier on.
    starts: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Memory {
    truths: Vec<Truth>,
    scratch: [Signal; 2],
    /// The end of the last stay, and the firings before it.
    now: f64,
    firings: Option<u64>,
    /// The stretches held at the last evaluation, and the stays since.
    size: usize,
    fresh: usize,
}

impl Memory {
    pub fn is_full(&self) -> bool {
        self.size > MOST_STRETCHES
    }
}

impl Nested {
    pub fn new(model: &Model, property: &Property) -> Result<Self, Error> {
        let mut nested = Self { nodes: Vec::new(), unbounded: false, reach: 0.0 };
        nested.add(model, &property.path, &masks(property), Instant::after(0.0), 0.0)?;
        Ok(nested)
    }

    fn add(&mut self, model: &Model, path: &Path, masks: &[u64], end: Instant, reach: f64) -> Result<usize, Error> {
        self.reach = self.reach.max(reach);
        // The step up covers the rounding of the sum.
        let later = |window: Window| (Instant::after((end.time() + window.high).next_up()), reach + window.reach());
        let mut add = |path, (end, reach)| self.add(model, path, masks, end, reach);
        let operator = match path {
            Path::Constant(truth) => Operator::Constant(*truth),
            Path::State(condition) => Operator::State { condition: *condition, mask: masks[*condition as usize] },
            Path::Not(operand) => Operator::Not(add(operand, (end, reach))?),
            Path::And(operands) => {
                Operator::And(operands.iter().map(|operand| add(operand, (end, reach))).collect::<Result<_, _>>()?)
            }
            Path::Next(bounds, operand) => {
                let window = Window::new(model, &bounds.time, true)?;
                Operator::Next(window, add(operand, later(window))?)
            }
            Path::Until(bounds, operands) => {
                let window = Window::new(model, &bounds.time, true)?;
                Operator::Until(window, add(&operands[0], later(window))?, add(&operands[1], later(window))?)
            }
        };
        self.unbounded |= matches!(operator, Operator::Until(window, ..) if window.high == f64::INFINITY);
        self.nodes.push(Node { operator, end });
        Ok(self.nodes.len() - 1)
    }

    pub fn unbounded_after(&self) -> Option<f64> {
        self.unbounded.then_some(self.reach)
    }

    pub fn start(&self, memory: &mut Memory) -> Wake {
        memory.truths.resize_with(self.nodes.len(), Truth::default);
        for truth in &mut memory.truths {
            truth.must.0.clear();
            truth.may.0.clear();
            truth.starts.clear();
            (truth.frontier, truth.last) = (Instant::ZERO, false);
        }
        (memory.firings, memory.size, memory.fresh) = (None, 0, 0);
        Wake::NOW
    }

    pub fn see(&self, memory: &mut Memory, stay: &Stay<'_>, holds: &dyn Fn(u32) -> bool) -> Status {
        let (from, to) = (Instant::at(stay.from), Instant::at(stay.to));
        let fired = memory.firings.replace(stay.firings) != Some(stay.firings);
        for (node, truth) in self.nodes.iter().zip(&mut memory.truths).filter(|(node, truth)| truth.frontier < node.end)
        {
            match node.operator {
                Operator::State { condition, .. } => {
                    truth.extend(truth.last, from);
                    truth.extend(holds(condition), to);
                }
                Operator::Next(..) if fired || truth.starts.is_empty() => truth.starts.push(stay.from),
                _ => {}
            }
        }
        memory.now = stay.to;
        memory.fresh += 1;
        // Waiting for a share of the size keeps the cost of a change constant, however long the windows are.
        let due = memory.size <= FEW_STRETCHES || memory.fresh * 4 >= memory.size || stay.to == f64::INFINITY;
        match due.then(|| self.evaluate(memory, &[])).flatten() {
            Some(truth) => Status::Decided(truth),
            None if due => Status::Wait(self.wake(memory)),
            None => Status::Wait(Wake { firings: stay.firings + 1 + memory.size as u64 / 16, ..self.wake(memory) }),
        }
    }

    pub fn conclude(&self, memory: &mut Memory, fates: &[Fate]) -> Option<bool> {
        for (node, truth) in self.nodes.iter().zip(&mut memory.truths) {
            if let Operator::State { condition, .. } = node.operator
                && let Fate::Always(value) = fates[condition as usize]
            {
                truth.extend(value, Instant::NEVER);
            }
        }
        self.evaluate(memory, fates)
    }

    fn evaluate(&self, memory: &mut Memory, fates: &[Fate]) -> Option<bool> {
        for index in 0..self.nodes.len() {
            self.update(index, memory, fates);
        }
        let root = &memory.truths[self.nodes.len() - 1];
        if root.frontier > Instant::ZERO {
            return Some(!root.must.0.is_empty());
        }
        self.forget(&mut memory.truths);
        let sizes = memory
            .truths
            .iter()
            .map(|truth| truth.may.0.len().max(truth.must.0.len()).saturating_sub(2) + truth.starts.len());
        (memory.size, memory.fresh) = (sizes.sum(), 0);
        None
    }

    /// Computes a subformula again, from its frontier on.
    fn update(&self, index: usize, memory: &mut Memory, fates: &[Fate]) {
        let (operands, [truth, ..]) = memory.truths.split_at_mut(index) else { return };
        let (node, [new, spare]) = (&self.nodes[index], &mut memory.scratch);
        if let Operator::State { .. } = node.operator {
            truth.may.0.clone_from(&truth.must.0);
            return truth.may.push((truth.frontier, Instant::NEVER));
        }
        let part = (truth.frontier, node.end);
        if part.0 >= part.1 {
            return;
        }
        for certain in [true, false] {
            let side = |operand: usize| operands[operand].side(certain);
            new.0.clear();
            match node.operator {
                Operator::Constant(true) => new.push(part),
                Operator::Constant(false) | Operator::State { .. } => {}
                Operator::Not(operand) => new.add_complement(operands[operand].side(!certain)),
                Operator::And(ref conjuncts) => {
                    new.push(part);
                    for &conjunct in conjuncts {
                        std::mem::swap(new, spare);
                        new.0.clear();
                        new.add_intersection(spare, side(conjunct));
                    }
                }
                Operator::Next(window, operand) => {
                    next(new, &truth.starts, side(operand), window);
                    if !certain && memory.now < f64::INFINITY {
                        let since = Instant::at(truth.starts.last().copied().unwrap_or(0.0));
                        new.push(overlap(reaching((Instant::at(memory.now), Instant::NEVER), window), (since, part.1)));
                    }
                }
                Operator::Until(window, hold, goal) => {
                    spare.0.clone_from(&side(goal).0);
                    if window.high == f64::INFINITY && self.recurs(goal, true, operands, fates) {
                        spare.push((Instant::at(f64::MAX), Instant::NEVER));
                    }
                    new.set_until(side(hold), spare, window);
                }
            }
            if certain { &mut truth.must } else { &mut truth.may }.rewrite(part, new);
        }
        truth.frontier = truth.must.first_difference(&truth.may, part);
    }

    /// Whether a subformula is sure to have this value again and again.
    fn recurs(&self, index: usize, value: bool, truths: &[Truth], fates: &[Fate]) -> bool {
        if fates.is_empty() {
            return false;
        }
        let settles = |index: usize, value: bool| truths[index].side(value).lasts_for_ever() == value;
        let recurs = |index: usize, value: bool| self.recurs(index, value, truths, fates);
        if settles(index, true) || settles(index, false) {
            return settles(index, value);
        }
        match self.nodes[index].operator {
            Operator::State { condition, .. } => fates[condition as usize] == Fate::Recurs,
            Operator::Not(operand) => recurs(operand, !value),
            Operator::And(ref conjuncts) => {
                let mut open = conjuncts.iter().filter(|&&conjunct| !settles(conjunct, true));
                (!value || open.clone().count() == 1) && open.any(|&conjunct| recurs(conjunct, value))
            }
            Operator::Until(window, hold, goal) => {
                let at_once = window.low == 0.0 && !window.open[0];
                value && (at_once || settles(hold, true)) && recurs(goal, true)
            }
            Operator::Constant(_) | Operator::Next(..) => false,
        }
    }

    /// Lets each operand drop what its operator no longer needs.
    fn forget(&self, truths: &mut [Truth]) {
        for (index, node) in self.nodes.iter().enumerate().rev() {
            let frontier = if truths[index].frontier < node.end { truths[index].frontier } else { Instant::NEVER };
            let starts = &mut truths[index].starts;
            starts.drain(..starts.partition_point(|&start| Instant::at(start) <= frontier).saturating_sub(1));
            let mut skip = |operand: usize, delay: f64| {
                let delayed = delay > 0.0 && frontier < Instant::NEVER;
                let needed = if delayed { Instant::at((frontier.time() + delay).next_down()) } else { frontier };
                let truth = &mut truths[operand];
                truth.must.forget_before(needed);
                truth.may.forget_before(needed);
                truth.frontier = truth.frontier.max(needed);
            };
            match node.operator {
                Operator::Constant(_) | Operator::State { .. } => {}
                Operator::Not(operand) | Operator::Next(_, operand) => skip(operand, 0.0),
                Operator::And(ref conjuncts) => conjuncts.iter().for_each(|&conjunct| skip(conjunct, 0.0)),
                Operator::Until(window, hold, goal) => {
                    skip(hold, 0.0);
                    skip(goal, window.low);
                }
            }
        }
    }

    /// The next change that matters, or the next time at which a bound passes.
    fn wake(&self, memory: &Memory) -> Wake {
        let mut wake = Wake::NEVER;
        for (node, truth) in self.nodes.iter().zip(&memory.truths).filter(|(node, truth)| truth.frontier < node.end) {
            let (frontier, now) = (truth.frontier.time(), memory.now);
            wake = wake.or(match node.operator {
                Operator::State { .. } | Operator::Next(..) if frontier > now => Wake::at(frontier),
                Operator::State { mask, .. } => Wake { atoms: mask, ..Wake::at(node.end.time()) },
                Operator::Next(..) if truth.starts.last().is_none_or(|&last| Instant::at(last) < node.end) => Wake::NOW,
                Operator::Until(window, ..) if frontier + window.high >= now => Wake::at(frontier + window.high),
                _ => Wake::NEVER,
            });
        }
        wake
    }
}

/// Adds the times from which the next stay starts within `window`, and in `operand`.
fn next(times: &mut Signal, starts: &[f64], operand: &Signal, window: Window) {
    for pair in starts.windows(2) {
        let stay: Stretch = (Instant::at(pair[0]), Instant::at(pair[1]));
        let covering = operand.0.get(operand.0.partition_point(|stretch| stretch.1 <= stay.1));
        if covering.is_some_and(|stretch| stretch.0 <= stay.1) {
            times.push(overlap(reaching((stay.1, Instant::after(pair[1])), window), stay));
        }
    }
}

impl Truth {
    fn side(&self, certain: bool) -> &Signal {
        if certain { &self.must } else { &self.may }
    }

    /// Records that a condition has `value` from the frontier to `to`.
    fn extend(&mut self, value: bool, to: Instant) {
        if value {
            self.must.push((self.frontier, to));
        }
        (self.frontier, self.last) = (self.frontier.max(to), value);
    }
}

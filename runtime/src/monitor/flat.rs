//! A formula with at most one temporal operator. It keeps no trace.

use super::checker::{Fate, Status, Window, masks};
use super::{Capacities, Reading};
use crate::error::Error;
use crate::fluid::conditions::within_bound;
use crate::model::Model;
use crate::net::Leaves;
use crate::net::query::{Path, Property};
use crate::watch::{Stay, Wake};

/// A condition, its negation, or a constant.
#[derive(Clone, Copy, Debug)]
struct Literal {
    condition: Option<u32>,
    /// The value where the condition is false, or where there is none.
    default: bool,
    mask: u64,
}

impl Literal {
    const TRUE: Self = Self { condition: None, default: true, mask: 0 };

    fn new(path: &Path, masks: &[u64]) -> Option<Self> {
        match *path {
            Path::Constant(default) => Some(Self { default, ..Self::TRUE }),
            Path::State(index) => Some(Self { condition: Some(index), default: false, mask: masks[index as usize] }),
            Path::Not(ref path) => Self::new(path, masks).map(|literal| Self { default: !literal.default, ..literal }),
            _ => None,
        }
    }

    #[inline(always)]
    fn holds(self, holds: &impl Fn(u32) -> bool) -> bool {
        self.condition.is_some_and(holds) != self.default
    }

    fn is_always(self, truth: bool, fates: &[Fate]) -> bool {
        self.condition.map_or(Fate::Always(false), |index| fates[index as usize]) == Fate::Always(truth != self.default)
    }
}

#[derive(Clone, Copy, Debug)]
struct RewardBound {
    accumulator: u32,
    range: [f64; 2],
    never_falls: bool,
    /// In a hybrid run, the atom that says whether it is met.
    atom: Option<u32>,
}

/// `hold U goal` or `X goal`, or the negation of one. A state formula is `true U[0,0] goal`.
#[derive(Clone, Debug)]
pub struct Flat {
    negated: bool,
    /// There is none for `X`.
    hold: Option<Literal>,
    goal: Literal,
    /// The first and the last time that count.
    time: [f64; 2],
    reward: Option<RewardBound>,
}

/// For `X`, the firings before the first stay.
pub type Memory = Option<u64>;

impl Flat {
    pub fn new(model: &Model, property: &Property, capacities: &Capacities<'_>) -> Result<Option<Self>, Error> {
        let masks = masks(property);
        let literal = |path| Literal::new(path, &masks);
        let (negated, path) = match &property.path {
            Path::Not(path) => (true, &**path),
            path => (false, path),
        };
        let (bounds, hold, goal) = match path {
            Path::Until(bounds, operands) => (Some(bounds), literal(&operands[0]).map(Some), literal(&operands[1])),
            Path::Next(bounds, operand) => (Some(bounds), Some(None), literal(operand)),
            path => (None, Some(Some(Literal::TRUE)), literal(path)),
        };
        let (Some(hold), Some(goal)) = (hold, goal) else { return Ok(None) };
        let mut flat = Self { negated, hold, goal, time: [0.0; 2], reward: None };
        if let Some(bounds) = bounds {
            flat.time = Window::new(model, &bounds.time, true)?.closed();
            if let Some((accumulator, ref window)) = bounds.reward {
                let never_falls = capacities.accumulated(accumulator, 1.0).low >= 0.0;
                let range = Window::new(model, window, false)?.closed();
                let atom = within_bound(bounds).and_then(|condition| capacities.hybrid_atom(&condition));
                flat.reward = Some(RewardBound { accumulator, range, never_falls, atom });
            }
        }
        Ok(Some(flat))
    }

    pub fn unbounded_after(&self) -> Option<f64> {
        (self.hold.is_some() && self.time[1] == f64::INFINITY).then_some(self.time[0])
    }

    #[inline]
    pub fn start(&self, memory: &mut Memory) -> Wake {
        *memory = None;
        match self.hold {
            Some(hold) if hold.default && self.time[0] > 0.0 => Wake { atoms: hold.mask, ..Wake::at(self.time[0]) },
            Some(hold) if hold.default && !self.goal.default && self.reward.is_none() => {
                Wake { atoms: hold.mask | self.goal.mask, ..Wake::at(self.time[1]) }
            }
            _ => Wake::NOW,
        }
    }

    #[inline]
    pub fn see<'a>(
        &self,
        memory: &mut Memory,
        stay: &Stay<'_>,
        holds: &impl Fn(u32) -> bool,
        reading: &impl Fn() -> Reading<'a>,
    ) -> Status {
        let status = match self.hold {
            Some(hold) => self.until(hold, stay, holds, reading),
            None => self.next(memory, stay, self.goal.holds(holds), &reading()),
        };
        match status {
            Status::Decided(truth) => Status::Decided(truth != self.negated),
            wait => wait,
        }
    }

    #[inline]
    fn until<'a>(
        &self,
        hold: Literal,
        stay: &Stay<'_>,
        holds: &impl Fn(u32) -> bool,
        reading: &impl Fn() -> Reading<'a>,
    ) -> Status {
        let [first, last] = self.time;
        let (held, reached) = (hold.holds(holds), self.goal.holds(holds));
        // Where `hold` fails, only the very start of the stay can still be a witness.
        let (start, end) = (stay.from.max(first), if held { stay.to } else { stay.from });
        let in_time = start <= last && (start < end || start == stay.from);
        if reached
            && in_time
            && self.reward.is_none_or(|reward| reward.is_met(stay, &reading(), [start, end.min(last)]))
        {
            return Status::Decided(true);
        }
        if !held || stay.to > last || stay.to == f64::INFINITY {
            return Status::Decided(false);
        }
        let wake = match stay.to > first {
            true => Wake { atoms: hold.mask | self.goal.mask, ..Wake::at(last) },
            false => Wake { atoms: hold.mask, ..Wake::at(first) },
        };
        match self.reward {
            None => Status::Wait(wake),
            Some(reward) if reward.is_spent(stay) => Status::Decided(false),
            Some(_) if reached && stay.to > first => Status::Wait(Wake::NOW),
            Some(RewardBound { atom: Some(atom), .. }) if stay.atom(atom) => {
                Status::Wait(Wake { atoms: wake.atoms | 1 << (atom % 64), ..wake })
            }
            Some(RewardBound { atom: Some(_), never_falls: true, .. }) => Status::Wait(Wake::NOW),
            // No discrete engine wakes at a level of reward, so look now and then whether it is spent.
            Some(_) => Status::Wait(Wake { firings: stay.firings + stay.firings / 2 + 256, ..wake }),
        }
    }

    fn next(&self, memory: &mut Memory, stay: &Stay<'_>, reached: bool, reading: &Reading<'_>) -> Status {
        let [first, last] = self.time;
        if *memory.get_or_insert(stay.firings) != stay.firings {
            let earned = self.reward.is_none_or(|reward| reward.is_met(stay, reading, [stay.from; 2]));
            Status::Decided(reached && earned && (first..=last).contains(&stay.from))
        } else if stay.to > last || stay.to == f64::INFINITY {
            Status::Decided(false)
        } else {
            Status::Wait(Wake::NOW)
        }
    }

    pub fn conclude(&self, fates: &[Fate]) -> Option<bool> {
        let holds = self.hold.is_some_and(|hold| hold.is_always(true, fates)) && self.reward.is_none();
        let truth = [false, true].into_iter().find(|&truth| self.goal.is_always(truth, fates) && (holds || !truth));
        truth.map(|truth| truth != self.negated)
    }
}

impl RewardBound {
    /// Whether the reward has left its range for good.
    fn is_spent(self, stay: &Stay<'_>) -> bool {
        self.never_falls
            && stay.state.get(self.accumulator) > self.range[1]
            && !self.atom.is_some_and(|atom| stay.atom(atom))
    }

    /// Whether the reward is in its range at some time between two times of a stay.
    fn is_met(self, stay: &Stay<'_>, reading: &Reading<'_>, times: [f64; 2]) -> bool {
        if let Some(atom) = self.atom {
            return stay.atom(atom);
        }
        let (earned, rate) = (reading.place(self.accumulator), reading.rate(self.accumulator));
        let [a, b] = times.map(|time| if rate == 0.0 { earned } else { earned + rate * (time - reading.time) });
        a.min(b) <= self.range[1] && a.max(b) >= self.range[0]
    }
}

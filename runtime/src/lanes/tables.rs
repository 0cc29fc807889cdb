//! The direct method in lanes for a net that is too large for straight-line code.
//!
//! A loop over each family's members adds up the rates in vectors. Each lane then searches its own sums, and makes its
//! own firing.

use std::collections::BTreeMap;
use std::hint::select_unpredictable;

use super::UNCHECKED_CHANGE;
use super::kernel::{Pack, Step};
use super::vector::{Mask, Vector, WHOLE, WIDEST};
use crate::model::Model;
use crate::model::interpret::is_count;
use crate::net::Timing;

/// The rates of a net's families. The compiler generates them.
pub trait Families {
    /// Adds the propensity of each member to `sum`, and writes each running sum to a row of `sums`.
    fn add_up<V: Vector>(members: &Members, state: &[f64], constants: &[f64], sums: &mut [f64], sum: Sum<V>) -> Sum<V>;
}

#[derive(Clone, Copy)]
pub struct Sum<V: Vector> {
    pub total: V,
    pub suspect: V::Mask,
}

/// Consecutive transitions of one family.
pub struct Members {
    pub family: u32,
    /// Those of each member in turn. A member has one at least.
    pub slots: Vec<u32>,
    count: usize,
}

#[derive(Default)]
pub(super) struct Tables {
    /// The stochastic transitions, and then the immediate ones of each priority, the lowest first.
    levels: Vec<Vec<Members>>,
    /// For each row of sums, its transition counted from 1.
    events: Vec<f64>,
    /// For no firing and then each transition, `width` rows with what is added to each.
    changes: Vec<(usize, f64)>,
    width: usize,
}

impl Tables {
    /// `None` if a weight is no count, or so large that it needs a check. All moves and earnings must be fixed.
    pub fn new(model: &Model) -> Option<Self> {
        let net = model.net();
        let mut levels = BTreeMap::from([(None, Vec::new())]);
        let mut changes = vec![Vec::new()];
        for transition in 0..net.transition_count() as u32 {
            let (rule, slots) = net.rule(transition);
            let level = matches!(rule.timing, Timing::Immediate { .. }).then_some(rule.priority);
            levels.entry(level).or_default().push(transition);
            let value = |expr| model.eval_for(transition, expr, model.initial_state(), 0.0);
            let mut own = Vec::new();
            for step in &rule.moves {
                let (take, give) = (value(&step.take), value(&step.give));
                (is_count(take) && is_count(give) && (give - take).abs() <= UNCHECKED_CHANGE).then_some(())?;
                own.extend((take != give).then_some((slots[step.place as usize] as usize, give - take)));
            }
            own.extend(rule.earnings.iter().map(|earning| (earning.accumulator as usize, value(&earning.amount))));
            changes.push(own);
        }

        let mut tables = Self { width: changes.iter().map(Vec::len).max()?, ..Self::default() };
        for mut own in changes {
            own.resize(tables.width, (0, 0.0));
            tables.changes.extend(own);
        }
        for transitions in levels.values() {
            let mut level = Vec::new();
            for members in transitions.chunk_by(|&a, &b| net.row(a).0 == net.row(b).0) {
                let (family, mut slots) = (net.row(members[0]).0, Vec::new());
                for &member in members {
                    let width = net.families[family as usize].width as usize;
                    slots.extend(if width == 0 { &[0] } else { &net.row(member).1[..width] });
                    tables.events.push(f64::from(member + 1));
                }
                level.push(Members { family, slots, count: members.len() });
            }
            tables.levels.push(level);
        }
        Some(tables)
    }

    /// The rows of running sums.
    pub fn sums(&self) -> usize {
        self.events.len()
    }

    #[inline(always)]
    fn fire(&self, state: &mut [f64], events: &[f64]) {
        for (lane, &event) in events.iter().enumerate() {
            for &(row, change) in &self.changes[whole(event) * self.width..][..self.width] {
                state[row * events.len() + lane] += change;
            }
        }
    }

    /// For each lane, the first transition from its `first` row to its `last` whose sum passes its threshold.
    #[inline(always)]
    fn search(&self, sums: &[f64], lanes: usize, [first, last, threshold]: &[[f64; WIDEST]; 3]) -> [f64; WIDEST] {
        let (mut at, mut end, mut events) = ([0; WIDEST], [0; WIDEST], [0.0; WIDEST]);
        for lane in 0..lanes {
            (at[lane], end[lane]) = (whole(first[lane]), whole(last[lane]));
        }
        let mut step = self.events.len().next_power_of_two() / 2;
        while step > 0 {
            for lane in 0..lanes {
                let probe = (at[lane] + step - 1).min(end[lane]);
                at[lane] += select_unpredictable(sums[probe * lanes + lane] <= threshold[lane], step, 0);
            }
            step /= 2;
        }
        for lane in 0..lanes {
            events[lane] = self.events.get(at[lane]).copied().unwrap_or(0.0);
        }
        events
    }
}

/// A cheaper cast, for a small whole number.
#[inline(always)]
fn whole(x: f64) -> usize {
    (x + WHOLE).to_bits() as u32 as usize
}

impl<V: Vector> Pack<'_, V> {
    /// A step of the kernel. The row `chosen` keeps the transition that fires next, counted from 1.
    #[inline(always)]
    pub fn step_by_tables<F: Families>(&mut self, chosen: usize, constants: &[f64]) -> Step<V> {
        let (tables, event, zero) = (self.tables, self.get(chosen), V::splat(0.0));
        let mut events = [0.0; WIDEST];
        event.store(&mut events);
        tables.fire(self.state_and_sums().0, &events[..V::LANES]);

        let (from, (delay, pick)) = (self.time(), self.draw());
        let (state, sums) = self.state_and_sums();
        let (mut best, mut rows) = (Sum { total: zero, suspect: V::Mask::splat(false) }, [zero; 2]);
        let (mut to, mut tangible, mut row) = (from, V::Mask::splat(true), 0);
        for (rank, level) in tables.levels.iter().enumerate() {
            let (mut sum, first) = (Sum { total: zero, suspect: V::Mask::splat(false) }, row);
            for members in level {
                sum = F::add_up(members, state, constants, &mut sums[row * V::LANES..], sum);
                row += members.count;
            }
            let active = zero.less(sum.total);
            let suspect = sum.suspect | !sum.total.is_finite() | (best.suspect & !active);
            best = Sum { total: V::select(active, sum.total, best.total), suspect };
            rows[0] = V::select(active, V::splat(first as f64), rows[0]);
            rows[1] = V::select(active, V::splat(row as f64 - 1.0), rows[1]);
            if rank == 0 {
                to = from + delay / sum.total;
            } else {
                tangible = tangible & !active;
            }
        }

        let mut bounds = [[0.0; WIDEST]; 3];
        rows[0].store(&mut bounds[0]);
        rows[1].store(&mut bounds[1]);
        (pick * best.total).store(&mut bounds[2]);
        let next = V::load(&tables.search(sums, V::LANES, &bounds));
        self.set(chosen, V::select(zero.less(best.total), next, zero));
        Step { to: V::select(tangible, to, from), tangible, suspect: best.suspect, event }
    }
}

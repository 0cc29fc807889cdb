//! Finds the bindings that satisfy a guard, by branch and prune.
//!
//! A box of colours is dropped if the guard is false all over it, taken whole if it is true, and otherwise narrowed
//! and halved. So the work follows the boundary of the set of solutions, not the number of bindings.

use std::ops::ControlFlow;

use tallow_runtime::net::{Binary, Unary};

use super::interval::Interval;
use super::sets::{SetId, Sets};
use super::term::{SetOperation, Term};

/// A scalar colour set for each slot, and a condition on the slots.
#[derive(Debug)]
pub struct Domain {
    pub axes: Vec<SetId>,
    pub condition: Term,
}

/// Why a search stopped before its end.
#[derive(Debug, PartialEq)]
pub enum Stop {
    /// The caller had enough.
    Enough,
    /// The condition has no value for these colours.
    Undefined(Vec<f64>),
    /// The steps ran out.
    TooHard,
}

/// A condition with more parts than this is simplified as its box shrinks. It is typically a list of a graph's edges.
const LARGE_CONDITION: usize = 100;

impl Domain {
    /// Calls `found` with boxes that hold each solution once, and nothing else. It looks at no more than `steps` boxes.
    pub fn solve(
        &self,
        sets: &Sets<'_>,
        steps: u64,
        found: &mut dyn FnMut(&[Interval]) -> ControlFlow<()>,
    ) -> Result<(), Stop> {
        if self.axes.iter().any(|&axis| sets[axis].len == 0) {
            return Ok(());
        }
        let with_gaps = (0..).zip(&self.axes).filter(|(_, axis)| sets[**axis].ranges().nth(1).is_some());
        let on_axes = with_gaps.map(|(slot, &axis)| Term::InSet(SetOperation::Contains, axis, Term::Slot(slot).into()));
        let condition = Term::all(on_axes.chain([self.condition.clone()]));

        let hulls = self.axes.iter().map(|&axis| sets[axis].hull());
        let mut search = Search {
            sets,
            roles: roles(&condition, self.axes.len()),
            boxes: hulls.map(|(low, high)| Interval { low, high }).collect(),
            steps,
            found,
        };
        search.explore(&condition, condition.size() > LARGE_CONDITION)
    }
}

/// The number of bindings in a box.
pub fn volume(sides: &[Interval]) -> u64 {
    sides.iter().fold(1, |volume: u64, side| volume.saturating_mul((side.high - side.low) as u64 + 1))
}

/// Calls `visit` with each binding in a box, the last slot changing fastest.
pub fn for_each_point(sides: &[Interval], visit: &mut impl FnMut(&[f64]) -> ControlFlow<()>) -> ControlFlow<()> {
    let mut point: smallvec::SmallVec<[f64; 8]> = sides.iter().map(|side| side.low).collect();
    loop {
        visit(&point)?;
        let Some(slot) = (0..sides.len()).rfind(|&slot| point[slot] < sides[slot].high) else {
            return ControlFlow::Continue(());
        };
        point[slot] += 1.0;
        (slot + 1..sides.len()).for_each(|later| point[later] = sides[later].low);
    }
}

/// How a condition uses a slot. Slots are split in the reverse of this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Unused,
    /// An equation gives it from other slots, so it is narrowed for free once they are known.
    Derived,
    /// An equation makes it equal to another slot.
    Paired,
    Free,
}

fn roles(condition: &Term, width: usize) -> Vec<Role> {
    let mut roles = vec![Role::Unused; width];
    condition.walk(&mut |term| {
        if let Term::Slot(slot) = term {
            roles[*slot as usize] = Role::Free;
        }
    });
    condition.walk(&mut |term| {
        if let Term::Binary(Binary::Eq, sides) = term
            && let [Term::Slot(slot), other] | [other, Term::Slot(slot)] = &**sides
            && other.has_slot()
        {
            let mut demote = |slot: &u32, role: Role| roles[*slot as usize] = role.min(roles[*slot as usize]);
            match other {
                Term::Slot(partner) => [slot, partner].into_iter().for_each(|slot| demote(slot, Role::Paired)),
                _ => demote(slot, Role::Derived),
            }
        }
    });
    roles
}

struct Search<'s> {
    sets: &'s Sets<'s>,
    roles: Vec<Role>,
    /// A stack of boxes. The last is the one being explored.
    boxes: Vec<Interval>,
    steps: u64,
    found: &'s mut dyn FnMut(&[Interval]) -> ControlFlow<()>,
}

const EVERYTHING: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
const NOTHING: Interval = Interval { low: f64::INFINITY, high: f64::NEG_INFINITY };

impl Search<'_> {
    fn top(&self) -> &[Interval] {
        &self.boxes[self.boxes.len() - self.roles.len()..]
    }

    fn bounds(&self, term: &Term) -> Interval {
        Interval::of(term, self.sets, self.top())
    }

    fn explore(&mut self, condition: &Term, is_large: bool) -> Result<(), Stop> {
        self.steps = self.steps.checked_sub(1).ok_or(Stop::TooHard)?;
        let start = self.boxes.len() - self.roles.len();
        let truth = self.bounds(condition);
        if truth == Interval::FALSE {
            return Ok(());
        } else if truth == Interval::TRUE {
            return if (self.found)(&self.boxes[start..]).is_break() { Err(Stop::Enough) } else { Ok(()) };
        }
        let residue = is_large.then(|| self.simplify(condition));
        let is_large = residue.as_ref().is_some_and(|residue| residue.size() > LARGE_CONDITION);
        let condition = residue.as_ref().unwrap_or(condition);

        let is_open = |search: &Self, slot: usize| search.roles[slot] != Role::Unused && !search.top()[slot].is_point();
        let slots = 0..self.roles.len();
        if !slots.clone().any(|slot| is_open(self, slot)) {
            return Err(Stop::Undefined(self.top().iter().map(|side| side.low).collect()));
        }
        for slot in slots.clone() {
            let side = self.top()[slot];
            if matches!(self.roles[slot], Role::Derived | Role::Paired) && side.high - side.low > 2.0 {
                let room = self.room(condition, true, slot as u32);
                let side = Interval { low: side.low.max(room.low.ceil()), high: side.high.min(room.high.floor()) };
                if side.low > side.high {
                    return Ok(());
                }
                self.boxes[start + slot] = side;
            }
        }

        let urgency = |&slot: &usize| (self.roles[slot], (self.top()[slot].high - self.top()[slot].low) as u64);
        let Some(slot) = slots.rev().filter(|&slot| is_open(self, slot)).max_by_key(urgency) else {
            return self.explore(condition, is_large);
        };
        let side = self.top()[slot];
        let middle = ((side.low + side.high) / 2.0).floor();
        self.boxes.extend_from_within(start..);
        self.boxes[start + self.roles.len() + slot].high = middle;
        self.explore(condition, is_large)?;
        self.boxes.truncate(start + self.roles.len());
        self.boxes[start + slot].low = middle + 1.0;
        self.explore(condition, is_large)
    }

    /// A range outside which `slot` makes sure that `condition` has the opposite of the `wanted` value.
    fn room(&self, condition: &Term, wanted: bool, slot: u32) -> Interval {
        match condition {
            Term::Unary(Unary::Not, inner) => self.room(inner, !wanted, slot),
            Term::Fold(op @ (Binary::And | Binary::Or), operands) => {
                let needs_all = (*op == Binary::And) == wanted;
                let mut room = if needs_all { EVERYTHING } else { NOTHING };
                for other in operands.iter().map(|operand| self.room(operand, wanted, slot)) {
                    room = match needs_all {
                        true => Interval { low: room.low.max(other.low), high: room.high.min(other.high) },
                        false => Interval { low: room.low.min(other.low), high: room.high.max(other.high) },
                    };
                    if needs_all && room.low > room.high {
                        return NOTHING;
                    }
                }
                room
            }
            Term::Binary(op, sides) if sides.contains(&Term::Slot(slot)) => {
                let on_left = sides[0] == Term::Slot(slot);
                let other = self.bounds(&sides[usize::from(on_left)]);
                match (op, wanted) {
                    _ if other.is_unknown() => EVERYTHING,
                    (Binary::Eq, true) | (Binary::Ne, false) => other,
                    (Binary::Lt | Binary::Le | Binary::Gt | Binary::Ge, _) => {
                        let is_below = matches!(op, Binary::Lt | Binary::Le) ^ on_left ^ wanted;
                        if is_below {
                            Interval { high: other.high, ..EVERYTHING }
                        } else {
                            Interval { low: other.low, ..EVERYTHING }
                        }
                    }
                    _ => EVERYTHING,
                }
            }
            _ if self.bounds(condition) == Interval::point(f64::from(!wanted)) => NOTHING,
            _ => EVERYTHING,
        }
    }

    /// Leaves out the operands of connectives that the box decides. The condition itself is undecided.
    fn simplify(&self, condition: &Term) -> Term {
        match condition {
            Term::Unary(Unary::Not, inner) => Term::unary(Unary::Not, self.simplify(inner)),
            Term::Fold(op @ (Binary::And | Binary::Or), operands) => {
                let open = operands.iter().filter(|operand| !self.bounds(operand).is_point());
                Term::Fold(*op, open.map(|operand| self.simplify(operand)).collect())
            }
            _ => condition.clone(),
        }
    }
}

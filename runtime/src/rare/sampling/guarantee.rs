//! The condition for guaranteed variance (Barbot, definitions 23 and 29): in no marking does a step raise the mean of
//! the reduced model's chance. Then no run weighs more than the chance at the start.

use super::walker::{Node, ROUNDING, Rules, Tools};
use crate::numeric::Trouble;
use crate::numeric::chain::{Chain, Room, total};
use crate::numeric::classes::Classes;

/// The most edges that a check visits, over all numbers of steps.
const MOST_WORK: usize = 2_000_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guarantee {
    /// By the way in which the bounding model is built.
    Proved,
    /// In all of so many markings.
    Checked(usize),
    /// In at least one of so many markings.
    Fails(usize),
    Unknown,
}

/// The chances against which the markings are checked.
pub enum Against<'a> {
    Unbounded(&'a [f64]),
    Steps(usize),
}

/// It refuses a model that is no reduction at all (definition 22).
pub fn check(rules: Rules<'_>, against: Against<'_>, room: Room) -> Result<Guarantee, Trouble> {
    let (mut tools, mut nodes) = (Tools::new(rules), Vec::new());
    let start = tools.dynamics.start()?;
    let explored = Chain::explore(tools.dynamics.markings(), &start, room, &mut |state, next| {
        let node = tools.node(state)?;
        nodes.push(node);
        if !matches!(node, Node::Won | Node::Lost) {
            tools.dynamics.successors(state, next)?;
        }
        Ok(())
    });
    let rates = match explored {
        Err(Trouble::TooLarge { .. }) => return Ok(Guarantee::Unknown),
        explored => explored?.rates,
    };
    let may_win = Classes::of(&rates).reaching(&|state| nodes[state] == Node::Won);
    if nodes.iter().zip(may_win).any(|(&node, may_win)| may_win && rules.gives_up(node)) {
        let title = &rules.guide.title;
        return Err(Trouble::Refused(format!(
            "{title} gives no chance to markings from which the goal can be reached"
        )));
    }
    let holds = |before: &[f64], after: &[f64]| {
        nodes.iter().enumerate().all(|(state, node)| {
            let out = total(rates.row(state));
            let all = rules.pace.unwrap_or(out);
            let mean: f64 = rates.row(state).map(|(target, rate)| rate * nodes[target].chance(after)).sum();
            out <= all && mean + (all - out) * node.chance(after) <= all * node.chance(before) * (1.0 + ROUNDING)
        })
    };
    let holds = match against {
        Against::Unbounded(values) => holds(values, values),
        Against::Steps(steps) if steps.saturating_mul(rates.targets.len()) > MOST_WORK => {
            return Ok(Guarantee::Unknown);
        }
        Against::Steps(steps) => {
            let mut after = rules.guide.indicator();
            (0..steps).all(|_| {
                let before = rules.guide.step(&after, rules.pace);
                let holds = holds(&before, &after);
                after = before;
                holds && !room.deadline.has_passed()
            })
        }
    };
    room.deadline.check()?;
    Ok(if holds { Guarantee::Checked(nodes.len()) } else { Guarantee::Fails(nodes.len()) })
}

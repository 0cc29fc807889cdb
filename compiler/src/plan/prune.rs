//! Drops the transitions that can never fire, whatever the settable constants are.

use tallow_runtime::net::{Expr, Net, Rule, TestKind, Timing};

/// Keeps a transition if every place it needs a token from can ever hold one, and its rate is not the number zero.
pub(super) fn prune(net: &mut Net) {
    let named = net.parameters.len();
    let number = |index: u32| net.constants[index as usize].as_number().filter(|_| index as usize >= named);
    let mut markable: Vec<bool> = net.initial.iter().map(|&index| number(index) != Some(0.0)).collect();

    // Each transition waits on one unmarked place at a time, in a linked list for that place.
    const END: u32 = u32::MAX;
    let mut first_waiting = vec![END; net.place_count()];
    let mut next_waiting = vec![END; net.transition_count()];
    let mut live = vec![false; net.transition_count()];
    let mut pending: Vec<u32> = (0..net.transition_count() as u32).collect();
    while let Some(transition) = pending.pop() {
        let (rule, slots) = net.rule(transition);
        let value = |expr: &Expr| match *expr {
            Expr::Constant(slot) => number(slots[slot as usize]),
            _ => expr.as_number(),
        };
        if matches!(&rule.timing, Timing::Stochastic { rate } if value(rate) == Some(0.0)) {
            continue;
        }
        let mut needed = demands(rule).filter(|(_, weight)| value(weight).is_some_and(|weight| weight > 0.0));
        if let Some((slot, _)) = needed.find(|(slot, _)| !markable[slots[*slot as usize] as usize]) {
            let first = &mut first_waiting[slots[slot as usize] as usize];
            next_waiting[transition as usize] = std::mem::replace(first, transition);
            continue;
        }
        live[transition as usize] = true;
        for step in rule.moves.iter().filter(|step| step.give != Expr::ZERO) {
            let place = slots[step.place as usize] as usize;
            markable[place] = true;
            let mut waiting = std::mem::replace(&mut first_waiting[place], END);
            while waiting != END {
                pending.push(waiting);
                waiting = next_waiting[waiting as usize];
            }
        }
    }

    for column in [&mut net.instances, &mut net.row_starts] {
        let mut live = live.iter();
        column.retain(|_| live.next() == Some(&true));
    }
}

/// The slots of the places that must hold tokens, with how many.
fn demands(rule: &Rule) -> impl Iterator<Item = (u32, &Expr)> {
    let tests = rule.tests.iter().filter(|test| test.kind != TestKind::Below).map(|test| (test.place, &test.weight));
    tests.chain(rule.moves.iter().map(|step| (step.place, &step.take)))
}

//! State elimination after Grassmann, Taksar and Heyman. It never subtracts, so tiny values keep their digits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What leaves one state, in any unit: rates, weights or probabilities.
#[derive(Clone, Debug, Default)]
pub struct Row {
    pub edges: Vec<(u32, f64)>,
    /// What leaves for no state.
    pub leak: f64,
    /// Amounts that are earned here, in the same unit.
    pub gains: Vec<f64>,
}

impl Row {
    pub fn total(&self) -> f64 {
        self.edges.iter().fold(self.leak, |sum, edge| sum + edge.1)
    }

    /// Back substitution: the mean of the first gain, if there is any, and of the values of the states that follow.
    pub fn value(&self, values: &[f64]) -> f64 {
        let later: f64 = self.edges.iter().map(|&(target, rate)| rate * values[target as usize]).sum();
        (self.gains.first().unwrap_or(&0.0) + later) / self.total()
    }
}

/// What an elimination may spend.
#[derive(Clone, Copy)]
pub struct Budget {
    pub work: usize,
    pub edges: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Stop {
    Spent,
    /// Nothing leads out of a set of states that holds this one.
    Trap(u32),
}

/// Reroutes all edges around the states that `goes` names, cheapest first, and returns their order. The row of each
/// is left as it was when the state went, for back substitution.
pub fn eliminate(rows: &mut [Row], goes: &dyn Fn(u32) -> bool, budget: Budget) -> Result<Vec<u32>, Stop> {
    let mut sources = vec![Vec::new(); rows.len()];
    for (state, row) in (0..).zip(rows.iter_mut()) {
        row.edges.retain(|edge| edge.0 != state);
        row.edges.sort_by_key(|edge| edge.0);
        row.edges.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        row.edges.iter().for_each(|edge| sources[edge.0 as usize].push(state));
    }
    let mut entering: Vec<usize> = sources.iter().map(Vec::len).collect();
    let (mut work, mut edges) = (0, entering.iter().sum::<usize>());
    let cost =
        |rows: &[Row], entering: &[usize], state: u32| rows[state as usize].edges.len() * entering[state as usize];
    let going = (0..rows.len() as u32).filter(|&state| goes(state));
    let mut queue: BinaryHeap<_> = going.map(|state| Reverse((cost(rows, &entering, state), !state))).collect();
    let (mut gone, mut order, mut merged) = (vec![false; rows.len()], Vec::new(), Vec::new());

    while let Some(Reverse((known, flipped))) = queue.pop() {
        let (state, now) = (!flipped, cost(rows, &entering, !flipped));
        if now > known {
            queue.push(Reverse((now, flipped)));
            continue;
        }
        let pivot = std::mem::take(&mut rows[state as usize]);
        let total = pivot.total();
        if total < f64::MIN_POSITIVE {
            return Err(Stop::Trap(state));
        }
        gone[state as usize] = true;
        pivot.edges.iter().for_each(|edge| entering[edge.0 as usize] -= 1);
        for source in std::mem::take(&mut sources[state as usize]).into_iter().filter(|&source| !gone[source as usize])
        {
            let row = &mut rows[source as usize];
            let at = row.edges.partition_point(|edge| edge.0 < state);
            let share = row.edges.remove(at).1 / total;
            row.leak += share * pivot.leak;
            row.gains.iter_mut().zip(&pivot.gains).for_each(|(gain, more)| *gain += share * more);
            merged.clear();
            let mut own = row.edges.iter().copied().peekable();
            for &(target, weight) in pivot.edges.iter().filter(|edge| edge.0 != source) {
                while let Some(edge) = own.next_if(|edge| edge.0 < target) {
                    merged.push(edge);
                }
                let earlier = own.next_if(|edge| edge.0 == target);
                if earlier.is_none() {
                    sources[target as usize].push(source);
                    entering[target as usize] += 1;
                    edges += 1;
                }
                merged.push((target, earlier.map_or(0.0, |edge| edge.1) + share * weight));
            }
            merged.extend(own);
            row.edges.clone_from(&merged);
            work += merged.len() + 8;
            if work > budget.work || edges > budget.edges {
                return Err(Stop::Spent);
            }
        }
        rows[state as usize] = pivot;
        order.push(state);
    }
    Ok(order)
}

//! The communicating classes of a chain.

use super::chain::Matrix;

const UNSEEN: u32 = u32::MAX;
const CLOSED: u32 = u32::MAX - 1;

/// The strongly connected components. Each comes after all those that it can reach.
pub struct Classes<'a> {
    rates: &'a Matrix,
    states: Vec<u32>,
    ends: Vec<u32>,
}

impl<'a> Classes<'a> {
    pub fn of(rates: &'a Matrix) -> Self {
        Self::among(rates, &|_| true)
    }

    /// Those of a part of the chain, by Tarjan's search with a stack of its own.
    pub fn among(rates: &'a Matrix, belongs: &dyn Fn(usize) -> bool) -> Self {
        let mut classes = Self { rates, states: Vec::with_capacity(rates.rows()), ends: vec![0] };
        // For an open state: the lowest position in `open` that it is known to reach.
        let mut low: Vec<u32> = (0..rates.rows()).map(|state| if belongs(state) { UNSEEN } else { CLOSED }).collect();
        let (mut open, mut path) = (Vec::new(), Vec::new());
        for root in 0..rates.rows() {
            let mut entered = Some(root).filter(|&root| low[root] == UNSEEN);
            loop {
                if let Some(state) = entered.take() {
                    low[state] = open.len() as u32;
                    path.push((state as u32, low[state], rates.span(state).start));
                    open.push(state as u32);
                }
                let Some((state, position, edge)) = path.last_mut() else { break };
                let state = *state as usize;
                if *edge < rates.span(state).end {
                    let target = rates.targets[*edge] as usize;
                    if low[target] == UNSEEN {
                        entered = Some(target);
                    } else {
                        low[state] = low[state].min(low[target]);
                        *edge += 1;
                    }
                    continue;
                }
                if low[state] == *position {
                    let class = open.drain(*position as usize..);
                    classes.states.extend(class.inspect(|&member| low[member as usize] = CLOSED));
                    classes.ends.push(classes.states.len() as u32);
                }
                path.pop();
            }
        }
        classes
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.ends.windows(2).map(|ends| &self.states[ends[0] as usize..ends[1] as usize])
    }

    /// For each state, whether it can reach one that is wanted, or is one.
    pub fn reaching(&self, wanted: &dyn Fn(usize) -> bool) -> Vec<bool> {
        let mut reaches = vec![false; self.rates.rows()];
        for class in self.iter() {
            let leads = |state: usize| wanted(state) || self.rates.row(state).any(|(target, _)| reaches[target]);
            if class.iter().any(|&state| leads(state as usize)) {
                class.iter().for_each(|&state| reaches[state as usize] = true);
            }
        }
        reaches
    }

    /// The classes that nothing leaves.
    pub fn closed(&self) -> impl Iterator<Item = &[u32]> {
        let mut earlier = vec![false; self.rates.rows()];
        self.iter().filter(move |class| {
            let leaks = class.iter().any(|&state| self.rates.row(state as usize).any(|(target, _)| earlier[target]));
            class.iter().for_each(|&state| earlier[state as usize] = true);
            !leaks
        })
    }
}

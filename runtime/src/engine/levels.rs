//! Choice among transitions that can all fire at this instant: by priority, and then by weight.

use std::cmp::Reverse;
use std::sync::Arc;

use super::graph::{Class, Graph};
use super::method::summand;
use super::store::SumTree;
use crate::net::Net;

struct Seating {
    /// The transitions of each priority, the highest first.
    members: Vec<Vec<u32>>,
    /// For each transition, its level and its index there.
    seats: Vec<(u32, u32)>,
}

/// A weight for each transition of one class, which is zero unless it is a candidate.
#[derive(Clone)]
pub struct Levels {
    seating: Arc<Seating>,
    trees: Vec<SumTree>,
    candidates: u32,
    /// No level before this one has a candidate.
    first: u32,
}

impl Levels {
    pub fn new(net: &Net, graph: &Graph, class: Class) -> Self {
        let priority = |transition: u32| Reverse(net.rule(transition).0.priority);
        let mut transitions: Vec<u32> = graph.members(net, class).collect();
        let mut seats = vec![(0, 0); transitions.last().map_or(0, |&last| last as usize + 1)];
        transitions.sort_by_key(|&transition| priority(transition));
        let members: Vec<Vec<u32>> =
            transitions.chunk_by(|&a, &b| priority(a) == priority(b)).map(<[u32]>::to_vec).collect();
        for (level, members) in (0..).zip(&members) {
            (0..).zip(members).for_each(|(index, &transition)| seats[transition as usize] = (level, index));
        }
        let trees = members.iter().map(|members| SumTree::new(members.len())).collect();
        Self { seating: Arc::new(Seating { members, seats }), trees, candidates: 0, first: 0 }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.candidates == 0
    }

    #[inline(always)]
    pub fn set(&mut self, transition: u32, weight: f64) {
        let (level, index) = self.seating.seats[transition as usize];
        let tree = &mut self.trees[level as usize];
        self.candidates = self.candidates + u32::from(weight != 0.0) - u32::from(tree.get(index) != 0.0);
        tree.set(index, summand(weight));
        self.first = self.first.min(level);
    }

    /// Chooses a candidate by the uniform number `u`. If the weights that compete have no finite sum, returns their
    /// transitions instead. With `in_order`, the weights are added one by one.
    #[inline(always)]
    pub fn pick(&mut self, u: f64, in_order: bool) -> Result<u32, &[u32]> {
        while self.trees[self.first as usize].total() == 0.0 {
            self.first += 1;
        }
        let (tree, members) = (&mut self.trees[self.first as usize], &self.seating.members[self.first as usize]);
        let total = if in_order { running_sums(tree, members.len()).last().unwrap_or(0.0) } else { tree.total() };
        if !total.is_finite() {
            return Err(members);
        }
        Ok(if in_order {
            members[running_sums(tree, members.len()).take_while(|&sum| sum <= u * total).count()]
        } else {
            members[tree.pick(u * total) as usize]
        })
    }

    /// Brings all sums up to date, so that no clone has to.
    pub fn settle(&mut self) {
        self.trees.iter_mut().for_each(|tree| _ = tree.total());
    }

    pub fn restore(&mut self, origin: &Self) {
        self.trees.iter_mut().zip(&origin.trees).for_each(|(tree, origin)| tree.restore(origin));
        (self.candidates, self.first) = (origin.candidates, origin.first);
    }
}

fn running_sums(tree: &SumTree, len: usize) -> impl Iterator<Item = f64> {
    (0..len as u32).scan(0.0, |sum, leaf| {
        *sum += tree.get(leaf);
        Some(*sum)
    })
}

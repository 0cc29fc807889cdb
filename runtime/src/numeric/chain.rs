//! A Markov chain in memory, and the search that builds it.

use super::dynamics::{Dynamics, Outcomes};
use super::markings::Markings;
use super::{Deadline, Trouble};

/// What a state and an edge come to take in all, with the solver's own copy and vectors.
const STATE_BYTES: usize = 64;
const EDGE_BYTES: usize = 24;

/// A sparse matrix, row by row.
#[derive(Clone)]
pub struct Matrix {
    ends: Vec<usize>,
    pub targets: Vec<u32>,
    pub weights: Vec<f64>,
}

impl Default for Matrix {
    fn default() -> Self {
        Self { ends: vec![0], targets: Vec::new(), weights: Vec::new() }
    }
}

impl Matrix {
    pub fn rows(&self) -> usize {
        self.ends.len() - 1
    }

    #[inline]
    pub fn push(&mut self, target: u32, weight: f64) {
        self.targets.push(target);
        self.weights.push(weight);
    }

    pub fn end_row(&mut self) {
        self.ends.push(self.targets.len());
    }

    /// Where a row lies in `targets` and `weights`.
    #[inline(always)]
    pub fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.ends[row]..self.ends[row + 1]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let span = self.span(row);
        self.targets[span.clone()].iter().zip(&self.weights[span]).map(|(&target, &weight)| (target as usize, weight))
    }

    /// A row times a vector.
    #[inline(always)]
    pub fn times(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row).fold(0.0, |sum, (target, weight)| sum + weight * vector[target])
    }

    /// A row without the loops of its state.
    #[inline(always)]
    pub fn exits(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.row(row).filter(move |edge| edge.0 != row)
    }
}

/// The sum of the weights of some edges.
#[inline(always)]
pub fn total(edges: impl Iterator<Item = (usize, f64)>) -> f64 {
    edges.fold(0.0, |sum, edge| sum + edge.1)
}

/// How far a search may go.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    pub bytes: usize,
    pub markings: usize,
    pub deadline: Deadline,
}

impl Room {
    fn check(self, markings: &Markings, expanded: usize, more: usize) -> Result<(), Trouble> {
        if expanded % 256 == 1 {
            self.deadline.check()?;
        }
        let fits = markings.count() <= self.markings && markings.bytes() + more <= self.bytes;
        if fits { Ok(()) } else { Err(Trouble::TooLarge { markings: markings.count(), bytes: self.bytes }) }
    }
}

/// Adds the successors of a state to an empty list.
pub type Expand<'a> = dyn FnMut(&[f64], &mut Outcomes) -> Result<(), Trouble> + 'a;

/// States are numbered breadth first.
pub struct Chain {
    pub markings: Markings,
    pub rates: Matrix,
    /// The probability of each of the first states at time 0.
    pub start: Vec<f64>,
}

impl Chain {
    /// Finds all that follows from `start`. `expand` sees each state once and in order, with accumulators at zero.
    pub fn explore(
        mut markings: Markings,
        start: &Outcomes,
        room: Room,
        expand: &mut Expand<'_>,
    ) -> Result<Self, Trouble> {
        let mut first = Vec::new();
        for (state, probability) in start.iter() {
            let index = markings.insert(state) as usize;
            first.resize(markings.count(), 0.0);
            first[index] += probability;
        }
        let (mut rates, mut next) = (Matrix::default(), Outcomes::default());
        let mut state = vec![0.0; start.iter().next().map_or(0, |(state, _)| state.len())];
        while rates.rows() < markings.count() {
            markings.read(rates.rows() as u32, &mut state);
            next.clear();
            expand(&state, &mut next)?;
            next.iter().for_each(|(state, rate)| rates.push(markings.insert(state), rate));
            rates.end_row();
            room.check(&markings, rates.rows(), STATE_BYTES * markings.count() + EDGE_BYTES * rates.targets.len())?;
        }
        Ok(Self { markings, rates, start: first })
    }
}

/// The size of a reachability graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Census {
    /// The vanishing ones included.
    pub markings: u64,
    pub vanishing: u64,
    pub deadlocks: u64,
    pub firings: u64,
}

/// Walks the reachability graph, and keeps only its markings.
pub fn census(mut dynamics: Dynamics<'_>, room: Room) -> Result<Census, Trouble> {
    let (mut markings, mut state) = (dynamics.markings(), dynamics.initial_state()?);
    let (mut census, mut next) = (Census::default(), Outcomes::default());
    markings.insert(&state);
    while census.markings < markings.count() as u64 {
        markings.read(census.markings as u32, &mut state);
        if dynamics.enable_immediate(&state)? {
            census.vanishing += 1;
        } else if dynamics.enable_timed(&state)? == 0.0 {
            census.deadlocks += 1;
        }
        next.clear();
        dynamics.fire_each(&state, 1.0, &mut next)?;
        next.iter().for_each(|(state, _)| _ = markings.insert(state));
        census.firings += next.weights.len() as u64;
        census.markings += 1;
        room.check(&markings, census.markings as usize, 0)?;
    }
    Ok(census)
}

//! A Markovian net as a chain: from one tangible marking to those that can follow it.

use std::cmp::Reverse;

use super::eliminate::{Budget, Row, Stop, eliminate};
use super::markings::Markings;
use crate::engine::blame;
use crate::error::Halt;
use crate::model::Model;
use crate::net::{LEAST_WEIGHT, Timing};

/// So many firings are followed path by path. Beyond them, equal vanishing markings are merged and loops solved.
const SHORT_CASCADE: usize = 64;
/// The most entries of all states that can follow one firing at the same instant.
const LONGEST_CASCADE: usize = 50_000_000;

/// States, each with a rate or a probability.
#[derive(Clone, Default)]
pub struct Outcomes {
    states: Vec<f64>,
    pub weights: Vec<f64>,
    width: usize,
}

impl Outcomes {
    pub fn clear(&mut self) {
        self.states.clear();
        self.weights.clear();
    }

    /// Adds a copy of a state, and returns the copy.
    #[inline]
    pub fn push(&mut self, state: &[f64], weight: f64) -> &mut [f64] {
        let start = self.states.len();
        self.width = state.len();
        self.states.extend_from_slice(state);
        self.weights.push(weight);
        &mut self.states[start..]
    }

    /// Moves the last state into `state`, and returns its weight.
    fn pop(&mut self, state: &mut Vec<f64>) -> Option<f64> {
        let weight = self.weights.pop()?;
        state.clear();
        state.extend(self.states.drain(self.weights.len() * self.width..));
        Some(weight)
    }

    #[inline]
    pub fn state(&self, index: usize) -> &[f64] {
        &self.states[index * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[f64], f64)> {
        self.weights.iter().enumerate().map(|(index, &weight)| (self.state(index), weight))
    }
}

/// A finite automaton that follows a run. Its memory, of whole numbers, lies at the end of the state.
pub trait Follower: Send + Sync {
    /// The number of entries that it takes.
    fn memory(&self) -> usize;

    fn start(&self, state: &mut [f64]) -> Result<(), Box<Halt>>;

    /// Follows a firing, in the marking after it.
    fn fired(&self, transition: u32, state: &mut [f64]) -> Result<(), Box<Halt>>;
}

/// The firing rule, with room to work in. Each thread has its own.
#[derive(Clone)]
pub struct Dynamics<'a> {
    pub model: &'a Model,
    follower: Option<&'a dyn Follower>,
    /// If there are any: for each transition, what turns its propensity into a rate.
    pub paces: &'a [f64],
    timed: Vec<u32>,
    /// By priority, the highest first.
    immediates: Vec<Vec<u32>>,
    values: Vec<f64>,
    /// What [`Dynamics::enable_timed`] or [`Dynamics::enable_immediate`] found last.
    pub enabled: Vec<(u32, f64)>,
    fired: Outcomes,
    pending: Outcomes,
    marking: Vec<f64>,
}

impl<'a> Dynamics<'a> {
    /// A transition that is not immediate counts as timed, with its propensity for a rate.
    pub fn new(model: &'a Model, follower: Option<&'a dyn Follower>) -> Self {
        let net = model.net();
        let is_immediate = |&transition: &u32| matches!(net.rule(transition).0.timing, Timing::Immediate { .. });
        let (mut immediates, timed): (Vec<u32>, Vec<u32>) = (0..net.transition_count() as u32).partition(is_immediate);
        let priority = |transition: u32| net.rule(transition).0.priority;
        immediates.sort_by_key(|&transition| Reverse(priority(transition)));
        Self {
            model,
            follower,
            paces: &[],
            timed,
            immediates: immediates.chunk_by(|&a, &b| priority(a) == priority(b)).map(<[u32]>::to_vec).collect(),
            values: vec![0.0; net.transition_count()],
            enabled: Vec::new(),
            fired: Outcomes::default(),
            pending: Outcomes::default(),
            marking: Vec::new(),
        }
    }

    /// Where the follower's memory lies in a state.
    fn memory(&self) -> std::ops::Range<u32> {
        let first = self.model.net().state_len();
        first as u32..(first + self.follower.map_or(0, Follower::memory)) as u32
    }

    pub fn initial_state(&self) -> Result<Vec<f64>, Box<Halt>> {
        let mut state = self.model.initial_state().to_vec();
        state.resize(self.memory().end as usize, 0.0);
        self.follower.map_or(Ok(()), |follower| follower.start(&mut state)).map(|()| state)
    }

    /// An empty set that tells states apart by their places and the follower's memory.
    pub fn markings(&self) -> Markings {
        Markings::new((0..self.model.net().place_count() as u32).chain(self.memory()))
    }

    /// Lists the timed transitions with a positive rate, and returns the sum of the rates.
    #[inline]
    pub fn enable_timed(&mut self, state: &[f64]) -> Result<f64, Box<Halt>> {
        let total = list(self.model, &self.timed, state, "rate", &mut self.values, &mut self.enabled)?;
        if self.paces.is_empty() {
            return Ok(total);
        }
        self.enabled.iter_mut().for_each(|(transition, rate)| *rate *= self.paces[*transition as usize]);
        Ok(self.enabled.iter().map(|&(_, rate)| rate).sum())
    }

    /// Lists the immediate transitions that may fire, with their probabilities. Returns whether there are any.
    #[inline]
    pub fn enable_immediate(&mut self, state: &[f64]) -> Result<bool, Box<Halt>> {
        for level in &self.immediates {
            let total = list(self.model, level, state, "weight", &mut self.values, &mut self.enabled)?;
            if total > 0.0 {
                if self.enabled.iter().any(|&(_, weight)| weight > LEAST_WEIGHT) {
                    self.enabled.retain(|&(_, weight)| weight > LEAST_WEIGHT);
                }
                self.enabled.iter_mut().for_each(|(_, weight)| *weight /= total);
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline]
    pub fn fire(&self, transition: u32, state: &mut [f64]) -> Result<(), Box<Halt>> {
        self.model.fire(transition, state, 0.0)?;
        self.follower.map_or(Ok(()), |follower| follower.fired(transition, state))
    }

    /// Adds what each listed transition makes of `state`.
    #[inline]
    pub fn fire_each(&self, state: &[f64], scale: f64, out: &mut Outcomes) -> Result<(), Box<Halt>> {
        self.enabled.iter().try_for_each(|&(transition, weight)| self.fire(transition, out.push(state, scale * weight)))
    }

    /// The tangible markings in which a run can start, with their probabilities.
    pub fn start(&mut self) -> Result<Outcomes, Box<Halt>> {
        let mut out = Outcomes::default();
        self.settle(&self.initial_state()?, 1.0, &mut out)?;
        Ok(out)
    }

    /// The tangible successors of a tangible marking, with their rates. Accumulators gain the right mean over them.
    #[inline]
    pub fn successors(&mut self, state: &[f64], out: &mut Outcomes) -> Result<(), Box<Halt>> {
        self.enable_timed(state)?;
        self.follow_enabled(state, out)
    }

    /// As [`Dynamics::successors`], for the transitions and rates in [`Dynamics::enabled`].
    #[inline]
    pub fn follow_enabled(&mut self, state: &[f64], out: &mut Outcomes) -> Result<(), Box<Halt>> {
        out.clear();
        if self.immediates.is_empty() {
            return self.fire_each(state, 1.0, out);
        }
        let mut fired = std::mem::take(&mut self.fired);
        fired.clear();
        self.fire_each(state, 1.0, &mut fired)?;
        fired.iter().try_for_each(|(state, rate)| self.settle(state, rate, out))?;
        self.fired = fired;
        Ok(())
    }

    /// Adds the tangible markings in which the immediate firings from `state` end.
    pub fn settle(&mut self, state: &[f64], weight: f64, out: &mut Outcomes) -> Result<(), Box<Halt>> {
        let (mut pending, mut marking) = (std::mem::take(&mut self.pending), std::mem::take(&mut self.marking));
        let (before, mut steps) = (out.weights.len(), 0);
        pending.clear();
        pending.push(state, weight);
        while let Some(share) = pending.pop(&mut marking) {
            steps += 1;
            if steps > SHORT_CASCADE {
                out.weights.truncate(before);
                out.states.truncate(before * state.len());
                self.solve_cascade(state, weight, out)?;
                break;
            } else if self.enable_immediate(&marking)? {
                self.fire_each(&marking, share, &mut pending)?;
            } else {
                out.push(&marking, share);
            }
        }
        (self.pending, self.marking) = (pending, marking);
        Ok(())
    }

    #[cold]
    fn solve_cascade(&mut self, first: &[f64], weight: f64, out: &mut Outcomes) -> Result<(), Box<Halt>> {
        let net = self.model.net();
        let accumulators = net.place_count()..net.state_len();
        let (mut markings, mut next, mut state) = (self.markings(), Outcomes::default(), first.to_vec());
        markings.insert(first);
        state[accumulators.clone()].fill(0.0);
        // Row 0 leads to the first marking, and marking i has row i + 1.
        let mut rows = vec![Row { edges: vec![(1, 1.0)], leak: 0.0, gains: first[accumulators.clone()].to_vec() }];
        let mut culprits = vec![None];
        while rows.len() <= markings.count() {
            markings.read(rows.len() as u32 - 1, &mut state);
            next.clear();
            let is_vanishing = self.enable_immediate(&state)?;
            culprits.push(is_vanishing.then(|| self.enabled[0].0));
            if is_vanishing {
                self.fire_each(&state, 1.0, &mut next)?;
                if markings.count() * (state.len() + 40) > LONGEST_CASCADE {
                    let message = format!("more than {} markings follow one another at one instant", markings.count());
                    return Err(Halt::new(Some(self.enabled[0].0), 0.0, message));
                }
            }
            let gain = |slot: usize| next.iter().map(|(state, share)| share * state[slot]).sum();
            let edges = next.iter().map(|(state, share)| (markings.insert(state) + 1, share)).collect();
            rows.push(Row { edges, leak: 0.0, gains: accumulators.clone().map(gain).collect() });
        }
        let budget = Budget { work: usize::MAX, edges: LONGEST_CASCADE };
        eliminate(&mut rows, &|row| culprits[row as usize].is_some(), budget).map_err(|stop| match stop {
            Stop::Trap(row) => Halt::new(culprits[row as usize], 0.0, "it is part of an endless loop".to_owned()),
            Stop::Spent => Halt::new(culprits[1], 0.0, "it starts too many loops of immediate firings".to_owned()),
        })?;
        state[accumulators].copy_from_slice(&rows[0].gains);
        for &(row, share) in &rows[0].edges {
            markings.read(row - 1, &mut state);
            out.push(&state, weight * share);
        }
        Ok(())
    }
}

#[inline(always)]
fn list(
    model: &Model,
    transitions: &[u32],
    state: &[f64],
    what: &str,
    values: &mut [f64],
    enabled: &mut Vec<(u32, f64)>,
) -> Result<f64, Box<Halt>> {
    let values = &mut values[..transitions.len()];
    model.propensities(transitions, state, 0.0, values);
    enabled.clear();
    enabled.extend(transitions.iter().copied().zip(values.iter().copied()).filter(|&(_, value)| value != 0.0));
    let total = enabled.iter().fold(0.0, |sum, &(_, value)| sum + if value > 0.0 { value } else { f64::NAN });
    if total.is_finite() { Ok(total) } else { Err(blame(0.0, what, &mut enabled.iter().copied())) }
}

//! A reduced model as a chain, with the chance of the event from each of its states.

use super::finding::Basis;
use super::map::Map;
use crate::model::Model;
use crate::numeric::chain::{Chain, total};
use crate::numeric::classes::Classes;
use crate::numeric::eliminate::{Budget, Row, eliminate};
use crate::numeric::poisson::Poisson;
use crate::numeric::transient::NEGLIGIBLE;
use crate::numeric::{Deadline, Trouble};

/// The chances have settled when a sweep changes none by this share.
const TOLERANCE: f64 = 1e-13;
/// Chances that have not settled still steer without bias, so the sweeps stop after visiting so many edges.
const MOST_WORK: usize = 20_000_000_000;
/// Elimination, which does not mind stiffness, is tried on a chain with at most so many edges.
const SMALL: usize = 300_000;
const TIMELINE_WORK: f64 = 1.5e9;
const ELIMINATION: Budget = Budget { work: 30_000_000, edges: 5_000_000 };

pub struct Guide {
    pub chain: Chain,
    pub is_goal: Vec<bool>,
    /// For a bounding model: by how much the rate of each edge may exceed that in the chain.
    pub slack: Option<Vec<f64>>,
    pub map: Map,
    /// The states from which a bound may be all that bars the goal. The model says nothing of them. It may be empty.
    pub is_barred: Vec<bool>,
    /// What it is, as in "the reduced model `short`".
    pub title: String,
    pub basis: Basis,
    /// What else the explanation says of it.
    pub notes: Vec<String>,
    pub deadline: Deadline,
}

/// The chance of ever reaching the goal from each state.
pub struct Chances {
    pub values: Vec<f64>,
    pub have_settled: bool,
}

/// Room in which to map a marking.
#[derive(Default)]
pub struct Scratch {
    image: Vec<f64>,
    key: Vec<u64>,
}

impl Guide {
    pub fn states(&self) -> usize {
        self.chain.rates.rows()
    }

    /// The state to which a marking of the full net maps, if the reduced model knows it.
    #[inline]
    pub fn locate(&self, model: &Model, state: &[f64], scratch: &mut Scratch) -> Option<u32> {
        let index = self.chain.markings.find(self.map.apply(model, state, &mut scratch.image)?, &mut scratch.key)?;
        (self.is_barred.get(index as usize) != Some(&true)).then_some(index)
    }

    /// For each state, whether any path leads to the goal.
    pub fn may_win(&self) -> Vec<bool> {
        Classes::of(&self.chain.rates).reaching(&|state| self.is_goal[state])
    }

    /// The nearest marking of the goal, in a copy of `state`.
    pub fn first_goal(&self, state: &[f64]) -> Option<Vec<f64>> {
        let mut state = state.to_vec();
        self.chain.markings.read(self.is_goal.iter().position(|&is_goal| is_goal)? as u32, &mut state);
        Some(state)
    }

    pub fn indicator(&self) -> Vec<f64> {
        self.is_goal.iter().map(|&is_goal| f64::from(is_goal)).collect()
    }

    /// The mean of some values over the first states.
    pub fn at_start(&self, values: &[f64]) -> f64 {
        self.chain.start.iter().zip(values).map(|(probability, value)| probability * value).sum()
    }

    /// The greatest total rate of a state.
    pub fn fastest(&self) -> f64 {
        let rates = &self.chain.rates;
        let slack = |state| self.slack.as_ref().map_or(0.0, |slack| slack[rates.span(state)].iter().sum());
        (0..self.states()).map(|state| total(rates.row(state)) + slack(state)).fold(0.0, f64::max)
    }

    /// Over the edges to other states: the sum of the rates, and that of the rates times the values. A bounding model
    /// takes the highest rate towards a better state, and the lowest towards a worse one.
    #[inline(always)]
    fn flow(&self, state: usize, values: &[f64]) -> (f64, f64) {
        let rates = &self.chain.rates;
        let add = |(out, sum): (f64, f64), (target, rate): (usize, f64)| (out + rate, sum + rate * values[target]);
        let Some(slack) = &self.slack else { return rates.exits(state).fold((0.0, 0.0), add) };
        let edges = rates.row(state).zip(&slack[rates.span(state)]).filter(|((target, _), _)| *target != state);
        let best = |((target, rate), slack): ((usize, f64), &f64)| {
            (target, if values[target] > values[state] { rate + slack } else { rate })
        };
        edges.map(best).fold((0.0, 0.0), add)
    }

    /// The chances when a run is also given up at the rate `patience`.
    pub fn chances(&self, patience: f64) -> Result<Chances, Trouble> {
        if let Some(values) = self.eliminated(patience) {
            return Ok(Chances { values, have_settled: true });
        }
        let mut values = self.indicator();
        for _ in 0..MOST_WORK / (2 * self.chain.rates.targets.len() + 64) {
            self.deadline.check()?;
            let mut have_settled = true;
            for state in (0..self.states()).rev().chain(0..self.states()) {
                let (out, sum) = self.flow(state, &values);
                let value = sum / (out + patience);
                if value > NEGLIGIBLE {
                    have_settled &= value <= values[state] * (1.0 + TOLERANCE);
                    values[state] = value;
                }
            }
            if have_settled {
                return Ok(Chances { values, have_settled });
            }
        }
        Ok(Chances { values, have_settled: false })
    }

    fn eliminated(&self, patience: f64) -> Option<Vec<f64>> {
        let rates = &self.chain.rates;
        if self.slack.is_some() || rates.targets.len() > SMALL {
            return None;
        }
        let may_win = self.may_win();
        let row = |state| Row {
            edges: rates.row(state).map(|(target, rate)| (target as u32, rate)).collect(),
            leak: patience,
            gains: Vec::new(),
        };
        let mut rows: Vec<Row> = (0..self.states()).map(row).collect();
        let goes = |state: u32| may_win[state as usize] && !self.is_goal[state as usize];
        let order = eliminate(&mut rows, &goes, ELIMINATION).ok()?;
        let mut values = self.indicator();
        for &state in order.iter().rev() {
            values[state as usize] = rows[state as usize].value(&values);
        }
        Some(values)
    }

    /// The chances within one, two and more of `slices` equal parts of a time, unless they take too long to find.
    pub fn timeline(&self, time: f64, slices: usize) -> Option<Vec<Vec<f64>>> {
        let pace = self.fastest();
        let ticks = pace * time / slices as f64;
        let is_cheap = |ticks: f64| ticks * (slices * self.chain.rates.targets.len()) as f64 <= TIMELINE_WORK;
        let counts =
            Some(is_cheap(ticks).then(|| Poisson::new(ticks, 1e-25))?).filter(|all| is_cheap(all.last() as f64))?;
        let later = |earlier: &Vec<f64>| {
            let (mut values, mut sums) = (earlier.clone(), vec![0.0; earlier.len()]);
            for count in 0..=counts.last() {
                sums.iter_mut().zip(&values).for_each(|(sum, value)| *sum += counts.at(count) * value);
                values = self.step(&values, Some(pace));
            }
            sums
        };
        let mut timeline = vec![later(&self.indicator())];
        while timeline.len() < slices {
            self.deadline.check().ok()?;
            timeline.push(later(&timeline[timeline.len() - 1]));
        }
        Some(timeline)
    }

    /// From the chances within some number of steps, those within one more. A step is a tick of the chain uniformised
    /// at `pace`, or else a firing.
    pub fn step(&self, values: &[f64], pace: Option<f64>) -> Vec<f64> {
        let next = |state: usize| {
            let (out, sum) = self.flow(state, values);
            let all = pace.unwrap_or_else(|| total(self.chain.rates.row(state)));
            let value = if out > 0.0 { (sum + (all - out) * values[state]) / all } else { values[state] };
            if value > NEGLIGIBLE { value } else { 0.0 }
        };
        (0..self.states()).map(next).collect()
    }
}

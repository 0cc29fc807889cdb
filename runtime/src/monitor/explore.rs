//! The markings that a run can still reach, found by trying every firing.
//!
//! Any enabled timed transition counts as able to fire, whatever its timer says. So no marking is missed.

use std::collections::{HashMap, VecDeque};
use std::time::Instant;

use super::Reading;
use crate::model::Model;
use crate::model::interpret::Bound;
use crate::net::{Expr, LEAST_WEIGHT, Timing, query};

/// A marking as bytes.
pub type Key = Box<[u8]>;

/// What a table spends on a key besides its places, in bytes and in work.
const KEY_OVERHEAD: usize = 64;

/// The most different observations that a class may have.
const MOST_VIEWS: usize = 4096;

/// A set of markings that no run leaves.
pub struct Class {
    /// One tangible marking for each way in which the observed expressions can come out, and whether it is dead.
    pub views: Vec<(Vec<f64>, bool)>,
    /// A run visits all of it again and again, with probability 1.
    pub recurrent: bool,
    pub size: usize,
}

/// What an exploration may still spend.
pub struct Budget {
    /// In transitions and places looked at.
    pub work: u64,
    pub bytes: usize,
    pub deadline: Option<Instant>,
}

pub struct Explorer<'a> {
    model: &'a Model,
    observed: Vec<Expr>,
    /// The class is of no use if an observed expression changes in it.
    needs_constancy: bool,
    /// After this time only the schedules without an end can fire.
    last_schedule: f64,
}

impl<'a> Explorer<'a> {
    pub fn new(model: &'a Model, observed: Vec<Expr>, needs_constancy: bool) -> Self {
        let ends = (0..model.net().transition_count() as u32).filter_map(|transition| schedule_end(model, transition));
        let last_schedule = ends.filter(|end| end.is_finite()).fold(f64::NEG_INFINITY, f64::max);
        Self { model, observed, needs_constancy, last_schedule }
    }

    pub fn observes_deadlock(&self) -> bool {
        self.observed.iter().any(query::reads_deadlock)
    }

    pub fn key(&self, marking: &[f64], time: f64) -> Key {
        let mut key = Vec::with_capacity(marking.len() + 1);
        key.push(u8::from(time > self.last_schedule));
        for &tokens in &marking[..self.model.net().place_count()] {
            let mut rest = tokens as u64;
            while rest >= 128 {
                key.push(rest as u8 | 128);
                rest >>= 7;
            }
            key.push(rest as u8);
        }
        key.into()
    }

    fn decode(key: &[u8], marking: &mut [f64]) {
        for (tokens, bytes) in marking.iter_mut().zip(key[1..].split_inclusive(|byte| *byte < 128)) {
            *tokens = bytes.iter().rev().fold(0_u64, |tokens, byte| tokens << 7 | u64::from(byte & 127)) as f64;
        }
    }

    /// The markings that can follow one, unless they are too many or of no use.
    pub fn explore(&self, start: &[f64], time: f64, budget: &mut Budget) -> Option<(Vec<Key>, Class)> {
        let net = self.model.net();
        let first = self.key(start, time);
        let (mut bytes, mut queue, mut found) = (0, VecDeque::from([first.clone()]), HashMap::from([(first, 0_u32)]));
        let (mut views, mut seen, mut edges) = (Vec::new(), Vec::<Vec<u64>>::new(), Vec::new());
        let (mut marking, mut after) = (vec![0.0; net.state_len()], vec![0.0; net.state_len()]);
        let mut choices = Choices::default();
        let mut index = 0_u32;
        while let Some(key) = queue.pop_front() {
            Self::decode(&key, &mut marking);
            choices.find(self.model, &marking, time > self.last_schedule)?;
            let work = net.transition_count() + (1 + choices.transitions.len()) * (net.place_count() + KEY_OVERHEAD);
            budget.work = budget.work.checked_sub(work as u64)?;
            let late = || budget.deadline.is_some_and(|deadline| Instant::now() > deadline);
            if bytes > budget.bytes || (index.is_multiple_of(1024) && late()) {
                return None;
            }
            let cases = [(false, !choices.transitions.is_empty()), (true, !choices.one_is_sure)];
            for (dead, _) in cases.into_iter().filter(|&(_, possible)| possible && !choices.vanishing) {
                let reading = Reading::of_marking(self.model, &marking, dead);
                let view: Vec<u64> = self.observed.iter().map(|expr| expr.eval(&reading).to_bits()).collect();
                if let Err(at) = seen.binary_search(&view) {
                    seen.insert(at, view);
                    views.push((marking.clone(), dead));
                }
            }
            if views.len() > if self.needs_constancy { 1 } else { MOST_VIEWS } {
                return None;
            }
            for &transition in &choices.transitions {
                after.copy_from_slice(&marking);
                self.model.fire(transition, &mut after, time).ok()?;
                let fresh = found.len() as u32;
                let target = *found.entry(self.key(&after, time)).or_insert_with_key(|key| {
                    bytes += 2 * key.len() + KEY_OVERHEAD;
                    queue.push_back(key.clone());
                    fresh
                });
                if !self.needs_constancy {
                    edges.push((target, index));
                    bytes += size_of::<(u32, u32)>();
                }
            }
            index += 1;
        }
        budget.bytes = budget.bytes.saturating_sub(bytes);
        let recurrent = self.is_markovian() && all_reach_first(found.len(), edges);
        let class = Class { views, recurrent, size: found.len() };
        Some((found.into_keys().collect(), class))
    }

    /// Whether every firing that the exploration allows has a chance that does not fade.
    fn is_markovian(&self) -> bool {
        self.model.net().families.iter().all(|family| family.rule.timing.intensity().is_some_and(|x| !x.reads_time()))
    }
}

/// The last time at which a scheduled transition can fire.
pub fn schedule_end(model: &Model, transition: u32) -> Option<f64> {
    match &model.net().rule(transition).0.timing {
        Timing::Scheduled { end, .. } => Some(model.eval_for(transition, end, &[], 0.0)),
        _ => None,
    }
}

/// Whether the first marking can be reached from all. An edge is its target and then its source.
fn all_reach_first(count: usize, mut edges: Vec<(u32, u32)>) -> bool {
    edges.sort_unstable();
    let (mut reaches, mut pending) = (vec![false; count], vec![0]);
    while let Some(target) = pending.pop() {
        if !std::mem::replace(&mut reaches[target as usize], true) {
            let into =
                edges[edges.partition_point(|edge| edge.0 < target)..].iter().take_while(|edge| edge.0 == target);
            pending.extend(into.map(|edge| edge.1));
        }
    }
    !reaches.contains(&false)
}

/// The transitions that may fire next in a marking.
#[derive(Default)]
struct Choices {
    transitions: Vec<u32>,
    vanishing: bool,
    /// One of them does fire, unless another does first.
    one_is_sure: bool,
}

impl Choices {
    /// Fails on a bad rate, which a run would report.
    fn find(&mut self, model: &Model, marking: &[f64], schedules_ended: bool) -> Option<()> {
        self.transitions.clear();
        self.one_is_sure = false;
        // Timed transitions rank lowest, and an immediate one of weight zero loses to any other of its priority.
        let mut highest = None;
        for transition in 0..model.net().transition_count() as u32 {
            let (rule, slots) = model.net().rule(transition);
            let timed = matches!(&rule.timing, Timing::Stochastic { rate } if rate.reads_time());
            let propensity = match timed {
                true => f64::from(Bound { model, slots, state: marking, time: 0.0 }.is_enabled(rule)),
                false => model.propensity(transition, marking, 0.0),
            };
            if !(0.0..f64::INFINITY).contains(&propensity) {
                return None;
            }
            let ends = schedule_end(model, transition).is_some_and(f64::is_finite);
            let rank =
                matches!(rule.timing, Timing::Immediate { .. }).then_some((rule.priority, propensity > LEAST_WEIGHT));
            if propensity == 0.0 || (ends && schedules_ended) || rank < highest {
                continue;
            }
            if rank > highest {
                self.transitions.clear();
                highest = rank;
            }
            self.transitions.push(transition);
            self.one_is_sure |= !timed && !ends;
        }
        self.vanishing = highest.is_some();
        Some(())
    }
}

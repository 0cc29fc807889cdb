//! The candidates of the rejection method, drawn many at a time.
//!
//! Candidates are independent of each other and of the marking. Drawn together, their arithmetic and their loads from
//! memory overlap, where each would otherwise wait for the one before.
//!
//! They stay good when a few bounds change. A bound that has fallen is still a bound. One that has risen lacks the
//! candidates whose thresholds lie between its old and its new value, and these are mixed in at their own rate.

use std::hint::black_box;

use crate::engine::method::Scene;
use crate::engine::store::Bins;
use crate::random::Stream;

/// The most that are drawn at once.
const MOST: usize = 32;
/// They are dropped when more bounds than this have changed, or one has by this share of the total.
const MOST_CHANGES: usize = 48;
const SLIGHT: f64 = 1.0 / 16.0;
/// A net with more transitions than this does not fit in the processor's nearer caches.
const CACHED_TRANSITIONS: usize = 10_000;

#[derive(Clone, Copy)]
pub struct Candidate {
    pub transition: u32,
    /// The time since the candidate before.
    pub wait: f64,
    /// It fires if its rate is above this.
    pub threshold: f64,
}

#[derive(Clone, Default)]
pub struct Candidates {
    transitions: [u32; MOST],
    /// For a total of 1.
    waits: [f64; MOST],
    thresholds: [f64; MOST],
    left: usize,
    /// How many were drawn last time. It follows how long they tend to stay good.
    depth: usize,
    /// The sum of the bounds that they were drawn by.
    total: f64,
    /// The transitions whose bounds have changed since, each with the old bound and how far it has risen.
    changed: Vec<u32>,
    rises: Vec<[f64; 2]>,
    risen: f64,
}

impl Candidates {
    pub fn restart(&mut self) {
        (self.left, self.depth) = (0, 0);
    }

    /// Takes note that the bound of a transition has changed.
    #[inline(always)]
    pub fn amend(&mut self, transition: u32, [old, new]: [f64; 2]) {
        if self.left == 0 {
            return;
        }
        let is_slight = (new - old).abs() < SLIGHT * self.total;
        if !is_slight || self.changed.len() == MOST_CHANGES || self.changed.contains(&transition) {
            self.depth -= std::mem::take(&mut self.left).div_ceil(2);
            return;
        }
        let rise = (new - old).max(0.0);
        self.changed.push(transition);
        self.rises.push([old, rise]);
        self.risen += rise;
    }

    #[inline(always)]
    pub fn pop(&mut self, stream: &mut Stream) -> Option<Candidate> {
        let next = self.left.checked_sub(1)? % MOST;
        let total = self.total + self.risen;
        if self.risen > 0.0 {
            let target = stream.uniform() * total;
            if target < self.risen {
                return Some(self.extra(target, stream.exponential() / total));
            }
        }
        self.left -= 1;
        Some(Candidate {
            transition: self.transitions[next],
            wait: self.waits[next] / total,
            threshold: self.thresholds[next],
        })
    }

    /// The candidate at `target` among the rises.
    #[cold]
    fn extra(&self, target: f64, wait: f64) -> Candidate {
        let mut before = 0.0;
        for (&transition, &[old, rise]) in self.changed.iter().zip(&self.rises) {
            if target < before + rise {
                return Candidate { transition, wait, threshold: old + (target - before) };
            }
            before += rise;
        }
        unreachable!("the rises add up to more than the target")
    }

    /// Draws new ones from bins whose total is a normal number.
    pub fn draw(&mut self, bins: &Bins, total: f64, stream: &mut Stream) {
        self.depth = (self.depth + self.depth / 8 + 1).min(MOST);
        (self.left, self.total, self.risen) = (self.depth, total, 0.0);
        self.changed.clear();
        self.rises.clear();
        // A local copy stays in registers.
        let mut local = stream.clone();
        self.thresholds[..self.depth].fill_with(|| local.uniform() * total);
        self.waits[..self.depth].fill_with(|| local.exponential());
        *stream = local;
        bins.pick(&mut self.thresholds[..self.depth], &mut self.transitions);
    }

    /// Loads into the cache what the new candidates will need, the ends of their places' ranges included.
    #[inline(always)]
    pub fn preload(&self, scene: Scene<'_>, [low, high]: [&[f64]; 2]) {
        let net = scene.model.net();
        if net.transition_count() <= CACHED_TRANSITIONS || self.left < 2 {
            return;
        }
        let transitions = || self.transitions[..self.left].iter().copied();
        let mut loaded = transitions().fold(0, |all, transition| all ^ net.row_starts[transition as usize]);
        loaded = transitions().fold(loaded, |all, transition| all ^ net.row(transition).0);
        for transition in transitions() {
            for place in scene.graph.writes(net, transition).map(|place| place as usize) {
                loaded ^= (scene.state[place].to_bits() ^ low[place].to_bits() ^ high[place].to_bits()) as u32;
            }
        }
        black_box(loaded);
    }
}

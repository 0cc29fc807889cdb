//! Rates that depend on time, simulated exactly by thinning.
//!
//! Time is cut into windows. In each, trials come at the rate of an upper bound, and one succeeds with the probability
//! of the true rate over the bound. The windows follow from the run alone, and never from who watches it.

use std::sync::Arc;

use super::graph::{Change, Class};
use super::interval::{Interval, Region};
use super::method::{Scene, is_rate, summand};
use super::store::{Lists, SumTree};
use crate::error::Halt;
use crate::random::Stream;

/// How many pieces of a window are examined for a time at which a rate is negative or NaN.
const SEARCH_BUDGET: u32 = 64;
/// How many windows in a row may be a single tick of the clock.
pub const MOST_TICKS: u32 = 10_000;
/// The fault of a rate that has had more.
pub const UNBOUNDED: &str = "its rate has no useful bound over any stretch of time; write it more simply";

struct Tables {
    transitions: Vec<u32>,
    /// For each place, those that read it, as indices into `transitions`.
    readers: Lists,
}

#[derive(Clone)]
pub struct Thinning {
    tables: Arc<Tables>,
    window: Window,
}

#[derive(Clone)]
struct Window {
    bounds: SumTree,
    /// The bounds hold before this time.
    end: f64,
    /// The length to try for the next window.
    length: f64,
    /// The failed trials of this window, less those that succeeded.
    waste: usize,
    ticks: u32,
    /// When the next trial is, unless the window ends first.
    trial: f64,
}

impl Thinning {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let transitions: Vec<u32> = scene.graph.members(net, Class::Varying).collect();
        let readers = Lists::gather(net.place_count(), &mut |add| {
            for (index, &transition) in (0..).zip(&transitions) {
                scene.graph.reads(net, transition).for_each(|place| add(place, index));
            }
        });
        let bounds = SumTree::new(transitions.len());
        let window = Window { bounds, end: 0.0, length: 1.0, waste: 0, ticks: 0, trial: 0.0 };
        Self { tables: Arc::new(Tables { transitions, readers }), window }
    }

    /// The first window will set every bound.
    pub fn restart(&mut self) {
        let window = &mut self.window;
        (window.end, window.length, window.waste, window.ticks) = (0.0, 1.0, 0, 0);
    }

    /// Catches up with a tangible marking, and returns the time of the next trial or of the window's end.
    pub fn next(&mut self, scene: Scene<'_>, change: Change<'_>, stream: &mut Stream) -> Result<f64, Box<Halt>> {
        let (Tables { transitions, readers }, window) = (&*self.tables, &mut self.window);
        let mut affected = change.places.iter().flat_map(|&place| readers.get(place));
        let mut holds = scene.time < window.end && window.waste <= patience(transitions);
        while holds && let Some(&index) = affected.next() {
            holds = window.bound(scene, index, transitions[index as usize])?;
        }
        if !holds || !window.bounds.total().is_finite() {
            window.open(scene, transitions)?;
        }
        let is_spent = |&transition: &u32| over(scene, transition, scene.time, f64::INFINITY) == Interval::point(0.0);
        if window.bounds.total() == 0.0 && window.end.is_finite() && transitions.iter().all(is_spent) {
            window.end = f64::INFINITY;
        }
        window.trial = scene.time + stream.exponential() / window.bounds.total();
        Ok(window.trial.min(window.end))
    }

    /// Makes the trial whose time has come, if it is not the window's end. Returns the transition that is to fire.
    pub fn try_now(&mut self, scene: Scene<'_>, stream: &mut Stream) -> Result<Option<u32>, Box<Halt>> {
        let window = &mut self.window;
        if window.trial >= window.end {
            return Ok(None);
        }
        let total = window.bounds.total();
        let index = window.bounds.pick(stream.uniform() * total);
        let transition = self.tables.transitions[index as usize];
        let fires = stream.uniform() * window.bounds.get(index) < scene.valid_rate(transition)?;
        window.waste = if fires { window.waste.saturating_sub(1) } else { window.waste + 1 };
        Ok(fires.then_some(transition))
    }
}

impl Window {
    fn open(&mut self, scene: Scene<'_>, transitions: &[u32]) -> Result<(), Box<Halt>> {
        if self.waste > patience(transitions) {
            self.length /= 4.0;
        } else if scene.time >= self.end && self.waste <= patience(transitions) / 2 {
            self.length = (self.length * 2.0).min(f64::MAX);
        }
        self.waste = 0;
        let tick = scene.time.next_up();
        loop {
            self.end = (scene.time + self.length).min(f64::MAX).max(tick);
            let mut all_bounded = true;
            for (index, &transition) in (0..).zip(transitions) {
                all_bounded = all_bounded && self.bound(scene, index, transition)?;
            }
            if all_bounded && self.bounds.total().is_finite() {
                break;
            }
            if self.end == tick {
                return Err(scene.bad_rates(Class::Varying));
            }
            self.length /= 2.0;
        }
        self.length = self.length.max(tick - scene.time);
        self.ticks = if self.end == tick { self.ticks + 1 } else { 0 };
        if self.ticks > MOST_TICKS {
            return Err(unbounded(scene, transitions, scene.time + 4.0 * self.length));
        }
        Ok(())
    }

    /// Bounds one rate for the rest of the window, which it may cut short. Returns whether the bound is finite.
    fn bound(&mut self, scene: Scene<'_>, index: u32, transition: u32) -> Result<bool, Box<Halt>> {
        let mut rate = over(scene, transition, scene.time, self.end);
        if self.end.is_infinite() && scene.time < f64::MAX {
            // A window without end is only for rates that are zero for ever.
            return Ok(rate == Interval::point(0.0));
        }
        if !rate.is_sound() {
            let now = scene.valid_rate(transition)?;
            if self.end == scene.time.next_up() {
                rate = Interval::point(now);
            } else if let Some(time) =
                first_bad_time(scene.time, self.end, &|from, to| over(scene, transition, from, to), &|time| {
                    scene.model.propensity(transition, scene.state, time)
                })
            {
                // Trials alone would miss a rate that turns negative, so the window ends where it does.
                self.end = time;
                rate = over(scene, transition, scene.time, time);
            }
        }
        self.bounds.set(index, summand(rate.high.max(0.0)));
        Ok(rate.high < f64::INFINITY)
    }
}

/// A new window costs as much as this many failed trials.
fn patience(transitions: &[u32]) -> usize {
    3 + 2 * transitions.len()
}

/// Blames the transition whose bound is furthest above its rate.
#[cold]
fn unbounded(scene: Scene<'_>, transitions: &[u32], end: f64) -> Box<Halt> {
    let excess = |&transition: &u32| over(scene, transition, scene.time, end).high - scene.propensity(transition);
    let loosest = transitions.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)));
    Halt::new(loosest.copied(), scene.time, UNBOUNDED.to_owned())
}

/// Bounds a rate in this marking, from one time up to but not including another.
fn over(scene: Scene<'_>, transition: u32, from: f64, to: f64) -> Interval {
    let time = Interval::new(from, to.next_down().max(from));
    Region { model: scene.model, low: scene.state, high: scene.state, time }.rate(transition)
}

/// Searches by bisection for an early time before `end` at which a rate is bad. At present it is good.
pub fn first_bad_time(now: f64, end: f64, over: &dyn Fn(f64, f64) -> Interval, at: &dyn Fn(f64) -> f64) -> Option<f64> {
    let (mut pieces, mut found) = (std::collections::VecDeque::from([(now, end)]), None);
    for _ in 0..SEARCH_BUDGET {
        let Some((from, to)) = pieces.pop_front() else { break };
        let middle = from.midpoint(to);
        if middle <= from || middle >= to || over(from, to).is_sound() {
            continue;
        }
        pieces.push_back((from, middle));
        if is_rate(at(middle)) {
            pieces.push_back((middle, to));
        } else {
            found = Some(middle);
            pieces.retain(|piece| piece.0 < middle);
        }
    }
    found
}

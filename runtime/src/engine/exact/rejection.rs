//! The rejection method of Thanh, Priami and Zunino (RSSA), with composition-rejection for the choice of a candidate.
//!
//! Each place has a range around its count, and each transition a bound on its rate over those ranges. Candidates come
//! at the rates of the bounds, and one fires with the probability of its true rate over its bound. Nothing is updated
//! until a place leaves its range.

use std::sync::Arc;

use super::candidates::Candidates;
use crate::engine::graph::{Change, Class};
use crate::engine::interval::{Interval, Region};
use crate::engine::method::{Action, Event, Method, Scene, evaluate, is_rate};
use crate::engine::store::{Bins, Lists, Tracked};
use crate::error::Halt;
use crate::net::{Binary, Expr, Rule, TestKind, Unary};
use crate::random::Stream;

/// A place with this many readers keeps a range even when it holds few tokens.
const HUB_READERS: usize = 256;
/// The rejections that are borne, beyond one for each reader of a place, before that place's range is given up.
const PATIENCE: usize = 8;

struct Tables {
    readers: Lists,
    /// For each family, whether more tokens never lower the propensity of a member, or make it negative or NaN.
    is_monotone: Vec<bool>,
}

#[derive(Clone)]
pub struct Rejection {
    tables: Arc<Tables>,
    bounds: Bounds,
    values: Vec<f64>,
    /// The rejections, less two for each firing.
    waste: usize,
}

#[derive(Clone)]
struct Bounds {
    low: Tracked<f64>,
    high: Tracked<f64>,
    bins: Bins,
    /// Transitions whose rate was bad when it was last computed.
    suspects: Vec<u32>,
    candidates: Candidates,
}

impl Rejection {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let mut is_monotone: Vec<bool> = net.families.iter().map(|family| has_monotone_shape(&family.rule)).collect();
        for transition in scene.graph.members(net, Class::Stochastic) {
            let rate = net.rule(transition).0.timing.intensity();
            let is_monotone = &mut is_monotone[net.row(transition).0 as usize];
            *is_monotone = *is_monotone && rate.is_some_and(|rate| grows(scene, transition, rate));
        }
        let tables = Tables { readers: scene.graph.readers(net, Class::Stochastic), is_monotone };

        let (low, high) = (0..).zip(scene.state).map(|(place, &tokens)| tables.range(place, tokens)).unzip();
        let mut bounds = Bounds {
            low: Tracked::new(low),
            high: Tracked::new(high),
            bins: Bins::new(net.transition_count()),
            suspects: Vec::new(),
            candidates: Candidates::default(),
        };
        let transitions: Vec<u32> = scene.graph.members(net, Class::Stochastic).collect();
        let mut values = Vec::new();
        transitions.chunks(256).for_each(|chunk| bounds.renew(&tables, scene, chunk, &mut values));
        bounds.bins.settle();
        Self { tables: Arc::new(tables), bounds, values, waste: 0 }
    }

    /// Gives up the ranges of a rejected candidate's places, where rejections have cost more than that does. A bound
    /// can be far above its rate, and the rate can even be zero, so this is what makes every search end.
    #[cold]
    fn tighten(&mut self, scene: Scene<'_>, transition: u32) {
        for place in scene.graph.reads(scene.model.net(), transition) {
            let readers = self.tables.readers.get(place);
            if self.waste > PATIENCE + readers.len() {
                let was_wide = self.bounds.pin(scene, place);
                if was_wide {
                    self.waste -= readers.len();
                }
                self.bounds.renew(&self.tables, scene, if was_wide { readers } else { &[] }, &mut self.values);
            }
        }
        // Its bound may date from before its places were pinned for another's sake.
        self.bounds.renew(&self.tables, scene, &[transition], &mut self.values);
    }
}

impl Tables {
    /// The range for a place with so many tokens.
    #[inline]
    fn range(&self, place: u32, tokens: f64) -> (f64, f64) {
        let reach = (tokens as i64 / 8 + 3) as f64;
        match self.readers.get(place).len() {
            0 => (0.0, f64::INFINITY),
            HUB_READERS.. => ((tokens - reach).max(0.0), tokens + reach),
            // A place that is empty, or marks a state, switches its readers on and off.
            _ if tokens < 2.0 => (tokens, tokens),
            _ => ((tokens - reach).max(1.0), tokens + reach),
        }
    }
}

impl Bounds {
    /// Narrows a place's range to its count, under which all bounds still hold. Returns whether it was wider.
    fn pin(&mut self, scene: Scene<'_>, place: u32) -> bool {
        let (tokens, was_wide) = (scene.state[place as usize], self.low[place as usize] < self.high[place as usize]);
        (*self.low.at(place), *self.high.at(place)) = (tokens, tokens);
        was_wide
    }

    #[inline(always)]
    fn set(&mut self, transition: u32, bound: f64) {
        if let Some(bounds) = self.bins.set(transition, bound) {
            self.candidates.amend(transition, bounds);
        }
    }

    /// Bounds these transitions afresh.
    fn renew(&mut self, tables: &Tables, scene: Scene<'_>, transitions: &[u32], values: &mut Vec<f64>) {
        let net = scene.model.net();
        let is_monotone = |transition: u32| tables.is_monotone[net.row(transition).0 as usize];
        // Generated code gives the bound of a monotone rate, from the top of the ranges. No other rate is evaluated
        // there, since it may call a function that is defined only for markings that can be reached.
        for run in transitions.chunk_by(|&a, &b| is_monotone(a) == is_monotone(b)) {
            if is_monotone(run[0]) {
                for (transition, top) in evaluate(Scene { state: &self.high, ..scene }, run, values) {
                    let bound = if is_rate(top) { top } else { self.exact(scene, transition) };
                    self.set(transition, bound);
                }
                continue;
            }
            for &transition in run {
                let time = Interval::point(scene.time);
                let rate = Region { model: scene.model, low: &self.low, high: &self.high, time }.rate(transition);
                let bound = if rate.is_sound() { rate.high } else { self.exact(scene, transition) };
                self.set(transition, bound);
            }
        }
    }

    /// For a rate that has no bound over the ranges, or may be bad there: pins its places, and returns the rate itself.
    #[cold]
    fn exact(&mut self, scene: Scene<'_>, transition: u32) -> f64 {
        scene.graph.reads(scene.model.net(), transition).for_each(|place| _ = self.pin(scene, place));
        let rate = scene.propensity(transition);
        if is_rate(rate) {
            return rate;
        }
        self.suspects.push(transition);
        0.0
    }
}

impl Method for Rejection {
    fn restart(&mut self, origin: &Self, _: &mut Stream) {
        let (bounds, start) = (&mut self.bounds, &origin.bounds);
        bounds.low.restore(&start.low);
        bounds.high.restore(&start.high);
        bounds.bins.restore(&start.bins);
        bounds.suspects.clone_from(&start.suspects);
        bounds.candidates.restart();
        self.waste = 0;
    }

    fn forget(&mut self) {
        self.bounds.candidates.restart();
    }

    #[inline(always)]
    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, _: &mut Stream) {
        for &place in change.places {
            let (tokens, bounds) = (scene.state[place as usize], &mut self.bounds);
            if (tokens < bounds.low[place as usize]) | (tokens > bounds.high[place as usize]) {
                (*bounds.low.at(place), *bounds.high.at(place)) = self.tables.range(place, tokens);
                bounds.renew(&self.tables, scene, self.tables.readers.get(place), &mut self.values);
            }
        }
    }

    #[inline(always)]
    fn next(&mut self, scene: Scene<'_>, _: f64, stream: &mut Stream) -> Result<Event, Box<Halt>> {
        let suspects = &mut self.bounds.suspects;
        if !suspects.is_empty() && suspects.drain(..).any(|suspect| !is_rate(scene.propensity(suspect))) {
            return Err(scene.bad_rates(Class::Stochastic));
        }
        let mut wait = 0.0;
        loop {
            let Bounds { low, high, bins, candidates, .. } = &mut self.bounds;
            let Some(candidate) = candidates.pop(stream) else {
                let total = bins.total();
                if !total.is_finite() {
                    return Err(scene.bad_rates(Class::Stochastic));
                }
                if total <= 2.0 * f64::MIN_POSITIVE || wait == f64::INFINITY {
                    return Ok(Event::NEVER);
                }
                candidates.draw(bins, total, stream);
                candidates.preload(scene, [low, high]);
                continue;
            };
            let transition = candidate.transition;
            wait += candidate.wait;
            if candidate.threshold < scene.propensity(transition) {
                self.waste = self.waste.saturating_sub(2);
                return Ok(Event { time: scene.time + wait, action: Action::Fire(transition) });
            }
            self.waste += 1;
            if self.waste > PATIENCE {
                self.tighten(scene, transition);
            }
        }
    }
}

/// Whether more tokens never disable the transition.
fn has_monotone_shape(rule: &Rule) -> bool {
    rule.moves.iter().all(|step| step.take.is_constant())
        && rule.tests.iter().all(|test| test.kind == TestKind::AtLeast && test.weight.is_constant())
}

/// Whether an expression of a transition's rule is never negative, and never falls as places gain tokens.
fn grows(scene: Scene<'_>, transition: u32, expr: &Expr) -> bool {
    let constant = |expr: &Expr| expr.is_constant().then(|| expr.eval(&scene.rule(transition).1));
    let all_grow = || expr.operands().iter().all(|operand| grows(scene, transition, operand));
    match expr {
        Expr::Place(_) => true,
        Expr::Number(_) | Expr::Constant(_) => constant(expr).is_some_and(is_rate),
        Expr::Unary(Unary::Sqrt | Unary::Floor | Unary::Ceil | Unary::Abs, _)
        | Expr::Binary(Binary::Add | Binary::Mul | Binary::Min | Binary::Max, _)
        | Expr::Fold(Binary::Add | Binary::Mul | Binary::Min | Binary::Max, _) => all_grow(),
        Expr::Binary(Binary::Div | Binary::Pow, xs) => constant(&xs[1]).is_some_and(|x| x > 0.0) && all_grow(),
        Expr::Binary(Binary::Choose, xs) => matches!(xs[0], Expr::Place(_)) && xs[1].is_constant() && all_grow(),
        _ => false,
    }
}

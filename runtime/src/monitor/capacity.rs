//! What the structure of a net proves about its places: how many tokens they can hold, and which can still change.

use std::sync::OnceLock;

use crate::engine::Engine;
use crate::engine::interval::Interval;
use crate::fluid::conditions;
use crate::model::Model;
use crate::net::fluid::Gauge;
use crate::net::query::{DEADLOCK, variable_of};
use crate::net::{Expr, TestKind, Timing};

/// The most arcs that all searches for invariants may look at, and that one may.
const SEARCH_BUDGET: [usize; 2] = [50_000_000, 1_000_000];
/// The most places that one search may weight in turn.
const SEARCH_DEPTH: usize = 200;
/// A proof that needs more passes over the transitions than this is given up.
const MOST_PASSES: usize = 64;

/// An arc's effect on a place. A weight that depends on the marking may be any number of tokens.
#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub place: u32,
    /// The least and the most that a firing adds.
    pub change: [f64; 2],
    /// The least and the most that the place can hold before a firing.
    pub enabling: [f64; 2],
}

/// The effects of each transition.
pub struct Effects {
    pub of: Vec<Vec<Effect>>,
    /// For each place, the transitions that can change it.
    pub changing: Vec<Vec<u32>>,
}

impl Effects {
    fn new(model: &Model) -> Self {
        let mut changing = vec![Vec::new(); model.net().place_count()];
        let of: Vec<_> = (0..model.net().transition_count() as u32).map(|index| effects(model, index)).collect();
        for (transition, effects) in (0..).zip(&of) {
            let changed = effects.iter().filter(|effect| effect.change != [0.0; 2]);
            changed.for_each(|effect| changing[effect.place as usize].push(transition));
        }
        Self { of, changing }
    }
}

fn effects(model: &Model, transition: u32) -> Vec<Effect> {
    let (rule, slots) = model.net().rule(transition);
    let weight = |expr: &Expr| match expr.is_constant() {
        true => [model.eval_for(transition, expr, &[], 0.0); 2],
        false => [0.0, f64::INFINITY],
    };
    let moves = rule.moves.iter().map(|step| {
        let (take, give) = (weight(&step.take), weight(&step.give));
        let change = match step.changes() {
            true => [if step.reset { f64::NEG_INFINITY } else { give[0] - take[1] }, give[1] - take[0]],
            false => [0.0; 2],
        };
        Effect { place: slots[step.place as usize], change, enabling: [take[0], f64::INFINITY] }
    });
    let mut effects: Vec<Effect> = moves.collect();
    let fluid = &model.net().fluid;
    let pipes = fluid.flow_index(transition).into_iter().flat_map(|flow| &fluid.flows[flow].pipes);
    for place in pipes.map(|pipe| pipe.place).chain(fluid.jumps_of(transition).iter().map(|jump| jump.1.place)) {
        effects.push(Effect { place, change: [f64::NEG_INFINITY, f64::INFINITY], enabling: [0.0, f64::INFINITY] });
    }
    // The tests of levels read entries after the places.
    for test in rule.tests.iter().filter(|test| (slots[test.place as usize] as usize) < model.net().place_count()) {
        let (place, [least, most]) = (slots[test.place as usize], weight(&test.weight));
        let enabling = match test.kind {
            TestKind::Below if least > 0.0 => [0.0, most - 1.0],
            TestKind::Below => continue,
            TestKind::AtLeast => [least, f64::INFINITY],
            TestKind::Exactly => [least, most],
        };
        match effects.iter_mut().find(|effect| effect.place == place) {
            Some(same) => same.enabling = [same.enabling[0].max(enabling[0]), same.enabling[1].min(enabling[1])],
            None => effects.push(Effect { place, change: [0.0; 2], enabling }),
        }
    }
    effects
}

/// Bounds that hold in every reachable marking. They are found on demand, as most formulas need none.
pub struct Capacities<'a> {
    model: &'a Model,
    effects: OnceLock<Effects>,
    places: OnceLock<Vec<f64>>,
    /// Whether the net is read as rate equations, of which the arcs prove nothing.
    as_equations: bool,
    /// Whether its runs are those of `fluid`, even if it is discrete.
    has_motion: bool,
}

impl<'a> Capacities<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            effects: OnceLock::new(),
            places: OnceLock::new(),
            as_equations: false,
            has_motion: model.net().is_hybrid(),
        }
    }

    /// The bounds that hold in the runs of an engine.
    pub fn under(model: &'a Model, engine: Engine) -> Self {
        let has_motion = model.net().is_hybrid() || matches!(engine, Engine::Ode | Engine::Hybrid);
        Self { as_equations: engine == Engine::Ode, has_motion, ..Self::new(model) }
    }

    /// Whether the state moves between firings, so that a marking does not tell what can follow it.
    pub fn is_moving(&self) -> bool {
        self.as_equations || self.model.net().is_hybrid()
    }

    /// The atom that hybrid runs have for `deadlock`, a reward bound or a condition beside a free variable.
    pub fn hybrid_atom(&self, condition: &Expr) -> Option<u32> {
        self.has_motion.then(|| conditions::atom_of(self.model.net(), condition)).flatten()
    }

    /// Whether an expression can change between firings.
    pub fn moves(&self, expr: &Expr) -> bool {
        let (net, mut moves) = (self.model.net(), expr.reads_time());
        expr.for_each_place(&mut |entry| {
            moves |= self.as_equations || entry as usize >= net.place_count() || net.fluid.tank_of(entry).is_some();
        });
        moves && self.has_motion
    }

    pub fn effects(&self) -> &Effects {
        self.effects.get_or_init(|| Effects::new(self.model))
    }

    /// The most tokens of each place, or infinity where no bound was found.
    pub fn places(&self) -> &[f64] {
        self.places.get_or_init(|| {
            let (effects, count) = (self.effects(), self.model.net().place_count());
            let initial = &self.model.initial_state()[..count];
            let mut capacities: Vec<f64> = (0..count as u32).map(|place| guarded(effects, place, initial)).collect();
            let mut search = Search { effects, weights: vec![1.0; count], weighted: Vec::new(), budget: 0 };
            if effects.of.iter().all(|effects| search.gain(effects) <= 0.0) {
                let total = initial.iter().sum();
                capacities.iter_mut().for_each(|capacity| *capacity = capacity.min(total));
            }
            search.weights.fill(0.0);
            let (mut budget, mut covered) = (SEARCH_BUDGET[0], vec![false; count]);
            for place in 0..count as u32 {
                search.budget = budget.min(SEARCH_BUDGET[1]);
                budget -= search.budget;
                if !covered[place as usize] && search.weigh(place, 1.0) {
                    let weighted = search.weighted.drain(..).map(|place| place as usize);
                    let weights: Vec<_> =
                        weighted.map(|place| (place, std::mem::take(&mut search.weights[place]))).collect();
                    let total: f64 = weights.iter().map(|&(place, weight)| weight * initial[place]).sum();
                    for (place, weight) in weights.into_iter().filter(|(_, weight)| *weight > 0.0) {
                        capacities[place] = capacities[place].min((total / weight).floor());
                        covered[place] = count > SEARCH_DEPTH;
                    }
                }
                budget += search.budget;
            }
            if self.as_equations {
                capacities.fill(f64::INFINITY);
            }
            for tank in &self.model.net().fluid.tanks {
                capacities[tank.place as usize] = self.model.eval_constant(&tank.capacity);
            }
            capacities
        })
    }

    /// The values that an expression can have at `time`.
    pub fn range(&self, expr: &Expr, time: f64) -> Interval {
        // A comparison lies between 0 and 1 whatever its places hold.
        let rough = self.range_with(expr, time, &|_| Interval::new(0.0, f64::INFINITY));
        if rough.low.is_finite() && rough.high.is_finite() {
            return rough;
        }
        self.range_with(expr, time, &|place| Interval::new(0.0, self.places()[place as usize]))
    }

    /// As [`range`](Self::range), with `tokens` for the places, `deadlock` and the free variables.
    pub fn range_with(&self, expr: &Expr, time: f64, tokens: &dyn Fn(u32) -> Interval) -> Interval {
        let net = self.model.net();
        Interval::of(expr, &|leaf| match *leaf {
            Expr::Constant(index) => Interval::point(self.model.constants()[index as usize]),
            Expr::Place(DEADLOCK) => Interval::new(0.0, tokens(DEADLOCK).high.min(1.0)),
            Expr::Place(place) if (place as usize) < net.place_count() || variable_of(place).is_some() => tokens(place),
            Expr::Place(accumulator) => self.accumulated(accumulator, time),
            Expr::Total { first, count } => {
                let (low, high) =
                    (first..first + count).map(tokens).fold((0.0, 0.0), |sum, x| (sum.0 + x.low, sum.1 + x.high));
                Interval::new(low, high.min(self.total(first..first + count)))
            }
            Expr::Time => Interval::point(time),
            _ => Interval::ANY,
        })
    }

    /// The tokens that some places start with, if no transition adds to their total, and infinity otherwise.
    fn total(&self, places: std::ops::Range<u32>) -> f64 {
        let gain = |effects: &Vec<Effect>| -> f64 {
            effects.iter().filter(|effect| places.contains(&effect.place)).map(|effect| effect.change[1]).sum()
        };
        match !self.as_equations && self.effects().of.iter().all(|effects| gain(effects) <= 0.0) {
            true => self.model.initial_state()[places.start as usize..places.end as usize].iter().sum(),
            false => f64::INFINITY,
        }
    }

    /// The values that an accumulator, by its index in the state, can have at `time`.
    pub fn accumulated(&self, index: u32, time: f64) -> Interval {
        let net = self.model.net();
        match net.fluid.gauges.iter().find(|gauge| gauge.0 == index) {
            Some((_, Gauge::Drift(_))) => return Interval::new(f64::NEG_INFINITY, f64::INFINITY),
            Some((_, Gauge::Enabled(_) | Gauge::Deadlock)) => return Interval::new(0.0, 1.0),
            None if net.fluid.switches.iter().all(|switch| switch.outcome != index) => {}
            _ => return Interval::new(0.0, f64::INFINITY),
        }
        let rate = net.probes.accumulators[index as usize - net.place_count()].rate.as_ref();
        let rate = rate.map_or(Interval::point(0.0), |rate| self.range(rate, 0.0));
        let [mut low, mut high] =
            [rate.low, rate.high].map(|rate| if rate == 0.0 || time == 0.0 { 0.0 } else { rate * time });
        for transition in 0..net.transition_count() as u32 {
            let (rule, slots) = net.rule(transition);
            for earning in rule.earnings.iter().filter(|earning| earning.accumulator == index) {
                let amount = Interval::of(&earning.amount, &|leaf| match *leaf {
                    Expr::Constant(slot) => Interval::point(self.model.constants()[slots[slot as usize] as usize]),
                    Expr::Place(_) => Interval::new(0.0, f64::INFINITY),
                    _ => Interval::ANY,
                });
                low = if amount.low < 0.0 { f64::NEG_INFINITY } else { low };
                high = if amount.high > 0.0 { f64::INFINITY } else { high };
            }
        }
        Interval::new(low, high)
    }

    /// The least and the most that each place can ever hold after `marking`.
    ///
    /// A place keeps its count until some transition that these very ranges enable can change it. So a transition that
    /// waits on an empty siphon never counts.
    pub fn ranges_after(&self, marking: &[f64]) -> Option<Vec<[f64; 2]>> {
        let capacities = self.places();
        let mut ranges: Vec<[f64; 2]> = marking[..capacities.len()].iter().map(|&tokens| [tokens; 2]).collect();
        let mut waiting: Vec<&Vec<Effect>> = self.effects().of.iter().collect();
        for _ in 0..MOST_PASSES {
            let before = waiting.len();
            waiting.retain(|effects| {
                let passes = |effect: &Effect| {
                    let [low, high] = ranges[effect.place as usize];
                    high >= effect.enabling[0] && low <= effect.enabling[1]
                };
                let enabled = effects.iter().all(passes);
                for effect in effects.iter().filter(|_| enabled) {
                    let [low, high] = &mut ranges[effect.place as usize];
                    if effect.change[0] < 0.0 {
                        *low = low.min((effect.enabling[0] + effect.change[0]).max(0.0));
                    }
                    if effect.change[1] > 0.0 {
                        *high =
                            high.max((effect.enabling[1] + effect.change[1]).min(capacities[effect.place as usize]));
                    }
                }
                !enabled
            });
            if waiting.len() == before {
                return Some(ranges);
            }
        }
        None
    }

    /// Whether some transition can fire throughout these ranges.
    pub fn rules_out_deadlock(&self, ranges: &[[f64; 2]]) -> bool {
        (0..).zip(&self.effects().of).any(|(transition, effects)| {
            let rule = self.model.net().rule(transition).0;
            let fires = match &rule.timing {
                Timing::Stochastic { rate } => {
                    rate.is_constant() && self.model.eval_for(transition, rate, &[], 0.0) > 0.0
                }
                timing => matches!(timing, Timing::Delayed { .. }),
            };
            let mut weights =
                rule.tests.iter().map(|test| &test.weight).chain(rule.moves.iter().map(|step| &step.take));
            let passes = |effect: &Effect| {
                let [low, high] = ranges[effect.place as usize];
                low >= effect.enabling[0] && high <= effect.enabling[1]
            };
            fires && weights.all(Expr::is_constant) && effects.iter().all(passes)
        })
    }
}

/// The bound that inhibitor and equal arcs give a place.
fn guarded(effects: &Effects, place: u32, initial: &[f64]) -> f64 {
    let arcs = effects.changing[place as usize].iter().flat_map(|&transition| &effects.of[transition as usize]);
    let raising = arcs.filter(|effect| effect.place == place && effect.change[1] > 0.0);
    raising.map(|effect| effect.enabling[1] + effect.change[1]).fold(initial[place as usize], f64::max)
}

/// A search for weights of places whose weighted sum no transition raises.
struct Search<'a> {
    effects: &'a Effects,
    weights: Vec<f64>,
    /// The places whose weights were raised, in turn.
    weighted: Vec<u32>,
    budget: usize,
}

impl Search<'_> {
    fn gain(&self, effects: &[Effect]) -> f64 {
        let weighted = effects.iter().map(|effect| (self.weights[effect.place as usize], effect.change[1]));
        weighted.filter(|(weight, _)| *weight > 0.0).map(|(weight, change)| weight * change).sum()
    }

    /// Raises a weight, and then others until no transition gains. On failure it leaves the weights as they were.
    fn weigh(&mut self, place: u32, more: f64) -> bool {
        // Whole weights of this size add up without rounding.
        if self.budget == 0 || self.weighted.len() == SEARCH_DEPTH || self.weights[place as usize] + more > 1024.0 {
            return false;
        }
        self.weights[place as usize] += more;
        self.weighted.push(place);
        let effects = self.effects;
        let raisers = self.weighted.iter().flat_map(|&place| &effects.changing[place as usize]);
        let raisers = raisers.map(|&transition| &effects.of[transition as usize]);
        let inputs = |effects: &[Effect]| effects.iter().filter(|effect| effect.change[1] < 0.0).count();
        // The transition that leaves the fewest choices goes first.
        let gaining = raisers.clone().filter(|effects| self.gain(effects) > 0.0).min_by_key(|effects| inputs(effects));
        self.budget = self.budget.saturating_sub(1 + raisers.map(Vec::len).sum::<usize>());
        let found = gaining.is_none_or(|effects| {
            let gain = self.gain(effects);
            let mut inputs: Vec<&Effect> = effects.iter().filter(|effect| effect.change[1] < 0.0).collect();
            inputs.sort_by_key(|input| self.weights[input.place as usize] > 0.0);
            inputs.iter().any(|input| self.weigh(input.place, (gain / -input.change[1]).ceil()))
        });
        if !found {
            self.weights[place as usize] -= more;
            self.weighted.pop();
        }
        found
    }
}

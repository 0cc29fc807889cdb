//! Takes what is continuous out of a net's rules and atoms, and leaves switches in its place.

use std::collections::HashMap;

use super::conditions;
use crate::net::fluid::{ABOVE, AT, Claim, Flow, Fluid, Gauge, Pipe, Role, Switch};
use crate::net::query::{DEADLOCK, Query};
use crate::net::{Accumulator, Binary, Expr, Move, Probes, Rule, Test, TestKind, Timing};

/// A threshold on a level that is positive but no more than this stands for "any fluid at all".
const TRACE: f64 = 1e-300;

/// The claims of a continuous transition's arcs, each with its place and whether it is an input.
pub type Claims = Vec<(u32, bool, Claim)>;

/// Rewrites `rules`, whose places are indices into the state. Those in `continuous` become flows.
pub fn separate(
    rules: &mut [Rule],
    continuous: Vec<(u32, Claims)>,
    places: usize,
    queries: &[Query],
    probes: &mut Probes,
    fluid: &mut Fluid,
) {
    if fluid.conditions.is_empty() {
        fluid.conditions = conditions::of(queries).into_iter().zip(probes.atoms.len() as u32..).collect();
        probes.atoms.extend(fluid.conditions.iter().map(|condition| condition.0.clone()));
    }
    for (accumulator, rate) in conditions::deadlock_shares(queries) {
        probes.accumulators[accumulator as usize - places].rate = Some(rate.clone());
    }
    let gauges = fluid.gauges.iter().map(|&(entry, gauge)| (gauge, entry)).collect();
    let mut separator = Separator { places, probes, fluid, gauges, switches: HashMap::new(), moving: Vec::new() };
    for (transition, claims) in continuous {
        separator.make_flow(transition, &mut rules[transition as usize], &claims);
    }
    separator.fluid.flows.sort_by_key(|flow| flow.transition);
    separator.rewrite_probes(&mut |separator, expr| separator.read_gauges(expr));
    for rule in rules.iter_mut() {
        rule.for_each_expr(&mut |expr| separator.read_gauges(expr));
    }

    separator.find_moving();
    for (transition, rule) in (0..).zip(rules) {
        separator.rule(transition, rule);
    }
    separator.rewrite_probes(&mut |separator, expr| separator.lift(expr, Role::Probe));
    fluid.jumps.sort_by_key(|jump| jump.0);
}

struct Separator<'a> {
    places: usize,
    probes: &'a mut Probes,
    fluid: &'a mut Fluid,
    gauges: HashMap<Gauge, u32>,
    switches: HashMap<Vec<u8>, u32>,
    /// For each entry of the state, whether it can change between firings.
    moving: Vec<bool>,
}

impl Separator<'_> {
    fn new_entry(&mut self) -> u32 {
        self.probes.accumulators.push(Accumulator { name: String::new(), rate: None });
        (self.places + self.probes.accumulators.len() - 1) as u32
    }

    fn gauge(&mut self, gauge: Gauge) -> Expr {
        let entry = self.gauges.get(&gauge).copied().unwrap_or_else(|| {
            let entry = self.new_entry();
            self.gauges.insert(gauge, entry);
            self.fluid.gauges.push((entry, gauge));
            entry
        });
        Expr::Place(entry)
    }

    /// Turns a rule's moves into pipes, and what it earns by a firing into rates of the accumulators.
    fn make_flow(&mut self, transition: u32, rule: &mut Rule, claims: &Claims) {
        let mut pipes = Vec::new();
        for Move { place, take, give, .. } in std::mem::take(&mut rule.moves) {
            for (is_input, mut weight) in [(true, take), (false, give)] {
                if weight != Expr::ZERO {
                    self.read_gauges(&mut weight);
                    let claim = claims.iter().find(|claim| (claim.0, claim.1) == (place, is_input));
                    let claim = claim.map(|claim| claim.2.clone()).unwrap_or_default();
                    pipes.push(Pipe { place, is_input, weight, claim });
                }
            }
        }
        self.fluid.flows.push(Flow { transition, pipes });
        for earning in std::mem::take(&mut rule.earnings) {
            let earned = Expr::binary(Binary::Mul, earning.amount, self.gauge(Gauge::Flow(transition)));
            let rate = &mut self.probes.accumulators[earning.accumulator as usize - self.places].rate;
            match rate {
                Some(Expr::Fold(Binary::Add, terms)) => terms.push(earned),
                _ => *rate = Some(Expr::Fold(Binary::Add, rate.take().into_iter().chain([earned]).collect())),
            }
        }
    }

    fn rewrite_probes(&mut self, rewrite: &mut dyn FnMut(&mut Self, &mut Expr)) {
        let mut atoms = std::mem::take(&mut self.probes.atoms);
        atoms.iter_mut().for_each(|atom| rewrite(self, atom));
        self.probes.atoms = atoms;
        for index in 0..self.probes.accumulators.len() {
            if let Some(mut rate) = self.probes.accumulators[index].rate.take() {
                rewrite(self, &mut rate);
                self.probes.accumulators[index].rate = Some(rate);
            }
        }
    }

    fn read_gauges(&mut self, expr: &mut Expr) {
        match *expr {
            Expr::Time => *expr = self.gauge(Gauge::Time),
            Expr::Place(DEADLOCK) => *expr = self.gauge(Gauge::Deadlock),
            Expr::Place(place) if place >= Fluid::FLOW_MARK => {
                *expr = self.gauge(Gauge::Flow(place - Fluid::FLOW_MARK))
            }
            _ => expr.operands_mut().iter_mut().for_each(|operand| self.read_gauges(operand)),
        }
    }

    fn find_moving(&mut self) {
        self.moving = vec![false; self.places];
        self.moving.extend(self.probes.accumulators.iter().map(|accumulator| accumulator.rate.is_some()));
        self.fluid.tanks.iter().for_each(|tank| self.moving[tank.place as usize] = true);
        for &(entry, gauge) in &self.fluid.gauges {
            self.moving[entry as usize] = !matches!(gauge, Gauge::Enabled(_) | Gauge::Capacity(_) | Gauge::Deadlock);
        }
    }

    fn moves(&self, expr: &Expr) -> bool {
        let mut moves = false;
        expr.for_each_place(&mut |entry| moves |= self.moving.get(entry as usize) == Some(&true));
        moves
    }

    fn switch(&mut self, mut sides: [Expr; 2], role: Role) -> u32 {
        sides.iter_mut().for_each(|side| self.lift(side, role));
        let key = postcard::to_stdvec(&(&sides, role)).expect("writing plain data to memory cannot fail");
        self.switches.get(&key).copied().unwrap_or_else(|| {
            let outcome = self.new_entry();
            self.switches.insert(key, outcome);
            self.fluid.switches.push(Switch { outcome, sides, role });
            outcome
        })
    }

    /// Makes each comparison of moving quantities read a switch.
    fn lift(&mut self, expr: &mut Expr, role: Role) {
        use Binary::{Eq, Ge, Gt, Le, Lt, Ne};
        expr.operands_mut().iter_mut().for_each(|operand| self.lift(operand, role));
        if matches!(expr, Expr::Binary(Lt | Le | Gt | Ge | Eq | Ne, _))
            && self.moves(expr)
            && let Expr::Binary(_, sides) = expr
        {
            **sides = [Expr::Place(self.switch((**sides).clone(), role)), Expr::Number(AT)];
        }
    }

    fn rule(&mut self, transition: u32, rule: &mut Rule) {
        let role = match rule.timing {
            _ if self.fluid.flow_index(transition).is_some() => Role::Flow,
            Timing::Immediate { .. } => Role::Immediate,
            _ => Role::Timed,
        };
        if let Timing::Stochastic { rate } = &mut rule.timing {
            self.lift(rate, role);
        }
        for step in std::mem::take(&mut rule.moves) {
            match self.fluid.tank_of(step.place) {
                Some(tank) => self.jump(transition, step, tank, role, &mut rule.tests),
                None => rule.moves.push(step),
            }
        }
        for test in &mut rule.tests {
            if self.fluid.tank_of(test.place).is_none() && !self.moves(&test.weight) {
                continue;
            }
            let mut threshold = std::mem::replace(&mut test.weight, Expr::Number(AT));
            if threshold.as_number().is_some_and(|weight| weight > 0.0 && weight <= TRACE) {
                (threshold, test.weight) = (Expr::ZERO, Expr::Number(ABOVE));
            } else if test.kind == TestKind::Below && threshold.is_constant() {
                // An inhibitor arc of weight zero is no arc.
                test.weight = Expr::binary(Binary::Ne, threshold.clone(), Expr::ZERO);
            }
            test.place = self.switch([Expr::Place(test.place), threshold], role);
        }
    }

    /// A discrete transition needs the fluid that it takes, and room for what it gives.
    fn jump(&mut self, transition: u32, step: Move, tank: usize, role: Role, tests: &mut Vec<Test>) {
        let (level, capacity) = (Expr::Place(step.place), self.fluid.tanks[tank].capacity.clone());
        if step.take != Expr::ZERO && step.take != level {
            tests.push(Test { place: step.place, kind: TestKind::AtLeast, weight: step.take.clone() });
        }
        if !step.reset && step.give != Expr::ZERO && capacity != Expr::Number(f64::INFINITY) {
            let gain = Expr::binary(Binary::Sub, step.give.clone(), step.take.clone());
            let place = self.switch([level, Expr::binary(Binary::Sub, capacity, gain)], role);
            tests.push(Test { place, kind: TestKind::Below, weight: Expr::Number(ABOVE) });
        }
        self.fluid.jumps.push((transition, step));
    }
}

//! From an instance to the runtime's rule: arcs are merged, and rate functions and servers are written out.

use tallow_runtime::fluid::Claims;
use tallow_runtime::net::fluid::Claim;
use tallow_runtime::net::{Binary, Delay, Expr, Move, Rule, Test, TestKind, Timing, Unary};

use super::instance::{Instance, Positions};
use super::markings::add;
use crate::coloured::term::{Kinetics, join};
use crate::coloured::{ArcKind, Attribute, Class};

#[derive(Default)]
pub(super) struct RuleMaker {
    positions: Positions,
    /// The places with an input or read arc, each with the larger weight.
    reactants: Vec<(u32, Expr)>,
    is_continuous: bool,
}

impl RuleMaker {
    /// That of a continuous transition is written as if it were stochastic.
    pub fn rule(&mut self, instance: &Instance<'_>) -> Rule {
        let (tests, moves) = self.merge_arcs(instance);
        let mut values = instance.values.clone();
        let is_kinetics = |expr: &Expr| matches!(expr, Expr::Call(index, _) if Kinetics::from_index(*index).is_some());
        let attribute = |attribute| instance.attribute(attribute).cloned().unwrap_or(Expr::ONE);
        let mut weight = attribute(Attribute::Weight);
        if values.iter().chain([&weight]).any(|value| value.any(&is_kinetics)) {
            self.find_reactants(&tests, &moves);
            self.is_continuous = instance.class == Class::Continuous;
            values.iter_mut().chain([&mut weight]).for_each(|value| self.expand_kinetics(value));
        }

        let servers = attribute(Attribute::Servers);
        let timing = match (instance.law, instance.class) {
            (Some(law), _) => {
                let within = values.split_off(law.parameters().len()).try_into().ok();
                let delay = Delay { law, parameters: values, within };
                Timing::Delayed { delay, memory: instance.memory, policies: instance.policies, servers, weight }
            }
            (_, Class::Scheduled) => {
                let [start, period, end] = values.try_into().expect("a schedule has three values");
                Timing::Scheduled { start, period, end, weight }
            }
            (_, Class::Immediate) => Timing::Immediate { weight: Expr::binary(Binary::Mul, values.remove(0), weight) },
            _ => {
                Timing::Stochastic { rate: Expr::binary(Binary::Mul, values.remove(0), busy_servers(servers, &moves)) }
            }
        };
        let priority = attribute(Attribute::Priority).as_number().expect("a priority is built in") as i32;
        Rule { timing, priority, tests, moves, earnings: Vec::new() }
    }

    fn merge_arcs(&mut self, instance: &Instance<'_>) -> (Vec<Test>, Vec<Move>) {
        let (mut tests, mut moves) = (Vec::new(), Vec::new());
        self.positions.clear();
        for arc in &instance.arcs {
            let (place, weight) = (arc.place, arc.weight.clone());
            match arc.kind {
                ArcKind::Equal => tests.push(Test { place, kind: TestKind::Exactly, weight }),
                ArcKind::Modifier => {}
                _ if weight == Expr::ZERO && arc.kind != ArcKind::Reset => {}
                ArcKind::Read => tests.push(Test { place, kind: TestKind::AtLeast, weight }),
                ArcKind::Inhibitor => tests.push(Test { place, kind: TestKind::Below, weight }),
                ArcKind::Input | ArcKind::Output | ArcKind::Reset => {
                    let new = || Move { place, take: Expr::ZERO, give: Expr::ZERO, reset: false };
                    let step = self.positions.entry(&mut moves, place, new);
                    add(if arc.kind == ArcKind::Input { &mut step.take } else { &mut step.give }, weight, false);
                    step.reset |= arc.kind == ArcKind::Reset;
                }
            }
        }
        (tests, moves)
    }

    fn find_reactants(&mut self, tests: &[Test], moves: &[Move]) {
        self.reactants.clear();
        self.positions.clear();
        let inputs = moves.iter().filter(|step| step.take != Expr::ZERO).map(|step| (step.place, &step.take));
        let reads = tests.iter().filter(|test| test.kind == TestKind::AtLeast).map(|test| (test.place, &test.weight));
        for (place, weight) in inputs.chain(reads) {
            let (_, larger) = self.positions.entry(&mut self.reactants, place, || (place, weight.clone()));
            match larger {
                Expr::Fold(Binary::Max, weights) => weights.push(weight.clone()),
                Expr::Number(x) if weight.as_number().is_some() => *x = x.max(weight.as_number().unwrap_or(0.0)),
                _ if larger != weight => *larger = Expr::Fold(Binary::Max, vec![larger.clone(), weight.clone()]),
                _ => {}
            }
        }
    }

    fn expand_kinetics(&self, expr: &mut Expr) {
        let (kinetics, arguments) = match expr {
            Expr::Call(index, arguments) => (Kinetics::from_index(*index), &arguments[..]),
            _ => (None, &[][..]),
        };
        let product = |first: Expr, factor: &dyn Fn(Expr, Expr) -> Expr| {
            let factors = self.reactants.iter().map(|(place, weight)| factor(Expr::Place(*place), weight.clone()));
            join(Binary::Mul, [first].into_iter().chain(factors).collect())
        };
        *expr = match (kinetics, arguments) {
            (Some((_, Kinetics::MassAction)), [k]) => {
                let order = if self.is_continuous { Binary::Pow } else { Binary::Choose };
                product(k.clone(), &|tokens, weight| Expr::binary(order, tokens, weight))
            }
            (Some((_, Kinetics::LevelInterpretation)), [k, levels]) => {
                let first = Expr::binary(Binary::Mul, k.clone(), levels.clone());
                product(first, &|tokens, _| Expr::binary(Binary::Div, tokens, levels.clone()))
            }
            (Some((_, Kinetics::MichaelisMenten)), [most, half]) => {
                let x = product(Expr::ONE, &|tokens, weight| Expr::binary(Binary::Pow, tokens, weight));
                let numerator = Expr::binary(Binary::Mul, most.clone(), x.clone());
                Expr::binary(Binary::Div, numerator, Expr::binary(Binary::Add, half.clone(), x))
            }
            _ => return expr.operands_mut().iter_mut().for_each(|operand| self.expand_kinetics(operand)),
        };
    }
}

/// The priorities and shares that a continuous transition's arcs have been given.
pub(super) fn claims(instance: &Instance<'_>) -> Claims {
    let claims = instance.arcs.iter().filter(|arc| !arc.attributes.is_empty()).map(|arc| {
        let mut claim = Claim::default();
        for (attribute, value) in &arc.attributes {
            match attribute {
                Attribute::Priority => claim.priority = value.as_number().expect("a priority is built in") as i32,
                _ => claim.share = value.clone(),
            }
        }
        (arc.place, arc.kind == ArcKind::Input, claim)
    });
    claims.collect()
}

/// The lesser of the servers and the enabling degree, which the input arcs decide. Without any it is 1.
fn busy_servers(servers: Expr, moves: &[Move]) -> Expr {
    const UNLIMITED: Expr = Expr::Number(f64::INFINITY);
    let inputs = || moves.iter().filter(|step| step.take != Expr::ZERO);
    if servers == Expr::ONE || inputs().next().is_none() {
        return Expr::ONE;
    }
    let takes_some = |step: &Move| Expr::binary(Binary::Gt, step.take.clone(), Expr::ZERO);
    let degrees = inputs().map(|step| match Expr::binary(Binary::Div, Expr::Place(step.place), step.take.clone()) {
        tokens @ Expr::Place(_) => tokens,
        quotient => Expr::select(takes_some(step), Expr::unary(Unary::Floor, quotient), UNLIMITED),
    });
    let busy = join(Binary::Min, degrees.chain((servers != UNLIMITED).then_some(servers)).collect());
    if inputs().any(|step| step.take.as_number().is_some()) {
        return busy;
    }
    Expr::select(join(Binary::Or, inputs().map(takes_some).collect()), busy, Expr::ONE)
}

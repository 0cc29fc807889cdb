//! Nets that are derived from a model when an engine is chosen.

use super::{conditions, separate};
use crate::model::Model;
use crate::net::fluid::Tank;
use crate::net::{Binary, Expr, Family, Net, Rule, Test, TestKind, Timing};

/// The model itself, unless it is discrete and has a rate that reads the time or a condition that needs an atom.
pub fn with_switches(model: &Model) -> Model {
    let reads_time = |family: &Family| family.rule.timing.intensity().is_some_and(Expr::reads_time);
    let queries = if model.net().is_hybrid() { &[] } else { &model.net().queries[..] };
    let lacks_atoms = !conditions::of(queries).is_empty() || !conditions::deadlock_shares(queries).is_empty();
    if lacks_atoms || model.net().families.iter().any(reads_time) {
        rebuilt(model, model.net().clone(), rules(model.net()), &[])
    } else {
        model.clone()
    }
}

/// Every stochastic transition becomes a flow, and every place that one changes becomes continuous.
pub fn rate_equations(model: &Model) -> Model {
    let (mut net, mut rules) = (model.net().clone(), rules(model.net()));
    let (mut flows, mut is_fluid) = (Vec::new(), vec![false; net.state_len()]);
    for (transition, rule) in (0..).zip(&mut rules) {
        if matches!(rule.timing, Timing::Stochastic { .. }) && net.fluid.flow_index(transition).is_none() {
            rule.moves.iter().filter(|step| step.changes()).for_each(|step| is_fluid[step.place as usize] = true);
            rule.moves.extend(net.fluid.jumps_of(transition).iter().map(|jump| jump.1.clone()));
            flows.push(transition);
        }
    }
    net.fluid.jumps.retain(|jump| flows.binary_search(&jump.0).is_err());
    for &transition in &flows {
        smooth(&mut rules[transition as usize], &is_fluid);
    }
    let places = (0..net.place_count() as u32).filter(|&place| is_fluid[place as usize]);
    let added = places.filter(|&place| model.net().fluid.tank_of(place).is_none());
    net.fluid.tanks.extend(added.map(|place| Tank { place, capacity: Expr::Number(f64::INFINITY) }));
    net.fluid.tanks.sort_by_key(|tank| tank.place);
    rebuilt(model, net, rules, &flows)
}

/// Takes the limit of large numbers: C(x, k) becomes x^k / k!, and a read arc leaves it to the rate to vanish.
fn smooth(rule: &mut Rule, is_fluid: &[bool]) {
    fn powers(expr: &mut Expr, is_fluid: &[bool]) {
        expr.operands_mut().iter_mut().for_each(|operand| powers(operand, is_fluid));
        if let Expr::Binary(Binary::Choose, operands) = expr
            && let [level @ Expr::Place(place), order] = &**operands
            && is_fluid[*place as usize]
        {
            let is_small = |k: &f64| (0.0..=20.0).contains(k);
            let factorial = match order.as_number().filter(is_small) {
                Some(k) => Expr::Number((1..=k as u32).map(f64::from).product()),
                None => {
                    // k! is the product of the whole numbers up to 20 that do not exceed k.
                    let factor = |i: f64| {
                        let counts = Expr::binary(Binary::Ge, order.clone(), Expr::Number(i));
                        Expr::select(counts, Expr::Number(if i > 20.0 { f64::NAN } else { i }), Expr::ONE)
                    };
                    Expr::Fold(Binary::Mul, (2..=21).map(f64::from).map(factor).collect())
                }
            };
            *expr = Expr::binary(Binary::Div, Expr::binary(Binary::Pow, level.clone(), order.clone()), factorial);
        }
    }

    fn is_factor(expr: &Expr, place: u32) -> bool {
        match expr {
            Expr::Binary(Binary::Mul, _) | Expr::Fold(Binary::Mul, _) => {
                expr.operands().iter().any(|operand| is_factor(operand, place))
            }
            Expr::Binary(Binary::Div | Binary::Pow, operands) => is_factor(&operands[0], place),
            _ => *expr == Expr::Place(place),
        }
    }

    let Timing::Stochastic { rate } = &mut rule.timing else { return };
    powers(rate, is_fluid);
    // A catalyst is a read arc too.
    for step in rule.moves.extract_if(.., |step| !step.changes()) {
        rule.tests.push(Test { place: step.place, kind: TestKind::AtLeast, weight: step.take });
    }
    rule.tests.retain(|test| {
        !(test.kind == TestKind::AtLeast && is_fluid[test.place as usize] && is_factor(rate, test.place))
    });
    // On average, a reset arc takes all that the place holds.
    for step in rule.moves.iter_mut().filter(|step| step.reset) {
        (step.take, step.reset) = (Expr::Place(step.place), false);
    }
}

/// The rule of each transition, with its literal constants written in.
fn rules(net: &Net) -> Vec<Rule> {
    let rule = |transition| {
        let (family, slots) = net.rule(transition);
        family.instantiate(slots).with_literals(&net.constants, net.parameters.len())
    };
    (0..net.transition_count() as u32).map(rule).collect()
}

/// An interpreted model of these rules, each a family of its own.
fn rebuilt(model: &Model, mut net: Net, mut rules: Vec<Rule>, flows: &[u32]) -> Model {
    let continuous = flows.iter().map(|&transition| (transition, Vec::new())).collect();
    separate(&mut rules, continuous, net.place_count(), &net.queries, &mut net.probes, &mut net.fluid);
    net.fluid.reads_history |= !net.fluid.conditions.is_empty();
    (net.families, net.row_starts, net.rows) = Default::default();
    for (family, mut rule) in (0..).zip(rules) {
        net.row_starts.push(net.rows.len() as u32);
        net.rows.push(family);
        let mut width = 0;
        rule.for_each_index(&mut |index| {
            net.rows.push(std::mem::replace(index, width));
            width += 1;
        });
        net.families.push(Family { rule, width });
    }
    model.with_tables(net)
}

//! From a stream of unfolded transitions to the runtime's tables.

mod constants;
mod families;
mod prune;

use std::ops::Range;

use tallow_runtime::net::query::Query;
use tallow_runtime::net::{Binary, Earning, Expr, Names, Net, Parameter, Probes, Rule};

use constants::Constants;
use families::Grouping;

/// Builds a [`Net`]. In what it is given, a place is an index into the state, and a constant one into the parameters.
pub struct Planner {
    net: Net,
    constants: Constants,
    grouping: Grouping,
}

/// The formulas and observers of a model, lowered.
#[derive(Debug, Default)]
pub struct Questions {
    pub probes: Probes,
    pub queries: Vec<Query>,
    /// What each transition in a range of unfolded transitions earns by a firing.
    pub earnings: Vec<(Range<u32>, Earning)>,
}

impl Planner {
    /// Each parameter comes with its definition, which may use those before it.
    pub fn new(name: String, parameters: Vec<(Parameter, Expr)>) -> Self {
        let (parameters, definitions) = parameters.into_iter().unzip();
        let net = Net { name, parameters, ..Net::default() };
        Self { net, constants: Constants::new(definitions), grouping: Grouping::default() }
    }

    /// Adds the next place. Its initial marking is a constant expression.
    pub fn add_place(&mut self, initial: Expr) {
        self.net.initial.push(self.constants.intern(initial));
    }

    /// Adds the next transition.
    pub fn add_transition(&mut self, rule: Rule) {
        let instance = self.net.transition_count() as u32;
        self.grouping.add(&mut self.net, &mut self.constants, instance, rule);
    }

    /// Adds the data of an empirical distribution, and returns its index.
    pub fn add_sample(&mut self, values: Vec<f64>) -> u32 {
        self.net.samples.push(values);
        self.net.samples.len() as u32 - 1
    }

    /// Adds the name of a Rust function that the user supplies, and returns its index.
    pub fn add_function(&mut self, name: String) -> u32 {
        self.net.functions.push(name);
        self.net.functions.len() as u32 - 1
    }

    /// Finishes the tables. Pruning assumes that runs start from the model's marking, so a net whose marking a program
    /// can change is not pruned.
    pub fn finish(mut self, places: Names, transitions: Names, mut questions: Questions, prune: bool) -> Net {
        if !questions.earnings.is_empty() {
            self.add_earnings(&questions.earnings);
        }
        let Probes { atoms, accumulators, observers } = &mut questions.probes;
        let rates = accumulators.iter_mut().filter_map(|accumulator| accumulator.rate.as_mut());
        let values = observers.iter_mut().map(|observer| &mut observer.value);
        atoms.iter_mut().chain(rates).chain(values).for_each(|expr| self.constants.hoist(expr));

        let Questions { probes, queries, .. } = questions;
        let mut net = Net { constants: self.constants.definitions, places, transitions, probes, queries, ..self.net };
        if prune {
            prune::prune(&mut net);
        }
        families::fold_shared_numbers(&mut net);
        net
    }

    /// Groups the transitions anew, since what a transition earns is part of its shape.
    fn add_earnings(&mut self, earnings: &[(Range<u32>, Earning)]) {
        let Net { families, row_starts, rows, instances, .. } = &mut self.net;
        let (families, row_starts, rows) = (std::mem::take(families), std::mem::take(row_starts), std::mem::take(rows));
        instances.clear();
        self.grouping = Grouping::default();
        for (instance, start) in (0..).zip(row_starts) {
            let row = &rows[start as usize..];
            let mut rule = instantiate(&families[row[0] as usize].rule, &row[1..]);
            for (_, earning) in earnings.iter().filter(|(range, _)| range.contains(&instance)) {
                match rule.earnings.iter_mut().find(|earlier| earlier.accumulator == earning.accumulator) {
                    Some(Earning { amount, .. }) => {
                        *amount = Expr::binary(Binary::Add, amount.clone(), earning.amount.clone())
                    }
                    None => rule.earnings.push(earning.clone()),
                }
            }
            self.add_transition(rule);
        }
    }
}

/// The rule of one member of a family, with its own places and constants in place of slots.
pub(crate) fn instantiate(family: &Rule, slots: &[u32]) -> Rule {
    fn fill(expr: &mut Expr, slots: &[u32]) {
        match expr {
            Expr::Place(slot) | Expr::Constant(slot) => *slot = slots[*slot as usize],
            _ => expr.operands_mut().iter_mut().for_each(|operand| fill(operand, slots)),
        }
    }

    let mut rule = family.clone();
    rule.tests.iter_mut().for_each(|test| test.place = slots[test.place as usize]);
    rule.moves.iter_mut().for_each(|step| step.place = slots[step.place as usize]);
    rule.for_each_expr(&mut |expr| fill(expr, slots));
    rule
}

/// Bytes that are equal just when two values are, appended to `buffer`. Unlike an `f64`, they can be hashed.
fn fingerprint(value: &impl serde::Serialize, buffer: Vec<u8>) -> Vec<u8> {
    postcard::to_extend(value, buffer).expect("writing plain data to memory cannot fail")
}

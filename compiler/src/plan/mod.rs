//! From a stream of unfolded transitions to the runtime's tables.

mod constants;
mod families;
mod prune;

use std::ops::Range;

use tallow_runtime::fluid::{self, Claims};
use tallow_runtime::net::fluid::{Fluid, Gauge, Tank};
use tallow_runtime::net::query::Query;
use tallow_runtime::net::{Binary, Earning, Expr, Names, Net, Parameter, Probes, Rule};

use constants::Constants;
use families::Grouping;

/// Builds a [`Net`]. In what it is given, a place is an index into the state, and a constant one into the parameters.
pub struct Planner {
    net: Net,
    constants: Constants,
    grouping: Grouping,
    continuous: Vec<(u32, Claims)>,
}

/// The formulas and observers of a model, lowered.
#[derive(Debug, Default)]
pub struct Questions {
    pub probes: Probes,
    pub queries: Vec<Query>,
    /// What each transition in a range of unfolded transitions earns by a firing.
    pub earnings: Vec<(Range<u32>, Earning)>,
    /// The accumulators, by their index in the state, that stand for drifts, clocks and the like.
    pub gauges: Vec<(u32, Gauge)>,
}

impl Planner {
    /// Each parameter comes with its definition, which may use those before it.
    pub fn new(name: String, parameters: Vec<(Parameter, Expr)>) -> Self {
        let (parameters, definitions) = parameters.into_iter().unzip();
        let net = Net { name, parameters, ..Net::default() };
        Self { net, constants: Constants::new(definitions), grouping: Grouping::default(), continuous: Vec::new() }
    }

    /// Adds the next place. Its initial marking is a constant expression.
    pub fn add_place(&mut self, initial: Expr) {
        self.net.initial.push(self.constants.intern(initial));
    }

    /// Adds the next place, a continuous one. Its level and its capacity are constant expressions.
    pub fn add_fluid_place(&mut self, initial: Expr, capacity: Option<Expr>) {
        let capacity = capacity.unwrap_or(Expr::Number(f64::INFINITY));
        self.net.fluid.tanks.push(Tank { place: self.net.place_count() as u32, capacity });
        self.add_place(initial);
    }

    /// Adds the next transition, a continuous one, written as if it were stochastic. An arc needs a claim only if it
    /// has a priority or a share.
    pub fn add_flow(&mut self, rule: Rule, claims: Claims) {
        self.continuous.push((self.net.transition_count() as u32, claims));
        self.add_transition(rule);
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
        self.separate_fluid(&mut questions);
        let Probes { atoms, accumulators, observers } = &mut questions.probes;
        let rates = accumulators.iter_mut().filter_map(|accumulator| accumulator.rate.as_mut());
        let values = observers.iter_mut().map(|observer| &mut observer.value);
        atoms.iter_mut().chain(rates).chain(values).for_each(|expr| self.constants.hoist(expr));

        let Questions { probes, queries, .. } = questions;
        let mut net = Net { constants: self.constants.definitions, places, transitions, probes, queries, ..self.net };
        if prune && !net.is_hybrid() {
            prune::prune(&mut net);
        }
        families::fold_shared_numbers(&mut net);
        net
    }

    /// Groups the transitions anew, since what a transition earns is part of its shape.
    fn add_earnings(&mut self, earnings: &[(Range<u32>, Earning)]) {
        // In a rule each place is a slot of its own, so a range of places would mean others.
        fn write_out(expr: &mut Expr) {
            match *expr {
                Expr::Total { count: 0, .. } => *expr = Expr::ZERO,
                Expr::Total { first, count } => {
                    *expr = Expr::Fold(Binary::Add, (first..first + count).map(Expr::Place).collect())
                }
                _ => expr.operands_mut().iter_mut().for_each(write_out),
            }
        }

        let mut earnings = earnings.to_vec();
        earnings.iter_mut().for_each(|(_, earning)| write_out(&mut earning.amount));
        for (instance, mut rule) in (0..).zip(self.take_rules()) {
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

    /// Puts switches in place of all that moves between firings, if anything does.
    fn separate_fluid(&mut self, questions: &mut Questions) {
        let places = self.net.place_count();
        let history = places..places + questions.probes.accumulators.len();
        let is_history =
            |x: &Expr| *x == Expr::Time || matches!(*x, Expr::Place(entry) if history.contains(&(entry as usize)));
        let properties = questions.queries.iter().filter_map(|query| query.question.property());
        let conditions = properties.flat_map(|property| &property.conditions).map(|condition| &condition.expr);
        let rates = questions.probes.accumulators.iter().filter_map(|accumulator| accumulator.rate.as_ref());
        self.net.fluid.reads_history =
            questions.probes.atoms.iter().chain(rates).chain(conditions).any(|probe| probe.any(&is_history));
        self.net.fluid.gauges = std::mem::take(&mut questions.gauges);
        let reads_flow = self.net.rows.iter().any(|&slot| slot >= Fluid::FLOW_MARK);
        if self.net.is_hybrid() || !self.continuous.is_empty() || reads_flow {
            let (named, continuous) = (self.net.parameters.len(), std::mem::take(&mut self.continuous));
            let mut rules: Vec<Rule> =
                self.take_rules().map(|rule| rule.with_literals(&self.constants.definitions, named)).collect();
            fluid::separate(
                &mut rules,
                continuous,
                places,
                &questions.queries,
                &mut questions.probes,
                &mut self.net.fluid,
            );
            rules.into_iter().for_each(|rule| self.add_transition(rule));
        }
    }

    /// Takes back the transitions that have been added.
    fn take_rules(&mut self) -> impl Iterator<Item = Rule> + use<> {
        let Net { families, row_starts, rows, instances, .. } = &mut self.net;
        let (families, row_starts, rows) = (std::mem::take(families), std::mem::take(row_starts), std::mem::take(rows));
        instances.clear();
        self.grouping = Grouping::default();
        row_starts.into_iter().map(move |start| {
            let row = &rows[start as usize..];
            families[row[0] as usize].rule.instantiate(&row[1..])
        })
    }
}

/// Bytes that are equal just when two values are, appended to `buffer`. Unlike an `f64`, they can be hashed.
pub(crate) fn fingerprint(value: &impl serde::Serialize, buffer: Vec<u8>) -> Vec<u8> {
    postcard::to_extend(value, buffer).expect("writing plain data to memory cannot fail")
}

//! The direct method as code over vectors.
//!
//! It adds the propensities in the scalar engine's order, so that both make the same runs.

mod choice;
mod effects;
mod families;
mod rates;
mod sprint;
mod straight;
mod timers;

use proc_macro2::TokenStream;
use quote::quote;
use tallow_runtime::lanes::MOST_TRANSITIONS;
use tallow_runtime::net::{Binary, Expr, Net, Rule};

use super::expr::{Block, Leaves, Term, index, size_in_lanes};

/// Past these sizes rustc takes long.
const MOST_NODES: usize = 5_000;
const MOST_STRAIGHT_TRANSITIONS: usize = 128;
const MOST_STRAIGHT_ROWS: usize = 256;
/// With so many transitions and places, loops are as fast as straight-line code, which visits every place at each firing.
const MANY_TRANSITIONS: usize = 48;
const MANY_PLACES: usize = 32;
/// Each run starts by writing all its rows.
const MOST_ROWS: usize = 1024;

pub(super) enum Shape {
    /// With the rule of every transition, its literal constants written in.
    Straight(Vec<Rule>),
    Families,
}

impl Shape {
    /// `None` if the net can have no kernel.
    pub fn of(net: &Net) -> Option<Self> {
        let (transitions, rows) = (net.transition_count(), net.state_len());
        let is_large = transitions > MOST_TRANSITIONS || rows > MOST_ROWS || net.probes.atoms.len() > 64;
        if is_large || net.is_hybrid() || net.is_sparse() {
            return None;
        }
        match (transitions >= MANY_TRANSITIONS, net.place_count() > MANY_PLACES) {
            (true, true) => Self::families(net).or_else(|| Self::straight(net)),
            (true, false) => Self::straight(net).or_else(|| Self::families(net)),
            (false, _) => Self::straight(net),
        }
    }

    fn families(net: &Net) -> Option<Self> {
        fit(net, net.families.iter().map(|family| family.rule.clone()).collect())?;
        net.families.iter().all(families::suits).then_some(Self::Families)
    }

    fn straight(net: &Net) -> Option<Self> {
        let rules = (0..net.transition_count() as u32).map(|transition| {
            let (family, slots) = net.rule(transition);
            family.instantiate(slots).with_literals(&net.constants, net.parameters.len())
        });
        let is_small = net.transition_count() <= MOST_STRAIGHT_TRANSITIONS && net.state_len() <= MOST_STRAIGHT_ROWS;
        let rules = fit(net, is_small.then(|| rules.collect())?)?;
        rules.iter().all(|rule| timers::suits(&rule.timing)).then_some(Self::Straight(rules))
    }

    /// The implementation of `Kernel`. Automata may need the transitions `numbered`.
    pub fn kernel(&self, net: &Net, numbered: bool) -> TokenStream {
        match self {
            Self::Straight(rules) => straight::kernel(net, rules, numbered),
            Self::Families => families::kernel(net),
        }
    }
}

/// Gives the rules back if they and the probes have a vector form that is small enough.
fn fit(net: &Net, mut rules: Vec<Rule>) -> Option<Vec<Rule>> {
    let (mut nodes, mut is_scalar) = (0, false);
    let mut visit = |expr: &Expr| {
        nodes += size_in_lanes(expr);
        is_scalar |= expr.any(&|x| matches!(x, Expr::Time | Expr::Call(..)));
    };
    probes(net).for_each(&mut visit);
    rules.iter_mut().for_each(|rule| rule.for_each_expr(&mut |expr| visit(expr)));
    (!is_scalar && nodes <= MOST_NODES).then_some(rules)
}

fn probes(net: &Net) -> impl Iterator<Item = &Expr> {
    net.probes.atoms.iter().chain(accruing(net).map(|(_, rate)| rate))
}

/// The accumulators that grow with time, each by its index in the state.
fn accruing(net: &Net) -> impl Iterator<Item = (usize, &Expr)> {
    let accumulators = (net.place_count()..).zip(&net.probes.accumulators);
    accumulators.filter_map(|(row, accumulator)| Some((row, accumulator.rate.as_ref()?)))
}

/// Statements that add to each accumulator what it has gained in the last stay.
fn accrue(net: &Net, first_gain: usize) -> TokenStream {
    let rows = accruing(net).zip(first_gain..).map(|((row, _), gain)| (index(row), index(gain)));
    rows.map(|(row, gain)| quote!(pack.set(#row, pack.get(#row) + pack.get(#gain));)).collect()
}

fn if_probing(statements: TokenStream) -> TokenStream {
    if statements.is_empty() { statements } else { quote!(if probing { #statements }) }
}

/// Statements that write the atoms, and the gains of the stay from `from` to `to`.
fn measure(net: &Net, first_gain: usize) -> TokenStream {
    let mut block = Block::new(Leaves::Lanes);
    let mut atoms: Option<Term> = None;
    for (bit, atom) in net.probes.atoms.iter().enumerate() {
        let holds = block.truth(atom);
        let flag = block.call("select", &[&holds, &bits(1 << bit), &bits(0)]);
        atoms = Some(atoms.into_iter().fold(flag, |flag, atoms| block.call("or", &[&atoms, &flag])));
    }
    block.push(atoms.map(|atoms| quote!(pack.set_atoms(#atoms);)).unwrap_or_default());
    for ((_, rate), gain) in accruing(net).zip(first_gain..) {
        let (gain, rate) = (index(gain), block.value(rate));
        let amount = block.binary(Binary::Mul, rate, Term::value(quote!((to - from))));
        block.push(quote!(pack.set(#gain, V::select(tangible, #amount, V::splat(0.0)));));
    }
    block.statements
}

fn bits(bits: u64) -> Term {
    let literal: TokenStream = format!("{bits:#x}").parse().expect("a number prints as a literal");
    Term::value(quote!(V::splat_bits(#literal)))
}

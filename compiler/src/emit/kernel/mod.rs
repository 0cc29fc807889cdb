//! The direct method for one small net, as straight-line code over vectors.
//!
//! It adds the propensities in the scalar engine's order, so that both make the same runs.

mod effects;
mod rates;

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::net::{Binary, Expr, Net, Rule, Timing};

use super::expr::{Block, Leaves, Term, index, rule_size, size};
use crate::plan::instantiate;
use effects::Effects;

/// Past these sizes, recomputing every rate at every firing loses to a dependency graph, and rustc takes long.
const MOST_TRANSITIONS: usize = 160;
const MOST_ROWS: usize = 256;
const MOST_NODES: usize = 5_000;

/// The choice is made in groups of this many transitions, so that its chain of selects is short.
const GROUP: usize = 4;

/// The rule of every transition with its literal constants written in, if the net can have a kernel.
pub(super) fn rules(net: &Net) -> Option<Vec<Rule>> {
    if net.transition_count() > MOST_TRANSITIONS || net.state_len() > MOST_ROWS || net.probes.atoms.len() > 64 {
        return None;
    }
    if net.is_hybrid() {
        return None;
    }
    let is_scalar = |expr: &Expr| expr.any(&|x| matches!(x, Expr::Time | Expr::Call(..)));
    let mut suits = !probes(net).any(is_scalar);
    let mut nodes: usize = probes(net).map(size).sum();
    let mut rules = Vec::new();
    for transition in 0..net.transition_count() as u32 {
        let (family, slots) = net.rule(transition);
        let mut rule = instantiate(family, slots);
        rule.for_each_expr(&mut |expr| {
            suits &= !is_scalar(expr);
            fold_literals(net, expr);
        });
        suits &= rule.timing.intensity().is_some();
        nodes += rule_size(&mut rule);
        rules.push(rule);
    }
    (suits && nodes <= MOST_NODES).then_some(rules)
}

fn probes(net: &Net) -> impl Iterator<Item = &Expr> {
    net.probes.atoms.iter().chain(accruing(net).map(|(_, rate)| rate))
}

/// The accumulators that grow with time, each by its index in the state.
fn accruing(net: &Net) -> impl Iterator<Item = (usize, &Expr)> {
    let accumulators = (net.place_count()..).zip(&net.probes.accumulators);
    accumulators.filter_map(|(row, accumulator)| Some((row, accumulator.rate.as_ref()?)))
}

fn fold_literals(net: &Net, expr: &mut Expr) {
    match *expr {
        Expr::Constant(constant) if constant as usize >= net.parameters.len() => {
            if let Some(number) = net.constants[constant as usize].as_number() {
                *expr = Expr::Number(number);
            }
        }
        _ => expr.operands_mut().iter_mut().for_each(|operand| fold_literals(net, operand)),
    }
}

/// The implementation of `Kernel`. After the state, its rows hold the words of the chosen transition, and then what
/// each accumulator gains before that fires.
pub(super) fn kernel(net: &Net, rules: &[Rule]) -> TokenStream {
    let effects = Effects::of(rules);
    let word_rows = (net.state_len()..).take(effects.words());
    let first_gain = net.state_len() + effects.words();
    let mut block = Block::new(Leaves::Lanes);

    let places = (0..net.place_count()).map(|place| (format_ident!("p{place}"), place));
    let words = word_rows.clone().enumerate().map(|(word, row)| (format_ident!("fired{word}"), row));
    for (name, row) in places.chain(words) {
        let row = index(row);
        block.push(quote!(let #name = pack.get(#row);));
    }
    let accrue = accruing(net).zip(first_gain..).map(|((row, _), gain)| (index(row), index(gain)));
    let mut accumulate: TokenStream =
        accrue.map(|(row, gain)| quote!(pack.set(#row, pack.get(#row) + pack.get(#gain));)).collect();
    accumulate.extend(effects.earn());
    block.push(if_probing(accumulate));
    let bad_move = effects.move_tokens(&mut block);

    block.push(quote!(let (delay, pick) = pack.draw(); let from = pack.time();));
    let mut unchecked = BTreeSet::new();
    let Choice { words, total, vanishing, suspect } = choose(&mut block, rules, &effects, &mut unchecked);
    for (row, word) in word_rows.map(index).zip(words) {
        block.push(quote!(pack.set(#row, #word);));
    }
    // The sum may be -0, which would make time run backwards.
    block.push(quote!(let to = from + delay / #total.abs();));
    let tangible = vanishing.map(|vanishing| block.not(&vanishing));
    block.push(match tangible {
        Some(tangible) => quote!(let tangible = #tangible; let to = V::select(tangible, to, from);),
        None => quote!(let tangible = V::Mask::splat(true);),
    });
    block.push(if_probing(measure(net, first_gain)));

    let suspect = bad_move.into_iter().fold(suspect, |suspect, bad| block.binary(Binary::Or, suspect, bad));
    let (statements, rows) = (block.statements, index(first_gain + accruing(net).count()));
    let unchecked = unchecked.into_iter().map(index);
    quote! {
        impl Kernel for Compiled {
            const ROWS: usize = #rows;
            const UNCHECKED: &'static [u32] = &[#(#unchecked),*];

            #[inline(always)]
            fn step<V: Vector>(pack: &mut Pack<'_, V>, constants: &[f64], probing: bool) -> Step<V> {
                #statements
                Step { to, tangible, suspect: #suspect }
            }
        }
    }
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

/// The next firing.
struct Choice {
    words: Vec<Term>,
    /// The sum of the propensities among which it was chosen. Over all levels, that of the stochastic transitions.
    total: Term,
    /// The lanes in which an immediate transition is enabled.
    vanishing: Option<Term>,
    suspect: Term,
}

/// Chooses within each level, and lets the highest level with an enabled transition override those below.
fn choose(block: &mut Block, rules: &[Rule], effects: &Effects, unchecked: &mut BTreeSet<u32>) -> Choice {
    let (mut stochastic, mut levels) = (Vec::new(), BTreeMap::<i32, Vec<usize>>::new());
    for (transition, rule) in rules.iter().enumerate() {
        match rule.timing {
            Timing::Immediate { .. } => levels.entry(rule.priority).or_default().push(transition),
            _ => stochastic.push(transition),
        }
    }
    let mut choice = choose_among(block, rules, &stochastic, effects, unchecked);
    for level in levels.values() {
        let Choice { words, total, suspect, .. } = choose_among(block, rules, level, effects, unchecked);
        let active = block.binary(Binary::Gt, total, block.number(0.0));
        let active = block.share(active);
        for (word, higher) in choice.words.iter_mut().zip(words) {
            *word = block.call("select", &[&active, &higher, word]);
        }
        let idle = block.not(&active);
        let lower = block.binary(Binary::And, idle, choice.suspect);
        choice.suspect = block.binary(Binary::Or, suspect, lower);
        choice.vanishing = block.join(Binary::Or, choice.vanishing.into_iter().chain([active]));
    }
    choice
}

/// Takes the first of `level` whose running sum passes the threshold, or none if all are zero.
fn choose_among(
    block: &mut Block,
    rules: &[Rule],
    level: &[usize],
    effects: &Effects,
    unchecked: &mut BTreeSet<u32>,
) -> Choice {
    let (mut sums, mut suspects): (Vec<Term>, Vec<Term>) = (Vec::new(), Vec::new());
    for &transition in level {
        let (propensity, suspect) = rates::propensity(block, &rules[transition], unchecked);
        let sum = sums
            .last()
            .into_iter()
            .fold(propensity, |propensity, sum| block.binary(Binary::Add, sum.clone(), propensity));
        sums.push(block.bind(&format_ident!("sum{transition}"), sum));
        suspects.extend(suspect);
    }
    let total = sums.last().cloned().unwrap_or_else(|| block.number(0.0));
    let finite = block.binary(Binary::Lt, total.clone(), block.number(f64::INFINITY));
    let suspect = suspects.into_iter().fold(block.not(&finite), |all, suspect| block.binary(Binary::Or, all, suspect));

    let threshold = block.binary(Binary::Mul, Term::value(quote!(pick)), total.clone());
    let threshold = block.share(threshold);
    let mut words = vec![bits(0); effects.words()];
    for (group, sums) in level.chunks(GROUP).zip(sums.chunks(GROUP)).rev() {
        let passed = group.iter().zip(sums).map(|(transition, sum)| {
            let passed = block.binary(Binary::Lt, threshold.clone(), sum.clone());
            block.bind(&format_ident!("passed{transition}"), passed)
        });
        let passed: Vec<Term> = passed.collect();
        let last = group.len() - 1;
        for (number, word) in words.iter_mut().enumerate() {
            let own = |member: usize| bits(effects.word(group[member], number));
            let within = (0..last)
                .rev()
                .fold(own(last), |later, member| block.call("select", &[&passed[member], &own(member), &later]));
            let chosen = block.call("select", &[&passed[last], &within, word]);
            *word = block.bind(&format_ident!("word{number}_from{}", group[0]), chosen);
        }
    }
    Choice { words, total, vanishing: None, suspect }
}

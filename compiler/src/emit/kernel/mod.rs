//! The direct method for one small net, as straight-line code over vectors.
//!
//! It adds the propensities in the scalar engine's order, so that both make the same runs.

mod choice;
mod effects;
mod rates;
mod timers;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::lanes::MOST_TRANSITIONS;
use tallow_runtime::net::{Binary, Expr, Net, Rule};

use super::expr::{Block, Leaves, Term, index, rule_size, size};
use choice::{Choice, Chooser};
use effects::Effects;

/// Past these sizes rustc takes long.
const MOST_ROWS: usize = 256;
const MOST_NODES: usize = 5_000;

/// The rule of every transition with its literal constants written in, if the net can have a kernel.
pub(super) fn rules(net: &Net) -> Option<Vec<Rule>> {
    if net.transition_count() > MOST_TRANSITIONS || net.state_len() > MOST_ROWS || net.probes.atoms.len() > 64 {
        return None;
    }
    if net.is_hybrid() || net.is_sparse() {
        return None;
    }
    let is_scalar = |expr: &Expr| expr.any(&|x| matches!(x, Expr::Time | Expr::Call(..)));
    let mut suits = !probes(net).any(is_scalar);
    let mut nodes: usize = probes(net).map(size).sum();
    let mut rules = Vec::new();
    for transition in 0..net.transition_count() as u32 {
        let (family, slots) = net.rule(transition);
        let mut rule = family.instantiate(slots).with_literals(&net.constants, net.parameters.len());
        rule.for_each_expr(&mut |expr| suits &= !is_scalar(expr));
        suits &= timers::suits(&rule.timing);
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

/// The implementation of `Kernel`. After the state, its rows hold the words of the chosen transition, what each
/// accumulator gains before that fires, and the timers. Automata may need the transitions `numbered`.
pub(super) fn kernel(net: &Net, rules: &[Rule], numbered: bool) -> TokenStream {
    let effects = Effects::of(rules, numbered);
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

    let first_timer = first_gain + accruing(net).count();
    let timed: Vec<usize> =
        (0..rules.len()).filter(|&transition| rules[transition].timing.intensity().is_none()).collect();
    if !timed.is_empty() {
        timers::follow(&mut block, rules, &timed, &effects, first_timer);
    }
    let mut chooser = Chooser::new(&mut block, rules, &effects);
    let Choice { words, suspect } = chooser.choose(&timed, first_timer);
    let unchecked = chooser.unchecked;
    for (row, word) in word_rows.map(index).zip(words) {
        block.push(quote!(pack.set(#row, #word);));
    }
    block.push(if_probing(measure(net, first_gain)));

    let suspect = bad_move.into_iter().fold(suspect, |suspect, bad| block.binary(Binary::Or, suspect, bad));
    let (statements, rows, event) =
        (block.statements, index(first_timer + timers::ROWS * timed.len()), effects.event());
    let unchecked = unchecked.into_iter().map(index);
    quote! {
        impl Kernel for Compiled {
            const ROWS: usize = #rows;
            const UNCHECKED: &'static [u32] = &[#(#unchecked),*];

            #[inline(always)]
            fn step<V: Vector>(pack: &mut Pack<'_, V>, constants: &[f64], probing: bool) -> Step<V> {
                #statements
                Step { to, tangible, suspect: #suspect, event: #event }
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

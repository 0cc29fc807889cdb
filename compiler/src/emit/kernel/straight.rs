//! The direct method for one small net, as straight-line code.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::net::{Binary, Net, Rule};

use super::choice::{Choice, Chooser};
use super::effects::Effects;
use super::{accrue, accruing, if_probing, measure, sprint, timers};
use crate::emit::expr::{Block, Leaves, index};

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
    let mut accumulate = accrue(net, first_gain);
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
    let (unchecked, has_timers) = (unchecked.into_iter().map(index), !timed.is_empty());
    let sprint = sprint::method(net, rules, &effects).map(|method| quote!(const SPRINTS: bool = true; #method));
    quote! {
        impl Kernel for Compiled {
            const ROWS: usize = #rows;
            const UNCHECKED: &'static [u32] = &[#(#unchecked),*];
            const HAS_TIMERS: bool = #has_timers;

            #[inline(always)]
            fn step<V: Vector>(pack: &mut Pack<'_, V>, constants: &[f64], probing: bool) -> Step<V> {
                #statements
                Step { to, tangible, suspect: #suspect, event: #event }
            }

            #sprint
        }
    }
}

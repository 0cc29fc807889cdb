//! The direct method for one run alone, with a branch for each transition.
//!
//! Without other lanes to overlap, a firing takes as long as its chain of dependent instructions. A branch lets the
//! processor guess its way past that chain, and sums in pairs make a wrong guess cheap. Those sums round in their own
//! way, so each branch checks the running sums before it fires.

use std::collections::BTreeSet;
use std::ops::Range;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use tallow_runtime::net::{Binary, Net, Rule, Timing};

use super::effects::Effects;
use super::rates;
use crate::emit::expr::{Block, Leaves, float, index};

/// The method `Kernel::sprint`, if every transition is stochastic and moves fixed numbers of tokens.
pub(super) fn method(net: &Net, rules: &[Rule], effects: &Effects) -> Option<TokenStream> {
    let is_stochastic = rules.iter().all(|rule| matches!(rule.timing, Timing::Stochastic { .. }));
    (is_stochastic && !rules.is_empty()).then_some(())?;
    let firings = (0..rules.len()).map(|transition| {
        let steps = effects.steps(transition)?.into_iter().map(|(place, change)| (tokens(place), float(change)));
        Some(steps.map(|(tokens, change)| quote!(#tokens += #change;)).collect())
    });
    let firings: Vec<TokenStream> = firings.collect::<Option<_>>()?;

    let (mut block, mut suspects) = (Block::new(Leaves::Lanes), Vec::new());
    for (transition, rule) in rules.iter().enumerate() {
        let propensity = rates::propensity(&mut block, rule, &mut BTreeSet::new());
        let (own, sum) = (propensity.added_to(&mut block, None), running_sum(transition));
        let own = block.bind(&part(&(transition..transition + 1)), own);
        let before = transition.checked_sub(1).map(running_sum).into_iter();
        block.push(quote!(let #sum = #(#before +)* #own;));
        suspects.extend(propensity.suspect);
    }
    let all = 0..rules.len();
    let suspect = block.join(Binary::Or, suspects).into_iter();
    let (rates, parts, whole, total) = (block.statements, parts(&all), part(&all), running_sum(all.end - 1));
    let branches = branches(&all, None, &firings);

    let mut pending = Block::new(Leaves::Lanes);
    effects.move_tokens(&mut pending);
    let pending = pending.statements;
    let (places, rows): (Vec<_>, Vec<_>) = (0..net.place_count() as u32).map(|row| (tokens(row), index(row))).unzip();
    let words = (0..effects.words()).map(|word| format_ident!("fired{word}"));
    let word_rows: Vec<_> = (net.state_len()..).take(effects.words()).map(index).collect();
    Some(quote! {
        fn sprint(pack: &mut Pack<'_, f64>, constants: &[f64], delays: &[f64], picks: &[f64]) -> usize {
            #(let #places = pack.get(#rows);)*
            #(let #words = pack.get(#word_rows);)*
            #(pack.set(#word_rows, 0.0);)*
            #pending
            #(let mut #places = #places;)*
            let (mut time, until, mut made) = (pack.time(), pack.wake_time(), 0);
            for (&delay, &pick) in delays.iter().zip(picks) {
                #rates
                #parts
                let (to, threshold, guess) = (time + delay / #total.abs(), pick * #total, pick * #whole);
                if until < to #(|| #suspect)* {
                    break;
                }
                #branches
                (time, made) = (to, made + 1);
            }
            #(pack.set(#rows, #places);)*
            pack.advance_to(time);
            made
        }
    })
}

fn tokens(place: u32) -> Ident {
    format_ident!("p{place}")
}

fn running_sum(transition: usize) -> Ident {
    format_ident!("sum{transition}")
}

/// The name of the total propensity of some transitions.
fn part(transitions: &Range<usize>) -> Ident {
    format_ident!("part{}_{}", transitions.start, transitions.end)
}

fn halves(&Range { start, end }: &Range<usize>) -> Option<[Range<usize>; 2]> {
    (end - start > 1).then(|| [start..start.midpoint(end), start.midpoint(end)..end])
}

/// Statements that add the propensities in pairs.
fn parts(transitions: &Range<usize>) -> TokenStream {
    let Some(halves) = halves(transitions) else { return TokenStream::new() };
    let ([first, second], [left, right]) = (halves.each_ref().map(parts), halves.each_ref().map(part));
    let both = part(transitions);
    quote!(#first #second let #both = #left + #right;)
}

/// A binary search among some transitions. `before` is the total of those that come earlier.
fn branches(transitions: &Range<usize>, before: Option<&Ident>, firings: &[TokenStream]) -> TokenStream {
    let Some([left, right]) = halves(transitions) else {
        let (firing, sum) = (&firings[transitions.start], running_sum(transitions.start));
        let earlier = transitions.start.checked_sub(1).map(running_sum).into_iter();
        // A total that is zero, infinite or NaN fails this too.
        return quote! {
            if !(#(#earlier <= threshold &&)* threshold < #sum) {
                break;
            }
            #firing
        };
    };
    let (bound, own, earlier) = (format_ident!("bound{}", left.end), part(&left), before.into_iter());
    let (left, right) = (branches(&left, before, firings), branches(&right, Some(&bound), firings));
    quote! {
        let #bound = #(#earlier +)* #own;
        if guess < #bound { #left } else { #right }
    }
}

//! The direct method for a larger net, as a loop over each family's members. The runtime's tables do the rest.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::net::{Family, Move, Net};

use super::{accrue, accruing, if_probing, measure, probes, rates};
use crate::emit::expr::{Block, Leaves, Term, index};

/// Each firing costs as much as the one that changes the most places.
const MOST_CHANGES: usize = 12;

/// Whether every firing of this family adds the same to the state.
pub(super) fn suits(Family { rule, .. }: &Family) -> bool {
    rule.timing.intensity().is_some()
        && rule.moves.iter().all(Move::is_fixed)
        && rule.earnings.iter().all(|earning| earning.amount.is_constant())
        && rule.moves.iter().filter(|step| step.changes()).count() + rule.earnings.len() <= MOST_CHANGES
}

/// The implementation of `Kernel`. After the state, its rows hold the chosen transition, and what each accumulator
/// gains before that fires.
pub(super) fn kernel(net: &Net) -> TokenStream {
    let (mut arms, mut unchecked_slots) = (TokenStream::new(), Vec::new());
    for (number, Family { rule, width }) in net.families.iter().enumerate() {
        let (mut block, mut unchecked) = (Block::new(Leaves::LaneSlots), BTreeSet::new());
        let rate = rates::propensity(&mut block, rule, &mut unchecked);
        let total = rate.added_to(&mut block, Some(Term::value(quote!(sum.total))));
        let suspect = rate.suspect.map(|suspect| quote!(sum.suspect = sum.suspect | #suspect;));
        let slots = (0..*width).map(|slot| format_ident!("s{slot}"));
        let (number, width, statements) = (index(number), index((*width).max(1)), block.statements);
        arms.extend(quote! {
            #number => for (slots, row) in members.slots.chunks_exact(#width).zip(sums.chunks_exact_mut(V::LANES)) {
                let [#(#slots),*] = leading(slots);
                #statements
                #suspect
                sum.total = #total;
                sum.total.store(row);
            },
        });
        unchecked_slots.push(unchecked);
    }
    let mut unchecked = BTreeSet::new();
    for (family, slots) in (0..net.transition_count() as u32).map(|transition| net.row(transition)) {
        unchecked.extend(unchecked_slots[family as usize].iter().map(|&slot| slots[slot as usize]));
    }
    // A number that is written in the model is known to be sound already.
    let is_sound = |&constant: &u32| {
        net.constants[constant as usize].as_number().is_some_and(|x| (0.0..f64::INFINITY).contains(&x))
    };
    unchecked.retain(|constant| (*constant as usize) < net.parameters.len() || !is_sound(constant));

    let mut read = BTreeSet::new();
    probes(net).for_each(|probe| probe.for_each_place(&mut |place| _ = read.insert(place)));
    let mut measuring = TokenStream::new();
    for (name, row) in read.into_iter().map(|place| (format_ident!("p{place}"), index(place))) {
        measuring.extend(quote!(let #name = pack.get(#row);));
    }
    let first_gain = net.state_len() + 1;
    measuring.extend(measure(net, first_gain));
    let (accrue, measuring) = (if_probing(accrue(net, first_gain)), if_probing(measuring));
    let (chosen, rows) = (index(net.state_len()), index(first_gain + accruing(net).count()));
    let unchecked = unchecked.into_iter().map(index);
    quote! {
        impl Kernel for Compiled {
            const ROWS: usize = #rows;
            const UNCHECKED: &'static [u32] = &[#(#unchecked),*];
            const BY_TABLES: bool = true;

            #[inline(always)]
            fn step<V: Vector>(pack: &mut Pack<'_, V>, constants: &[f64], probing: bool) -> Step<V> {
                #accrue
                let (from, step) = (pack.time(), pack.step_by_tables::<Self>(#chosen, constants));
                let Step { to, tangible, .. } = step;
                #measuring
                step
            }
        }

        impl Families for Compiled {
            #[inline(always)]
            fn add_up<V: Vector>(members: &Members, state: &[f64], constants: &[f64], sums: &mut [f64], mut sum: Sum<V>) -> Sum<V> {
                match members.family {
                    #arms
                    _ => {}
                }
                sum
            }
        }
    }
}

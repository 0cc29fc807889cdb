//! One rate function and one update for each family of transitions, and the probes.

use std::cmp::Reverse;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::model::interpret::is_count;
use tallow_runtime::net::{Binary, Expr, Family, Net, Rule, Timing};

use super::expr::{Block, Leaves, Term, has_guarded_call, index, rule_size, size};

/// The nodes of one family, of all families and of the probes that are worth rustc's time. The rest is interpreted.
const LARGEST_FAMILY: usize = 600;
const ALL_FAMILIES: usize = 5_000;
const ALL_PROBES: usize = 3_000;

/// The methods of `Code` that work on one transition.
pub(super) fn methods(net: &Net) -> TokenStream {
    let compiled = worth_compiling(net);
    let arms = |body: fn(&Rule) -> Option<TokenStream>| {
        let arms = compiled.iter().filter_map(|&number| {
            let Family { rule, width } = &net.families[number];
            let (number, body) = (index(number), body(rule)?);
            let slots = (0..*width).map(|slot| format_ident!("s{slot}"));
            Some(quote!(#number => { let [#(#slots),*] = leading(slots); #body }))
        });
        arms.collect::<TokenStream>()
    };
    let (propensities, firings) = (arms(propensity), arms(firing));
    quote! {
        #[inline(always)]
        fn family_propensity(&self, family: u32, slots: &[u32], constants: &[f64], state: &[f64], time: f64) -> Option<f64> {
            match family {
                #propensities
                _ => None,
            }
        }

        #[inline(always)]
        fn family_fire(&self, family: u32, slots: &[u32], constants: &[f64], state: &mut [f64]) -> bool {
            match family {
                #firings
                _ => false,
            }
        }
    }
}

/// The families that fit in the budget, those with the most members first.
fn worth_compiling(net: &Net) -> Vec<usize> {
    let mut members = vec![0_u32; net.families.len()];
    (0..net.transition_count() as u32).for_each(|transition| members[net.row(transition).0 as usize] += 1);
    let mut families: Vec<usize> = (0..members.len()).collect();
    families.sort_by_key(|&family| Reverse(members[family]));

    let mut left = ALL_FAMILIES;
    families.retain(|&family| {
        let mut rule = net.families[family].rule.clone();
        let (cost, mut lazy) = (rule_size(&mut rule) + 8, false);
        rule.for_each_expr(&mut |expr| lazy |= has_guarded_call(expr));
        let fits = cost <= LARGEST_FAMILY.min(left) && !lazy;
        left -= if fits { cost } else { 0 };
        fits
    });
    families.sort_unstable();
    families
}

fn propensity(rule: &Rule) -> Option<TokenStream> {
    let mut block = Block::new(Leaves::Slots);
    if let Some(enabled) = block.enabled(rule, &|_, _| false) {
        let disabled = block.not(&enabled);
        block.push(quote!(if #disabled { return Some(0.0); }));
    }
    let value = match &rule.timing {
        Timing::Stochastic { rate } => block.value(rate),
        Timing::Immediate { weight } => {
            let weight = block.value(weight);
            Term::value(quote!(immediate_propensity(#weight)))
        }
        Timing::Delayed { servers: Expr::Number(1.0), .. } | Timing::Scheduled { .. } => block.number(1.0),
        Timing::Delayed { servers, .. } => {
            let takes = rule.moves.iter().filter(|step| step.take != Expr::ZERO);
            let pairs: Vec<TokenStream> = takes
                .map(|step| {
                    let (tokens, take) = (block.place(step.place), block.value(&step.take));
                    quote!((#tokens, #take))
                })
                .collect();
            let servers = block.value(servers);
            Term::value(quote!(enabling_degree([#(#pairs),*]).min(#servers)))
        }
    };
    let statements = block.statements;
    Some(quote!(#statements Some(#value)))
}

/// `None` for a rule whose firing is always a fault.
fn firing(rule: &Rule) -> Option<TokenStream> {
    let mut block = Block::new(Leaves::Slots);
    let (mut checks, mut stores) = (Vec::new(), TokenStream::new());
    for step in &rule.moves {
        let mut weights = Vec::new();
        for weight in [&step.take, &step.give] {
            let term = block.value(weight);
            let term = block.share(term);
            match weight.as_number() {
                Some(number) if !is_count(number) => return None,
                Some(_) => {}
                None => checks.push(quote!(is_count(#term))),
            }
            weights.push(term);
        }
        if !step.changes() {
            continue;
        }
        let (place, give) = (block.place(step.place), weights[1].clone());
        let after = match step.give.as_number().zip(step.take.as_number()).map(|(give, take)| give - take) {
            _ if step.reset => give,
            Some(change) if change < 0.0 => block.binary(Binary::Sub, place.clone(), block.number(-change)),
            Some(change) => block.binary(Binary::Add, place.clone(), block.number(change)),
            None => {
                let change = block.binary(Binary::Sub, give, weights[0].clone());
                block.binary(Binary::Add, place.clone(), change)
            }
        };
        let after = block.bind(&format_ident!("after{}", step.place), after);
        if !step.reset && step.give != Expr::ZERO {
            checks.push(quote!(#after < TOKEN_LIMIT));
        }
        stores.extend(quote!(#place = #after;));
    }
    for earning in &rule.earnings {
        let amount = block.value(&earning.amount);
        let amount = block.bind(&format_ident!("earned{}", earning.accumulator), amount);
        let accumulator = index(earning.accumulator);
        stores.extend(quote!(state[#accumulator] += #amount;));
    }
    if !checks.is_empty() {
        block.push(quote!(if !(#(#checks)&&*) { return false; }));
    }
    let statements = block.statements;
    Some(quote!(#statements #stores true))
}

/// The method `probe` of `Code`, unless the interpreter's will do.
pub(super) fn probe(net: &Net) -> Option<TokenStream> {
    let probes = &net.probes;
    let exprs =
        || probes.atoms.iter().chain(probes.accumulators.iter().filter_map(|accumulator| accumulator.rate.as_ref()));
    if !(1..=ALL_PROBES).contains(&exprs().map(size).sum()) || exprs().any(has_guarded_call) {
        return None;
    }
    let mut block = Block::new(Leaves::Indices);
    for (word, atoms) in probes.atoms.chunks(64).enumerate() {
        let bits: Vec<TokenStream> = (0_u32..)
            .zip(atoms)
            .map(|(bit, atom)| {
                let (bit, atom) = (index(bit), block.truth(atom));
                quote!((u64::from(#atom) << #bit))
            })
            .collect();
        let word = index(word);
        block.push(quote!(atoms[#word] = #(#bits)|*;));
    }
    for (number, accumulator) in probes.accumulators.iter().enumerate() {
        let (number, rate) = (index(number), block.value(accumulator.rate.as_ref().unwrap_or(&Expr::ZERO)));
        block.push(quote!(rates[#number] = #rate;));
    }
    let statements = block.statements;
    Some(quote! {
        fn probe(&self, model: &Model, state: &[f64], atoms: &mut [u64], rates: &mut [f64]) {
            let constants = model.constants();
            #statements
        }
    })
}

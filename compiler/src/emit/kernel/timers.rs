//! The timers of a kernel. The runtime's `lanes::timers` does their work, and this only describes them.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::net::{Binary, Delay, Expr, Law, Rule, Timing};

use super::effects::Effects;
use super::rates::{Propensity, weighed};
use crate::emit::expr::{Block, Leaves, Term, index};

/// The rows of one timer.
pub(super) const ROWS: usize = 3;

/// Whether the lanes can run this timing: a timer needs one server, and a delay that reads neither marking nor data.
pub(super) fn suits(timing: &Timing) -> bool {
    let Timing::Delayed { delay: Delay { law, parameters, within }, servers, .. } = timing else { return true };
    *servers == Expr::ONE
        && !matches!(law, Law::Empirical(_))
        && parameters.iter().chain(within.iter().flatten()).all(Expr::is_constant)
}

/// Starts and stops the timers of `timed`, and names when each is due in the array `timers`.
pub(super) fn follow(block: &mut Block, rules: &[Rule], timed: &[usize], effects: &Effects, first_row: usize) {
    let mut names = Vec::new();
    for (&transition, row) in timed.iter().zip((first_row..).step_by(ROWS).map(index)) {
        let (rule, name) = (&rules[transition], format_ident!("due{transition}"));
        let enabled = block.enabled(rule, &|_, _| false).unwrap_or_else(|| Term::mask(quote!(V::Mask::splat(true))));
        let (spent, (method, timing)) = (effects.spends(transition), timing(&rule.timing));
        let method = format_ident!("{method}");
        block.push(quote!(let #name = pack.#method(#row, #spent, #enabled, #timing);));
        names.push(name);
    }
    block.push(quote!(let timers = [#(#names),*];));
}

fn timing(timing: &Timing) -> (&'static str, TokenStream) {
    let value = |expr: &Expr| {
        let mut block = Block::new(Leaves::Indices);
        let (value, statements) = (block.value(expr), block.statements);
        if statements.is_empty() && expr.operands().is_empty() {
            quote!(#value)
        } else {
            quote!({ type V = f64; #statements #value })
        }
    };
    match timing {
        Timing::Delayed { delay, memory, .. } => {
            let (law, memory) = (format_ident!("{}", format!("{:?}", delay.law)), format_ident!("{memory:?}"));
            let parameters = delay.parameters.iter().map(value);
            let within = delay.within.as_ref().map(|ends| ends.each_ref().map(value));
            let within = within.map_or(quote!(None), |[low, high]| quote!(Some([#low, #high])));
            let parameters = quote!(&[#(#parameters),*]);
            (
                "delay",
                quote!(Delay { law: Law::#law, parameters: #parameters, within: #within, memory: Memory::#memory }),
            )
        }
        Timing::Scheduled { start, period, end, .. } => {
            let [start, period, end] = [start, period, end].map(value);
            ("schedule", quote!(Schedule { start: #start, period: #period, end: #end }))
        }
        Timing::Stochastic { .. } | Timing::Immediate { .. } => unreachable!("only a timed transition has a timer"),
    }
}

/// The weight of a timer that is due when the marking ends, and zero for any other.
pub(super) fn weight(block: &mut Block, transition: usize, rule: &Rule) -> Propensity {
    let (Timing::Delayed { weight, .. } | Timing::Scheduled { weight, .. }) = &rule.timing else {
        unreachable!("only a timed transition has a timer")
    };
    let due = format_ident!("due{transition}");
    let is_due = block.binary(Binary::Le, Term::value(quote!(#due)), Term::value(quote!(race.to)));
    weighed(block, weight, Some(is_due))
}

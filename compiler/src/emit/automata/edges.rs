//! The edges of one location: which lanes take which, and what that does. The lanes in the location are `here`.

use std::ops::Range;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use tallow_runtime::net::automaton::{Edge, Guard};
use tallow_runtime::net::{Binary, Expr, Net};

use super::track::{Track, variable};
use crate::emit::expr::{Block, Term, index};

pub(super) struct Edges<'t, 'n> {
    track: &'t Track<'n>,
    edges: &'n [Edge],
}

/// A guard whose parts have been evaluated and named, so that it can be asked about any time.
enum Named {
    Test(Term),
    Linear(Binary, Ident),
    Join(Binary, Vec<Named>),
}

impl<'t, 'n> Edges<'t, 'n> {
    pub fn new(track: &'t Track<'n>, edges: &'n [Edge]) -> Self {
        Self { track, edges }
    }

    /// Takes the edge that follows `event`.
    pub fn follow(&self) -> Option<TokenStream> {
        self.take_now(|block, edge| events(block, self.track.net, edge), TokenStream::new())
    }

    /// Takes an autonomous edge that is due at once.
    pub fn settle(&self) -> Option<TokenStream> {
        self.take_now(|_, _| None, quote!(walk.count_edge(taken);))
    }

    fn take_now(&self, fits: impl Fn(&mut Block, &Edge) -> Option<Term>, count: TokenStream) -> Option<TokenStream> {
        let (mut block, guards) = self.evaluate()?;
        for (number, (edge, guard)) in self.edges.iter().zip(&guards).enumerate() {
            let conditions = [Some(open(number)), fits(&mut block, edge), Some(guard.holds(&mut block, &quote!(time)))];
            let takes = block.join(Binary::And, conditions.into_iter().flatten())?;
            block.bind(&format_ident!("takes{number}"), takes);
        }
        block.push(self.take(count));
        Some(block.statements)
    }

    /// Takes the autonomous edge that comes due first within the stay.
    pub fn wait(&self) -> Option<TokenStream> {
        let (mut block, guards) = self.evaluate()?;
        block.push(quote!(let mut first = V::splat(f64::INFINITY);));
        let mut rivals = Block::new(block.leaves());
        for (number, guard) in guards.iter().enumerate() {
            let (due, open) = (format_ident!("due{number}"), open(number));
            block.push(quote!(let mut #due = V::splat(f64::INFINITY);));
            for line in guard.lines() {
                let mut near = Block::new(block.leaves());
                let (holds, statements) = (guard.holds(&mut near, &quote!(root)), near.statements);
                block.push(quote! {
                    let (root, near) = walk.root(#line);
                    if (near & #open).any() {
                        #statements
                        #due = walk.sooner(near & #open & (#holds), root, #due);
                    }
                });
            }
            block.push(quote!(first = first.lesser(#due);));
            let (takes, holds) = (format_ident!("takes{number}"), guard.holds(&mut rivals, &quote!(first)));
            rivals.push(quote!(let #takes = found & #open & (#due.equals(first) | #holds);));
        }
        let (rivals, take) = (rivals.statements, self.take(quote!(walk.count_edge(taken);)));
        block.push(quote! {
            let found = first.is_finite();
            if found.any() {
                #rivals
                Self::pass_time(walk, found, first);
                walk.time = V::select(found, first, walk.time);
                #take
            }
        });
        Some(block.statements)
    }

    /// Names the parts of each guard, and as `open0` and so on the lanes that may enter each target.
    fn evaluate(&self) -> Option<(Block, Vec<Named>)> {
        let label = |edge: &Edge| &self.track.automaton.locations[edge.target as usize].label;
        let mut exprs: Vec<&Expr> = self.edges.iter().map(label).collect();
        self.edges.iter().for_each(|edge| collect(&edge.guard, &mut exprs));
        let (mut block, mut parts) = (self.track.reading(exprs, quote!(walk.time)), 0);
        let guards = self.edges.iter().enumerate().map(|(number, edge)| {
            let label = block.truth(label(edge));
            let open = block.binary(Binary::And, Term::mask(quote!(here)), label);
            block.bind(&format_ident!("open{number}"), open);
            Named::of(&edge.guard, &mut block, &mut parts)
        });
        let guards: Vec<Named> = guards.collect();
        (!guards.is_empty()).then_some((block, guards))
    }

    /// Takes each edge in the lanes `takes0` and so on. Edges that do the same count as one.
    fn take(&self, count: TokenStream) -> TokenStream {
        let is_same = |a: &Edge, b: &Edge| a.target == b.target && a.updates == b.updates;
        let mut statements = quote!(let mut taken = V::Mask::splat(false););
        for (number, edge) in self.edges.iter().enumerate() {
            if self.edges[..number].iter().any(|earlier| is_same(earlier, edge)) {
                continue;
            }
            let twins = (0..self.edges.len()).filter(|&other| is_same(&self.edges[other], edge));
            let twins = twins.map(|twin| format_ident!("takes{twin}"));
            let mut block = self.track.reading(edge.updates.iter().map(|update| &update.value), quote!(walk.time));
            for update in &edge.updates {
                let (row, flows) = self.track.variable_row(variable(&update.variable).unwrap_or(0));
                let (row, value) = (index(row), block.value(&update.value));
                block.push(quote!(walk.assign(takes, #row, #flows, #value);));
            }
            let (updates, target) = (block.statements, index(edge.target));
            statements.extend(quote! {
                let takes = #(#twins)|*;
                if takes.any() {
                    walk.doubt(takes & taken);
                    taken = taken | takes;
                    #updates
                    walk.go(takes, #target);
                }
            });
        }
        quote!(#statements if taken.any() { #count moved = moved | taken; })
    }
}

fn open(edge: usize) -> Term {
    let name = format_ident!("open{edge}");
    Term::mask(quote!(#name))
}

impl Named {
    fn of(guard: &Guard, block: &mut Block, parts: &mut usize) -> Self {
        *parts += 1;
        let name = format_ident!("part{parts}");
        match guard {
            Guard::Test(test) => {
                let test = block.truth(test);
                Self::Test(block.bind(&name, test))
            }
            Guard::Fluid { .. } => unreachable!("the automata of a hybrid net are not compiled"),
            Guard::Linear { relation, sides, slope } => {
                let terms = [&sides[0], &sides[1], slope].map(|expr| block.value(expr));
                block.push(quote!(let #name = [#(#terms),*];));
                Self::Linear(*relation, name)
            }
            Guard::All(guards) | Guard::Any(guards) => {
                let op = if matches!(guard, Guard::All(_)) { Binary::And } else { Binary::Or };
                Self::Join(op, guards.iter().map(|guard| Self::of(guard, block, parts)).collect())
            }
        }
    }

    fn holds(&self, block: &mut Block, time: &TokenStream) -> Term {
        match self {
            Self::Test(test) => test.clone(),
            Self::Linear(relation, line) => {
                block.binary(*relation, Term::value(quote!(walk.gap(#line, #time))), block.number(0.0))
            }
            Self::Join(op, parts) => {
                let (parts, empty) =
                    (parts.iter().map(|part| part.holds(block, time)).collect::<Vec<_>>(), *op == Binary::And);
                block.join(*op, parts).unwrap_or_else(|| Term::mask(quote!(V::Mask::splat(#empty))))
            }
        }
    }

    fn lines(&self) -> Vec<&Ident> {
        match self {
            Self::Test(_) => Vec::new(),
            Self::Linear(_, line) => vec![line],
            Self::Join(_, parts) => parts.iter().flat_map(Self::lines).collect(),
        }
    }
}

pub(super) fn collect<'g>(guard: &'g Guard, exprs: &mut Vec<&'g Expr>) {
    match guard {
        Guard::Test(test) => exprs.push(test),
        Guard::Fluid { sides, .. } => exprs.extend(&sides[..]),
        Guard::Linear { sides, slope, .. } => exprs.extend(sides.iter().chain([slope])),
        Guard::All(parts) | Guard::Any(parts) => parts.iter().for_each(|part| collect(part, exprs)),
    }
}

/// The transitions that an edge follows, as engines number them.
fn followed<'e>(net: &'e Net, edge: &'e Edge) -> impl Iterator<Item = Range<usize>> + 'e {
    let position = |instance: u32| net.instances.partition_point(|&kept| kept < instance);
    edge.events.iter().map(move |range| position(range.start)..position(range.end)).filter(|range| !range.is_empty())
}

pub(super) fn follows_all(net: &Net, edge: &Edge) -> bool {
    followed(net, edge).map(|range| range.len()).sum::<usize>() == net.transition_count()
}

/// The lanes in which an edge follows `event`, unless it follows all transitions.
fn events(block: &mut Block, net: &Net, edge: &Edge) -> Option<Term> {
    let event = || Term::value(quote!(event));
    let within = |range: Range<usize>| {
        let (first, last) = (block.number(range.start as f64 + 1.0), block.number(range.end as f64));
        if range.len() == 1 {
            return block.binary(Binary::Eq, event(), first);
        }
        let (from, to) = (block.binary(Binary::Ge, event(), first), block.binary(Binary::Le, event(), last));
        block.binary(Binary::And, from, to)
    };
    let ranges: Option<Vec<Term>> = (!follows_all(net, edge)).then(|| followed(net, edge).map(within).collect());
    Some(block.join(Binary::Or, ranges?).unwrap_or_else(|| Term::mask(quote!(V::Mask::splat(false)))))
}

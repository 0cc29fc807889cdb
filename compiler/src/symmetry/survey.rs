//! What can be said of a net without listing its instances: its size, and its static subclasses.

use std::ops::ControlFlow;

use super::classes::Symmetry;
use super::uses::Level;
use super::{Lower, places, tag};
use crate::coloured::solve::{Stop, volume};
use crate::coloured::{ColouredNet, Tokens};
use crate::options::{Options, Size};
use crate::source::Sources;
use crate::unfold::{Unfolded, Unfolding, least_arcs, unsolved};

/// Colour sets whose colours meet, and how they fall into subclasses of interchangeable ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColourClass {
    /// The name of the largest set.
    pub name: String,
    pub colours: u64,
    /// There are none if each colour is taken to differ from all others.
    pub subclasses: Vec<Subclass>,
    /// There are none, but the net keeps each rotation of the colours.
    pub is_ordered: bool,
    pub splits: Vec<Split>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subclass {
    pub colours: String,
    pub size: u64,
}

/// Something that tells colours apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Split {
    pub what: String,
    /// Where it stands, as `file:line:column`, and its text.
    pub source: Option<(String, String)>,
}

pub(crate) fn survey(
    net: &ColouredNet<'_>,
    sources: &Sources,
    options: &Options,
    lower: Lower<'_>,
) -> Vec<ColourClass> {
    /// More of an expression than this is not quoted.
    const LONGEST_QUOTE: usize = 80;
    let mut symmetry = Symmetry::of(net);
    // Formulas that cannot be read without unfolding tag no colour, and their errors are reported elsewhere.
    _ = tag(&mut symmetry, &Unfolding::outline(net, sources, options), lower, &[]);
    let classes = symmetry.classes.iter().enumerate().map(|(index, class)| {
        let blocks = class.at(Level::Start).blocks.iter().filter(|_| !class.is_rigid);
        let splits = class.causes.iter().map(|cause| {
            let quote = |span| {
                sources
                    .text(span)
                    .split_whitespace()
                    .collect::<Vec<_>>()
                    .join(" ")
                    .chars()
                    .take(LONGEST_QUOTE)
                    .collect()
            };
            let source = cause.span.map(|span| (sources.origins().of(span), quote(span)));
            Split { what: cause.what.clone(), source }
        });
        ColourClass {
            name: net.sets[class.set].name.clone(),
            colours: class.at(Level::Measures).size(),
            subclasses: blocks
                .map(|block| Subclass { colours: symmetry.label(index, block), size: block.size })
                .collect(),
            is_ordered: class.is_ordered,
            splits: splits.collect(),
        }
    });
    classes.collect()
}

/// The number of instances that the coloured transitions would have without their guards.
pub(super) fn most_bindings(net: &ColouredNet<'_>) -> u64 {
    let axes =
        net.transitions.iter().map(|transition| &transition.bindings.domain.axes).filter(|axes| !axes.is_empty());
    axes.map(|axes| axes.iter().map(|&axis| net.sets[axis].len).fold(1, u64::saturating_mul))
        .fold(0, u64::saturating_add)
}

/// Adds the bindings of a transition to `count`, and stops once that is past `enough`.
fn count(symmetry: &Symmetry<'_>, transition: usize, steps: u64, enough: u64, count: &mut u64) -> Result<(), Stop> {
    let domain = &symmetry.net.transitions[transition].bindings.domain;
    symmetry.solve(domain, &symmetry.symmetric(), Level::Transitions, steps, &mut |sides, ways| {
        *count = count.saturating_add(volume(sides).saturating_mul(ways));
        if *count > enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}

/// As many of the transitions' instances as a quick search finds, up to the first number past `enough`.
pub(super) fn least_bindings(symmetry: &Symmetry<'_>, enough: u64) -> u64 {
    const STEPS: u64 = 20_000;
    let mut found = 0;
    (0..symmetry.net.transitions.len())
        .for_each(|transition| _ = count(symmetry, transition, STEPS, enough, &mut found));
    found
}

/// The size of a net, if its arcs can be counted without listing them or its places are too many to list. Each
/// unconditional term of an arc counts as a colour of its own.
pub(crate) fn size(net: &ColouredNet<'_>, options: &Options) -> Option<Unfolded<Size>> {
    let mut arcs = net.transitions.iter().flat_map(|transition| &transition.arcs);
    let are_single = arcs.all(|arc| matches!(arc.tokens[..], [Tokens { condition: None, subtracted: false, .. }]));
    (are_single || places(net) > options.node_limit()).then(|| count_all(net, options))
}

fn count_all(net: &ColouredNet<'_>, options: &Options) -> Unfolded<Size> {
    let (symmetry, mut size) = (Symmetry::of(net), Size { places: places(net), ..Size::default() });
    for (index, transition) in net.transitions.iter().enumerate() {
        let mut instances = 0;
        let stop = count(&symmetry, index, options.search_limit(), u64::MAX, &mut instances).err();
        // The colours of an undefined guard are those of a part of the variables.
        if let Some(error) = stop.and_then(|_| unsolved(net, &transition.bindings, transition.span, Stop::TooHard)) {
            return Err(vec![error]);
        }
        size.transitions = size.transitions.saturating_add(instances);
        size.arcs = size.arcs.saturating_add(instances.saturating_mul(least_arcs(net, transition)));
    }
    Ok(size)
}

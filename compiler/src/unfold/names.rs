//! Numbers the instances of places and transitions, within the limits on size.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use tallow_runtime::net::{Axis, Group, Names, Palette};

use super::{Extent, Unfolded, gather, least_arcs};
use crate::coloured::sets::{SetId, Sets};
use crate::coloured::solve::{Stop, for_each_point, volume};
use crate::coloured::{Bindings, ColouredNet, Transition};
use crate::diagnostic::Diagnostic;
use crate::options::Options;
use crate::source::{Origins, Sources, Span};

/// A sample takes a transition's bindings until they have this many arcs.
const SAMPLE_ARCS: u64 = 1_000_000;

/// When the samples have this many arcs together, the remaining ones are a thousand times smaller.
const ALL_SAMPLE_ARCS: u64 = 5_000_000;

/// A name without the backslashes that let any character stand in it.
pub fn unescape(name: &str) -> String {
    let mut is_escaped = false;
    let kept = name.chars().filter(|&letter| {
        is_escaped = letter == '\\' && !is_escaped;
        !is_escaped
    });
    kept.collect()
}

struct Numbering<'n> {
    sets: &'n Sets<'n>,
    origins: Origins<'n>,
    names: Names,
    palettes: FxHashMap<SetId, u32>,
}

impl<'n> Numbering<'n> {
    fn new(net: &'n ColouredNet<'n>, sources: &'n Sources) -> Self {
        Self { sets: &net.sets, origins: sources.origins(), names: Names::default(), palettes: FxHashMap::default() }
    }

    fn axis(&mut self, name: String, set: SetId) -> Axis {
        let palette = *self.palettes.entry(self.sets.palette_set(set)).or_insert_with(|| {
            self.names.palettes.push(self.sets.palette(set));
            self.names.palettes.len() as u32 - 1
        });
        Axis { name, palette }
    }

    fn add(&mut self, name: &str, span: Span, count: u64, axes: Vec<Axis>, colours: Vec<u32>) {
        let (origin, first) = (self.origins.of(span), self.names.len() as u32);
        self.names.groups.push(Group { name: unescape(name), origin, first, count: count as u32, axes, colours });
    }
}

/// Whether an error only says that the net is past the size limit.
pub fn is_too_large(error: &Diagnostic) -> bool {
    error.notes.iter().any(|note| note.ends_with("or raise the size limit"))
}

fn too_many(what: &str, name: &str, span: Span, options: &Options) -> Diagnostic {
    let message = format!("with `{name}`, the net unfolds to more than {} {what}", options.node_limit());
    Diagnostic::error(span, message).note("make the colour sets smaller, or raise the size limit")
}

pub(super) fn too_many_arcs(transition: &Transition<'_>, options: &Options) -> Diagnostic {
    let message = format!("with `{}`, the net unfolds to more than {} arcs", transition.name, options.arc_limit());
    Diagnostic::error(transition.span, message).note("make the colour sets smaller, or raise the size limit")
}

pub(super) fn of_places(net: &ColouredNet<'_>, sources: &Sources, options: &Options) -> Result<Names, Diagnostic> {
    let mut numbering = Numbering::new(net, sources);
    for place in &net.places {
        let count = place.set.map_or(1, |set| net.sets[set].len);
        if count > options.node_limit() - numbering.names.len() as u64 {
            return Err(too_many("places", place.name, place.span, options));
        }
        let (mut axes, mut colours) = (Vec::new(), Vec::new());
        if let Some(set) = place.set {
            let sets = &net.sets[set].axes;
            axes.extend(sets.iter().map(|&axis| numbering.axis(net.sets[axis].name.clone(), axis)));
            let mut colour = vec![0.0; sets.len()];
            for rank in 0..count {
                net.sets.write_colour(set, rank, &mut colour);
                colours.extend(sets.iter().zip(&colour).map(|(&axis, &code)| net.sets.index_of(axis, code)));
            }
        }
        numbering.add(place.name, place.span, count, axes, colours);
    }
    match find_clash(&numbering.names) {
        None => Ok(numbering.names),
        Some((name, first, second)) => {
            let error = Diagnostic::error(net.places[second].span, format!("two places unfold to the name `{name}`"));
            Err(if first == second { error } else { error.label(net.places[first].span, "this is the other") })
        }
    }
}

/// A name that two instances share, and the indices of their groups.
fn find_clash(names: &Names) -> Option<(String, usize, usize)> {
    let coloured = names.groups.iter().enumerate().filter(|(_, group)| !group.axes.is_empty());
    let coloured: FxHashMap<&str, usize> = coloured.map(|(index, group)| (group.name.as_str(), index)).collect();
    if coloured.is_empty() {
        return None;
    }
    let joins = |palette: &Palette| matches!(palette, Palette::Labels { labels, .. } if labels.iter().any(|label| label.contains('_')));
    let joining: Vec<bool> = names.palettes.iter().map(joins).collect();
    let mut is_suspect = vec![false; names.groups.len()];
    for (index, group) in names.groups.iter().enumerate() {
        is_suspect[index] |= group.axes.iter().filter(|axis| joining[axis.palette as usize]).count() > 1;
        for other in group.name.match_indices('_').filter_map(|(end, _)| coloured.get(&group.name[..end])) {
            (is_suspect[index], is_suspect[*other]) = (true, true);
        }
    }
    let mut seen = FxHashMap::default();
    let suspects = names.groups.iter().enumerate().filter(|(index, _)| is_suspect[*index]);
    let mut instances = suspects.flat_map(|(index, group)| group.instances().map(move |instance| (index, instance)));
    instances
        .find_map(|(index, instance)| Some((seen.insert(names.name(instance), index)?, index, instance)))
        .map(|(first, second, instance)| (names.name(instance), first, second))
}

/// The names of the transitions, and the indices of those that have more instances than were taken.
pub(super) fn of_transitions(
    net: &ColouredNet<'_>,
    sources: &Sources,
    options: &Options,
    extent: Extent,
) -> Unfolded<(Names, Vec<usize>)> {
    let mut numbering = Numbering::new(net, sources);
    let (mut sampled, mut arcs, mut is_too_large) = (Vec::new(), 0_u64, false);
    gather(net.transitions.iter().enumerate().map_while(|(index, transition)| {
        if is_too_large {
            return None;
        }
        let width = least_arcs(net, transition).max(1);
        let (nodes, by_arcs) = (options.node_limit(), options.arc_limit().saturating_sub(arcs) / width);
        let room = match extent {
            Extent::Whole => (nodes - numbering.names.len() as u64).min(by_arcs),
            Extent::Sample if arcs < ALL_SAMPLE_ARCS => (SAMPLE_ARCS / width).max(1).min(by_arcs),
            Extent::Sample => (SAMPLE_ARCS / 1000 / width).max(1).min(by_arcs),
        };
        let (mut count, mut colours) = (0, Vec::new());
        let domain = &transition.bindings.domain;
        let outcome = domain.solve(&net.sets, options.search_limit(), &mut |sides| {
            if extent == Extent::Whole && volume(sides) > room - count {
                return ControlFlow::Break(());
            }
            for_each_point(sides, &mut |slots| {
                if count == room {
                    return ControlFlow::Break(());
                }
                count += 1;
                colours.extend(domain.axes.iter().zip(slots).map(|(&axis, &code)| net.sets.index_of(axis, code)));
                ControlFlow::Continue(())
            })
        });
        match outcome {
            Ok(()) => {}
            Err(Stop::Enough) if extent == Extent::Sample && room > 0 => sampled.push(index),
            Err(Stop::Enough) => {
                is_too_large = true;
                return Some(Err(match room == by_arcs {
                    true => too_many_arcs(transition, options),
                    false => too_many("transitions", transition.name, transition.span, options),
                }));
            }
            Err(stop) => return Some(unsolved(net, &transition.bindings, transition.span, stop).map_or(Ok(()), Err)),
        }
        arcs += count * width;

        let mut axes = Vec::new();
        for &(variable, set) in &transition.bindings.variables {
            let sets = &net.sets[set].axes;
            let name = |position| if sets.len() == 1 { variable.to_owned() } else { format!("{variable}:{position}") };
            axes.extend((1..).zip(sets).map(|(position, &axis)| numbering.axis(name(position), axis)));
        }
        numbering.add(transition.name, transition.span, count, axes, sorted(colours, domain.axes.len()));
        Some(Ok(()))
    }))?;
    Ok((numbering.names, sampled))
}

fn sorted(table: Vec<u32>, width: usize) -> Vec<u32> {
    if width == 0 || table.chunks(width).is_sorted() {
        return table;
    }
    let mut rows: Vec<&[u32]> = table.chunks(width).collect();
    rows.sort();
    rows.concat()
}

/// Words the reason why the solver gave up, unless it was asked to.
pub fn unsolved(net: &ColouredNet<'_>, bindings: &Bindings<'_>, span: Span, stop: Stop) -> Option<Diagnostic> {
    match stop {
        Stop::Enough => None,
        Stop::TooHard => Some(
            Diagnostic::error(span, "the condition on these variables takes too long to solve")
                .note("make the colour sets smaller, or raise the size limit"),
        ),
        Stop::Undefined(slots) => {
            let error = Diagnostic::error(span, "a guard or predicate here is undefined, as after a division by zero");
            Some(with_binding(error, net, bindings, &slots))
        }
    }
}

/// Adds a note with the colours of the variables, if there are any.
pub(super) fn with_binding(
    error: Diagnostic,
    net: &ColouredNet<'_>,
    bindings: &Bindings<'_>,
    mut slots: &[f64],
) -> Diagnostic {
    let colours = bindings.variables.iter().map(|&(name, set)| {
        let colour = slots.split_off(..net.sets[set].axes.len()).expect("there is a slot for each axis");
        format!("{name} = {}", net.sets.spell_colour(set, colour))
    });
    let colours: Vec<String> = colours.collect();
    if colours.is_empty() { error } else { error.note(format!("for {}", colours.join(", "))) }
}

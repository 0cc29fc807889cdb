//! The initial marking, as products of subclasses.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use tallow_runtime::model::interpret::is_count;

use super::classes::Symmetry;
use super::uses::Level;
use crate::coloured::solve::for_each_point;
use crate::coloured::{Part, Tokens};
use crate::diagnostic::Diagnostic;
use crate::unfold::Unfolding;

/// The tokens of each place and colour. In a merged class, the first colour of a subclass stands for each of them.
pub type Start = BTreeMap<(u32, Vec<i64>), f64>;

pub fn start(
    symmetry: &Symmetry<'_>,
    outline: &Unfolding<'_>,
    merged: &[bool],
    limit: u64,
) -> Result<Start, Diagnostic> {
    let mut builder = Builder { symmetry, outline, merged, room: limit, start: Start::new() };
    for (index, place) in (0..).zip(&symmetry.net.places) {
        for portion in &place.marking {
            let mut flaw = None;
            let outcome =
                symmetry.solve(&portion.bindings.domain, merged, Level::Start, 10 * limit, &mut |sides, _| {
                    for_each_point(sides, &mut |slots| {
                        flaw = portion.tokens.iter().find_map(|tokens| builder.add(index, tokens, slots).err());
                        if flaw.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                    })
                });
            if outcome.is_err() {
                let flaw = flaw.unwrap_or_else(|| "its predicate is undefined, or too hard to solve".to_owned());
                let message = format!("the marking of `{}` cannot be listed: {flaw}", place.name);
                return Err(Diagnostic::error(portion.span, message));
            }
        }
    }
    builder.start.retain(|_, count| *count != 0.0);
    match builder.start.iter().find(|(_, count)| !is_count(**count)) {
        Some(((place, _), count)) => {
            let place = &symmetry.net.places[*place as usize];
            let message = format!("`{}` would start with {count}, but a number of tokens is whole", place.name);
            Err(Diagnostic::error(place.span, message + ", from 0 to 2^53 - 1"))
        }
        None => Ok(builder.start),
    }
}

struct Builder<'a> {
    symmetry: &'a Symmetry<'a>,
    outline: &'a Unfolding<'a>,
    merged: &'a [bool],
    room: u64,
    start: Start,
}

impl Builder<'_> {
    fn spend(&mut self, colours: u64) -> Result<(), String> {
        self.room = self.room.checked_sub(colours).ok_or("it has too many colours that are not interchangeable")?;
        Ok(())
    }

    fn add(&mut self, place: u32, tokens: &Tokens, slots: &[f64]) -> Result<(), String> {
        let (symmetry, sets) = (self.symmetry, &self.symmetry.net.sets);
        self.spend(1)?;
        let holds = tokens.condition.as_ref().map_or(1.0, |condition| condition.eval(sets, slots));
        if holds == 0.0 {
            return Ok(());
        }
        let count = self.outline.value(&self.outline.lower(&tokens.count, slots)?).filter(|_| !holds.is_nan());
        let count = count.ok_or("a predicate or a number in it is undefined")?;
        if count == 0.0 {
            return Ok(());
        }
        let mut colours: Vec<Vec<f64>> = vec![Vec::new()];
        for part in &tokens.colour {
            match *part {
                Part::One(ref term) => colours.iter_mut().for_each(|colour| colour.push(term.eval(sets, slots))),
                Part::All(set) => {
                    for &axis in &sets[set].axes {
                        let class = symmetry.class_of(axis);
                        let choices: Vec<i64> = if self.merged[class] {
                            let blocks = symmetry.blocks_in(symmetry.classes[class].at(Level::Start), axis);
                            blocks.map(|(_, block)| block.first()).collect()
                        } else {
                            sets[axis].ranges().flat_map(|(a, b)| a..=b).take(self.room as usize + 1).collect()
                        };
                        self.spend(colours.len() as u64 * choices.len() as u64)?;
                        let longer =
                            |colour: Vec<f64>| choices.iter().map(move |&x| [&colour[..], &[x as f64]].concat());
                        colours = colours.into_iter().flat_map(longer).collect();
                    }
                    colours.retain(|colour| sets.rank(set, &colour[colour.len() - sets[set].axes.len()..]).is_some());
                }
            }
        }
        let has_all = tokens.colour.iter().any(|part| matches!(part, Part::All(_)));
        for colour in colours {
            let own = symmetry.net.places[place as usize].set;
            if let Some(set) = own.filter(|&set| sets.rank(set, &colour).is_none()) {
                if has_all && sets[set].axes.iter().zip(&colour).all(|(&axis, &x)| sets[axis].rank_of(x).is_some()) {
                    continue;
                }
                return Err(format!("the colour {} is not in `{}`", sets.spell_colour(set, &colour), sets[set].name));
            }
            let sum = self.start.entry((place, colour.iter().map(|&x| x as i64).collect())).or_default();
            *sum += if tokens.subtracted { -count } else { count };
        }
        Ok(())
    }
}

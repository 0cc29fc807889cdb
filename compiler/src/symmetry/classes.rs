//! Colour classes, and their static subclasses of interchangeable colours.

use std::ops::ControlFlow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::partition::{Block, Partition, Piece};
use super::uses::{Cause, Level, Use, Uses};
use crate::coloured::ColouredNet;
use crate::coloured::interval::Interval;
use crate::coloured::sets::{SetId, Sets};
use crate::coloured::solve::{Domain, Stop};
use crate::coloured::term::Term;

/// A class with more static subclasses than this counts as having no symmetry.
const MOST_SUBCLASSES: usize = 256;
/// The same, for the subclasses that only the initial marking tells apart.
const MOST_STARTS: usize = 1024;
/// The most ranges that are looked at to find where one function of a colour changes.
const MOST_RANGES: u32 = 1 << 22;

/// Scalar colour sets whose colours meet.
pub struct Class {
    /// The largest of the sets.
    pub set: SetId,
    /// For each [`Level`], the colours that it cannot tell apart. Only the first means anything in a rigid class.
    pub levels: [Partition; 3],
    /// Each colour is taken to differ from all others.
    pub is_rigid: bool,
    /// It is rigid only by successors and predecessors, so the net and its initial marking keep each rotation.
    pub is_ordered: bool,
    pub causes: Vec<Cause>,
}

impl Class {
    pub fn at(&self, level: Level) -> &Partition {
        &self.levels[level as usize]
    }

    pub fn refine(&mut self, pieces: &[Piece], cause: &Cause) {
        let last = if self.is_rigid { Level::Measures } else { Level::Start };
        for level in cause.level as usize..=last as usize {
            let is_split = self.levels[level].refine(pieces);
            if is_split && level == cause.level as usize && !self.is_rigid && !self.causes.contains(cause) {
                self.causes.push(cause.clone());
            }
        }
        let [_, subclasses, starts] = &self.levels;
        let is_discrete = subclasses.blocks.iter().all(|block| block.size == 1);
        if is_discrete || subclasses.blocks.len() > MOST_SUBCLASSES || starts.blocks.len() > MOST_STARTS {
            self.make_rigid(cause);
        }
    }

    fn make_rigid(&mut self, cause: &Cause) {
        if !std::mem::replace(&mut self.is_rigid, true) && !self.causes.contains(cause) {
            self.causes.push(cause.clone());
        }
    }
}

pub struct Symmetry<'n> {
    pub net: &'n ColouredNet<'n>,
    pub classes: Vec<Class>,
    class_of: FxHashMap<SetId, usize>,
    /// The constants whose values a reduced net rests on.
    pub constants: Vec<u32>,
}

impl<'n> Symmetry<'n> {
    pub fn of(net: &'n ColouredNet<'n>) -> Self {
        let (uses, sets) = (Uses::of(net), &net.sets);
        let mut families: Vec<Vec<SetId>> = Vec::new();
        for (found, _) in &uses.found {
            let pair = match *found {
                Use::Joins(a, b) => [a, b],
                Use::Asks(set, _) | Use::Names(set, _) | Use::Turns(set) | Use::Computes(set) => [set; 2],
            };
            let [a, b] = pair.map(|set| {
                families.iter().position(|family| family.contains(&set)).unwrap_or_else(|| {
                    families.push(vec![set]);
                    families.len() - 1
                })
            });
            if a != b {
                let later = families.remove(a.max(b));
                families[a.min(b)].extend(later);
            }
        }

        let mut symmetry = Self { net, classes: Vec::new(), class_of: FxHashMap::default(), constants: uses.constants };
        for family in families {
            symmetry.class_of.extend(family.iter().map(|&set| (set, symmetry.classes.len())));
            let whole = Partition::whole(family.iter().flat_map(|&set| sets[set].ranges()).collect());
            let set = *family.iter().rev().max_by_key(|&&set| sets[set].len).expect("a family has a set");
            let (is_rigid, levels) = (whole.size() < 2, [whole.clone(), whole.clone(), whole]);
            let mut class = Class { set, levels, is_rigid, is_ordered: false, causes: Vec::new() };
            for set in family {
                let mut pieces: Vec<Piece> = sets[set].ranges().map(|(first, last)| (first, last, 0)).collect();
                pieces.sort_unstable();
                let what = format!("the colour set `{}`", sets[set].name);
                class.refine(&pieces, &Cause { level: Level::Measures, what, span: None });
            }
            symmetry.classes.push(class);
        }
        // The turns go last, to find a class that nothing else has split.
        let (turns, others): (Vec<_>, Vec<_>) =
            uses.found.iter().partition(|(found, _)| matches!(found, Use::Turns(_)));
        for (found, cause) in others.into_iter().chain(turns) {
            let (Use::Asks(set, _) | Use::Names(set, _) | Use::Turns(set) | Use::Computes(set)) = *found else {
                continue;
            };
            let class = &mut symmetry.classes[symmetry.class_of[&set]];
            if matches!(found, Use::Turns(_)) {
                let is_whole = !class.is_rigid && class.at(Level::Start).blocks.len() == 1;
                // Two sets may have the same colours in different orders.
                class.is_ordered = (is_whole || class.is_ordered) && set == class.set;
            }
            let pieces = match found {
                _ if class.is_rigid => continue,
                Use::Asks(_, function) => pieces(sets, set, function),
                Use::Names(_, colour) => Some(vec![(*colour as i64, *colour as i64, 0)]),
                _ => None,
            };
            match pieces {
                Some(pieces) => class.refine(&pieces, cause),
                None => class.make_rigid(cause),
            }
        }
        symmetry
    }

    pub fn class_of(&self, axis: SetId) -> usize {
        self.class_of[&axis]
    }

    pub fn known_class_of(&self, set: SetId) -> Option<usize> {
        self.class_of.get(&set).copied()
    }

    /// The scalar sets of a place's components.
    pub fn axes(&self, place: u32) -> &'n [SetId] {
        self.net.places[place as usize].set.map_or(&[], |set| &self.net.sets[set].axes)
    }

    /// The blocks that lie in a set. None lies partly in it.
    pub fn blocks_in<'p>(&self, partition: &'p Partition, set: SetId) -> impl Iterator<Item = (u32, &'p Block)> {
        let set = &self.net.sets[set];
        (0..).zip(&partition.blocks).filter(move |(_, block)| set.rank_of(block.first() as f64).is_some())
    }

    /// Calls `found` with boxes of bindings, and with the number of bindings that each one in the box stands for. Of the
    /// classes that are `merged`, only one binding is given for each choice of subclasses and of equal variables.
    ///
    /// At [`Level::Start`] a variable stands for a whole subclass, and always has its first colour.
    pub fn solve(
        &self,
        domain: &Domain,
        merged: &[bool],
        level: Level,
        steps: u64,
        found: &mut dyn FnMut(&[Interval], u64) -> ControlFlow<()>,
    ) -> Result<(), Stop> {
        let is_merged = |axis: SetId| merged[self.class_of(axis)];
        let axes: Vec<SetId> = domain.axes.iter().copied().filter(|&axis| !is_merged(axis)).collect();
        let (mut pending, mut patterns) = (vec![(Vec::<Option<i64>>::new(), 1_u64)], 0);
        while let Some((chosen, ways)) = pending.pop() {
            patterns += 1;
            if patterns > steps {
                return Err(Stop::TooHard);
            }
            let extended = |colour, more: u64| ([&chosen[..], &[colour]].concat(), ways.saturating_mul(more));
            let known = pending.len();
            match domain.axes.get(chosen.len()) {
                Some(&axis) if !is_merged(axis) => pending.push(extended(None, 1)),
                Some(&axis) => {
                    let class = self.class_of(axis);
                    let is_taken = |colour: &i64| {
                        let mut earlier = chosen.iter().zip(&domain.axes);
                        level != Level::Start
                            && earlier.any(|(own, &axis)| *own == Some(*colour) && self.class_of(axis) == class)
                    };
                    for (_, block) in self.blocks_in(self.classes[class].at(level), axis) {
                        let taken = block.colours().take_while(is_taken).count();
                        pending.extend(block.colours().take(taken).map(|colour| extended(Some(colour), 1)));
                        let fresh = block.colours().nth(taken);
                        pending.extend(fresh.map(|colour| extended(Some(colour), block.size - taken as u64)));
                    }
                    pending[known..].reverse();
                }
                None => {
                    let mut open = (0..).map(Term::Slot);
                    let fill = |colour: &Option<i64>| colour.map(|x| Term::Number(x as f64)).or_else(|| open.next());
                    let arguments: Vec<Term> = chosen.iter().filter_map(fill).collect();
                    let rest = Domain { axes: axes.clone(), condition: domain.condition.substitute(&arguments) };
                    let whole = |sides: &[Interval]| -> Vec<Interval> {
                        let mut sides = sides.iter().copied();
                        let side = |x: &Option<i64>| x.map(|x| Interval::point(x as f64)).or_else(|| sides.next());
                        chosen.iter().filter_map(side).collect()
                    };
                    rest.solve(&self.net.sets, steps, &mut |sides| found(&whole(sides), ways))?;
                }
            }
        }
        Ok(())
    }

    /// For each class, whether it has interchangeable colours.
    pub fn symmetric(&self) -> Vec<bool> {
        self.classes.iter().map(|class| !class.is_rigid).collect()
    }

    /// How a subclass is written: `all`, `3`, `2..9`, or `1+5..7`.
    pub fn label(&self, class: usize, block: &Block) -> String {
        /// A subclass with more runs is written by its first ones.
        const MOST_RUNS: usize = 4;
        let (class, sets) = (&self.classes[class], &self.net.sets);
        if block.size > 1 && block.size == class.at(Level::Measures).size() {
            return "all".to_owned();
        }
        let kind = sets[class.set].kind().expect("a class is of scalars");
        let spell = |x: i64| sets.label(x as f64).map_or_else(|| sets.spell(kind, x as f64), str::to_owned);
        let run = |&(a, b): &(i64, i64)| if a == b { spell(a) } else { format!("{}..{}", spell(a), spell(b)) };
        let runs = block.runs.iter().take(MOST_RUNS).map(run);
        runs.chain((block.runs.len() > MOST_RUNS).then(|| "etc".to_owned())).collect::<Vec<_>>().join("+")
    }
}

/// The ranges of a set on which a function of a colour is constant, unless it has too many values.
fn pieces(sets: &Sets<'_>, set: SetId, function: &Term) -> Option<Vec<Piece>> {
    let mut pending: Vec<(i64, i64)> = sets[set].ranges().collect();
    pending.sort_unstable_by(|a, b| b.cmp(a));
    let (mut pieces, mut values) = (Vec::new(), FxHashSet::default());
    for _ in 0..MOST_RANGES {
        let Some((first, last)) = pending.pop() else { return Some(pieces) };
        let range = [Interval { low: first as f64, high: last as f64 }];
        if first < last && !Interval::of(function, sets, &range).is_point() {
            let middle = first + (last - first) / 2;
            pending.extend([(middle + 1, last), (first, middle)]);
            continue;
        }
        // A rate may pass through an infinity and still have a value, so undefined colours are not alike.
        let value = Some(function.eval(sets, &[first as f64])).filter(|value| !value.is_nan());
        let key = value.map_or(u64::MAX - pieces.len() as u64, |value| (value + 0.0).to_bits());
        pieces.push((first, last, key));
        if values.insert(key) && values.len() > MOST_STARTS {
            return None;
        }
    }
    None
}

//! A symbolic marking: sparse tokens over named colours and groups, which split and merge.

use std::collections::{BTreeMap, BTreeSet};

use super::{Colours, Program, WIDTH, group_of, member};
use crate::random::Stream;

const LOWEST: Colours = [i64::MIN; WIDTH];
const HIGHEST: Colours = [i64::MAX; WIDTH];

/// Colours that can be swapped for each other in any one component of a token without changing the marking.
#[derive(Clone, Debug)]
pub struct Group {
    pub class: u32,
    pub cell: u32,
    /// `None` while it is undecided which static subclasses of the cell its members are from. All undecided members
    /// of a cell are equally likely to be any of its undecided colours.
    pub subclass: Option<u32>,
    /// Zero once it has been merged into another.
    pub size: u64,
    /// The timers that belong to its one member.
    pins: u32,
    /// A hash of its tokens, with itself left out.
    signature: u64,
    filed: Option<Label>,
}

/// The class, cell, pinning, signature and index of a group. Candidates for a merge are neighbours in this order.
type Label = (u32, u32, bool, u64, u32);

#[derive(Clone, Debug, Default)]
pub struct Marking {
    tokens: BTreeMap<(u32, Colours), f64>,
    /// Each token by each of its components: the value, place, position and colour.
    by_value: BTreeSet<(i64, u32, u8, Colours)>,
    widths: Vec<usize>,
    /// For each place, the number of its entries in `tokens`.
    pub entries: Vec<u32>,
    pub groups: Vec<Group>,
    labels: BTreeSet<Label>,
    /// For each class and subclass, how many of its colours are undecided.
    undecided: Vec<Vec<u64>>,
    /// The groups whose tokens or pins have changed, and that may now have a twin.
    pub touched: Vec<u32>,
    /// The groups whose members have changed.
    pub resized: Vec<u32>,
    /// Indices that were given up, and that events may still name.
    retired: Vec<u32>,
    spare: Vec<u32>,
}

impl Marking {
    pub fn new(program: &Program) -> Self {
        let mut marking = Self {
            widths: program.places.iter().map(|place| place.axes.len()).collect(),
            entries: vec![0; program.places.len()],
            undecided: program.classes.iter().map(|class| vec![0; class.subclasses.len()]).collect(),
            ..Self::default()
        };
        for &(class, subclass, size) in &program.groups {
            let cell = program.classes[class as usize].subclasses[subclass as usize].1;
            marking.add(Group { class, cell, subclass: Some(subclass), size, pins: 0, signature: 0, filed: None });
        }
        program.tokens.iter().for_each(|&(place, colour, count)| marking.set(place, colour, count));
        marking
    }

    pub fn count(&self, place: u32, colour: &Colours) -> f64 {
        self.tokens.get(&(place, *colour)).copied().unwrap_or(0.0)
    }

    pub fn token_count(&self) -> usize {
        self.tokens.len()
    }

    pub fn tokens_on(&self, place: u32) -> impl Iterator<Item = (&Colours, f64)> {
        self.tokens.range((place, LOWEST)..=(place, HIGHEST)).map(|((_, colour), &count)| (colour, count))
    }

    pub fn tokens_with(&self, place: u32, position: u8, value: i64) -> impl Iterator<Item = &Colours> {
        self.by_value.range((value, place, position, LOWEST)..=(value, place, position, HIGHEST)).map(|entry| &entry.3)
    }

    fn occurrences(&self, group: u32) -> impl Iterator<Item = (u32, usize, Colours)> {
        let range = (member(group), 0, 0, LOWEST)..=(member(group), u32::MAX, 0, LOWEST);
        self.by_value.range(range).map(|&(_, place, position, colour)| (place, usize::from(position), colour))
    }

    pub fn groups_of(&self, class: u32) -> impl Iterator<Item = u32> {
        self.labels.range((class, 0, false, 0, 0)..(class + 1, 0, false, 0, 0)).map(|label| label.4)
    }

    /// The number of colours that a value of a token stands for.
    pub fn size(&self, value: i64) -> u64 {
        group_of(value).map_or(1, |group| self.groups[group as usize].size)
    }

    /// A colour that behaves like a value. That of an undecided group is right only about its cell.
    pub fn example(&self, program: &Program, value: i64) -> f64 {
        let Some(group) = group_of(value).map(|group| &self.groups[group as usize]) else { return value as f64 };
        let subclasses = &program.classes[group.class as usize].subclasses;
        let of_cell =
            || subclasses.iter().position(|subclass| subclass.1 == group.cell).expect("a cell has a subclass");
        subclasses[group.subclass.map_or_else(of_cell, |subclass| subclass as usize)].0 as f64
    }

    pub fn set(&mut self, place: u32, colour: Colours, count: f64) {
        let old = if count == 0.0 {
            self.tokens.remove(&(place, colour))
        } else {
            self.tokens.insert((place, colour), count)
        };
        let old = old.unwrap_or(0.0);
        let entries = &mut self.entries[place as usize];
        *entries = *entries + u32::from(count != 0.0) - u32::from(old != 0.0);
        for (position, &value) in (0..).zip(&colour[..self.widths[place as usize]]) {
            if count == 0.0 {
                self.by_value.remove(&(value, place, position, colour));
            } else if old == 0.0 {
                self.by_value.insert((value, place, position, colour));
            }
            if let Some(group) = group_of(value) {
                let [old, new] = [old, count].map(|count| hash(place, position, colour, count));
                let signature = &mut self.groups[group as usize].signature;
                *signature = signature.wrapping_sub(old).wrapping_add(new);
                self.touched.push(group);
            }
        }
    }

    fn add(&mut self, group: Group) -> u32 {
        let index = self.spare.pop().unwrap_or(self.groups.len() as u32);
        match self.groups.get_mut(index as usize) {
            Some(slot) => *slot = group,
            None => self.groups.push(group),
        }
        self.file(index);
        self.touched.push(index);
        self.resized.push(index);
        index
    }

    fn file(&mut self, index: u32) {
        let group = &mut self.groups[index as usize];
        let label = (group.size > 0).then_some((group.class, group.cell, group.pins > 0, group.signature, index));
        let old = std::mem::replace(&mut group.filed, label);
        if old != label {
            old.map(|old| self.labels.remove(&old));
            self.labels.extend(label);
        }
    }

    /// Gives some members a group of their own, and returns it. If they are all, that is the same group.
    pub fn split(&mut self, from: u32, size: u64) -> u32 {
        let old = &mut self.groups[from as usize];
        if old.size == size {
            return from;
        }
        old.size -= size;
        let new = Group { size, signature: 0, filed: None, ..*old };
        let new = self.add(new);
        self.resized.push(from);
        // One position at a time, so that a token with the group in several gets every combination.
        let mut positions: Vec<usize> = self.occurrences(from).map(|(_, position, _)| position).collect();
        positions.sort_unstable();
        positions.dedup();
        for wanted in positions {
            let tokens: Vec<_> = self.occurrences(from).filter(|(_, position, _)| *position == wanted).collect();
            for (place, position, colour) in tokens {
                self.set(place, with(colour, position, member(new)), self.count(place, &colour));
            }
        }
        new
    }

    pub fn pin(&mut self, binding: &Colours, by: i32) {
        for group in binding.iter().filter_map(|&value| group_of(value)) {
            let pins = &mut self.groups[group as usize].pins;
            *pins = pins.wrapping_add_signed(by);
            self.touched.push(group);
        }
    }

    /// The other groups of the same cell with the same tokens. A hash finds them, and their tokens decide.
    fn twins(&self, index: u32) -> Vec<u32> {
        let Some((class, cell, false, signature, _)) = self.groups[index as usize].filed else { return Vec::new() };
        let covers = |a: u32, b: u32| {
            let is_matched = |(place, position, colour)| {
                self.count(place, &colour) == self.count(place, &with(colour, position, member(b)))
            };
            self.occurrences(a).all(is_matched)
        };
        let alike = self.labels.range((class, cell, false, signature, 0)..=(class, cell, false, signature, u32::MAX));
        alike
            .map(|label| label.4)
            .filter(|&other| other != index && covers(index, other) && covers(other, index))
            .collect()
    }

    fn absorb(&mut self, keeper: u32, twin: u32) {
        for (place, _, colour) in self.occurrences(twin).collect::<Vec<_>>() {
            self.set(place, colour, 0.0);
        }
        self.groups[keeper as usize].size += std::mem::take(&mut self.groups[twin as usize].size);
        self.file(twin);
        self.retired.push(twin);
        self.resized.extend([keeper, twin]);
    }

    /// Merges each touched group with its twins of the same subclass. Returns the groups that it looked at.
    pub fn merge(&mut self) -> Vec<u32> {
        let mut seen = Vec::new();
        while !self.touched.is_empty() {
            let mut touched = std::mem::take(&mut self.touched);
            touched.sort_unstable();
            touched.dedup();
            touched.iter().for_each(|&group| self.file(group));
            for &group in &touched {
                let subclass = self.groups[group as usize].subclass;
                let mut twins = self.twins(group);
                twins.retain(|&twin| self.groups[twin as usize].subclass == subclass);
                if let Some((&keeper, others)) = twins.split_first() {
                    others.iter().chain([&group]).for_each(|&twin| self.absorb(keeper, twin));
                    seen.push(keeper);
                }
            }
            seen.extend(touched);
        }
        seen
    }

    /// Merges a group with its twins of other subclasses, and forgets which member is of which. That loses nothing
    /// if the cell has no undecided members elsewhere, whose chances it would change.
    pub fn forget(&mut self, program: &Program, index: u32) {
        let Group { class, cell, .. } = self.groups[index as usize];
        let (subclasses, undecided) = (&program.classes[class as usize].subclasses, &self.undecided[class as usize]);
        if subclasses.len() < 2 {
            return;
        }
        let in_cell = subclasses.iter().zip(undecided).filter(|(subclass, _)| subclass.1 == cell);
        let twins = self.twins(index);
        let family = || twins.iter().chain([&index]).map(|&group| &self.groups[group as usize]);
        let within: u64 = family().filter(|group| group.subclass.is_none()).map(|group| group.size).sum();
        if twins.is_empty() || within != in_cell.map(|(_, count)| count).sum::<u64>() {
            return;
        }
        for &group in twins.iter().chain([&index]) {
            let group = &mut self.groups[group as usize];
            if let Some(subclass) = group.subclass.take() {
                self.undecided[class as usize][subclass as usize] += group.size;
            }
        }
        twins.into_iter().for_each(|twin| self.absorb(index, twin));
    }

    /// Draws the subclass of each member of an undecided group, without replacement, and splits the group by them.
    pub fn decide(&mut self, program: &Program, index: u32, stream: &mut Stream) {
        let Group { class, cell, size, subclass: None, .. } = self.groups[index as usize] else { return };
        let (subclasses, undecided) = (&program.classes[class as usize].subclasses, &self.undecided[class as usize]);
        let urn: Vec<u64> =
            subclasses.iter().zip(undecided).map(|(own, &n)| if own.1 == cell { n } else { 0 }).collect();
        let (mut left, total) = (urn.clone(), urn.iter().sum::<u64>());
        // To draw those who are not in the group is as good, and may be quicker.
        let draws = size.min(total - size);
        for drawn in 0..draws {
            let mut target = rand::RngExt::random_range(stream, 0..total - drawn);
            let is_hit = |count: &&mut u64| target.checked_sub(**count).map(|rest| target = rest).is_none();
            *left.iter_mut().find(is_hit).expect("the target is below the sum") -= 1;
        }
        for (subclass, (all, left)) in (0..).zip(urn.into_iter().zip(left)) {
            let members = if draws == size { all - left } else { left };
            if members > 0 {
                self.undecided[class as usize][subclass as usize] -= members;
                let group = self.split(index, members);
                self.groups[group as usize].subclass = Some(subclass);
                self.touched.push(group);
                self.resized.push(group);
            }
        }
    }

    /// Lets new groups take the indices of merged ones. No event names those any longer.
    pub fn recycle(&mut self) {
        self.spare.append(&mut self.retired);
    }
}

fn with(mut colour: Colours, position: usize, value: i64) -> Colours {
    colour[position] = value;
    colour
}

fn hash(place: u32, position: u8, colour: Colours, count: f64) -> u64 {
    let mix = |hash: u64, word: u64| {
        let product = (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        product ^ product >> 29
    };
    let words = with(colour, usize::from(position), 0).map(|value| value as u64);
    let seed = mix(u64::from(place) << 8 | u64::from(position), count.to_bits());
    if count == 0.0 { 0 } else { words.into_iter().fold(seed, mix) }
}

//! The names of unfolded places and transitions, kept as tables and spelt on demand.

use std::cmp::Ordering;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The names of all places, or of all transitions. Instances are numbered from 0, group after group.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Names {
    pub groups: Vec<Group>,
    pub palettes: Vec<Palette>,
}

/// The instances of one declaration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Group {
    pub name: String,
    /// Where it is declared, as `file:line:column`.
    pub origin: String,
    pub first: u32,
    pub count: u32,
    /// One for each suffix of an instance's name. A plain declaration has none.
    pub axes: Vec<Axis>,
    /// For each instance and then each axis, an index into the axis's palette. Instances are in lexicographic order.
    pub colours: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    /// The variable that a transition binds. For a place, the name of the colour set.
    pub name: String,
    pub palette: u32,
}

/// The spellings of the colours of one set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Palette {
    /// Consecutive integers from this one.
    From(i64),
    /// A whole enumeration or union, or the truth values.
    Labels { set: String, labels: Vec<String> },
}

impl Palette {
    pub fn label(&self, colour: u32) -> String {
        match self {
            Self::From(first) => (first + i64::from(colour)).to_string(),
            Self::Labels { labels, .. } => labels[colour as usize].clone(),
        }
    }
}

impl Group {
    pub fn instances(&self) -> Range<u32> {
        self.first..self.first + self.count
    }

    /// The instance with these colours.
    pub fn instance(&self, colours: &[u32]) -> Option<u32> {
        let Range { mut start, mut end } = self.instances();
        while start < end {
            let middle = start + (end - start) / 2;
            match self.colours_of(middle).cmp(colours) {
                Ordering::Less => start = middle + 1,
                Ordering::Greater => end = middle,
                Ordering::Equal => return Some(middle),
            }
        }
        None
    }

    pub fn colours_of(&self, instance: u32) -> &[u32] {
        let width = self.axes.len();
        &self.colours[(instance - self.first) as usize * width..][..width]
    }
}

impl Names {
    pub fn len(&self) -> usize {
        self.groups.last().map_or(0, |group| group.instances().end as usize)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn group_of(&self, instance: u32) -> &Group {
        &self.groups[self.groups.partition_point(|group| group.instances().end <= instance)]
    }

    /// The name of each axis of an instance, with its colour.
    pub fn binding(&self, instance: u32) -> impl Iterator<Item = (&str, String)> {
        let group = self.group_of(instance);
        let label = |axis: &Axis, colour: u32| self.palettes[axis.palette as usize].label(colour);
        group.axes.iter().zip(group.colours_of(instance)).map(move |(axis, &c)| (axis.name.as_str(), label(axis, c)))
    }

    /// The name of an instance, such as `P_3_1`.
    pub fn name(&self, instance: u32) -> String {
        self.binding(instance).fold(self.group_of(instance).name.clone(), |name, (_, label)| name + "_" + &label)
    }

    /// The instances that a name stands for: all of a declaration, or else a single one.
    pub fn find(&self, name: &str) -> Option<Range<u32>> {
        if let Some(group) = self.groups.iter().find(|group| group.name == name) {
            return Some(group.instances());
        }
        let instance = self.groups.iter().find_map(|group| self.find_in(group, name.strip_prefix(&group.name)?))?;
        Some(instance..instance + 1)
    }

    /// The instance of a group whose name ends in `suffix`, such as `_3_1`.
    pub fn find_in(&self, group: &Group, suffix: &str) -> Option<u32> {
        let mut readings = Vec::new();
        self.read_suffix(&group.axes, suffix, &mut Vec::new(), &mut readings);
        readings.iter().find_map(|colours| group.instance(colours))
    }

    /// Finds each way to read `suffix` as colours. A label may itself hold an underscore, so there can be several.
    fn read_suffix(&self, axes: &[Axis], suffix: &str, colours: &mut Vec<u32>, readings: &mut Vec<Vec<u32>>) {
        let Some((axis, axes)) = axes.split_first() else {
            return readings.extend(suffix.is_empty().then(|| colours.clone()));
        };
        let Some(suffix) = suffix.strip_prefix('_') else { return };
        for end in suffix.match_indices('_').map(|(end, _)| end).chain([suffix.len()]) {
            let (label, rest) = suffix.split_at(end);
            let colour = match &self.palettes[axis.palette as usize] {
                Palette::From(first) => {
                    label.parse::<i64>().ok().and_then(|value| u32::try_from(value.checked_sub(*first)?).ok())
                }
                Palette::Labels { labels, .. } => {
                    labels.iter().position(|known| known == label).map(|index| index as u32)
                }
            };
            if let Some(colour) = colour {
                colours.push(colour);
                self.read_suffix(axes, rest, colours, readings);
                colours.pop();
            }
        }
    }
}

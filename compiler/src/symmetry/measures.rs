//! The places of a reduced net: each adds up the tokens of a declared place over a product of cells of colours.

use tallow_runtime::net::{Axis, Binary, Expr, Group, Names, Observer, Palette};

use super::classes::Symmetry;
use super::partition::{Partition, Piece};
use super::uses::{Cause, Level};
use crate::coloured::sets::{Kind, SetId};
use crate::coloured::term::join;

/// The most measures that a reduced net may have.
pub const MOST_MEASURES: u64 = 200_000;

pub struct Measures {
    /// For each class.
    pub cells: Vec<Partition>,
    /// A group for each declared place. A palette is a class, and a colour one of its cells.
    pub names: Names,
}

impl Measures {
    /// `outline` has a group for each declared place. There are no measures if they are too many.
    pub fn new(symmetry: &Symmetry<'_>, cells: Vec<Partition>, outline: &Names) -> Option<Self> {
        let (mut names, sets) = (Names::default(), &symmetry.net.sets);
        for (class, cells) in cells.iter().enumerate() {
            let labels = cells.blocks.iter().map(|block| symmetry.label(class, block)).collect();
            names.palettes.push(Palette::Labels { set: sets[symmetry.classes[class].set].name.clone(), labels });
        }
        for ((index, place), group) in (0..).zip(&symmetry.net.places).zip(&outline.groups) {
            let (mut rows, mut axes) = (vec![Vec::new()], Vec::new());
            for &axis in symmetry.axes(index) {
                let class = symmetry.class_of(axis);
                let own: Vec<_> = symmetry.blocks_in(&cells[class], axis).collect();
                if (names.len() + rows.len() * own.len()) as u64 > MOST_MEASURES {
                    return None;
                }
                rows = rows.iter().flat_map(|row| own.iter().map(|&cell| [&row[..], &[cell]].concat())).collect();
                axes.push(Axis { name: sets[axis].name.clone(), palette: class as u32 });
            }
            rows.retain(|row| {
                let colour: Vec<f64> = row.iter().map(|(_, cell)| cell.first() as f64).collect();
                row.iter().any(|(_, cell)| cell.size > 1)
                    || place.set.is_none_or(|set| sets.rank(set, &colour).is_some())
            });
            let colours = rows.iter().flatten().map(|&(cell, _)| cell).collect();
            let (first, count) = (names.len() as u32, rows.len() as u32);
            names.groups.push(Group { first, count, axes, colours, ..group.clone() });
        }
        Some(Self { cells, names })
    }

    /// The measure that counts the tokens of this colour.
    pub fn of(&self, place: u32, colour: &[i64]) -> Option<u32> {
        let group = &self.names.groups[place as usize];
        let cells = group.axes.iter().zip(colour).map(|(axis, &x)| self.cells[axis.palette as usize].index_of(x));
        group.instance(&cells.collect::<Option<Vec<u32>>>()?)
    }

    /// Whether a colour is the first of those that its measure counts.
    pub fn is_first(&self, place: u32, colour: &[i64]) -> bool {
        let mut axes = self.names.groups[place as usize].axes.iter().zip(colour);
        axes.all(|(axis, &x)| self.cells[axis.palette as usize].block_of(x).first() == x)
    }

    /// A column for a selection that is no single measure.
    pub fn observer(&self, name: &str, selection: &Selection) -> Observer {
        let group = &self.names.groups[selection.place as usize];
        let is_selected = |&measure: &u32| {
            group.axes.iter().zip(group.colours_of(measure)).zip(&selection.runs).all(|((axis, &cell), runs)| {
                let colour = self.cells[axis.palette as usize].blocks[cell as usize].first();
                runs.get(runs.partition_point(|run| run.1 < colour)).is_some_and(|run| run.0 <= colour)
            })
        };
        let total = sum(group.instances().filter(is_selected));
        Observer { name: name.to_owned(), value: Expr::binary(Binary::Div, total, Expr::Number(selection.copies)) }
    }
}

pub fn sum(places: impl Iterator<Item = u32>) -> Expr {
    let places: Vec<Expr> = places.map(Expr::Place).collect();
    if places.is_empty() { Expr::ZERO } else { join(Binary::Add, places) }
}

/// Adds a group whose instances have these labels, or a single plain instance.
pub fn add_group(names: &mut Names, name: &str, origin: &str, labels: Option<Vec<String>>) {
    let (first, count) = (names.len() as u32, labels.as_ref().map_or(1, Vec::len) as u32);
    let (mut axes, mut colours) = (Vec::new(), Vec::new());
    if let Some(labels) = labels {
        axes.push(Axis { name: "the binding".to_owned(), palette: names.palettes.len() as u32 });
        colours.extend(0..count);
        names.palettes.push(Palette::Labels { set: name.to_owned(), labels });
    }
    names.groups.push(Group { name: name.to_owned(), origin: origin.to_owned(), first, count, axes, colours });
}

/// The instances of a place whose components lie in ranges, as `S_2..9_all` names them.
pub struct Selection {
    pub place: u32,
    /// For each component, ascending ranges of colours.
    runs: Vec<Vec<(i64, i64)>>,
    /// How many selections with one and the same law it is the union of.
    copies: f64,
}

/// Whether a column is spelt like a mean, or like a selection of several colours.
pub fn may_select(column: &str) -> bool {
    mean_of(column.trim()).is_some() || column.contains("_all") || column.contains("..")
}

/// The `S_7` of `mean(S_7)`.
pub fn mean_of(column: &str) -> Option<&str> {
    column.strip_prefix("mean(")?.strip_suffix(')')
}

impl Selection {
    pub fn read(symmetry: &Symmetry<'_>, places: &Names, name: &str) -> Option<Self> {
        (0..).zip(&places.groups[..symmetry.net.places.len()]).find_map(|(place, group)| {
            let axes = Some(symmetry.axes(place)).filter(|axes| !axes.is_empty())?;
            let ranges = ranges(symmetry, axes, name.strip_prefix(&group.name)?)?;
            Some(Self { place, runs: ranges.into_iter().map(|range| vec![range]).collect(), copies: 1.0 })
        })
    }

    /// Its colour, if it is one instance.
    pub fn colour(&self) -> Option<Vec<i64>> {
        self.runs.iter().map(|runs| only_colour(runs)).collect()
    }

    /// Separates its colours from the others.
    ///
    /// For a mean, one colour of each class is first replaced by all that are interchangeable with it from the start.
    /// They have the same law, so it need not be told from them.
    pub fn tag(&mut self, symmetry: &mut Symmetry<'_>, name: &str) {
        let cause = Cause { level: Level::Measures, what: format!("the column `{name}`"), span: None };
        let classes: Vec<usize> = symmetry.axes(self.place).iter().map(|&axis| symmetry.class_of(axis)).collect();
        let is_whole = |runs: &[(i64, i64)]| runs == [EVERY_COLOUR];
        // The last component goes first, so that the first of a class finds the others tagged.
        for (position, &index) in classes.iter().enumerate().rev() {
            let class = &mut symmetry.classes[index];
            let mut peers = (0..classes.len()).filter(|&own| classes[own] == index && !is_whole(&self.runs[own]));
            let is_first = mean_of(name).is_some() && peers.next() == Some(position);
            let alike = match only_colour(&self.runs[position]).filter(|_| is_first) {
                Some(colour) if !class.is_rigid => Some(class.at(Level::Start).block_of(colour).runs.clone()),
                Some(_) if class.is_ordered && peers.next().is_none() => {
                    Some(symmetry.net.sets[class.set].ranges().collect())
                }
                _ => None,
            };
            if let Some(mut runs) = alike {
                runs.sort_unstable();
                self.copies *= runs.iter().map(|(first, last)| (last - first + 1) as f64).sum::<f64>();
                self.runs[position] = runs;
            }
            let pieces: Vec<Piece> = self.runs[position].iter().map(|&(first, last)| (first, last, 0)).collect();
            class.refine(&pieces, &cause);
        }
    }
}

const EVERY_COLOUR: (i64, i64) = (i64::MIN, i64::MAX - 1);

fn only_colour(runs: &[(i64, i64)]) -> Option<i64> {
    if let [(first, last)] = *runs { (first == last).then_some(first) } else { None }
}

fn ranges(symmetry: &Symmetry<'_>, axes: &[SetId], suffix: &str) -> Option<Vec<(i64, i64)>> {
    let Some((&axis, later)) = axes.split_first() else { return suffix.is_empty().then(Vec::new) };
    let (suffix, sets) = (suffix.strip_prefix('_')?, &symmetry.net.sets);
    let code = |word: &str| {
        let code = match sets[axis].kind()? {
            Kind::Bool => f64::from(word.parse::<bool>().ok()?),
            _ => sets.code(word).map(|(code, _)| code).or_else(|| Some(word.parse::<i64>().ok()? as f64))?,
        };
        sets[axis].rank_of(code).map(|_| code as i64)
    };
    suffix.match_indices('_').map(|(end, _)| end).chain([suffix.len()]).find_map(|end| {
        let (word, rest) = suffix.split_at(end);
        let range = match (code(word), word.split_once("..")) {
            (Some(colour), _) => (colour, colour),
            (_, Some((first, last))) => Some((code(first)?, code(last)?)).filter(|(first, last)| first <= last)?,
            _ => (word == "all").then_some(EVERY_COLOUR)?,
        };
        Some([vec![range], ranges(symmetry, later, rest)?].concat())
    })
}

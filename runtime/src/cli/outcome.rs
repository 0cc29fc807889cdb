//! The results of one setting, and of a whole study as `tallow` draws them.

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

use super::file::Identity;
use crate::ensemble::Ensemble;
use crate::net::Net;
use crate::simulate::{Columns, Table};
use crate::study::stored::{Real, pairs};
use crate::verify::{Answer, Report};

/// As JSON it has the fields of the command's own JSON, and is a stored format.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum Outcome {
    Answers(Report),
    Series(Series),
}

impl Outcome {
    pub fn answers(&self) -> &[Answer] {
        if let Self::Answers(report) = self { &report.results } else { &[] }
    }

    pub fn series(&self) -> Option<&Series> {
        if let Self::Series(series) = self { Some(series) } else { None }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Series {
    pub runs: u64,
    pub events: u64,
    pub engine: String,
    pub approximate: bool,
    pub time: Vec<f64>,
    #[serde(with = "pairs")]
    pub mean: Vec<(String, Vec<Real>)>,
    #[serde(with = "pairs")]
    pub sd: Vec<(String, Vec<Real>)>,
}

impl Series {
    pub(super) fn new(table: &Table, columns: &Columns<'_>, ensemble: &Ensemble<'_>) -> Self {
        let [mean, sd] = [Table::mean, Table::deviation].map(|cell| {
            let values = |column| (0..table.times.len()).map(|row| Real(cell(table, row, column))).collect();
            (0..columns.sources.len())
                .map(|column| (columns.name(ensemble.model().net(), column), values(column)))
                .collect()
        });
        let (engine, approximate) = (ensemble.engine().name().to_owned(), !ensemble.engine().is_exact());
        Self { runs: table.runs, events: table.firings, engine, approximate, time: table.times.clone(), mean, sd }
    }
}

/// A place that is coloured by a pair.
#[derive(Serialize, Deserialize)]
pub struct PlaceGrid {
    pub name: String,
    /// The name of each colour set, and the colours that occur.
    pub axes: [(String, Vec<String>); 2],
    /// The name of each instance, with its position on each axis.
    pub cells: Vec<(String, [usize; 2])>,
}

impl PlaceGrid {
    pub(super) fn all(net: &Net) -> Vec<Self> {
        let names = &net.places;
        let grid = |group: &crate::net::Group| {
            let used = [0, 1].map(|axis| {
                let mut used: Vec<u32> = group.instances().map(|place| group.colours_of(place)[axis]).collect();
                used.sort_unstable();
                used.dedup();
                used
            });
            let axes = [0, 1].map(|axis| {
                let palette = &names.palettes[group.axes[axis].palette as usize];
                (group.axes[axis].name.clone(), used[axis].iter().map(|&colour| palette.label(colour)).collect())
            });
            let position =
                |place| [0, 1].map(|axis| used[axis].partition_point(|&c| c < group.colours_of(place)[axis]));
            let cells = group.instances().map(|place| (names.name(place), position(place))).collect();
            Self { name: group.name.clone(), axes, cells }
        };
        names.groups.iter().filter(|group| group.axes.len() == 2 && group.count > 0).map(grid).collect()
    }
}

/// What a simulator hands back to `tallow` for `--plot` and `--report`. It is no stored format.
#[derive(Serialize, Deserialize)]
pub struct Exhibit {
    pub net: String,
    pub study: Identity,
    /// Each with the number of its setting.
    pub outcomes: Vec<(usize, Outcome)>,
    pub grids: Vec<PlaceGrid>,
    pub interrupted: bool,
    pub plot: Option<OsString>,
    pub report: Option<OsString>,
}

//! A tally as parts and checkpoints spell it. This is a stored format, and stays as it is when the tally changes.

use serde::{Deserialize, Serialize};

use super::tally::{Cell, Tally};
use crate::exact::Moments;
use crate::monitor::Stuck;
use crate::study::Piece;
use crate::study::stored::{self, Real, Sum, reals};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    runs: u64,
    accepted: u64,
    events: u64,
    undecided: u64,
    undecided_events: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    values: Vec<Values>,
    /// A table, a row, and the change from the row before in the sum of the runs' counts and of their squares.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    rows: Vec<(usize, i64, i64, i64)>,
    /// A cell, the observations in it, the least and the greatest.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    order: Vec<(i64, u64, Real, Real)>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    fractional: bool,
    /// A run, and the time and the marking at which it was cut off.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    cut_off: Vec<(u64, Real, Vec<Real>)>,
}

#[derive(Serialize, Deserialize)]
struct Values {
    finite: u64,
    infinite: u64,
    sum: Sum,
    squares: Sum,
}

impl Piece for Tally {
    fn merge(&mut self, other: Self) {
        Tally::merge(self, &other);
    }

    fn write(&self) -> String {
        let values = |(moments, infinite): &(Moments, u64)| Values {
            finite: moments.count,
            infinite: *infinite,
            sum: Sum::of(&moments.sum),
            squares: Sum::of(&moments.squares),
        };
        stored::write(&Stored {
            runs: self.runs,
            accepted: self.accepted,
            events: self.firings,
            undecided: self.undecided,
            undecided_events: self.undecided_firings,
            values: self.values.iter().map(values).collect(),
            rows: self.tables.iter().map(|(&(table, row), &[sum, squares])| (table, row, sum, squares)).collect(),
            order: self.order.iter().map(|(&key, cell)| (key, cell.count, Real(cell.least), Real(cell.most))).collect(),
            fractional: self.fractional,
            cut_off: self.stuck.iter().map(|(&run, stuck)| (run, Real(stuck.time), reals(&stuck.marking))).collect(),
        })
    }

    fn read(text: &str) -> Option<Self> {
        let stored: Stored = stored::read(text)?;
        let values = |Values { finite, infinite, sum, squares }| {
            (Moments { count: finite, sum: sum.exact(), squares: squares.exact() }, infinite)
        };
        let cell = |(key, count, Real(least), Real(most))| (key, Cell { count, least, most });
        let stuck = |(run, Real(time), marking): (u64, Real, Vec<Real>)| {
            (run, Stuck { time, marking: marking.iter().map(|tokens| tokens.0).collect() })
        };
        (stored.accepted.checked_add(stored.undecided)? <= stored.runs).then(|| Self {
            runs: stored.runs,
            accepted: stored.accepted,
            undecided: stored.undecided,
            firings: stored.events,
            undecided_firings: stored.undecided_events,
            values: stored.values.into_iter().map(values).collect(),
            tables: stored.rows.into_iter().map(|(table, row, sum, squares)| ((table, row), [sum, squares])).collect(),
            order: stored.order.into_iter().map(cell).collect(),
            fractional: stored.fractional,
            stuck: stored.cut_off.into_iter().map(stuck).collect(),
        })
    }
}

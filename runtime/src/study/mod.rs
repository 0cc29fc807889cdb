//! Studies: many settings, many processes, and runs that outlast a process.
//!
//! An analysis is a deterministic function of what its ranges of runs add up to, and asks a [`Ledger`] for those. The
//! ledger makes the runs here, has a crew of ranks make them, or finds them in its [`Book`]. A checkpoint is the book on
//! disk, and a part is the book of one shard. To resume or to merge is to do the analysis again with a book that is not
//! empty, so neither can change a result.

mod book;
mod crew;
mod ledger;
pub mod recipe;
pub mod stored;
pub mod sweep;

use std::fmt;
use std::ops::Range;
use std::str::FromStr;
use std::time::Instant;

pub use book::Book;
pub use crew::{Crew, Link};
pub use ledger::{Ledger, Saver};

use crate::ensemble::{Ensemble, Stops};
use crate::error::Error;

/// What a range of runs adds up to. Merging must not depend on the order.
pub trait Piece: Sized {
    fn merge(&mut self, other: Self);
    /// As JSON on one line. What a book holds is a stored format.
    fn write(&self) -> String;
    fn read(text: &str) -> Option<Self>;
}

/// A range of runs that an analysis needs.
pub struct Request {
    /// One for each piece. Within a setting, a key and a range determine the piece.
    pub keys: Vec<String>,
    pub runs: Range<u64>,
    /// About the fewest runs that keep a rank busy.
    pub grain: u64,
    pub deadline: Option<Instant>,
    /// Every rank needs the pieces, and not only the first.
    pub for_all: bool,
}

impl Request {
    pub fn new(keys: Vec<String>, runs: Range<u64>, ensemble: &Ensemble<'_>) -> Self {
        Self { keys, runs, grain: ensemble.grain(), deadline: None, for_all: false }
    }
}

/// The pieces of a range from its start up to `end`. There are none if that is no run at all.
pub struct Gathered<T> {
    pub pieces: Vec<T>,
    pub end: u64,
}

/// Makes some runs, or gives them up.
pub type Work<'a, T> = &'a mut dyn FnMut(Range<u64>, Stops) -> Result<Option<Gathered<T>>, Error>;

fn merge<T: Piece>(total: &mut Vec<T>, more: Vec<T>) {
    if total.is_empty() {
        *total = more;
    } else {
        total.iter_mut().zip(more).for_each(|(total, more)| total.merge(more));
    }
}

fn read_all<T: Piece>(texts: &[impl AsRef<str>], key: &str) -> Result<Vec<T>, Error> {
    texts.iter().map(|text| T::read(text.as_ref()).ok_or_else(|| misfit(key))).collect()
}

/// The error for stored results that have the right checksum and the wrong contents.
pub fn misfit(key: &str) -> Error {
    Error::Input(format!("the stored results for `{key}` are damaged: they do not fit this study"))
}

/// One of `count` jobs that share a study, numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    const MOST: u64 = 1_000_000;

    /// Its own stretch of a range.
    pub fn share(self, runs: Range<u64>) -> Range<u64> {
        let edge = |index| (u128::from(runs.end - runs.start) * u128::from(index) / u128::from(self.count)) as u64;
        runs.start + edge(self.index - 1)..runs.start + edge(self.index)
    }

    pub fn is_valid(self) -> bool {
        (1..=self.count).contains(&self.index) && self.count <= Self::MOST
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            |(index, count): (&str, &str)| Some(Self { index: index.parse().ok()?, count: count.parse().ok()? });
        let shard = text.split_once('/').and_then(numbers).filter(|shard| shard.is_valid());
        shard.ok_or(format!("expected I/N, such as 3/100, with I from 1 to N, and N at most {}", Self::MOST))
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

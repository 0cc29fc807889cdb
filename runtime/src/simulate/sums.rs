//! Exact sums for each cell of a table, at the cost of two integer additions for a token count.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::exact::Moments;
use crate::study::Piece;
use crate::study::stored::{self, Sum};
use crate::watch::StateView;

/// The low bits of 2^52 + x are x, if that is a small count.
const WHOLE: f64 = (1_u64 << 52) as f64;

/// The sum and the sum of squares of the values in each cell.
///
/// A cell has a wide part just when one of its values is no small count, or their squares add up to 2^64. That does
/// not depend on the order of the values, and so neither does any result.
pub(super) struct Sums {
    narrow: Vec<[u64; 2]>,
    wide: HashMap<usize, Moments>,
}

impl Sums {
    /// Says whether `threads` tables of this size can be had, before any is made.
    pub fn check_size(cells: u128, threads: usize) -> Result<(), Error> {
        /// 16 bytes each.
        const MOST_CELLS: u128 = 1 << 29;
        if cells * threads as u128 > MOST_CELLS {
            return Err(Error::Input(format!(
                "a table of {cells} values for each of {threads} threads needs more than 8 GiB; \
                 ask for less with `--observe` or `--points`, or use fewer `--threads`"
            )));
        }
        Ok(())
    }

    pub fn new(cells: usize) -> Self {
        Self { narrow: vec![[0; 2]; cells], wide: HashMap::new() }
    }

    pub fn cells(&self) -> usize {
        self.narrow.len()
    }

    /// Adds a value to each cell from `first` on.
    #[inline]
    pub fn add_row(&mut self, first: usize, values: &[f64]) {
        for (offset, (cell, &x)) in self.narrow[first..].iter_mut().zip(values).enumerate() {
            let count = (x + WHOLE).to_bits() as u32;
            match cell[1].checked_add(u64::from(count) * u64::from(count)) {
                Some(squares) if f64::from(count) == x => *cell = [cell[0] + u64::from(count), squares],
                _ => add_wide(&mut self.wide, first + offset, x),
            }
        }
    }

    /// As [`add_row`](Self::add_row), for the first `width` entries of a state, which are whole and not negative.
    #[inline(always)]
    pub fn add_counts(&mut self, first: usize, state: StateView<'_>, width: usize) {
        for (place, cell) in self.narrow[first..first + width].iter_mut().enumerate() {
            let x = state.get(place as u32);
            let count = (x + WHOLE).to_bits() - WHOLE.to_bits();
            match cell[1].checked_add(count.wrapping_mul(count)) {
                Some(squares) if count >> 32 == 0 => *cell = [cell[0] + count, squares],
                _ => add_wide(&mut self.wide, first + place, x),
            }
        }
    }

    pub fn merge(&mut self, other: Self) {
        for (index, (cell, other)) in self.narrow.iter_mut().zip(other.narrow).enumerate() {
            match cell[1].checked_add(other[1]) {
                Some(squares) => *cell = [cell[0] + other[0], squares],
                None => widen(self.wide.entry(index).or_default(), other),
            }
        }
        other.wide.into_iter().for_each(|(index, other)| self.wide.entry(index).or_default().merge(&other));
    }

    pub fn mean(&self, cell: usize, runs: u64) -> f64 {
        self.moments(cell, runs).map_or(self.narrow[cell][0] as f64 / runs as f64, |moments| moments.mean())
    }

    /// The sample standard deviation, and zero for a single run.
    pub fn deviation(&self, cell: usize, runs: u64) -> f64 {
        let [sum, squares] = self.narrow[cell].map(u128::from);
        match self.moments(cell, runs) {
            Some(moments) => moments.variance().sqrt(),
            None if runs < 2 => 0.0,
            None => ((u128::from(runs) * squares - sum * sum) as f64 / (runs as f64 * (runs - 1) as f64)).sqrt(),
        }
    }

    fn moments(&self, cell: usize, runs: u64) -> Option<Moments> {
        let mut moments = self.wide.get(&cell)?.clone();
        widen(&mut moments, self.narrow[cell]);
        Some(Moments { count: runs, ..moments })
    }
}

/// What some runs add up to.
pub(super) struct Totals {
    pub sums: Sums,
    pub firings: u64,
}

/// The stored form. Cells go row by row, and `rest` is to be added to some of them.
#[derive(Serialize, Deserialize)]
struct Stored {
    events: u64,
    sum: Vec<u64>,
    squares: Vec<u64>,
    rest: BTreeMap<usize, Rest>,
}

#[derive(Serialize, Deserialize)]
struct Rest {
    sum: Sum,
    squares: Sum,
}

impl Piece for Totals {
    fn merge(&mut self, other: Self) {
        self.sums.merge(other.sums);
        self.firings += other.firings;
    }

    fn write(&self) -> String {
        let [sum, squares] = [0, 1].map(|part| self.sums.narrow.iter().map(|cell| cell[part]).collect());
        let rest = |wide: &Moments| Rest { sum: Sum::of(&wide.sum), squares: Sum::of(&wide.squares) };
        let rest = self.sums.wide.iter().map(|(&cell, wide)| (cell, rest(wide))).collect();
        stored::write(&Stored { events: self.firings, sum, squares, rest })
    }

    fn read(text: &str) -> Option<Self> {
        let Stored { events, sum, squares, rest } = stored::read(text)?;
        let narrow = sum.into_iter().zip(squares).map(<[u64; 2]>::from).collect();
        let wide = |rest: Rest| Moments { count: 0, sum: rest.sum.exact(), squares: rest.squares.exact() };
        let wide = rest.into_iter().map(|(cell, rest)| (cell, wide(rest))).collect();
        Some(Self { sums: Sums { narrow, wide }, firings: events })
    }
}

#[cold]
#[inline(never)]
fn add_wide(wide: &mut HashMap<usize, Moments>, cell: usize, x: f64) {
    wide.entry(cell).or_default().add(x);
}

fn widen(moments: &mut Moments, [sum, squares]: [u64; 2]) {
    moments.sum.add_whole(sum.into());
    moments.squares.add_whole(squares.into());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_do_not_depend_on_order_or_sharing() {
        for values in [[1.0, 2.0, 6.0], [4e9, 4e9 + 1.0, 4e9 + 5.0], [-2.5, -1.5, 2.5], [9e15, 9e15 + 1.0, 9e15 + 5.0]]
        {
            for split in 0..=3 {
                let (mut first, mut second) = (Sums::new(1), Sums::new(1));
                values[..split].iter().rev().for_each(|&x| first.add_row(0, &[x]));
                values[split..].iter().for_each(|&x| second.add_row(0, &[x]));
                first.merge(second);
                assert_eq!((first.mean(0, 3), first.deviation(0, 3)), (values[0] + 2.0, 7_f64.sqrt()));
            }
        }
    }
}

//! What the runs of one question add up to. It does not depend on their order, so tallies can be merged.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::Halt;
use crate::exact::Moments;
use crate::monitor::{Rows, Sample, Step, Stuck};
use crate::stats::Digest;
use crate::watch::Stay;

/// The most tokens, over all places and runs, of the markings that are kept of undecided runs.
const STUCK_ROOM: usize = 1 << 20;

/// The row of a histogram for infinite values.
pub const INFINITE_ROW: i64 = i64::MAX - 1;

/// What is kept of a run's observations, besides the sums of its values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keeping {
    Nothing,
    /// Bins of this width.
    Bins(f64),
    Order,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub runs: u64,
    pub accepted: u64,
    pub undecided: u64,
    pub firings: u64,
    pub undecided_firings: u64,
    /// For each value of the accepted runs, the sums of the finite ones, and the number of infinite ones.
    pub values: Vec<(Moments, u64)>,
    /// For each table and row, how the runs' counts differ from the row before: in their sum, and in their squares.
    pub tables: BTreeMap<(usize, i64), [i64; 2]>,
    /// The observations, in cells that agree in the first 16 bits of the fraction.
    pub order: BTreeMap<i64, Cell>,
    /// Some observation was no whole number.
    pub fractional: bool,
    /// The first undecided runs, by index.
    pub stuck: BTreeMap<u64, Stuck>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Cell {
    pub count: u64,
    pub least: f64,
    pub most: f64,
}

impl Tally {
    /// Adds a run that ended in `step`, at the time and after the firings in `end`.
    #[inline]
    pub fn record(
        &mut self,
        step: Step,
        sample: &mut Sample,
        keeping: Keeping,
        end: (f64, u64),
    ) -> Result<(), Box<Halt>> {
        self.runs += 1;
        self.firings += end.1;
        self.accepted += u64::from(step == Step::Accept);
        if step == Step::Undecided {
            self.undecided += 1;
            self.undecided_firings += end.1;
        } else if !(sample.values.is_empty() && sample.rows.is_empty()) && step == Step::Accept {
            self.record_values(sample, keeping).map_err(|message| Halt::new(None, end.0, message))?;
        }
        Ok(())
    }

    fn record_values(&mut self, sample: &mut Sample, keeping: Keeping) -> Result<(), String> {
        if let Some(bad) = sample.values.iter().chain(&sample.draws).find(|x| x.is_nan() || **x == f64::NEG_INFINITY) {
            return Err(format!("its value in this run is {bad}"));
        }
        if self.values.len() < sample.values.len() {
            self.values.resize_with(sample.values.len(), Default::default);
        }
        for ((moments, infinite), &value) in self.values.iter_mut().zip(&sample.values) {
            if value.is_finite() { moments.add(value) } else { *infinite += 1 }
        }
        let draws = if sample.draws.is_empty() { &sample.values[..sample.values.len().min(1)] } else { &sample.draws };
        for &draw in draws.iter().filter(|_| keeping != Keeping::Nothing) {
            self.fractional |= draw.is_finite() && draw.fract() != 0.0;
            if let Keeping::Bins(step) = keeping {
                // The nudge puts 0.3 in the bin that starts at 3 times 0.1.
                let row = ((draw / step + 1e-9).floor() as i64).min(INFINITE_ROW);
                if draw.is_finite() && row.unsigned_abs() > 1 << 48 {
                    return Err(format!("the step {step:e} is too small for the value {draw}"));
                }
                sample.rows.push(Rows { table: 0, from: row, to: row + 1 });
            } else {
                let magnitude = (draw.abs().to_bits() >> 36) as i64;
                self.add_cell(
                    if draw < 0.0 { -magnitude } else { magnitude },
                    Cell { count: 1, least: draw, most: draw },
                );
            }
        }
        if !sample.rows.is_empty() {
            self.record_rows(&sample.rows);
        }
        Ok(())
    }

    fn record_rows(&mut self, rows: &[Rows]) {
        let mut ends: Vec<_> =
            rows.iter().flat_map(|rows| [((rows.table, rows.from), 1), ((rows.table, rows.to), -1)]).collect();
        ends.sort_unstable();
        let mut count = 0_i64;
        for same in ends.chunk_by(|a, b| a.0 == b.0) {
            let after = count + same.iter().map(|(_, change)| change).sum::<i64>();
            self.add_change(same[0].0, [after - count, after * after - count * count]);
            count = after;
        }
    }

    fn add_change(&mut self, row: (usize, i64), change: [i64; 2]) {
        let sums = self.tables.entry(row).or_default();
        *sums = [sums[0] + change[0], sums[1] + change[1]];
    }

    fn add_cell(&mut self, key: i64, new: Cell) {
        let cell = self.order.entry(key).or_insert(Cell { count: 0, ..new });
        *cell = Cell { count: cell.count + new.count, least: cell.least.min(new.least), most: cell.most.max(new.most) };
    }

    pub fn keep_stuck(&mut self, run: u64, marking: &[f64], stay: &Stay<'_>) {
        if !marking.is_empty() {
            self.add_stuck(run, Stuck { marking: marking.to_vec(), time: stay.from });
        }
    }

    fn add_stuck(&mut self, run: u64, stuck: Stuck) {
        let room = (STUCK_ROOM / (stuck.marking.len() + 8)).max(1);
        self.stuck.insert(run, stuck);
        if self.stuck.len() > room {
            self.stuck.pop_last();
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.runs += other.runs;
        self.accepted += other.accepted;
        self.undecided += other.undecided;
        self.firings += other.firings;
        self.undecided_firings += other.undecided_firings;
        self.fractional |= other.fractional;
        self.values.resize_with(self.values.len().max(other.values.len()), Default::default);
        for ((moments, infinite), other) in self.values.iter_mut().zip(&other.values) {
            moments.merge(&other.0);
            *infinite += other.1;
        }
        other.tables.iter().for_each(|(row, change)| self.add_change(*row, *change));
        other.order.iter().for_each(|(key, cell)| self.add_cell(*key, *cell));
        other.stuck.iter().for_each(|(run, stuck)| self.add_stuck(*run, stuck.clone()));
    }

    /// The runs as trials, in which an accepted one is a hit.
    pub fn trials(&self) -> Digest {
        Digest::of_trials(self.accepted, self.runs - self.undecided, self.undecided)
    }

    /// The finite values at one index.
    pub fn digest(&self, value: usize) -> Digest {
        let empty = Digest { undecided: self.undecided as f64, ..Digest::default() };
        self.values.get(value).filter(|(moments, _)| moments.count > 0).map_or(empty, |(moments, _)| {
            let count = moments.count as f64;
            Digest { count, mean: moments.mean(), scatter: moments.variance() * (count - 1.0), ..empty }
        })
    }

    pub fn infinite(&self, value: usize) -> u64 {
        self.values.get(value).map_or(0, |(_, infinite)| *infinite)
    }

    /// The cell of the observation with this rank, counted from 1.
    pub fn ranked(&self, rank: u64) -> Option<Cell> {
        let mut below = 0;
        self.order.values().copied().filter(|_| rank > 0).find(|cell| {
            below += cell.count;
            below >= rank
        })
    }
}

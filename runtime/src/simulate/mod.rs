//! Token counts over time: the means of an ensemble, the rows of one run, or every firing of one run.

mod columns;
mod sampler;
mod sums;

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

pub use columns::{Closure, Columns, Source};
pub use sampler::{Grid, TraceSink};

use crate::ensemble::{Batch, Ensemble, Settings};
use crate::error::Error;
use crate::study::{self, Gathered, Request};
use crate::watch::StateView;
use sampler::{Reader, Rows, Sampler, Tracer};
use sums::{Sums, Totals};

/// The means and deviations of an ensemble, for each time of a grid and each column.
pub struct Table {
    pub times: Vec<f64>,
    pub runs: u64,
    pub firings: u64,
    width: usize,
    sums: Sums,
}

impl Table {
    pub fn mean(&self, row: usize, column: usize) -> f64 {
        self.sums.mean(row * self.width + column, self.runs)
    }

    /// The means of a row, and then its deviations if they are wanted.
    pub fn row(&self, row: usize, with_deviations: bool) -> Vec<f64> {
        let deviations = (0..if with_deviations { self.width } else { 0 }).map(|column| self.deviation(row, column));
        (0..self.width).map(|column| self.mean(row, column)).chain(deviations).collect()
    }

    pub fn deviation(&self, row: usize, column: usize) -> f64 {
        self.sums.deviation(row * self.width + column, self.runs)
    }
}

struct Summed<'a> {
    times: &'a [f64],
    sums: Sums,
}

impl Rows for Summed<'_> {
    #[inline]
    fn time(&self, row: usize) -> f64 {
        self.times[row]
    }

    #[inline]
    fn take(&mut self, row: usize, _time: f64, values: &[f64]) -> bool {
        self.sums.add_row(row * values.len(), values);
        true
    }

    #[inline(always)]
    fn take_counts(&mut self, row: usize, state: StateView<'_>, width: usize) -> bool {
        self.sums.add_counts(row * width, state, width);
        true
    }
}

/// Averages the columns over `runs`. Memory follows the size of the table, and not the number of runs.
///
/// After an interruption the table has fewer runs. In a shard, or on any rank but the first, it has none.
pub fn average(ensemble: &Ensemble<'_>, runs: Range<u64>, grid: Grid, columns: &Columns<'_>) -> Result<Table, Error> {
    if runs.is_empty() {
        return Err(Error::Input("the number of runs must be at least 1".to_owned()));
    }
    let (width, count) = (columns.sources.len(), runs.end - runs.start);
    Sums::check_size(grid.points() as u128 * (width as u128 + 1), ensemble.threads_for(count))?;
    let times: Vec<f64> = (0..grid.points()).map(|row| grid.time(row)).collect();
    let Settings { progress, ledger, .. } = ensemble.settings();
    let runs = ledger.shard().map_or(runs.clone(), |shard| shard.share(runs));
    progress.planned.store(progress.done.load(Relaxed) + (runs.end - runs.start), Relaxed);
    let watcher = || {
        let rows = Summed { times: &times, sums: Sums::new(times.len() * width) };
        Sampler::new(Reader::new(ensemble.model(), columns), times.len(), rows)
    };
    let request = Request::new(vec!["sums".to_owned()], runs.clone(), ensemble);
    let Gathered { mut pieces, end } = ledger.gather(&request, &mut |runs, stops| {
        let Some(Batch { watchers, firings, end }) = ensemble.run_within(runs, stops, watcher)? else {
            return Ok(None);
        };
        let merged = watchers.into_iter().map(|sampler| sampler.rows.sums).reduce(|mut sums, other| {
            sums.merge(other);
            sums
        });
        Ok(Some(Gathered {
            pieces: vec![Totals { sums: merged.expect("there is at least one thread"), firings }],
            end,
        }))
    })?;
    match pieces.pop().filter(|_| ledger.shard().is_none()) {
        Some(Totals { sums, .. }) if sums.cells() != times.len() * width => Err(study::misfit("sums")),
        Some(Totals { sums, firings }) => Ok(Table { times, runs: end - runs.start, firings, width, sums }),
        None => Ok(Table { times: Vec::new(), runs: 0, firings: 0, width, sums: Sums::new(0) }),
    }
}

struct Streamed<'a> {
    grid: Grid,
    sink: TraceSink<'a>,
    /// The rows that the sink has had.
    written: usize,
}

impl Rows for Streamed<'_> {
    fn time(&self, row: usize) -> f64 {
        self.grid.time(row)
    }

    fn take(&mut self, row: usize, time: f64, values: &[f64]) -> bool {
        let is_new = row == self.written;
        self.written += usize::from(is_new);
        !is_new || (self.sink)(time, None, values)
    }
}

/// Hands each row of one run to `sink`, and keeps none.
pub fn stream(
    ensemble: &Ensemble<'_>,
    run: u64,
    grid: Grid,
    columns: &Columns<'_>,
    sink: TraceSink<'_>,
) -> Result<(), Error> {
    let mut sampler =
        Sampler::new(Reader::new(ensemble.model(), columns), grid.points(), Streamed { grid, sink, written: 0 });
    ensemble.run_one_quickly(run, &mut sampler).map(drop)
}

/// Hands the start of one run to `sink`, and then every firing up to and including the time `until`.
pub fn trace(
    ensemble: &Ensemble<'_>,
    run: u64,
    until: f64,
    columns: &Columns<'_>,
    sink: TraceSink<'_>,
) -> Result<(), Error> {
    let model = ensemble.model();
    let mut tracer = Tracer { reader: Reader::new(model, columns), until, sink };
    if tracer.show_start().map_err(|halt| model.fault(*halt, ensemble.settings().seed, run))? {
        ensemble.run_one(run, &mut tracer)?;
    }
    Ok(())
}

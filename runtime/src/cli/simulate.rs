//! The `simulate` command, with its CSV and JSON.

use std::io::{self, Write};

use clap::Args;

use super::outcome::Series;
use super::{Failure, RunArgs};
use crate::csv::{self, Field};
use crate::ensemble::Ensemble;
use crate::error::Error;
use crate::net::Net;
use crate::output::Output;
use crate::simulate::{self, Columns, Grid, Table};

#[derive(Args, Clone, Debug)]
pub struct SimulateArgs {
    /// The time at which a run ends
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub until: f64,
    /// The number of runs to average
    #[arg(long, value_name = "N", default_value = "1", value_parser = super::count)]
    pub runs: u64,
    /// The number of rows, from time 0 to T
    #[arg(long, value_name = "K", default_value_t = 101)]
    pub points: usize,
    /// Only these places, observers and firing counts; a coloured name is its total [default: every place and observer]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub observe: Vec<String>,
    /// Add standard deviations
    #[arg(long)]
    pub sd: bool,
    /// Add the number of firings so far of every transition
    #[arg(long)]
    pub firings: bool,
    /// Write a row for every firing of one run
    #[arg(long, conflicts_with_all = ["runs", "points", "sd", "json"])]
    #[arg(conflicts_with_all = ["sweep", "sweep_value_set", "sweep_file", "shard", "checkpoint", "plot", "report"])]
    pub trace: bool,
    /// The number of the first run, to repeat a run that a fault names
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..1 << 62))]
    pub first_run: u64,
    #[command(flatten)]
    pub run: RunArgs,
}

impl SimulateArgs {
    /// Checks what can be checked without running.
    pub fn plan(&self, net: &Net) -> Result<(Grid, Columns<'static>), Error> {
        let mut columns = Columns::select(net, &self.observe)?;
        if self.firings {
            columns.count_firings(net);
        }
        Ok((Grid::new(self.until, self.points)?, columns))
    }

    /// Whether it is one run that is written as it goes.
    pub(super) fn streams(&self, net: &Net) -> Result<bool, Error> {
        /// A single run with more values than this is not kept.
        const LARGEST_KEPT: usize = 1 << 16;
        let (grid, columns) = self.plan(net)?;
        let is_long = grid.points().saturating_mul(columns.sources.len() + 1) > LARGEST_KEPT;
        Ok(self.trace || (self.runs == 1 && is_long && !self.run.json && !self.sd))
    }
}

pub(super) fn stream(args: &SimulateArgs, ensemble: &Ensemble<'_>, mut out: Output) -> Result<(), Failure> {
    let net = ensemble.model().net();
    let (grid, columns) = args.plan(net)?;
    let names = (0..columns.sources.len()).map(|column| columns.name(net, column));
    write_header(&mut out, args.trace.then(|| "transition".to_owned()).into_iter().chain(names))?;
    let mut written = Ok(());
    let mut sink = |time: f64, transition: Option<u32>, values: &[f64]| {
        let label = args.trace.then(|| transition.map_or_else(String::new, |t| net.transition_name(t)));
        written = csv::write_row(&mut out, time, label.as_deref(), values);
        written.is_ok()
    };
    if args.trace {
        simulate::trace(ensemble, args.first_run, grid.until(), &columns, &mut sink)?;
    } else {
        simulate::stream(ensemble, args.first_run, grid, &columns, &mut sink)?;
    }
    written?;
    Ok(out.commit()?)
}

/// The means of an ensemble, with what their columns are.
pub(super) struct Averages {
    pub table: Table,
    columns: Columns<'static>,
}

impl Averages {
    pub fn new(args: &SimulateArgs, ensemble: &Ensemble<'_>) -> Result<Self, Error> {
        let (grid, columns) = args.plan(ensemble.model().net())?;
        let table = simulate::average(ensemble, args.first_run..args.first_run + args.runs, grid, &columns)?;
        Ok(Self { table, columns })
    }

    pub fn series(&self, ensemble: &Ensemble<'_>) -> Series {
        Series::new(&self.table, &self.columns, ensemble)
    }

    pub fn present(&self, args: &SimulateArgs, ensemble: &Ensemble<'_>, mut out: Output) -> Result<(), Failure> {
        let (Self { table, columns }, net) = (self, ensemble.model().net());
        let names = || (0..columns.sources.len()).map(|column| columns.name(net, column));
        if args.run.json {
            write_json(&mut out, ensemble, table, columns)?;
        } else {
            let deviations = if args.sd { columns.sources.len() } else { 0 };
            write_header(&mut out, names().chain(names().take(deviations).map(|name| format!("sd({name})"))))?;
            for (row, &time) in table.times.iter().enumerate() {
                csv::write_row(&mut out, time, None, &table.row(row, args.sd))?;
            }
        }
        Ok(out.commit()?)
    }
}

fn write_header(out: &mut Output, mut names: impl Iterator<Item = String>) -> io::Result<()> {
    write!(out, "time")?;
    names.try_for_each(|name| write!(out, ",{}", Field(&name)))?;
    writeln!(out)
}

/// Writes as it goes, since the table of a large net would not fit in memory as a document.
fn write_json(out: &mut Output, ensemble: &Ensemble<'_>, table: &Table, columns: &Columns<'_>) -> io::Result<()> {
    let write_array = |out: &mut Output, value: &dyn Fn(usize) -> f64| csv::write_array(out, table.times.len(), value);
    let (seed, engine) = (ensemble.settings().seed, ensemble.engine());
    writeln!(
        out,
        "{{\n  \"format\": 1,\n  \"seed\": {seed},\n  \"runs\": {},\n  \"events\": {},",
        table.runs, table.firings
    )?;
    write!(out, "  \"engine\": \"{engine}\",\n  \"approximate\": {},\n  \"time\": ", !engine.is_exact())?;
    write_array(out, &|row| table.times[row])?;
    for (key, cell) in [("mean", Table::mean as fn(&Table, usize, usize) -> f64), ("sd", Table::deviation)] {
        write!(out, ",\n  \"{key}\": {{")?;
        for column in 0..columns.sources.len() {
            let name = serde_json::Value::from(columns.name(ensemble.model().net(), column));
            write!(out, "{}\n    {name}: ", if column == 0 { "" } else { "," })?;
            write_array(out, &|row| cell(table, row, column))?;
        }
        write!(out, "\n  }}")?;
    }
    writeln!(out, "\n}}")
}

//! Hands an experiment that is only a table of means to `simulate`, which compiles the net.

use std::process::{Command, Stdio};

use tallow_compiler::import::spike::Experiment;
use tallow_runtime::cli::Failure;
use tallow_runtime::engine::Engine;
use tallow_runtime::ensemble::Settings;
use tallow_runtime::net::Net;

use super::SpikeArgs;
use super::export::{Column, Sheet};

/// More names than this may not fit on a command line.
const MOST_NAMED_BYTES: usize = 64 << 10;

pub struct Means {
    /// The name that `simulate` has for each column, and whether the column is the growth of that.
    columns: Vec<(String, bool)>,
    until: f64,
    points: usize,
}

impl Means {
    /// There are none if the experiment needs to see each run, or has only one to make.
    pub fn of(experiment: &Experiment, sheets: &[Sheet], net: &Net, runs: u64) -> Option<Self> {
        let (Experiment { solver, script, .. }, (start, until, parts)) = (experiment, experiment.interval);
        let columns = sheets.iter().flat_map(|sheet| &sheet.columns).map(|(name, column)| match column {
            Column::Firings(_) => (format!("firings({name})"), true),
            _ => (name.clone(), false),
        });
        let columns: Vec<_> = columns.collect();
        let can_be_named = columns.iter().all(|(name, _)| !name.contains(',') && name.trim() == name)
            && (1..MOST_NAMED_BYTES).contains(&columns.iter().map(|(name, _)| name.len() + 1).sum());
        let is_plain = script.is_none() && solver.writes_mean && !solver.writes_each_run && start == 0.0;
        (is_plain && can_be_named && runs > 1 && !net.is_hybrid()).then_some(Self { columns, until, points: parts + 1 })
    }

    /// The table, row by row.
    pub fn simulate(
        &self,
        args: &SpikeArgs,
        branch: usize,
        settings: &Settings,
        runs: u64,
    ) -> Result<Vec<f64>, Failure> {
        let names: Vec<&str> = self.columns.iter().map(|(name, _)| &**name).collect();
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["simulate", "--json"]).args(args.model.unfolding.words());
        command.args(args.model.unfolding.branch.is_none().then(|| format!("--branch={}", branch + 1)));
        command.args(args.constants.set.iter().map(|(name, value)| format!("--set={name}={value}")));
        command.args([
            format!("--until={}", self.until),
            format!("--points={}", self.points),
            format!("--runs={runs}"),
        ]);
        command.args([format!("--seed={}", settings.seed), format!("--engine={}", settings.engine)]);
        command.args((settings.threads > 0).then(|| format!("--threads={}", settings.threads)));
        command.args(
            settings.tuning.delta.filter(|_| settings.engine == Engine::DeltaLeaping).map(|it| format!("--delta={it}")),
        );
        command.args([format!("--backend={}", args.backend), format!("--observe={}", names.join(","))]);
        let output = command.arg("--").arg(&args.model.model).stderr(Stdio::inherit()).output()?;
        if !output.status.success() {
            return Err(Failure::Silent(output.status.code().map_or(1, |code| code as u8)));
        }
        let table: serde_json::Value = serde_json::from_slice(&output.stdout).map_err(std::io::Error::other)?;
        let mean = |name: &str, row: usize| table["mean"][name][row].as_f64().unwrap_or(f64::NAN);
        // Firings are whole, so their sums over the runs are known exactly.
        let fired = |name: &str, row: usize| (mean(name, row) * runs as f64).round();
        let cell = |row: usize, (name, is_growth): &(String, bool)| match is_growth {
            true => (fired(name, row) - row.checked_sub(1).map_or(0.0, |last| fired(name, last))) / runs as f64,
            false => mean(name, row),
        };
        Ok((0..self.points).flat_map(|row| self.columns.iter().map(move |column| cell(row, column))).collect())
    }
}

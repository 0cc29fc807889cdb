//! The `bench` command.

mod baseline;
mod measure;
mod report;
mod spread;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use clap::Args;
use tallow_runtime::cli::{self, ConstantArgs, Failure, note};
use tallow_runtime::{Engine, Simd};

use super::model::UnfoldingArgs;
use super::toolchain::Builder;
use baseline::Entry;
use measure::{Sample, Workload};
use report::{Comparison, Report, Row};
use spread::Spread;

/// The processor time of one sample. Noise changes slowly, so short samples of two simulators see the same noise.
const SAMPLE_SECONDS: f64 = 0.05;
/// A comparison that is still in doubt goes on for up to this many times its rounds.
const EXTENSIONS: usize = 4;
/// Less growth in memory than this is no regression, whatever share of the old peak it is.
const MEMORY_SLACK: f64 = 4e6;

#[derive(Args, Debug)]
pub struct BenchArgs {
    /// ANDL or CANDL files
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    #[command(flatten)]
    constants: ConstantArgs,
    /// The time at which a run ends [default: the baseline's, or else long enough for about 10,000 firings]
    #[arg(long, value_name = "T")]
    until: Option<f64>,
    /// The simulation algorithm
    #[arg(long, value_name = "E", default_value = "auto", value_parser = cli::engine_parser())]
    engine: Engine,
    /// The vector instructions to use
    #[arg(long, value_name = "S", default_value = "auto")]
    simd: Simd,
    /// How often to time each simulator
    #[arg(long, value_name = "N", default_value_t = 21, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// How often to time each build
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    builds: u16,
    /// Keep the simulators in this folder, as a baseline, unless there is a regression
    #[arg(long, value_name = "FOLDER")]
    save: Option<PathBuf>,
    /// Take turns with the simulators in this folder, and fail on a regression
    #[arg(long, value_name = "FOLDER")]
    baseline: Option<PathBuf>,
    /// The growth in time or memory, in per cent, that is a regression
    #[arg(long, value_name = "PERCENT", default_value = "10", value_parser = percentage, requires = "baseline")]
    threshold: f64,
    /// Write JSON
    #[arg(long)]
    json: bool,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    unfolding: UnfoldingArgs,
}

fn percentage(text: &str) -> Result<f64, String> {
    let percent =
        text.trim_end_matches('%').parse::<f64>().ok().filter(|percent| (0.0..f64::INFINITY).contains(percent));
    percent.ok_or("expected a percentage, such as 10".to_owned())
}

pub fn bench(args: &BenchArgs) -> Result<(), Failure> {
    let old = args.baseline.as_deref().map(baseline::load).transpose()?.unwrap_or_default();
    let is_compared = |model: &PathBuf| baseline::find(&old, model).is_some();
    if args.baseline.is_some() && !args.models.iter().any(is_compared) {
        return Err(Failure::Input("the baseline has none of these models".to_owned()));
    }
    // The runtime is built only once, so it is no part of a model's build time.
    Builder::find()?.runtime()?;
    let folder = tempfile::tempdir()?;
    let (mut entries, mut results) = (Vec::new(), Vec::new());
    for (number, model) in args.models.iter().enumerate() {
        let old = baseline::find(&old, model);
        if args.baseline.is_some() && old.is_none() {
            note(format_args!("warning: the baseline does not have `{}`", model.display()));
        }
        let simulator = folder.path().join(format!("simulator{number}{}", std::env::consts::EXE_SUFFIX));
        let entry = prepare(args, model, simulator, old)?;
        results.push(time(args, &entry, old)?);
        entries.push(entry);
    }

    let report = Report { format: 1, results };
    super::write(args.output.clone(), if args.json { super::json(&report) } else { report.table() }.as_bytes())?;
    let regressed = report.results.iter().filter(|row| row.baseline.as_ref().is_some_and(|old| old.regression));
    let regressed: Vec<&str> = regressed.map(|row| row.model.as_str()).collect();
    if !regressed.is_empty() {
        return Err(Failure::Assertion(format!(
            "a regression of more than {}% in {}",
            args.threshold,
            regressed.join(", ")
        )));
    }
    args.save.as_deref().map_or(Ok(()), |folder| baseline::save(folder, entries))
}

/// Builds a model's simulator, and finds what to time it on.
fn prepare(args: &BenchArgs, model: &Path, simulator: PathBuf, old: Option<&Entry>) -> Result<Entry, Failure> {
    // Another process builds, because a child's peak memory counts from that of its parent.
    let mut build = Command::new(std::env::current_exe()?);
    build.arg("build").arg("--output").arg(&simulator).arg(format!("--engine={}", args.engine));
    build.args(args.constants.set.iter().map(|(name, value)| format!("--set={name}={value}")));
    build.args(args.unfolding.words()).arg("--").arg(model);
    let mut seconds = Vec::new();
    for _ in 0..args.builds {
        let start = Instant::now();
        if !build.status()?.success() {
            return Err(Failure::Silent(2));
        }
        seconds.push(start.elapsed().as_secs_f64());
        // Warnings have been shown once.
        build.stderr(std::process::Stdio::null());
    }

    let options = vec![format!("--engine={}", args.engine), format!("--simd={}", args.simd)];
    let workload = match old.map(|old| &old.workload).filter(|old| args.until.is_none_or(|until| until == old.until)) {
        Some(old) => Workload { options, ..old.clone() },
        None => Workload::calibrate(&simulator, options, args.until, SAMPLE_SECONDS)?,
    };
    Ok(Entry { model: model.display().to_string(), simulator, workload, build_seconds: Spread::of(seconds) })
}

/// A simulator and its samples so far.
struct Contender<'a> {
    simulator: &'a Path,
    workload: Workload,
    overhead: f64,
    samples: Vec<Sample>,
}

impl<'a> Contender<'a> {
    fn new(entry: &'a Entry, until: f64, runs: u64) -> Result<Self, Failure> {
        let workload = Workload { until, runs, ..entry.workload.clone() };
        let overhead = workload.overhead(&entry.simulator)?;
        Ok(Self { simulator: &entry.simulator, workload, overhead, samples: Vec::new() })
    }

    fn sample(&mut self) -> Result<(), Failure> {
        self.samples.push(self.workload.run(self.simulator)?);
        Ok(())
    }

    fn speeds(&self) -> impl Iterator<Item = f64> {
        self.samples.iter().map(|sample| sample.firings as f64 / (sample.seconds - self.overhead).max(1e-6))
    }

    fn peak_bytes(&self) -> Spread {
        Spread::of(self.samples.iter().map(|sample| sample.peak_bytes as f64))
    }
}

fn time(args: &BenchArgs, entry: &Entry, old: Option<&Entry>) -> Result<Row, Failure> {
    let Workload { until, runs, .. } = entry.workload;
    let mut new = Contender::new(entry, until, runs)?;
    new.sample()?;
    let Sample { firings, engine, .. } = new.samples.remove(0);
    if firings == 0 {
        return Err(Failure::Input(format!(
            "nothing fires in `{}` by the time {until}, so there is nothing to time",
            entry.model
        )));
    }
    let baseline = match old {
        Some(old) => {
            let build_ratio = entry.build_seconds.median / old.build_seconds.median;
            Some(compare(args, &mut new, Contender::new(old, until, runs)?, build_ratio)?)
        }
        None => (0..args.rounds).try_for_each(|_| new.sample()).map(|()| None)?,
    };
    Ok(Row {
        model: entry.model.clone(),
        engine,
        until,
        runs,
        events: firings,
        rounds: new.samples.len(),
        firings_per_second: Spread::of(new.speeds()),
        build_seconds: entry.build_seconds,
        peak_bytes: new.peak_bytes(),
        baseline,
    })
}

/// Times the two in turns, until the median of their ratios is clearly on one side of the threshold.
fn compare<'a>(
    args: &BenchArgs,
    new: &mut Contender<'a>,
    mut old: Contender<'a>,
    build_ratio: f64,
) -> Result<Comparison, Failure> {
    let limit = 1.0 + args.threshold / 100.0;
    let time_ratio = loop {
        for round in 0..args.rounds {
            let [first, second] = if round % 2 == 0 { [&mut *new, &mut old] } else { [&mut old, &mut *new] };
            first.sample()?;
            second.sample()?;
        }
        let ratio = Spread::of_median(old.speeds().zip(new.speeds()).map(|(old, new)| old / new));
        if !(ratio.low..=ratio.high).contains(&limit) || new.samples.len() >= EXTENSIONS * usize::from(args.rounds) {
            break ratio;
        }
    };
    let (new_bytes, old_bytes) = (new.peak_bytes().median, old.peak_bytes().median);
    let slower = time_ratio.median > limit && time_ratio.low > 1.0;
    let larger = new_bytes > (old_bytes * limit).max(old_bytes + MEMORY_SLACK);
    Ok(Comparison { time_ratio, memory_ratio: new_bytes / old_bytes, build_ratio, regression: slower || larger })
}

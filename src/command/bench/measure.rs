//! Runs a simulator and times it.

use std::io::{self, BufReader, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};
use tallow_runtime::cli::Failure;
use wait4::Wait4;

/// What a simulator is timed on: `simulate` on one thread, with two output points and a fixed seed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Workload {
    pub until: f64,
    pub runs: u64,
    /// More options of `simulate`.
    pub options: Vec<String>,
}

/// One start of a simulator.
pub(super) struct Sample {
    pub firings: u64,
    pub engine: String,
    /// Processor time, which other processes disturb far less than they do the clock.
    pub seconds: f64,
    pub peak_bytes: u64,
    output_bytes: u64,
}

impl Workload {
    pub fn run(&self, simulator: &Path) -> Result<Sample, Failure> {
        #[derive(Deserialize)]
        struct Summary {
            events: u64,
            engine: String,
        }

        // A child starts with the peak memory of its parent, so its output goes to files and is never held here.
        let (mut output, mut errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
        let mut command = Command::new(simulator);
        command.args(["simulate", "--json", "--points=2", "--threads=1", "--seed=1"]).args(&self.options);
        command.args([format!("--until={}", self.until), format!("--runs={}", self.runs)]);
        command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(errors.try_clone()?);
        let used = command.spawn().and_then(|mut child| child.wait4());
        let used = used.map_err(|error| Failure::cannot("run", simulator, &error))?;
        if !used.status.success() {
            let mut message = String::new();
            errors.rewind().and_then(|()| errors.read_to_string(&mut message))?;
            let message = message.trim().rsplit("error: ").next().unwrap_or_default();
            let message = format!("the simulator failed with `--until {}`: {message}", self.until);
            return Err(if used.status.code() == Some(2) { Failure::Input(message) } else { Failure::Fault(message) });
        }

        let output_bytes = output.stream_position()?;
        output.rewind()?;
        let Summary { events, engine } = serde_json::from_reader(BufReader::new(output)).map_err(io::Error::from)?;
        let seconds = (used.rusage.utime + used.rusage.stime).as_secs_f64();
        Ok(Sample { firings: events, engine, seconds, peak_bytes: used.rusage.maxrss, output_bytes })
    }

    /// The time that a simulator takes to start and to write its output, without any run to speak of.
    pub fn overhead(&self, simulator: &Path) -> Result<f64, Failure> {
        let idle = Self { until: 0.0, runs: 1, ..self.clone() };
        (0..3).try_fold(f64::INFINITY, |least, _| Ok(least.min(idle.run(simulator)?.seconds)))
    }

    /// Finds a workload that takes about `seconds`, and much more than the simulator's overhead.
    pub fn calibrate(
        simulator: &Path,
        options: Vec<String>,
        until: Option<f64>,
        seconds: f64,
    ) -> Result<Self, Failure> {
        let mut workload = Self { until: until.unwrap_or(0.0), runs: 1, options };
        if until.is_none() {
            workload.until = workload.horizon(simulator)?;
        }
        let overhead = workload.overhead(simulator)?;
        let wanted = seconds.max(3.0 * overhead);
        loop {
            let taken = workload.run(simulator)?.seconds - overhead;
            if taken >= 0.8 * wanted {
                return Ok(workload);
            }
            workload.runs = (workload.runs as f64 * (wanted / taken.max(1e-4)).min(16.0)).ceil() as u64;
        }
    }

    /// The first power of two by which runs make enough firings to outweigh their output, or all that they will make.
    fn horizon(&self, simulator: &Path) -> Result<f64, Failure> {
        const RUNS: u64 = 8;
        const ENOUGH_FIRINGS: u64 = 10_000 * RUNS;
        let (mut horizon, mut most) = (1.0, 0);
        for until in (-20..=24).map(|exponent| 2_f64.powi(exponent)) {
            let sample = Self { until, runs: RUNS, ..self.clone() }.run(simulator)?;
            if sample.firings > most {
                (horizon, most) = (until, sample.firings);
            }
            if sample.firings >= ENOUGH_FIRINGS.max(sample.output_bytes / 2) {
                break;
            }
        }
        Ok(horizon)
    }
}

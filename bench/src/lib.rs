//! What the benchmarks share: building and timing programs, and printing tables.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;
use tallow_runtime::exact::Moments;
use wait4::Wait4;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Rivals take turns this often, and each keeps its best time: noise only ever adds.
const TURNS: usize = 5;

pub struct Harness {
    tallow: PathBuf,
    folder: tempfile::TempDir,
}

/// What a program used.
pub struct Usage {
    /// Processor time, with that of its children.
    pub seconds: f64,
    pub elapsed: f64,
    pub peak_bytes: f64,
    output: PathBuf,
}

impl Usage {
    /// The program's JSON. It lasts until the next program runs.
    pub fn json(&self) -> Result<Value> {
        Ok(serde_json::from_slice(&std::fs::read(&self.output)?)?)
    }

    /// The firings of `simulate`, or of the first answer of `verify`.
    pub fn events(&self) -> Result<f64> {
        let json = self.json()?;
        Ok(json["events"].as_f64().or(json["results"][0]["events"].as_f64()).ok_or("the output has no events")?)
    }
}

pub fn example(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples").join(path)
}

/// A file of the corpus that may lie beside the checkout. If it is missing, this says so.
pub fn reference(path: &str) -> Option<PathBuf> {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus").join(path);
    file.canonicalize().inspect_err(|_| println!("\nLeft out, for want of `../shared/corpus/{path}`.")).ok()
}

/// Compares our mean with a peer's runs, of which we made no fewer. A race between different answers would mean nothing.
pub fn check_means(name: &str, ours: Option<f64>, runs: &[f64]) -> Result<()> {
    let (ours, mut theirs) = (ours.ok_or("the output has no mean")?, Moments::default());
    runs.iter().for_each(|&count| theirs.add(count));
    // The last term allows for a count that none of their runs happened to show.
    let tolerance = 5.0 * (2.0 * theirs.variance() / runs.len() as f64).sqrt() + 10.0 / runs.len() as f64;
    if (ours - theirs.mean()).abs() > tolerance {
        return Err(format!("{name}: our mean is {ours}, and the peer's is {}", theirs.mean()).into());
    }
    Ok(())
}

/// The least cost of each rival, over several turns.
pub fn best_of(rivals: &mut [&mut dyn FnMut() -> Result<f64>]) -> Result<Vec<f64>> {
    let mut best = vec![f64::INFINITY; rivals.len()];
    for _ in 0..TURNS {
        for (best, rival) in best.iter_mut().zip(&mut *rivals) {
            *best = best.min(rival()?);
        }
    }
    Ok(best)
}

/// The result of `job`, and the processor time that it took.
pub fn timed<T>(job: impl FnOnce() -> T) -> (T, f64) {
    let start = cpu_time::ProcessTime::now();
    (job(), start.elapsed().as_secs_f64())
}

pub fn megabytes(bytes: f64) -> String {
    format!("{:.0} MB", bytes / 1e6)
}

/// Prints a row of a Markdown table.
pub fn row(cells: impl IntoIterator<Item = impl AsRef<str>>) {
    println!("{}|", cells.into_iter().map(|cell| format!("| {} ", cell.as_ref())).collect::<String>());
}

pub fn heading(cells: &[impl AsRef<str>]) {
    row(cells);
    println!("{}|", "|---".repeat(cells.len()));
}

impl Harness {
    /// Builds `tallow` for release, as the benchmarks are.
    pub fn new() -> Result<Self> {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--quiet", "--release", "--package", "tallow", "--package", "tallow-bench"]);
        if !cargo.current_dir(env!("CARGO_MANIFEST_DIR")).status()?.success() {
            return Err("tallow did not build".into());
        }
        let tallow = std::env::current_exe()?.with_file_name(format!("../tallow{}", std::env::consts::EXE_SUFFIX));
        Ok(Self { tallow, folder: tempfile::tempdir()? })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) -> Result<PathBuf> {
        std::fs::write(self.path(name), text)?;
        Ok(self.path(name))
    }

    pub fn measure(&self, command: &mut Command) -> Result<Usage> {
        let (output, errors, start) = (self.path("output"), self.path("errors"), Instant::now());
        let used = command.stdout(File::create(&output)?).stderr(File::create(&errors)?).spawn()?.wait4()?;
        if !used.status.success() {
            return Err(format!("{command:?} failed: {}", std::fs::read_to_string(errors)?).into());
        }
        let seconds = (used.rusage.utime + used.rusage.stime).as_secs_f64();
        Ok(Usage { seconds, elapsed: start.elapsed().as_secs_f64(), peak_bytes: used.rusage.maxrss as f64, output })
    }

    /// Runs `tallow COMMAND MODEL` with the words of `options`.
    pub fn tallow(&self, command: &str, model: &Path, options: &str) -> Result<Usage> {
        self.measure(&mut self.command(command, model, options))
    }

    pub fn command(&self, command: &str, model: &Path, options: &str) -> Command {
        let mut tallow = Command::new(&self.tallow);
        tallow.arg(command).arg(model).args(options.split_whitespace());
        tallow
    }

    /// Builds a standalone simulator.
    pub fn build(&self, name: &str, model: &Path, options: &str) -> Result<(PathBuf, Usage)> {
        Ok((self.path(name), self.measure(self.command("build", model, options).arg("-o").arg(self.path(name)))?))
    }

    /// Runs a standalone simulator on one thread, with JSON for output.
    pub fn run(&self, simulator: &Path, words: &str) -> Result<Usage> {
        self.measure(Command::new(simulator).args(words.split_whitespace()).args(["--threads=1", "--seed=1", "--json"]))
    }

    /// Nanoseconds for each firing.
    pub fn firing_cost(&self, simulator: &Path, words: &str) -> Result<f64> {
        let usage = self.run(simulator, words)?;
        Ok(1e9 * usage.seconds / usage.events()?)
    }
}

//! Finds out whether a job is too small to repay a build, by interpreting it with its output thrown away.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::process::{self, Stdio};
use std::time::{Duration, Instant};

use tallow_runtime::cli::{self, Bundle, Command, Failure};

use super::toolchain::Lack;

/// A job that passes is done twice, so this is half of what a build takes. A first build repays itself later.
const BEFORE_A_BUILD: Duration = Duration::from_millis(150);
const BEFORE_THE_FIRST_BUILD: Duration = Duration::from_secs(1);
const GLANCE: Duration = Duration::from_millis(2);

/// The options that write files.
const WRITING: &[&str] = &["--output=", "--plot=", "--report=", "--tree="];

/// How long a job may take to count as small. One that stores its runs, or runs against the clock, never does.
pub fn patience(command: &Command, bundle: &Bundle, lack: Lack) -> Option<Duration> {
    let study = &command.run_args().study;
    let is_timed = matches!(command, Command::Verify(args) if args.statistics.time_limit.is_some());
    match lack {
        _ if is_timed || study.checkpoint.is_some() || study.shard.is_some() || !bundle.parts.is_empty() => None,
        Lack::Nothing => None,
        Lack::Simulator => Some(BEFORE_A_BUILD),
        Lack::Runtime => Some(BEFORE_THE_FIRST_BUILD),
    }
}

/// Whether the interpreter ends the job in time, with any status. Only another process can be stopped at any point.
pub fn ends_within(patience: Duration, tables: File, words: &[OsString]) -> io::Result<bool> {
    let writes = |word: &&OsString| WRITING.iter().any(|option| word.as_encoded_bytes().starts_with(option.as_bytes()));
    let mut rehearsal = process::Command::new(std::env::current_exe()?);
    rehearsal.args(["rehearse", "--"]).args(words.iter().filter(|word| !writes(word)));
    let mut child = rehearsal.stdin(tables).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    let deadline = Instant::now() + patience;
    while Instant::now() < deadline {
        if let Some(status) = child.try_wait()? {
            return Ok(status.code().is_some());
        }
        std::thread::sleep(GLANCE);
    }
    child.kill()?;
    child.wait().map(|_| false)
}

pub fn rehearse(words: Vec<OsString>) -> Result<(), Failure> {
    // It must not outlive a `tallow` that was killed.
    std::thread::spawn(|| {
        std::thread::sleep(2 * BEFORE_THE_FIRST_BUILD);
        process::exit(1);
    });
    let mut tables = Vec::new();
    io::stdin().read_to_end(&mut tables)?;
    cli::interpreted(Bundle::from_bytes(&tables)?, words)
}

//! Why a command did not succeed, and the exit status that says so.

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::Error;

#[derive(Debug)]
pub enum Failure {
    /// Something went wrong during a run. The status is 1.
    Fault(String),
    /// Bad input or usage. The status is 2.
    Input(String),
    /// A check that the user asked for did not hold. The status is 3.
    Assertion(String),
    /// There is nothing more to say. It has the status.
    Silent(u8),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        if let Error::Input(message) = error { Self::Input(message) } else { Self::Fault(error.to_string()) }
    }
}

/// A failure to write results.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            // The reader, such as `head`, has all that it wants.
            io::ErrorKind::BrokenPipe => Self::Silent(0),
            _ => Self::Fault(format!("cannot write the output: {error}")),
        }
    }
}

impl Failure {
    pub fn cannot(action: &str, path: &Path, error: &io::Error) -> Self {
        Self::Input(format!("cannot {action} `{}`: {error}", path.display()))
    }
}

static IS_QUIET: AtomicBool = AtomicBool::new(false);

/// Leaves all notes to another rank.
pub(super) fn keep_quiet() {
    IS_QUIET.store(true, Relaxed);
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn note(line: impl std::fmt::Display) {
    if !IS_QUIET.load(Relaxed) {
        let _ = writeln!(io::stderr(), "{line}");
    }
}

/// Reports the outcome of a command.
pub fn exit(outcome: Result<(), Failure>) -> ExitCode {
    let (status, message) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Silent(status)) => return status.into(),
        Err(Failure::Fault(message)) => (1, message),
        Err(Failure::Input(message)) => (2, message),
        Err(Failure::Assertion(message)) => (3, message),
    };
    note(format_args!("error: {message}"));
    status.into()
}

//! What the test suites share: paths, and running the `tallow` command.

#![allow(dead_code, reason = "each suite uses a part")]

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

pub fn example(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(path)
}

/// A file beside the checkout. Tests that call this are ignored by default.
pub fn shared(path: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// The `tallow` command, with a cache of its own under `target` unless `TALLOW_CACHE` names another.
pub fn tallow() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tallow"));
    if std::env::var_os("TALLOW_CACHE").is_none() {
        command.env("TALLOW_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
    }
    command
}

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn run(command: &mut Command) -> Ran {
    let output = command.output().expect("the command starts");
    let text = |bytes| String::from_utf8(bytes).expect("the output is text");
    Ran { status: output.status.code().unwrap_or(-1), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Runs `tallow COMMAND MODEL` with the words of `options`.
pub fn run_on(command: &str, model: impl AsRef<OsStr>, options: &str) -> Ran {
    run(tallow().arg(command).arg(model).args(options.split_whitespace()))
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).expect("the output is JSON")
    }

    /// Asserts the status, and that the message has each of `parts`.
    #[track_caller]
    pub fn fails(self, status: i32, parts: &[&str]) -> String {
        assert_eq!(self.status, status, "{}", self.stderr);
        for part in parts {
            assert!(self.stderr.contains(part), "no `{part}` in:\n{}", self.stderr);
        }
        self.stderr
    }
}

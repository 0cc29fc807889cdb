//! The `tallow` command and the simulators that it builds.

#![cfg(feature = "command")]

#[path = "../common/mod.rs"]
mod common;
#[path = "../engines/random_nets.rs"]
mod random_nets;

mod agreement;
mod automata;
mod bench;
mod cache;
mod corpus;
mod faults;
mod outputs;
mod standalone;
mod timers;

use std::path::PathBuf;

use tallow::Simd;

/// A folder for one test's files.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) -> PathBuf {
        std::fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    /// Builds a standalone simulator.
    fn build(&self, model: impl AsRef<std::ffi::OsStr>, options: &str) -> Simulator {
        let path = self.path(&format!("simulator{}", std::env::consts::EXE_SUFFIX));
        common::run(common::tallow().arg("build").arg(model).arg("-o").arg(&path).args(options.split_whitespace()))
            .ok();
        Simulator(path)
    }
}

struct Simulator(PathBuf);

impl Simulator {
    /// Runs with no environment, so that neither Rust nor Tallow can be found.
    fn run(&self, words: &str) -> common::Ran {
        common::run(std::process::Command::new(&self.0).env_clear().args(words.split_whitespace()))
    }

    /// Asserts that every way to make the runs gives the same status and bytes, and returns them.
    #[track_caller]
    fn run_every_way(&self, words: &str) -> common::Ran {
        let oracle = self.run(&format!("{words} --backend interpreted --threads 1"));
        for simd in [Simd::Off, Simd::Avx2, Simd::Avx512].into_iter().filter(|simd| simd.is_available()) {
            for threads in [1, 2, 5] {
                let ran = self.run(&format!("{words} --simd {simd} --threads {threads}"));
                let way = format!("`{words}` with {simd} on {threads} threads");
                assert_eq!((ran.status, &ran.stderr), (oracle.status, &oracle.stderr), "{way}");
                assert_eq!(ran.stdout, oracle.stdout, "{way}");
            }
        }
        oracle
    }
}

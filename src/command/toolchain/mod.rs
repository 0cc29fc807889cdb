//! Turns generated Rust into a program.
//!
//! Cargo builds the runtime once. A model then costs one call of rustc.

mod cache;
mod mpi;
mod runtime;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt, fs, io};

pub use cache::Cache;
pub use mpi::LINK as MPI_LINK;
use tallow_runtime::cli::Failure;

use cache::Shelf;

/// The file from which a standalone simulator embeds its tables.
pub const TABLES: &str = "net.tables";

const RUSTC_OPTIONS: &str =
    "--edition=2024 --crate-name=simulator --cap-lints=allow -Copt-level=3 -Cpanic=abort -Cstrip=debuginfo";

/// Why nothing could be built, through no fault of the model.
#[derive(Debug)]
pub struct Obstacle(String);

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl From<io::Error> for Obstacle {
    fn from(error: io::Error) -> Self {
        Self(format!("cannot write to the build cache: {error}"))
    }
}

impl From<Obstacle> for Failure {
    fn from(obstacle: Obstacle) -> Self {
        Self::Input(obstacle.0)
    }
}

struct Toolchain {
    /// All that `rustc -vV` prints.
    version: String,
    host: String,
    /// Tools run here, so that the user's working folder cannot select another toolchain.
    folder: PathBuf,
}

impl Toolchain {
    fn find(folder: &Path) -> Result<Self, Obstacle> {
        let output = tool("RUSTC", "rustc", folder).arg("-vV").output().ok().filter(|output| output.status.success());
        let version = output.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default();
        let host = version.lines().find_map(|line| line.strip_prefix("host: ")).map(str::to_owned);
        let host = host.ok_or_else(|| Obstacle("there is no Rust toolchain (`rustc` cannot be run)".to_owned()))?;
        Ok(Self { version, host, folder: folder.to_owned() })
    }

    /// Cargo, without the user's flags and profiles, which the keys of the cache do not cover.
    fn cargo(&self) -> Command {
        let mut cargo = tool("CARGO", "cargo", &self.folder);
        let names = env::vars_os().map(|(name, _)| name);
        for name in names.filter(|name| name.to_string_lossy().starts_with("CARGO_PROFILE_")) {
            cargo.env_remove(name);
        }
        cargo.env("CARGO_ENCODED_RUSTFLAGS", "").env("CARGO_INCREMENTAL", "0");
        cargo.env("RUSTC", program("RUSTC", "rustc")).env("RUSTC_WORKSPACE_WRAPPER", "");
        cargo
    }
}

fn program(variable: &str, name: &str) -> OsString {
    env::var_os(variable).filter(|program| !program.is_empty()).unwrap_or_else(|| name.into())
}

fn tool(variable: &str, name: &str, folder: &Path) -> Command {
    let mut command = Command::new(program(variable, name));
    command.current_dir(folder).stdin(Stdio::null());
    command
}

fn joined(option: &str, path: &Path) -> OsString {
    [option.as_ref(), path.as_os_str()].into_iter().collect()
}

/// The input of rustc.
pub struct Program {
    pub source: String,
    /// The contents of [`TABLES`].
    pub tables: Vec<u8>,
    /// It uses the crate `mpi`.
    pub mpi: bool,
}

/// A program that lasts as long as this does.
pub struct Built {
    binary: PathBuf,
    _folder: tempfile::TempDir,
}

impl Built {
    pub fn binary(&self) -> &Path {
        &self.binary
    }
}

pub enum Lack {
    Nothing,
    Simulator,
    Runtime,
}

pub struct Builder {
    cache: Cache,
    toolchain: Toolchain,
    runtime_key: String,
}

impl Builder {
    pub fn find() -> Result<Self, Obstacle> {
        let cache = Cache::open()?;
        let toolchain = Toolchain::find(cache.root())?;
        Ok(Self { runtime_key: runtime::key(&toolchain), cache, toolchain })
    }

    /// Builds the runtime unless it is there, and returns the folder of its libraries.
    pub fn runtime(&self) -> Result<PathBuf, Obstacle> {
        runtime::libraries(&self.cache, &self.toolchain, &self.runtime_key)
    }

    /// Whether a simulator can be built without building the runtime first.
    pub fn has_runtime(&self) -> bool {
        self.cache.has(&self.cache.entry(Shelf::Runtimes, &self.runtime_key))
    }

    /// What is still to be built before the simulator with this source can run.
    pub fn lacks(&self, source: &str) -> Lack {
        if self.cache.has(&self.simulator(source)) {
            Lack::Nothing
        } else if self.has_runtime() {
            Lack::Simulator
        } else {
            Lack::Runtime
        }
    }

    fn simulator(&self, source: &str) -> PathBuf {
        let key = cache::key([&self.runtime_key, RUSTC_OPTIONS, source]);
        self.cache.entry(Shelf::Simulators, &key).with_extension(env::consts::EXE_EXTENSION)
    }

    /// The simulator with this source, from the cache or built now.
    pub fn cached(&self, source: &str) -> Result<PathBuf, Obstacle> {
        let binary = self.simulator(source);
        if !self.cache.has(&binary) {
            let built = self.build(&Program { source: source.to_owned(), tables: Vec::new(), mpi: false })?;
            fs::rename(built.binary(), &binary).or_else(|error| if binary.exists() { Ok(()) } else { Err(error) })?;
        }
        Ok(binary)
    }

    pub fn build(&self, program: &Program) -> Result<Built, Obstacle> {
        let mpi = if program.mpi { mpi::options(&self.cache, &self.toolchain)? } else { Vec::new() };
        let libraries = self.runtime()?;
        let folder = self.cache.draft()?;
        let (source, binary) = (folder.path().join("main.rs"), folder.path().join("simulator"));
        let binary = binary.with_extension(env::consts::EXE_EXTENSION);
        fs::write(&source, &program.source)?;
        fs::write(folder.path().join(TABLES), &program.tables)?;

        let mut remap = joined("--remap-path-prefix=", folder.path());
        remap.push("=");
        let mut rustc = tool("RUSTC", "rustc", &self.toolchain.folder);
        rustc.args(RUSTC_OPTIONS.split(' ')).arg(remap).arg(&source).arg("-o").arg(&binary).args(mpi);
        rustc
            .arg(joined("-Ldependency=", &libraries))
            .arg(joined("--extern=tallow_runtime=", &libraries.join(runtime::LIBRARY)));
        let output = rustc.output().map_err(|error| Obstacle(format!("`rustc` cannot be run ({error})")))?;
        if !output.status.success() {
            let log = folder.keep().join("rustc.log");
            fs::write(&log, output.stderr)?;
            return Err(Obstacle(format!(
                "the simulator could not be built, through no fault of the model; the cause is in `{}`, \
                 and `tallow cache clear` repairs a damaged cache",
                log.display()
            )));
        }
        Ok(Built { binary, _folder: folder })
    }
}

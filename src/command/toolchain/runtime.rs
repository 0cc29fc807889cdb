//! Builds the runtime, once for each toolchain, from the sources that this program carries.

use std::fs;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tallow_runtime::SOURCES;
use tallow_runtime::cli::note;

use super::cache::{self, Cache, Shelf};
use super::{Obstacle, Toolchain};

/// The library that a simulator is linked against, among its dependencies.
pub(super) const LIBRARY: &str = "libsimulator_runtime.rlib";

/// Our own lock file, so that the runtime gets the dependencies that it was tested with.
const LOCK_FILE: &str = include_str!("../../../Cargo.lock");

/// The runtime with its command line, which is a crate of its own here so that it need not be optimised.
const ROOT: &str = r#"
pub use tallow_runtime::*;

#[path = "runtime/src/cli/mod.rs"]
pub mod cli;
"#;

/// The lock file settles the versions.
const MANIFEST: &str = r#"
[package]
name = "simulator-runtime"
version = "VERSION"
edition = "2024"

[lib]
path = "lib.rs"

[dependencies]
tallow-runtime = { path = "runtime", features = ["cli"] }
clap = "*"
crc32fast = "*"
indicatif = { version = "*", default-features = false }
libm = "*"
postcard = { version = "*", default-features = false }
serde = "*"
serde_json = "*"

[target.'cfg(unix)'.dependencies]
signal-hook = "*"

[workspace]

# Most packages take no time to run, and long to optimise. What is generic or inline in them is optimised where it is used.
[profile.release]
panic = "abort"
opt-level = 0

[profile.release.package]
tallow-runtime.opt-level = 3
crc32fast.opt-level = 3
crossbeam-deque.opt-level = 2
crossbeam-epoch.opt-level = 2
libm.opt-level = 3
rand.opt-level = 3
rand_distr.opt-level = 3
rayon-core.opt-level = 2
statrs.opt-level = 2
zmij.opt-level = 2
"#;

pub(super) fn key(toolchain: &Toolchain) -> String {
    let sources = SOURCES.iter().flat_map(|&(path, text)| [path, text]);
    cache::key([toolchain.version.as_str(), ROOT, MANIFEST, LOCK_FILE].into_iter().chain(sources))
}

/// The folder with the runtime's libraries, built now if need be.
pub(super) fn libraries(cache: &Cache, toolchain: &Toolchain, key: &str) -> Result<PathBuf, Obstacle> {
    let folder = cache.entry(Shelf::Runtimes, key);
    if cache.has(&folder) {
        return Ok(folder);
    }
    let project = cache.entry(Shelf::Projects, &cache::key([toolchain.version.as_str()]));
    fs::create_dir_all(&project)?;
    let lock = cache::lock_file(&project.join("project.lock"))?;
    lock.lock()?;
    // Another process may have built it while this one waited.
    if cache.has(&folder) {
        return Ok(folder);
    }

    note("Building the runtime. This is done once, and takes about a minute.");
    write_project(&project)?;
    let needs = format!(
        "the runtime could not be built; that needs Rust {} or later, a linker",
        env!("CARGO_PKG_RUST_VERSION")
    );
    let artefacts = make(toolchain, &project, &needs)?.libraries;
    let draft = cache.draft()?;
    for artefact in artefacts {
        let name = artefact.file_name().unwrap_or_default();
        fs::copy(&artefact, draft.path().join(name))?;
    }
    fs::rename(draft.path(), &folder)?;
    Ok(folder)
}

fn write_project(project: &Path) -> io::Result<()> {
    let runtime = project.join("runtime");
    if runtime.exists() {
        fs::remove_dir_all(&runtime)?;
    }
    for (path, text) in SOURCES {
        let path = runtime.join(path);
        fs::create_dir_all(path.parent().unwrap_or(project))?;
        fs::write(path, text)?;
    }
    let manifest = MANIFEST.replace("VERSION", env!("CARGO_PKG_VERSION"));
    let files = [("Cargo.toml", manifest.as_str()), ("Cargo.lock", LOCK_FILE), ("lib.rs", ROOT)];
    files.iter().try_for_each(|(name, text)| fs::write(project.join(name), text))
}

/// What Cargo made.
#[derive(Default)]
pub(super) struct Artefacts {
    pub libraries: Vec<PathBuf>,
    /// Where build scripts found or put native libraries, as rustc's `-L` takes them.
    pub native: Vec<String>,
}

/// Builds a project. `needs` starts the message for a failure.
pub(super) fn make(toolchain: &Toolchain, project: &Path, needs: &str) -> Result<Artefacts, Obstacle> {
    // The network is asked only for what Cargo does not have.
    cargo(toolchain, project, needs, true).or_else(|_| cargo(toolchain, project, needs, false))
}

fn cargo(toolchain: &Toolchain, project: &Path, needs: &str, offline: bool) -> Result<Artefacts, Obstacle> {
    let log = project.join("cargo.log");
    let mut cargo = toolchain.cargo();
    cargo.args(["build", "--release", "--message-format=json-render-diagnostics", "--target", &toolchain.host]);
    cargo.arg("--manifest-path").arg(project.join("Cargo.toml")).arg("--target-dir").arg(project.join("target"));
    cargo.args(offline.then_some("--offline")).stdout(Stdio::piped()).stderr(fs::File::create(&log)?);
    let mut cargo = cargo.spawn().map_err(|error| Obstacle(format!("`cargo` cannot be run ({error})")))?;

    let style = ProgressStyle::with_template("{spinner} {elapsed}, {pos} parts built {msg}");
    let spinner = ProgressBar::new_spinner().with_style(style.expect("the template is valid"));
    spinner.enable_steady_tick(Duration::from_millis(200));
    let mut artefacts = Artefacts::default();
    for line in cargo.stdout.take().map(BufReader::new).into_iter().flat_map(BufRead::lines) {
        let message: serde_json::Value = serde_json::from_str(&line?).unwrap_or_default();
        let native = message["linked_paths"].as_array().into_iter().flatten();
        artefacts.native.extend(native.filter_map(|path| path.as_str()).map(str::to_owned));
        let Some(files) = message["filenames"].as_array() else { continue };
        spinner.set_message(format!("({})", message["target"]["name"].as_str().unwrap_or_default()));
        spinner.inc(1);
        // Libraries for the build machine serve only its macros, and those are linked already.
        let is_macro = message["target"]["kind"][0] == "proc-macro";
        let libraries = project.join("target").join(&toolchain.host);
        let is_needed =
            |file: &PathBuf| is_macro || (file.starts_with(&libraries) && file.extension() == Some("rlib".as_ref()));
        artefacts.libraries.extend(files.iter().filter_map(|file| file.as_str()).map(PathBuf::from).filter(is_needed));
    }
    spinner.finish_and_clear();
    if !cargo.wait()?.success() {
        return Err(Obstacle(format!(
            "{needs} and, the first time, Cargo's registry. Cargo's messages are in `{}`",
            log.display()
        )));
    }
    Ok(artefacts)
}

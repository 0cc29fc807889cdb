//! Builds the crate `mpi` for `tallow build --mpi`. Nothing else depends on it, so nothing else needs MPI installed.

use std::ffi::OsString;
use std::{env, fs};

use super::cache::{self, Cache, Shelf};
use super::{Obstacle, Toolchain, joined, runtime};

/// A module of the simulator, and not of this program.
pub const LINK: &str = include_str!("mpi_link.rs");

const MANIFEST: &str = r#"
[package]
name = "link"
edition = "2024"

[lib]
path = "lib.rs"

[dependencies]
mpi = { version = "=0.8.2", default-features = false }

[workspace]

[profile.release]
panic = "abort"
opt-level = 0
"#;

/// The options with which rustc links a simulator against the MPI that is selected now.
pub(super) fn options(cache: &Cache, toolchain: &Toolchain) -> Result<Vec<OsString>, Obstacle> {
    // A cluster has several MPIs, and a loaded module chooses among them.
    let wrapper = super::tool("MPICC", "mpicc", &toolchain.folder).arg("-show").output();
    let wrapper = wrapper.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default();
    let chosen = ["MPI_PKG_CONFIG", "CRAY_MPICH_DIR"].map(|name| env::var(name).unwrap_or_default()).concat();
    let project = cache.entry(Shelf::Projects, &cache::key([toolchain.version.as_str(), MANIFEST, &wrapper, &chosen]));
    let is_new = !cache.has(&project);
    fs::create_dir_all(&project)?;
    let lock = cache::lock_file(&project.join("project.lock"))?;
    lock.lock()?;
    if is_new {
        tallow_runtime::cli::note("Building the bindings to MPI. This is done once, and takes about a minute.");
    }
    for (name, text) in [("Cargo.toml", MANIFEST), ("lib.rs", "")] {
        fs::write(project.join(name), text)?;
    }
    let needs = "the bindings to MPI could not be built; that needs Open MPI or MPICH with `mpicc` on the path, libclang \
                 (on Debian: libopenmpi-dev, openmpi-bin and libclang-dev)";
    let artefacts = runtime::make(toolchain, &project, needs)?;
    let mut options: Vec<OsString> = artefacts.native.iter().map(|path| format!("-L{path}").into()).collect();
    for library in &artefacts.libraries {
        options.extend(library.parent().map(|folder| joined("-Ldependency=", folder)));
        if library.file_name().is_some_and(|name| name.to_string_lossy().starts_with("libmpi-")) {
            options.push(joined("--extern=mpi=", library));
        }
    }
    Ok(options)
}

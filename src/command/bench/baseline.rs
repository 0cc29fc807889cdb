//! A saved benchmark: a folder with the simulators themselves, so that they can run again beside new ones.

use std::path::{Path, PathBuf};
use std::{env, fs};

use serde::{Deserialize, Serialize};
use tallow_runtime::cli::{self, Failure};
use tallow_runtime::ensemble::random_seed;

use super::measure::Workload;
use super::spread::Spread;
use crate::command::{build, json, write};

const FORMAT: u32 = 1;
const MANIFEST: &str = "baseline.json";

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    models: Vec<Entry>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Entry {
    /// The path of the model, as it was given.
    pub model: String,
    /// In the manifest, a file name within the folder.
    pub simulator: PathBuf,
    pub workload: Workload,
    pub build_seconds: Spread,
}

/// Reads a baseline. Each simulator gets its full path.
pub(super) fn load(folder: &Path) -> Result<Vec<Entry>, Failure> {
    let path = folder.join(MANIFEST);
    let text = fs::read_to_string(&path).map_err(|error| Failure::cannot("read the baseline", &path, &error))?;
    let damaged =
        |error: serde_json::Error| Failure::Input(format!("the baseline `{}` is damaged: {error}", path.display()));
    let document: serde_json::Value = serde_json::from_str(&text).map_err(damaged)?;
    if let Some(format) = document["format"].as_u64().filter(|&format| format != u64::from(FORMAT)) {
        let path = path.display();
        return Err(Failure::Input(format!("the baseline `{path}` has format {format}, and needs a later Tallow")));
    }
    let Manifest { mut models, .. } = serde_json::from_value(document).map_err(damaged)?;
    for entry in &mut models {
        entry.simulator = std::path::absolute(folder.join(entry.simulator.file_name().unwrap_or_default()))?;
    }
    Ok(models)
}

/// The entry with the model's path or, failing that, the only one with its file name.
pub(super) fn find<'a>(entries: &'a [Entry], model: &Path) -> Option<&'a Entry> {
    let namesakes: Vec<&Entry> =
        entries.iter().filter(|entry| Path::new(&entry.model).file_name() == model.file_name()).collect();
    namesakes.iter().copied().find(|entry| namesakes.len() == 1 || Path::new(&entry.model) == model)
}

/// The manifest is replaced last, so that a failure leaves the old baseline whole.
pub(super) fn save(folder: &Path, mut models: Vec<Entry>) -> Result<(), Failure> {
    fs::create_dir_all(folder).map_err(|error| Failure::cannot("create", folder, &error))?;
    let old = load(folder).unwrap_or_default();
    for entry in &mut models {
        let name = PathBuf::from(format!("simulator-{:014x}{}", random_seed(), env::consts::EXE_SUFFIX));
        build::install(&entry.simulator, cli::open(Some(&folder.join(&name)))?)?;
        entry.simulator = name;
    }
    write(Some(folder.join(MANIFEST)), json(&Manifest { format: FORMAT, models }).as_bytes())?;
    for entry in old {
        // One that stays behind only takes up room.
        let _ = fs::remove_file(entry.simulator);
    }
    Ok(())
}

//! The folder that keeps what has been built.
//!
//! An entry is named after a hash of all that went into it, and appears by a rename. So an entry that exists is whole
//! and right, and processes that build the same one do no harm to each other.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use sha2::{Digest, Sha256};

use super::Obstacle;

/// An entry that has not been used for this long is removed when another is added.
const LIFETIME: Duration = Duration::from_secs(30 * 24 * 60 * 60);

#[derive(Clone, Copy)]
pub(super) enum Shelf {
    /// For each Rust toolchain, a Cargo project with the runtime's dependencies.
    Projects,
    /// For each version of the runtime, its libraries.
    Runtimes,
    Simulators,
    /// Builds in progress.
    Drafts,
}

impl Shelf {
    const ALL: [Self; 4] = [Self::Projects, Self::Runtimes, Self::Simulators, Self::Drafts];

    fn name(self) -> &'static str {
        match self {
            Self::Projects => "cargo-projects",
            Self::Runtimes => "runtimes",
            Self::Simulators => "simulators",
            Self::Drafts => "drafts",
        }
    }
}

/// The cache, which cannot be cleared while this exists.
pub struct Cache {
    root: PathBuf,
    lock: File,
}

/// A name for whatever is made from these parts.
pub(super) fn key<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.len() as u64).to_le_bytes());
        hash.update(part);
    }
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

fn location() -> Result<PathBuf, Obstacle> {
    let chosen = std::env::var_os("TALLOW_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
    let root = chosen.or_else(|| Some(dirs::cache_dir()?.join("tallow")));
    let root = root.ok_or_else(|| Obstacle("there is no folder for the build cache; set TALLOW_CACHE".to_owned()))?;
    Ok(std::path::absolute(root)?)
}

/// Opens a file that serves only to be locked.
pub(super) fn lock_file(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(path)
}

impl Cache {
    pub(super) fn open() -> Result<Self, Obstacle> {
        let root = location()?;
        let open = || {
            Shelf::ALL.iter().try_for_each(|shelf| fs::create_dir_all(root.join(shelf.name())))?;
            let lock = lock_file(&root.join("tallow.lock"))?;
            lock.lock_shared()?;
            io::Result::Ok(lock)
        };
        let lock = open().map_err(|error| {
            Obstacle(format!("cannot use the build cache `{}`: {error}; TALLOW_CACHE names another", root.display()))
        })?;
        Ok(Self { root, lock })
    }

    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    pub(super) fn entry(&self, shelf: Shelf, key: &str) -> PathBuf {
        self.root.join(shelf.name()).join(key)
    }

    /// Whether an entry exists. If so, it counts as used now.
    pub(super) fn has(&self, entry: &Path) -> bool {
        // At worst an entry expires early and is built again.
        let _ = File::open(entry).and_then(|entry| entry.set_modified(SystemTime::now()));
        entry.exists()
    }

    /// An empty folder, from which a rename into the cache is atomic.
    pub(super) fn draft(&self) -> io::Result<tempfile::TempDir> {
        self.remove(|entry| entry.metadata().and_then(|entry| entry.modified()).is_ok_and(is_expired)).ok();
        tempfile::tempdir_in(self.root.join(Shelf::Drafts.name()))
    }

    fn entries(&self, shelf: Shelf) -> impl Iterator<Item = PathBuf> {
        fs::read_dir(self.root.join(shelf.name())).into_iter().flatten().flatten().map(|entry| entry.path())
    }

    /// Only our own shelves are touched, since `TALLOW_CACHE` may name a folder that holds other things too.
    fn remove(&self, unwanted: impl Fn(&Path) -> bool) -> io::Result<()> {
        for entry in Shelf::ALL
            .into_iter()
            .flat_map(|shelf| self.entries(shelf))
            .filter(|entry| is_ours(entry) && unwanted(entry))
        {
            if entry.is_dir() { fs::remove_dir_all(entry)? } else { fs::remove_file(entry)? }
        }
        Ok(())
    }

    /// Waits for the builds in progress, and then empties the cache.
    pub fn clear() -> Result<(), Obstacle> {
        let cache = Self::open()?;
        cache.lock.unlock()?;
        cache.lock.lock()?;
        Ok(cache.remove(|_| true)?)
    }

    pub fn describe() -> Result<String, Obstacle> {
        let cache = Self::open()?;
        let bytes: u64 = Shelf::ALL.into_iter().flat_map(|shelf| cache.entries(shelf)).map(|entry| bytes(&entry)).sum();
        Ok(format!(
            "folder      {}\nsimulators  {}\nruntimes    {}\nsize        {:.1} MB\n",
            cache.root.display(),
            cache.entries(Shelf::Simulators).count(),
            cache.entries(Shelf::Runtimes).count(),
            bytes as f64 / 1e6,
        ))
    }
}

fn is_expired(used: SystemTime) -> bool {
    used.elapsed().is_ok_and(|age| age > LIFETIME)
}

/// Whether an entry is named as a key or a draft is.
fn is_ours(entry: &Path) -> bool {
    let name = entry.file_stem().unwrap_or_default().to_string_lossy();
    name.starts_with(".tmp") || (name.len() == 32 && name.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

fn bytes(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| bytes(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| file.len()),
    }
}

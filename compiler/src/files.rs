//! Reading models, formulas and data from disk. No other part of the compiler touches a file.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::{Loader, Source};

/// Reads a text. The error names the file and the cause.
pub fn read(path: &Path) -> Result<Source, String> {
    let name = path.display().to_string();
    let bytes = std::fs::read(path).map_err(|error| format!("cannot read `{name}`: {error}"))?;
    if bytes.starts_with(&[0xff, 0xfe]) || bytes.starts_with(&[0xfe, 0xff]) {
        return Err(format!("cannot read `{name}`: it is saved as UTF-16; save it as UTF-8"));
    }
    let text = String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
        format!("cannot read `{name}`: line {line} is not UTF-8 text; save the file as UTF-8")
    })?;
    Ok(Source::new(name, text))
}

/// The data files of a model. It remembers which were read, so that a build can depend on them.
#[derive(Clone, Debug)]
pub struct DataFiles {
    folder: PathBuf,
    read: Arc<Mutex<Vec<PathBuf>>>,
}

impl DataFiles {
    /// Paths are relative to `folder`.
    pub fn under(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), read: Arc::default() }
    }

    /// Paths are relative to the model's own folder.
    pub fn beside(model: &Path) -> Self {
        Self::under(model.parent().unwrap_or(Path::new("")))
    }

    pub fn loader(&self) -> Loader {
        let files = self.clone();
        Box::new(move |name| {
            let path = files.folder.join(name);
            let text = read(&path)?.text;
            files.read.lock().unwrap_or_else(PoisonError::into_inner).push(path);
            Ok(text)
        })
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.read.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

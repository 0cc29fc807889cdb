//! Output that replaces a file only once it is complete.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Standard output, or a file that appears under its name on [`commit`](Self::commit) and not before.
pub struct Output {
    writer: BufWriter<Box<dyn Write + Send>>,
    /// The file that is being written, and the one that it will replace.
    pending: Option<(PathBuf, PathBuf)>,
}

impl Output {
    /// Opens standard output for `None` or `-`.
    pub fn open(path: Option<&Path>) -> io::Result<Self> {
        let new = |writer: Box<dyn Write + Send>, pending| Self {
            writer: BufWriter::with_capacity(1 << 16, writer),
            pending,
        };
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Ok(new(Box::new(io::stdout()), None));
        };
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            // A device or a pipe cannot be replaced, and a folder gives its error here.
            return Ok(new(Box::new(File::options().write(true).open(path)?), None));
        }
        // A link keeps pointing at the file.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let draft = target.with_file_name(format!(".tallow-{:014x}.tmp", crate::ensemble::random_seed()));
        let output = new(Box::new(File::create_new(&draft)?), Some((draft.clone(), target)));
        if let Some(old) = old {
            fs::set_permissions(&draft, old.permissions())?;
        }
        Ok(output)
    }

    /// The path of the file while it is being written.
    pub fn draft(&self) -> Option<&Path> {
        self.pending.as_ref().map(|(draft, _)| draft.as_path())
    }

    pub fn commit(mut self) -> io::Result<()> {
        self.writer.flush()?;
        // An open file cannot be renamed everywhere, nor run as a program.
        self.writer = BufWriter::with_capacity(0, Box::new(io::sink()));
        if let Some((draft, target)) = &self.pending {
            File::open(draft)?.sync_all().or_else(ignore_unsupported)?;
            fs::rename(draft, target)?;
            self.pending = None;
        }
        Ok(())
    }
}

fn ignore_unsupported(error: io::Error) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) { Ok(()) } else { Err(error) }
}

impl Write for Output {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if let Some(draft) = self.draft() {
            // There is nobody left to tell if this fails.
            let _ = fs::remove_file(draft);
        }
    }
}

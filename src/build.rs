//! Compiles nets from a build script.
//!
//! A macro compiles its net again whenever its crate is checked or built. A build script does so only when the model
//! changes, which suits a large net. Name `tallow` in both `[dependencies]` and `[build-dependencies]`.
//!
//! ```no_run
//! // In the `main` of build.rs:
//! tallow::build::Config::new("models/diffusion.candl").set("D", 200).compile();
//! ```
//!
//! This writes `diffusion.rs`, named after the model's file, with the module that [`include_net!`](crate::include_net)
//! would make. The crate takes it in with `include!(concat!(env!("OUT_DIR"), "/diffusion.rs"));`.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use tallow_compiler::files::{self, DataFiles};
use tallow_compiler::{Options, emit};
use tallow_runtime::Error;
use tallow_runtime::output::Output;

/// A net to compile. Paths are relative to the package.
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `compile` is called"]
pub struct Config {
    model: PathBuf,
    settings: Vec<(String, String)>,
    formulas: Vec<PathBuf>,
    module: Option<String>,
}

impl Config {
    /// Starts from the file of a model.
    pub fn new(model: impl AsRef<Path>) -> Self {
        Self { model: model.as_ref().to_owned(), settings: Vec::new(), formulas: Vec::new(), module: None }
    }

    /// Overrides a constant, which may be one that shapes the net.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        self.settings.push((name.to_owned(), value.to_string()));
        self
    }

    /// Adds a file of formulas, in place of the model's own.
    pub fn formulas(mut self, path: impl AsRef<Path>) -> Self {
        self.formulas.push(path.as_ref().to_owned());
        self
    }

    /// Names the module and its file. By default the module has the net's name, and the file that of the model's file.
    pub fn module(self, name: &str) -> Self {
        Self { module: Some(name.to_owned()), ..self }
    }

    /// Writes the module into `OUT_DIR`. On an error it prints the compiler's messages and fails the build.
    pub fn compile(&self) {
        let folder = std::env::var_os("OUT_DIR").ok_or_else(|| Error::Input("error: `OUT_DIR` is not set".to_owned()));
        if let Err(error) = folder.and_then(|folder| self.compile_into(folder)) {
            eprintln!("{error}");
            std::process::exit(1);
        }
    }

    /// Writes the module into a folder, and returns its path. An error holds the compiler's messages.
    pub fn compile_into(&self, folder: impl AsRef<Path>) -> Result<PathBuf, Error> {
        let depend_on = |path: &PathBuf| println!("cargo::rerun-if-changed={}", path.display());
        let read = |path: &PathBuf| {
            depend_on(path);
            files::read(path).map_err(Error::Input)
        };
        let data = DataFiles::beside(&self.model);
        let formulas = self.formulas.iter().map(read).collect::<Result<_, _>>()?;
        let options =
            Options { settings: self.settings.clone(), formulas, loader: data.loader(), ..Options::default() };
        let declaration = self.module.as_deref().map(emit::Declaration::named).unwrap_or_default();
        let mut outcome = emit::module(read(&self.model)?, options, declaration);
        data.paths().iter().for_each(depend_on);
        let module = outcome.value.take().ok_or_else(|| Error::Input(outcome.render(false)))?;
        outcome.render(false).lines().for_each(|line| println!("cargo::warning={line}"));

        let stem = self.module.as_ref().map_or(self.model.file_stem().unwrap_or_default(), AsRef::as_ref);
        let path = folder.as_ref().join(stem).with_added_extension("rs");
        let written = Output::open(Some(&path)).and_then(|mut out| {
            out.write_all(emit::format(module).as_bytes())?;
            out.commit()
        });
        written.map_err(|error| Error::Input(format!("cannot write `{}`: {error}", path.display())))?;
        Ok(path)
    }
}

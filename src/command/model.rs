//! From the options that name a model to a call of the compiler.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use tallow_compiler::files::{self, DataFiles};
use tallow_compiler::{Options, Outcome, Source};
use tallow_runtime::cli::{self, ConstantArgs, Failure, FormulaArgs};

#[derive(Args, Clone, Debug)]
pub struct ModelArgs {
    /// A model: ANDL, CANDL, SBML, PNML, HPnG, or a file of GreatSPN or Cosmos
    pub model: PathBuf,
    #[command(flatten)]
    pub unfolding: UnfoldingArgs,
}

#[derive(Args, Clone, Debug)]
pub struct UnfoldingArgs {
    /// Use this value set, for all constants or for one group; repeatable
    #[arg(long, value_name = "[GROUP=]NAME", help_heading = "Model")]
    value_set: Vec<String>,
    /// The most places, and the most transitions, to unfold
    #[arg(long, value_name = "N", default_value_t = Options::default().size_limit, value_parser = cli::count, help_heading = "Model")]
    size_limit: u64,
    /// The most bytes that a file may have
    #[arg(long, value_name = "BYTES", default_value_t = files::FILE_LIMIT, value_parser = cli::count, help_heading = "Model")]
    file_limit: u64,
    /// The net to read from a file that holds several [default: the first]
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    net: Option<String>,
}

impl UnfoldingArgs {
    /// These options, for another `tallow`.
    pub fn words(&self) -> impl Iterator<Item = String> {
        let value_sets = self.value_set.iter().map(|choice| format!("--value-set={choice}"));
        let limits = [format!("--size-limit={}", self.size_limit), format!("--file-limit={}", self.file_limit)];
        value_sets.chain(limits).chain(self.net.iter().map(|net| format!("--net={net}")))
    }

    pub fn read(&self, path: &Path) -> Result<Source, Failure> {
        files::read_within(path, self.file_limit).map_err(Failure::Input)
    }
}

impl ModelArgs {
    /// Reads the model, runs the compiler up to some stage, and prints its messages. Without `formulas`, none are compiled.
    pub fn load<T>(
        &self,
        constants: &ConstantArgs,
        formulas: Option<&FormulaArgs>,
        stage: fn(Source, &Options) -> Outcome<T>,
    ) -> Result<T, Failure> {
        let (source, options) = self.read(constants, formulas)?;
        report(stage(source, &options))
    }

    pub fn read(&self, constants: &ConstantArgs, formulas: Option<&FormulaArgs>) -> Result<(Source, Options), Failure> {
        let source = self.unfolding.read(&self.model)?;
        let value_set = |choice: &String| match choice.split_once('=') {
            Some((group, name)) => (Some(group.to_owned()), name.to_owned()),
            None => (None, choice.clone()),
        };
        let mut options = Options {
            settings: constants.set.clone(),
            value_sets: self.unfolding.value_set.iter().map(value_set).collect(),
            skip_formulas: formulas.is_none(),
            size_limit: self.unfolding.size_limit,
            loader: DataFiles::beside(&self.model).within(self.unfolding.file_limit).loader(),
            net: self.unfolding.net.clone(),
            ..Options::default()
        };
        if let Some(FormulaArgs { formula, formulas, only }) = formulas {
            for path in formulas {
                options.formulas.push(self.unfolding.read(path)?);
            }
            options.formulas.extend(formula.iter().map(|text| Source::new("--formula", text)));
            options.only.clone_from(only);
        }
        Ok((source, options))
    }
}

/// Prints the compiler's messages, and fails if any is an error.
pub fn report<T>(outcome: Outcome<T>) -> Result<T, Failure> {
    let mut stderr = std::io::stderr();
    let colour = stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    // The exit status still tells, if standard error is closed.
    let _ = stderr.write_all(outcome.render(colour).as_bytes());
    outcome.value.ok_or(Failure::Silent(2))
}

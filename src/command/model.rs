//! From the options that name a model to a call of the compiler.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use tallow_compiler::files::{self, DataFiles};
use tallow_compiler::import::spike::is_configuration;
use tallow_compiler::{Diagnostic, Loader, Options, Outcome, Source, Sources};
use tallow_runtime::cli::{self, ConstantArgs, Failure, FormulaArgs};

use super::spike::Spike;

#[derive(Args, Clone, Debug)]
pub struct ModelArgs {
    /// A model: ANDL, CANDL, SBML, PNML, HPnG, or a file of GreatSPN, Cosmos or Spike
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
    /// The branch to take from a Spike configuration, from 1 [default: all]
    #[arg(long, value_name = "N", value_parser = cli::count, help_heading = "Model")]
    pub branch: Option<u64>,
    /// Ask for the mean tokens of every place and the throughput of every transition, over this length of time
    #[arg(long = "loop", value_name = "T", value_parser = length, help_heading = "Model")]
    window: Option<f64>,
    /// Start `--loop` after a warm-up of this length
    #[arg(long, value_name = "T", value_parser = duration, requires = "window", help_heading = "Model")]
    transient: Option<f64>,
}

fn duration(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|time| (0.0..1e300).contains(time)).ok_or("expected a time, such as 100 or 0.5".to_owned())
}

fn length(text: &str) -> Result<f64, String> {
    duration(text).and_then(|time| if time > 0.0 { Ok(time) } else { Err("expected a time above 0".to_owned()) })
}

impl UnfoldingArgs {
    /// These options, for another `tallow`.
    pub fn words(&self) -> impl Iterator<Item = String> {
        let value_sets = self.value_set.iter().map(|choice| format!("--value-set={choice}"));
        let limits = [format!("--size-limit={}", self.size_limit), format!("--file-limit={}", self.file_limit)];
        let branch = self.branch.map(|branch| format!("--branch={branch}"));
        value_sets.chain(limits).chain(self.net.iter().map(|net| format!("--net={net}"))).chain(branch)
    }

    pub fn read(&self, path: &Path) -> Result<Source, Failure> {
        files::read_within(path, self.file_limit).map_err(Failure::Input)
    }

    /// Reads the data files of a model.
    pub fn loader(&self, model: &Path) -> Loader {
        DataFiles::beside(model).within(self.file_limit).loader()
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

    /// The `check` command. Of a Spike configuration it checks every experiment, unless it is given formulas.
    pub fn check(&self, constants: &ConstantArgs, formulas: &FormulaArgs) -> Result<(), Failure> {
        let (source, options) = (self.unfolding.read(&self.model)?, self.options(constants, Some(formulas))?);
        if is_configuration(&source.text) && options.formulas.is_empty() {
            return Spike::new(source, self)?.check(constants);
        }
        let (source, options) = self.imported(source, options)?;
        report(tallow_compiler::check(source, &options))?;
        if std::io::stderr().is_terminal() {
            cli::note("no errors");
        }
        Ok(())
    }

    pub fn read(&self, constants: &ConstantArgs, formulas: Option<&FormulaArgs>) -> Result<(Source, Options), Failure> {
        self.imported(self.unfolding.read(&self.model)?, self.options(constants, formulas)?)
    }

    /// A Spike configuration stands for the model that it imports, with its settings.
    fn imported(&self, source: Source, options: Options) -> Result<(Source, Options), Failure> {
        if is_configuration(&source.text) {
            Spike::new(source, self)?.only_model(options)
        } else {
            Ok((source, options))
        }
    }

    pub fn options(&self, constants: &ConstantArgs, formulas: Option<&FormulaArgs>) -> Result<Options, Failure> {
        let value_set = |choice: &String| match choice.split_once('=') {
            Some((group, name)) => (Some(group.to_owned()), name.to_owned()),
            None => (None, choice.clone()),
        };
        let mut options = Options {
            settings: constants.set.iter().map(|(name, value)| (files::tidy(name).into(), value.clone())).collect(),
            value_sets: self.unfolding.value_set.iter().map(value_set).collect(),
            skip_formulas: formulas.is_none(),
            size_limit: self.unfolding.size_limit,
            loader: self.unfolding.loader(&self.model),
            net: self.unfolding.net.clone(),
            ..Options::default()
        };
        if let Some(FormulaArgs { formula, formulas, only }) = formulas {
            if let Some(text) = formula.iter().find(|text| Path::new(text).is_file()) {
                return Err(Failure::Input(format!("`{text}` is a file: give it with `--formulas`")));
            }
            for path in formulas {
                if !path.exists() && path.to_string_lossy().contains("=?") {
                    return Err(Failure::Input(
                        "`--formulas` takes a file: give a formula with `--formula`".to_owned(),
                    ));
                }
                options.formulas.push(self.unfolding.read(path)?);
            }
            options.formulas.extend(formula.iter().map(|text| Source::new("--formula", text)));
            options.only.clone_from(only);
            options.window = self.unfolding.window.map(|length| (self.unfolding.transient.unwrap_or(0.0), length));
        }
        Ok(options)
    }
}

/// Prints the compiler's messages, and fails if any is an error.
pub fn report<T>(outcome: Outcome<T>) -> Result<T, Failure> {
    show(&outcome.diagnostics, &outcome.sources);
    let is_puzzling = |error: &Diagnostic| {
        let file = error.labels.first().map(|label| outcome.sources.name(outcome.sources.locate(label.span).0));
        file == Some("--formula") && error.message.contains(", but found") && error.notes.is_empty()
    };
    if outcome.diagnostics.iter().any(is_puzzling) {
        cli::note(super::help::FORMULA_TIP);
    }
    outcome.value.ok_or(Failure::Silent(2))
}

pub fn show(diagnostics: &[Diagnostic], sources: &Sources) {
    let mut stderr = std::io::stderr();
    let colour = stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    // The exit status still tells, if standard error is closed.
    let _ =
        diagnostics.iter().try_for_each(|diagnostic| stderr.write_all(diagnostic.render(sources, colour).as_bytes()));
}

//! Runs the experiments of a Spike configuration.

mod export;
mod means;
mod run;

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use tallow_compiler::files::{self, DataFiles};
use tallow_compiler::import::spike::{Configuration, Experiment, is_configuration};
use tallow_compiler::{Diagnostic, Options, Outcome, Source, Sources};
use tallow_runtime::cli::{self, ConstantArgs, Failure, note};
use tallow_runtime::engine::{Engine, Tuning};
use tallow_runtime::ensemble::{Settings, random_seed};
use tallow_runtime::model::Model;

use super::model::{ModelArgs, report, show};
use export::Sheet;
use means::Means;
use run::Runs;

/// The options of `simulate` for a configuration, which says the rest itself.
#[derive(Args, Clone, Debug)]
pub struct SpikeArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    constants: ConstantArgs,
    /// The number of runs [default: the configuration's]
    #[arg(long, value_name = "N", value_parser = cli::count)]
    runs: Option<u64>,
    /// The seed of the random numbers [default: the configuration's, or else random, and printed]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// The number of threads [default: the configuration's, or else all cores]
    #[arg(long, value_name = "K", value_parser = cli::count)]
    threads: Option<u64>,
    /// The simulation algorithm [default: the one that answers to the configuration's solver]
    #[arg(long, value_name = "E", value_parser = cli::engine_parser())]
    engine: Option<Engine>,
    /// How the net is executed; an experiment with a script or single runs is always interpreted
    #[arg(long, value_name = "B", value_parser = ["auto", "compiled", "interpreted"], default_value = "auto")]
    backend: String,
    /// The folder under which the exports are written
    #[arg(short, long, value_name = "FOLDER", default_value = ".")]
    output: PathBuf,
}

/// A configuration, and what its messages need.
pub struct Spike<'a> {
    configuration: Configuration,
    sources: Sources,
    args: &'a ModelArgs,
}

impl<'a> Spike<'a> {
    pub fn new(source: Source, args: &'a ModelArgs) -> Result<Self, Failure> {
        let Outcome { value, diagnostics, sources } = Configuration::read(source);
        show(&diagnostics, &sources);
        Ok(Self { configuration: value.ok_or(Failure::Silent(2))?, sources, args })
    }

    fn fail(&self, error: Diagnostic, status: u8) -> Failure {
        show(&[error], &self.sources);
        Failure::Silent(status)
    }

    /// The branch that was chosen, or else all.
    fn branches(&self) -> Result<std::ops::Range<usize>, Failure> {
        match (self.args.unfolding.branch.map(|branch| branch as usize), self.configuration.count()) {
            (Some(branch), count) if branch > count => {
                Err(Failure::Input(format!("the configuration has only {count} branches")))
            }
            (Some(branch), _) => Ok(branch - 1..branch),
            (None, count) => Ok(0..count),
        }
    }

    /// The model of a branch. What `options` already set overrides the configuration.
    fn model(&self, branch: usize, mut options: Options) -> Result<(Source, Options), Failure> {
        let name = self.configuration.model(branch).map_err(|error| self.fail(error, 2))?;
        let path = DataFiles::beside(&self.args.model).resolve(&name);
        let experiment = self.configuration.experiment(branch, "").map_err(|error| self.fail(error, 2))?;
        options.settings.splice(..0, experiment.settings);
        options.value_sets.splice(..0, experiment.value_sets);
        options.markings = experiment.markings;
        options.loader = self.args.unfolding.loader(&path);
        Ok((self.args.unfolding.read(&path)?, options))
    }

    /// The model for a command that takes one, and runs no experiment.
    pub fn only_model(&self, options: Options) -> Result<(Source, Options), Failure> {
        match self.branches()? {
            branches if branches.len() == 1 => self.model(branches.start, options),
            branches => Err(Failure::Input(format!(
                "the configuration has {} branches: choose one with `--branch`",
                branches.len()
            ))),
        }
    }

    /// Compiles the model of a branch, with what its exports count.
    fn prepare(&self, branch: usize, constants: &ConstantArgs) -> Result<(Experiment, Model, Vec<Sheet>), Failure> {
        let (source, mut options) = self.model(branch, self.args.options(constants, None)?)?;
        options.prune = false;
        let net = report(tallow_compiler::compile(source.clone(), &options))?;
        let title: String = net.name.chars().map(|c| if c.is_alphanumeric() || c == '-' { c } else { '_' }).collect();
        let experiment = self.configuration.experiment(branch, &title).map_err(|error| self.fail(error, 2))?;
        show(&experiment.warnings, &self.sources);
        let mut counters = export::Counters::default();
        let sheets = experiment.exports.iter().map(|export| Sheet::new(export, &experiment, &net, &mut counters));
        let sheets = sheets.collect::<Result<Vec<_>, _>>().map_err(|error| self.fail(error, 2))?;
        // A script may put tokens where none could come, so nothing is pruned for it.
        options.prune = experiment.script.is_none();
        options.formulas.push(counters.observers());
        let mut outcome = tallow_compiler::compile(source, &options);
        outcome.diagnostics.retain(Diagnostic::is_error);
        let model = Model::interpreted(report(outcome)?)?;
        run::check(&experiment, &model).map_err(|error| self.fail(error, 2))?;
        Ok((experiment, model, sheets))
    }

    /// Checks the model and the experiment of every branch.
    pub fn check(&self, constants: &ConstantArgs) -> Result<(), Failure> {
        self.branches()?.try_for_each(|branch| self.prepare(branch, constants).map(drop))
    }
}

/// Makes `simulate` with a configuration and no `--until` into `experiment`, which has other options.
pub fn redirect(mut words: Vec<OsString>) -> Vec<OsString> {
    const LARGEST: u64 = 16 << 20;
    let is_until = |word: &OsString| word.as_encoded_bytes().starts_with(b"--until");
    // A pipe is not looked into, since it could not be read again.
    let is_spike =
        |path: &Path| path.is_file() && files::read_within(path, LARGEST).is_ok_and(|it| is_configuration(&it.text));
    if let [_, command, rest @ ..] = &mut words[..]
        && command == "simulate"
        && !rest.iter().any(is_until)
        && rest.iter().any(|word| is_spike(word.as_ref()))
    {
        *command = "experiment".into();
    }
    words
}

pub fn simulate(args: &SpikeArgs) -> Result<(), Failure> {
    let source = args.model.unfolding.read(&args.model.model)?;
    if !is_configuration(&source.text) {
        return Err(Failure::Input(format!("`{}` is not a Spike configuration", source.name)));
    }
    let spike = Spike::new(source, &args.model)?;
    let mut written = HashSet::new();
    for branch in spike.branches()? {
        let (experiment, model, sheets) = spike.prepare(branch, &args.constants)?;
        let solver = &experiment.solver;
        let settings = Settings {
            seed: args.seed.or(solver.seed).unwrap_or_else(random_seed),
            threads: args.threads.or(solver.threads).unwrap_or(0) as usize,
            engine: args.engine.unwrap_or(solver.engine),
            tuning: Tuning { delta: solver.delta, ..Tuning::default() },
            ..Settings::default()
        };
        let (engine, count) = (settings.engine, spike.configuration.count());
        let caveat = if engine.is_exact() { "" } else { ", which is approximate" };
        note(format_args!("branch {} of {count}: engine `{engine}`{caveat}, seed {}", branch + 1, settings.seed));
        experiment.log.iter().for_each(|line| note(printable(line)));

        let runs = Runs::new(&experiment, &model, &sheets, &settings)?;
        let count = if engine == Engine::Ode { 1 } else { args.runs.unwrap_or(solver.runs) };
        let mut write =
            |table: &[f64], run| export::write(&sheets, &runs.times, table, run, &args.output, &mut written);
        if let Some(means) = Means::of(&experiment, &sheets, model.net(), count) {
            write(&means.simulate(args, branch, &settings, count)?, None)?;
            continue;
        }
        let mut sums = Vec::new();
        runs.for_each(count, |run, outcome| {
            let (table, log) = outcome.map_err(|stop| match stop {
                run::Stop::Script(error) => spike.fail(error, 1),
                run::Stop::Run(error) => error.into(),
            })?;
            log.iter().for_each(|line| note(printable(line)));
            sums.resize(table.len(), 0.0);
            sums.iter_mut().zip(&table).for_each(|(sum, value)| *sum += value);
            if solver.writes_each_run { write(&table, Some(run)) } else { Ok(()) }
        })?;
        if solver.writes_mean {
            write(&sums.iter().map(|sum| sum / count as f64).collect::<Vec<_>>(), None)?;
        }
    }
    Ok(())
}

/// A line that cannot steer the terminal.
fn printable(line: &str) -> String {
    line.replace(char::is_control, " ")
}

//! The options that `simulate` and `verify` share.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use super::Failure;
use crate::engine::{Engine, Tuning};
use crate::ensemble::{Settings, random_seed};
use crate::lanes::Simd;
use crate::study::Shard;
use crate::study::sweep::Sweep;

/// Overrides of constants.
#[derive(Args, Clone, Debug, Default)]
pub struct ConstantArgs {
    /// Override a constant; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('=').map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned()));
    parts.filter(|(name, value)| !name.is_empty() && !value.is_empty()).ok_or("expected NAME=VALUE, such as N=5".into())
}

/// The choice of formulas.
#[derive(Args, Clone, Debug, Default)]
pub struct FormulaArgs {
    /// A formula to use in place of the model's own; repeatable
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub formula: Vec<String>,
    /// A file of formulas or automata to use in place of the model's own; repeatable
    #[arg(long, value_name = "FILE")]
    pub formulas: Vec<PathBuf>,
    /// Answer only this named formula; repeatable
    #[arg(long, value_name = "NAME")]
    pub only: Vec<String>,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    /// Compiled, unless the job is small or there is no Rust toolchain
    Auto,
    /// Generated code
    Compiled,
    /// The interpreter, which gives the same results and needs no build
    Interpreted,
}

/// Reads the name of an engine.
pub fn engine_parser() -> impl TypedValueParser<Value = Engine> {
    let named = |name: String| Engine::ALL.iter().copied().find(|engine| engine.name() == name).unwrap_or_default();
    PossibleValuesParser::new(Engine::ALL.iter().map(|engine| engine.name())).map(named)
}

/// How runs are made, and where the results go.
#[derive(Args, Clone, Debug)]
pub struct RunArgs {
    #[command(flatten)]
    pub constants: ConstantArgs,
    /// The seed of the random numbers [default: random, and printed]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    /// Write JSON
    #[arg(long)]
    pub json: bool,
    /// Write the results to this file, which is replaced only on success
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// The number of threads [default: all cores]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Engine")]
    pub threads: Option<u32>,
    /// The simulation algorithm; `auto` picks an exact one
    #[arg(long, value_name = "E", default_value = "auto", value_parser = engine_parser(), help_heading = "Engine")]
    pub engine: Engine,
    /// How the net is executed
    #[arg(long, value_name = "B", default_value = "auto", help_heading = "Engine")]
    pub backend: Backend,
    /// The vector instructions to use
    #[arg(long, value_name = "S", default_value = "auto", help_heading = "Engine")]
    pub simd: Simd,
    /// Report an endless loop after this many firings at one instant
    #[arg(long, value_name = "N", default_value_t = Tuning::default().instant_limit, help_heading = "Engine")]
    pub instant_limit: u64,
    /// For `tau-leaping`: the share by which a rate may change in one leap
    #[arg(long, value_name = "E", default_value_t = Tuning::default().epsilon, help_heading = "Engine")]
    pub epsilon: f64,
    /// For `delta-leaping`: a fixed step [default: each step is chosen from the marking]
    #[arg(long, value_name = "D", help_heading = "Engine")]
    pub delta: Option<f64>,
    #[command(flatten)]
    pub study: StudyArgs,
    #[command(flatten)]
    pub pictures: PictureArgs,
}

impl RunArgs {
    pub fn settings(&self) -> Settings {
        Settings {
            seed: self.seed.unwrap_or_else(random_seed),
            threads: self.threads.unwrap_or(0) as usize,
            engine: self.engine,
            simd: self.simd,
            tuning: Tuning { instant_limit: self.instant_limit, epsilon: self.epsilon, delta: self.delta },
            ..Settings::default()
        }
    }
}

/// Many settings, many jobs, and runs that outlast a process.
#[derive(Args, Clone, Debug)]
pub struct StudyArgs {
    /// Vary a constant over 1,2,5 or 1..10 or 0..1:0.1 (a step) or 0..1@11 (a count) or 1e-3..10@5log; several make a grid
    #[arg(long, value_name = "NAME=VALUES", value_parser = Sweep::of_constant, help_heading = "Studies")]
    pub sweep: Vec<Sweep>,
    /// Vary the value set, of all constants or of one group; repeatable
    #[arg(long, value_name = "[GROUP=]A,B", value_parser = Sweep::of_value_sets, help_heading = "Studies")]
    pub sweep_value_set: Vec<Sweep>,
    /// Take settings from CSV, with the constants' names in its first line
    #[arg(long, value_name = "FILE", help_heading = "Studies")]
    pub sweep_file: Option<PathBuf>,
    /// Do only this share of the work, and write a part for `tallow merge`
    #[arg(long, value_name = "I/N", requires_all = ["seed", "output"], help_heading = "Studies")]
    #[arg(conflicts_with_all = ["plot", "report"])]
    pub shard: Option<Shard>,
    /// Save the work to this file as it goes, and resume from it
    #[arg(long, value_name = "FILE", help_heading = "Studies")]
    pub checkpoint: Option<PathBuf>,
}

impl RunArgs {
    /// The settings that the options ask for, if they ask for a sweep.
    pub fn sweep(&self, read: &dyn Fn(&Path) -> Result<String, Failure>) -> Result<Option<Sweep>, Failure> {
        let mut factors = self.study.sweep_value_set.clone();
        if let Some(path) = &self.study.sweep_file {
            let text = read(path)?;
            factors
                .push(Sweep::of_csv(&text).map_err(|error| Failure::Input(format!("`{}`: {error}", path.display())))?);
        }
        factors.extend_from_slice(&self.study.sweep);
        let sweep = Sweep::grid(&factors).map_err(Failure::Input)?;
        if let Some((name, _)) = self.constants.set.iter().find(|(name, _)| sweep.columns.contains(name)) {
            return Err(Failure::Input(format!("`{name}` is both set and swept; leave one of them out")));
        }
        Ok((!factors.is_empty()).then_some(sweep))
    }
}

#[derive(Args, Clone, Debug)]
pub struct PictureArgs {
    /// Also draw the results, as FILE.svg or FILE.png
    #[arg(long, value_name = "FILE", value_parser = picture, help_heading = "Studies")]
    pub plot: Option<PathBuf>,
    /// Also write one page of HTML with the results, the plots, the model and the command
    #[arg(long, value_name = "FILE.html", help_heading = "Studies")]
    pub report: Option<PathBuf>,
}

fn picture(text: &str) -> Result<PathBuf, String> {
    let ending = Path::new(text).extension().map(|ending| ending.to_ascii_lowercase());
    let is_known = ending.is_some_and(|ending| ending == "svg" || ending == "png");
    is_known.then(|| text.into()).ok_or("expected a name that ends in `.svg` or `.png`".to_owned())
}

impl PictureArgs {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.plot.iter().chain(&self.report).map(PathBuf::as_path)
    }

    pub fn is_wanted(&self) -> bool {
        self.paths().next().is_some()
    }
}

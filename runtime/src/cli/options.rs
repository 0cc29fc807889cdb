//! The options that `simulate` and `verify` share.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use crate::engine::{Engine, Tuning};
use crate::ensemble::{Settings, random_seed};
use crate::lanes::Simd;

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
    /// Compiled, unless there is no Rust toolchain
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
}

impl RunArgs {
    pub fn settings(&self) -> Settings {
        Settings {
            seed: self.seed.unwrap_or_else(random_seed),
            threads: self.threads.unwrap_or(0) as usize,
            engine: self.engine,
            simd: self.simd,
            tuning: Tuning { instant_limit: self.instant_limit, epsilon: self.epsilon, delta: self.delta },
            progress: Default::default(),
        }
    }
}

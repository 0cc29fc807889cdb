//! The `convert` command.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use tallow_compiler::export::Format;
use tallow_runtime::cli::{ConstantArgs, Failure, FormulaArgs};

use super::model::{ModelArgs, report};

#[derive(Args, Clone, Debug)]
pub struct ConvertArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    constants: ConstantArgs,
    /// A file of formulas or automata to add to the CANDL; repeatable
    #[arg(long, value_name = "FILE")]
    formulas: Vec<PathBuf>,
    /// The format to write [default: by the extension of the output, or else candl]
    #[arg(long, value_name = "FORMAT")]
    to: Option<Target>,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
enum Target {
    /// Tallow's own language, with colours and formulas
    #[value(alias = "andl")]
    Candl,
    /// The unfolded net, as a place/transition net
    Pnml,
    /// The unfolded net, as reactions of level 3
    #[value(alias = "xml")]
    Sbml,
    /// The unfolded net, as a CTMC
    #[value(alias = "sm", alias = "pm")]
    Prism,
}

fn by_extension(path: &Path) -> Result<Target, Failure> {
    let Some(extension) = path.extension().map(|extension| extension.to_string_lossy()) else {
        return Ok(Target::Candl);
    };
    Target::from_str(&extension, true).map_err(|_| {
        Failure::Input(format!(
            "the extension `.{extension}` names no format that can be written: give one with `--to`"
        ))
    })
}

pub fn convert(args: ConvertArgs) -> Result<(), Failure> {
    let format = match args.to.map_or_else(|| args.output.as_deref().map_or(Ok(Target::Candl), by_extension), Ok)? {
        Target::Candl => Format::Candl,
        _ if !args.formulas.is_empty() => return Err(Failure::Input("only CANDL can hold formulas".to_owned())),
        Target::Pnml => Format::Pnml,
        Target::Sbml => Format::Sbml,
        Target::Prism => Format::Prism,
    };
    let formulas = FormulaArgs { formulas: args.formulas, ..FormulaArgs::default() };
    let (source, mut options) =
        args.model.read(&args.constants, Some(&formulas).filter(|_| format == Format::Candl))?;
    options.prune = false;
    super::write(args.output, report(tallow_compiler::convert(source, &options, format))?.as_bytes())
}

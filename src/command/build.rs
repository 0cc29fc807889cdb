//! The `build` and `emit` commands.

use std::path::{Path, PathBuf};

use clap::Args;
use tallow_compiler::emit::{self, Target};
use tallow_runtime::cli::{self, Bundle, ConstantArgs, Failure, FormulaArgs};
use tallow_runtime::model::Model;
use tallow_runtime::{Engine, engine};

use super::model::ModelArgs;
use super::recipe::Ingredients;
use super::toolchain::{Builder, MPI_LINK, Program, TABLES};

/// What a standalone simulator holds.
#[derive(Args, Debug)]
pub struct ContentArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    constants: ConstantArgs,
    #[command(flatten)]
    formulas: FormulaArgs,
    /// An engine for the simulator to hold; repeatable
    #[arg(long, value_name = "E", default_value = "auto", value_delimiter = ',', value_parser = cli::engine_parser())]
    engine: Vec<Engine>,
}

/// Resolves `auto`, and refuses an engine that cannot simulate the net before any time goes into a build.
pub fn usable_engines(model: &Model, wanted: &[Engine]) -> Result<Vec<Engine>, Failure> {
    let mut engines = Vec::new();
    for &wanted in wanted {
        let engine = if wanted == Engine::Auto { engine::choose(model.net()).0 } else { wanted };
        if !engines.contains(&engine) {
            if engine != Engine::Numeric {
                engine::prepare(model, engine, &engine::Tuning::default())?;
            }
            engines.push(engine);
        }
    }
    Ok(engines)
}

/// A simulator for any processor, which embeds its tables from the file `tables_name`.
fn standalone(contents: &ContentArgs, tables_name: &str, mpi: bool) -> Result<Program, Failure> {
    let (source, options) = contents.model.read(&contents.constants, Some(&contents.formulas))?;
    let ingredients = Ingredients::new(source, options).built_for(contents.engine.clone());
    let model = Model::interpreted(super::model::report(ingredients.compile())?)?;
    let target = Target::portable(usable_engines(&model, &contents.engine)?);
    let source = emit::format(emit::simulator(model.net(), &target, tables_name, mpi.then_some(MPI_LINK)));
    let bundle = Bundle { nets: vec![model.into_net()], recipe: ingredients.recipe(), ..Bundle::default() };
    Ok(Program { source, tables: bundle.to_bytes(), mpi })
}

pub fn emit(contents: &ContentArgs, output: Option<PathBuf>) -> Result<(), Failure> {
    let file = output.as_ref().filter(|path| *path != Path::new("-") && (path.is_file() || !path.exists()));
    let tables = file.map(|file| file.with_added_extension("tables"));
    let name =
        tables.as_ref().and_then(|tables| tables.file_name()).map_or(TABLES.into(), |name| name.to_string_lossy());
    let program = standalone(contents, &name, false)?;
    if tables.is_some() {
        super::write(tables, &program.tables)?;
    }
    super::write(output, program.source.as_bytes())
}

pub fn build(contents: &ContentArgs, output: &Path, mpi: bool) -> Result<(), Failure> {
    let program = standalone(contents, TABLES, mpi)?;
    // Opened first, so that a wrong path does not waste the build.
    let out = cli::open(Some(output))?;
    let builder = Builder::find()?;
    install(builder.build(&program)?.binary(), out)
}

/// Copies a program into place.
pub fn install(binary: &Path, mut out: tallow_runtime::output::Output) -> Result<(), Failure> {
    let mut built = std::fs::File::open(binary)?;
    std::io::copy(&mut built, &mut out)?;
    if let Some(draft) = out.draft() {
        std::fs::set_permissions(draft, built.metadata()?.permissions())?;
    }
    Ok(out.commit()?)
}

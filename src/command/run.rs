//! The `simulate` and `verify` commands: compile the model, and hand over to a cached simulator or the interpreter.

use std::ffi::OsString;
use std::io::{self, Seek, Write};
use std::process;

use clap::ArgMatches;
use tallow_compiler::emit::{self, Target};
use tallow_runtime::Engine;
use tallow_runtime::cli::{self, Backend, Bundle, Command, Failure, note};
use tallow_runtime::ensemble::random_seed;
use tallow_runtime::model::Model;
use tallow_runtime::net::Net;
use tallow_runtime::study::sweep::{Column, Sweep};

use super::build::usable_engines;
use super::model::{self, ModelArgs};
use super::recipe::Ingredients;
use super::rehearsal;
use super::toolchain::Builder;

/// The options that the compiler has dealt with, though a built simulator takes them too.
const COMPILED_IN: &[&str] = &["set", "formula", "formulas", "only"];

pub fn run(model: &ModelArgs, command: &Command, matches: &ArgMatches) -> Result<(), Failure> {
    let args = command.run_args();
    let formulas = match command {
        Command::Simulate(_) => None,
        Command::Verify(verify) => Some(&verify.formulas),
    };
    let (source, options) = model.read(&args.constants, formulas)?;
    let bundle = Bundle { sweep: args.sweep(&|path| Ok(model.unfolding.read(path)?.text))?, ..Bundle::default() };
    launch(Ingredients::new(source, options), command, bundle, forwarded(matches))
}

/// Completes the bundle, and does the command that `words` spell.
pub fn launch(
    mut ingredients: Ingredients,
    command: &Command,
    mut bundle: Bundle,
    mut words: Vec<OsString>,
) -> Result<(), Failure> {
    let args = command.run_args();
    // A merge needs the net in the form in which its parts were run.
    if !ingredients.is_built() {
        super::symmetry::choose(command, &mut ingredients.options);
    }
    match &bundle.sweep {
        None => bundle.nets.push(model::report(ingredients.compile())?),
        Some(sweep) => (bundle.nets, bundle.net_of) = compile_sweep(&mut ingredients, sweep)?,
    }
    if args.study.shard.is_some() || args.study.checkpoint.is_some() || args.pictures.is_wanted() {
        bundle.recipe = ingredients.recipe();
        bundle.illustrator = Some(std::env::current_exe()?.into());
    }
    drop(ingredients);
    if args.backend == Backend::Interpreted {
        return cli::interpreted(bundle, words);
    }

    let mut targets = Vec::new();
    for net in std::mem::take(&mut bundle.nets) {
        let model = Model::interpreted(net)?;
        command.check(model.net())?;
        targets.push(Target { engines: usable_engines(&model, &[args.engine])?, simd: vec![args.simd.resolve()?] });
        bundle.nets.push(model.into_net());
    }
    let (source, code_of) = emit::shared_simulator(&bundle.nets.iter().zip(targets).collect::<Vec<_>>());
    bundle.code_of = code_of;
    let (source, builder) = (emit::format(source), Builder::find());
    if let (Ok(builder), Backend::Auto) = (&builder, args.backend)
        && let Some(patience) = rehearsal::patience(command, &bundle, builder.lacks(&source))
    {
        // The seed decides how long the runs are. To draw another after a slow rehearsal would favour short runs.
        if args.seed.is_none() && args.engine != Engine::Numeric {
            let seed = random_seed();
            note(format_args!("seed: {seed}"));
            words.push(word("seed", seed.to_string()));
        }
        if rehearsal::ends_within(patience, tables(&bundle)?, &words).unwrap_or(false) {
            return cli::interpreted(bundle, words);
        }
    }
    match builder.and_then(|builder| Ok((builder.cached(&source)?, builder))) {
        // The builder keeps the cache from being cleared until the simulator has started.
        Ok((binary, _builder)) => {
            let mut simulator = process::Command::new(&binary);
            simulator.args(words).stdin(tables(&bundle)?);
            hand_over(simulator).map_err(|error| Failure::cannot("run", &binary, &error))?
        }
        Err(obstacle) if args.backend == Backend::Auto => {
            note(format_args!("note: using the interpreter, which gives the same results more slowly: {obstacle}"));
            cli::interpreted(bundle, words)
        }
        Err(obstacle) => Err(Failure::Input(format!("{obstacle}\n`--backend interpreted` needs no build"))),
    }
}

/// A net for each shape that the sweep has, and for each setting the index of its net.
fn compile_sweep(ingredients: &mut Ingredients, sweep: &Sweep) -> Result<(Vec<Net>, Vec<usize>), Failure> {
    // For each net, the columns that shape it and their cells.
    let (mut nets, mut shapes, mut net_of) = (Vec::new(), Vec::<Vec<(usize, &String)>>::new(), Vec::new());
    for (setting, row) in sweep.rows.iter().enumerate() {
        if let Some(net) = shapes.iter().rposition(|shape| shape.iter().all(|&(column, cell)| row[column] == *cell)) {
            net_of.push(net);
            continue;
        }
        let mut outcome = ingredients.compile_with(sweep.setting(setting));
        // The same warnings would come for every shape.
        outcome.diagnostics.retain(|diagnostic| setting == 0 || diagnostic.is_error());
        let net = model::report(outcome).inspect_err(|_| note(format_args!("note: with {}", sweep.label(setting))))?;
        let shapes_net = |&(column, _): &(usize, &String)| match Column::of(&sweep.columns[column]) {
            Column::Constant(name) => net.parameters.iter().all(|known| known.name != name || known.shapes_net),
            Column::ValueSet(_) => true,
        };
        shapes.push(row.iter().enumerate().filter(shapes_net).collect());
        net_of.push(nets.len());
        nets.push(net);
    }
    Ok((nets, net_of))
}

fn tables(bundle: &Bundle) -> io::Result<std::fs::File> {
    let mut file = tempfile::tempfile()?;
    file.write_all(&bundle.to_bytes())?;
    file.rewind()?;
    Ok(file)
}

/// The user's command line, without what only the compiler understands.
fn forwarded(matches: &ArgMatches) -> Vec<OsString> {
    let mut words = Vec::from_iter(matches.subcommand_name().map(OsString::from));
    for (name, values) in cli::given(matches).into_iter().filter(|(name, _)| !COMPILED_IN.contains(&name.as_str())) {
        words.extend(values.is_empty().then(|| format!("--{name}").into()));
        words.extend(values.iter().map(|value| word(&name, value)));
    }
    words
}

pub fn word(option: &str, value: impl AsRef<std::ffi::OsStr>) -> OsString {
    [format!("--{option}=").as_ref(), value.as_ref()].into_iter().collect()
}

/// Becomes the simulator, so that signals reach it and the compiler's memory is freed.
#[cfg(unix)]
fn hand_over(mut simulator: process::Command) -> io::Result<Result<(), Failure>> {
    Err(std::os::unix::process::CommandExt::exec(&mut simulator))
}

#[cfg(not(unix))]
fn hand_over(mut simulator: process::Command) -> io::Result<Result<(), Failure>> {
    let status = simulator.status()?.code().and_then(|code| u8::try_from(code).ok());
    Ok(Err(Failure::Silent(status.unwrap_or(1))))
}

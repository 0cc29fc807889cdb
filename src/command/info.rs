//! The `info` command.

use std::fmt::Write;
use std::io::Write as _;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use clap::Args;
use serde::Serialize;
use tallow_compiler::symmetry::{Observed, Symbolic};
use tallow_compiler::{Size, emit};
use tallow_runtime::cli::{Backend, Bundle, ConstantArgs, Failure, count};
use tallow_runtime::model::Model;
use tallow_runtime::net::Net;
use tallow_runtime::net::tokens::Form;
use tallow_runtime::numeric::{self, Census, Limits};
use tallow_runtime::{Engine, Simd, engine};

use super::model::{ModelArgs, report};
use super::symmetry;
use super::toolchain::Builder;

/// The interpreter counts so many markings in about the time of a build.
const FEW_MARKINGS: usize = 200_000;

#[derive(Args, Debug)]
pub struct InfoArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    constants: ConstantArgs,
    /// Count the reachable markings and their firings
    #[arg(long)]
    states: bool,
    /// The most memory for the markings, in megabytes
    #[arg(long, value_name = "MB", value_parser = count, default_value_t = Limits::DEFAULT_MEGABYTES, requires = "states")]
    memory: u64,
    /// How the net is executed to count them; `auto` compiles a large one, unless the runtime has yet to be built
    #[arg(long, value_name = "B", default_value = "auto", requires = "states")]
    backend: Backend,
    /// Write JSON
    #[arg(long)]
    json: bool,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Serialize)]
struct Info {
    format: u32,
    places: u64,
    transitions: u64,
    arcs: u64,
    /// `None` if the net cannot be simulated, and `reason` then says why.
    engine: Option<&'static str>,
    reason: String,
    #[serde(flatten)]
    plan: Option<Plan>,
    #[serde(flatten)]
    states: Option<Census>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    classes: Vec<symmetry::Class>,
}

#[derive(Serialize)]
struct Plan {
    pruned: u64,
    families: usize,
    lanes: bool,
    #[serde(skip)]
    is_sparse: bool,
    /// The constants that a built simulator can be given.
    settable: Vec<String>,
}

pub fn info(args: &InfoArgs) -> Result<(), Failure> {
    let (source, mut options) = args.model.read(&args.constants, None)?;
    options.symbolic = if args.states { Symbolic::Never } else { Symbolic::Auto };
    options.observed = Observed::Only(Vec::new());
    let compiled = tallow_compiler::compile(source.clone(), &options);
    if compiled.value.as_ref().is_some_and(|net| net.form != Form::Unfolded) {
        options.symbolic = Symbolic::Always;
    }
    let Size { places, transitions, arcs } = report(tallow_compiler::size(source.clone(), &options))?;
    options.skip_formulas = false;
    let is_plain = |net: &Net| [&net.places, &net.transitions].iter().all(|names| names.palettes.is_empty());
    let classes =
        if compiled.value.as_ref().is_some_and(is_plain) { Vec::new() } else { symmetry::classes(source, &options) };
    let (engine, reason, plan) = match &compiled.value {
        Some(net) => {
            let (engine, reason) = engine::choose(net);
            (Some(engine.name()), reason, Some(plan(net, engine)))
        }
        None => {
            let refusal = compiled.diagnostics.iter().find(|diagnostic| diagnostic.is_error());
            (None, refusal.map(|refusal| refusal.message.clone()).unwrap_or_default(), None)
        }
    };
    let states = if args.states { census(Model::interpreted(report(compiled)?)?, args)? } else { None };
    let info = Info { format: 1, places, transitions, arcs, engine, reason, plan, states, classes };
    super::write(args.output.clone(), if args.json { super::json(&info) } else { text(&info) }.as_bytes())
}

fn census(model: Model, args: &InfoArgs) -> Result<Option<Census>, Failure> {
    let interpreted = |most| Ok(numeric::census(&model, &Limits::new(args.memory, Limits::DEFAULT_DIGITS), most)?);
    let is_auto = args.backend == Backend::Auto;
    // This also finds what is wrong with a net before any time goes into a build.
    let few = interpreted((args.backend != Backend::Interpreted).then_some(if is_auto { FEW_MARKINGS } else { 0 }))?;
    if few.is_some() {
        return Ok(few);
    }
    let built = Builder::find().and_then(|builder| {
        let target = emit::Target { engines: vec![Engine::Numeric], simd: vec![Simd::Off] };
        let build = || builder.cached(&emit::format(emit::shared_simulator(&[(model.net(), target)]).0));
        Ok((!is_auto || builder.has_runtime()).then(build).transpose()?.map(|binary| (binary, builder)))
    });
    // The builder keeps the cache from being cleared meanwhile.
    let (binary, _builder) = match built {
        Ok(Some(built)) => built,
        Err(obstacle) if !is_auto => {
            return Err(Failure::Input(format!("{obstacle}\n`--backend interpreted` needs no build")));
        }
        _ => return interpreted(None),
    };
    let tables = Bundle { nets: vec![model.into_net()], census: Some(args.memory), ..Bundle::default() }.to_bytes();
    let counted = Command::new(&binary).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().and_then(|mut child| {
        child.stdin.take().map_or(Ok(()), |mut input| input.write_all(&tables))?;
        child.wait_with_output()
    });
    let output = counted.map_err(|error| Failure::cannot("run", &binary, &error))?;
    serde_json::from_slice(&output.stdout).map_err(|_| {
        match output.status.code().and_then(|code| u8::try_from(code).ok()) {
            Some(status @ 1..) => Failure::Silent(status),
            _ => Failure::Fault(format!("the count of the markings ended with {}", output.status)),
        }
    })
}

fn plan(net: &Net, engine: Engine) -> Plan {
    Plan {
        pruned: (net.transitions.len() - net.transition_count()) as u64,
        families: net.families.len(),
        lanes: engine::underlying(net, engine) == Engine::Direct && emit::has_kernel(net),
        is_sparse: net.is_sparse(),
        settable: net
            .parameters
            .iter()
            .filter(|constant| !constant.shapes_net)
            .map(|constant| constant.name.clone())
            .collect(),
    }
}

fn text(info: &Info) -> String {
    let mut rows = vec![
        ("places", info.places.to_string()),
        ("transitions", info.transitions.to_string()),
        ("arcs", info.arcs.to_string()),
    ];
    if let Some(Census { markings, vanishing, deadlocks, firings }) = info.states {
        rows.push(("markings", format!("{markings} ({vanishing} vanishing, {deadlocks} dead)")));
        rows.push(("firings", firings.to_string()));
    }
    if let Some(Plan { pruned, families, lanes, is_sparse, settable }) = &info.plan {
        rows.extend((*pruned > 0).then(|| ("pruned", format!("{pruned} of the transitions can never fire"))));
        rows.extend((!settable.is_empty()).then(|| ("settable", settable.join(", "))));
        let tables = || format!("tables, and one piece for each family of transitions ({families})");
        let code = if *lanes { "a kernel with one run in each vector lane".to_owned() } else { tables() };
        rows.extend((!is_sparse).then_some(("code", code)));
    }
    rows.extend(info.classes.iter().flat_map(symmetry::Class::rows));
    rows.extend([("engine", info.engine.unwrap_or("none").to_owned()), ("why", info.reason.clone())]);
    rows.iter().fold(String::new(), |mut text, (label, value)| {
        let _ = writeln!(text, "{label:<12} {value}");
        text
    })
}

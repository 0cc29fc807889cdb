//! The `info` command.

use std::fmt::Write;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;
use tallow_compiler::symmetry::{Observed, Symbolic};
use tallow_compiler::{Size, emit};
use tallow_runtime::cli::{ConstantArgs, Failure, count};
use tallow_runtime::model::Model;
use tallow_runtime::net::Net;
use tallow_runtime::numeric::{self, Census, Limits};
use tallow_runtime::symbolic::Form;
use tallow_runtime::{Engine, engine};

use super::model::{ModelArgs, report};
use super::symmetry;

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
    let limits = Limits::new(args.memory, Limits::DEFAULT_DIGITS);
    let states =
        if args.states { Some(numeric::census(&Model::interpreted(report(compiled)?)?, &limits)?) } else { None };
    let info = Info { format: 1, places, transitions, arcs, engine, reason, plan, states, classes };
    super::write(args.output.clone(), if args.json { super::json(&info) } else { text(&info) }.as_bytes())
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

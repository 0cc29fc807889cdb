//! The `draw` command: the net as DOT.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;
use std::path::PathBuf;

use clap::Args;
use tallow_runtime::cli::{ConstantArgs, Failure, Number};
use tallow_runtime::model::Model;
use tallow_runtime::net::{Expr, Law, Names, TestKind, Timing};

use super::model::{self, ModelArgs};

#[derive(Args, Debug)]
pub struct DrawArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    constants: ConstantArgs,
    /// Draw every instance of a coloured place or transition, and not one node for all
    #[arg(long)]
    unfolded: bool,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// Whether an arc goes into its transition, and its attributes.
type Kind = (bool, &'static str);

const INPUT: Kind = (true, "");
const OUTPUT: Kind = (false, "");
const RESET: Kind = (true, "arrowhead=normalnormal, ");
const FLOW: &str = "color=\"black:white:black\", ";

pub fn draw(args: &DrawArgs) -> Result<(), Failure> {
    let (source, mut options) = args.model.read(&args.constants, None)?;
    options.prune = false;
    let model = Model::interpreted(model::report(tallow_compiler::compile(source, &options))?)?;
    super::write(args.output.clone(), dot(&model, args.unfolded).as_bytes())
}

fn quoted(text: &str) -> String {
    let text = text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n");
    format!("\"{}\"", text.replace(char::is_control, " "))
}

/// The label and the instances of each node.
fn nodes(names: &Names, unfolded: bool) -> Vec<(String, Range<u32>)> {
    if unfolded {
        return (0..names.len() as u32).map(|instance| (names.name(instance), instance..instance + 1)).collect();
    }
    let label = |group: &tallow_runtime::net::Group| match group.axes.is_empty() {
        true => group.name.clone(),
        false => format!("{}\n× {}", group.name, group.count),
    };
    names.groups.iter().filter(|group| group.count > 0).map(|group| (label(group), group.instances())).collect()
}

fn dot(model: &Model, unfolded: bool) -> String {
    let net = model.net();
    let node = |names: &Names, instance: u32| if unfolded { instance } else { names.group_of(instance).first };
    let mut dot = format!(
        "digraph {} {{\n  rankdir=LR;\n  node [fontname=\"sans-serif\"];\n  edge [fontname=\"sans-serif\"];\n",
        quoted(&net.name)
    );
    for (label, places) in nodes(&net.places, unfolded) {
        let tokens: f64 = places.clone().map(|place| model.initial_state()[place as usize]).sum();
        let label = if tokens == 0.0 { label } else { format!("{label}\n• {}", Number(tokens)) };
        let shape = if net.fluid.tank_of(places.start).is_some() { "doublecircle" } else { "circle" };
        let _ = writeln!(dot, "  p{} [shape={shape}, label={}];", places.start, quoted(&label));
    }

    let (mut looks, mut arcs) = (BTreeMap::new(), BTreeMap::<(u32, u32, Kind), Option<f64>>::new());
    let mut arc = |transition: u32, place: u32, kind: Kind, weight: &Expr| {
        let weight = weight.is_constant().then(|| model.eval_constant(weight));
        // An equal arc of weight zero tests something. No other does.
        if weight != Some(0.0) || kind.1.contains("dotdot") {
            let ends = (node(&net.transitions, net.instances[transition as usize]), node(&net.places, place), kind);
            arcs.entry(ends).and_modify(|known| *known = known.filter(|_| *known == weight)).or_insert(weight);
        }
    };
    let mut moves = net.fluid.jumps.clone();
    for (transition, &instance) in (0..).zip(&net.instances) {
        let (rule, slots) = net.rule(transition);
        let rule = rule.instantiate(slots);
        let look = match &rule.timing {
            Timing::Stochastic { .. } => "",
            Timing::Immediate { .. } => ", style=filled, fillcolor=black, fontcolor=white",
            Timing::Delayed { delay, .. } if matches!(delay.law, Law::Deterministic) => {
                ", style=filled, fillcolor=gray60"
            }
            Timing::Delayed { .. } => ", style=filled, fillcolor=gray88",
            Timing::Scheduled { .. } => ", style=dashed",
        };
        looks.insert(node(&net.transitions, instance), look);
        for test in rule.tests.iter().filter(|test| (test.place as usize) < net.place_count()) {
            let head = match test.kind {
                TestKind::AtLeast => "arrowhead=dot, ",
                TestKind::Below => "arrowhead=odot, ",
                TestKind::Exactly => "arrowhead=dotdot, ",
            };
            arc(transition, test.place, (true, head), &test.weight);
        }
        let weights = rule.moves.iter().flat_map(|step| [&step.take, &step.give]);
        let mut read = Vec::new();
        rule.timing
            .intensity()
            .into_iter()
            .chain(weights)
            .for_each(|expr| expr.for_each_place(&mut |place| read.push(place)));
        rule.tests.iter().for_each(|test| test.weight.for_each_place(&mut |place| read.push(place)));
        read.retain(|&place| {
            rule.moves.iter().all(|step| step.place != place) && rule.tests.iter().all(|test| test.place != place)
        });
        // A comparison of fluid levels stands in a rule as the outcome of a switch.
        for switch in net
            .fluid
            .switches
            .iter()
            .filter(|switch| {
                rule.tests.iter().any(|test| test.place == switch.outcome) || read.contains(&switch.outcome)
            })
            .collect::<Vec<_>>()
        {
            switch.sides.iter().for_each(|side| side.for_each_place(&mut |place| read.push(place)));
        }
        for place in read.into_iter().filter(|&place| (place as usize) < net.place_count()) {
            arc(transition, place, (true, "style=dashed, "), &Expr::ONE);
        }
        moves.extend(rule.moves.into_iter().map(|step| (transition, step)));
    }
    for (transition, step) in moves.iter().filter(|(_, step)| (step.place as usize) < net.place_count()) {
        arc(*transition, step.place, INPUT, &step.take);
        arc(*transition, step.place, OUTPUT, &step.give);
        step.reset.then(|| arc(*transition, step.place, RESET, &Expr::ONE));
    }
    for flow in &net.fluid.flows {
        looks.insert(node(&net.transitions, net.instances[flow.transition as usize]), ", peripheries=2");
        flow.pipes.iter().for_each(|pipe| arc(flow.transition, pipe.place, (pipe.is_input, FLOW), &pipe.weight));
    }

    for (label, transitions) in nodes(&net.transitions, unfolded) {
        let look = looks.get(&transitions.start).unwrap_or(&"");
        let _ = writeln!(dot, "  t{} [shape=box{look}, label={}];", transitions.start, quoted(&label));
    }
    for ((transition, place, (is_input, attributes)), weight) in arcs {
        let ends = if is_input { format!("p{place} -> t{transition}") } else { format!("t{transition} -> p{place}") };
        let label = weight
            .map_or("*".to_owned(), |weight| if weight == 1.0 { String::new() } else { Number(weight).to_string() });
        let _ = writeln!(dot, "  {ends} [{attributes}label={}];", quoted(&label));
    }
    dot + "}\n"
}

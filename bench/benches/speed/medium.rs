//! Nets of dozens to thousands of transitions, where the choice of engine matters most.

use std::path::Path;
use std::process::Command;

use tallow_bench::{Harness, Result, best_of, check_means, example, heading, reference, row, timed};

use crate::reactions::Reactions;

const ENGINES: [&str; 5] = ["auto", "direct", "optimised-direct", "next-reaction", "rejection"];
/// Each rival makes as many runs as take it about this many seconds.
const TURN: f64 = 0.25;

/// Makes so many runs, and returns their seconds.
type Rival<'a> = Box<dyn Fn(u64) -> Result<f64> + 'a>;

pub fn engines(harness: &Harness) -> Result<()> {
    println!("Microseconds for a run.\n");
    let titles = ["Net", "Transitions", "`auto`", "Its engine", "Best engine", "Against it"];
    heading(&[&titles[..], &["rebop's best", "Times as fast"]].concat());
    for level in ["2", "100"] {
        let path = example("case-studies/angiogenesis.andl");
        let name = format!("angiogenesis, N={level}");
        race(harness, &name, &path, &[("N", level), ("recyclers", level)], 10.0, "Akt")?;
    }
    for (name, observed) in [("control", "A8"), ("track12Block1", "A12"), ("ringLL", "A7"), ("lozangeBlock", "A100")] {
        let Some(path) = reference(&format!("andl/dna-walker/{name}.andl")) else { return Ok(()) };
        race(harness, name, &path, &[], 12_000.0, observed)?;
    }
    Ok(())
}

fn race(harness: &Harness, name: &str, path: &Path, settings: &[(&str, &str)], until: f64, place: &str) -> Result<()> {
    let options: String = settings.iter().map(|(name, value)| format!(" --set {name}={value}")).collect();
    let (simulator, _) = harness.build("medium", path, &format!("--engine {}{options}", ENGINES.join(",")))?;
    let simulate = |engine: &str, runs: u64| {
        let words = format!("simulate --until {until} --points 2 --observe {place} --runs {runs} --engine {engine}");
        harness.run(&simulator, &words)
    };
    let reactions = Reactions::read(path, settings, place)?;
    let ours = simulate("auto", 500)?.json()?;
    check_means(name, ours["mean"][place][1].as_f64(), &reactions.simulate(true, until, 500))?;

    let mut rivals: Vec<(&str, Rival<'_>)> = Vec::new();
    for engine in ENGINES {
        rivals.push((engine, Box::new(move |runs| Ok(simulate(engine, runs)?.seconds))));
    }
    for (way, sparse) in [("dense", false), ("sparse", true)] {
        let reactions = &reactions;
        rivals.push((way, Box::new(move |runs| Ok(timed(|| reactions.simulate(sparse, until, runs)).1))));
    }
    if let Some(program) = reactions.program(harness, until)? {
        let run = move |runs: u64| Ok(harness.measure(Command::new(&program).arg(runs.to_string()))?.seconds);
        rivals.push(("macro", Box::new(run)));
    }
    let mut turns = rivals.iter().map(|(_, rival)| turn(rival)).collect::<Result<Vec<_>>>()?;
    let costs = best_of(&mut turns.iter_mut().map(|turn| turn as &mut dyn FnMut() -> _).collect::<Vec<_>>())?;
    let best = |range: std::ops::Range<usize>| range.min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
    let (engine, peer) = (best(1..ENGINES.len()), best(ENGINES.len()..rivals.len()));
    row([
        name.to_owned(),
        reactions.count().to_string(),
        format!("{:.2}", costs[0]),
        ours["engine"].as_str().unwrap_or_default().to_owned(),
        rivals[engine].0.to_owned(),
        format!("{:.2}", costs[0] / costs[engine]),
        format!("{:.2}, {}", costs[peer], rivals[peer].0),
        format!("{:.1}×", costs[peer] / costs[0]),
    ]);
    Ok(())
}

/// A turn of a rival, which gives its microseconds for a run.
fn turn(rival: &dyn Fn(u64) -> Result<f64>) -> Result<impl FnMut() -> Result<f64>> {
    let (mut runs, mut seconds) = (1, 0.0);
    while seconds < TURN / 4.0 {
        runs *= 4;
        seconds = rival(runs)?;
    }
    let runs = (runs as f64 * TURN / seconds).ceil();
    Ok(move || Ok(1e6 * rival(runs as u64)? / runs))
}

/// Cosmos is not run. These are the figures of its version 1.5 on a machine like ours.
const TANDEM_NANOSECONDS: f64 = 101.0;
const WALKER_MICROSECONDS: f64 = 11.8;

pub fn cosmos(harness: &Harness) -> Result<()> {
    let build = |name: &str, model: &str, automaton: &str| -> Result<_> {
        let Some((model, automaton)) = reference(model).zip(reference(automaton)) else { return Ok(None) };
        Ok(Some(harness.build(name, &model, &format!("--formulas {}", automaton.display()))?.0))
    };
    let tandem = build("tandem", "cosmos/TandemQN/tqn.gspn", "cosmos/TandemQN/tqn.lha")?;
    let walker = build("walker", "cosmos/DNAWalker/DNARingLL.grml", "cosmos/DNAWalker/DNARingLL.lha")?;
    let Some((tandem, walker)) = tandem.zip(walker) else { return Ok(()) };
    // Of a million runs, the seconds are the microseconds of one.
    let costs = best_of(&mut [&mut || harness.firing_cost(&tandem, "verify --runs 1e6"), &mut || {
        Ok(harness.run(&walker, "verify --runs 1e6")?.seconds)
    }])?;
    heading(&["Example", "Cosmos 1.5", "Tallow", "Times as fast"]);
    let rows = [("TandemQN", TANDEM_NANOSECONDS, "ns a firing"), ("DNAWalker", WALKER_MICROSECONDS, "µs a run")];
    for ((name, theirs, unit), ours) in rows.into_iter().zip(costs) {
        row([name.to_owned(), format!("{theirs} {unit}"), format!("{ours:.2}"), format!("{:.1}×", theirs / ours)]);
    }
    Ok(())
}

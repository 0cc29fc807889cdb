//! Small nets, which run in vector lanes.

use std::path::PathBuf;
use std::process::Command;

use tallow::Simd;

use crate::nets::{self, SmallNet};
use tallow_bench::{Harness, Result, best_of, check_means, example, heading, row, timed};

impl SmallNet {
    fn build(&self, harness: &Harness, options: &str) -> Result<PathBuf> {
        Ok(harness.build(self.name, &harness.write("net.andl", &self.andl)?, options)?.0)
    }

    fn simulate(&self, options: &str) -> String {
        format!("simulate --until {} --runs {} {options}", self.until, self.runs)
    }
}

pub fn against_rebop(harness: &Harness) -> Result<()> {
    let sets: Vec<Simd> =
        [Simd::Off, Simd::Avx2, Simd::Avx512].into_iter().filter(|simd| simd.is_available()).collect();
    let titles = sets.iter().map(|simd| format!("`--simd {simd}`"));
    println!("Nanoseconds for a firing, and how many times as fast as rebop's macro.\n");
    heading(
        &["Net".to_owned(), "rebop".to_owned()]
            .into_iter()
            .chain(titles)
            .chain(["Peak memory".to_owned()])
            .collect::<Vec<_>>(),
    );
    let (nets, mut products) = (nets::all(), vec![1.0; sets.len()]);
    for net in &nets {
        let simulator = net.build(harness, "")?;
        let usage = harness.run(&simulator, &net.simulate("--points 2"))?;
        let events = usage.events()?;
        check_means(net.name, usage.json()?["mean"][net.observed][1].as_f64(), &(net.rebop)(net.until, net.runs))?;

        let mut rebop = || Ok(timed(|| (net.rebop)(net.until, net.runs)).1);
        let simulator = &simulator;
        let ours = |simd: &Simd| {
            let words = net.simulate(&format!("--points 2 --simd {simd}"));
            move || Ok(harness.run(simulator, &words)?.seconds)
        };
        let mut ours: Vec<_> = sets.iter().map(ours).collect();
        let mut rivals: Vec<&mut dyn FnMut() -> Result<f64>> = vec![&mut rebop];
        rivals.extend(ours.iter_mut().map(|rival| rival as &mut dyn FnMut() -> Result<f64>));
        let seconds = best_of(&mut rivals)?;

        let mut cells = vec![net.name.to_owned(), format!("{:.1}", 1e9 * seconds[0] / events)];
        for (product, ours) in products.iter_mut().zip(&seconds[1..]) {
            *product *= seconds[0] / ours;
            cells.push(format!("{:.2} ({:.1}×)", 1e9 * ours / events, seconds[0] / ours));
        }
        row(cells.into_iter().chain([format!("{:.1} MB", usage.peak_bytes / 1e6)]));
    }
    let means = products.iter().map(|product| format!("{:.1}×", product.powf(1.0 / nets.len() as f64)));
    row(["Geometric mean".to_owned(), String::new()].into_iter().chain(means).chain([String::new()]));
    Ok(())
}

pub fn single_runs(harness: &Harness) -> Result<()> {
    println!("Nanoseconds for a firing.\n");
    heading(&["Net", "Firings", "rebop", "Tallow", "Times as fast"]);
    for net in nets::long() {
        let (simulator, words) = (net.build(harness, "")?, net.simulate("--points 2"));
        let events = harness.run(&simulator, &words)?.events()?;
        let mut rebop = || Ok(1e9 * timed(|| (net.rebop)(net.until, 1)).1 / events);
        let costs = best_of(&mut [&mut rebop, &mut || harness.firing_cost(&simulator, &words)])?;
        row([
            net.name.to_owned(),
            format!("{:.0} million", events / 1e6),
            format!("{:.1}", costs[0]),
            format!("{:.1}", costs[1]),
            format!("{:.2}×", costs[0] / costs[1]),
        ]);
    }
    Ok(())
}

/// It needs `python3` with the packages `gillespy2` and `copasi-basico`.
pub fn against_python(harness: &Harness) -> Result<()> {
    if harness.measure(Command::new("python3").args(["-c", "import gillespy2, basico"])).is_err() {
        println!("Left out, for want of `pip install gillespy2 copasi-basico python-libsbml`.");
        return Ok(());
    }
    println!("Nanoseconds for a firing, and how many times as fast Tallow is.\n");
    heading(&["Net", "Tallow", "GillesPy2", "COPASI"]);
    for net in nets::all() {
        let (simulator, words, sbml) = (net.build(harness, "")?, net.simulate("--points 2"), harness.path("net.xml"));
        harness.measure(harness.command("convert", &harness.path("net.andl"), "--to sbml -o").arg(&sbml))?;
        let usage = harness.run(&simulator, &words)?;
        let (firings, mean) = (usage.events()? / net.runs as f64, usage.json()?["mean"][net.observed][1].as_f64());
        let ours = best_of(&mut [&mut || harness.firing_cost(&simulator, &words)])?[0];
        let mut cells = vec![net.name.to_owned(), format!("{ours:.2}")];
        for peer in ["gillespy2", "copasi"] {
            let (mut python, runs) = (Command::new("python3"), net.runs / 4);
            python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/peers.py")).arg(peer).arg(&sbml);
            python.args([&net.until.to_string(), &runs.to_string(), net.observed]);
            let json = harness.measure(&mut python)?.json()?;
            check_means(net.name, mean, &serde_json::from_value::<Vec<f64>>(json["counts"].clone())?)?;
            let theirs = 1e9 * json["seconds"].as_f64().ok_or("the peer gave no time")? / (firings * runs as f64);
            cells.push(format!("{theirs:.0} ({:.0}×)", theirs / ours));
        }
        row(cells);
    }
    Ok(())
}

pub fn analyses(harness: &Harness) -> Result<()> {
    println!("Firings per second, as a share of those of `simulate` with two points.\n");
    heading(&["Net", "101 points with deviations", "Bounded formula", "Cumulative reward"]);
    for net in nets::all() {
        let SmallNet { observed, until, runs, .. } = net;
        // The formula is never decided early, so its runs are those of `simulate`.
        let formulas = format!(
            "rewards [held] {{ true : {observed}; }} flat = P=? [ F<={until} {observed} > 1000000 ]; reward = R=? [ C<={until} ];"
        );
        let simulator =
            net.build(harness, &format!("--formulas {}", harness.write("net.csl", &formulas)?.display()))?;
        let cost = |words: String| harness.firing_cost(&simulator, &words);
        let costs = best_of(&mut [
            &mut || cost(net.simulate("--points 2")),
            &mut || cost(net.simulate("--sd")),
            &mut || cost(format!("verify --only flat --runs {runs}")),
            &mut || cost(format!("verify --only reward --runs {runs}")),
        ])?;
        row([net.name.to_owned()]
            .into_iter()
            .chain(costs[1..].iter().map(|cost| format!("{:.0}%", 100.0 * costs[0] / cost))));
    }
    Ok(())
}

tallow::include_net!("../examples/models/sir.andl");
tallow::include_net!("../examples/models/vilar.andl");

pub fn embedded(harness: &Harness) -> Result<()> {
    println!("Nanoseconds for a firing.\n");
    heading(&["Net", "Standalone", "`include_net!`", "Ratio"]);
    compare_embedded::<sir::Net>(harness, "sir", 250.0, 100_000)?;
    compare_embedded::<vilar::Net>(harness, "vilar", 200.0, 128)
}

fn compare_embedded<N: tallow::Net>(harness: &Harness, name: &str, until: f64, runs: u64) -> Result<()> {
    let (simulator, _) = harness.build(name, &example(&format!("models/{name}.andl")), "")?;
    let model = tallow::Model::<N>::new(Default::default())?;
    let costs = best_of(&mut [
        &mut || harness.firing_cost(&simulator, &format!("simulate --until {until} --runs {runs} --points 2")),
        &mut || {
            let (result, seconds) = timed(|| model.simulate(until).runs(runs).points(2).seed(1).threads(1).run());
            Ok(1e9 * seconds / result?.events as f64)
        },
    ])?;
    row([
        name.to_owned(),
        format!("{:.2}", costs[0]),
        format!("{:.2}", costs[1]),
        format!("{:.2}", costs[1] / costs[0]),
    ]);
    Ok(())
}

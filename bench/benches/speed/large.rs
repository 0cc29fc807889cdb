//! Large nets, and large populations.

use std::path::PathBuf;

use rebop::gillespie::{Gillespie, Rate};
use tallow::Engine;

use tallow_bench::{Harness, Result, best_of, example, heading, megabytes, row, timed};

/// A built model, with a time by which one run makes some millions of firings.
struct Case {
    name: String,
    simulator: PathBuf,
    observed: &'static str,
    until: f64,
    transitions: f64,
}

const FIRINGS: f64 = 8e6;

fn diffusion(harness: &Harness, side: u32) -> Result<Case> {
    let options = format!("--set D={side} --set base=100");
    let (simulator, _) = harness.build(&format!("diffusion{side}"), &example("models/diffusion.candl"), &options)?;
    let transitions = f64::from(4 * side * (side - 1));
    Ok(Case {
        name: format!("diffusion, D={side}"),
        simulator,
        observed: "P_1_1",
        until: FIRINGS / (100.0 * transitions),
        transitions,
    })
}

fn hub(harness: &Harness, kinds: u32) -> Result<Case> {
    let (simulator, _) =
        harness.build(&format!("hub{kinds}"), &example("models/hub.candl"), &format!("--set K={kinds}"))?;
    // Each kind fires about 200 times in a unit of time, until the fuel limits them all.
    let until = FIRINGS / f64::from(200 * kinds).min(1.5e6);
    Ok(Case {
        name: format!("hub, K={kinds}"),
        simulator,
        observed: "atp",
        until,
        transitions: f64::from(2 * kinds + 1),
    })
}

impl Case {
    fn words(&self, until: f64) -> String {
        format!("simulate --points 2 --observe {} --until {until}", self.observed)
    }

    /// Nanoseconds for a firing, without the time to start.
    fn cost(&self, harness: &Harness) -> Result<f64> {
        let start = harness.run(&self.simulator, &self.words(0.0))?.seconds;
        let usage = harness.run(&self.simulator, &self.words(self.until))?;
        Ok(1e9 * (usage.seconds - start) / usage.events()?)
    }
}

pub fn scaling(harness: &Harness) -> Result<()> {
    heading(&["Net", "Transitions", "Engine", "ns for a firing", "Against the smaller", "Peak memory"]);
    for cases in [[diffusion(harness, 30)?, diffusion(harness, 500)?], [hub(harness, 200)?, hub(harness, 20_000)?]] {
        let costs = best_of(&mut [&mut || cases[0].cost(harness), &mut || cases[1].cost(harness)])?;
        for (case, cost) in cases.iter().zip(&costs) {
            let usage = harness.run(&case.simulator, &case.words(case.until))?;
            row([
                case.name.clone(),
                case.transitions.to_string(),
                usage.json()?["engine"].as_str().unwrap_or_default().to_owned(),
                format!("{cost:.0}"),
                format!("{:.1}×", cost / costs[0]),
                megabytes(usage.peak_bytes),
            ]);
        }
    }
    Ok(())
}

/// Adds a mass-action reaction that takes one token from each of `taken`, and gives one to each of `given`.
fn react(system: &mut Gillespie, rate: f64, taken: &[usize], given: &[usize]) {
    let (mut orders, mut changes) = (vec![0; system.nb_species()], vec![0; system.nb_species()]);
    taken.iter().for_each(|&species| (orders[species], changes[species]) = (1, -1));
    given.iter().for_each(|&species| changes[species] += 1);
    system.add_reaction(Rate::lma(rate, orders), changes);
}

fn rebop_diffusion(side: usize) -> Gillespie {
    let mut tokens = vec![100; side * side];
    tokens[(side / 2 - 1) * (side + 1)] += 10_000;
    let mut system = Gillespie::new_with_seed(tokens, true, 1);
    for cell in 0..side * side {
        let right = (cell % side + 1 < side).then_some(cell + 1);
        for neighbour in right.into_iter().chain((cell + side < side * side).then_some(cell + side)) {
            react(&mut system, 1.0, &[cell], &[neighbour]);
            react(&mut system, 1.0, &[neighbour], &[cell]);
        }
    }
    system
}

fn rebop_hub(kinds: usize) -> Gillespie {
    let (atp, adp) = (0, 1);
    let mut system = Gillespie::new_with_seed([vec![100_000, 0], [100, 0].repeat(kinds)].concat(), true, 1);
    for kind in 1..=kinds {
        let (raw, made) = (2 * kind, 2 * kind + 1);
        react(&mut system, 1e-5 * (1 + kind % 7) as f64, &[atp, raw], &[adp, made]);
        react(&mut system, 0.5 + kind as f64 / kinds as f64, &[made], &[raw]);
    }
    react(&mut system, 5.0, &[adp], &[atp]);
    system
}

pub fn against_rebop(harness: &Harness) -> Result<()> {
    const STEPS: usize = 20_000;
    println!("Nanoseconds for a firing.\n");
    heading(&["Net", "rebop, sparse", "Tallow", "Times as fast"]);
    for (case, mut system) in [(diffusion(harness, 30)?, rebop_diffusion(30)), (hub(harness, 2000)?, rebop_hub(2000))] {
        let mut rebop = || Ok(1e9 * timed(|| system.advance_n_reactions(STEPS)).1 / STEPS as f64);
        let costs = best_of(&mut [&mut rebop, &mut || case.cost(harness)])?;
        row([
            case.name,
            format!("{:.0}", costs[0]),
            format!("{:.0}", costs[1]),
            format!("{:.0}×", costs[0] / costs[1]),
        ]);
    }
    Ok(())
}

pub fn leaping(harness: &Harness) -> Result<()> {
    let names: Vec<&str> = [Engine::Direct, Engine::TauLeaping, Engine::DeltaLeaping].map(Engine::name).into();
    let epidemic =
        std::fs::read_to_string(example("models/sir.andl"))?.replace("S = N - 1; I = 1;", "S = N - N/100; I = N/100;");
    let options = format!("--set N=100000000 --engine {}", names.join(","));
    let (simulator, _) = harness.build("epidemic", &harness.write("epidemic.andl", &epidemic)?, &options)?;
    println!("32 runs of an epidemic among a hundred million, of whom one in a hundred starts infected.\n");
    heading(&["Engine", "Seconds", "Times as fast as `direct`", "Largest error of a mean"]);
    let mut exact: Option<(f64, Vec<f64>)> = None;
    for name in names {
        let usage = harness.run(&simulator, &format!("simulate --until 100 --points 5 --runs 32 --engine {name}"))?;
        let json = usage.json()?;
        let means = ["S", "I", "R"].iter().flat_map(|place| (1..5).map(|row| json["mean"][*place][row].as_f64()));
        let means: Vec<f64> = means.collect::<Option<_>>().ok_or("the output has no means")?;
        let (seconds, exact) = exact.get_or_insert_with(|| (usage.seconds, means.clone()));
        let error = means.iter().zip(exact).map(|(mean, exact)| (mean / *exact - 1.0).abs()).fold(0.0, f64::max);
        row([
            name.to_owned(),
            format!("{:.3}", usage.seconds),
            format!("{:.1}×", *seconds / usage.seconds),
            format!("{:.2}%", 100.0 * error),
        ]);
    }
    Ok(())
}

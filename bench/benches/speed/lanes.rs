//! What vector lanes gain on small nets that have more than stochastic transitions and a horizon.

use tallow::Simd;
use tallow_bench::{Harness, Result, best_of, example, heading, row};

/// The number served by a queue until it first holds eight jobs.
const AUTOMATON: &str = "automaton {
    double served;
    initial filling when jobs < 8;
    final full when jobs >= 8;
    filling -> filling on arrive;
    filling -> filling on serve do served = served + 1;
    filling -> full on arrive;
}
AVG(Last(served));";

pub fn against_scalar(harness: &Harness) -> Result<()> {
    let (fms, queue) = (example("case-studies/fms.andl"), example("models/queue.andl"));
    let automaton = format!("--formulas {}", harness.write("automaton.csl", AUTOMATON)?.display());
    let erk = example("case-studies/erk.andl");
    let steady = format!("--set N=20 --formulas {}", harness.write("steady.csl", "S=? [ MEKPP >= 12 ];")?.display());
    println!("Nanoseconds for a firing, and how many times as fast as without lanes.\n");
    heading(&["Work", "`--simd off`", "`--simd avx2`", "`--simd avx512`"]);
    for (name, model, options, words) in [
        ("Immediate transitions: FMS", &fms, "", "simulate --points 2 --until 5000 --runs 512"),
        ("Timers: the queue", &queue, "", "simulate --points 2 --until 10000 --runs 1024"),
        ("Steady state: FMS", &fms, "", "verify --only clear_share --width 0.01"),
        ("Steady state: ERK", &erk, &*steady, "verify --width 0.005"),
        ("Steady state: the queue", &queue, "", "verify --only idle --width 0.002"),
        ("An automaton: the queue", &queue, &*automaton, "verify --runs 4096"),
    ] {
        let (simulator, _) = harness.build("lanes", model, options)?;
        let cost = |simd: Simd| match simd.is_available() {
            true => harness.firing_cost(&simulator, &format!("{words} --simd {simd}")),
            false => Ok(f64::INFINITY),
        };
        let costs = best_of(&mut [&mut || cost(Simd::Off), &mut || cost(Simd::Avx2), &mut || cost(Simd::Avx512)])?;
        let gain =
            |cost: &f64| if cost.is_finite() { format!("{cost:.1} ({:.1}×)", costs[0] / cost) } else { String::new() };
        row([name.to_owned(), format!("{:.1}", costs[0])].into_iter().chain(costs[1..].iter().map(gain)));
    }
    Ok(())
}

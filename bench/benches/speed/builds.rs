//! How long a user waits for a simulator.

use tallow_runtime::ensemble::random_seed;

use crate::nets;
use tallow_bench::{Harness, Result, best_of, example, heading, megabytes, row};

pub fn waiting(harness: &Harness) -> Result<()> {
    let erk = nets::erk().andl;
    let cache = harness.path("cache");
    let simulate = |text: &str, options: &str| {
        let mut tallow = harness.command("simulate", &harness.write("erk.andl", text)?, options);
        Ok(harness.measure(tallow.arg("--until=100").env("TALLOW_CACHE", &cache))?.elapsed)
    };
    let (small, large) = ("--runs 10", "--runs 10000");
    let (unbuilt, first) = (simulate(&erk, small)?, simulate(&erk, "--backend compiled")?);
    // A rate that is written as a number is part of the code, so a new one is in no cache.
    let changed = |options: &str| simulate(&erk.replace("0.87", &format!("0.87{}", random_seed())), options);
    let seconds = best_of(&mut [&mut || changed(small), &mut || changed(large), &mut || simulate(&erk, large)])?;
    heading(&["Job", "Elapsed seconds", "Peak memory", "Rust source"]);
    row(["10 runs of ERK, empty cache", &format!("{unbuilt:.2}"), "", ""]);
    row(["The first build", &format!("{first:.0}"), "", ""]);
    for (job, seconds) in
        ["10 runs of ERK, changed", "10,000 runs, changed", "10,000 runs, unchanged"].iter().zip(seconds)
    {
        row([job, &*format!("{seconds:.2}"), "", ""]);
    }
    for side in [50, 500] {
        let (model, options) = (example("models/diffusion.candl"), format!("--set D={side}"));
        let (_, usage) = harness.build("diffusion", &model, &options)?;
        harness.tallow("emit", &model, &format!("{options} -o {}", harness.path("main.rs").display()))?;
        row([
            format!("`build`, diffusion with D={side}"),
            format!("{:.1}", usage.elapsed),
            megabytes(usage.peak_bytes),
            format!("{} bytes", harness.path("main.rs").metadata()?.len()),
        ]);
    }
    Ok(())
}

//! How long a user waits for a simulator.

use tallow_runtime::ensemble::random_seed;

use crate::nets;
use tallow_bench::{Harness, Result, best_of, example, heading, row};

pub fn waiting(harness: &Harness) -> Result<()> {
    let erk = nets::erk().andl;
    let simulate = |text: &str| {
        Ok(harness.tallow("simulate", &harness.write("erk.andl", text)?, "--until 1 --backend compiled")?.elapsed)
    };
    simulate(&erk)?;
    // A rate that is written as a number is part of the code, so a new one is in no cache.
    let mut changed = || simulate(&erk.replace("0.87", &format!("0.87{}", random_seed())));
    let seconds = best_of(&mut [&mut changed, &mut || simulate(&erk)])?;
    heading(&["Job", "Elapsed seconds", "Peak memory", "Rust source"]);
    row(["`simulate`, ERK changed", &format!("{:.2}", seconds[0]), "", ""]);
    row(["`simulate`, ERK unchanged", &format!("{:.3}", seconds[1]), "", ""]);
    for side in [50, 500] {
        let (model, options) = (example("models/diffusion.candl"), format!("--set D={side}"));
        let (_, usage) = harness.build("diffusion", &model, &options)?;
        harness.tallow("emit", &model, &format!("{options} -o {}", harness.path("main.rs").display()))?;
        row([
            format!("`build`, diffusion with D={side}"),
            format!("{:.1}", usage.elapsed),
            format!("{:.0} MB", usage.peak_bytes / 1e6),
            format!("{} bytes", harness.path("main.rs").metadata()?.len()),
        ]);
    }
    Ok(())
}

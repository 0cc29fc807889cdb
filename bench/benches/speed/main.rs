//! Prints every figure in `docs/performance.md`. Arguments choose sections; without any, all run.

mod builds;
mod lanes;
mod large;
mod medium;
mod nets;
mod rare;
mod reactions;
mod small;
mod studies;

use tallow_bench::{Harness, Result, example};

type Section = fn(&Harness) -> Result<()>;

const SECTIONS: &[(&str, Section)] = &[
    ("small", small::against_rebop),
    ("analyses", small::analyses),
    ("embedded", small::embedded),
    ("single", small::single_runs),
    ("python", small::against_python),
    ("lanes", lanes::against_scalar),
    ("medium", medium::engines),
    ("cosmos", medium::cosmos),
    ("large", large::scaling),
    ("sparse", large::against_rebop),
    ("leaping", large::leaping),
    ("builds", builds::waiting),
    ("battery", studies::battery),
    ("solver", rare::solver),
    ("unaided", rare::unaided),
    ("rare", rare::studies),
    ("symmetry", studies::symmetry),
    ("sharing", studies::sharing),
];

fn main() -> Result<()> {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let names: Vec<&str> = SECTIONS.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = chosen.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("there is no section `{unknown}`; choose from {}", names.join(", ")).into());
    }
    let harness = Harness::new()?;
    // The cache may lack the runtime, whose build must not count towards a model's.
    harness.build("warm-up", &example("models/sir.andl"), "")?;
    for (name, section) in
        SECTIONS.iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|chosen| chosen == name))
    {
        println!("\n## {name}\n");
        section(&harness)?;
    }
    Ok(())
}

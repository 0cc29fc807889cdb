//! Rare events and the solver: whole commands, each timed once, with their simulators in the cache.

use std::path::Path;

use tallow_bench::{Harness, Result, Usage, example, heading, megabytes, row};

/// The second of two calls, since the first may have waited for a build.
fn warm(harness: &Harness, command: &str, model: &Path, options: &str) -> Result<Usage> {
    let options = format!("{options} --backend compiled --json");
    harness.tallow(command, model, &options)?;
    harness.tallow(command, model, &options)
}

fn interval(usage: &Usage) -> Result<String> {
    let answer = &usage.json()?["results"][0];
    let [low, high] = ["low", "high"].map(|end| answer[end].as_f64().unwrap_or(f64::NAN));
    Ok(format!("{low:.3e} to {high:.3e}, {}", answer["guarantee"].as_str().unwrap_or_default()))
}

fn estimates<'a>(harness: &Harness, rows: impl IntoIterator<Item = (&'a str, String, &'a str)>) -> Result<()> {
    heading(&["File", "Options", "Interval", "Reference", "Elapsed", "Memory"]);
    for (file, options, reference) in rows {
        let usage = warm(harness, "verify", &example(file), &format!("{options} --seed 1"))?;
        let (seconds, memory) = (format!("{:.1} s", usage.elapsed), megabytes(usage.peak_bytes));
        row([format!("`{file}`"), format!("`{options}`"), interval(&usage)?, reference.to_owned(), seconds, memory]);
    }
    Ok(())
}

/// The tandem queues with no hint.
pub fn unaided(harness: &Harness) -> Result<()> {
    let pairs = [
        ("--only overflow --set N=5", "8.941e-3"),
        ("--only overflow --set N=30", "2.634e-18"),
        ("--only overflow --set N=50", "3.801e-31"),
        ("--only overflow_soon --set N=30", "2.066e-18"),
    ];
    let four = ("--only overflow --set N=25 --set D=4 --set lambda=0.04 --set rho=0.24", "5.021e-16");
    let by = |method: &'static str| {
        move |(options, exact)| ("models/tandem.candl", format!("--rare {method} {options}"), exact)
    };
    estimates(harness, pairs.into_iter().chain([four]).map(by("auto")).chain(pairs.map(by("splitting"))))
}

pub fn studies(harness: &Harness) -> Result<()> {
    let tandem = "--only overflow --confidence 0.95";
    let rows = [
        ("rare/tandem.candl", format!("sampling {tandem} --relative-width 0.01"), "2.667e-45, thesis"),
        (
            "rare/tandem.candl",
            format!("sampling {tandem} --relative-width 0.05 --set D=9 --set R=2"),
            "1.384e-42, thesis",
        ),
        ("rare/local-overflow.andl", "sampling".to_owned(), "3.137e-10, solver with K=200"),
        ("rare/walk.candl", "sampling".to_owned(), "1.88e-9, thesis"),
        ("rare/philosophers.candl", "sampling --relative-width 0.3".to_owned(), "4.491e-8, solver"),
        ("rare/database.candl", "sampling".to_owned(), "none"),
        ("rare/mapk.candl", "auto --only peak --relative-width 0.3".to_owned(), "2.07e-12, thesis"),
        ("rare/mapk.candl", "auto --only rise --relative-width 0.3 --set N=2".to_owned(), "5.55e-10, thesis"),
        ("rare/mapk.candl", "auto --only first --set N=2".to_owned(), "0.8021, thesis"),
        ("rare/weibull.candl", "splitting --relative-width 0.3".to_owned(), "none"),
    ];
    estimates(harness, rows.map(|(file, options, reference)| (file, format!("--rare {options}"), reference)))
}

pub fn solver(harness: &Harness) -> Result<()> {
    heading(&["`info --states`", "Markings", "Firings", "Elapsed", "Memory"]);
    for (file, size) in [("erk.andl", 20), ("polling.candl", 16), ("mapk.andl", 2)] {
        let usage =
            warm(harness, "info", &example(&format!("case-studies/{file}")), &format!("--states --set N={size}"))?;
        let states = usage.json()?;
        row([
            format!("`{file}`, N={size}"),
            states["markings"].to_string(),
            states["firings"].to_string(),
            format!("{:.1} s", usage.elapsed),
            megabytes(usage.peak_bytes),
        ]);
    }
    Ok(())
}

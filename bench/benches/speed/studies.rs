//! Whole studies: a hybrid net, a symmetric one, a sweep, and two cores.

use std::process::Command;

use tallow_bench::{Harness, Result, best_of, example, heading, megabytes, row};

pub fn battery(harness: &Harness) -> Result<()> {
    let options = "--set repair_time=1 --engine auto,numeric";
    let (simulator, _) = harness.build("battery", &example("hybrid/battery.andl"), options)?;
    heading(&["Options", "Answer", "Elapsed, on all cores", "Memory"]);
    for options in ["--width 2e-4", "--width 2e-4 --method two-stage", "--width 4e-5 --engine numeric"] {
        let mut verify = Command::new(&simulator);
        verify.args(["verify", "--only=available", "--seed=1", "--json"]).args(options.split(' '));
        let usage = harness.measure(&mut verify)?;
        let answer = &usage.json()?["results"][0];
        let [low, high] = ["low", "high"].map(|end| answer[end].as_f64().unwrap_or(f64::NAN));
        let answer = format!("{low:.6} to {high:.6}, {}", answer["guarantee"].as_str().unwrap_or_default());
        row([format!("`{options}`"), answer, format!("{:.1} s", usage.elapsed), megabytes(usage.peak_bytes)]);
    }
    Ok(())
}

pub fn symmetry(harness: &Harness) -> Result<()> {
    heading(&["Model", "A firing", "Build", "Memory of a run"]);
    for (folder, model, size, options) in [
        ("models", "zones-counted", "M=1500", "--until 3 --observe R --runs 9600"),
        ("models", "zones", "M=1500", "--until 3 --observe R --runs 9600"),
        ("models", "zones", "M=1000000", "--until 3 --observe R --runs 64"),
        ("symmetry", "servers", "C=1000000", "--until 1000 --observe Session --runs 10"),
        ("symmetry", "walkers", "N=10000", "--until 300 --observe Met --runs 10"),
    ] {
        let path = example(&format!("{folder}/{model}.candl"));
        let (simulator, build) = harness.build(model, &path, &format!("--set {size}"))?;
        let words = format!("simulate --points 2 {options}");
        let cost = best_of(&mut [&mut || harness.firing_cost(&simulator, &words)])?[0];
        let memory = megabytes(harness.run(&simulator, &words)?.peak_bytes);
        row([format!("`{model}.candl`, {size}"), format!("{cost:.1} ns"), format!("{:.1} s", build.elapsed), memory]);
    }
    Ok(())
}

/// Two ranks are measured only where `mpirun` is installed.
pub fn sharing(harness: &Harness) -> Result<()> {
    let has_mpi = Command::new("mpirun").arg("--version").output().is_ok();
    let erk = example("case-studies/erk.andl");
    let (simulator, _) = harness.build("erk", &erk, "--set N=100")?;
    // A simulator with MPI takes a while to start, even alone.
    let with_mpi = has_mpi.then(|| harness.build("erk-mpi", &erk, "--set N=100 --mpi")).transpose()?;
    let time = |mut command: Command, options: &str| {
        command.args(["simulate", "--until=100", "--points=2", "--seed=1"]).args(options.split(' '));
        Ok(harness.measure(&mut command)?.elapsed)
    };
    let alone = |options: &str| time(Command::new(&simulator), options);
    let on_ranks = || {
        let mut mpirun = Command::new("mpirun");
        mpirun.envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
        mpirun.envs([("OMPI_MCA_btl", "self,vader"), ("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_oob_tcp_if_include", "lo")]);
        let Some((simulator, _)) = &with_mpi else { return Ok(f64::NAN) };
        mpirun.args(["-n", "2"]).arg(simulator);
        time(mpirun, "--threads=1 --runs=2e6")
    };
    let seconds = best_of(&mut [
        &mut || alone("--threads=1 --runs=2e6"),
        &mut || alone("--threads=1 --runs=2000 --sweep=level=0.02..0.03@1000"),
        &mut { on_ranks },
    ])?;
    // Both cores of a shared machine are seldom quiet for long. Threads start at once, so they can take short turns.
    let mut short = [f64::INFINITY; 2];
    for _ in 0..4 {
        let best = best_of(&mut [&mut || alone("--threads=1 --runs=1e5"), &mut || alone("--threads=2 --runs=1e5")])?;
        short = [short[0].min(best[0]), short[1].min(best[1])];
    }
    heading(&["Runs of ERK", "Elapsed", "Against one value on one thread"]);
    let efficiency = |one: f64, two: f64| format!("{:.0}% efficient", 50.0 * one / two);
    let rows = [
        ("Two million, at one value", seconds[0], String::new()),
        (
            "Two million, in a sweep of 1,000 values",
            seconds[1],
            format!("{:.2} times the time", seconds[1] / seconds[0]),
        ),
        ("Two million, on two ranks", seconds[2], efficiency(seconds[0], seconds[2])),
        ("100,000, on two threads", short[1], efficiency(short[0], short[1])),
    ];
    for (name, time, remark) in rows.into_iter().filter(|(_, time, _)| time.is_finite()) {
        row([name.to_owned(), format!("{time:.2} s"), remark]);
    }
    Ok(())
}

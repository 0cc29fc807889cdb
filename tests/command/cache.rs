//! The build cache, and working without a toolchain.

use crate::Scratch;
use crate::common::{example, run, run_on, tallow};

#[test]
fn concurrent_builds_of_changing_models_each_get_their_own_simulator() {
    let scratch = Scratch::new();
    // A weight is part of the code, so this one makes sure of a build.
    let base = u64::from(std::process::id()) * 10;
    std::thread::scope(|scope| {
        for job in 0..4 {
            let weight = base + job % 2;
            let model = format!("spn [c] {{ places: A = 1; B = 0; transitions: t : : [A - 1] & [B + {weight}] : 1; }}");
            let model = scratch.write(&format!("c{job}.andl"), &model);
            scope.spawn(move || {
                let csv = run_on("simulate", model, "--until 1e9 --points 2 --runs 4 --backend compiled").ok();
                assert!(csv.ends_with(&format!(",0,{weight}\n")), "{csv}");
            });
        }
    });
}

#[test]
fn without_a_toolchain_auto_interprets_and_says_so() {
    let simulate = |backend| {
        let mut command = tallow();
        command.env("PATH", "").env_remove("RUSTC").env_remove("CARGO");
        run(command.arg("simulate").arg(example("models/sir.andl")).args([
            "--until=50",
            "--seed=1",
            "--backend",
            backend,
        ]))
    };
    let auto = simulate("auto");
    assert!(
        auto.stderr.contains("using the interpreter") && auto.stderr.contains("no Rust toolchain"),
        "{}",
        auto.stderr
    );
    assert_eq!(auto.ok(), simulate("interpreted").ok());
    simulate("compiled").fails(2, &["no Rust toolchain", "--backend interpreted"]);
}

#[test]
fn clearing_removes_only_what_tallow_made() {
    let scratch = Scratch::new();
    let cache = |action| run(tallow().env("TALLOW_CACHE", scratch.path("")).args(["cache", action])).ok();
    assert!(cache("show").contains("simulators  0"));
    let ours = scratch.write("simulators/0123456789abcdef0123456789abcdef", "a simulator");
    assert!(cache("show").contains("simulators  1"));
    let theirs = [scratch.write("notes.txt", "mine"), scratch.write("drafts/chapter.txt", "mine")];
    cache("clear");
    assert!(!ours.exists() && theirs.iter().all(|file| file.exists()));
}

#[test]
fn a_small_job_waits_for_no_build_and_names_the_seed_that_it_used() {
    let scratch = Scratch::new();
    let simulate = |options: &str| {
        let mut command = tallow();
        command.env("TALLOW_CACHE", scratch.path("cache")).arg("simulate").arg(example("models/sir.andl"));
        run(command.args(["--until=30", "--points=4"]).args(options.split_whitespace()))
    };
    let first = simulate(&format!("-o {}", scratch.path("out.csv").display()));
    let seed = first.stderr.strip_prefix("seed: ").unwrap_or_else(|| panic!("{}", first.stderr));
    let again = simulate(&format!("--seed {seed} --backend interpreted")).ok();
    assert_eq!(std::fs::read_to_string(scratch.path("out.csv")).unwrap(), again);
    assert_eq!(std::fs::read_dir(scratch.path("cache/runtimes")).unwrap().count(), 0);
}

use std::path::Path;

use crate::common::example;
use crate::support::*;

/// The columns of an export, by name.
#[track_caller]
pub fn columns(path: &Path) -> std::collections::HashMap<String, Vec<f64>> {
    let text = text(path);
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(';').collect()).collect();
    let column = |index: usize| rows[1..].iter().map(|row| row[index].parse().expect("a field is a number")).collect();
    rows[0].iter().enumerate().map(|(index, name)| ((*name).to_owned(), column(index))).collect()
}

const DECAY: &str = "spn [my decay] { constants: valuesets[Slow:Fast] rates: double k = [0.1:1]; int n = 100;
    places: A = n; transitions: decay : : [A - 1] : MassAction(k); }";

/// A configuration for the net above, which it writes to `out.csv`.
fn configuration(model: &str, kind: &str, more: &str) -> Saved {
    let export = r#"export: { places: []; transitions: []; observers: []; csv: { file: "out.csv"; } }"#;
    let simulation =
        format!("type: {kind} interval: 0:2:2; {more} {}", if more.contains("export") { "" } else { export });
    let saved = save(
        "try.spc",
        format!(
            r#"import: {{ from: "decay.andl"; }} configuration: {{ model: {{ {model} }} simulation: {{ {simulation} }} }}"#
        ),
    );
    std::fs::write(saved.folder.path().join("decay.andl"), DECAY).expect("the folder can be written to");
    saved
}

const ODE: &str = "continuous: { solver: BDF: { relTol: 1e-5; } }";
const DIRECT: &str = "stochastic: { solver: direct: { runs: 2000; seed: 1; } }";

fn run(saved: &Saved, options: &str) -> crate::common::Ran {
    let options =
        if options.contains("--backend") { options.to_owned() } else { format!("{options} --backend interpreted") };
    tallow("simulate", &saved.path, &options, &["-o", saved.folder.path().to_str().expect("the path is text")])
}

#[track_caller]
fn result(saved: &Saved, file: &str, column: &str) -> Vec<f64> {
    columns(&saved.folder.path().join(file)).remove(column).expect("the column is exported")
}

#[test]
fn branches_multiply_and_name_their_files() {
    let model = r#"constants: { rates: { valueset: [["Slow", "Fast"]]; } } places: { A: [[10, "2 * n"]]; }"#;
    let export = r#"export: { places: [A]; csv: { file: "data/" << import.name << "_" << model.constants.rates.valueset << model.places.A << ".csv"; } }"#;
    let saved = configuration(model, ODE, export);
    run(&saved, "").ok();
    for (file, start, rate) in
        [("Slow10", 10.0, 0.1), ("Fast10", 10.0, 1.0), ("Slow2 * n", 200.0, 0.1), ("Fast2 * n", 200.0, 1.0_f64)]
    {
        let last = result(&saved, &format!("data/my_decay_{file}.csv"), "A")[2];
        assert!((last / (start * (-2.0 * rate).exp()) - 1.0).abs() < 1e-4, "{file}: {last}");
    }
    tallow("check", &saved.path, "", &[]).ok();
    tallow("info", &saved.path, "", &[]).fails(2, &["4 branches", "--branch"]);
    let model = tallow("convert", &saved.path, "--branch 4", &[]).ok();
    assert!(model.contains("double k = 1;") && model.contains("A = 2 * n;"), "{model}");
}

#[test]
fn a_script_changes_constants_and_places_between_rows() {
    let script = "onStep: enabled: { seen: observe: 0; do: { seen = place.A;
        if (simulation.time >= interval.end / 2) { constant.k = 1; } else { place.A = place.A + 100; } } }";
    let (first, second) = (200.0 * (-0.1_f64).exp(), 200.0 * (-1.1_f64).exp());
    // The deviation of a run is below 7, so 4.5 standard errors of 2,000 runs are below 0.71.
    for (kind, tolerance) in [(ODE, 0.01), (DIRECT, 0.71)] {
        let saved = configuration("", kind, script);
        run(&saved, "").ok();
        for (column, exact) in [
            ("A", [100.0, first, second]),
            ("decay", [0.0, 200.0 - first, first - second]),
            ("seen", [0.0, 100.0, first]),
        ] {
            let found = result(&saved, "out.csv", column);
            assert!(
                found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < tolerance),
                "{column}: {found:?}"
            );
        }
    }
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let table = |threads| {
        let saved = edited(
            "lockdown.spc",
            &[("../models/sir.andl", example("models/sir.andl").to_str().expect("the path is text"))],
        );
        run(&saved, threads).ok();
        text(saved.folder.path().join("lockdown_0.02.csv"))
    };
    assert_eq!(table("--threads 1"), table("--threads 2"));
}

#[test]
fn single_runs_and_like_named_branches_get_files_of_their_own() {
    let saved =
        configuration("places: { A: [[1, 2]]; }", "stochastic: { solver: direct: { runs: 2; } single: true; }", "");
    run(&saved, "").ok();
    for (file, start) in [("out.csv", 1.0), ("out_run1.csv", 1.0), ("out_2.csv", 2.0), ("out_run0_2.csv", 2.0)] {
        assert_eq!(result(&saved, file, "A")[0], start);
    }
}

#[test]
fn an_export_stays_in_its_folder_and_is_a_table() {
    let to =
        |file: &str| configuration("", DIRECT, &format!(r#"export: {{ places: []; csv: {{ file: "{file}"; }} }}"#));
    run(&to("data/../../out.csv"), "").fails(2, &["outside the folder"]);
    let saved = to("decay.andl");
    run(&saved, "--runs 1").ok();
    assert_eq!(text(saved.folder.path().join("decay.andl")), DECAY);
    assert_eq!(result(&saved, "decay.andl.csv", "Time"), [0.0, 1.0, 2.0]);
}

#[test]
fn mistakes_are_found_by_check() {
    for (model, kind, more, message) in [
        ("constants: { all: { kk: 1; } }", DIRECT, "", "no constant `kk`"),
        ("places: { B: 1; }", DIRECT, "", "no place `B`"),
        ("", "stochastic: { solver: fau: { } }", "", "`fau`"),
        ("", DIRECT, "onStep: enabled: { do: { constant.q = 1; } }", "no constant `q`"),
        ("", DIRECT, "onStep: enabled: { do: { x = 1; } }", "its own variables"),
        ("", DIRECT, "a: b; b: a; export: { csv: { file: a; } }", "in terms of itself"),
        ("", DIRECT, "export: { places: [B]; }", "`B` is not among"),
    ] {
        refused(&configuration(model, kind, more).path, &[message]);
    }
}

#[test]
fn a_table_of_means_is_compiled_and_comes_out_the_same() {
    let table = |kind: &str, options: &str| {
        let saved = configuration("constants: { rates: { k: [[0.5, 2]]; } }", kind, "");
        run(&saved, &format!("--set n=40 --runs 7 {options}")).ok();
        text(saved.folder.path().join("out_2.csv"))
    };
    // Single runs are made row by row.
    let stepwise = table("stochastic: { solver: direct: { seed: 1; } single: true; }", "");
    assert_eq!(table(DIRECT, "--backend compiled"), stepwise);
}

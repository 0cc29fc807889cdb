//! The exact values of the nets in Rohr's thesis.

use crate::common::{run_on, shared};
use crate::harness::{answer, numbers};

/// Rows whose chains are known to have more markings than this take too long.
const SMALL: f64 = 200_000.0;

#[test]
#[ignore = "reads ../shared"]
fn every_small_row() {
    let table = std::fs::read_to_string(shared("corpus/rohr/EXPECTED.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    let mut checked = 0;
    for row in &rows {
        let [name, constants, formula, _, _, exact, note] = row[..] else { panic!("{row:?}") };
        let is_count = |other: &&Vec<&str>| other[..3] == [name, constants, "states"];
        let size = rows.iter().find(is_count).and_then(|count| count[5].parse().ok()).unwrap_or(0.0);
        // The repressilator is infinite, and those counts ignore priorities.
        let is_beside =
            name.starts_with("repressilator") || note.starts_with("counted without") || formula.starts_with("P{");
        let Some(exact) = exact.parse::<f64>().ok().filter(|_| !is_beside && size <= SMALL) else { continue };
        let (model, set) = (shared(&format!("corpus/rohr/{name}")), format!("--set {constants}"));
        let found = if formula == "states" {
            run_on("info", &model, &format!("--states --json {set}")).json()["markings"].as_f64().unwrap()
        } else {
            let own = std::fs::read_to_string(model.with_extension("csl")).unwrap_or_default();
            let rewards: String = own.lines().filter(|line| line.starts_with("rewards")).collect();
            numbers(&answer(&model, &(rewards + formula), &format!("--engine numeric {set}")))[0]
        };
        assert!((found - exact).abs() <= 1e-6 * exact.min(1e5), "{row:?}: {found}");
        checked += 1;
    }
    assert!(checked > 40);
}

#[test]
#[ignore = "reads ../shared"]
fn the_andl_files() {
    for (name, markings, firings) in [("tqn", 66, 189), ("tandem3", 23_426, 88_400), ("philosophers5", 243, 945)] {
        let info = run_on("info", shared(&format!("corpus/andl/{name}.andl")), "--states --json").json();
        assert_eq!([&info["markings"], &info["firings"]], [markings, firings]);
    }
    let tandem = shared("corpus/andl/tandem3.andl");
    let formula = std::fs::read_to_string(tandem.with_extension("csl")).unwrap();
    for method in ["--engine numeric", "--rare auto", "--rare sampling"] {
        // The thesis gives four digits.
        let [_, low, high] = numbers(&answer(&tandem, &formula, method));
        assert!(low < 1.0825e-48 && high > 1.0815e-48 && high < 1.11 * low, "{method}: {low:e} {high:e}");
    }
}

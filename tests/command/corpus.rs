//! Reference values, from generated code and from the interpreter.

use crate::common::{example, run, run_on, shared, tallow};

/// Each of the 25 or so intervals misses with at most this chance.
const CONFIDENCE: &str = "0.9999";

/// Asserts that both backends give the same interval, and that it holds `exact`.
fn meets(model: &str, constants: &str, formula: [&str; 2], exact: f64) {
    let answer = |backend| {
        let mut command = tallow();
        command
            .arg("verify")
            .arg(shared(model))
            .args(formula)
            .args(constants.split(',').filter(|c| *c != "-").map(|c| format!("--set={c}")));
        run(command.args(["--json", "--seed=1", "--width=0.02", "--confidence", CONFIDENCE, "--backend", backend]))
            .json()
    };
    let compiled = answer("compiled");
    assert_eq!(compiled, answer("interpreted"), "{model} {formula:?}");
    let (low, high) =
        (compiled["results"][0]["low"].as_f64().unwrap(), compiled["results"][0]["high"].as_f64().unwrap());
    assert!(low <= exact && exact <= high, "{model} {constants} {formula:?}: {exact} is outside [{low}, {high}]");
}

fn rows(table: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(shared(table)).unwrap();
    text.lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

#[test]
#[ignore = "reads ../shared"]
fn time_bounded_probabilities_of_the_case_studies() {
    let is_bounded =
        |formula: &str| formula.starts_with("P=?") && ["F[", "G[", "U["].iter().any(|bound| formula.contains(bound));
    let rows: Vec<_> =
        rows("corpus/rohr/EXPECTED.tsv").into_iter().filter(|row| is_bounded(&row[2]) && row[5] != "-").collect();
    assert_eq!(rows.len(), 14);
    for row in rows {
        meets(&format!("corpus/rohr/{}", row[0]), &row[1], ["--formula", &row[2]], row[5].parse().unwrap());
    }
}

#[test]
#[ignore = "reads ../shared"]
fn time_bounded_probabilities_of_the_plain_nets() {
    meets("corpus/andl/tqn.andl", "-", ["--formula", "P=? [ F[0,10] [Queue1=C & Queue2=C] ]"], 0.175052);
    let rows: Vec<_> =
        rows("corpus/andl/EXPECTED.tsv").into_iter().filter(|row| row[1].starts_with("formula in")).collect();
    assert_eq!(rows.len(), 6);
    for row in rows {
        let model = format!("corpus/andl/{}", row[0]);
        let formulas = shared(&model).with_extension("csl");
        meets(
            &model,
            "-",
            ["--formulas", formulas.to_str().unwrap()],
            row[2].split(',').next().unwrap().parse().unwrap(),
        );
    }
}

#[test]
fn diffusion_has_the_means_of_its_closed_form() {
    for (side, means) in
        [(100, [("P_50_50", 428.498), ("P_51_49", 319.5186)]), (4, [("P_2_2", 771.3467), ("P_3_1", 694.3007)])]
    {
        let options = format!(
            "--set D={side} --until 2 --points 2 --runs 64 --seed 1 --json --observe {},{}",
            means[0].0, means[1].0
        );
        let json = |backend| {
            run_on("simulate", example("models/diffusion.candl"), &format!("{options} --backend {backend}")).json()
        };
        let compiled = json("compiled");
        assert_eq!(compiled, json("interpreted"));
        for (place, exact) in means {
            // The count is binomial, so its variance is below its mean.
            assert!(
                (compiled["mean"][place][1].as_f64().unwrap() - exact).abs() < 4.0 * (exact / 64.0).sqrt(),
                "{place}"
            );
        }
    }
}

//! The case studies and the reference files, against numerical solutions of their Markov chains.

use std::fs::read_to_string;

use tallow_runtime::verify::Verdict;

use crate::common::{example, shared};
use crate::harness::*;

#[test]
fn the_case_studies_have_their_exact_values() {
    type Values = &'static [(&'static str, f64)];
    let cases: [(&str, &str, Values); 6] = [
        ("erk.andl", "N=5", &[("reaches_band", 1.0), ("time_in_band", 0.668_591_2)]),
        ("mapk.andl", "N=1", &[("quiet_start", 0.984_908), ("quiet_share", 0.260_924_3)]),
        ("angiogenesis.andl", "N=1", &[("ever_used_up", 0.446_703_2), ("stays_used_up", 0.441_430_7)]),
        ("repressilator.candl", "", &[("above_25", 0.282_526_1), ("absent", 0.443_307)]),
        ("fms.andl", "N=2", &[("clear_at_1", 0.179_287_9), ("clear_share", 0.973_517_9)]),
        (
            "polling.candl",
            "N=5",
            &[("waits_at_10", 0.141_979_4), ("service_time", 1.254_57), ("neglected", 0.084_465_44)],
        ),
    ];
    for (file, settings, values) in cases {
        let mut net = try_compile(&read_to_string(example("case-studies").join(file)).unwrap(), "", settings).unwrap();
        net.queries.retain(|query| values.iter().any(|(name, _)| query.name.as_deref() == Some(name)));
        let model = tallow_runtime::model::Model::interpreted(net).unwrap();
        let answers = answer(&model, &width(0.2), 1, 1).unwrap();
        assert_eq!(answers.len(), values.len());
        answers.iter().zip(values).for_each(|(answer, (_, exact))| assert_covers(answer, *exact));
    }
}

fn read(path: &str) -> String {
    read_to_string(shared(path)).unwrap()
}

fn rows(table: &str) -> impl Iterator<Item = Vec<&str>> {
    table.lines().skip(1).map(|line| line.split('\t').collect())
}

#[test]
#[ignore = "reads ../shared"]
fn every_exact_value_of_the_thesis_is_met() {
    let (table, polling) = (read("corpus/rohr/EXPECTED.tsv"), read("corpus/rohr/polling.csl"));
    let rewards: String = polling.lines().filter(|line| line.starts_with("rewards")).collect();
    let exact: Vec<_> = rows(&table).filter(|row| row[2] != "states" && row[5] != "-").collect();
    assert!(exact.len() > 50);
    for same in exact.chunk_by(|a, b| a[..2] == b[..2]) {
        let (file, settings) = (same[0][0], same[0][1]);
        let formulas: String = same.iter().map(|row| format!("{};", row[2])).collect();
        let definitions = if file.starts_with("polling") { &rewards } else { "" };
        let model = compile(&read(&format!("corpus/rohr/{file}")), &format!("{definitions} {formulas}"), settings);
        for (answer, row) in answer(&model, &width(0.15), 1, 0).unwrap().iter().zip(same) {
            assert_covers(answer, row[5].parse().unwrap());
            assert!(answer.undecided == 0 && answer.high - answer.low <= 0.15, "{file} {settings} {answer:#?}");
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_formula_files_of_other_tools_are_answered() {
    let table = read("corpus/andl/EXPECTED.tsv");
    let walkers = rows(&table).filter(|row| row[1].starts_with("formula in"));
    let walkers: Vec<_> =
        walkers.map(|row| (row[0], row[2].split(',').next().unwrap().parse::<f64>().unwrap())).collect();
    assert!(walkers.len() >= 5);
    for (file, exact) in walkers {
        let [model, formula] = [file, &file.replace(".andl", ".csl")].map(|file| read(&format!("corpus/andl/{file}")));
        assert_covers(&ask_one(&model, &formula, &width(0.02)), exact);
    }
    let tandem = read("corpus/andl/tqn.andl");
    check(&tandem, "", &[("P=? [ F[0,10] Queue1=C & Queue2=C ]", 0.175_052)], &width(0.02));
    assert_eq!(ask_one(&tandem, &read("corpus/andl/tqn.ltl"), &Default::default()).verdict, Some(Verdict::True));
    // This file misspells a place.
    let [model, formula] = ["andl", "csl"].map(|kind| read(&format!("corpus/andl/dna-walker/track28LL.{kind}")));
    assert!(try_compile(&model, &formula, "").unwrap_err().contains("did you mean `A17`?"));
    for model in ["tandem3", "dna-walker/lozangeBlock"] {
        let answer = ask_one(
            &read(&format!("corpus/andl/{model}.andl")),
            &read(&format!("corpus/andl/{model}.csl")),
            &runs(100),
        );
        assert_eq!((answer.runs, answer.undecided), (100, 0));
    }
    for model in ["erk.andl", "mapk.andl", "angiogenesis.andl", "fms.candl", "polling.candl", "repressilator.candl"] {
        let formulas = model.split('.').next().unwrap();
        let net =
            try_compile(&read(&format!("corpus/rohr/{model}")), &read(&format!("corpus/rohr/{formulas}.csl")), "");
        assert!(net.unwrap().queries.len() >= 2);
    }
    let queue = answer(&compile(&read("models/queue.andl"), "", ""), &width(0.01), 1, 0).unwrap();
    queue.iter().zip([0.5, 0.770_833_3]).for_each(|(answer, exact)| assert_covers(answer, exact));
}

//! Files that other tools and their users wrote, with the values that came with them.

use std::path::{Path, PathBuf};

use crate::common::shared;
use crate::spike::columns;
use crate::support::*;

fn corpus(path: &str) -> PathBuf {
    shared(&format!("corpus/{path}"))
}

/// The rows of a folder's expected values, each with the path of its file.
fn expected(folder: &str) -> Vec<(PathBuf, Vec<String>)> {
    rows(&corpus(&format!("{folder}/EXPECTED.tsv")))
        .into_iter()
        .map(|row| (corpus(&format!("{folder}/{}", row[0])), row))
        .collect()
}

/// Asserts that the CANDL of a model makes the same runs.
#[track_caller]
fn assert_converts(model: &Path, choices: &[&str]) {
    let run = |model: &Path, choices: &[&str]| {
        let ran = tallow(
            "simulate",
            model,
            "--until 3 --runs 3 --seed 1 --backend interpreted --instant-limit 1000",
            choices,
        );
        assert!(ran.status < 2, "{}", ran.stderr);
        (ran.status, ran.stdout)
    };
    assert_eq!(run(&converted(model, "candl", choices).path, &[]), run(model, choices), "{}", model.display());
}

#[test]
#[ignore = "reads ../shared"]
fn contest_nets_have_the_contest_s_states() {
    for (net, row) in expected("pnml") {
        let counts = [4, 5].map(|column| row[column].parse::<u64>().expect("it is a count"));
        assert_eq!(states(&net, &[]), counts, "{}", row[0]);
        assert_converts(&net, &[]);
        if counts[0] < 10_000 {
            assert_eq!(states(&converted(&net, "pnml", &[]).path, &[]), counts, "{} through PNML", row[0]);
            assert_eq!(states(&converted(&net, "sbml", &[]).path, &[]), counts, "{} through SBML", row[0]);
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn greatspn_projects_give_their_stored_results() {
    let all = expected("pnpro");
    for (project, row) in &all {
        let (net, quantity) = row[1].trim_start_matches("net ").split_once(": ").expect("a quantity names its net");
        let (choice, value) = (["--net", net], || row[2].parse::<f64>().expect("it is a number"));
        let steady = |name: String| {
            assert_covers(&verify(project, &format!("--engine numeric --only {name}"), &choice), &name, value(), 2e-6)
        };
        if quantity.starts_with("places") {
            let candl = text(&converted(project, "candl", &choice).path);
            let section = |from: &str, to: &str| {
                candl.split_once(from).map_or("", |(_, rest)| rest.split(to).next().unwrap_or(rest))
            };
            let places = section("\nplaces:", "\ntransitions:").matches(';').count();
            let transitions = section("\ntransitions:", "\nformulas:").matches(';').count();
            assert!(row[2].starts_with(&format!("{places} / {transitions} /")), "{candl}");
            assert_converts(project, &choice);
        } else if let Some(place) = quantity.strip_prefix("steady-state mean tokens in ") {
            steady(format!("MeanToken_{place}"));
        } else if let Some(transition) = quantity.strip_prefix("steady-state throughput of ") {
            steady(format!("Throughput_{transition}"));
        } else if let Some(setting) = quantity.strip_prefix("CSL-TA probability, ") {
            assert_covers(
                &verify(project, &format!("--set {setting} --runs 200000"), &choice),
                "MEASURE0",
                value(),
                0.0,
            );
        } else if quantity == "num_dead_markings" {
            assert_covers(
                &verify(project, "--engine numeric", &["--formula", "dead = P=? [ F deadlock ]"]),
                "dead",
                value(),
                0.0,
            );
        } else {
            let counts = all.iter().filter(|other| other.0 == *project && other.1[1].ends_with("_markings"));
            assert_eq!(
                states(project, &choice)[0],
                counts.map(|other| other.1[2].parse::<u64>().expect("it is a count")).sum::<u64>()
            );
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn cosmos_models_give_their_expected_values() {
    let mut answered = std::collections::HashMap::new();
    for (net, row) in expected("cosmos") {
        let (quantity, asked) = row[1].trim_end_matches(']').split_once(" [").expect("a quantity says how it is asked");
        let (automaton, mut value) = (net.with_file_name(asked), row[2].parse::<f64>().expect("it is a number"));
        let mut arguments = match asked.starts_with("--") {
            true => asked.split(' ').map(|word| word.replace("--const", "--set")).collect(),
            false => vec!["--formulas".to_owned(), automaton.display().to_string()],
        };
        // The values are estimates or are rounded, mostly to four digits.
        let (mut name, mut slack, mut runs) = (quantity.split(" =").next().unwrap_or(quantity), 1e-4 * value, 10_000);
        match quantity {
            "AVG(Max(x1))" => arguments.extend(["--formula".to_owned(), quantity.to_owned()]),
            "(0+4*AVG(Last(OK))/4)" => name = "HASLFormula",
            // The listed value is that of the steady state. From an empty queue, the area below it is rho / (mu (1 - rho)^3).
            "AVG(Last(N))" => (value, runs) = (4.0 - 0.8 / (10.0 * 0.008) / 1000.0, 300),
            "HASLFormula" => (slack, runs) = (0.01 * value, 1000),
            _ if asked.starts_with("--") => {
                (slack, runs) = (0.01 * value.min(1.0), if net.ends_with("philo.grml") { 5000 } else { 300 })
            }
            _ => {}
        }
        let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
        let results = answered.entry((net.clone(), arguments.join(" "))).or_insert_with(|| {
            assert_converts(&net, &[]);
            verify(&net, &format!("--runs {runs}"), &arguments)
        });
        if quantity == "MeanToken_Free" {
            // Runs that all give 0 bound nothing, so there is no interval to look at.
            assert!(
                results
                    .as_array()
                    .is_some_and(|all| all.iter().any(|it| it["name"] == name && it["estimate"] == value))
            );
        } else {
            assert_covers(results, name, value, slack);
        }
    }
    for (net, automaton) in [("PollingSystem/ps.gspn", "ps.lha"), ("SharedMemory/sms_Unif.gspn", "sms_Unif.lha")] {
        let net = corpus(&format!("cosmos/{net}"));
        let results = verify(&net, "--runs 100", &["--formulas", &net.with_file_name(automaton).display().to_string()]);
        assert!(results[0]["estimate"].as_f64().is_some_and(|estimate| estimate > 0.0), "{results}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn reaction_networks_convert_to_the_same_runs() {
    (1..=39).for_each(|case| assert_converts(&corpus(&format!("dsmts/{case:05}/{case:05}-sbml-l3v2.xml")), &[]));
}

#[test]
#[ignore = "reads ../shared"]
fn spike_s_examples_run() {
    let sir = |number| format!("andl/spike-sir/example{number}.spc");
    for (file, count) in
        [(sir(1), 1), (sir(2), 8), (sir(3), 4), ("candl/spike-europe/conf-Europe1SIR.spc".to_owned(), 11)]
    {
        let folder = tempfile::tempdir().expect("there is room for a folder");
        tallow(
            "simulate",
            &corpus(&file),
            "--seed 1 --backend interpreted -o",
            &[&folder.path().display().to_string()],
        )
        .ok();
        let written: Vec<_> = folder.path().join("data").read_dir().expect("the folder is made").flatten().collect();
        assert_eq!(written.len(), count, "{file}");
        for table in written.iter().filter(|_| file.contains("sir/")).map(|entry| columns(&entry.path())) {
            let people = |row: usize| {
                table["SusceptiblePopulation_A"][row] + table["Infected_A"][row] + table["Recovered_A"][row]
            };
            let recoveries: f64 = table["Recover_0"].iter().sum();
            assert!(
                (people(200) - people(0)).abs() < 1e-3 && (recoveries - table["Recovered_A"][200]).abs() < 1e-2,
                "{file}"
            );
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn cosmos_automata_convert_to_the_same_answers() {
    let asked = expected("cosmos").into_iter().filter_map(|(net, row)| {
        let automaton = row[1].trim_end_matches(']').split_once(" [")?.1;
        (!automaton.starts_with("--")).then(|| (net.with_file_name(automaton), net))
    });
    let more = [("PollingSystem/ps.gspn", "ps.lha"), ("SharedMemory/sms_Unif.gspn", "sms_Unif.lha")].map(
        |(net, automaton)| {
            (corpus(&format!("cosmos/{net}")).with_file_name(automaton), corpus(&format!("cosmos/{net}")))
        },
    );
    for (automaton, net) in asked.chain(more).collect::<std::collections::BTreeSet<_>>() {
        assert_same_answers(&net, &automaton, "");
    }
}

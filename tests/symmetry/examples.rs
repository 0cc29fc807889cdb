//! The example models, at their full sizes.

use crate::common::{example, run_on};
use crate::harness::{sample, verify};

#[test]
fn zones_has_its_exact_probability_with_and_without_unfolding() {
    let zones = example("models/zones.candl");
    for (constants, exact) in [("--set M=12 --set Z=3", 0.335_385_8), ("--set M=40 --set Z=2", 0.324_629_1)] {
        for (engine, runs) in [("symbolic", 20_000), ("auto", 3000)] {
            let answer =
                verify(&zones, &format!("{constants} --engine {engine} --runs {runs} --confidence 0.9999"), &[]).json();
            let [low, high] = ["low", "high"].map(|end| answer["results"][0][end].as_f64().unwrap());
            assert!(low <= exact && exact <= high, "{answer}");
        }
    }
}

#[test]
fn zones_agrees_with_the_net_that_was_counted_by_hand() {
    let [named, counted] = [("zones", "I_all_1"), ("zones-counted", "I_1")].map(|(name, column)| {
        sample(&example(&format!("models/{name}.candl")), &format!("--until 2 --runs 400 --observe S,I,R,{column}"))
    });
    assert_eq!(named.0["engine"], "symbolic");
    for (column, its) in [("S", "S"), ("I", "I"), ("R", "R"), ("I_all_1", "I_1")] {
        named.expect(column, counted.get(its), "");
    }
}

#[test]
fn small_nets_and_other_engines_are_still_unfolded() {
    let zones = example("models/zones.candl");
    assert!(
        run_on("simulate", &zones, "--set M=12 --until 1 --backend interpreted").ok().starts_with("time,S_1_1,S_1_2")
    );
    run_on("simulate", &zones, "--until 1 --engine direct --size-limit 100000").fails(2, &["unfolds to more than"]);
}

#[test]
fn the_event_list_of_the_epidemic_does_not_grow_with_its_members() {
    let lengths = |options: &str| {
        let options =
            format!("--engine symbolic --until 6 --runs 150 --observe event_list,ordinary_event_list {options}");
        let sample = sample(&example("symmetry/epidemic.candl"), &options);
        (sample.get("event_list").0, sample.get("ordinary_event_list").0)
    };
    let ((few, _), (many, ordinary)) = (lengths("--set M=100"), lengths(""));
    assert!((10.0..25.0).contains(&many) && (many - few).abs() < 4.0, "{few} and {many}");
    assert!((1510.0..1530.0).contains(&ordinary), "{ordinary}");
    let kinds = "--set kinds=4 --set arrivals=0.5";
    let (partial, full) = (lengths(kinds).0, lengths(&format!("{kinds} --observe S_1..375,S_376..750,S_751..1125")).0);
    assert!(partial < 0.9 * full, "{partial} against {full}");
}

#[test]
fn nets_that_do_not_reduce_to_counting_run_at_full_size() {
    let servers = sample(&example("symmetry/servers.candl"), "--until 0.5 --runs 200 --observe Session,Cached");
    servers.expect("Session", (10.0, 0.0), "no session ends so soon");
    let walkers = sample(&example("symmetry/walkers.candl"), "--until 1 --runs 40 --observe At,east");
    assert_eq!(walkers.get("At").0, 100.0);
    walkers.expect("firings(east)", (100.0 + 5100.0 / 10_000.0, 0.0), "");
}

#[test]

fn compiled_simulators_agree_with_the_interpreter() {
    for name in ["models/zones.candl", "symmetry/servers.candl"] {
        let [compiled, interpreted] = ["compiled", "interpreted"].map(|backend| {
            run_on("simulate", example(name), &format!("--until 2 --runs 20 --seed 1 --backend {backend}")).ok()
        });
        assert_eq!(compiled, interpreted);
    }
}

//! The example models, at their full sizes.

use crate::common::{example, run_on};
use crate::harness::{model, sample, verify};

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
}

#[test]
fn partial_symmetry_keeps_one_event_for_all_kinds() {
    let events = |more: &str| {
        let options = format!("--engine symbolic --until 2 --runs 2 --set arrivals=1500 --observe event_list{more}");
        sample(&example("symmetry/epidemic.candl"), &options).get("event_list").0
    };
    // A kind has 86 events when each state of each zone has some of its members. Five of them are recoveries.
    assert_eq!([" --set kinds=2", ",S_1..750 --set kinds=2"].map(events), [86.0 + 5.0, 2.0 * 86.0]);
    assert_eq!(events(" --set kinds=4"), 86.0 + 3.0 * 5.0);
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
    let mixed = model(
        "constants: double k = 0.4; colorsets: C = {1..4}; R = {0..29}; CR = PROD(C, R); Some = CR[x > 1 | r < 20];
         variables: C : x, y; R : r, s;
         places: C A = 3`all; C B = 0`all; Some P = [r < 2] 1`(x, r); n = 2;
         transitions:
           stochastic:
             pair : [n >= 1] : [A - {x ++ y}] & [B + {2`y}] : MassAction(k);
             turn {[abs(s - r) = 1 & s < 20]} : [P < {(all, s)}] : [P - {(x, r)}] & [P + {(x, s)}] : 1 + r / 9 + B[x];
             skip {[x > 1]} : : [P - {(x, r)}] & [P + {(x, +r)}] : [r % 2 = 0] sqrt(sum(B)) ++ 1 + sin(time);
             back : : [B - {B`x}] & [A + {[x != y] y ++ x}] & [n = 1] : 0.1 * B[x] with servers = 2;
             tell : [n = 1] : [A - {x}] & [B + {all -- x}] & [n + 1] : MichaelisMenten(k, 2);
           immediate: drop : [B >= {4`x}] : [B = {x}] : 1 + A[x] with priority = 2;
           general: wait : : [A - {x}] & [B + {x}] : uniform(k, 2) with servers = 2, memory = resume, weight = n;",
    );
    for path in [example("models/zones.candl"), example("symmetry/servers.candl"), mixed.path.clone()] {
        let [compiled, interpreted] = ["compiled", "interpreted"].map(|backend| {
            run_on("simulate", &path, &format!("--engine symbolic --until 2 --runs 20 --seed 1 --backend {backend}"))
                .ok()
        });
        assert_eq!(compiled, interpreted);
    }
}

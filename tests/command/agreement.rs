//! One seed gives the same bytes from generated code and from the interpreter, with any threads and instructions.

use crate::Scratch;
use crate::common::{example, run_on};
use crate::random_nets::random_net;

#[test]
fn random_nets_agree_with_the_interpreter() {
    for seed in 0..10 {
        let scratch = Scratch::new();
        let formulas = "P=? [ p0 > 0 U[0.5,3] p1 >= 3 ]; P=? [ G<=2 p0 + p2 < 9 ];";
        let options = format!(
            "--engine direct,optimised-direct,rejection --formulas {}",
            scratch.write("f.csl", formulas).display()
        );
        let simulator = scratch.build(scratch.write("net.andl", &random_net(seed, seed % 5 == 4)), &options);
        simulator.run_every_way("simulate --until 4 --points 9 --sd --runs 300 --seed 5 --engine direct").ok();
        simulator.run_every_way("verify --runs 300 --seed 5 --json --engine direct").ok();
        for engine in ["optimised-direct", "rejection"] {
            let words = format!("simulate --until 4 --runs 100 --seed 5 --json --engine {engine}");
            assert_eq!(simulator.run(&words).ok(), simulator.run(&format!("{words} --backend interpreted")).ok());
        }
    }
}

#[test]
fn every_operator_and_arc_agrees_with_the_interpreter() {
    let scratch = Scratch::new();
    let model = "gspn [all] {
        constants: double k = 0.3; int n = 4;
        places: A = 30; B = n; C = 0; D = 0; E = 1;
        transitions:
          t1 : : [A - 2] & [B + 1] : MassAction(k / 50);
          t2 : : [A - 3] & [C + 7] : MassAction(k / 900);
          t3 : [A] : [B - 1] & [A + 2] : sqrt(B) + abs(sin(A)) + exp(-B) + log(1 + A) + log10(1 + B) + atan(A);
          t4 : [B >= 2] & [D < 3] : [D + 1] : min(B, 3) * max(k, D) + floor(B / 3) + ceil(D / 2);
          t5 : [A] : [C - 1] & [A + 1] : pow(C, 2) / 40 + pow(C, 0.5) + (A % 3) + gt(A, C) + BinomialCoefficient(A, C % 4) / 1000;
          t6 : [D = 3] : [D = 0] & [E + D] : 2;
          t7 : [C < B] & [B] : [E - floor(E / 2)] & [A + floor(E / 2)] : 0.4;
          t8 : : [A - 12] & [A + 11] : MassAction(1e-9);
        immediate:
          i1 : [A] : [C - 9] & [A + 1] : A;
          i2 : : [C - 9] & [B + 1] : 20;
          i3 : : [C - 13] : 0 with priority = 2;
          i4 : : [C - 13] & [E + 1] : 0 with priority = 2;
        formulas:
          rewards [load] { A > 10 : B / 3; [t1] true : 0.1 * A; [i2] true : 2; }
          R=? [ C<=6 ];
          P=? [ F<=6 (E > 3 & G<=1 D < 3) ];
          S=? [ D = 1 ];
        }";
    let simulator = scratch.build(scratch.write("all.andl", &model.replace("S=? [ D = 1 ];", "")), "");
    simulator.run_every_way("simulate --until 20 --points 7 --runs 500 --seed 2 --json").ok();
    simulator.run_every_way("simulate --until 20 --runs 3 --seed 2 --set k=2 --set n=0").ok();
    simulator.run_every_way("verify --runs 500 --seed 2 --json").ok();
    simulator.run_every_way("verify --width 0.2 --seed 2 --json").ok();
}

#[test]
fn a_run_that_sprints_agrees_with_the_interpreter() {
    let scratch = Scratch::new();
    let model = "spn [sprint] {
        constants: double room = 500; double leak = 0.001;
        places: A = 60; B = 0; C = 0; gate = 1;
        transitions:
          pair : : [A - 2] & [B + 1] : MassAction(0.01);
          part : [gate >= 1] : [B - 1] & [A + 2] : MassAction(0.7);
          idle : [A >= 1] : : 1e-17;
          shut : : [gate - 1] & [C + 3] : room - C;
          open : [gate < 1] & [B >= 1] : [gate + 1] : 2;
          drop : [C >= 3] : [C - 3] : C / 3;
          lose : : [B - 1] : MassAction(leak);
        formulas: P=? [ F<=30 B > 24 ];
        }";
    let simulator = scratch.build(scratch.write("sprint.andl", model), "");
    assert!(run_on("emit", scratch.path("sprint.andl"), "").ok().contains("fn sprint"));
    simulator.run_every_way("simulate --until 2000 --points 7 --runs 2 --seed 2 --json").ok();
    simulator.run_every_way("simulate --until 2 --points 300 --runs 3 --seed 2 --json").ok();
    simulator.run_every_way("simulate --until 2 --points 300 --runs 40 --seed 2 --json").ok();
    simulator.run_every_way("simulate --until 1e9 --points 3 --runs 3 --seed 2 --json --set leak=1").ok();
    simulator.run_every_way("verify --runs 50 --seed 2 --json").ok();
    let negative = simulator.run_every_way("simulate --until 50 --runs 2 --seed 2 --set room=4");
    assert!(negative.stderr.contains("shut"), "{}", negative.stderr);
}

#[test]
fn the_cached_simulator_and_the_interpreter_agree() {
    for (model, options) in [
        ("models/sir.andl", "--until 250 --runs 200 --sd"),
        ("models/diffusion.candl", "--set D=12 --until 0.2 --points 3 --runs 9"),
        ("models/hub.candl", "--set K=300 --until 0.05 --runs 5 --observe atp,made,make_7"),
        ("models/dose.andl", "--until 8 --points 9 --runs 50"),
    ] {
        let run = |backend| run_on("simulate", example(model), &format!("{options} --seed 3 --backend {backend}")).ok();
        assert_eq!(run("compiled"), run("interpreted"), "{model}");
    }
}

#[test]
fn a_run_alone_equals_that_run_in_a_batch_and_the_grid_changes_nothing() {
    let finals = |options: &str| {
        let json =
            run_on("simulate", example("models/sir.andl"), &format!("--until 250 --seed 9 --json {options}")).json();
        (json["mean"]["R"].as_array().unwrap().last().unwrap().as_f64().unwrap(), json["events"].as_u64().unwrap())
    };
    let alone = (0..8).map(|run| finals(&format!("--first-run {run} --points {}", 2 + 50 * run)));
    assert_eq!(alone.fold((0.0, 0), |sum, run| (sum.0 + run.0 / 8.0, sum.1 + run.1)), finals("--runs 8"));
}

#[test]
fn code_does_not_grow_with_the_unfolding() {
    let source = |side| run_on("emit", example("models/diffusion.candl"), &format!("--set D={side}")).ok();
    assert_eq!(source(20), source(90));
}

#[test]
fn a_rule_too_large_to_compile_is_interpreted() {
    let scratch = Scratch::new();
    let model = "colspn [barrier] { colorsets: Id = {1..900}; variables: Id : x;
        places: Id busy = 1`all; Id done = 0`all; rounds = 0;
        transitions: work : : [busy - {x}] & [done + {x}] : 1;
                     reset : : [done - {all}] & [busy + {all}] & [rounds + 1] : 5; }";
    let model = scratch.write("barrier.candl", model);
    assert!(run_on("emit", &model, "").ok().len() < 4000);
    let run = |backend| {
        run_on("simulate", &model, &format!("--until 40 --points 2 --observe rounds --seed 1 --backend {backend}")).ok()
    };
    assert_eq!(run("compiled"), run("interpreted"));
    assert!(!run("compiled").ends_with(",0\n"));
}

#[test]
fn a_net_that_runs_in_lanes_by_tables_agrees_with_the_interpreter() {
    let scratch = Scratch::new();
    let model = "colgspn [ring] {
        constants: double k = 0.3; int batch = 2; double drag = 9;
        colorsets: Site = {1..14}; variables: Site : x;
        places: Site free = 3`all; Site bound = 0`all; Site stuck = 0`all; gate = 1;
        transitions:
        stochastic:
          hop : : [free - {x}] & [free + {+x}] : MassAction(k * x);
          pair : : [free - {2`x}] & [bound + {x}] : MassAction(k);
          part : [gate >= 1] : [bound - {x}] & [free + {2`x}] : drag - bound;
          leap : [stuck < {x}] : [free - {batch`x}] & [free + {batch`(-x)}] : 0.7;
          flip : : [gate - 1] : 1;
          flop : [gate < 1] : [gate + 1] : 1;
        immediate:
          jam : : [free - {5`x}] & [stuck + {x}] : x;
          burst : : [free - {5`x}] & [bound + {2`x}] : free;
          clear : : [stuck - {2`x}] & [free + {4`x}] & [bound + {x}] : 0 with priority = 2;
        formulas:
          rewards [load] { gate > 0 : bound / 3; [pair] true : 0.1; }
          R=? [ C<=4 ];
          P=? [ F<=4 stuck > 3 ];
          automaton [hops] { double n, t; initial a flow t' = 1; final b;
            a -> a on hop do n = n + 1; a -> a on all except hop; a -> b when t = 2; }
          AVG(Last(n)); AVG(Max(free));
        }";
    let model = scratch.write("ring.candl", model);
    assert!(run_on("emit", &model, "--engine direct").ok().contains("impl Families"));
    let simulator = scratch.build(model, "--engine direct");
    simulator.run_every_way("simulate --until 5 --points 7 --sd --runs 200 --seed 2 --json").ok();
    simulator.run_every_way("simulate --until 900 --points 3 --runs 9 --seed 2 --set k=0").ok();
    simulator.run_every_way("verify --runs 200 --seed 2 --json").ok();
    simulator.run_every_way("simulate --until 5 --runs 200 --seed 2 --set drag=3.5").fails(1, &["part", "negative"]);
    simulator.run_every_way("simulate --until 5 --runs 200 --seed 2 --set k=-1").fails(1, &["hop_1", "negative"]);
}

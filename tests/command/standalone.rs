//! A built simulator needs nothing else, and refuses what it does not hold.

use crate::Scratch;
use crate::common::{run, run_on};

const MODEL: &str = "colspn [decay] {
constants: int K = 2; int n = 3; double k = 1; double twice = 2 * k; double T = 1;
colorsets: Id = {1..K};
variables: Id : x;
places: Id A = n`all;
transitions: t : : [A - {x}] : MassAction(twice);
formulas: empty = P=? [ F<=T A = 0 ]; likely = P>=0.9 [ F<=T A = 0 ];
}";

#[test]
fn a_simulator_takes_constants_and_refuses_the_rest_by_name() {
    let scratch = Scratch::new();
    let model = scratch.write("decay.candl", MODEL);
    let simulator = scratch.build(&model, "");
    let options = "--seed 1 --json --only empty --set n=2 --set k=0.5 --set T=2";
    let expected = run_on("verify", &model, &format!("{options} --backend interpreted")).ok();
    std::fs::remove_file(model).unwrap();

    assert_eq!(simulator.run(&format!("verify {options}")).ok(), expected);
    let answer = &simulator.run(&format!("verify {options}")).json()["results"][0];
    let exact = (1.0 - (-2_f64).exp()).powi(4);
    assert!(answer["low"].as_f64().unwrap() < exact && exact < answer["high"].as_f64().unwrap());

    simulator.run("verify --only likely --assert --seed 1").fails(3, &["likely"]);
    simulator.run("verify --only likely --assert --seed 1 --set T=9").ok();
    simulator.run("verify --formula P=?[F<=TA=0] --runs 10 --set K=2").ok();
    simulator.run("verify --formula P=?[F<=1A=1]").fails(2, &["does not hold the formula `P=?[F<=1A=1]`"]);
    simulator.run("verify --only emtpy").fails(2, &["did you mean `empty`?"]);
    simulator.run("simulate --until 1 --engine next-reaction").fails(2, &["does not hold the engine `next-reaction`"]);
    simulator.run("simulate --until 1 --set K=3").fails(2, &["`K` shapes the net", "--set K=3"]);
    simulator.run("simulate --until 1 --set n=1.5").fails(2, &["whole number"]);
    simulator.run("simulate --until 1 --set n=-1").fails(2, &["`A_1`", "-1"]);
    simulator.run("simulate --until 1 --set twise=1").fails(2, &["did you mean `twice`?"]);
    assert!(run(std::process::Command::new(&simulator.0).arg("--help")).ok().contains("`decay`"));
}

#[test]
fn emitted_source_comes_with_its_tables() {
    let scratch = Scratch::new();
    run_on("emit", scratch.write("decay.candl", MODEL), &format!("-o {}", scratch.path("main.rs").display())).ok();
    assert!(std::fs::read_to_string(scratch.path("main.rs")).unwrap().contains("include_bytes!(\"main.rs.tables\")"));
    assert!(scratch.path("main.rs.tables").exists());
}

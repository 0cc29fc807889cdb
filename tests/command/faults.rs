//! A fault stops a simulator with the same message from the vector lanes as from the interpreter.

use crate::Scratch;

/// `which` arms one mistake.
const MODEL: &str = "colgspn [faults] {
constants: int which = 0; double k = 1;
colorsets: Id = {1..3};
variables: Id : x;
places:
  Id clock = 0`all;
  negative = eq(which, 1); infinite = eq(which, 2); undefined = eq(which, 3);
  doubling = eq(which, 4); crowded = eq(which, 5) * 9007199254740000;
  ping = 0; pong = 0; trap = eq(which, 6); odd = eq(which, 7) * 3; never = 0;
transitions:
  tick   : : [clock + {x}] : x;
  fall   : [negative >= 1] & [clock {x}] : : 2 - clock;
  soar   : [infinite >= 1] & [clock {x}] : : 1 / abs(2 - clock);
  vanish : [undefined >= 1] & [clock {x}] : : sqrt(2 - clock);
  double : [doubling >= 1] : [doubling + doubling] : 50;
  crowd  : [crowded >= 1] : [crowded + 1] : 1000;
  spring : : [trap - 1] & [ping + 1] : 1;
  halve  : [odd >= 1] : [odd - odd / 2] : 1;
  scaled : [clock >= {1}] : : MassAction(k);
  idle   : : [never - 1] : never / never;
immediate:
  serve  : : [ping - 1] & [pong + 1] : 1;
  return : : [pong - 1] & [ping + 1] : 1;
}";

#[test]
fn faults_name_the_transition_its_binding_the_time_and_the_seed() {
    let scratch = Scratch::new();
    let simulator = scratch.build(scratch.write("faults.candl", MODEL), "--engine direct");
    let run = |set: &str| {
        simulator.run_every_way(&format!("simulate --until 5 --runs 100 --seed 77 --instant-limit 5000 --set {set}"))
    };
    // A disabled transition's rate of 0/0 is never looked at.
    run("which=0").ok();
    for (set, parts) in [
        ("which=1", ["`fall_", "(x = ", "negative", "faults.candl:12:3"]),
        ("which=2", ["`soar_", "(x = ", "infinite", "faults.candl:13:3"]),
        ("which=3", ["`vanish_", "(x = ", "NaN", "faults.candl:14:3"]),
        ("which=4", ["`double`", "overflow", "`doubling`", "faults.candl:15:3"]),
        ("which=5", ["`crowd`", "overflow", "`crowded`", "faults.candl:16:3"]),
        ("which=6", ["`return`", "loop", "5000", "faults.candl:23:3"]),
        ("which=7", ["`halve`", "1.5", "`odd`", "faults.candl:18:3"]),
        ("k=-1", ["`scaled`", "negative", "run 0", "faults.candl:19:3"]),
    ] {
        let message = run(set).fails(1, &parts);
        assert!(message.contains("at time ") && message.contains("seed 77"), "{message}");
    }
}

#[test]
fn the_lowest_run_with_a_fault_is_reported_and_can_be_repeated() {
    let scratch = Scratch::new();
    let model = "spn [rare] { places: A = 0; transitions: up : : [A + 1] : 1; bad : [A >= 7] : : 6 - A; }";
    let simulator = scratch.build(scratch.write("rare.andl", model), "");
    let message = simulator.run_every_way("simulate --until 1.5 --runs 50000 --seed 1").fails(1, &["`bad`"]);
    let run: u64 = message.split("of run ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
    simulator.run(&format!("simulate --until 1.5 --runs {run} --seed 1")).ok();
    assert_eq!(simulator.run(&format!("simulate --until 1.5 --trace --first-run {run} --seed 1")).stderr, message);
}

#[test]
fn a_count_near_the_limit_and_a_long_cascade_are_no_faults() {
    let scratch = Scratch::new();
    let model = "gspn [near] { places: A = 1; B = 0; C = 0;
        transitions: grow : [A < 4503599627370496] : [A + A] & [B + 900] : 100; immediate: move : : [B - 1] & [C + 1] : 1; }";
    let simulator = scratch.build(scratch.write("near.andl", model), "");
    let csv = simulator.run_every_way("simulate --until 9 --points 2 --runs 20 --seed 1 --instant-limit 1000").ok();
    assert_eq!(csv.lines().last(), Some("9,4503599627370496,0,46800"));
}

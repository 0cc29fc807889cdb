//! What `simulate` and `info` write.

use std::fs;

use crate::Scratch;
use crate::common::{Ran, example, run_on};

/// Two colours of tokens leave one at a time, at times that are known.
const CLOCKWORK: &str = "colxspn [clockwork] {
colorsets: enum Side = {left, right};
variables: Side : s;
places: Side waiting = 2`left ++ 1`right; gone = 0;
transitions: deterministic: leave : : [waiting - {s}] & [gone + 1] : [s = left] 0.1 ++ [s = right] 0.3;
formulas:
  rewards [delay] { true : waiting; }
  observer [share] { gone / 4 }
  observer [lefts] { firings(leave_left) }
  observer [waited] { delay }
}";

fn clockwork(options: &str) -> Ran {
    let scratch = Scratch::new();
    run_on("simulate", scratch.write("clockwork.candl", CLOCKWORK), &format!("--backend interpreted {options}"))
}

#[test]
fn a_row_shows_the_marking_after_the_firings_at_its_time() {
    let csv = clockwork("--until 0.4 --points 5 --observe waiting,waiting_right,leave --sd --runs 2").ok();
    insta::assert_snapshot!(csv, @r"
    time,waiting,waiting_right,firings(leave),sd(waiting),sd(waiting_right),sd(firings(leave))
    0,3,1,0,0,0,0
    0.1,2,1,1,0,0,0
    0.2,1,1,2,0,0,0
    0.3,0,0,3,0,0,0
    0.4,0,0,3,0,0,0
    ");
}

#[test]
fn observers_and_firing_counts_are_columns() {
    let json = clockwork("--until 0.25 --points 2 --firings --json").json();
    let last = |name: &str| json["mean"][name][1].as_f64().unwrap();
    assert_eq!(
        [last("share"), last("lefts"), last("firings(leave_left)"), last("firings(leave_right)")],
        [0.5, 2.0, 2.0, 0.0]
    );
    assert!((last("waited") - (0.1 + 0.2 + 0.25)).abs() < 1e-12);
    assert_eq!((&json["format"], &json["runs"], &json["events"]), (&1.into(), &1.into(), &2.into()));
}

#[test]
fn a_trace_has_every_firing() {
    insta::assert_snapshot!(clockwork("--until 0.3 --trace --observe waiting_left,gone").ok(), @r"
    time,transition,waiting_left,gone
    0,,2,0
    0.1,leave_left,1,1
    0.2,leave_left,0,2
    0.3,leave_right,0,3
    ");
}

#[test]
fn a_long_table_is_streamed_with_the_same_rows() {
    let csv = |options| {
        run_on("simulate", example("models/sir.andl"), &format!("--until 100 --seed 4 --backend interpreted {options}"))
            .ok()
    };
    let (long, short) = (csv("--points 50001"), csv("--points 51"));
    assert!(long.lines().skip(1).step_by(1000).eq(short.lines().skip(1)));
}

#[test]
fn means_and_deviations_match_the_binomial_law() {
    let scratch = Scratch::new();
    let model =
        scratch.write("decay.andl", "spn [decay] { places: A = 100; transitions: t : : [A - 1] : MassAction(0.5); }");
    let json = run_on("simulate", model, "--until 2 --points 2 --runs 40000 --seed 1 --json").json();
    let p = (-1_f64).exp();
    let (mean, sd) = (100.0 * p, (100.0 * p * (1.0 - p)).sqrt());
    assert!((json["mean"]["A"][1].as_f64().unwrap() - mean).abs() < 4.0 * sd / 200.0);
    assert!((json["sd"]["A"][1].as_f64().unwrap() - sd).abs() < 4.0 * sd / (2.0_f64.sqrt() * 200.0));
}

#[test]
fn a_random_seed_is_printed_and_repeats_the_run() {
    let run = |options: &str| {
        run_on("simulate", example("models/sir.andl"), &format!("--until 90 --runs 5 --backend interpreted {options}"))
    };
    let first = run("");
    let seed = first.stderr.strip_prefix("seed: ").unwrap();
    assert_eq!(run(&format!("--seed {seed}")).ok(), first.stdout);
}

#[test]
fn bad_usage_has_status_two() {
    clockwork("--until -1").fails(2, &["end time"]);
    clockwork("--until nan").fails(2, &["end time"]);
    clockwork("--until 1 --points 1").fails(2, &["points"]);
    clockwork("--until 1 --points 99999999999 --runs 2").fails(2, &["--points"]);
    clockwork("--until 1 --runs 0").fails(2, &["at least 1"]);
    clockwork("--until 1 --observe wating").fails(2, &["did you mean `waiting`?"]);
    clockwork("--until 1 --set N").fails(2, &["NAME=VALUE"]);
    clockwork("--until 1 -o no/such/folder/out.csv").fails(2, &["cannot write `no/such/folder/out.csv`"]);
    run_on("check", "no-such.andl", "").fails(2, &["cannot read `no-such.andl`"]);
}

#[test]
fn a_failure_leaves_the_old_file_whole() {
    let scratch = Scratch::new();
    let model = scratch.write("bad.andl", "spn [bad] { places: A = 0; transitions: up : [A] : [A + 1] : 2.5 - A; }");
    let out = scratch.write("out.csv", "old");
    let run = |until| {
        run_on("simulate", &model, &format!("--until {until} --trace --backend interpreted -o {}", out.display()))
    };
    run(1000).fails(1, &["negative"]);
    assert_eq!(fs::read_to_string(&out).unwrap(), "old");
    assert_eq!(run(0).ok(), "");
    assert_eq!(fs::read_to_string(&out).unwrap(), "time,transition,A\n0,,0\n");
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 2);
}

#[test]
fn info_counts_before_pruning() {
    let scratch = Scratch::new();
    let model = "spn [p] { constants: int n = 0; places: A = 0; B = n; C = 0;
        transitions: dead : : [A - 1] & [C + 1] : 1; follows : : [C - 1] : 1; settable : : [B - 1] : 1; }";
    let json = run_on("info", scratch.write("p.andl", model), "--json").json();
    assert_eq!([&json["places"], &json["transitions"], &json["pruned"]], [3, 3, 2]);
    assert_eq!(json["engine"], "direct");
}

#[test]
fn completions_and_version_are_there() {
    assert!(run_on("completions", "bash", "").ok().contains("--until"));
    assert_eq!(
        crate::common::run(crate::common::tallow().arg("--version")).ok(),
        format!("tallow {}\n", env!("CARGO_PKG_VERSION"))
    );
}

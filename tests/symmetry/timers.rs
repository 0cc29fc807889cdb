//! Delays and schedules: a timer for each ordinary instance, under one event for each symbolic one.

use crate::common::run_on;
use crate::harness::{SETS, model, sample};

#[test]
fn each_member_keeps_its_own_timer() {
    for memory in ["restart", "resume", "repeat"] {
        let net = model(&format!(
            "{SETS} places: C Job = 1`all; C Up = 1`all; C Down = 0`all; C Done = 0`all; CC Late = 0`all;
             transitions:
               stochastic:
                 fail : : [Up - {{x}}] & [Down + {{x}}] : 1.5;
                 mend : : [Down - {{x}}] & [Up + {{x}}] : 3;
               general:
                 work : [Up >= {{x}}] : [Job - {{x}}] & [Done + {{x}}] : uniform(0.3, 1.2) with memory = {memory};
               deterministic:
                 tell {{[x != y]}} : [Job >= {{y}}] : [Done - {{x}}] & [Late + {{(x, y)}}] : 0.25;"
        ));
        net.agrees_with_its_unfolding(&["Job", "Done", "Late"], 1.5, 2000);
    }
}

#[test]
fn timers_that_are_due_together_compete_by_weight_and_start_again() {
    let net = model(&format!(
        "{SETS} places: C A = 1`all; prize = 2; C Won = 0`all; lost = 0; ticks = 0;
         transitions: deterministic:
           win  : : [A - {{x}}] & [prize - 1] & [Won + {{x}}] : 0.3;
           lose : : [prize - 1] & [lost + 1] : 0.3 with weight = 2;
           tick : [A >= {{x}}] : [ticks + 1] : 0.1 with priority = 2;"
    ));
    net.agrees_with_its_unfolding(&["Won", "lost", "ticks"], 0.6, 2000);
}

#[test]
fn members_with_timers_share_one_event() {
    let net = model(
        "colorsets: C = {1..500}; variables: C : x; places: C A = 1`all; C B = 0`all; C Gone = 0`all;
         transitions:
           stochastic: leave : : [A - {x}] & [Gone + {x}] : 1;
           general: work : : [A - {x}] & [B + {x}] : [x <= 100] uniform(0, 1) ++ uniform(0, 2);",
    );
    let sample =
        sample(&net.path, "--engine symbolic --until 0.5 --runs 60 --observe A,event_list,ordinary_event_list");
    assert_eq!(sample.get("event_list").0, 3.0);
    let waiting = (100.0 * 0.5 + 400.0 * 0.75) * f64::exp(-0.5);
    sample.expect("A", (waiting, 0.0), "");
    sample.expect("ordinary_event_list", (2.0 * waiting, 0.0), "");
}

#[test]
fn a_schedule_fires_each_instance_once_at_each_point() {
    let net = model(&format!(
        "{SETS} places: CC L = 1`all; CC Away = 0`all; n = 0;
         transitions:
           scheduled: go {{[x != y]}} : : [L - {{(x, y)}}] & [Away + {{(x, y)}}] & [n + 1] : 0.1, 0.1, 0.3;
           immediate: back : : [Away - {{(x, y)}}] & [L + {{(x, y)}}] : 1;"
    ));
    assert_eq!(sample(&net.path, "--engine symbolic --until 9 --runs 5 --observe n").get("n").0, 6.0 * 3.0);
}

/// Servers start at 0, 1 and 2 with delays of 20, 30, and 10 or 40. From time 3, one of them or all stop for a while.
#[test]
fn each_policy_stops_and_resumes_the_timer_that_it_names() {
    let firings = |third: u32, pause: &str, policy: &str| {
        let net = model(&format!(
            "{SETS} places: C Q = 1`all; CC Done = 0`all; C Step = 0`all;
             transitions:
               scheduled:
                 come : : [Q + {{x}}] & [Step + {{x}}] : 1, 1, 2;
                 {pause}
               deterministic:
                 serve : : [Q - {{x}}] & [Done + {{(x, x)}}] : if(Step[x] = 0, 20, if(Step[x] = 1, 30, {third}))
                   with servers = infinite, memory = resume, {policy};"
        ));
        let [symbolic, unfolded] = ["symbolic", "direct"].map(|engine| {
            let options =
                format!("--engine {engine} --backend interpreted --until 50 --points 51 --observe Done --seed 1");
            let rows = run_on("simulate", &net.path, &options).ok();
            let done: Vec<&str> = rows.lines().skip(1).map(|row| row.split_once(',').unwrap().1).collect();
            (1..done.len()).filter(|&time| done[time] != done[time - 1]).collect::<Vec<_>>()
        });
        assert_eq!(symbolic, unfolded, "{policy}");
        symbolic
    };
    let one = "take : : [Q - {x}] : 3, 1, 3;";
    assert_eq!(firings(10, one, "deschedule = last"), [20, 31]);
    assert_eq!(firings(10, one, "deschedule = first"), [12, 31]);
    assert_eq!(firings(10, one, "deschedule = latest"), [12, 20]);
    assert_eq!(firings(40, one, "deschedule = earliest"), [31, 42]);
    // The third stops first, with 9 left. The second has 28, and the first 17.
    let all = "take : : [Q - {3`x}] : 3, 1, 3; give : : [Q + {x}] : 4, 1, 4;";
    for (third, policy, time) in
        [(10, "last", 21), (10, "first", 13), (40, "earliest", 21), (10, "earliest", 13), (10, "latest", 32)]
    {
        assert_eq!(firings(third, all, &format!("reschedule = {policy}")), [time], "{policy}");
    }
}

#[test]
fn policies_are_kept_by_unfolding_and_by_pnml() {
    let net = model(
        "places: Q = 2; transitions: deterministic: t : : [Q - 1] : 1 with memory = repeat, deschedule = latest, reschedule = first;",
    );
    let [pnml, andl] = ["net.pnml", "net.andl"].map(|name| net.path.with_file_name(name));
    run_on("convert", &net.path, &format!("-o {}", pnml.display())).ok();
    run_on("convert", &pnml, &format!("-o {}", andl.display())).ok();
    let text = run_on("unfold", &andl, "").ok();
    assert!(text.contains("memory = repeat, deschedule = latest, reschedule = first"), "{text}");
}

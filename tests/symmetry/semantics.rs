//! The constructs of the language under the symbolic engine, its measures and its refusals.

use crate::common::run_on;
use crate::harness::{model, sample, verify};

const SETS: &str = "colorsets: C = {1..3}; CC = PROD(C, C); variables: C : x, y;";

#[test]
fn pairs_diagonals_and_broadcasts_agree_with_the_solver() {
    let net = model(&format!(
        "{SETS} places: CC L = 1`all; C A = 1`all; C Inbox = 0`all; loops = 0; done = 0;
         transitions:
           cut  {{[x != y]}} : : [L - {{(x, y)}}] : 0.6;
           self : [L < {{(x, all -- x)}}] : [L - {{(x, x)}}] & [loops + 1] : 3;
           both {{[x != y]}} : [L >= {{(y, x)}}] : [L - {{(x, y)}}] : 0.8;
           send : : [A - {{x}}] & [Inbox + {{all -- x}}] : 1;
           sync : : [Inbox - {{all}}] & [done + 1] : MassAction(2);
           drop : : [Inbox - {{Inbox`x}}] : 0.2 * Inbox[x];"
    ));
    assert!(!net.agrees_with_the_solver(&[("L", "L"), ("loops", "loops"), ("Inbox", "Inbox"), ("done", "done")], 4000));
}

#[test]
fn subsets_labels_and_priorities_agree_with_the_solver() {
    let net = model(
        "colorsets: C = {1..4}; enum Side = {left, right, far_left}; variables: C : x, y; Side : s;
         colorsets: CS = PROD(C, Side); Some = CS[x > 2 | s = left];
         places: Some P = 1`all; C Q = 0`all; Side Won = 0`all; turn = 0;
         transitions:
           stochastic: go {[(x, s) elemOf Some]} : [turn < 1] : [P - {(x, s)}] & [Q + {x}] & [turn + 1] : [s = left] 0.5 ++ 0.2;
           immediate:
             win  : [Q >= {x}] : [turn - 1] & [Won + {s}] : 1 + @s;
             pass : [Q >= {2`x}] : [turn - 1] : 1 with priority = 2;",
    );
    net.agrees_with_the_solver(
        &[("P", "P"), ("Won", "Won"), ("Won_far_left", "Won(far_left)"), ("P_all_left", "sum(C x : P(x, left))")],
        4000,
    );
}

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
fn subclasses_that_are_forgotten_keep_their_law() {
    let net = model(
        "colorsets: C = {1..5}; variables: C : x; places: C Out = 1`all; C S = 0`all; C I = 0`all; gone = 0;
         transitions:
           arrive : : [Out - {x}] & [S + {x}] : 3;
           leave  : : [S - {x}] & [Out + {x}] : 2;
           fall   : : [S - {x}] & [I + {x}] : 3;
           cure   : : [I - {x}] & [Out + {x}] : [x <= 2] 0.1 ++ 9;
           die {[x <= 2]} : : [I - {x}] & [gone + 1] : 1;",
    );
    net.agrees_with_the_solver(&[("Out", "Out"), ("I", "I"), ("gone", "gone")], 6000);
}

#[test]
fn measures_of_a_million_members_are_exact() {
    let net = model(
        "colorsets: C = {1..1000000}; variables: C : x; places: C A = 1`all; C B = 0`all;
         transitions: t : : [A - {x}] & [B + {x}] : [x <= 10] 1 ++ 1e-5;",
    );
    let (quick, slow) = (1.0 - (-1.0_f64).exp(), 1.0 - (-1e-5_f64).exp());
    for more in ["", ",event_list"] {
        let sample = sample(&net.path, &format!("--until 1 --runs 2000 --observe B,B_7,B_1..20,t{more}"));
        assert_eq!(sample.0["engine"], "symbolic");
        let total = 10.0 * quick + 999_990.0 * slow;
        for (column, mean) in [("B", total), ("firings(t)", total), ("B_7", quick), ("B_1..20", 10.0 * (quick + slow))]
        {
            sample.expect(column, (mean, 0.0), more);
        }
        let deviation = sample.0["sd"]["B_7"][1].as_f64().unwrap();
        assert!((deviation - (quick * (1.0 - quick)).sqrt()).abs() < 0.02, "{deviation}");
    }
}

#[test]
fn formulas_are_answered_from_tokens() {
    let net = model(&format!(
        "{SETS} places: C A = 1`all; CC L = 0`all; prize = 1; won = 0;
         transitions:
           link {{[x != y]}} : : [A - {{x ++ y}}] & [L + {{(x, y)}}] : 0.5;
           win : [L >= {{(x, y)}}] : [prize - 1] & [won + 1] : 1;
           lose : : [prize - 1] : 1;"
    ));
    let formulas = [
        "P=? [ F won = 1 ]",
        "P=? [ F<=1 deadlock ]",
        "P=? [ F<=1 sum(C y : L(1, y)) > 0 ]",
        "rewards [r] { [link] : A; true : L; } R{\"r\"}=? [ C<=1 ]",
    ];
    let formulas = formulas.map(str::to_owned);
    let [exact, sampled] = ["--engine numeric", "--engine symbolic --runs 4000 --confidence 0.9999"]
        .map(|options| verify(&net.path, options, &formulas).json());
    for index in 0..formulas.len() {
        let (exact, answer) = (exact["results"][index]["estimate"].as_f64().unwrap(), &sampled["results"][index]);
        let [low, high] = ["low", "high"].map(|end| answer[end].as_f64().unwrap());
        assert!(low <= exact && exact <= high && high - low < 0.2, "{exact} against {answer}");
    }
}

#[test]
fn too_many_bindings_are_refused_by_the_name_of_the_transition() {
    let net = model(
        "colorsets: C = {1..10000}; variables: C : x, y, z; places: C A = 1`1;
         transitions: jump : : [A - {x}] & [A + {y}] : x + y + z;",
    );
    run_on("simulate", &net.path, "--until 1 --backend interpreted --size-limit 100000")
        .fails(2, &["`jump`", "at most 10000"]);
}

#[test]
fn what_the_engine_cannot_do_is_refused_by_name() {
    for (transition, part) in [
        ("scheduled: t : : [L + {(x, y)}] : 0, 1, 5", "is scheduled"),
        ("t : : [L + {(x, y)}] : 1 + time", "depends on time"),
        ("general: t : : [L - {(x, y)}] : uniform(0, 1) with servers = 2", "several servers"),
        ("t : : [L + {(x, y)}] : 1; formulas: observer [o] { t(1, 2); }", "instances of `t`"),
    ] {
        let net = model(&format!(
            "{SETS} places: CC L = 0`all; transitions: {transition}{}",
            if transition.ends_with('}') { "" } else { ";" }
        ));
        run_on("simulate", &net.path, "--until 1 --backend interpreted --engine symbolic").fails(2, &["`t`", part]);
    }
    let net = model(&format!("{SETS} places: C A = 1`1; transitions: t : : [A - {{x}}] & [A + {{x + 1}}] : 9;"));
    run_on("simulate", &net.path, "--until 9 --backend interpreted --engine symbolic")
        .fails(1, &["`t`", "colour set of `A`"]);
}

#[test]
fn a_firing_reward_reads_the_total_of_a_coloured_place() {
    let net = model(&format!("{SETS} places: B = 7; C A = 1`all; transitions: t : : [A - {{x}}] : 1;"));
    let formulas = ["rewards [r] { [t] : A; } R{\"r\"}=? [ C<=100 ]".to_owned()];
    for engine in ["direct", "symbolic"] {
        let answer = verify(&net.path, &format!("--engine {engine} --runs 50"), &formulas).json();
        assert_eq!(answer["results"][0]["estimate"], 3.0 + 2.0 + 1.0, "{engine}");
    }
}

#[test]
fn an_automaton_follows_firings_but_cannot_read_one_colour() {
    let net = model(&format!("{SETS} places: C A = 1`all; transitions: t : : [A - {{x}}] : 1;"));
    let ask = |value: &str| {
        let edges = format!("initial a when A > 0; final b when A = 0; a -> a on t do n = n + {value}; a -> b on t;");
        verify(
            &net.path,
            "--engine symbolic --runs 50",
            &[format!("automaton [all] {{ double n; {edges} }} AVG(Last(n));")],
        )
    };
    assert_eq!(ask("1").json()["results"][0]["estimate"], 2.0);
    ask("A(1)").fails(2, &["one colour of `A`"]);
    ask("x").fails(2, &["`x`"]);
}

//! The constructs of the language under the symbolic engine, its measures and its refusals.

use crate::common::run_on;
use crate::harness::{SETS, model, sample, verify};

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
fn subclasses_that_are_merged_keep_their_law() {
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
fn the_mean_of_one_colour_needs_no_tag() {
    let net = model(
        "colorsets: C = {1..1000}; CC = PROD(C, C); variables: C : x, y;
         places: C A = [x > 100] 1`x; C B = 0`all; CC L = 0`all;
         transitions: t : : [A - {x}] & [B + {x}] : [x % 2 = 0] 0.01 ++ 0.03; u {[x != y]} : [B >= {x ++ y}] : [L + {(x, y)}] : 1e-9;",
    );
    let means = "mean(B_7),mean(B_200),mean(B_201),mean(B_202),mean(L_201_203)";
    let sample = sample(&net.path, &format!("--until 1 --runs 200 --observe {means}"));
    for (column, rate) in [("mean(B_7)", 0.0), ("mean(B_200)", 0.01), ("mean(B_202)", 0.01), ("mean(B_201)", 0.03)] {
        // A tagged colour would have some 20 times this error.
        let (mean, exact) = (sample.get(column).0, 1.0 - f64::exp(-rate));
        assert!((mean - exact).abs() <= 5.0 * (exact / 449.0 / 200.0).sqrt(), "{column} is {mean}, not {exact}");
    }
}

#[test]
fn means_and_ranges_of_a_small_net_agree_with_the_solver() {
    let net = model(&format!(
        "{SETS} places: C A = 1`all; CC L = 0`all;
         transitions: t : : [A - {{x}}] & [L + {{(x, y)}}] : if(x = y, 2, 0.3);"
    ));
    let columns = [("mean(L_1_1)", "L(1, 1)"), ("mean(L_1_2)", "L(1, 2)"), ("mean(A_3)", "A(3)")];
    columns.iter().for_each(|column| _ = net.agrees_with_the_solver(&[*column], 2000));
    // `auto` would unfold so small a net, but for such a column.
    assert_eq!(sample(&net.path, "--until 1 --runs 2 --observe L_all_2").0["engine"], "symbolic");
    assert_ne!(sample(&net.path, "--until 1 --runs 2 --observe L_1_2").0["engine"], "symbolic");
}

#[test]
fn large_groups_fire_at_their_exact_rates_and_weights() {
    // Events are weighed with 72 for 65 members, and 18 for 17.
    let net = model(
        "colorsets: C = {1..65}; D = {1..17}; variables: C : x, y; D : d;
         places: C A = 1`all; D B = 1`all; turn = 0; a = 0; b = 0;
         transitions:
           stochastic: go {[x != y]} : [A >= {x ++ y}] : [turn + 1] : [x <= 33] 0.03 ++ 0.01;
           immediate:  left : [A >= {x}] : [turn - 1] & [a + 1] : 1; right : [B >= {d}] : [turn - 1] & [b + 1] : 4;",
    );
    let (sample, rate) = (sample(&net.path, "--engine symbolic --until 1 --runs 1000 --observe a,b,event_list"), 83.84);
    sample.expect("a", (rate * 65.0 / 133.0, 0.0), "");
    sample.expect("b", (rate * 68.0 / 133.0, 0.0), "");
}

#[test]
fn rates_that_read_the_time_have_their_closed_forms() {
    let net = |rate: &str| {
        model(&format!("{SETS} places: CC L = 1`all; n = 0; transitions: t : : [L - {{(x, y)}}] & [n + 1] : {rate};"))
    };
    for (rate, hazard) in [
        ("time", 2.0),
        ("MassAction(0.5 + 0.5 * sin(3 * time))", 1.0 + (1.0 - 6_f64.cos()) / 6.0),
        ("if(time > 1.5 & time < 1.501, 700, 0)", 0.7),
        ("MichaelisMenten(time, 3)", 0.5),
        ("LevelInterpretation(time / 2, 4)", 1.0),
    ] {
        let sample = sample(&net(rate).path, "--engine symbolic --until 2 --runs 1000 --observe L");
        sample.expect("L", (9.0 * f64::exp(-hazard), 0.0), rate);
    }
    let ends = verify(&net("if(time < 1, 0.1, 0)").path, "--engine symbolic --runs 200", &["P=? [ F n > 9 ]".into()]);
    assert_eq!(ends.json()["results"][0]["estimate"], 0.0);
    run_on("simulate", &net("0.001 * (1 - time)").path, "--engine symbolic --backend interpreted --seed 1 --until 1.2")
        .fails(1, &["`t`", "not negative"]);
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
        ("continuous: t : : : 1", "is continuous"),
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

//! Nets without chance, on which every run has one exact value.

use crate::{results, verify};

/// `P` gets a token at times 1, 2, 3 and 4.
const TICKS: &str = "constants: double T = 2.5; places: P = 0; transitions: scheduled: tick : : [P + 1] : 1, 1, 4;";

#[track_caller]
fn values(net: &str, formulas: &str) -> Vec<f64> {
    let estimate = |result: &serde_json::Value| (result["estimate"].as_f64().unwrap() * 1e9).round() / 1e9;
    results(verify(net, formulas, "--runs 3")).iter().map(estimate).collect()
}

#[test]
fn path_operators() {
    let formulas = "automaton [paths] {
          double t, x = 1, n;
          initial run flow t' = 1, x' = P - 1.5;
          final done;
          run -> run on tick do n = n + 1;
          run -> done when t = T;
        }
        AVG(Last(x)); AVG(Min(x)); AVG(Max(x)); AVG(Int(x)); AVG(Mean(P)); AVG(Last(n * t^2)); AVG(Max(P + time) / Last(t));
        2 * PROB + VAR(Last(x)) - T";
    assert_eq!(values(TICKS, formulas), [-0.75, -1.0, 1.0, 0.25 - 0.75 - 0.4375, 0.8, 12.5, 1.8, -0.5]);
}

#[test]
fn an_autonomous_edge_goes_before_a_firing_at_its_time() {
    let formulas = "automaton { initial a; final b; a -> a on all; a -> b when time >= 2; } AVG(Last(P));";
    assert_eq!(values(TICKS, formulas), [1.0]);
}

#[test]
fn an_autonomous_edge_waits_for_all_of_its_guard_and_for_its_label() {
    let automaton = |label: &str, guard: &str| {
        format!(
            "automaton {{ double x, y = 9; initial a flow x' = 2, y' = -1; final b when {label};
             a -> a on all; a -> b when {guard}; }} AVG(Last(time));"
        )
    };
    let cases = [
        ("true", "x >= 1 & y <= 7.75"),
        ("true", "x = 5 | 2 * x - y = 1.5"),
        ("P >= 3", "x >= 1"),
        ("true", "!(x / 4 < 3)"),
        ("true", "P * x >= 5"),
    ];
    let formulas: String = cases.iter().map(|(label, guard)| automaton(label, guard)).collect();
    assert_eq!(values(TICKS, &formulas), [1.25, 2.1, 3.0, 6.0, 2.0]);
}

#[test]
fn updates_are_made_at_once_and_read_the_new_marking() {
    let formulas = "automaton { double x = 1, y = 2, z; initial a; final b; a -> b on tick do x = y, y = x, z = P; }
        AVG(Last(100 * x + 10 * y + z));";
    assert_eq!(values(TICKS, formulas), [211.0]);
}

#[test]
fn runs_are_rejected() {
    let formulas = "
        automaton { initial a; final b; a -> a on tick when P < 3; a -> b when time = 9; } unmatched = PROB;
        automaton { initial a when P < 9; final b when P >= 9; a -> a on all; a -> b on all; } dead = PROB;
        automaton { initial a when P = 1; final b; a -> b; } unstarted = PROB;
        automaton { initial final a; } at_once = PROB;
        automaton { initial a; final b; a -> a on all; a -> b when time = 9; } after_deadlock = PROB;";
    assert_eq!(values(TICKS, formulas), [0.0, 0.0, 0.0, 1.0, 1.0]);
}

#[test]
fn immediate_firings_are_followed_one_by_one() {
    let net =
        "places: A = 3; B = 0; transitions: immediate: move : : [A - 1] & [B + 1] : 1; drop : [A = 0] : [B - 3] : 1;";
    let formulas = "automaton { double n, m; initial a; location two when B = 2; location c; final d;
          a -> a on all except drop do n = n + 1; a -> two when n = 2 do m = A; two -> c on move; c -> d on drop; }
        AVG(Max(B)); AVG(Last(m)); AVG(Mean(n));";
    assert_eq!(values(net, formulas), [3.0, 1.0, 2.0]);
}

#[test]
fn a_reset_clock_meets_a_delay_despite_rounding() {
    let net = "places: P = 0; transitions: deterministic: tick : : [P + 1] : 0.1;";
    let formulas = "automaton { double x; initial a when P < 1000 flow x' = 1; final b when P = 1000;
        a -> a on tick when x = 0.1 do x = 0; a -> b on tick; } PROB;";
    assert_eq!(values(net, formulas), [1.0]);
}

#[test]
fn colour_variables_follow_one_token() {
    let net =
        "colorsets: Id = {1..3}; enum Side = {left, right}; Job = PROD(Id, Side); variables: Id : i; Side : s; Job : j;
        places: Job new = 1`(all, right); Job busy = 0`all; Id done = 0`all;
        transitions: deterministic:
          begin : : [new - {(i, s)}] & [busy + {(i, s)}] : i;
          end : : [busy - {j}] & [done + {(j:1)`(j:1)}] : 10 - 2.5 * j:1;";
    let formulas = "automaton {
          Job mine; Side side; Id last; double t, spent(Id), count(4);
          initial wait;
          location watch flow t' = 1, spent'(last) = 2;
          final over;
          wait -> wait on all when i != 2;
          wait -> watch on begin when i = 2 do mine = (i, s), side = s, last = i;
          watch -> watch on begin do last = i, count(i) = busy(mine) + 6;
          watch -> watch on end when j != mine;
          watch -> over on end when j = mine & side = right;
        }
        AVG(Last(t)); AVG(Last(spent(2))); AVG(Max(spent(last))); AVG(Last(count(3) + done(last))); AVG(Last(sum(Id k : spent(k))));";
    assert_eq!(values(net, formulas), [5.0, 2.0, 8.0, 10.0, 10.0]);
}

#[test]
fn automata_stand_among_the_formulas_of_a_model() {
    let net = format!(
        "{TICKS} formulas: const int many = 3; before = P=? [ F<=T P = 2 ]
         automaton watch {{ initial a when P < many; final b when P = many; a -> a on all; a -> b on all; }}
         own = AVG(Last(time));"
    );
    assert_eq!(values(&net, "other = AVG(Last(P + time)); P=? [ F<=1 P = 5 ]"), [6.0, 0.0]);
    let only = results(verify(&net, "a = PROB; b = AVG(Last(time)) > 2", "--only b --runs 100"));
    assert_eq!((only.len(), only[0]["verdict"].as_str()), (1, Some("true")));
}

#[test]
fn a_level_is_read_at_firings_and_at_the_end() {
    let net = "places: P = 0; continuous: tank = 1; transitions: continuous: fill : : [tank + 1] : 2;
        scheduled: tick : : [P + 1] : 1, 1, 4;";
    let automaton =
        "automaton { double x; initial a; final b; a -> a on tick do x = x + tank; a -> b when time = 2.5; }";
    assert_eq!(values(net, &format!("{automaton} AVG(Last(x)); AVG(Last(tank)); AVG(Int(x));")), [8.0, 6.0, 7.0]);
    assert_eq!(values(net, &format!("{automaton} AVG(Max(tank));")), [6.0]);
}

//! Nets without symmetry, whose bindings are found from their tokens.

use crate::common::run_on;
use crate::harness::{model, sample};

/// A walker that is far from the edge has as many neighbours as its guard allows, in a grid of 10¹⁰ cells.
#[test]
fn a_guard_is_solved_for_its_neighbours() {
    for (guard, neighbours) in [
        ("abs(x - a) + abs(y - b) = 1", 4.0),
        ("(a = x + 1 | a = x - 1) & b = y | a = x & (b + 1 = y | y + 1 = b)", 4.0),
        ("(x - a) * (x - a) + (y - b) * (y - b) <= 4", 13.0),
        ("max(abs(x - a), abs(y - b)) <= 1 & (x != a | y != b)", 8.0),
        ("x = +a & (b + 7) % 100000 = y", 1.0),
        ("2 * a = 2 * x + 4 & b >= y - 1 & b < y + 2", 3.0),
    ] {
        let net = model(&format!(
            "colorsets: X = {{0..99999}}; XY = PROD(X, X); variables: X : x, y, a, b; places: XY At = 1`(500, 700);
             transitions: t {{[{guard}]}} : : [At - {{(x, y)}}] & [At + {{(a, b)}}] : 1;"
        ));
        let sample = sample(&net.path, "--engine symbolic --until 3 --runs 4 --observe event_list");
        assert_eq!(sample.get("event_list").0, neighbours, "{guard}");
    }
}

#[test]
fn computed_colours_and_bans_agree_with_the_unfolding() {
    let net = model(
        "colorsets: R = {1..20}; RR = PROD(R, R); variables: R : x, y;
         places: R Fork = 1`all; R Eats = 0`all; RR Note = 0`all; meals = 0;
         transitions:
           take : [Note < {(all, x)}] : [Fork - {x ++ +x}] & [Eats + {x}] : 1;
           put  : : [Eats - {x}] & [Fork + {x ++ +x}] & [meals + 1] : 2;
           tell {[y = x * x % 20 + 1]} : [Eats >= {(x + 6) % 20 + 1}] : [Note + {(x, y)}] : 0.5;
           undo : [Fork >= {if(x > 10, x - 10, -y)}] : [Note - {(x, y)}] : 1;",
    );
    net.agrees_with_its_unfolding(&["Eats", "Note", "meals", "Eats_5"], 2.0, 400);
}

#[test]
fn a_ring_of_a_million_follows_its_few_tokens() {
    let net = model(
        "colorsets: R = {1..1000000}; variables: R : x; places: R Car = [x % 1000 = 0] 1`x;
         transitions: drive : [Car < {+x}] : [Car - {x}] & [Car + {+x}] : 1;",
    );
    let sample = sample(&net.path, "--engine symbolic --until 5 --runs 8 --observe drive");
    sample.expect("firings(drive)", (5000.0, 0.0), "no car catches up with another");
}

#[test]
fn too_many_timers_are_refused_by_the_name_of_the_transition() {
    let net = model(
        "colorsets: C = {1..100000}; variables: C : x, y; places: C A = 1`all;
         transitions: general: meet : : [A - {x ++ y}] : uniform(0, 1);",
    );
    run_on("simulate", &net.path, "--until 1 --backend interpreted").fails(2, &["`meet`", "too many timers"]);
}

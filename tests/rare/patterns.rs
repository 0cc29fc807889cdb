//! Bounding models for processes that follow one pattern.

use crate::common::example;
use crate::harness::{answer, file, numbers, verify};
use crate::{against_solver, assert_says};

const LINE: &str = "colspn [line] { constants: double jump = 0; double step = 0.1; double crowd = 0; double spread = 1;
    colorsets: Unit = {1..5}; variables: Unit : u; places: Unit a = 1`all; Unit b = 0`all; Unit c = 0`all; Unit d = 0`all;
    transitions: ab : : [a - {u}] & [b + {u}] : (0.15 - spread * (5 - u) / 100) / (1 + crowd * sum(c));
    bc : : [b - {u}] & [c + {u}] : step; ba : : [b - {u}] & [a + {u}] : 1 + spread * (u - 1) / 10;
    ac : : [a - {u}] & [c + {u}] : jump; cd : : [c - {u}] & [d + {u}] : 1; formulas: P=? [ F<=2 d = 5 ]; }";

#[test]
fn a_pattern_gives_a_proved_bound_or_names_the_condition() {
    let units =
        "colspn [units] { colorsets: Unit = {1..8}; variables: Unit : u; places: Unit up = 1`all; Unit down = 0`all;
        transitions: fail : : [up - {u}] & [down + {u}] : 0.01 * (10 + u) * (1 + sum(down) / 8);
        mend : : [down - {u}] & [up + {u}] : 4 - u / 8; }";
    for formula in ["P=? [ F<=2 down >= 7 ]", "P=? [ F<=2 forall(Unit u : up(u) = 0) ]"] {
        let answer = against_solver(file(units), formula, "", "--rare sampling");
        assert_says(&answer, "holds by construction");
        assert_eq!(answer["guarantee"], "sound");
    }
    let tandem = example("models/tandem.candl");
    verify(&tandem, "P=? [ F waiting < 0 ]", "--rare sampling --memory 1").fails(2, &["`arrive` creates or removes"]);
    let lone = "P=? [ F<=2 down(1) = 2 ]";
    verify(file(&units.replace("1..8", "1..30")), lone, "--rare sampling --memory 1").fails(2, &["tells one process"]);
}

/// The symmetrisation has the fastest process's forward rates, and the slowest one's backward rates.
#[test]
fn a_monotonic_pattern_is_bounded_by_its_symmetrisation() {
    let steered = against_solver(file(LINE), "", "", "--rare sampling");
    assert_says(&steered, "a < b < c < d meets conditions C1 to C3");
    let symmetric = numbers(&answer(file(LINE), "", "--set spread=0 --engine numeric"))[0];
    assert_says(&steered, &format!("answer {symmetric:.4e}"));
}

#[test]
fn another_pattern_is_still_bounded_and_its_condition_is_named() {
    let leap = LINE.replace("ac : : [a - {u}] & [c + {u}]", "ad : : [a - {u}] & [d + {u}]");
    let shared =
        LINE.replace("Unit a =", "lamp = 0; Unit a =").replace("cd :", "lit : [lamp < 1] : [lamp + 1] : 1; cd :");
    for (model, constants, words) in [
        (&*leap, "--set jump=0.001", "C1 fails, since `ad` takes a process from `a` to `d`, past `b`"),
        (LINE, "--set jump=0.3", "C2 fails, since `ac` takes a process from `a` to `c`, past `b`"),
        (LINE, "--set crowd=1", "C3 fails, since the forward move `ab` slows"),
        (&shared, "", "the shared place `lamp`"),
        (&LINE.replace("d = 5", "c = 4"), "", "the formula does not grow"),
    ] {
        let answer = against_solver(file(model), "", constants, "--rare sampling");
        assert_says(&answer, words);
        assert_eq!(answer["guarantee"], "sound");
    }
}

#[test]
fn processes_that_move_in_blocks() {
    let pairs = "colspn [pairs] { colorsets: Unit = {1..6}; variables: Unit : x; Unit : y;
        places: Unit solo = 1`all; Unit joined = 0`all; Unit done = 0`all; transitions:
        join {[x < y]} : : [solo - {x ++ y}] & [joined + {x ++ y}] : 0.01 + x / 1000;
        part : : [joined - {x}] & [solo + {x}] : 1; finish : : [joined - {x}] & [done + {x}] : 0.2; }";
    // With neighbours only, some pairs have no transition, and the way back may have no rate.
    let neighbours = pairs.replace("x < y", "x + 1 = y");
    for (model, goal) in [(pairs, "done = 6"), (&neighbours, "done >= 4"), (&neighbours, "solo = 5 & done = 1")] {
        let answer = against_solver(file(model), &format!("P=? [ F<=3 {goal} ]"), "", "--rare sampling");
        assert_says(&answer, "holds by construction");
        assert_eq!(answer["guarantee"], "sound");
    }
}

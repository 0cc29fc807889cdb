//! The spelling of hints, and mistakes in it.

use crate::common::example;
use crate::harness::{file, verify};
use crate::{against_solver, assert_says};

const OVERFLOW: &str = "P=? [ waiting > 0 U waiting >= N ]";

#[test]
fn a_net_of_its_own_with_a_map_over_colours() {
    let reduced = file(
        "colspn [two] { constants: int N = 1; double lambda = 1; double rho = 1; colorsets: Two = {1..2};
        places: Two line = 1`1; transitions: a : : [line + {1}] : lambda;
        p : : [line - {1}] & [line + {2}] : rho; l : : [line - {2}] : rho;
        formulas: full = P=? [ line > 0 U line >= N ]; }",
    );
    let block = format!("reduced [two] {:?} {{ line(Queue q) : waiting(q); }}", reduced.path());
    let formula = format!("{block} full = {OVERFLOW} with reduced = two");
    let answer = against_solver(example("models/tandem.candl"), &formula, "--set N=20", "--rare sampling");
    assert_says(&answer, "the reduced model `two`");
    assert_eq!(answer["guarantee"], "sound");
}

#[test]
fn mistakes_are_located() {
    for (blocks, attributes, message) in [
        ("", "reduced = short", "no reduced model named `short`"),
        ("", "importance = 3", "must depend on the marking"),
        ("", "level = 3", "`importance` and `reduced`"),
        ("reduced [r] { waiting <= 3; }", "reduced = r", "bounds on single places"),
        ("reduced [r] { waiting(7) : 0; }", "reduced = r", "no single place `waiting_7`"),
        ("reduced [r] { waiting_1 : 0; waiting(1) : 1; }", "reduced = r", "mapped twice"),
        ("reduced [r] { } with D = 3;", "reduced = r", "`waiting_3` needs a rule"),
        ("reduced [r] { } with Z = 3;", "reduced = r", "does not compile"),
        ("reduced [r] \"none.andl\" { }", "reduced = r", "none.andl"),
    ] {
        let formula = format!("{blocks} {OVERFLOW} with {attributes}");
        verify(example("models/tandem.candl"), &formula, "--rare sampling").fails(2, &[message, "--formula:1:"]);
    }
}

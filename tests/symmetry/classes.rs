//! Which colours count as interchangeable.

use crate::common::{example, run_on};
use crate::harness::{Model, model};

fn net(marking: &str, transition: &str, formulas: &str) -> Model {
    model(&format!(
        "constants: int half = 3; double k = 2; colorsets: C = {{1..6}}; Low = C[x <= 2]; variables: C : x, y; Low : l;
         places: C A = {marking}; C B = 0`all; transitions: t {transition}; {formulas}"
    ))
}

fn subclasses(net: &Model) -> (String, String) {
    let info = run_on("info", &net.path, "--json").json();
    let list = |key: &str, field: &str| {
        let items = info["classes"][0][key].as_array().unwrap().iter().map(|item| item[field].as_str().unwrap());
        items.collect::<Vec<_>>().join(" ")
    };
    (list("subclasses", "colours"), list("splits", "by"))
}

#[test]
fn each_distinction_splits_the_class_and_is_simulated() {
    const MOVE: &str = ": : [A - {x}] & [B + {x}] :";
    for (marking, transition, expected, cause) in [
        ("1`all", format!("{{[x != y]}} {MOVE} 0.2"), "all", ""),
        ("1`all", format!("{{[x > 4]}} {MOVE} 1"), "1..4 5..6", "the guard of `t`"),
        ("1`all", format!("{MOVE} [x = 2] 5 ++ 0.1"), "1+3..6 2", "the rate of `t`"),
        ("1`all", format!("{MOVE} if(x <= half, k, 0.1)"), "1..3 4..6", "the rate of `t`"),
        ("1`all", format!("{{[x % 2 = 0]}} {MOVE} 1"), "1+3+5 2+4+6", "the guard of `t`"),
        ("1`all ++ 3`5", format!("{MOVE} MassAction(1)"), "1..4+6 5", "the initial marking of `A`"),
        ("1`all", ": : [A - {l}] & [B + {l}] : 1".to_owned(), "1..2 3..6", "the colour set `Low`"),
        ("1`all", ": [A >= {4}] : [A - {x}] & [B + {x}] : 1".to_owned(), "1..3+5..6 4", "an arc of `t`"),
        ("1`all", format!("{MOVE} k * x / 10"), "", "the rate of `t`"),
        ("1`all", format!("{{[x < y]}} {MOVE} 0.3"), "", "the guard of `t`"),
        ("1`all", ": [A >= {+x}] : [A - {x}] & [B + {x}] : 1".to_owned(), "", "an arc of `t`"),
        ("1`all", "{[y = x + 1]} : [A >= {y}] : [A - {x}] & [B + {x}] : 1".to_owned(), "", "the guard of `t`"),
    ] {
        let net = net(marking, &transition, "");
        assert_eq!(subclasses(&net), (expected.to_owned(), cause.to_owned()), "{transition}");
        net.agrees_with_the_solver(&[("B", "B")], 2000);
    }
}

#[test]
fn a_ring_is_ordered_until_something_marks_a_colour() {
    const PASS: &str = ": [B < {-x}] : [A - {x}] & [B + {+x}] :";
    for (marking, transition, is_ordered) in [
        ("1`all", format!("{PASS} 1"), true),
        ("1`all", "{[y = +x]} : [A >= {y}] : [A - {x}] & [B + {x}] : 2".to_owned(), true),
        ("1`all ++ 2`4", format!("{PASS} 1"), false),
        ("1`all", format!("{PASS} [x = 2] 5 ++ 1"), false),
        ("1`all", format!("{{[x < y]}} {PASS} 1"), false),
    ] {
        let net = net(marking, &transition, "");
        assert_eq!(run_on("info", &net.path, "--json").json()["classes"][0]["ordered"], is_ordered, "{transition}");
        net.agrees_with_the_solver(&[("mean(B_3)", "B(3)")], 2000);
    }
}

#[test]
fn a_formula_tags_the_colours_that_it_tells_apart() {
    for (value, expected) in [
        ("B(2)", "1+3..6 2"),
        ("B_6", "1..5 6"),
        ("sum(C x : A(x) + B(x))", "all"),
        ("sum(Low x : B(x))", "1..2 3..6"),
        ("sum(C x : x * B(x))", ""),
        ("max(C x : B(x))", ""),
    ] {
        let net = net("1`all", ": : [A - {x}] & [B + {x}] : 1", &format!("formulas: P=? [ F<=1 {value} > 0 ];"));
        assert_eq!(subclasses(&net).0, expected, "{value}");
    }
}

#[test]
fn info_points_at_what_splits_a_class_and_counts_the_unfolding() {
    let zones = example("models/zones.candl");
    let text = run_on("info", &zones, "").ok();
    for part in ["2 static subclasses: {1} {2..1500}", "the initial marking of `S` at", "zones.candl:20:", "symbolic"] {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
    for members in [40_u64, 1500, 1_000_000] {
        let info = run_on("info", &zones, &format!("--json --set M={members}")).json();
        assert_eq!(info["places"], 11 * members);
        assert_eq!(info["transitions"], 5 * members * (members - 1) + 45 * members);
        assert_eq!(info["engine"] == "symbolic", members > 40);
    }
    run_on("check", &zones, "--set M=1000000").ok();
    run_on("check", example("symmetry/walkers.candl"), "").ok();
}

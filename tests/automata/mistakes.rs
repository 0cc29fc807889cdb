//! What is said of a wrong automaton.

use tallow_compiler::{Options, Source, check};

use crate::verify;

const NET: &str = "colorsets: Id = {1..2}; enum Side = {left, right}; variables: Id : i;
    places: Id P = 2`all; transitions: go : : [P - {i}] : 1;";

fn messages(formulas: &str) -> String {
    let options = Options { formulas: vec![Source::new("formulas", formulas)], ..Options::default() };
    check(Source::new("net", format!("colspn [test] {{ {NET} }}")), &options).render(false)
}

#[test]
fn in_automata() {
    let messages = messages(
        "automaton {
  double t
  initial a flow t = 1;
  location b flow t = 1;
  a -> b when t <= ;
  a => b;
}
automaton { double x, x; }
automaton { int n; }
automaton { initial a; }
automaton {
  double t; Side s;
  initial a when t < 1 flow t' = 1;
  location b flow t' = t;
  final c flow s' = 1;
}
automaton {
  double clock; Side s;
  initial start flow clock' = 1;
  final end;
  start -> edn on go;
  start -> end on og;
  start -> end when clock > 1;
  start -> end when clock * clock >= 1;
  start -> end on go when clok < 1;
  start -> end on go when s < 1;
  start -> end on go do clock = 1, clock = 2;
  start -> start on all;
  start -> end on go(1) when clock < 1;
}",
    );
    insta::assert_snapshot!(messages);
}

#[test]
fn in_measures() {
    let messages = messages(
        "automaton { double t; initial a flow t' = 1; final b; a -> b on go; }
AVG(t);
PROB + Last(t);
AVG(Max(t * t));
AVG(Last(Max(t)));
PROB(a);
PDF(Last(t), 0, 0, 1);
2 * CDF(Last(t), 1, 0, 1);
EXISTS;",
    ) + &messages("AVG(Last(P));");
    insta::assert_snapshot!(messages);
}

#[test]
fn what_only_a_run_shows_is_a_fault() {
    let fault = |body: &str, parts: &[&str]| {
        let formulas = format!("automaton {{ double x; Id c; initial a; final b; final d;\n{body} }} PROB;");
        verify(NET, &formulas, "--runs 50").fails(1, &[parts, &["seed 1"]].concat());
    };
    fault("a -> b on go when P > 1;\na -> d on go when i = 2;", &["not deterministic", "`go_2`", "txt:2:1", "txt:3:1"]);
    fault("a -> a on all; a -> b when time >= 0.5; a -> d when 2 * time = 1;", &["not deterministic", "at time"]);
    fault("initial e when P = 4; e -> b; a -> b;", &["start in both `a` and `e`"]);
    fault("a -> a when x >= 0 do x = x + 1; a -> b on go;", &["without end"]);
    fault("a -> b on go do x = 1 / x;", &["an update", "inf"]);
    fault("a -> b on go when P(c + 2) > 0;", &["asks `P` for a colour"]);
}

#[test]
fn a_leaping_engine_is_refused() {
    let formulas = "automaton { initial a; final b; a -> b on go; } PROB;";
    verify(NET, formulas, "--engine tau-leaping").fails(2, &["single firings", "tau-leaping"]);
}

//! What the text of a formula means, and what a mistake in it is told.

use tallow_runtime::random::Stream;

use crate::harness::*;

/// Nothing fires before time 5, when `A` gets a token.
const LETTERS: &str = "xspn [letters] { constants: double T = 10; bool yes = true;
    places: A = 0; F = 1; G = 2; X = 3; U = 4; P = 5; S = 6; R = 7; I = 8; C = 9; D = 10; Q = 11;
    transitions: scheduled: give : : [A + 1] : 5, 1, 5; }";

const COLOURED: &str = "colspn [coloured] { constants: int N = 3;
    colorsets: Row = {1..N}; enum Side = {left, right}; Cell = PROD(Row, Side);
    variables: Row : r;
    places: Row F = 1`1 ++ 2`2 ++ 3`3; Cell grid = 5`(2, right) ++ 1`(3, left); spent = 0;
    transitions: use : : [F - {r}] & [spent + 1] : 1; }";

#[track_caller]
fn assert_truths(model: &str, definitions: &str, cases: &[(&str, bool)]) {
    let formulas: String = cases.iter().map(|(path, _)| format!("P=? [ {path} ];\n")).collect();
    let answers = ask(model, &format!("{definitions} {formulas}"), &runs(1));
    for (answer, (path, truth)) in answers.iter().zip(cases) {
        assert_eq!((answer.estimate, answer.undecided), (f64::from(*truth), 0), "{path}");
    }
}

#[test]
fn places_may_be_called_as_operators_are() {
    let cases = [
        ("F<=10 A=1", true),
        ("F<=10 & A=1", false),
        ("F<=10 & A=0", true),
        ("F<=T F=1", true),
        ("F<=(T/4) A=1", false),
        ("F<=T (A=1)", true),
        ("F[0,10] [A=1]", true),
        ("F [A=1]", true),
        ("F F=1", true),
        ("F G A=1", true),
        ("G F<=10 A=1", true),
        ("G G<=2", true),
        ("G<=2 U A=1", true),
        ("G<=1 U A=1", false),
        ("F<=10 U=4", true),
        ("F<=10 U<=4 A=1", false),
        ("U=4 U<=5 A=1", true),
        ("U>F U U=A+3", true),
        ("X X=3", true),
        ("X>4 A=1", true),
        ("X<4 A=1", false),
        ("F - A > 0", true),
        ("P>=5 & S>=6 & R>=7 & D>=10 & Q>=11 & I+C=17", true),
        ("F<=T S>=6", true),
        ("F<5 A=1", false),
        ("F=5 A=1", true),
        ("G>=5 A=1", true),
        ("F[5,inf] A=0", false),
        ("yes -> !F<=4 A=1", true),
        ("A=1 <=> F=2", true),
        ("7/2 = 3.5 & -2^2 = -4 & 2^3^2 = 512 & 7 % 4 = 3 & 8-2-1 = 5", true),
        ("(A=0 ? G : X) = max(F, 2)", true),
    ];
    assert_truths(LETTERS, "", &cases);
    let answers = ask(LETTERS, "P = R{I}=? [ I=1 ] S = R{C}=? [ C<=2 ] R{S}=? [ S ]", &runs(1));
    let found: Vec<_> = answers.iter().map(|answer| (answer.name.as_deref(), answer.estimate)).collect();
    assert_eq!(found, [(Some("P"), 8.0), (Some("S"), 18.0), (None, 6.0)]);
}

#[test]
fn colours_are_picked_summed_and_quantified() {
    let cases = [
        ("F = 6 & F_2 = 2 & F(3) = 3 & F(N - 2) = 1", true),
        ("F(spent = 6)", true),
        ("grid(2, right) = 5 & grid((3, left)) = 1 & grid_2_right = 5", true),
        ("sum(Row r : r * F(r)) = 14", true),
        ("count(Cell c : grid(c) > 0) = 2", true),
        ("sum(Cell (r, s) : s = left ? grid(r, s) : 0) = 1", true),
        ("max(Row r, Side s : grid(r, s)) = 5 & min(Row r : F(r)) = 1 & prod(Row r : F(r)) = 6", true),
        ("forall(Row r : r < N -> F(r) < F(r + 1))", true),
        ("exists(Row r : grid(r, left) > 1)", false),
        ("forall(Row r : F F(r) = 0)", true),
        ("exists(Row r : G F(r) > 0)", false),
    ];
    assert_truths(COLOURED, "", &cases);
}

#[test]
fn constants_and_observers_are_abbreviations() {
    let definitions = "const int half = 7/2; const double late = T - 4; const double T;
        observer [total] { A + F; } observer [full] { total = 2 }";
    assert_truths(LETTERS, definitions, &[("half = 3", true), ("F<=late full", true), ("G<=late total = 1", false)]);
}

#[test]
fn mistakes_are_located_and_explained() {
    let cases = [
        ("P=? [ F<=1 spnt > 0 ]", "did you mean `spent`?"),
        ("P=? [ F<=1 F_4 > 0 ]", "run from `F_1` to `F_3`"),
        ("P=? [ F<=1 P>0.5 [ F spent = 1 ] ]", "cannot be nested"),
        ("P=? [ S>=0.5 [ spent = 1 ] U spent = 2 ]", "cannot be nested"),
        ("P=? [ F<=1 spent ]", "expected a condition"),
        ("P=? [ F[2,1] spent = 1 ]", "from 2 to 1 is empty"),
        ("P=? [ F[-1,1] spent = 1 ]", "not negative"),
        ("P=? [ F<=spent spent = 1 ]", "must be constant"),
        ("P=? [ F<=2*N spent = 1 ]", "as in `F<=(2*T)`"),
        ("P>=1.5 [ F<=1 spent = 1 ]", "between 0 and 1"),
        ("P=? [ F[0,1] [spent = 1] & G[0,1] [spent < 2] ]", "add brackets"),
        ("S=? [ F spent = 1 ]", "has a temporal operator"),
        ("R=? [ C<=1 ]", "none is defined"),
        ("rewards [busy] { true : 1; } R{\"bussy\"}=? [ S ]", "did you mean `busy`?"),
        ("rewards [a] { [uses] : 1; } R=? [ S ]", "did you mean `use`?"),
        ("rewards [a] { [use] : 1; } R=? [ I=1 ]", "only firing rewards"),
        ("rewards [a] { true : 1; } P=? [ G<=1 F[0,1][0,1] spent = 1 ]", "single temporal operator"),
        ("rewards [a] { true : 1; } P{\"a\"}=? [ F<=1 spent = 1 ]", "no reward bound"),
        ("R{1}=? [ F<=2 spent = 1 ]", "`F` with no bound"),
        ("P=? [ F<=1 spent > 2 * $x ]", "stand alone"),
        ("P>0.5 [ F<=1 spent > $x ]", "cannot be compared"),
        ("P=? [ forall(Row r : F(r + 1) > 0) ]", "here r = 3"),
        ("Q{spent}=? [ I=1 ]", "needs a level"),
        ("Q{spent}=? [ I=1 ] with level = 1", "strictly between"),
        ("D{spent}=? [ I=1 ] with level = 0.5", "only `step`"),
        ("a = P=? [ true ]; a = P=? [ true ]", "already a formula"),
        ("observer [spent] { 1; }", "already uses"),
        ("const int K;", "has no value"),
        ("F<=1 spent = 1", "has the form"),
    ];
    for (formula, message) in cases {
        let errors = try_compile(COLOURED, formula, "").expect_err(formula);
        assert!(errors.contains(message) && errors.contains("formulas:1:"), "{formula}\n{errors}");
    }
}

#[test]
fn one_attempt_reports_several_mistakes() {
    let errors = try_compile(COLOURED, "P=? [ F<= ];\nP=? [ spnt = 1 ];\nP=? [ F[3,2] true ];", "").unwrap_err();
    assert_eq!(errors.matches("error").count(), 3, "{errors}");
}

#[test]
fn size_is_limited_by_a_message() {
    for (open, close) in [("(", ")"), ("!", ""), ("G ", ""), ("true U ", ""), ("F<=(", ") true")] {
        let formula = format!("P=? [ {}true{} ]", open.repeat(20_000), close.repeat(20_000));
        assert!(try_compile(COLOURED, &formula, "").unwrap_err().contains("levels deep"), "{open}");
    }
    let doubling: String = (1..40).map(|i| format!("observer [o{i}] {{ o{0} + o{0}; }}", i - 1)).collect();
    assert!(
        try_compile(COLOURED, &format!("observer [o0] {{ spent; }} {doubling}"), "").unwrap_err().contains("terms")
    );
    assert_truths(COLOURED, "", &[(&format!("{} 0 = 15000", "F_3 + ".repeat(5000)), true)]);
}

#[test]
fn scrambled_formulas_never_panic() {
    let seeds = [
        "rewards [ a ] { [ use ] spent > 0 : 2 ; F > 1 : 1 ; } P { \"a\" } >= 0.5 [ F > 0 U [ 0 , 1 ] [ 0 , 2 ] spent = 2 ]",
        "n = P = ? [ G <= 1 ( X spent = $ x | ! deadlock ) ] ; Q { F ( 1 ) } = ? [ I = 1 ] with level = 0.5",
        "const int K = 2 ; observer [ o ] { use / time ; } S = ? [ sum ( Row r : F ( r ) ) > K ]",
    ];
    let words: Vec<&str> = seeds.iter().flat_map(|seed| seed.split(' ')).collect();
    let mut stream = Stream::new(5, 0);
    let mut pick = |count: usize| (stream.uniform() * count as f64) as usize;
    let mut accepted = 0;
    for _ in 0..1500 {
        let mut text: Vec<&str> = seeds[pick(seeds.len())].split(' ').collect();
        let at = pick(text.len());
        match pick(4) {
            0 => text.truncate(at),
            1 => _ = text.remove(at),
            2 => text.insert(at, words[pick(words.len())]),
            _ => text[at] = words[pick(words.len())],
        }
        if let Ok(net) = try_compile(COLOURED, &text.join(" "), "") {
            let model = tallow_runtime::model::Model::interpreted(net).unwrap();
            accepted += usize::from(answer(&model, &runs(2), 1, 1).is_ok());
        }
    }
    assert!(accepted > 20);
}

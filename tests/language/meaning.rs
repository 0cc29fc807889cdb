//! What each construct means.

use std::sync::Arc;

use tallow_compiler::{Options, check, compile, size, unfold};
use tallow_runtime::model::Model;
use tallow_runtime::model::interpret::Interpreter;
use tallow_runtime::net::{Law, Timing};

use crate::{TOUR, accepted, model, net, refused, source, with};

const SETS: &str = "colorsets: S = {1..3}; enum E = {a, b, c}; Cell = PROD(S, S); Diag = Cell[x = y];
    variables: S : x; S : y; E : e; Cell : q;";

fn tokens(model: &Model) -> &[f64] {
    &model.initial_state()[..model.net().place_count()]
}

fn rates(model: &Model) -> Vec<f64> {
    (0..model.net().transition_count() as u32)
        .map(|index| model.propensity(index, model.initial_state(), 2.0))
        .collect()
}

#[track_caller]
fn marking(place: &str) -> Vec<f64> {
    tokens(&model(net(&format!("{SETS} places: {place};")), Options::default())).to_vec()
}

/// The rate of each instance of a transition, at time 2.
#[track_caller]
fn rates_of(transition: &str) -> Vec<f64> {
    let places = "places: A = 5; B = 3; Z = 0; S P = 2`1 ++ 3`2 ++ 4`3;";
    rates(&model(net(&format!("{SETS} {places} transitions: t {transition};")), Options::default()))
}

/// The unfolded transitions.
#[track_caller]
fn instances(transition: &str) -> Vec<String> {
    let body = format!("{SETS} places: S P = 1`all; E Q = 1`all; transitions: t {transition};");
    let text = accepted(unfold(net(&body), &Options::default()));
    text.lines().filter_map(|line| Some(line.strip_prefix("  t")?.to_owned())).collect()
}

#[test]
fn markings() {
    assert_eq!(marking("S P = 2`all ++ 3 -- 1"), [1.0, 2.0, 3.0]);
    assert_eq!(marking("S P = 2`(1 ++ 3`2)"), [2.0, 6.0, 0.0]);
    assert_eq!(marking("S P = [x > 1] x of x ++ 10`x"), [10.0, 12.0, 13.0]);
    assert_eq!(marking("S P = (x / 2)`x"), [0.0, 1.0, 1.0]);
    assert_eq!(marking("E P = [e > a] 1`e ++ 4`-a"), [0.0, 1.0, 5.0]);
    assert_eq!(marking("Cell P = (all, 2) ++ 5`(1 ++ 2, 3)"), [0.0, 1.0, 5.0, 0.0, 1.0, 5.0, 0.0, 1.0, 0.0]);
    assert_eq!(marking("Diag P = 1`(x, y) ++ (all, 3)"), [1.0, 1.0, 2.0]);
    assert_eq!(marking("P = 2.000"), [2.0]);
}

#[test]
fn subsets_match_variables_by_set_and_then_by_declaration() {
    let names = |sets: &str, variables: &str| {
        let body =
            format!("colorsets: S = {{1..2}}; T = {{3..4}}; {sets}; variables: {variables}; places: X P = 0`all;");
        let places = accepted(compile(net(&body), &Options::default())).places;
        (0..places.len() as u32).map(|place| places.name(place)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(names("X = PROD(S, S)[j > i]", "S : i; S : j"), "P_1_2");
    assert_eq!(names("X = PROD(S, S)[j = 1]", "S : i; S : j"), "P_1_1 P_2_1");
    assert_eq!(names("X = PROD(S, T)[t = 4 & i = 1]", "T : t; S : i"), "P_1_4");
    assert_eq!(names("Y = PROD(S, T)[t = 4]; X = PROD(Y, S)[y:1 = 2]", "T : t; Y : y"), "P_2_4_1 P_2_4_2");
    assert_eq!(names("X = T[t > 3] + S", "T : t"), "P_1 P_2 P_4");
}

#[test]
fn mass_action_counts_combinations_over_input_and_read_arcs() {
    assert_eq!(rates_of(": : [A - 2] & [A + 3] & [B - 1] : MassAction(0.5)"), [0.5 * 10.0 * 3.0]);
    assert_eq!(rates_of(": [B >= 2] & [A < 9] & [Z = 0] & [P {all}] : [Z + 1] : MassAction(2)"), [6.0]);
    assert_eq!(rates_of(": [A >= 3] : [A - 1] : MassAction(1)"), [10.0]);
    assert_eq!(rates_of(": [A >= 1] : [A - 1] & [A - 1] : MassAction(1)"), [10.0]);
    assert_eq!(rates_of(": : [A - B] : MassAction(1)"), [10.0]);
    assert_eq!(rates_of(": : [A + 1] : MassAction(7)"), [7.0]);
    assert_eq!(rates_of("{[x = 3]} : : [P - {x ++ y}] : MassAction(1)"), [8.0, 12.0, 6.0]);
}

#[test]
fn other_rate_functions() {
    assert_eq!(rates_of(": : [B - 2] : MichaelisMenten(4, 3)"), [4.0 * 9.0 / 12.0]);
    assert_eq!(rates_of(": : [A - 1] & [B - 1] : LevelInterpretation(3, 2)"), [3.0 * 2.0 * 2.5 * 1.5]);
    assert_eq!(rates_of(": : : 2 * B ^ 2 + -2 ^ 2 + 1 / 4 + time + gt(A, B) + log(1) + 7 % 4"), [20.25]);
    assert_eq!(rates_of(": : : 10 + -x / 2"), [9.5, 9.0, 8.5]);
}

#[test]
fn a_coloured_place_in_a_rate_is_the_instance_that_the_arcs_select() {
    assert_eq!(rates_of(": : [P - {-x}] & [P + {x}] : P"), [4.0, 2.0, 3.0]);
    assert_eq!(rates_of(": [P {+x}] : : P + 10 * P[x] + 100 * sum(P)"), [923.0, 934.0, 942.0]);
    assert_eq!(rates_of(": : : if(x < 3, P(x + 1), 0) + (x numOf P)"), [5.0, 7.0, 4.0]);
}

#[test]
fn servers_multiply_a_rate() {
    assert_eq!(rates_of(": : [A - 1] : 2"), [2.0]);
    assert_eq!(rates_of(": : [A - 1] : 2 with servers = 3"), [6.0]);
    assert_eq!(rates_of(": : [A - 2] & [B - 1] : 2 with servers = infinite"), [4.0]);
    assert_eq!(rates_of(": : [A + 1] : 2 with servers = infinite"), [2.0]);
    assert_eq!(rates_of(": : [A - Z] : 2 with servers = infinite"), [2.0]);
    assert_eq!(rates_of(": : [A - Z] & [B - 1] : 2 with servers = infinite"), [6.0]);
}

#[test]
fn cases_are_chosen_by_colour() {
    assert_eq!(rates_of(": : : 5 ++ [x = 1] 1 ++ [x = 3] 3"), [1.0, 5.0, 3.0]);
}

#[test]
fn coloured_arcs_apply_to_the_colours_that_they_name() {
    assert_eq!(instances("{[x > 1]} : [P = {[x < 3] x`1}] : : 1"), ["_2 : [P_1 = 2] : : 1;", "_3 : : : 1;"]);
    assert_eq!(instances(": [P = {0`2}] & [Q = {all -- b}] : : 1"), [" : [P_2 = 0] & [Q_a = 1] & [Q_c = 1] : : 1;"]);
    assert_eq!(instances(": : [P = {1 ++ 3}] : 1"), [" : : [P_1 = 0] & [P_3 = 0] : 1;"]);
    assert_eq!(instances(": : [Q - {Q`(a ++ c)}] : 1"), [" : : [Q_a - Q_a] & [Q_c - Q_c] : 1;"]);
    assert_eq!(
        instances("{[q = (3, 1) & e = c]} : : [P + {q:1 / 2}] & [Q + {+e}] : 1"),
        ["_c_3_1 : : [P_1 + 1] & [Q_a + 1] : 1;"]
    );
}

#[test]
fn weights_are_taken_before_the_firing_and_a_reset_comes_before_the_outputs() {
    let body = "places: A = 5; B = 1; C = 9; transitions: t : : [A - A] & [B + A] & [C + 1] & [C = B] & [C - 2] : 1;";
    let model = model(net(body), Options::default());
    let mut state = model.initial_state().to_vec();
    model.fire(0, &mut state, 0.0).unwrap();
    assert_eq!(state, [0.0, 6.0, 2.0]);
}

#[test]
fn only_constants_that_reach_the_structure_shape_the_net() {
    let body = "constants: int n = 2; int size = n + 1; int w = 1; int p = 1; int g = 1; int m = 4; int h = 3 * m / 8;
          double k = 1 / size; int s = 2; int c = 1;
        colorsets: S = {1..size}; variables: S : x;
        places: S P = h`all ++ m`c;
        transitions: t {[x > g]} : : [P - {w`x}] : k * P with servers = s;
        immediate: u : : [P - {9`1}] : m with priority = p;";
    let compiled = Arc::new(accepted(compile(net(body), &Options::default())));
    let shaping = compiled.parameters.iter().filter(|parameter| parameter.shapes_net);
    assert_eq!(shaping.map(|parameter| &*parameter.name).collect::<Vec<_>>(), ["n", "size", "w", "p", "g", "c"]);

    let set_late = Model::new(compiled, &Interpreter, &[("m".into(), 7.0), ("k".into(), 0.5)]).unwrap();
    let set_early = model(net(body), with(&[("m", "7"), ("k", "1 / n")]));
    assert_eq!(tokens(&set_late), [9.0, 2.0, 2.0]);
    assert_eq!((tokens(&set_late), rates(&set_late)), (tokens(&set_early), rates(&set_early)));
}

#[test]
fn value_sets_are_chosen_for_all_groups_or_for_one() {
    let body = "constants: valuesets[Main:Low:High] first: int a = [1:2:3]; int b = [10 * a::7]; all: int c = [4:5:6];
        places: A = a; B = b; C = c;";
    let chosen = |choices: &[(Option<&str>, &str)]| {
        let value_sets = choices.iter().map(|&(group, set)| (group.map(str::to_owned), set.to_owned())).collect();
        tokens(&model(net(body), Options { value_sets, ..Options::default() })).to_vec()
    };
    assert_eq!(chosen(&[]), [1.0, 10.0, 4.0]);
    assert_eq!(chosen(&[(None, "Low")]), [2.0, 20.0, 5.0]);
    assert_eq!(chosen(&[(None, "Low"), (Some("first"), "High")]), [3.0, 7.0, 5.0]);
}

#[test]
fn no_word_is_reserved() {
    let body = "constants: places: int with = 1; int of = 2; int time = 3; double max = 4;
        colorsets: enum enum = {all, int}; constants = {1..2};
        variables: constants : elemOf;
        places: discrete = of; enum type = of of all; größe = with; _p' = 0; a\\-b = 0;
        transitions: if : : [discrete - with] : time; immediate : : [größe - 1] : max(max, 1);
          formulas : [_p' < 1] : [a\\-b + elemOf] : of with servers = with;";
    let model = model(net(body), Options::default());
    assert_eq!(tokens(&model), [2.0, 2.0, 0.0, 1.0, 0.0, 0.0]);
    assert_eq!(rates(&model), [3.0, 4.0, 2.0, 2.0]);
    assert_eq!(model.net().places.name(5), "a-b");
}

#[test]
fn a_byte_order_mark_and_carriage_returns_change_nothing() {
    let windows = format!("\u{feff}{}", TOUR.replace('\n', "\r\n"));
    let [saved, clean] = [&*windows, TOUR].map(|text| accepted(size(source(text), &Options::default())));
    assert_eq!(saved, clean);
}

#[test]
fn numbers_in_every_spelling() {
    assert_eq!(rates_of(":: [A -1]&[B+1] : 1. + .5 + 2.0e-1*10 + 25E-2 + 1e+1"), [13.75]);
}

#[test]
fn a_disabled_rate_is_not_looked_at() {
    assert_eq!(rates_of(": : [Z - 1] : Z / Z"), [0.0]);
}

#[test]
fn data_come_through_the_loader() {
    let options = |text: &'static str| Options { loader: Box::new(move |_| Ok(text.to_owned())), ..Options::default() };
    let body =
        "places: P = 1; transitions: general: t : : [P - 1] : empirical(\"a.csv\"); u : : : empirical(\"a.csv\");";
    let compiled = accepted(compile(net(body), &options("\u{feff}hours\r\n1.5\r\n\r\n2 # late\r\n")));
    assert_eq!(compiled.samples, [[1.5, 2.0]]);
    assert!(matches!(&compiled.rule(1).0.timing, Timing::Delayed { delay, .. } if delay.law == Law::Empirical(0)));
    refused(check(net(body), &options("1\n2,5\n")), "line 2 is not one number");
    refused(check(net(body), &options("-1\n")), "not negative");
    refused(check(net(body), &options("")), "at least one value");
}

#[test]
fn rust_functions_need_the_option() {
    let body =
        "functions: extern double hill(double x, double k); places: P = 1; transitions: t : : [P - 1] : hill(P, 2);";
    let options = Options { rust_functions: true, ..Options::default() };
    assert_eq!(accepted(compile(net(body), &options)).functions, ["hill"]);
    refused(compile(net(body), &Options::default()), "no Rust code here for `hill`");
    refused(compile(net(&body.replace("P = 1", "P = hill(1, 1)")), &options), "cannot call a Rust function");
}

//! What `unfold` writes loads again, and behaves alike to the last bit.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use tallow_compiler::{Options, Source, check, size, unfold};
use tallow_runtime::model::Model;

use crate::common::{example, shared};
use crate::{TOUR, accepted, model, models_under, net, read, refused, small, source, with};

fn assert_round_trip(original: &Source, options: impl Fn() -> Options) {
    let text = accepted(unfold(original.clone(), &options()));
    let plain = || Source::new(format!("{} unfolded", original.name), &text);
    accepted(check(plain(), &Options::default()));
    assert_eq!(accepted(size(plain(), &Options::default())), accepted(size(original.clone(), &options())));
    if !text.starts_with("hpn") {
        assert_alike(&model(original.clone(), options()), &model(plain(), Options::default()));
    }
}

/// Walks through the markings of two nets together, ignoring time and priority.
fn assert_alike(a: &Model, b: &Model) {
    let places = a.net().place_count();
    let names = |model: &Model| (0..places as u32).map(|place| model.net().places.name(place)).collect::<Vec<_>>();
    assert_eq!(names(a), names(b));
    let transitions = 0..a.net().transition_count() as u32;
    for transition in transitions.clone() {
        let [first, second] = [a, b].map(|model| {
            let mut rule = model.net().rule(transition).0.clone();
            let mut values = Vec::new();
            rule.for_each_expr(&mut |expr| {
                values.push(model.eval_for(transition, expr, model.initial_state(), 0.5).to_bits())
            });
            (model.net().transition_name(transition), std::mem::discriminant(&rule.timing), rule.priority, values)
        });
        assert_eq!(first, second);
    }

    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut x, mut y) = (a.initial_state().to_vec(), b.initial_state().to_vec());
    for _ in 0..100 {
        assert_eq!(x[..places], y[..places], "{}", a.net().name);
        let rates: Vec<f64> = transitions.clone().map(|transition| a.propensity(transition, &x, 0.5)).collect();
        assert_eq!(rates, transitions.clone().map(|transition| b.propensity(transition, &y, 0.5)).collect::<Vec<_>>());
        let enabled: Vec<u32> = transitions.clone().filter(|&transition| rates[transition as usize] > 0.0).collect();
        if !enabled.is_empty() {
            let transition = enabled[random.random_range(0..enabled.len())];
            a.fire(transition, &mut x, 0.5).and(b.fire(transition, &mut y, 0.5)).unwrap();
        }
    }
}

#[test]
fn the_examples() {
    for path in models_under(&example("models")) {
        assert_round_trip(&read(&path), || small(&path));
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_corpus() {
    for path in models_under(&shared("corpus")) {
        assert_round_trip(&read(&path), Options::default);
    }
}

#[test]
fn the_tour() {
    assert_round_trip(&source(TOUR), Options::default);
    insta::assert_snapshot!(accepted(unfold(source(TOUR), &with(&[("N", "2")]))));
}

#[test]
fn arithmetic_keeps_its_parentheses() {
    let body = "constants: double a = 3; double b = 7; bool c = a < b; bool d = c; int e = a / 2 * 3;
        places: P = 5; Q = 11;
        transitions:
          t1 : : [P + 1] : a - (b - P) - -Q + (-a) ^ 2 - (P + Q) / (a * b) / (1 / b) + 100;
          t2 : : [Q + (P + 1)] : a / (b / P) % (2 % b) * -(-Q) + 2 ^ -P ^ 0.5 + max(a, b, P, Q, e, 1e-7);
          t3 : : [P + 1] : if(c & d | P = Q, 1, 2) + (!(P > Q)) + and(P, a) + binomial(Q, 2) + sqr(a) + round(b / 2);";
    assert_round_trip(&net(body), Options::default);
}

#[test]
fn formulas_are_kept_where_they_mean_the_same() {
    let unfolded = |name| unfold(read(&example(name)), &Options::default());
    assert!(accepted(unfolded("models/queue.andl")).contains("idle = S=? [ jobs = 0 ];"));
    let coloured = unfolded("models/tandem.candl");
    assert!(coloured.render(false).contains("the formulas are left out"));
    assert!(!accepted(coloured).contains("formulas"));
}

#[test]
fn names_that_would_clash_are_refused_or_kept_apart() {
    let sets = "colorsets: S = {1..2}; variables: S : x;";
    refused(check(net(&format!("{sets} places: S P = 0`all; P_2 = 1;")), &Options::default()), "the name `P_2`");
    let labels = "colorsets: enum E = {a, a_a}; F = PROD(E, E); places: F P = 0`all;";
    refused(check(net(labels), &Options::default()), "the name `P_a_a_a`");
    let constant = format!("constants: int P_1 = 1; {sets} places: S P = 0`all;");
    refused(unfold(net(&constant), &Options::default()), "the name of a constant");

    let transitions = format!("{sets} places: P = 0; transitions: t : : [P + x] : 1; t_1 : : [P + 5] : 1;");
    let text = accepted(unfold(net(&transitions), &Options::default()));
    assert!(text.contains("t_1' : : [P + 5]"));
    assert_eq!(accepted(size(source(&text), &Options::default())).transitions, 3);
}

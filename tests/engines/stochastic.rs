//! Stochastic and immediate transitions, against closed forms.

use statrs::distribution::{Binomial, DiscreteCDF, Poisson};

use crate::harness::*;

#[test]
fn immigration_and_death_give_a_poisson_count() {
    let model = net("places: A = 0; transitions: come : : [A + 1] : 40; go : : [A - 1] : MassAction(1);");
    let law = Poisson::new(40.0 * (1.0 - (-1.5_f64).exp())).unwrap();
    for engine in exact_engines() {
        let counts = Bench::new(&model, engine).sample(1.5, 4000).of("A");
        assert_fit(counts, &|x| law.cdf(x as u64), engine);
    }
}

#[test]
fn a_population_dies_out_and_its_last_marking_lasts_for_ever() {
    let model = net("places: A = 60; B = 0;
        transitions: first : : [A - 1] & [B + 1] : MassAction(0.1); second : : [B - 1] : MassAction(1e7 / 3);");
    let law = Binomial::new((-0.5_f64).exp(), 60).unwrap();
    for engine in exact_engines() {
        let mut bench = Bench::new(&model, engine);
        assert_fit(bench.sample(5.0, 3000).of("A"), &|x| law.cdf(x as u64), engine);
        let trace = bench.trace(0, f64::INFINITY);
        assert_eq!(trace.firings.len(), 120, "{engine}");
        assert_eq!(trace.stays.last(), Some(&(trace.firings[119].1, f64::INFINITY)), "{engine}");
    }
}

#[test]
fn two_tokens_of_one_place_react_at_the_rate_of_their_unordered_pairs() {
    let model = net("places: A = 3; B = 0; transitions: pair : : [A - 2] & [B + 1] : MassAction(1);");
    assert_means(&model, 0.25, 4000, &[("B", 1.0 - (-0.75_f64).exp())]);
}

#[test]
fn arcs_decide_enabling_and_a_disabled_rate_is_not_looked_at() {
    let model = net("places: A = 5; B = 0; transitions: take : : [A - 2] & [B + 1] : 3 * (A - 1) / (A - 1);");
    assert_means(&model, 1e3, 20, &[("A", 1.0), ("B", 2.0)]);
}

#[test]
fn rates_twelve_orders_of_magnitude_apart_keep_their_proportions() {
    // So late in a run, the fast delays do not move the clock at all.
    let model = net("places: idle = 30; busy = 0; left = 0; right = 0; transitions:
        start : : [idle - 1] & [busy + 1] : MassAction(1e-9);
        go_left : : [busy - 1] & [left + 1] : 1e3 * 1e6;
        go_right : : [busy - 1] & [right + 1] : 3e3 * 1e6;");
    let started = 30.0 * (1.0 - (-1.0_f64).exp());
    assert_means(&model, 1e9, 1500, &[("left", started / 4.0), ("right", started * 0.75), ("busy", 0.0)]);

    let model = net("places: A = 200; B = 0; C = 0; transitions:
        fast : : [A - 1] & [B + 1] : MassAction(1e6); slow : : [B - 1] & [C + 1] : MassAction(1e-6);");
    assert_means(&model, 1e5, 400, &[("A", 0.0), ("C", 200.0 * (1.0 - (-0.1_f64).exp()))]);
}

#[test]
fn a_rate_that_is_not_monotone_is_bounded_inside_its_range() {
    // The rate peaks between the ends of any range around 100.
    let model = net("places: A = 100; hits = 0; transitions:
        hit : [A] : [hits + 1] : 20 / (1 + (A - 100)^2); nudge : : [A - 1] & [A + 1] : 1;");
    assert_means(&model, 1.0, 1000, &[("hits", 20.0)]);
}

#[test]
fn a_fast_transition_that_is_nearly_enabled_does_not_stall_a_run() {
    let model = net("places: A = 100; B = 0; C = 1; transitions:
        fast : [A < 100] : [B + 1] : 1e15; never : [A] : [B + 1] : 1e15 * abs(A - 100); slow : : [C - 1] : 1;");
    assert_means(&model, 1.0, 2000, &[("B", 0.0), ("C", (-1.0_f64).exp())]);
    assert_means(&model, 1e300, 5, &[("C", 0.0)]);
}

#[test]
fn the_tiniest_rates_neither_fire_nor_stall_a_run() {
    for rate in ["1e-300", "1e-308", "1e-320"] {
        assert_means(&net(&format!("places: A = 9; transitions: t : : [A - 1] : {rate};")), 1e9, 50, &[("A", 9.0)]);
    }
}

#[test]
fn a_hub_with_one_token_serves_its_readers_by_their_rates() {
    let model = net("colorsets: Kind = {1..300}; variables: Kind : x;
        places: lock = 1; held = 0; low = 0; high = 0; transitions:
        light {[x <= 200]} : : [lock - 1] & [held + 1] & [low + 1] : MassAction(1e3 * x);
        heavy {[x > 200]} : : [lock - 1] & [held + 1] & [high + 1] : MassAction(1e3 * x);
        free : : [held - 1] & [lock + 1] : 2;");
    // The lock is taken at once, and again after each release.
    assert_means(&model, 1.0, 300, &[("low", 3.0 * 20100.0 / 45150.0), ("high", 3.0 * 25050.0 / 45150.0)]);
}

#[test]
fn immediate_transitions_go_by_priority_and_then_by_weight() {
    let model = net("places: A = 40; x = 0; y = 0; z = 0; low = 0; late = 0; transitions:
        stochastic: wait : : [A - 1] & [late + 1] : 1e12;
        immediate:
          to_x : : [A - 1] & [x + 1] : 1 with priority = 2;
          to_y : : [A - 1] & [y + 1] : 3 with priority = 2;
          to_z : : [A - 1] & [z + 1] : 0 with priority = 2;
          to_low : : [A - 1] & [low + 1] : 1e9;");
    assert_means(&model, 0.0, 500, &[("x", 10.0), ("y", 30.0), ("z", 0.0), ("low", 0.0), ("late", 0.0)]);
}

#[test]
fn weights_that_are_all_zero_tie() {
    let model = net("places: A = 10; x = 0; transitions: immediate: a : : [A - 1] & [x + 1] : 0; b : : [A - 1] : 0;");
    assert_means(&model, 0.0, 500, &[("A", 0.0), ("x", 5.0)]);
}

#[test]
fn many_small_populations_fill_and_empty() {
    // Bounds rise and fall all the time here, each by a small part of their sum.
    let model = net("colorsets: Cell = {1..40}; variables: Cell : x; places: Cell A = 0`all; Cell B = 0`all;
        transitions:
          come : : [A + {x}] : 1;
          pass : : [A - {x}] & [B + {x}] : MassAction(2);
          go : : [B - {x}] : MassAction(1);");
    let (slow, fast) = ((-1.5_f64).exp(), (-3.0_f64).exp());
    assert_means(&model, 1.5, 2500, &[("A", 20.0 * (1.0 - fast)), ("B", 40.0 * (1.0 - 2.0 * slow + fast))]);
}

#[test]
fn a_few_tokens_multiply_until_many_transitions_are_enabled() {
    let model = net("colorsets: Cell = {0..199}; variables: Cell : x; places: Cell P = 1`0;
        transitions: split : : [P - {x}] & [P + {((3 * x + 1) % 200) ++ ((7 * x + 2) % 200)}] : MassAction(1);");
    assert_means(&model, 4.0, 1000, &[("P", 4.0_f64.exp())]);
}

#[test]
fn tokens_spread_over_a_net_too_large_for_the_caches() {
    // Each token makes a Poisson number of hops along the ring, and only the first cells are looked at.
    let model = net("colorsets: Cell = {0..20999}; variables: Cell : x; places: Cell P = 300`0;
        transitions: hop : : [P - {x}] & [P + {+x}] : MassAction(1);");
    let at = |cell: i32| 300.0 * (-1.0_f64).exp() / f64::from(cell.max(1));
    for engine in exact_engines().skip(1).filter(|engine| engine.name() != "first-reaction") {
        let sample = Bench::new(&model, engine).sample(1.0, 200);
        (0..3).for_each(|cell| assert_mean(&sample.of(&format!("P_{cell}")), at(cell), engine));
    }
}

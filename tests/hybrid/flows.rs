//! Constant and dynamic flows, and rate adaptation.

use tallow_runtime::Engine;

use crate::support::{Trial, compile, net, try_compile};

fn flows(places: &str, transitions: &str) -> Trial {
    Trial::new(&format!("places: continuous: {places} transitions: continuous: {transitions}"))
}

#[test]
fn levels_stop_at_their_bounds() {
    flows("a = 3; b = 0 with capacity = 5;", "t : : [a - 1] : 0.3; u : : [b + 2] : 0.5;")
        .expect(1.0, &[("a", 2.7), ("b", 1.0)])
        .expect(10.0, &[("a", 0.0), ("b", 5.0)])
        .expect(1e9, &[("a", 0.0), ("b", 5.0)]);
}

#[test]
fn an_empty_place_serves_by_priority_and_then_by_share_times_rate() {
    let transitions = "in : : [p + 1] : 4;
        t1 : : [p - 1 with priority = 1] & [a + 1] : 1;
        t2 : : [p - 1 with priority = 2, share = 2] & [b + 1] : 3;
        t3 : : [p - 1 with priority = 2] & [c + 1] : 6;
        t4 : : [p - 1 with priority = 3] & [d + 1] : 1;";
    flows("p = 0; a = 0; b = 0; c = 0; d = 0;", transitions)
        .expect(1.0, &[("p", 0.0), ("a", 0.0), ("b", 1.5), ("c", 1.5), ("d", 1.0)]);
}

#[test]
fn a_large_share_gets_no_more_than_its_rate() {
    let transitions = "in : : [p + 1] : 3; t : : [p - 1 with share = 100] & [a + 1] : 1; u : : [p - 2] & [b + 1] : 5;";
    flows("p = 0; a = 0; b = 0;", transitions).expect(1.0, &[("a", 1.0), ("b", 1.0)]);
}

#[test]
fn a_full_place_admits_by_priority() {
    let transitions =
        "t : : [a - 1] & [p + 1 with priority = 2] : 2; u : : [b - 1] & [p + 1] : 2; out : : [p - 1] : 3;";
    flows("p = 1 with capacity = 1; a = 9; b = 9;", transitions).expect(1.0, &[("p", 1.0), ("a", 7.0), ("b", 8.0)]);
}

#[test]
fn what_a_blocked_transition_cannot_use_goes_to_its_rivals() {
    let transitions = "in : : [p + 1] : 2; t : : [p - 1 with priority = 2] & [a + 1] : 5; u : : [p - 1] & [b + 1] : 5;
        leak : : [a - 1] : 0.5;";
    flows("p = 0; a = 0 with capacity = 1.5; b = 0;", transitions)
        .expect(1.0, &[("a", 1.5), ("b", 0.0)])
        .expect(3.0, &[("p", 0.0), ("a", 1.5), ("b", 3.0)]);
}

#[test]
fn a_shortage_passes_along_a_chain_in_both_directions() {
    let transitions = "t3 : : [c - 1] & [end + 1] : 9; t1 : : [a - 1] & [b + 1] : 9; t2 : : [b - 1] & [c + 1] : 9;
        in : : [start - 1] & [a + 1] : 2;";
    let places = "start = 10; c = 0 with capacity = 0; a = 0 with capacity = 1; b = 0 with capacity = 1;
        end = 0 with capacity = 4;";
    flows(places, transitions)
        .expect(1.0, &[("a", 0.0), ("b", 0.0), ("end", 2.0)])
        .expect(9.0, &[("start", 4.0), ("a", 1.0), ("b", 1.0), ("c", 0.0), ("end", 4.0)]);
}

#[test]
fn a_cycle_of_empty_places_carries_what_enters_it() {
    // Half of what passes `b` returns, so the flow round the cycle is twice the input.
    let transitions = "in : : [a + 1] : 1; t : : [a - 1] & [b + 1] & [count + 1] : 10;
        back : : [b - 1] & [a + 1] : 10; out : : [b - 1] & [end + 1] : 10;";
    flows("a = 0; b = 0; end = 0; count = 0;", transitions)
        .expect(3.0, &[("a", 0.0), ("b", 0.0), ("end", 3.0), ("count", 6.0)]);
}

#[test]
fn an_empty_cycle_does_not_feed_itself() {
    let transitions = "t : : [a - 1] & [b + 1] & [count + 1] : 1; u : : [b - 1] & [a + 1] : 2;";
    flows("a = 0; b = 0; count = 0;", transitions).expect(3.0, &[("count", 0.0)]);
    flows("a = 1; b = 0; count = 0;", transitions).expect(3.0, &[("a", 1.0), ("count", 3.0)]);
}

#[test]
fn a_dynamic_rate_reads_the_adapted_rate_of_another() {
    let transitions = "spare : : [b + 1] : 5 - 2 * rate(copy); copy : : : rate(use); use : : [a - 1] : 2;";
    flows("a = 4; b = 0;", transitions).expect(2.0, &[("b", 2.0)]).expect(3.0, &[("b", 7.0)]);
}

#[test]
fn coloured_flows_have_a_rate_each() {
    let text = "colorsets: Site = {1..3}; variables: Site : x;
        places: continuous: Site store = 6`all with capacity = 6; Site meter = 0`all; all_meters = 0;
        transitions: continuous:
          use : : [store - {x}] : x;
          count : : [meter + {x}] : rate(use(x));
          total : : [all_meters + 1] : rate(use);";
    Trial::new(text).expect(4.0, &[("store_1", 2.0), ("meter_1", 4.0), ("meter_3", 6.0), ("all_meters", 16.0)]);
}

#[test]
fn an_arc_weight_may_follow_tokens() {
    let text = "places: n = 1; continuous: a = 0;
        transitions: deterministic: more : : [n + 1] : 1; continuous: t : : [a + n] : 1;";
    Trial::new(text).expect(3.0, &[("a", 6.0)]);
}

#[test]
fn bad_rates_are_faults() {
    let fault = |transitions| flows("a = 1;", transitions).try_until(1.0).unwrap_err();
    assert!(fault("t : : [a + 1] : 1 - rate(u); u : : : 2;").contains("`t`: its rate is negative"));
    assert!(fault("t : : [a + 1] : max(0, 5 - rate(t));").contains("does not settle"));
}

#[test]
fn what_cannot_be_simulated_is_refused_by_name() {
    let model = compile("places: continuous: a = 1; transitions: continuous: t : : [a - 1] : 1;");
    let refusal = Trial::start(model, Engine::Direct, 0).err().unwrap().to_string();
    assert!(refusal.contains("`direct` cannot simulate continuous places"), "{refusal}");
    let refusal = |transitions: &str| {
        try_compile(&net(&format!("places: n = 1; continuous: a = 1; transitions: {transitions}")))
            .and_then(|model| Trial::start(model, Engine::Auto, 0).map(drop).map_err(|error| error.to_string()))
            .unwrap_err()
    };
    assert!(refusal("stochastic: t : : [n - floor(a)] : 1;").contains("cannot depend on a level"));
    assert!(refusal("deterministic: t : : [a - 1] : 1 with servers = 2;").contains("only one server"));
    assert!(refusal("stochastic: t : : [n - 1] : rate(t);").contains("`t` is discrete"));
    assert!(refusal("stochastic: t : : [n - 1] : rate(u);").contains("unknown transition `u`"));
}

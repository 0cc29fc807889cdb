//! Guards on levels, jumps, and the order of events at one instant.

use crate::support::Trial;

#[test]
fn a_thermostat_switches_at_exact_times_for_a_long_while() {
    let mut trial = Trial::new(
        "places: on = 1; off = 0; cycles = 0; continuous: heat = 18;
         transitions:
         immediate: stop : [heat >= 21] : [on - 1] & [off + 1] : 1;
                    start : [heat < 18] : [off - 1] & [on + 1] & [cycles + 1] : 1;
         continuous: warm : [on >= 1] : [heat + 1] : 0.4; cool : : [heat - 1] : 0.1;",
    );
    trial.expect(10.0, &[("heat", 21.0), ("on", 0.0)]).expect(40.0, &[("heat", 18.0), ("cycles", 1.0)]);
    trial.expect(400_000.0, &[("heat", 18.0), ("cycles", 10_000.0)]);
}

#[test]
fn a_flow_stops_at_its_own_guard() {
    Trial::new(
        "places: continuous: a = 0; b = 9;
         transitions: continuous: t : [a < 5] : [a + 1] : 1; u : [b >= 5] : [b - 1] : 1;",
    )
    .expect(20.0, &[("a", 5.0), ("b", 5.0)]);
}

#[test]
fn endless_switching_is_reported() {
    let places = "places: on = 1; continuous: a = 0; transitions: continuous: out : : [a - 1] : 1;";
    let fault = Trial::new(&format!("{places} fill : [a < 5] : [a + 1] : 2;")).try_until(9.0).unwrap_err();
    assert!(fault.contains("`fill`: endless switching") && fault.contains("at time 5"), "{fault}");
    let relay = "fill : [on >= 1] : [a + 1] : 2;
        immediate: stop : [a >= 5] : [on - 1] : 1; start : [a < 5] & [on < 1] : [on + 1] : 1;";
    let fault = Trial::new(&format!("{places} {relay}")).try_until(9.0).unwrap_err();
    assert!(fault.contains("endless") && fault.contains("at time 5"), "{fault}");
}

#[test]
fn switches_that_close_in_on_one_time_are_reported() {
    // One hose serves two leaking tanks, and cannot keep up.
    let mut trial = Trial::new(
        "places: left = 1; right = 0; continuous: a = 2; b = 2;
         transitions:
         immediate: to_b : [b < 1] : [left - 1] & [right + 1] : 1; to_a : [a < 1] : [right - 1] & [left + 1] : 1;
         continuous: fa : [left >= 1] : [a + 1] : 1.5; fb : [right >= 1] : [b + 1] : 1.5;
                     la : : [a - 1] : 1; lb : : [b - 1] : 1;",
    );
    assert!(trial.try_until(9.0).unwrap_err().contains("endless"));
}

#[test]
fn at_one_instant_immediates_go_first_then_timers_and_then_their_guards() {
    let net = |rest: &str| {
        Trial::new(&format!(
            "places: p = 1; timed = 0; continuous: a = 0.9; transitions: continuous: t : : [a - 1] : 0.1;
             deterministic: late : [a >= 0.6] : [p - 1] & [timed + 1] : 3; {rest}"
        ))
    };
    net("").expect(3.0, &[("timed", 1.0)]);
    net("immediate: first : [a < 0.6] : [p - 1] : 1;").expect(3.0, &[("p", 0.0), ("timed", 0.0)]);
}

#[test]
fn a_timer_resumes_or_restarts_as_its_level_comes_and_goes() {
    // The level is at least 1 from time 1 to 3, and again from 5.
    for (memory, time) in [("resume", 5.5), ("restart", f64::INFINITY)] {
        let mut trial = Trial::new(&format!(
            "places: up = 1; done = 0; continuous: a = 0;
             transitions: continuous: rise : [up >= 1] : [a + 1] : 2; fall : : [a - 1] : 1;
             deterministic: flip : : [up = 1 - up] : 2; slow : [a >= 1] : [done + 1] : 2.5 with memory = {memory};"
        ));
        trial.expect(5.49, &[("done", 0.0)]).expect(5.5, &[("done", f64::from(time == 5.5))]);
    }
}

#[test]
fn a_firing_flushes_moves_and_takes_fluid() {
    let net = |transitions: &str| {
        Trial::new(&format!(
            "places: n = 0; continuous: a = 0; b = 0 with capacity = 7;
             transitions: continuous: t : : [a + 1] : 1; {transitions}"
        ))
    };
    net("deterministic: flush : : [a = 0] : 2;").expect(5.0, &[("a", 1.0)]);
    net("deterministic: pour : : [a - a] & [b + a] : 2;").expect(5.0, &[("a", 1.0), ("b", 4.0)]);
    // The third bottle finds no room.
    net("immediate: bottle : : [a - 2.5] & [b + 2.5] & [n + 1] : 1;")
        .expect(5.0, &[("a", 0.0), ("n", 2.0)])
        .expect(9.0, &[("a", 4.0), ("b", 5.0), ("n", 2.0)]);
    assert!(net("deterministic: over : : [b = 8] : 1;").try_until(2.0).unwrap_err().contains("above its capacity"));
}

#[test]
fn a_trace_of_fluid_is_any_at_all() {
    Trial::new(
        "places: dry = 1; wet = 0; rain = 0; continuous: a = 0;
         transitions: continuous: t : [rain = 1] : [a + 1] : 2; u : : [a - 1] : 1;
         deterministic: weather : [rain < 2] : [rain + 1] : 1;
         immediate: soak : [a >= 1e-300] : [dry - 1] & [wet + 1] : 1; parch : [a < 1e-300] : [wet - 1] & [dry + 1] : 1;",
    )
    .expect(0.9, &[("wet", 0.0)])
    .expect(1.0, &[("wet", 1.0)])
    .expect(2.9, &[("wet", 1.0)])
    .expect(3.0, &[("wet", 0.0)]);
}

#[test]
fn a_level_can_be_compared_with_another_and_a_rate_with_the_time() {
    Trial::new(
        "places: continuous: a = 0; b = 6; c = 0;
         transitions: continuous: t : [a < b] : [b - 1] & [a + 1] : 1; pulse : : [c + 1] : if(time > 7 & time < 7.25, 4, 0);",
    )
    .expect(9.0, &[("a", 3.0), ("b", 3.0), ("c", 1.0)]);
}

#[test]
fn a_program_can_set_a_level() {
    let mut trial = Trial::new(
        "places: n = 0; continuous: a = 0 with capacity = 9;
         transitions: continuous: t : : [a + 1] : 1; deterministic: u : [a >= 5] & [n < 1] : [n + 1] : 1;",
    );
    trial.expect(1.0, &[("a", 1.0)]).runner.set_tokens(1, 5.5).unwrap();
    assert!(trial.runner.set_tokens(1, 9.5).is_err());
    trial.expect(2.0, &[("a", 6.5), ("n", 1.0)]);
}

//! Deterministic, scheduled and general transitions.

use tallow_runtime::Engine;

use crate::common::example;
use crate::harness::*;

#[test]
fn each_memory_policy_has_its_closed_form() {
    let model = file(&example("models/memory.andl"), &[]);
    assert_means(&model, 4.5, 6000, &[("a", 1.0 - 0.6875), ("b", 1.0 - 0.875), ("c", 1.0 - 0.5)]);
}

#[test]
fn doses_decay_until_the_wash_out() {
    let model = file(&example("models/dose.andl"), &[]);
    assert_means(&model, 4.0, 500, &[("drug", 82.96608)]);
    assert_means(&model, 5.0, 500, &[("drug", 150.3215)]);
    assert_means(&model, 7.0, 20, &[("drug", 0.0), ("logged", 1.0), ("lost", 0.0)]);
}

#[test]
fn arrivals_do_not_disturb_a_service() {
    // The mean length by Pollaczek and Khinchine. The queue forgets its start within a few services.
    assert_means(&file(&example("models/queue.andl"), &[]), 40.0, 3000, &[("jobs", 0.770_833_3)]);
}

#[test]
fn random_failures_alternate_with_fixed_repairs() {
    assert_means(&file(&example("models/outage.andl"), &[]), 8.0, 4000, &[("up", 0.593_666_7)]);
}

#[test]
fn a_schedule_includes_its_end_whatever_the_rounding() {
    let model = net("places: A = 0; transitions: scheduled: t : : [A + 1] : 0, 0.1, 0.7;");
    assert_story(&model, 9.0, "t@0 t@0.1 t@0.2 t@0.3 t@0.4 t@0.5 t@0.6 t@0.7");
    let model = net("places: A = 0; transitions: scheduled: t : : [A + 1] : 0.1, 0.1, 3000.3;");
    assert_means(&model, 1e4, 2, &[("A", 30003.0)]);
    let model = net("places: A = 0; transitions: scheduled: t : : [A + 1] : 1 / 7, 1 / 7, 29 / 7;");
    assert_means(&model, 9.0, 2, &[("A", 29.0)]);
}

#[test]
fn a_schedule_passes_over_the_points_at_which_it_is_disabled() {
    let model = net("places: on = 0; A = 0; transitions:
        scheduled: tick : [on >= 1] : [A + 1] : 1, 1, 1e15; open : : [on + 1] : 3, 3.5, 7;
        deterministic: close : : [on - 1] : 1.25;");
    assert_story(&model, f64::INFINITY, "open@3 tick@3 tick@4 close@4.25 open@6.5 tick@7 close@7.75");
    assert_eq!(Bench::new(&model, Engine::Auto).trace(0, f64::INFINITY).stays.last(), Some(&(7.75, f64::INFINITY)));
}

#[test]
fn at_one_instant_immediates_go_first_and_then_timers_by_priority() {
    // Three delays of 0.1 end at the very instant that is written 0.3.
    let model = net("places: steps = 3; A = 1; B = 0; C = 1; transitions:
        deterministic:
          step : : [steps - 1] : 0.1 with priority = 5;
          low : : [A - 1] : 0.3 with priority = 2;
        scheduled: high : : [C - 1] & [B + 1] : 0.3, 1, 0.3 with priority = 9;
        immediate: now : : [B - 1] : 1;");
    assert_story(&model, 1.0, "step@0.1 step@0.2 high@0.3 now@0.3 step@0.3 low@0.3");
    let stays = Bench::new(&model, Engine::Direct).trace(0, 1.0).stays;
    assert_eq!(stays, [(0.0, 0.1), (0.1, 0.2), (0.2, 0.3), (0.3, f64::INFINITY)]);
}

#[test]
fn timers_that_are_due_together_compete_by_weight() {
    let model = net("places: A = 1; W = 5; x = 0; y = 0; z = 0; transitions:
        deterministic:
          to_x : : [A - 1] & [x + 1] : 1;
          to_y : [W] : [A - 1] & [y + 1] : 1 with weight = W;
          spend : [W = 5] : [W - 3] : 1 with priority = 2;
        scheduled: to_z : : [A - 1] & [z + 1] : 1, 1, 1 with weight = 5;");
    assert_means(&model, 1.0, 4000, &[("A", 0.0), ("x", 0.125), ("y", 0.25), ("z", 0.625)]);
}

#[test]
fn a_token_that_is_taken_and_returned_does_not_disturb_a_timer() {
    let model = net("places: A = 1; transitions:
        deterministic: slow : : [A - 1] : 2.5; borrow : : [A - 1] & [A + 1] : 1;");
    assert_story(&model, 9.0, "borrow@1 borrow@2 slow@2.5");
}

#[test]
fn a_vanishing_marking_does_disturb_a_timer() {
    let model = net("places: A = 1; B = 0; transitions:
        deterministic: slow : : [A - 1] : 2.5;
        scheduled: borrow : : [A - 1] & [B + 1] : 1, 1, 2;
        immediate: back : : [B - 1] & [A + 1] : 1;");
    assert_story(&model, 9.0, "borrow@1 back@1 borrow@2 back@2 slow@4.5");
}

#[test]
fn each_server_has_a_timer() {
    let queue = |servers: &str| {
        net(&format!("places: A = 5; transitions: deterministic: t : : [A - 1] : 1 with servers = {servers};"))
    };
    assert_story(&queue("1"), 9.0, "t@1 t@2 t@3 t@4 t@5");
    assert_story(&queue("2"), 9.0, "t@1 t@1 t@2 t@2 t@3");
    assert_story(&queue("infinite"), 9.0, "t@1 t@1 t@1 t@1 t@1");
}

#[test]
fn infinitely_many_servers_hold_a_poisson_number_of_jobs() {
    let model = net("places: jobs = 0; transitions:
        stochastic: arrive : : [jobs + 1] : 6;
        general: serve : : [jobs - 1] : uniform(1, 3) with servers = infinite;");
    assert_means(&model, 2.0, 1500, &[("jobs", 6.0 * 1.75)]);
    assert_means(&model, 5.0, 1500, &[("jobs", 12.0)]);
}

#[test]
fn the_newest_timer_stops_when_the_degree_falls() {
    let story = |memory: &str, expected: &str| {
        let model = net(&format!(
            "places: A = 1; transitions:
             scheduled: add : : [A + 1] : 1, 2, 3; drop : : [A - 1] : 2.5, 1, 2.5;
             deterministic: t : : [A - 1] : 10 with servers = infinite, memory = {memory};"
        ));
        assert_story(&model, 99.0, &format!("add@1 drop@2.5 add@3 t@10 {expected}"));
    };
    story("restart", "t@13");
    story("resume", "t@11.5");
    story("repeat", "t@13");
}

#[test]
fn each_binding_has_its_own_timer_and_parameters() {
    let model = net("colorsets: Job = {1..3}; variables: Job : x; places: Job P = 2`all;
        transitions: deterministic: t : : [P - {x}] : 1 + x / 4;");
    assert_story(&model, 9.0, "t_1@1.25 t_2@1.5 t_3@1.75 t_1@2.5 t_2@3 t_3@3.5");
}

#[test]
fn a_delay_reads_the_marking_when_it_is_drawn() {
    let model =
        net("places: A = 3; transitions: deterministic: t : : [A - 1] : A; scheduled: add : : [A + 1] : 1, 1, 1;");
    assert_story(&model, 99.0, "add@1 t@3 t@6 t@8 t@9");
}

#[test]
fn exponential_timers_are_stochastic_transitions() {
    let model = net("places: A = 20; B = 0; transitions:
        general: forth : : [A - 1] & [B + 1] : exponential(1) with servers = infinite;
        stochastic: back : : [B - 1] & [A + 1] : MassAction(2);");
    assert_means(&model, 0.5, 1500, &[("B", 20.0 / 3.0 * (1.0 - (-1.5_f64).exp()))]);
}

//! Timers in vector lanes make the interpreter's runs.

use crate::Scratch;
use crate::common::run_on;
use crate::random_nets::random_net;

fn assert_lanes_agree(text: &str, until: f64) {
    let scratch = Scratch::new();
    let model = scratch.write("net.andl", text);
    assert!(run_on("emit", &model, "").ok().contains("impl Kernel"), "{text}");
    let simulator = scratch.build(model, "");
    simulator.run_every_way(&format!("simulate --until {until} --points 41 --sd --runs 150 --seed 5 --json")).ok();
    simulator.run_every_way(&format!("simulate --until {until} --points 41 --seed 6")).ok();
}

#[test]
fn random_nets_with_single_servers() {
    for seed in 0..8 {
        let mut text = random_net(seed, true).replace("servers = infinite", "servers = 1");
        text = text.replace("servers = 3", "servers = 1").replace("0.25 * (1 + p", "0.25 * (1 + 0 * k) + 0 * (k + ");
        assert_lanes_agree(&text, 10.0);
    }
}

#[test]
fn ties_memories_and_laws() {
    let model = "xspn [ties] {
        constants: double k = 0.1;
        places: A = 3; B = 0; C = 0; on = 1; off = 0;
        transitions:
        deterministic:
          d1 : : [A - 1] & [B + 1] : 3 * k with weight = 1 + C;
          d2 : : [A - 1] & [C + 1] : 0.3 with weight = 2;
          d3 : [on >= 1] : [B - 1] & [A + 1] : 0.1 with memory = resume, priority = 2;
          d4 : [on >= 1] : [C - 1] & [A + 1] : 0.2 with memory = repeat, weight = 0;
          d5 : : [C - 3] & [B + 3] : 0;
        scheduled:
          s1 : : [on - 1] & [off + 1] : 0, 0.3, 12;
          s2 : : [off - 1] & [on + 1] : 0.1, 0.2, 14;
        general:
          g1 : [on >= 1] : [B - 1] & [C + 1] : exponential(4) with memory = resume;
          g2 : [off >= 1] : [C - 1] & [B + 1] : normal(0.1, 0.2) with memory = repeat;
          g3 : : [B - 2] & [A + 2] : discrete_uniform(0, 2);
          g4 : : [A - 3] & [B + 3] : uniform(0, 5 * k);
          g5 : : [C - 1] & [A + 1] : truncated(lognormal(0, 1), 0.5, 2);
        immediate:
          i1 : : [B - 3] & [A + 2] & [C + 1] : 1;
        }";
    assert_lanes_agree(model, 20.0);
    assert_lanes_agree(&model.replace("immediate:", "stochastic:"), 20.0);
}

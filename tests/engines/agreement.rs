//! All exact engines give seeded random nets the same distribution.

use tallow_runtime::model::Model;

use crate::harness::*;
use crate::random_nets::random_net;

fn agree(seeds: std::ops::Range<u64>, timers: bool) {
    for text in seeds.map(|seed| random_net(seed, timers)) {
        assert_agreement(&Model::interpreted(compile(&text, &[])).unwrap(), 2.0, 400, &text);
    }
}

#[test]
fn on_nets_of_stochastic_and_immediate_transitions() {
    agree(0..40, false);
}

#[test]
fn on_nets_with_timers() {
    agree(100..130, true);
}

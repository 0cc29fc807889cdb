//! Which parts of a run have to be looked at again after a change.

use super::layout::Layout;
use crate::engine::graph::Class;

pub const IMMEDIATES: u8 = 1;
pub const TIMERS: u8 = 2;
pub const FLOWS: u8 = 4;

/// Sets of those three.
#[derive(Default)]
pub struct Readers {
    /// Who reads each entry of the state.
    pub of_entry: Vec<u8>,
    /// Who reads what each transition changes.
    pub of_firing: Vec<u8>,
}

impl Readers {
    pub fn new(layout: &Layout) -> Self {
        let (net, graph) = (layout.model.net(), &layout.graph);
        let mut of_entry = vec![0; net.state_len()];
        let timed: Vec<u32> = graph.members(net, Class::Timed).collect();
        for (transitions, readers) in
            [(&layout.immediates, IMMEDIATES), (&timed, TIMERS), (&layout.network.transitions, FLOWS)]
        {
            for &transition in transitions {
                graph.reads(net, transition).for_each(|entry| of_entry[entry as usize] |= readers);
            }
        }
        for (_, weight) in &layout.network.varying {
            weight.for_each_place(&mut |entry| of_entry[entry as usize] |= FLOWS);
        }
        // A user's function need not give the same value twice.
        let always = if net.functions.is_empty() { 0 } else { IMMEDIATES | FLOWS };
        let of_firing = |transition| match net.fluid.jumps_of(transition) {
            [] => graph.writes(net, transition).fold(always, |readers, place| readers | of_entry[place as usize]),
            _ => IMMEDIATES | TIMERS | FLOWS,
        };
        Self { of_firing: (0..net.transition_count() as u32).map(of_firing).collect(), of_entry }
    }
}

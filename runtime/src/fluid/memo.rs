//! The drifts of the modes that runs have been in.
//!
//! With linear flows, the drifts follow from the discrete entries that the flows read and from which tanks are empty or
//! full. A small net has few such modes, and looking one up is quicker than rate adaptation.

use super::layout::Layout;
use crate::net::fluid::Gauge;

/// The most entries and tanks that make up a mode.
const LONGEST_KEY: usize = 48;
const SLOT_BITS: u32 = 8;

pub struct Memo {
    /// The entries of the state that the flows read, and the gauges that they set.
    inputs: Vec<usize>,
    outputs: Vec<usize>,
    /// Each slot holds the inputs, which boundaries are reached, the outputs and the slopes.
    table: Vec<f64>,
    width: usize,
    misses: usize,
}

/// A copy starts empty, since a run that is split is copied often and may be short.
impl Clone for Memo {
    fn clone(&self) -> Self {
        Self { inputs: self.inputs.clone(), outputs: self.outputs.clone(), table: Vec::new(), misses: 0, ..*self }
    }
}

/// The place in the table of the present mode.
#[derive(Clone, Copy)]
pub struct Slot {
    start: usize,
    boundaries: f64,
}

impl Memo {
    pub fn new(layout: &Layout) -> Option<Self> {
        let (net, network) = (layout.model.net(), &layout.network);
        let is_output = |gauge: &&(u32, Gauge)| matches!(gauge.1, Gauge::Flow(_) | Gauge::Drift(_));
        let outputs: Vec<usize> = net.fluid.gauges.iter().filter(is_output).map(|gauge| gauge.0 as usize).collect();
        let read = network.transitions.iter().flat_map(|&flow| layout.graph.reads(net, flow));
        let mut inputs: Vec<usize> = read.map(|entry| entry as usize).collect();
        network.varying.iter().for_each(|(_, weight)| weight.for_each_place(&mut |entry| inputs.push(entry as usize)));
        inputs.sort_unstable();
        inputs.dedup();
        // A user's function need not give the same value twice.
        let fits = inputs.len().max(outputs.len()) + 2 * network.tanks.len() <= LONGEST_KEY && net.functions.is_empty();
        (fits && layout.curvature.is_none()).then(|| {
            inputs.retain(|entry| !outputs.contains(entry));
            let width = inputs.len() + 1 + outputs.len() + network.tanks.len();
            Self { inputs, outputs, table: Vec::new(), width, misses: 0 }
        })
    }

    /// Sets the slopes and gauges if the mode is known. Otherwise it clears the gauges, so that what is computed next
    /// does not depend on the past, and returns the slot for that.
    #[inline(always)]
    pub fn recall(&self, layout: &Layout, state: &mut [f64], slopes: &mut [f64]) -> Option<Slot> {
        let tanks = &layout.network.tanks;
        let boundaries = tanks.iter().fold(0, |bits, tank| {
            bits << 2 | i64::from(state[tank.place] <= 0.0) << 1 | i64::from(state[tank.place] >= tank.capacity)
        });
        let mixed =
            self.inputs.iter().fold(boundaries as u64, |mixed, &entry| mixed.rotate_left(11) ^ state[entry].to_bits());
        let hash = (mixed ^ mixed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - SLOT_BITS);
        let slot = Slot { start: hash as usize * self.width, boundaries: boundaries as f64 };
        let same = |all, (&entry, known): (&usize, &f64)| all & (state[entry] == *known);
        let is_known =
            |row: &&[f64]| self.inputs.iter().zip(*row).fold(row[self.inputs.len()] == slot.boundaries, same);
        let Some(row) = self.table.get(slot.start..slot.start + self.width).filter(is_known) else {
            self.outputs.iter().for_each(|&entry| state[entry] = 0.0);
            return Some(slot);
        };
        let known = &row[self.inputs.len() + 1..];
        self.outputs.iter().zip(known).for_each(|(&entry, &value)| state[entry] = value);
        tanks.iter().zip(&known[self.outputs.len()..]).for_each(|(tank, &slope)| slopes[tank.place] = slope);
        None
    }

    pub fn note(&mut self, layout: &Layout, slot: Slot, state: &[f64], slopes: &[f64]) {
        self.misses += 1;
        if self.misses < 1 << SLOT_BITS {
            return;
        }
        self.table.resize(self.width << SLOT_BITS, f64::NAN);
        let value = |&entry: &usize| state[entry];
        let mode = self.inputs.iter().map(value).chain([slot.boundaries]).chain(self.outputs.iter().map(value));
        let values = mode.chain(layout.network.tanks.iter().map(|tank| slopes[tank.place]));
        self.table[slot.start..].iter_mut().zip(values).for_each(|(cell, value)| *cell = value);
    }
}

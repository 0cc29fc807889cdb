//! The chances within each number of steps, which are computed upwards and used downwards (Barbot, 4.4.3).

use std::collections::BTreeMap;

use crate::rare::Vectors;
use crate::rare::guide::Guide;

pub struct Ladder<'a> {
    guide: &'a Guide,
    pace: Option<f64>,
    pub keeps: Vectors,
    block: usize,
    rungs: BTreeMap<usize, Vec<f64>>,
}

impl<'a> Ladder<'a> {
    /// For up to `top` steps. `Auto` keeps as many vectors as `memory` holds.
    pub fn new(guide: &'a Guide, pace: Option<f64>, top: usize, keeps: Vectors, memory: usize) -> Option<Self> {
        let block = top.isqrt() + 1;
        let needs = [
            (Vectors::All, top + 1),
            (Vectors::Sqrt, 2 * block + 1),
            (Vectors::Log, (top + 1).ilog2() as usize + 4),
            (Vectors::Last, 3),
        ];
        let allowed = needs.into_iter().filter(|need| keeps == Vectors::Auto || keeps == need.0);
        let keeps = allowed.into_iter().find(|need| need.1.saturating_mul(8 * guide.states() + 64) <= memory)?.0;
        Some(Self { guide, pace, keeps, block, rungs: BTreeMap::from([(0, guide.indicator())]) })
    }

    /// Makes the vector for `steps` ready, and returns the lowest number from which all up to it are.
    pub fn reach(&mut self, steps: usize) -> usize {
        if self.keeps != Vectors::All {
            self.rungs.split_off(&(steps + 1));
        }
        let highest = self.rungs.keys().next_back().copied().unwrap_or(0);
        for rung in highest + 1..=steps {
            let below = rung - 1;
            self.rungs.insert(rung, self.guide.step(&self.rungs[&below], self.pace));
            let is_kept = below == 0
                || match self.keeps {
                    Vectors::All | Vectors::Auto => true,
                    Vectors::Sqrt => below.is_multiple_of(self.block) || below / self.block == steps / self.block,
                    // The numbers that `steps` starts with, in binary.
                    Vectors::Log => steps - below < 1 << below.trailing_zeros(),
                    Vectors::Last => false,
                };
            if !is_kept {
                self.rungs.remove(&below);
            }
        }
        (0..=steps).rev().take_while(|rung| self.rungs.contains_key(rung)).last().unwrap_or(steps)
    }

    /// The vectors for this range of steps, which [`Ladder::reach`] has made ready.
    pub fn rungs(&self, steps: std::ops::RangeInclusive<usize>) -> Vec<&[f64]> {
        self.rungs.range(steps).map(|(_, values)| &values[..]).collect()
    }
}

//! Weighted choice in constant time, for weights that may be rounded up: the composition step of composition-rejection.

use super::SumTree;

/// A weight is rounded up to its exponent and two bits of its fraction, so by less than a quarter.
const DROPPED_BITS: u32 = 50;
const NOWHERE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
struct Seat {
    bin: u32,
    index: u32,
}

#[derive(Clone, Debug)]
struct Bin {
    weight: f64,
    items: Vec<u32>,
}

/// Items in bins, one bin for each rounded weight. A bin's total is a product, so no sum can drift.
#[derive(Clone, Debug)]
pub struct Bins {
    /// In the order of their first use.
    bins: Vec<Bin>,
    /// The bin of each rounded weight.
    by_weight: Vec<u32>,
    totals: SumTree,
    seats: Vec<Seat>,
    /// Each item that has moved, with its seat before. It is incomplete once it has `undo_limit` entries.
    undo: Vec<(u32, Seat)>,
    undo_limit: usize,
}

impl Bins {
    /// Room for `len` items, all of weight zero.
    pub fn new(len: usize) -> Self {
        Self {
            bins: Vec::new(),
            by_weight: vec![NOWHERE; 1 << (63 - DROPPED_BITS)],
            totals: SumTree::new(0),
            seats: vec![Seat { bin: NOWHERE, index: 0 }; len],
            undo: Vec::new(),
            undo_limit: len / 32,
        }
    }

    /// Gives an item at least this weight, which is not negative. Returns whether its rounded weight has changed.
    #[inline(always)]
    pub fn set(&mut self, item: u32, weight: f64) -> bool {
        let key = weight.abs().to_bits().div_ceil(1 << DROPPED_BITS);
        let mut bin = self.by_weight[key as usize];
        if bin == NOWHERE && key != 0 {
            bin = self.open(key);
        }
        let moves = bin != self.seats[item as usize].bin;
        if moves {
            self.relocate(item, bin);
        }
        moves
    }

    #[cold]
    fn open(&mut self, key: u64) -> u32 {
        self.by_weight[key as usize] = self.bins.len() as u32;
        self.bins.push(Bin { weight: f64::from_bits(key << DROPPED_BITS), items: Vec::new() });
        if self.bins.len() > self.totals.capacity() {
            self.totals = SumTree::new(self.totals.capacity() * 8);
            (0..self.bins.len() as u32).for_each(|bin| self.weigh(bin));
        }
        self.by_weight[key as usize]
    }

    fn relocate(&mut self, item: u32, bin: u32) {
        let old = self.seats[item as usize];
        if self.undo.len() < self.undo_limit {
            self.undo.push((item, old));
        }
        if let Some(Bin { items, .. }) = self.bins.get_mut(old.bin as usize) {
            items.swap_remove(old.index as usize);
            if let Some(&moved) = items.get(old.index as usize) {
                self.seats[moved as usize] = old;
            }
            self.weigh(old.bin);
        }
        self.seats[item as usize].bin = bin;
        if let Some(Bin { items, .. }) = self.bins.get_mut(bin as usize) {
            self.seats[item as usize].index = items.len() as u32;
            items.push(item);
            self.weigh(bin);
        }
    }

    fn weigh(&mut self, bin: u32) {
        let Bin { weight, items } = &self.bins[bin as usize];
        self.totals.set(bin, if items.is_empty() { 0.0 } else { weight * items.len() as f64 });
    }

    /// The sum of the rounded weights.
    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        self.totals.total()
    }

    /// Where the item in which `target` falls is kept, and its rounded weight. The total has just been found positive.
    #[inline(always)]
    pub fn pick(&self, target: f64) -> (&u32, f64) {
        let (bin, rest) = self.totals.pick(target);
        let Bin { weight, items } = &self.bins[bin as usize];
        (&items[((rest / weight) as u32 as usize).min(items.len() - 1)], *weight)
    }

    /// Becomes equal again to `origin`, of which this is a clone, down to the order within each bin.
    pub fn restore(&mut self, origin: &Self) {
        if self.undo.len() < self.undo_limit && origin.undo.is_empty() {
            while let Some((item, old)) = self.undo.pop() {
                if let Some(bin) = self.bins.get_mut(self.seats[item as usize].bin as usize) {
                    bin.items.pop();
                }
                if let Some(Bin { items, .. }) = self.bins.get_mut(old.bin as usize) {
                    let last = items.len();
                    items.push(item);
                    items.swap(old.index as usize, last);
                    self.seats[items[last] as usize].index = last as u32;
                }
                self.seats[item as usize] = old;
            }
        } else {
            self.bins.iter_mut().zip(&origin.bins).for_each(|(bin, origin)| bin.items.clone_from(&origin.items));
            self.seats.copy_from_slice(&origin.seats);
            self.undo.clear();
        }
        for bin in self.bins.drain(origin.bins.len()..) {
            self.by_weight[(bin.weight.to_bits() >> DROPPED_BITS) as usize] = NOWHERE;
        }
        if self.totals.capacity() == origin.totals.capacity() {
            self.totals.restore(&origin.totals);
        } else {
            self.totals = origin.totals.clone();
        }
    }

    /// Makes this a state that clones can be restored to cheaply.
    pub fn settle(&mut self) {
        self.undo = Vec::new();
        self.total();
    }
}

//! Weighted choice in constant time, for weights that may be rounded up: the composition step of composition-rejection.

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
    reciprocal: f64,
    items: Vec<u32>,
}

/// Items in bins, one bin for each rounded weight. A bin's total is a product, and sums are added up afresh, so none
/// can drift.
#[derive(Clone, Debug)]
pub struct Bins {
    /// In the order of their first use.
    bins: Vec<Bin>,
    /// The bin of each rounded weight.
    by_weight: Vec<u32>,
    /// The sum of the bins before each, and last that of all. It is out of date after the entry `summed`.
    sums: Vec<f64>,
    summed: usize,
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
            sums: vec![0.0],
            summed: 0,
            seats: vec![Seat { bin: NOWHERE, index: 0 }; len],
            undo: Vec::new(),
            undo_limit: len / 32,
        }
    }

    /// Gives an item at least this weight, which is not negative. If its rounded weight changes, returns the old and the
    /// new one.
    #[inline(always)]
    pub fn set(&mut self, item: u32, weight: f64) -> Option<[f64; 2]> {
        let key = weight.abs().to_bits().div_ceil(1 << DROPPED_BITS);
        let mut bin = self.by_weight[key as usize];
        if bin == NOWHERE && key != 0 {
            bin = self.open(key);
        }
        let old = self.seats[item as usize].bin;
        if bin == old {
            return None;
        }
        self.relocate(item, bin);
        Some([old, bin].map(|bin| self.bins.get(bin as usize).map_or(0.0, |bin| bin.weight)))
    }

    #[cold]
    fn open(&mut self, key: u64) -> u32 {
        let (bin, weight) = (self.bins.len() as u32, f64::from_bits(key << DROPPED_BITS));
        self.by_weight[key as usize] = bin;
        self.bins.push(Bin { weight, reciprocal: 1.0 / weight, items: Vec::new() });
        bin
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
        }
        self.seats[item as usize].bin = bin;
        self.summed = self.summed.min(bin.min(old.bin) as usize);
        if let Some(Bin { items, .. }) = self.bins.get_mut(bin as usize) {
            self.seats[item as usize].index = items.len() as u32;
            items.push(item);
        }
    }

    /// Brings the sums up to date, and returns that of all rounded weights.
    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        self.sums.truncate(self.summed + 1);
        let mut total = self.sums[self.summed];
        self.sums.extend(self.bins[self.summed..].iter().map(|Bin { weight, items, .. }| {
            total += if items.is_empty() { 0.0 } else { weight * f64::from(items.len() as u32) };
            total
        }));
        self.summed = self.bins.len();
        total
    }

    /// Finds the item in which each of up to `N` targets falls, and replaces the target by how far into that item's
    /// rounded weight it is. The targets are below the total that has just been found.
    ///
    /// It takes all targets through one short stage after another, so that the processor works on several at once.
    #[inline(always)]
    pub fn pick<const N: usize>(&self, targets: &mut [f64], items: &mut [u32; N]) {
        let mut bins = [0_u32; N];
        let mut width = self.bins.len() as u32;
        while width > 1 {
            let half = width / 2;
            for (bin, target) in bins.iter_mut().zip(&*targets) {
                *bin += half * u32::from(self.sums[(*bin + half) as usize] <= *target);
            }
            width -= half;
        }
        for ((target, index), &bin) in targets.iter_mut().zip(&mut *items).zip(&bins) {
            let Bin { reciprocal, items, .. } = &self.bins[bin as usize];
            *target -= self.sums[bin as usize];
            *index = ((*target * reciprocal) as u32).min(items.len() as u32 - 1);
        }
        for ((target, item), &bin) in targets.iter_mut().zip(items).zip(&bins) {
            let Bin { weight, items, .. } = &self.bins[bin as usize];
            *target = (*target - f64::from(*item) * weight).max(0.0);
            *item = items[*item as usize];
        }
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
        self.summed = 0;
    }

    /// Makes this a state that clones can be restored to cheaply.
    pub fn settle(&mut self) {
        self.undo = Vec::new();
    }
}

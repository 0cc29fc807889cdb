//! Weighted choice in logarithmic time.

use super::Tracked;

const WIDTH: usize = 8;

/// One cache line of sibling weights.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Node([f64; WIDTH]);

impl Node {
    #[inline(always)]
    fn sum(&self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + b) + (c + d)) + ((e + f) + (g + h))
    }

    /// The child in which `target` falls, and how far into it. The child's weight is not zero.
    #[inline(always)]
    fn pick(&self, target: f64) -> (usize, f64) {
        let mut before = [0.0; WIDTH];
        let (mut sum, mut child) = (0.0, 0);
        for (before, weight) in before.iter_mut().zip(self.0) {
            *before = sum;
            sum += weight;
            child += usize::from(sum <= target);
        }
        if child >= WIDTH {
            // Rounding has carried the target past the end.
            child = self.0.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        }
        (child, target - before[child])
    }
}

/// An 8-ary tree of sums. Each is added up afresh from its children, so it is a function of the leaves and cannot drift.
#[derive(Clone, Debug)]
pub struct SumTree {
    /// The leaves, then each level above them, and last the root.
    nodes: Tracked<Node>,
    /// Where each level starts in `nodes`.
    levels: Vec<u32>,
    /// The nodes of leaves whose ancestors are out of date.
    stale: Vec<u32>,
    total: f64,
}

impl SumTree {
    /// A tree of at least `len` zeros.
    pub fn new(len: usize) -> Self {
        let (mut levels, mut width) = (vec![0], len.div_ceil(WIDTH).max(1));
        let mut count = width;
        while width > 1 {
            levels.push(count as u32);
            width = width.div_ceil(WIDTH);
            count += width;
        }
        Self { nodes: Tracked::new(vec![Node::default(); count]), levels, stale: Vec::new(), total: 0.0 }
    }

    #[inline(always)]
    pub fn get(&self, leaf: u32) -> f64 {
        self.nodes[leaf as usize / WIDTH].0[leaf as usize % WIDTH]
    }

    #[inline(always)]
    pub fn set(&mut self, leaf: u32, weight: f64) {
        if self.get(leaf).to_bits() == weight.to_bits() {
            return;
        }
        let node = leaf / WIDTH as u32;
        self.nodes.unnoted()[node as usize].0[leaf as usize % WIDTH] = weight;
        if self.stale.last() != Some(&node) {
            self.nodes.note(node);
            self.stale.push(node);
        }
    }

    /// Brings the sums up to date, and returns that of all leaves.
    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        if !self.stale.is_empty() {
            self.mend();
        }
        self.total
    }

    fn mend(&mut self) {
        let mut stale = &mut self.stale[..];
        for pair in self.levels.windows(2) {
            let mut kept = 0;
            for index in 0..stale.len() {
                let node = stale[index];
                let parent = node / WIDTH as u32;
                let sum = self.nodes[(pair[0] + node) as usize].sum();
                self.nodes.at(pair[1] + parent).0[node as usize % WIDTH] = sum;
                let is_new = kept == 0 || stale[kept - 1] != parent;
                stale[kept] = parent;
                kept += usize::from(is_new);
            }
            stale = &mut stale[..kept];
        }
        self.stale.clear();
        self.total = self.nodes[self.nodes.len() - 1].sum();
    }

    /// The leaf in which `target` falls. [`total`](Self::total) has just been found positive.
    #[inline(always)]
    pub fn pick(&self, mut target: f64) -> u32 {
        let mut index = 0;
        for &start in self.levels.iter().rev() {
            let (child, rest) = self.nodes[start as usize + index].pick(target);
            (index, target) = (index * WIDTH + child, rest);
        }
        index as u32
    }

    /// Becomes equal again to `origin`, of which this is a clone.
    pub fn restore(&mut self, origin: &Self) {
        self.nodes.restore(&origin.nodes);
        self.stale.clone_from(&origin.stale);
        self.total = origin.total;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn sums_do_not_drift_and_no_zero_is_picked() {
        let mut stream = Stream::new(1, 0);
        for len in [1, 8, 9, 64, 65, 3000] {
            let origin = SumTree::new(len);
            let mut tree = origin.clone();
            for round in 0..2000 {
                let leaf = (stream.uniform() * len as f64) as u32;
                tree.set(leaf, if round % 3 == 0 { 0.0 } else { stream.uniform().powi(30) });
                let total = tree.total();
                for target in [0.0, stream.uniform() * total, total] {
                    assert!(total == 0.0 || tree.get(tree.pick(target)) > 0.0);
                }
                if round % 700 == 10 {
                    tree.restore(&origin);
                    assert!(tree.nodes.iter().all(|node| node.sum() == 0.0));
                }
            }
            (0..len as u32).for_each(|leaf| tree.set(leaf, 0.0));
            assert_eq!(tree.total(), 0.0);
        }
    }
}

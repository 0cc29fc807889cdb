//! Choices by weight, among items that come and go.

use super::index::NONE;
use crate::engine::method::is_rate;
use crate::engine::store::SumTree;
use crate::random::Stream;

/// A tree of sums that grows. Its size changes neither its total nor its choices.
#[derive(Clone)]
pub struct Weights {
    pub tree: SumTree,
    capacity: u32,
    /// All weights from here on are zero.
    end: u32,
}

impl Default for Weights {
    fn default() -> Self {
        Self { tree: SumTree::new(8), capacity: 8, end: 0 }
    }
}

impl Weights {
    /// A weight that is negative or infinite makes the total NaN.
    #[inline(always)]
    pub fn set(&mut self, item: u32, weight: f64) {
        while item >= self.capacity {
            self.grow();
        }
        self.end = self.end.max(item + 1);
        self.tree.set(item, if is_rate(weight) { weight + 0.0 } else { f64::NAN });
    }

    #[cold]
    fn grow(&mut self) {
        self.capacity *= 8;
        let old = std::mem::replace(&mut self.tree, SumTree::new(self.capacity as usize));
        (0..self.end).for_each(|item| self.tree.set(item, old.get(item)));
    }

    pub fn clear(&mut self) {
        (0..std::mem::take(&mut self.end)).for_each(|item| self.tree.set(item, 0.0));
        self.tree.total();
    }

    /// Where the total is not finite: an item with a bad weight, or else the heaviest.
    #[cold]
    pub fn culprit(&self) -> u32 {
        let is_worse =
            |item: u32, worst: u32| self.tree.get(item).is_nan() || self.tree.get(item) > self.tree.get(worst);
        (0..self.end).fold(0, |worst, item| if is_worse(item, worst) { item } else { worst })
    }
}

#[derive(Clone, Default)]
struct Level {
    priority: i32,
    items: Vec<u32>,
    /// By position in `items`.
    weights: Weights,
}

/// Items of which one with the highest priority is chosen, by weight.
#[derive(Clone, Default)]
pub struct Contest {
    /// By ascending priority. None is empty.
    levels: Vec<Level>,
    spare: Vec<Level>,
    /// For each item, its priority and its position, or `NONE`.
    seats: Vec<(i32, u32)>,
}

impl Contest {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.levels.is_empty()
    }

    pub fn clear(&mut self) {
        while let Some(&item) = self.levels.last().and_then(|level| level.items.last()) {
            self.remove(item);
        }
    }

    fn level(&self, priority: i32) -> usize {
        self.levels.partition_point(|level| level.priority < priority)
    }

    /// Adds an item, or gives it another weight. Its priority stays the same.
    pub fn set(&mut self, item: u32, priority: i32, weight: f64) {
        if self.seats.len() <= item as usize {
            self.seats.resize(item as usize + 1, (0, NONE));
        }
        let index = self.level(priority);
        if self.levels.get(index).is_none_or(|level| level.priority != priority) {
            self.levels.insert(index, Level { priority, ..self.spare.pop().unwrap_or_default() });
        }
        let (level, seat) = (&mut self.levels[index], &mut self.seats[item as usize]);
        if seat.1 == NONE {
            *seat = (priority, level.items.len() as u32);
            level.items.push(item);
        }
        level.weights.set(seat.1, weight);
    }

    pub fn remove(&mut self, item: u32) {
        let (priority, position) = std::mem::replace(&mut self.seats[item as usize], (0, NONE));
        let index = self.level(priority);
        let Level { items, weights, .. } = &mut self.levels[index];
        items.swap_remove(position as usize);
        let last = items.len() as u32;
        if let Some(&moved) = items.get(position as usize) {
            self.seats[moved as usize].1 = position;
            weights.set(position, weights.tree.get(last));
        }
        weights.set(last, 0.0);
        if last == 0 {
            // A level that is never chosen from would gather stale sums without end.
            weights.tree.total();
            self.spare.push(self.levels.remove(index));
        }
    }

    /// The winner of a contest that is not empty, or the item to blame for a bad sum.
    pub fn pick(&mut self, stream: &mut Stream) -> Result<u32, u32> {
        let Level { items, weights, .. } = self.levels.last_mut().expect("there is a rival");
        match weights.tree.total() {
            total if !total.is_finite() => Err(items[weights.culprit() as usize]),
            _ if items.len() == 1 => Ok(items[0]),
            total => Ok(items[weights.tree.pick(stream.uniform() * total) as usize]),
        }
    }
}

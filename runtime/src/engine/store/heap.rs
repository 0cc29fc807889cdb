//! A priority queue whose entries can be moved and removed.

const WIDTH: usize = 4;
const ABSENT: u32 = u32::MAX;

/// A 4-ary heap of numbered items, with the least key first.
#[derive(Clone, Debug, Default)]
pub struct Heap<K> {
    entries: Vec<(K, u32)>,
    positions: Vec<u32>,
}

impl<K: Copy + PartialOrd> Heap<K> {
    #[inline(always)]
    pub fn first(&self) -> Option<(K, u32)> {
        self.entries.first().copied()
    }

    #[inline(always)]
    pub fn key(&self, item: u32) -> Option<K> {
        let position = *self.positions.get(item as usize)?;
        self.entries.get(position as usize).map(|entry| entry.0)
    }

    pub fn entries(&self) -> &[(K, u32)] {
        &self.entries
    }

    /// Adds an item, or gives it a new key.
    pub fn set(&mut self, item: u32, key: K) {
        if self.positions.len() <= item as usize {
            self.positions.resize(item as usize + 1, ABSENT);
        }
        let mut position = self.positions[item as usize];
        if position == ABSENT {
            position = self.entries.len() as u32;
            self.entries.push((key, item));
        }
        self.settle(position as usize, (key, item));
    }

    /// Takes an item out, if it is in.
    pub fn remove(&mut self, item: u32) -> Option<K> {
        let key = self.key(item)?;
        let position = std::mem::replace(&mut self.positions[item as usize], ABSENT) as usize;
        let last = self.entries.pop()?;
        if position < self.entries.len() {
            self.settle(position, last);
        }
        Some(key)
    }

    pub fn clear(&mut self) {
        self.entries.drain(..).for_each(|(_, item)| self.positions[item as usize] = ABSENT);
    }

    /// Moves a hole up or down to where `entry` belongs, and fills it.
    fn settle(&mut self, mut hole: usize, entry: (K, u32)) {
        let start = hole;
        while hole > 0 && entry.0 < self.entries[(hole - 1) / WIDTH].0 {
            let parent = (hole - 1) / WIDTH;
            self.put(hole, self.entries[parent]);
            hole = parent;
        }
        while hole >= start && hole * WIDTH + 1 < self.entries.len() {
            let first = hole * WIDTH + 1;
            let earlier = |a: usize, b: usize| if self.entries[b].0 < self.entries[a].0 { b } else { a };
            let least = (first + 1..self.entries.len().min(first + WIDTH)).fold(first, earlier);
            if self.entries[least].0 >= entry.0 {
                break;
            }
            self.put(hole, self.entries[least]);
            hole = least;
        }
        self.put(hole, entry);
    }

    #[inline(always)]
    fn put(&mut self, position: usize, entry: (K, u32)) {
        self.entries[position] = entry;
        self.positions[entry.1 as usize] = position as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn the_least_key_is_always_first() {
        let mut stream = Stream::new(2, 0);
        let (mut heap, mut keys) = (Heap::default(), [None; 90]);
        for _ in 0..20_000 {
            let item = (stream.uniform() * 90.0) as usize;
            let key = (stream.uniform() < 0.7).then(|| stream.uniform());
            match key {
                Some(key) => heap.set(item as u32, key),
                None => assert_eq!(heap.remove(item as u32), keys[item]),
            }
            keys[item] = key;
            assert_eq!(heap.first().map(|first| first.0), keys.iter().flatten().copied().reduce(f64::min));
        }
    }
}

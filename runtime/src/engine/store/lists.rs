//! Lists and sets of indices.

/// Adds an item, the second argument, to a list, the first.
type Adder<'a> = &'a mut dyn FnMut(u32, u32);

/// Many short lists in one array.
#[derive(Clone, Debug, Default)]
pub struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// Builds `count` lists. `pairs` is called twice, and adds the same items both times.
    pub fn gather(count: usize, pairs: &mut dyn FnMut(Adder<'_>)) -> Self {
        let mut starts = vec![0; count + 2];
        pairs(&mut |list, _| starts[list as usize + 2] += 1);
        for index in 2..starts.len() {
            starts[index] += starts[index - 1];
        }
        let mut items = vec![0; starts[count + 1] as usize];
        if items.is_empty() {
            return Self::default();
        }
        pairs(&mut |list, item| {
            let next = &mut starts[list as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        Self { starts, items }
    }

    /// Whether every list is empty.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    #[inline(always)]
    pub fn get(&self, list: u32) -> &[u32] {
        match self.starts.get(list as usize..list as usize + 2) {
            Some(&[start, end]) => &self.items[start as usize..end as usize],
            _ => &[],
        }
    }
}

/// A set of indices, in the order of their insertion.
#[derive(Clone, Debug, Default)]
pub struct IndexSet {
    items: Vec<u32>,
    present: Vec<bool>,
}

impl IndexSet {
    /// An empty set, for indices below `end`.
    pub fn new(end: usize) -> Self {
        Self { items: Vec::new(), present: vec![false; end] }
    }

    #[inline(always)]
    pub fn insert(&mut self, index: u32) {
        if !std::mem::replace(&mut self.present[index as usize], true) {
            self.items.push(index);
        }
    }

    #[inline(always)]
    pub fn items(&self) -> &[u32] {
        &self.items
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.items.drain(..).for_each(|index| self.present[index as usize] = false);
    }
}

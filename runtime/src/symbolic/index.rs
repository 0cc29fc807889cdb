//! Sparse relations over colours: the tokens of each place, and the events of each transition.
//!
//! A row keeps its number for as long as it lasts, and every list is linked through the rows, so a step allocates
//! nothing. The order of a list follows from the run alone.

use super::value::{Colours, Pattern, WIDTH, all_of, are_equal, group_of};

pub const NONE: u32 = u32::MAX;
const FIRST_BUCKETS: usize = 32;
/// A link back from the first row of a list is to its head: this bit, one for the table of heads, and the position.
const HEAD: u32 = 1 << 31;
const TABLE_BIT: u32 = 30;

/// Odd numbers with no pattern, one for each position and one for the relation.
pub const FACTORS: [u64; WIDTH + 1] = {
    let (mut factors, mut index) = ([0x9e37_79b9_7f4a_7c15; WIDTH + 1], 1);
    while index <= WIDTH {
        factors[index] = scramble(factors[index - 1]) | 1;
        index += 1;
    }
    factors
};

#[inline(always)]
pub const fn scramble(word: u64) -> u64 {
    let product = (word ^ word >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
    product ^ product >> 32
}

/// A hash that is linear in the values, so that one can be taken out of it again.
#[inline(always)]
pub fn sum_of(relation: u32, values: &Colours) -> u64 {
    let first = u64::from(relation).wrapping_mul(FACTORS[WIDTH]);
    (0..WIDTH).fold(first, |sum, position| sum.wrapping_add((values[position] as u64).wrapping_mul(FACTORS[position])))
}

/// Puts an item at its number, which is at most one past the end.
#[inline(always)]
pub fn put<T>(items: &mut Vec<T>, number: u32, item: T) {
    match items.get_mut(number as usize) {
        Some(slot) => *slot = item,
        None => items.push(item),
    }
}

#[derive(Clone, Copy)]
pub struct Row {
    pub values: Colours,
    /// `NONE` once the row is gone.
    pub relation: u32,
    next: u32,
    pub sum: u64,
}

/// A hash table of rows, which may be equal.
#[derive(Clone)]
pub struct Rows {
    pub rows: Vec<Row>,
    buckets: Vec<u32>,
    spare: Vec<u32>,
}

impl Default for Rows {
    fn default() -> Self {
        Self { rows: Vec::new(), buckets: vec![NONE; FIRST_BUCKETS], spare: Vec::new() }
    }
}

impl Rows {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.spare.clear();
        self.buckets.truncate(FIRST_BUCKETS);
        self.buckets.fill(NONE);
    }

    pub fn count(&self) -> usize {
        self.rows.len() - self.spare.len()
    }

    #[inline(always)]
    fn bucket(&self, sum: u64) -> usize {
        scramble(sum) as usize & (self.buckets.len() - 1)
    }

    /// The first row with these values, or `NONE`.
    #[inline(always)]
    pub fn find(&self, relation: u32, values: &Colours) -> u32 {
        self.find_where(relation, values, |_| true)
    }

    #[inline(always)]
    pub fn find_where(&self, relation: u32, values: &Colours, test: impl Fn(u32) -> bool) -> u32 {
        let sum = sum_of(relation, values);
        let mut number = self.buckets[self.bucket(sum)];
        while let Some(row) = self.rows.get(number as usize) {
            if row.sum == sum && row.relation == relation && are_equal(&row.values, values) && test(number) {
                break;
            }
            number = row.next;
        }
        number
    }

    pub fn add(&mut self, relation: u32, values: &Colours) -> u32 {
        if 2 * self.count() >= self.buckets.len() {
            self.grow();
        }
        let (number, sum) = (self.spare.pop().unwrap_or(self.rows.len() as u32), sum_of(relation, values));
        let bucket = self.bucket(sum);
        let next = std::mem::replace(&mut self.buckets[bucket], number);
        put(&mut self.rows, number, Row { values: *values, relation, next, sum });
        number
    }

    #[cold]
    fn grow(&mut self) {
        let size = 4 * self.buckets.len();
        self.buckets.clear();
        self.buckets.resize(size, NONE);
        for number in 0..self.rows.len() {
            if self.rows[number].relation != NONE {
                let bucket = self.bucket(self.rows[number].sum);
                self.rows[number].next = std::mem::replace(&mut self.buckets[bucket], number as u32);
            }
        }
    }

    pub fn remove(&mut self, number: u32) {
        let row = &mut self.rows[number as usize];
        row.relation = NONE;
        let (next, sum) = (row.next, row.sum);
        let bucket = self.bucket(sum);
        let mut link = &mut self.buckets[bucket];
        while *link != number {
            let before = *link as usize;
            link = &mut self.rows[before].next;
        }
        *link = next;
        self.spare.push(number);
    }
}

#[derive(Clone, Copy)]
struct Relation {
    width: usize,
    /// For each position, its number among the columns of its class.
    columns: [u32; WIDTH],
    /// Its rows are listed by each named colour, as they always are by each group.
    lists_names: bool,
    count: u32,
}

/// A walk over rows, which may remove the one that it has just been given.
#[derive(Clone, Copy)]
pub struct Cursor {
    relation: u32,
    /// A node, or in the chain of a bucket a row.
    next: u32,
    is_chain: bool,
}

/// Rows, each on one list for each of its values and on one for its relation. It has a *node* for each of these.
#[derive(Clone, Default)]
pub struct Index {
    pub table: Rows,
    relations: Vec<Relation>,
    /// For each class, the relations and positions at which its groups can stand.
    pub columns: Vec<Vec<(u32, usize)>>,
    most_columns: usize,
    /// The low bits of a node are its position, or the width for the list of a relation. The others are its row.
    shift: u32,
    /// For each node, the previous and the next.
    links: Vec<[u32; 2]>,
    /// The first nodes: by relation, and then by group and column; and by a hash of a column and a named colour.
    heads: [Vec<u32>; 2],
    /// The buckets that the rows had when the second of those was made.
    buckets: usize,
}

impl Index {
    pub fn new(classes: usize) -> Self {
        Self { columns: vec![Vec::new(); classes], ..Self::default() }
    }

    /// Adds a relation with these classes at its positions. The index is then [cleared](Self::clear) before its use.
    pub fn declare(&mut self, classes: &[u32], lists_names: bool) {
        let (width, mut columns) = (classes.len(), [0; WIDTH]);
        for (position, &class) in classes.iter().enumerate() {
            let own = &mut self.columns[class as usize];
            columns[position] = own.len() as u32;
            own.push((self.relations.len() as u32, position));
            self.most_columns = self.most_columns.max(own.len());
        }
        self.relations.push(Relation { width, columns, lists_names: lists_names && width > 1, count: 0 });
        self.shift = self.shift.max((width + 1).next_power_of_two().ilog2());
    }

    pub fn clear(&mut self) {
        self.table.clear();
        self.relations.iter_mut().for_each(|relation| relation.count = 0);
        self.heads[0].clear();
        self.heads[0].resize(self.relations.len(), NONE);
        self.list_names();
    }

    #[inline(always)]
    pub fn count_of(&self, relation: u32) -> u32 {
        self.relations[relation as usize].count
    }

    #[inline(always)]
    pub fn row(&self, number: u32) -> &Row {
        &self.table.rows[number as usize]
    }

    #[inline(always)]
    fn group_head(&self, group: u32, column: usize) -> usize {
        self.relations.len() + group as usize * self.most_columns + column
    }

    /// Different colours and relations can share a list, but not two positions, so a row is on it only once.
    #[inline(always)]
    fn name_head(&self, relation: u32, position: usize, value: i64) -> usize {
        let hash = scramble((value as u64).wrapping_mul(FACTORS[0]).wrapping_add(u64::from(relation)));
        (hash as usize & (self.buckets - 1)) << self.shift | position
    }

    #[inline(always)]
    fn enlist(&mut self, node: u32, table: usize, head: usize) {
        let heads = &mut self.heads[table];
        if head >= heads.len() {
            heads.resize(2 * head + 1, NONE);
        }
        let next = std::mem::replace(&mut heads[head], node);
        self.links[node as usize] = [HEAD | (table as u32) << TABLE_BIT | head as u32, next];
        if let Some(next) = self.links.get_mut(next as usize) {
            next[0] = node;
        }
    }

    /// Makes the lists of the named colours anew, with as many buckets as the rows have.
    #[cold]
    fn list_names(&mut self) {
        self.buckets = self.table.buckets.len();
        self.heads[1].clear();
        for number in 0..self.table.rows.len() as u32 {
            let Row { relation, values, .. } = *self.row(number);
            let own = self.relations.get(relation as usize).filter(|own| own.lists_names);
            for position in (0..own.map_or(0, |own| own.width)).filter(|&x| group_of(values[x]).is_none()) {
                let head = self.name_head(relation, position, values[position]);
                self.enlist(number << self.shift | position as u32, 1, head);
            }
        }
    }

    pub fn add(&mut self, relation: u32, values: &Colours) -> u32 {
        let number = self.table.add(relation, values);
        let first = number << self.shift;
        if self.links.len() <= first as usize {
            self.links.resize((number as usize + 1) << self.shift, [NONE; 2]);
        }
        let own = &mut self.relations[relation as usize];
        own.count += 1;
        let Relation { width, columns, lists_names, .. } = *own;
        for position in 0..width.min(WIDTH) {
            let (node, value) = (first + position as u32, values[position]);
            match group_of(value) {
                Some(group) => self.enlist(node, 0, self.group_head(group, columns[position] as usize)),
                None if lists_names => self.enlist(node, 1, self.name_head(relation, position, value)),
                None => self.links[node as usize] = [NONE; 2],
            }
        }
        self.enlist(first + width as u32, 0, relation as usize);
        if self.buckets != self.table.buckets.len() {
            self.list_names();
        }
        number
    }

    pub fn remove(&mut self, number: u32) {
        let own = &mut self.relations[self.table.rows[number as usize].relation as usize];
        own.count -= 1;
        let (first, links) = ((number << self.shift) as usize, &mut self.links[..]);
        for node in first..first + own.width + 1 {
            let [previous, next] = links[node];
            if let Some(previous) = links.get_mut(previous as usize) {
                previous[1] = next;
            } else if previous != NONE {
                self.heads[(previous >> TABLE_BIT & 1) as usize][(previous % (1 << TABLE_BIT)) as usize] = next;
            }
            if let Some(next) = links.get_mut(next as usize) {
                next[0] = previous;
            }
        }
        self.table.remove(number);
    }

    /// The rows that have a group in one of the [columns](Self::columns) of its class, if there are any.
    #[inline(always)]
    pub fn column(&self, group: u32, column: usize) -> Option<Cursor> {
        let next = *self.heads[0].get(self.group_head(group, column)).filter(|&&next| next != NONE)?;
        Some(Cursor { relation: NONE, next, is_chain: false })
    }

    /// A short list with all the rows of a relation that match a pattern.
    #[inline]
    pub fn select(&self, relation: u32, pattern: &Pattern) -> Cursor {
        let own = &self.relations[relation as usize];
        if pattern.bound == all_of(own.width) {
            let next = self.table.buckets[self.table.bucket(sum_of(relation, &pattern.values))];
            return Cursor { relation, next, is_chain: true };
        }
        let usable = if own.lists_names { pattern.bound } else { pattern.bound & !pattern.named };
        let position = usable.trailing_zeros() as usize % WIDTH;
        let head = match group_of(pattern.values[position]) {
            _ if usable == 0 => self.heads[0].get(relation as usize),
            Some(group) => self.heads[0].get(self.group_head(group, own.columns[position] as usize)),
            None => self.heads[1].get(self.name_head(relation, position, pattern.values[position])),
        };
        Cursor { relation, next: head.copied().unwrap_or(NONE), is_chain: false }
    }

    /// The next row of a list.
    #[inline(always)]
    pub fn next(&self, cursor: &mut Cursor) -> Option<u32> {
        let this = cursor.next;
        if cursor.is_chain {
            cursor.next = self.table.rows.get(this as usize)?.next;
            return Some(this);
        }
        cursor.next = self.links.get(this as usize)?[1];
        Some(this >> self.shift)
    }

    #[inline(always)]
    pub fn next_match(&self, cursor: &mut Cursor, pattern: &Pattern) -> Option<u32> {
        loop {
            let number = self.next(cursor)?;
            let row = self.row(number);
            if row.relation == cursor.relation && pattern.matches(&row.values) {
                return Some(number);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::value::member;
    use super::*;
    use crate::random::Stream;

    #[test]
    fn a_selection_has_just_the_rows_that_match() {
        let (mut index, mut stream, mut live) = (Index::new(1), Stream::new(3, 0), Vec::new());
        index.declare(&[0, 0, 0], true);
        index.declare(&[0, 0, 0], false);
        index.clear();
        let mut below = |n: usize| (stream.uniform() * n as f64) as usize;
        for _ in 0..3000 {
            let (relation, mut values, mut pattern) = (below(2) as u32, [0; WIDTH], Pattern::default());
            for (position, value) in values[..3].iter_mut().enumerate() {
                *value = [-1, 0, 7, member(0), member(5)][below(5)];
                pattern = if below(2) == 0 { pattern.with(position, *value) } else { pattern };
            }
            if below(5) < 2 && !live.is_empty() {
                index.remove(live.swap_remove(below(live.len())));
            } else {
                live.push(index.add(relation, &values));
            }
            let mut cursor = index.select(relation, &pattern);
            let found: Vec<u32> = std::iter::from_fn(|| index.next_match(&mut cursor, &pattern)).collect();
            let fits = |row: &&u32| index.row(**row).relation == relation && pattern.matches(&index.row(**row).values);
            assert_eq!(found.len(), live.iter().filter(fits).count());
            assert!(live.iter().filter(fits).all(|row| found.contains(row)));
        }
    }
}

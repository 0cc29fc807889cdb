//! A symbolic marking: sparse tokens over named colours and groups, which split and merge.

use super::index::{FACTORS, Index, NONE, put, scramble};
use super::members::{Members, NEW, Share};
use super::tables::Tables;
use super::value::{Colours, bits, group_of, groups_in, member};

const FIRST_BUCKETS: usize = 64;

/// What finds the twins of a group: those of its cell that have the same tokens.
#[derive(Clone, Copy)]
struct Signature {
    /// A hash of its cell and its tokens, with itself left out.
    hash: u64,
    /// The components of tokens that are this group.
    occurrences: u32,
    next: u32,
    /// No two groups that are filed are twins. The others are touched, or gone.
    is_filed: bool,
}

#[derive(Clone)]
pub struct Marking {
    pub tokens: Index,
    /// For each row of `tokens`, its count and a bit for each position that is a group.
    counts: Vec<f64>,
    groups: Vec<u8>,
    /// The tokens on each declared place.
    pub totals: Vec<f64>,
    pub members: Members,
    signatures: Vec<Signature>,
    /// The filed groups, by their hashes.
    buckets: Vec<u32>,
    filed: usize,
    touched: Vec<u32>,
}

impl Marking {
    pub fn new(tokens: Index) -> Self {
        let (counts, groups, totals, members) = (Vec::new(), Vec::new(), Vec::new(), Members::default());
        Self { tokens, counts, groups, totals, members, signatures: vec![], buckets: vec![], filed: 0, touched: vec![] }
    }

    /// Goes back to the initial marking.
    pub fn restart(&mut self, tables: &Tables) {
        let program = tables.program();
        self.tokens.clear();
        self.totals.clone_from(&tables.totals);
        self.members.clear(program.classes.len());
        self.buckets.clear();
        self.buckets.resize(FIRST_BUCKETS, NONE);
        self.filed = 0;
        self.touched.clear();
        for &(class, subclass, count) in &program.groups {
            let (example, cell) = program.classes[class as usize].subclasses[subclass as usize];
            let group = self.members.add(class, cell, example, Share { subclass, count, nameless: count });
            self.sign(group);
        }
        program.tokens.iter().for_each(|(place, colour, count)| self.add(*place, colour, groups_in(colour), *count));
    }

    /// The tokens of a row, which may be `NONE`.
    #[inline(always)]
    pub fn count(&self, row: u32) -> f64 {
        self.counts.get(row as usize).copied().unwrap_or(0.0)
    }

    /// Changes the tokens of a colour, whose row may be `NONE`. `groups` has a bit for each position that is one.
    #[inline(always)]
    pub fn set(&mut self, row: u32, place: u32, colour: &Colours, groups: u8, count: f64) {
        if row == NONE {
            return self.add(place, colour, groups, count);
        }
        self.tally(row, groups, false);
        self.counts[row as usize] = count;
        if count == 0.0 { self.tokens.remove(row) } else { self.tally(row, groups, true) }
    }

    fn add(&mut self, place: u32, colour: &Colours, groups: u8, count: f64) {
        let row = self.tokens.add(place, colour);
        put(&mut self.counts, row, count);
        put(&mut self.groups, row, groups);
        self.tally(row, groups, true);
    }

    /// Adds a token to the signatures of its groups, or takes it out.
    #[inline(always)]
    fn tally(&mut self, number: u32, groups: u8, is_added: bool) {
        let sign = if is_added { 1 } else { u64::MAX };
        for position in bits(groups) {
            let row = self.tokens.row(number);
            let Some(group) = group_of(row.values[position]) else { continue };
            // The position takes the place of the group.
            let others = row.sum.wrapping_sub((row.values[position] as u64 - 1).wrapping_mul(FACTORS[position]));
            let hash = scramble(others ^ self.counts[number as usize].to_bits());
            let signature = &mut self.signatures[group as usize];
            let old = signature.hash;
            signature.hash = old.wrapping_add(hash.wrapping_mul(sign));
            signature.occurrences = signature.occurrences.wrapping_add(sign as u32);
            if signature.is_filed {
                self.unfile(group, old);
                self.touched.push(group);
            }
        }
    }

    /// Gives a new group the signature of one without tokens.
    fn sign(&mut self, index: u32) {
        let group = &self.members.groups[index as usize];
        let hash = scramble(u64::from(group.class) << 32 | u64::from(group.cell));
        put(&mut self.signatures, index, Signature { hash, occurrences: 0, next: NONE, is_filed: false });
        self.touched.push(index);
    }

    #[inline(always)]
    fn bucket(&self, group: u32) -> usize {
        self.signatures[group as usize].hash as usize & (self.buckets.len() - 1)
    }

    fn file(&mut self, group: u32) {
        let bucket = self.bucket(group);
        let signature = &mut self.signatures[group as usize];
        (signature.next, signature.is_filed) = (std::mem::replace(&mut self.buckets[bucket], group), true);
        self.filed += 1;
        if 2 * self.filed > self.buckets.len() {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![NONE; 4 * self.buckets.len()];
        self.filed = 0;
        for mut group in std::mem::replace(&mut self.buckets, larger) {
            while let Some(&Signature { next, .. }) = self.signatures.get(group as usize) {
                self.file(std::mem::replace(&mut group, next));
            }
        }
    }

    /// `hash` is the one that it was filed under.
    fn unfile(&mut self, group: u32, hash: u64) {
        let (bucket, signature) = (hash as usize & (self.buckets.len() - 1), &mut self.signatures[group as usize]);
        signature.is_filed = false;
        let (next, mut link) = (signature.next, &mut self.buckets[bucket]);
        while *link != group {
            let before = *link as usize;
            link = &mut self.signatures[before].next;
        }
        *link = next;
        self.filed -= 1;
    }

    /// Gives one member of a group of several a group of its own, with the same tokens.
    pub fn split(&mut self, from: u32, subclass: u32, individual: u32) -> u32 {
        let new = self.members.detach(from, subclass, individual);
        self.sign(new);
        let class = self.members.groups[from as usize].class;
        // One position at a time, so that a token with the group in several gets every combination.
        for column in 0..self.tokens.columns[class as usize].len() {
            let Some(mut cursor) = self.tokens.column(from, column) else { continue };
            let (_, position) = self.tokens.columns[class as usize][column];
            while let Some(number) = self.tokens.next(&mut cursor) {
                let mut row = *self.tokens.row(number);
                row.values[position] = member(new);
                self.add(row.relation, &row.values, self.groups[number as usize], self.counts[number as usize]);
            }
        }
        new
    }

    /// A hash finds the candidates, and their tokens decide.
    fn are_twins(&self, a: u32, b: u32) -> bool {
        let [own, other] = [a, b].map(|index| (&self.signatures[index as usize], &self.members.groups[index as usize]));
        let class = own.1.class;
        if (own.0.hash, own.0.occurrences, class, own.1.cell)
            != (other.0.hash, other.0.occurrences, other.1.class, other.1.cell)
        {
            return false;
        }
        for column in 0..self.tokens.columns[class as usize].len() {
            let Some(mut cursor) = self.tokens.column(a, column) else { continue };
            let (_, position) = self.tokens.columns[class as usize][column];
            while let Some(number) = self.tokens.next(&mut cursor) {
                let mut row = *self.tokens.row(number);
                row.values[position] = member(b);
                if self.count(self.tokens.table.find(row.relation, &row.values)) != self.counts[number as usize] {
                    return false;
                }
            }
        }
        true
    }

    /// Merges each touched group with its twin, if it has one.
    pub fn merge(&mut self, tables: &Tables) {
        while let Some(group) = self.touched.pop() {
            let mut other = self.buckets[self.bucket(group)];
            while other != NONE && !self.are_twins(group, other) {
                other = self.signatures[other as usize].next;
            }
            if other == NONE {
                self.file(group);
                continue;
            }
            // The one that stays keeps its events and its individuals.
            let [own, its] = [group, other].map(|index| &self.members.groups[index as usize]);
            let class = own.class;
            let (keeper, twin) = if (own.news & NEW == 0, own.size) > (its.news & NEW == 0, its.size) {
                self.unfile(other, self.signatures[other as usize].hash);
                self.file(group);
                (group, other)
            } else {
                (other, group)
            };
            for column in 0..self.tokens.columns[class as usize].len() {
                let Some(mut cursor) = self.tokens.column(twin, column) else { continue };
                while let Some(number) = self.tokens.next(&mut cursor) {
                    self.tally(number, self.groups[number as usize], false);
                    self.tokens.remove(number);
                }
            }
            let binders = &tables.binders[class as usize];
            self.members.unite(keeper, twin, binders.most, binders.is_asked);
        }
    }
}

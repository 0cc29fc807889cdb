//! A set of markings, packed into as few bits as their counts need, and numbered as they arrive.

/// Where one entry of the state lies in a key.
#[derive(Clone, Copy)]
struct Field {
    slot: u32,
    word: u32,
    shift: u8,
    bits: u8,
}

/// After so many widenings of single fields, all of one width are widened together, so that repacking stays cheap.
const SINGLE_WIDENINGS: u32 = 64;
const FIRST_BUCKETS: usize = 64;

#[derive(Clone)]
pub struct Markings {
    fields: Vec<Field>,
    words: usize,
    keys: Vec<u64>,
    /// Open addressing. A bucket has the top half of a hash, and then one more than the number of a marking.
    buckets: Vec<u64>,
    key: Vec<u64>,
    widenings: u32,
}

impl Markings {
    /// The most markings that can be numbered.
    pub const MOST: usize = 1 << 30;

    /// A set that tells states apart by these entries, which hold whole numbers.
    pub fn new(slots: impl IntoIterator<Item = u32>) -> Self {
        let mut fields: Vec<Field> = slots.into_iter().map(|slot| Field { slot, word: 0, shift: 0, bits: 1 }).collect();
        let words = lay_out(&mut fields);
        Self { fields, words, keys: Vec::new(), buckets: vec![0; FIRST_BUCKETS], key: Vec::new(), widenings: 0 }
    }

    pub fn count(&self) -> usize {
        self.keys.len() / self.words
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.buckets.fill(0);
    }

    pub fn bytes(&self) -> usize {
        8 * (self.keys.len() + self.buckets.len())
    }

    /// Writes a marking into its entries of `state`.
    #[inline]
    pub fn read(&self, index: u32, state: &mut [f64]) {
        let key = self.key_of(index);
        for field in &self.fields {
            state[field.slot as usize] = field.get(key) as i64 as f64;
        }
    }

    /// The number of a marking, if it is here. `key` is room to work in.
    #[inline]
    pub fn find(&self, state: &[f64], key: &mut Vec<u64>) -> Option<u32> {
        self.pack(state, key).then(|| self.search(key, hash(key)).ok())?
    }

    /// The number of a marking, which is the next one if the marking is new.
    #[inline]
    pub fn insert(&mut self, state: &[f64]) -> u32 {
        let mut key = std::mem::take(&mut self.key);
        while !self.pack(state, &mut key) {
            self.widen(state);
        }
        let hash = hash(&key);
        let index = self.search(&key, hash).unwrap_or_else(|bucket| {
            let index = self.count() as u32;
            self.keys.extend_from_slice(&key);
            self.buckets[bucket] = hash << 32 | u64::from(index + 1);
            if 3 * self.count() > 2 * self.buckets.len() {
                self.rehash(2 * self.buckets.len());
            }
            index
        });
        self.key = key;
        index
    }

    #[inline(always)]
    fn key_of(&self, index: u32) -> &[u64] {
        &self.keys[index as usize * self.words..][..self.words]
    }

    /// Returns whether every count fits its field.
    #[inline(always)]
    fn pack(&self, state: &[f64], key: &mut Vec<u64>) -> bool {
        key.clear();
        let (mut word, mut excess) = (0, 0);
        for field in &self.fields {
            if field.word as usize > key.len() {
                key.push(std::mem::take(&mut word));
            }
            let tokens = state[field.slot as usize] as i64 as u64;
            excess |= tokens >> field.bits;
            word |= tokens << field.shift;
        }
        key.push(word);
        excess == 0
    }

    /// The number of a key, or else the free bucket where it belongs.
    #[inline(always)]
    fn search(&self, key: &[u64], hash: u64) -> Result<u32, usize> {
        let mask = self.buckets.len() - 1;
        let mut at = hash as usize & mask;
        loop {
            let bucket = self.buckets[at];
            if bucket == 0 {
                return Err(at);
            }
            if bucket >> 32 == hash && self.key_of(bucket as u32 - 1).iter().eq(key) {
                return Ok(bucket as u32 - 1);
            }
            at = (at + 1) & mask;
        }
    }

    fn rehash(&mut self, size: usize) {
        self.buckets = Vec::new();
        self.buckets = vec![0; size];
        for (index, key) in (1..).zip(self.keys.chunks(self.words)) {
            let hash = hash(key);
            let mut at = hash as usize & (size - 1);
            while self.buckets[at] != 0 {
                at = (at + 1) & (size - 1);
            }
            self.buckets[at] = hash << 32 | index;
        }
    }

    #[cold]
    fn widen(&mut self, state: &[f64]) {
        let (old, old_words) = (self.fields.clone(), self.words);
        self.widenings += 1;
        for (index, narrow) in old.iter().enumerate() {
            let needed = (u64::BITS - (state[narrow.slot as usize] as u64).leading_zeros()) as u8;
            if needed > self.fields[index].bits {
                let along = if self.widenings > SINGLE_WIDENINGS { 0..old.len() } else { index..index + 1 };
                let alike = self.fields[along].iter_mut().filter(|field| field.bits == narrow.bits);
                alike.for_each(|field| field.bits = needed + 1);
            }
        }
        self.words = lay_out(&mut self.fields);
        let mut keys = vec![0; self.keys.len() / old_words * self.words];
        for (key, old_key) in keys.chunks_mut(self.words).zip(self.keys.chunks(old_words)) {
            for (field, old) in self.fields.iter().zip(&old) {
                key[field.word as usize] |= old.get(old_key) << field.shift;
            }
        }
        self.keys = keys;
        self.rehash(self.buckets.len());
    }
}

impl Field {
    #[inline(always)]
    fn get(self, key: &[u64]) -> u64 {
        key[self.word as usize] >> self.shift & ((1 << self.bits) - 1)
    }
}

/// Places the fields so that none straddles two words, and returns the number of words.
fn lay_out(fields: &mut [Field]) -> usize {
    let (mut word, mut shift) = (0, 0);
    for field in fields {
        if shift + field.bits > 64 {
            (word, shift) = (word + 1, 0);
        }
        (field.word, field.shift) = (word, shift);
        shift += field.bits;
    }
    word as usize + 1
}

/// A hash of 32 bits.
#[inline(always)]
fn hash(key: &[u64]) -> u64 {
    let fold = |hash: u64, word: &u64| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    fold(key.iter().fold(0x2545_f491_4f6c_dd1d, fold), &0) >> 32
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::random::Stream;

    #[test]
    fn markings_keep_their_numbers_as_fields_widen() {
        let (mut stream, mut markings, mut known) = (Stream::new(1, 0), Markings::new(0..40), HashMap::new());
        let mut state = vec![0.0; 40];
        for step in 0..20_000 {
            let most = 2_f64.powi(step / 380 + 1);
            state[(stream.uniform() * 40.0) as usize] = (stream.uniform().powi(9) * most).floor();
            let next = known.len() as u32;
            let number = *known.entry(state.iter().map(|&x| x as u64).collect::<Vec<_>>()).or_insert(next);
            assert_eq!(markings.find(&state, &mut Vec::new()), (number < next).then_some(number));
            assert_eq!(markings.insert(&state), number);
        }
        for (marking, number) in known {
            markings.read(number, &mut state);
            assert!(state.iter().map(|&x| x as u64).eq(marking));
        }
    }
}

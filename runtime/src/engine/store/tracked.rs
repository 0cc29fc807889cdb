//! An array that a short run can put back without paying for all of it.

use std::ops::Deref;

/// An array of up to this many bytes is always copied whole.
const SMALL: usize = 8192;

/// An array that notes which entries are written, until so many are that copying it whole is as cheap.
#[derive(Clone, Debug, Default)]
pub struct Tracked<T> {
    values: Vec<T>,
    written: Vec<u32>,
    /// When `written` is this long, it is incomplete.
    limit: usize,
}

impl<T: Copy> Tracked<T> {
    pub fn new(values: Vec<T>) -> Self {
        let bytes = size_of_val(&values[..]);
        Self { values, written: Vec::new(), limit: if bytes > SMALL { bytes / 128 } else { 0 } }
    }

    /// Whether writes still have to be noted.
    #[inline(always)]
    pub fn is_tracking(&self) -> bool {
        self.written.len() < self.limit
    }

    #[inline(always)]
    pub fn note(&mut self, index: u32) {
        if self.is_tracking() {
            self.written.push(index);
        }
    }

    #[inline(always)]
    pub fn at(&mut self, index: u32) -> &mut T {
        self.note(index);
        &mut self.values[index as usize]
    }

    /// The entries, for a caller that will [`note`](Self::note) those that it changes.
    #[inline(always)]
    pub fn unnoted(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// Becomes equal again to `origin`, of which this is a clone.
    pub fn restore(&mut self, origin: &Self) {
        if self.is_tracking() {
            self.written.iter().for_each(|&index| self.values[index as usize] = origin.values[index as usize]);
        } else {
            self.values.copy_from_slice(&origin.values);
        }
        self.written.clear();
    }
}

impl<T> Deref for Tracked<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values
    }
}

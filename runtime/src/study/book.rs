//! What is known of a study so far, as JSON texts.

use std::collections::BTreeMap;
use std::ops::Range;

/// Each entry belongs to a setting, by its number from 0.
#[derive(Clone, Debug, Default)]
pub struct Book {
    /// By setting, key and first run: the end of the runs, and their piece.
    pub ranges: BTreeMap<(usize, String, u64), (u64, String)>,
    /// By setting and key.
    pub memos: BTreeMap<(usize, String), String>,
}

impl Book {
    /// The end and the pieces of a stretch at the start of `runs` that every key has.
    pub(super) fn find(&self, setting: usize, keys: &[String], runs: Range<u64>) -> Option<(u64, Vec<&str>)> {
        let entry = |key: &String| self.ranges.get(&(setting, key.clone(), runs.start));
        let entries: Vec<_> = keys.iter().map(entry).collect::<Option<_>>()?;
        let end = entries.first()?.0;
        let fits = runs.start < end && end <= runs.end && entries.iter().all(|entry| entry.0 == end);
        fits.then(|| (end, entries.iter().map(|entry| entry.1.as_str()).collect()))
    }

    /// Where the next entry of a key starts, after the first of `runs` and at most at their end.
    pub(super) fn next_start(&self, setting: usize, key: &str, runs: Range<u64>) -> u64 {
        let mut later =
            self.ranges.range((setting, key.to_owned(), runs.start + 1)..(setting, key.to_owned(), runs.end));
        later.next().map_or(runs.end, |((_, _, start), _)| *start)
    }

    /// Drops all that led to a setting's results.
    pub(super) fn forget(&mut self, setting: usize) {
        let ranges = self.ranges.range((setting, String::new(), 0)..(setting + 1, String::new(), 0));
        let ranges: Vec<_> = ranges.map(|(key, _)| key.clone()).collect();
        ranges.iter().for_each(|key| _ = self.ranges.remove(key));
        let memos = self.memos.range((setting, String::new())..(setting + 1, String::new()));
        let memos: Vec<_> = memos.map(|(key, _)| key.clone()).collect();
        memos.iter().for_each(|key| _ = self.memos.remove(key));
    }

    pub fn extend(&mut self, other: Self) {
        self.ranges.extend(other.ranges);
        self.memos.extend(other.memos);
    }
}

//! When a search or a solution has to end early.

use std::time::Instant;

use super::Trouble;
use crate::ensemble::interrupted;

/// The default never passes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deadline {
    at: Option<Instant>,
    heeds_signals: bool,
}

impl Deadline {
    /// This time, or an interruption if that comes first.
    pub fn new(at: Option<Instant>) -> Self {
        Self { at, heeds_signals: true }
    }

    pub fn has_passed(self) -> bool {
        (self.heeds_signals && interrupted()) || self.at.is_some_and(|at| Instant::now() > at)
    }

    pub fn check(self) -> Result<(), Trouble> {
        if self.has_passed() { Err(Trouble::Stopped) } else { Ok(()) }
    }
}

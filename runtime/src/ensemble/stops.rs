//! What ends a batch before its last run.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::Instant;

#[derive(Clone, Copy, Debug, Default)]
pub struct Stops {
    /// The whole batch is given up soon after this.
    pub deadline: Option<Instant>,
    /// No run starts after this, and those under way end. The runs that were made are an unbroken prefix.
    pub pause: Option<Instant>,
    pub on_interrupt: OnInterrupt,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnInterrupt {
    #[default]
    GoOn,
    Pause,
    GiveUp,
}

/// Only the command line sets it.
static SIGNAL: AtomicU8 = AtomicU8::new(0);

/// Asks every analysis of this process to end with what it has.
pub fn interrupt(signal: u8) {
    SIGNAL.store(signal, Relaxed);
}

/// The number of the signal that interrupted the process, if any did.
pub fn interruption() -> Option<u8> {
    Some(SIGNAL.load(Relaxed)).filter(|&signal| signal != 0)
}

#[inline]
pub fn interrupted() -> bool {
    SIGNAL.load(Relaxed) != 0
}

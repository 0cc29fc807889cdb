//! The limits that stop a small file from asking for endless time or memory, and that no option sets.

use std::sync::LazyLock;

use crate::diagnostic::Diagnostic;
use crate::source::Span;

/// Any more, and written-out definitions would not fit among the sources.
const HIGHEST_FACTOR: usize = 16;

/// A limit at its usual value, which the environment can multiply.
#[derive(Clone, Copy)]
pub struct Limit {
    usual: usize,
    unit: &'static str,
}

impl Limit {
    pub const fn new(usual: usize, unit: &'static str) -> Self {
        Self { usual, unit }
    }

    pub fn get(self) -> usize {
        static FACTOR: LazyLock<usize> = LazyLock::new(|| {
            let asked = std::env::var("TALLOW_LIMIT_FACTOR").ok().and_then(|factor| factor.trim().parse().ok());
            asked.unwrap_or(1).clamp(1, HIGHEST_FACTOR)
        });
        self.usual.saturating_mul(*FACTOR)
    }

    /// The message for when `what` has passed the limit.
    pub fn refusal(self, what: &str) -> String {
        format!(
            "{what} passes the limit of {} {}; `TALLOW_LIMIT_FACTOR` in the environment multiplies that, by up to {HIGHEST_FACTOR}",
            self.get(),
            self.unit
        )
    }

    pub(crate) fn check(self, amount: usize, what: &str, span: Span) -> Result<(), Diagnostic> {
        if amount > self.get() { Err(Diagnostic::error(span, self.refusal(what))) } else { Ok(()) }
    }
}

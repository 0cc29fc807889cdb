//! Deterministic, general and scheduled transitions.

mod schedule;
mod timers;

pub(crate) use schedule::SLACK;
pub use schedule::{Schedule, tidy};
pub use timers::{Timers, check_delay};

//! HASL: follows a run with an automaton, and measures the runs that it accepts.

mod glide;
mod study;
pub(crate) mod valuation;
pub(crate) mod walk;

pub(crate) use study::study;
pub(crate) use valuation::ROUNDING;
pub(crate) use walk::INSTANT_LIMIT;

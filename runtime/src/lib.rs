//! Engines, monitors and statistics for the simulators that Tallow generates.
//!
//! Programs use this through the `tallow` crate. The modules here serve the compiler and generated code, and may change
//! in any release.

#![deny(unsafe_code)]

mod automaton;
#[cfg(feature = "commands")]
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod csv;
#[doc(hidden)]
pub mod engine;
#[doc(hidden)]
pub mod ensemble;
#[doc(hidden)]
pub mod error;
#[doc(hidden)]
pub mod exact;
#[doc(hidden)]
pub mod fluid;
#[doc(hidden)]
pub mod generated;
#[doc(hidden)]
pub mod lanes;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod monitor;
#[doc(hidden)]
pub mod net;
#[doc(hidden)]
pub mod numeric;
#[doc(hidden)]
pub mod output;
#[doc(hidden)]
pub mod random;
#[doc(hidden)]
pub mod rare;
#[doc(hidden)]
pub mod simulate;
#[doc(hidden)]
pub mod stats;
#[doc(hidden)]
pub mod study;
#[doc(hidden)]
pub mod symbolic;
#[doc(hidden)]
pub mod tree;
#[doc(hidden)]
pub mod verify;
#[doc(hidden)]
pub mod watch;

pub use engine::Engine;
pub use error::{Error, Fault};
pub use lanes::Simd;

/// The path and the text of each file of this package.
#[cfg(feature = "sources")]
#[doc(hidden)]
pub const SOURCES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

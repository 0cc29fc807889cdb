//! Tallow.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod build;
mod embed;
#[doc(hidden)]
pub mod private;

pub use embed::{Firing, Marking, Model, Net, Places, Run, Series, Simulation, Trajectories};
#[cfg(feature = "macros")]
pub use tallow_macros::{include_net, net};
pub use tallow_runtime::{Engine, Error, Fault, Simd};

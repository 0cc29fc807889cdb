//! The simulation of nets with continuous places.

mod separate;

pub use separate::{Claims, separate};

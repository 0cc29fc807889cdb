//! The exact methods. All give the stochastic transitions the same law, at different costs.

mod direct;
mod optimised;

pub use direct::Direct;
pub use optimised::OptimisedDirect;

//! The exact methods. All give the stochastic transitions the same law, at different costs.

mod candidates;
mod direct;
mod first_reaction;
mod gates;
mod next_reaction;
mod optimised;
mod rejection;

pub use direct::Direct;
pub use first_reaction::FirstReaction;
pub use next_reaction::NextReaction;
pub use optimised::OptimisedDirect;
pub use rejection::Rejection;

//! Tallow's compiler: from the text of a coloured stochastic Petri net to Rust.

#![forbid(unsafe_code)]

pub mod emit;
pub mod formula;
pub mod plan;

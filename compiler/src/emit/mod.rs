//! From the tables of a net to Rust.

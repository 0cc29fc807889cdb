//! Nets that are simulated without unfolding, against the exact solution of their unfolding and closed forms.

#[path = "../common/mod.rs"]
mod common;

mod classes;
mod examples;
mod harness;
mod random_nets;
mod semantics;
mod sparse;
mod timers;

//! The exact solver, judged against closed forms, simulation and published values.

#[path = "../common/mod.rs"]
mod common;

mod closed_forms;
mod corpus;
mod harness;
mod limits;
mod random_nets;
mod stiff;

//! The scalar engines, judged against closed forms and against each other. All nets are interpreted.

#[path = "../common/mod.rs"]
mod common;

mod agreement;
mod corpus;
mod distributions;
mod faults;
mod features;
mod harness;
mod leaping;
mod random_nets;
mod runs;
mod stochastic;
mod thinning;
mod timers;

//! Formulas, from their text to the printed answer, against closed forms and plain oracles.

mod command;
#[path = "../common/mod.rs"]
mod common;
mod corpus;
mod coverage;
mod distributions;
mod harness;
mod long_run;
mod oracle;
mod paths;
mod rewards;
mod statistics;
mod syntax;
mod unbounded;

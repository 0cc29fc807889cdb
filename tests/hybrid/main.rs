//! Nets with continuous places: their simulation, their formulas, the location tree and the HPnG formats.

mod automata;
#[path = "../common/mod.rs"]
mod common;
mod conditions;
mod curves;
mod flows;
mod formulas;
mod guards;
mod hpng;
mod random;
mod studies;
mod support;
mod tree;

//! From text to a syntax tree.

pub mod errors;
pub mod lexer;

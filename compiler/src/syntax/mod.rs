//! From text to a syntax tree.

mod build;
pub mod errors;
pub mod lexer;
mod statements;
pub mod tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_imports)]
    grammar,
    "/syntax/grammar.rs"
);

pub use statements::{parse, parse_expr};

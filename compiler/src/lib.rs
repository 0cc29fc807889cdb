//! Tallow's compiler: from the text of a coloured stochastic Petri net to Rust.

#![forbid(unsafe_code)]

mod automaton;
mod check;
pub mod coloured;
pub mod diagnostic;
pub mod emit;
pub mod export;
pub mod files;
pub mod formula;
pub mod import;
pub mod limits;
mod options;
mod pipeline;
pub mod plan;
mod questions;
pub mod reduce;
pub mod scope;
pub mod source;
pub mod symmetry;
pub mod syntax;
mod unfold;

pub use diagnostic::{Diagnostic, Severity};
pub use options::{Loader, Options, Outcome, Size};
pub use pipeline::{check, classes, compile, convert, size, unfold};
pub use source::{Source, Sources, Span};
pub use unfold::andl::escape as escape_name;

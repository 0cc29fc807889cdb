//! Tallow's compiler: from the text of a coloured stochastic Petri net to Rust.

#![forbid(unsafe_code)]

pub mod diagnostic;
pub mod emit;
pub mod formula;
mod options;
pub mod plan;
pub mod scope;
pub mod source;
pub mod syntax;

pub use diagnostic::{Diagnostic, Severity};
pub use options::{Loader, Options, Outcome, Size};
pub use source::{Source, Sources, Span};

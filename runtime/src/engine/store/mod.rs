//! The data structures that the engines share. None of them knows of nets.

mod lists;
mod sum_tree;
mod tracked;

pub use lists::{IndexSet, Lists};
pub use sum_tree::SumTree;
pub use tracked::Tracked;

//! The data structures that the engines share. None of them knows of nets.

mod bins;
mod heap;
mod lists;
mod sum_tree;
mod tracked;

pub use bins::Bins;
pub use heap::Heap;
pub use lists::{IndexSet, Lists};
pub use sum_tree::SumTree;
pub use tracked::Tracked;

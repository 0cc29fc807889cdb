//! Everything that the code of a compiled net refers to.

pub use crate::engine::Schedule;
pub use crate::lanes::automata::{Automata, Ends, Seat, Track, Turn, Walk, Walker};
pub use crate::lanes::{Delay, Families, Kernel, Kernels, Mask, Members, Pack, Race, Step, Sum, Vector};
pub use crate::model::interpret::{enabling_degree, immediate_propensity, is_count};
pub use crate::model::{Code, Model};
pub use crate::net::tokens::{ArcKind, Colours};
pub use crate::net::{Binary, Law, Memory, TOKEN_LIMIT, TestKind, Unary};
pub use crate::symbolic::{Scene, Standing, Touch, strict};

/// The first slots of a row, as indices.
#[inline(always)]
pub fn leading<const N: usize>(slots: &[u32]) -> [usize; N] {
    let slots = &slots[..N];
    std::array::from_fn(|slot| slots[slot] as usize)
}

/// A row of the state of a vector of runs.
#[inline(always)]
pub fn tokens<V: Vector>(state: &[f64], place: usize) -> V {
    V::load(&state[place * V::LANES..place * V::LANES + V::LANES])
}

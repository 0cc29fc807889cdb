//! Everything that the code of a compiled net refers to.

pub use crate::lanes::{Kernel, Kernels, Mask, Pack, Step, Vector};
pub use crate::model::interpret::{enabling_degree, immediate_propensity, is_count};
pub use crate::model::{Code, Model};
pub use crate::net::{Binary, TOKEN_LIMIT, Unary};

/// The first slots of a row, as indices.
#[inline(always)]
pub fn leading<const N: usize>(slots: &[u32]) -> [usize; N] {
    let slots = &slots[..N];
    std::array::from_fn(|slot| slots[slot] as usize)
}

//! The direct method for small nets, with one run in each vector lane.
//!
//! It gives the scalar direct engine's runs, bit for bit. It only notices that something may be wrong with a run, and
//! leaves it to that engine to say what.

mod ahead;
pub mod automata;
mod kernel;
mod runner;
mod streams;
mod sweep;
mod tables;
mod timers;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::fmt;

pub use kernel::{Kernel, Pack, Step};
pub(crate) use runner::Plan;
pub use runner::Stays;
pub use tables::{Families, Members, Sum};
pub use timers::{Delay, Race};
pub use vector::{Mask, Vector};

use sweep::Sweeper;
#[cfg(target_arch = "x86_64")]
use x86::Single;
#[cfg(not(target_arch = "x86_64"))]
type Single = f64;

/// Past this size, recomputing every rate at every firing loses to a dependency graph.
pub const MOST_TRANSITIONS: usize = 512;
/// A run with this many tokens on a place is left to the scalar engine, which checks every firing for overflow.
const SAFE_TOKENS: f64 = crate::net::TOKEN_LIMIT / 2.0;
/// The most steps between two checks of the lanes.
const BLOCK: u64 = 1 << 16;
/// The largest change that a kernel makes without a check. A block of them cannot get from safe to overflow.
pub const UNCHECKED_CHANGE: f64 = SAFE_TOKENS / (2 * BLOCK) as f64;

#[inline]
pub(crate) fn each_bit(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// The vector instructions to use. The choice never changes a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Simd {
    /// The widest that the processor has
    #[default]
    Auto,
    /// None
    Off,
    /// AVX2, with four runs in a register
    Avx2,
    /// AVX-512, with eight runs in a register
    Avx512,
}

impl Simd {
    /// Whether this processor has the instructions.
    pub fn is_available(self) -> bool {
        match self {
            Self::Auto | Self::Off => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => {
                Self::Avx2.is_available() && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
            }
            #[cfg(not(target_arch = "x86_64"))]
            Self::Avx2 | Self::Avx512 => false,
        }
    }

    /// What the choice comes to on this processor, or an error if it lacks the instructions.
    #[doc(hidden)]
    pub fn resolve(self) -> Result<Self, crate::Error> {
        match self {
            Self::Auto => {
                Ok([Self::Avx512, Self::Avx2].into_iter().find(|simd| simd.is_available()).unwrap_or(Self::Off))
            }
            _ if self.is_available() => Ok(self),
            _ => Err(crate::Error::Input(format!("this processor has no {self}; `--simd auto` picks what it has"))),
        }
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Off => "off",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        })
    }
}

/// A kernel, compiled for one lane and for the instruction sets that were added.
#[derive(Clone, Copy)]
pub struct Kernels {
    rows: usize,
    walk_rows: usize,
    unchecked: &'static [u32],
    by_tables: bool,
    /// For one run at a time, and for several in turn. Tables would make both slower than the scalar engine.
    alone: Option<Sweeper>,
    scalar: Option<Sweeper>,
    avx2: Option<Sweeper>,
    avx512: Option<Sweeper>,
}

impl Kernels {
    pub fn new<K: Kernel>() -> Self {
        // Each `if` is on a constant, so that a loop which the kernel never uses is not compiled.
        let scalar = if K::BY_TABLES { None } else { Some(Sweeper { lanes: 1, sweep: sweep::sweep::<K, f64> }) };
        let alone = if const { K::BY_TABLES || K::HAS_TIMERS } {
            scalar
        } else {
            Some(Sweeper { lanes: 1, sweep: sweep::sweep_alone::<K, Single> })
        };
        Self {
            rows: K::ROWS,
            walk_rows: K::WALK_ROWS,
            unchecked: K::UNCHECKED,
            by_tables: K::BY_TABLES,
            alone,
            scalar,
            avx2: None,
            avx512: None,
        }
    }

    pub fn with_avx2<K: Kernel>(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        return Self { avx2: x86::avx2::<K>(), ..self };
        #[cfg(not(target_arch = "x86_64"))]
        self
    }

    pub fn with_avx512<K: Kernel>(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        return Self { avx512: x86::avx512::<K>(), ..self };
        #[cfg(not(target_arch = "x86_64"))]
        self
    }
}

//! What generated modules are made of. None of it is part of the public interface.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub use tallow_runtime as runtime;
use tallow_runtime::model::Code;
pub use tallow_runtime::net::Names;
use tallow_runtime::net::Net;

/// A net's code and tables.
pub struct Definition {
    pub(crate) code: &'static dyn Code,
    bytes: &'static [u8],
    tables: OnceLock<Arc<Net>>,
}

impl Definition {
    pub const fn new(code: &'static dyn Code, bytes: &'static [u8]) -> Self {
        Self { code, bytes, tables: OnceLock::new() }
    }

    pub(crate) fn tables(&self) -> &Arc<Net> {
        self.tables
            .get_or_init(|| Arc::new(Net::from_bytes(self.bytes).expect("the tables come from this version of Tallow")))
    }
}

/// The enum of a net's places, or of its transitions.
pub trait Node: Sized {
    /// The instance of declaration number `group` with these indices into its palettes.
    fn new(group: usize, indices: &[u32]) -> Option<Self>;
}

pub(crate) fn node<T: Node>(names: &Names, instance: u32) -> T {
    let group = names.groups.partition_point(|group| group.instances().end <= instance);
    T::new(group, names.groups[group].colours_of(instance)).expect("each declaration has a variant")
}

/// The struct of a net's constants.
pub trait Settings {
    /// Each value, with the index of its constant.
    fn values(&self) -> Vec<(usize, Option<f64>)>;
}

/// The type of a field of that struct.
pub trait Setting {
    fn value(self) -> Option<f64>;
}

impl Setting for f64 {
    fn value(self) -> Option<f64> {
        Some(self)
    }
}

impl Setting for i64 {
    fn value(self) -> Option<f64> {
        Some(self as f64)
    }
}

impl Setting for bool {
    fn value(self) -> Option<f64> {
        Some(f64::from(self))
    }
}

impl<T: Setting> Setting for Option<T> {
    fn value(self) -> Option<f64> {
        self?.value()
    }
}

#[inline]
pub fn offset(colour: i64, first: i64) -> Option<u32> {
    u32::try_from(colour.checked_sub(first)?).ok()
}

#[inline]
pub fn position<T: PartialEq>(colour: T, all: &[T]) -> Option<u32> {
    all.iter().position(|known| *known == colour).map(|position| position as u32)
}

#[inline]
pub fn instance(names: &Names, group: usize, indices: &[u32]) -> Option<Range<u32>> {
    names.groups[group].instance(indices).map(|instance| instance..instance + 1)
}

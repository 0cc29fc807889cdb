//! The values of a token's components and of a binding's slots: named colours, and members of groups.

pub use crate::net::tokens::{Colours, WIDTH};

/// Values from this one are not the codes of colours, but members of groups.
const FIRST_MEMBER: i64 = 1 << 60;
/// The low bits of a member are its *choice*: its static subclass, if that was asked for, and then an index that
/// tells it from the other members that the binding has of that group and subclass.
const CHOICE_BITS: u32 = 16;
const INDEX_BITS: u32 = 4;
/// The choice that stands for all members of a group that a binding has not chosen.
pub const REST: i64 = (1 << INDEX_BITS) - 1;

/// The first member of a group, which in a token stands for each of them.
#[inline(always)]
pub fn member(group: u32) -> i64 {
    FIRST_MEMBER + (i64::from(group) << CHOICE_BITS)
}

#[inline(always)]
pub fn group_of(value: i64) -> Option<u32> {
    (value >= FIRST_MEMBER).then_some((value >> CHOICE_BITS) as u32)
}

/// The value as it stands in a token.
#[inline(always)]
pub fn anonymous(value: i64) -> i64 {
    if value >= FIRST_MEMBER { value >> CHOICE_BITS << CHOICE_BITS } else { value }
}

/// The choice of the first member of a subclass.
#[inline(always)]
pub fn of_subclass(subclass: u32) -> i64 {
    i64::from(subclass + 1) << INDEX_BITS
}

#[inline(always)]
pub fn subclass_of(member: i64) -> Option<u32> {
    (u32::from(member as u16) >> INDEX_BITS).checked_sub(1)
}

#[inline(always)]
pub fn index_of(member: i64) -> u64 {
    (member & REST) as u64
}

/// A bit for each position that is a group.
#[inline(always)]
pub fn groups_in(values: &[i64]) -> u8 {
    values.iter().rev().fold(0, |groups, &value| groups << 1 | u8::from(value >= FIRST_MEMBER))
}

#[inline(always)]
pub fn are_equal(a: &Colours, b: &Colours) -> bool {
    (0..WIDTH).fold(0, |difference, position| difference | (a[position] ^ b[position])) == 0
}

/// The positions of the bits that are set, from the lowest.
#[inline(always)]
pub fn bits(mut mask: u8) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then(|| mask.trailing_zeros() as usize % WIDTH)?;
        mask &= mask - 1;
        Some(position)
    })
}

/// A bit for each of so many positions.
#[inline(always)]
pub fn all_of(width: usize) -> u8 {
    ((1_u32 << width) - 1) as u8
}

/// Values for some positions of a colour or binding. A group stands for any of its members.
#[derive(Clone, Copy, Default)]
pub struct Pattern {
    /// A bit for each position that has a value.
    pub bound: u8,
    /// The same, for those that have a named colour.
    pub named: u8,
    pub values: Colours,
}

impl Pattern {
    #[inline(always)]
    pub fn get(&self, position: usize) -> Option<i64> {
        (self.bound >> position & 1 == 1).then(|| self.values[position % WIDTH])
    }

    /// Returns `false` if the position has another value.
    #[inline(always)]
    pub fn bind(&mut self, position: usize, value: i64) -> bool {
        let fits = self.get(position).is_none_or(|own| own == value);
        self.values[position % WIDTH] = value;
        self.bound |= 1 << position;
        self.named |= u8::from(value < FIRST_MEMBER) << position;
        fits
    }

    #[inline(always)]
    pub fn with(mut self, position: usize, value: i64) -> Self {
        self.bind(position, value);
        self
    }

    #[inline(always)]
    pub fn matches(&self, values: &Colours) -> bool {
        bits(self.bound).all(|position| self.values[position] == values[position])
    }

    /// Whether all that matches the other matches this.
    pub fn covers(&self, other: &Self) -> bool {
        self.bound & !other.bound == 0 && self.matches(&other.values)
    }
}

//! The arithmetic that a kernel is written in.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Not, Sub};

use crate::net::{Binary, Unary};

/// The most lanes of a vector.
pub(super) const WIDEST: usize = 16;
/// The low bits of 2^52 read as a whole number, which stands in for a conversion that AVX2 lacks.
pub(super) const WHOLE: f64 = (1_u64 << 52) as f64;

/// A truth value for each lane.
pub trait Mask: Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> {
    fn splat(value: bool) -> Self;
    /// Bit `i` is lane `i`.
    fn bits(self) -> u64;

    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

/// An `f64` for each lane. Every operation gives the bits that its scalar twin in [`Unary`] or [`Binary`] gives.
pub trait Vector: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    const LANES: usize;
    type Mask: Mask;

    fn splat(x: f64) -> Self;
    fn load(from: &[f64]) -> Self;
    fn store(self, to: &mut [f64]);

    fn less(self, other: Self) -> Self::Mask;
    fn at_most(self, other: Self) -> Self::Mask;
    fn equals(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self;

    fn sqrt(self) -> Self;
    fn floor(self) -> Self;
    fn ceil(self) -> Self;
    fn trunc(self) -> Self;
    /// `self * factor + term`, for a product that needs no rounding. Fusing it then changes nothing.
    fn exact_mul_add(self, factor: Self, term: Self) -> Self;

    // These take each lane as 64 bits.
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn add_bits(self, other: Self) -> Self;
    fn shift_left(self, count: u32) -> Self;
    fn shift_right(self, count: u32) -> Self;
    fn no_bits(self) -> Self::Mask;

    #[inline(always)]
    fn splat_bits(bits: u64) -> Self {
        Self::splat(f64::from_bits(bits))
    }

    /// Adds `term` in some lanes. The sign of a zero is not kept.
    #[inline(always)]
    fn add_where(self, lanes: Self::Mask, term: Self) -> Self {
        self + Self::select(lanes, term, Self::splat(0.0))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.and(Self::splat_bits(u64::MAX >> 1))
    }

    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        Self::select(self.less(other) | !self.equals(self), self, other)
    }

    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        Self::select(other.less(self) | !self.equals(self), self, other)
    }

    /// Applies an operator that has no vector form, lane by lane.
    #[inline(always)]
    fn unary(self, op: Unary) -> Self {
        let mut lanes = [0.0; WIDEST];
        self.store(&mut lanes);
        apply_unary(op, &mut lanes[..Self::LANES]);
        Self::load(&lanes)
    }

    /// Applies an operator that has no vector form, lane by lane.
    #[inline(always)]
    fn binary(self, op: Binary, other: Self) -> Self {
        let (mut left, mut right) = ([0.0; WIDEST], [0.0; WIDEST]);
        self.store(&mut left);
        other.store(&mut right);
        apply_binary(op, &mut left[..Self::LANES], &right);
        Self::load(&left)
    }

    /// Adds `step`, `-step` or nothing, as the two bits of `choice` that make up `field` are 01, 11 or 00.
    ///
    /// At the top of an `f64`, those bits read 2, -2 and 0.
    #[inline(always)]
    fn add_field(self, choice: Self, field: u32, step: f64) -> Self {
        choice.shift_left(2 * field).and(Self::splat_bits(0b11 << 62)).exact_mul_add(Self::splat(step / 2.0), self)
    }

    /// The lanes in which `field` of this choice is set.
    #[inline(always)]
    fn has_field(self, field: u32) -> Self::Mask {
        !self.and(Self::splat_bits(1 << (62 - 2 * field))).no_bits()
    }

    /// The whole number in the lowest `count` bits.
    #[inline(always)]
    fn low_bits(self, count: u32) -> Self {
        self.and(Self::splat_bits((1 << count) - 1)).or(Self::splat(WHOLE)) - Self::splat(WHOLE)
    }

    #[inline(always)]
    fn is_finite(self) -> Self::Mask {
        self.abs().less(Self::splat(f64::INFINITY))
    }

    /// The lanes that hold a whole number from 0 to well below the token limit.
    #[inline(always)]
    fn is_safe_count(self) -> Self::Mask {
        Self::splat(0.0).at_most(self) & self.less(Self::splat(super::SAFE_TOKENS)) & self.floor().equals(self)
    }
}

#[inline(never)]
fn apply_unary(op: Unary, lanes: &mut [f64]) {
    lanes.iter_mut().for_each(|x| *x = op.apply(*x));
}

#[inline(never)]
fn apply_binary(op: Binary, left: &mut [f64], right: &[f64]) {
    left.iter_mut().zip(right).for_each(|(a, b)| *a = op.apply(*a, *b));
}

impl Mask for bool {
    #[inline(always)]
    fn splat(value: bool) -> Self {
        value
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        u64::from(self)
    }
}

macro_rules! scalar_methods {
    ($(fn $name:ident($($argument:tt)*) -> $result:ty $body:block)*) => {
        $(#[inline(always)] fn $name($($argument)*) -> $result $body)*
    };
}

/// One lane, on any processor.
impl Vector for f64 {
    const LANES: usize = 1;
    type Mask = bool;

    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        to[0] = self;
    }

    scalar_methods! {
        fn splat(x: f64) -> Self { x }
        fn load(from: &[f64]) -> Self { from[0] }
        fn less(self, other: Self) -> bool { self < other }
        fn at_most(self, other: Self) -> bool { self <= other }
        fn equals(self, other: Self) -> bool { self == other }
        fn select(mask: bool, then: Self, otherwise: Self) -> Self {
            Self::from_bits(std::hint::select_unpredictable(mask, then.to_bits(), otherwise.to_bits()))
        }
        fn sqrt(self) -> Self { Unary::Sqrt.apply(self) }
        fn floor(self) -> Self { Unary::Floor.apply(self) }
        fn ceil(self) -> Self { Unary::Ceil.apply(self) }
        fn trunc(self) -> Self { Unary::Trunc.apply(self) }
        fn exact_mul_add(self, factor: Self, term: Self) -> Self { self * factor + term }
        fn and(self, other: Self) -> Self { Self::from_bits(self.to_bits() & other.to_bits()) }
        fn or(self, other: Self) -> Self { Self::from_bits(self.to_bits() | other.to_bits()) }
        fn xor(self, other: Self) -> Self { Self::from_bits(self.to_bits() ^ other.to_bits()) }
        fn add_bits(self, other: Self) -> Self { Self::from_bits(self.to_bits().wrapping_add(other.to_bits())) }
        fn shift_left(self, count: u32) -> Self { Self::from_bits(self.to_bits() << count) }
        fn shift_right(self, count: u32) -> Self { Self::from_bits(self.to_bits() >> count) }
        fn no_bits(self) -> bool { self.to_bits() == 0 }
        fn unary(self, op: Unary) -> Self { op.apply(self) }
        fn binary(self, op: Binary, other: Self) -> Self { op.apply(self, other) }
    }
}

//! Vectors for SSE2, AVX2 and AVX-512. All of Tallow's `unsafe` is in this file.
//!
//! # Safety
//!
//! An intrinsic needs a processor that has it, and every x86-64 has SSE2. The wider types are private, so their methods run only inside the
//! functions that enable the features, and each of those is handed out only after a check that they are present. A load
//! or store also needs enough memory, and takes its pointer from a slice that has been cut to that length.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Not, Sub};

use super::Simd;
use super::ahead::{Transform, transform};
use super::kernel::Kernel;
use super::sweep::{Sweep, Sweeper, sweep};
use super::vector::{Mask, Vector};

/// The kernel on AVX2, if this processor has it.
pub(super) fn avx2<K: Kernel>() -> Option<Sweeper> {
    #[target_feature(enable = "avx2,fma")]
    fn sweep_avx2<K: Kernel>(job: &mut Sweep<'_>) {
        sweep::<K, Avx2>(job);
    }
    // SAFETY: the closure exists only where the features are present.
    Simd::Avx2.is_available().then_some(Sweeper { lanes: Avx2::LANES, sweep: |job| unsafe { sweep_avx2::<K>(job) } })
}

/// The kernel on AVX-512, if this processor has it.
pub(super) fn avx512<K: Kernel>() -> Option<Sweeper> {
    #[target_feature(enable = "avx512f,avx512dq,avx2,fma")]
    fn sweep_avx512<K: Kernel>(job: &mut Sweep<'_>) {
        sweep::<K, Avx512>(job);
    }
    // SAFETY: the closure exists only where the features are present.
    let sweep = |job: &mut Sweep<'_>| unsafe { sweep_avx512::<K>(job) };
    Simd::Avx512.is_available().then_some(Sweeper { lanes: Avx512::LANES, sweep })
}

/// The transform of draws on the instructions of `simd`, if this processor has them.
pub(super) fn wide_transform(simd: Simd) -> Option<Transform> {
    #[target_feature(enable = "avx2,fma")]
    fn on_avx2(delays: &mut [f64], picks: &mut [f64]) {
        transform::<Avx2>(delays, picks);
    }
    #[target_feature(enable = "avx512f,avx512dq,avx2,fma")]
    fn on_avx512(delays: &mut [f64], picks: &mut [f64]) {
        transform::<Avx512>(delays, picks);
    }
    // SAFETY: each closure exists only where the features are present.
    match simd {
        Simd::Avx2 if simd.is_available() => Some(|delays, picks| unsafe { on_avx2(delays, picks) }),
        Simd::Avx512 if simd.is_available() => Some(|delays, picks| unsafe { on_avx512(delays, picks) }),
        _ => None,
    }
}

/// Defines a method as an expression over one register, repeated for each of the two that make up a vector.
///
/// A firing is one long chain of dependent instructions, so a single register would leave the processor waiting.
macro_rules! paired {
    ($(fn $name:ident($a:ident $(, $b:ident: $kind:ty)* $(; $plain:ident: $scalar:ty)?) -> $result:ident $body:block)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe)]
        fn $name(self $(, $b: $kind)* $(, $plain: $scalar)?) -> $result {
            $result(
                { let ($a, $($b),*) = (self.0, $($b.0),*); unsafe { $body } },
                { let ($a, $($b),*) = (self.1, $($b.1),*); unsafe { $body } },
            )
        }
    )*};
}

macro_rules! operators {
    ($vector:ident: $($operator:ident $name:ident $intrinsic:path),*) => {$(
        impl $operator for $vector {
            type Output = Self;
            paired! { fn $name(a, b: Self) -> $vector { $intrinsic(a, b) } }
        }
    )*};
}

macro_rules! memory {
    ($width:literal, $splat:ident, $load:ident, $store:ident) => {
        const LANES: usize = 2 * $width;

        #[inline(always)]
        fn splat(x: f64) -> Self {
            let register = unsafe { $splat(x) };
            Self(register, register)
        }

        #[inline(always)]
        fn load(from: &[f64]) -> Self {
            let from = from[..Self::LANES].as_ptr();
            unsafe { Self($load(from), $load(from.add($width))) }
        }

        #[inline(always)]
        fn store(self, to: &mut [f64]) {
            let to = to[..Self::LANES].as_mut_ptr();
            unsafe {
                $store(to, self.0);
                $store(to.add($width), self.1);
            }
        }
    };
}

const DOWN: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;
const UP: i32 = _MM_FROUND_TO_POS_INF | _MM_FROUND_NO_EXC;
const TO_ZERO: i32 = _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC;

#[derive(Clone, Copy)]
struct Avx2(__m256d, __m256d);

#[derive(Clone, Copy)]
struct Avx2Mask(__m256d, __m256d);

operators!(Avx2: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);
operators!(Avx2Mask: BitAnd bitand _mm256_and_pd, BitOr bitor _mm256_or_pd);

impl Not for Avx2Mask {
    type Output = Self;
    paired! { fn not(a) -> Avx2Mask { _mm256_xor_pd(a, _mm256_castsi256_pd(_mm256_set1_epi64x(-1))) } }
}

impl Mask for Avx2Mask {
    #[inline(always)]
    fn splat(value: bool) -> Self {
        let Avx2(a, b) = Avx2::splat_bits(if value { u64::MAX } else { 0 });
        Self(a, b)
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        unsafe { (_mm256_movemask_pd(self.0) | _mm256_movemask_pd(self.1) << 4) as u64 }
    }

    #[inline(always)]
    fn any(self) -> bool {
        unsafe { _mm256_movemask_pd(_mm256_or_pd(self.0, self.1)) != 0 }
    }
}

impl Vector for Avx2 {
    type Mask = Avx2Mask;
    memory!(4, _mm256_set1_pd, _mm256_loadu_pd, _mm256_storeu_pd);

    #[inline(always)]
    fn select(mask: Avx2Mask, then: Self, otherwise: Self) -> Self {
        unsafe { Self(_mm256_blendv_pd(otherwise.0, then.0, mask.0), _mm256_blendv_pd(otherwise.1, then.1, mask.1)) }
    }

    paired! {
        fn less(a, b: Self) -> Avx2Mask { _mm256_cmp_pd::<_CMP_LT_OQ>(a, b) }
        fn at_most(a, b: Self) -> Avx2Mask { _mm256_cmp_pd::<_CMP_LE_OQ>(a, b) }
        fn equals(a, b: Self) -> Avx2Mask { _mm256_cmp_pd::<_CMP_EQ_OQ>(a, b) }
        fn sqrt(a) -> Avx2 { _mm256_sqrt_pd(a) }
        fn floor(a) -> Avx2 { _mm256_round_pd::<DOWN>(a) }
        fn ceil(a) -> Avx2 { _mm256_round_pd::<UP>(a) }
        fn trunc(a) -> Avx2 { _mm256_round_pd::<TO_ZERO>(a) }
        fn exact_mul_add(a, b: Self, c: Self) -> Avx2 { _mm256_fmadd_pd(a, b, c) }
        fn and(a, b: Self) -> Avx2 { _mm256_and_pd(a, b) }
        fn or(a, b: Self) -> Avx2 { _mm256_or_pd(a, b) }
        fn xor(a, b: Self) -> Avx2 { _mm256_xor_pd(a, b) }
        fn add_bits(a, b: Self) -> Avx2 {
            _mm256_castsi256_pd(_mm256_add_epi64(_mm256_castpd_si256(a), _mm256_castpd_si256(b)))
        }
        fn shift_left(a; count: u32) -> Avx2 {
            _mm256_castsi256_pd(_mm256_sllv_epi64(_mm256_castpd_si256(a), _mm256_set1_epi64x(count as i64)))
        }
        fn shift_right(a; count: u32) -> Avx2 {
            _mm256_castsi256_pd(_mm256_srlv_epi64(_mm256_castpd_si256(a), _mm256_set1_epi64x(count as i64)))
        }
        fn no_bits(a) -> Avx2Mask {
            _mm256_castsi256_pd(_mm256_cmpeq_epi64(_mm256_castpd_si256(a), _mm256_setzero_si256()))
        }
    }
}

#[derive(Clone, Copy)]
struct Avx512(__m512d, __m512d);

#[derive(Clone, Copy)]
struct Avx512Mask(__mmask8, __mmask8);

operators!(Avx512: Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd);
operators!(Avx512Mask: BitAnd bitand _kand_mask8, BitOr bitor _kor_mask8);

impl Not for Avx512Mask {
    type Output = Self;
    paired! { fn not(a) -> Avx512Mask { _knot_mask8(a) } }
}

impl Mask for Avx512Mask {
    #[inline(always)]
    fn splat(value: bool) -> Self {
        let mask = if value { u8::MAX } else { 0 };
        Self(mask, mask)
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        u64::from(self.0) | u64::from(self.1) << 8
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.0 | self.1 != 0
    }
}

impl Vector for Avx512 {
    type Mask = Avx512Mask;
    memory!(8, _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd);

    #[inline(always)]
    fn select(mask: Avx512Mask, then: Self, otherwise: Self) -> Self {
        unsafe {
            Self(_mm512_mask_blend_pd(mask.0, otherwise.0, then.0), _mm512_mask_blend_pd(mask.1, otherwise.1, then.1))
        }
    }

    paired! {
        fn add_where(a, lanes: Avx512Mask, b: Self) -> Avx512 { _mm512_mask_add_pd(a, lanes, a, b) }
        fn less(a, b: Self) -> Avx512Mask { _mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b) }
        fn at_most(a, b: Self) -> Avx512Mask { _mm512_cmp_pd_mask::<_CMP_LE_OQ>(a, b) }
        fn equals(a, b: Self) -> Avx512Mask { _mm512_cmp_pd_mask::<_CMP_EQ_OQ>(a, b) }
        fn sqrt(a) -> Avx512 { _mm512_sqrt_pd(a) }
        fn floor(a) -> Avx512 { _mm512_roundscale_pd::<DOWN>(a) }
        fn ceil(a) -> Avx512 { _mm512_roundscale_pd::<UP>(a) }
        fn trunc(a) -> Avx512 { _mm512_roundscale_pd::<TO_ZERO>(a) }
        fn exact_mul_add(a, b: Self, c: Self) -> Avx512 { _mm512_fmadd_pd(a, b, c) }
        fn and(a, b: Self) -> Avx512 { _mm512_and_pd(a, b) }
        fn or(a, b: Self) -> Avx512 { _mm512_or_pd(a, b) }
        fn xor(a, b: Self) -> Avx512 { _mm512_xor_pd(a, b) }
        fn add_bits(a, b: Self) -> Avx512 {
            _mm512_castsi512_pd(_mm512_add_epi64(_mm512_castpd_si512(a), _mm512_castpd_si512(b)))
        }
        fn shift_left(a; count: u32) -> Avx512 {
            _mm512_castsi512_pd(_mm512_sllv_epi64(_mm512_castpd_si512(a), _mm512_set1_epi64(count as i64)))
        }
        fn shift_right(a; count: u32) -> Avx512 {
            _mm512_castsi512_pd(_mm512_srlv_epi64(_mm512_castpd_si512(a), _mm512_set1_epi64(count as i64)))
        }
        fn no_bits(a) -> Avx512Mask { _mm512_cmpeq_epi64_mask(_mm512_castpd_si512(a), _mm512_setzero_si512()) }
    }
}

/// One lane that stays in its register. An `f64` goes to the integer unit and back for each mask, which takes long.
#[derive(Clone, Copy)]
pub(super) struct Single(__m128d);

macro_rules! single {
    ($(fn $name:ident($a:ident $(, $b:ident)* $(; $count:ident)?) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe)]
        fn $name(self $(, $b: Self)* $(, $count: u32)?) -> $result {
            let ($a, $($b),*) = (self.0, $($b.0),*);
            Single(unsafe { $body })
        }
    )*};
    ($($operator:ident $name:ident $intrinsic:path),*) => {$(
        impl $operator for Single {
            type Output = Self;
            single! { fn $name(a, b) -> Self { $intrinsic(a, b) } }
        }
    )*};
}

single!(Add add _mm_add_sd, Sub sub _mm_sub_sd, Mul mul _mm_mul_sd, Div div _mm_div_sd);
single!(BitAnd bitand _mm_and_pd, BitOr bitor _mm_or_pd);

impl Not for Single {
    type Output = Self;
    single! { fn not(a) -> Self { _mm_xor_pd(a, _mm_castsi128_pd(_mm_set1_epi64x(-1))) } }
}

/// As a mask, all its bits are the same.
impl Mask for Single {
    #[inline(always)]
    fn splat(value: bool) -> Self {
        Self::splat_bits(if value { u64::MAX } else { 0 })
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        unsafe { (_mm_movemask_pd(self.0) & 1) as u64 }
    }
}

impl Vector for Single {
    const LANES: usize = 1;
    type Mask = Self;

    #[inline(always)]
    fn splat(x: f64) -> Self {
        Self(unsafe { _mm_set_sd(x) })
    }

    #[inline(always)]
    fn load(from: &[f64]) -> Self {
        Vector::splat(from[0])
    }

    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        to[0] = unsafe { _mm_cvtsd_f64(self.0) };
    }

    #[inline(always)]
    fn select(mask: Self, then: Self, otherwise: Self) -> Self {
        (mask & then) | (!mask & otherwise)
    }

    single! {
        fn less(a, b) -> Self { _mm_cmplt_sd(a, b) }
        fn at_most(a, b) -> Self { _mm_cmple_sd(a, b) }
        fn equals(a, b) -> Self { _mm_cmpeq_sd(a, b) }
        fn sqrt(a) -> Self { _mm_sqrt_sd(a, a) }
        fn floor(a) -> Self { _mm_set_sd(Vector::floor(_mm_cvtsd_f64(a))) }
        fn ceil(a) -> Self { _mm_set_sd(Vector::ceil(_mm_cvtsd_f64(a))) }
        fn trunc(a) -> Self { _mm_set_sd(Vector::trunc(_mm_cvtsd_f64(a))) }
        fn exact_mul_add(a, b, c) -> Self { _mm_add_sd(_mm_mul_sd(a, b), c) }
        fn and(a, b) -> Self { _mm_and_pd(a, b) }
        fn or(a, b) -> Self { _mm_or_pd(a, b) }
        fn xor(a, b) -> Self { _mm_xor_pd(a, b) }
        fn add_bits(a, b) -> Self { _mm_castsi128_pd(_mm_add_epi64(_mm_castpd_si128(a), _mm_castpd_si128(b))) }
        fn shift_left(a; count) -> Self {
            _mm_castsi128_pd(_mm_sll_epi64(_mm_castpd_si128(a), _mm_cvtsi32_si128(count as i32)))
        }
        fn shift_right(a; count) -> Self {
            _mm_castsi128_pd(_mm_srl_epi64(_mm_castpd_si128(a), _mm_cvtsi32_si128(count as i32)))
        }
        fn no_bits(a) -> Self { Self::splat_bits(u64::from(_mm_cvtsd_f64(a).to_bits() == 0).wrapping_neg()).0 }
    }
}

//! The random stream of one run. The vector lanes compute the same numbers, bit for bit.

use std::convert::Infallible;

/// The generator xoshiro256+ of Blackman and Vigna. Only the top 52 bits of an output make a uniform number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream(pub [u64; 4]);

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The finaliser of SplitMix64, a bijection.
#[inline(always)]
fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// The bits of 1.0, which turn a 52-bit fraction into a number from 1 to 2.
pub(crate) const ONE_BITS: u64 = 0x3ff0_0000_0000_0000;
/// Taken from such a number, this leaves the middle of one of 2^52 equal cells, so never 0 or 1.
pub(crate) const UNIFORM_OFFSET: f64 = 1.0 - f64::EPSILON / 2.0;
/// The bits of √½, where the range of the logarithm's polynomial starts.
pub(crate) const ROOT_HALF_BITS: u64 = 0x3fe6_a09e_667f_3bcd;
pub(crate) const FRACTION_MASK: u64 = (1 << 52) - 1;
/// A Chebyshev fit of (ln((1+s)/(1-s))/s - 2)/s² as a polynomial in s². Its relative error in the logarithm is 7e-16.
pub(crate) const LOG_FIT: [f64; 6] = [
    0.666_666_666_666_620_8,
    0.400_000_000_112_065_05,
    0.285_714_241_383_241_6,
    0.222_228_622_801_087_16,
    0.181_401_938_028_659_92,
    0.166_218_171_528_589_28,
];

impl Stream {
    /// The stream of one run. No two pairs of seed and run share a state.
    #[inline]
    pub fn new(seed: u64, run: u64) -> Self {
        // The first two words are a bijection of the pair, and every word depends on both.
        let key = mix(seed.wrapping_add(GOLDEN));
        let a = mix(key ^ run.wrapping_mul(GOLDEN));
        let b = mix(a.wrapping_add(key));
        Self([a, b, mix(a ^ GOLDEN), mix(b.wrapping_add(GOLDEN))])
    }

    #[inline(always)]
    pub(crate) fn bits(&mut self) -> u64 {
        let [a, b, c, d] = self.0;
        let (ca, db) = (c ^ a, d ^ b);
        self.0 = [a ^ db, b ^ ca, ca ^ (b << 17), db.rotate_left(45)];
        a.wrapping_add(d)
    }

    /// A number strictly between 0 and 1. Times any normal number, it rounds to less than that number.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        f64::from_bits(self.bits() >> 12 | ONE_BITS) - UNIFORM_OFFSET
    }

    /// A positive, exponentially distributed number with mean 1. It takes one output of the generator.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        negative_log(self.uniform())
    }
}

/// -ln(x), for a positive normal number.
#[inline(always)]
fn negative_log(x: f64) -> f64 {
    let shifted = x.to_bits() + (ONE_BITS - ROOT_HALF_BITS);
    let halvings = 1023.0 - (shifted >> 52) as f64;
    let m = f64::from_bits((shifted & FRACTION_MASK) + ROOT_HALF_BITS);
    let s = (m - 1.0) / (m + 1.0);
    let z = s * s;
    let z2 = z * z;
    let [c0, c1, c2, c3, c4, c5] = LOG_FIT;
    let series = (c0 + c1 * z) + z2 * ((c2 + c3 * z) + z2 * (c4 + c5 * z));
    halvings * std::f64::consts::LN_2 - s * (2.0 + z * series)
}

/// For `rand_distr`, whose samplers use the low bits too. Those of xoshiro256+ are linear, so outputs are mixed.
impl rand::TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.bits() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(mix(self.bits()))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| (self.bits() >> 56) as u8);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logarithm_is_accurate_over_the_whole_range() {
        let mut stream = Stream::new(1, 0);
        let ends = [f64::EPSILON / 2.0, UNIFORM_OFFSET, 0.5, std::f64::consts::FRAC_1_SQRT_2];
        for x in (0..100_000).map(|i| stream.uniform().powi(1 + i % 5)).chain(ends) {
            assert!((negative_log(x) / -x.ln() - 1.0).abs() < 2e-15, "{x}");
        }
    }

    #[test]
    fn first_draws_of_neighbouring_seeds_and_runs_are_independent() {
        let n = 200_000;
        let first = |seed, run| Stream::new(seed, run).uniform() - 0.5;
        for (seed_step, run_step) in [(0, 1), (1, 0), (1, 1)] {
            let sum: f64 = (0..n).map(|i| first(7, 2 * i + 1) * first(7 + seed_step, 2 * i + run_step * 2 + 1)).sum();
            // Each product has a standard deviation of 1/12.
            assert!(sum.abs() < 4.5 * (n as f64).sqrt() / 12.0);
        }
    }
}

//! A random stream for each lane, with the numbers that a [`Stream`] draws.

use super::vector::{Vector, WHOLE, WIDEST};
use crate::random::{FRACTION_MASK, LOG_FIT, ONE_BITS, ROOT_HALF_BITS, Stream, UNIFORM_OFFSET};

#[derive(Clone, Copy)]
pub struct Streams<V>(pub(super) [V; 4]);

impl<V: Vector> Streams<V> {
    #[inline(always)]
    pub fn uniform(&mut self) -> V {
        let [a, b, c, d] = self.0;
        let (ca, db) = (c.xor(a), d.xor(b));
        self.0 = [a.xor(db), b.xor(ca), ca.xor(b.shift_left(17)), db.shift_left(45).or(db.shift_right(19))];
        uniform_of(a.add_bits(d))
    }

    #[inline(always)]
    pub fn exponential(&mut self) -> V {
        negative_log(self.uniform())
    }

    /// Draws what has no vector form, in one lane after another. Bit `i` of `lanes` is lane `i`.
    #[inline(always)]
    pub(super) fn each(&mut self, lanes: u64, draw: &dyn Fn(&mut Stream) -> f64) -> V {
        let mut rows = [[0.0; WIDEST]; 5];
        for (word, row) in self.0.iter().zip(&mut rows) {
            word.store(row);
        }
        draw_each(&mut rows, lanes, draw);
        self.0 = [V::load(&rows[0]), V::load(&rows[1]), V::load(&rows[2]), V::load(&rows[3])];
        V::load(&rows[4])
    }
}

#[inline(never)]
fn draw_each([words @ .., drawn]: &mut [[f64; WIDEST]; 5], lanes: u64, draw: &dyn Fn(&mut Stream) -> f64) {
    for lane in super::each_bit(lanes) {
        let mut stream = Stream(words.each_ref().map(|row| row[lane].to_bits()));
        drawn[lane] = draw(&mut stream);
        words.iter_mut().zip(stream.0).for_each(|(row, bits)| row[lane] = f64::from_bits(bits));
    }
}

#[inline(always)]
pub(super) fn uniform_of<V: Vector>(output: V) -> V {
    output.shift_right(12).or(V::splat_bits(ONE_BITS)) - V::splat(UNIFORM_OFFSET)
}

#[inline(always)]
pub(super) fn negative_log<V: Vector>(x: V) -> V {
    let shifted = x.add_bits(V::splat_bits(ONE_BITS - ROOT_HALF_BITS));
    let halvings = V::splat(WHOLE + 1023.0) - shifted.shift_right(52).or(V::splat(WHOLE));
    let m = shifted.and(V::splat_bits(FRACTION_MASK)).add_bits(V::splat_bits(ROOT_HALF_BITS));
    let s = (m - V::splat(1.0)) / (m + V::splat(1.0));
    let z = s * s;
    let z2 = z * z;
    let [c0, c1, c2, c3, c4, c5] = LOG_FIT;
    let high = (V::splat(c2) + V::splat(c3) * z) + z2 * (V::splat(c4) + V::splat(c5) * z);
    let series = (V::splat(c0) + V::splat(c1) * z) + z2 * high;
    halvings * V::splat(std::f64::consts::LN_2) - s * (V::splat(2.0) + z * series)
}

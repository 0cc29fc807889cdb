//! The hot loop: the only code that is compiled for each model and instruction set.

use std::marker::PhantomData;

use super::vector::{Mask, Vector};
use crate::random::{FRACTION_MASK, LOG_FIT, ONE_BITS, ROOT_HALF_BITS, UNIFORM_OFFSET};

/// The direct method for one net, without branches. The compiler generates it.
pub trait Kernel {
    /// The rows that a run needs: its state, and then what the kernel keeps from one step to the next.
    const ROWS: usize;
    /// The constants that must be finite and not negative, because the rates that use them are not checked.
    const UNCHECKED: &'static [u32];

    /// Makes the firing that the last step chose, and chooses the next. Kept rows of zeros stand for no firing.
    fn step<V: Vector>(pack: &mut Pack<'_, V>, constants: &[f64], probing: bool) -> Step<V>;
}

/// What a step found out about the marking that it reached.
pub struct Step<V: Vector> {
    /// When the marking ends.
    pub to: V,
    pub tangible: V::Mask,
    /// Lanes that may have met a fault. The scalar engine finds out which, if any.
    pub suspect: V::Mask,
}

/// The rows that come before a kernel's own.
pub(super) mod row {
    /// Four rows for the random stream.
    pub const STREAM: usize = 0;
    pub const FROM: usize = 4;
    pub const TO: usize = 5;
    pub const WAKE_TIME: usize = 6;
    pub const WAKE_ATOMS: usize = 7;
    pub const SHOWN_ATOMS: usize = 8;
    pub const ATOMS: usize = 9;
    pub const KERNEL: usize = 10;
}

/// The runs of one vector, as rows with a value for each lane.
pub struct Pack<'a, V> {
    rows: &'a mut [f64],
    vector: PhantomData<V>,
}

impl<V: Vector> Pack<'_, V> {
    #[inline(always)]
    fn read(&self, row: usize) -> V {
        V::load(&self.rows[row * V::LANES..])
    }

    #[inline(always)]
    fn write(&mut self, row: usize, value: V) {
        value.store(&mut self.rows[row * V::LANES..]);
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> V {
        self.read(row::KERNEL + row)
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, value: V) {
        self.write(row::KERNEL + row, value);
    }

    #[inline(always)]
    pub fn set_atoms(&mut self, atoms: V) {
        self.write(row::ATOMS, atoms);
    }

    /// The time of the firing that the last step chose.
    #[inline(always)]
    pub fn time(&self) -> V {
        self.read(row::TO)
    }

    /// An exponential and then a uniform number, as a [`Stream`](crate::random::Stream) draws them.
    #[inline(always)]
    pub fn draw(&mut self) -> (V, V) {
        let at = row::STREAM;
        let mut stream = [self.read(at), self.read(at + 1), self.read(at + 2), self.read(at + 3)];
        let draws = (negative_log(uniform(&mut stream)), uniform(&mut stream));
        self.write(at, stream[0]);
        self.write(at + 1, stream[1]);
        self.write(at + 2, stream[2]);
        self.write(at + 3, stream[3]);
        draws
    }
}

#[inline(always)]
fn uniform<V: Vector>(stream: &mut [V; 4]) -> V {
    let [a, b, c, d] = *stream;
    let (ca, db) = (c.xor(a), d.xor(b));
    *stream = [a.xor(db), b.xor(ca), ca.xor(b.shift_left(17)), db.shift_left(45).or(db.shift_right(19))];
    a.add_bits(d).shift_right(12).or(V::splat_bits(ONE_BITS)) - V::splat(UNIFORM_OFFSET)
}

#[inline(always)]
fn negative_log<V: Vector>(x: V) -> V {
    // The low bits of 2^52 read as a whole number, which stands in for a conversion that AVX2 lacks.
    const WHOLE: f64 = (1_u64 << 52) as f64;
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

/// One call of the hot loop. Masks have a bit for each lane, pack after pack.
pub(super) struct Sweep<'a> {
    pub packs: &'a mut [f64],
    pub constants: &'a [f64],
    pub probing: bool,
    pub live: u64,
    /// The most steps to make, at least one. The loop counts it down.
    pub budget: u64,
    /// The lanes whose watcher wants to see the stay.
    pub woken: u64,
    pub suspect: u64,
}

/// The hot loop for one kernel and instruction set.
#[derive(Clone, Copy)]
pub(super) struct Sweeper {
    /// The lanes of a pack.
    pub lanes: usize,
    pub sweep: fn(&mut Sweep<'_>),
}

/// Steps every pack in turn, until some lane needs attention or the budget is spent.
#[inline(always)]
pub(super) fn sweep<K: Kernel, V: Vector>(job: &mut Sweep<'_>) {
    // This aligns the frame. Otherwise each spilt vector may straddle two cache lines, which can cost half as much again.
    #[repr(align(64))]
    struct CacheLine(#[expect(dead_code)] u8);
    let line = CacheLine(0);
    std::hint::black_box(&line);

    let (woken, suspect, budget) = sweep_packs::<K, V>(job.packs, job.constants, job.probing, job.live, job.budget);
    (job.woken, job.suspect, job.budget) = (woken, suspect, budget);
}

#[inline(always)]
fn sweep_packs<K: Kernel, V: Vector>(
    packs: &mut [f64],
    constants: &[f64],
    probing: bool,
    live: u64,
    mut budget: u64,
) -> (u64, u64, u64) {
    loop {
        let (mut woken, mut suspect, mut first_lane) = (0, 0, 0);
        for rows in packs.chunks_exact_mut((row::KERNEL + K::ROWS) * V::LANES) {
            if live >> first_lane & ((1 << V::LANES) - 1) != 0 {
                let mut pack = Pack::<V> { rows, vector: PhantomData };
                let step = K::step(&mut pack, constants, probing);
                pack.write(row::FROM, pack.time());
                pack.write(row::TO, step.to);
                let mut wake = pack.read(row::WAKE_TIME).less(step.to);
                if probing {
                    let changed = pack.read(row::ATOMS).xor(pack.read(row::SHOWN_ATOMS));
                    wake = wake | !changed.and(pack.read(row::WAKE_ATOMS)).no_bits();
                }
                woken |= (wake & step.tangible).bits() << first_lane;
                suspect |= step.suspect.bits() << first_lane;
            }
            first_lane += V::LANES;
        }
        budget -= 1;
        if (woken | suspect) & live != 0 || budget == 0 {
            return (woken & live, suspect & live, budget);
        }
    }
}

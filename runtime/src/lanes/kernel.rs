//! The hot loop: the only code that is compiled for each model and instruction set.

use std::marker::PhantomData;

use super::automata::{Automata, Turn};
use super::streams::Streams;
use super::vector::{Mask, Vector};
use crate::watch::Delegation;

/// The direct method for one net, without branches. The compiler generates it.
pub trait Kernel: Automata {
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
    /// The transition that led to it, counted from 1, if an automaton asks.
    pub event: V,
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

    #[inline(always)]
    pub fn streams(&self) -> Streams<V> {
        let at = row::STREAM;
        Streams([self.read(at), self.read(at + 1), self.read(at + 2), self.read(at + 3)])
    }

    /// Keeps the streams as they are after some draws. The other lanes will draw those numbers again.
    #[inline(always)]
    pub fn keep(&mut self, lanes: V::Mask, streams: Streams<V>) {
        let ([a, b, c, d], old) = (streams.0, self.streams().0);
        self.write(row::STREAM, V::select(lanes, a, old[0]));
        self.write(row::STREAM + 1, V::select(lanes, b, old[1]));
        self.write(row::STREAM + 2, V::select(lanes, c, old[2]));
        self.write(row::STREAM + 3, V::select(lanes, d, old[3]));
    }
}

/// One call of the hot loop. Masks have a bit for each lane, pack after pack.
pub(super) struct Sweep<'a> {
    pub packs: &'a mut [f64],
    pub setting: Setting<'a>,
    pub live: u64,
    /// The most steps to make, at least one. The loop counts it down.
    pub budget: u64,
    pub calls: Calls,
}

/// What stays the same for all runs.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub constants: &'a [f64],
    pub probing: bool,
    pub escort: Delegation,
}

/// The lanes that need attention.
#[derive(Clone, Copy, Default)]
pub(super) struct Calls {
    /// The watcher wants to see the stay.
    pub woken: u64,
    /// An automaton has ended.
    pub ended: u64,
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

    let Setting { constants, probing, escort } = job.setting;
    (job.calls, job.budget) = sweep_packs::<K, V>(job.packs, constants, probing, escort, job.live, job.budget);
}

#[inline(always)]
fn sweep_packs<K: Kernel, V: Vector>(
    packs: &mut [f64],
    constants: &[f64],
    probing: bool,
    escort: Delegation,
    live: u64,
    mut budget: u64,
) -> (Calls, u64) {
    loop {
        let (mut calls, mut first_lane) = (Calls::default(), 0);
        for rows in packs.chunks_exact_mut((row::KERNEL + K::ROWS + K::WALK_ROWS) * V::LANES) {
            if live >> first_lane & ((1 << V::LANES) - 1) != 0 {
                let (rows, walks) = rows.split_at_mut((row::KERNEL + K::ROWS) * V::LANES);
                let mut pack = Pack::<V> { rows, vector: PhantomData };
                let (from, Step { to, tangible, mut suspect, event }) =
                    (pack.time(), K::step(&mut pack, constants, probing));
                pack.write(row::FROM, from);
                pack.write(row::TO, to);
                let mut wake = pack.read(row::WAKE_TIME).less(to);
                if probing {
                    let changed = pack.read(row::ATOMS).xor(pack.read(row::SHOWN_ATOMS));
                    wake = wake | !changed.and(pack.read(row::WAKE_ATOMS)).no_bits();
                }
                if K::WALK_ROWS > 0 && escort.tracks != 0 {
                    let state = &pack.rows[row::KERNEL * V::LANES..];
                    let turn = Turn { state, constants, escort, event: Some(event), from, to, tangible };
                    let ends = K::walk(&turn, walks);
                    calls.ended |= ends.ended.bits() << first_lane;
                    suspect = suspect | ends.suspect;
                }
                calls.woken |= (wake & tangible).bits() << first_lane;
                calls.suspect |= suspect.bits() << first_lane;
            }
            first_lane += V::LANES;
        }
        budget -= 1;
        if (calls.woken | calls.ended | calls.suspect) & live != 0 || budget == 0 {
            return (calls, budget);
        }
    }
}

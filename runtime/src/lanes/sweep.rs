//! The hot loop: the only code that is compiled for each model and instruction set.

use super::ahead::Ahead;
use super::automata::Turn;
use super::kernel::{Kernel, Pack, Step, row};
use super::tables::Tables;
use super::vector::{Mask, Vector};
use crate::watch::Delegation;

/// One call of the hot loop. Masks have a bit for each lane, pack after pack.
pub(super) struct Sweep<'a> {
    pub packs: &'a mut [f64],
    pub setting: &'a Setting<'a>,
    pub room: &'a mut Room,
    pub live: u64,
    /// The most steps to make, at least one. The loop counts it down.
    pub budget: u64,
    pub calls: Calls,
}

/// What stays the same for all runs.
pub(super) struct Setting<'a> {
    pub constants: &'a [f64],
    pub tables: &'a Tables,
    pub probing: bool,
    pub escort: Delegation,
}

/// Memory that only some kernels use.
pub(super) struct Room {
    pub ahead: Ahead,
    pub sums: Aligned,
}

/// A vector that straddles two cache lines costs twice as much to move.
pub(super) struct Aligned(Vec<f64>);

impl Aligned {
    pub fn new(len: usize) -> Self {
        Self(vec![0.0; len + 8])
    }

    #[inline(always)]
    pub fn get(&mut self) -> &mut [f64] {
        let (skip, len) = (self.0.as_ptr().align_offset(64).min(8), self.0.len() - 8);
        &mut self.0[skip..][..len]
    }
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

impl Calls {
    #[inline(always)]
    fn any(self) -> u64 {
        self.woken | self.ended | self.suspect
    }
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

    let sums = if K::BY_TABLES { job.room.sums.get() } else { &mut [] };
    (job.calls, job.budget) =
        sweep_packs::<K, V>(job.packs, job.setting.constants, job.setting, sums, job.live, job.budget);
}

#[inline(always)]
fn sweep_packs<K: Kernel, V: Vector>(
    packs: &mut [f64],
    constants: &[f64],
    setting: &Setting<'_>,
    sums: &mut [f64],
    live: u64,
    mut budget: u64,
) -> (Calls, u64) {
    let (len, all) = ((row::KERNEL + K::ROWS + K::WALK_ROWS) * V::LANES, (1 << V::LANES) - 1);
    loop {
        let mut calls = Calls::default();
        for (pack, rows) in packs.chunks_exact_mut(len).enumerate() {
            let first = pack * V::LANES;
            if live >> first & all != 0 {
                step::<K, V>(
                    Pack::new(rows, setting.tables, sums, None),
                    constants,
                    setting.probing,
                    first,
                    &mut calls,
                );
            }
        }
        // Automata branch a lot. With a loop of their own, a wrong guess does not wait for the kernel's arithmetic.
        if K::WALK_ROWS > 0 && setting.escort.tracks != 0 {
            for (pack, rows) in packs.chunks_exact_mut(len).enumerate() {
                let first = pack * V::LANES;
                if live >> first & all != 0 {
                    walk::<K, V>(rows, constants, setting.escort, first, &mut calls);
                }
            }
        }
        budget -= 1;
        if calls.any() & live != 0 || budget == 0 {
            return (calls, budget);
        }
    }
}

/// As [`sweep`], for one run alone, of a kernel that draws the same at each step.
pub(super) fn sweep_alone<K: Kernel, V: Vector>(job: &mut Sweep<'_>) {
    /// A copy of so few rows can live in registers, and a step then does not wait for memory.
    const FEW_ROWS: usize = 32;
    let (len, mut copy) = (row::KERNEL + K::ROWS + K::WALK_ROWS, [0.0; FEW_ROWS]);
    let Sweep { setting, budget, .. } = *job;
    if K::SPRINTS && !setting.probing && setting.escort.tracks == 0 {
        return sprint::<K>(job);
    }
    if len <= FEW_ROWS {
        copy[..len].copy_from_slice(&job.packs[..len]);
    }
    let rows = if len <= FEW_ROWS { &mut copy[..len] } else { &mut job.packs[..len] };
    (job.calls, job.budget) = sweep_run::<K, V>(rows, setting.constants, setting, &mut job.room.ahead, budget);
    if len <= FEW_ROWS {
        job.packs[..len].copy_from_slice(&copy[..len]);
    }
}

/// Sprints through each block of draws. An ordinary step makes what the sprint left: a stay to show, or the last one.
fn sprint<K: Kernel>(Sweep { packs, setting, room, budget, calls, .. }: &mut Sweep<'_>) {
    while calls.any() == 0 && *budget > 0 {
        let (delays, picks) = room.ahead.draws();
        let most = (delays.len() as u64).min(*budget) as usize - 1;
        let mut pack = Pack::new(packs, setting.tables, &mut [], None);
        let made = K::sprint(&mut pack, setting.constants, &delays[..most], picks);
        let pack = Pack::new(packs, setting.tables, &mut [], Some((delays[made], picks[made])));
        step::<K, f64>(pack, setting.constants, false, 0, calls);
        room.ahead.spend(made + 1);
        *budget -= made as u64 + 1;
    }
}

#[inline(always)]
fn sweep_run<K: Kernel, V: Vector>(
    rows: &mut [f64],
    constants: &[f64],
    &Setting { tables, probing, escort, .. }: &Setting<'_>,
    ahead: &mut Ahead,
    mut budget: u64,
) -> (Calls, u64) {
    loop {
        let ((delays, picks), mut calls, before) = (ahead.draws(), Calls::default(), budget);
        for step_number in 0..delays.len().min(picks.len()).min(budget as usize) {
            let drawn = (V::splat(delays[step_number]), V::splat(picks[step_number]));
            step::<K, V>(Pack::new(rows, tables, &mut [], Some(drawn)), constants, probing, 0, &mut calls);
            if K::WALK_ROWS > 0 && escort.tracks != 0 {
                walk::<K, V>(rows, constants, escort, 0, &mut calls);
            }
            budget -= 1;
            if calls.any() != 0 {
                break;
            }
        }
        ahead.spend((before - budget) as usize);
        if calls.any() != 0 || budget == 0 {
            return (calls, budget);
        }
    }
}

#[inline(always)]
fn step<K: Kernel, V: Vector>(
    mut pack: Pack<'_, V>,
    constants: &[f64],
    probing: bool,
    first: usize,
    calls: &mut Calls,
) {
    let (from, Step { to, tangible, suspect, event }) = (pack.time(), K::step(&mut pack, constants, probing));
    pack.write(row::FROM, from);
    pack.write(row::TO, to);
    if K::WALK_ROWS > 0 {
        pack.write(row::EVENT, V::select(tangible, event, V::splat(-1.0) - event));
    }
    let mut wake = pack.wake_time().less(to);
    if probing {
        let changed = pack.read(row::ATOMS).xor(pack.read(row::SHOWN_ATOMS));
        wake = wake | !changed.and(pack.read(row::WAKE_ATOMS)).no_bits();
    }
    calls.woken |= (wake & tangible).bits() << first;
    calls.suspect |= suspect.bits() << first;
}

#[inline(always)]
fn walk<K: Kernel, V: Vector>(
    rows: &mut [f64],
    constants: &[f64],
    escort: Delegation,
    first: usize,
    calls: &mut Calls,
) {
    let (rows, walks) = rows.split_at_mut((row::KERNEL + K::ROWS) * V::LANES);
    let (from, to) = (V::load(&rows[row::FROM * V::LANES..]), V::load(&rows[row::TO * V::LANES..]));
    let event = V::load(&rows[row::EVENT * V::LANES..]);
    let tangible = V::splat(0.0).at_most(event);
    let (state, event) = (&rows[row::KERNEL * V::LANES..], Some(V::select(tangible, event, V::splat(-1.0) - event)));
    let ends = K::walk(&Turn { state, constants, escort, event, from, to, tangible }, walks);
    calls.ended |= ends.ended.bits() << first;
    calls.suspect |= ends.suspect.bits() << first;
}

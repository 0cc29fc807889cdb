//! Keeps the lanes filled with runs, and shows their stays to a watcher.

use super::ahead::{self, Ahead, Transform};
use super::automata::ENDED;
use super::kernel::row;
use super::sweep::{Aligned, Calls, Room, Setting, Sweep, Sweeper};
use super::tables::Tables;
use super::{BLOCK, Kernels, SAFE_TOKENS, Simd, each_bit};
use crate::ensemble::{Claim, Queue, Settings};
use crate::model::Model;
use crate::random::Stream;
use crate::watch::{Delegation, MAX_SLOTS, StateView, Stay, Wake, Watcher};

/// With fewer runs than this for a thread, a vector is slower than making them one by one.
const FEWEST_RUNS: u64 = 4;
/// A thread steps two packs in turn, so that the processor can overlap them. It takes four, which leave the loop less
/// often, if they fit in this many bytes and have so many runs to make that their last ones hardly count.
const CACHE_BYTES: usize = 24 << 10;
const MANY_RUNS: u64 = 1024;

/// How the lanes will run a model.
pub(crate) struct Plan<'a> {
    model: &'a Model,
    kernels: Kernels,
    vector: Option<Sweeper>,
    transform: Transform,
    tables: Tables,
    seed: u64,
    instant_limit: u64,
}

impl<'a> Plan<'a> {
    /// `None` if the model has no kernel, or values with which the kernel could miss a fault. `simd` is resolved.
    pub fn new(model: &'a Model, settings: &Settings, simd: Simd) -> Option<Self> {
        let kernels = model.code().kernels()?;
        let vector = match simd {
            Simd::Avx512 => kernels.avx512.or(kernels.avx2),
            Simd::Avx2 => kernels.avx2,
            Simd::Auto | Simd::Off => None,
        };
        let transform: Transform = ahead::transform::<f64>;
        #[cfg(target_arch = "x86_64")]
        let transform = super::x86::wide_transform(simd).unwrap_or(transform);
        let tables = if kernels.by_tables { Tables::new(model)? } else { Tables::default() };
        let instant_limit = settings.tuning.instant_limit;
        let is_rate = |&index: &u32| (0.0..f64::INFINITY).contains(&model.constants()[index as usize]);
        let sound = kernels.unchecked.iter().all(is_rate)
            && model.initial_state().iter().all(|&tokens| tokens < SAFE_TOKENS)
            && instant_limit >= 4;
        sound.then_some(Self { model, kernels, vector, transform, tables, seed: settings.seed, instant_limit })
    }

    /// Whether it is the quickest way for a thread to make this many runs.
    pub fn suits(&self, share: u64) -> bool {
        self.sweeper(share).is_some()
    }

    fn sweeper(&self, share: u64) -> Option<Sweeper> {
        if share < FEWEST_RUNS { self.kernels.alone } else { self.vector.or(self.kernels.scalar) }
    }

    /// Makes runs from `queue` until it is empty, at most `share` of them at a time. The plan must suit that.
    pub fn work(&self, queue: &Queue<'_>, share: u64, watcher: &mut dyn Watcher, escort: Delegation) {
        let (sweeper, Kernels { rows, walk_rows, .. }) = (self.sweeper(share).expect("the plan suits"), self.kernels);
        let pack_len = (row::KERNEL + rows + walk_rows) * sweeper.lanes;
        let packs = match share {
            ..FEWEST_RUNS => 1,
            MANY_RUNS.. if 4 * pack_len * size_of::<f64>() <= CACHE_BYTES => 4,
            _ => 2,
        };
        let lanes = (share.min((packs * sweeper.lanes) as u64) as usize).min(MAX_SLOTS);
        let mut memory = Aligned::new(lanes.div_ceil(sweeper.lanes) * pack_len);
        let mut fresh = self.model.initial_state().to_vec();
        fresh.resize(rows + if escort.tracks == 0 { 0 } else { walk_rows }, 0.0);
        let offset = |lane: usize| lane / sweeper.lanes * pack_len + lane % sweeper.lanes;
        let (constants, probing) = (self.model.constants(), watcher.needs().probes);
        let mut worker = Worker {
            plan: self,
            claim: queue.claim(),
            setting: Setting { constants, tables: &self.tables, probing, escort },
            room: Room { ahead: Ahead::new(self.transform), sums: Aligned::new(self.tables.sums() * sweeper.lanes) },
            watcher,
            packs: memory.get(),
            fresh,
            stride: sweeper.lanes,
            lanes: (0..lanes.next_multiple_of(sweeper.lanes)).map(|lane| Lane::new(offset(lane))).collect(),
            live: 0,
            steps: 0,
            next_due: u64::MAX,
        };
        worker.run(sweeper, lanes);
    }
}

/// What is known of a lane outside the hot loop.
struct Lane {
    /// Where its first row is.
    offset: usize,
    run: u64,
    /// The step that reached its initial marking. Each later one is a firing.
    started: u64,
    /// The step from which its watcher wants to see a stay.
    due: u64,
    /// Its time at the last check, and for how many steps the checks have found it unchanged.
    checked_time: f64,
    stalled: u64,
}

impl Lane {
    fn new(offset: usize) -> Self {
        Self { offset, run: 0, started: 0, due: u64::MAX, checked_time: f64::NAN, stalled: 0 }
    }
}

/// The stays that the lanes are in, by slot. Their places hold whole numbers.
pub struct Stays<'a> {
    packs: &'a mut [f64],
    lanes: &'a [Lane],
    stride: usize,
}

impl Stays<'_> {
    /// The end of a stay, and its state.
    #[inline(always)]
    pub fn get(&self, slot: usize) -> (f64, StateView<'_>) {
        let rows = &self.packs[self.lanes[slot].offset..];
        (rows[row::TO * self.stride], StateView::strided(&rows[row::KERNEL * self.stride..], self.stride))
    }

    /// Changes the time of a slot's [`Wake`], and nothing else of it.
    #[inline(always)]
    pub fn wake_at(&mut self, slot: usize, time: f64) {
        self.packs[self.lanes[slot].offset + row::WAKE_TIME * self.stride] = time;
    }
}

struct Worker<'a> {
    plan: &'a Plan<'a>,
    claim: Claim<'a>,
    watcher: &'a mut dyn Watcher,
    setting: Setting<'a>,
    room: Room,
    packs: &'a mut [f64],
    /// The kernel's rows at the start of a run.
    fresh: Vec<f64>,
    stride: usize,
    lanes: Vec<Lane>,
    live: u64,
    steps: u64,
    /// No lane is due before this step.
    next_due: u64,
}

impl Worker<'_> {
    fn run(&mut self, sweeper: Sweeper, used: usize) {
        (0..self.lanes.len()).for_each(|lane| if lane < used { self.refill(lane) } else { self.idle(lane) });
        let block = BLOCK.min(self.plan.instant_limit / 4);
        let mut next_check = block;
        while self.live != 0 {
            if self.next_due <= self.steps + 1 {
                self.wake_due_lanes();
            }
            let budget = next_check.min(self.next_due - 1) - self.steps;
            let (setting, live) = (&self.setting, self.live);
            let mut job =
                Sweep { packs: self.packs, setting, room: &mut self.room, live, budget, calls: Calls::default() };
            (sweeper.sweep)(&mut job);
            let Sweep { calls: Calls { mut woken, ended, suspect }, budget: left, .. } = job;
            self.steps += budget - left;

            each_bit(suspect & live).for_each(|lane| self.give_up(lane));
            for lane in each_bit(ended & live & !suspect) {
                woken &= !(u64::from(!self.show_walks(lane)) << lane);
            }
            let stays = Stays { packs: self.packs, lanes: &self.lanes, stride: self.stride };
            each_bit(self.watcher.glance(woken & live & !suspect, stays)).for_each(|lane| self.show(lane));
            if self.steps == next_check {
                self.check(block);
                next_check += block;
            }
        }
    }

    #[inline(always)]
    fn cell(&mut self, lane: usize, row: usize) -> &mut f64 {
        &mut self.packs[self.lanes[lane].offset + row * self.stride]
    }

    /// Starts the next run in a lane.
    fn refill(&mut self, lane: usize) {
        let Some(run) = self.claim.next() else { return self.idle(lane) };
        self.live |= 1 << lane;
        self.reset(lane, run);
        let wake = self.watcher.start(lane, run);
        self.arm(lane, wake);
    }

    /// A lane without a run still steps with the others, so it needs a sound stream, and no automaton that could loop.
    #[cold]
    fn idle(&mut self, lane: usize) {
        self.live &= !(1 << lane);
        self.reset(lane, 0);
        (self.plan.kernels.rows..self.fresh.len())
            .for_each(|walk_row| *self.cell(lane, row::KERNEL + walk_row) = ENDED);
    }

    #[inline(always)]
    fn reset(&mut self, lane: usize, run: u64) {
        let offset = self.lanes[lane].offset;
        self.lanes[lane] = Lane { run, started: self.steps + 1, ..Lane::new(offset) };
        let stream = Stream::new(self.plan.seed, run);
        for (word, bits) in stream.0.into_iter().enumerate() {
            *self.cell(lane, row::STREAM + word) = f64::from_bits(bits);
        }
        self.room.ahead.restart(stream);
        *self.cell(lane, row::TO) = 0.0;
        *self.cell(lane, row::SHOWN_ATOMS) = 0.0;
        let rows = &mut self.packs[offset + row::KERNEL * self.stride..];
        for (row, &value) in self.fresh.iter().enumerate() {
            rows[row * self.stride] = value;
        }
    }

    #[inline(always)]
    fn arm(&mut self, lane: usize, wake: Wake) {
        *self.cell(lane, row::WAKE_TIME) = wake.time;
        *self.cell(lane, row::WAKE_ATOMS) = f64::from_bits(wake.atoms);
        let due = self.lanes[lane].started.saturating_add(wake.firings);
        self.lanes[lane].due = due;
        self.next_due = self.next_due.min(due);
    }

    /// Has the next tangible stay shown in each lane whose watcher has waited for its number of firings.
    fn wake_due_lanes(&mut self) {
        self.next_due = u64::MAX;
        for lane in each_bit(self.live) {
            if self.lanes[lane].due <= self.steps + 1 {
                self.lanes[lane].due = u64::MAX;
                *self.cell(lane, row::WAKE_TIME) = f64::NEG_INFINITY;
            }
            self.next_due = self.next_due.min(self.lanes[lane].due);
        }
    }

    fn show(&mut self, lane: usize) {
        let Lane { offset, run, started, .. } = self.lanes[lane];
        let (rows, stride) = (&self.packs[offset..], self.stride);
        let atoms = rows[row::ATOMS * stride];
        let stay = Stay {
            motion: None,
            from: rows[row::FROM * stride],
            to: rows[row::TO * stride],
            state: StateView::strided(&rows[row::KERNEL * stride..], stride),
            atoms: &[atoms.to_bits()],
            firings: self.steps - started,
        };
        match self.watcher.see(lane, &stay) {
            Ok(Some(wake)) if stay.to < f64::INFINITY => {
                *self.cell(lane, row::SHOWN_ATOMS) = atoms;
                return self.arm(lane, wake);
            }
            Ok(_) => self.claim.finish(stay.firings),
            Err(halt) => self.claim.fail(run, Some(halt)),
        }
        self.refill(lane);
    }

    /// Tells the watcher that an automaton has ended. Returns whether the run goes on.
    fn show_walks(&mut self, lane: usize) -> bool {
        let Lane { offset, run, started, .. } = self.lanes[lane];
        let (rows, stride) = (&self.packs[offset..], self.stride);
        // The interpreter starts an automaton at the first stay or firing, whichever comes first.
        let firings = (self.steps - started).max(u64::from(rows[row::TO * stride] == 0.0));
        let walks = StateView::strided(&rows[(row::KERNEL + self.plan.kernels.rows) * stride..], stride);
        match self.watcher.walked(lane, walks, firings) {
            Ok(true) => return true,
            Ok(false) => self.claim.finish(firings),
            Err(_) => self.claim.fail(run, None),
        }
        self.refill(lane);
        false
    }

    #[cold]
    fn give_up(&mut self, lane: usize) {
        self.claim.fail(self.lanes[lane].run, None);
        self.refill(lane);
    }

    /// Looks for what the hot loop does not: a place near overflow, a clock that stands still, and a call to stop.
    fn check(&mut self, block: u64) {
        for lane in each_bit(self.live) {
            let time = *self.cell(lane, row::FROM);
            let crowded =
                (0..self.plan.model.net().place_count()).any(|p| *self.cell(lane, row::KERNEL + p) >= SAFE_TOKENS);
            let Lane { run, checked_time, stalled, .. } = &mut self.lanes[lane];
            *stalled = if time == *checked_time { *stalled + block } else { 0 };
            *checked_time = time;
            // A stall can begin a block before the first check that sees it, and end a block after the last.
            let stuck = *stalled + 2 * block > self.plan.instant_limit;
            if !self.claim.still_wants(*run) {
                self.refill(lane);
            } else if crowded || stuck {
                self.give_up(lane);
            }
        }
    }
}

//! Hands out the runs of a batch to threads.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::{OnInterrupt, Progress, Stops, interrupted};
use crate::error::Halt;

/// The most runs that a thread takes at once.
const LARGEST_CLAIM: u64 = 256;
/// Claims grow while they take less than this, and otherwise shrink. A pause waits for all that was claimed.
const CLAIM_TIME: Duration = Duration::from_millis(10);

/// A run that failed, with the reason if it is known.
pub(super) type Failure = (u64, Option<Box<Halt>>);

pub(crate) struct Queue<'a> {
    first: u64,
    next: AtomicU64,
    /// The first run that is not wanted. A failure lowers it, so that the lowest failure is found and nothing more.
    end: AtomicU64,
    threads: u64,
    stops: Stops,
    late: AtomicBool,
    firings: AtomicU64,
    failure: Mutex<Option<Failure>>,
    progress: &'a Progress,
}

impl<'a> Queue<'a> {
    pub(super) fn new(runs: Range<u64>, threads: usize, stops: Stops, progress: &'a Progress) -> Self {
        Self {
            first: runs.start,
            next: runs.start.into(),
            end: runs.end.into(),
            threads: threads as u64,
            stops,
            late: false.into(),
            firings: 0.into(),
            failure: Mutex::new(None),
            progress,
        }
    }

    pub fn claim(&self) -> Claim<'_> {
        Claim { queue: self, runs: 0..0, most: 1, taken: Instant::now(), finished: 0, firings: 0 }
    }

    pub fn still_wants(&self, run: u64) -> bool {
        if self.stops.deadline.is_some_and(|deadline| Instant::now() > deadline) || self.is_told(OnInterrupt::GiveUp) {
            self.late.store(true, Relaxed);
            self.end.store(0, Relaxed);
        }
        run < self.end.load(Relaxed)
    }

    fn is_told(&self, to: OnInterrupt) -> bool {
        self.stops.on_interrupt == to && interrupted()
    }

    /// The number of firings and the first run that was not made, or `None` if the batch was given up.
    pub(super) fn outcome(self) -> Result<Option<(u64, u64)>, Failure> {
        let end = self.next.into_inner().min(self.end.into_inner());
        match self.failure.into_inner().unwrap_or_else(PoisonError::into_inner) {
            Some(failure) => Err(failure),
            None => Ok((!self.late.into_inner()).then_some((self.firings.into_inner(), end))),
        }
    }
}

/// One thread's share of a queue. It takes runs and reports them in blocks, so that short runs do not contend.
pub(crate) struct Claim<'a> {
    queue: &'a Queue<'a>,
    runs: Range<u64>,
    /// The most runs of the next claim, and when the last was taken.
    most: u64,
    taken: Instant,
    finished: u64,
    firings: u64,
}

impl Iterator for Claim<'_> {
    type Item = u64;

    #[inline]
    fn next(&mut self) -> Option<u64> {
        if self.runs.is_empty() {
            self.take_more();
        }
        self.runs.next().filter(|&run| run < self.queue.end.load(Relaxed))
    }
}

impl Claim<'_> {
    fn take_more(&mut self) {
        let queue = self.queue;
        let (next, now) = (queue.next.load(Relaxed), Instant::now());
        let pauses = queue.stops.pause.is_some_and(|pause| now > pause) || queue.is_told(OnInterrupt::Pause);
        if self.still_wants(next) && !(pauses && next > queue.first) {
            let most = if now - self.taken < CLAIM_TIME { 2 * self.most } else { self.most / 2 };
            (self.most, self.taken) = (most.clamp(1, LARGEST_CLAIM), now);
            // Claims shrink towards the end, so that the threads finish together.
            let size = (queue.end.load(Relaxed).saturating_sub(next) / (32 * queue.threads)).clamp(1, self.most);
            let start = queue.next.fetch_add(size, Relaxed);
            self.runs = start..start.saturating_add(size);
        }
    }

    #[inline]
    pub fn finish(&mut self, firings: u64) {
        self.finished += 1;
        self.firings += firings;
    }

    #[cold]
    pub fn fail(&mut self, run: u64, halt: Option<Box<Halt>>) {
        self.queue.end.fetch_min(run, Relaxed);
        let mut failure = self.queue.failure.lock().unwrap_or_else(PoisonError::into_inner);
        if failure.as_ref().is_none_or(|(lowest, _)| run < *lowest) {
            *failure = Some((run, halt));
        }
    }

    /// Also reports the runs that have finished.
    pub fn still_wants(&mut self, run: u64) -> bool {
        self.report();
        self.queue.still_wants(run)
    }

    pub fn report(&mut self) {
        if self.finished != 0 {
            self.queue.progress.done.fetch_add(std::mem::take(&mut self.finished), Relaxed);
            self.queue.firings.fetch_add(std::mem::take(&mut self.firings), Relaxed);
        }
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.report();
    }
}

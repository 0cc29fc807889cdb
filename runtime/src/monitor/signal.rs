//! Sets of times, as the truth of a formula over dense time.

use super::checker::Window;

/// A time, or the instant just after it. So half-open ranges of instants are all the intervals of time, open or closed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(u64);

impl Instant {
    pub const ZERO: Self = Self(0);
    pub const NEVER: Self = Self(f64::INFINITY.to_bits() << 1);

    /// The bits of numbers that are not negative are in the order of the numbers.
    fn new(time: f64, after: bool) -> Self {
        match time {
            f64::INFINITY => Self::NEVER,
            0.0.. => Self(time.to_bits() << 1 | u64::from(after)),
            _ => Self::ZERO,
        }
    }

    pub fn at(time: f64) -> Self {
        Self::new(time, false)
    }

    pub fn after(time: f64) -> Self {
        Self::new(time, true)
    }

    pub fn time(self) -> f64 {
        f64::from_bits(self.0 >> 1)
    }

    fn is_after(self) -> bool {
        self.0 & 1 == 1
    }
}

/// From the first instant up to but not including the second.
pub type Stretch = (Instant, Instant);

/// The times from which `window` reaches into a stretch.
pub fn reaching((from, to): Stretch, window: Window) -> Stretch {
    let start = Instant::new(from.time() - window.high, from.is_after() || window.open[1]);
    (start, Instant::new(to.time() - window.low, to.is_after() && !window.open[0]))
}

pub fn overlap(a: Stretch, b: Stretch) -> Stretch {
    (a.0.max(b.0), a.1.min(b.1))
}

/// Stretches in order, which do not touch.
#[derive(Clone, Debug, Default)]
pub struct Signal(pub Vec<Stretch>);

impl Signal {
    /// Adds a stretch that starts no earlier than the last.
    pub fn push(&mut self, (from, to): Stretch) {
        match self.0.last_mut() {
            _ if from >= to => {}
            Some(last) if from <= last.1 => last.1 = last.1.max(to),
            _ => self.0.push((from, to)),
        }
    }

    /// Forgets the stretches that end by `instant`.
    pub fn forget_before(&mut self, instant: Instant) {
        self.0.drain(..self.0.partition_point(|stretch| stretch.1 <= instant));
    }

    /// Replaces all from the start of `part` on with what `new` has in that part.
    pub fn rewrite(&mut self, part: Stretch, new: &Self) {
        self.0.truncate(self.0.partition_point(|stretch| stretch.0 < part.0));
        if let Some(last) = self.0.last_mut() {
            last.1 = last.1.min(part.0);
        }
        new.0.iter().for_each(|&stretch| self.push(overlap(stretch, part)));
    }

    /// The first instant of `part` that a superset has and this lacks, or else the end of `part`.
    pub fn first_difference(&self, superset: &Self, part: Stretch) -> Instant {
        let mut own = self.within(part);
        for (from, to) in superset.within(part) {
            match own.next() {
                Some(stretch) if stretch == (from, to) => {}
                Some(stretch) if stretch.0 == from => return stretch.1,
                _ => return from,
            }
        }
        part.1
    }

    fn within(&self, part: Stretch) -> impl Iterator<Item = Stretch> {
        let rest = &self.0[self.0.partition_point(|stretch| stretch.1 <= part.0)..];
        rest.iter().map(move |&stretch| overlap(stretch, part)).take_while(|(from, to)| from < to)
    }

    pub fn lasts_for_ever(&self) -> bool {
        self.0.last().is_some_and(|last| last.1 == Instant::NEVER)
    }

    pub fn add_complement(&mut self, other: &Self) {
        let mut from = Instant::ZERO;
        for stretch in &other.0 {
            self.push((from, stretch.0));
            from = stretch.1;
        }
        self.push((from, Instant::NEVER));
    }

    pub fn add_intersection(&mut self, a: &Self, b: &Self) {
        for &part in &a.0 {
            b.within(part).for_each(|stretch| self.push(stretch));
        }
    }

    /// Becomes the times at which `hold U goal` holds.
    pub fn set_until(&mut self, hold: &Self, goal: &Self, window: Window) {
        self.0.clear();
        for &held in &hold.0 {
            // The goal may come at the very time when `hold` ends.
            for witness in goal.within((held.0, Instant::after(held.1.time()))) {
                self.push(overlap(reaching(witness, window), held));
            }
        }
        if window.low == 0.0 && !window.open[0] {
            self.0.extend(&goal.0);
            self.0.sort_unstable();
            self.0.dedup_by(|next, last| {
                let touches = next.0 <= last.1;
                if touches {
                    last.1 = last.1.max(next.1);
                }
                touches
            });
        }
    }
}

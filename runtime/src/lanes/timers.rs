//! Timers in vector lanes, each for a transition with one server. They do what `engine::timed` does, bit for bit.
//!
//! A timer has three rows: when it is due, what it will wait if it is paused, and its length.

use super::kernel::Pack;
use super::vector::{Mask, Vector, WIDEST};
use crate::engine::Schedule;
use crate::engine::timed::SLACK;
use crate::net::{Law, Memory};

/// The time of a timer that is idle, or what is left of one that is not paused.
const NONE: f64 = f64::NAN;
/// The time of a timer that has lost a tie, and is still due.
const RIPE: f64 = -1.0;

/// A delay that does not depend on the marking.
#[derive(Clone, Copy)]
pub struct Delay<'a> {
    pub law: Law,
    pub parameters: &'a [f64],
    pub within: Option<[f64; 2]>,
    pub memory: Memory,
}

impl<V: Vector> Pack<'_, V> {
    /// A run starts with rows of zeros, and so they stand for [`NONE`].
    #[inline(always)]
    fn get_time(&self, row: usize) -> V {
        self.get(row).xor(V::splat(NONE))
    }

    #[inline(always)]
    fn set_time(&mut self, row: usize, time: V) {
        self.set(row, time.xor(V::splat(NONE)));
    }

    /// Starts and stops a timer to suit a new marking. It has just been used up in `spent`. Returns when it is due.
    #[inline(always)]
    pub fn delay(&mut self, row: usize, spent: V::Mask, enabled: V::Mask, delay: Delay<'_>) -> V {
        let (now, none, old) = (self.time(), V::splat(NONE), self.get_time(row));
        let busy = old.equals(old) & !spent;
        let (mut due, mut starts) = (V::select(enabled & busy, old, none), enabled & !busy);
        if delay.memory != Memory::Restart {
            let left = self.get_time(row + 1);
            let resumes = starts & left.equals(left);
            if resumes.any() {
                due = V::select(resumes, tidy(now + left).greater(now), due);
            }
            let kept = if delay.memory == Memory::Resume { old.greater(now) - now } else { self.get(row + 2) };
            self.set_time(row + 1, V::select(busy & !enabled, kept, V::select(resumes, none, left)));
            starts = starts & !resumes;
        }
        if starts.any() {
            let length = self.draw_delay(starts, delay);
            if delay.memory == Memory::Repeat {
                self.set(row + 2, V::select(starts, length, self.get(row + 2)));
            }
            let mut end = now + length;
            let is_decimal = V::Mask::splat(!delay.law.is_continuous()) | length.equals(V::splat(delay.parameters[0]));
            if (starts & is_decimal).any() {
                end = V::select(is_decimal, tidy(end).greater(now), end);
            }
            due = V::select(starts, end, due);
        }
        self.set_time(row, due);
        due
    }

    #[inline(always)]
    fn draw_delay(&mut self, lanes: V::Mask, Delay { law, parameters, within, .. }: Delay<'_>) -> V {
        let (mut streams, first) = (self.streams(), V::splat(parameters[0]));
        let length = match (law, within) {
            (Law::Deterministic, None) => first,
            (Law::Uniform, None) => first + (V::splat(parameters[1]) - first) * streams.uniform(),
            (Law::Exponential, None) => streams.exponential() / first,
            _ => streams.each(lanes.bits(), &|stream| law.draw(parameters, within, &[], stream)),
        };
        self.keep(lanes, streams);
        V::select(V::splat(0.0).less(length), length, V::splat(0.0))
    }

    /// As [`delay`](Self::delay). The second row is the first point that has not fired, and the third the one awaited.
    #[inline(always)]
    pub fn schedule(&mut self, row: usize, spent: V::Mask, enabled: V::Mask, schedule: Schedule) -> V {
        let old = self.get_time(row);
        let busy = old.equals(old) & !spent;
        let (mut due, starts) = (V::select(enabled & busy, old, V::splat(NONE)), enabled & !busy);
        self.set(row + 1, V::select(spent, self.get(row + 2) + V::splat(1.0), self.get(row + 1)));
        if starts.any() {
            let (mut points, mut times) = ([0.0; WIDEST], [0.0; WIDEST]);
            self.get(row + 1).store(&mut points);
            self.time().store(&mut times);
            next_points(schedule, starts.bits(), &mut points, &mut times);
            self.set(row + 2, V::select(starts, V::load(&points), self.get(row + 2)));
            due = V::select(starts, V::load(&times), due);
        }
        self.set_time(row, due);
        due
    }
}

#[inline(never)]
fn next_points(schedule: Schedule, lanes: u64, points: &mut [f64], times: &mut [f64]) {
    super::each_bit(lanes).for_each(|lane| (points[lane], times[lane]) = schedule.next(points[lane], times[lane]));
}

/// The timers against the other transitions.
pub struct Race<V: Vector> {
    /// When the marking ends.
    pub to: V,
    /// The lanes in which a timer fires next, and those of them in which no time passes first.
    pub timed: V::Mask,
    pub urgent: V::Mask,
    horizon: V,
}

impl<V: Vector> Race<V> {
    /// `to` is when a stochastic transition would fire. An immediate one goes first in the lanes that are not `open`.
    #[inline(always)]
    pub fn new(timers: &[V], open: V::Mask, from: V, to: V) -> Self {
        let mut horizon = V::splat(f64::INFINITY);
        for &due in timers {
            horizon = V::select(due.less(horizon), due, horizon);
        }
        let urgent = open & horizon.at_most(from);
        let timed = open & !to.less(horizon) & horizon.less(V::splat(f64::INFINITY));
        Self { to: V::select(urgent, from, V::select(timed, horizon, to)), timed, urgent, horizon }
    }

    /// Draws the number that breaks a tie, where there is one. The timers' rows follow each other from `first_row` on.
    #[inline(always)]
    pub fn break_ties(&self, pack: &mut Pack<'_, V>, first_row: usize, timers: &[V]) -> V {
        let (mut seen, mut tied) = (V::Mask::splat(false), self.horizon.equals(V::splat(RIPE)));
        for due in timers {
            tied = tied | (seen & due.at_most(self.to));
            seen = seen | due.at_most(self.to);
        }
        let tied = tied & self.timed;
        if !tied.any() {
            return V::splat(0.0);
        }
        for (timer, &due) in timers.iter().enumerate() {
            pack.set_time(first_row + 3 * timer, V::select(tied & due.at_most(self.to), V::splat(RIPE), due));
        }
        let mut streams = pack.streams();
        let pick = streams.uniform();
        pack.keep(tied, streams);
        pick
    }
}

/// [`engine::tidy`](crate::engine::tidy), with a product of exact powers in place of its table.
#[inline(always)]
fn tidy<V: Vector>(time: V) -> V {
    let exponent = time.shift_right(52).low_bits(11) - V::splat(1023.0);
    let mut digits = (V::splat(11.0) - (exponent * V::splat(1233.0 / 4096.0)).floor()).lesser(V::splat(22.0));
    let mut scale = V::splat(1.0);
    for (count, power) in [(16.0, 1e16), (8.0, 1e8), (4.0, 1e4), (2.0, 1e2), (1.0, 1e1)] {
        let has = V::splat(count).at_most(digits);
        (digits, scale) =
            (V::select(has, digits - V::splat(count), digits), V::select(has, scale * V::splat(power), scale));
    }
    let decimal = (time * scale + V::splat(0.5)).trunc().lesser(V::splat(i64::MAX as f64)) / scale;
    V::select((decimal - time).abs().less(V::splat(SLACK) * time), decimal, time)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn times_are_tidied_as_in_the_scalar_engines() {
        let mut stream = Stream::new(1, 0);
        for _ in 0..100_000 {
            let decimal = (1000.0 * stream.uniform()).floor() * 10_f64.powi((60.0 * stream.uniform()) as i32 - 35);
            for time in [decimal, decimal.next_up(), decimal * stream.uniform(), f64::INFINITY] {
                assert_eq!(tidy(time), crate::engine::tidy(time), "{time}");
            }
        }
    }
}

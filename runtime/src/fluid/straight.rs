//! Stretches in which every drift is constant, so that each crossing is one division away.

use super::layout::Layout;
use super::run::{Event, Gap, Run};
use super::switch::{CLOSE, Comparison, Contact, Instant, side_of};
use crate::net::fluid::{AT, Role};

/// The rounding error of a time, as a share of it.
pub(super) const TIME_ERROR: f64 = 8.0 * f64::EPSILON;

/// The earliest of the times at which a distance is covered.
struct Earliest {
    now: f64,
    time: f64,
    /// Nothing matters that takes longer than this.
    limit: f64,
    /// How far rounding can have moved it.
    error: f64,
}

impl Earliest {
    #[inline(always)]
    fn consider(&mut self, distance: f64, speed: f64, size: f64) {
        if distance > speed * self.limit {
            return;
        }
        let time = self.now + distance.max(0.0) / speed;
        if time < self.time {
            (self.time, self.error) = (time, size / speed);
        }
    }

    /// The time that is meant on paper: that of a timer, or a short decimal, if it is within the error.
    #[inline(always)]
    fn tidied(self, horizon: f64) -> f64 {
        let error = CLOSE * self.error + TIME_ERROR * self.time;
        if horizon <= self.time + error {
            return horizon;
        }
        let decimal = nearest_decimal(self.time);
        if (decimal - self.time).abs() <= error && decimal >= self.now { decimal } else { self.time }
    }
}

/// The nearest time that a modeller might have written.
#[inline(always)]
pub(super) fn nearest_decimal(time: f64) -> f64 {
    let scale = if time < 1e3 { 1e9 } else { 1e3 };
    (time * scale + 0.5) as i64 as f64 / scale
}

/// Whether what is left of a distance at `time` is no more than the error of the time of arrival.
#[inline(always)]
fn has_arrived(left: f64, speed: f64, size: f64, time: f64) -> bool {
    left <= 2.0 * (CLOSE * size + TIME_ERROR * speed * time) + f64::MIN_POSITIVE && left < f64::INFINITY
}

/// Moves a level on to `time`. Returns whether it has arrived at a boundary.
#[inline(always)]
fn move_level(level: &mut f64, capacity: f64, slope: f64, elapsed: f64, time: f64) -> bool {
    if slope == 0.0 {
        return false;
    }
    let (boundary, size) = if slope < 0.0 { (0.0, *level) } else { (capacity, capacity) };
    *level += slope * elapsed;
    let is_there = has_arrived((boundary - *level) * slope.signum(), slope.abs(), size, time);
    if is_there {
        *level = boundary;
    }
    is_there
}

impl Gap {
    /// Whether an atom or a reward reads the switch, and its sides are equal at this instant alone.
    #[inline(always)]
    pub(super) fn is_parting(self, switch: &Comparison) -> bool {
        switch.role == Role::Probe && self.contact != Contact::Apart && self.slope.abs() > 0.0
    }
}

impl Run {
    #[inline(always)]
    pub(super) fn plan_straight(&mut self, layout: &Layout, horizon: f64) -> Event {
        let limit = horizon - self.time;
        let mut earliest = Earliest { now: self.time, time: f64::INFINITY, limit, error: 0.0 };
        for tank in &layout.network.tanks {
            let (level, slope) = (self.state[tank.place], self.slopes[tank.place]);
            if slope < 0.0 {
                earliest.consider(level, -slope, level);
            } else if slope > 0.0 && tank.capacity < f64::INFINITY {
                earliest.consider(tank.capacity - level, slope, tank.capacity);
            }
        }
        let (instant, mut is_parting) =
            (Instant { model: &layout.model, state: &self.state, slopes: &self.slopes }, false);
        for (switch, gap) in layout.switches.iter().zip(&mut self.gaps) {
            let reading = switch.read(instant);
            gap.slope = reading.slope;
            is_parting |= gap.is_parting(switch);
            if (self.state[switch.outcome] - AT) * reading.slope < 0.0 {
                earliest.consider(-reading.value * reading.slope.signum(), reading.slope.abs(), reading.size);
            }
        }
        for (index, (_, rate)) in layout.rewards.iter().enumerate() {
            self.bends[index] = rate.as_ref().map_or(0.0, |rate| self.instant(layout).read(rate).slope);
        }
        let mut time = if earliest.time.is_finite() { earliest.tidied(horizon) } else { horizon };
        if is_parting {
            // The shortest stay there is shows the atoms as they are at this instant.
            time = self.time.next_up();
        }
        let firing = if self.total_rate > 0.0 { self.time + self.hazard / self.total_rate } else { f64::INFINITY };
        Event { time: if firing < time { firing } else { time }, fires: firing < time, is_curved: false }
    }

    /// Moves a copy of the state on to `time`.
    pub(super) fn move_straight(&self, layout: &Layout, time: f64, state: &mut [f64]) {
        let elapsed = time - self.time;
        for tank in &layout.network.tanks {
            move_level(&mut state[tank.place], tank.capacity, self.slopes[tank.place], elapsed, time);
        }
        let others = &layout.moving[layout.network.tanks.len()..];
        others.iter().for_each(|&entry| state[entry] += self.slopes[entry] * elapsed);
        for ((entry, _), bend) in layout.rewards.iter().zip(&self.bends) {
            state[*entry] += bend * elapsed * elapsed / 2.0;
        }
        layout.confine(state, time);
    }

    #[inline(always)]
    pub(super) fn advance_straight(&mut self, layout: &Layout, time: f64) {
        let elapsed = time - self.time;
        if self.total_rate > 0.0 {
            self.hazard = (self.hazard - self.total_rate * elapsed).max(0.0);
        }
        for tank in &layout.network.tanks {
            self.is_stale |=
                move_level(&mut self.state[tank.place], tank.capacity, self.slopes[tank.place], elapsed, time);
        }
        for &entry in &layout.moving[layout.network.tanks.len()..] {
            self.state[entry] =
                if layout.watch == Some(entry) { time } else { self.state[entry] + self.slopes[entry] * elapsed };
        }
        for ((entry, _), bend) in layout.rewards.iter().zip(&self.bends) {
            self.state[*entry] += bend * elapsed * elapsed / 2.0;
        }
        for index in 0..layout.switches.len() {
            if self.gaps[index].slope.abs() > 0.0 {
                self.advance_switch(layout, index, time);
            }
        }
    }

    fn advance_switch(&mut self, layout: &Layout, index: usize, time: f64) {
        let (switch, gap) = (&layout.switches[index], self.gaps[index]);
        // An outcome that has just changed is no part of the way here.
        let value = if switch.threshold.is_some() || self.changed.is_empty() {
            None
        } else {
            Some(gap.value + gap.slope * (time - self.time))
        };
        let mut reading = switch.read(self.instant(layout));
        reading.value = value.unwrap_or(reading.value);
        self.gaps[index].value = reading.value;
        if gap.contact != Contact::Apart {
            if time > self.time {
                self.gaps[index].contact = Contact::Apart;
                self.set_outcome(layout, index, side_of(gap.slope));
            }
            return;
        }
        let (left, size) = (-reading.value * gap.slope.signum(), reading.size + gap.value.abs());
        if (self.state[switch.outcome] - AT) * gap.slope < 0.0 && has_arrived(left, gap.slope.abs(), size, time) {
            if let Some((entry, threshold)) = switch.threshold
                && layout.capacity(entry as u32).is_some_and(|capacity| (0.0..=capacity).contains(&threshold))
            {
                (self.state[entry], self.gaps[index].value) = (threshold, 0.0);
            }
            self.meet(layout, index);
        }
    }
}

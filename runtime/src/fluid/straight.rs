//! Stretches in which every drift is constant, so that each crossing is one division away.

use super::layout::Layout;
use super::run::{Event, Run};
use super::switch::{CLOSE, Contact, side_of};
use crate::net::fluid::{AT, Role};

/// The rounding error of a time, as a share of it.
const TIME_ERROR: f64 = 8.0 * f64::EPSILON;

/// The earliest of the times at which a distance is covered.
struct Earliest {
    now: f64,
    time: f64,
    /// How far rounding can have moved it.
    error: f64,
}

impl Earliest {
    #[inline(always)]
    fn consider(&mut self, distance: f64, speed: f64, size: f64) {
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
        let scale = if self.time < 1e3 { 1e9 } else { 1e3 };
        let decimal = (self.time * scale + 0.5) as i64 as f64 / scale;
        if (decimal - self.time).abs() <= error && decimal >= self.now { decimal } else { self.time }
    }
}

/// Whether what is left of a distance at `time` is no more than the error of the time of arrival.
#[inline(always)]
fn has_arrived(left: f64, speed: f64, size: f64, time: f64) -> bool {
    left <= 2.0 * (CLOSE * size + TIME_ERROR * speed * time) + f64::MIN_POSITIVE && left < f64::INFINITY
}

impl Run {
    /// Whether an atom or a reward reads a switch whose sides are equal at this instant alone.
    #[inline(always)]
    pub(super) fn is_parting(&self, layout: &Layout) -> bool {
        let mut switches = layout.switches.iter().zip(&self.gaps);
        switches
            .any(|(switch, gap)| switch.role == Role::Probe && gap.contact != Contact::Apart && gap.slope.abs() > 0.0)
    }

    #[inline]
    pub(super) fn plan_straight(&mut self, layout: &Layout, horizon: f64) -> Event {
        let mut earliest = Earliest { now: self.time, time: f64::INFINITY, error: 0.0 };
        for tank in &layout.network.tanks {
            let (level, slope) = (self.state[tank.place], self.slopes[tank.place]);
            if slope < 0.0 {
                earliest.consider(level, -slope, level);
            } else if slope > 0.0 && tank.capacity < f64::INFINITY {
                earliest.consider(tank.capacity - level, slope, tank.capacity);
            }
        }
        for (index, switch) in layout.switches.iter().enumerate() {
            let reading = switch.read(self.instant(layout));
            self.gaps[index].slope = reading.slope;
            if (self.state[switch.outcome] - AT) * reading.slope < 0.0 {
                earliest.consider(-reading.value * reading.slope.signum(), reading.slope.abs(), reading.size);
            }
        }
        for (index, (_, rate)) in layout.rewards.iter().enumerate() {
            self.bends[index] = rate.as_ref().map_or(0.0, |rate| self.instant(layout).read(rate).slope);
        }
        let mut time = if earliest.time.is_finite() { earliest.tidied(horizon) } else { horizon };
        if self.is_parting(layout) {
            // The shortest stay there is shows the atoms as they are at this instant.
            time = self.time.next_up();
        }
        let firing = if self.total_rate > 0.0 { self.time + self.hazard / self.total_rate } else { f64::INFINITY };
        Event { time: if firing < time { firing } else { time }, fires: firing < time, is_curved: false }
    }

    /// Moves a copy of the state on to `time`.
    pub(super) fn move_straight(&self, layout: &Layout, time: f64, state: &mut [f64]) {
        let elapsed = time - self.time;
        layout.moving.iter().for_each(|&entry| state[entry] += self.slopes[entry] * elapsed);
        for ((entry, _), bend) in layout.rewards.iter().zip(&self.bends) {
            state[*entry] += bend * elapsed * elapsed / 2.0;
        }
        layout.confine(state, time);
    }

    #[inline]
    pub(super) fn advance_straight(&mut self, layout: &Layout, time: f64) {
        let elapsed = time - self.time;
        if self.total_rate > 0.0 {
            self.hazard = (self.hazard - self.total_rate * elapsed).max(0.0);
        }
        for tank in &layout.network.tanks {
            let (level, slope) = (&mut self.state[tank.place], self.slopes[tank.place]);
            if slope == 0.0 {
                continue;
            }
            let (boundary, size) = if slope < 0.0 { (0.0, *level) } else { (tank.capacity, tank.capacity) };
            *level += slope * elapsed;
            if has_arrived((boundary - *level) * slope.signum(), slope.abs(), size, time) {
                (*level, self.is_stale) = (boundary, true);
            }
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

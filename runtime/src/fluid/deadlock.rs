//! Whether nothing will ever fire or flow again.

use super::layout::Layout;
use super::run::Run;
use crate::error::Halt;

/// The stretches that are looked ahead for a rate that reads the time to come to life.
const FURTHEST: u32 = 10_000;

impl Run {
    /// Sets the gauge of a deadlock, in a state that has been measured.
    pub(super) fn note_deadlock(&mut self, layout: &Layout, gauge: usize) -> Result<(), Box<Halt>> {
        if self.state[gauge] == 0.0
            && self.time >= self.wakes_at
            && self.is_idle(layout)
            && !self.will_wake(layout, gauge)?
        {
            self.state[gauge] = 1.0;
            self.review(layout);
            self.measure(layout)?;
        }
        Ok(())
    }

    pub(super) fn is_idle(&self, layout: &Layout) -> bool {
        self.total_rate == 0.0
            && self.horizon().is_infinite()
            && layout.network.tanks.iter().all(|tank| self.slopes[tank.place] == 0.0)
            && self.fresh_rates(layout, &mut self.state.clone()).is_still()
    }

    /// Whether time alone will make something happen. Nothing is random until it does, so a copy of the run can tell.
    fn will_wake(&mut self, layout: &Layout, gauge: usize) -> Result<bool, Box<Halt>> {
        let may_wake =
            |&&(transition, tests_time): &&(u32, bool)| tests_time || layout.is_enabled(transition, &self.state);
        let Some(&(sleeper, _)) = layout.sleepers.iter().find(may_wake) else { return Ok(false) };
        let mut ahead = self.clone();
        // The copy must not look ahead in its turn.
        ahead.state[gauge] = 1.0;
        for _ in 0..FURTHEST {
            // A fault on the way is met again by the run itself, if it gets that far.
            if let Some(wakes) = ahead.doze(layout).unwrap_or(Some(true)) {
                self.wakes_at = ahead.time;
                return Ok(wakes);
            }
        }
        let message = "it depends on the time and stays idle, so whether this is a `deadlock` cannot be told; \
                       ask about `enabled(t)`, `rate(t)` or the marking";
        Err(Halt::new(Some(sleeper), self.time, message.to_owned()))
    }

    /// Lets one stretch pass. Returns whether the run wakes, once that is known.
    fn doze(&mut self, layout: &Layout) -> Result<Option<bool>, Box<Halt>> {
        let (event, hazard) = (self.plan(layout)?, self.hazard);
        if event.time.is_infinite() {
            return Ok(Some(false));
        }
        self.advance(layout, event, event.time)?;
        if self.hazard < hazard || self.urgent(layout)?.is_some() {
            return Ok(Some(true));
        }
        self.measure(layout)?;
        Ok((!self.is_idle(layout)).then_some(true))
    }
}

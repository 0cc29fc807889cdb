//! Rates that read the time. Within a window, trials come at the rate of a bound, and succeed by the true rate.

use super::Flawed;
use super::arcs::Instance;
use super::run::{Halted, Run};
use super::scene::Scene;
use super::tables::Tables;
use super::touch::Standing;
use super::upkeep::busy_servers;
use super::value::Pattern;
use crate::engine::interval::Interval;
use crate::engine::method::is_rate;
use crate::engine::thinning::{MOST_TICKS, UNBOUNDED, first_bad_time};
use crate::net::Expr;

#[derive(Clone, Copy)]
pub struct Window {
    /// The bounds hold before this time.
    pub end: f64,
    /// The length to try for the next window.
    length: f64,
    /// The failed trials of this window, less those that succeeded, and how many of them a new window is worth.
    waste: u32,
    patience: u32,
    /// The windows in a row that were a single tick of the clock.
    ticks: u32,
}

impl Window {
    pub const FIRST: Self = Self { end: 0.0, length: 1.0, waste: 0, patience: 0, ticks: 0 };
}

/// The rate of each instance of an event, in the present marking.
struct Rate<'a> {
    instance: Instance<'a>,
    expr: &'a Expr,
    servers: f64,
}

impl Rate<'_> {
    fn at(&self, time: f64) -> f64 {
        self.instance.time.set(time);
        self.instance.value(self.expr).unwrap_or(f64::NAN) * self.servers
    }

    /// From one time up to but not including another.
    fn over(&self, from: f64, to: f64) -> Interval {
        let bounds = self.instance.bounds(self.expr, Interval::new(from, to.next_down().max(from)));
        Interval { low: bounds.low * self.servers, high: bounds.high * self.servers, ..bounds }
    }
}

impl Run {
    fn with_rate(&mut self, tables: &Tables, id: u32, work: &mut dyn FnMut(&Rate<'_>)) -> Flawed<()> {
        let (index, binding) = (self.events.index.row(id).relation, &self.events.list[id as usize].binding);
        let scene = Scene { model: &tables.model, program: tables.program(), marking: &self.marking, time: self.time };
        let mut standing = Standing::default();
        self.space.assess(&scene, index, binding, &mut standing)?;
        let expr = &scene.program.transitions[index as usize].cases[standing.case].values[0];
        work(&Rate { instance: self.space.instance(&scene, index, binding), expr, servers: busy_servers(&standing)? });
        Ok(())
    }

    /// Bounds the rate of an event for the rest of the window. A doubtful one ends the window, as this marking may vanish.
    pub(super) fn bound_anew(&mut self, tables: &Tables, id: u32) -> Flawed<()> {
        let (now, end, mut bounds) = (self.time, self.window.end, Interval::ANY);
        if now < end {
            self.with_rate(tables, id, &mut |rate| bounds = rate.over(now, end))?;
        }
        (self.events.list[id as usize].unit, self.window.end) =
            if bounds.is_sound() { (bounds.high, end) } else { (0.0, now) };
        Ok(())
    }

    /// Calls `work` with the rate of each event that reads the time, and gives the event the unit that it returns.
    fn each_rate(&mut self, tables: &Tables, work: &mut dyn FnMut(&Rate<'_>) -> Flawed<Option<f64>>) -> Halted<()> {
        for &transition in &tables.varying {
            let mut cursor = self.events.index.select(transition, &Pattern::default());
            while let Some(id) = self.events.index.next_match(&mut cursor, &Pattern::default()) {
                let mut unit = Ok(None);
                let outcome = self.with_rate(tables, id, &mut |rate| unit = work(rate)).and(unit);
                if let Some(unit) = outcome.map_err(|flaw| self.blame(transition, flaw))? {
                    self.events.list[id as usize].unit = unit;
                    self.events.weigh(id, &self.marking.members);
                }
            }
        }
        Ok(())
    }

    /// Sees to it that the bounds hold in this tangible marking, and returns until when they do.
    pub(super) fn keep_window(&mut self, tables: &Tables) -> Halted<f64> {
        let now = self.time;
        if now >= self.window.end || self.window.waste > self.window.patience {
            self.open_window(tables)?;
        }
        let mut is_spent = self.events.rates.tree.total() == 0.0;
        if is_spent {
            self.each_rate(tables, &mut |rate| {
                is_spent &= rate.over(now, f64::INFINITY) == Interval::point(0.0);
                Ok(None)
            })?;
        }
        Ok(if is_spent { f64::INFINITY } else { self.window.end })
    }

    fn open_window(&mut self, tables: &Tables) -> Halted<()> {
        let (now, tick, Window { mut length, waste, patience, ticks, .. }) =
            (self.time, self.time.next_up(), self.window);
        length = if waste > patience {
            length / 4.0
        } else if waste <= patience / 2 {
            length * 2.0
        } else {
            length
        };
        let (mut end, mut count) = ((now + length).min(f64::MAX).max(tick), 0);
        self.each_rate(tables, &mut |rate| {
            count += 1;
            let (present, mut bounds) = (rate.at(now), rate.over(now, end));
            if !is_rate(present) {
                return Err(format!("its rate must be finite and not negative, not {present}"));
            } else if !bounds.is_sound() {
                // Trials alone would miss a rate that turns negative, so the window ends where it does.
                end = first_bad_time(now, end, &|from, to| rate.over(from, to), &|time| rate.at(time)).unwrap_or(end);
                bounds = rate.over(now, end);
            }
            while bounds.high == f64::INFINITY && end > tick {
                end = now.midpoint(end).min(end.next_down()).max(tick);
                bounds = rate.over(now, end);
            }
            if end == tick && ticks > MOST_TICKS {
                return Err(UNBOUNDED.to_owned());
            }
            Ok(Some(if end == tick { present } else { bounds.high.max(0.0) }))
        })?;
        let ticks = if end == tick { ticks + 1 } else { 0 };
        self.window = Window { end, length: end - now, waste: 0, patience: 3 + 2 * count, ticks };
        Ok(())
    }

    /// Makes a trial of an event. With `None` it has failed, and a new window is due at that time.
    pub(super) fn try_at(&mut self, tables: &Tables, id: u32, time: f64) -> Option<bool> {
        let mut rate = f64::NAN;
        _ = self.with_rate(tables, id, &mut |own| rate = own.at(time));
        if !is_rate(rate) {
            self.window.end = time;
            return None;
        }
        let (window, fires) = (&mut self.window, self.stream.uniform() * self.events.list[id as usize].unit < rate);
        window.waste = if fires { window.waste.saturating_sub(1) } else { window.waste + 1 };
        (fires || window.waste <= window.patience).then_some(fires)
    }
}

//! The watcher that reads columns off runs, at the times of a grid or at every firing.

use super::columns::{Columns, Source};
use crate::engine::tidy;
use crate::error::{Error, Halt};
use crate::lanes::{Stays, each_bit};
use crate::model::Model;
use crate::watch::{Fired, MAX_SLOTS, Needs, StateView, Stay, Wake, Watcher};

/// Evenly spaced times from 0 to an end, both included.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    until: f64,
    points: usize,
}

impl Grid {
    pub fn new(until: f64, points: usize) -> Result<Self, Error> {
        if !(0.0..f64::INFINITY).contains(&until) {
            return Err(Error::Input(format!("the end time must be finite and not negative, but is {until}")));
        }
        if points < 2 {
            return Err(Error::Input(format!("the points include time 0 and the end, so there cannot be {points}")));
        }
        Ok(Self { until, points })
    }

    pub fn points(&self) -> usize {
        self.points
    }

    pub fn until(&self) -> f64 {
        self.until
    }

    /// The time of a row. It is rounded as timers are, so that it is the 0.3 that a modeller means and not its neighbour.
    pub fn time(&self, row: usize) -> f64 {
        if row + 1 == self.points {
            return self.until;
        }
        let time = self.until * (row as f64 / (self.points - 1) as f64);
        tidy(time).min(self.until)
    }
}

/// Reads the columns of the run in hand.
pub(super) struct Reader<'a> {
    model: &'a Model,
    columns: &'a Columns<'a>,
    /// The columns start with this many places, in order.
    leading_places: usize,
    needs: Needs,
    fired: Vec<u64>,
    values: Vec<f64>,
    /// Room for the state at a time within a stay.
    moved: Vec<f64>,
}

impl<'a> Reader<'a> {
    pub fn new(model: &'a Model, columns: &'a Columns<'a>) -> Self {
        let net = model.net();
        let firings = columns.has(|source| matches!(source, Source::Fired(_)));
        let probes = !net.probes.accumulators.is_empty() && columns.has(|source| matches!(source, Source::Observer(_)));
        let in_order =
            |(column, source): &(u32, &Source<'_>)| matches!(source, Source::Place(place) if place == column);
        Self {
            model,
            columns,
            leading_places: (0..).zip(&columns.sources).take_while(in_order).count(),
            needs: Needs { probes, firings },
            fired: vec![0; if firings { net.transitions.len() } else { 0 }],
            values: vec![0.0; columns.sources.len()],
            moved: Vec::new(),
        }
    }

    fn count(&mut self, fired: &Fired<'_>) {
        if let Some(count) = self.fired.get_mut(self.model.net().instances[fired.transition as usize] as usize) {
            *count += fired.count;
        }
    }

    /// The columns at a time within a stay.
    #[inline]
    fn read_within(&mut self, stay: &Stay<'_>, time: f64) -> Result<&[f64], Box<Halt>> {
        if time > stay.from && (self.needs.probes || stay.motion.is_some()) {
            let mut state = std::mem::take(&mut self.moved);
            stay.state_at(self.model, time, &mut state);
            self.read(StateView::new(&state), time)?;
            self.moved = state;
            return Ok(&self.values);
        }
        self.read(stay.state, time)
    }

    #[inline]
    fn read(&mut self, state: StateView<'_>, time: f64) -> Result<&[f64], Box<Halt>> {
        for (place, value) in (0..).zip(&mut self.values[..self.leading_places]) {
            *value = state.get(place);
        }
        if self.leading_places < self.values.len() {
            self.read_rest(state, time)?;
        }
        Ok(&self.values)
    }

    fn read_rest(&mut self, state: StateView<'_>, time: f64) -> Result<(), Box<Halt>> {
        let (model, net) = (self.model, self.model.net());
        for column in self.leading_places..self.values.len() {
            let value = self.columns.sources[column].value(model, state, &self.fired, time);
            if !value.is_finite() {
                return Err(Halt::new(
                    None,
                    time,
                    format!("the observer `{}` is {value}", self.columns.name(net, column)),
                ));
            }
            self.values[column] = value;
        }
        Ok(())
    }
}

/// Where the rows of a grid go.
pub(super) trait Rows: Send {
    fn time(&self, row: usize) -> f64;
    /// Returns `false` to end the run.
    fn take(&mut self, row: usize, time: f64, values: &[f64]) -> bool;

    /// A short cut for a row that is the counts of the first `width` places. Returns `false` if there is none.
    #[inline(always)]
    fn take_counts(&mut self, _row: usize, _state: StateView<'_>, _width: usize) -> bool {
        false
    }
}

/// Reads each run at the times of a grid.
pub(super) struct Sampler<'a, R> {
    reader: Reader<'a>,
    points: usize,
    /// For each slot, the next row and its time.
    next: [(usize, f64); MAX_SLOTS],
    pub rows: R,
}

impl<'a, R> Sampler<'a, R> {
    pub fn new(reader: Reader<'a>, points: usize, rows: R) -> Self {
        Self { reader, points, next: [(0, 0.0); MAX_SLOTS], rows }
    }
}

impl<R: Rows> Watcher for Sampler<'_, R> {
    fn needs(&self) -> Needs {
        self.reader.needs
    }

    fn start(&mut self, slot: usize, _run: u64) -> Wake {
        self.next[slot] = (0, 0.0);
        if self.reader.needs.firings {
            self.reader.fired.fill(0);
        }
        Wake::at(0.0)
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        let (row, time) = &mut self.next[slot];
        while *time < stay.to {
            let more = self.rows.take(*row, *time, self.reader.read_within(stay, *time)?);
            *row += 1;
            if !more || *row == self.points {
                return Ok(None);
            }
            *time = self.rows.time(*row);
        }
        Ok(Some(Wake::at(*time)))
    }

    /// Takes all rows but the last, where the columns are just places. A short run has few firings for each row.
    fn glance(&mut self, slots: u64, mut stays: Stays<'_>) -> u64 {
        let (width, mut left) = (self.reader.leading_places, 0);
        if width < self.reader.values.len() {
            return slots;
        }
        for slot in each_bit(slots) {
            let ((to, state), (mut row, mut time)) = (stays.get(slot), self.next[slot]);
            while time < to && row + 1 < self.points && self.rows.take_counts(row, state, width) {
                row += 1;
                time = self.rows.time(row);
            }
            self.next[slot] = (row, time);
            stays.wake_at(slot, time);
            left |= u64::from(time < to) << slot;
        }
        left
    }

    fn fired(&mut self, _slot: usize, fired: &Fired<'_>) -> Result<bool, Box<Halt>> {
        self.reader.count(fired);
        Ok(true)
    }
}

/// Takes a time, the transition that fired then if any, and the columns after it. Returns `false` to end the run.
pub type TraceSink<'a> = &'a mut (dyn FnMut(f64, Option<u32>, &[f64]) -> bool + Send);

/// Reads one run after every firing.
pub(super) struct Tracer<'a, 'b> {
    pub reader: Reader<'a>,
    pub until: f64,
    pub sink: TraceSink<'b>,
}

impl Tracer<'_, '_> {
    pub fn show_start(&mut self) -> Result<bool, Box<Halt>> {
        let state = StateView::new(self.reader.model.initial_state());
        Ok((self.sink)(0.0, None, self.reader.read(state, 0.0)?))
    }
}

impl Watcher for Tracer<'_, '_> {
    fn needs(&self) -> Needs {
        Needs { firings: true, ..self.reader.needs }
    }

    fn start(&mut self, _slot: usize, _run: u64) -> Wake {
        Wake::at(self.until)
    }

    fn see(&mut self, _slot: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        Ok((stay.to <= self.until).then_some(Wake::at(self.until)))
    }

    fn fired(&mut self, _slot: usize, fired: &Fired<'_>) -> Result<bool, Box<Halt>> {
        self.reader.count(fired);
        Ok((self.sink)(fired.time, Some(fired.transition), self.reader.read(fired.state, fired.time)?))
    }
}

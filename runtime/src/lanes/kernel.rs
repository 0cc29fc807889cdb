//! What a kernel provides, and the rows that it works on.

use super::automata::Automata;
use super::streams::Streams;
use super::tables::Tables;
use super::vector::{Mask, Vector};

/// The direct method for one net, without branches. The compiler generates it.
pub trait Kernel: Automata {
    /// The rows that a run needs: its state, and then what the kernel keeps from one step to the next.
    const ROWS: usize;
    /// The constants that must be finite and not negative, because the rates that use them are not checked.
    const UNCHECKED: &'static [u32];
    /// It calls [`Pack::step_by_tables`].
    const BY_TABLES: bool = false;
    /// Its lanes draw from their streams when their timers need it, and not by [`Pack::draw`].
    const HAS_TIMERS: bool = false;
    /// It has its own [`Self::sprint`].
    const SPRINTS: bool = false;

    /// Makes the firing that the last step chose, and chooses the next. Kept rows of zeros stand for no firing.
    fn step<V: Vector>(pack: &mut Pack<'_, V>, constants: &[f64], probing: bool) -> Step<V>;

    /// Makes steps of one run without probes, one for each delay and pick, and returns their number. It stops before a
    /// step that would wake the watcher or that it has doubts about, and leaves no firing chosen.
    fn sprint(_pack: &mut Pack<'_, f64>, _constants: &[f64], _delays: &[f64], _picks: &[f64]) -> usize {
        0
    }
}

/// What a step found out about the marking that it reached.
pub struct Step<V: Vector> {
    /// When the marking ends.
    pub to: V,
    pub tangible: V::Mask,
    /// Lanes that may have met a fault. The scalar engine finds out which, if any.
    pub suspect: V::Mask,
    /// The transition that led to it, counted from 1, if an automaton asks.
    pub event: V,
}

/// The rows that come before a kernel's own.
pub(super) mod row {
    /// Four rows for the random stream.
    pub const STREAM: usize = 0;
    pub const FROM: usize = 4;
    pub const TO: usize = 5;
    pub const WAKE_TIME: usize = 6;
    pub const WAKE_ATOMS: usize = 7;
    pub const SHOWN_ATOMS: usize = 8;
    pub const ATOMS: usize = 9;
    /// The [`Step::event`](super::Step::event) for the automata, or -1 less that where the marking is vanishing.
    pub const EVENT: usize = 10;
    pub const KERNEL: usize = 11;
}

/// The runs of one vector, as rows with a value for each lane.
pub struct Pack<'a, V> {
    rows: &'a mut [f64],
    pub(super) tables: &'a Tables,
    sums: &'a mut [f64],
    /// The numbers for this step, if they were drawn ahead.
    drawn: Option<(V, V)>,
}

impl<'a, V: Vector> Pack<'a, V> {
    #[inline(always)]
    pub(super) fn new(rows: &'a mut [f64], tables: &'a Tables, sums: &'a mut [f64], drawn: Option<(V, V)>) -> Self {
        Self { rows, tables, sums, drawn }
    }

    #[inline(always)]
    pub(super) fn state_and_sums(&mut self) -> (&mut [f64], &mut [f64]) {
        (&mut self.rows[row::KERNEL * V::LANES..], self.sums)
    }

    #[inline(always)]
    pub(super) fn read(&self, row: usize) -> V {
        V::load(&self.rows[row * V::LANES..])
    }

    #[inline(always)]
    pub(super) fn write(&mut self, row: usize, value: V) {
        value.store(&mut self.rows[row * V::LANES..]);
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> V {
        self.read(row::KERNEL + row)
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, value: V) {
        self.write(row::KERNEL + row, value);
    }

    #[inline(always)]
    pub fn set_atoms(&mut self, atoms: V) {
        self.write(row::ATOMS, atoms);
    }

    /// The time of the firing that the last step chose.
    #[inline(always)]
    pub fn time(&self) -> V {
        self.read(row::TO)
    }

    #[inline(always)]
    pub fn advance_to(&mut self, time: V) {
        self.write(row::TO, time);
    }

    /// The watcher wants to see a stay that ends after this.
    #[inline(always)]
    pub fn wake_time(&self) -> V {
        self.read(row::WAKE_TIME)
    }

    /// An exponential and then a uniform number.
    #[inline(always)]
    pub fn draw(&mut self) -> (V, V) {
        if let Some(drawn) = self.drawn {
            return drawn;
        }
        let mut streams = self.streams();
        let drawn = (streams.exponential(), streams.uniform());
        self.keep(V::Mask::splat(true), streams);
        drawn
    }

    #[inline(always)]
    pub fn streams(&self) -> Streams<V> {
        let at = row::STREAM;
        Streams([self.read(at), self.read(at + 1), self.read(at + 2), self.read(at + 3)])
    }

    /// Keeps the streams as they are after some draws. The other lanes will draw those numbers again.
    #[inline(always)]
    pub fn keep(&mut self, lanes: V::Mask, streams: Streams<V>) {
        let ([a, b, c, d], old) = (streams.0, self.streams().0);
        self.write(row::STREAM, V::select(lanes, a, old[0]));
        self.write(row::STREAM + 1, V::select(lanes, b, old[1]));
        self.write(row::STREAM + 2, V::select(lanes, c, old[2]));
        self.write(row::STREAM + 3, V::select(lanes, d, old[3]));
    }
}

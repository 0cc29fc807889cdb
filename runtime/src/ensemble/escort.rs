//! Follows the runs of a scalar engine with compiled automata, on behalf of a watcher.

use crate::error::Halt;
use crate::lanes::automata::{Ends, Turn, Walker};
use crate::model::Model;
use crate::watch::{Delegation, Fired, Needs, StateView, Stay, Wake, Watcher};

pub(super) struct Escort<'a> {
    model: &'a Model,
    walker: Walker,
    escort: Delegation,
    rows: Vec<f64>,
    /// What the automata did at the start of the run, which has not been shown yet.
    at_start: Ends<f64>,
    firings: u64,
    watcher: &'a mut dyn Watcher,
    needs: Needs,
    wake: Wake,
}

impl<'a> Escort<'a> {
    pub fn new(model: &'a Model, walker: Walker, escort: Delegation, watcher: &'a mut dyn Watcher) -> Self {
        let (rows, needs) = (vec![0.0; walker.rows], watcher.needs());
        Self { model, walker, escort, rows, at_start: Ends::none(), firings: 0, watcher, needs, wake: Wake::NOW }
    }

    #[inline(always)]
    fn walk(&mut self, state: StateView<'_>, event: Option<f64>, from: f64, to: f64) -> Ends<f64> {
        let state = state.as_slice().expect("a scalar engine keeps a run's state in one piece");
        let (constants, escort, tangible) = (self.model.constants(), self.escort, event.is_none());
        (self.walker.walk)(&Turn { state, constants, escort, event, from, to, tangible }, &mut self.rows)
    }

    /// Returns whether the run goes on.
    #[inline(always)]
    fn show(&mut self, slot: usize, ends: Ends<f64>) -> Result<bool, Box<Halt>> {
        let at_start = std::mem::replace(&mut self.at_start, Ends::none());
        if ends.suspect | at_start.suspect {
            Err(Halt::new(None, f64::NAN, String::new()))
        } else if ends.ended | at_start.ended {
            self.watcher.walked(slot, StateView::new(&self.rows), self.firings)
        } else {
            Ok(true)
        }
    }
}

impl Watcher for Escort<'_> {
    fn needs(&self) -> Needs {
        Needs { firings: true, ..self.needs }
    }

    fn start(&mut self, slot: usize, run: u64) -> Wake {
        self.rows.fill(0.0);
        self.firings = 0;
        self.at_start = self.walk(StateView::new(self.model.initial_state()), Some(0.0), 0.0, 0.0);
        self.wake = self.watcher.start(slot, run);
        Wake::NOW
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        let ends = self.walk(stay.state, None, stay.from, stay.to);
        if !self.show(slot, ends)? {
            return Ok(None);
        }
        if self.wake != Wake::NEVER || self.needs.firings || stay.to == f64::INFINITY {
            let Some(wake) = self.watcher.see(slot, stay)? else { return Ok(None) };
            self.wake = wake;
        }
        Ok(Some(Wake::NOW))
    }

    fn fired(&mut self, slot: usize, fired: &Fired<'_>) -> Result<bool, Box<Halt>> {
        self.firings += 1;
        let ends = self.walk(fired.state, Some(f64::from(fired.transition + 1)), fired.time, fired.time);
        Ok(self.show(slot, ends)? && (!self.needs.firings || self.watcher.fired(slot, fired)?))
    }
}

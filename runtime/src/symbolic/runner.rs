//! The symbolic engine, as watchers and programs see it.

use std::sync::Arc;

use super::Form;
use super::run::{Halted, Run, Tables};
use crate::engine::{Engine, Prepared, Runner, Tuning};
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::random::Stream;
use crate::watch::{Fired, StateView, Stay, Watcher};

/// The firings between two calls of `carry_on`.
const PATIENCE: u64 = 1 << 8;

struct Origin {
    tables: Tables,
    run: Run,
}

/// Refuses a net whose first event list cannot be made.
pub fn prepare(model: &Model, engine: Engine, tuning: &Tuning) -> Result<Box<dyn Prepared>, Error> {
    let (Form::Tokens(program), Engine::Auto | Engine::Symbolic) = (&model.net().form, engine) else {
        return Err(Error::Input(match engine {
            Engine::Symbolic => {
                "this net has been unfolded; give `--engine symbolic`, alone, to the `tallow` command".to_owned()
            }
            _ => format!("the engine `{engine}` needs the net unfolded, and this one is not; `symbolic` can run it"),
        }));
    };
    let tables = Tables::new(model, program, tuning.instant_limit);
    let run = Run::new(&tables);
    run.clone().follow(&tables).map_err(|halt| {
        let group = &model.net().transitions.groups[halt.transition.unwrap_or(0) as usize];
        Error::Input(format!("transition `{}`: {}\n  declared at {}", group.name, halt.message, group.origin))
    })?;
    Ok(Box::new(Arc::new(Origin { tables, run })))
}

impl Prepared for Arc<Origin> {
    fn runner(&self) -> Box<dyn Runner> {
        let probes = &self.tables.model.net().probes;
        let (atoms, rates) = (vec![0; probes.atoms.len().div_ceil(64)], vec![0.0; probes.accumulators.len()]);
        Box::new(Driver { origin: self.clone(), run: self.run.clone(), atoms, rates, planned: None })
    }
}

#[derive(Clone)]
struct Driver {
    origin: Arc<Origin>,
    run: Run,
    atoms: Vec<u64>,
    rates: Vec<f64>,
    /// The end of a stay that a step has stopped in.
    planned: Option<(f64, Option<u32>)>,
}

impl Driver {
    fn probe(&mut self) {
        self.origin.tables.model.probe(&self.run.state, &mut self.atoms, &mut self.rates);
    }

    /// Fires all that is due at this instant.
    fn settle(&mut self) -> Halted<()> {
        while let Some(event) = self.run.urgent(&self.origin.tables)? {
            self.run.fire(&self.origin.tables, event)?;
        }
        Ok(())
    }
}

impl Runner for Driver {
    fn run(
        &mut self,
        number: u64,
        stream: Stream,
        watcher: &mut dyn Watcher,
        carry_on: &dyn Fn() -> bool,
    ) -> Halted<Option<u64>> {
        let (needs, mut shown) = (watcher.needs(), vec![0; self.atoms.len()]);
        let mut wake = watcher.start(0, number);
        self.restart(stream)?;
        loop {
            let mut event = self.run.urgent(&self.origin.tables)?;
            if event.is_none() {
                let (to, next) = self.run.plan()?;
                self.probe();
                let run = &mut self.run;
                let has_changed = self.atoms.iter().zip(&shown).any(|(now, shown)| (now ^ shown) & wake.atoms != 0);
                if to > wake.time || needs.firings || needs.probes && (has_changed || run.firings >= wake.firings) {
                    shown.copy_from_slice(&self.atoms);
                    let (state, firings) = (StateView::new(&run.state), run.firings);
                    match watcher.see(0, &Stay { from: run.time, to, state, atoms: &shown, firings, motion: None })? {
                        Some(next) if to.is_finite() => wake = next,
                        _ => return Ok(Some(firings)),
                    }
                }
                run.wait(to, &self.rates);
                event = next;
            }
            let Some(event) = event else { continue };
            let transition = self.run.fire(&self.origin.tables, event)?;
            let fired = Fired { transition, time: self.run.time, count: 1, state: StateView::new(&self.run.state) };
            if needs.firings && !watcher.fired(0, &fired)? {
                return Ok(Some(self.run.firings));
            } else if self.run.firings.is_multiple_of(PATIENCE) && !carry_on() {
                return Ok(None);
            }
        }
    }

    fn restart(&mut self, stream: Stream) -> Halted<()> {
        (self.run, self.planned) = (self.origin.run.clone(), None);
        self.run.stream = stream;
        self.run.follow(&self.origin.tables)
    }

    fn step(&mut self, until: f64) -> Halted<Option<u32>> {
        while until >= self.run.time {
            if self.planned.is_none()
                && let Some(event) = self.run.urgent(&self.origin.tables)?
            {
                return self.run.fire(&self.origin.tables, event).map(Some);
            }
            let (time, event) = self.planned.take().map_or_else(|| self.run.plan(), Ok)?;
            self.probe();
            if time.min(until).is_finite() {
                self.run.wait(time.min(until), &self.rates);
            }
            if time > until || time.is_infinite() {
                self.planned = Some((time, event));
                break;
            } else if let Some(event) = event {
                return self.run.fire(&self.origin.tables, event).map(Some);
            }
        }
        Ok(None)
    }

    fn advance(&mut self, until: f64) -> Halted<Option<u64>> {
        let before = self.run.firings;
        self.planned = None;
        self.settle()?;
        if self.run.firings == before && self.step(until.max(self.run.time))?.is_some() {
            self.settle()?;
        }
        let is_dead = self.planned.take().is_some_and(|(time, _)| time.is_infinite());
        Ok((!is_dead).then_some(self.run.firings - before))
    }

    /// Running timers are kept as they are.
    fn fork(&self, stream: Stream) -> Box<dyn Runner> {
        let mut copy = Box::new(self.clone());
        (copy.run.stream, copy.planned) = (stream, None);
        copy
    }

    fn time(&self) -> f64 {
        self.run.time
    }

    fn state(&self) -> &[f64] {
        &self.run.state
    }

    fn set_tokens(&mut self, place: u32, _: f64) -> Halted<()> {
        let name = self.origin.tables.model.net().places.name(place);
        Err(Halt::new(None, self.run.time, format!("`{name}` is a sum over colours, and cannot be set")))
    }
}

//! The symbolic engine, as watchers and programs see it.

use std::sync::Arc;

use super::run::{Halted, Next, Run};
use super::tables::Tables;
use crate::engine::{Engine, Prepared, Runner, Tuning};
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::net::tokens::Form;
use crate::random::Stream;
use crate::watch::{Fired, StateView, Stay, Watcher};

/// The steps between two calls of `carry_on`.
const PATIENCE: u64 = 1 << 8;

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
    Run::new(&tables).restart(&tables, Stream::new(0, 0)).map_err(|halt| {
        let group = &model.net().transitions.groups[halt.transition.unwrap_or(0) as usize];
        Error::Input(format!("transition `{}`: {}\n  declared at {}", group.name, halt.message, group.origin))
    })?;
    Ok(Box::new(Arc::new(tables)))
}

impl Prepared for Arc<Tables> {
    fn runner(&self) -> Box<dyn Runner> {
        let probes = &self.model.net().probes;
        let (atoms, rates) = (vec![0; probes.atoms.len().div_ceil(64)], vec![0.0; probes.accumulators.len()]);
        Box::new(Driver { tables: self.clone(), run: Run::new(self), atoms, rates, planned: None })
    }
}

#[derive(Clone)]
struct Driver {
    tables: Arc<Tables>,
    run: Run,
    atoms: Vec<u64>,
    rates: Vec<f64>,
    /// The end of a stay that a step has stopped in.
    planned: Option<(f64, Option<Next>)>,
}

impl Driver {
    fn probe(&mut self) {
        if !(self.atoms.is_empty() && self.rates.is_empty()) {
            self.tables.model.probe(&self.run.state, &mut self.atoms, &mut self.rates);
        }
    }

    /// Fires a transition for a caller that may look at the whole state next.
    fn fire(&mut self, next: Next) -> Halted<u32> {
        let transition = self.run.fire(&self.tables, next)?;
        self.run.measure_lists(&self.tables);
        Ok(transition)
    }

    /// Fires all that is due at this instant.
    fn settle(&mut self) -> Halted<()> {
        while let Some(event) = self.run.urgent()? {
            self.fire(event)?;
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
        let (traces, mut steps) = (needs.firings && self.tables.program().shows_lists, 0_u64);
        self.run.restart(&self.tables, stream)?;
        loop {
            let mut event = self.run.urgent()?;
            if event.is_none() {
                let (to, next) = self.run.plan(&self.tables)?;
                self.probe();
                let run = &mut self.run;
                let has_changed = self.atoms.iter().zip(&shown).any(|(now, shown)| (now ^ shown) & wake.atoms != 0);
                if to > wake.time || needs.firings || needs.probes && (has_changed || run.firings >= wake.firings) {
                    shown.copy_from_slice(&self.atoms);
                    if to > wake.time && self.tables.program().shows_lists {
                        run.measure_lists(&self.tables);
                    }
                    let (state, firings) = (StateView::new(&run.state), run.firings);
                    match watcher.see(0, &Stay { from: run.time, to, state, atoms: &shown, firings, motion: None })? {
                        Some(next) if to.is_finite() => wake = next,
                        _ => return Ok(Some(firings)),
                    }
                }
                run.wait(to, &self.rates);
                event = next;
            }
            steps += 1;
            if steps.is_multiple_of(PATIENCE) && !carry_on() {
                return Ok(None);
            }
            let Some(event) = event else { continue };
            let transition = if traces { self.fire(event)? } else { self.run.fire(&self.tables, event)? };
            let fired = Fired { transition, time: self.run.time, count: 1, state: StateView::new(&self.run.state) };
            if needs.firings && !watcher.fired(0, &fired)? {
                return Ok(Some(self.run.firings));
            }
        }
    }

    fn restart(&mut self, stream: Stream) -> Halted<()> {
        self.planned = None;
        self.run.restart(&self.tables, stream)?;
        self.run.measure_lists(&self.tables);
        Ok(())
    }

    fn step(&mut self, until: f64) -> Halted<Option<u32>> {
        while until >= self.run.time {
            if self.planned.is_none()
                && let Some(event) = self.run.urgent()?
            {
                return self.fire(event).map(Some);
            }
            let (time, event) = self.planned.take().map_or_else(|| self.run.plan(&self.tables), Ok)?;
            self.probe();
            if time.min(until).is_finite() {
                self.run.wait(time.min(until), &self.rates);
            }
            if time > until || time.is_infinite() {
                self.planned = Some((time, event));
                break;
            } else if let Some(event) = event {
                return self.fire(event).map(Some);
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
        let name = self.tables.model.net().places.name(place);
        Err(Halt::new(None, self.run.time, format!("`{name}` is a sum over colours, and cannot be set")))
    }
}

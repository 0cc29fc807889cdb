//! Drives a run: to its end for a watcher, or a step at a time for a program.

use std::sync::Arc;

use super::method::{Action, Event, Method};
use super::run::{Course, Run, Tables};
use super::{Prepared, Runner};
use crate::error::Halt;
use crate::model::interpret::is_count;
use crate::random::Stream;
use crate::watch::{Fired, StateView, Stay, Wake, Watcher};

/// The steps between two calls of `carry_on`.
const PATIENCE: u32 = 1 << 16;

/// A model's tables, and a run at its start.
struct Origin<M> {
    tables: Tables,
    run: Run<M>,
}

pub fn prepared<M: Method>(method: M, tables: Tables) -> Box<dyn Prepared> {
    Box::new(Arc::new(Origin { run: Run { course: Course::new(&tables), method }, tables }))
}

impl<M: Method> Prepared for Arc<Origin<M>> {
    fn runner(&self) -> Box<dyn Runner> {
        Box::new(Driver { origin: self.clone(), run: self.run.clone(), shown: Vec::new(), cut: None })
    }
}

#[derive(Clone)]
struct Driver<M> {
    origin: Arc<Origin<M>>,
    run: Run<M>,
    /// The atoms of the last stay that the watcher saw.
    shown: Vec<u64>,
    cut: Option<Cut>,
}

/// A stay that a step has ended in the middle of.
#[derive(Clone)]
struct Cut {
    time: f64,
    event: Event,
    /// The accumulators as at the start of the stay. The state shows them as at the cut.
    accumulators: Vec<f64>,
}

impl<M: Method> Driver<M> {
    /// Goes back from a cut to the start of its stay.
    fn uncut(&mut self) -> Option<Cut> {
        let cut = self.cut.take()?;
        self.run.course.accumulators(&self.origin.tables).copy_from_slice(&cut.accumulators);
        Some(cut)
    }

    /// Ends the stay at a cut, and drops the event that was planned.
    fn close_cut(&mut self) {
        if let Some(cut) = self.uncut().filter(|cut| cut.time > self.run.course.time) {
            self.run.course.wait(&self.origin.tables, cut.time);
        }
    }
}

impl<M: Method> Runner for Driver<M> {
    fn run(
        &mut self,
        number: u64,
        stream: Stream,
        watcher: &mut dyn Watcher,
        carry_on: &dyn Fn() -> bool,
    ) -> Result<Option<u64>, Box<Halt>> {
        let (Origin { tables, run: origin }, run) = (&*self.origin, &mut self.run);
        let needs = watcher.needs();
        self.cut = None;
        self.shown.clear();
        self.shown.resize(origin.course.probes.atoms.len(), 0);
        let mut wake = watcher.start(0, number);
        run.restart(tables, origin, stream, needs.probes)?;
        loop {
            for _ in 0..PATIENCE {
                let action = match run.course.urgent(tables, M::MIRRORS_LANES)? {
                    Some(transition) => {
                        run.course.fire(tables, transition)?;
                        Action::Fire(transition)
                    }
                    None => {
                        let event = run.plan(tables)?;
                        let course = &mut run.course;
                        if event.time > wake.time
                            || needs.firings
                            || needs.probes && is_woken(course, tables, wake, &self.shown)
                        {
                            match show(course, tables, event.time, &mut self.shown, watcher)? {
                                Some(next) if event.time.is_finite() => wake = next,
                                _ => return Ok(Some(course.firings)),
                            }
                        }
                        run.perform(tables, event)?
                    }
                };
                if needs.firings && !report(run, action, watcher)? {
                    return Ok(Some(run.course.firings));
                }
            }
            if !carry_on() {
                return Ok(None);
            }
        }
    }

    fn restart(&mut self, stream: Stream) -> Result<(), Box<Halt>> {
        self.cut = None;
        self.run.restart(&self.origin.tables, &self.origin.run, stream, true)
    }

    fn step(&mut self, until: f64) -> Result<Option<u32>, Box<Halt>> {
        if until.is_nan() || until < self.time() {
            return Ok(None);
        }
        let reached = self.time();
        let mut planned = self.uncut().map(|cut| cut.event);
        let (tables, run) = (&self.origin.tables, &mut self.run);
        loop {
            let event = match planned.take() {
                Some(event) => event,
                None => match run.course.urgent(tables, M::MIRRORS_LANES)? {
                    Some(transition) => return run.course.fire(tables, transition).map(|()| Some(transition)),
                    None => run.plan(tables)?,
                },
            };
            if event.time > until || event.time.is_infinite() {
                let time = if until.is_finite() { until } else { reached.max(run.course.time) };
                self.cut = Some(Cut { time, event, accumulators: run.course.accumulators(tables).to_vec() });
                if time > run.course.time {
                    run.course.accrue(tables, time);
                }
                return Ok(None);
            }
            let action = run.perform(tables, event)?;
            if let Some((transition, _)) = run.firings(action).last() {
                return Ok(Some(transition));
            }
        }
    }

    fn advance(&mut self, until: f64) -> Result<Option<u64>, Box<Halt>> {
        self.close_cut();
        let (tables, run) = (&self.origin.tables, &mut self.run);
        let before = run.course.firings;
        run.settle(tables)?;
        while run.course.firings == before {
            let event = run.plan(tables)?;
            if event.time.is_infinite() {
                return Ok(None);
            }
            if event.time > until {
                run.course.wait(tables, until.max(run.course.time));
                break;
            }
            run.perform(tables, event)?;
            run.settle(tables)?;
        }
        Ok(Some(run.course.firings - before))
    }

    fn fork(&self, stream: Stream) -> Box<dyn Runner> {
        let mut copy = Box::new(self.clone());
        copy.close_cut();
        copy.run.reseed(&self.origin.tables, stream);
        copy
    }

    fn time(&self) -> f64 {
        self.cut.as_ref().map_or(self.run.course.time, |cut| cut.time)
    }

    fn state(&self) -> &[f64] {
        &self.run.course.state
    }

    fn set_tokens(&mut self, place: u32, tokens: f64) -> Result<(), Box<Halt>> {
        let time = self.time();
        if !is_count(tokens) {
            let name = self.origin.tables.model.net().places.name(place);
            return Err(Halt::new(None, time, format!("the place `{name}` cannot hold {tokens} tokens")));
        }
        self.close_cut();
        self.run.course.alter(&self.origin.tables, &mut std::iter::once((place, tokens + 0.0)))
    }
}

/// Whether the atoms or the number of firings call for this stay to be shown.
#[inline(always)]
fn is_woken(course: &mut Course, tables: &Tables, wake: Wake, shown: &[u64]) -> bool {
    course.firings >= wake.firings
        || wake.atoms != 0 && {
            course.probes.refresh(&tables.model, &course.state);
            course.probes.atoms.iter().zip(shown).any(|(now, shown)| (now ^ shown) & wake.atoms != 0)
        }
}

fn show(
    course: &mut Course,
    tables: &Tables,
    to: f64,
    shown: &mut [u64],
    watcher: &mut dyn Watcher,
) -> Result<Option<Wake>, Box<Halt>> {
    if course.is_probing {
        course.probes.refresh(&tables.model, &course.state);
        shown.copy_from_slice(&course.probes.atoms);
    }
    let state = StateView::new(&course.state);
    watcher.see(0, &Stay { from: course.time, to, state, atoms: shown, firings: course.firings, motion: None })
}

/// Shows the firings of an event that has just taken place. Returns whether the run goes on.
fn report<M: Method>(run: &Run<M>, action: Action, watcher: &mut dyn Watcher) -> Result<bool, Box<Halt>> {
    let (time, state) = (run.course.time, StateView::new(&run.course.state));
    for (transition, count) in run.firings(action) {
        if !watcher.fired(0, &Fired { transition, time, count, state })? {
            return Ok(false);
        }
    }
    Ok(true)
}

//! Drives a hybrid run: to its end for a watcher, or a step at a time for a program.

use std::sync::Arc;

use super::layout::Layout;
use super::run::{Event, Run};
use crate::engine::{Engine, Prepared, Runner};
use crate::error::Halt;
use crate::model::interpret::is_count;
use crate::random::Stream;
use crate::watch::{Fired, Motion, StateView, Stay, Wake, Watcher};

/// The events between two calls of `carry_on`.
const PATIENCE: u32 = 1 << 12;

/// A net's tables, and a run at its start.
struct Origin {
    layout: Layout,
    run: Run,
    engine: Engine,
}

pub fn prepared(layout: Layout, engine: Engine) -> Box<dyn Prepared> {
    Box::new(Arc::new(Origin { run: Run::new(&layout), layout, engine }))
}

impl Prepared for Arc<Origin> {
    fn runner(&self) -> Box<dyn Runner> {
        Box::new(Driver { origin: self.clone(), run: self.run.clone(), shown: self.run.atoms.clone(), cut: None })
    }
}

#[derive(Clone)]
struct Driver {
    origin: Arc<Origin>,
    run: Run,
    /// The atoms of the last stay that the watcher saw.
    shown: Vec<u64>,
    cut: Option<Cut>,
}

/// A stretch that a step has ended in the middle of. The run itself is still at its start.
#[derive(Clone)]
struct Cut {
    time: f64,
    event: Event,
    state: Vec<f64>,
}

impl Driver {
    /// Ends the stretch at a cut, and drops the event that was planned.
    fn close_cut(&mut self) -> Result<(), Box<Halt>> {
        match self.cut.take().filter(|cut| cut.time > self.run.time) {
            Some(cut) => self.run.advance(&self.origin.layout, cut.event, cut.time),
            None => Ok(()),
        }
    }
}

fn is_woken(run: &Run, wake: Wake, shown: &[u64]) -> bool {
    run.firings >= wake.firings || run.atoms.iter().zip(shown).any(|(now, shown)| (now ^ shown) & wake.atoms != 0)
}

impl Runner for Driver {
    fn run(
        &mut self,
        number: u64,
        stream: Stream,
        watcher: &mut dyn Watcher,
        carry_on: &dyn Fn() -> bool,
    ) -> Result<Option<u64>, Box<Halt>> {
        let (Origin { layout, run: origin, engine }, run) = (&*self.origin, &mut self.run);
        let needs = watcher.needs();
        if needs.firings && *engine == Engine::Ode {
            let message = "the engine `ode` has no single firings to trace, count or follow with an automaton; \
                           an observer of `firings(t)` gives what has flowed, and `auto` gives firings";
            return Err(Halt::new(None, 0.0, message.to_owned()));
        }
        self.cut = None;
        self.shown.iter_mut().for_each(|word| *word = 0);
        let (mut wake, mut room) = (watcher.start(0, number), Vec::new());
        run.restart(layout, origin, stream)?;
        loop {
            for _ in 0..PATIENCE {
                let fired = match run.urgent(layout)? {
                    Some(transition) => run.fire(layout, transition).map(|()| Some(transition))?,
                    None => {
                        let event = run.plan(layout)?;
                        // A marking that only leads to another at this instant is not shown.
                        let lasts = event.time > run.time || event.fires;
                        if lasts && (event.time > wake.time || needs.firings || is_woken(run, wake, &self.shown)) {
                            self.shown.iter_mut().zip(&run.atoms).for_each(|(shown, atoms)| *shown = *atoms);
                            let stay = Stay {
                                from: run.time,
                                to: event.time,
                                state: StateView::new(&run.state),
                                atoms: &run.atoms,
                                firings: run.firings,
                                motion: Some(&Stretch { layout, run, is_curved: event.is_curved }),
                            };
                            match watcher.see(0, &stay)? {
                                Some(next) if event.time.is_finite() => wake = next,
                                _ => return Ok(Some(run.firings)),
                            }
                        }
                        run.perform(layout, event)?
                    }
                };
                if let Some(transition) = fired.filter(|_| needs.firings) {
                    let state = StateView::new(run.shown(layout, &mut room));
                    if !watcher.fired(0, &Fired { transition, time: run.time, count: 1, state })? {
                        return Ok(Some(run.firings));
                    }
                }
            }
            if !carry_on() {
                return Ok(None);
            }
        }
    }

    fn restart(&mut self, stream: Stream) -> Result<(), Box<Halt>> {
        self.cut = None;
        self.run.restart(&self.origin.layout, &self.origin.run, stream)
    }

    fn step(&mut self, until: f64) -> Result<Option<u32>, Box<Halt>> {
        let reached = self.time();
        if until.is_nan() || until < reached {
            return Ok(None);
        }
        let mut planned = self.cut.take().map(|cut| cut.event);
        let (layout, run) = (&self.origin.layout, &mut self.run);
        loop {
            let event = match planned.take() {
                Some(event) => event,
                None => match run.urgent(layout)? {
                    Some(transition) => return run.fire(layout, transition).map(|()| Some(transition)),
                    None => run.plan(layout)?,
                },
            };
            if event.time > until || event.time.is_infinite() {
                let (time, mut state) = (if until.is_finite() { until } else { reached.max(run.time) }, Vec::new());
                Stretch { layout, run, is_curved: event.is_curved }.state_at(time, &mut state);
                self.cut = Some(Cut { time, event, state });
                return Ok(None);
            }
            if let Some(transition) = run.perform(layout, event)? {
                return Ok(Some(transition));
            }
        }
    }

    fn advance(&mut self, until: f64) -> Result<Option<u64>, Box<Halt>> {
        self.close_cut()?;
        let (layout, run) = (&self.origin.layout, &mut self.run);
        let before = run.firings;
        run.settle(layout)?;
        if run.firings == before {
            let event = run.plan(layout)?;
            if event.time.is_infinite()
                && (until.is_infinite() || layout.moving.iter().all(|&entry| run.slopes[entry] == 0.0))
            {
                return Ok(None);
            } else if event.time <= until {
                run.perform(layout, event)?;
            } else if until > run.time {
                run.advance(layout, event, until)?;
            }
            run.settle(layout)?;
        }
        Ok(Some(run.firings - before))
    }

    fn fork(&self, stream: Stream) -> Box<dyn Runner> {
        let mut copy = Box::new(self.clone());
        // A fault in this is met again when the copy goes on.
        _ = copy.close_cut();
        copy.run.reseed(&self.origin.layout, stream);
        copy
    }

    fn time(&self) -> f64 {
        self.cut.as_ref().map_or(self.run.time, |cut| cut.time)
    }

    fn state(&self) -> &[f64] {
        self.cut.as_ref().map_or(&self.run.state, |cut| &cut.state)
    }

    fn set_tokens(&mut self, place: u32, tokens: f64) -> Result<(), Box<Halt>> {
        let layout = &self.origin.layout;
        let fits = |capacity: f64| (0.0..=capacity.min(f64::MAX)).contains(&tokens);
        if !layout.capacity(place).map_or(is_count(tokens), fits) {
            let name = layout.model.net().places.name(place);
            return Err(Halt::new(None, self.time(), format!("the place `{name}` cannot hold {tokens}")));
        }
        self.close_cut()?;
        self.run.set(&self.origin.layout, place, tokens + 0.0)
    }
}

/// The planned stretch of a run.
struct Stretch<'a> {
    layout: &'a Layout,
    run: &'a Run,
    is_curved: bool,
}

impl Motion for Stretch<'_> {
    fn state_at(&self, time: f64, state: &mut Vec<f64>) {
        state.clone_from(&self.run.state);
        match self.run.curve.as_ref().filter(|_| self.is_curved) {
            Some(curve) => curve.state_at(self.layout, &self.run.rates, time, state),
            None => self.run.move_straight(self.layout, time, state),
        }
    }

    fn slopes(&self) -> &[f64] {
        &self.run.slopes
    }

    fn is_curved(&self) -> bool {
        self.is_curved
    }
}

impl std::fmt::Debug for Stretch<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stretch").field("slopes", &self.run.slopes).finish_non_exhaustive()
    }
}

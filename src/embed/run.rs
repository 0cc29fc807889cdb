//! One run, made a firing at a time.

use std::fmt;

use tallow_runtime::engine::{self, Runner, Tuning};
use tallow_runtime::error::Halt;
use tallow_runtime::model::interpret::is_count;
use tallow_runtime::random::Stream;
use tallow_runtime::watch::StateView;
use tallow_runtime::{Engine, Error};

use super::marking::locate;
use super::{Marking, Model, Net};
use crate::private;

/// A run that the program steps, and may change between steps. [`Model::start`] makes one.
///
/// Left unchanged, it is the first run of an ensemble with the same seed and engine. After a fault, every step returns
/// that fault.
pub struct Run<N: Net> {
    model: Model<N>,
    runner: Box<dyn Runner>,
    seed: u64,
    fault: Option<Error>,
}

/// A transition fired.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Firing<T> {
    /// When it fired.
    pub time: f64,
    /// Which transition, with its binding.
    pub transition: T,
}

impl<N: Net> Run<N> {
    pub(super) fn new(model: &Model<N>, seed: u64, engine: Engine) -> Result<Self, Error> {
        if !engine.is_exact() {
            return Err(Error::Input(format!(
                "the engine `{engine}` makes no single firings; a stepped run needs an exact one"
            )));
        }
        let runner = engine::prepare(&model.inner, engine, &Tuning::default())?.runner();
        let mut run = Self { model: model.clone(), runner, seed, fault: None };
        run.restart(seed)?;
        Ok(run)
    }

    fn attempt<T>(&mut self, action: impl FnOnce(&mut dyn Runner) -> Result<T, Box<Halt>>) -> Result<T, Error> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        action(&mut *self.runner).map_err(|halt| self.fault.insert(self.model.inner.fault(*halt, self.seed, 0)).clone())
    }

    /// Goes back to time 0 and the initial marking. It is quicker than starting a new run.
    pub fn restart(&mut self, seed: u64) -> Result<(), Error> {
        (self.seed, self.fault) = (seed, None);
        self.attempt(|runner| runner.restart(Stream::new(seed, 0)))
    }

    /// The model's time.
    pub fn time(&self) -> f64 {
        self.runner.time()
    }

    /// The tokens now.
    pub fn marking(&self) -> Marking<'_, N> {
        Marking::new(StateView::new(self.runner.state()))
    }

    /// Puts this many tokens on a place. Rates and timers follow as they would a firing.
    pub fn set_tokens(&mut self, place: N::Place, tokens: u64) -> Result<(), Error> {
        if !is_count(tokens as f64) {
            return Err(Error::Input(format!("`{place:?}` cannot hold {tokens} tokens: the limit is 2^53 - 1")));
        }
        let place = locate(place)?.start;
        self.attempt(|runner| runner.set_tokens(place, tokens as f64))
    }

    /// Sets the level of a continuous place.
    pub fn set_level(&mut self, place: N::Place, level: f64) -> Result<(), Error> {
        let index = locate(place)?.start;
        if self.model.inner.net().fluid.tank_of(index).is_none() {
            return Err(Error::Input(format!("`{place:?}` is a discrete place, and takes `set_tokens`")));
        }
        self.attempt(|runner| runner.set_tokens(index, level))
    }

    /// Makes the next firing, or returns `None` if nothing will ever fire.
    pub fn step(&mut self) -> Result<Option<Firing<N::Transition>>, Error> {
        self.step_until(f64::INFINITY)
    }

    /// Makes the next firing if it comes at or before `time`, and otherwise moves the clock on to `time`.
    pub fn step_until(&mut self, time: f64) -> Result<Option<Firing<N::Transition>>, Error> {
        self.check_ahead(time)?;
        let fired = self.attempt(|runner| runner.step(time))?;
        let net = self.model.inner.net();
        Ok(fired.map(|fired| Firing {
            time: self.time(),
            transition: private::node(&net.transitions, net.instances[fired as usize]),
        }))
    }

    /// Makes all firings up to and including `time`, and returns how many there were.
    pub fn advance_to(&mut self, time: f64) -> Result<u64, Error> {
        self.check_ahead(time)?;
        self.attempt(|runner| {
            let mut firings = 0;
            while runner.step(time)?.is_some() {
                firings += 1;
            }
            Ok(firings)
        })
    }

    /// The firings up to and including `time`, each made when it is asked for. An error is the last item.
    pub fn firings_until(&mut self, time: f64) -> impl Iterator<Item = Result<Firing<N::Transition>, Error>> + '_ {
        let mut failed = false;
        std::iter::from_fn(move || {
            let item = if failed { None } else { self.step_until(time).transpose() };
            failed |= matches!(item, Some(Err(_)));
            item
        })
    }

    fn check_ahead(&self, time: f64) -> Result<(), Error> {
        if time >= self.time() {
            Ok(())
        } else {
            Err(Error::Input(format!("the run is at time {}, and cannot go to {time}", self.time())))
        }
    }
}

impl<N: Net> fmt::Debug for Run<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Run")
            .field("seed", &self.seed)
            .field("time", &self.time())
            .field("marking", &self.marking())
            .finish()
    }
}

//! The scalar engines. Each makes one run at a time and shows it to a watcher.

mod choice;
mod exact;
pub(crate) mod graph;
pub(crate) mod interval;
mod leap;
mod levels;
pub(crate) mod method;
mod probes;
mod run;
mod runner;
pub(crate) mod store;
pub(crate) mod support;
pub(crate) mod thinning;
pub(crate) mod timed;

use std::fmt;

pub use choice::{choose, underlying};
pub(crate) use method::blame;
pub use timed::{Schedule, tidy};

use run::Tables;
use runner::prepared;

use crate::error::{Error, Halt};
use crate::model::Model;
use crate::random::Stream;
use crate::watch::Watcher;

/// A simulation algorithm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The exact engine that suits the net's structure.
    #[default]
    Auto,
    /// Gillespie's direct method. On a small net it makes one run in each vector lane.
    Direct,
    /// The direct method with a dependency graph and a sum tree.
    OptimisedDirect,
    /// Gillespie's first-reaction method.
    FirstReaction,
    /// The next-reaction method of Gibson and Bruck.
    NextReaction,
    /// Rejection against bounds on the rates, which spares most updates. It suits large nets and hubs.
    Rejection,
    /// Approximate: Poisson leaps of adaptive length.
    TauLeaping,
    /// Approximate: Rohr's binomial leaps.
    DeltaLeaping,
    /// For nets with continuous places. Linear flows are followed exactly, and others with error control.
    Hybrid,
    /// Approximate: the stochastic transitions are read as rate equations.
    Ode,
    /// Does without unfolding: it counts interchangeable colours, or follows the tokens that are there.
    Symbolic,
    /// No simulation, but a numerical solution. It answers formulas only.
    Numeric,
}

impl Engine {
    /// Every engine, `Auto` first.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Direct,
        Self::OptimisedDirect,
        Self::FirstReaction,
        Self::NextReaction,
        Self::Rejection,
        Self::TauLeaping,
        Self::DeltaLeaping,
        Self::Hybrid,
        Self::Ode,
        Self::Symbolic,
        Self::Numeric,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Direct => "direct",
            Self::OptimisedDirect => "optimised-direct",
            Self::FirstReaction => "first-reaction",
            Self::NextReaction => "next-reaction",
            Self::Rejection => "rejection",
            Self::TauLeaping => "tau-leaping",
            Self::DeltaLeaping => "delta-leaping",
            Self::Hybrid => "hybrid",
            Self::Ode => "ode",
            Self::Symbolic => "symbolic",
            Self::Numeric => "numeric",
        }
    }

    /// Whether it draws random runs.
    #[doc(hidden)]
    pub fn is_stochastic(self) -> bool {
        self != Self::Numeric
    }

    /// Whether it keeps exactly to the net's distribution.
    pub fn is_exact(self) -> bool {
        !matches!(self, Self::TauLeaping | Self::DeltaLeaping | Self::Ode)
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The settings of the engines.
#[derive(Clone, Debug, PartialEq)]
pub struct Tuning {
    /// More firings in a row than this, with the clock standing still, count as an endless loop.
    pub instant_limit: u64,
    /// The share by which a rate may change in one tau leap.
    pub epsilon: f64,
    /// The step of delta-leaping. Without one, each step is chosen from the marking.
    pub delta: Option<f64>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { instant_limit: 10_000_000, epsilon: 0.01, delta: None }
    }
}

/// An engine with the tables that it derives from a model. All threads share it.
pub trait Prepared: Send + Sync {
    fn runner(&self) -> Box<dyn Runner>;
}

/// Prepares `engine`, or says what in the net it cannot simulate and which engine can.
pub fn prepare(model: &Model, engine: Engine, tuning: &Tuning) -> Result<Box<dyn Prepared>, Error> {
    let engine = underlying(model.net(), engine);
    if engine == Engine::Symbolic || model.net().is_sparse() {
        return crate::symbolic::prepare(model, engine, tuning);
    }
    if matches!(engine, Engine::Hybrid | Engine::Ode) || (model.net().is_hybrid() && engine != Engine::Numeric) {
        return crate::fluid::prepare(model, engine, tuning);
    }
    let tables = Tables::new(model, tuning);
    let scene = tables.initial_scene();
    support::check(scene, engine, tuning)?;
    Ok(match engine {
        Engine::Auto => return prepare(model, choose(model.net()).0, tuning),
        Engine::Hybrid | Engine::Ode | Engine::Symbolic => unreachable!("they have been handed on"),
        Engine::Numeric => return Err(Error::Input("the engine `numeric` makes no runs: use it with `verify`".into())),
        Engine::Direct => prepared(exact::Direct::new(scene), tables),
        Engine::OptimisedDirect => prepared(exact::OptimisedDirect::new(scene), tables),
        Engine::FirstReaction => prepared(exact::FirstReaction::new(scene), tables),
        Engine::NextReaction => prepared(exact::NextReaction::new(scene), tables),
        Engine::Rejection => prepared(exact::Rejection::new(scene), tables),
        Engine::TauLeaping => prepared(leap::TauLeaping::new(scene, tuning.epsilon), tables),
        Engine::DeltaLeaping => prepared(leap::DeltaLeaping::new(scene, tuning.delta), tables),
    })
}

/// One thread's engine. Nothing of one run is left over for the next.
pub trait Runner: Send {
    /// Makes run number `run` in slot 0 of `watcher`, until the watcher ends it. Returns the number of firings.
    ///
    /// Every 65,536 steps or so it calls `carry_on`, and returns `None` if the answer is no.
    fn run(
        &mut self,
        run: u64,
        stream: Stream,
        watcher: &mut dyn Watcher,
        carry_on: &dyn Fn() -> bool,
    ) -> Result<Option<u64>, Box<Halt>>;

    /// Goes back to time 0 and the initial state, for a run that is made step by step.
    fn restart(&mut self, stream: Stream) -> Result<(), Box<Halt>>;

    /// Makes the next firing, of any kind, if it comes at or before `until`. Otherwise it moves the clock on to
    /// `until`, if that is finite. Where the run is cut changes nothing in it. A leap is one step, and gives its last
    /// transition.
    fn step(&mut self, until: f64) -> Result<Option<u32>, Box<Halt>>;

    /// Goes to the start of the next tangible marking, or to `until` if that comes first. From a vanishing marking, that
    /// takes no time. Returns the firings made, or `None`, and then nothing will ever fire again.
    ///
    /// Unlike a step, it forgets an event beyond `until`, so the run depends on where it is cut, though its law does not.
    fn advance(&mut self, until: f64) -> Result<Option<u64>, Box<Halt>>;

    /// A copy of the run as [`advance`](Self::advance) has left it, which goes on with another stream. What has been
    /// drawn of the future is drawn again, given the past: so is each running timer whose law is continuous and
    /// constant, unless it is to be repeated.
    fn fork(&self, stream: Stream) -> Box<dyn Runner>;

    fn time(&self) -> f64;

    fn state(&self) -> &[f64];

    /// Changes a place between steps. Timers and rates follow as they would a firing.
    fn set_tokens(&mut self, place: u32, tokens: f64) -> Result<(), Box<Halt>>;
}

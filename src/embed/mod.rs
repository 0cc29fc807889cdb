//! The typed interface to a net that is compiled into the program.

mod marking;
mod run;
mod simulation;
mod verification;

use std::fmt::{self, Debug};
use std::marker::PhantomData;

pub use marking::{Marking, Places};
pub use run::{Firing, Run};
pub use simulation::{Series, Simulation, Trajectories};
use tallow_runtime::ensemble::{Settings, random_seed};
use tallow_runtime::watch::StateView;
use tallow_runtime::{Engine, Error};
pub use verification::{Rare, Verification};

use crate::private;

/// A compiled net. Each generated module has a type `Net` that implements this, and nothing else can.
pub trait Net: Copy + Debug + Send + Sync + 'static {
    /// The constants that can be set.
    type Constants: private::Settings + Copy + Debug + Default;
    /// A place, with its colour.
    type Place: private::Node + Places<Self>;
    /// A transition, with its binding.
    type Transition: private::Node + Copy + Debug;

    #[doc(hidden)]
    fn definition() -> &'static private::Definition;
}

/// A net with values for its constants. It is cheap to make and to clone.
#[derive(Clone)]
pub struct Model<N> {
    inner: tallow_runtime::model::Model,
    net: PhantomData<N>,
}

impl<N: Net> Model<N> {
    /// Fails if the constants give a place no whole number of tokens to start with.
    pub fn new(constants: N::Constants) -> Result<Self, Error> {
        let (definition, values) = (N::definition(), private::Settings::values(&constants));
        let tables = definition.tables();
        let named = |(index, value): (usize, Option<f64>)| Some((tables.parameters[index].name.clone(), value?));
        let settings: Vec<(String, f64)> = values.into_iter().filter_map(named).collect();
        Ok(Self {
            inner: tallow_runtime::model::Model::new(tables.clone(), definition.code, &settings)?,
            net: PhantomData,
        })
    }

    /// The tokens at the start of a run.
    pub fn initial_marking(&self) -> Marking<'_, N> {
        Marking::new(StateView::new(self.inner.initial_state()))
    }

    /// Starts a run, to be made step by step.
    pub fn start(&self, seed: u64) -> Result<Run<N>, Error> {
        self.start_with(seed, Engine::Auto)
    }

    /// Starts a run on an exact engine of your choice.
    pub fn start_with(&self, seed: u64, engine: Engine) -> Result<Run<N>, Error> {
        Run::new(self, seed, engine)
    }

    /// Sets up an ensemble of runs from time 0 to `until`.
    pub fn simulate(&self, until: f64) -> Simulation<'_, N> {
        Simulation::new(self, until)
    }

    /// Sets up the verification of the model's formulas, or of closures.
    pub fn verify(&self) -> Verification<'_, N> {
        Verification::new(self)
    }
}

impl<N: Net> Debug for Model<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.inner.net().parameters.iter().map(|parameter| &parameter.name);
        f.debug_map().entries(names.zip(self.inner.constants())).finish()
    }
}

fn fresh_settings() -> Settings {
    Settings { seed: random_seed(), ..Settings::default() }
}

/// The methods of a builder that has a field `settings`.
macro_rules! setters {
    () => {
        /// The seed. The default is random, and the result has it.
        pub fn seed(mut self, seed: u64) -> Self {
            self.settings.seed = seed;
            self
        }

        /// The number of threads, which never changes a result. The default, 0, uses rayon's current pool.
        pub fn threads(mut self, threads: usize) -> Self {
            self.settings.threads = threads;
            self
        }

        /// The simulation algorithm. A verification also takes [`Engine::Numeric`], the solver.
        pub fn engine(mut self, engine: crate::Engine) -> Self {
            self.settings.engine = engine;
            self
        }

        /// The vector instructions, which never change a result.
        pub fn simd(mut self, simd: crate::Simd) -> Self {
            self.settings.simd = simd;
            self
        }
    };
}
use setters;

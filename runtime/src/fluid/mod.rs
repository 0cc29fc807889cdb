//! The simulation of nets with continuous places, and of any net read as rate equations.
//!
//! A run is a sequence of stretches with no firing and no switch in them. Where every drift is constant a stretch is
//! `straight`, and its end is computed. Otherwise it is `curved`: one step of a differential equation's solver.

mod bounds;
pub(crate) mod conditions;
pub(crate) mod course;
mod curved;
mod deadlock;
mod equations;
mod events;
pub(crate) mod layout;
mod memo;
mod network;
pub(crate) mod polynomial;
mod pulses;
pub(crate) mod rates;
mod readers;
mod run;
mod runner;
mod separate;
mod solver;
mod straight;
pub(crate) mod switch;

pub(crate) use equations::with_switches;
pub(crate) use run::total;
pub use separate::{Claims, separate};

use crate::engine::{Engine, Prepared, Tuning};
use crate::error::Error;
use crate::model::Model;
use layout::Layout;

/// Prepares `Hybrid` or `Ode`, and refuses the engines of discrete nets.
pub fn prepare(model: &Model, engine: Engine, tuning: &Tuning) -> Result<Box<dyn Prepared>, Error> {
    let model = match engine {
        Engine::Auto | Engine::Hybrid => equations::with_switches(model),
        Engine::Ode => equations::rate_equations(model),
        _ => {
            let feature = match model.net().fluid.tanks.len() + model.net().fluid.flows.len() {
                0 => "a condition on clocks, firings, rewards or the time",
                _ => "continuous places and transitions",
            };
            return Err(Error::Input(format!("the engine `{engine}` cannot simulate {feature}; try `auto`")));
        }
    };
    Ok(runner::prepared(Layout::new(model, tuning)?, engine))
}

/// The state from which the runs of a hybrid net start, with its gauges set.
pub(crate) fn initial_state(model: &Model) -> Result<Vec<f64>, Error> {
    let layout = Layout::new(model.clone(), &Tuning::default())?;
    Ok(run::Run::new(&layout).shown(&layout, &mut Vec::new()).to_vec())
}

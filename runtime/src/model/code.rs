//! What generated code provides.

use super::{Model, interpret};
use crate::lanes::Kernels;
use crate::lanes::automata::Walker;
use crate::net::tokens::Colours;
use crate::symbolic::{Scene, Standing, Touch};
use crate::watch::StateView;

/// The compiled parts of a net. Whatever generated code leaves out is interpreted.
///
/// Engines call this through a trait object, a batch at a time, so they are compiled once and not for each model.
pub trait Code: Send + Sync {
    /// The propensity of a member of `family`, if that family is compiled. Generated code always inlines it.
    #[inline(always)]
    fn family_propensity(
        &self,
        _family: u32,
        _slots: &[u32],
        _constants: &[f64],
        _state: &[f64],
        _time: f64,
    ) -> Option<f64> {
        None
    }

    /// Fires a member of `family`. Returns `false`, with nothing changed, to leave the firing to the interpreter.
    #[inline(always)]
    fn family_fire(&self, _family: u32, _slots: &[u32], _constants: &[f64], _state: &mut [f64]) -> bool {
        false
    }

    /// In a net that runs from its tokens, whether a binding is enabled, and if so its standing. `None` leaves that
    /// to the interpreter.
    fn assess(&self, _transition: u32, _scene: &Scene<'_>, _binding: &Colours, _out: &mut Standing) -> Option<bool> {
        None
    }

    /// The same for the changes that the binding makes when it fires. With `None`, none has been added.
    fn effects(&self, _transition: u32, _scene: &Scene<'_>, _binding: &Colours, _out: &mut Vec<Touch>) -> Option<()> {
        None
    }

    /// The direct method for vector lanes, if the net is small enough to have it.
    fn kernels(&self) -> Option<Kernels> {
        None
    }

    /// The automata that have been compiled.
    fn walker(&self) -> Option<Walker> {
        None
    }

    /// See [`Model::probe`].
    fn probe(&self, model: &Model, state: &[f64], atoms: &mut [u64], rates: &mut [f64]) {
        let probes = &model.net().probes;
        let state = StateView::new(state);
        for (word, atoms) in atoms.iter_mut().zip(probes.atoms.chunks(64)) {
            *word = atoms.iter().rev().fold(0, |word, atom| word << 1 | u64::from(model.eval(atom, state, 0.0) != 0.0));
        }
        for (rate, accumulator) in rates.iter_mut().zip(&probes.accumulators) {
            *rate = accumulator.rate.as_ref().map_or(0.0, |rate| model.eval(rate, state, 0.0));
        }
    }

    /// Calls a function that the user supplies. The compiler refuses such a net where there is none.
    fn call(&self, _function: u32, _arguments: &[f64]) -> f64 {
        f64::NAN
    }

    #[inline(always)]
    fn propensity(&self, model: &Model, transition: u32, state: &[f64], time: f64) -> f64 {
        let (family, slots) = model.net().row(transition);
        self.family_propensity(family, slots, model.constants(), state, time)
            .unwrap_or_else(|| interpreted_propensity(model, transition, state, time))
    }

    fn propensities(&self, model: &Model, transitions: &[u32], state: &[f64], time: f64, out: &mut [f64]) {
        for (out, &transition) in out.iter_mut().zip(transitions) {
            *out = self.propensity(model, transition, state, time);
        }
    }

    fn fire(&self, model: &Model, transition: u32, state: &mut [f64]) -> bool {
        let (family, slots) = model.net().row(transition);
        self.family_fire(family, slots, model.constants(), state)
    }
}

#[inline(never)]
fn interpreted_propensity(model: &Model, transition: u32, state: &[f64], time: f64) -> f64 {
    let (rule, slots) = model.net().rule(transition);
    interpret::Bound { model, slots, state, time }.propensity(rule)
}

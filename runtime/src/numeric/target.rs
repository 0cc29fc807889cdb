//! A formula or an automaton as a question of reachability.

use std::sync::Arc;

use super::Trouble;
use super::dynamics::{Dynamics, Follower};
use super::finite::Finite;
use super::until::{Standing, Until};
use crate::error::Halt;
use crate::model::Model;
use crate::net::automaton::Automaton;
use crate::net::query::{Query, Question};

#[derive(Clone)]
pub struct Target<'a> {
    pub model: &'a Model,
    pub until: Until,
    pub follower: Option<Arc<dyn Follower + 'a>>,
    pub automaton: Option<&'a Automaton>,
    /// See [`Dynamics::paces`]. With them, the question is about the net with exponential delays.
    pub paces: Vec<f64>,
}

impl<'a> Target<'a> {
    pub fn of(model: &'a Model, query: &'a Query) -> Result<Self, Trouble> {
        let paces = Vec::new();
        match &query.question {
            Question::Probability(property) => {
                Ok(Self { model, until: Until::of(model, property)?, follower: None, automaton: None, paces })
            }
            Question::Automaton(measurement) => {
                let finite = Finite::new(model, measurement).map_err(Trouble::Refused)?;
                let automaton = Some(&measurement.automaton);
                Ok(Self { model, until: finite.until(), follower: Some(Arc::new(finite)), automaton, paces })
            }
            _ => Err(Trouble::refused("it does not ask for the probability of a path")),
        }
    }

    /// The number of entries that follow the net's own in a state.
    pub fn memory(&self) -> usize {
        self.follower.as_ref().map_or(0, |follower| follower.memory())
    }

    pub fn dynamics(&self) -> Dynamics<'_> {
        let mut dynamics = Dynamics::new(self.model, self.follower.as_deref());
        dynamics.paces = &self.paces;
        dynamics
    }

    pub fn is_markovian(&self) -> bool {
        !self.paces.is_empty() || super::obstacle(self.model.net()).is_none()
    }

    /// What a tangible marking means to the formula. It may change [`Dynamics::enabled`].
    #[inline]
    pub fn standing(&self, dynamics: &mut Dynamics<'_>, state: &[f64]) -> Result<Standing, Box<Halt>> {
        let is_dead = self.until.reads_deadlock && dynamics.enable_timed(state)? == 0.0;
        Ok(self.until.standing(self.model, state, is_dead))
    }
}

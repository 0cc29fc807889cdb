//! A rare event as a question of reachability.

use crate::error::Halt;
use crate::model::Model;
use crate::net::query::{Query, Question};
use crate::numeric::Trouble;
use crate::numeric::dynamics::{Dynamics, Follower};
use crate::numeric::until::{Standing, Until};

pub struct Target<'a> {
    pub model: &'a Model,
    pub until: Until,
    pub follower: Option<Box<dyn Follower + 'a>>,
}

impl<'a> Target<'a> {
    pub fn of(model: &'a Model, query: &'a Query) -> Result<Self, Trouble> {
        match &query.question {
            Question::Probability(property) => Ok(Self { model, until: Until::of(model, property)?, follower: None }),
            _ => Err(Trouble::refused("it does not ask for the probability of a path")),
        }
    }

    pub fn dynamics(&self) -> Dynamics<'_> {
        Dynamics::new(self.model, self.follower.as_deref())
    }

    /// What a tangible marking means to the formula. It may change [`Dynamics::enabled`].
    #[inline]
    pub fn standing(&self, dynamics: &mut Dynamics<'_>, state: &[f64]) -> Result<Standing, Box<Halt>> {
        let is_dead = self.until.reads_deadlock && dynamics.enable_timed(state)? == 0.0;
        Ok(self.until.standing(self.model, state, is_dead))
    }
}

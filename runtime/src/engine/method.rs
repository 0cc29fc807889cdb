//! What sets one engine apart from another: how it finds the next stochastic firing.

use super::graph::{Change, Class, Dependants, Graph};
use super::leap::Leap;
use crate::error::Halt;
use crate::model::Model;
use crate::model::interpret::Bound;
use crate::net::Rule;
use crate::random::Stream;

/// A net in one marking, at one time.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub model: &'a Model,
    pub graph: &'a Graph,
    pub state: &'a [f64],
    pub time: f64,
}

/// Something that is going to happen, unless the marking changes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub time: f64,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// A stochastic transition fires.
    Fire(u32),
    /// The method makes many firings at once.
    Leap,
    /// A rate that depends on time has a trial, which may come to nothing.
    Trial,
    /// The clock moves on to a timer.
    Wait,
}

impl Event {
    pub const NEVER: Self = Self { time: f64::INFINITY, action: Action::Wait };
}

/// Looks after the transitions of [`Class::Stochastic`]. It is shown only markings in which time can pass.
///
/// The run loop may drop an event for an earlier one of its own, and then asks again.
pub trait Method: Clone + Send + Sync + 'static {
    /// Whether immediate transitions are chosen with the very draws and sums of the vector lanes.
    const MIRRORS_LANES: bool = false;

    /// Goes back to `origin`, of which this is a clone.
    fn restart(&mut self, origin: &Self, stream: &mut Stream);

    /// Catches up with the marking.
    fn update(&mut self, scene: Scene<'_>, change: Change<'_>, stream: &mut Stream);

    /// The next event. One at or after `horizon` will not be used.
    fn next(&mut self, scene: Scene<'_>, horizon: f64, stream: &mut Stream) -> Result<Event, Box<Halt>>;

    /// Forgets whatever it has drawn ahead of time.
    fn forget(&mut self) {}

    /// The event last returned is taking place.
    #[inline(always)]
    fn commit(&mut self) {}

    /// What the last [`Action::Leap`] does.
    #[inline(always)]
    fn leap(&self) -> Option<&Leap> {
        None
    }
}

/// A propensity as it goes into a sum. A negative one becomes NaN, so that every bad one spoils the sum.
#[inline(always)]
pub fn summand(propensity: f64) -> f64 {
    if propensity >= 0.0 { propensity + 0.0 } else { f64::NAN }
}

pub fn is_rate(x: f64) -> bool {
    (0.0..f64::INFINITY).contains(&x)
}

/// The fault of a transition whose rate or weight is `value`: a bad one, or the largest of a sum that overflows.
#[cold]
pub fn bad_value(transition: u32, time: f64, what: &str, value: f64) -> Box<Halt> {
    let message = if value.is_nan() {
        format!("its {what} is not a number (NaN)")
    } else if value < 0.0 {
        format!("its {what} is negative ({value})")
    } else if value.is_infinite() {
        format!("its {what} is infinite")
    } else {
        format!("its {what} is so large ({value:e}) that the sum of all {what}s is infinite")
    };
    Halt::new(Some(transition), time, message)
}

/// Finds the transition to blame for a sum that is not finite: the first with a bad value, or else the largest.
#[cold]
pub fn blame(time: f64, what: &str, values: &mut dyn Iterator<Item = (u32, f64)>) -> Box<Halt> {
    let mut worst = (0, f64::NEG_INFINITY);
    for (transition, value) in values {
        if !is_rate(value) {
            return bad_value(transition, time, what, value);
        }
        if value > worst.1 {
            worst = (transition, value);
        }
    }
    bad_value(worst.0, time, what, worst.1)
}

impl<'a> Scene<'a> {
    pub fn initial(model: &'a Model, graph: &'a Graph) -> Self {
        Self { model, graph, state: model.initial_state(), time: 0.0 }
    }

    #[inline(always)]
    pub fn propensity(&self, transition: u32) -> f64 {
        self.model.propensity(transition, self.state, self.time)
    }

    /// The rate of a stochastic transition, or its fault.
    pub fn valid_rate(&self, transition: u32) -> Result<f64, Box<Halt>> {
        let rate = self.propensity(transition);
        if is_rate(rate) { Ok(rate) } else { Err(bad_value(transition, self.time, "rate", rate)) }
    }

    /// A transition's rule, and the leaves of its expressions.
    #[inline(always)]
    pub fn rule(&self, transition: u32) -> (&'a Rule, Bound<'a>) {
        let (rule, slots) = self.model.net().rule(transition);
        (rule, Bound { model: self.model, slots, state: self.state, time: self.time })
    }

    /// Each transition of a class, with its propensity.
    pub fn propensities(self, class: Class) -> impl Iterator<Item = (u32, f64)> + 'a {
        self.graph.members(self.model.net(), class).map(move |transition| (transition, self.propensity(transition)))
    }

    /// The fault of a marking in which the rates of a class have no finite sum.
    #[cold]
    pub fn bad_rates(self, class: Class) -> Box<Halt> {
        blame(self.time, "rate", &mut self.propensities(class))
    }
}

/// Room to evaluate propensities a batch at a time.
#[derive(Clone, Default)]
pub struct Batch {
    transitions: Vec<u32>,
    values: Vec<f64>,
}

impl Batch {
    /// Each transition that a change can affect, with its new propensity.
    #[inline(always)]
    pub fn affected<'a>(
        &'a mut self,
        scene: Scene<'_>,
        dependants: &'a Dependants,
        change: Change<'_>,
    ) -> impl Iterator<Item = (u32, f64)> + use<'a> {
        let transitions = dependants.of(change, &mut self.transitions);
        evaluate(scene, transitions, &mut self.values)
    }
}

/// Each of these transitions with its propensity, by one call into generated code.
#[inline(always)]
pub fn evaluate<'a>(
    scene: Scene<'_>,
    transitions: &'a [u32],
    values: &'a mut Vec<f64>,
) -> impl Iterator<Item = (u32, f64)> + use<'a> {
    if values.len() < transitions.len() {
        values.resize(transitions.len(), 0.0);
    }
    if !transitions.is_empty() {
        scene.model.propensities(transitions, scene.state, scene.time, &mut values[..transitions.len()]);
    }
    transitions.iter().copied().zip(values.iter().copied())
}

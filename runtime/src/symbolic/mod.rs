//! Simulation of a coloured net that is not unfolded.
//!
//! The marking holds only the tokens that are there. Interchangeable colours have no names in it: those that lie in
//! the same places form a *group*, the dynamic subclass of the literature. An *event* is a transition with groups for its
//! variables, and stands for all the ordinary instances that choose members of them.
//!
//! A group may mix static subclasses, and counts its members of each. Only a transition that asks for them has an event
//! for each. A member with a timer is an *individual*, which takes its timers along from group to group.

mod arcs;
mod clocks;
mod contest;
mod events;
mod index;
mod marking;
mod members;
mod narrow;
mod run;
mod runner;
mod scene;
mod search;
mod tables;
mod touch;
mod upkeep;
mod value;
mod window;

pub(crate) use runner::prepare;
pub use scene::{Scene, strict};
pub use touch::{Standing, Touch};
pub use value::member;

/// What is wrong, as a clause about the transition.
type Flawed<T> = Result<T, String>;

//! The places and transitions of a format that lists its arcs apart from them.

use super::candl::{ArcKind, Place};
use super::table::Table;
use super::xml::Text;
use super::{Read, refuse};

#[derive(Clone, Debug)]
pub enum Node {
    Place(Place),
    /// By its index among the model's transitions.
    Transition(usize),
}

/// The ends of an arc, and whether it is an input or an output.
pub fn ends(nodes: &Table<'_, Node>, source: Text<'_>, target: Text<'_>) -> Read<(Place, usize, ArcKind)> {
    match (nodes.find(source)?, nodes.find(target)?) {
        (Node::Place(place), &Node::Transition(transition)) => Ok((place.clone(), transition, ArcKind::Input)),
        (&Node::Transition(transition), Node::Place(place)) => Ok((place.clone(), transition, ArcKind::Output)),
        _ => refuse(target.span, "an arc joins a place and a transition"),
    }
}

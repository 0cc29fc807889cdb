//! The engine that `auto` stands for.

use super::Engine;
use super::graph::{Class, Graph};
use crate::net::Net;

/// The largest net that the vector lanes take.
const LANE_TRANSITIONS: usize = 100;
const LANE_PLACES: usize = 128;
/// Up to this many rates, adding them all up is as quick as keeping a tree.
const FEW_RATES: usize = 24;
/// From this many rates changed by an average firing, it pays to keep only bounds on them.
const HUB_FAN_OUT: usize = 32;
/// From this many rates, the depth of a tree costs more than rejections do.
const MANY_RATES: usize = 1000;

/// The engine that `auto` stands for, and why. It depends on the net's structure alone.
pub fn choose(net: &Net) -> (Engine, String) {
    let graph = Graph::new(net);
    let is_markovian = !graph.has(Class::Timed) && !graph.has(Class::Varying);
    if is_markovian && net.transition_count() <= LANE_TRANSITIONS && net.place_count() <= LANE_PLACES {
        return (Engine::Direct, "the net is small enough to compute every rate anew after each firing".to_owned());
    }

    let rates = graph.members(net, Class::Stochastic).count();
    if rates <= FEW_RATES && graph.members(net, Class::Immediate).count() <= FEW_RATES {
        return (Engine::Direct, "the net has so few rates that adding them up is quickest".to_owned());
    }
    // Ranges help where rates follow counts. Where they only switch on and off, each change has to be followed.
    let follows_counts =
        |transition: &u32| net.rule(*transition).0.timing.intensity().is_some_and(|x| !x.is_constant());
    let is_kinetic = graph.members(net, Class::Stochastic).filter(follows_counts).count() * 2 > rates;
    let fan_out = graph.fan_out(net, &graph.readers(net, Class::Stochastic)).div_ceil(net.transition_count());
    if is_kinetic && fan_out >= HUB_FAN_OUT {
        (Engine::Rejection, format!("an average firing changes {fan_out} rates, so bounds are kept in their place"))
    } else if is_kinetic && rates >= MANY_RATES {
        (Engine::Rejection, format!("the net has {rates} rates, and choosing by their bounds takes constant time"))
    } else {
        (Engine::OptimisedDirect, format!("an average firing can change only {fan_out} of the net's {rates} rates"))
    }
}

//! The engine that `auto` stands for.

use super::Engine;
use super::graph::{Class, Graph};
use crate::net::tokens::Form;
use crate::net::{Move, Net, Rule};

/// The largest net for which the vector lanes are chosen, and the largest that has few tokens. Ranges do not help there.
const LANE_TRANSITIONS: usize = 100;
const LANE_PLACES: usize = 128;
const LANE_TRANSITIONS_WITH_FEW_TOKENS: usize = 300;
/// Up to this many rates, adding them all up is as quick as keeping a tree.
const FEW_RATES: usize = 48;
/// From this many rates changed by an average firing, the net has a hub.
const HUB_FAN_OUT: usize = 32;
/// From this many rates, a tree costs more than rejections do.
const MANY_RATES: usize = 100;
/// A place with no more tokens than this marks a state, and is no population.
const FEW_TOKENS: f64 = 2.0;

/// The engine that `auto` stands for, and why. It depends on the net's structure alone.
pub fn choose(net: &Net) -> (Engine, String) {
    let reason = match net.form {
        Form::Unfolded => return choose_for_rules(net),
        Form::Counted => format!(
            "interchangeable colours are counted, which leaves {} places and {} transitions for `{}`",
            net.place_count(),
            net.transition_count(),
            choose_for_rules(net).0
        ),
        Form::Tokens(_) => "the net is too large to unfold, so its bindings are found from its tokens".to_owned(),
    };
    (Engine::Symbolic, reason)
}

/// The engine that does the work of `engine`. A counted net is an ordinary one.
pub fn underlying(net: &Net, engine: Engine) -> Engine {
    match (&net.form, engine) {
        (Form::Counted, Engine::Auto | Engine::Symbolic) => choose_for_rules(net).0,
        _ => engine,
    }
}

fn choose_for_rules(net: &Net) -> (Engine, String) {
    if net.is_hybrid() {
        return (Engine::Hybrid, "levels, clocks or counts change between firings, and have to be followed".to_owned());
    }
    let graph = Graph::new(net);
    let is_markovian = !graph.has(Class::Timed) && !graph.has(Class::Varying);
    let is_fixed = net.families.iter().all(|family| family.rule.moves.iter().all(Move::is_fixed));
    let most = if is_fixed && !has_populations(net) { LANE_TRANSITIONS_WITH_FEW_TOKENS } else { LANE_TRANSITIONS };
    if is_markovian && net.transition_count() <= most && net.place_count() <= LANE_PLACES {
        return (Engine::Direct, "the net is small enough to compute every rate anew after each firing".to_owned());
    }

    let rates = graph.members(net, Class::Stochastic).count();
    if rates <= FEW_RATES && graph.members(net, Class::Immediate).count() <= FEW_RATES {
        return (Engine::Direct, "the net has so few rates that adding them up is quickest".to_owned());
    }
    let fan_out = graph.fan_out(net, &graph.readers(net, Class::Stochastic)).div_ceil(net.transition_count());
    // Ranges help where counts are large. Where each token switches transitions on and off, every change matters.
    if !has_populations(net) {
        (Engine::OptimisedDirect, format!("places start with few tokens, and a firing affects about {fan_out} rates"))
    } else if fan_out >= HUB_FAN_OUT {
        (Engine::Rejection, format!("an average firing affects {fan_out} rates, so bounds are kept in their place"))
    } else if rates >= MANY_RATES {
        (Engine::Rejection, format!("the net has {rates} rates, and choosing by their bounds takes constant time"))
    } else {
        (Engine::OptimisedDirect, format!("an average firing affects only {fan_out} of the net's {rates} rates"))
    }
}

/// Whether a place may start with many tokens, or a transition makes tokens and uses none up.
fn has_populations(net: &Net) -> bool {
    let is_few = |&index: &u32| {
        let is_named = (index as usize) < net.parameters.len();
        !is_named && net.constants[index as usize].as_number().is_some_and(|tokens| tokens <= FEW_TOKENS)
    };
    let only_makes = |rule: &Rule| {
        let gains = |step: &Move| match (step.take.as_number(), step.give.as_number()) {
            (Some(take), Some(give)) => give > take,
            (take, _) => take.is_some(),
        };
        let mut changes = rule.moves.iter().filter(|step| step.changes()).peekable();
        changes.peek().is_some() && changes.all(|step| !step.reset && gains(step))
    };
    !net.initial.iter().all(is_few) || net.families.iter().any(|family| only_makes(&family.rule))
}

//! Rates, which PNML lacks. PIPE's labels for them are the nearest thing to a convention, and Tallow writes them too.

use super::label;
use crate::import::candl::{Class, Transition};
use crate::import::expr::Expr;
use crate::import::xml::Element;
use crate::import::{Read, refuse};

/// Returns whether the transition has a rate or a weight.
pub fn read(element: Element<'_>, transition: &mut Transition) -> Read<bool> {
    let flag = |name, default| label(element, name).map_or(Ok(default), |value| value.truth());
    if let Some(tool) = element.all("toolspecific").find(|tool| tool.is("tool", "StochasticPetriNet")) {
        return refuse(tool.span(), "the distributions of the tool `StochasticPetriNet` are not supported");
    }
    let Some(rate) = label(element, "rate") else { return Ok(false) };
    transition.function(Expr::from(rate.number()?), rate.span);
    if !flag("timed", true)? {
        transition.class = Class::Immediate;
        if let Some(priority) = label(element, "priority") {
            transition.unless_one("priority", priority.number()?.into(), priority.span);
        }
    } else if flag("infiniteServer", false)? {
        transition.attribute("servers", "infinite", element.span());
    }
    Ok(true)
}

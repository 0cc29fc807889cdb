//! Hybrid Petri nets with general transitions, in the XML of hpnmg and of HYPEG.
//!
//! Each number of a place or a transition becomes a constant such as `repair_discTime`, so that it can be set.

mod laws;
mod rates;

use rustc_hash::{FxHashMap, FxHashSet};

use super::candl::{ArcKind, Candl, Class, Place, Section, Transition};
use super::expr::{Expr, Kind};
use super::table::Table;
use super::xml::{Element, Text};
use super::{Read, refuse};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use laws::LAWS;

/// The threshold that any fluid at all meets, which these formats write as 0.
const TRACE: f64 = 1e-300;

enum Node {
    /// With whether it is continuous.
    Place(Place, bool),
    Transition(usize),
}

/// A test or inhibitor arc.
struct Guard {
    transition: usize,
    place: Place,
    is_fluid: bool,
    inhibits: bool,
    weight: f64,
    span: Span,
}

struct Reader<'a> {
    candl: Candl,
    nodes: Table<'a, Node>,
    guards: Vec<Guard>,
    /// For each transition, the tokens that it adds to each place.
    changes: FxHashMap<usize, Vec<(String, i64)>>,
}

pub fn read(root: Element<'_>) -> Read<Candl> {
    if let Some(other) = root.children().find(|part| !matches!(part.name(), "places" | "transitions" | "arcs")) {
        return refuse(other.span(), format!("`{}` is no part of an HPnG", other.name()));
    }
    let mut candl = Candl::new("HPnG", "HPnG", root.span());
    // The model's own names go first, so that no constant takes one.
    let ids = root.list("places").chain(root.list("transitions")).map(|node| node.needs("id"));
    let names = ids.map(|id| Ok(candl.names.fresh(id?.text))).collect::<Read<Vec<String>>>()?;
    let (mut names, nodes) = (names.into_iter(), Table::new("place or transition"));
    let mut reader = Reader { candl, nodes, guards: Vec::new(), changes: FxHashMap::default() };
    root.list("places").zip(&mut names).try_for_each(|(place, name)| reader.place(place, name))?;
    root.list("transitions").zip(names).try_for_each(|(transition, name)| reader.declare(transition, name))?;
    root.list("transitions").enumerate().try_for_each(|(index, transition)| reader.timing(transition, index))?;
    root.list("arcs").try_for_each(|arc| reader.arc(arc))?;
    reader.add_guards();
    Ok(reader.candl)
}

fn number_or_one(element: Element<'_>, attribute: &str) -> Read<f64> {
    element.get(attribute).map_or(Ok(1.0), Text::number)
}

impl<'a> Reader<'a> {
    fn constant(&mut self, owner: &str, attribute: &str, value: Text<'_>) -> Read<Expr> {
        let name = self.candl.names.fresh(&format!("{owner}_{attribute}"));
        Ok(self.candl.constant(&name, Kind::Real, value.number()?.into(), value.span))
    }

    fn place(&mut self, element: Element<'a>, name: String) -> Read<()> {
        let node = match element.name() {
            "discretePlace" => {
                let marking = element.needs("marking")?.number()?;
                Node::Place(self.candl.place(&name, None, Some(marking.into()), element.span()), false)
            }
            "continuousPlace" => {
                let mut line = format!("{name} = {}", self.constant(&name, "level", element.needs("level")?)?);
                if !element.flag("infiniteCapacity", false)? {
                    line +=
                        &format!(" with capacity = {}", self.constant(&name, "capacity", element.needs("capacity")?)?);
                }
                self.candl.line(Section::ContinuousPlaces, line + ";", element.span());
                Node::Place(Place::plain(name), true)
            }
            other => return refuse(element.span(), format!("`{other}` is not a kind of place")),
        };
        self.nodes.declare(element.needs("id")?, node)
    }

    fn declare(&mut self, element: Element<'a>, name: String) -> Read<()> {
        let class = match element.name() {
            "immediateTransition" => Class::Immediate,
            "deterministicTransition" => Class::Deterministic,
            "generalTransition" => Class::General,
            "continuousTransition" | "dynamicTransition" | "dynamicContinuousTransition" => Class::Continuous,
            other => return refuse(element.span(), format!("`{other}` is not a kind of transition that can be read")),
        };
        self.candl.transitions.push(Transition::new(name, class, element.span()));
        self.nodes.declare(element.needs("id")?, Node::Transition(self.candl.transitions.len() - 1))
    }

    fn timing(&mut self, element: Element<'a>, index: usize) -> Read<()> {
        let (name, span) = (self.candl.transitions[index].name.clone(), element.span());
        let (function, memory) = match element.name() {
            "immediateTransition" => (Expr::from(1.0), None),
            // A clock keeps its value while its transition is disabled.
            "deterministicTransition" => {
                (self.constant(&name, "discTime", element.needs("discTime")?)?, Some("resume"))
            }
            "generalTransition" => (self.distribution(element, &name)?, Some(memory(element)?)),
            "continuousTransition" => (self.constant(&name, "rate", element.needs("rate")?)?, None),
            "dynamicTransition" => (self.bounded_sum(element)?, None),
            _ => (self.rate_function(element)?, None),
        };
        let transition = self.candl.transitions[index].function(function, span);
        if transition.class != Class::Continuous {
            for attribute in ["priority", "weight"] {
                transition.unless_one(attribute, number_or_one(element, attribute)?.into(), span);
            }
        }
        memory.into_iter().for_each(|memory| _ = transition.attribute("memory", memory, span));
        Ok(())
    }

    fn distribution(&mut self, element: Element<'a>, owner: &str) -> Read<Expr> {
        let cdf = element.needs("cdf")?;
        let given =
            element.all("parameter").map(|parameter| Ok((parameter.needs("name")?.text, parameter.needs("value")?)));
        let given = given.collect::<Read<Vec<_>>>()?;
        let spellings = || LAWS.iter().filter(|law| law.0 == cdf.text);
        let fits = |names: &[&str]| {
            names.len() == given.len() && names.iter().all(|name| given.iter().any(|given| given.0 == *name))
        };
        let Some((_, _, template)) = spellings().find(|law| fits(law.1)) else {
            let expected: Vec<String> = spellings().map(|law| format!("`{}`", law.1.join("`, `"))).collect();
            if expected.is_empty() {
                let error = Diagnostic::error(cdf.span, format!("unknown distribution `{}`", cdf.shown()));
                return Err(error.suggest(&cdf.shown(), LAWS.iter().map(|law| law.0)));
            }
            return refuse(element.span(), format!("the parameters of `{}` are {}", cdf.text, expected.join(" or ")));
        };
        let mut text = (*template).to_owned();
        for (name, value) in given {
            text = text.replace(&format!("{{{name}}}"), &self.constant(owner, name, value)?.to_string());
        }
        Ok(Expr::name(text, Kind::Real))
    }

    fn arc(&mut self, element: Element<'a>) -> Read<()> {
        let (span, weight) = (element.span(), number_or_one(element, "weight")?);
        let (from, to) = (self.nodes.find(element.needs("fromNode")?)?, self.nodes.find(element.needs("toNode")?)?);
        let (place, is_fluid, index, kind) = match (from, to) {
            (Node::Place(place, is_fluid), Node::Transition(index)) => (place, *is_fluid, *index, ArcKind::Input),
            (Node::Transition(index), Node::Place(place, is_fluid)) => (place, *is_fluid, *index, ArcKind::Output),
            (Node::Place(..), Node::Place(..)) if element.name() == "guardArc" => {
                self.candl.warn(span, "this guard arc joins two places, so it guards nothing");
                return Ok(());
            }
            _ => return refuse(span, "an arc joins a place and a transition"),
        };
        let transition = &mut self.candl.transitions[index];
        match (element.name(), is_fluid, transition.class == Class::Continuous) {
            ("guardArc", ..) => {
                let (place, inhibits) = (place.clone(), element.flag("isInhibitor", false)?);
                self.guards.push(Guard { transition: index, place, is_fluid, inhibits, weight, span });
            }
            ("discreteArc", false, false) => {
                transition.arc(kind, place, Expr::from(weight), span);
                let change = if kind == ArcKind::Input { -weight } else { weight };
                self.changes.entry(index).or_default().push((place.name.clone(), change as i64));
            }
            ("continuousArc", true, true) => {
                let (priority, share) = (number_or_one(element, "priority")?, number_or_one(element, "share")?);
                let [weight, first, part] = [weight, priority, share].map(Expr::from);
                let claim = if (priority, share) == (1.0, 1.0) {
                    String::new()
                } else {
                    format!(" with priority = {first}, share = {part}")
                };
                transition.arc(kind, place, format!("{weight}{claim}"), span);
            }
            ("discreteArc", ..) => {
                return refuse(span, "a discrete arc joins a discrete place and a discrete transition");
            }
            ("continuousArc", ..) => {
                return refuse(span, "a continuous arc joins a continuous place and a continuous transition");
            }
            (other, ..) => return refuse(span, format!("`{other}` is not a kind of arc")),
        }
        Ok(())
    }

    /// What an immediate transition does to the tokens, or would do if it were undone.
    fn effect(&self, transition: usize, sign: i64) -> Option<Vec<(String, i64)>> {
        let changes =
            self.changes.get(&transition).filter(|_| self.candl.transitions[transition].class == Class::Immediate)?;
        let mut effect: Vec<_> = changes.iter().map(|(place, change)| (place.clone(), sign * change)).collect();
        effect.sort_unstable();
        Some(effect)
    }

    fn add_guards(&mut self) {
        let guards = std::mem::take(&mut self.guards);
        let wants_any = guards.iter().filter(|guard| guard.is_fluid && !guard.inhibits && guard.weight == 0.0);
        let undoings: FxHashSet<_> =
            wants_any.filter_map(|guard| Some((&guard.place.name, self.effect(guard.transition, -1)?))).collect();
        for &Guard { transition, ref place, is_fluid, inhibits, mut weight, span } in &guards {
            if inhibits
                && weight > 0.0
                && self.effect(transition, 1).is_some_and(|effect| undoings.contains(&(&place.name, effect)))
            {
                let message = format!(
                    "this arc is read as a test that `{}` is empty: at levels between 0 and {weight}, its transition and \
                     the one that undoes it would fire without end",
                    place.name
                );
                self.candl.warn(span, message);
                weight = 0.0;
            }
            let transition = &mut self.candl.transitions[transition];
            let kind = if inhibits { ArcKind::Inhibitor } else { ArcKind::Read };
            match (weight, is_fluid) {
                (0.0, true) => transition.arc(kind, place, Expr::from(TRACE), span),
                // No count is below zero, whereas our own inhibitor arc of that weight is no arc.
                (0.0, false) if inhibits => transition.arc(kind, place, 1, span).arc(ArcKind::Read, place, 1, span),
                _ => transition.arc(kind, place, Expr::from(weight), span),
            };
        }
    }
}

fn memory(element: Element<'_>) -> Read<&'static str> {
    let Some(policy) = element.get("policy") else { return Ok("resume") };
    match policy.text {
        "resume" => Ok("resume"),
        "repeatdifferent" => Ok("restart"),
        "repeatidentical" => Ok("repeat"),
        _ => refuse(
            policy.span,
            format!("a policy is `resume`, `repeatdifferent` or `repeatidentical`, not `{}`", policy.shown()),
        ),
    }
}

//! PNML: place/transition nets and symmetric nets.

mod sorts;
mod terms;
mod timing;

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::candl::{ArcKind, Candl, Class, Place, Transition};
use super::expr::Expr;
use super::graph::{Node, ends};
use super::table::Table;
use super::xml::{Element, Text};
use super::{Read, choose_net, refuse};
use crate::diagnostic::Diagnostic;
use sorts::Declarations;

/// Labels that change what a net does, and that no standard defines.
const UNSUPPORTED: [&str; 5] = ["delay", "interval", "time", "invariant", "distribution"];

/// Parts of a net in TAPAAL's dialect and in modular PNML.
const FOREIGN: [&str; 5] = ["inputArc", "outputArc", "inhibitorArc", "transportArc", "instance"];

struct Reader<'a> {
    out: Candl,
    nodes: Table<'a, Node>,
    declared: Declarations<'a>,
    depth: usize,
    /// By the name of a place.
    capacities: FxHashMap<String, f64>,
    /// What each transition adds to each place that has a capacity.
    gains: BTreeMap<(usize, String), f64>,
}

pub fn read(root: Element<'_>, choice: Option<&str>) -> Read<Candl> {
    let mut warnings = Vec::new();
    let net = choose_net(root, "net", "id", choice, &mut warnings)?;
    let title = net.get("id").or(label(net, "name")).map_or("net", |title| title.text);
    let mut reader = Reader {
        out: Candl::new("PNML", title, net.span()),
        nodes: Table::new("node"),
        declared: Declarations::new(),
        depth: 0,
        capacities: FxHashMap::default(),
        gains: BTreeMap::new(),
    };
    reader.out.warnings = warnings;

    let mut objects = Vec::new();
    collect(net, &mut objects);
    let of_kind = |kind: &'static str| objects.iter().copied().filter(move |object| object.name() == kind);
    if let Some(other) = objects.iter().find(|object| FOREIGN.contains(&object.name())) {
        return refuse(other.span(), format!("`{}` is not part of standard PNML, and is not supported", other.name()));
    }
    // Nodes come first, so that they keep their names.
    let place_names = reader.name_nodes(of_kind("place").collect())?;
    let transition_names = reader.name_nodes(of_kind("transition").collect())?;
    let mentions = net
        .descendants()
        .filter_map(|it| it.get("refpartition").or(it.get("declaration").filter(|_| it.name() == "usersort")));
    reader.declared.used_sorts = mentions.map(|id| id.text).collect();
    let structures = of_kind("declaration").filter_map(|declaration| declaration.child("structure"));
    reader.declare(structures.flat_map(|structure| structure.list("declarations")).collect())?;

    for (place, name) in of_kind("place").zip(place_names) {
        reader.place(place, &name)?;
    }
    let mut first_unrated = None;
    for (element, name) in of_kind("transition").zip(transition_names) {
        let mut transition = Transition::new(name, Class::Stochastic, element.span());
        refuse_extensions(element)?;
        if !timing::read(element, &reader.nodes, &mut transition)? {
            transition.function(1, element.span());
            first_unrated.get_or_insert(element.span());
        }
        if let Some(condition) = element.child("condition") {
            transition.guard = Some((reader.term(structure(condition)?)?, condition.span()));
        }
        reader.nodes.declare(element.needs("id")?, Node::Transition(reader.out.transitions.len()))?;
        reader.out.transitions.push(transition);
    }
    reader.references(of_kind("referencePlace").chain(of_kind("referenceTransition")).collect())?;
    of_kind("arc").try_for_each(|arc| reader.arc(arc))?;
    reader.keep_capacities();
    if let Some(span) = first_unrated {
        reader.out.warn(span, "PNML has no rates, so each transition is given the rate 1");
    }
    Ok(reader.out)
}

/// The contents of a net and of all its pages.
fn collect<'a>(page: Element<'a>, objects: &mut Vec<Element<'a>>) {
    for child in page.children() {
        if child.name() == "page" { collect(child, objects) } else { objects.push(child) }
    }
}

/// The text of a label. Tools from before the standard call it `value`, and PIPE puts a kind of token before it.
fn label<'a>(owner: Element<'a>, name: &'a str) -> Option<Text<'a>> {
    let Some(label) = owner.child(name) else { return owner.get(name) };
    let value =
        label.child("text").or(label.child("value")).map(Element::text).or(label.get("value")).unwrap_or(label.text());
    Some(Text { text: value.text.strip_prefix("Default,").unwrap_or(value.text), ..value })
        .filter(|value| !value.text.is_empty())
}

fn structure(label: Element<'_>) -> Read<Element<'_>> {
    match label.child("structure") {
        Some(structure) => structure.first_child(),
        None => refuse(
            label.span(),
            format!("this `{}` has no `structure`, and its text is only for display", label.name()),
        ),
    }
}

fn refuse_extensions(node: Element<'_>) -> Read<()> {
    let is_set = |child: &Element<'_>| label(node, child.name()).is_none_or(|value| value.text != "0");
    match node.children().find(|child| UNSUPPORTED.contains(&child.name()) && is_set(child)) {
        Some(child) => {
            refuse(child.span(), format!("the label `{}` is not part of PNML, and is not supported", child.name()))
        }
        None => Ok(()),
    }
}

impl<'a> Reader<'a> {
    /// Nodes go by their names if those tell them apart, and else by their identifiers.
    fn name_nodes(&mut self, nodes: Vec<Element<'a>>) -> Read<Vec<String>> {
        let mut seen = FxHashSet::default();
        let are_distinct = nodes.iter().filter_map(|node| label(*node, "name")).all(|name| seen.insert(name.text));
        let wanted =
            |node: Element<'a>| label(node, "name").filter(|_| are_distinct).map_or_else(|| node.needs("id"), Ok);
        nodes.into_iter().map(|node| Ok(self.out.names.fresh(wanted(node)?.text))).collect()
    }

    fn place(&mut self, element: Element<'a>, name: &str) -> Read<()> {
        refuse_extensions(element)?;
        let sort = element.child("type").map(|sort| self.sort(structure(sort)?, None)).transpose()?;
        let set = sort.filter(|sort| !sort.is_dot).map(|sort| sort.name);
        let marking = self.tokens(element, ["initialMarking", "hlinitialMarking"], set.is_some())?;
        if let Some(capacity) = label(element, "capacity").filter(|capacity| capacity.text != "0") {
            if set.is_some() {
                return refuse(capacity.span, "the capacity of a place with colours is not supported");
            }
            self.capacities.insert(name.to_owned(), capacity.number()?);
        }
        let place = self.out.place(name, set.as_deref(), marking, element.span());
        self.nodes.declare(element.needs("id")?, Node::Place(place))
    }

    /// A marking or an inscription, from its plain or its high-level label.
    fn tokens(&mut self, owner: Element<'a>, labels: [&'a str; 2], is_coloured: bool) -> Read<Option<Expr>> {
        match (label(owner, labels[0]), owner.child(labels[1])) {
            (_, Some(term)) if is_coloured => self.term(structure(term)?).map(Some),
            (_, Some(term)) => self.count(structure(term)?).map(Some),
            (Some(count), _) if is_coloured => refuse(count.span, "a place with a type needs tokens with colours"),
            (count, _) => count.map(|count| Ok(count.number()?.into())).transpose(),
        }
    }

    fn references(&mut self, references: Vec<Element<'a>>) -> Read<()> {
        let mut targets = Table::new("reference");
        references.iter().try_for_each(|reference| targets.declare(reference.needs("id")?, reference.needs("ref")?))?;
        for reference in &references {
            let mut chain = vec![reference.needs("id")?];
            while let Some(last) = chain.last().filter(|last| self.nodes.get(last.text).is_none()) {
                if chain.len() > references.len() + 1 {
                    return refuse(reference.span(), "this reference leads back to itself");
                }
                let Some(next) = targets.get(last.text) else { break };
                chain.push(*next);
            }
            let node = self.nodes.find(chain.pop().expect("a chain has a start"))?.clone();
            chain.into_iter().try_for_each(|id| self.nodes.declare(id, node.clone()))?;
        }
        Ok(())
    }

    fn arc(&mut self, arc: Element<'a>) -> Read<()> {
        let (place, transition, direction) = ends(&self.nodes, arc.needs("source")?, arc.needs("target")?)?;
        let kind = match label(arc, "type").or(label(arc, "arctype")) {
            None | Some(Text { text: "normal", .. }) => direction,
            Some(Text { text: "inhibitor" | "inhibition", .. }) if direction == ArcKind::Input => ArcKind::Inhibitor,
            Some(Text { text: "read" | "test", .. }) => ArcKind::Read,
            Some(Text { text: "reset", .. }) => ArcKind::Assign,
            Some(other) => {
                let error =
                    Diagnostic::error(other.span, format!("this arc of the type `{}` is not supported", other.shown()));
                return Err(error.note("an arc is `normal`, `read` or `reset`, or an `inhibitor` from a place"));
            }
        };
        let weight = match self.tokens(arc, ["inscription", "hlinscription"], place.is_coloured)? {
            _ if kind == ArcKind::Assign => {
                if place.is_coloured {
                    Expr::all()
                } else {
                    0.0.into()
                }
            }
            Some(weight) => weight,
            None if place.is_coloured => return refuse(arc.span(), "this arc has no `hlinscription`"),
            None => 1.0.into(),
        };
        if self.capacities.contains_key(&place.name) {
            *self.gains.entry((transition, place.name.clone())).or_default() += match (kind, weight.literal()) {
                (ArcKind::Output, Some(weight)) => weight,
                (ArcKind::Input, Some(weight)) => -weight,
                (ArcKind::Read | ArcKind::Inhibitor, _) => 0.0,
                _ => return refuse(arc.span(), "at a place with a capacity, an arc must move a number of tokens"),
            };
        }
        self.out.transitions[transition].arc(kind, &place, weight, arc.span());
        Ok(())
    }

    /// A transition is disabled where it would leave a place above its capacity.
    fn keep_capacities(&mut self) {
        for ((transition, place), gain) in self.gains.iter().filter(|(_, gain)| **gain > 0.0) {
            let (transition, capacity) = (&mut self.out.transitions[*transition], self.capacities[place]);
            // An inhibitor arc of weight 0 would be no arc.
            let (kind, weight) = if *gain > capacity {
                (ArcKind::Read, capacity + 1.0)
            } else {
                (ArcKind::Inhibitor, capacity - gain + 1.0)
            };
            transition.arc(kind, &Place::plain(place), Expr::from(weight), transition.span);
        }
    }
}

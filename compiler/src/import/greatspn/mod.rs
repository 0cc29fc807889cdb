//! GreatSPN's project files (`.PNPRO`): plain and coloured nets, and the measures that are asked of them.

mod automata;
mod classes;
mod measures;
mod multisets;
mod scalars;
mod timing;
mod vanishing;

use super::candl::{ArcKind, Candl, Class, Place, Transition};
use super::cursor::Cursor;
use super::expr::{Expr, Kind, Op};
use super::graph::{Node, ends};
use super::table::Table;
use super::xml::{Element, Text};
use super::{Read, choose_net, refuse};
use crate::diagnostic::Diagnostic;
use crate::options::Options;
use classes::ColourClass;

struct Reader<'a> {
    out: Candl,
    cursor: Cursor<'a>,
    nodes: Table<'a, Node>,
    /// All that an expression can name, but for places and colours.
    meanings: Table<'a, Meaning<'a>>,
    classes: Vec<ColourClass<'a>>,
    /// The templates of the automaton that is being read.
    bindings: Table<'a, Expr>,
    /// Whether integers divide to an integer here.
    is_integral: bool,
    /// The last place that an expression has read.
    place_read: Option<Place>,
    /// The token that a filter is asked about: a class and a colour for each component.
    filtered: Vec<(usize, Expr)>,
    /// The project is from before general transitions had densities.
    is_early: bool,
    /// The place of the arc that is being read.
    arc_place: Option<String>,
    /// For each transition, the conditions that enable it, unless they involve colours.
    enabling: Vec<Option<Vec<Expr>>>,
}

#[derive(Clone)]
enum Meaning<'a> {
    /// A constant that is declared when it is first needed, with its name, its kind and its value.
    Pending(String, Kind, Text<'a>),
    InProgress,
    Constant(Expr),
    Multiset(Text<'a>, Text<'a>),
    Variable(Expr, usize),
    /// A colour set, and the class of each of its components.
    Domain(String, Vec<usize>),
    Subclass(String, usize, usize),
}

pub fn read<'a>(project: Element<'a>, options: &'a Options) -> Read<Candl> {
    let mut warnings = Vec::new();
    let net = choose_net(project, "gspn", "name", options.net.as_deref(), &mut warnings)?;
    let title = net.needs("name")?.text;
    let mut reader = Reader {
        out: Candl::new("a GreatSPN project", title, net.span()),
        cursor: Cursor::default(),
        nodes: Table::new("node"),
        meanings: Table::new("name"),
        classes: Vec::new(),
        bindings: Table::new("template"),
        is_integral: false,
        place_read: None,
        filtered: Vec::new(),
        is_early: project.get("version").is_some_and(|version| version.number().is_ok_and(|number| number <= 110.0)),
        arc_place: None,
        enabling: Vec::new(),
    };
    reader.out.warnings = warnings;
    let pages: Vec<_> = project.all("measures").filter(|page| page.is("gspn-name", title)).collect();
    let of_kind = |kind: &'static str| net.list("nodes").filter(move |node| node.name() == kind);

    // Nodes come first, so that they keep their names and any expression can read any place.
    of_kind("place").chain(of_kind("transition")).try_for_each(|node| reader.declare_node(node))?;
    of_kind("template").try_for_each(|template| reader.declare_template(template, &pages, options))?;
    of_kind("constant").try_for_each(|constant| reader.declare_constant(constant))?;
    reader.declare_classes(of_kind("color-class").collect())?;
    of_kind("color-var").try_for_each(|variable| reader.declare_variable(variable))?;
    for constant in of_kind("template").chain(of_kind("constant")).filter(|constant| constant.get("domain").is_none()) {
        reader.constant(constant.needs("name")?)?;
    }
    let mut domains = Table::new("place");
    for place in of_kind("place") {
        domains.set(place.needs("name")?, reader.place(place)?);
    }
    net.list("edges").try_for_each(|arc| reader.arc(arc, &domains))?;
    of_kind("transition").enumerate().try_for_each(|(index, transition)| reader.transition(index, transition))?;
    reader.out.warnings.extend(unknown_attribute(net));
    reader.measures(project, &pages);
    Ok(reader.out)
}

/// What nodes and arcs say that is read, or that only concerns their drawing or composition.
const KNOWN: &str = "name type domain marking delay weight priority guard nservers kind head tail mult multiplicity \
    x y width height rotation broken magnets head-magnet tail-magnet alt-name-fn shown-as superposition-tags";

/// An attribute that is missing has a default, so one that another version spells otherwise would go unnoticed.
fn unknown_attribute(net: Element<'_>) -> Option<Diagnostic> {
    let parts =
        net.list("nodes").chain(net.list("edges")).filter(|it| matches!(it.name(), "place" | "transition" | "arc"));
    let is_known =
        |name: &str| ["-x", "-y", "-k"].iter().any(|end| name.ends_with(end)) || KNOWN.split(' ').any(|it| it == name);
    let (_, name, value) = parts.flat_map(Element::attributes).find(|it| !it.2.text.is_empty() && !is_known(it.1))?;
    Some(Diagnostic::warning(value.span, format!("the attribute `{name}` is not known, and has no effect")))
}

/// An attribute, or else what GreatSPN takes it to be.
fn or_default<'a>(element: Element<'a>, attribute: &str, text: &'a str) -> Text<'a> {
    element.get(attribute).unwrap_or(Text { text, span: element.span() })
}

impl<'a> Reader<'a> {
    /// Reads the whole of an attribute, which may be a definition that another has led to.
    fn parse<T>(&mut self, text: Text<'a>, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        let mut cursor = Cursor::over_value(text)?;
        cursor.depth = self.cursor.depth;
        let outer = (std::mem::replace(&mut self.cursor, cursor), self.is_integral);
        let value = read(self).and_then(|value| self.cursor.finish().map(|()| value));
        (self.cursor, self.is_integral) = outer;
        value
    }

    fn declare_node(&mut self, element: Element<'a>) -> Read<()> {
        let id = element.needs("name")?;
        let name = self.out.names.fresh(id.text);
        if let Some(kind) = element.get("type").filter(|kind| matches!(kind.text, "CONTINUOUS" | "CONT")) {
            return refuse(kind.span, format!("GreatSPN's continuous {}s are not supported", element.name()));
        } else if element.name() == "place" {
            return self.nodes.declare(id, Node::Place(Place { name, is_coloured: element.get("domain").is_some() }));
        }
        self.out.transitions.push(Transition::new(name, Class::Stochastic, element.span()));
        self.enabling.push(Some(Vec::new()));
        self.nodes.declare(id, Node::Transition(self.out.transitions.len() - 1))
    }

    /// A parameter has the value that a page of measures gives it, or else the last that the editor used.
    fn declare_template(&mut self, template: Element<'a>, pages: &[Element<'a>], options: &Options) -> Read<()> {
        let id = template.needs("name")?;
        let name = self.out.names.fresh(id.text);
        let mut assignments =
            pages.iter().flat_map(|page| page.list("assignments")).filter(|it| it.is("varname", id.text));
        let assigned = assignments.find_map(|it| it.get("single-val").filter(|_| it.is("bind-model", "SINGLE_VALUE")));
        let is_set = options.settings.iter().any(|(set, _)| *set == name);
        let value = match assigned.or(template.get("last-binding")) {
            _ if is_set => Text { text: "1", span: id.span },
            Some(value) => {
                let warning =
                    Diagnostic::warning(value.span, format!("the parameter `{name}` is taken to be {}", value.shown()));
                self.out.warnings.push(warning.note(format!("choose a value with `--set {name}=...`")));
                value
            }
            None => {
                return refuse(
                    id.span,
                    format!("the parameter `{name}` has no value: give one with `--set {name}=...`"),
                );
            }
        };
        let kind = if template.is("type", "INTEGER") { Kind::Whole } else { Kind::Real };
        self.meanings.declare(id, Meaning::Pending(name, kind, value))
    }

    fn declare_constant(&mut self, constant: Element<'a>) -> Read<()> {
        let (id, value) = (constant.needs("name")?, constant.needs("value")?);
        let kind = if constant.is("consttype", "REAL") { Kind::Real } else { Kind::Whole };
        let meaning = match constant.get("domain") {
            Some(domain) => Meaning::Multiset(value, domain),
            None => Meaning::Pending(self.out.names.fresh(id.text), kind, value),
        };
        self.meanings.declare(id, meaning)
    }

    fn constant(&mut self, id: Text<'a>) -> Read<Expr> {
        match self.meanings.find(id)?.clone() {
            Meaning::Constant(constant) => Ok(constant),
            Meaning::Pending(name, kind, value) => {
                self.meanings.set(id, Meaning::InProgress);
                let definition = self.scalar(value, kind)?;
                let constant = self.out.constant(&name, kind, definition, value.span);
                self.meanings.set(id, Meaning::Constant(constant.clone()));
                Ok(constant)
            }
            Meaning::InProgress => refuse(id.span, format!("`{}` is defined in terms of itself", id.shown())),
            _ => refuse(id.span, format!("`{}` is not a number", id.shown())),
        }
    }

    fn domain(&self, id: Text<'_>) -> Read<(String, Vec<usize>)> {
        match self.meanings.find(id)? {
            Meaning::Domain(set, classes) => Ok((set.clone(), classes.clone())),
            _ => refuse(id.span, format!("`{}` is not a colour class", id.shown())),
        }
    }

    fn declare_variable(&mut self, variable: Element<'a>) -> Read<()> {
        let (id, domain) = (variable.needs("name")?, variable.needs("domain")?);
        let (set, classes) = self.domain(domain)?;
        let [class] = classes[..] else {
            return refuse(domain.span, "a variable ranges over one class, not a product");
        };
        let name = self.out.names.fresh(id.text);
        self.out.variable(&name, &set, variable.span());
        self.meanings.declare(id, Meaning::Variable(Expr::name(name, Kind::Whole), class))
    }

    fn named_place(&self, id: Text<'_>) -> Read<Place> {
        match self.nodes.find(id)? {
            Node::Place(place) => Ok(place.clone()),
            Node::Transition(_) => refuse(id.span, format!("`{}` is not a place", id.shown())),
        }
    }

    fn named_transition(&self, id: Text<'_>) -> Read<String> {
        match self.nodes.find(id)? {
            Node::Transition(index) => Ok(self.out.transitions[*index].name.clone()),
            Node::Place(_) => refuse(id.span, format!("`{}` is not a transition", id.shown())),
        }
    }

    /// Returns the classes of the place's colours.
    fn place(&mut self, element: Element<'a>) -> Read<Vec<usize>> {
        let (set, classes) = element.get("domain").map(|domain| self.domain(domain)).transpose()?.unzip();
        let (classes, marking) = (classes.unwrap_or_default(), element.get("marking"));
        let tokens = marking.map(|marking| self.tokens(marking, &classes)).transpose()?;
        let name = self.named_place(element.needs("name")?)?.name;
        self.out.place(&name, set.as_deref(), tokens, element.span());
        Ok(classes)
    }

    fn enable_if(&mut self, transition: usize, condition: Expr) {
        if let Some(conditions) = &mut self.enabling[transition] {
            conditions.push(condition);
        }
    }

    fn arc(&mut self, arc: Element<'a>, domains: &Table<'a, Vec<usize>>) -> Read<()> {
        let (tail, head, kind) = (arc.needs("tail")?, arc.needs("head")?, arc.needs("kind")?);
        let (place, transition, direction) = ends(&self.nodes, tail, head)?;
        let kind = match (kind.text, direction) {
            ("INPUT", ArcKind::Input) | ("OUTPUT", ArcKind::Output) => direction,
            ("INHIBITOR", ArcKind::Input) => ArcKind::Inhibitor,
            _ => return refuse(kind.span, format!("an arc of the kind `{}` cannot join these nodes", kind.shown())),
        };
        // Early versions of the editor spell it out.
        let inscription = arc.get("multiplicity").unwrap_or(or_default(arc, "mult", "1"));
        self.arc_place = Some(place.name.clone());
        let weight = self.tokens(inscription, domains.find(if direction == ArcKind::Input { tail } else { head })?)?;
        let tokens = place.tokens();
        match kind {
            _ if place.is_coloured => self.enabling[transition] = None,
            ArcKind::Input => self.enable_if(transition, tokens.op(Op::Ge, weight.clone())),
            ArcKind::Inhibitor if weight.literal().is_some_and(|weight| weight > 0.0) => {
                self.enable_if(transition, tokens.op(Op::Lt, weight.clone()));
            }
            ArcKind::Inhibitor => {
                let is_no_arc = weight.clone().op(Op::Eq, 0.0);
                self.enable_if(transition, tokens.op(Op::Lt, weight.clone()).op(Op::Or, is_no_arc));
            }
            _ => {}
        }
        self.out.transitions[transition].arc(kind, &place, weight, inscription.span);
        Ok(())
    }
}

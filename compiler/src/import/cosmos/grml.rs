//! Cosmos's nets as GrML, plain or symmetric.

use super::Timing;
use super::terms::{Attribute, content, expr, numbered_colour};
use crate::import::candl::{ArcKind, Candl, Class, Place, Transition};
use crate::import::expr::{Expr, Kind};
use crate::import::graph::{Node, ends};
use crate::import::table::Table;
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};
use crate::syntax::errors::nesting_limit;

struct Reader<'a> {
    out: Candl,
    nodes: Table<'a, Node>,
    /// Constants, places and variables.
    values: Table<'a, Expr>,
    variables: Table<'a, ()>,
    /// Each colour set, with its named colours.
    sets: Table<'a, (String, Table<'a, Expr>)>,
    colours: Table<'a, Expr>,
}

pub fn read(model: Element<'_>) -> Read<Candl> {
    if let Some(formalism) = model.get("formalismUrl").filter(|formalism| formalism.text.contains("HASL")) {
        return refuse(formalism.span, "this is an automaton and not a net: give it to `verify` with `--formulas`");
    }
    let mut reader = Reader {
        out: Candl::new("a Cosmos net", "net", model.span()),
        nodes: Table::new("node"),
        values: Table::new("name"),
        variables: Table::new("variable"),
        sets: Table::new("colour class"),
        colours: Table::new("colour"),
    };
    // Nodes come first, so that they keep their names and any expression can read any place.
    model.all("node").try_for_each(|node| reader.declare_node(node))?;
    for attribute in Attribute(model).children() {
        match attribute.name() {
            "declaration" => reader.declarations(attribute)?,
            "externalDeclaration" => {
                return refuse(attribute.0.span(), "C++ code in a model (`externalDeclaration`) is not supported");
            }
            _ => {}
        }
    }
    for node in model.all("node") {
        match reader.nodes.find(node.needs("id")?)?.clone() {
            Node::Place(place) => reader.place(Attribute(node), &place)?,
            Node::Transition(index) => reader.transition(Attribute(node), index)?,
        }
    }
    model.all("arc").try_for_each(|arc| reader.arc(arc))?;
    Ok(reader.out)
}

fn domain(place: Attribute<'_>) -> Option<Text<'_>> {
    place.get("domain")?.get("type").map(|set| set.0.text()).filter(|set| !set.text.is_empty())
}

impl<'a> Reader<'a> {
    fn value(&self, holder: Attribute<'a>) -> Read<Expr> {
        content(holder, &|leaf| self.leaf(leaf))
    }

    fn leaf(&self, leaf: Attribute<'a>) -> Read<Expr> {
        match leaf.name() {
            "name" | "intConst" | "realConst" | "enumValue" => {
                let id = leaf.0.text();
                self.values.find(id).or_else(|unknown| self.colours.get(id.text).ok_or(unknown)).cloned()
            }
            "all" => Ok(Expr::all()),
            "enumConst" => {
                let (colours, id) = (&self.sets.find(leaf.text_of("type")?)?.1, leaf.text_of("enumValue")?);
                colours.find(id).cloned().or_else(|unknown| numbered_colour(id.text).ok_or(unknown))
            }
            sign @ ("++" | "--") => {
                let id = leaf.text_of("name")?;
                self.variables.find(id)?;
                let steps = leaf.get("intValue").map_or(Ok(1.0), |steps| steps.0.text().number())?;
                if steps.fract() != 0.0 || steps.abs() > nesting_limit() as f64 {
                    return refuse(
                        leaf.0.span(),
                        format!("a colour moves by a whole number of steps, up to {}", nesting_limit()),
                    );
                }
                let step = |colour: Expr, _| colour.neighbour((sign == "++") == (steps > 0.0));
                Ok((0..steps.abs() as usize).fold(self.values.find(id)?.clone(), step))
            }
            _ => leaf.unsupported(),
        }
    }

    fn declare_node(&mut self, node: Element<'a>) -> Read<()> {
        let (id, kind) = (node.needs("id")?, node.needs("nodeType")?);
        let label = Attribute(node).text_of("name").unwrap_or(id);
        let name = self.out.names.fresh(label.text);
        match kind.text {
            "place" => {
                let place = Place { name, is_coloured: domain(Attribute(node)).is_some() };
                self.values.declare(label, place.tokens())?;
                self.nodes.declare(id, Node::Place(place))
            }
            "transition" => {
                self.out.transitions.push(Transition::new(name, Class::Stochastic, node.span()));
                self.nodes.declare(id, Node::Transition(self.out.transitions.len() - 1))
            }
            _ => refuse(kind.span, format!("a node of the type `{}` is not supported", kind.shown())),
        }
    }

    fn declarations(&mut self, declarations: Attribute<'a>) -> Read<()> {
        for constant in declarations.list("constants").flat_map(Attribute::children) {
            let kind = match constant.name() {
                "intConst" => Kind::Whole,
                "realConst" => Kind::Real,
                _ => return constant.unsupported(),
            };
            let id = constant.text_of("name")?;
            let (value, name) = (self.value(constant.needs("expr")?)?, self.out.names.fresh(id.text));
            self.values.declare(id, self.out.constant(&name, kind, value, constant.0.span()))?;
        }
        for declaration in declarations.children().filter(|it| it.name() != "constants") {
            if declaration.name() == "variables" && declaration.children().all(|list| list.children().next().is_none())
            {
                continue;
            } else if !matches!(declaration.name(), "classDeclaration" | "domainDeclaration" | "variableDeclaration") {
                return declaration.unsupported();
            }
            let (id, span) = (declaration.text_of("name")?, declaration.0.span());
            let (name, mut colours) = (self.out.names.fresh(id.text), Table::new("colour"));
            match declaration.name() {
                "classDeclaration" => self.class(&name, declaration.needs("classType")?, &mut colours)?,
                "domainDeclaration" => {
                    let components = declaration.needs("domainType")?.needs("cartesianProduct")?.all("type");
                    let sets =
                        components.map(|set| Ok(self.sets.find(set.0.text())?.0.clone())).collect::<Read<Vec<_>>>()?;
                    self.out.product(&name, &sets, span);
                }
                _ => {
                    self.out.variable(&name, &self.sets.find(declaration.text_of("type")?)?.0, span);
                    self.values.declare(id, Expr::name(name, Kind::Whole))?;
                    self.variables.set(id, ());
                    continue;
                }
            }
            self.sets.declare(id, (name, colours))?;
        }
        Ok(())
    }

    fn class(&mut self, name: &str, definition: Attribute<'a>, colours: &mut Table<'a, Expr>) -> Read<()> {
        if let Some(interval) = definition.get("classIntInterval") {
            let [low, high] = [self.value(interval.needs("lowerBound")?)?, self.value(interval.needs("higherBound")?)?];
            self.out.range(name, &low, &high, interval.0.span());
            return Ok(());
        }
        let mut labels = Vec::new();
        for id in definition.needs("classEnum")?.children().map(|colour| colour.0.text()) {
            let label = self.out.names.fresh(id.text);
            colours.declare(id, Expr::name(&label, Kind::Whole))?;
            self.colours.set(id, Expr::name(&label, Kind::Whole));
            labels.push(label);
        }
        self.out.enumeration(name, &labels, definition.0.span());
        Ok(())
    }

    /// A marking or a valuation, unless it is empty.
    fn tokens(&self, holder: Attribute<'a>, place: &Place) -> Read<Option<Expr>> {
        if holder.children().next().is_none() && holder.0.text().text.is_empty() {
            return Ok(None);
        } else if holder.get("token").is_none() {
            return match self.value(holder)? {
                count if !place.is_coloured => Ok(Some(count)),
                count if count.literal() == Some(0.0) => Ok(None),
                _ => refuse(holder.0.span(), format!("the tokens of `{}` need colours", place.name)),
            };
        }
        let mut terms = Vec::new();
        for token in holder.children() {
            let count = token.get("occurs").map_or(Ok(1.0.into()), |count| self.value(count))?;
            let colour =
                token.list("tokenProfile").map(|part| expr(part, &|leaf| self.leaf(leaf))).collect::<Read<Vec<_>>>()?;
            if colour.is_empty() == place.is_coloured {
                return refuse(token.0.span(), format!("this token does not fit the domain of `{}`", place.name));
            }
            let is_negative = place.is_coloured && count.literal().is_some_and(|count| count < 0.0);
            let count = if is_negative { count.negative() } else { count };
            terms.push((is_negative, if place.is_coloured { Expr::tuple(colour).repeated(count) } else { count }));
        }
        terms.sort_by_key(|term| term.0);
        let first = if terms[0].0 { Expr::none() } else { terms.remove(0).1 };
        Ok(Some(terms.into_iter().fold(first, |sum, (is_negative, term)| sum.join(is_negative, term))))
    }

    fn place(&mut self, node: Attribute<'a>, place: &Place) -> Read<()> {
        let set = domain(node).map(|set| self.sets.find(set)).transpose()?.map(|set| set.0.as_str());
        let marking = node.get("marking").map(|marking| self.tokens(marking, place)).transpose()?.flatten();
        self.out.place(&place.name, set, marking, node.0.span());
        Ok(())
    }

    fn transition(&mut self, node: Attribute<'a>, index: usize) -> Read<()> {
        let mut timing = match node.get("distribution") {
            Some(distribution) => {
                let mut parameters = Vec::new();
                for parameter in distribution.all("param") {
                    parameters.push(self.value(parameter.needs("expr")?)?);
                }
                Timing::new(distribution.text_of("type")?, parameters)
            }
            None => {
                self.out.warn(node.0.span(), "this transition has no distribution, so it is given the rate 1");
                Timing::new(Text { text: "EXPONENTIAL", span: node.0.span() }, vec![1.0.into()])
            }
        };
        for attribute in node.children() {
            match attribute.name() {
                "name" | "distribution" => {}
                "update" if attribute.0.text().text.is_empty() => {}
                "guard" => self.out.transitions[index].guard = Some((self.value(attribute)?, attribute.0.span())),
                "priority" => timing.priority = self.value(attribute)?,
                "weight" => timing.weight = self.value(attribute)?,
                "service" if attribute.0.text().text.eq_ignore_ascii_case("infinite") => {
                    timing.servers = Expr::name("infinite", Kind::Real)
                }
                "service" => timing.servers = self.value(attribute)?,
                "ageMemory" => timing.has_age_memory = true,
                _ => return attribute.unsupported(),
            }
        }
        timing.apply(&mut self.out, index)
    }

    fn arc(&mut self, arc: Element<'a>) -> Read<()> {
        let (place, transition, direction) = ends(&self.nodes, arc.needs("source")?, arc.needs("target")?)?;
        let kind = arc.needs("arcType")?;
        let kind = match (kind.text, direction) {
            ("arc", _) => direction,
            ("inhibitorarc", ArcKind::Input) => ArcKind::Inhibitor,
            ("readarc", ArcKind::Input) => ArcKind::Read,
            _ => return refuse(kind.span, format!("this arc of the type `{}` is not supported", kind.shown())),
        };
        let weight = match Attribute(arc)
            .get("valuation")
            .map(|valuation| self.tokens(valuation, &place))
            .transpose()?
            .flatten()
        {
            Some(weight) => weight,
            None if place.is_coloured => return refuse(arc.span(), "this arc has no tokens"),
            None => 1.0.into(),
        };
        self.out.transitions[transition].arc(kind, &place, weight, arc.span());
        Ok(())
    }
}

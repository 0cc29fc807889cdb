//! Cosmos's automata as GrML, and the automaton behind its options `--loop` and `--transient`.

use super::terms::{Attribute, content, expr, numbered_colour};
use crate::diagnostic::Diagnostic;
use crate::import::automaton::{Automaton, Edge, KEYWORDS, Location, Trigger};
use crate::import::candl::{Candl, Section};
use crate::import::expr::{Expr, Kind, Op};
use crate::import::names::{Names, usual};
use crate::import::table::Table;
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};
use crate::source::Span;
use crate::syntax::tree::Model;

struct Reader<'a> {
    /// The automaton's own names, which hide those of the net.
    variables: Table<'a, String>,
    transitions: Vec<&'a str>,
    warnings: Vec<Diagnostic>,
}

/// `settings` replace the definitions of constants. Those that do are added to `used`.
pub fn read<'a>(
    model: Element<'a>,
    net: &Model<'a>,
    settings: &[(String, String)],
    used: &mut Vec<String>,
) -> Read<Candl> {
    let (mut out, mut automaton) = (Candl::new("a Cosmos automaton", "", model.span()), Automaton::default());
    let transitions = net.transitions.iter().map(|transition| transition.name.text).collect();
    let mut reader = Reader { variables: Table::new("variable"), transitions, warnings: Vec::new() };
    let declarations = || Attribute(model).list("declaration");
    let mut names = Names::without(KEYWORDS);
    let taken = net.constants.iter().map(|it| it.name).chain(net.places.iter().map(|it| it.name));
    taken.for_each(|name| drop(names.fresh(name.text)));
    for constant in declarations()
        .filter(|list| list.name() == "constants")
        .flat_map(Attribute::children)
        .flat_map(Attribute::children)
    {
        let (kind, id) = (if constant.name() == "intConst" { "int" } else { "double" }, constant.text_of("name")?);
        let value = match settings.iter().rfind(|setting| setting.0 == id.text) {
            Some((name, value)) => {
                used.push(name.clone());
                Text { text: value, ..id }.number()?.into()
            }
            None => reader.value(constant.needs("expr")?)?,
        };
        let name = names.fresh(id.text);
        out.line(Section::Formulas, format!("const {kind} {name} = {value};"), constant.0.span());
        reader.variables.declare(id, name)?;
    }
    for variable in declarations()
        .filter(|list| list.name() == "variables")
        .flat_map(Attribute::children)
        .flat_map(Attribute::children)
    {
        let kind = match variable.name() {
            "real" | "discrete" if variable.get("domain").is_some() => return variable.needs("domain")?.unsupported(),
            "real" | "discrete" => "double".to_owned(),
            "color" => usual(variable.text_of("domain")?.text),
            _ => return variable.unsupported(),
        };
        let id = variable.text_of("name")?;
        let name = names.fresh(id.text);
        reader.variables.declare(id, name.clone())?;
        automaton.variables.push((kind, name, id.span));
    }
    let mut locations = Table::new("location");
    for node in model.all("node") {
        let name = names.fresh(Attribute(node).text_of("name").or(node.needs("id"))?.text);
        locations.declare(node.needs("id")?, name.clone())?;
        automaton.locations.push(reader.location(Attribute(node), name)?);
    }
    for arc in model.all("arc") {
        let (from, to) = (locations.find(arc.needs("source")?)?.clone(), locations.find(arc.needs("target")?)?.clone());
        automaton.edges.push(reader.edge(Attribute(arc), Edge { from, to, span: arc.span(), ..Edge::default() })?);
    }
    // Cosmos tries the edges in the order of the file, and its own examples rely on that.
    automaton.prefer_earlier_edges(&mut out)?;
    automaton.write("property", model.span(), &mut out);
    for formula in Attribute(model).all("HASLFormula") {
        let name = names.fresh(formula.text_of("name").map_or("HASLFormula", |name| name.text));
        let Some(measure) = formula.children().find(|child| child.name() != "name") else {
            return formula.unsupported();
        };
        out.line(
            Section::Formulas,
            format!("{name} = {};", expr(measure, &|leaf| reader.measure(leaf))?),
            formula.0.span(),
        );
    }
    out.warnings = reader.warnings;
    Ok(out)
}

fn colour(id: Text<'_>) -> Expr {
    numbered_colour(id.text).unwrap_or_else(|| Expr::name(usual(id.text), Kind::Whole))
}

impl<'a> Reader<'a> {
    fn value(&self, holder: Attribute<'a>) -> Read<Expr> {
        content(holder, &|leaf| self.leaf(leaf))
    }

    /// What is no variable belongs to the net, and is looked up with the formulas.
    fn leaf(&self, leaf: Attribute<'a>) -> Read<Expr> {
        let id = match leaf.name() {
            "name" | "intConst" | "realConst" => leaf.0.text(),
            "enumConst" => return Ok(colour(leaf.text_of("enumValue")?)),
            "markingExpr" => return self.value(leaf),
            "selectColor" => {
                let place = self.value(leaf.needs("markingExpr")?)?.to_string();
                return Ok(Expr::call(&place, leaf.all("name").map(|name| colour(name.0.text())), Kind::Whole));
            }
            _ => return leaf.unsupported(),
        };
        Ok(Expr::name(self.variables.get(id.text).cloned().unwrap_or_else(|| usual(id.text)), Kind::Real))
    }

    fn measure(&self, leaf: Attribute<'a>) -> Read<Expr> {
        let operator = match leaf.name() {
            "PROB" => return Ok(Expr::name("PROB", Kind::Real)),
            "YHF" => return content(leaf, &|leaf| self.path_value(leaf)),
            operator @ ("AVG" | "VAR") => operator,
            table @ ("PDF" | "CDF") => {
                let mut arguments = vec![self.path_value(leaf.needs("YHF")?)?];
                for (name, default) in [("delta", 1.0), ("min", 0.0), ("max", 0.0)] {
                    arguments.push(leaf.get(name).map_or(Ok(default.into()), |bound| self.value(bound))?);
                }
                return Ok(Expr::apply(table, arguments));
            }
            _ => return self.leaf(leaf),
        };
        Ok(Expr::apply(operator, [content(leaf, &|leaf| self.path_value(leaf))?]))
    }

    fn path_value(&self, leaf: Attribute<'a>) -> Read<Expr> {
        let operator = match leaf.name() {
            "YHF"
                if leaf
                    .children()
                    .any(|inner| matches!(inner.name(), "min" | "max") && inner.children().count() == 1) =>
            {
                let inner = leaf.children().next().expect("it has been seen");
                return Ok(Expr::apply(if inner.name() == "min" { "Min" } else { "Max" }, [self.value(inner)?]));
            }
            "YHF" => return content(leaf, &|leaf| self.path_value(leaf)),
            "last" => "Last",
            "integral" => "Int",
            "mean" => "Mean",
            _ => return self.leaf(leaf),
        };
        Ok(Expr::apply(operator, [self.value(leaf)?]))
    }

    fn assignments(&self, list: Attribute<'a>) -> Read<Vec<(String, Expr)>> {
        let assignment = |item: Attribute<'a>| {
            Ok((self.variables.find(item.text_of("name")?)?.clone(), self.value(item.needs("expr")?)?))
        };
        list.children().map(assignment).collect()
    }

    fn location(&self, node: Attribute<'a>, name: String) -> Read<Location> {
        let mut location = Location { name, span: node.0.span(), ..Location::default() };
        for attribute in node.children() {
            match (attribute.name(), attribute.0.text().text) {
                ("name", _) | ("type", "Normal") => {}
                ("type", kind) if kind.contains("Initial") || kind.contains("Final") => {
                    (location.is_initial, location.is_final) = (kind.contains("Initial"), kind.contains("Final"));
                }
                ("invariant", _) => location.condition = Some(self.value(attribute)?),
                ("flows", _) => location.flows = self.assignments(attribute)?,
                _ => return attribute.unsupported(),
            }
        }
        Ok(location)
    }

    /// The transitions that an action names. Cosmos takes all whose names contain it, as those of an unfolded net do.
    fn action(&mut self, id: Text<'_>) -> Vec<String> {
        let name = usual(id.text);
        let mut others = self.transitions.iter().filter(|other| **other != name && other.contains(&name)).peekable();
        match others.peek() {
            None => {}
            Some(other) if self.transitions.contains(&&*name) => {
                let message = format!("this is `{name}` alone, where some versions of Cosmos also take `{other}`");
                self.warnings.push(Diagnostic::warning(id.span, message));
            }
            Some(_) => return others.map(|other| (*other).to_owned()).collect(),
        }
        vec![name]
    }

    fn edge(&mut self, arc: Attribute<'a>, mut edge: Edge) -> Read<Edge> {
        let mut trigger = None;
        for attribute in arc.children() {
            let listed: Vec<String> = attribute.all("actionName").flat_map(|it| self.action(it.0.text())).collect();
            match (attribute.name(), attribute.0.text()) {
                ("guard", _) => edge.guard = Some(self.value(attribute)?),
                ("updates", _) => edge.updates = self.assignments(attribute)?,
                ("allExcept", _) | ("action" | "label", Text { text: "ALL", .. }) => {
                    trigger = Some(Trigger::Except(listed))
                }
                ("action" | "label", Text { text: "#", .. }) => trigger = Some(Trigger::Autonomous),
                ("action" | "label", Text { text: "", .. }) if listed.is_empty() => trigger = Some(Trigger::Autonomous),
                ("action" | "label", Text { text: "", .. }) => trigger = Some(Trigger::Among(listed)),
                ("action" | "label", only) => trigger = Some(Trigger::Among(vec![usual(only.text)])),
                _ => return attribute.unsupported(),
            }
        }
        trigger.map_or_else(|| refuse(arc.0.span(), "this edge has no action"), |trigger| Ok(Edge { trigger, ..edge }))
    }
}

/// The mean tokens of every place and the throughput of every transition, over `length` after a warm-up.
pub fn window(model: &Model<'_>, warm_up: f64, length: f64) -> Candl {
    let span = model.kind.span;
    let (mut out, mut automaton) = (Candl::new("`--loop`", "", span), Automaton::default());
    let name = |name: &str| Expr::name(name, Kind::Real);
    let mut measures = Vec::new();
    let mut measure = |automaton: &mut Automaton, title: String, span: Span| {
        let variable = format!("_sum{}", measures.len() + 1);
        automaton.variables.push(("double".to_owned(), variable.clone(), span));
        measures
            .push((format!("{title} = AVG({});", Expr::apply("Last", [name(&variable)]).op(Op::Div, length)), span));
        variable
    };
    let edge = |from: &str, to: &str, trigger| Edge {
        from: from.to_owned(),
        to: to.to_owned(),
        trigger,
        span,
        ..Edge::default()
    };
    let at = |time: f64| Some(name("_clock").op(Op::Eq, time));
    let location = |name: &str| Location {
        name: name.to_owned(),
        flows: vec![("_clock".to_owned(), 1.0.into())],
        span,
        ..Location::default()
    };

    automaton.variables.push(("double".to_owned(), "_clock".to_owned(), span));
    let mut measuring = Location { is_initial: warm_up == 0.0, ..location("_measuring") };
    for place in model.places.iter().map(|place| place.name) {
        measuring
            .flows
            .push((measure(&mut automaton, format!("MeanToken_{}", place.text), place.span), name(place.text)));
    }
    let is_discrete =
        |class: Option<crate::syntax::tree::Name<'_>>| class.is_none_or(|class| class.text != "continuous");
    for transition in model.transitions.iter().filter(|it| is_discrete(it.class)).map(|transition| transition.name) {
        let count = measure(&mut automaton, format!("Throughput_{}", transition.text), transition.span);
        let updates = vec![(count.clone(), name(&count).op(Op::Add, 1.0))];
        automaton.edges.push(Edge {
            updates,
            ..edge("_measuring", "_measuring", Trigger::Among(vec![transition.text.to_owned()]))
        });
    }
    if warm_up > 0.0 {
        automaton.locations.push(Location { is_initial: true, ..location("_warming") });
        automaton.edges.push(edge("_warming", "_warming", Trigger::Except(Vec::new())));
        automaton.edges.push(Edge { guard: at(warm_up), ..edge("_warming", "_measuring", Trigger::Autonomous) });
    }
    automaton.locations.extend([measuring, Location { is_final: true, flows: Vec::new(), ..location("_done") }]);
    automaton.edges.push(Edge { guard: at(warm_up + length), ..edge("_measuring", "_done", Trigger::Autonomous) });
    automaton.write("loop", span, &mut out);
    measures.into_iter().for_each(|(text, span)| out.line(Section::Formulas, text, span));
    out
}

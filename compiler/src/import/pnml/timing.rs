//! Rates, which PNML lacks: those that Tallow writes under `toolspecific`, and PIPE's labels.

use super::label;
use crate::check::is_policy;
use crate::check::maths::Builtin;
use crate::import::candl::{Class, Transition};
use crate::import::cursor::{Cursor, Infix};
use crate::import::expr::{Expr, Kind};
use crate::import::graph::Node;
use crate::import::table::Table;
use crate::import::xml::Element;
use crate::import::{Read, refuse};
use crate::syntax::lexer::Token;

/// Returns whether the transition has a rate, a weight or a delay.
pub fn read(element: Element<'_>, nodes: &Table<'_, Node>, transition: &mut Transition) -> Read<bool> {
    let tool = |name| element.all("toolspecific").find(|tool| tool.is("tool", name));
    if let Some(fields) = tool("Tallow") {
        return fields.children().try_for_each(|field| read_field(field, nodes, transition)).map(|()| true);
    } else if let Some(tool) = tool("StochasticPetriNet") {
        return refuse(tool.span(), "the distributions of the tool `StochasticPetriNet` are not supported");
    }
    let flag = |name, default| label(element, name).map_or(Ok(default), |value| value.truth());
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

fn read_field(field: Element<'_>, nodes: &Table<'_, Node>, transition: &mut Transition) -> Read<()> {
    let text = field.text();
    let mut reader = Function { cursor: Cursor::over_value(text)?, nodes };
    if is_policy(field.name()) {
        transition.attribute(field.name(), reader.cursor.name()?.text, text.span);
        return reader.cursor.finish();
    }
    let mut values = vec![reader.expr()?.to_string()];
    while reader.cursor.take(Token::Comma) {
        values.push(reader.expr()?.to_string());
    }
    reader.cursor.finish()?;
    let classes = [Class::Stochastic, Class::Immediate, Class::Scheduled, Class::General];
    match (classes.into_iter().find(|class| class.name() == field.name()), field.name(), &values[..]) {
        (Some(class), ..) => transition.function(values.join(", "), text.span).class = class,
        (_, name @ ("priority" | "weight" | "servers"), [value]) => {
            transition.attribute(name, value, text.span);
        }
        (_, name, _) => return refuse(field.span(), format!("this `{name}` is not something that Tallow writes")),
    }
    Ok(())
}

/// An expression of the model language, in which places go by their identifiers.
struct Function<'a, 'n> {
    cursor: Cursor<'a>,
    nodes: &'n Table<'n, Node>,
}

impl<'a> Infix<'a> for Function<'a, '_> {
    type Value = Expr;

    fn cursor(&mut self) -> &mut Cursor<'a> {
        &mut self.cursor
    }

    fn atom(&mut self) -> Read<Expr> {
        if let Some((number, _)) = self.cursor.number() {
            return Ok(number.into());
        }
        let id = self.cursor.name()?;
        if self.cursor.take(Token::OpenParen) {
            let kind = if Builtin::named(id.text).is_some_and(Builtin::gives_truth) { Kind::Truth } else { Kind::Real };
            return Ok(Expr::call(id.text, self.list(Token::CloseParen, Self::expr)?, kind));
        }
        let is_word = matches!(id.text, "time" | "infinite");
        match self.nodes.get(id.text) {
            Some(Node::Place(place)) => Ok(place.tokens()),
            _ if is_word => Ok(Expr::name(id.text, Kind::Real)),
            _ => refuse(id.span, format!("unknown place `{}`", id.shown())),
        }
    }
}

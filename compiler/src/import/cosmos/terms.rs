//! GrML's trees of attributes, and the expressions among them.

use crate::import::expr::{Expr, Op};
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};

/// An `attribute` element, which is known by its `name`.
#[derive(Clone, Copy)]
pub struct Attribute<'a>(pub Element<'a>);

impl<'a> Attribute<'a> {
    pub fn name(self) -> &'a str {
        self.0.get("name").map_or("", |name| name.text)
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.0.all("attribute").map(Self)
    }

    pub fn all(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The children of each child with this name.
    pub fn list(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.all(name).flat_map(Self::children)
    }

    pub fn get(self, name: &'a str) -> Option<Self> {
        self.all(name).next()
    }

    pub fn needs(self, name: &'a str) -> Read<Self> {
        self.get(name).map_or_else(|| refuse(self.0.span(), format!("this has no attribute `{name}`")), Ok)
    }

    pub fn text_of(self, name: &'a str) -> Read<Text<'a>> {
        Ok(self.needs(name)?.0.text())
    }

    pub fn unsupported<T>(self) -> Read<T> {
        refuse(self.0.span(), format!("the attribute `{}` is not supported here", self.name().escape_debug()))
    }
}

fn infix(name: &str) -> Option<Op> {
    Some(match name {
        "+" => Op::Add,
        "-" | "minus" => Op::Sub,
        "*" => Op::Mul,
        "/" => Op::Div,
        "power" | "ipower" | "^" => Op::Pow,
        "and" => Op::And,
        "or" => Op::Or,
        "equal" => Op::Eq,
        "notEqual" => Op::Ne,
        "less" => Op::Lt,
        "lessEqual" => Op::Le,
        "greater" => Op::Gt,
        "greaterEqual" => Op::Ge,
        _ => return None,
    })
}

/// Cosmos calls the colours of an interval `class_IC_3`.
pub fn numbered_colour(name: &str) -> Option<Expr> {
    name.rsplit("_IC_").next()?.parse::<i32>().ok().map(|number| f64::from(number).into())
}

/// The expression that an attribute holds as its only child.
pub fn content<'a>(holder: Attribute<'a>, other: &dyn Fn(Attribute<'a>) -> Read<Expr>) -> Read<Expr> {
    let mut children = holder.children();
    match (children.next(), children.next()) {
        (Some(only), None) => expr(only, other),
        (None, _) => Ok(holder.0.text().number()?.into()),
        (_, Some(second)) => refuse(second.0.span(), "expected one expression, but this is a second"),
    }
}

/// `other` reads names, and whatever else only nets or only automata have.
pub fn expr<'a>(attribute: Attribute<'a>, other: &dyn Fn(Attribute<'a>) -> Read<Expr>) -> Read<Expr> {
    let operands = || attribute.children().map(|operand| expr(operand, other)).collect::<Read<Vec<_>>>();
    match attribute.name() {
        "expr" | "function" | "boolExpr" | "intFormula" | "realFormula" | "numValue" | "intValue" | "realValue" => {
            content(attribute, other)
        }
        "boolValue" => Ok(attribute.0.text().truth()?.into()),
        "not" => Ok(content(attribute, other)?.negation()),
        name @ ("min" | "max" | "floor" | "ceil" | "exp") => Ok(Expr::apply(name, operands()?)),
        name => match (infix(name), attribute.children().count()) {
            (Some(Op::Sub), 1) => Ok(content(attribute, other)?.negative()),
            (Some(op), 2) | (Some(op @ (Op::Add | Op::Mul | Op::And | Op::Or)), 1..) => {
                Ok(Expr::fold(op, operands()?, true))
            }
            _ => other(attribute),
        },
    }
}

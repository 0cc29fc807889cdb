//! The rates of dynamic transitions, in both dialects.

use super::{Node, Reader};
use crate::import::candl::Class;
use crate::import::cursor::{Cursor, Infix};
use crate::import::expr::{Expr, Kind, Op};
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};
use crate::syntax::lexer::Token;

fn number_or(element: Element<'_>, attribute: &str, default: f64) -> Read<Expr> {
    element.get(attribute).map_or(Ok(default), Text::number).map(Expr::from)
}

impl<'a> Reader<'a> {
    fn actual_rate(&self, id: Text<'_>) -> Read<Expr> {
        match self.nodes.find(id)? {
            Node::Transition(index) if self.candl.transitions[*index].class == Class::Continuous => {
                Ok(Expr::name(format!("rate({})", self.candl.transitions[*index].name), Kind::Real))
            }
            _ => refuse(id.span, format!("`{}` is not a continuous transition", id.shown())),
        }
    }

    /// In hpnmg: a multiple of a sum of rates and constants, which is kept above or below a parameter.
    pub(super) fn bounded_sum(&self, element: Element<'a>) -> Read<Expr> {
        let term = |term: Element<'a>| {
            let value = match term.name() {
                "continuousTransition" => self.actual_rate(term.needs("referenceId")?)?,
                "constant" => term.needs("value")?.number()?.into(),
                other => return refuse(term.span(), format!("`{other}` is no term of a dynamic transition")),
            };
            Ok(value.op(Op::Mul, number_or(term, "factor", 1.0)?))
        };
        let sum = Expr::fold(Op::Add, element.children().map(term).collect::<Read<Vec<_>>>()?, 0.0);
        let function = element.needs("function")?;
        if !matches!(function.text, "max" | "min") {
            return refuse(function.span, format!("the function is `max` or `min`, not `{}`", function.shown()));
        }
        let scaled = sum.op(Op::Mul, number_or(element, "factor", 1.0)?);
        Ok(Expr::apply(function.text, [scaled, number_or(element, "parameter", 0.0)?]))
    }

    /// In HYPEG: a function of the levels, or else a weighted sum of rates.
    pub(super) fn rate_function(&self, element: Element<'a>) -> Read<Expr> {
        if let Some(text) = element.get("rateFunction") {
            let mut formula = Formula { reader: self, cursor: Cursor::over_value(text)? };
            let rate = formula.expr()?;
            return formula.cursor.finish().map(|()| rate);
        }
        element.needs_child("pid")?;
        let term = |term: Element<'a>| Ok(self.actual_rate(term.text())?.op(Op::Mul, number_or(term, "coef", 1.0)?));
        Ok(Expr::fold(Op::Add, element.all("pid").map(term).collect::<Read<Vec<_>>>()?, 0.0))
    }
}

struct Formula<'r, 'a> {
    reader: &'r Reader<'a>,
    cursor: Cursor<'a>,
}

impl<'a> Infix<'a> for Formula<'_, 'a> {
    type Value = Expr;

    fn cursor(&mut self) -> &mut Cursor<'a> {
        &mut self.cursor
    }

    fn atom(&mut self) -> Read<Expr> {
        if let Some((number, _)) = self.cursor.number() {
            return Ok(number.into());
        }
        let name = self.cursor.name()?;
        if !self.cursor.take(Token::OpenParen) {
            return match self.reader.nodes.find(name)? {
                Node::Place(place, _) => Ok(Expr::name(&place.name, Kind::Real)),
                Node::Transition(_) => self.reader.actual_rate(name),
            };
        }
        let function = match name.text {
            "ln" => "log",
            "abs" | "sqrt" | "exp" | "sin" | "cos" | "tan" | "min" | "max" | "floor" | "ceil" | "log10" => name.text,
            _ => return refuse(name.span, format!("the function `{}` is not supported in a rate", name.shown())),
        };
        Ok(Expr::apply(function, self.list(Token::CloseParen, Self::expr)?))
    }
}

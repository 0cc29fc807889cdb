//! When a GreatSPN transition may fire: its guard, its rate or delay, its servers and its priority.

use super::{Reader, or_default};
use crate::diagnostic::Diagnostic;
use crate::import::candl::{Class, Transition};
use crate::import::cursor::Infix;
use crate::import::expr::{Expr, Kind, Op};
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};
use crate::syntax::lexer::Token;

impl<'a> Reader<'a> {
    /// Completes a transition that has its arcs.
    pub(super) fn transition(&mut self, index: usize, element: Element<'a>) -> Read<()> {
        let mut transition = self.out.transitions[index].clone();
        if let Some(guard) = element.get("guard") {
            let condition = self.guard(&mut transition, guard)?;
            self.enable_if(index, condition);
        }
        let (kind, delay) = (element.needs("type")?, or_default(element, "delay", "1.0"));
        let (weight, priority) = (or_default(element, "weight", "1.0"), or_default(element, "priority", "1"));
        match kind.text {
            "EXP" => self.exponential(&mut transition, delay, or_default(element, "nservers", "Infinite"))?,
            "IMM" => {
                transition.class = Class::Immediate;
                transition.function(self.scalar(weight, Kind::Real)?, weight.span);
            }
            "GEN" => {
                let (class, law) = self.parse(or_default(element, "delay", "I[1.0]"), Self::distribution)?;
                transition.class = class;
                transition.function(law, delay.span).unless_one(
                    "weight",
                    self.scalar(weight, Kind::Real)?,
                    weight.span,
                );
            }
            _ => return refuse(kind.span, format!("a transition of the type `{}` is not supported", kind.shown())),
        }
        if kind.text != "EXP" {
            transition.unless_one("priority", self.scalar(priority, Kind::Whole)?, priority.span);
        }
        self.out.transitions[index] = transition;
        Ok(())
    }

    fn guard(&mut self, transition: &mut Transition, guard: Text<'a>) -> Read<Expr> {
        self.place_read = None;
        let condition = self.scalar(guard, Kind::Truth)?;
        match self.place_read.take() {
            None => transition.guard = Some((condition.clone(), guard.span)),
            Some(mut carrier) => {
                if carrier.is_coloured {
                    let name = self.out.names.fresh(&format!("{}_guard", transition.name));
                    carrier = self.out.place(&name, None, None, guard.span);
                }
                transition.require(condition.clone(), &carrier, guard.span);
            }
        }
        Ok(condition)
    }

    fn exponential(&mut self, transition: &mut Transition, rate: Text<'a>, servers: Text<'a>) -> Read<()> {
        self.place_read = None;
        transition.function(self.scalar(rate, Kind::Real)?, rate.span);
        let reads_marking = self.place_read.is_some();
        let count = if servers.text == "Infinite" {
            Expr::name("infinite", Kind::Real)
        } else {
            self.scalar(servers, Kind::Whole)?
        };
        if transition.has_input && count.literal() != Some(1.0) {
            if reads_marking {
                let warning = Diagnostic::warning(
                    rate.span,
                    "this rate reads the marking, and is also multiplied by the busy servers",
                );
                self.out.warnings.push(warning.note("if it is the whole rate, give the transition one server"));
            }
            transition.attribute("servers", count, servers.span);
        }
        Ok(())
    }

    /// GreatSPN takes any density, but only its named ones can be drawn from.
    fn distribution(&mut self) -> Read<(Class, Expr)> {
        let span = self.cursor.span();
        let unsupported = || {
            let error = Diagnostic::error(span, "a density that is written as a formula is not supported");
            Err(error
                .note("use one of `I`, `R`, `Uniform`, `Triangular`, `Erlang`, `TruncatedExp` and `Pareto`, alone"))
        };
        let (Some(Token::Name(name)), Some(Token::OpenBracket)) = (self.cursor.peek(), self.cursor.peek_at(1)) else {
            self.is_integral = false;
            return if self.is_early { Ok((Class::Deterministic, self.expr()?)) } else { unsupported() };
        };
        if matches!(name, "Exp" | "Pow") {
            return unsupported();
        }
        self.cursor.position += 2;
        self.is_integral = false;
        let mut parameters = self.list(Token::CloseBracket, Self::expr)?.into_iter();
        let (Some(a), b, None, None) = (parameters.next(), parameters.next(), parameters.next(), self.cursor.peek())
        else {
            return unsupported();
        };
        let law = match (name, b) {
            ("I", None) => return Ok((Class::Deterministic, a)),
            ("R", Some(b)) => {
                if a.literal().zip(b.literal()).is_none_or(|(a, b)| b - a != 1.0) {
                    self.out.warn(span, "`R[a, b]` is a density only if b - a is 1, so it is read as `Uniform[a, b]`");
                }
                Expr::apply("uniform", [a, b])
            }
            ("Uniform", Some(b)) => Expr::apply("uniform", [a, b]),
            ("Triangular", Some(b)) => {
                Expr::apply("triangular", [a.clone(), a.op(Op::Add, b.clone()).op(Op::Div, 2.0), b])
            }
            ("Erlang", Some(stages)) => Expr::apply("erlang", [stages, a]),
            ("TruncatedExp", Some(cap)) => Expr::apply("capped_exponential", [a, cap]),
            ("Pareto", Some(shape)) => Expr::apply("pareto", [shape, a]),
            _ => return unsupported(),
        };
        Ok((Class::General, law))
    }
}

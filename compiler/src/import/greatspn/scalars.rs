//! GreatSPN's expressions for numbers, conditions and single colours.

use super::{Meaning, Reader};
use crate::import::cursor::{Cursor, Infix};
use crate::import::expr::{Expr, Kind, Op};
use crate::import::xml::Text;
use crate::import::{Read, refuse};
use crate::syntax::lexer::Token;

impl<'a> Infix<'a> for Reader<'a> {
    type Value = Expr;

    const NEGATES_COMPARISONS: bool = true;

    fn cursor(&mut self) -> &mut Cursor<'a> {
        &mut self.cursor
    }

    fn atom(&mut self) -> Read<Expr> {
        if let Some((number, is_whole)) = self.cursor.number() {
            return Ok(Expr::from(number).with_kind(if is_whole { Kind::Whole } else { Kind::Real }));
        } else if self.cursor.take(Token::Hash) {
            return self.marking(false);
        } else if let Some((colour, class)) = self.colour(None)? {
            return self.membership(colour, class);
        }
        let Ok(id) = self.cursor.name() else { return self.cursor.expected("a number, a name or `#place`") };
        if let Some(value) = self.bindings.get(id.text).cloned() {
            return self.out.copy(&value, id.span);
        }
        match id.text {
            "True" | "False" => Ok((id.text == "True").into()),
            "when" => self.cases(),
            _ if self.meanings.get(id.text).is_none() && self.cursor.take(Token::OpenBracket) => self.call(id),
            _ => self.constant(id),
        }
    }

    fn combine(&self, left: Expr, op: Op, right: Expr) -> Expr {
        let truncates = op == Op::Div && self.is_integral && left.kind == Kind::Whole && right.kind == Kind::Whole;
        let value = left.op(op, right);
        if truncates { Expr::call("trunc", [value], Kind::Whole) } else { value }
    }

    fn expr(&mut self) -> Read<Expr> {
        let left = self.expr_from(0)?;
        Ok(match () {
            () if self.cursor.take(Token::Arrow) => left.negation().op(Op::Or, self.nested(Self::condition)?),
            () if self.cursor.take(Token::Iff) => left.condition().op(Op::Eq, self.nested(Self::condition)?),
            () => left,
        })
    }
}

impl<'a> Reader<'a> {
    /// An attribute that is a number or a condition.
    pub(super) fn scalar(&mut self, text: Text<'a>, kind: Kind) -> Read<Expr> {
        self.parse(text, |reader| {
            reader.is_integral = kind != Kind::Real;
            if kind == Kind::Truth { reader.condition() } else { reader.expr() }
        })
    }

    pub(super) fn condition(&mut self) -> Read<Expr> {
        self.expr().map(Expr::condition)
    }

    /// The tokens on the place whose name is next.
    fn marking(&mut self, may_be_coloured: bool) -> Read<Expr> {
        let id = self.cursor.name()?;
        let place = self.named_place(id)?;
        if place.is_coloured && !may_be_coloured {
            return refuse(
                id.span,
                format!("the marking of a coloured place is supported only as `Card[#{}]`", id.shown()),
            );
        }
        Ok(self.place_read.insert(place).tokens())
    }

    /// `when a: 1; when b: 2; ever 3;`, after its first word.
    fn cases(&mut self) -> Read<Expr> {
        let condition = self.condition()?;
        self.cursor.expect(Token::Colon)?;
        let then = self.expr()?;
        self.cursor.expect(Token::Semicolon)?;
        let is_last = self.cursor.take_word("ever");
        let otherwise = self.expr()?;
        if is_last {
            self.cursor.expect(Token::Semicolon)?;
        }
        Ok(Expr::select(condition, then, otherwise))
    }

    /// A function, after its opening bracket.
    fn call(&mut self, id: Text<'a>) -> Read<Expr> {
        if matches!(id.text, "CN" | "Card") {
            let value = if id.text == "CN" {
                self.ordinal()
            } else {
                self.cursor.expect(Token::Hash).and_then(|()| self.marking(true))
            }?;
            return self.cursor.expect(Token::CloseBracket).map(|()| value);
        }
        let unsupported = || refuse(id.span, format!("GreatSPN's function `{}` is not supported here", id.shown()));
        let (name, count) = match id.text {
            "Abs" | "Sin" | "Cos" | "Tan" | "Asin" | "Acos" | "Atan" | "Exp" | "Log" | "Sqrt" | "Ceil" | "Floor"
            | "Round" => (id.text, 1),
            "Min" | "Max" | "Mod" | "Pow" | "Binomial" | "Fract" => (id.text, 2),
            "If" => (id.text, 3),
            _ => return unsupported(),
        };
        let was_integral = self.is_integral;
        let rounds = matches!(name, "Ceil" | "Floor" | "Round");
        self.is_integral &= !rounds;
        let mut arguments = self.list(Token::CloseBracket, Self::expr)?;
        self.is_integral = was_integral;
        if arguments.len() != count {
            return refuse(id.span, crate::check::maths::miscount(name, count, arguments.len()));
        }
        let keeps_kind = matches!(name, "Abs" | "Min" | "Max" | "Mod" | "Pow" | "Binomial");
        let is_whole = rounds || keeps_kind && arguments.iter().all(|argument| argument.kind == Kind::Whole);
        match name {
            "If" => Ok(Expr::select(arguments.remove(0), arguments.remove(0), arguments.remove(0))),
            "Fract" => Ok(self.combine(arguments.remove(0), Op::Div, arguments.remove(0))),
            _ => Ok(Expr::call(&name.to_lowercase(), arguments, if is_whole { Kind::Whole } else { Kind::Real })),
        }
    }

    /// The position of a colour in its class, from 1.
    fn ordinal(&mut self) -> Read<Expr> {
        let Some((colour, class)) = self.colour(None)? else { return self.cursor.expected("a colour") };
        Ok(match self.classes[class].first.clone() {
            Some(first) if first.literal() == Some(1.0) => colour,
            Some(first) => colour.op(Op::Sub, first).op(Op::Add, 1.0),
            None => colour.prefixed("@").op(Op::Add, 1.0),
        })
    }

    /// A colour and its class, if one is next. The name of a colour is looked up in `expected` first.
    pub(super) fn colour(&mut self, expected: Option<usize>) -> Read<Option<(Expr, usize)>> {
        let span = self.cursor.span();
        let (mut colour, class, is_variable) = match self.cursor.peek() {
            Some(Token::At) => return self.filtered_colour().map(Some),
            Some(Token::Name(name)) if self.bindings.get(name).is_none() => match self.meanings.get(name) {
                Some(Meaning::Variable(variable, class)) => (variable.clone(), *class, true),
                Some(_) => return Ok(None),
                None => {
                    let mut classes = expected.into_iter().chain(0..self.classes.len());
                    let Some(found) = classes.find_map(|class| Some((self.classes[class].colour(name)?, class, false)))
                    else {
                        return Ok(None);
                    };
                    found
                }
            },
            _ => return Ok(None),
        };
        self.cursor.position += 1;
        for _ in 0..crate::syntax::errors::nesting_limit() {
            let is_next = self.cursor.take(Token::PlusPlus);
            if !is_next && !self.cursor.take(Token::MinusMinus) {
                break;
            } else if !is_variable {
                return refuse(span, "the neighbour of a named colour is not supported: name the neighbour");
            }
            colour = colour.neighbour(is_next);
        }
        Ok(Some((colour, class)))
    }

    /// `@`, `@[1]`, `@C` or `@C[1]`: a component of the token in a filter.
    fn filtered_colour(&mut self) -> Read<(Expr, usize)> {
        let span = self.cursor.span();
        self.cursor.position += 1;
        let class = self.classes.iter().position(|class| self.cursor.take_word(class.name));
        let mut position = 0.0;
        if self.cursor.take(Token::OpenBracket) {
            position =
                self.cursor.number().map_or_else(|| self.cursor.expected("a position"), |number| Ok(number.0))?;
            self.cursor.expect(Token::CloseBracket)?;
        }
        let mut components = self.filtered.iter().filter(|component| class.is_none_or(|class| class == component.0));
        match components.nth(position as usize) {
            Some((class, colour)) => Ok((colour.clone(), *class)),
            None => refuse(span, "`@` stands in the filter after a tuple, for one of its components"),
        }
    }

    /// A colour, or the test of it by `in` or `!in` if one follows.
    fn membership(&mut self, colour: Expr, class: usize) -> Read<Expr> {
        let is_negated = self.cursor.peek_at(1) == Some(Token::Name("in")) && self.cursor.take(Token::Not);
        if !self.cursor.take_word("in") {
            return Ok(colour);
        }
        let test = match self.colour(Some(class))? {
            None if self.cursor.take_word("Subclass") => {
                let cases = self.subclass_of(class)?.into_iter();
                Expr::fold(Op::Or, cases.map(|(holds, set)| holds.op(Op::And, colour.clone().member_of(&set))), false)
            }
            Some((other, _)) => colour.op(Op::Eq, other),
            None => self.colour_set(class)?.map_or(true.into(), |(subclass, _)| colour.member_of(&subclass)),
        };
        Ok(if is_negated { test.negation() } else { test })
    }

    /// `Subclass[x]`, after its first word: each subclass, with the condition that it holds the colour.
    pub(super) fn subclass_of(&mut self, class: usize) -> Read<Vec<(Expr, String)>> {
        let span = self.cursor.span();
        self.cursor.expect(Token::OpenBracket)?;
        let Some((colour, _)) = self.colour(Some(class))?.filter(|(_, of)| *of == class) else {
            return refuse(span, format!("expected a colour of `{}`", self.classes[class].name));
        };
        self.cursor.expect(Token::CloseBracket)?;
        let Some(sets) = &self.classes[class].subclasses else {
            return refuse(span, "`Subclass` needs a name for each subclass, as in `{a, b} is Name`");
        };
        sets.iter().map(|set| Ok((self.out.copy(&colour.clone().member_of(set), span)?, set.clone()))).collect()
    }

    /// A subclass of `class` with the index of its part, or none for the whole class.
    pub(super) fn colour_set(&mut self, class: usize) -> Read<Option<(String, usize)>> {
        let id = self.cursor.name()?;
        match id.text {
            "All" => Ok(None),
            _ => match self.meanings.find(id)? {
                Meaning::Domain(_, classes) if *classes == [class] => Ok(None),
                Meaning::Subclass(set, of, part) if *of == class => Ok(Some((set.clone(), *part))),
                _ => {
                    refuse(id.span, format!("`{}` is not part of the class `{}`", id.shown(), self.classes[class].name))
                }
            },
        }
    }
}

//! Cosmos's nets as text: constants, lists of names, and tables of tuples.

use super::Timing;
use crate::import::candl::{ArcKind, Candl, Class, Place, Transition};
use crate::import::cursor::{Cursor, Infix};
use crate::import::expr::{Expr, Kind};
use crate::import::table::Table;
use crate::import::xml::Text;
use crate::import::{Read, refuse};
use crate::source::Span;
use crate::syntax::lexer::Token;

/// Whether the first statement is one of this format. No CANDL file starts so.
pub fn is_gspn(text: &str) -> bool {
    let line = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('%'));
    let word = line.and_then(|line| line.split(|c: char| !c.is_alphanumeric()).next());
    matches!(word, Some("const" | "GspnName" | "NbPlaces" | "NbTransitions" | "PlacesList" | "TransitionsList"))
}

/// The text with spaces in place of its comments.
fn without_comments(text: &str) -> String {
    let blank = |line: &str| {
        let (code, comment) = line.split_at(line.find('%').unwrap_or(line.len()));
        [code, &" ".repeat(comment.len())].concat()
    };
    text.split('\n').map(blank).collect::<Vec<_>>().join("\n")
}

struct Reader<'a> {
    out: Candl,
    cursor: Cursor<'a>,
    /// Constants and places.
    values: Table<'a, Expr>,
    /// By their index in `markings`.
    places: Table<'a, usize>,
    markings: Vec<(Place, Option<Expr>, Span)>,
    transitions: Table<'a, usize>,
    is_timed: Vec<bool>,
}

pub fn read(text: &str, start: u32) -> Read<Candl> {
    let text = without_comments(text);
    let cursor = Cursor::over_file(&text, start)?;
    let mut reader = Reader {
        out: Candl::new("a Cosmos net", "net", cursor.span()),
        cursor,
        values: Table::new("name"),
        places: Table::new("place"),
        markings: Vec::new(),
        transitions: Table::new("transition"),
        is_timed: Vec::new(),
    };
    let mut counts = Vec::new();
    while reader.cursor.peek().is_some() {
        reader.statement(&mut counts)?;
    }
    let Reader { mut out, markings, is_timed, .. } = reader;
    for (word, count) in counts {
        let listed = if word.text == "NbPlaces" { markings.len() } else { is_timed.len() };
        if count != listed as f64 {
            return refuse(word.span, format!("`{}` is {count}, but {listed} are listed", word.text));
        }
    }
    if let Some((untimed, _)) = out.transitions.iter().zip(is_timed).find(|(_, is_timed)| !is_timed) {
        return refuse(untimed.span, format!("`{}` has no entry under `Transitions`", untimed.name));
    }
    for (place, marking, span) in markings {
        out.place(&place.name, None, marking, span);
    }
    Ok(out)
}

impl<'a> Infix<'a> for Reader<'a> {
    type Value = Expr;

    fn cursor(&mut self) -> &mut Cursor<'a> {
        &mut self.cursor
    }

    fn atom(&mut self) -> Read<Expr> {
        if let Some((number, _)) = self.cursor.number() {
            return Ok(number.into());
        }
        let Ok(id) = self.cursor.name() else { return self.cursor.expected("a number or a name") };
        if matches!(id.text, "min" | "max" | "floor" | "ceil" | "exp") && self.cursor.take(Token::OpenParen) {
            return Ok(Expr::apply(id.text, self.list(Token::CloseParen, Self::expr)?));
        }
        self.values.find(id).cloned()
    }
}

impl<'a> Reader<'a> {
    fn statement(&mut self, counts: &mut Vec<(Text<'a>, f64)>) -> Read<()> {
        let word = self.cursor.name()?;
        if word.text == "const" {
            return self.constant();
        } else if matches!(word.text, "NbVariables" | "NbLocations" | "VariablesList" | "LocationsList") {
            return refuse(word.span, "this is an automaton and not a net: give it to `verify` with `--formulas`");
        }
        self.cursor.expect(Token::Eq)?;
        match word.text {
            "GspnName" => self.cursor.name().map(drop)?,
            "NbPlaces" | "NbTransitions" => counts.extend(self.expr()?.literal().map(|count| (word, count))),
            "PlacesList" | "TransitionsList" => {
                self.cursor.expect(Token::OpenBrace)?;
                self.list(Token::CloseBrace, |reader| reader.declare(word.text == "PlacesList"))?;
            }
            "Marking" => self.table(Self::marking)?,
            "Transitions" => self.table(Self::timing)?,
            "InArcs" => self.table(|reader| reader.arc(ArcKind::Input))?,
            "OutArcs" => self.table(|reader| reader.arc(ArcKind::Output))?,
            "InhibitorArcs" => self.table(|reader| reader.arc(ArcKind::Inhibitor))?,
            _ => return refuse(word.span, format!("`{}` is not part of a Cosmos net", word.shown())),
        }
        self.cursor.expect(Token::Semicolon)
    }

    fn constant(&mut self) -> Read<()> {
        let kind = if self.cursor.take_word("int") {
            Kind::Whole
        } else {
            self.cursor.expect(Token::Name("double")).map(|()| Kind::Real)?
        };
        let id = self.cursor.name()?;
        self.cursor.expect(Token::Eq)?;
        let (value, name) = (self.expr()?, self.out.names.fresh(id.text));
        self.values.declare(id, self.out.constant(&name, kind, value, self.cursor.since(id.span)))?;
        self.cursor.expect(Token::Semicolon)
    }

    fn declare(&mut self, is_place: bool) -> Read<()> {
        let id = self.cursor.name()?;
        let name = self.out.names.fresh(id.text);
        if is_place {
            let place = Place::plain(name);
            self.values.declare(id, place.tokens())?;
            self.markings.push((place, None, id.span));
            self.places.declare(id, self.markings.len() - 1)
        } else {
            self.out.transitions.push(Transition::new(name, Class::Stochastic, id.span));
            self.is_timed.push(false);
            self.transitions.declare(id, self.is_timed.len() - 1)
        }
    }

    /// `{ (row); (row); }`
    fn table(&mut self, mut row: impl FnMut(&mut Self) -> Read<()>) -> Read<()> {
        self.cursor.expect(Token::OpenBrace)?;
        while !self.cursor.take(Token::CloseBrace) {
            self.cursor.expect(Token::OpenParen)?;
            row(self)?;
            self.cursor.expect(Token::CloseParen)?;
            self.cursor.expect(Token::Semicolon)?;
        }
        Ok(())
    }

    fn field(&mut self) -> Read<Expr> {
        self.cursor.expect(Token::Comma).and_then(|()| self.expr())
    }

    fn marking(&mut self) -> Read<()> {
        let id = self.cursor.name()?;
        let (index, tokens) = (*self.places.find(id)?, self.field()?);
        let (_, marking, span) = &mut self.markings[index];
        *span = self.cursor.since(id.span);
        marking.replace(tokens).map_or(Ok(()), |_| refuse(id.span, "this place is marked twice"))
    }

    fn timing(&mut self) -> Read<()> {
        let id = self.cursor.name()?;
        let index = *self.transitions.find(id)?;
        if std::mem::replace(&mut self.is_timed[index], true) {
            return refuse(id.span, "this transition is defined twice");
        }
        self.cursor.expect(Token::Comma)?;
        let law = self.cursor.name()?;
        let parameters =
            if self.cursor.take(Token::OpenParen) { self.list(Token::CloseParen, Self::expr)? } else { Vec::new() };
        let law = Text { span: self.cursor.since(law.span), ..law };
        let mut timing = Timing { priority: self.field()?, weight: self.field()?, ..Timing::new(law, parameters) };
        while self.cursor.take(Token::Comma) {
            let word = self.cursor.name()?;
            match word.text {
                "SINGLE" | "ENABLINGMEMORY" => {}
                "INFINITE" => timing.servers = Expr::name("infinite", Kind::Real),
                "MULTIPLE" => timing.servers = self.operand()?,
                "AGEMEMORY" => timing.has_age_memory = true,
                _ => return refuse(word.span, "expected SINGLE, MULTIPLE(n), INFINITE, ENABLINGMEMORY or AGEMEMORY"),
            }
        }
        self.out.transitions[index].span = id.span;
        timing.apply(&mut self.out, index)
    }

    fn arc(&mut self, kind: ArcKind) -> Read<()> {
        let first = self.cursor.name()?;
        self.cursor.expect(Token::Comma)?;
        let second = self.cursor.name()?;
        let (place, transition) = if kind == ArcKind::Output { (second, first) } else { (first, second) };
        let weight = if self.cursor.peek() == Some(Token::Comma) { self.field()? } else { 1.0.into() };
        let (place, transition) = (&self.markings[*self.places.find(place)?].0, *self.transitions.find(transition)?);
        self.out.transitions[transition].arc(kind, place, weight, self.cursor.since(first.span));
        Ok(())
    }
}

//! The `.lha` files of Cosmos.

use super::Statement;
use super::cursor::{Cursor, Parsed};
use super::tree::{Automaton, Edge, Events, Location, Variable};
use crate::diagnostic::Diagnostic;
use crate::formula::syntax::Name;
use crate::scope::Scope;
use crate::source::{Sources, Span};
use crate::syntax::lexer::{self, Spanned, Token};

const PARENTHESES: [Token<'static>; 2] = [Token::OpenParen, Token::CloseParen];
const BRACES: [Token<'static>; 2] = [Token::OpenBrace, Token::CloseBrace];

pub fn is_lha(tokens: &[Spanned<'_>]) -> bool {
    let lists_locations = |three: &[Spanned<'_>]| {
        matches!(three[0].1, Token::Name("LocationsList" | "InitialLocations" | "Locations"))
            && (three[1].1, three[2].1) == (Token::Eq, Token::OpenBrace)
    };
    tokens.windows(3).any(lists_locations)
}

/// The tokens of a source of formulas. In a `.lha` file, a constant's setting stands in place of its definition.
pub fn lex<'a>(
    sources: &'a Sources,
    span: Span,
    settings: &[(&str, Span)],
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<Spanned<'a>> {
    let mut flaws = Vec::new();
    let tokens = lex_lha(sources, span, &mut flaws);
    if !is_lha(&tokens) {
        return lexer::lex(sources, span, diagnostics);
    }
    diagnostics.extend(flaws);
    let mut settled = Vec::new();
    for statement in tokens.split_inclusive(|token| token.1 == Token::Semicolon) {
        match settings.iter().rfind(|(name, _)| constant_of(statement) == Some(name)) {
            Some(&(_, value)) => {
                settled.extend(statement[..4].iter().copied().chain(lexer::lex(sources, value, diagnostics)));
                settled.push((value.end, Token::Semicolon, value.end));
            }
            None => settled.extend(statement),
        }
    }
    settled
}

/// Whether the tokens are a `.lha` file that declares this constant.
pub fn declares(tokens: &[Spanned<'_>], name: &str) -> bool {
    is_lha(tokens) && tokens.windows(4).any(|four| constant_of(four) == Some(name))
}

fn constant_of<'a>(statement: &[Spanned<'a>]) -> Option<&'a str> {
    match statement {
        [(_, Token::Name("const"), _), _, (_, Token::Name(name), _), (_, Token::Eq, _), ..] => Some(name),
        _ => None,
    }
}

/// Here `%` starts a comment, a backslash is no part of a name, and an index stands in square brackets.
fn lex_lha<'a>(sources: &'a Sources, span: Span, flaws: &mut Vec<Diagnostic>) -> Vec<Spanned<'a>> {
    let (mut tokens, mut line_start) = (Vec::<Spanned<'a>>::new(), span.start);
    for line in sources.text(span).split_inclusive('\n') {
        let mut start = line_start;
        for piece in line.split('%').next().unwrap_or(line).split_inclusive('\\') {
            let end = start + piece.len() as u32;
            for (start, token, end) in lexer::lex(sources, Span::new(start, end), flaws) {
                tokens.pop_if(|last| token == Token::CloseBracket && last.1 == Token::Comma);
                let token = match token {
                    Token::OpenBracket => Token::OpenParen,
                    Token::CloseBracket => Token::CloseParen,
                    Token::Name("TRUE") => Token::Name("true"),
                    Token::Name("FALSE") => Token::Name("false"),
                    token => token,
                };
                tokens.push((start, token, end));
            }
            start = end;
        }
        line_start += line.len() as u32;
    }
    tokens
}

#[derive(Default)]
struct File<'a> {
    automaton: Automaton<'a>,
    measures: Vec<Statement<'a>>,
    listed: Vec<Name<'a>>,
    initial: Vec<Name<'a>>,
    accepting: Vec<Name<'a>>,
    errors: Vec<Diagnostic>,
}

pub(super) fn parse<'a>(
    tokens: &[Spanned<'a>],
    scope: &dyn Scope,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<Statement<'a>> {
    let mut cursor = Cursor::new(tokens, scope);
    let mut file = File::default();
    file.automaton.span = cursor.span();
    for statement in cursor.statements() {
        let outcome = file.statement(statement);
        file.errors.extend(outcome.err());
    }
    file.errors.extend(cursor.finish().err());
    if file.errors.is_empty() {
        file.mark_locations();
    }
    file.automaton.is_broken = !file.errors.is_empty();
    diagnostics.extend(file.errors);
    [Statement::Automaton(Box::new(file.automaton))].into_iter().chain(file.measures).collect()
}

impl<'a> File<'a> {
    fn statement(&mut self, mut cursor: Cursor<'_, 'a>) -> Parsed<()> {
        let whole = cursor;
        let Ok(word) = cursor.name() else { return whole.measure().map(|measure| self.measures.push(measure)) };
        let assigns = cursor.eat(Token::Eq);
        let names = |cursor: &mut Cursor<'_, 'a>| cursor.between(BRACES, |cursor| cursor.list(Cursor::name));
        match (word.text, assigns) {
            ("NOTDETERMINISTIC", _) => {
                return Err(Diagnostic::error(word.span, "a nondeterministic automaton gives no probabilities"));
            }
            ("const", false) => {
                let is_integer = cursor.eat(Token::Name("int"));
                if !is_integer {
                    cursor.expect(Token::Name("double"))?;
                }
                let name = cursor.name()?;
                cursor.expect(Token::Eq)?;
                self.automaton.constants.push((name, is_integer, cursor.term()?));
            }
            // The lists themselves tell how long they are.
            ("NbVariables" | "NbLocations" | "LhaName", true) => return Ok(()),
            ("VariablesList", true) if cursor.peek(1) == Some(Token::CloseBrace) => return Ok(()),
            ("VariablesList", true) => self.automaton.variables.extend(cursor.between(BRACES, |c| c.list(variable))?),
            ("LocationsList", true) => self.listed.extend(names(&mut cursor)?),
            ("InitialLocations", true) => self.initial.extend(names(&mut cursor)?),
            ("FinalLocations", true) => self.accepting.extend(names(&mut cursor)?),
            ("Locations", true) => self.automaton.locations.extend(entries(&mut cursor, location, &mut self.errors)?),
            ("Edges", true) => self.automaton.edges.extend(entries(&mut cursor, edge, &mut self.errors)?),
            _ => return whole.measure().map(|measure| self.measures.push(measure)),
        }
        cursor.finish()
    }

    fn mark_locations(&mut self) {
        let locations = &mut self.automaton.locations;
        for (list, is_initial, is_final) in
            [(&self.listed, false, false), (&self.initial, true, false), (&self.accepting, false, true)]
        {
            for name in list {
                match locations.iter_mut().find(|location| location.name.text == name.text) {
                    Some(location) => {
                        location.is_initial |= is_initial;
                        location.is_final |= is_final;
                    }
                    None => {
                        let error =
                            Diagnostic::error(name.span, format!("`{}` is not among the `Locations`", name.text));
                        self.errors.push(error.suggest(name.text, locations.iter().map(|location| location.name.text)));
                    }
                }
            }
        }
    }
}

/// Entries in braces, each in parentheses and with a semicolon.
fn entries<'t, 'a, T>(
    cursor: &mut Cursor<'t, 'a>,
    entry: fn(&mut Cursor<'t, 'a>) -> Parsed<T>,
    errors: &mut Vec<Diagnostic>,
) -> Parsed<Vec<T>> {
    let statements = cursor.between(BRACES, |cursor| Ok(cursor.statements()))?;
    let parse = |mut cursor: Cursor<'t, 'a>| {
        let entry = cursor.between(PARENTHESES, entry)?;
        cursor.finish().map(|()| entry)
    };
    Ok(statements.into_iter().map(parse).filter_map(|entry| entry.map_err(|error| errors.push(error)).ok()).collect())
}

/// A variable that no location gives a rate is discrete, with or without `DISC`.
fn variable<'a>(cursor: &mut Cursor<'_, 'a>) -> Parsed<Variable<'a>> {
    cursor.eat(Token::Name("DISC"));
    Ok(Variable { name: cursor.name()?, set: None, index: cursor.index()?.pop(), start: None })
}

fn location<'a>(cursor: &mut Cursor<'_, 'a>) -> Parsed<Location<'a>> {
    let name = cursor.name()?;
    cursor.expect(Token::Comma)?;
    let (label, mut flows) = (Some(cursor.term()?), Vec::new());
    if cursor.eat(Token::Comma) {
        flows = cursor.between(PARENTHESES, |cursor| cursor.list(|cursor| cursor.assignment(Token::Colon)))?;
    }
    Ok(Location { name, is_initial: false, is_final: false, label, flows })
}

fn edge<'t, 'a>(cursor: &mut Cursor<'t, 'a>) -> Parsed<Edge<'a>> {
    let ends = cursor.between(PARENTHESES, |cursor| {
        let source = cursor.name()?;
        cursor.expect(Token::Comma)?;
        Ok([source, cursor.name()?])
    })?;
    let events = field(cursor, |cursor| {
        let are_excepted = cursor.eat(Token::Name("ALL"));
        let has_list = !are_excepted || cursor.eat(Token::Backslash);
        let transitions = has_list.then(|| cursor.between(BRACES, |cursor| cursor.list(Cursor::term))).transpose()?;
        Ok(Events { are_excepted, transitions: transitions.unwrap_or_default() })
    })?;
    let guard = field(cursor, Cursor::term)?;
    let updates =
        field(cursor, |cursor| cursor.between(BRACES, |cursor| cursor.list(|cursor| cursor.assignment(Token::Eq))))?;
    Ok(Edge { ends, events, guard, updates: updates.unwrap_or_default() })
}

/// What follows a comma, unless that is `#`.
fn field<'t, 'a, T>(
    cursor: &mut Cursor<'t, 'a>,
    read: impl FnOnce(&mut Cursor<'t, 'a>) -> Parsed<T>,
) -> Parsed<Option<T>> {
    cursor.expect(Token::Comma)?;
    (!cursor.eat(Token::Hash)).then(|| read(cursor)).transpose()
}

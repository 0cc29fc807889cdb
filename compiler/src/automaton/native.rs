//! Tallow's own syntax for automata.

use super::cursor::{Cursor, Parsed, nesting};
use super::measures::ESTIMATORS;
use super::tree::{Assignment, Automaton, Edge, Events, Location, Variable};
use crate::diagnostic::Diagnostic;
use crate::formula::syntax::Term;
use crate::scope::Scope;
use crate::syntax::lexer::{Spanned, Token};

/// The start and end of the first automaton or measure among some formulas, and whether it is an automaton.
pub(super) fn find(tokens: &[Spanned<'_>], scope: &dyn Scope) -> Option<(usize, usize, bool)> {
    let after = |start: usize, last: Token<'_>| {
        let mut depth = 0;
        let length = tokens[start..].iter().position(|token| {
            depth += nesting(token.1);
            depth <= 0 && token.1 == last
        });
        length.map_or(tokens.len(), |length| start + length + 1)
    };
    // A measure may stand in parentheses, but never in the brackets of a formula or the braces of a reward.
    let (mut start, mut depth) = (0, 0);
    for (at, &(_, token, _)) in tokens.iter().enumerate() {
        let next = tokens.get(at + 1).map(|next| next.1);
        match token {
            Token::OpenParen | Token::CloseParen => {}
            Token::Name(_) if depth > 0 || tokens[start].1 == Token::Name("const") => {}
            Token::Name("automaton") if next != Some(Token::Eq) => {
                return Some((at, after(at, Token::CloseBrace), true));
            }
            Token::Name(word)
                if ESTIMATORS.contains(&word) && next != Some(Token::Eq) && scope.meaning(word).is_none() =>
            {
                return Some((start, after(start, Token::Semicolon), false));
            }
            _ => {
                depth += nesting(token);
                if depth <= 0 && (token == Token::Semicolon || nesting(token) < 0) {
                    (start, depth) = (at + 1, 0);
                }
            }
        }
    }
    None
}

pub(super) fn automaton<'a>(mut cursor: Cursor<'_, 'a>, diagnostics: &mut Vec<Diagnostic>) -> Automaton<'a> {
    let (mut automaton, known) = (Automaton { span: cursor.span(), ..Automaton::default() }, diagnostics.len());
    match heading(&mut cursor) {
        Ok(()) => {
            let statements = cursor.statements().into_iter();
            diagnostics.extend(statements.filter_map(|cursor| statement(cursor, &mut automaton).err()));
            diagnostics.extend(cursor.expect(Token::CloseBrace).err());
        }
        Err(error) => diagnostics.push(error),
    }
    Automaton { is_broken: diagnostics.len() > known, ..automaton }
}

/// The title is for the reader alone.
fn heading(cursor: &mut Cursor<'_, '_>) -> Parsed<()> {
    cursor.name()?;
    if cursor.peek(0) == Some(Token::OpenBracket) {
        cursor.between([Token::OpenBracket, Token::CloseBracket], Cursor::name)?;
    } else if let Some(title @ (Token::Name(_) | Token::Text(_))) = cursor.peek(0) {
        cursor.eat(title);
    }
    cursor.expect(Token::OpenBrace)
}

fn statement<'a>(mut cursor: Cursor<'_, 'a>, automaton: &mut Automaton<'a>) -> Parsed<()> {
    match (cursor.peek(0), cursor.peek(1)) {
        (_, Some(Token::Arrow)) => automaton.edges.push(edge(&mut cursor)?),
        (Some(Token::Name("initial" | "final" | "location")), _) => automaton.locations.push(location(&mut cursor)?),
        (Some(Token::Name(_)), Some(Token::Name(_))) => {
            let set = Some(cursor.name()?).filter(|set| set.text != "double");
            automaton.variables.extend(cursor.list(|cursor| {
                let name = cursor.name()?;
                let is_array = cursor.peek(0) == Some(Token::OpenParen);
                let index = is_array.then(|| cursor.between([Token::OpenParen, Token::CloseParen], Cursor::term));
                Ok(Variable { name, set, index: index.transpose()?, start: term_after(cursor, Token::Eq)? })
            })?);
        }
        _ => {
            let error = cursor.unexpected("a variable, a location or an edge");
            return Err(error.note("for example `double t;`, `initial idle;` or `idle -> busy on arrive;`"));
        }
    }
    cursor.finish()
}

fn term_after<'a>(cursor: &mut Cursor<'_, 'a>, token: Token<'_>) -> Parsed<Option<Term<'a>>> {
    cursor.eat(token).then(|| cursor.term()).transpose()
}

fn assignments<'a>(cursor: &mut Cursor<'_, 'a>, word: &str) -> Parsed<Vec<Assignment<'a>>> {
    if cursor.eat(Token::Name(word)) { cursor.list(|cursor| cursor.assignment(Token::Eq)) } else { Ok(Vec::new()) }
}

fn location<'a>(cursor: &mut Cursor<'_, 'a>) -> Parsed<Location<'a>> {
    let [is_initial, is_final, _] = ["initial", "final", "location"].map(|word| {
        let is_name = matches!(cursor.peek(1), None | Some(Token::Name("when" | "flow")));
        !is_name && cursor.eat(Token::Name(word))
    });
    let (name, label) = (cursor.name()?, term_after(cursor, Token::Name("when"))?);
    let mut flows = assignments(cursor, "flow")?;
    for variable in flows.iter_mut().map(|flow| &mut flow.variable) {
        let mistake = || Diagnostic::error(variable.span, format!("a rate is written `{}' = ...`", variable.text));
        variable.text = variable.text.strip_suffix('\'').ok_or_else(mistake)?;
    }
    Ok(Location { name, is_initial, is_final, label, flows })
}

fn edge<'a>(cursor: &mut Cursor<'_, 'a>) -> Parsed<Edge<'a>> {
    let source = cursor.name()?;
    cursor.expect(Token::Arrow)?;
    let ends = [source, cursor.name()?];
    let mut events = None;
    if cursor.eat(Token::Name("on")) {
        let are_excepted = cursor.eat(Token::Name("all"));
        let has_list = !are_excepted || cursor.eat(Token::Name("except"));
        events =
            Some(Events { are_excepted, transitions: if has_list { cursor.list(Cursor::term)? } else { Vec::new() } });
    }
    Ok(Edge { ends, events, guard: term_after(cursor, Token::Name("when"))?, updates: assignments(cursor, "do")? })
}

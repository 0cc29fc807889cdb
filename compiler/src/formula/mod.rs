//! Formulas, rewards and observers: from tokens to the queries and probes of a net.

mod classify;
mod colours;
pub(crate) mod definitions;
mod gauges;
mod hints;
mod paths;
pub(crate) mod queries;
pub(crate) mod syntax;
pub(crate) mod terms;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_imports)]
    grammar,
    "/formula/grammar.rs"
);

use lalrpop_util::ParseError;

use crate::diagnostic::Diagnostic;
use crate::scope::Scope;
use crate::source::Span;
use crate::syntax::errors::explain;
use crate::syntax::lexer::{Spanned, Token};
use syntax::{Item, Kind, Term};

/// Parses statement by statement, so that one mistake does not hide the next.
pub(crate) fn parse<'a>(tokens: &[Spanned<'a>], scope: &dyn Scope, diagnostics: &mut Vec<Diagnostic>) -> Vec<Item<'a>> {
    let mut braces = 0_usize;
    let statements = tokens.split_inclusive(|(_, token, _)| {
        braces =
            (braces + usize::from(*token == Token::OpenBrace)).saturating_sub(usize::from(*token == Token::CloseBrace));
        braces == 0 && *token == Token::Semicolon
    });
    let parser = grammar::ItemsParser::new();
    let mut items = Vec::new();
    for statement in statements.filter(|statement| !matches!(statement, [(_, Token::Semicolon, _)])) {
        match parser.parse(classify::classify(statement, scope)) {
            Ok(parsed) => items.extend(parsed),
            Err(error) => diagnostics.push(with_hint(explain(error), statement)),
        }
    }
    items
}

/// Parses one expression, which has a token at least. The grammar sees it as the value of a constant, in parentheses.
pub(crate) fn parse_term<'a>(tokens: &[Spanned<'a>], scope: &dyn Scope) -> Result<Term<'a>, Diagnostic> {
    let (start, end) = (tokens[0].0, tokens[tokens.len() - 1].2);
    let before =
        [Token::Name("const"), Token::Name("_"), Token::Eq, Token::OpenParen].map(|token| (start, token, start));
    let after = [Token::CloseParen, Token::Semicolon].map(|token| (end, token, end));
    let words = classify::classify(&[&before[..], tokens, &after].concat(), scope);
    let items = grammar::ItemsParser::new().parse(words).map_err(|error| match error {
        ParseError::UnrecognizedToken { token: (from, _, to), .. } if from == to => {
            Diagnostic::error(Span::new(end, end), "this expression is not complete")
        }
        ParseError::UnrecognizedToken { token, .. } => explain(ParseError::ExtraToken { token }),
        error => explain(error),
    })?;
    match items.into_iter().next() {
        Some(Item::Constant { value: Some(Term { kind: Kind::Group(mut terms), .. }), .. }) => Ok(terms.remove(0)),
        _ => Err(Diagnostic::error(Span::new(start, end), "expected one expression")),
    }
}

/// Adds a note on the usual cause of a syntax error, if the statement shows it.
fn with_hint(error: Diagnostic, statement: &[Spanned<'_>]) -> Diagnostic {
    let long_bound = statement.windows(4).any(|tokens| {
        matches!(tokens[0].1, Token::Name("F" | "G" | "X" | "U"))
            && classify::relation(tokens[1].1).is_some()
            && (classify::is_arithmetic(tokens[2].1) || classify::is_arithmetic(tokens[3].1))
    });
    let asks = |token: &Spanned<'_>| matches!(token.1, Token::Name("P" | "S" | "R" | "D" | "Q") | Token::OpenBrace);
    if long_bound {
        error.note("a bound is a number, a name or an expression in parentheses, as in `F<=(2*T)`, and is not negative")
    } else if !statement.iter().any(asks) {
        error.note("a formula has the form `P=? [ F<=10 A = 5 ]`")
    } else {
        error
    }
}

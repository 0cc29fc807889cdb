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

use crate::automaton;
use crate::diagnostic::Diagnostic;
use crate::plan::Questions;
use crate::scope::Scope;
use crate::source::{Sources, Span};
use crate::syntax::errors::explain;
use crate::syntax::lexer::{Spanned, Token};
use definitions::Lowering;
use syntax::{Item, Kind, Name, Term};

/// The formulas of one compilation.
pub struct Request<'a> {
    pub sources: &'a Sources,
    /// The tokens of the model's `formulas:` section.
    pub own: &'a [Spanned<'a>],
    /// Other sources. If there are any, they replace the model's formulas, and may use its rewards and observers.
    pub extra: &'a [Vec<Spanned<'a>>],
    /// The names of the formulas to keep. None means all.
    pub only: &'a [String],
    /// Lower the observers alone.
    pub skip_formulas: bool,
    /// Without it, reduced models are passed over.
    pub reducer: Option<crate::reduce::Reducer<'a>>,
}

/// Checks and lowers the formulas. The result is complete unless an error was added to `diagnostics`.
pub fn lower<'a>(request: &Request<'a>, scope: &dyn Scope, diagnostics: &mut Vec<Diagnostic>) -> Questions {
    let known = diagnostics.len();
    let texts = std::iter::once(request.own).chain(request.extra.iter().map(Vec::as_slice));
    let formulas = |tokens: &[Spanned<'a>], diagnostics: &mut Vec<Diagnostic>| parse(tokens, scope, diagnostics);
    let files: Vec<Vec<Item<'_>>> =
        texts.map(|tokens| automaton::parse(tokens, scope, diagnostics, formulas)).collect();
    let parsed = diagnostics.len() == known;

    let mut lowering = Lowering::new(request.sources, scope, parsed);
    for (file, items) in files.iter().enumerate() {
        diagnostics.extend(items.iter().filter_map(|item| lowering.define(file, item).err()).flatten());
    }
    if request.skip_formulas {
        return lowering.questions;
    }

    lowering.reducer = request.reducer;
    let reductions = files.iter().flatten();
    let reductions: Vec<_> =
        reductions.filter_map(|item| if let Item::Reduced(block) = item { Some(&**block) } else { None }).collect();
    let automata = lowering.automata(&files, diagnostics);
    let mut names: Vec<Name<'_>> = Vec::new();
    for (file, items) in files.iter().enumerate().skip(usize::from(!request.extra.is_empty())) {
        for (position, item) in items.iter().enumerate() {
            let (Item::Formula(name, _) | Item::Measure(name, ..)) = item else { continue };
            if let Some(name) = name {
                if let Some(first) = names.iter().find(|first| first.text == name.text) {
                    diagnostics.push(definitions::defined_twice("formula", *name, first.span));
                }
                names.push(*name);
            }
            if request.only.is_empty() || name.is_some_and(|name| request.only.iter().any(|only| only == name.text)) {
                let lowered = match item {
                    Item::Formula(_, query) => lowering.query(file, *name, query, &reductions),
                    Item::Measure(_, term, attributes) => lowering
                        .hints(*name, term.span, attributes, &reductions)
                        .and_then(|hints| lowering.hasl_measure(&automata, (file, position), *name, term, hints)),
                    _ => Ok(()),
                };
                diagnostics.extend(lowered.err().flatten());
            }
        }
    }
    for only in request.only.iter().filter(|only| parsed && names.iter().all(|name| name.text != *only)) {
        let error = Diagnostic::unlocated(format!("there is no formula named `{only}`"));
        diagnostics.push(error.suggest(only, names.iter().map(|name| name.text)));
    }
    lowering.questions
}

/// Parses statement by statement, so that one mistake does not hide the next.
fn parse<'a>(tokens: &[Spanned<'a>], scope: &dyn Scope, diagnostics: &mut Vec<Diagnostic>) -> Vec<Item<'a>> {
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

//! The wording of syntax errors, for every grammar.

use std::fmt::Display;
use std::sync::LazyLock;

use lalrpop_util::ParseError;

use crate::diagnostic::Diagnostic;
use crate::source::Span;

/// How deep brackets and operators may nest. Every pass recurses, and must fit in the stack of any thread.
pub fn nesting_limit() -> usize {
    static LIMIT: LazyLock<usize> = LazyLock::new(|| {
        let asked = std::env::var("TALLOW_NESTING_LIMIT").ok().and_then(|limit| limit.trim().parse().ok());
        asked.unwrap_or(200).clamp(10, HIGHEST_NESTING_LIMIT)
    });
    *LIMIT
}

const HIGHEST_NESTING_LIMIT: usize = 1000;

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this is nested more than {} levels deep", nesting_limit()))
        .note(format!("`TALLOW_NESTING_LIMIT` in the environment can raise this limit, up to {HIGHEST_NESTING_LIMIT}"))
}

/// Words a parser's error. A terminal such as `"a name"`, which holds a space, is a description and is not quoted.
pub fn explain(error: ParseError<u32, impl Display, Diagnostic>) -> Diagnostic {
    let (span, found, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::InvalidToken { location } => (Span::new(location, location), "this".to_owned(), Vec::new()),
        ParseError::UnrecognizedEof { location, expected } => {
            (Span::new(location, location), "the end of the text".to_owned(), expected)
        }
        ParseError::UnrecognizedToken { token: (start, token, end), expected } => {
            (Span::new(start, end), format!("`{token}`"), expected)
        }
        ParseError::ExtraToken { token: (start, token, end) } => {
            (Span::new(start, end), format!("`{token}`"), Vec::new())
        }
    };
    match summarise(&expected) {
        Some(expected) => Diagnostic::error(span, format!("expected {expected}, but found {found}")),
        None => Diagnostic::error(span, format!("did not expect {found} here")),
    }
}

fn summarise(expected: &[String]) -> Option<String> {
    const OPERATORS: &[&str] = &[
        "+", "-", "*", "/", "%", "^", "&", "|", "=", "!=", "<", "<=", ">", ">=", "++", "--", "`", "?", "->", "=>",
        "<=>", "elemOf", "(", "[", ".",
    ];
    let mut terminals: Vec<&str> = expected.iter().map(|terminal| terminal.trim_matches('"')).collect();
    if terminals.contains(&"(") && terminals.contains(&"a name") && terminals.contains(&"-") {
        return Some("an expression".to_owned());
    }
    if terminals.contains(&"*") && terminals.contains(&"/") {
        terminals.retain(|terminal| !OPERATORS.contains(terminal));
        terminals.push("an operator");
    }
    let quote = |terminal: &str| if terminal.contains(' ') { terminal.to_owned() } else { format!("`{terminal}`") };
    Some(one_of(terminals.into_iter().map(quote))).filter(|list| !list.is_empty())
}

/// Joins words as in "a, b or c".
pub fn one_of(words: impl IntoIterator<Item = String>) -> String {
    let mut words: Vec<String> = words.into_iter().collect();
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} or {last}", words.join(", ")) }
}

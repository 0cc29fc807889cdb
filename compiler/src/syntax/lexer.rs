//! The tokens of models, formulas and automata. No word is reserved: each grammar picks its keywords out of the names.

use std::fmt;

use logos::{FilterResult, Logos};

use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

/// A token between its start and end, as lalrpop takes it.
pub type Spanned<'a> = (u32, Token<'a>, u32);

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(error = Flaw)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip(r"//[^\r\n]*", allow_greedy = true))]
pub enum Token<'a> {
    #[regex(r"[\p{L}_]([\p{L}\p{M}\p{Nd}_']|\\[^\r\n])*")]
    Name(&'a str),
    /// Digits alone, up to 2^53.
    Int(i64),
    Real(f64),
    /// What stands between double quotes.
    #[token("\"", text)]
    Text(&'a str),
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token(";")]
    Semicolon,
    #[token(".")]
    // Only the callback of a variant without data may return another variant.
    #[regex(r"[0-9]+|\.[0-9]", number)]
    #[token("/*", comment)]
    Dot,
    #[token("..")]
    DotDot,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("++")]
    PlusPlus,
    #[token("--")]
    MinusMinus,
    #[token("*")]
    Star,
    #[token("/")]
    Slash,
    #[token("%")]
    Percent,
    #[token("^")]
    Caret,
    #[token("`")]
    Backquote,
    #[token("!")]
    Not,
    #[token("&")]
    #[token("&&")]
    And,
    #[token("|")]
    #[token("||")]
    Or,
    #[token("=")]
    #[token("==")]
    Eq,
    #[token("!=")]
    #[token("<>")]
    Ne,
    #[token("<")]
    Lt,
    #[token("<=")]
    Le,
    #[token(">")]
    Gt,
    #[token(">=")]
    Ge,
    #[token("->")]
    Arrow,
    #[token("=>")]
    Implies,
    #[token("<=>")]
    #[token("<->")]
    Iff,
    #[token("?")]
    Question,
    #[token("$")]
    Dollar,
    #[token("@")]
    At,
    #[token("#")]
    Hash,
    #[token("\\")]
    Backslash,
}

/// Why some text is no token.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Flaw {
    #[default]
    Stray,
    OpenComment,
    OpenText,
    HugeNumber,
}

/// Reads the rest of a number. A pattern cannot, since the first dot of `1..3` is not part of one.
fn number<'a>(lexer: &mut logos::Lexer<'a, Token<'a>>) -> Result<Token<'a>, Flaw> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    if !lexer.slice().starts_with('.') && lexer.remainder().starts_with('.') && !lexer.remainder().starts_with("..") {
        lexer.bump(1);
    }
    lexer.bump(digits(lexer.remainder()));
    if let Some(signed) = lexer.remainder().strip_prefix(['e', 'E']) {
        let exponent = signed.strip_prefix(['+', '-']).unwrap_or(signed);
        if digits(exponent) > 0 {
            lexer.bump(lexer.remainder().len() - exponent.len() + digits(exponent));
        }
    }
    match lexer.slice().parse::<i64>() {
        Ok(whole) if whole <= 1 << 53 => Ok(Token::Int(whole)),
        _ => lexer.slice().parse().ok().filter(|x: &f64| x.is_finite()).map(Token::Real).ok_or(Flaw::HugeNumber),
    }
}

fn comment<'a>(lexer: &mut logos::Lexer<'a, Token<'a>>) -> FilterResult<Token<'a>, Flaw> {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(lexer.remainder().len(), |end| end + 2));
    end.map_or(FilterResult::Error(Flaw::OpenComment), |_| FilterResult::Skip)
}

fn text<'a>(lexer: &mut logos::Lexer<'a, Token<'a>>) -> Result<&'a str, Flaw> {
    let rest = lexer.remainder();
    let end = rest.find(['"', '\n']).filter(|&end| rest[end..].starts_with('"')).ok_or(Flaw::OpenText)?;
    lexer.bump(end + 1);
    Ok(&rest[..end])
}

/// Whether a character can stand in a name, after its first, without a backslash.
pub fn continues_name(letter: char) -> bool {
    let name = format!("_{letter}");
    Token::lexer(&name).next() == Some(Ok(Token::Name(&name)))
}

/// The tokens of a span, one by one.
pub fn tokens(sources: &Sources, span: Span) -> impl Iterator<Item = Result<Spanned<'_>, Diagnostic>> {
    Token::lexer(sources.text(span)).spanned().map(move |(token, range)| {
        let at = Span::new(span.start + range.start as u32, span.start + range.end as u32);
        token.map(|token| (at.start, token, at.end)).map_err(|flaw| flaw.explain(sources, at))
    })
}

/// The tokens of a span. What is no token is reported and left out.
pub fn lex<'a>(sources: &'a Sources, span: Span, diagnostics: &mut Vec<Diagnostic>) -> Vec<Spanned<'a>> {
    tokens(sources, span).filter_map(|token| token.map_err(|error| diagnostics.push(error)).ok()).collect()
}

impl Flaw {
    fn explain(self, sources: &Sources, span: Span) -> Diagnostic {
        match self {
            Self::OpenComment => Diagnostic::error(Span::new(span.start, span.start + 2), "this comment has no `*/`"),
            Self::OpenText => Diagnostic::error(span, "this quotation mark is not closed on its line"),
            Self::HugeNumber => Diagnostic::error(span, "this number is too large"),
            Self::Stray => match sources.text(span) {
                "'" | "´" | "‘" | "’" => Diagnostic::error(span, "an apostrophe has no meaning here")
                    .note("write a multiplicity with a backquote, as in 2`x, or as `2 of x`"),
                stray => {
                    Diagnostic::error(span, format!("the character `{}` has no meaning here", stray.escape_debug()))
                }
            },
        }
    }
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Name(name) => name,
            Self::Int(x) => return x.fmt(f),
            Self::Real(x) => return write!(f, "{x:?}"),
            Self::Text(text) => return write!(f, "\"{text}\""),
            Self::OpenParen => "(",
            Self::CloseParen => ")",
            Self::OpenBracket => "[",
            Self::CloseBracket => "]",
            Self::OpenBrace => "{",
            Self::CloseBrace => "}",
            Self::Comma => ",",
            Self::Colon => ":",
            Self::Semicolon => ";",
            Self::Dot => ".",
            Self::DotDot => "..",
            Self::Plus => "+",
            Self::Minus => "-",
            Self::PlusPlus => "++",
            Self::MinusMinus => "--",
            Self::Star => "*",
            Self::Slash => "/",
            Self::Percent => "%",
            Self::Caret => "^",
            Self::Backquote => "`",
            Self::Not => "!",
            Self::And => "&",
            Self::Or => "|",
            Self::Eq => "=",
            Self::Ne => "!=",
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
            Self::Arrow => "->",
            Self::Implies => "=>",
            Self::Iff => "<=>",
            Self::Question => "?",
            Self::Dollar => "$",
            Self::At => "@",
            Self::Hash => "#",
            Self::Backslash => "\\",
        })
    }
}

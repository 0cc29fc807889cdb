//! Reads the frame of an automaton, and cuts out its expressions for the grammar of formulas.

use super::Statement;
use super::tree::Assignment;
use crate::diagnostic::Diagnostic;
use crate::formula::parse_term;
use crate::formula::syntax::{Name, Term};
use crate::scope::Scope;
use crate::source::Span;
use crate::syntax::lexer::{Spanned, Token};

pub(super) type Parsed<T> = Result<T, Diagnostic>;

/// The words that start a clause, where they follow an operand.
const CLAUSES: [&str; 5] = ["on", "when", "flow", "do", "with"];

#[derive(Clone, Copy)]
pub(super) struct Cursor<'t, 'a> {
    tokens: &'t [Spanned<'a>],
    scope: &'t dyn Scope,
    /// Where the last token that was taken ends.
    end: u32,
}

/// How a token changes the depth of brackets.
pub(super) fn nesting(token: Token<'_>) -> i64 {
    match token {
        Token::OpenParen | Token::OpenBracket | Token::OpenBrace => 1,
        Token::CloseParen | Token::CloseBracket | Token::CloseBrace => -1,
        _ => 0,
    }
}

impl<'t, 'a> Cursor<'t, 'a> {
    pub fn new(tokens: &'t [Spanned<'a>], scope: &'t dyn Scope) -> Self {
        Self { tokens, scope, end: tokens.first().map_or(0, |first| first.0) }
    }

    pub fn peek(&self, offset: usize) -> Option<Token<'a>> {
        self.tokens.get(offset).map(|token| token.1)
    }

    pub fn span(&self) -> Span {
        self.tokens.first().map_or(Span::new(self.end, self.end), |&(start, _, end)| Span::new(start, end))
    }

    fn take(&mut self, count: usize) -> Self {
        let (taken, rest) = self.tokens.split_at(count);
        let taken = Self { tokens: taken, ..*self };
        (self.tokens, self.end) = (rest, taken.tokens.last().map_or(self.end, |last| last.2));
        taken
    }

    /// Takes the next token if it is this one.
    pub fn eat(&mut self, token: Token<'_>) -> bool {
        let is_next = self.peek(0) == Some(token);
        self.take(usize::from(is_next));
        is_next
    }

    pub fn unexpected(&self, expected: &str) -> Diagnostic {
        let found = self.peek(0).map_or_else(|| "the end of the statement".to_owned(), |token| format!("`{token}`"));
        Diagnostic::error(self.span(), format!("expected {expected}, but found {found}"))
    }

    pub fn expect(&mut self, token: Token<'_>) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    /// Ends a statement, with or without its semicolon.
    pub fn finish(&mut self) -> Parsed<()> {
        self.eat(Token::Semicolon);
        if self.tokens.is_empty() { Ok(()) } else { Err(self.unexpected("`;`")) }
    }

    pub fn name(&mut self) -> Parsed<Name<'a>> {
        let (Some(Token::Name(text)), span) = (self.peek(0), self.span()) else {
            return Err(self.unexpected("a name"));
        };
        self.take(1);
        Ok(Name { text, span })
    }

    /// The number of tokens before a bracket closes, or before one outside all brackets for which `stops` holds.
    fn extent(&self, stops: impl Fn(usize) -> bool) -> usize {
        let mut depth = 0;
        let ends = |&at: &usize| {
            let stops = depth == 0 && stops(at);
            depth += nesting(self.tokens[at].1);
            stops || depth < 0
        };
        (0..self.tokens.len()).find(ends).unwrap_or(self.tokens.len())
    }

    /// The statements up to the closing brace or the end.
    pub fn statements(&mut self) -> Vec<Self> {
        let mut statements = Vec::new();
        loop {
            match self.extent(|at| self.tokens[at].1 == Token::Semicolon) {
                0 if self.eat(Token::Semicolon) => {}
                0 => return statements,
                length => statements.push(self.take(length)),
            }
        }
    }

    pub fn term(&mut self) -> Parsed<Term<'a>> {
        let length = self.extent(|at| match (at.checked_sub(1).map(|last| self.tokens[last].1), self.tokens[at].1) {
            (_, Token::Comma | Token::Semicolon) => true,
            (Some(last), Token::Name(word)) => {
                CLAUSES.contains(&word)
                    && (matches!(last, Token::Name(_) | Token::Int(_) | Token::Real(_)) || nesting(last) < 0)
            }
            _ => false,
        });
        if length == 0 {
            return Err(self.unexpected("an expression"));
        }
        parse_term(self.take(length).tokens, self.scope)
    }

    /// One or more items with commas between.
    pub fn list<T>(&mut self, item: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn between<T>(
        &mut self,
        [open, close]: [Token<'_>; 2],
        inner: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        self.expect(open)?;
        let inner = inner(self)?;
        self.expect(close).map(|()| inner)
    }

    /// The terms in parentheses, if those come next.
    pub fn index(&mut self) -> Parsed<Vec<Term<'a>>> {
        if self.peek(0) != Some(Token::OpenParen) {
            return Ok(Vec::new());
        }
        self.between([Token::OpenParen, Token::CloseParen], |cursor| cursor.list(Self::term))
    }

    /// A variable or an element of one, a sign, and a value.
    pub fn assignment(&mut self, sign: Token<'_>) -> Parsed<Assignment<'a>> {
        let (variable, index) = (self.name()?, self.index()?);
        self.expect(sign)?;
        Ok(Assignment { variable, index, value: self.term()? })
    }

    /// A whole statement such as `mean = AVG(Last(x));`.
    pub fn measure(mut self) -> Parsed<Statement<'a>> {
        let name = match (self.peek(0), self.peek(1)) {
            (Some(Token::Name(text) | Token::Text(text)), Some(Token::Eq)) => {
                Some(Name { text, span: self.take(2).span() })
            }
            _ => None,
        };
        let term = self.term()?;
        let hint = |cursor: &mut Self| Ok((cursor.name()?, cursor.expect(Token::Eq).and_then(|()| cursor.term())?));
        let hints = if self.eat(Token::Name("with")) { self.list(hint)? } else { Vec::new() };
        self.finish().map(|()| Statement::Measure(name, term, hints))
    }
}

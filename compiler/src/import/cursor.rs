//! Reads the small infix languages of other tools, from the tokens of our own lexer.

use logos::Logos;

use super::expr::{Expr, Op, compares};
use super::xml::Text;
use super::{Read, refuse};
use crate::source::Span;
use crate::syntax::errors::{nesting_limit, too_deep};
use crate::syntax::lexer::Token;

#[derive(Clone, Default)]
pub struct Cursor<'a> {
    tokens: std::rc::Rc<[(Token<'a>, Span)]>,
    end: Span,
    pub position: usize,
    pub depth: usize,
}

impl<'a> Cursor<'a> {
    /// A text whose first byte is at `start`.
    pub fn over_file(text: &'a str, start: u32) -> Read<Self> {
        let end = start + text.trim_end().len() as u32;
        Self::lex(text, Span::new(end, end), |range| Span::new(start + range.start as u32, start + range.end as u32))
    }

    /// An XML value. It may have held escapes, so each token is located at the whole of it.
    pub fn over_value(value: Text<'a>) -> Read<Self> {
        Self::lex(value.text, value.span, |_| value.span)
    }

    fn lex(text: &'a str, end: Span, locate: impl Fn(std::ops::Range<usize>) -> Span) -> Read<Self> {
        let tokens = Token::lexer(text).spanned().map(|(token, range)| match token {
            Ok(token) => Ok((token, locate(range))),
            // XML is not tidied as a whole.
            Err(_) if matches!(text.get(range.clone()), Some("−" | "–")) => Ok((Token::Minus, locate(range))),
            Err(_) => {
                let shown = Text { text: text.get(range.clone()).unwrap_or_default(), span: end }.shown();
                refuse(locate(range), format!("`{shown}` has no meaning here, or is not closed"))
            }
        });
        Ok(Self { tokens: tokens.collect::<Read<_>>()?, end, position: 0, depth: 0 })
    }

    pub fn peek_at(&self, offset: usize) -> Option<Token<'a>> {
        self.tokens.get(self.position + offset).map(|token| token.0)
    }

    pub fn peek(&self) -> Option<Token<'a>> {
        self.peek_at(0)
    }

    /// Where the next token is.
    pub fn span(&self) -> Span {
        self.tokens.get(self.position).map_or(self.end, |token| token.1)
    }

    /// From `first` to the end of the last token that was taken.
    pub fn since(&self, first: Span) -> Span {
        let last = self.position.checked_sub(1).and_then(|last| self.tokens.get(last));
        Span::new(first.start, last.map_or(first.end, |last| last.1.end.max(first.start)))
    }

    pub fn take(&mut self, token: Token<'_>) -> bool {
        let is_next = self.peek() == Some(token);
        self.position += usize::from(is_next);
        is_next
    }

    pub fn take_word(&mut self, word: &str) -> bool {
        self.take(Token::Name(word))
    }

    pub fn expected<T>(&self, what: &str) -> Read<T> {
        match self.peek() {
            Some(found) => {
                refuse(self.span(), format!("expected {what}, but this is `{}`", found.to_string().escape_debug()))
            }
            None => refuse(self.span(), format!("expected {what}, but the text ends")),
        }
    }

    pub fn expect(&mut self, token: Token<'_>) -> Read<()> {
        if self.take(token) { Ok(()) } else { self.expected(&format!("`{token}`")) }
    }

    pub fn name(&mut self) -> Read<Text<'a>> {
        let (Some(Token::Name(text)), span) = (self.peek(), self.span()) else { return self.expected("a name") };
        self.position += 1;
        Ok(Text { text, span })
    }

    /// Takes a number, if one is next, and says whether it is written as an integer.
    pub fn number(&mut self) -> Option<(f64, bool)> {
        let number = match self.peek()? {
            Token::Int(x) => (x as f64, true),
            Token::Real(x) => (x, false),
            _ => return None,
        };
        self.position += 1;
        Some(number)
    }

    /// Takes a comparison, if one is next.
    pub fn comparison(&mut self) -> Option<Op> {
        let (op, _) = operator(self.peek()?).filter(|(op, _)| compares(*op))?;
        self.position += 1;
        Some(op)
    }

    pub fn finish(&self) -> Read<()> {
        if self.peek().is_none() { Ok(()) } else { self.expected("the end") }
    }
}

/// How tightly an operator binds.
pub type Strength = u8;

pub const SUMS: Strength = 4;
const PREFIXES: Strength = 6;

fn operator(token: Token<'_>) -> Option<(Op, Strength)> {
    Some(match token {
        Token::Or => (Op::Or, 1),
        Token::And => (Op::And, 2),
        Token::Eq => (Op::Eq, 3),
        Token::Ne => (Op::Ne, 3),
        Token::Lt => (Op::Lt, 3),
        Token::Le => (Op::Le, 3),
        Token::Gt => (Op::Gt, 3),
        Token::Ge => (Op::Ge, 3),
        Token::Plus => (Op::Add, SUMS),
        Token::Minus => (Op::Sub, SUMS),
        Token::Star => (Op::Mul, 5),
        Token::Slash => (Op::Div, 5),
        Token::Percent => (Op::Rem, 5),
        Token::Caret => (Op::Pow, PREFIXES),
        _ => return None,
    })
}

/// What a reader makes of an expression.
pub trait Operand {
    fn combined(self, op: Op, right: Self) -> Self;

    /// The arithmetic negative, or else the logical negation.
    fn negated(self, is_arithmetic: bool) -> Self;
}

impl Operand for Expr {
    fn combined(self, op: Op, right: Self) -> Self {
        self.op(op, right)
    }

    fn negated(self, is_arithmetic: bool) -> Self {
        if is_arithmetic { self.negative() } else { self.negation() }
    }
}

/// A language with the operators and precedence of C, and `^` for powers.
pub trait Infix<'a>: Sized {
    type Value: Operand;

    /// Whether `!a == b` negates the comparison.
    const NEGATES_COMPARISONS: bool = false;

    fn cursor(&mut self) -> &mut Cursor<'a>;

    /// An operand that starts with no bracket and no prefix operator.
    fn atom(&mut self) -> Read<Self::Value>;

    fn combine(&self, left: Self::Value, op: Op, right: Self::Value) -> Self::Value {
        left.combined(op, right)
    }

    /// Runs a reader that may come back here, within the limit on nesting.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        if self.cursor().depth >= nesting_limit() {
            return Err(too_deep(self.cursor().span()));
        }
        self.cursor().depth += 1;
        let value = read(self);
        self.cursor().depth -= 1;
        value
    }

    fn expr(&mut self) -> Read<Self::Value> {
        self.expr_from(0)
    }

    /// An expression whose operators bind at least as tightly as `least`.
    fn expr_from(&mut self, least: Strength) -> Read<Self::Value> {
        self.nested(|reader| {
            let mut left = reader.operand()?;
            // `<<` is left to the caller.
            while let Some((op, strength)) = reader.cursor().peek().and_then(operator)
                && strength >= least
                && !(op == Op::Lt && reader.cursor().peek_at(1) == Some(Token::Lt))
            {
                reader.cursor().position += 1;
                let right = reader.expr_from(strength + u8::from(op != Op::Pow))?;
                left = reader.combine(left, op, right);
            }
            Ok(left)
        })
    }

    fn operand(&mut self) -> Read<Self::Value> {
        if self.cursor().take(Token::OpenParen) {
            let inner = self.expr()?;
            return self.cursor().expect(Token::CloseParen).map(|()| inner);
        }
        let is_minus = self.cursor().take(Token::Minus);
        if !is_minus && !self.cursor().take(Token::Not) {
            return self.atom();
        }
        let operand = self.expr_from(if !is_minus && Self::NEGATES_COMPARISONS { SUMS - 1 } else { PREFIXES })?;
        Ok(operand.negated(is_minus))
    }

    /// Items between commas, up to and including `closer`.
    fn list<T>(&mut self, closer: Token<'_>, mut item: impl FnMut(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        let mut items = Vec::new();
        while !self.cursor().take(closer) {
            if !items.is_empty() && !self.cursor().take(Token::Comma) {
                return self.cursor().expected(&format!("`,` or `{closer}`"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }
}

//! Rust's tokens as the text of a model, and the way back from a place in that text to a token.

use std::ops::Range;

use proc_macro2::{Delimiter, Spacing, Span, TokenStream, TokenTree};

/// The tokens stand at their own lines and columns, so that a fault at run time names its place in the Rust file.
#[derive(Default)]
pub struct Text {
    pub text: String,
    tokens: Vec<(Range<usize>, Span)>,
    /// The line and column at the end of the text, from 0.
    cursor: (usize, usize),
    /// The last token is the first part of an operator.
    joined: bool,
}

impl Text {
    pub fn of(tokens: TokenStream) -> Self {
        let mut text = Self::default();
        text.push_all(tokens);
        text
    }

    fn push_all(&mut self, tokens: TokenStream) {
        let mut tokens = tokens.into_iter().peekable();
        while let Some(token) = tokens.next() {
            match token {
                // A doc comment arrives as an attribute, and is only a comment here.
                TokenTree::Punct(hash) if hash.as_char() == '#' && tokens.next_if(is_doc).is_some() => {}
                TokenTree::Punct(punct) => {
                    self.push(&punct.to_string(), punct.span());
                    self.joined = punct.spacing() == Spacing::Joint;
                }
                TokenTree::Ident(ident) => self.push(ident.to_string().trim_start_matches("r#"), ident.span()),
                TokenTree::Literal(literal) => self.push(&literal.to_string(), literal.span()),
                TokenTree::Group(group) => {
                    let (open, close) = match group.delimiter() {
                        Delimiter::Brace => ("{", "}"),
                        Delimiter::Bracket => ("[", "]"),
                        Delimiter::None if group.stream().into_iter().count() < 2 => ("", ""),
                        Delimiter::Parenthesis | Delimiter::None => ("(", ")"),
                    };
                    self.push(open, group.span_open());
                    self.push_all(group.stream());
                    self.push(close, group.span_close());
                }
            }
        }
    }

    fn push(&mut self, spelling: &str, span: Span) {
        let start = span.unwrap().start();
        let (line, column) = (start.line().saturating_sub(1), start.column().saturating_sub(1));
        // Tokens that another macro made need not be in order, and then only have to stay apart.
        let (lines, spaces) = match self.cursor {
            _ if std::mem::take(&mut self.joined) => (0, 0),
            (at, _) if line > at => (line - at, column),
            (at, from) if line == at && column >= from => (0, column - from),
            _ => (0, 1),
        };
        self.text.extend(std::iter::repeat_n('\n', lines).chain(std::iter::repeat_n(' ', spaces)));
        self.tokens.push((self.text.len()..self.text.len() + spelling.len(), span));
        self.text.push_str(spelling);
        self.cursor =
            (self.cursor.0 + lines, if lines > 0 { 0 } else { self.cursor.1 } + spaces + spelling.chars().count());
    }

    /// The first and the last token that these bytes touch.
    pub fn spans(&self, bytes: Range<usize>) -> Option<[Span; 2]> {
        let first =
            self.tokens.partition_point(|(token, _)| token.end <= bytes.start).min(self.tokens.len().checked_sub(1)?);
        let last = self.tokens.partition_point(|(token, _)| token.start < bytes.end).saturating_sub(1).max(first);
        Some([self.tokens[first].1, self.tokens[last].1])
    }
}

fn is_doc(token: &TokenTree) -> bool {
    let TokenTree::Group(group) = token else { return false };
    matches!(group.stream().into_iter().next(), Some(TokenTree::Ident(name)) if name == "doc")
}

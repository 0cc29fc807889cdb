//! Tells operators from names by looking ahead, which an LR(1) parser cannot.
//!
//! `F<=10 A=1` has a time bound, and `F<=10 & A=1` compares a place called `F`.

use std::fmt;

use tallow_runtime::net::Binary;

use super::syntax::{Operator, Temporal};
use crate::scope::{Meaning, Scope};
use crate::syntax::lexer::{Spanned, Token};

/// A token with the part that it plays.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a>(pub Role, pub Token<'a>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    Keyword,
    Query(Operator),
    Prefix(Temporal),
    Until,
    /// The comparison that starts a bound.
    Bound(Binary),
    /// The bracket that starts a bound.
    Interval,
    /// The bracket that starts a firing reward.
    Transitions,
}

impl fmt::Display for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.1.fmt(f)
    }
}

/// Classifies the tokens of one statement.
pub fn classify<'a>(tokens: &[Spanned<'a>], scope: &dyn Scope) -> Vec<(u32, Word<'a>, u32)> {
    let mut reader = Reader::new(tokens, scope);
    let mut depth = 0_usize;
    for (at, &(_, token, _)) in tokens.iter().enumerate() {
        match token {
            Token::Name(name) if reader.roles[at] == Role::Plain => reader.roles[at] = reader.name(at, name, depth),
            Token::OpenBracket if reader.starts_firing_reward(at) => {
                reader.roles[at] = Role::Transitions;
                reader.ends_prefix[reader.brackets[at].after - 1] = true;
            }
            _ => {}
        }
        depth = (depth + usize::from(opens(token))).saturating_sub(usize::from(closes(token)));
    }
    let spelt = |token| if token == Token::Implies { Token::Arrow } else { token };
    tokens.iter().zip(reader.roles).map(|(&(start, token, end), role)| (start, Word(role, spelt(token)), end)).collect()
}

fn opens(token: Token<'_>) -> bool {
    matches!(token, Token::OpenParen | Token::OpenBracket | Token::OpenBrace)
}

fn closes(token: Token<'_>) -> bool {
    matches!(token, Token::CloseParen | Token::CloseBracket | Token::CloseBrace)
}

pub fn relation(token: Token<'_>) -> Option<Binary> {
    Some(match token {
        Token::Lt => Binary::Lt,
        Token::Le => Binary::Le,
        Token::Gt => Binary::Gt,
        Token::Ge => Binary::Ge,
        Token::Eq => Binary::Eq,
        Token::Ne => Binary::Ne,
        _ => return None,
    })
}

pub fn is_arithmetic(token: Token<'_>) -> bool {
    matches!(token, Token::Plus | Token::Minus | Token::Star | Token::Slash | Token::Percent | Token::Caret)
}

/// What a token encloses. One that opens nothing is a group by itself.
#[derive(Clone, Copy, Default)]
struct Group {
    after: usize,
    has_comma: bool,
    has_comparison: bool,
}

struct Reader<'t, 'a> {
    tokens: &'t [Spanned<'a>],
    scope: &'t dyn Scope,
    brackets: Vec<Group>,
    /// Whether an operand can start at each token.
    starts: Vec<bool>,
    /// The last token of a bound, which ends no operand although it looks so.
    ends_prefix: Vec<bool>,
    roles: Vec<Role>,
}

impl<'t, 'a> Reader<'t, 'a> {
    fn new(tokens: &'t [Spanned<'a>], scope: &'t dyn Scope) -> Self {
        let count = tokens.len();
        let mut brackets: Vec<Group> = (1..=count).map(|after| Group { after, ..Group::default() }).collect();
        let mut open: Vec<usize> = Vec::new();
        for (at, &(_, token, _)) in tokens.iter().enumerate() {
            let mut compares = relation(token).is_some();
            if opens(token) {
                open.push(at);
            } else if let Some(start) = open.pop_if(|_| closes(token)) {
                brackets[start].after = at + 1;
                compares = brackets[start].has_comparison;
            }
            if let Some(&start) = open.last() {
                brackets[start].has_comma |= token == Token::Comma;
                brackets[start].has_comparison |= compares;
            }
        }
        let (starts, ends_prefix) = (vec![false; count + 1], vec![false; count]);
        let mut reader = Self { tokens, scope, brackets, starts, ends_prefix, roles: vec![Role::Plain; count] };
        for at in (0..count).rev() {
            reader.starts[at] = match tokens[at].1 {
                Token::Name("U") => !reader.takes_operand(at),
                Token::Name(_) | Token::Int(_) | Token::Real(_) => true,
                token => matches!(token, Token::OpenParen | Token::OpenBracket | Token::Not | Token::Dollar),
            };
        }
        reader
    }

    /// Beyond either end there is a token that starts and ends nothing.
    fn token(&self, at: usize) -> Token<'a> {
        self.tokens.get(at).map_or(Token::Semicolon, |token| token.1)
    }

    /// The index after a number, a name or an expression in parentheses.
    fn after_simple(&self, at: usize) -> Option<usize> {
        matches!(self.token(at), Token::Name(_) | Token::Int(_) | Token::Real(_) | Token::OpenParen)
            .then(|| self.brackets[at].after)
    }

    /// Whether the name at `at` is followed by an operand, with or without a bound between.
    fn takes_operand(&self, at: usize) -> bool {
        match relation(self.token(at + 1)) {
            Some(Binary::Ne) => false,
            Some(_) => self.after_simple(at + 2).is_some_and(|after| self.starts[after]),
            None => self.starts[at + 1],
        }
    }

    fn follows_operand(&self, at: usize) -> bool {
        let Some(last) = at.checked_sub(1) else { return false };
        let ends = matches!(self.token(last), Token::Name(_) | Token::Int(_) | Token::Real(_));
        (ends || closes(self.token(last))) && self.roles[last] == Role::Plain && !self.ends_prefix[last]
    }

    fn name(&mut self, at: usize, name: &str, depth: usize) -> Role {
        let (before, next) = (self.token(at.wrapping_sub(1)), self.token(at + 1));
        let binds = |set: usize| {
            matches!((self.token(set), self.token(set + 1)), (Token::Name(_), Token::Name(_)))
                && matches!(self.token(set.wrapping_sub(1)), Token::OpenParen | Token::Comma)
                && matches!(self.token(set + 2), Token::Colon | Token::Comma)
        };
        if before == Token::Dollar || binds(at) || (at > 0 && binds(at - 1)) {
            return Role::Plain;
        }
        let in_arithmetic = relation(before).is_some() || is_arithmetic(before);
        let prefix = match name {
            "const" | "rewards" | "observer" | "reduced" | "with" if depth == 0 && next != Token::Eq => {
                return Role::Keyword;
            }
            "P" => return self.query(at, Operator::Probability, depth),
            "S" => return self.query(at, Operator::Steady, depth),
            "R" => return self.query(at, Operator::Reward, depth),
            "D" => return self.query(at, Operator::Distribution, depth),
            "Q" => return self.query(at, Operator::Quantile, depth),
            "U" if depth > 0 && self.follows_operand(at) => {
                self.mark_bounds(at);
                return Role::Until;
            }
            "X" => Temporal::Next,
            "F" => Temporal::Finally,
            "G" => Temporal::Globally,
            _ => return Role::Plain,
        };
        if depth == 0 || in_arithmetic || !self.takes_operand(at) || self.is_instance(at, name) {
            return Role::Plain;
        }
        self.mark_bounds(at);
        Role::Prefix(prefix)
    }

    /// Whether `F(...)` picks a colour of a place called `F`.
    fn is_instance(&self, at: usize, name: &str) -> bool {
        self.token(at + 1) == Token::OpenParen
            && self.tokens[at].2 == self.tokens[at + 1].0
            && !self.brackets[at + 1].has_comparison
            && self.token(at + 2) != Token::Name("deadlock")
            && matches!(self.scope.meaning(name), Some(Meaning::Place(group)) if !group.axes.is_empty())
    }

    fn mark_bounds(&mut self, operator: usize) {
        let mut at = operator + 1;
        if let Some(op) = relation(self.token(at)).filter(|op| *op != Binary::Ne) {
            self.roles[at] = Role::Bound(op);
            let Some(after) = self.after_simple(at + 1) else { return };
            self.ends_prefix[after - 1] = true;
            at = after;
        }
        while self.token(at) == Token::OpenBracket && self.brackets[at].has_comma {
            self.roles[at] = Role::Interval;
            at = self.brackets[at].after;
            self.ends_prefix[at - 1] = true;
        }
    }

    fn query(&mut self, at: usize, operator: Operator, depth: usize) -> Role {
        let named = self.token(at + 1) == Token::OpenBrace;
        let ask = if named { self.brackets[at + 1].after } else { at + 1 };
        let asks = self.token(ask + 1) == Token::Question;
        let is_attribute_value = at > 2
            && self.token(at - 1) == Token::Eq
            && matches!(self.token(at - 3), Token::Name("with") | Token::Comma);
        let outermost =
            depth == 0 && self.token(ask) != Token::Eq && self.token(0) != Token::Name("const") && !is_attribute_value;
        let compares = relation(self.token(ask)).is_some()
            && self.after_simple(ask + 1).is_some_and(|after| self.token(after) == Token::OpenBracket);
        if !(named || asks || outermost || compares) || (at > 0 && matches!(self.roles[at - 1], Role::Bound(_))) {
            return Role::Plain;
        }
        if !matches!(operator, Operator::Probability | Operator::Steady)
            && let Some(body) = (ask..self.tokens.len()).find(|&at| self.token(at) == Token::OpenBracket)
            && matches!(self.token(body + 1), Token::Name("C" | "I" | "S"))
        {
            self.roles[body + 1] = Role::Keyword;
        }
        Role::Query(operator)
    }

    /// Tells `[serve] true : 1` and `[serve] : 1` from `[A = 1] : 1`.
    fn starts_firing_reward(&self, at: usize) -> bool {
        let group = self.brackets[at];
        let is_state = |name| self.scope.meaning(name).is_some() || matches!(name, "true" | "false");
        let lists = match self.token(at + 1) {
            Token::Name(name) => self.scope.transition(name).is_some() || !is_state(name),
            token => token == Token::CloseBracket,
        };
        matches!(self.token(at.wrapping_sub(1)), Token::OpenBrace | Token::Semicolon)
            && at > 0
            && !group.has_comparison
            && (self.starts[group.after] || (lists && self.token(group.after) == Token::Colon))
    }
}

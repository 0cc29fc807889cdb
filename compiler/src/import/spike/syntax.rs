//! The nested entries of a configuration, and the statements of its scripts.

use crate::import::cursor::{Cursor, Infix, Operand};
use crate::import::expr::Op;
use crate::import::{Read, refuse};
use crate::source::Span;
use crate::syntax::errors::{nesting_limit, too_deep};
use crate::syntax::lexer::Token;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    Truth(bool),
    Text(String),
}

#[derive(Clone, Debug)]
pub enum Term {
    Literal(Value),
    /// Names between dots.
    Path(Vec<String>, Span),
    /// Whether it is the arithmetic negative, and the operand.
    Negation(bool, Box<Term>),
    /// Operands that are joined from the left.
    Chain(Box<Term>, Vec<(Op, Term)>),
    /// `a << b`
    Joined(Vec<Term>),
}

#[derive(Clone, Debug)]
pub enum Statement {
    Assign(Vec<String>, Term, Span),
    /// Conditions with their blocks. That of `else` is `true`.
    If(Vec<(Term, Vec<Statement>)>, Span),
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub entries: Vec<Entry>,
    /// Each with the number of entries before it.
    pub statements: Vec<(usize, Statement)>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: String,
    /// The `b` of `a: b: ...`.
    pub label: Option<String>,
    pub node: Node,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Node {
    Term(Term),
    List(Vec<Term>),
    /// `a:b:c`
    Interval(Vec<Term>),
    Block(Block),
    /// `[[a, b]]`, each with its label.
    Branches(Vec<(Option<String>, Node)>),
}

impl Block {
    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    pub fn branch_count(&self) -> usize {
        self.entries.iter().map(|entry| entry.node.branch_count()).fold(1, usize::saturating_mul)
    }

    /// The block without branches that has this number. The last choice changes fastest.
    pub fn choose(&self, mut number: usize) -> Self {
        let mut entries = Vec::new();
        for Entry { key, label, node, span } in self.entries.iter().rev() {
            let count = node.branch_count();
            let (chosen, node) = node.choose(number % count);
            entries.push(Entry { key: key.clone(), label: label.clone().or(chosen), node, span: *span });
            number /= count;
        }
        entries.reverse();
        Self { entries, statements: self.statements.clone(), span: self.span }
    }
}

impl Node {
    fn branch_count(&self) -> usize {
        match self {
            Self::Block(block) => block.branch_count(),
            Self::Branches(branches) => {
                branches.iter().map(|branch| branch.1.branch_count()).fold(0, usize::saturating_add)
            }
            _ => 1,
        }
    }

    fn choose(&self, mut number: usize) -> (Option<String>, Self) {
        match self {
            Self::Block(block) => (None, Self::Block(block.choose(number))),
            Self::Branches(branches) => {
                for (label, node) in branches {
                    match number.checked_sub(node.branch_count()) {
                        Some(rest) => number = rest,
                        None => return (label.clone(), node.choose(number).1),
                    }
                }
                unreachable!("the number is below the count")
            }
            other => (None, other.clone()),
        }
    }
}

struct Parser<'a>(Cursor<'a>);

pub fn parse(text: &str, start: u32) -> Read<Block> {
    let mut parser = Parser(Cursor::over_file(text, start)?);
    let block = parser.contents()?;
    parser.0.finish().map(|()| block)
}

impl<'a> Infix<'a> for Parser<'a> {
    type Value = Term;

    fn cursor(&mut self) -> &mut Cursor<'a> {
        &mut self.0
    }

    fn atom(&mut self) -> Read<Term> {
        let literal = match self.0.peek() {
            Some(Token::Int(x)) => Value::Number(x as f64),
            Some(Token::Real(x)) => Value::Number(x),
            Some(Token::Text(text)) => Value::Text(text.to_owned()),
            Some(Token::Name(word @ ("true" | "false"))) => Value::Truth(word == "true"),
            Some(Token::Name(_)) => return self.path().map(|(path, span)| Term::Path(path, span)),
            _ => return self.0.expected("a value"),
        };
        self.0.position += 1;
        Ok(Term::Literal(literal))
    }
}

impl Operand for Term {
    fn combined(self, op: Op, right: Self) -> Self {
        match self {
            Self::Chain(first, mut rest) => {
                rest.push((op, right));
                Self::Chain(first, rest)
            }
            first => Self::Chain(Box::new(first), vec![(op, right)]),
        }
    }

    fn negated(self, is_arithmetic: bool) -> Self {
        match self {
            Self::Literal(Value::Number(x)) if is_arithmetic => Self::Literal(Value::Number(-x)),
            _ => Self::Negation(is_arithmetic, Box::new(self)),
        }
    }
}

impl Parser<'_> {
    fn path(&mut self) -> Read<(Vec<String>, Span)> {
        let (first, mut path) = (self.0.span(), Vec::new());
        while path.is_empty() || self.0.take(Token::Dot) {
            path.push(self.0.name()?.text.to_owned());
        }
        if path.len() > nesting_limit() { Err(too_deep(first)) } else { Ok((path, self.0.since(first))) }
    }

    fn term(&mut self) -> Read<Term> {
        let mut parts = vec![self.expr()?];
        while self.0.take(Token::Lt) {
            self.0.expect(Token::Lt)?;
            parts.push(self.expr()?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Term::Joined(parts) })
    }

    fn block(&mut self) -> Read<Block> {
        self.0.expect(Token::OpenBrace)?;
        let block = self.nested(Self::contents)?;
        self.0.expect(Token::CloseBrace).map(|()| block)
    }

    fn contents(&mut self) -> Read<Block> {
        let mut block = Block { span: self.0.span(), ..Block::default() };
        while !matches!(self.0.peek(), None | Some(Token::CloseBrace)) {
            if self.0.take(Token::Semicolon) {
                continue;
            } else if self.0.peek_at(1) == Some(Token::OpenParen) {
                block.statements.push((block.entries.len(), self.conditional()?));
                continue;
            }
            let (path, span) = self.path()?;
            if self.0.take(Token::Eq) {
                block.statements.push((block.entries.len(), Statement::Assign(path, self.term()?, span)));
                self.0.expect(Token::Semicolon)?;
                continue;
            }
            self.0.expect(Token::Colon)?;
            let (label, node) = self.labelled(path != ["interval"])?;
            if matches!(node, Node::Term(_) | Node::Interval(_)) {
                self.0.expect(Token::Semicolon)?;
            }
            block.entries.push(Entry { key: path.join("."), label, node, span });
        }
        Ok(block)
    }

    fn labelled(&mut self, may_have_label: bool) -> Read<(Option<String>, Node)> {
        let mut label = None;
        if let (true, Some(Token::Name(name)), Some(Token::Colon)) = (may_have_label, self.0.peek(), self.0.peek_at(1))
        {
            self.0.position += 2;
            label = Some(name.to_owned());
        }
        let node = if self.0.peek() == Some(Token::OpenBrace) {
            Node::Block(self.block()?)
        } else if !self.0.take(Token::OpenBracket) {
            let mut terms = vec![self.term()?];
            while self.0.take(Token::Colon) {
                terms.push(self.term()?);
            }
            if terms.len() == 1 { Node::Term(terms.remove(0)) } else { Node::Interval(terms) }
        } else if self.0.take(Token::OpenBracket) {
            self.nested(Self::branches)?
        } else {
            Node::List(self.list(Token::CloseBracket, Self::term)?)
        };
        Ok((label, node))
    }

    fn branches(&mut self) -> Read<Node> {
        let span = self.0.span();
        let branches = self.list(Token::CloseBracket, |parser| parser.labelled(true))?;
        self.0.expect(Token::CloseBracket)?;
        if branches.is_empty() || branches.iter().any(|branch| matches!(branch.1, Node::Interval(_))) {
            return refuse(
                self.0.since(span),
                "branches are one or more values or named blocks; list the values of a range",
            );
        }
        Ok(Node::Branches(branches))
    }

    fn conditional(&mut self) -> Read<Statement> {
        let (span, mut arms) = (self.0.span(), Vec::new());
        self.0.expect(Token::Name("if"))?;
        let mut condition = self.operand()?;
        loop {
            let Block { entries, statements, .. } = self.block()?;
            if let Some(entry) = entries.first() {
                return refuse(entry.span, "a variable is declared outside `if`, and assigned with `=`");
            }
            arms.push((condition, statements.into_iter().map(|statement| statement.1).collect()));
            if !self.0.take_word("else") {
                return Ok(Statement::If(arms, span));
            }
            condition = if self.0.take_word("if") { self.operand()? } else { Term::Literal(Value::Truth(true)) };
        }
    }
}

//! GreatSPN's multisets, such as `2[x != y]<x, All - y> + <x++, y>[@[1] != c1]`.

use super::{Meaning, Reader};
use crate::import::cursor::{Infix, SUMS};
use crate::import::expr::{Expr, Kind};
use crate::import::graph::Node;
use crate::import::xml::Text;
use crate::import::{Read, refuse};
use crate::limits::Limit;
use crate::syntax::lexer::Token;

/// The most tokens that a filter is tried on.
const MOST_FILTERED: Limit = Limit::new(100_000, "tokens");

/// One term in a component of a tuple.
struct Item {
    is_subtracted: bool,
    colours: Expr,
    /// The same colours one by one, if they are known.
    listed: Option<Vec<Expr>>,
}

impl<'a> Reader<'a> {
    /// A marking or an inscription over some classes. Over none it is a number.
    pub(super) fn tokens(&mut self, text: Text<'a>, classes: &[usize]) -> Read<Expr> {
        if classes.is_empty() {
            return self.scalar(text, Kind::Whole);
        }
        self.parse(text, |reader| {
            reader.is_integral = true;
            reader.multiset(classes)
        })
    }

    fn multiset(&mut self, classes: &[usize]) -> Read<Expr> {
        self.nested(|reader| {
            let mut sum = reader.summand(classes)?;
            while let Some(is_subtracted) = reader.sign() {
                sum = sum.join(is_subtracted, reader.summand(classes)?);
            }
            Ok(sum)
        })
    }

    fn sign(&mut self) -> Option<bool> {
        [false, true].into_iter().find(|&is_minus| self.cursor.take(if is_minus { Token::Minus } else { Token::Plus }))
    }

    /// Whether the bracket that is next holds a multiset, and not a multiplicity.
    fn brackets_multiset(&self) -> bool {
        let mut depth = 0;
        let closer = (0..).map_while(|offset| self.cursor.peek_at(offset)).position(|token| {
            depth += i32::from(token == Token::OpenParen) - i32::from(token == Token::CloseParen);
            depth == 0
        });
        let after = closer.and_then(|closer| self.cursor.peek_at(closer + 1));
        self.cursor.peek() == Some(Token::OpenParen)
            && matches!(after, None | Some(Token::Plus | Token::Minus | Token::CloseParen))
    }

    fn summand(&mut self, classes: &[usize]) -> Read<Expr> {
        if self.brackets_multiset() {
            self.cursor.position += 1;
            let inner = self.multiset(classes)?;
            return self.cursor.expect(Token::CloseParen).map(|()| inner);
        } else if let Some(Token::Name(name)) = self.cursor.peek()
            && let Some(&Meaning::Multiset(value, domain)) = self.meanings.get(name)
        {
            let id = self.cursor.name()?;
            if self.domain(domain)?.1 != classes {
                return refuse(id.span, format!("`{name}` has other colours than this place"));
            }
            return self.tokens(value, classes).and_then(|tokens| self.out.copy(&tokens, id.span));
        }
        if self.cursor.peek() == Some(Token::Hash)
            && let (Some(Token::Name(name)), Some(own)) = (self.cursor.peek_at(1), &self.arc_place)
            && matches!(self.nodes.get(name), Some(Node::Place(place)) if place.name == *own)
        {
            self.cursor.position += 2;
            return Ok(Expr::all().repeated(Expr::name(own, Kind::Whole)));
        }
        let has_count = !matches!(self.cursor.peek(), Some(Token::Lt | Token::OpenBracket));
        let count = if has_count { self.expr_from(SUMS)? } else { 1.0.into() };
        let condition = self.bracketed_condition()?;
        self.cursor.expect(Token::Lt)?;
        let mut components = Vec::new();
        for (position, &class) in classes.iter().enumerate() {
            components.push(self.component(class)?);
            self.cursor.expect(if position + 1 == classes.len() { Token::Gt } else { Token::Comma })?;
        }
        let tokens = if self.cursor.peek() == Some(Token::OpenBracket) {
            self.filter(classes, components)?
        } else {
            let sum = |items: Vec<Item>| items.into_iter().map(|item| (item.is_subtracted, item.colours));
            Expr::tuple(components.into_iter().map(|items| signed_sum(sum(items))).collect())
        };
        let tokens = tokens.repeated(count);
        Ok(condition.into_iter().fold(tokens, Expr::only_if))
    }

    fn bracketed_condition(&mut self) -> Read<Option<Expr>> {
        if !self.cursor.take(Token::OpenBracket) {
            return Ok(None);
        }
        let condition = self.condition()?;
        self.cursor.expect(Token::CloseBracket).map(|()| Some(condition))
    }

    fn component(&mut self, class: usize) -> Read<Vec<Item>> {
        let (mut items, mut sign) = (Vec::new(), Some(false));
        while let Some(is_subtracted) = sign {
            let span = self.cursor.span();
            let (colours, listed) = match self.colour(Some(class))? {
                Some((_, other)) if other != class => {
                    let (found, wanted) = (self.classes[other].name, self.classes[class].name);
                    return refuse(span, format!("expected a colour of `{wanted}`, but this is one of `{found}`"));
                }
                Some((colour, _)) => (colour.clone(), Some(vec![colour])),
                None if self.cursor.take_word("Subclass") => {
                    let cases = self.subclass_of(class)?.into_iter();
                    (signed_sum(cases.map(|(holds, set)| (false, Expr::name(set, Kind::Whole).only_if(holds)))), None)
                }
                None => match (self.colour_set(class)?, &self.classes[class].parts) {
                    (Some((subclass, part)), parts) => (Expr::name(subclass, Kind::Whole), parts[part].clone()),
                    (None, parts) => {
                        (Expr::all(), parts.iter().cloned().collect::<Option<Vec<_>>>().map(|parts| parts.concat()))
                    }
                },
            };
            items.push(Item { is_subtracted, colours, listed });
            sign = self.sign();
        }
        Ok(items)
    }

    /// Writes out the tokens of a tuple, each under the filter that follows it.
    fn filter(&mut self, classes: &[usize], components: Vec<Vec<Item>>) -> Read<Expr> {
        let (span, start) = (self.cursor.span(), self.cursor.position);
        let mut tokens: Vec<(bool, Vec<Expr>)> = vec![(false, Vec::new())];
        for items in components {
            let mut colours = Vec::new();
            for Item { is_subtracted, listed, .. } in items {
                let Some(listed) = listed else {
                    return refuse(
                        span,
                        "a filter on all the colours of a class is supported only if their number is a small literal",
                    );
                };
                colours.extend(listed.into_iter().map(|colour| (is_subtracted, colour)));
            }
            MOST_FILTERED.check(tokens.len() * colours.len(), "this filter", span)?;
            let extended = |(sign, token): &(bool, Vec<Expr>), (other, colour): &(bool, Expr)| {
                (sign != other, token.iter().chain([colour]).cloned().collect())
            };
            tokens =
                tokens.iter().flat_map(|token| colours.iter().map(move |colour| extended(token, colour))).collect();
        }
        let mut terms = Vec::new();
        for (is_subtracted, token) in tokens {
            self.cursor.position = start;
            self.filtered = classes.iter().copied().zip(token.iter().cloned()).collect();
            let term = self.bracketed_condition()?.into_iter().fold(Expr::tuple(token), Expr::only_if);
            terms.push((is_subtracted, self.out.copy(&term, span)?));
        }
        self.filtered.clear();
        Ok(signed_sum(terms.into_iter()))
    }
}

/// The first term is never subtracted.
fn signed_sum(mut terms: impl Iterator<Item = (bool, Expr)>) -> Expr {
    let first = terms.next().map_or_else(Expr::none, |term| term.1);
    terms.fold(first, |sum, (is_subtracted, term)| sum.join(is_subtracted, term))
}

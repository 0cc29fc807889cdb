//! Colour classes, with their static subclasses and their products.
//!
//! A class such as `p{1..N}` becomes the integers from 1 to N, so that N can still be set.

use rustc_hash::FxHashMap;

use super::{Meaning, Reader};
use crate::import::cursor::Infix;
use crate::import::expr::{Expr, Kind, Op};
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};
use crate::source::Span;
use crate::syntax::lexer::Token;

/// The most colours that are written out one by one.
const MOST_LISTED: f64 = 10_000.0;

pub struct ColourClass<'a> {
    pub name: &'a str,
    /// Its colours by their names in the file, but for those of `ranges`.
    named: FxHashMap<String, Expr>,
    /// A prefix, and what to add to the number after it.
    ranges: Vec<(&'a str, Expr)>,
    /// The colours of each part, unless they depend on a constant or are too many.
    pub parts: Vec<Option<Vec<Expr>>>,
    /// The colour set of each part, if all have one.
    pub subclasses: Option<Vec<String>>,
    /// The least colour, if they are integers.
    pub first: Option<Expr>,
}

impl ColourClass<'_> {
    pub fn colour(&self, name: &str) -> Option<Expr> {
        let numbered = |(prefix, shift): &(&str, Expr)| {
            let number = name.strip_prefix(prefix)?.parse::<u32>().ok()?;
            Some(add(f64::from(number).into(), Op::Add, shift))
        };
        self.named.get(name).cloned().or_else(|| self.ranges.iter().find_map(numbered))
    }
}

enum Colours<'a> {
    Listed(Vec<&'a str>),
    Range(&'a str, Expr, Expr),
}

impl Colours<'_> {
    fn names(&self) -> Option<Vec<String>> {
        match self {
            Self::Listed(names) => Some(names.iter().map(|name| (*name).to_owned()).collect()),
            Self::Range(prefix, low, high) => {
                Some(numbers(low, high)?.map(|number| format!("{prefix}{number}")).collect())
            }
        }
    }
}

fn numbers(low: &Expr, high: &Expr) -> Option<std::ops::RangeInclusive<i32>> {
    let (low, high) = (low.literal()?, high.literal()?);
    (high - low < MOST_LISTED).then_some(low as i32..=high as i32)
}

/// A sum or a difference, worked out where it can be.
fn add(left: Expr, op: Op, right: &Expr) -> Expr {
    match (left.literal(), right.literal()) {
        (Some(a), Some(b)) => (if op == Op::Add { a + b } else { a - b }).into(),
        (_, Some(0.0)) => left,
        _ => left.op(op, right.clone()),
    }
}

impl<'a> Reader<'a> {
    pub(super) fn declare_classes(&mut self, mut classes: Vec<Element<'a>>) -> Read<()> {
        let is_product = |class: &Element<'_>| class.get("definition").is_some_and(|it| !it.text.contains('{'));
        classes.sort_by_key(is_product);
        for class in classes {
            let (id, definition) = (class.needs("name")?, class.needs("definition")?);
            let set = self.out.names.fresh(id.text);
            let components = self.parse(definition, |reader| match is_product(&class) {
                true => reader.product(&set, definition.span),
                false => reader.class(id.text, &set, definition.span).map(|class| vec![class]),
            })?;
            self.meanings.declare(id, Meaning::Domain(set, components))?;
        }
        Ok(())
    }

    fn product(&mut self, name: &str, span: Span) -> Read<Vec<usize>> {
        let (mut sets, mut classes) = (Vec::new(), Vec::new());
        while sets.is_empty() || self.cursor.take(Token::Star) {
            let id = self.cursor.name()?;
            let (set, components) = self.domain(id)?;
            let [class] = components[..] else { return refuse(span, "the components of a product are simple classes") };
            sets.push(set);
            classes.push(class);
        }
        self.out.product(name, &sets, span);
        Ok(classes)
    }

    /// Some colours, and the name of their subclass.
    fn part(&mut self) -> Read<(Colours<'a>, Option<Text<'a>>)> {
        let prefix = if self.cursor.peek() == Some(Token::OpenBrace) { "" } else { self.cursor.name()?.text };
        self.cursor.expect(Token::OpenBrace)?;
        let colours = if prefix.is_empty() && self.cursor.peek_at(1) != Some(Token::DotDot) {
            Colours::Listed(self.list(Token::CloseBrace, |reader| Ok(reader.cursor.name()?.text))?)
        } else {
            let low = self.expr()?;
            self.cursor.expect(Token::DotDot)?;
            let high = self.expr()?;
            self.cursor.expect(Token::CloseBrace)?;
            Colours::Range(prefix, low, high)
        };
        Ok((colours, self.cursor.take_word("is").then(|| self.cursor.name()).transpose()?))
    }

    fn class(&mut self, name: &'a str, set: &str, span: Span) -> Read<usize> {
        // Every set has an order here, which a class without one does not use.
        while ["ordered", "unordered", "circular", "enum", "agent"].iter().any(|word| self.cursor.take_word(word)) {}
        let mut parts = vec![self.part()?];
        while self.cursor.take(Token::Plus) {
            parts.push(self.part()?);
        }
        let mut class = ColourClass {
            name,
            named: FxHashMap::default(),
            ranges: Vec::new(),
            parts: Vec::new(),
            subclasses: None,
            first: None,
        };
        let mut subclasses = Vec::new();
        for (index, id) in parts.iter().enumerate().filter_map(|(index, part)| Some((index, part.1?))) {
            let subclass = self.out.names.fresh(id.text);
            self.meanings.declare(id, Meaning::Subclass(subclass.clone(), self.classes.len(), index))?;
            subclasses.push((index, subclass));
        }
        class.subclasses = match parts.len() {
            1 => Some(vec![set.to_owned()]),
            count => (subclasses.len() == count).then(|| subclasses.iter().map(|it| it.1.clone()).collect()),
        };
        let colours: Vec<Colours<'a>> = parts.into_iter().map(|part| part.0).collect();
        let is_range = matches!(colours[..], [Colours::Range(..)]);
        match colours
            .iter()
            .map(Colours::names)
            .collect::<Option<Vec<_>>>()
            .filter(|_| !is_range && colours.len() <= 100)
        {
            Some(names) => {
                let labels: Vec<Vec<String>> =
                    names.iter().map(|part| part.iter().map(|it| self.out.names.fresh(it)).collect()).collect();
                self.out.enumeration(set, &labels.concat(), span);
                subclasses.iter().for_each(|(index, subclass)| self.out.enumeration(subclass, &labels[*index], span));
                let colour = |label: &String| Expr::name(label, Kind::Whole);
                class.named.extend(names.into_iter().flatten().zip(labels.iter().flatten().map(colour)));
                class.parts.extend(labels.iter().map(|part| Some(part.iter().map(colour).collect())));
            }
            None => {
                let ends = self.number_colours(colours, &mut class, span)?;
                self.out.range(set, &ends[0].0, &ends[ends.len() - 1].1, span);
                subclasses
                    .iter()
                    .for_each(|(index, subclass)| self.out.range(subclass, &ends[*index].0, &ends[*index].1, span));
                let listed =
                    |(low, high): &(Expr, Expr)| Some(numbers(low, high)?.map(|x| f64::from(x).into()).collect());
                class.parts.extend(ends.iter().take(100).map(listed).chain(std::iter::repeat(None)).take(ends.len()));
                class.first = Some(ends[0].0.clone());
            }
        }
        self.classes.push(class);
        Ok(self.classes.len() - 1)
    }

    /// Numbers the colours of each part on from those of the last, and returns the ends of each.
    fn number_colours(
        &mut self,
        parts: Vec<Colours<'a>>,
        class: &mut ColourClass<'a>,
        span: Span,
    ) -> Read<Vec<(Expr, Expr)>> {
        let mut ends: Vec<(Expr, Expr)> = Vec::new();
        for part in parts {
            let (low, high) = match &part {
                Colours::Listed(names) => (1.0.into(), (names.len() as f64).into()),
                Colours::Range(_, low, high) => (low.clone(), high.clone()),
            };
            let shift = match ends.last() {
                Some((_, last)) => add(self.out.copy(last, span)?, Op::Add, &add(1.0.into(), Op::Sub, &low)),
                None => 0.0.into(),
            };
            ends.push((add(low, Op::Add, &shift), add(high, Op::Add, &shift)));
            match part {
                Colours::Range(prefix, ..) => class.ranges.push((prefix, shift)),
                Colours::Listed(names) => {
                    class.named.extend(
                        names
                            .into_iter()
                            .zip(1..)
                            .map(|(it, n)| (it.to_owned(), add(f64::from(n).into(), Op::Add, &shift))),
                    );
                }
            }
        }
        Ok(ends)
    }
}

//! Multisets of colours, which are expanded into lists of terms.

use tallow_runtime::net::Binary;

use super::expr::Context;
use super::{Checked, Checker};
use crate::coloured::sets::SetId;
use crate::coloured::term::Term;
use crate::coloured::{Part, Tokens, Type};
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, Operator};

impl Tokens {
    pub(super) fn new(count: Term, colour: Vec<Part>) -> Self {
        Self { condition: None, count, colour, subtracted: false }
    }

    fn restrict(&mut self, condition: Term) {
        let conditions = [condition].into_iter().chain(self.condition.take().map(|earlier| *earlier));
        self.condition = Some(Box::new(Term::all(conditions)));
    }

    fn scale(&mut self, factor: Term) {
        self.count = match (factor, std::mem::replace(&mut self.count, Term::TRUE)) {
            (Term::Number(1.0), count) | (count, Term::Number(1.0)) => count,
            (factor, count) => Term::binary(Binary::Mul, factor, count),
        };
    }

    fn size(&self) -> usize {
        let colour = self.colour.iter().map(|part| if let Part::One(term) = part { term.size() } else { 1 });
        self.condition.as_deref().map_or(0, Term::size) + self.count.size() + colour.sum::<usize>()
    }
}

/// The terms of a sum or difference of multisets, and whether each is subtracted.
pub(super) fn summands<'e, 'a>(expr: &'e Expr<'a>) -> Vec<(bool, &'e Expr<'a>)> {
    match &expr.kind {
        ExprKind::Chain(links) if links[0].0 == Operator::With => {
            links.iter().map(|(operator, operand)| (*operator == Operator::Without, operand)).collect()
        }
        _ => vec![(false, expr)],
    }
}

impl<'a> Checker<'a, '_> {
    /// The tokens of a place or an arc: a multiset over `set`, or a number if there is none. `counts` is the context
    /// of that number and of multiplicities.
    pub(super) fn multiset(&mut self, expr: &Expr<'a>, set: Option<SetId>, counts: Context) -> Checked<Vec<Tokens>> {
        match (&expr.kind, set) {
            (ExprKind::Chain(links), _) if links[0].0 == Operator::With => {
                let sums = self.each(summands(expr), |checker, (subtracted, operand)| {
                    let mut terms = checker.multiset(operand, set, counts)?;
                    terms.iter_mut().for_each(|term| term.subtracted ^= subtracted);
                    Ok(terms)
                })?;
                Ok(sums.into_iter().flatten().collect())
            }
            (ExprKind::Binary(Operator::When, operands), _) => {
                let (condition, terms) =
                    (self.predicate(&operands[0], "a predicate"), self.multiset(&operands[1], set, counts));
                self.distribute(condition?, terms?, Tokens::restrict, expr.span)
            }
            (ExprKind::Binary(Operator::Times, operands), Some(_)) => {
                let (factor, terms) = (self.number(&operands[0], counts), self.multiset(&operands[1], set, counts));
                self.distribute(factor?, terms?, Tokens::scale, expr.span)
            }
            (ExprKind::Binary(Operator::Times, _), None) => {
                self.fail_with_note(expr.span, "this place has no colours", "give the number of tokens alone")
            }
            (_, None) => {
                let mut count = self.number(expr, counts)?;
                self.shape_colours(&mut count);
                Ok(vec![Tokens::new(count, Vec::new())])
            }
            (_, Some(set)) if self.is_all(expr) => Ok(vec![Tokens::new(Term::TRUE, vec![Part::All(set)])]),
            (&ExprKind::Name(name), Some(set)) if self.part_named(name, set).is_some() => {
                Ok(vec![Tokens::new(Term::TRUE, self.part_named(name, set).map(Part::All).into_iter().collect())])
            }
            (ExprKind::Tuple(items), Some(set)) if items.len() == self.net.sets[set].components.len() => {
                let components = self.net.sets[set].components.clone();
                let factors = self.each(items.iter().zip(components), |checker, (item, component)| {
                    checker.multiset(item, Some(component), counts)
                })?;
                let unit = vec![Tokens::new(Term::TRUE, Vec::new())];
                factors.iter().try_fold(unit, |left, right| self.product(&left, right, expr.span))
            }
            (_, Some(set)) => {
                let colour = self.typed(expr, Type::Set(set), Context::colour("a colour"))?;
                Ok(vec![Tokens::new(Term::TRUE, colour.into_iter().map(|term| Part::One(self.shape(term))).collect())])
            }
        }
    }

    /// The colour set with this name, if it can stand for all its colours in a multiset over `set`.
    fn part_named(&self, name: &str, set: SetId) -> Option<SetId> {
        let part = *self.net.sets.named.get(name).filter(|_| !self.values.contains_key(name))?;
        let [a, b] = [part, set].map(|set| self.slots(Type::Set(set), &mut 0));
        self.comparable(&a, &b).then_some(part)
    }

    fn is_all(&self, expr: &Expr<'a>) -> bool {
        match &expr.kind {
            ExprKind::Name(word @ ("all" | "All")) => !self.values.contains_key(word),
            ExprKind::Call(name, arguments) => matches!(name.text, "all" | "All") && arguments.is_empty(),
            _ => false,
        }
    }

    fn distribute(
        &mut self,
        mut term: Term,
        mut over: Vec<Tokens>,
        apply: fn(&mut Tokens, Term),
        span: Span,
    ) -> Checked<Vec<Tokens>> {
        self.shape_colours(&mut term);
        self.charge(term.size() * (over.len() - 1), span)?;
        over.iter_mut().for_each(|tokens| apply(tokens, term.clone()));
        Ok(over)
    }

    /// Each way to follow a colour of `left` with one of `right`.
    fn product(&mut self, left: &[Tokens], right: &[Tokens], span: Span) -> Checked<Vec<Tokens>> {
        let copies = |of: &[Tokens], times: usize| of.iter().map(Tokens::size).sum::<usize>() * (times - 1);
        self.charge(copies(left, right.len()) + copies(right, left.len()), span)?;
        let pairs = left.iter().flat_map(|first| right.iter().map(move |second| (first.clone(), second.clone())));
        let joined = pairs.map(|(mut first, second)| {
            first.colour.extend(second.colour);
            first.scale(second.count);
            first.subtracted ^= second.subtracted;
            second.condition.into_iter().for_each(|condition| first.restrict(*condition));
            first
        });
        Ok(joined.collect())
    }
}

//! What the grammar builds its trees with. No tree gets deeper than the nesting limit, not even to be dropped.

use super::errors::{nesting_limit, too_deep};
use super::tree::{
    Constant, Expr, ExprKind, Function, Name, Operator, Place, Set, SetDeclaration, SetKind, Transition, Typed,
};
use crate::diagnostic::Diagnostic;
use crate::source::Span;

pub enum Statement<'a> {
    ValueSets(Vec<Name<'a>>),
    Constant(Constant<'a>),
    Set(SetDeclaration<'a>),
    Variables(Vec<Typed<'a>>),
    Function(Function<'a>),
    Place(Place<'a>),
    Transition(Transition<'a>),
    Expr(Expr<'a>),
}

pub(super) type Built<T> = Result<T, Diagnostic>;

fn within_limit(below: u16, span: Span) -> Built<u16> {
    if usize::from(below) < nesting_limit() { Ok(below + 1) } else { Err(too_deep(span)) }
}

pub(super) fn leaf(start: u32, kind: ExprKind<'_>, end: u32) -> Expr<'_> {
    Expr { kind, span: Span::new(start, end), parenthesised: false, depth: 0 }
}

pub(super) fn node(start: u32, kind: ExprKind<'_>, end: u32) -> Built<Expr<'_>> {
    let mut expr = leaf(start, kind, end);
    let mut below = 0;
    expr.for_each_operand(&mut |operand| below = operand.depth.max(below));
    expr.depth = within_limit(below, expr.span)?;
    Ok(expr)
}

pub(super) fn binary<'a>(left: Expr<'a>, operator: Operator, right: Expr<'a>) -> Built<Expr<'a>> {
    let Span { start, end } = left.span.to(right.span);
    node(start, ExprKind::Binary(operator, Box::new([left, right])), end)
}

pub(super) fn chain<'a>(mut left: Expr<'a>, operator: Operator, right: Expr<'a>) -> Built<Expr<'a>> {
    let first = match operator {
        Operator::Sub => Operator::Add,
        Operator::Without => Operator::With,
        _ => operator,
    };
    let span = left.span.to(right.span);
    match &mut left.kind {
        ExprKind::Chain(links) if links[0].0 == first => {
            let depth = left.depth.max(within_limit(right.depth, span)?);
            links.push((operator, right));
            Ok(Expr { kind: left.kind, span, parenthesised: false, depth })
        }
        _ => node(span.start, ExprKind::Chain(vec![(first, left), (operator, right)]), span.end),
    }
}

/// One expression in parentheses, or a tuple of several.
pub(super) fn group(start: u32, mut items: Vec<Expr<'_>>, end: u32) -> Built<Expr<'_>> {
    if items.len() > 1 {
        return node(start, ExprKind::Tuple(items), end);
    }
    Ok(Expr { span: Span::new(start, end), parenthesised: true, ..items.remove(0) })
}

pub(super) fn set(start: u32, kind: SetKind<'_>, end: u32) -> Built<Set<'_>> {
    let below = match &kind {
        SetKind::Product(_, sets) | SetKind::Union(sets) => sets.iter().map(|set| set.depth).max().unwrap_or(0),
        SetKind::Subset(base, _) => base.depth,
        SetKind::List(_) | SetKind::Named(_) => 0,
    };
    let span = Span::new(start, end);
    Ok(Set { kind, span, depth: within_limit(below, span)? })
}

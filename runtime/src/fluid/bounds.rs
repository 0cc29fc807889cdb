//! Bounds on an expression over a part of a solver's step.
//!
//! Interval arithmetic cannot see that `a + b` stands still while both move. So each weighted sum of levels gets a
//! polynomial of its own, and stands in the expression as one more entry after those of the state.

use super::layout::{Layout, Shape};
use super::solver::Piece;
use super::switch::Instant;
use crate::engine::interval::Interval;
use crate::net::Expr;

/// Puts such entries in place of the largest sums of an expression, which are added to `sums`.
pub fn outline(layout: &Layout, expr: &Expr, sums: &mut Vec<Expr>) -> Expr {
    let mut moving = 0;
    expr.for_each_place(&mut |entry| moving += usize::from(layout.shapes[entry as usize] != Shape::Still));
    if moving > 1 && layout.shape(expr) == Shape::Straight {
        sums.push(expr.clone());
        return Expr::Place((layout.shapes.len() + sums.len() - 1) as u32);
    }
    let mut outlined = expr.clone();
    outlined.operands_mut().iter_mut().for_each(|operand| *operand = outline(layout, operand, sums));
    outlined
}

/// Adds the piece of each sum to those of the entries that move. `state` is that at the start of the step.
pub fn add_sums(layout: &Layout, pieces: &mut Vec<Piece>, state: &[f64], slopes: &mut [f64]) {
    let first = pieces.len();
    pieces.resize(first + layout.sums.len(), Piece::default());
    // A sum's coefficient is its slope, if the entries move by their own coefficients.
    for term in (1..5).filter(|_| !layout.sums.is_empty()) {
        layout.moving.iter().zip(&*pieces).for_each(|(&entry, piece)| slopes[entry] = piece.0[term]);
        for (piece, sum) in pieces[first..].iter_mut().zip(&layout.sums) {
            let reading = Instant { model: &layout.model, state, slopes }.read(sum);
            (piece.0[0], piece.0[term]) = (reading.value, reading.slope);
        }
    }
}

/// Sets the ranges of the entries that move, and of any sums, between two shares of a step.
pub fn spread(layout: &Layout, pieces: &[Piece], from: f64, to: f64, ranges: &mut [[f64; 2]]) {
    let entries = layout.moving.iter().copied().chain(layout.shapes.len()..);
    entries.zip(pieces).for_each(|(entry, piece)| ranges[entry] = piece.range(from, to));
}

/// Bounds an expression with no call in it, from a range for each entry.
pub fn bound(layout: &Layout, expr: &Expr, ranges: &[[f64; 2]]) -> Interval {
    Interval::of(expr, &|leaf| {
        let (mut low, mut high) = (0.0, 0.0);
        leaf.for_each_place(&mut |entry| {
            (low, high) = (low + ranges[entry as usize][0], high + ranges[entry as usize][1])
        });
        match *leaf {
            Expr::Constant(index) => Interval::point(layout.model.constants()[index as usize]),
            _ => Interval::new(low, high),
        }
    })
}

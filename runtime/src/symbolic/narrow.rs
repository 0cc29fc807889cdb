//! Works back from the value that an expression must have to the colours that one of its slots can have.

use super::scene::Scene;
use super::value::Pattern;
use crate::engine::interval::Interval;
use crate::net::tokens::{Call, Transition};
use crate::net::{Binary, Expr, Unary};

/// The least value and the greatest.
type Span = [f64; 2];

const ALL: Span = [f64::NEG_INFINITY, f64::INFINITY];
const EMPTY: Span = [f64::INFINITY, f64::NEG_INFINITY];

fn meet(a: Span, b: Span) -> Span {
    Some([a[0].max(b[0]), a[1].min(b[1])]).filter(|[low, high]| low <= high).unwrap_or(EMPTY)
}

fn hull(a: Span, b: Span) -> Span {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// A span that was computed from numbers as large as `scale`, with room for their rounding.
fn padded([low, high]: Span, scale: Span) -> Span {
    let pad = |end: f64| 8.0 * f64::EPSILON * (1.0 + end.abs() + scale[0].abs().max(scale[1].abs()));
    meet([low - pad(low), high + pad(high)], ALL)
}

pub struct Narrowing<'a> {
    pub scene: &'a Scene<'a>,
    pub transition: &'a Transition,
    pub seed: &'a Pattern,
    pub slot: usize,
}

impl Narrowing<'_> {
    /// A range with all the named colours of the slot for which the guard can hold.
    pub fn by_guard(&self) -> (i64, i64) {
        let tests = self.transition.guard.iter().filter(|(_, reads)| reads >> self.slot & 1 == 1);
        self.colours(tests.fold(ALL, |span, (test, _)| meet(span, self.span(test, [1.0; 2]))))
    }

    /// The same, for an expression to give a colour.
    pub fn by_colour(&self, expr: &Expr, colour: i64) -> (i64, i64) {
        self.colours(self.span(expr, [colour as f64; 2]))
    }

    fn ends(&self, slot: usize) -> Span {
        let named = self.seed.get(slot).filter(|_| self.seed.named >> slot & 1 == 1);
        named.map_or_else(|| self.scene.program.sets[self.transition.slots[slot] as usize].ends(), |x| [x as f64; 2])
    }

    fn colours(&self, span: Span) -> (i64, i64) {
        let [low, high] = meet(span, self.ends(self.slot));
        if low > high {
            return (1, 0);
        }
        let (first, last) = (low as i64, high as i64);
        (first + i64::from((first as f64) < low), last - i64::from(last as f64 > high))
    }

    fn bounds(&self, expr: &Expr) -> Span {
        let leaf = |leaf: &Expr| {
            let [low, high] = match leaf {
                Expr::Place(slot) => self.ends(*slot as usize),
                Expr::Call(call, xs) => match (&self.scene.program.calls[*call as usize], xs.first()) {
                    (Call::Same(..) | Call::Contains(_), _) => [0.0, 1.0],
                    (_, x) => match x.map(|x| self.bounds(x)) {
                        Some([low, high]) if low == high => [self.scene.of_colours(*call, low, &self.seed.values); 2],
                        _ => ALL,
                    },
                },
                _ => ALL,
            };
            Interval::new(low, high)
        };
        let Interval { low, high, .. } = Interval::of(expr, &(&leaf as &dyn Fn(&Expr) -> Interval));
        [low, high]
    }

    /// The values of the slot for which an expression can lie in `wanted`.
    fn span(&self, expr: &Expr, wanted: Span) -> Span {
        let [low, high] = wanted;
        if low > high {
            return EMPTY;
        }
        let (is_true, calls) = (low > 0.0, &self.scene.program.calls);
        match expr {
            Expr::Place(slot) if *slot as usize == self.slot => wanted,
            Expr::Fold(Binary::And, xs) if is_true => {
                let narrower = |span: Span, x| if span == EMPTY { span } else { meet(span, self.span(x, [1.0; 2])) };
                xs.iter().fold(ALL, narrower)
            }
            Expr::Fold(Binary::Or, xs) if is_true => {
                xs.iter().fold(EMPTY, |span, x| hull(span, self.span(x, [1.0; 2])))
            }
            Expr::Select(xs) => {
                hull(meet(self.span(&xs[0], [1.0; 2]), self.span(&xs[1], wanted)), self.span(&xs[2], wanted))
            }
            Expr::Unary(Unary::Neg, x) => self.span(x, [-high, -low]),
            Expr::Unary(Unary::Abs, x) => self.span(x, [-high, high]),
            Expr::Unary(Unary::Sqrt, x) => self.span(x, padded([0.0, high * high], [0.0; 2])),
            Expr::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc, x) => self.span(x, [low - 1.0, high + 1.0]),
            Expr::Binary(op, xs) => self.binary(*op, xs, wanted),
            Expr::Call(call, xs) => match calls[*call as usize] {
                Call::Shift(set, by) if high - low < 1.0 => self.span(
                    &xs[0],
                    Some([self.scene.shift(set, -by, high.floor()); 2]).filter(|x| !x[0].is_nan()).unwrap_or(EMPTY),
                ),
                Call::Same(a, b) if is_true => {
                    let (a, b) = (usize::from(a), usize::from(b));
                    let both = meet(self.ends(a), self.ends(b));
                    if both == EMPTY || a == self.slot || b == self.slot { both } else { ALL }
                }
                _ => ALL,
            },
            Expr::Number(_) | Expr::Place(_) if meet(self.bounds(expr), wanted) == EMPTY => EMPTY,
            _ => ALL,
        }
    }

    fn binary(&self, op: Binary, [left, right]: &[Expr; 2], wanted: Span) -> Span {
        let ([low, high], a, b) = (wanted, self.bounds(left), self.bounds(right));
        let scale = hull(a, b);
        let root = || padded([-high.max(0.0).sqrt(), high.max(0.0).sqrt()], [0.0; 2]);
        let scaled = |x: f64, y: f64| padded([x.min(y), x.max(y)], [0.0; 2]);
        let factor = |span: Span| Some(span[0]).filter(|&x| x == span[1] && x.is_normal());
        let (for_left, for_right) = match op {
            Binary::Eq if low > 0.0 => (b, a),
            Binary::Lt | Binary::Le if low > 0.0 => ([ALL[0], b[1]], [a[0], ALL[1]]),
            Binary::Gt | Binary::Ge if low > 0.0 => ([b[0], ALL[1]], [ALL[0], a[1]]),
            Binary::Add => (padded([low - b[1], high - b[0]], scale), padded([low - a[1], high - a[0]], scale)),
            Binary::Sub => (padded([low + b[0], high + b[1]], scale), padded([a[0] - high, a[1] - low], scale)),
            Binary::Mul if left == right => (root(), ALL),
            Binary::Pow if b == [2.0; 2] => (root(), ALL),
            Binary::Mul => {
                let quotient = |span: Span| factor(span).map_or(ALL, |k| scaled(low / k, high / k));
                (quotient(b), quotient(a))
            }
            Binary::Div => (factor(b).map_or(ALL, |k| scaled(low * k, high * k)), ALL),
            Binary::Max => ([ALL[0], high], [ALL[0], high]),
            Binary::Rem if a[0] >= 0.0 && a[1].is_finite() && factor(b).is_some_and(|n| n > 0.0) => {
                let (n, [least, most]) = (b[0], a.map(|end| end % b[0]));
                let first = a[0] - least + low + if least > high { n } else { 0.0 };
                let last = a[1] - most + high - if most < low { n } else { 0.0 };
                (padded([first, last], scale), ALL)
            }
            _ => return ALL,
        };
        let side = |x: &Expr, wanted: Span| if wanted == ALL { ALL } else { self.span(x, wanted) };
        meet(side(left, for_left), side(right, for_right))
    }
}

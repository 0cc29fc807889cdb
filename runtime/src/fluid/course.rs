//! The course of any expression within a stay, for a watcher that the engine's switches cannot serve.
//!
//! The stay is taken in pieces, which end where a comparison, a minimum or the like turns. On a piece an expression is
//! interpolated at ever more points, until two further ones agree. So a polynomial in the levels is found exactly.

use super::curved::END_OF_TIME;
use super::polynomial::{MOST_TERMS, Polynomial};
use super::straight::TIME_ERROR;
use super::switch::{CLOSE, Reading};
use crate::model::Model;
use crate::net::{Binary, Expr, Unary};
use crate::watch::{Motion, Stay};

/// Chebyshev's points as shares of a piece, each far from those before it. None is at an end, where a value may jump.
const NODES: [f64; MOST_TERMS] =
    [0.00428, 0.99572, 0.43474, 0.80438, 0.19562, 0.69134, 0.10332, 0.96194, 0.30866, 0.89668, 0.03806, 0.56526];
/// A run is given up after this many pieces of one stay.
const MOST_PIECES: u32 = 200_000;
/// A piece is at most this many times as long as the time before it, since its noise follows its largest values.
const GROWTH: f64 = 64.0;
/// A stay that lasts for ever is followed to this multiple of its start, and then as long as something draws near.
const FAR: f64 = 1e6;

/// Reads a call, or a place that the state does not have, at a time. It gets the reader of the state's own entries.
pub type Extra<'a> = &'a dyn Fn(&Expr, f64, &dyn Fn(u32) -> Option<Reading>) -> Reading;

/// What expressions are read from.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub model: &'a Model,
    pub motion: &'a dyn Motion,
    pub extra: Extra<'a>,
}

/// The piece has been cut short, so all that was found on it has to be found again.
pub struct Shortened;

#[derive(Default)]
pub struct Course {
    /// The ends of the piece.
    pub from: f64,
    pub to: f64,
    stay: [f64; 2],
    /// The length that the piece had at first, and the most that the next may have.
    reach: f64,
    stride: f64,
    pieces: u32,
    /// Whether something that matters would happen after the piece, if all went on as it does.
    draws_near: bool,
    /// The nodes that have been visited, each with its state.
    times: Vec<f64>,
    states: [Vec<f64>; MOST_TERMS],
    /// The largest size that each gauge has had under the solver. A drift that dies away keeps its old noise.
    scales: Vec<f64>,
}

impl Course {
    /// Forgets the last run.
    pub fn restart(&mut self) {
        self.scales.clear();
    }

    pub fn begin(&mut self, stay: &Stay<'_>) {
        (self.stay, self.stride, self.pieces) = ([stay.from, stay.to], f64::INFINITY, 0);
    }

    /// Starts a piece. Returns `false` if the stay has had too many.
    pub fn open(&mut self, from: f64) -> bool {
        self.stride *= 2.0;
        self.reach = (self.stay[1] - from).min((GROWTH * from).max(1.0));
        let length = self.reach.min(self.stride);
        (self.from, self.pieces) = (from, self.pieces + 1);
        _ = self.shorten(if length >= self.stay[1] - from { self.stay[1] } else { (from + length).min(self.stay[1]) });
        self.pieces <= MOST_PIECES
    }

    fn shorten(&mut self, to: f64) -> Shortened {
        (self.to, self.draws_near) = (to, false);
        self.times.clear();
        Shortened
    }

    fn is_far(&self) -> bool {
        self.stay[1].is_infinite() && self.to >= FAR * self.stay[0].max(1.0)
    }

    /// Whether the stay goes on for ever after this piece, with nothing more to see.
    pub fn is_spent(&self) -> bool {
        self.is_far() && (!self.draws_near || self.to > END_OF_TIME)
    }

    /// Notes a time at which something may happen.
    pub fn expect(&mut self, time: f64) {
        self.draws_near |= time >= self.to && time.is_finite();
    }

    pub fn follow(&mut self, source: Source<'_>, expr: &Expr) -> Result<Polynomial, Shortened> {
        self.find_kinks(source, expr)?;
        self.fit(source, Binary::Sub, expr, &Expr::ZERO)
    }

    /// The first side less the second.
    pub fn compare(&mut self, source: Source<'_>, [a, b]: &[Expr; 2]) -> Result<Polynomial, Shortened> {
        self.find_kinks(source, a)?;
        self.find_kinks(source, b)?;
        self.gap(source, a, b)
    }

    /// Ends the piece where a quantity first comes to a whole number.
    pub fn end_at_whole(&mut self, quantity: &Polynomial) -> Result<(), Shortened> {
        self.draws_near |= quantity.as_constant().is_none();
        quantity.first_whole(self.from, self.to).map_or(Ok(()), |time| Err(self.shorten(time)))
    }

    fn gap(&mut self, source: Source<'_>, a: &Expr, b: &Expr) -> Result<Polynomial, Shortened> {
        let gap = self.fit(source, Binary::Sub, a, b)?;
        if self.is_far() && gap.as_constant().is_none() {
            self.draws_near |= gap.above(0.0, self.to) == 0.0 || !gap.roots(self.to, self.to * 1e20).is_empty();
        }
        Ok(gap)
    }

    fn end_at_meeting(&mut self, source: Source<'_>, a: &Expr, b: &Expr) -> Result<(), Shortened> {
        self.gap(source, a, b)?.roots(self.from, self.to).first().map_or(Ok(()), |&time| Err(self.shorten(time)))
    }

    /// Ends the piece at the first jump or kink of an expression.
    fn find_kinks(&mut self, source: Source<'_>, expr: &Expr) -> Result<(), Shortened> {
        use Binary::{Div, Eq, Ge, Gt, Le, Lt, Max, Min, Ne, Rem};
        if let Expr::Select(parts) = expr {
            self.find_kinks(source, &parts[0])?;
            let holds = self.read(source, &parts[0], 0).value != 0.0;
            return self.find_kinks(source, &parts[if holds { 1 } else { 2 }]);
        }
        let operands = expr.operands();
        operands.iter().try_for_each(|operand| self.find_kinks(source, operand))?;
        match expr {
            Expr::Unary(Unary::Abs, x) => self.end_at_meeting(source, x, &Expr::ZERO),
            Expr::Binary(Lt | Le | Gt | Ge | Eq | Ne, sides) => self.end_at_meeting(source, &sides[0], &sides[1]),
            Expr::Binary(Min | Max, _) | Expr::Fold(Min | Max, _) => {
                let best = self.read(source, expr, 0).value;
                let leader = operands.iter().position(|x| self.read(source, x, 0).value == best).unwrap_or(0);
                let mut rivals = operands[..leader].iter().chain(&operands[leader + 1..]);
                rivals.try_for_each(|rival| self.end_at_meeting(source, &operands[leader], rival))
            }
            Expr::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc, _) | Expr::Binary(Rem, _) => {
                let steps = self.fit(source, Div, &operands[0], operands.get(1).unwrap_or(&Expr::ONE))?;
                self.end_at_whole(&steps)
            }
            _ => Ok(()),
        }
    }

    /// Whether the piece is too short for its nodes to differ.
    fn is_instant(&self) -> bool {
        self.to - self.from <= 128.0 * TIME_ERROR * self.to + 1e-300
    }

    /// Interpolates `a op b`, which is smooth. Where that fails, the piece is halved.
    fn fit(&mut self, source: Source<'_>, op: Binary, a: &Expr, b: &Expr) -> Result<Polynomial, Shortened> {
        let read =
            |course: &mut Self, node| Reading::binary(op, course.read(source, a, node), course.read(source, b, node));
        let first = read(self, 0);
        let mut fitted = Polynomial::constant(first.value, [self.from, self.to]);
        let finite = |size: f64| if size.is_finite() { size } else { 0.0 };
        fitted.noise = 2.0 * CLOSE * finite(first.size);
        if self.is_instant() {
            return Ok(fitted);
        }
        // A short piece may be rougher, which bounds the work near a singularity.
        let leeway = self.reach / (self.to - self.from) / 2.0;
        let mut candidate: Option<Polynomial> = None;
        for node in 1..NODES.len() {
            let (Reading { value, size, .. }, time) = (read(self, node), self.times[node]);
            fitted.noise = fitted.noise.max(2.0 * CLOSE * finite(size));
            let expected = fitted.at(time);
            let agrees = (value - expected).abs() <= leeway * fitted.noise
                || value == expected
                || value.is_nan() && first.value.is_nan();
            if let Some(mut found) = candidate.filter(|_| agrees) {
                found.noise = fitted.noise;
                return Ok(found);
            }
            candidate = agrees.then_some(fitted);
            if value.is_finite() && first.value.is_finite() {
                fitted.fit(&self.times[..node], time, value);
            } else if !agrees {
                break;
            }
        }
        self.stride = (self.to - self.from) / 2.0;
        Err(self.shorten(self.from + self.stride))
    }

    /// An expression at a node. Its size allows for the rounding of the time.
    fn read(&mut self, source: Source<'_>, expr: &Expr, node: usize) -> Reading {
        let places = source.model.net().place_count();
        if node == self.times.len() {
            let time = if self.is_instant() { self.from } else { self.from + NODES[node] * (self.to - self.from) };
            self.times.push(time);
            source.motion.state_at(time, &mut self.states[node]);
            if source.motion.is_curved() {
                self.scales.resize(self.states[node].len() - places, 0.0);
                self.scales
                    .iter_mut()
                    .zip(&self.states[node][places..])
                    .for_each(|(scale, x)| *scale = scale.max(x.abs()));
            }
        }
        let (time, state, slopes) = (self.times[node], &self.states[node], source.motion.slopes());
        let entry = |entry: u32| {
            let value = *state.get(entry as usize)?;
            let scale = (entry as usize).checked_sub(places).and_then(|gauge| self.scales.get(gauge));
            Some(Reading { value, slope: slopes[entry as usize], size: value.abs().max(scale.copied().unwrap_or(0.0)) })
        };
        Reading::of(expr, &|leaf| {
            let Reading { value, slope, size } = match *leaf {
                Expr::Constant(index) => Reading::fixed(source.model.constants()[index as usize]),
                Expr::Time => Reading::fixed(time),
                Expr::Place(place) => entry(place).unwrap_or_else(|| (source.extra)(leaf, time, &entry)),
                _ => (source.extra)(leaf, time, &entry),
            };
            Reading { value, slope: 0.0, size: size + slope.abs() * time * (TIME_ERROR / CLOSE) }
        })
    }
}

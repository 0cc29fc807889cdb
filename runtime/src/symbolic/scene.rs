//! The net with its present marking, and expressions over colours in it.

use super::Flawed;
use super::marking::Marking;
use super::touch::Touch;
use super::value::{Colours, Pattern, WIDTH, anonymous, group_of, subclass_of};
use crate::model::Model;
use crate::net::Expr;
use crate::net::tokens::{Call, Part, Program, Term};

/// The operators of expressions over colours. Their value is NaN where it is undefined, as in the compiler.
pub mod strict {
    use crate::net::{Binary, Unary};

    #[inline(always)]
    fn defined(x: f64) -> f64 {
        if x.is_finite() { x } else { f64::NAN }
    }

    #[inline(always)]
    pub fn unary(op: Unary, x: f64) -> f64 {
        if x.is_nan() { x } else { defined(op.apply(x)) }
    }

    #[inline(always)]
    pub fn binary(op: Binary, a: f64, b: f64) -> f64 {
        if a.is_nan() || b.is_nan() { f64::NAN } else { defined(op.apply(a, b)) }
    }

    /// One step of a fold. A false operand decides a conjunction, and a true one a disjunction.
    #[inline(always)]
    pub fn join(op: Binary, a: f64, b: f64) -> f64 {
        match op {
            Binary::And if a == 0.0 || b == 0.0 => 0.0,
            Binary::Or if a == 1.0 || b == 1.0 => 1.0,
            _ => binary(op, a, b),
        }
    }

    #[inline(always)]
    pub fn select(condition: f64, then: f64, otherwise: f64) -> f64 {
        match truth(condition) {
            Some(true) => then,
            Some(false) => otherwise,
            None => condition,
        }
    }

    #[inline(always)]
    pub fn truth(x: f64) -> Option<bool> {
        (!x.is_nan()).then_some(x != 0.0)
    }
}

pub struct Scene<'a> {
    pub(super) model: &'a Model,
    pub(super) program: &'a Program,
    pub(super) marking: &'a Marking,
    pub time: f64,
}

impl Scene<'_> {
    #[inline(always)]
    pub fn constant(&self, index: usize) -> f64 {
        self.model.constants()[index]
    }

    #[inline(always)]
    pub fn total(&self, place: u32) -> f64 {
        self.marking.totals[place as usize]
    }

    /// The tokens of a colour, which may have chosen members.
    #[inline(always)]
    pub fn touch(&self, place: u32, colour: &Colours) -> Touch {
        let mut colour = *colour;
        colour.iter_mut().for_each(|value| *value = anonymous(*value));
        let row = self.marking.tokens.table.find(place, &colour);
        Touch::new(place, row, colour, self.marking.count(row))
    }

    /// A colour that behaves like a value. That of a member whose subclass was not asked for is right about its cell.
    #[inline(always)]
    pub fn example(&self, value: i64) -> f64 {
        let Some(group) = group_of(value) else { return value as f64 };
        let group = &self.marking.members.groups[group as usize];
        let of = |subclass: u32| self.program.classes[group.class as usize].subclasses[subclass as usize].0;
        subclass_of(value).map_or(group.example, of) as f64
    }

    /// Whether a set has a value of its class.
    #[inline(always)]
    pub fn contains(&self, set: u32, value: i64) -> bool {
        let set = &self.program.sets[set as usize];
        set.is_whole || set.rank(self.example(value)).is_some()
    }

    /// The value of a computed colour, if it is in a set.
    #[inline(always)]
    pub fn code(&self, set: u32, colour: f64) -> Option<i64> {
        self.program.sets[set as usize].rank(colour).map(|_| colour as i64)
    }

    #[inline(always)]
    pub fn is_in(&self, set: u32, colour: f64) -> f64 {
        if colour.is_nan() { colour } else { f64::from(self.code(set, colour).is_some()) }
    }

    #[inline(always)]
    pub fn rank(&self, set: u32, colour: f64) -> f64 {
        self.program.sets[set as usize].rank(colour).map_or(f64::NAN, |rank| rank as f64)
    }

    #[inline(always)]
    pub fn shift(&self, set: u32, by: i64, colour: f64) -> f64 {
        self.program.sets[set as usize].shift(colour, by).map_or(f64::NAN, |colour| colour as f64)
    }

    /// The groups of a set's class. Not all need be in the set.
    pub(super) fn groups(&self, set: u32) -> &[u32] {
        self.program.sets[set as usize].class.map_or(&[], |class| &self.marking.members.of_class[class as usize])
    }

    /// The value of an expression over colours alone.
    pub(super) fn colour(&self, expr: &Expr, slots: &Colours) -> f64 {
        let value = |expr: &Expr| match *expr {
            Expr::Number(x) => x,
            Expr::Place(slot) => self.example(slots[slot as usize]),
            _ => self.colour(expr, slots),
        };
        match expr {
            Expr::Number(_) | Expr::Place(_) => value(expr),
            Expr::Unary(op, x) => strict::unary(*op, value(x)),
            Expr::Binary(op, xs) => strict::binary(*op, value(&xs[0]), value(&xs[1])),
            Expr::Fold(op, xs) => xs[1..].iter().fold(value(&xs[0]), |a, x| strict::join(*op, a, value(x))),
            Expr::Select(xs) => strict::select(value(&xs[0]), value(&xs[1]), value(&xs[2])),
            Expr::Call(call, xs) => self.of_colours(*call, xs.first().map_or(f64::NAN, value), slots),
            Expr::Constant(_) | Expr::Total { .. } | Expr::Time => f64::NAN,
        }
    }

    pub(super) fn of_colours(&self, call: u32, colour: f64, slots: &Colours) -> f64 {
        match self.program.calls[call as usize] {
            Call::Same(a, b) => f64::from(slots[usize::from(a)] == slots[usize::from(b)]),
            Call::Contains(set) => self.is_in(set, colour),
            Call::Rank(set) => self.rank(set, colour),
            Call::Shift(set, by) => self.shift(set, by, colour),
            _ => f64::NAN,
        }
    }

    #[inline(always)]
    pub(super) fn holds(&self, condition: &Expr, slots: &Colours) -> Flawed<bool> {
        let truth = condition.as_number().unwrap_or_else(|| self.colour(condition, slots));
        strict::truth(truth).ok_or_else(|| "a guard or predicate is undefined, as after a division by zero".into())
    }

    #[cold]
    pub(super) fn stray(&self, place: u32) -> String {
        let name = &self.model.net().places.groups[place as usize].name;
        format!("it names a colour that is not in the colour set of `{name}`")
    }

    /// The colour that parts give, with zero where one is `all`.
    pub(super) fn compose(&self, place: u32, parts: &[Part], binding: &Colours) -> Flawed<Colours> {
        let mut colour = [0; WIDTH];
        for ((value, part), &axis) in colour.iter_mut().zip(parts).zip(&self.program.places[place as usize].axes) {
            let code = match part {
                Part::Slot(slot) => Some(binding[usize::from(*slot)]).filter(|&code| self.contains(axis, code)),
                Part::Computed(expr, _) => self.code(axis, self.colour(expr, binding)),
                Part::All(_) => continue,
            };
            *value = code.ok_or_else(|| self.stray(place))?;
        }
        Ok(colour)
    }

    /// Whether a term means a colour that its parts give.
    pub(super) fn is_meant(&self, term: &Term, colour: &Colours) -> bool {
        let restriction = &self.program.places[term.place as usize].restriction;
        [&term.filter, restriction].iter().all(|condition| self.holds(condition, colour) == Ok(true))
    }

    /// Whether one of the [bans](crate::net::tokens::Transition::bans) of a transition disables a binding. `None` for a stray colour.
    pub fn is_banned(&self, transition: u32, ban: usize, binding: &Colours) -> Option<bool> {
        let (term, tokens) = (&self.program.transitions[transition as usize].bans[ban], &self.marking.tokens);
        let (colour, mut pattern) = (self.compose(term.place, &term.parts, binding).ok()?, Pattern::default());
        for (position, _) in term.parts.iter().enumerate().filter(|(_, part)| !matches!(part, Part::All(_))) {
            pattern.bind(position, anonymous(colour[position]));
        }
        let (mut cursor, least) = (tokens.select(term.place, &pattern), term.count.as_number()?);
        while let Some(row) = tokens.next_match(&mut cursor, &pattern) {
            let colour = &tokens.row(row).values;
            let is_named =
                |(part, &value): (&Part, &i64)| !matches!(*part, Part::All(set) if !self.contains(set, value));
            if self.marking.count(row) >= least
                && term.parts.iter().zip(colour).all(is_named)
                && self.is_meant(term, colour)
            {
                return Some(true);
            }
        }
        Some(false)
    }
}

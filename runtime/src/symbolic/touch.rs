//! What a binding comes to. The interpreter and generated code both work it out with these.

use super::value::{Colours, are_equal};
use crate::net::tokens::ArcKind;
use crate::net::{Binary, Law, TestKind};

/// All that the arcs do with one colour of a place.
#[derive(Clone, Copy)]
pub struct Touch {
    pub(super) place: u32,
    pub(super) row: u32,
    /// As it stands in a token.
    pub(super) colour: Colours,
    /// The number of ordinary colours that it stands for.
    pub(super) width: f64,
    pub held: f64,
    take: f64,
    read: f64,
    give: f64,
    is_reset: bool,
}

impl Touch {
    /// That of a term whose condition is false.
    pub const NONE: Self = Self::new(0, 0, [0; super::value::WIDTH], 0.0);

    #[inline(always)]
    pub(super) const fn new(place: u32, row: u32, colour: Colours, held: f64) -> Self {
        Self { place, row, colour, width: 1.0, held, take: 0.0, read: 0.0, give: 0.0, is_reset: false }
    }

    /// Whether two terms name one colour.
    #[inline(always)]
    pub fn are_same(a: &Option<Colours>, b: &Option<Colours>) -> bool {
        matches!((a, b), (Some(a), Some(b)) if are_equal(a, b))
    }

    /// Adds an arc, and returns whether the tokens still suffice. A reset of a coloured place has the weight zero.
    #[inline(always)]
    pub fn add(&mut self, kind: ArcKind, weight: f64) -> bool {
        match kind {
            ArcKind::Test(test) if !test.passes(self.held, weight) => return false,
            ArcKind::Test(TestKind::AtLeast) => self.read = Binary::Max.apply(self.read, weight),
            ArcKind::Test(_) | ArcKind::Modifier => {}
            ArcKind::Input => self.take += weight,
            ArcKind::Output => self.give += weight,
            ArcKind::Reset => (self.is_reset, self.give) = (true, self.give + weight),
        }
        self.held >= self.take
    }

    #[inline(always)]
    pub(super) fn after(&self) -> f64 {
        if self.is_reset { self.give } else { self.held - self.take + self.give }
    }

    /// Adds this to the changes of a firing, if it is one.
    #[inline(always)]
    pub fn report(&self, changes: &mut Vec<Self>) {
        if self.after() != self.held {
            changes.push(*self);
        }
    }

    /// How many times at once the input arcs can be served. Without any, once.
    #[inline(always)]
    pub fn degree(touches: &[Self]) -> f64 {
        let degrees = touches.iter().filter(|touch| touch.take > 0.0).map(|touch| touch.held / touch.take);
        degrees.reduce(f64::min).map_or(1.0, f64::floor)
    }

    /// A product over the ordinary places with an input or read arc, of a function of their tokens and weight.
    #[inline(always)]
    fn product(touches: &[Self], mut product: f64, factor: impl Fn(f64, f64) -> f64) -> f64 {
        for own in touches {
            if own.take + own.read > 0.0 {
                product *= Binary::Pow.apply(factor(own.held, Binary::Max.apply(own.take, own.read)), own.width);
            }
        }
        product
    }

    #[inline(always)]
    pub fn mass_action(touches: &[Self], constant: f64) -> f64 {
        Self::product(touches, constant, |held, weight| Binary::Choose.apply(held, weight))
    }

    #[inline(always)]
    pub fn level_interpretation(touches: &[Self], constant: f64, levels: f64) -> f64 {
        Self::product(touches, constant * levels, |held, _| held / levels)
    }

    #[inline(always)]
    pub fn michaelis_menten(touches: &[Self], most: f64, half: f64) -> f64 {
        let x = Self::power_product(touches);
        most * x / (half + x)
    }

    #[inline(always)]
    pub(super) fn power_product(touches: &[Self]) -> f64 {
        Self::product(touches, 1.0, |held, weight| Binary::Pow.apply(held, weight))
    }

    /// The product of the reactants' tokens, and the number of its factors.
    pub(super) fn plain_product(touches: &[Self]) -> (f64, f64) {
        let reactants = touches.iter().filter(|own| own.take + own.read > 0.0);
        (Self::product(touches, 1.0, |held, _| held), reactants.map(|own| own.width).sum())
    }
}

/// The numbers of an enabled binding.
#[derive(Clone, Copy, Default)]
pub struct Standing {
    /// The case that applies, and its values.
    pub case: usize,
    pub values: [f64; Law::MOST_PARAMETERS + 2],
    pub priority: f64,
    pub weight: f64,
    pub servers: f64,
    /// The enabling degree, or 1 if the transition is declared with one server.
    pub degree: f64,
}

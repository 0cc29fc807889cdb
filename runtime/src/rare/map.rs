//! The map from the markings of a net to those of its reduced model.

use crate::model::Model;
use crate::model::interpret::is_count;
use crate::net::Expr;
use crate::watch::StateView;

#[derive(Default)]
pub struct Map {
    /// The length of a reduced state, unless it starts as a copy of the full one.
    pub width: Option<usize>,
    pub assignments: Vec<(u32, Expr)>,
    pub bounds: Vec<Bound>,
}

/// The most tokens of a place.
pub struct Bound {
    pub place: usize,
    pub most: f64,
    /// What each transition that feeds the place changes. Tokens over the bound go back through the first that can.
    feeds: Vec<Vec<(usize, f64)>>,
}

impl Bound {
    pub fn all(model: &Model, bounds: &[(u32, f64)]) -> Vec<Self> {
        let mut feeds = vec![Vec::new(); model.net().place_count()];
        for transition in 0..model.net().transition_count() as u32 {
            let changes = changes(model, transition);
            changes.iter().filter(|change| change.1 == 1.0).for_each(|change| feeds[change.0].push(changes.clone()));
        }
        let bound = |&(place, most): &(u32, f64)| {
            let place = place as usize;
            Self { place, most: most.floor(), feeds: feeds[place].clone() }
        };
        bounds.iter().rev().map(bound).collect()
    }
}

/// The change that a firing makes in each place, where that is the same in every marking.
pub fn changes(model: &Model, transition: u32) -> Vec<(usize, f64)> {
    let (rule, slots) = model.net().rule(transition);
    let weight = |weight| model.eval_for(transition, weight, model.initial_state(), 0.0);
    let fixed = rule.moves.iter().filter(|step| step.is_fixed());
    let changes = fixed.map(|step| (slots[step.place as usize] as usize, weight(&step.give) - weight(&step.take)));
    changes.filter(|change| change.1 != 0.0).collect()
}

impl Map {
    /// The image of a state, unless it is no marking.
    #[inline]
    pub fn apply<'a>(&self, model: &Model, state: &'a [f64], image: &'a mut Vec<f64>) -> Option<&'a [f64]> {
        if self.width.is_none() && self.assignments.is_empty() && self.allows(state) {
            return Some(state);
        }
        image.clear();
        match self.width {
            Some(width) => image.resize(width, 0.0),
            None => image.extend_from_slice(state),
        }
        for (place, tokens) in &self.assignments {
            image[*place as usize] = Some(model.eval(tokens, StateView::new(state), 0.0)).filter(|&x| is_count(x))?;
        }
        for _ in 0..self.bounds.len() {
            self.bounds.iter().for_each(|bound| bound.spill(image));
            if self.allows(image) {
                return Some(image);
            }
        }
        self.bounds.iter().for_each(|bound| image[bound.place] = image[bound.place].min(bound.most));
        Some(image)
    }

    #[inline]
    pub fn allows(&self, state: &[f64]) -> bool {
        self.bounds.iter().all(|bound| state[bound.place] <= bound.most)
    }
}

impl Bound {
    #[inline]
    fn spill(&self, state: &mut [f64]) {
        let excess = state[self.place] - self.most;
        if excess > 0.0 {
            let fits = |feed: &&Vec<(usize, f64)>| feed.iter().all(|&(place, change)| state[place] >= excess * change);
            if let Some(feed) = self.feeds.iter().find(fits) {
                feed.iter().for_each(|&(place, change)| state[place] -= excess * change);
            }
            state[self.place] = self.most;
        }
    }
}

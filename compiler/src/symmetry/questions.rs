//! What names mean to the formulas of a net that is not unfolded.
//!
//! Formulas are lowered twice. The first time only notes which instances they name, alone or in one sum, and the
//! classes are split so that each such set is a union of measures. The second time, the first instance of a measure
//! stands for all of it, and the others for nothing.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use tallow_runtime::net::tokens::EVENT_LISTS;
use tallow_runtime::net::{Binary, Expr, Group, Names};

use super::classes::Symmetry;
use super::measures::{Measures, Selection};
use super::partition::Piece;
use super::uses::{Cause, Level};
use crate::scope::{Colour, Meaning, Scope};
use crate::unfold::Directory;

/// A place that no net has. Those after it are the mentions of the first lowering.
const NOTHING: u32 = 1 << 28;

/// Instances of places, of which only the sum is read.
pub type Mention = Vec<(u32, Vec<i64>)>;

pub struct Reduced<'a> {
    pub symmetry: &'a Symmetry<'a>,
    pub directory: &'a Directory<'a>,
    pub places: &'a Names,
    pub transitions: &'a Names,
    /// `None` in the first lowering.
    pub measures: Option<&'a Measures>,
    pub notes: Notes,
}

#[derive(Default)]
pub struct Notes {
    pub mentions: RefCell<Vec<Mention>>,
    pub reads_event_list: Cell<bool>,
    /// A transition of which one instance was named.
    pub named_instance: RefCell<Option<String>>,
}

impl Reduced<'_> {
    fn instance(&self, place: u32, colour: Vec<i64>) -> Option<u32> {
        let (net, codes) = (self.symmetry.net, colour.iter().map(|&x| x as f64).collect::<Vec<_>>());
        net.places[place as usize].set.map_or(Some(0), |set| net.sets.rank(set, &codes))?;
        match self.measures {
            Some(measures) if measures.is_first(place, &colour) => measures.of(place, &colour),
            Some(_) => Some(NOTHING),
            None => Some(self.mention(vec![(place, colour)])),
        }
    }

    fn mention(&self, mention: Mention) -> u32 {
        let mut mentions = self.notes.mentions.borrow_mut();
        mentions.push(mention);
        NOTHING + mentions.len() as u32
    }
}

impl Scope for Reduced<'_> {
    fn places(&self) -> &Names {
        self.places
    }

    fn transitions(&self) -> &Names {
        self.transitions
    }

    fn meaning(&self, name: &str) -> Option<Meaning<'_>> {
        let group = |name: &str| self.places.groups.iter().find(|group| group.name == name).map(Meaning::Place);
        match self.directory.meaning(name) {
            Some(Meaning::Place(declared)) => group(&declared.name),
            None if EVENT_LISTS.contains(&name) => {
                self.notes.reads_event_list.set(true);
                group(name)
            }
            meaning @ Some(Meaning::Constant(..)) => meaning,
            meaning => {
                let instance = |selection: Selection| self.instance(selection.place, selection.colour()?);
                Selection::read(self.symmetry, self.places, name)
                    .and_then(instance)
                    .map(Meaning::PlaceInstance)
                    .or(meaning)
            }
        }
    }

    fn transition(&self, name: &str) -> Option<(&Group, Option<u32>)> {
        let (declared, _) = self.directory.transition(name)?;
        Some((self.transitions.groups.iter().find(|group| group.name == declared.name)?, None))
    }

    fn is_continuous(&self, _: u32) -> bool {
        false
    }

    fn is_flow(&self, _: u32) -> bool {
        false
    }

    fn place_instance(&self, place: &Group, colour: &[Colour]) -> Option<u32> {
        let declared = &self.places.groups[..self.symmetry.net.places.len()];
        let place = declared.iter().position(|group| group.name == place.name)? as u32;
        let code = |colour: &Colour| match colour {
            Colour::Int(x) => Some(*x),
            Colour::Label(label) => {
                let known = self.symmetry.net.sets.code(label).map(|(code, _)| code as i64);
                known.or_else(|| label.parse::<bool>().ok().map(i64::from))
            }
        };
        let codes: Option<Vec<i64>> = colour.iter().map(code).collect();
        self.instance(place, codes.filter(|codes| codes.len() == self.symmetry.axes(place).len())?)
    }

    fn transition_instance(&self, transition: &Group, _: &[Colour]) -> Option<u32> {
        self.notes.named_instance.replace(Some(transition.name.clone()));
        None
    }

    fn colours(&self, set: &str) -> Result<Vec<Vec<Colour>>, String> {
        self.directory.colours(set)
    }

    fn value(&self, expr: &Expr) -> Option<f64> {
        self.directory.value(expr)
    }

    fn fix(&self, expr: &Expr) -> Option<f64> {
        self.directory.fix(expr)
    }

    fn call(&self, name: &str, arguments: Vec<Expr>) -> Option<Result<Expr, String>> {
        self.directory.call(name, arguments)
    }

    fn names(&self) -> Vec<&str> {
        self.directory.names()
    }

    fn is_unfolded(&self) -> bool {
        false
    }

    fn mentions(&self) -> usize {
        self.notes.mentions.borrow().len()
    }

    fn summands(&self, since: usize, mut operands: Vec<Expr>) -> Vec<Expr> {
        let (mut kept, mut together) = (Vec::new(), Mention::new());
        while let Some(operand) = operands.pop() {
            match operand {
                Expr::Fold(Binary::Add, terms) => operands.extend(terms),
                Expr::Binary(Binary::Add, terms) => operands.extend(*terms),
                Expr::Place(NOTHING) | Expr::Number(0.0) => {}
                Expr::Place(id)
                    if id > NOTHING && (since..self.mentions()).contains(&((id - NOTHING - 1) as usize)) =>
                {
                    together.extend(std::mem::take(&mut self.notes.mentions.borrow_mut()[(id - NOTHING - 1) as usize]));
                }
                operand => kept.push(operand),
            }
        }
        kept.reverse();
        kept.extend((!together.is_empty()).then(|| Expr::Place(self.mention(together))));
        kept
    }
}

/// Splits the classes until no mention tells two colours of a subclass apart.
pub fn tag(symmetry: &mut Symmetry<'_>, mentions: &[Mention]) {
    let mut contexts = FxHashMap::default();
    let mut roles = vec![BTreeMap::<i64, Vec<usize>>::new(); symmetry.classes.len()];
    for (index, mention) in mentions.iter().enumerate() {
        for (place, colour) in mention {
            for (position, &axis) in symmetry.axes(*place).iter().enumerate() {
                let (fresh, context) = (contexts.len(), (index, *place, &colour[..position], &colour[position + 1..]));
                let context = *contexts.entry(context).or_insert(fresh);
                roles[symmetry.class_of(axis)].entry(colour[position]).or_default().push(context);
            }
        }
    }
    let cause = Cause { level: Level::Measures, what: "a formula, reward or observer".to_owned(), span: None };
    for (class, roles) in symmetry.classes.iter_mut().zip(roles).filter(|(_, roles)| !roles.is_empty()) {
        let mut keys = FxHashMap::default();
        let piece = |(colour, mut role): (i64, Vec<usize>)| {
            role.sort_unstable();
            let fresh = keys.len() as u64;
            (colour, colour, *keys.entry(role).or_insert(fresh))
        };
        class.refine(&roles.into_iter().map(piece).collect::<Vec<Piece>>(), &cause);
    }
}

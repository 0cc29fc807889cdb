//! Colour sets. Ranges and products are kept as such, and never listed.

use std::ops::Index;

use rustc_hash::FxHashMap;
use tallow_runtime::net::Palette;

use super::term::{SetOperation, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SetId(u32);

/// The type of a scalar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Int,
    Real,
    Bool,
    /// A name or a string of this enumeration.
    Label(SetId),
    /// A colour of a union of integers and labels.
    Mixed,
}

/// Labels are coded as the integers from this one, far above any integer colour.
const FIRST_LABEL: i64 = 1 << 40;

#[derive(Debug, Default)]
pub struct Sets<'a> {
    sets: Vec<ColourSet>,
    pub named: FxHashMap<&'a str, SetId>,
    labels: Vec<&'a str>,
    /// The code of each label, and the first set that has it.
    codes: FxHashMap<&'a str, (i64, SetId)>,
}

#[derive(Debug)]
pub struct ColourSet {
    pub name: String,
    pub len: u64,
    /// The scalar set of each component, with nested tuples flattened. A scalar set is its own axis.
    pub axes: Vec<SetId>,
    /// The sets of a tuple's components.
    pub components: Vec<SetId>,
    members: Members,
}

#[derive(Debug)]
enum Members {
    /// The runs in the set's order, and their indices in the order of their codes.
    Scalar {
        kind: Kind,
        runs: Vec<Run>,
        ascending: Vec<u32>,
    },
    Product,
    /// The ranks in the base, ascending. The predicate's slots are the axes.
    Subset {
        base: SetId,
        ranks: Vec<u64>,
        predicate: Term,
    },
}

/// Consecutive colours.
#[derive(Clone, Copy, Debug)]
struct Run {
    first: i64,
    last: i64,
    /// The position of `first` in the set.
    rank: u64,
}

impl Index<SetId> for Sets<'_> {
    type Output = ColourSet;

    fn index(&self, id: SetId) -> &ColourSet {
        &self.sets[id.0 as usize]
    }
}

impl<'a> Sets<'a> {
    /// The id that the next set will get.
    pub fn next_id(&self) -> SetId {
        SetId(self.sets.len() as u32)
    }

    fn add(&mut self, set: ColourSet) -> SetId {
        self.sets.push(set);
        SetId(self.sets.len() as u32 - 1)
    }

    /// The code of a label of the next set.
    pub fn intern(&mut self, label: &'a str) -> i64 {
        let fresh = (FIRST_LABEL + self.labels.len() as i64, self.next_id());
        let known = *self.codes.entry(label).or_insert(fresh);
        if known == fresh {
            self.labels.push(label);
        }
        known.0
    }

    /// The code of a label, and the first set that has it.
    pub fn code(&self, label: &str) -> Option<(f64, SetId)> {
        self.codes.get(label).map(|&(code, set)| (code as f64, set))
    }

    pub fn label(&self, code: f64) -> Option<&'a str> {
        self.labels.get(usize::try_from((code as i64).saturating_sub(FIRST_LABEL)).ok()?).copied()
    }

    pub fn labels(&self) -> &[&'a str] {
        &self.labels
    }

    /// Adds a set of ranges that do not overlap. Integers are put in ascending order, and other colours keep theirs.
    pub fn add_scalar(&mut self, name: String, kind: Kind, mut ranges: Vec<(i64, i64)>) -> SetId {
        if kind == Kind::Int {
            ranges.sort_unstable();
        }
        let (mut runs, mut len) = (Vec::<Run>::new(), 0);
        for (first, last) in ranges {
            match runs.last_mut() {
                Some(run) if run.last + 1 == first => run.last = last,
                _ => runs.push(Run { first, last, rank: len }),
            }
            len += (last - first + 1) as u64;
        }
        let mut ascending: Vec<u32> = (0..runs.len() as u32).collect();
        ascending.sort_unstable_by_key(|&run| runs[run as usize].first);
        let (axes, members) = (vec![self.next_id()], Members::Scalar { kind, runs, ascending });
        self.add(ColourSet { name, len, axes, components: Vec::new(), members })
    }

    /// There is no such set if its colours are too many to count.
    pub fn add_product(&mut self, name: String, components: Vec<SetId>) -> Option<SetId> {
        let len = components.iter().try_fold(1_u64, |len, &component| len.checked_mul(self[component].len))?;
        let axes = components.iter().flat_map(|&component| self[component].axes.iter().copied()).collect();
        Some(self.add(ColourSet { name, len, axes, components, members: Members::Product }))
    }

    /// Adds the colours of `base` that have these ranks, and that satisfy `predicate`.
    pub fn add_subset(&mut self, name: String, base: SetId, mut ranks: Vec<u64>, predicate: Term) -> SetId {
        ranks.sort_unstable();
        if let Some(kind) = self[base].kind() {
            let colours = ranks.iter().map(|&rank| self[base].nth(rank) as i64);
            return self.add_scalar(name, kind, colours.map(|colour| (colour, colour)).collect());
        }
        let (len, axes, components) = (ranks.len() as u64, self[base].axes.clone(), self[base].components.clone());
        self.add(ColourSet { name, len, axes, components, members: Members::Subset { base, ranks, predicate } })
    }

    /// The position of a colour in a set, if it is in it.
    pub fn rank(&self, id: SetId, colour: &[f64]) -> Option<u64> {
        let set = &self[id];
        match &set.members {
            Members::Scalar { .. } => set.rank_of(colour[0]),
            Members::Subset { base, ranks, .. } => Some(ranks.binary_search(&self.rank(*base, colour)?).ok()? as u64),
            Members::Product => {
                let (mut rank, mut rest) = (0, colour);
                for &component in &set.components {
                    rank = rank * self[component].len + self.rank(component, rest)?;
                    rest = &rest[self[component].axes.len()..];
                }
                Some(rank)
            }
        }
    }

    /// Writes the colour at a position of a set to the start of `colour`.
    pub fn write_colour(&self, id: SetId, mut rank: u64, colour: &mut [f64]) {
        let set = &self[id];
        match &set.members {
            Members::Scalar { .. } => colour[0] = set.nth(rank),
            Members::Subset { base, ranks, .. } => self.write_colour(*base, ranks[rank as usize], colour),
            Members::Product => {
                let mut start = set.axes.len();
                for &component in set.components.iter().rev() {
                    start -= self[component].axes.len();
                    self.write_colour(component, rank % self[component].len, &mut colour[start..]);
                    rank /= self[component].len;
                }
            }
        }
    }

    /// The condition that a colour is in a set, in a form that the solver can see through.
    pub fn membership(&self, id: SetId, colour: &[Term]) -> Term {
        let axes = self[id].axes.iter().zip(colour);
        let on_axes = axes.map(|(&axis, term)| Term::InSet(SetOperation::Contains, axis, Box::new(term.clone())));
        Term::all(on_axes.chain([self.restriction(id, colour)]))
    }

    /// What [`Sets::membership`] asks of a colour whose components are on their axes.
    pub fn restriction(&self, id: SetId, colour: &[Term]) -> Term {
        match &self[id].members {
            Members::Scalar { .. } => Term::TRUE,
            Members::Subset { base, predicate, .. } => {
                Term::all([self.restriction(*base, colour), predicate.substitute(colour)])
            }
            Members::Product => {
                let mut rest = colour;
                Term::all(self[id].components.iter().map(|&component| {
                    let own = rest.split_off(..self[component].axes.len()).expect("a colour has a term for each axis");
                    self.restriction(component, own)
                }))
            }
        }
    }

    /// How a scalar is written.
    pub fn spell(&self, kind: Kind, value: f64) -> String {
        match (kind, self.label(value)) {
            _ if value.is_nan() => "undefined".to_owned(),
            (Kind::Bool, _) => (value != 0.0).to_string(),
            (Kind::Label(_) | Kind::Mixed, Some(label)) => label.to_owned(),
            _ => (value + 0.0).to_string(),
        }
    }

    /// How a colour with the shape of a set is written.
    pub fn spell_colour(&self, id: SetId, mut colour: &[f64]) -> String {
        if let Some(kind) = self[id].kind() {
            return self.spell(kind, colour[0]);
        }
        let parts = self[id].components.iter().map(|&component| {
            let own = colour.split_off(..self[component].axes.len()).expect("a colour has a value for each axis");
            self.spell_colour(component, own)
        });
        format!("({})", parts.collect::<Vec<_>>().join(", "))
    }

    /// The set whose palette spells a scalar set. A subset of an enumeration uses that of the whole.
    pub fn palette_set(&self, id: SetId) -> SetId {
        if let Some(Kind::Label(whole)) = self[id].kind() { whole } else { id }
    }

    pub fn palette(&self, id: SetId) -> Palette {
        let set = &self[self.palette_set(id)];
        match set.kind() {
            Some(Kind::Int) | None => Palette::From(set.hull().0 as i64),
            Some(kind) => {
                let labels = (0..set.len).map(|rank| self.spell(kind, set.nth(rank))).collect();
                Palette::Labels { set: set.name.clone(), labels }
            }
        }
    }

    /// The index of a scalar set's colour in its palette. It grows with the rank.
    pub fn index_of(&self, id: SetId, code: f64) -> u32 {
        match self[id].kind() {
            Some(Kind::Int) => (code - self[id].hull().0) as u32,
            _ => self[self.palette_set(id)].rank_of(code).unwrap_or(0) as u32,
        }
    }

    pub fn at_index(&self, id: SetId, index: u32) -> f64 {
        match self[id].kind() {
            Some(Kind::Int) => self[id].hull().0 + f64::from(index),
            _ => self[self.palette_set(id)].nth(u64::from(index)),
        }
    }
}

/// All but `kind` are for scalar sets.
impl ColourSet {
    /// A set of tuples has none.
    pub fn kind(&self) -> Option<Kind> {
        match self.members {
            Members::Scalar { kind, .. } => Some(kind),
            _ => None,
        }
    }

    fn runs(&self) -> (&[Run], &[u32]) {
        match &self.members {
            Members::Scalar { runs, ascending, .. } => (runs, ascending),
            _ => (&[], &[]),
        }
    }

    /// The first and last code of each run of consecutive colours, in the set's order.
    pub fn ranges(&self) -> impl Iterator<Item = (i64, i64)> {
        self.runs().0.iter().map(|run| (run.first, run.last))
    }

    /// The least and the greatest code. They cross if the set is empty.
    pub fn hull(&self) -> (f64, f64) {
        let (runs, ascending) = self.runs();
        match (ascending.first(), ascending.last()) {
            (Some(&low), Some(&high)) => (runs[low as usize].first as f64, runs[high as usize].last as f64),
            _ => (1.0, 0.0),
        }
    }

    fn run_reaching(&self, code: f64) -> Option<Run> {
        let (runs, ascending) = self.runs();
        let index = ascending.partition_point(|&run| (runs[run as usize].last as f64) < code);
        ascending.get(index).map(|&run| runs[run as usize])
    }

    /// The first and last code of the lowest run that ends at or above `code`.
    pub fn range_reaching(&self, code: f64) -> Option<(f64, f64)> {
        self.run_reaching(code).map(|run| (run.first as f64, run.last as f64))
    }

    pub fn rank_of(&self, code: f64) -> Option<u64> {
        let whole = code as i64;
        let run = self.run_reaching(code).filter(|run| whole as f64 == code && run.first <= whole)?;
        Some(run.rank + (whole - run.first) as u64)
    }

    pub fn nth(&self, rank: u64) -> f64 {
        let (runs, _) = self.runs();
        let run = runs[runs.partition_point(|run| run.rank <= rank) - 1];
        (run.first + (rank - run.rank) as i64) as f64
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.ranges().any(|(first, last)| other.run_reaching(first as f64).is_some_and(|run| run.first <= last))
    }

    /// It is NaN where it is undefined.
    pub fn apply(&self, operation: SetOperation, code: f64) -> f64 {
        match (operation, self.rank_of(code)) {
            (SetOperation::Contains, rank) if !code.is_nan() => f64::from(rank.is_some()),
            (SetOperation::Rank, Some(rank)) => rank as f64,
            (SetOperation::Successor, Some(rank)) => self.nth((rank + 1) % self.len),
            (SetOperation::Predecessor, Some(rank)) => self.nth((rank + self.len - 1) % self.len),
            _ => f64::NAN,
        }
    }
}

//! A coloured net that is not unfolded, as tables.

use serde::{Deserialize, Serialize};

use super::{Expr, Law, Memory, Policies, TestKind};

/// The most components of a token, and of all the variables of a transition together.
pub const WIDTH: usize = 8;

/// A token's colour, or a binding. What is not used is zero.
pub type Colours = [i64; WIDTH];

/// The last two places of a net that runs from its tokens: the number of events, and of instances that they stand for.
pub const EVENT_LISTS: [&str; 2] = ["event_list", "ordinary_event_list"];

/// How a net's tables relate to its model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Form {
    #[default]
    Unfolded,
    /// Its places count interchangeable colours. It is an ordinary net, with the law of the model.
    Counted,
    /// Its places are only measures, and it has one transition for each declared one. Their rules prove nothing: each
    /// may change any place, and has a negative rate. Only the earnings are meant.
    Tokens(Box<Program>),
}

/// A coloured net. In its expressions `Place(i)` is the i-th component of a binding, and `Call(i, _)` is a [`Call`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Program {
    pub classes: Vec<Class>,
    pub sets: Vec<Set>,
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    pub calls: Vec<Call>,
    /// The class, static subclass and size of each group at the start.
    pub groups: Vec<(u32, u32, u64)>,
    pub tokens: Vec<(u32, Colours, f64)>,
    /// The most events, and the most tokens that differ in their colours.
    pub limit: u64,
    /// A formula or an observer reads the [`EVENT_LISTS`].
    pub reads_lists: bool,
    /// They may be columns.
    pub shows_lists: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Class {
    /// Ascending ranges of colours, each with the cell in which the measures count it.
    pub cells: Vec<(i64, i64, u32)>,
    /// The static subclasses that have several colours. Each is given by one of them, and by its cell.
    pub subclasses: Vec<(i64, u32)>,
}

/// A scalar colour set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Set {
    pub class: Option<u32>,
    /// The first colour, the last, and the rank of the first, for each run. They ascend by colour.
    pub runs: Vec<(i64, i64, u64)>,
    /// The indices of the runs, in the set's order.
    pub order: Vec<u32>,
    /// The ranges of the colours that are in no group.
    pub named: Vec<(i64, i64)>,
    /// It has all the colours of its class.
    pub is_whole: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// The set of each component.
    pub axes: Vec<u32>,
    /// What a subset of a product asks of the components.
    pub restriction: Expr,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transition {
    /// The set of each component of a binding.
    pub slots: Vec<u32>,
    /// A bit for each slot of a class whose static subclasses it tells apart.
    pub asks: u8,
    /// The conjuncts of the guard, each with a bit for each slot that it reads.
    pub guard: Vec<(Expr, u8)>,
    /// The slots that the guard equates.
    pub pairs: Vec<(u8, u8)>,
    /// In the order of their arcs.
    pub terms: Vec<Term>,
    /// The inhibitor arcs that are one term with `all` and a fixed count. Only the tokens that are there can fail them.
    pub bans: Vec<Term>,
    /// The other colours of places that its expressions read. No parts at all stand for any colour.
    pub reads: Vec<(u32, Vec<Part>)>,
    pub pace: Pace,
    pub cases: Vec<Case>,
    pub priority: Expr,
    pub weight: Expr,
    pub servers: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Pace {
    Stochastic,
    /// Stochastic, with a rate that reads the time.
    Varying,
    Immediate,
    Delayed(Memory, Policies),
    Scheduled,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub predicate: Option<Expr>,
    pub law: Option<Law>,
    /// A rate, a weight or a schedule; or the law's parameters, and then the ends of its truncation, if any.
    pub values: Vec<Expr>,
}

/// A term of the multiset on an arc.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    pub arc: u32,
    pub place: u32,
    pub kind: ArcKind,
    pub condition: Expr,
    pub count: Expr,
    pub is_subtracted: bool,
    pub parts: Vec<Part>,
    /// Which of the colours that its parts give are meant, as a condition on their components.
    pub filter: Expr,
    /// No binding is enabled unless this token is there.
    pub is_needed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ArcKind {
    Test(TestKind),
    Modifier,
    Input,
    Output,
    Reset,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Part {
    Slot(u8),
    /// A colour that is in no group, with a bit for each slot that it reads.
    Computed(Expr, u8),
    All(u32),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Call {
    /// Whether two slots have one colour.
    Same(u8, u8),
    Contains(u32),
    Rank(u32),
    /// The colour so many positions later in a set, wrapping round.
    Shift(u32, i64),
    Total(u32),
    Instance(u32, Vec<Part>),
    /// The one instance of a place that the arcs name.
    Selected(u32),
    MassAction,
    MichaelisMenten,
    LevelInterpretation,
}

impl Set {
    #[inline]
    pub(crate) fn rank(&self, colour: f64) -> Option<u64> {
        let whole = Some(colour as i64).filter(|&whole| whole as f64 == colour)?;
        let run = if self.runs.len() == 1 { 0 } else { self.runs.partition_point(|run| run.1 < whole) };
        let &(first, last, rank) = self.runs.get(run)?;
        (first..=last).contains(&whole).then(|| rank + (whole - first) as u64)
    }

    #[inline]
    pub(crate) fn shift(&self, colour: f64, by: i64) -> Option<i64> {
        let (first, last, rank) = self.runs[*self.order.last()? as usize];
        let (wanted, size) = (self.rank(colour)? as i64 + by, rank as i64 + last - first + 1);
        let wanted = if (0..size).contains(&wanted) { wanted } else { wanted.rem_euclid(size) };
        let after = self.order.partition_point(|&run| self.runs[run as usize].2 as i64 <= wanted);
        let (first, _, rank) = self.runs[self.order[after - 1] as usize];
        Some(first + wanted - rank as i64)
    }

    /// The least colour and the greatest.
    pub(crate) fn ends(&self) -> [f64; 2] {
        [self.runs.first().map_or(1, |run| run.0) as f64, self.runs.last().map_or(0, |run| run.1) as f64]
    }
}

impl Pace {
    pub(crate) fn has_timers(self) -> bool {
        matches!(self, Self::Delayed(..) | Self::Scheduled)
    }
}

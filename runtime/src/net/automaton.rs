//! A linear hybrid automaton as tables, and what is measured on the runs that it accepts.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Binary, Expr};

/// The most rows of a `PDF` or a `CDF`.
const MOST_ROWS: f64 = 1000.0;

/// What an automaton's expressions read besides the net. Each stands as a place with an index that no state has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaf {
    Variable(u32),
    /// How fast a variable grows.
    Rate(u32),
    /// An entry of [`Automaton::bindings`].
    Binding(u32),
    /// An entry of [`Measurement::paths`].
    Path(u32),
    /// An entry of [`Measurement::estimates`].
    Estimate(u32),
}

impl Leaf {
    /// There can be this many leaves of each kind.
    pub const CAPACITY: u32 = 1 << 24;
    const FIRST: u32 = 0xa0 * Self::CAPACITY;

    pub fn expr(self) -> Expr {
        Expr::Place(self.place())
    }

    pub fn place(self) -> u32 {
        let (kind, index) = match self {
            Self::Variable(index) => (0, index),
            Self::Rate(index) => (1, index),
            Self::Binding(index) => (2, index),
            Self::Path(index) => (3, index),
            Self::Estimate(index) => (4, index),
        };
        Self::FIRST + kind * Self::CAPACITY + index
    }

    #[inline]
    pub fn of_place(place: u32) -> Option<Self> {
        let index = place % Self::CAPACITY;
        Some(match place.checked_sub(Self::FIRST)? / Self::CAPACITY {
            0 => Self::Variable(index),
            1 => Self::Rate(index),
            2 => Self::Binding(index),
            3 => Self::Path(index),
            4 => Self::Estimate(index),
            _ => return None,
        })
    }

    pub fn of(expr: &Expr) -> Option<Self> {
        if let Expr::Place(place) = expr { Self::of_place(*place) } else { None }
    }
}

/// A colour is held as numbers: an integer as itself, truth as 1 or 0, and a label as a code.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Automaton {
    /// The value with which each variable starts. An array or a tuple has several in a row.
    pub variables: Vec<Expr>,
    pub locations: Vec<Location>,
    pub lookups: Vec<Lookup>,
    /// The axes of the transitions that edges read.
    pub bindings: Vec<String>,
    /// For each palette of the transitions, the codes of its labels.
    pub codes: Vec<Vec<f64>>,
    /// Whether a rate, an autonomous edge or a path over time reads a level or a gauge.
    pub reads_fluid: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Location {
    pub name: String,
    pub is_initial: bool,
    pub is_final: bool,
    /// What must hold of the marking for the automaton to enter.
    pub label: Expr,
    /// Whether the label reads a level or a gauge. It is then a part of the guard of each edge that leads here.
    pub is_fluid: bool,
    /// The rates of variables. All others stand still.
    pub flows: Vec<Assignment>,
    pub synchronised: Vec<Edge>,
    pub autonomous: Vec<Edge>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    /// Where it is written, as `file:line:column`.
    pub origin: String,
    pub target: u32,
    /// The transitions that it follows, numbered as before pruning. The ranges ascend, and do not overlap.
    pub events: Vec<Range<u32>>,
    pub guard: Guard,
    /// They are made at once, from the values before the edge.
    pub updates: Vec<Assignment>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    /// A [`Leaf::Variable`], or a call of a [`Lookup`] among the variables.
    pub variable: Expr,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Guard {
    /// On an autonomous edge, its value does not change as time passes.
    Test(Expr),
    /// A comparison of two sides whose difference grows at the rate `slope`.
    Linear {
        relation: Binary,
        sides: Box<[Expr; 2]>,
        slope: Expr,
    },
    /// A comparison that reads a level, a gauge, or a variable whose rate does.
    Fluid {
        relation: Binary,
        sides: Box<[Expr; 2]>,
    },
    All(Vec<Guard>),
    Any(Vec<Guard>),
}

/// The instances of a place, or the elements of an array, for when a colour is known only during a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lookup {
    pub name: String,
    /// Each colour with its place or [`Leaf`], in ascending order.
    pub entries: Vec<(Vec<i64>, u32)>,
}

impl Lookup {
    /// Lookup `i` stands as a call of function `FIRST + i`, with the colour as its arguments.
    pub const FIRST: u32 = 1 << 31;

    pub fn find(&self, colour: &[f64]) -> Option<u32> {
        let whole = colour.iter().map(|&x| x as i64);
        let position = self.entries.binary_search_by(|(key, _)| key.iter().copied().cmp(whole.clone())).ok()?;
        colour.iter().all(|x| x.fract() == 0.0).then_some(self.entries[position].1)
    }
}

/// One HASL formula.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    /// Its position among the formulas when the net was compiled, by which generated code knows it.
    pub number: u32,
    pub automaton: Automaton,
    pub paths: Vec<(PathOperator, Expr)>,
    pub estimates: Vec<Estimate>,
    /// Arithmetic over the estimates and constants.
    pub answer: Expr,
    /// The distribution of the one estimate's value.
    pub table: Option<Grid>,
}

impl Measurement {
    /// Where that is the whole question, a run is accepted only in one location.
    pub(crate) fn goal(&self) -> Option<u32> {
        if let [Estimate::Probability(location)] = self.estimates[..] { location } else { None }
    }

    /// For each location, whether it counts as accepting or can lead to one that does.
    pub fn hopeful(&self) -> Vec<bool> {
        let mut sources = vec![Vec::new(); self.automaton.locations.len()];
        let mut pending = Vec::new();
        for (index, location) in self.automaton.locations.iter().enumerate() {
            if !location.is_final {
                let edges = location.synchronised.iter().chain(&location.autonomous);
                edges.for_each(|edge| sources[edge.target as usize].push(index));
            } else if self.goal().is_none_or(|goal| goal as usize == index) {
                pending.push(index);
            }
        }
        let mut is_hopeful = vec![false; sources.len()];
        while let Some(location) = pending.pop() {
            if !std::mem::replace(&mut is_hopeful[location], true) {
                pending.extend(&sources[location]);
            }
        }
        is_hopeful
    }
}

/// How a number is taken from the course of an expression. All but the last value need it to be linear in time,
/// unless it reads the fluid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PathOperator {
    Last,
    Min,
    Max,
    Integral,
    Mean,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Estimate {
    /// That a run is accepted, in this location or in any.
    Probability(Option<u32>),
    /// Of arithmetic over the paths, on the accepted runs.
    Mean(Expr),
    Variance(Expr),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub is_cumulative: bool,
    /// The step, the low end and the high end.
    pub scale: [Expr; 3],
}

/// A value that is less than this share of a step from a point of a grid lies on it, as 0.3 does on 3 times 0.1.
pub(crate) const NUDGE: f64 = 1e-9;

/// The number of steps of a grid, or what is wrong with it.
pub fn count_steps([step, low, high]: [f64; 3]) -> Result<i64, String> {
    let steps = ((high - low) / step - NUDGE).ceil();
    if !(step > 0.0 && low < high && step.is_finite() && steps.is_finite()) {
        Err(format!("a positive step, a low end and a higher end are needed, not {step}, {low} and {high}"))
    } else if steps > MOST_ROWS {
        Err(format!("a distribution can have at most {MOST_ROWS} steps, and this has {steps}"))
    } else {
        Ok((steps as i64).max(1))
    }
}

//! An unfolded net as tables: what the compiler hands to the runtime.

pub mod automaton;
mod expr;
pub mod fluid;
pub mod hints;
mod law;
mod names;
pub mod query;
mod rule;
pub mod tokens;

use serde::{Deserialize, Serialize};

pub use expr::{Binary, Expr, Leaves, UNROLLED_ORDER, Unary};
pub use law::Law;
pub use names::{Axis, Group, Names, Palette};
pub use rule::{Delay, Earning, Memory, Move, Policies, Policy, Rule, Test, TestKind, Timing};

/// A place holds fewer tokens than this, 2^53, so that an `f64` counts them exactly.
pub const TOKEN_LIMIT: f64 = 9_007_199_254_740_992.0;

/// The least weight of an enabled immediate transition. A weight of zero thus loses to any other, and ties with zero.
pub const LEAST_WEIGHT: f64 = 1e-280;

/// A net, with the questions asked of it.
///
/// The state of a run is one slice of `f64`: the places, and then the [`Probes::accumulators`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Net {
    pub name: String,
    /// The model's named constants. Each has the entry of `constants` with the same index.
    pub parameters: Vec<Parameter>,
    /// Values that are fixed before a run starts. Each may use those before it.
    pub constants: Vec<Expr>,
    pub places: Names,
    /// For each place, the entry of `constants` that is its initial marking.
    pub initial: Vec<u32>,
    /// The names of all transitions, the pruned ones included.
    pub transitions: Names,
    /// For each transition that can fire, its index in `transitions`. Engines number transitions as this list does.
    pub instances: Vec<u32>,
    pub families: Vec<Family>,
    /// For each transition, where its row starts in `rows`.
    pub row_starts: Vec<u32>,
    /// A row is the index of a family, and then that family's slots.
    pub rows: Vec<u32>,
    /// The data of the empirical distributions.
    pub samples: Vec<Vec<f64>>,
    /// The names of the Rust functions that the user supplies.
    pub functions: Vec<String>,
    pub probes: Probes,
    pub queries: Vec<query::Query>,
    pub fluid: fluid::Fluid,
    pub form: tokens::Form,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameter {
    pub name: String,
    pub kind: ParameterKind,
    /// It was folded into the structure of the net, and only the compiler can change it.
    pub shapes_net: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ParameterKind {
    Int,
    Real,
    Bool,
}

/// The transitions that differ only in their places and constants. They share one piece of code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Family {
    /// Its places and constants are slots of a row.
    pub rule: Rule,
    /// The number of slots.
    pub width: u32,
}

/// What is measured during a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Probes {
    /// Conditions on the marking, which engines evaluate after every firing. Only in a hybrid net do they read accumulators.
    pub atoms: Vec<Expr>,
    /// Rewards and counters, which start at zero.
    pub accumulators: Vec<Accumulator>,
    /// The model's named observers.
    pub observers: Vec<Observer>,
}

/// An entry of the state that grows with time, with firings (see [`Earning`]), or with both.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Accumulator {
    pub name: String,
    /// A function of the marking alone. After a stay, an engine does `value += rate * (to - from)`, and then fires.
    pub rate: Option<Expr>,
}

/// A named expression over the state, which can be a column of `simulate`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observer {
    pub name: String,
    pub value: Expr,
}

impl Net {
    /// The number of transitions that can fire.
    pub fn transition_count(&self) -> usize {
        self.instances.len()
    }

    /// Whether it has fluid, or atoms that read more than the marking. Such a net has engines of its own, and its rules
    /// mean nothing without [`Net::fluid`]. It is never pruned.
    pub fn is_hybrid(&self) -> bool {
        !self.fluid.is_empty()
    }

    /// Whether it runs from its coloured tokens. Its rules are then only stand-ins.
    pub fn is_sparse(&self) -> bool {
        matches!(self.form, tokens::Form::Tokens(_))
    }

    pub fn place_count(&self) -> usize {
        self.initial.len()
    }

    /// The number of places and accumulators.
    pub fn state_len(&self) -> usize {
        self.place_count() + self.probes.accumulators.len()
    }

    /// The family of a transition, and a slice that starts with its slots.
    #[inline(always)]
    pub fn row(&self, transition: u32) -> (u32, &[u32]) {
        let row = &self.rows[self.row_starts[transition as usize] as usize..];
        (row[0], &row[1..])
    }

    /// The rule of a transition's family, and a slice that starts with the transition's slots.
    #[inline(always)]
    pub fn rule(&self, transition: u32) -> (&Rule, &[u32]) {
        let (family, slots) = self.row(transition);
        (&self.families[family as usize].rule, slots)
    }

    pub fn transition_name(&self, transition: u32) -> String {
        self.transitions.name(self.instances[transition as usize])
    }

    /// The tables as bytes. They travel with the code generated for them, and are no stored format.
    #[inline]
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("writing plain data to memory cannot fail")
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }

    /// Reads a list of nets.
    pub fn all_from_bytes(bytes: &[u8]) -> Option<Vec<Self>> {
        postcard::from_bytes(bytes).ok()
    }
}

//! The continuous part of a net.
//!
//! A comparison of quantities that move between firings is a [`Switch`]. Its outcome is an entry of the state, and the
//! rules and atoms read that entry in place of the comparison. So they are functions of discrete values, as in any net.

use serde::{Deserialize, Serialize};

use super::{Expr, Move};

/// What a net needs the hybrid engine for. It is empty for a discrete net.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fluid {
    /// In the order of their places.
    pub tanks: Vec<Tank>,
    /// In the order of their transitions.
    pub flows: Vec<Flow>,
    /// The arcs by which discrete transitions change continuous places, in the order of those transitions.
    pub jumps: Vec<(u32, Move)>,
    /// The accumulators, by their index in the state, that the engine sets.
    pub gauges: Vec<(u32, Gauge)>,
    /// Each reads only the outcomes of those before it.
    pub switches: Vec<Switch>,
    /// Whether an atom or a reward reads the time or an accumulator.
    pub reads_history: bool,
    /// What a monitor works out for itself on a discrete net, each with the atom that has its truth here.
    pub conditions: Vec<(Expr, u32)>,
}

/// A continuous place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tank {
    pub place: u32,
    /// A constant, which may be infinite.
    pub capacity: Expr,
}

/// A continuous transition. Its rule is that of a stochastic transition with no moves, whose rate is the nominal flow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flow {
    pub transition: u32,
    pub pipes: Vec<Pipe>,
}

/// An arc that fluid flows along.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pipe {
    pub place: u32,
    /// Whether the transition takes from the place.
    pub is_input: bool,
    pub weight: Expr,
    pub claim: Claim,
}

/// What an arc gets when its place is empty or full.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    /// The highest is served first.
    pub priority: i32,
    /// A constant.
    pub share: Expr,
}

impl Default for Claim {
    fn default() -> Self {
        Self { priority: 1, share: Expr::ONE }
    }
}

/// A quantity that follows from a run. Transitions are numbered as in [`Net::transitions`](super::Net::transitions).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Gauge {
    Time,
    /// How fast a place's level changes.
    Drift(u32),
    /// The capacity of a place, which is infinite if it has none.
    Capacity(u32),
    /// The actual rate of a continuous transition, and zero for any other.
    Flow(u32),
    /// How long a transition has been enabled since it last fired or, unless its memory is `resume`, was disabled.
    Clock(u32),
    /// 1 if a transition is enabled.
    Enabled(u32),
    /// 1 if nothing will ever fire or flow again.
    Deadlock,
}

/// The comparison of two quantities.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Switch {
    /// The entry of the state that holds [`BELOW`], [`AT`] or [`ABOVE`].
    pub outcome: u32,
    pub sides: [Expr; 2],
    pub role: Role,
}

/// The outcomes of a switch: where its first side lies.
pub const BELOW: f64 = 0.0;
pub const AT: f64 = 1.0;
pub const ABOVE: f64 = 2.0;

/// Who reads a switch. At one instant, switches turn in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    Immediate,
    Flow,
    /// A deterministic, general, scheduled or stochastic transition.
    Timed,
    /// An atom or a reward.
    Probe,
}

impl Fluid {
    /// Marks the place that stands for an actual flow in what the planner is given.
    pub const FLOW_MARK: u32 = 1 << 31;

    /// `rate(t)` in a rule for the planner.
    pub fn flow_of(transition: u32) -> Expr {
        Expr::Place(Self::FLOW_MARK | transition)
    }

    pub fn is_empty(&self) -> bool {
        self.tanks.is_empty() && self.flows.is_empty() && self.gauges.is_empty() && !self.reads_history
    }

    /// The continuous places whose level matters to a flow, a jump or a guard, with repeats. A mere sink is not one.
    pub fn influential(&self) -> Vec<u32> {
        let bounded = self.tanks.iter().filter(|tank| tank.capacity != Expr::Number(f64::INFINITY));
        let pipes = || self.flows.iter().flat_map(|flow| &flow.pipes);
        let mut places: Vec<u32> = bounded.map(|tank| tank.place).collect();
        places.extend(pipes().filter(|pipe| pipe.is_input).map(|pipe| pipe.place));
        let weights =
            pipes().map(|pipe| &pipe.weight).chain(self.jumps.iter().flat_map(|jump| [&jump.1.take, &jump.1.give]));
        let guards = self.switches.iter().filter(|switch| switch.role != Role::Probe);
        for expr in weights.chain(guards.flat_map(|switch| &switch.sides)) {
            expr.for_each_place(&mut |place| places.extend(self.tank_of(place).map(|_| place)));
        }
        places
    }

    /// The index of a place among the tanks.
    pub fn tank_of(&self, place: u32) -> Option<usize> {
        self.tanks.binary_search_by_key(&place, |tank| tank.place).ok()
    }

    /// The index of a transition among the flows.
    pub fn flow_index(&self, transition: u32) -> Option<usize> {
        self.flows.binary_search_by_key(&transition, |flow| flow.transition).ok()
    }

    /// The arcs by which a discrete transition changes continuous places.
    pub fn jumps_of(&self, transition: u32) -> &[(u32, Move)] {
        let rest = &self.jumps[self.jumps.partition_point(|jump| jump.0 < transition)..];
        &rest[..rest.partition_point(|jump| jump.0 == transition)]
    }
}

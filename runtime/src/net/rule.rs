//! When a transition is enabled, when it fires, and what it does.

use serde::{Deserialize, Serialize};

use super::{Expr, Law};

/// The behaviour of one transition or, with slots for its places and constants, of a whole family.
///
/// It is enabled when every test passes and every move finds its `take`. All weights are evaluated in the marking
/// before the firing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub timing: Timing,
    /// Of the immediate transitions, or of the timed ones due at one instant, the highest goes first.
    pub priority: i32,
    pub tests: Vec<Test>,
    /// At most one for each place.
    pub moves: Vec<Move>,
    /// Firing rewards and counters, at most one for each accumulator. The planner adds them.
    pub earnings: Vec<Earning>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Timing {
    /// The rate already allows for the number of servers. It is the only expression that may read the time.
    Stochastic {
        rate: Expr,
    },
    Immediate {
        weight: Expr,
    },
    /// A deterministic or general transition. `servers` is constant, and may be infinite.
    Delayed {
        delay: Delay,
        memory: Memory,
        policies: Policies,
        servers: Expr,
        weight: Expr,
    },
    /// Due at `start + i * period`, up to and including `end`. The three are constant.
    Scheduled {
        start: Expr,
        period: Expr,
        end: Expr,
        weight: Expr,
    },
}

/// A distribution of delays. Its parameters are evaluated when a delay is drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delay {
    pub law: Law,
    pub parameters: Vec<Expr>,
    /// The range to which the distribution is truncated.
    pub within: Option<[Expr; 2]>,
}

/// What a timer remembers while its transition is disabled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Memory {
    /// Nothing: a new delay is drawn.
    Restart,
    /// The time that was left.
    Resume,
    /// The whole delay.
    Repeat,
}

/// Which of a transition's timers stops when fewer servers are busy, and which paused one goes on when more are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Policies {
    pub deschedule: Policy,
    pub reschedule: Policy,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Policy {
    /// The last to have started, or stopped.
    #[default]
    Last,
    First,
    /// The one with the least time left.
    Earliest,
    Latest,
}

impl Policy {
    /// Chooses from a list of timers, unless it is empty. `look` gives a timer's time, and the one before it.
    #[inline(always)]
    pub(crate) fn choose(self, last: u32, look: &dyn Fn(u32) -> Option<(u32, f64)>) -> Option<u32> {
        let (mut next, time) = look(last)?;
        let mut best = (last, time);
        while self != Self::Last
            && let Some((before, time)) = look(next)
        {
            if self == Self::First || self == Self::Earliest && time < best.1 || self == Self::Latest && time > best.1 {
                best = (next, time);
            }
            next = before;
        }
        Some(best.0)
    }
}

/// A read, inhibitor or equal arc.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Test {
    pub place: u32,
    pub kind: TestKind,
    pub weight: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TestKind {
    AtLeast,
    /// An inhibitor arc. One of weight zero is no arc, and always passes.
    Below,
    Exactly,
}

/// The input, output and reset arcs between a transition and one place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Move {
    pub place: u32,
    pub take: Expr,
    pub give: Expr,
    /// The place is emptied before it gets `give`.
    pub reset: bool,
}

/// An amount that each firing adds to an accumulator of the state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Earning {
    /// An index into the state, and never a slot.
    pub accumulator: u32,
    pub amount: Expr,
}

impl TestKind {
    #[inline(always)]
    pub fn passes(self, tokens: f64, weight: f64) -> bool {
        match self {
            Self::AtLeast => tokens >= weight,
            Self::Below => (tokens < weight) | (weight == 0.0),
            Self::Exactly => tokens == weight,
        }
    }
}

impl Move {
    /// Whether a firing can leave the place with another count.
    pub fn changes(&self) -> bool {
        self.reset || self.take != self.give
    }

    /// Whether the move adds the same number of tokens in every marking.
    pub fn is_fixed(&self) -> bool {
        !self.reset && self.take.is_constant() && self.give.is_constant()
    }
}

impl Timing {
    /// The expression that the propensity of an enabled transition is made from.
    pub fn intensity(&self) -> Option<&Expr> {
        match self {
            Self::Stochastic { rate } => Some(rate),
            Self::Immediate { weight } => Some(weight),
            Self::Delayed { .. } | Self::Scheduled { .. } => None,
        }
    }
}

impl Rule {
    /// The rule of one member of this family, with its own places and constants in place of slots.
    pub fn instantiate(&self, slots: &[u32]) -> Self {
        let mut rule = self.clone();
        rule.for_each_index(&mut |slot| *slot = slots[*slot as usize]);
        rule
    }

    /// An instantiated rule with a number in place of each of the `constants` that is one, but for the `named` first.
    #[must_use]
    pub fn with_literals(mut self, constants: &[Expr], named: usize) -> Self {
        self.for_each_expr(&mut |expr| expr.fold_literals(constants, named));
        self
    }

    /// Calls `visit` with the index of each place and constant.
    pub fn for_each_index(&mut self, visit: &mut dyn FnMut(&mut u32)) {
        fn walk(expr: &mut Expr, visit: &mut dyn FnMut(&mut u32)) {
            match expr {
                Expr::Place(index) | Expr::Constant(index) => visit(index),
                _ => expr.operands_mut().iter_mut().for_each(|operand| walk(operand, visit)),
            }
        }

        self.tests.iter_mut().for_each(|test| visit(&mut test.place));
        self.moves.iter_mut().for_each(|step| visit(&mut step.place));
        self.for_each_expr(&mut |expr| walk(expr, visit));
    }

    /// Calls `visit` with each place on which the propensity depends, repeats included.
    pub fn for_each_read(&self, visit: &mut impl FnMut(u32)) {
        for test in &self.tests {
            visit(test.place);
            test.weight.for_each_place(visit);
        }
        for step in self.moves.iter().filter(|step| step.take != Expr::ZERO) {
            visit(step.place);
            step.take.for_each_place(visit);
        }
        if let Some(intensity) = self.timing.intensity() {
            intensity.for_each_place(visit);
        }
    }

    /// Calls `visit` with each expression, in a fixed order.
    pub fn for_each_expr(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        match &mut self.timing {
            Timing::Stochastic { rate: x } | Timing::Immediate { weight: x } => visit(x),
            Timing::Delayed { delay, servers, weight, .. } => {
                let within = delay.within.iter_mut().flatten();
                delay.parameters.iter_mut().chain(within).chain([servers, weight]).for_each(&mut *visit);
            }
            Timing::Scheduled { start, period, end, weight } => {
                [start, period, end, weight].into_iter().for_each(&mut *visit);
            }
        }
        self.tests.iter_mut().for_each(|test| visit(&mut test.weight));
        self.moves.iter_mut().flat_map(|step| [&mut step.take, &mut step.give]).for_each(&mut *visit);
        self.earnings.iter_mut().for_each(|earning| visit(&mut earning.amount));
    }
}

//! The exact solver: it explores the markings of a Markovian net, and solves the chain that they form.

mod bracket;
pub mod chain;
pub mod classes;
mod deadline;
pub mod dynamics;
pub mod eliminate;
mod finite;
mod krylov;
mod linear;
pub mod markings;
pub mod poisson;
mod ratio;
pub mod solver;
pub mod target;
pub mod transient;
mod unbounded;
pub mod until;

pub use bracket::Bracket;
pub use chain::Census;
pub use deadline::Deadline;

use chain::Room;
use dynamics::Dynamics;
use solver::Solver;

use crate::error::{Error, Halt};
use crate::model::Model;
use crate::net::query::{Query, Question};
use crate::net::{Net, Timing};
use crate::verify::Method;

/// How large a chain may be, and how well it is solved.
#[derive(Clone, Debug)]
pub struct Limits {
    /// In bytes.
    pub memory: usize,
    /// The significant digits of the bounds.
    pub digits: u32,
    /// The most edges that uniformisation may visit.
    pub work: f64,
    pub deadline: Deadline,
}

impl Limits {
    pub const DEFAULT_MEGABYTES: u64 = 2048;
    pub const DEFAULT_DIGITS: u32 = 7;

    pub fn new(megabytes: u64, digits: u32) -> Self {
        let memory = usize::try_from(megabytes.saturating_mul(1 << 20)).unwrap_or(usize::MAX);
        Self { memory, digits, work: 1e12, deadline: Deadline::default() }
    }

    /// Room for at most so many markings.
    pub(crate) fn room(&self, markings: usize) -> Room {
        Room { bytes: self.memory, markings: markings.min(markings::Markings::MOST), deadline: self.deadline }
    }

    /// The relative width at which an iteration stops.
    pub(crate) fn tolerance(&self) -> f64 {
        0.1 / 10_u64.pow(self.digits) as f64
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::new(Self::DEFAULT_MEGABYTES, Self::DEFAULT_DIGITS)
    }
}

/// The solver's answer to one formula.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Solution {
    pub bounds: Bracket,
    pub method: Method,
    /// The tangible markings that the formula needed.
    pub markings: usize,
    pub edges: usize,
}

impl Solution {
    fn of_probability(self) -> Self {
        let [low, high] = [self.bounds.low, self.bounds.high].map(|end| end.clamp(0.0, 1.0));
        Self { bounds: Bracket { low, high }, ..self }
    }
}

/// Why a method gave no answer.
#[derive(Debug)]
pub enum Trouble {
    Halt(Box<Halt>),
    Error(Error),
    /// A clause about the formula or the net, such as "it has free variables".
    Refused(String),
    TooLarge {
        markings: usize,
        bytes: usize,
    },
    /// The deadline has passed.
    Stopped,
}

impl From<Box<Halt>> for Trouble {
    fn from(halt: Box<Halt>) -> Self {
        Self::Halt(halt)
    }
}

impl Trouble {
    pub fn refused(reason: &str) -> Self {
        Self::Refused(reason.to_owned())
    }

    /// The reason, as a clause.
    pub fn reason(&self) -> String {
        match self {
            Self::Halt(halt) => halt.message.clone(),
            Self::Error(error) => error.to_string(),
            Self::Refused(reason) => reason.clone(),
            Self::Stopped => "it was stopped".to_owned(),
            Self::TooLarge { markings, bytes } => format!(
                "the search passed the memory limit of {} MB at {markings} markings, and there may be no end to them",
                bytes >> 20
            ),
        }
    }

    pub fn is_fault(&self) -> bool {
        matches!(self, Self::Halt(_) | Self::Error(_))
    }

    /// The reason why another method should be tried, unless the model itself is at fault or the time is up.
    pub fn unless_fault(self) -> Result<String, Self> {
        if self.is_fault() || matches!(self, Self::Stopped) { Err(self) } else { Ok(self.reason()) }
    }

    /// `failure` says what could not be done, and `advice` what could.
    pub fn explain(self, model: &Model, seed: u64, failure: &str, advice: &str) -> Error {
        match self {
            Self::Error(error) => error,
            Self::Halt(halt) => model.fault(*halt, seed, 0),
            Self::Refused(reason) => Error::Input(format!("{failure}: {reason}\n  {advice}")),
            large => Error::Input(format!(
                "{failure}: {}\n  raise the limit with `--memory MB`, or {advice}",
                large.reason()
            )),
        }
    }
}

/// Says what keeps a net from being a Markov chain, if anything does.
pub fn obstacle(net: &Net) -> Option<String> {
    if net.is_sparse() {
        return Some("the net has not been unfolded".to_owned());
    } else if net.is_hybrid() {
        return Some("the net has continuous places or transitions".to_owned());
    }
    (0..net.transition_count() as u32).find_map(|transition| {
        let fault = match &net.rule(transition).0.timing {
            Timing::Stochastic { rate } if rate.reads_time() => "has a rate that depends on time",
            Timing::Stochastic { .. } | Timing::Immediate { .. } => return None,
            Timing::Delayed { .. } => "has a deterministic or general delay",
            Timing::Scheduled { .. } => "is scheduled",
        };
        Some(format!("the transition `{}` {fault}", net.transition_name(transition)))
    })
}

/// Counts the reachable markings and their firings, with the priorities of immediate transitions. There is no count if
/// they are more than `most`.
pub fn census(model: &Model, limits: &Limits, most: Option<usize>) -> Result<Option<Census>, Error> {
    let counted = match obstacle(model.net()) {
        Some(reason) => Err(Trouble::Refused(reason + ", so the marking is not the whole state")),
        None => chain::census(Dynamics::new(model, None), limits.room(most.unwrap_or(usize::MAX))),
    };
    match counted {
        Ok(census) => Ok(Some(census)),
        Err(Trouble::TooLarge { markings, .. }) if most.is_some_and(|most| markings > most) => Ok(None),
        Err(trouble) => Err(trouble.explain(model, 0, "cannot count the markings", "leave out `--states`")),
    }
}

/// Answers a formula about a Markovian net, if it needs at most so many markings.
pub(crate) fn solve(model: &Model, query: &Query, limits: &Limits, markings: usize) -> Result<Solution, Trouble> {
    let room = limits.room(markings);
    if let Some(reason) = obstacle(model.net()) {
        return Err(Trouble::Refused(reason));
    }
    if let Question::Automaton(_) = query.question {
        let target = target::Target::of(model, query)?;
        return Solver { dynamics: target.dynamics(), limits, room }.until(&target.until);
    }
    Solver { dynamics: Dynamics::new(model, None), limits, room }.answer(&query.question)
}

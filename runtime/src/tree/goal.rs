//! What is left of a formula at a location.
//!
//! Each end of each time window is an event of the tree, a mark. So a location lies at a mark or between two, and that
//! is all that a formula needs to know of its time.

use super::trace::holds;
use crate::engine::tidy;
use crate::model::Model;
use crate::net::query::{self, Path, Property};

#[derive(Clone, Debug, PartialEq)]
pub enum Goal {
    Decided(bool),
    /// The formula is nested, and is decided at the horizon.
    Deferred,
    Atom(u32),
    Not(Box<Goal>),
    And(Vec<Goal>),
    /// The first and the last time that count, what has to hold, and what has to be reached.
    Until([f64; 2], Box<[Goal; 2]>),
}

/// Turns a property into a goal, and gathers its marks and atoms.
pub struct Reader<'a> {
    pub model: &'a Model,
    pub property: &'a Property,
    pub marks: Vec<f64>,
    pub atoms: Vec<u32>,
    /// Whether an operator starts at a time that is not known, so that the goal is of no use.
    pub is_nested: bool,
}

impl Reader<'_> {
    /// The goal of a path that starts at `start`, or at a time that is not known. The error says what has none.
    pub fn read(&mut self, path: &Path, start: Option<f64>) -> Result<Goal, String> {
        Ok(match path {
            Path::Constant(truth) => Goal::Decided(*truth),
            Path::State(index) => {
                let condition = &self.property.conditions[*index as usize];
                let atom = condition.atom.ok_or("a formula with free variables")?;
                if query::reads_deadlock(&condition.expr) {
                    return Err("`deadlock`".to_owned());
                }
                self.atoms.push(atom);
                Goal::Atom(atom)
            }
            Path::Not(path) => Goal::Not(Box::new(self.read(path, start)?)),
            Path::And(paths) => Goal::And(paths.iter().map(|path| self.read(path, start)).collect::<Result<_, _>>()?),
            Path::Next(..) => return Err("the operator `X`".to_owned()),
            Path::Until(bounds, _) if bounds.reward.is_some() => return Err("a reward bound".to_owned()),
            Path::Until(bounds, operands) => {
                self.is_nested |= start.is_none();
                let start = start.unwrap_or(0.0);
                let (ends, open) =
                    (bounds.time.ends.each_ref().map(|end| self.model.eval_constant(end)), bounds.time.open);
                query::check_window(ends, open, true).map_err(|flaw| format!("this formula, since {flaw}"))?;
                let [first, last] = ends.map(|end| if start == 0.0 { end + 0.0 } else { tidy(start + end) });
                if last.is_infinite() {
                    return Err("an operator without a time bound".to_owned());
                }
                self.marks.extend([first, last]);
                let operands =
                    [self.read(&operands[0], None)?, self.read(&operands[1], (first == last).then_some(first))?];
                let window =
                    [if open[0] { first.next_up() } else { first }, if open[1] { last.next_down() } else { last }];
                Goal::Until(window, Box::new(operands))
            }
        })
    }
}

impl Goal {
    pub fn verdict(&self) -> Option<bool> {
        if let Self::Decided(truth) = self { Some(*truth) } else { None }
    }

    /// What is left after a state with these atoms. `now` is a mark, or the number after it for a time before the next.
    #[must_use]
    pub fn after(&self, now: f64, atoms: &[u64]) -> Self {
        match self {
            Self::Decided(_) | Self::Deferred => self.clone(),
            Self::Atom(atom) => Self::Decided(holds(atoms, *atom)),
            Self::Not(goal) => match goal.after(now, atoms) {
                Self::Decided(truth) => Self::Decided(!truth),
                goal => Self::Not(Box::new(goal)),
            },
            Self::And(goals) => {
                let mut goals: Vec<Self> = goals.iter().map(|goal| goal.after(now, atoms)).collect();
                goals.retain(|goal| goal.verdict() != Some(true));
                match goals.contains(&Self::Decided(false)) {
                    false if !goals.is_empty() => Self::And(goals),
                    fails => Self::Decided(!fails),
                }
            }
            Self::Until([first, last], operands) => {
                let is_open = (*first..=*last).contains(&now);
                let reached = if is_open { operands[1].after(now, atoms) } else { Self::Decided(false) };
                let holds = || operands[0].after(now, atoms).verdict() == Some(true);
                if now < *last && reached.verdict() == Some(false) && holds() { self.clone() } else { reached }
            }
        }
    }
}

//! What is left of a formula at a location.
//!
//! Each end of each time window is an event of the tree, a mark. So a location lies at a mark or between two, and that
//! is all that a formula needs to know of its time.

use super::trace::holds;
use crate::engine::tidy;
use crate::fluid::conditions;
use crate::model::Model;
use crate::net::query::{self, Bounds, Condition, Path, Property};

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
    /// The first and the last time at which the next firing counts, and whether the stay before it has been seen.
    Next([f64; 2], bool, Box<Goal>),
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
                let atom = atom_of(self.model, condition).ok_or("a formula with free variables")?;
                self.atoms.push(atom);
                Goal::Atom(atom)
            }
            Path::Not(path) => Goal::Not(Box::new(self.read(path, start)?)),
            Path::And(paths) => Goal::And(paths.iter().map(|path| self.read(path, start)).collect::<Result<_, _>>()?),
            Path::Next(bounds, operand) => {
                Goal::Next(self.window(bounds, start)?, false, Box::new(self.reached(bounds, operand, None)?))
            }
            Path::Until(bounds, operands) => {
                let window @ [first, last] = self.window(bounds, start)?;
                let goal = self.reached(bounds, &operands[1], (first == last).then_some(first))?;
                Goal::Until(window, Box::new([self.read(&operands[0], None)?, goal]))
            }
        })
    }

    /// The first and the last time that count for an operator.
    fn window(&mut self, bounds: &Bounds, start: Option<f64>) -> Result<[f64; 2], String> {
        self.is_nested |= start.is_none();
        let start = start.unwrap_or(0.0);
        let (ends, open) = (bounds.time.ends.each_ref().map(|end| self.model.eval_constant(end)), bounds.time.open);
        query::check_window(ends, open, true).map_err(|flaw| format!("this formula, since {flaw}"))?;
        let [first, last] =
            ends.map(|end| if start == 0.0 || end.is_infinite() { end + 0.0 } else { tidy(start + end) });
        self.marks.extend([first, last]);
        Ok([
            if open[0] { first.next_up() } else { first },
            if open[1] && last.is_finite() { last.next_down() } else { last },
        ])
    }

    /// What an operator has to reach: its operand, with the reward within its bound.
    fn reached(&mut self, bounds: &Bounds, operand: &Path, start: Option<f64>) -> Result<Goal, String> {
        let goal = self.read(operand, start)?;
        let Some(((_, window), condition)) = bounds.reward.as_ref().zip(conditions::within_bound(bounds)) else {
            return Ok(goal);
        };
        query::check_window(window.ends.each_ref().map(|end| self.model.eval_constant(end)), window.open, false)
            .map_err(|flaw| format!("this formula, since {flaw}"))?;
        let atom = conditions::atom_of(self.model.net(), &condition).ok_or("this reward bound")?;
        self.atoms.push(atom);
        Ok(Goal::And(vec![goal, Goal::Atom(atom)]))
    }
}

/// The atom of a state formula, unless it has free variables.
pub fn atom_of(model: &Model, condition: &Condition) -> Option<u32> {
    condition.atom.map(|atom| conditions::atom_of(model.net(), &condition.expr).unwrap_or(atom))
}

impl Goal {
    pub fn verdict(&self) -> Option<bool> {
        if let Self::Decided(truth) = self { Some(*truth) } else { None }
    }

    /// The verdict if the last state lasts for ever, and every finite bound has passed.
    pub fn at_rest(&self) -> bool {
        match self {
            Self::Decided(truth) => *truth,
            Self::Not(goal) => !goal.at_rest(),
            Self::And(goals) => goals.iter().all(Self::at_rest),
            _ => false,
        }
    }

    /// What is left after a state with these atoms. `now` is a mark, or the number after it for a time before the next.
    #[must_use]
    pub fn after(&self, now: f64, atoms: &[u64], has_fired: bool) -> Self {
        match self {
            Self::Decided(_) | Self::Deferred => self.clone(),
            Self::Atom(atom) => Self::Decided(holds(atoms, *atom)),
            Self::Not(goal) => match goal.after(now, atoms, has_fired) {
                Self::Decided(truth) => Self::Decided(!truth),
                goal => Self::Not(Box::new(goal)),
            },
            Self::And(goals) => {
                let mut goals: Vec<Self> = goals.iter().map(|goal| goal.after(now, atoms, has_fired)).collect();
                goals.retain(|goal| goal.verdict() != Some(true));
                match goals.contains(&Self::Decided(false)) {
                    false if !goals.is_empty() => Self::And(goals),
                    fails => Self::Decided(!fails),
                }
            }
            Self::Next([first, last], true, operand) if has_fired => match (*first..=*last).contains(&now) {
                true => operand.after(now, atoms, has_fired),
                false => Self::Decided(false),
            },
            Self::Next([_, last], ..) if now >= *last => Self::Decided(false),
            Self::Next(window, _, operand) => Self::Next(*window, true, operand.clone()),
            Self::Until([first, last], operands) => {
                let is_open = (*first..=*last).contains(&now);
                let reached = if is_open { operands[1].after(now, atoms, has_fired) } else { Self::Decided(false) };
                let holds = || operands[0].after(now, atoms, has_fired).verdict() == Some(true);
                if now < *last && reached.verdict() == Some(false) && holds() { self.clone() } else { reached }
            }
        }
    }
}

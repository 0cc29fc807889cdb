//! Free variables: for which whole numbers a formula holds on a run.
//!
//! The numbers start as one cell. A cell is split, with what its checker remembers, when a comparison tells its
//! numbers apart. So the work follows the values that a run meets, and no range is needed beforehand.

use super::checker::{Memory, Status};
use super::foresight::{Foresight, Outlook, Patience};
use super::{Monitor, PathExperiment, Reading, Rows, Sample, Step, slot_of};
use crate::error::Halt;
use crate::net::query::{self, MOST_VARIABLES, Property};
use crate::net::{Binary, Expr};
use crate::watch::{Stay, Wake};

/// A run with more undecided cells than this is given up.
const MOST_CELLS: usize = 1 << 14;
/// Cuts stay within this, where an `f64` still tells neighbours apart.
const WIDEST: f64 = (1_u64 << 53) as f64;

/// The largest parts of the conditions that have no free variable. A marking matters only through these.
pub fn closed_parts(property: &Property) -> Vec<Expr> {
    fn collect(expr: &Expr, parts: &mut Vec<Expr>) {
        if query::reads_variable(expr) {
            expr.operands().iter().for_each(|operand| collect(operand, parts));
        } else {
            parts.push(expr.clone());
        }
    }
    let mut parts = Vec::new();
    property.conditions.iter().for_each(|condition| collect(&condition.expr, &mut parts));
    parts
}

/// A comparison of a free variable with a value.
struct Pivot<'a> {
    variable: usize,
    value: &'a Expr,
    /// Whether it tells the value from the numbers below it, and from those above it.
    parts: [bool; 2],
}

fn collect_pivots<'a>(expr: &'a Expr, pivots: &mut Vec<Pivot<'a>>) {
    if let Expr::Binary(op, sides) = expr {
        for (side, value) in [(0, &sides[1]), (1, &sides[0])] {
            if let Expr::Place(place) = sides[side]
                && let Some(variable) = query::variable_of(place)
            {
                let below = matches!(op, Binary::Lt | Binary::Ge) == (side == 0);
                let parts = if matches!(op, Binary::Eq | Binary::Ne) { [true; 2] } else { [below, !below] };
                return pivots.push(Pivot { variable, value, parts });
            }
        }
    }
    expr.operands().iter().for_each(|operand| collect_pivots(operand, pivots));
}

/// For each variable, the numbers from the first up to but not including the second.
type Ranges = [[i64; 2]; MOST_VARIABLES];

#[derive(Default)]
struct Run {
    cells: Vec<(Ranges, Memory)>,
    /// The numbers for which the formula holds.
    rows: Vec<Rows>,
    /// The closed parts in the last stay, and what the cells then waited for.
    observed: Vec<f64>,
    wake: Option<Wake>,
    patience: Patience,
}

impl Run {
    fn split(&mut self, pivots: &[Pivot<'_>], reading: &Reading<'_>) {
        for pivot in pivots {
            let value = pivot.value.eval(reading);
            let cuts = [value.ceil(), value.floor() + 1.0].into_iter().zip(pivot.parts);
            for (cut, _) in cuts.filter(|&(cut, parts)| parts && cut.abs() < WIDEST) {
                let (cut, variable) = (cut as i64, pivot.variable);
                for index in 0..self.cells.len() {
                    let [from, to] = self.cells[index].0[variable];
                    if from < cut && cut < to {
                        let mut upper = self.cells[index].clone();
                        (self.cells[index].0[variable][1], upper.0[variable][0]) = (cut, cut);
                        self.cells.push(upper);
                    }
                }
            }
        }
    }

    /// Drops the cells for which `decide` has a verdict, and keeps the numbers of those that hold.
    fn settle(&mut self, variables: usize, mut decide: impl FnMut(&[[f64; 2]], &mut Memory) -> Option<bool>) {
        self.cells.retain_mut(|(ranges, memory)| {
            let ends = ranges.map(|[from, to]| [from, to - 1].map(|end| (end as f64).clamp(-WIDEST, WIDEST)));
            let verdict = decide(&ends, memory);
            if verdict == Some(true) {
                self.rows.extend((0..variables).zip(*ranges).map(|(table, [from, to])| Rows { table, from, to }));
            }
            verdict.is_none()
        });
    }

    fn finish(&mut self, sample: &mut Sample) -> Step {
        self.rows.sort_unstable();
        self.rows.dedup_by(|next, last| {
            let touches = next.table == last.table && next.from <= last.to;
            if touches {
                last.to = last.to.max(next.to);
            }
            touches
        });
        sample.rows.extend(&self.rows);
        if self.rows.is_empty() { Step::Reject } else { Step::Accept }
    }
}

pub struct FreeMonitor<'e, 'a> {
    experiment: &'e PathExperiment<'a>,
    pivots: Vec<Pivot<'e>>,
    closed: Vec<Expr>,
    runs: Vec<Run>,
}

impl<'e, 'a> FreeMonitor<'e, 'a> {
    pub fn new(experiment: &'e PathExperiment<'a>) -> Self {
        let mut pivots = Vec::new();
        experiment.property.conditions.iter().for_each(|condition| collect_pivots(&condition.expr, &mut pivots));
        Self { experiment, pivots, closed: closed_parts(&experiment.property), runs: Vec::new() }
    }

    /// Shows a stay to every cell, unless nothing that they wait for has happened.
    fn advance(&mut self, slot: usize, stay: &Stay<'_>) {
        let PathExperiment { model, property, checker, .. } = self.experiment;
        let (run, reading) = (&mut self.runs[slot], Reading::new(model, stay, 0.0));
        let mut due = run.wake.is_none_or(|wake| stay.to > wake.time || stay.firings >= wake.firings);
        for (last, part) in run.observed.iter_mut().zip(&self.closed) {
            due |= std::mem::replace(last, part.eval(&reading)) != *last;
        }
        if !due {
            return;
        }
        run.split(&self.pivots, &reading);
        let mut wake = Wake::NEVER;
        run.settle(property.variables.len(), |ends, memory| {
            let reading = Reading { variables: std::array::from_fn(|variable| ends[variable][0]), ..reading };
            let holds = |index: u32| property.conditions[index as usize].expr.eval(&reading) != 0.0;
            match checker.see(memory, model, stay, &holds) {
                Status::Decided(truth) => Some(truth),
                Status::Wait(own) => {
                    wake = wake.or(own);
                    None
                }
            }
        });
        run.wake = Some(wake);
    }

    fn conclude(&mut self, slot: usize, foresight: &Foresight<'_>, outlook: &Outlook<'_>) {
        let PathExperiment { model, property, checker, .. } = self.experiment;
        let run = &mut self.runs[slot];
        if let Outlook::Class(class) = outlook {
            for (marking, dead) in &class.views {
                run.split(&self.pivots, &Reading::of_marking(model, marking, *dead));
            }
        }
        run.settle(property.variables.len(), |ends, memory| {
            checker.conclude(memory, &foresight.fates(outlook, &property.conditions, ends))
        });
    }
}

/// No engine evaluates these conditions, so to listen to one is to see every stay.
fn without_atoms(wake: Wake) -> Wake {
    if wake.atoms == 0 { wake } else { Wake::NOW }
}

impl Monitor for FreeMonitor<'_, '_> {
    fn start(&mut self, slot: usize, _run: u64) -> Wake {
        let (run, mut memory) = (slot_of(&mut self.runs, slot), Memory::default());
        let wake = without_atoms(self.experiment.checker.start(&mut memory));
        run.cells.clear();
        run.cells.push(([[i64::MIN, i64::MAX]; MOST_VARIABLES], memory));
        run.rows.clear();
        run.observed.resize(self.closed.len(), 0.0);
        run.wake = None;
        self.experiment.start_patience(&mut run.patience, wake)
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        let foresight = self.experiment.foresight.as_ref();
        let last = foresight.and_then(|foresight| foresight.checkpoint(&mut self.runs[slot].patience, stay));
        if last.is_some() {
            self.runs[slot].wake = None;
        }
        self.advance(slot, stay);
        if let Some(foresight) = foresight.filter(|_| last.is_some()) {
            self.conclude(slot, foresight, &foresight.outlook(stay, &mut sample.marking));
        }
        let run = &mut self.runs[slot];
        let is_full = |(_, memory): &(Ranges, Memory)| foresight.is_some() && memory.is_full();
        Ok(if run.cells.is_empty() {
            run.finish(sample)
        } else if last == Some(true) || run.cells.len() > MOST_CELLS || run.cells.first().is_some_and(is_full) {
            Step::Undecided
        } else {
            let wake = run.wake.map_or(Wake::NOW, without_atoms);
            Step::Wait(foresight.map_or(wake, |foresight| wake.or(foresight.wake(run.patience))))
        })
    }
}

//! Free variables: for which whole numbers a formula holds on a run.
//!
//! The numbers start as one cell. A cell is split, with what its checker remembers, when a comparison tells its
//! numbers apart. So the work follows the values that a run meets, and no range is needed beforehand.

use super::checker::{Memory, Status};
use super::foresight::{Foresight, Outlook, Patience};
use super::parts::Parts;
use super::{Monitor, PathExperiment, Reading, Rows, Sample, Step, slot_of};
use crate::error::Halt;
use crate::net::query::{self, MOST_VARIABLES};
use crate::net::{Binary, Expr};
use crate::watch::{Motion, Stay, Wake};

/// A run with more undecided cells than this is given up.
const MOST_CELLS: usize = 1 << 14;
/// Cuts stay within this, where an `f64` still tells neighbours apart.
const WIDEST: f64 = (1_u64 << 53) as f64;

/// A comparison of a free variable with a closed part.
struct Pivot {
    variable: usize,
    part: usize,
    /// Whether it tells the value from the numbers below it, and from those above it.
    parts: [bool; 2],
}

/// Puts place `i` for closed part `i`, of which `count` have been met, and gathers the pivots.
fn number_parts(expr: &mut Expr, count: &mut usize, pivots: &mut Vec<Pivot>) {
    if !query::reads_variable(expr) {
        *expr = Expr::Place(*count as u32);
        return *count += 1;
    }
    if let Expr::Binary(op, sides) = expr {
        for (side, operand) in sides.iter().enumerate() {
            if let Expr::Place(place) = *operand
                && let Some(variable) = query::variable_of(place)
            {
                let below = matches!(op, Binary::Lt | Binary::Ge) == (side == 0);
                let parts = if matches!(op, Binary::Eq | Binary::Ne) { [true; 2] } else { [below, !below] };
                pivots.push(Pivot { variable, part: *count, parts });
            }
        }
    }
    expr.operands_mut().iter_mut().for_each(|operand| number_parts(operand, count, pivots));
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
    /// Before this time the cells listen to no condition.
    deaf_until: f64,
    patience: Patience,
}

impl Run {
    fn split(&mut self, pivots: &[Pivot]) {
        for pivot in pivots {
            let value = self.observed[pivot.part];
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
    parts: Parts<'e>,
    /// The conditions, over the closed parts in place of a state.
    conditions: Vec<Expr>,
    pivots: Vec<Pivot>,
    runs: Vec<Run>,
}

impl<'e, 'a> FreeMonitor<'e, 'a> {
    pub fn new(experiment: &'e PathExperiment<'a>) -> Self {
        let PathExperiment { model, capacities, property, .. } = experiment;
        let mut conditions: Vec<Expr> = property.conditions.iter().map(|condition| condition.expr.clone()).collect();
        let (mut pivots, mut count) = (Vec::new(), 0);
        conditions.iter_mut().for_each(|condition| number_parts(condition, &mut count, &mut pivots));
        Self { experiment, parts: Parts::new(model, capacities, property), conditions, pivots, runs: Vec::new() }
    }

    /// Shows a stay to every cell, unless nothing that they wait for has happened. Returns `false` to give up.
    fn advance(&mut self, slot: usize, stay: &Stay<'_>) -> bool {
        let run = &mut self.runs[slot];
        let due = run.wake.is_none_or(|wake| stay.to > wake.time || stay.firings >= wake.firings);
        let is_heard = run.deaf_until < stay.to.min(f64::MAX);
        if let Some(motion) = stay.motion.filter(|_| is_heard && self.parts.any_moves()) {
            return self.sweep(slot, stay, motion);
        }
        let has_changed = self.parts.read(stay, stay.from, &mut run.observed);
        if due || if stay.motion.is_some() { is_heard } else { has_changed } {
            self.show(slot, stay);
        }
        true
    }

    /// Shows a stay in parts: the instants at which a moving value is whole, and the times between them.
    fn sweep(&mut self, slot: usize, stay: &Stay<'_>, motion: &dyn Motion) -> bool {
        self.parts.course.begin(stay);
        let mut time = stay.from;
        while (1..=MOST_CELLS).contains(&self.runs[slot].cells.len()) {
            let run = &mut self.runs[slot];
            time = time.max(run.deaf_until);
            if time >= stay.to || time == f64::MAX {
                break;
            }
            self.parts.read(stay, time, &mut run.observed);
            self.show(slot, &Stay { from: time, to: time.next_up(), ..*stay });
            let run = &mut self.runs[slot];
            if run.cells.is_empty() {
                break;
            }
            let Some(end) = self.parts.read_after(stay, motion, time, &mut run.observed) else { return false };
            if end > time.next_up() {
                self.show(slot, &Stay { from: time.next_up(), to: end, ..*stay });
            }
            time = end;
        }
        if stay.to == f64::INFINITY && time == f64::MAX {
            self.show(slot, &Stay { from: time, ..*stay });
        }
        true
    }

    fn show(&mut self, slot: usize, stay: &Stay<'_>) {
        let PathExperiment { model, property, checker, .. } = self.experiment;
        let run = &mut self.runs[slot];
        run.split(&self.pivots);
        let (observed, mut wake) = (std::mem::take(&mut run.observed), Wake::NEVER);
        run.settle(property.variables.len(), |ends, memory| {
            let variables = std::array::from_fn(|variable| ends[variable][0]);
            let reading = Reading { variables, ..Reading::of_marking(model, &observed, false) };
            let holds = |index: u32| self.conditions[index as usize].eval(&reading) != 0.0;
            match checker.see(memory, model, stay, &holds) {
                Status::Decided(truth) => Some(truth),
                Status::Wait(own) => {
                    wake = wake.or(own);
                    None
                }
            }
        });
        (run.observed, run.wake, run.deaf_until) = (observed, Some(wake), without_atoms(wake).time);
    }

    fn conclude(&mut self, slot: usize, foresight: &Foresight<'_>, outlook: &Outlook<'_>) {
        let PathExperiment { model, property, checker, .. } = self.experiment;
        let run = &mut self.runs[slot];
        if let Outlook::Class(class) = outlook {
            let observed = run.observed.clone();
            for (marking, dead) in &class.views {
                self.parts.read_marking(&Reading::of_marking(model, marking, *dead), &mut run.observed);
                run.split(&self.pivots);
            }
            run.observed = observed;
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
        self.parts.restart(&mut run.observed);
        (run.wake, run.deaf_until) = (None, wake.time);
        self.experiment.start_patience(&mut run.patience, wake)
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        let foresight = self.experiment.foresight.as_ref();
        let last = foresight.and_then(|foresight| foresight.checkpoint(&mut self.runs[slot].patience, stay));
        if last.is_some() {
            self.runs[slot].wake = None;
        }
        if !self.advance(slot, stay) {
            return Ok(Step::Undecided);
        }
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

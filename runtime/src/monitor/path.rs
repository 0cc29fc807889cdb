//! The monitor of a path formula, and of a value at the time when one comes true.

use std::time::Instant;

use super::checker::{Checker, Memory, Status};
use super::explore::Explorer;
use super::foresight::{Foresight, Patience};
use super::free::FreeMonitor;
use super::{Capacities, Experiment, Monitor, Reading, Sample, Step, Stuck, slot_of};
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::net::Expr;
use crate::net::query::Property;
use crate::watch::{Stay, Wake};

pub struct PathExperiment<'a> {
    pub(super) model: &'a Model,
    pub(super) capacities: &'a Capacities<'a>,
    pub(super) property: Property,
    pub(super) checker: Checker,
    /// Only for a formula that time alone may never decide.
    pub(super) foresight: Option<Foresight<'a>>,
    /// With this, every run is accepted: with this value if the formula holds, and with infinity if not.
    value: Option<&'a Expr>,
}

impl<'a> PathExperiment<'a> {
    pub fn new(
        model: &'a Model,
        capacities: &'a Capacities<'a>,
        mut property: Property,
        value: Option<&'a Expr>,
        most_firings: u64,
    ) -> Result<Self, Error> {
        for condition in property.conditions.iter_mut().filter(|condition| condition.atom.is_some()) {
            condition.atom = capacities.hybrid_atom(&condition.expr).or(condition.atom);
        }
        let checker = Checker::new(model, &property, capacities)?;
        let foresight = checker.unbounded_after().map(|start| {
            let needs_constancy = matches!(checker, Checker::Flat(_)) && property.variables.is_empty();
            let parts = property.closed_parts().into_iter().map(|part| part.0.clone()).collect();
            let explorer = Explorer::new(model, parts, needs_constancy);
            Foresight::new(model, capacities, explorer, start, most_firings)
        });
        Ok(Self { model, capacities, property, checker, foresight, value })
    }

    /// Starts the checkpoints of a run, and adds them to its first wake.
    #[inline]
    pub(super) fn start_patience(&self, patience: &mut Patience, wake: Wake) -> Wake {
        self.foresight.as_ref().map_or(wake, |foresight| {
            *patience = foresight.patience();
            wake.or(foresight.wake(*patience))
        })
    }
}

impl Experiment for PathExperiment<'_> {
    fn monitor(&self) -> Box<dyn Monitor + '_> {
        match self.property.variables.is_empty() {
            true => Box::new(PathMonitor { experiment: self, runs: Vec::new() }),
            false => Box::new(FreeMonitor::new(self)),
        }
    }

    fn is_unbounded(&self) -> bool {
        self.foresight.is_some()
    }

    fn learn(&mut self, stuck: &[&Stuck], firings: u64, deadline: Option<Instant>) -> bool {
        self.foresight.as_mut().is_some_and(|foresight| foresight.learn(stuck, firings, deadline))
    }
}

struct PathMonitor<'e, 'a> {
    experiment: &'e PathExperiment<'a>,
    runs: Vec<(Memory, Patience)>,
}

impl Monitor for PathMonitor<'_, '_> {
    fn start(&mut self, slot: usize, _run: u64) -> Wake {
        let (memory, patience) = slot_of(&mut self.runs, slot);
        self.experiment.start_patience(patience, self.experiment.checker.start(memory))
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        let PathExperiment { model, property, checker, foresight, value, .. } = self.experiment;
        let (memory, patience) = &mut self.runs[slot];
        let holds = |index: u32| {
            let condition = &property.conditions[index as usize];
            match condition.atom {
                Some(atom) if stay.to < f64::INFINITY || stay.motion.is_some() => stay.atom(atom),
                _ => condition.expr.eval(&Reading::new(model, stay, 0.0)) != 0.0,
            }
        };
        let truth = match (checker.see(memory, model, stay, &holds), foresight) {
            (Status::Decided(truth), _) => truth,
            (Status::Wait(wake), None) => return Ok(Step::Wait(wake)),
            (Status::Wait(wake), Some(foresight)) => {
                let last = foresight.checkpoint(patience, stay).or(memory.is_full().then_some(true));
                let concluded = last.and_then(|_| {
                    let outlook = foresight.outlook(stay, &mut sample.marking);
                    checker.conclude(memory, &foresight.fates(&outlook, &property.conditions, &[]))
                });
                match concluded {
                    Some(truth) => truth,
                    None if last == Some(true) => return Ok(Step::Undecided),
                    None => return Ok(Step::Wait(wake.or(foresight.wake(*patience)))),
                }
            }
        };
        if let Some(value) = value {
            sample.values.push(if truth { value.eval(&Reading::new(model, stay, 0.0)) } else { f64::INFINITY });
        }
        Ok(if truth || value.is_some() { Step::Accept } else { Step::Reject })
    }
}

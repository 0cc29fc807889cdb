//! Makes the runs that all questions share, in rounds whose ends depend on the data alone.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::job::Job;
use super::tally::{Keeping, Tally};
use crate::ensemble::Ensemble;
use crate::error::{Error, Halt};
use crate::monitor::{Monitor, Sample, Step};
use crate::watch::{Fired, MAX_SLOTS, Needs, Stay, Wake, Watcher};

/// Makes runs until every job has ended.
pub fn drive(ensemble: &Ensemble<'_>, jobs: &mut [Job<'_>], deadline: Option<Instant>) -> Result<(), Error> {
    let mut made = 0;
    loop {
        let mut active: Vec<&mut Job<'_>> = jobs.iter_mut().filter(|job| job.wanted() > 0).collect();
        let Some(count) = active.iter().map(|job| job.wanted()).min() else { return Ok(()) };
        let progress = &ensemble.settings().progress;
        let ahead = active.iter().map(|job| job.expected()).max().unwrap_or(0);
        progress.planned.store(progress.done.load(Relaxed).saturating_add(ahead), Relaxed);

        while !active.is_empty() {
            let Some(tallies) = round(ensemble, &active, made..made + count, deadline)? else {
                jobs.iter_mut().for_each(Job::time_out);
                return Ok(());
            };
            let mut tallies = tallies.into_iter();
            active.retain_mut(|job| tallies.next().is_some_and(|tally| !job.take(tally, deadline)));
        }
        made += count;
    }
}

/// The tally of each job over some runs, unless the deadline passes first.
fn round(
    ensemble: &Ensemble<'_>,
    jobs: &[&mut Job<'_>],
    runs: Range<u64>,
    deadline: Option<Instant>,
) -> Result<Option<Vec<Tally>>, Error> {
    let Some(batch) = ensemble.run_until(runs, deadline, || Panel::new(jobs))? else { return Ok(None) };
    let mut tallies = vec![Tally::default(); jobs.len()];
    for panel in &batch.watchers {
        tallies.iter_mut().zip(&panel.members).for_each(|(tally, member)| tally.merge(&member.tally));
    }
    Ok(Some(tallies))
}

/// The monitors of all jobs on one thread. A run ends when none of them waits.
struct Panel<'j> {
    members: Vec<Member<'j>>,
    sample: Sample,
    /// For each slot, its run, and the firings before its last stay with those shown since.
    runs: [(u64, u64); MAX_SLOTS],
}

struct Member<'j> {
    monitor: Box<dyn Monitor + 'j>,
    formula: &'j str,
    keeping: Keeping,
    tally: Tally,
    /// A bit for each slot in which it still waits.
    waiting: u64,
}

impl<'j> Panel<'j> {
    fn new(jobs: &'j [&mut Job<'_>]) -> Self {
        const { assert!(MAX_SLOTS <= u64::BITS as usize) };
        let member = |job: &'j &mut Job<'_>| Member {
            monitor: job.study.experiment.monitor(),
            formula: &job.study.formula,
            keeping: job.keeping(),
            tally: Tally::default(),
            waiting: 0,
        };
        Self { members: jobs.iter().map(member).collect(), sample: Sample::default(), runs: [(0, 0); MAX_SLOTS] }
    }
}

impl Member<'_> {
    #[inline]
    fn end(&mut self, slot: usize, step: Step, sample: &mut Sample, end: (f64, u64)) -> Result<(), Box<Halt>> {
        self.waiting &= !(1 << slot);
        self.tally.record(step, sample, self.keeping, end).map_err(|mut halt| {
            halt.message = format!("`{}`: {}", self.formula, halt.message);
            halt
        })
    }
}

impl Watcher for Panel<'_> {
    fn needs(&self) -> Needs {
        Needs { probes: true, firings: self.members.iter().any(|member| member.monitor.needs().firings) }
    }

    fn start(&mut self, slot: usize, run: u64) -> Wake {
        self.runs[slot] = (run, 0);
        self.members.iter_mut().fold(Wake::NEVER, |wake, member| {
            member.waiting |= 1 << slot;
            wake.or(member.monitor.start(slot, run))
        })
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        self.runs[slot].1 = stay.firings;
        let mut next: Option<Wake> = None;
        for member in self.members.iter_mut().filter(|member| member.waiting >> slot & 1 == 1) {
            self.sample.clear();
            let step = match member.monitor.see(slot, stay, &mut self.sample)? {
                Step::Wait(wake) if stay.to < f64::INFINITY => {
                    next = Some(next.map_or(wake, |next| next.or(wake)));
                    continue;
                }
                Step::Wait(_) | Step::Undecided => {
                    member.tally.keep_stuck(self.runs[slot].0, &self.sample.marking, stay);
                    Step::Undecided
                }
                step => step,
            };
            member.end(slot, step, &mut self.sample, (stay.from, stay.firings))?;
        }
        Ok(next)
    }

    fn fired(&mut self, slot: usize, fired: &Fired<'_>) -> Result<bool, Box<Halt>> {
        self.runs[slot].1 += fired.count;
        let mut waits = false;
        for member in self.members.iter_mut().filter(|member| member.waiting >> slot & 1 == 1) {
            self.sample.clear();
            match member.monitor.fired(slot, fired, &mut self.sample)? {
                Step::Wait(_) => waits = true,
                step => member.end(slot, step, &mut self.sample, (fired.time, self.runs[slot].1))?,
            }
        }
        Ok(waits)
    }
}

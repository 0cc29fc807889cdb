//! Makes the runs that all questions share, in rounds whose ends depend on the data alone.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::job::{Ahead, Job};
use super::tally::{Keeping, Tally};
use crate::ensemble::Ensemble;
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::monitor::{Monitor, Sample, Step};
use crate::study::{self, Gathered, Request, Shard};
use crate::watch::{Delegation, Fired, MAX_SLOTS, Needs, StateView, Stay, Wake, Watcher};

/// Where it is not known at which counts a job will look, a shard keeps its runs in blocks of at least so many, and of
/// about this share of the runs before them. The merge makes again the one block that each look cuts.
const LEAST_BLOCK: u64 = 64;
const BLOCKS: u64 = 512;

/// A job, and how often its monitors have been taught something.
struct Entrant<'j, 'a> {
    index: usize,
    job: &'j mut Job<'a>,
    lessons: u32,
}

impl Entrant<'_, '_> {
    /// It names all that the tally of a run depends on.
    fn key(&self) -> String {
        let keeping = match self.job.keeping() {
            Keeping::Nothing => String::new(),
            Keeping::Bins(step) => format!(", bins of {step:e}"),
            Keeping::Order => ", order".to_owned(),
        };
        let warm_up = self.job.study.experiment.warm_up().map_or(String::new(), |time| format!(", warm-up {time:e}"));
        format!("formula {}, stage {}{keeping}{warm_up}", self.index, self.lessons)
    }
}

/// Makes runs until every job has ended. In a shard the jobs stay unanswered.
pub fn drive(ensemble: &Ensemble<'_>, jobs: &mut [Job<'_>], deadline: Option<Instant>) -> Result<(), Error> {
    let (ledger, progress) = (&ensemble.settings().ledger, &ensemble.settings().progress);
    let mut entrants: Vec<_> =
        jobs.iter_mut().enumerate().map(|(index, job)| Entrant { index, job, lessons: 0 }).collect();
    let mut made = 0;
    loop {
        entrants.retain(|entrant| entrant.job.wanted() > 0);
        let Some(count) = entrants.iter().map(|entrant| entrant.job.wanted()).min() else { return Ok(()) };
        if let Some(shard) = ledger.shard()
            && let Some(plans) = entrants.iter().map(|entrant| entrant.job.ahead()).collect::<Option<Vec<_>>>()
        {
            return contribute(ensemble, shard, &entrants, &plans, made);
        }
        let ahead = entrants.iter().map(|entrant| entrant.job.expected()).max().unwrap_or(0);
        progress.planned.store(progress.done.load(Relaxed).saturating_add(ahead), Relaxed);

        let mut active: Vec<&mut Entrant<'_, '_>> = entrants.iter_mut().collect();
        while !active.is_empty() {
            let seen: Vec<_> = active.iter().map(|entrant| &**entrant).collect();
            let Gathered { pieces, end } = round(ensemble, &seen, made..made + count, deadline)?;
            if end < made + count {
                active.iter_mut().zip(pieces).for_each(|(entrant, tally)| entrant.job.take_last(&tally));
                entrants.iter_mut().for_each(|entrant| entrant.job.time_out());
                return Ok(());
            }
            // Ranks must all learn the same, so no clock may stop them.
            let (mut tallies, deadline) = (pieces.into_iter(), deadline.filter(|_| ledger.ranks() == 1));
            active.retain_mut(|entrant| tallies.next().is_some_and(|tally| !entrant.job.take(tally, deadline)));
            active.iter_mut().for_each(|entrant| entrant.lessons += 1);
        }
        made += count;
    }
}

/// Puts a shard's share of the runs that the jobs expect into the book, cut where the merge will look.
fn contribute(
    ensemble: &Ensemble<'_>,
    shard: Shard,
    entrants: &[Entrant<'_, '_>],
    plans: &[Ahead],
    made: u64,
) -> Result<(), Error> {
    let progress = &ensemble.settings().progress;
    let looks: BTreeSet<u64> = plans.iter().flat_map(|plan| &plan.looks).copied().collect();
    let ends: BTreeSet<u64> = plans.iter().map(|plan| plan.runs).collect();
    progress.planned.store(progress.done.load(Relaxed) + ends.last().unwrap_or(&0) / shard.count, Relaxed);
    let mut start = 0;
    for end in ends {
        let active = || entrants.iter().zip(plans).filter(|(_, plan)| plan.runs >= end);
        let (members, is_open): (Vec<_>, _) =
            (active().map(|(entrant, _)| entrant).collect(), active().any(|(_, plan)| plan.looks.is_empty()));
        let mut own = shard.share(start..end);
        while !own.is_empty() {
            let block = if is_open { LEAST_BLOCK.max((made + own.start) / BLOCKS) } else { own.end };
            let cut =
                looks.range(own.start + 1..).next().map_or(own.end, |&look| look.min(own.end)).min(own.start + block);
            if round(ensemble, &members, made + own.start..made + cut, None)?.end < made + cut {
                return Ok(());
            }
            own.start = cut;
        }
        start = end;
    }
    Ok(())
}

/// The tally of each job over some runs, or over the first of them if time runs out.
fn round(
    ensemble: &Ensemble<'_>,
    entrants: &[&Entrant<'_, '_>],
    runs: Range<u64>,
    deadline: Option<Instant>,
) -> Result<Gathered<Tally>, Error> {
    let keys = entrants.iter().map(|entrant| entrant.key()).collect();
    let request = Request { deadline, for_all: true, ..Request::new(keys, runs, ensemble) };
    let gathered = ensemble.settings().ledger.gather(&request, &mut |runs, stops| {
        let Some(batch) = ensemble.run_within(runs, stops, || Panel::new(entrants))? else { return Ok(None) };
        let mut pieces = vec![Tally::default(); entrants.len()];
        for panel in &batch.watchers {
            pieces.iter_mut().zip(&panel.members).for_each(|(tally, member)| tally.merge(&member.tally));
        }
        Ok(Some(Gathered { pieces, end: batch.end }))
    })?;
    let fits = gathered.pieces.iter().all(|tally| tally.runs == gathered.end - request.runs.start);
    if fits { Ok(gathered) } else { Err(study::misfit(&request.keys[0])) }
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
    fn new(entrants: &[&'j Entrant<'_, '_>]) -> Self {
        const { assert!(MAX_SLOTS <= u64::BITS as usize) };
        let member = |job: &'j Job<'_>| Member {
            monitor: job.study.experiment.monitor(),
            formula: &job.study.formula,
            keeping: job.keeping(),
            tally: Tally::default(),
            waiting: 0,
        };
        Self {
            members: entrants.iter().map(|entrant| member(&*entrant.job)).collect(),
            sample: Sample::default(),
            runs: [(0, 0); MAX_SLOTS],
        }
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

    fn delegate(&mut self, model: &Model) -> Delegation {
        let delegations = self.members.iter_mut().filter_map(|member| member.monitor.delegate(model));
        delegations.fold(Delegation::default(), |all, one| Delegation { tracks: all.tracks | one.tracks, ..one })
    }

    fn walked(&mut self, slot: usize, walks: StateView<'_>, firings: u64) -> Result<bool, Box<Halt>> {
        let mut waits = false;
        for member in self.members.iter_mut().filter(|member| member.waiting >> slot & 1 == 1) {
            self.sample.clear();
            match member.monitor.walked(walks, &mut self.sample) {
                Step::Wait(_) => waits = true,
                // A fault is found again by the interpreter, which knows its time.
                step => member.end(slot, step, &mut self.sample, (f64::NAN, firings))?,
            }
        }
        Ok(waits)
    }
}

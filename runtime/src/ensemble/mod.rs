//! Many runs on many threads, with results that do not depend on how the runs were shared out.

mod escort;
mod queue;
mod stops;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use escort::Escort;
pub(crate) use queue::{Claim, Queue};
pub use stops::{OnInterrupt, Stops, interrupt, interrupted, interruption};

use crate::engine::{self, Engine, Prepared, Runner, Tuning};
use crate::error::Error;
use crate::lanes::{self, Simd};
use crate::model::Model;
use crate::random::Stream;
use crate::study::Ledger;
use crate::watch::{Delegation, Watcher};

/// More threads than this are surely a slip.
const MOST_THREADS: usize = 4096;

/// How runs are made. Only the seed, the engine and its tuning can change a result.
#[derive(Clone, Default)]
pub struct Settings {
    pub seed: u64,
    /// Zero means one for each core.
    pub threads: usize,
    pub engine: Engine,
    pub simd: Simd,
    pub tuning: Tuning,
    pub progress: Arc<Progress>,
    /// Where the runs of an analysis come from, if not all from this process.
    pub ledger: Arc<Ledger>,
}

/// A seed from the system's randomness. It has 53 bits, so that any reader of JSON keeps it whole.
pub fn random_seed() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ()) >> 11
}

/// Counters that a display may read while an analysis runs.
#[derive(Debug, Default)]
pub struct Progress {
    /// The runs that have ended.
    pub done: AtomicU64,
    /// The analysis's latest guess at the runs that it will need in all.
    pub planned: AtomicU64,
    /// In a sweep, the settings that are done, and all of them.
    pub settings: [AtomicU64; 2],
}

/// A model with an engine and threads, ready to make runs.
pub struct Ensemble<'a> {
    model: &'a Model,
    settings: &'a Settings,
    engine: Engine,
    prepared: Arc<dyn Prepared>,
    lanes: Option<lanes::Plan<'a>>,
    /// Runners of earlier batches. One for a large net takes long to set up.
    idle: Mutex<Vec<Box<dyn Runner>>>,
}

/// What a range of runs gave.
pub struct Batch<W> {
    /// Together they have seen each run once.
    pub watchers: Vec<W>,
    pub firings: u64,
    /// The first run that was not made. Only a pause puts it before the end of the range.
    pub end: u64,
}

/// How an attempt at a batch ended, short of a fault.
enum Attempt {
    Done {
        firings: u64,
        end: u64,
    },
    Late,
    /// The lanes, or a compiled automaton, gave this run up.
    Suspect(u64),
}

impl<'a> Ensemble<'a> {
    pub fn new(model: &'a Model, settings: &'a Settings) -> Result<Self, Error> {
        if settings.threads > MOST_THREADS {
            return Err(Error::Input(format!(
                "{} threads are too many: the limit is {MOST_THREADS}",
                settings.threads
            )));
        }
        let simd = settings.simd.resolve()?;
        let engine = if settings.engine == Engine::Auto { engine::choose(model.net()).0 } else { settings.engine };
        let prepared = engine::prepare(model, engine, &settings.tuning)?.into();
        let lanes = lanes::Plan::new(model, settings, simd)
            .filter(|_| engine::underlying(model.net(), engine) == Engine::Direct);
        Ok(Self { model, settings, engine, prepared, lanes, idle: Mutex::default() })
    }

    /// The same runs, seen with a model that differs only in constants that no run reads.
    pub fn seen_with(&self, model: &'a Model) -> Self {
        Self { model, prepared: self.prepared.clone(), lanes: None, idle: Mutex::default(), ..*self }
    }

    pub fn model(&self) -> &'a Model {
        self.model
    }

    pub fn settings(&self) -> &'a Settings {
        self.settings
    }

    /// The engine in use, which is never `Auto`.
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// Makes these runs, with a new watcher for each thread. Of several faults, that of the lowest run is returned.
    pub fn run<W: Watcher>(&self, runs: Range<u64>, watcher: impl Fn() -> W) -> Result<Batch<W>, Error> {
        Ok(self.run_within(runs, Stops::default(), watcher)?.expect("only a stop gives a batch up"))
    }

    /// As [`run`](Self::run), but gives the whole batch up, soon after the deadline or an interruption.
    pub fn run_until<W: Watcher>(
        &self,
        runs: Range<u64>,
        deadline: Option<Instant>,
        watcher: impl Fn() -> W,
    ) -> Result<Option<Batch<W>>, Error> {
        // Ranks that each make these runs must all get the same.
        let is_alone = self.settings.ledger.ranks() == 1;
        let stops = Stops { deadline, pause: None, on_interrupt: OnInterrupt::GiveUp };
        self.run_within(runs, if is_alone { stops } else { Stops::default() }, watcher)
    }

    /// As [`run`](Self::run), but the batch may end early or be given up.
    pub fn run_within<W: Watcher>(
        &self,
        runs: Range<u64>,
        stops: Stops,
        watcher: impl Fn() -> W,
    ) -> Result<Option<Batch<W>>, Error> {
        let threads = self.threads_for(runs.end.saturating_sub(runs.start));
        let done = self.settings.progress.done.load(Relaxed);
        let mut is_quick = true;
        loop {
            let mut watchers: Vec<W> = (0..threads).map(|_| watcher()).collect();
            let shared = watchers.iter_mut().map(|watcher| watcher as &mut dyn Watcher).collect();
            match self.attempt(runs.clone(), stops, is_quick, shared)? {
                Attempt::Done { firings, end } => return Ok(Some(Batch { watchers, firings, end })),
                Attempt::Late => return Ok(None),
                Attempt::Suspect(run) => {
                    self.attempt(run..run + 1, stops, false, vec![&mut watcher()])?;
                    // That run was sound after all, but its watcher has seen a part of it. Start again, slowly.
                    self.settings.progress.done.store(done, Relaxed);
                    is_quick = false;
                }
            }
        }
    }

    /// Makes one run on this thread, and shows each of its stays at most once. Returns the number of firings.
    pub fn run_one(&self, run: u64, watcher: &mut dyn Watcher) -> Result<u64, Error> {
        match self.attempt(run..run.saturating_add(1), Stops::default(), false, vec![watcher])? {
            Attempt::Done { firings, .. } => Ok(firings),
            Attempt::Late | Attempt::Suspect(_) => unreachable!("there is no deadline, and there are no lanes"),
        }
    }

    /// As [`run_one`](Self::run_one), but faster. The watcher may be shown the start of the run twice.
    pub fn run_one_quickly(&self, run: u64, watcher: &mut dyn Watcher) -> Result<u64, Error> {
        match self.attempt(run..run.saturating_add(1), Stops::default(), true, vec![&mut *watcher])? {
            Attempt::Done { firings, .. } => Ok(firings),
            Attempt::Late | Attempt::Suspect(_) => self.run_one(run, watcher),
        }
    }

    /// The number of threads, and so of watchers, for a batch of this many runs.
    pub fn threads_for(&self, runs: u64) -> usize {
        let threads = match self.settings.threads {
            _ if runs < 2 => 1,
            0 => rayon::current_num_threads(),
            threads => threads,
        };
        (threads as u64).min(runs).max(1) as usize
    }

    /// About the fewest runs that keep all threads and lanes busy.
    pub fn grain(&self) -> u64 {
        match self.threads_for(u64::MAX) as u64 {
            threads if self.lanes.is_some() => 64 * threads,
            1 => 1,
            threads => 8 * threads,
        }
    }

    /// A quick attempt uses the lanes and compiled automata, which may give a run up.
    fn attempt(
        &self,
        runs: Range<u64>,
        stops: Stops,
        is_quick: bool,
        mut watchers: Vec<&mut dyn Watcher>,
    ) -> Result<Attempt, Error> {
        let share = runs.end.saturating_sub(runs.start).div_ceil(watchers.len() as u64);
        let queue = Queue::new(runs, watchers.len(), stops, &self.settings.progress);
        // Levels move within a stay, and compiled automata know nothing of that.
        let walker = self.model.code().walker().filter(|_| !matches!(self.engine, Engine::Hybrid | Engine::Ode));
        let work = |watcher: &mut dyn Watcher| {
            let walker = walker.filter(|_| is_quick);
            let escort = walker.map_or(Delegation::default(), |_| watcher.delegate(self.model));
            match (&self.lanes, walker) {
                (Some(lanes), _) if is_quick && lanes.suits(share) && !watcher.needs().firings => {
                    lanes.work(&queue, share, watcher, escort)
                }
                (_, Some(walker)) if escort.tracks != 0 => {
                    self.work(&queue, &mut Escort::new(self.model, walker, escort, watcher), false);
                }
                _ => self.work(&queue, watcher, true),
            }
        };
        if let [watcher] = &mut watchers[..] {
            work(*watcher);
        } else {
            let spawn =
                || rayon::scope(|scope| watchers.into_iter().for_each(|watcher| scope.spawn(|_| work(watcher))));
            match self.own_pool()? {
                Some(pool) => pool.install(spawn),
                None => spawn(),
            }
        }
        match queue.outcome() {
            Ok(Some((firings, end))) => Ok(Attempt::Done { firings, end }),
            Ok(None) => Ok(Attempt::Late),
            Err((run, None)) => Ok(Attempt::Suspect(run)),
            Err((run, Some(halt))) => Err(self.model.fault(*halt, self.settings.seed, run)),
        }
    }

    /// The pool for a given number of threads. The last one is kept, since a sweep asks for it at every setting.
    fn own_pool(&self) -> Result<Option<Arc<rayon::ThreadPool>>, Error> {
        static LAST: Mutex<Option<Arc<rayon::ThreadPool>>> = Mutex::new(None);
        let threads = self.settings.threads;
        if threads == 0 {
            return Ok(None);
        }
        let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
        if last.as_ref().is_none_or(|pool| pool.current_num_threads() != threads) {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            *last =
                Some(pool.map_err(|error| Error::Input(format!("cannot start {threads} threads: {error}")))?.into());
        }
        Ok(last.clone())
    }

    /// Makes runs from `queue`, one at a time, until it is empty. An [`Escort`] cannot explain its faults.
    fn work(&self, queue: &Queue<'_>, watcher: &mut dyn Watcher, explains: bool) {
        /// Progress is reported at least this often, in firings.
        const REPORT_PERIOD: u64 = 1 << 16;
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut runner = spare.unwrap_or_else(|| self.prepared.runner());
        let (mut claim, mut unreported) = (queue.claim(), 0);
        while let Some(run) = claim.next() {
            match runner.run(run, Stream::new(self.settings.seed, run), watcher, &|| queue.still_wants(run)) {
                Ok(Some(firings)) => {
                    claim.finish(firings);
                    unreported += firings;
                }
                Ok(None) => {}
                Err(halt) => claim.fail(run, explains.then_some(halt)),
            }
            if unreported > REPORT_PERIOD {
                claim.still_wants(run);
                unreported = 0;
            }
        }
        idle().push(runner);
    }
}

//! Many runs on many threads, with results that do not depend on how the runs were shared out.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::engine::{self, Engine, Prepared, Tuning};
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::random::Stream;
use crate::watch::Watcher;

/// How runs are made. Only the seed, the engine and its tuning can change a result.
#[derive(Clone, Default)]
pub struct Settings {
    pub seed: u64,
    /// Zero means one for each core.
    pub threads: usize,
    pub engine: Engine,
    pub tuning: Tuning,
    pub progress: Arc<Progress>,
}

/// Counters that a display may read while an analysis runs.
#[derive(Debug, Default)]
pub struct Progress {
    /// The runs that have ended.
    pub done: AtomicU64,
    /// The analysis's latest guess at the runs that it will need in all.
    pub planned: AtomicU64,
}

/// A model with an engine and threads, ready to make runs.
pub struct Ensemble<'a> {
    model: &'a Model,
    settings: &'a Settings,
    engine: Engine,
    prepared: Box<dyn Prepared>,
}

/// What a range of runs gave.
pub struct Batch<W> {
    /// Together they have seen each run once.
    pub watchers: Vec<W>,
    pub firings: u64,
}

impl<'a> Ensemble<'a> {
    pub fn new(model: &'a Model, settings: &'a Settings) -> Result<Self, Error> {
        let engine = if settings.engine == Engine::Auto { engine::choose(model.net()).0 } else { settings.engine };
        Ok(Self { model, settings, engine, prepared: engine::prepare(model, engine, &settings.tuning)? })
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
        Ok(self.run_until(runs, None, watcher)?.expect("only a deadline gives a batch up"))
    }

    /// As [`run`](Self::run), but gives the whole batch up, soon after the deadline, if it is not complete by then.
    pub fn run_until<W: Watcher>(
        &self,
        runs: Range<u64>,
        deadline: Option<Instant>,
        watcher: impl Fn() -> W,
    ) -> Result<Option<Batch<W>>, Error> {
        let threads = if self.settings.threads == 0 { rayon::current_num_threads() } else { self.settings.threads };
        let mut watchers: Vec<W> = (0..threads).map(|_| watcher()).collect();
        let (next, firings, late) = (AtomicU64::new(runs.start), AtomicU64::new(0), AtomicBool::new(false));
        let first: Mutex<Option<(u64, Box<Halt>)>> = Mutex::new(None);
        let carry_on = || {
            late.fetch_or(deadline.is_some_and(|deadline| Instant::now() > deadline), Relaxed);
            !late.load(Relaxed)
        };
        rayon::scope(|scope| {
            for watcher in &mut watchers {
                scope.spawn(|_| {
                    let mut runner = self.prepared.runner();
                    while carry_on() {
                        let run = next.fetch_add(1, Relaxed);
                        if run >= runs.end {
                            break;
                        }
                        match runner.run(run, Stream::new(self.settings.seed, run), watcher, &carry_on) {
                            Ok(count) => _ = firings.fetch_add(count.unwrap_or(0), Relaxed),
                            Err(halt) => {
                                next.store(runs.end, Relaxed);
                                let mut first = first.lock().expect("no thread panics");
                                if first.as_ref().is_none_or(|(lowest, _)| run < *lowest) {
                                    *first = Some((run, halt));
                                }
                            }
                        }
                    }
                });
            }
        });
        match first.into_inner().expect("no thread panics") {
            Some((run, halt)) => Err(self.model.fault(*halt, self.settings.seed, run)),
            None => Ok((!late.into_inner()).then(|| Batch { watchers, firings: firings.into_inner() })),
        }
    }
}

//! Gets the runs that an analysis asks for, from wherever they are, and keeps the book.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Book, Crew, Gathered, Piece, Request, Shard, Work, merge, read_all};
use crate::ensemble::{OnInterrupt, Stops, interrupted};
use crate::error::Error;

/// A checkpoint is saved after a tenth of the time so far, within these limits.
const PERIOD: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(60)];
/// And at least this many times as long passes between two savings as one takes.
const SAVING_SHARE: u32 = 50;

/// Writes a checkpoint.
pub type Saver = Box<dyn Fn(&Book) -> Result<(), Error> + Send>;

/// By default it makes every run in this process, and keeps nothing.
#[derive(Default)]
pub struct Ledger {
    shard: Option<Shard>,
    crew: Option<Crew>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    book: Book,
    /// New results go into the book.
    records: bool,
    checkpoint: Option<Checkpoint>,
    setting: usize,
    steps: u64,
    /// What the keys of ranges start with.
    scope: String,
    /// An analysis of this setting has been cut short, so what follows is not what a whole one would do.
    is_cut: bool,
    /// The same, of any setting.
    was_cut: bool,
    /// The runs that were found in the book, and those that were not.
    found: u64,
    made: u64,
}

struct Checkpoint {
    save: Saver,
    started: Instant,
    due: Instant,
}

impl Ledger {
    pub fn new(book: Book, crew: Option<Crew>) -> Self {
        Self { shard: None, crew, state: Mutex::new(State { book, ..State::default() }) }
    }

    /// Keeps new results for a part. With a shard, an analysis makes only its share of the runs, and has no result.
    pub fn for_part(mut self, shard: Option<Shard>) -> Self {
        self.shard = shard;
        self.state().records = true;
        self
    }

    pub fn with_checkpoint(self, save: Saver) -> Self {
        let (mut state, started) = (self.state(), Instant::now());
        (state.records, state.checkpoint) = (true, Some(Checkpoint { save, started, due: started + PERIOD[0] }));
        drop(state);
        self
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn shard(&self) -> Option<Shard> {
        self.shard
    }

    pub fn ranks(&self) -> usize {
        self.crew.as_ref().map_or(1, Crew::size)
    }

    /// Whether this process only makes runs for another.
    pub fn is_hand(&self) -> bool {
        self.hand().is_some()
    }

    fn hand(&self) -> Option<&Crew> {
        self.crew.as_ref().filter(|crew| !crew.leads())
    }

    /// Whether what is kept will ever be read.
    pub fn records(&self) -> bool {
        self.state().records
    }

    /// The runs that came from the book, and those that had to be made.
    pub fn found_and_made(&self) -> (u64, u64) {
        let state = self.state();
        (state.found, state.made)
    }

    pub fn take_book(&self) -> Book {
        std::mem::take(&mut self.state().book)
    }

    /// Begins the analysis of a setting.
    pub fn turn_to(&self, setting: usize) {
        let mut state = self.state();
        (state.setting, state.steps, state.is_cut) = (setting, 0, false);
        state.scope.clear();
    }

    /// Begins one of several analyses of a setting.
    pub fn enter(&self, name: &str) {
        self.state().scope = format!("{name}: ");
    }

    /// Notes that a time limit or an interruption has ended something early.
    pub fn cut(&self) {
        let mut state = self.state();
        (state.is_cut, state.was_cut) = (true, true);
    }

    pub fn was_cut(&self) -> bool {
        self.state().was_cut || interrupted()
    }

    pub fn is_cut(&self) -> bool {
        self.state().is_cut || interrupted()
    }

    /// The pieces of a range. They stop short of its end only at the deadline or after an interruption.
    pub fn gather<T: Piece>(&self, request: &Request, work: Work<'_, T>) -> Result<Gathered<T>, Error> {
        let Request { runs, deadline, .. } = request;
        if let Some(crew) = self.hand() {
            return crew.serve(request, work);
        }
        let keys: &[String] = &request.keys.iter().map(|key| self.state().scope.clone() + key).collect::<Vec<_>>();
        let (mut total, mut end) = (Vec::new(), runs.start);
        while end < runs.end {
            let mut state = self.state();
            if let Some((until, texts)) = state.book.find(state.setting, keys, end..runs.end) {
                merge(&mut total, read_all(&texts, &keys[0])?);
                state.found += until - std::mem::replace(&mut end, until);
                continue;
            }
            let gap = end..state.book.next_start(state.setting, &keys[0], end..runs.end);
            drop(state);
            let goes_on = !interrupted() && deadline.is_none_or(|deadline| Instant::now() < deadline);
            let more = if goes_on {
                self.make(&Request { keys: request.keys.clone(), runs: gap, ..*request }, work)?
            } else {
                None
            };
            let Some(more) = more else {
                self.cut();
                break;
            };
            merge(&mut total, more.pieces);
            let mut state = self.state();
            state.made += more.end - std::mem::replace(&mut end, more.end);
            if state.records {
                let setting = state.setting;
                let entry = |(key, piece): (&String, &T)| ((setting, key.clone(), runs.start), (end, piece.write()));
                state.book.ranges.extend(keys.iter().zip(&total).map(entry));
                state.save_if_due()?;
            }
        }
        Ok(self.announce(request, Gathered { pieces: total, end }))
    }

    /// The pieces of as much of a range as there is time for before the next checkpoint. They do not enter the book.
    pub fn slice<T: Piece>(&self, request: &Request, work: Work<'_, T>) -> Result<Gathered<T>, Error> {
        if let Some(crew) = self.hand() {
            return crew.serve(request, work);
        }
        let nothing = Gathered { pieces: Vec::new(), end: request.runs.start };
        Ok(self.announce(request, self.make(request, work)?.unwrap_or(nothing)))
    }

    fn make<T: Piece>(&self, request: &Request, work: Work<'_, T>) -> Result<Option<Gathered<T>>, Error> {
        let pause = self.state().checkpoint.as_ref().map(|checkpoint| checkpoint.due);
        match &self.crew {
            Some(crew) => crew.spread(request, pause.into_iter().chain(request.deadline).min(), work).map(Some),
            None => work(
                request.runs.clone(),
                Stops { deadline: request.deadline, pause, on_interrupt: OnInterrupt::Pause },
            ),
        }
    }

    fn announce<T: Piece>(&self, request: &Request, gathered: Gathered<T>) -> Gathered<T> {
        if let Some(crew) = &self.crew {
            crew.announce(gathered.pieces.iter().filter(|_| request.for_all).map(T::write).collect(), gathered.end);
        }
        gathered
    }

    /// The first rank's text, on every rank.
    pub fn agree(&self, text: Option<String>) -> Result<Option<String>, Error> {
        match &self.crew {
            Some(crew) => crew.agree(text),
            None => Ok(text),
        }
    }

    /// A key that is the same whenever the analysis of this setting gets to this point.
    pub fn next_step(&self, name: &str) -> String {
        let mut state = self.state();
        state.steps += 1;
        format!("{name} {}", state.steps)
    }

    /// Leaves the keys of format 1's first methods behind. An analysis calls this where it takes a course that they did
    /// not, since what they kept from here on is in other units.
    pub fn diverge(&self) {
        self.state().steps += 1_000_000;
    }

    /// What was kept under a step's key, on every rank.
    pub fn recall(&self, key: &str) -> Result<Option<String>, Error> {
        let state = self.state();
        let memo = state.book.memos.get(&(state.setting, key.to_owned())).filter(|_| !state.is_cut).cloned();
        drop(state);
        self.agree(memo)
    }

    pub fn keep(&self, key: &str, text: String) -> Result<(), Error> {
        let mut state = self.state();
        if state.records && !state.is_cut {
            let setting = state.setting;
            state.book.memos.insert((setting, key.to_owned()), text);
        }
        state.save_if_due()
    }

    /// The results of a setting, if the book has them.
    pub fn results(&self, setting: usize) -> Option<String> {
        self.state().book.memos.get(&(setting, RESULTS.to_owned())).cloned()
    }

    /// Puts the results of some settings in place of all that led to them.
    pub fn close(&self, results: impl Iterator<Item = (usize, String)>) -> Result<(), Error> {
        let mut state = self.state();
        if state.records {
            for (setting, text) in results {
                state.book.forget(setting);
                state.book.memos.insert((setting, RESULTS.to_owned()), text);
            }
        }
        state.save_if_due()
    }

    /// Writes the checkpoint now, if there is one.
    pub fn save(&self) -> Result<(), Error> {
        self.state().save()
    }
}

const RESULTS: &str = "results";

impl State {
    fn save_if_due(&mut self) -> Result<(), Error> {
        if self.checkpoint.as_ref().is_some_and(|checkpoint| Instant::now() >= checkpoint.due) {
            self.save()
        } else {
            Ok(())
        }
    }

    fn save(&mut self) -> Result<(), Error> {
        let Some(Checkpoint { save, started, due }) = &mut self.checkpoint else { return Ok(()) };
        let before = Instant::now();
        save(&self.book)?;
        let period = (started.elapsed() / 10).clamp(PERIOD[0], PERIOD[1]);
        *due = Instant::now() + period.max(SAVING_SHARE * before.elapsed());
        Ok(())
    }
}

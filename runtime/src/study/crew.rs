//! Shares ranges of runs among ranks.
//!
//! Every rank does the same analysis. At each request the first rank hands out stretches of runs, to itself too, and
//! then collects what each rank's stretches add up to. It alone looks at the clock, the signals and the files.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::{Gathered, Piece, Request, Work, merge, read_all};
use crate::ensemble::{Stops, interrupted};
use crate::error::Error;

/// A stretch should take at least so many seconds, to outweigh its messages, and at most so many, to allow a pause.
const STRETCH: [f64; 2] = [0.004, 0.5];
/// The first rank looks for messages after a nap that grows between these, since a wait in MPI would take a core.
const NAP: [Duration; 2] = [Duration::from_micros(20), Duration::from_micros(640)];

/// Messages between ranks, in order for each pair. Only one thread uses it at a time.
pub trait Link: Send {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    fn send(&mut self, to: usize, message: &[u8]);
    /// The next message from any rank. Unless it is to `wait`, there may be none.
    fn receive(&mut self, wait: bool) -> Option<(usize, Vec<u8>)>;
}

#[derive(Serialize, Deserialize)]
enum Message {
    /// Make these runs, for the request with this first key.
    Make(String, Range<u64>),
    /// The stretch is made, or else why not.
    Made(Option<String>),
    Collect,
    Pieces(Vec<String>),
    Outcome(Vec<String>, u64),
    Text(Option<String>),
    Dismiss,
}

#[derive(Clone)]
pub struct Crew {
    link: Arc<Mutex<Box<dyn Link>>>,
    rank: usize,
    size: usize,
    dismissed: Arc<std::sync::OnceLock<()>>,
}

impl Crew {
    /// There is no crew of one.
    pub fn new(link: Box<dyn Link>) -> Option<Self> {
        let (rank, size) = (link.rank(), link.size());
        (size > 1).then(|| Self { link: Arc::new(Mutex::new(link)), rank, size, dismissed: Arc::default() })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn leads(&self) -> bool {
        self.rank == 0
    }

    fn send(&self, to: Range<usize>, message: &Message) {
        let bytes = postcard::to_stdvec(message).expect("writing plain data to memory cannot fail");
        to.for_each(|rank| locked(&self.link).send(rank, &bytes));
    }

    fn receive(&self, wait: bool) -> Option<(usize, Message)> {
        let (from, bytes) = locked(&self.link).receive(wait)?;
        Some((from, postcard::from_bytes(&bytes).expect("all ranks run the same program")))
    }

    /// The next order from the first rank.
    fn order(&self) -> Message {
        let order = if self.dismissed.get().is_none() { self.receive(true) } else { None };
        match order {
            None | Some((_, Message::Dismiss)) => {
                _ = self.dismissed.set(());
                Message::Dismiss
            }
            Some((_, order)) => order,
        }
    }

    /// Turns an order down, so that the first rank does not wait for ever.
    fn decline(&self, order: &Message, reason: &str) {
        match order {
            Message::Make(..) => self.send(0..1, &Message::Made(Some(reason.to_owned()))),
            Message::Collect => self.send(0..1, &Message::Pieces(Vec::new())),
            _ => {}
        }
    }

    fn out_of_step(&self, order: &Message) -> Error {
        const REASON: &str = "it is out of step with the first rank; all must run the same command";
        self.decline(order, REASON);
        Error::Input(REASON.to_owned())
    }

    /// The last call on every rank. `reason` says why this one can do no more.
    pub fn part(&self, reason: &str) {
        if self.leads() {
            return self.send(1..self.size, &Message::Dismiss);
        }
        loop {
            match self.order() {
                Message::Dismiss => return,
                order => self.decline(&order, reason),
            }
        }
    }

    /// The first rank's text, on every rank.
    pub fn agree(&self, text: Option<String>) -> Result<Option<String>, Error> {
        if self.leads() {
            self.send(1..self.size, &Message::Text(text.clone()));
            return Ok(text);
        }
        match self.order() {
            Message::Text(text) => Ok(text),
            order => Err(self.out_of_step(&order)),
        }
    }

    pub(super) fn announce(&self, pieces: Vec<String>, end: u64) {
        self.send(1..self.size, &Message::Outcome(pieces, end));
    }

    /// Works for the first rank until it announces the outcome of a request.
    pub(super) fn serve<T: Piece>(&self, request: &Request, work: Work<'_, T>) -> Result<Gathered<T>, Error> {
        let mut own: Vec<T> = Vec::new();
        loop {
            match self.order() {
                Message::Make(key, runs) if key == request.keys[0] => {
                    self.send(0..1, &Message::Made(stretch(runs, work, &mut own).err().map(|error| error.to_string())));
                }
                Message::Collect => self.send(0..1, &Message::Pieces(own.drain(..).map(|own| own.write()).collect())),
                Message::Outcome(texts, end) => {
                    return Ok(Gathered { pieces: read_all(&texts, &request.keys[0])?, end });
                }
                order => return Err(self.out_of_step(&order)),
            }
        }
    }

    /// Has all ranks make the runs of a request, or as many as are handed out before `pause`.
    pub(super) fn spread<T: Piece>(
        &self,
        request: &Request,
        pause: Option<Instant>,
        work: Work<'_, T>,
    ) -> Result<Gathered<T>, Error> {
        let (key, rota) = (&request.keys[0], Mutex::new(Rota::new(request, pause, self.size)));
        let (mut total, mut own_error) = (Vec::new(), None);
        let mut next = locked(&rota).hand_out(0);
        let collected = std::thread::scope(|scope| {
            let clerk = scope.spawn(|| self.dispatch(key, &rota));
            while let Some(runs) = next {
                own_error = stretch(runs, work, &mut total).err();
                let mut rota = locked(&rota);
                rota.finish(0, own_error.as_ref().map(Error::to_string));
                next = rota.hand_out(0);
            }
            clerk.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        let Rota { next: end, failure, .. } = rota.into_inner().unwrap_or_else(PoisonError::into_inner);
        if let Some((rank, runs, reason)) = failure {
            // A fault of the model happens here too, and is then reported as it is without ranks.
            let error = own_error.filter(|_| rank == 0).or_else(|| stretch(runs, work, &mut total).err());
            return Err(error.unwrap_or_else(|| Error::Input(format!("rank {rank} failed: {reason}"))));
        }
        for texts in collected {
            merge(&mut total, read_all(&texts, key)?);
        }
        Ok(Gathered { pieces: total, end })
    }

    /// Keeps the other ranks busy, and returns their pieces.
    fn dispatch(&self, key: &str, rota: &Mutex<Rota>) -> Vec<Vec<String>> {
        let assign = |rank: usize| {
            let runs = locked(rota).hand_out(rank);
            self.send(rank..rank + 1, &runs.map_or(Message::Collect, |runs| Message::Make(key.to_owned(), runs)));
        };
        (1..self.size).for_each(assign);
        let (mut collected, mut nap) = (Vec::new(), NAP[0]);
        while collected.len() < self.size - 1 {
            let Some((rank, message)) = self.receive(false) else {
                std::thread::sleep(nap);
                nap = NAP[1].min(2 * nap);
                continue;
            };
            nap = NAP[0];
            match message {
                Message::Made(reason) => {
                    locked(rota).finish(rank, reason);
                    assign(rank);
                }
                Message::Pieces(texts) => collected.push(texts),
                _ => unreachable!("the other ranks only answer"),
            }
        }
        collected
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn stretch<T: Piece>(runs: Range<u64>, work: Work<'_, T>, total: &mut Vec<T>) -> Result<(), Error> {
    merge(total, work(runs, Stops::default())?.expect("only a stop gives runs up").pieces);
    Ok(())
}

/// Who makes which runs. Stretches shrink towards the end, and those of slow ranks are shorter, so all end together.
struct Rota {
    runs: Range<u64>,
    next: u64,
    least: u64,
    pause: Option<Instant>,
    /// For each rank its latest stretch and when that began, and its runs in a second.
    stretches: Vec<(Range<u64>, Instant)>,
    speeds: Vec<f64>,
    fastest: f64,
    /// The rank, the runs and the reason of the lowest stretch that failed.
    failure: Option<(usize, Range<u64>, String)>,
}

impl Rota {
    fn new(request: &Request, pause: Option<Instant>, ranks: usize) -> Self {
        let runs = request.runs.clone();
        Self {
            least: request.grain.min((runs.end - runs.start).div_ceil(ranks as u64)).max(1),
            next: runs.start,
            stretches: vec![(0..0, Instant::now()); ranks],
            speeds: vec![0.0; ranks],
            fastest: f64::MIN_POSITIVE,
            failure: None,
            runs,
            pause,
        }
    }

    fn hand_out(&mut self, rank: usize) -> Option<Range<u64>> {
        let (now, left, speed) = (Instant::now(), self.runs.end - self.next, self.speeds[rank]);
        let pauses = self.next > self.runs.start && (interrupted() || self.pause.is_some_and(|pause| now > pause));
        if left == 0 || pauses || self.failure.is_some() {
            return None;
        }
        let fair = left as f64 / (2 * self.speeds.len()) as f64 * (speed / self.fastest);
        let size = (fair.clamp(speed * STRETCH[0], speed * STRETCH[1]) as u64).max(self.least).min(left);
        self.stretches[rank] = (self.next..self.next + size, now);
        self.next += size;
        Some(self.stretches[rank].0.clone())
    }

    fn finish(&mut self, rank: usize, failure: Option<String>) {
        let (runs, began) = self.stretches[rank].clone();
        self.speeds[rank] = (runs.end - runs.start) as f64 / began.elapsed().as_secs_f64().max(1e-6);
        self.fastest = self.fastest.max(self.speeds[rank]);
        if let Some(reason) = failure.filter(|_| self.failure.as_ref().is_none_or(|known| runs.start < known.1.start)) {
            self.failure = Some((rank, runs, reason));
        }
    }
}

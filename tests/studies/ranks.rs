//! Ranks as threads, joined by channels. `.ci/studies` tests them under MPI.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use tallow_runtime::Error;
use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::model::Model;
use tallow_runtime::study::{Book, Crew, Gathered, Ledger, Link, Piece, Request};
use tallow_runtime::verify::{self, Options, Precision};

struct Channels {
    rank: usize,
    senders: Vec<Sender<(usize, Vec<u8>)>>,
    receiver: Receiver<(usize, Vec<u8>)>,
}

impl Link for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.senders.len()
    }

    fn send(&mut self, to: usize, message: &[u8]) {
        self.senders[to].send((self.rank, message.to_vec())).unwrap();
    }

    fn receive(&mut self, wait: bool) -> Option<(usize, Vec<u8>)> {
        if wait { self.receiver.recv().ok() } else { self.receiver.try_recv().ok() }
    }
}

/// What `job` returns on the first of so many ranks.
fn on_ranks<T: Send>(ranks: usize, job: impl Fn(usize, &Settings) -> T + Sync) -> T {
    let (senders, receivers): (Vec<_>, Vec<_>) = (0..ranks).map(|_| channel()).unzip();
    std::thread::scope(|scope| {
        let start = |(rank, receiver)| {
            let (crew, job) = (Crew::new(Box::new(Channels { rank, senders: senders.clone(), receiver })), &job);
            scope.spawn(move || {
                let ledger = Arc::new(Ledger::new(Book::default(), crew.clone()));
                let result = job(rank, &Settings { seed: 9, threads: 1, ledger, ..Settings::default() });
                crew.inspect(|crew| crew.part("it has ended"));
                result
            })
        };
        receivers.into_iter().enumerate().map(start).collect::<Vec<_>>().remove(0).join().unwrap()
    })
}

fn model(text: &str) -> Model {
    let source = tallow_compiler::Source::new("model.andl", text);
    Model::interpreted(tallow_compiler::compile(source, &Default::default()).value.unwrap()).unwrap()
}

fn answers(model: &Model, settings: &Settings) -> Result<String, Error> {
    let mut options = Options::default();
    options.precision = Precision::Width(0.05);
    verify::verify(&Ensemble::new(model, settings)?, &options).map(|report| format!("{report:?}"))
}

#[test]
fn any_number_of_ranks_gives_the_same_answers() {
    let model = model(crate::WALK);
    let [alone, two, five] = [1, 2, 5].map(|ranks| on_ranks(ranks, |_, settings| answers(&model, settings)).unwrap());
    assert_eq!([two, five], [alone.clone(), alone]);
}

#[test]
fn the_fault_of_the_lowest_run_is_reported() {
    let model = model(&crate::WALK.replace(": up;", ": 4.5 - x;"));
    let [alone, three] = [1, 3].map(|ranks| on_ranks(ranks, |_, settings| answers(&model, settings)).unwrap_err());
    assert!(matches!(alone, Error::Fault(_)));
    assert_eq!(three, alone);
}

#[test]
fn a_rank_that_cannot_start_is_reported() {
    let model = model(crate::DECAY);
    let error = on_ranks(2, |rank, settings| if rank == 1 { Ok(String::new()) } else { answers(&model, settings) });
    assert_eq!(error, Err(Error::Input("rank 1 failed: it has ended".to_owned())));
}

/// Each run with the rank that made it.
struct Makers(Vec<(u64, usize)>);

impl Piece for Makers {
    fn merge(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    fn write(&self) -> String {
        serde_json::to_string(&self.0).unwrap()
    }

    fn read(text: &str) -> Option<Self> {
        serde_json::from_str(text).ok().map(Self)
    }
}

#[test]
fn the_others_take_the_work_of_a_slow_rank() {
    const RUNS: u64 = 3000;
    let made = std::sync::atomic::AtomicU64::new(0);
    let order = std::sync::atomic::Ordering::Relaxed;
    let gathered = on_ranks(3, |rank, settings| {
        let request =
            Request { keys: vec!["makers".to_owned()], runs: 0..RUNS, grain: 10, deadline: None, for_all: false };
        settings.ledger.gather(&request, &mut |runs, _| {
            // This rank ends its first stretch only when all other runs are made.
            made.fetch_add(runs.end - runs.start, order);
            while rank == 1 && made.load(order) < RUNS {
                std::thread::sleep(Duration::from_millis(1));
            }
            Ok(Some(Gathered { end: runs.end, pieces: vec![Makers(runs.map(|run| (run, rank)).collect())] }))
        })
    });
    let mut makers = gathered.unwrap().pieces.remove(0).0;
    makers.sort_unstable();
    assert!(makers.iter().map(|(run, _)| *run).eq(0..RUNS));
    assert!(makers.iter().filter(|(_, rank)| *rank == 1).count() <= 10);
}

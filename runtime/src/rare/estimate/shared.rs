//! Draws an estimate's samples through the ledger, so that ranks share them and a checkpoint keeps them.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::{Estimation, FEW, Setback, Tally};
use crate::ensemble::interrupted;
use crate::error::Error;
use crate::exact::ExactSum;
use crate::numeric::Trouble;
use crate::rare::STOPS;
use crate::study::stored::{self, Real, Sum};
use crate::study::{self, Gathered, Piece, Request};

/// The samples of some runs. The tally takes them in the order of the runs.
#[derive(Default, Serialize, Deserialize)]
struct Drawn {
    /// The first run of each stretch, with the bits of its values.
    stretches: Vec<(u64, Vec<u64>)>,
    firings: u64,
    work: u64,
    counts: Vec<u64>,
    strayed: Vec<Sum>,
    outpaced: bool,
}

impl Piece for Drawn {
    fn merge(&mut self, other: Self) {
        self.stretches.extend(other.stretches);
        self.firings += other.firings;
        self.work += other.work;
        self.counts.iter_mut().zip(other.counts).for_each(|(count, other)| *count += other);
        self.strayed.extend(other.strayed);
        self.outpaced |= other.outpaced;
    }

    fn write(&self) -> String {
        stored::write(self)
    }

    fn read(text: &str) -> Option<Self> {
        stored::read(text)
    }
}

/// An estimate so far. This is a stored format.
#[derive(Serialize, Deserialize)]
struct Stored {
    runs: f64,
    mean: Real,
    scatter: Real,
    heaviest: [Real; FEW],
    drawn: u64,
    events: u64,
    work: f64,
    counts: Vec<u64>,
    strayed: Sum,
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Trouble(Trouble::Error(error))
    }
}

impl Estimation<'_> {
    /// Begins a step, as far on as a checkpoint has it, and returns its key.
    pub(super) fn resume(&mut self) -> Result<String, Error> {
        let ledger = &self.job.settings.ledger;
        let step = ledger.next_step("estimate");
        if let Some(text) = ledger.recall(&step)? {
            self.restore(&text)?;
        }
        Ok(step)
    }

    /// The first rank decides this for all.
    pub(super) fn reason_to_stop(&self) -> Result<Option<&'static str>, Error> {
        let ledger = &self.job.settings.ledger;
        let applies = [interrupted(), self.job.deadline.is_some_and(|deadline| Instant::now() > deadline)];
        let own = STOPS.into_iter().zip(applies).find(|(_, applies)| *applies && self.tally.runs > 0.0);
        let agreed = ledger.agree(own.map(|(reason, _)| reason.to_owned()))?;
        Ok(STOPS.into_iter().find(|reason| agreed.as_deref() == Some(reason)).inspect(|_| ledger.cut()))
    }

    /// Adds at most `count` runs to the tally.
    pub(super) fn draw(&mut self, count: u64, step: &str) -> Result<(), Setback> {
        let ledger = &self.job.settings.ledger;
        let grain = rayon::current_num_threads() as u64 * if self.support.is_slow { 1 } else { 64 };
        let runs = self.drawn..self.drawn + count;
        let request = Request { keys: vec![step.to_owned()], runs, grain, deadline: None, for_all: false };
        let (before, mut strayed) = (self.take_counts(), self.take_strayed());
        let Gathered { mut pieces, end } = ledger.slice(&request, &mut |runs, _| {
            let mut drawn = Drawn::default();
            match self.source.draw(runs.clone()) {
                Ok(samples) => {
                    drawn.stretches.push((runs.start, samples.iter().map(|sample| sample.value.to_bits()).collect()));
                    drawn.firings = samples.iter().map(|sample| sample.firings).sum();
                    drawn.work = samples.iter().map(|sample| sample.work).sum();
                }
                Err(Setback::Outpaced) => drawn.outpaced = true,
                Err(Setback::Trouble(Trouble::Error(error))) => return Err(error),
                Err(Setback::Trouble(trouble)) => return Err(Error::Input(trouble.reason())),
            }
            drawn.counts = self.take_counts();
            drawn.strayed.push(Sum::of(&self.take_strayed()));
            Ok(Some(Gathered { pieces: vec![drawn], end: runs.end }))
        })?;

        let mut drawn = pieces.pop().unwrap_or_default();
        drawn.stretches.sort_by_key(|(first, _)| *first);
        drawn.stretches.iter().flat_map(|(_, values)| values).for_each(|&bits| self.tally.add(f64::from_bits(bits)));
        self.tally.firings += drawn.firings;
        (self.drawn, self.work) = (end, self.work + drawn.work as f64);
        let counts = before.iter().zip(&drawn.counts).map(|(before, more)| before + more).collect();
        drawn.strayed.iter().for_each(|more| strayed.merge(&more.exact()));
        let state = (!drawn.outpaced).then(|| self.spell(counts, Sum::of(&strayed)));
        let state = ledger.agree(state)?.ok_or(Setback::Outpaced)?;
        self.restore(&state)?;
        Ok(ledger.keep(step, state)?)
    }

    fn take_counts(&mut self) -> Vec<u64> {
        self.source.counts().into_iter().map(std::mem::take).collect()
    }

    fn take_strayed(&mut self) -> ExactSum {
        self.source.strayed().map(std::mem::take).unwrap_or_default()
    }

    fn spell(&self, counts: Vec<u64>, strayed: Sum) -> String {
        let Tally { runs, mean, scatter, heaviest, firings: events } = self.tally;
        let (mean, scatter, heaviest) = (Real(mean), Real(scatter), heaviest.map(Real));
        let (drawn, work) = (self.drawn, self.work);
        stored::write(&Stored { runs, mean, scatter, heaviest, drawn, events, work, counts, strayed })
    }

    fn restore(&mut self, text: &str) -> Result<(), Error> {
        let Stored { runs, mean, scatter, heaviest, drawn, events, work, counts, strayed } =
            stored::read(text).ok_or_else(|| study::misfit("estimate"))?;
        self.tally = Tally {
            runs,
            mean: mean.0,
            scatter: scatter.0,
            heaviest: heaviest.map(|weight| weight.0),
            firings: events,
        };
        (self.drawn, self.work) = (drawn, work);
        self.source.counts().into_iter().zip(counts).for_each(|(count, stored)| *count = stored);
        if let Some(sum) = self.source.strayed() {
            *sum = strayed.exact();
        }
        Ok(())
    }
}

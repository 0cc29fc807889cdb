//! Monitors that measure: at one time, and in the long run.

use super::{Experiment, Monitor, Reading, Sample, Step, slot_of};
use crate::error::Halt;
use crate::model::Model;
use crate::net::{Expr, Leaves};
use crate::random::Stream;
use crate::watch::{Stay, Wake};

/// The value of an expression at a time.
#[derive(Clone, Copy)]
pub struct Instantaneous<'a> {
    pub model: &'a Model,
    pub time: f64,
    pub value: &'a Expr,
}

impl Experiment for Instantaneous<'_> {
    fn monitor(&self) -> Box<dyn Monitor + '_> {
        Box::new(*self)
    }
}

impl Monitor for Instantaneous<'_> {
    fn start(&mut self, _slot: usize, _run: u64) -> Wake {
        Wake::at(self.time)
    }

    fn see(&mut self, _slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        if stay.to <= self.time {
            return Ok(Step::Wait(Wake::at(self.time)));
        }
        sample.values.push(self.value.eval(&Reading::within(self.model, stay, self.time, &mut Vec::new())));
        Ok(Step::Accept)
    }
}

/// A number between 0 and 1 that shifts a time of measurement, so that it cannot keep step with a periodic net.
pub fn jitter(run: u64, index: u32) -> f64 {
    Stream::new(u64::MAX - u64::from(index), run).uniform()
}

/// How the long run is measured.
pub enum Sampling<'a> {
    /// The growth of an accumulator over time. The expression is its rate in a deadlock.
    Average(u32, &'a Expr),
    /// So many observations by an experiment that decides at the first stay it sees.
    Snapshots(u32, Box<dyn Experiment + 'a>),
}

/// Measures over twice the length of a warm-up, after that warm-up.
///
/// The values of a run are its average, and the difference between the averages of the two halves.
pub struct LongRun<'a> {
    pub model: &'a Model,
    pub sampling: Sampling<'a>,
    pub warm_up: f64,
    pub most_firings: u64,
}

impl Experiment for LongRun<'_> {
    fn monitor(&self) -> Box<dyn Monitor + '_> {
        let observer = match &self.sampling {
            Sampling::Average(..) => None,
            Sampling::Snapshots(_, experiment) => Some(experiment.monitor()),
        };
        Box::new(LongRunMonitor { experiment: self, observer, runs: Vec::new() })
    }

    fn warm_up(&self) -> Option<f64> {
        Some(self.warm_up)
    }

    fn lengthen(&mut self, firings: u64) -> bool {
        let fits = firings.saturating_mul(4) <= self.most_firings && (self.warm_up * 16.0).is_finite();
        if fits {
            self.warm_up *= 4.0;
        }
        fits
    }
}

#[derive(Default)]
struct Run {
    run: u64,
    /// The measurements made, and the time of the next.
    taken: u32,
    time: f64,
    /// The accumulator at the three times of an average, or the sums of the snapshots in each half.
    marks: [f64; 3],
    sample: Sample,
}

struct LongRunMonitor<'e, 'a> {
    experiment: &'e LongRun<'a>,
    observer: Option<Box<dyn Monitor + 'e>>,
    runs: Vec<Run>,
}

impl LongRun<'_> {
    fn count(&self) -> u32 {
        match self.sampling {
            Sampling::Average(..) => 3,
            Sampling::Snapshots(count, _) => count,
        }
    }

    fn wake(&self, run: &mut Run) -> Wake {
        let warm_ups = match self.sampling {
            Sampling::Average(..) => f64::from(run.taken) + jitter(run.run, 0) / 8.0,
            Sampling::Snapshots(count, _) => {
                2.0 * (f64::from(run.taken) + jitter(run.run, run.taken)) / f64::from(count)
            }
        };
        run.time = self.warm_up * (1.0 + warm_ups);
        // The warm-up fits the limit for the usual run. This stops only one that explodes.
        Wake { firings: self.most_firings.saturating_mul(16), ..Wake::at(run.time) }
    }
}

impl Monitor for LongRunMonitor<'_, '_> {
    fn start(&mut self, slot: usize, index: u64) -> Wake {
        let run = slot_of(&mut self.runs, slot);
        (run.run, run.taken, run.marks) = (index, 0, [0.0; 3]);
        run.sample.clear();
        self.experiment.wake(run)
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        let (experiment, run) = (self.experiment, &mut self.runs[slot]);
        let count = experiment.count();
        let mut wake = experiment.wake(run);
        while run.taken < count && stay.to > run.time {
            let mut room = Vec::new();
            let reading = Reading::within(experiment.model, stay, run.time, &mut room);
            if let Sampling::Average(accumulator, rate) = experiment.sampling {
                run.marks[run.taken as usize] = match reading.dead && stay.motion.is_none() {
                    true => stay.state.get(accumulator) + rate.eval(&reading) * (reading.time - stay.from),
                    false => reading.place(accumulator),
                };
            } else if let Some(observer) = &mut self.observer {
                observer.start(0, run.run);
                // The observer takes the stay for the first of a run.
                let step = observer.see(0, &Stay { from: 0.0, state: reading.state, ..*stay }, &mut run.sample)?;
                let draw = run.sample.values.pop();
                run.sample.draws.extend(draw);
                run.marks[usize::from(2 * run.taken >= count)] += draw.unwrap_or(f64::from(step == Step::Accept));
            }
            run.taken += 1;
            wake = experiment.wake(run);
        }
        if run.taken < count {
            return Ok(if stay.firings < wake.firings { Step::Wait(wake) } else { Step::Undecided });
        }
        let [a, b, c] = run.marks;
        let [first, second] = match experiment.sampling {
            Sampling::Average(..) => [b - a, c - b].map(|earned| earned / experiment.warm_up),
            Sampling::Snapshots(1, _) => [a; 2],
            Sampling::Snapshots(..) => [a, b].map(|sum| 2.0 * sum / f64::from(count)),
        };
        std::mem::swap(sample, &mut run.sample);
        sample.values.extend([(first + second) / 2.0, if first.is_finite() { second - first } else { 0.0 }]);
        Ok(Step::Accept)
    }
}

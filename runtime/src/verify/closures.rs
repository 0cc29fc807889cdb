//! Estimates for conditions and values that a Rust program supplies.

use super::{Answer, Options, Study, Term, estimate};
use crate::ensemble::Ensemble;
use crate::error::{Error, Halt};
use crate::monitor::{Experiment, Monitor, Sample, Step};
use crate::net::query::{Demand, check_window};
use crate::watch::{StateView, Stay, Wake};

/// A function of the state.
pub type Closure<'a, T> = &'a (dyn Fn(StateView<'_>) -> T + Sync);

type See<'a> = &'a (dyn Fn(&Stay<'_>, &mut Sample) -> Result<Step, Box<Halt>> + Sync);

/// A monitor without memory.
#[derive(Clone, Copy)]
struct Memoryless<'a> {
    first: Wake,
    see: See<'a>,
}

impl Experiment for Memoryless<'_> {
    fn monitor(&self) -> Box<dyn Monitor + '_> {
        Box::new(*self)
    }
}

impl Monitor for Memoryless<'_> {
    fn start(&mut self, _slot: usize, _run: u64) -> Wake {
        self.first
    }

    fn see(&mut self, _slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        (self.see)(stay, sample)
    }
}

/// The probability that `goal` holds at some time from `window[0]` to `window[1]`, which are finite.
pub fn probability(
    ensemble: &Ensemble<'_>,
    options: &Options,
    window @ [first, last]: [f64; 2],
    goal: Closure<'_, bool>,
) -> Result<Answer, Error> {
    Demand::Time.check(last).and_then(|_| check_window(window, [false; 2], true)).map_err(Error::Input)?;
    let see = |stay: &Stay<'_>, _: &mut Sample| {
        Ok(match stay.to > first && goal(stay.state) {
            true => Step::Accept,
            false if stay.to > last => Step::Reject,
            false => Step::Wait(Wake::at(first)),
        })
    };
    let experiment = Box::new(Memoryless { first: Wake::at(first), see: &see });
    let study =
        Study::new(format!("P=? [ F[{first},{last}] goal ]"), experiment, Term::Probability { presumed: false });
    estimate(ensemble, options, study)
}

/// The mean of `value` at a time. It must lie in `range`, and the interval is sound if that is finite.
pub fn mean(
    ensemble: &Ensemble<'_>,
    options: &Options,
    time: f64,
    range: [f64; 2],
    value: Closure<'_, f64>,
) -> Result<Answer, Error> {
    Demand::Time.check(time).and_then(|_| check_window(range, [false; 2], false)).map_err(Error::Input)?;
    let see = |stay: &Stay<'_>, sample: &mut Sample| {
        if stay.to <= time {
            return Ok(Step::Wait(Wake::at(time)));
        }
        let (value, [low, high]) = (value(stay.state), range);
        if !(low..=high).contains(&value) {
            return Err(Halt::new(
                None,
                time,
                format!("the value {value} lies outside its range from {low} to {high}"),
            ));
        }
        sample.values.push(value);
        Ok(Step::Accept)
    };
    let experiment = Box::new(Memoryless { first: Wake::at(time), see: &see });
    estimate(ensemble, options, Study::new(format!("R=? [ I={time} ]"), experiment, Term::Mean { value: 0, range }))
}

//! Finds the warm-up for a long-run question, or finds that the net does not settle.
//!
//! A few pilot runs are sampled at close times after a quarter of a horizon. Once the horizon is far longer than the
//! net remembers, samples differ as much from their neighbours as from distant ones. A trend, a slow wander or a late
//! step into a closed class makes distant samples differ more, and the horizon grows.

use super::study::Designer;
use crate::error::{Error, Halt};
use crate::model::Model;
use crate::monitor::{Capacities, Reading, jitter, schedule_end, slot_of};
use crate::net::query::reads_deadlock;
use crate::net::{Expr, Law, Leaves, Timing};
use crate::random::Stream;
use crate::watch::{Needs, Stay, Wake, Watcher};

const PILOT_RUNS: u64 = 32;
/// Pilot runs have indices from here on, so that they are independent of all others.
const FIRST_PILOT: u64 = 1 << 62;
/// Samples lie a horizon over `PARTS` apart, and distant ones `LAG` times that.
const PARTS: usize = 64;
const SAMPLES: usize = PARTS * 3 / 4 + 1;
const LAG: usize = 16;
/// How much more, in the mean square, distant samples may differ than neighbours.
const SETTLED: f64 = 2.0;
/// The first horizon is the usual time of so many firings.
const FIRST_FIRINGS: u64 = 256;
/// The pilot runs together must expect each enabled transition to fire so often.
const FIRINGS_OF_EACH: f64 = 8.0;
/// The most places and transitions that are followed, nearest to the formula first.
const MOST_FOLLOWED: [usize; 2] = [256, 4096];
/// Rates are looked at in every so many samples.
const RATE_PERIOD: usize = 4;

pub struct Settling {
    pub warm_up: Option<f64>,
    pub notes: Vec<String>,
}

/// `read` is what the question reads of the marking, and `accumulator` what it averages.
pub fn search(designer: &Designer<'_, '_>, read: &[&Expr], accumulator: Option<u32>) -> Result<Settling, Error> {
    let Designer { ensemble, capacities, options, deadline } = *designer;
    let model = ensemble.model();
    let cone = Cone::new(model, capacities, read, accumulator);
    let mut first = FIRST_PILOT;
    let mut pilot = |horizon: f64, most_firings: u64| {
        first += PILOT_RUNS;
        let watcher = || Pilot { model, cone: &cone, horizon, most_firings, runs: Vec::new(), traces: Vec::new() };
        let batch = ensemble.run_until(first..first + PILOT_RUNS, deadline, watcher)?;
        Ok(batch.map(|batch| {
            let mut traces: Vec<Trace> = batch.watchers.into_iter().flat_map(|pilot| pilot.traces).collect();
            traces.sort_by_key(|trace| trace.run);
            traces
        }))
    };
    let abandon = |note: String| Ok(Settling { warm_up: None, notes: vec![note] });

    let mut ends: Vec<f64> = pilot(f64::INFINITY, FIRST_FIRINGS)?.iter().flatten().map(|trace| trace.end).collect();
    ends.sort_by(f64::total_cmp);
    let mut horizon = ends.get(ends.len() / 2).copied().filter(|end| *end > 0.0).unwrap_or(1.0);
    let mut doubt: Option<String> = None;
    loop {
        let Some(traces) = pilot(horizon, options.max_firings.saturating_mul(4))? else {
            ensemble.settings().ledger.cut();
            let doubt = doubt.map_or(String::new(), |doubt| format!("; {doubt}"));
            return abandon(format!("{} came before a steady state was found{doubt}", super::stopper()));
        };
        let firings = traces.iter().map(|trace| trace.firings as f64).sum::<f64>() / PILOT_RUNS as f64;
        // Runs that have ended make no more firings, however long the horizon.
        let alive = traces.iter().any(|trace| !trace.dead);
        let fits = |growth: f64| {
            (horizon * growth * 16.0).is_finite() && (!alive || firings * growth <= options.max_firings as f64)
        };
        let complete = traces.iter().all(|trace| trace.times.len() == SAMPLES);
        let worst = complete.then(|| cone.relevant_series().map(|series| (unrest(&traces, &cone, series), series)));
        let growth = match worst.map(|worst| worst.fold((0.0, 0), |a, b| if b.0 > a.0 { b } else { a })) {
            None => f64::INFINITY,
            Some((unrest, series)) if unrest > SETTLED => {
                doubt = Some(describe(designer, &traces, &cone, series));
                if unrest > 4.0 * SETTLED && fits(4.0) { 4.0 } else { 2.0 }
            }
            Some(_) => {
                let needs = needs(model, &cone, &traces);
                let beyond = |&(time, _): &(f64, u32)| time > horizon && !fits((time / horizon).max(2.0));
                let needed = needs.iter().filter(|need| !beyond(need)).fold(0.0, |time, need| need.0.max(time));
                if needed <= horizon {
                    let slow =
                        needs.iter().find(|need| beyond(need)).map(|&(_, transition)| too_slow(model, transition));
                    let notes = slow.into_iter().chain(growth_elsewhere(designer, &traces, &cone)).collect();
                    return Ok(Settling { warm_up: Some(horizon / 2.0), notes });
                }
                (needed / horizon).max(2.0)
            }
        };
        if !fits(growth) {
            let doubt = doubt.unwrap_or_else(|| "no steady state was found: the runs grow too long".to_owned());
            return abandon(format!(
                "{doubt}; `--max-firings` lets the search go further than {} firings a run",
                options.max_firings
            ));
        }
        horizon *= growth;
    }
}

fn too_slow(model: &Model, transition: u32) -> String {
    format!(
        "the transition `{}` is too slow to fire within `--max-firings`, so the answer assumes that it does not matter",
        model.net().transition_name(transition)
    )
}

/// The part of the net that can affect a question.
struct Cone {
    /// First those of the cone, and then others, whose growth is only mentioned.
    places: Vec<u32>,
    relevant: usize,
    transitions: Vec<u32>,
    accumulator: Option<u32>,
}

impl Cone {
    fn new(model: &Model, capacities: &Capacities<'_>, read: &[&Expr], accumulator: Option<u32>) -> Self {
        let (net, effects) = (model.net(), capacities.effects());
        let (mut places, mut known) = (Vec::new(), vec![false; net.place_count()]);
        let mut add = |places: &mut Vec<u32>, place: u32| {
            if known.get_mut(place as usize).is_some_and(|known| !std::mem::replace(known, true)) {
                places.push(place);
            }
        };
        read.iter().for_each(|expr| expr.for_each_place(&mut |place| add(&mut places, place)));
        net.fluid.influential().into_iter().for_each(|tank| add(&mut places, tank));
        let all_matter = net.is_hybrid() || read.iter().any(|expr| reads_deadlock(expr));
        let earns = |&transition: &u32| {
            net.rule(transition).0.earnings.iter().any(|earning| Some(earning.accumulator) == accumulator)
        };
        let mut found: Vec<u32> =
            (0..net.transition_count() as u32).filter(|transition| all_matter || earns(transition)).collect();
        let (mut transitions, mut seen, mut followed) = (Vec::new(), vec![false; net.transition_count()], 0);
        loop {
            for transition in
                found.drain(..).filter(|&transition| !std::mem::replace(&mut seen[transition as usize], true))
            {
                transitions.push(transition);
                let (rule, slots) = net.rule(transition);
                let mut visit = |slot: u32| add(&mut places, slots[slot as usize]);
                rule.for_each_read(&mut visit);
                let mut rule = rule.clone();
                rule.earnings.retain(|earning| Some(earning.accumulator) == accumulator);
                rule.for_each_expr(&mut |expr| expr.for_each_place(&mut visit));
            }
            let Some(&place) = places.get(followed).filter(|_| transitions.len() < MOST_FOLLOWED[1]) else { break };
            found.extend(&effects.changing[place as usize]);
            followed += 1;
        }
        let relevant = places.len().min(MOST_FOLLOWED[0]);
        (0..net.place_count() as u32).take(MOST_FOLLOWED[0]).for_each(|place| add(&mut places, place));
        places.truncate(MOST_FOLLOWED[0]);
        transitions.truncate(MOST_FOLLOWED[1]);
        Self { places, relevant, transitions, accumulator }
    }

    /// A series is a place, by its index here, or after those the accumulator.
    fn relevant_series(&self) -> impl Iterator<Item = usize> {
        (0..self.relevant).chain(self.accumulator.map(|_| self.places.len()))
    }
}

/// What one pilot run showed.
#[derive(Default)]
struct Trace {
    run: u64,
    times: Vec<f64>,
    /// For each time, the places of the cone and then the accumulator.
    samples: Vec<Vec<f64>>,
    /// For each transition of the cone, the sum of its sampled rates, and its longest delay.
    paces: Vec<[f64; 2]>,
    firings: u64,
    end: f64,
    dead: bool,
}

impl Trace {
    /// The tokens of a place, or the growth of the accumulator between samples.
    fn series(&self, cone: &Cone, series: usize) -> Vec<f64> {
        let values = self.samples.iter().map(|sample| sample[series]);
        if series < cone.places.len() {
            return values.collect();
        }
        values
            .clone()
            .zip(values.skip(1))
            .zip(self.times.windows(2))
            .map(|((a, b), times)| (b - a) / (times[1] - times[0]))
            .collect()
    }
}

struct Pilot<'a> {
    model: &'a Model,
    cone: &'a Cone,
    horizon: f64,
    most_firings: u64,
    runs: Vec<Trace>,
    traces: Vec<Trace>,
}

impl Pilot<'_> {
    fn wake(&self, slot: usize) -> Wake {
        let trace = &self.runs[slot];
        let parts = (PARTS / 4 + trace.times.len()) as f64 + jitter(trace.run, trace.times.len() as u32) / 2.0;
        Wake { firings: self.most_firings, ..Wake::at(self.horizon / PARTS as f64 * parts) }
    }

    fn sample(&mut self, slot: usize, reading: &Reading<'_>) {
        let (model, trace) = (self.model, &mut self.runs[slot]);
        if trace.times.len().is_multiple_of(RATE_PERIOD) {
            let state: Vec<f64> = (0..model.net().state_len() as u32).map(|index| reading.state.get(index)).collect();
            trace.paces.resize(self.cone.transitions.len(), [0.0; 2]);
            for ([rates, longest], &transition) in trace.paces.iter_mut().zip(&self.cone.transitions) {
                let propensity = model.propensity(transition, &state, reading.time);
                match &model.net().rule(transition).0.timing {
                    Timing::Stochastic { .. } => *rates += propensity,
                    _ if propensity > 0.0 => *longest = longest.max(delay(model, transition, &state, trace.run)),
                    _ => {}
                }
            }
        }
        trace.times.push(reading.time);
        trace
            .samples
            .push(self.cone.places.iter().chain(&self.cone.accumulator).map(|&index| reading.place(index)).collect());
    }
}

/// A delay that a timed transition could draw in a marking, or the period of a schedule without an end.
fn delay(model: &Model, transition: u32, state: &[f64], run: u64) -> f64 {
    let value = |expr| model.eval_for(transition, expr, state, 0.0);
    match &model.net().rule(transition).0.timing {
        Timing::Delayed { delay, .. } => {
            let parameters: Vec<f64> = delay.parameters.iter().map(value).collect();
            let within = delay.within.as_ref().map(|ends| ends.each_ref().map(value));
            let data =
                if let Law::Empirical(index) = delay.law { &model.net().samples[index as usize][..] } else { &[] };
            let valid = delay.law.check(&parameters, within).is_ok();
            if valid { delay.law.draw(&parameters, within, data, &mut Stream::new(0, run)) } else { 0.0 }
        }
        Timing::Scheduled { start, period, end, .. } if value(end).is_infinite() => value(start).max(value(period)),
        _ => 0.0,
    }
}

impl Watcher for Pilot<'_> {
    fn needs(&self) -> Needs {
        Needs { probes: true, firings: false }
    }

    fn start(&mut self, slot: usize, run: u64) -> Wake {
        *slot_of(&mut self.runs, slot) = Trace { run, ..Trace::default() };
        self.wake(slot)
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        while self.horizon.is_finite() && self.runs[slot].times.len() < SAMPLES && stay.to > self.wake(slot).time {
            self.sample(slot, &Reading::within(self.model, stay, self.wake(slot).time, &mut Vec::new()));
        }
        let dead = stay.to == f64::INFINITY;
        if self.runs[slot].times.len() < SAMPLES && stay.firings < self.most_firings && !dead {
            return Ok(Some(self.wake(slot)));
        }
        self.traces.push(Trace { firings: stay.firings, end: stay.from, dead, ..std::mem::take(&mut self.runs[slot]) });
        Ok(None)
    }
}

/// How much more distant samples of a series differ than neighbours do, in the mean square.
fn unrest(traces: &[Trace], cone: &Cone, series: usize) -> f64 {
    let all: Vec<Vec<f64>> = traces.iter().map(|trace| trace.series(cone, series)).collect();
    let [near, far] = [1, LAG].map(|lag| {
        let squares = all.iter().flat_map(|values| values.windows(lag + 1).map(|pair| (pair[lag] - pair[0]).powi(2)));
        squares.sum::<f64>() / (all.len() * (all[0].len() - lag)) as f64
    });
    // An accumulator that grows evenly still differs by its rounding.
    let noise = all.iter().flatten().fold(0.0, |size: f64, value| size.max(value.abs())) * 1e-9;
    if far > noise * noise { far / near } else { 0.0 }
}

/// The horizon that each transition needs in order to show its effect.
fn needs(model: &Model, cone: &Cone, traces: &[Trace]) -> Vec<(f64, u32)> {
    let need = |(index, &transition): (usize, &u32)| {
        let rates: f64 = traces.iter().map(|trace| trace.paces[index][0]).sum();
        let mut delays: Vec<f64> =
            traces.iter().map(|trace| trace.paces[index][1]).filter(|delay| *delay > 0.0).collect();
        delays.sort_by(f64::total_cmp);
        let firings_per_horizon = 0.75 * rates / SAMPLES.div_ceil(RATE_PERIOD) as f64;
        let by_rate = if rates > 0.0 { FIRINGS_OF_EACH / firings_per_horizon } else { 0.0 };
        let end = schedule_end(model, transition).filter(|end| end.is_finite());
        let by_clock = end.into_iter().chain(delays.get(delays.len() / 2).copied()).fold(0.0, f64::max);
        (by_rate.max(8.0 * by_clock), transition)
    };
    cone.transitions.iter().enumerate().map(need).collect()
}

/// Says how a place grows, if it has no bound and has more tokens late than early in most runs.
fn growth(designer: &Designer<'_, '_>, traces: &[Trace], cone: &Cone, series: usize) -> Option<String> {
    let place = *cone.places.get(series)?;
    let mean =
        |sample: usize| traces.iter().map(|trace| trace.samples[sample][series]).sum::<f64>() / traces.len() as f64;
    let (early, late) = (mean(0), mean(SAMPLES - 1));
    (late > 1.3 * early && late >= early + 1.0 && designer.capacities.places()[place as usize].is_infinite()).then(
        || {
            let (name, times) = (designer.ensemble.model().net().places.name(place), &traces[0].times);
            format!(
                "`{name}` keeps growing, from {early:.0} tokens at time {:.2e} to {late:.0} at {:.2e}",
                times[0],
                times[SAMPLES - 1]
            )
        },
    )
}

fn growth_elsewhere(designer: &Designer<'_, '_>, traces: &[Trace], cone: &Cone) -> Option<String> {
    let mut restless =
        (cone.relevant..cone.places.len()).filter(|&series| unrest(traces, cone, series) > 4.0 * SETTLED);
    let growth = restless.find_map(|series| growth(designer, traces, cone, series))?;
    Some(format!("the net as a whole may have no steady state, though this formula is not affected: {growth}"))
}

fn describe(designer: &Designer<'_, '_>, traces: &[Trace], cone: &Cone, series: usize) -> String {
    let restless = (0..cone.relevant).filter(|&series| unrest(traces, cone, series) > SETTLED);
    if let Some(growth) = [series].into_iter().chain(restless).find_map(|series| growth(designer, traces, cone, series))
    {
        return format!("the net seems to have no steady state: {growth}");
    }
    let name = |&place: &u32| format!("`{}`", designer.ensemble.model().net().places.name(place));
    let subject = cone.places.get(series).map_or("the average".to_owned(), name);
    format!("no steady state was found: {subject} has not settled by time {:.2e}", traces[0].times[SAMPLES - 1])
}

//! The timers of a location, which start, pause and run out as those of a simulated run do.

use std::rc::Rc;

use super::density::Density;
use super::form::Form;
use super::grow::{Grower, Stop};
use super::location::{Event, Length, Location, Timer};
use super::values::{self, MOST_VALUES};
use crate::error::Halt;
use crate::fluid::total;
use crate::model::interpret::immediate_propensity;
use crate::net::{Delay, Law, Memory, Timing};

/// The most timers of one location.
const MOST_TIMERS: usize = 200;

impl Timer {
    fn new(transition: u32, length: Length, rate: Option<f64>) -> Self {
        Self { transition, length, elapsed: Form::default(), attempts: Vec::new(), is_running: true, rate }
    }
}

impl Location {
    fn start_timer(&mut self, timer: Timer) -> Result<(), Stop> {
        self.timers.push(timer);
        match self.timers.len() > MOST_TIMERS {
            true => Err(Stop::Refusal(format!("more than {MOST_TIMERS} timers at once"))),
            false => Ok(()),
        }
    }

    fn drop_timer(&mut self, index: usize) {
        let timer = self.timers.remove(index);
        if matches!(timer.length, Length::Random(_)) {
            self.dropped.push(timer);
        }
    }
}

impl Grower<'_> {
    /// Starts and stops timers to suit the marking. Returns whether a delay has branched, which has made children.
    pub(super) fn employ_timers(&mut self, at: &mut Location) -> Result<bool, Stop> {
        let model = &self.layout.model;
        for transition in self.timed.clone() {
            let Timing::Delayed { delay, memory, .. } = &model.net().rule(transition).0.timing else { continue };
            let busy = model.propensity(transition, &at.state, 0.0) as usize;
            let running = |timer: &Timer| timer.transition == transition && timer.is_running;
            let count = at.timers.iter().filter(|timer| running(timer)).count();
            for _ in busy..count {
                // The newest stops first, and those that are due last.
                let newest = at.timers.iter().rposition(|timer| running(timer) && !timer.is_due());
                let index = newest.or(at.timers.iter().rposition(running)).expect("a timer is running");
                if *memory == Memory::Restart {
                    at.drop_timer(index);
                    continue;
                }
                let mut timer = Timer { is_running: false, ..at.timers.remove(index) };
                if *memory == Memory::Repeat {
                    timer.attempts.push(std::mem::take(&mut timer.elapsed));
                }
                at.timers.push(timer);
            }
            for _ in count..busy {
                if let Some(paused) =
                    at.timers.iter().rposition(|timer| timer.transition == transition && !timer.is_running)
                {
                    let timer = at.timers.remove(paused);
                    at.timers.push(Timer { is_running: true, ..timer });
                    continue;
                }
                let mut lengths = self.lengths(at, transition, delay)?;
                if lengths.len() == 1 {
                    at.start_timer(Timer::new(transition, lengths.remove(0).1, None))?;
                    continue;
                }
                for (weight, length) in lengths {
                    let mut child = Location { weight: at.weight * weight, ..at.clone() };
                    child.start_timer(Timer::new(transition, length, None))?;
                    self.branch(Event::Draw(transition), child);
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What a delay can be, each with its weight.
    fn lengths(&mut self, at: &Location, transition: u32, delay: &Delay) -> Result<Vec<(f64, Length)>, Stop> {
        let value = |expr| self.layout.model.eval_for(transition, expr, &at.state, 0.0);
        let parameters: Vec<f64> = delay.parameters.iter().map(value).collect();
        let within = delay.within.as_ref().map(|ends| ends.each_ref().map(value));
        let fault = |message| Stop::from(Halt::new(Some(transition), 0.0, message));
        delay.law.check(&parameters, within).map_err(fault)?;
        // Values that cannot run out before the horizon all lead to the same.
        let reach = self.horizon() * (1.0 + 1e-9);
        let values = match (delay.law, &parameters[..]) {
            (Law::Deterministic, &[length]) => vec![[1.0, length]],
            (Law::Uniform | Law::Triangular, &[low, .., high]) | (Law::Beta, &[_, _, low, high]) if low == high => {
                vec![[1.0, low]]
            }
            (Law::Empirical(index), _) => {
                values::of_data(&self.layout.model.net().samples[index as usize], within, reach)
                    .ok_or_else(|| fault("its data have no value in the range of truncation".to_owned()))?
            }
            (Law::DiscreteUniform | Law::Geometric, _) => values::of_steps(delay.law, &parameters, within, reach)
                .ok_or_else(|| {
                    Stop::Refusal(format!("a `{}` delay with more than {MOST_VALUES} values", delay.law.name()))
                })?,
            (Law::CappedExponential, &[rate, cap]) => return self.capped(rate, cap, within),
            _ => {
                let density = self.density(delay.law, parameters, within)?;
                let zero = density.up_to(0.0);
                // The first needs no weight, since its delay has to exceed zero.
                return Ok([(1.0, Length::Random(density)), (zero, Length::Fixed(0.0))]
                    .into_iter()
                    .filter(|each| each.0 > 0.0)
                    .collect());
            }
        };
        Ok(values.into_iter().map(|[weight, length]| (weight, Length::Fixed(length))).collect())
    }

    /// The cap has a probability of its own, and so can tie with other events.
    fn capped(&mut self, rate: f64, cap: f64, within: Option<[f64; 2]>) -> Result<Vec<(f64, Length)>, Stop> {
        let [low, high] = within.unwrap_or([0.0, cap]).map(|end| end.clamp(0.0, cap));
        let (share, mut lengths) = (if high == cap { libm::exp(-rate * (cap - low)) } else { 0.0 }, Vec::new());
        lengths.extend((share > 0.0).then_some((share, Length::Fixed(cap))));
        if low < high {
            lengths.push((1.0 - share, Length::Random(self.density(Law::Exponential, vec![rate], Some([low, high]))?)));
        }
        Ok(lengths)
    }

    fn density(&mut self, law: Law, parameters: Vec<f64>, within: Option<[f64; 2]>) -> Result<Rc<Density>, Stop> {
        let key = (law.name(), parameters.iter().chain(within.iter().flatten()).map(|x| x.to_bits()).collect());
        let density =
            self.densities.entry(key).or_insert_with(|| Rc::new(Density::new(law, parameters, within))).clone();
        let [low, high] = density.support();
        if high - low < 1e-6 * self.horizon() && high > 0.0 {
            return Err(Stop::Refusal(format!(
                "a `{}` delay that varies by less than a millionth of the time bound",
                law.name()
            )));
        }
        Ok(density)
    }

    /// Gives each enabled stochastic transition a timer. One whose rate has changed starts again, which it cannot tell.
    pub(super) fn employ_exponentials(&mut self, at: &mut Location) -> Result<(), Stop> {
        for &transition in &self.layout.stochastic {
            let rate = total(&[transition], &[self.layout.model.propensity(transition, &at.state, 0.0)], 0.0, "rate")?;
            match at.timers.iter().position(|timer| timer.transition == transition) {
                Some(index) if at.timers[index].rate == Some(rate) => continue,
                Some(index) => at.drop_timer(index),
                None => {}
            }
            if rate > 0.0 {
                let length = Length::Random(self.density(Law::Exponential, vec![rate], None)?);
                at.start_timer(Timer::new(transition, length, Some(rate)))?;
            }
        }
        Ok(())
    }

    /// Adds a child for each timer or point of a schedule that is due. Returns whether there is any.
    pub(super) fn fire_due(&mut self, at: &Location) -> Result<bool, Stop> {
        let (layout, net) = (self.layout, self.layout.model.net());
        let timers = at.timers.iter().enumerate().filter(|(_, timer)| timer.is_due());
        let points = at.appointments.iter().enumerate();
        let points = points.filter(|(_, point)| point.is_now && layout.is_enabled(point.transition, &at.state));
        let mut due: Vec<(u32, Event)> = timers.map(|(index, timer)| (timer.transition, Event::Timer(index))).collect();
        due.extend(points.map(|(index, point)| (point.transition, Event::Appointment(index))));
        let Some(top) = due.iter().map(|due| net.rule(due.0).0.priority).max() else { return Ok(false) };
        due.retain(|due| net.rule(due.0).0.priority == top);

        let weight = |&transition: &u32| match &net.rule(transition).0.timing {
            Timing::Delayed { weight, .. } | Timing::Scheduled { weight, .. } => {
                immediate_propensity(layout.model.eval_for(transition, weight, &at.state, 0.0))
            }
            Timing::Stochastic { .. } | Timing::Immediate { .. } => unreachable!("only a timed transition is due"),
        };
        let rivals: Vec<u32> = due.iter().map(|due| due.0).collect();
        let weights: Vec<f64> = rivals.iter().map(weight).collect();
        let following: Vec<_> =
            at.appointments.iter().map(|point| self.appointment(point.transition, point.index + 1.0)).collect();
        self.choose(at, &rivals, &weights, &|child, rival| match due[rival].1 {
            Event::Timer(index) => _ = child.timers.remove(index),
            Event::Appointment(index) => child.appointments[index] = following[index].unwrap_or(at.appointments[index]),
            _ => {}
        })?;
        Ok(true)
    }
}

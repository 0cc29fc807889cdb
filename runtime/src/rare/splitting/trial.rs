//! A run that can be copied in mid-flight, and its importance.

use rand::Rng;

use super::distance::Distance;
use super::exposure::{Exposure, LOOKS as EXPOSED, RARE};
use crate::engine::{Prepared, Runner};
use crate::error::Halt;
use crate::net::{Expr, Law, Timing};
use crate::numeric::Deadline;
use crate::numeric::dynamics::{Dynamics, Follower};
use crate::numeric::target::Target;
use crate::numeric::until::{Horizon, Sight, Standing};
use crate::random::Stream;
use crate::rare::guide::{Guide, Scratch};

/// A trial with so many firings is taken never to end.
const MOST_FIRINGS: u64 = 20_000_000;
/// Fluid moves between events, so its importance is looked at this often in the mean time between two.
const LOOKS: f64 = 3.0;
/// The events from which that time is taken.
const TIMED_EVENTS: u32 = 256;

/// A function of the state that grows towards the goal.
pub enum Importance<'a> {
    Given(&'a Expr),
    /// The chance of the goal in a reduced model, on a logarithmic scale, for each share of the time that is left.
    Solved(&'a Guide, Vec<Vec<f32>>),
    Structural(Distance),
}

/// What all trials share.
pub struct Course<'a> {
    pub target: &'a Target<'a>,
    pub importance: Importance<'a>,
    /// For a net that is not Markovian. The state of any other is its marking, which is far cheaper to copy.
    pub engine: Option<Box<dyn Prepared>>,
    pub instant_limit: u64,
    /// The longest time for which a trial goes unseen.
    pub look: f64,
}

enum Body {
    Marking {
        state: Vec<f64>,
        time: f64,
        stream: Stream,
    },
    /// With an automaton, it has a copy of the state, and the memory after that.
    Engine(Box<dyn Runner>, Vec<f64>),
}

pub struct Trial {
    body: Body,
    pub standing: Standing,
    pub importance: f64,
    /// The events since time 0, but for immediate firings.
    steps: u64,
    is_dead: bool,
}

/// One thread's tools.
pub struct Driver<'a> {
    course: &'a Course<'a>,
    dynamics: Dynamics<'a>,
    scratch: Scratch,
    /// It gives each copy a stream of its own.
    pub stream: Stream,
    pub firings: u64,
    /// The events and copies so far.
    pub work: u64,
    /// Once it has passed, a long trial is lost.
    pub deadline: Deadline,
}

impl<'a> Driver<'a> {
    pub fn new(course: &'a Course<'a>, stream: Stream) -> Self {
        let (dynamics, scratch, deadline) = (course.target.dynamics(), Scratch::default(), Deadline::default());
        Self { course, dynamics, scratch, stream, firings: 0, work: 0, deadline }
    }

    fn fresh(&mut self) -> Stream {
        Stream(std::array::from_fn(|_| self.stream.next_u64()))
    }

    /// A new run, in its first tangible marking.
    pub fn start(&mut self) -> Result<Trial, Box<Halt>> {
        let mut stream = self.fresh();
        let body = match &self.course.engine {
            Some(engine) => {
                let mut runner = engine.runner();
                runner.restart(stream)?;
                let follower = self.course.target.follower.as_deref();
                let mut state = if follower.is_some() { self.dynamics.initial_state()? } else { Vec::new() };
                self.firings += self.drive(&mut *runner, &mut state, 0.0)?.unwrap_or(0);
                Body::Engine(runner, state)
            }
            None => {
                let mut state = self.dynamics.initial_state()?;
                self.settle(&mut state, &mut stream)?;
                Body::Marking { state, time: 0.0, stream }
            }
        };
        let mut trial =
            Trial { body, standing: Standing::Open, importance: f64::NEG_INFINITY, steps: 0, is_dead: false };
        self.work += 1;
        self.judge(&mut trial, self.course.target.until.from.is_none())?;
        Ok(trial)
    }

    pub fn copy(&mut self, trial: &Trial) -> Trial {
        self.work += 1;
        let body = match &trial.body {
            Body::Marking { state, time, .. } => {
                Body::Marking { state: state.clone(), time: *time, stream: self.fresh() }
            }
            Body::Engine(runner, state) => Body::Engine(runner.fork(self.fresh()), state.clone()),
        };
        Trial { body, ..*trial }
    }

    /// A value of [`Course::look`] that suits a net with fluid.
    pub fn look(&mut self) -> Result<f64, Box<Halt>> {
        let (mut trial, mut elapsed) = (self.start()?, 0.0);
        for _ in 0..TIMED_EVENTS {
            if trial.standing == Standing::Open {
                let before = trial.body.time();
                self.advance(&mut trial)?;
                elapsed += trial.body.time() - before;
            } else {
                trial = self.start()?;
            }
        }
        Ok(if elapsed > 0.0 { elapsed / f64::from(TIMED_EVENTS) / LOOKS } else { f64::INFINITY })
    }

    /// A copy of one of these states, taken in turn, or a new run if there are none.
    pub fn enter(&mut self, entrances: &[Trial], turn: usize) -> Result<Trial, Box<Halt>> {
        if entrances.is_empty() { self.start() } else { Ok(self.copy(&entrances[turn % entrances.len()])) }
    }

    /// The trial as it reaches a threshold or the goal, unless it fails first.
    pub fn rise(&mut self, mut trial: Trial, threshold: f64) -> Result<Option<Trial>, Box<Halt>> {
        while trial.standing == Standing::Open && trial.importance < threshold {
            self.advance(&mut trial)?;
        }
        Ok(Some(trial).filter(|trial| trial.standing != Standing::Lost))
    }

    /// Moves an open trial on to its next tangible marking, or to an end of the formula's window.
    pub fn advance(&mut self, trial: &mut Trial) -> Result<(), Box<Halt>> {
        let (target, now) = (self.course.target, trial.body.time());
        let end = if let Horizon::Time(end) = target.until.horizon { end } else { f64::INFINITY };
        let from = target.until.from.unwrap_or(0.0);
        let until = (now + self.course.look).min(if now < from { from } else { end });
        let fired = match &mut trial.body {
            Body::Engine(runner, state) => self.drive(&mut **runner, state, until)?,
            Body::Marking { state, time, stream } => self.jump(state, time, until, stream).map_err(|mut halt| {
                halt.time = *time;
                halt
            })?,
        };
        self.firings += fired.unwrap_or(0);
        self.work += 1;
        trial.steps += 1;
        trial.is_dead = fired.is_none();
        if trial.steps > MOST_FIRINGS {
            return Err(crate::rare::undecided(MOST_FIRINGS));
        }
        let time = trial.body.time();
        // The marking in which the window opens has been there before, so it must also satisfy the left side.
        self.judge(trial, time >= from || trial.is_dead)?;
        let is_late = trial.steps.is_multiple_of(1 << 12) && self.deadline.has_passed();
        if trial.standing == Standing::Open && (trial.is_dead || time >= end || is_late) {
            trial.standing = Standing::Lost;
        } else if trial.standing == Standing::Won && time == end && target.follower.is_some() {
            let message = "the automaton accepts exactly at its deadline, and splitting cannot tell whether that is in \
                           time; move the deadline a little";
            return Err(Halt::new(None, time, message.to_owned()));
        }
        Ok(())
    }

    /// As [`Runner::advance`]. An automaton has to see each firing.
    #[inline]
    fn drive(&self, runner: &mut dyn Runner, state: &mut [f64], until: f64) -> Result<Option<u64>, Box<Halt>> {
        match self.course.target.follower.as_deref() {
            Some(follower) => follow(follower, runner, state, until),
            None => runner.advance(until),
        }
    }

    pub fn exposure(&self) -> Exposure {
        let Target { model, paces, .. } = self.course.target;
        let paces = if paces.is_empty() { crate::rare::reduce::paces(model) } else { vec![1.0; paces.len()] };
        Exposure { stream: Stream::new(0, 0), paces, due: Default::default(), leaps: Vec::new() }
    }

    /// As [`Driver::advance`], and now and then it notes the rare steps that were due meanwhile.
    pub fn advance_exposed(&mut self, trial: &mut Trial, exposure: &mut Exposure) -> Result<(), Box<Halt>> {
        if exposure.stream.uniform() > EXPOSED {
            return self.advance(trial);
        }
        let (state, time, before) = (trial.body.state().to_vec(), trial.body.time(), (trial.importance, trial.steps));
        self.advance(trial)?;
        // What no run has done can be at no fault.
        let Ok(_) = self.dynamics.enable_timed(&state) else { return Ok(()) };
        let rate =
            |&(transition, propensity): &(u32, f64)| (transition, propensity * exposure.paces[transition as usize]);
        let rates: Vec<(u32, f64)> = self.dynamics.enabled.iter().map(rate).collect();
        let total: f64 = rates.iter().map(|rate| rate.1).sum();
        let stay = if trial.body.time() > time { trial.body.time() - time } else { 1.0 / total };
        let (net, firings) = (self.course.target.model.net(), self.firings);
        let is_random = |transition| match &net.rule(transition).0.timing {
            Timing::Delayed { delay, .. } => !matches!(delay.law, Law::Deterministic),
            Timing::Stochastic { .. } => net.fluid.flows.iter().all(|flow| flow.transition != transition),
            _ => false,
        };
        for (transition, rate) in
            rates.into_iter().filter(|&(transition, rate)| rate < RARE * total && is_random(transition))
        {
            let mut state = state.clone();
            let fired =
                self.dynamics.fire(transition, &mut state).and_then(|()| self.settle(&mut state, &mut exposure.stream));
            let body = Body::Marking { state, time, stream: Stream([0; 4]) };
            let mut leapt = Trial { body, importance: before.0, steps: before.1 + 1, ..*trial };
            let counts = time >= self.course.target.until.from.unwrap_or(0.0);
            if fired.and_then(|()| self.judge(&mut leapt, counts)).is_ok() && leapt.standing != Standing::Lost {
                let ends = [before.0, leapt.importance].map(f64::to_bits);
                *exposure.due.entry((transition, ends)).or_default() += rate * stay / EXPOSED;
            }
        }
        self.firings = firings;
        Ok(())
    }

    #[inline]
    fn jump(
        &mut self,
        state: &mut [f64],
        time: &mut f64,
        until: f64,
        stream: &mut Stream,
    ) -> Result<Option<u64>, Box<Halt>> {
        let total = self.dynamics.enable_timed(state)?;
        if total == 0.0 {
            return Ok(None);
        }
        if until.is_finite() {
            *time = until.min(*time + stream.exponential() / total);
            if *time == until {
                return Ok(Some(0));
            }
        }
        self.dynamics.fire(pick(&self.dynamics.enabled, stream.uniform() * total), state)?;
        self.settle(state, stream).map(|()| Some(1))
    }

    #[inline]
    fn settle(&mut self, state: &mut [f64], stream: &mut Stream) -> Result<(), Box<Halt>> {
        let limit = self.course.instant_limit;
        for _ in 0..=limit {
            if !self.dynamics.enable_immediate(state)? {
                return Ok(());
            }
            self.dynamics.fire(pick(&self.dynamics.enabled, stream.uniform()), state)?;
            self.firings += 1;
        }
        let message =
            format!("it is part of an endless loop: more than {limit} firings took place with no time passing");
        Err(Halt::new(Some(self.dynamics.enabled[0].0), 0.0, message))
    }

    #[inline]
    fn judge(&mut self, trial: &mut Trial, goal_counts: bool) -> Result<(), Box<Halt>> {
        let Course { target, importance, .. } = self.course;
        let (model, until) = (target.model, &target.until);
        let is_dead = until.reads_deadlock
            && match &mut trial.body {
                Body::Marking { state, .. } => self.dynamics.enable_timed(state)? == 0.0,
                Body::Engine(runner, _) => runner.advance(runner.time())?.is_none(),
            };
        let state = trial.body.state();
        let sight = Sight { model, state, is_dead, time: trial.body.time() };
        // An engine may make several firings at one instant, and fluid may reach the goal after the last.
        let counted = until.counter.filter(|_| matches!(trial.body, Body::Engine(..))).map(|at| state[at as usize]);
        trial.standing = match until.horizon {
            Horizon::Steps(most) if counted.is_some_and(|steps| steps > most) => Standing::Lost,
            _ if goal_counts && until.goal.eval(&sight) != 0.0 => Standing::Won,
            Horizon::Steps(most) if counted.is_none() && trial.steps as f64 >= most => Standing::Lost,
            _ if until.hold.eval(&sight) != 0.0 => Standing::Open,
            _ => Standing::Lost,
        };
        if trial.standing == Standing::Open {
            let value = match importance {
                Importance::Given(expr) => Some(expr.eval(&sight)),
                Importance::Solved(guide, timeline) => {
                    let left = if let Horizon::Time(end) = until.horizon { 1.0 - sight.time / end } else { 0.0 };
                    let values = &timeline[((left * timeline.len() as f64) as usize).min(timeline.len() - 1)];
                    guide.locate(model, state, &mut self.scratch).map(|index| f64::from(values[index as usize]))
                }
                Importance::Structural(distance) => Some(-distance.from(&sight)),
            };
            // Where it has no value, it stays as it was. Infinity is kept for the goal.
            trial.importance =
                value.filter(|value| !value.is_nan()).map_or(trial.importance, |value| value.min(f64::MAX));
        } else if trial.standing == Standing::Won {
            trial.importance = f64::INFINITY;
        }
        Ok(())
    }
}

impl Body {
    fn time(&self) -> f64 {
        match self {
            Self::Marking { time, .. } => *time,
            Self::Engine(runner, _) => runner.time(),
        }
    }

    fn state(&self) -> &[f64] {
        match self {
            Self::Marking { state, .. } => state,
            Self::Engine(runner, state) if state.is_empty() => runner.state(),
            Self::Engine(_, state) => state,
        }
    }
}

/// Makes the firings of the next instant that has any, or waits until `until`. `state` follows the runner's.
fn follow(
    follower: &dyn Follower,
    runner: &mut dyn Runner,
    state: &mut [f64],
    mut until: f64,
) -> Result<Option<u64>, Box<Halt>> {
    let (own, mut firings) = (state.len() - follower.memory(), 0);
    loop {
        let fired = runner.step(until)?;
        state[..own].copy_from_slice(&runner.state()[..own]);
        let Some(transition) = fired else { break };
        (until, firings) = (runner.time(), firings + 1);
        follower.fired(transition, state).map_err(|halt| Halt::new(halt.transition, until, halt.message))?;
    }
    let is_dead = firings == 0 && (until.is_infinite() || runner.advance(until)?.is_none());
    Ok((!is_dead).then_some(firings))
}

#[inline]
fn pick(enabled: &[(u32, f64)], mut point: f64) -> u32 {
    let passes = |&&(_, weight): &&(u32, f64)| {
        point -= weight;
        point < 0.0
    };
    enabled.iter().find(passes).unwrap_or(&enabled[enabled.len() - 1]).0
}

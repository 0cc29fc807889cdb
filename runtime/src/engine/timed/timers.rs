//! The timers of a run: one for each busy server of each timed transition.

use std::sync::Arc;

use super::{Schedule, tidy};
use crate::engine::graph::{Change, Class, Dependants};
use crate::engine::levels::Levels;
use crate::engine::method::{Batch, Scene, blame};
use crate::engine::store::{Heap, Tracked};
use crate::error::Halt;
use crate::lanes::MOST_TRANSITIONS;
use crate::model::interpret::immediate_propensity;
use crate::net::{Delay, Expr, Law, Leaves, Memory, Net, Policies, Policy, Timing};
use crate::random::Stream;

/// The most servers of one transition that can be busy at once.
const MOST_SERVERS: f64 = 1e7;
/// The transitions whose constant delays are worked out beforehand. A longer table would not stay in the cache.
const MOST_TABLED: usize = 4096;
const NONE: u32 = u32::MAX;

struct Tables {
    dependants: Dependants,
    /// The transitions that are enabled at the start, with their busy servers.
    initial: Vec<(u32, f64)>,
    /// For each family, whether its delay reads the marking and so has to be checked at each draw.
    reads_marking: Vec<bool>,
    /// For each of the first transitions, its delay if that is constant.
    constant: Vec<Option<(Law, Values)>>,
    /// The data of the empirical laws, in ascending order.
    samples: Vec<Vec<f64>>,
}

#[derive(Clone, Copy)]
struct Timer {
    transition: u32,
    /// Its neighbours in the list that it is on. Only the list of running timers is linked both ways.
    older: u32,
    newer: u32,
    /// The delay that was drawn, or the number of a schedule's point.
    length: f64,
    /// What it will wait when it starts again, if it is paused.
    left: f64,
}

/// The timers of one transition. Each list is named by its newest entry.
#[derive(Clone, Copy)]
struct Servers {
    running: u32,
    /// Those that have run out at this instant.
    due: u32,
    paused: u32,
    due_count: u32,
    /// The number that are running or due.
    busy: u32,
    /// The number of a schedule's first point that has not fired.
    point: f64,
}

#[derive(Clone)]
pub struct Timers {
    tables: Arc<Tables>,
    batch: Batch,
    pool: Pool,
    /// The transition that has just used up a timer.
    spent: Option<u32>,
}

#[derive(Clone)]
struct Pool {
    servers: Tracked<Servers>,
    timers: Vec<Timer>,
    free: Vec<u32>,
    running: Heap<f64>,
    due: Levels,
}

impl Timers {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let reads_marking = |timing: &Timing| matches!(timing, Timing::Delayed { delay, .. } if !is_constant(delay));
        let mut samples = net.samples.clone();
        samples.iter_mut().for_each(|data| data.sort_by(f64::total_cmp));
        let count = scene.graph.members(net, Class::Timed).last().map_or(0, |last| last as usize + 1);
        let constant = |transition| {
            let (rule, leaves) = scene.rule(transition);
            let Timing::Delayed { delay, .. } = &rule.timing else { return None };
            (is_constant(delay) && net.functions.is_empty()).then(|| (delay.law, Values::of(delay, &leaves)))
        };
        let tables = Tables {
            constant: (0..count.min(MOST_TABLED) as u32).map(constant).collect(),
            dependants: Dependants::new(net, scene.graph, Class::Timed),
            initial: scene.propensities(Class::Timed).filter(|&(_, busy)| busy > 0.0).collect(),
            reads_marking: net.families.iter().map(|family| reads_marking(&family.rule.timing)).collect(),
            samples,
        };
        let idle = Servers { running: NONE, due: NONE, paused: NONE, due_count: 0, busy: 0, point: 0.0 };
        let pool = Pool {
            servers: Tracked::new(vec![idle; count]),
            timers: Vec::new(),
            free: Vec::new(),
            running: Heap::default(),
            due: Levels::new(net, scene.graph, Class::Timed),
        };
        Self { tables: Arc::new(tables), batch: Batch::default(), pool, spent: None }
    }

    /// Goes back to `origin`, and starts the timers of the initial marking.
    pub fn restart(&mut self, origin: &Self, scene: Scene<'_>, stream: &mut Stream) -> Result<(), Box<Halt>> {
        let pool = &mut self.pool;
        pool.servers.restore(&origin.pool.servers);
        pool.due.restore(&origin.pool.due);
        pool.timers.clear();
        pool.free.clear();
        pool.running.clear();
        self.spent = None;
        let tables = &*self.tables;
        tables.initial.iter().try_for_each(|&(transition, busy)| pool.employ(tables, scene, transition, busy, stream))
    }

    /// Whether a change that names its firing needs no places.
    #[inline(always)]
    pub fn knows_firings(&self) -> bool {
        self.tables.dependants.knows_firings()
    }

    /// Starts and stops timers to suit a new marking.
    pub fn follow(&mut self, scene: Scene<'_>, change: Change<'_>, stream: &mut Stream) -> Result<(), Box<Halt>> {
        let tables = &*self.tables;
        for (transition, busy) in self.batch.affected(scene, &tables.dependants, change) {
            self.spent = self.spent.filter(|&spent| spent != transition);
            self.pool.employ(tables, scene, transition, busy, stream)?;
        }
        match self.spent.take() {
            Some(transition) => self.pool.employ(tables, scene, transition, scene.propensity(transition), stream),
            None => Ok(()),
        }
    }

    /// Draws each running timer again, given its age, where that age is all that the past tells of it.
    pub fn redraw(&mut self, scene: Scene<'_>, stream: &mut Stream) {
        let (net, pool) = (scene.model.net(), &mut self.pool);
        for (due, index) in pool.running.entries().to_vec() {
            let timer = &mut pool.timers[index as usize];
            let (rule, leaves) = scene.rule(timer.transition);
            let Timing::Delayed { delay, memory: Memory::Restart | Memory::Resume, .. } = &rule.timing else {
                continue;
            };
            let reads_marking = self.tables.reads_marking[net.row(timer.transition).0 as usize];
            if reads_marking || !delay.law.is_continuous() || due <= scene.time || due.is_infinite() {
                continue;
            }
            let age = (timer.length - (due - scene.time)).max(f64::MIN_POSITIVE);
            let Values { parameters, within } = Values::of(delay, &leaves);
            let [low, high] = within.unwrap_or([0.0, f64::INFINITY]);
            let (parameters, within) = (&parameters[..delay.parameters.len()], Some([low.max(age), high]));
            if delay.law.check(parameters, within).is_ok() {
                timer.length = delay.law.draw(parameters, within, &[], stream);
                pool.running.set(index, tidy(scene.time + (timer.length - age)).max(scene.time));
            }
        }
    }

    /// When the next running timer runs out.
    #[inline(always)]
    pub fn horizon(&self) -> f64 {
        self.pool.running.first().map_or(f64::INFINITY, |(time, _)| time)
    }

    #[inline(always)]
    pub fn any_due(&self, now: f64) -> bool {
        self.horizon() <= now || !self.pool.due.is_empty()
    }

    /// Chooses among the timers that are due, of which there is one at least, and uses that timer up.
    pub fn take_due(&mut self, scene: Scene<'_>, stream: &mut Stream) -> Result<u32, Box<Halt>> {
        let mut alone = None;
        while let Some((_, timer)) = self.pool.running.first().filter(|&(time, _)| time <= scene.time) {
            let transition = self.pool.ripen(timer);
            if self.any_due(scene.time) {
                self.pool.weigh(scene, transition);
            } else {
                alone = Some(transition);
            }
        }
        let (pool, mirrors_lanes) = (&mut self.pool, scene.model.net().transition_count() <= MOST_TRANSITIONS);
        let transition = match alone {
            Some(transition) => transition,
            None => pool.due.pick(stream.uniform(), mirrors_lanes).map_err(|rivals| {
                let due = rivals.iter().filter(|&&rival| pool.servers[rival as usize].due_count > 0);
                blame(scene.time, "weight", &mut due.map(|&rival| (rival, weight(scene, rival))))
            })?,
        };
        let timer = pool.pop_due(transition);
        let servers = pool.servers.at(transition);
        servers.busy -= 1;
        servers.point = pool.timers[timer as usize].length + 1.0;
        pool.free.push(timer);
        if alone.is_none() {
            pool.weigh(scene, transition);
        }
        self.spent = Some(transition);
        Ok(transition)
    }
}

impl Pool {
    /// Makes `busy` servers of a transition busy.
    #[inline(always)]
    fn employ(
        &mut self,
        tables: &Tables,
        scene: Scene<'_>,
        transition: u32,
        busy: f64,
        stream: &mut Stream,
    ) -> Result<(), Box<Halt>> {
        if busy > MOST_SERVERS {
            let message = format!("it would need {busy} timers at once, and the limit is {MOST_SERVERS}");
            return Err(Halt::new(Some(transition), scene.time, message));
        }
        let before = self.servers[transition as usize];
        for _ in before.busy..busy as u32 {
            self.start(tables, scene, transition, stream)?;
        }
        for _ in busy as u32..before.busy {
            self.stop(scene, transition);
        }
        if before.due_count > 0 {
            self.weigh(scene, transition);
        }
        Ok(())
    }

    fn start(
        &mut self,
        tables: &Tables,
        scene: Scene<'_>,
        transition: u32,
        stream: &mut Stream,
    ) -> Result<(), Box<Halt>> {
        if self.servers[transition as usize].paused != NONE {
            self.put_next_first(transition, policies(scene, transition).reschedule);
        }
        let servers = self.servers.at(transition);
        let (index, length, due) = if let Some(paused) = self.timers.get(servers.paused as usize) {
            (Some(std::mem::replace(&mut servers.paused, paused.older)), paused.length, tidy(scene.time + paused.left))
        } else {
            let (length, due) = match tables.constant.get(transition as usize) {
                Some(Some((law, values))) => tables.draw_length(*law, values, scene.time, stream),
                _ => tables.draw(scene, transition, servers.point, stream)?,
            };
            (self.free.pop(), length, due)
        };
        let timer = Timer { transition, older: servers.running, newer: NONE, length, left: 0.0 };
        let index = index.unwrap_or(self.timers.len() as u32);
        match self.timers.get_mut(index as usize) {
            Some(slot) => *slot = timer,
            None => self.timers.push(timer),
        }
        if let Some(older) = self.timers.get_mut(timer.older as usize) {
            older.newer = index;
        }
        servers.running = index;
        servers.busy += 1;
        self.running.set(index, due.max(scene.time));
        Ok(())
    }

    /// Brings the paused timer that is to go on next to the head of their list.
    fn put_next_first(&mut self, transition: u32, policy: Policy) {
        let newest = self.servers[transition as usize].paused;
        let look = |index: u32| self.timers.get(index as usize).map(|timer| (timer.older, timer.left));
        let Some(chosen) = policy.choose(newest, &look).filter(|&chosen| chosen != newest) else { return };
        let mut newer = newest as usize;
        while self.timers[newer].older != chosen {
            newer = self.timers[newer].older as usize;
        }
        self.timers[newer].older = std::mem::replace(&mut self.timers[chosen as usize].older, newest);
        self.servers.at(transition).paused = chosen;
    }

    /// Stops the timer that the transition's policy names. Those that are due go after all others.
    fn stop(&mut self, scene: Scene<'_>, transition: u32) {
        let look = |index: u32| Some((self.timers.get(index as usize)?.older, self.running.key(index)?));
        let (index, due) =
            match policies(scene, transition).deschedule.choose(self.servers[transition as usize].running, &look) {
                Some(chosen) => (chosen, self.unlink(chosen)),
                None => (self.pop_due(transition), None),
            };
        let (servers, timer) = (self.servers.at(transition), &mut self.timers[index as usize]);
        servers.busy -= 1;
        timer.left = match scene.model.net().rule(transition).0.timing {
            Timing::Delayed { memory: Memory::Resume, .. } => due.map_or(0.0, |due| due - scene.time),
            Timing::Delayed { memory: Memory::Repeat, .. } => timer.length,
            _ => return self.free.push(index),
        };
        timer.older = std::mem::replace(&mut servers.paused, index);
    }

    /// Takes a timer out of those that run, and returns when it would have run out.
    fn unlink(&mut self, index: u32) -> Option<f64> {
        let Timer { transition, older, newer, .. } = self.timers[index as usize];
        if let Some(older) = self.timers.get_mut(older as usize) {
            older.newer = newer;
        }
        match self.timers.get_mut(newer as usize) {
            Some(newer) => newer.older = older,
            None => self.servers.at(transition).running = older,
        }
        self.running.remove(index)
    }

    /// Moves a running timer among those that are due, and returns its transition.
    fn ripen(&mut self, index: u32) -> u32 {
        self.unlink(index);
        let timer = &mut self.timers[index as usize];
        let servers = self.servers.at(timer.transition);
        timer.older = std::mem::replace(&mut servers.due, index);
        servers.due_count += 1;
        timer.transition
    }

    fn pop_due(&mut self, transition: u32) -> u32 {
        let servers = self.servers.at(transition);
        let older = self.timers[servers.due as usize].older;
        servers.due_count -= 1;
        std::mem::replace(&mut servers.due, older)
    }

    /// Each timer that is due competes with the weight of its transition.
    fn weigh(&mut self, scene: Scene<'_>, transition: u32) {
        let count = self.servers[transition as usize].due_count;
        self.due.set(transition, if count == 0 { 0.0 } else { f64::from(count) * weight(scene, transition) });
    }
}

#[inline(always)]
fn policies(scene: Scene<'_>, transition: u32) -> Policies {
    match scene.model.net().rule(transition).0.timing {
        Timing::Delayed { policies, .. } => policies,
        _ => Policies::default(),
    }
}

fn weight(scene: Scene<'_>, transition: u32) -> f64 {
    let (rule, leaves) = scene.rule(transition);
    match &rule.timing {
        Timing::Delayed { weight, .. } | Timing::Scheduled { weight, .. } => immediate_propensity(weight.eval(&leaves)),
        Timing::Stochastic { .. } | Timing::Immediate { .. } => unreachable!("only a timed transition has timers"),
    }
}

impl Tables {
    /// The length of a new timer, and when it runs out.
    #[inline(never)]
    fn draw(
        &self,
        scene: Scene<'_>,
        transition: u32,
        point: f64,
        stream: &mut Stream,
    ) -> Result<(f64, f64), Box<Halt>> {
        let (net, (rule, leaves)) = (scene.model.net(), scene.rule(transition));
        let delay = match &rule.timing {
            Timing::Delayed { delay, .. } => delay,
            Timing::Scheduled { start, period, end, .. } => {
                return Ok(Schedule::eval([start, period, end], &leaves).next(point, scene.time));
            }
            Timing::Stochastic { .. } | Timing::Immediate { .. } => unreachable!("only a timed transition has timers"),
        };
        let values = Values::of(delay, &leaves);
        if self.reads_marking[net.row(transition).0 as usize] {
            values.check(net, delay).map_err(|message| Halt::new(Some(transition), scene.time, message))?;
        }
        Ok(self.draw_length(delay.law, &values, scene.time, stream))
    }

    #[inline(always)]
    fn draw_length(&self, law: Law, values: &Values, now: f64, stream: &mut Stream) -> (f64, f64) {
        let data = if let Law::Empirical(index) = law { &self.samples[index as usize][..] } else { &[] };
        let length = match (law, values.within) {
            (Law::Deterministic, None) => values.parameters[0] + 0.0,
            _ => law.draw(&values.parameters, values.within, data, stream),
        };
        // A random length is no decimal on paper.
        let is_random = law.is_continuous() && length != values.parameters[0];
        (length, if is_random { now + length } else { tidy(now + length) })
    }
}

/// The expressions of a delay, evaluated.
struct Values {
    parameters: [f64; Law::MOST_PARAMETERS],
    within: Option<[f64; 2]>,
}

impl Values {
    #[inline(always)]
    fn of(delay: &Delay, leaves: &impl Leaves) -> Self {
        let parameters = std::array::from_fn(|index| delay.parameters.get(index).map_or(0.0, |expr| expr.eval(leaves)));
        Self { parameters, within: delay.within.as_ref().map(|ends| ends.each_ref().map(|end| end.eval(leaves))) }
    }

    fn check(&self, net: &Net, delay: &Delay) -> Result<(), String> {
        delay.law.check(&self.parameters[..delay.parameters.len()], self.within)?;
        let [low, high] = self.within.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        match delay.law {
            Law::Empirical(index) if !net.samples[index as usize].iter().any(|x| (low..=high).contains(x)) => {
                Err(format!("its data have no value between {low} and {high}"))
            }
            _ => Ok(()),
        }
    }
}

fn is_constant(delay: &Delay) -> bool {
    delay.parameters.iter().chain(delay.within.iter().flatten()).all(Expr::is_constant)
}

/// Says what is wrong with a delay, if it is constant.
pub fn check_delay(net: &Net, delay: &Delay, leaves: &impl Leaves) -> Result<(), String> {
    if is_constant(delay) { Values::of(delay, leaves).check(net, delay) } else { Ok(()) }
}

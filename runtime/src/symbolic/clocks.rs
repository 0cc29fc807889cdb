//! The timers of a run. Each ordinary instance of a timed transition has a *clock*, with a timer for each busy server.

use super::Flawed;
use super::contest::Contest;
use super::events::Event;
use super::index::{NONE, Rows, put};
use super::members::Members;
use super::value::{Colours, bits, group_of, member, subclass_of};
use crate::engine::store::Heap;
use crate::engine::{Schedule, tidy};
use crate::net::tokens::Pace;
use crate::net::{Law, Memory, Policy};
use crate::random::Stream;

/// The lists of a clock. A timer is ripe once it has entered the contest of those that are due.
const RUNNING: usize = 0;
const RIPE: usize = 1;
const PAUSED: usize = 2;

#[derive(Clone, Copy)]
struct Clock {
    /// The newest timer of each list.
    newest: [u32; 3],
    /// The timers that are running or ripe.
    busy: u32,
    /// A bit for the first slot of each individual.
    firsts: u8,
    priority: i32,
    weight: f64,
    /// The number of a schedule's first point that has not fired.
    point: f64,
    /// It has fired at a point of its schedule at this instant, and has to remember that.
    is_spent: bool,
}

#[derive(Clone, Copy)]
struct Timer {
    clock: u32,
    list: usize,
    older: u32,
    newer: u32,
    /// The delay that was drawn, or the number of a schedule's point.
    length: f64,
    /// When it runs out or, if it is paused, what it will wait when it starts again.
    time: f64,
}

/// Where new timers get their lengths.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// None is started.
    Nothing,
    Law(Law, &'a [f64], Option<[f64; 2]>, &'a [f64]),
    Schedule(Schedule),
}

/// How many timers each ordinary instance of an event is to have.
pub struct Order<'a> {
    pub transition: u32,
    pub event: &'a Event,
    pub busy: f64,
    pub source: Source<'a>,
    pub now: f64,
    /// The most clocks. There may be five times as many timers.
    pub limit: u64,
}

#[derive(Clone, Default)]
pub struct Clocks {
    /// The transition and binding of each clock, with individuals in place of groups.
    pub table: Rows,
    clocks: Vec<Clock>,
    timers: Vec<Timer>,
    spare: Vec<u32>,
    running: Heap<f64>,
    ripe: Contest,
    spent: Vec<u32>,
}

impl Clocks {
    pub fn clear(&mut self) {
        self.table.clear();
        self.timers.clear();
        self.spare.clear();
        self.running.clear();
        self.ripe.clear();
        self.spent.clear();
    }

    /// When the next running timer runs out.
    #[inline(always)]
    pub fn horizon(&self) -> f64 {
        self.running.first().map_or(f64::INFINITY, |(time, _)| time)
    }

    #[inline(always)]
    pub fn any_due(&self, now: f64) -> bool {
        self.horizon() <= now || !self.ripe.is_empty()
    }

    pub fn clock_of(&self, timer: u32) -> u32 {
        self.timers[timer as usize].clock
    }

    fn link(&mut self, index: u32, list: usize) {
        let timer = &mut self.timers[index as usize];
        let older = std::mem::replace(&mut self.clocks[timer.clock as usize].newest[list], index);
        (timer.list, timer.older, timer.newer) = (list, older, NONE);
        if let Some(older) = self.timers.get_mut(older as usize) {
            older.newer = index;
        }
    }

    /// Takes a timer off its list, and out of the queue or the contest.
    fn unlink(&mut self, index: u32) -> Timer {
        let timer @ Timer { clock, list, older, newer, .. } = self.timers[index as usize];
        if let Some(older) = self.timers.get_mut(older as usize) {
            older.newer = newer;
        }
        match self.timers.get_mut(newer as usize) {
            Some(newer) => newer.older = older,
            None => self.clocks[clock as usize].newest[list] = older,
        }
        match list {
            RUNNING => _ = self.running.remove(index),
            RIPE => self.ripe.remove(index),
            _ => {}
        }
        timer
    }

    fn choose(&self, clock: u32, list: usize, policy: Policy) -> Option<u32> {
        let newest = self.clocks[clock as usize].newest[list];
        policy.choose(newest, &|index| self.timers.get(index as usize).map(|timer| (timer.older, timer.time)))
    }

    /// Starts and stops the timers of all ordinary instances of an event.
    pub fn employ(&mut self, order: &Order<'_>, members: &mut Members, stream: &mut Stream) -> Flawed<()> {
        let Event { binding, firsts, groups, .. } = order.event;
        let mut key = *binding;
        let mut fill = |slot: usize| members.only_individual(binding[slot]).map(|only| key[slot] = member(only));
        let is_single = bits(*groups).all(|slot| fill(slot).is_some());
        let ways = if is_single { 1.0 } else { members.ways(binding, *firsts).0 };
        if ways > order.limit as f64 || ways * order.busy > 5.0 * order.limit as f64 {
            return Err(too_many_timers(order.limit));
        } else if is_single {
            self.employ_one(order, &key, members, stream)?;
        } else if ways > 0.0 {
            for value in bits(*firsts).map(|slot| binding[slot]) {
                group_of(value).into_iter().for_each(|group| members.name(group, subclass_of(value)));
            }
            self.visit(order, *firsts, &mut key, members, stream)?;
        }
        let is_over = self.table.count() as u64 > order.limit || self.timers.len() as u64 > 5 * order.limit;
        if is_over { Err(too_many_timers(order.limit)) } else { Ok(()) }
    }

    /// Goes through the individuals for the members that begin at the `open` slots.
    fn visit(
        &mut self,
        order: &Order<'_>,
        open: u8,
        key: &mut Colours,
        members: &mut Members,
        stream: &mut Stream,
    ) -> Flawed<()> {
        let (binding, chosen) = (&order.event.binding, order.event.firsts & !open);
        let Some((value, group)) = bits(open).next().and_then(|slot| Some((binding[slot], group_of(binding[slot])?)))
        else {
            return self.employ_one(order, key, members, stream);
        };
        for rank in 0..members.groups[group as usize].individuals.len() {
            let individual = members.groups[group as usize].individuals[rank];
            let subclass = members.individuals[individual as usize].subclass;
            if subclass_of(value).is_none_or(|wanted| wanted == subclass)
                && bits(chosen).all(|slot| key[slot] != member(individual))
            {
                key.iter_mut()
                    .zip(binding)
                    .filter(|(_, own)| **own == value)
                    .for_each(|(x, _)| *x = member(individual));
                self.visit(order, open & (open - 1), key, members, stream)?;
            }
        }
        Ok(())
    }

    fn employ_one(
        &mut self,
        order: &Order<'_>,
        key: &Colours,
        members: &mut Members,
        stream: &mut Stream,
    ) -> Flawed<()> {
        let Event { priority, weight, pace, firsts, .. } = *order.event;
        let mut id = self.table.find(order.transition, key);
        if id == NONE {
            id = self.table.add(order.transition, key);
            put(
                &mut self.clocks,
                id,
                Clock { newest: [NONE; 3], busy: 0, firsts, priority, weight, point: 0.0, is_spent: false },
            );
            members.count_uses(key, firsts, 1);
        }
        let (memory, policies) = match pace {
            Pace::Delayed(memory, policies) => (memory, policies),
            _ => (Memory::Restart, Default::default()),
        };
        let (clock, busy) = (&mut self.clocks[id as usize], order.busy as u32);
        let (before, mut ripe) = (std::mem::replace(&mut clock.busy, busy), clock.newest[RIPE]);
        if std::mem::replace(&mut clock.weight, weight) != weight {
            while let Some(timer) = self.timers.get(ripe as usize) {
                self.ripe.set(std::mem::replace(&mut ripe, timer.older), priority, weight);
            }
        }
        for _ in before..busy {
            self.start(id, policies.reschedule, order, stream)?;
        }
        for _ in busy..before {
            let index = self.choose(id, RUNNING, policies.deschedule).unwrap_or(self.clocks[id as usize].newest[RIPE]);
            let Timer { length, time, .. } = self.unlink(index);
            self.timers[index as usize].time = if memory == Memory::Repeat { length } else { time - order.now };
            if memory == Memory::Restart { self.spare.push(index) } else { self.link(index, PAUSED) }
        }
        self.drop_if_idle(id, members);
        Ok(())
    }

    fn start(&mut self, clock: u32, policy: Policy, order: &Order<'_>, stream: &mut Stream) -> Flawed<()> {
        let now = order.now;
        let (length, time) = match (self.choose(clock, PAUSED, policy), order.source) {
            (Some(paused), _) => {
                let Timer { length, time, .. } = self.unlink(paused);
                self.spare.push(paused);
                (length, tidy(now + time))
            }
            (None, Source::Law(law, parameters, within, data)) => {
                law.check(parameters, within)?;
                if matches!(law, Law::Empirical(_)) && Law::data_within(data, within).is_empty() {
                    return Err("none of its observed delays lies in the range of truncation".to_owned());
                }
                let length = law.draw(parameters, within, data, stream);
                // A random length is no decimal on paper.
                (length, if law.is_continuous() && length != parameters[0] { now + length } else { tidy(now + length) })
            }
            (None, Source::Schedule(schedule)) => {
                schedule.check()?;
                schedule.next(self.clocks[clock as usize].point, now)
            }
            (None, Source::Nothing) => unreachable!("such an order has no busy servers"),
        };
        let (index, time) = (self.spare.pop().unwrap_or(self.timers.len() as u32), time.max(now));
        put(&mut self.timers, index, Timer { clock, list: RUNNING, older: NONE, newer: NONE, length, time });
        self.link(index, RUNNING);
        self.running.set(index, time);
        Ok(())
    }

    #[inline(always)]
    fn drop_if_idle(&mut self, id: u32, members: &mut Members) {
        let clock = &self.clocks[id as usize];
        if clock.newest == [NONE; 3] && !clock.is_spent {
            members.count_uses(&self.table.rows[id as usize].values, clock.firsts, -1);
            self.table.remove(id);
        }
    }

    /// Chooses among the timers that are due, of which there is one at least. An error has the timer to blame, and its
    /// weight.
    pub fn choose_due(&mut self, now: f64, stream: &mut Stream) -> Result<u32, (u32, f64)> {
        while let Some((_, index)) = self.running.first().filter(|&(time, _)| time <= now) {
            let Clock { priority, weight, .. } = self.clocks[self.clock_of(index) as usize];
            // The children of the heap's root are the next four entries.
            if self.ripe.is_empty() && self.running.entries()[1..].iter().take(4).all(|entry| entry.0 > now) {
                return Ok(index);
            }
            self.unlink(index);
            self.link(index, RIPE);
            self.ripe.set(index, priority, weight);
        }
        self.ripe.pick(stream).map_err(|timer| (timer, self.clocks[self.clock_of(timer) as usize].weight))
    }

    /// Uses up a timer that is due. Its clock has to be employed again.
    pub fn spend(&mut self, index: u32, pace: Pace) {
        let Timer { clock: id, length, .. } = self.unlink(index);
        self.spare.push(index);
        let clock = &mut self.clocks[id as usize];
        clock.busy -= 1;
        if pace == Pace::Scheduled {
            clock.point = length + 1.0;
            self.spent.extend((!std::mem::replace(&mut clock.is_spent, true)).then_some(id));
        }
    }

    /// Ends an instant.
    #[inline(always)]
    pub fn move_on(&mut self, members: &mut Members) {
        while let Some(id) = self.spent.pop() {
            self.clocks[id as usize].is_spent = false;
            self.drop_if_idle(id, members);
        }
    }
}

#[cold]
fn too_many_timers(limit: u64) -> String {
    format!(
        "it needs too many timers: at most {limit} instances may have one, and five times as many may run; \
         the limit is a fifth of `--size-limit`"
    )
}

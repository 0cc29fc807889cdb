//! One run: symbolic firings, and the upkeep of the event list after each.

use std::collections::BTreeMap;

use super::arcs::{Flawed, Instance, Scene};
use super::events::{Event, Events, Urge};
use super::marking::Marking;
use super::search::{Search, Seed, too_many};
use super::{ArcKind, Colours, Form, Pace, Part, Program, WIDTH, group_of, member};
use crate::engine::tidy;
use crate::error::Halt;
use crate::model::Model;
use crate::net::{LEAST_WEIGHT, Law, Memory, TOKEN_LIMIT};
use crate::random::Stream;

pub type Halted<T> = Result<T, Box<Halt>>;

/// What all runs share.
pub struct Tables {
    pub model: Model,
    /// For each place, the transitions that read it, and by what parts.
    readers: Vec<Vec<(u32, Vec<Part>)>>,
    /// For each class, the transitions and slots that bind it.
    binders: Vec<Vec<(u32, u8)>>,
    /// The data of the empirical laws, ascending.
    samples: Vec<Vec<f64>>,
    instant_limit: u64,
}

impl Tables {
    pub fn new(model: &Model, program: &Program, instant_limit: u64) -> Self {
        let (mut readers, mut binders) =
            (vec![Vec::new(); program.places.len()], vec![Vec::new(); program.classes.len()]);
        for (index, transition) in (0..).zip(&program.transitions) {
            let arcs = transition.terms.iter().filter(|term| term.kind != ArcKind::Output);
            for (place, parts) in arcs.map(|term| (term.place, term.parts.clone())).chain(transition.reads.clone()) {
                readers[place as usize].push((index, parts));
            }
            for (slot, &set) in (0..).zip(&transition.slots) {
                program.sets[set as usize]
                    .class
                    .into_iter()
                    .for_each(|class| binders[class as usize].push((index, slot)));
            }
        }
        let mut samples = model.net().samples.clone();
        samples.iter_mut().for_each(|sample| sample.sort_by(f64::total_cmp));
        Self { model: model.clone(), readers, binders, samples, instant_limit }
    }

    fn program(&self) -> &Program {
        let Form::Tokens(program) = &self.model.net().form else { unreachable!("the tables are made of a program") };
        program
    }
}

#[derive(Clone)]
pub struct Run {
    marking: Marking,
    events: Events,
    /// The length and the time left of each timer that is remembered while its instance is disabled.
    paused: BTreeMap<(u32, Colours), (f64, f64)>,
    /// The bindings that have to be looked at again.
    seeds: Vec<(u32, Seed)>,
    totals: Vec<f64>,
    /// The measures, and then the accumulators.
    pub state: Vec<f64>,
    pub time: f64,
    pub firings: u64,
    standstill: u64,
    pub stream: Stream,
}

impl Run {
    /// The initial marking, without its events.
    pub fn new(tables: &Tables) -> Self {
        let (program, state) = (tables.program(), tables.model.initial_state().to_vec());
        let groups = tables.model.net().places.groups.iter().take(program.places.len());
        Self {
            marking: Marking::new(program),
            events: Events::new(program.transitions.iter().map(|transition| transition.slots.len()).collect()),
            paused: BTreeMap::new(),
            seeds: (0..program.transitions.len() as u32).map(|transition| (transition, Seed::default())).collect(),
            totals: groups.map(|group| group.instances().fold(0.0, |sum, place| sum + state[place as usize])).collect(),
            state,
            time: 0.0,
            firings: 0,
            standstill: 0,
            stream: Stream::new(0, 0),
        }
    }

    fn blame<T>(&self, transition: u32, outcome: Flawed<T>) -> Halted<T> {
        outcome.map_err(|message| Halt::new(Some(transition), self.time, message))
    }

    /// Brings the groups and the events up to date with the tokens.
    pub fn follow(&mut self, tables: &Tables) -> Halted<()> {
        let (mut asked, mut seen) = (Vec::new(), Vec::new());
        self.settle(tables, &mut asked, &mut seen)?;
        asked.sort_unstable();
        seen.retain(|group| asked.binary_search(group).is_err());
        seen.iter().for_each(|&group| self.marking.forget(tables.program(), group));
        self.settle(tables, &mut asked, &mut seen)?;
        self.marking.recycle();
        let lengths = [self.events.count() as f64, self.events.ordinary as f64];
        self.state[tables.model.net().place_count() - 2..][..2].copy_from_slice(&lengths);
        Ok(())
    }

    /// Adds the groups whose subclass was asked for to `asked`, and those that changed to `seen`.
    fn settle(&mut self, tables: &Tables, asked: &mut Vec<u32>, seen: &mut Vec<u32>) -> Halted<()> {
        let mut crowds = Vec::new();
        loop {
            // Members that were just set apart for their timers must get those before anything is merged.
            if crowds.is_empty() {
                seen.extend(self.marking.merge());
            }
            let seeds = self.take_seeds(tables);
            if seeds.is_empty() && self.marking.touched.is_empty() {
                return Ok(());
            }
            let known = asked.len();
            crowds.clear();
            for (transition, seed) in seeds {
                let outcome = self.refresh(tables, transition, seed, asked, &mut crowds);
                self.blame(transition, outcome)?;
            }
            asked[known..].iter().for_each(|&group| self.marking.decide(tables.program(), group, &mut self.stream));
            for &(transition, group) in &crowds {
                let (size, limit) = (self.marking.groups[group as usize].size, tables.program().limit);
                if size + self.marking.groups.len() as u64 > 2 * limit || size > limit {
                    return self.blame(transition, Err(too_many(limit)));
                }
                (1..size).for_each(|_| _ = self.marking.split(group, 1));
                self.marking.resized.push(group);
            }
        }
    }

    /// The seeds, with those of the groups that were resized, and without those that others cover.
    fn take_seeds(&mut self, tables: &Tables) -> Vec<(u32, Seed)> {
        let (mut seeds, mut resized) = (std::mem::take(&mut self.seeds), std::mem::take(&mut self.marking.resized));
        resized.sort_unstable();
        resized.dedup();
        seeds.retain(|(_, seed)| {
            !seed.values.iter().filter_map(|&x| group_of(x)).any(|x| resized.binary_search(&x).is_ok())
        });
        for group in resized {
            let binders = &tables.binders[self.marking.groups[group as usize].class as usize];
            let seed = |&(transition, slot): &(u32, u8)| Some((transition, Seed::default().with(slot, member(group))?));
            seeds.extend(binders.iter().filter_map(seed));
        }
        seeds.sort_unstable();
        seeds.dedup_by(|later, first| later == first || later.0 == first.0 && first.1.bound == 0);
        seeds
    }

    /// Renews the events that agree with a seed. A group of several members that need timers is added to `crowds`.
    fn refresh(
        &mut self,
        tables: &Tables,
        index: u32,
        seed: Seed,
        asked: &mut Vec<u32>,
        crowds: &mut Vec<(u32, u32)>,
    ) -> Flawed<()> {
        let program = tables.program();
        let scene = Scene { model: &tables.model, program, marking: &self.marking, totals: &self.totals };
        let transition = &program.transitions[index as usize];
        let mut search = Search::run(scene, transition, seed)?;
        asked.append(&mut search.asked);
        let (mut stale, mut kept, mut started) = (self.events.matching(index, &seed), Vec::new(), Vec::new());
        for (binding, ways) in search.found {
            let Some(instance) = scene.instance(transition, &binding, false)? else { continue };
            let known = self.events.find(index, &binding);
            let urge = match transition.pace {
                Pace::Stochastic => match instance.value(&instance.case()?.values[0])? * instance.busy_servers()? {
                    rate if (0.0..f64::INFINITY).contains(&rate) => Urge::Rate(rate * ways),
                    rate => Urge::Flawed(format!("its rate must be finite and not negative, not {rate}")),
                },
                Pace::Immediate => {
                    let weight = instance.value(&instance.case()?.values[0])? * instance.value(&transition.weight)?;
                    let weight = if weight == 0.0 { LEAST_WEIGHT } else { weight };
                    Urge::Immediate {
                        priority: priority(instance.value(&transition.priority)?)?,
                        weight: weight * ways,
                    }
                }
                Pace::Delayed(_) if known.is_some() => {
                    kept.extend(known);
                    continue;
                }
                Pace::Delayed(_) if binding.iter().any(|&value| scene.marking.size(value) > 1) => {
                    let large = binding.iter().filter(|&&value| scene.marking.size(value) > 1);
                    crowds.extend(large.filter_map(|&value| Some((index, group_of(value)?))));
                    continue;
                }
                Pace::Delayed(_) => {
                    let (length, left) = match self.paused.remove(&(index, binding)) {
                        Some(timer) => timer,
                        None => {
                            started.push(binding);
                            draw(tables, &instance, &mut self.stream).map(|length| (length, length))?
                        }
                    };
                    Urge::Timer { due: tidy(self.time + left).max(self.time), length }
                }
            };
            kept.push(self.events.put(known, Event { transition: index, binding, ways, urge }));
            if self.events.count() as u64 > program.limit + stale.len() as u64 {
                return Err(too_many(program.limit));
            }
        }
        started.iter().for_each(|binding| self.marking.pin(binding, 1));
        kept.sort_unstable();
        stale.retain(|id| kept.binary_search(id).is_err());
        for id in stale {
            let Event { binding, urge: Urge::Timer { due, length }, .. } = self.events.remove(id) else { continue };
            match transition.pace {
                Pace::Delayed(Memory::Resume) => _ = self.paused.insert((index, binding), (length, due - self.time)),
                Pace::Delayed(Memory::Repeat) => _ = self.paused.insert((index, binding), (length, length)),
                _ => self.marking.pin(&binding, -1),
            }
        }
        Ok(())
    }

    /// The event that fires next, if this marking is vanishing.
    pub fn urgent(&mut self, tables: &Tables) -> Halted<Option<u32>> {
        let (program, events) = (tables.program(), &self.events);
        let mut rivals: Vec<(u32, i32, f64)> = Vec::new();
        if let Some(&(highest, _)) = events.immediates.first() {
            for &(_, id) in events.immediates.iter().take_while(|(priority, _)| *priority == highest) {
                let Urge::Immediate { priority, weight } = events.get(id).urge else { continue };
                rivals.push((id, priority, weight));
            }
        } else {
            let scene = Scene { model: &tables.model, program, marking: &self.marking, totals: &self.totals };
            for &(_, id) in events.timers.iter().take_while(|(due, _)| f64::from_bits(*due) <= self.time) {
                let event = events.get(id);
                let transition = &program.transitions[event.transition as usize];
                let standing = scene.instance(transition, &event.binding, false).and_then(|instance| {
                    let instance = instance.expect("an event is enabled");
                    let weight = instance.value(&transition.weight)?;
                    Ok((
                        id,
                        priority(instance.value(&transition.priority)?)?,
                        if weight == 0.0 { LEAST_WEIGHT } else { weight },
                    ))
                });
                rivals.push(self.blame(event.transition, standing)?);
            }
        }
        let Some(highest) = rivals.iter().map(|rival| rival.1).max() else { return Ok(None) };
        rivals.retain(|rival| rival.1 == highest);
        if let Some(&(id, _, weight)) = rivals.iter().find(|rival| !(0.0..f64::INFINITY).contains(&rival.2)) {
            let flaw = format!("its weight must be finite and not negative, not {weight}");
            return self.blame(events.get(id).transition, Err(flaw));
        }
        let mut target = self.stream.uniform() * rivals.iter().map(|rival| rival.2).sum::<f64>();
        let winner = rivals.iter().find(|rival| {
            target -= rival.2;
            target < 0.0
        });
        Ok(winner.or(rivals.iter().max_by(|a, b| a.2.total_cmp(&b.2))).map(|rival| rival.0))
    }

    /// When this tangible marking ends, and by which event, unless a timer runs out then.
    pub fn plan(&mut self) -> Halted<(f64, Option<u32>)> {
        if let Some(Event { transition, urge: Urge::Flawed(flaw), .. }) =
            self.events.flawed.first().map(|&id| self.events.get(id))
        {
            return self.blame(*transition, Err(flaw.clone()));
        }
        let timer = self.events.timers.first().map_or(f64::INFINITY, |&(due, _)| f64::from_bits(due));
        let total = self.events.rates.total();
        if !total.is_finite() {
            return Err(Halt::new(None, self.time, "the sum of the rates is not finite".to_owned()));
        }
        let time = if total > 0.0 { self.time + self.stream.exponential() / total } else { f64::INFINITY };
        Ok(if time < timer {
            (time, Some(self.events.rates.pick(self.stream.uniform() * total)))
        } else {
            (timer, None)
        })
    }

    /// Stays in this marking until `time`, while the accumulators grow at these rates.
    pub fn wait(&mut self, time: f64, rates: &[f64]) {
        let first = self.state.len() - rates.len();
        self.state[first..].iter_mut().zip(rates).for_each(|(value, rate)| *value += rate * (time - self.time));
        self.standstill = if time > self.time { 0 } else { self.standstill };
        self.time = time;
    }

    /// Fires one of the ordinary instances of an event, and returns its transition.
    pub fn fire(&mut self, tables: &Tables, id: u32) -> Halted<u32> {
        let (model, transition) = (&tables.model, self.events.get(id).transition);
        (self.firings, self.standstill) = (self.firings + 1, self.standstill + 1);
        if self.standstill > tables.instant_limit {
            let limit = tables.instant_limit;
            let flaw =
                format!("it is part of an endless loop: more than {limit} firings took place with no time passing");
            return self.blame(transition, Err(flaw));
        }
        for earning in &model.net().rule(transition).0.earnings {
            self.state[earning.accumulator as usize] +=
                model.eval_for(transition, &earning.amount, &self.state, self.time);
        }
        let outcome = self.move_tokens(tables, id);
        self.blame(transition, outcome)?;
        self.follow(tables).map(|()| transition)
    }

    fn move_tokens(&mut self, tables: &Tables, id: u32) -> Flawed<()> {
        let (program, net) = (tables.program(), tables.model.net());
        let Event { transition: index, binding: symbolic, .. } = *self.events.get(id);
        let transition = &program.transitions[index as usize];
        let mut binding = symbolic;
        for slot in 0..WIDTH {
            let Some(group) = group_of(symbolic[slot]) else { continue };
            let earlier = symbolic[..slot].iter().position(|&value| value == symbolic[slot]);
            binding[slot] = earlier.map_or_else(|| member(self.marking.split(group, 1)), |earlier| binding[earlier]);
        }
        if matches!(transition.pace, Pace::Delayed(_)) {
            self.events.remove(id);
            self.marking.pin(&binding, -1);
            self.seeds.push((index, Seed { bound: ((1_u32 << transition.slots.len()) - 1) as u8, values: binding }));
        }

        let scene = Scene { model: &tables.model, program, marking: &self.marking, totals: &self.totals };
        let touches = scene.instance(transition, &binding, true)?.expect("an event is enabled").touches;
        for touch in touches.iter().filter(|touch| touch.after() != touch.held) {
            let (place, group) = (touch.place as usize, &net.places.groups[touch.place as usize]);
            let cell = |(&axis, &value): (&u32, &i64)| {
                let cells = &program.classes
                    [program.sets[axis as usize].class.expect("a place's set has a class") as usize]
                    .cells;
                group_of(value).map_or_else(
                    || cells[cells.partition_point(|run| run.1 < value)].2,
                    |x| self.marking.groups[x as usize].cell,
                )
            };
            let cells: Vec<u32> = program.places[place].axes.iter().zip(&touch.colour).map(cell).collect();
            let change = (touch.after() - touch.held) * touch.width;
            self.state[group.instance(&cells).expect("each colour has a measure") as usize] += change;
            self.totals[place] += change;
            self.marking.set(touch.place, touch.colour, touch.after());
            if self.totals[place] >= TOKEN_LIMIT {
                return Err(format!("it puts more than 2^53 - 1 tokens on `{}`", group.name));
            } else if self.marking.token_count() as u64 > 2 * program.limit {
                return Err(format!(
                    "the net now holds tokens of over {} colours, a fifth of `--size-limit`",
                    2 * program.limit
                ));
            }
            let seed =
                |(reader, parts): &(u32, Vec<Part>)| Some((*reader, Seed::default().unify(parts, &touch.colour)?));
            self.seeds.extend(tables.readers[place].iter().filter_map(seed));
        }
        Ok(())
    }
}

fn priority(x: f64) -> Flawed<i32> {
    Some(x as i32)
        .filter(|&whole| f64::from(whole) == x)
        .ok_or_else(|| format!("a priority is a whole number, not {x}"))
}

fn draw(tables: &Tables, instance: &Instance<'_>, stream: &mut Stream) -> Flawed<f64> {
    let case = instance.case()?;
    let law = case.law.expect("a delayed transition has a law");
    let values = case.values.iter().map(|value| instance.value(value)).collect::<Flawed<Vec<f64>>>()?;
    let (parameters, within) = values.split_at(law.parameters().len());
    let within: Option<[f64; 2]> = within.try_into().ok();
    law.check(parameters, within)?;
    let data = if let Law::Empirical(index) = law { &tables.samples[index as usize][..] } else { &[] };
    if matches!(law, Law::Empirical(_)) && Law::data_within(data, within).is_empty() {
        return Err("none of its observed delays lies in the range of truncation".to_owned());
    }
    Ok(law.draw(parameters, within, data, stream))
}

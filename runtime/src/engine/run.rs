//! One run in progress: the loop that every engine shares.

use super::Tuning;
use super::graph::{Change, Class, Dependants, Graph};
use super::leap::Leap;
use super::levels::Levels;
use super::method::{Action, Batch, Event, Method, Scene, blame};
use super::probes::Probes;
use super::store::{IndexSet, Tracked};
use super::thinning::Thinning;
use super::timed::Timers;
use crate::error::Halt;
use crate::model::Model;
use crate::random::Stream;

/// What all runs of a model share.
pub struct Tables {
    pub model: Model,
    pub graph: Graph,
    immediates: Dependants,
    instant_limit: u64,
    /// Whether the net has no immediate and no timed transition, so that every marking is tangible.
    is_plain: bool,
}

impl Tables {
    pub fn new(model: &Model, tuning: &Tuning) -> Self {
        let graph = Graph::new(model.net());
        Self {
            model: model.clone(),
            immediates: Dependants::new(model.net(), &graph, Class::Immediate),
            instant_limit: tuning.instant_limit,
            is_plain: !graph.has(Class::Immediate) && !graph.has(Class::Timed),
            graph,
        }
    }

    pub fn initial_scene(&self) -> Scene<'_> {
        Scene::initial(&self.model, &self.graph)
    }

    #[inline(always)]
    fn scene<'a>(&'a self, state: &'a [f64], time: f64) -> Scene<'a> {
        Scene { model: &self.model, graph: &self.graph, state, time }
    }
}

/// All of a run that does not depend on the method. It is plain data, so a clone carries on from the same point.
#[derive(Clone)]
pub struct Course {
    pub state: Tracked<f64>,
    pub time: f64,
    pub firings: u64,
    pub probes: Probes,
    /// Whether the probes and the accumulators are kept up to date.
    pub is_probing: bool,
    stream: Stream,
    /// The firings since the clock last moved.
    standstill: u64,
    immediates: Levels,
    timers: Option<Timers>,
    thinning: Option<Thinning>,
    batch: Batch,
    /// The places that the last firing changed.
    changed: Vec<u32>,
    /// The last firing, if it is all that the method has not seen.
    unseen_firing: Option<u32>,
    /// Otherwise, the places changed since the last tangible marking.
    unseen: IndexSet,
}

impl Course {
    pub fn new(tables: &Tables) -> Self {
        let (model, scene) = (&tables.model, tables.initial_scene());
        let mut immediates = Levels::new(model.net(), &tables.graph, Class::Immediate);
        scene.propensities(Class::Immediate).for_each(|(transition, weight)| immediates.set(transition, weight));
        immediates.settle();
        Self {
            state: Tracked::new(model.initial_state().to_vec()),
            time: 0.0,
            firings: 0,
            probes: Probes::new(model),
            is_probing: false,
            stream: Stream([0; 4]),
            standstill: 0,
            immediates,
            timers: tables.graph.has(Class::Timed).then(|| Timers::new(scene)),
            thinning: tables.graph.has(Class::Varying).then(|| Thinning::new(scene)),
            batch: Batch::default(),
            changed: Vec::new(),
            unseen_firing: None,
            unseen: IndexSet::new(model.net().place_count()),
        }
    }

    fn restart(&mut self, tables: &Tables, origin: &Self, stream: Stream, is_probing: bool) -> Result<(), Box<Halt>> {
        self.state.restore(&origin.state);
        self.accumulators(tables).fill(0.0);
        (self.time, self.firings, self.standstill, self.stream) = (0.0, 0, 0, stream);
        self.is_probing = is_probing;
        if is_probing {
            self.probes.restore(&origin.probes);
        }
        self.immediates.restore(&origin.immediates);
        self.unseen_firing = None;
        self.unseen.clear();
        if let Some(thinning) = &mut self.thinning {
            thinning.restart();
        }
        match (&mut self.timers, &origin.timers) {
            (Some(timers), Some(origin)) => timers.restart(origin, tables.initial_scene(), &mut self.stream),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub fn accumulators(&mut self, tables: &Tables) -> &mut [f64] {
        &mut self.state.unnoted()[tables.model.net().place_count()..]
    }

    /// Adds to the accumulators what they earn in this marking until `time`.
    #[inline(always)]
    pub fn accrue(&mut self, tables: &Tables, time: f64) {
        if self.is_probing && !self.probes.rates.is_empty() {
            self.probes.refresh(&tables.model, &self.state);
            let values = &mut self.state.unnoted()[tables.model.net().place_count()..];
            values.iter_mut().zip(&self.probes.rates).for_each(|(value, rate)| *value += rate * (time - self.time));
        }
    }

    /// Stays in this marking until `time`.
    #[inline(always)]
    pub fn wait(&mut self, tables: &Tables, time: f64) {
        self.accrue(tables, time);
        self.standstill = if time > self.time { 0 } else { self.standstill };
        self.time = time;
    }

    /// Counts one more step at this instant.
    #[inline(always)]
    fn count_step(&mut self, tables: &Tables, transition: u32) -> Result<(), Box<Halt>> {
        self.standstill += 1;
        if self.standstill > tables.instant_limit {
            return Err(endless_loop(transition, self.time, tables.instant_limit));
        }
        Ok(())
    }

    #[inline(always)]
    pub fn fire(&mut self, tables: &Tables, transition: u32) -> Result<(), Box<Halt>> {
        self.count_step(tables, transition)?;
        let is_first = self.unseen_firing.is_none() && self.unseen.items().is_empty();
        self.keep_unseen();
        self.changed.clear();
        self.changed.extend(tables.graph.writes(tables.model.net(), transition));
        if self.state.is_tracking() {
            self.changed.iter().for_each(|&place| self.state.note(place));
        }
        tables.model.fire(transition, self.state.unnoted(), self.time)?;
        self.firings += 1;
        self.unseen_firing = Some(transition);
        if !is_first {
            self.keep_unseen();
        }
        if tables.is_plain { Ok(()) } else { self.follow(tables, Some(transition)) }
    }

    /// Moves the places of the last firing among those that the method has not seen.
    #[inline(always)]
    fn keep_unseen(&mut self) {
        if self.unseen_firing.take().is_some() {
            self.changed.iter().for_each(|&place| self.unseen.insert(place));
        }
    }

    /// Puts so many tokens on each of these places, by other means than a single firing.
    pub fn alter(&mut self, tables: &Tables, counts: &mut dyn Iterator<Item = (u32, f64)>) -> Result<(), Box<Halt>> {
        self.keep_unseen();
        self.changed.clear();
        for (place, tokens) in counts {
            if tokens != self.state[place as usize] {
                *self.state.at(place) = tokens;
                self.changed.push(place);
                self.unseen.insert(place);
            }
        }
        self.follow(tables, None)
    }

    fn leap(&mut self, tables: &Tables, leap: &Leap) -> Result<(), Box<Halt>> {
        let Some(&(transition, _)) = leap.firings.first() else { return Ok(()) };
        self.count_step(tables, transition)?;
        self.firings = leap.firings.iter().fold(self.firings, |sum, &(_, count)| sum.saturating_add(count as u64));
        let (places, earnings) = leap.state.split_at(tables.model.net().place_count());
        self.accumulators(tables).iter_mut().zip(earnings).for_each(|(value, earned)| *value += earned);
        self.alter(tables, &mut (0..).zip(places.iter().copied()))
    }

    /// Makes a trial of thinning, and returns the transition that is to fire.
    fn trial(&mut self, tables: &Tables) -> Result<Option<u32>, Box<Halt>> {
        let scene = tables.scene(&self.state, self.time);
        self.thinning.as_mut().map_or(Ok(None), |thinning| thinning.try_now(scene, &mut self.stream))
    }

    /// Tells those who follow every marking, the vanishing ones too, of the places in `changed`.
    fn follow(&mut self, tables: &Tables, firing: Option<u32>) -> Result<(), Box<Halt>> {
        let (scene, change) = (tables.scene(&self.state, self.time), Change { places: &self.changed, firing });
        if !tables.immediates.of_place.is_empty() {
            for (transition, weight) in self.batch.affected(scene, &tables.immediates, change) {
                self.immediates.set(transition, weight);
            }
        }
        self.timers.as_mut().map_or(Ok(()), |timers| timers.follow(scene, change, &mut self.stream))
    }

    /// The transition that fires next, if this marking is vanishing.
    #[inline(always)]
    pub fn urgent(&mut self, tables: &Tables, mirrors_lanes: bool) -> Result<Option<u32>, Box<Halt>> {
        if tables.is_plain {
            return Ok(None);
        }
        let scene = tables.scene(&self.state, self.time);
        if self.immediates.is_empty() {
            let due = self.timers.as_mut().filter(|timers| timers.any_due(scene.time));
            return due.map(|timers| timers.take_due(scene, &mut self.stream)).transpose();
        }
        if mirrors_lanes {
            // The lanes spend one number on a waiting time, whatever the marking.
            self.stream.uniform();
        }
        self.immediates.pick(self.stream.uniform(), mirrors_lanes).map(Some).map_err(|rivals| {
            blame(scene.time, "weight", &mut rivals.iter().map(|&rival| (rival, scene.propensity(rival))))
        })
    }
}

#[cold]
fn endless_loop(transition: u32, time: f64, limit: u64) -> Box<Halt> {
    let message = format!("it is part of an endless loop: more than {limit} firings took place with no time passing");
    Halt::new(Some(transition), time, message)
}

/// A run, with the method that draws its stochastic firings.
#[derive(Clone)]
pub struct Run<M> {
    pub course: Course,
    pub method: M,
}

impl<M: Method> Run<M> {
    pub fn restart(&mut self, tables: &Tables, origin: &Self, stream: Stream, probes: bool) -> Result<(), Box<Halt>> {
        self.course.restart(tables, &origin.course, stream, probes)?;
        self.method.restart(&origin.method, &mut self.course.stream);
        Ok(())
    }

    /// Goes on with another stream, and keeps as little as it can of the future that the old one has drawn.
    pub fn reseed(&mut self, tables: &Tables, stream: Stream) {
        let course = &mut self.course;
        course.stream = stream;
        self.method.forget();
        if let Some(timers) = &mut course.timers {
            timers.redraw(tables.scene(&course.state, course.time), &mut course.stream);
        }
    }

    /// Fires all that is due at this instant.
    pub fn settle(&mut self, tables: &Tables) -> Result<(), Box<Halt>> {
        while let Some(transition) = self.course.urgent(tables, M::MIRRORS_LANES)? {
            self.course.fire(tables, transition)?;
        }
        Ok(())
    }

    /// The event that ends the stay in this tangible marking.
    #[inline(always)]
    pub fn plan(&mut self, tables: &Tables) -> Result<Event, Box<Halt>> {
        let course = &mut self.course;
        let scene = tables.scene(&course.state, course.time);
        let firing = course.unseen_firing.take();
        let change = Change { places: if firing.is_some() { &course.changed } else { course.unseen.items() }, firing };
        self.method.update(scene, change, &mut course.stream);
        if course.is_probing {
            course.probes.touch(change.places, &course.state);
        }
        // What is not the method's business: the next timer, or the next trial if that comes earlier.
        let mut other = Event { time: course.timers.as_ref().map_or(f64::INFINITY, Timers::horizon), ..Event::NEVER };
        if let Some(thinning) = &mut course.thinning {
            let time = thinning.next(scene, change, &mut course.stream)?;
            other = if time < other.time { Event { time, action: Action::Trial } } else { other };
        }
        course.unseen.clear();
        let own = self.method.next(scene, other.time, &mut course.stream)?;
        Ok(if own.time < other.time { own } else { other })
    }

    /// Carries out a planned event. Returns what it came to: a firing, a leap or a wait.
    #[inline(always)]
    pub fn perform(&mut self, tables: &Tables, event: Event) -> Result<Action, Box<Halt>> {
        self.course.wait(tables, event.time);
        let mut action = event.action;
        match action {
            Action::Fire(_) | Action::Leap => self.method.commit(),
            Action::Trial => action = self.course.trial(tables)?.map_or(Action::Wait, Action::Fire),
            Action::Wait => {}
        }
        match (action, self.method.leap()) {
            (Action::Fire(transition), _) => self.course.fire(tables, transition)?,
            (Action::Leap, Some(leap)) => self.course.leap(tables, leap)?,
            _ => {}
        }
        Ok(action)
    }

    /// The transitions that an action has just fired, each with how often.
    pub fn firings(&self, action: Action) -> impl Iterator<Item = (u32, u64)> {
        let single = if let Action::Fire(transition) = action { Some((transition, 1)) } else { None };
        let leap = self.method.leap().filter(|_| action == Action::Leap).into_iter().flat_map(|leap| &leap.firings);
        single.into_iter().chain(leap.map(|&(transition, count)| (transition, count as u64)))
    }
}

//! Which transitions a firing can affect.

use super::store::{IndexSet, Lists};
use crate::net::{Net, Rule, Timing};

/// Dependants are listed for each transition as long as that takes no more entries than this. Beyond it they are found
/// through the places, which takes no more room than the arcs do.
const LISTED_DEPENDANTS: usize = 1 << 18;

/// The part of the run loop that looks after a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// Stochastic, with a rate that is constant between firings.
    Stochastic,
    /// Stochastic, with a rate that reads the time.
    Varying,
    Immediate,
    /// Deterministic, general or scheduled.
    Timed,
}

impl Class {
    pub fn of(rule: &Rule) -> Self {
        match &rule.timing {
            Timing::Stochastic { rate } if rate.reads_time() => Self::Varying,
            Timing::Stochastic { .. } => Self::Stochastic,
            Timing::Immediate { .. } => Self::Immediate,
            Timing::Delayed { .. } | Timing::Scheduled { .. } => Self::Timed,
        }
    }
}

/// What has happened to the marking since some earlier point.
#[derive(Clone, Copy, Debug)]
pub struct Change<'a> {
    /// The places that may hold another count, each once.
    pub places: &'a [u32],
    /// The transition, if one firing did it all.
    pub firing: Option<u32>,
}

/// The places that each transition reads and writes, kept for each family as slots.
pub struct Graph {
    classes: Vec<Class>,
    reads: Vec<Vec<u32>>,
    writes: Vec<Vec<u32>>,
}

impl Graph {
    pub fn new(net: &Net) -> Self {
        let rules = || net.families.iter().map(|family| &family.rule);
        let writes = |rule: &Rule| rule.moves.iter().filter(|step| step.changes()).map(|step| step.place).collect();
        Self {
            classes: rules().map(Class::of).collect(),
            reads: rules().map(read_slots).collect(),
            writes: rules().map(writes).collect(),
        }
    }

    /// The transitions of a class, in order.
    pub fn members<'a>(&'a self, net: &'a Net, class: Class) -> impl Iterator<Item = u32> + 'a {
        let end = if self.has(class) { net.transition_count() as u32 } else { 0 };
        (0..end).filter(move |&transition| self.classes[net.row(transition).0 as usize] == class)
    }

    pub fn has(&self, class: Class) -> bool {
        self.classes.contains(&class)
    }

    /// The places on which a transition's propensity or weight depends.
    #[inline(always)]
    pub fn reads<'a>(&'a self, net: &'a Net, transition: u32) -> impl Iterator<Item = u32> + 'a {
        places(&self.reads, net, transition)
    }

    /// The places that a firing can change.
    #[inline(always)]
    pub fn writes<'a>(&'a self, net: &'a Net, transition: u32) -> impl Iterator<Item = u32> + 'a {
        places(&self.writes, net, transition)
    }

    /// For each place, the transitions of a class that read it.
    pub fn readers(&self, net: &Net, class: Class) -> Lists {
        Lists::gather(net.state_len(), &mut |add| {
            for transition in self.members(net, class) {
                self.reads(net, transition).for_each(|place| add(place, transition));
            }
        })
    }

    /// The number of readers met by firing every transition once.
    pub fn fan_out(&self, net: &Net, readers: &Lists) -> usize {
        let written = (0..net.transition_count() as u32).flat_map(|transition| self.writes(net, transition));
        written.map(|place| readers.get(place).len()).sum()
    }
}

#[inline(always)]
fn places<'a>(slots: &'a [Vec<u32>], net: &'a Net, transition: u32) -> impl Iterator<Item = u32> + 'a {
    let (family, row) = net.row(transition);
    slots[family as usize].iter().map(move |&slot| row[slot as usize])
}

fn read_slots(rule: &Rule) -> Vec<u32> {
    let mut slots = Vec::new();
    rule.for_each_read(&mut |slot| slots.push(slot));
    if let Timing::Delayed { weight, .. } | Timing::Scheduled { weight, .. } = &rule.timing {
        weight.for_each_place(&mut |slot| slots.push(slot));
    }
    slots.sort_unstable();
    slots.dedup();
    slots
}

/// The dependency graph into the transitions of one class.
pub struct Dependants {
    pub of_place: Lists,
    of_firing: Option<Lists>,
}

impl Dependants {
    pub fn new(net: &Net, graph: &Graph, class: Class) -> Self {
        let of_place = graph.readers(net, class);
        let of_firing = (!of_place.is_empty() && graph.fan_out(net, &of_place) <= LISTED_DEPENDANTS).then(|| {
            let mut found = IndexSet::new(net.transition_count());
            Lists::gather(net.transition_count(), &mut |add| {
                for transition in 0..net.transition_count() as u32 {
                    let readers = graph.writes(net, transition).flat_map(|place| of_place.get(place));
                    readers.for_each(|&reader| found.insert(reader));
                    if class == Class::Timed {
                        // Timers draw their delays in the order of the transitions, as they do in the lanes.
                        let is_timed = graph.classes[net.row(transition).0 as usize] == class;
                        is_timed.then(|| found.insert(transition));
                        let mut timed = found.items().to_vec();
                        timed.sort_unstable();
                        timed.into_iter().for_each(|reader| add(transition, reader));
                    } else {
                        found.items().iter().for_each(|&reader| add(transition, reader));
                    }
                    found.clear();
                }
            })
        });
        Self { of_place, of_firing }
    }

    /// Whether a change that names its firing needs no places.
    #[inline(always)]
    pub fn knows_firings(&self) -> bool {
        self.of_firing.is_some()
    }

    /// The transitions that a change can affect, perhaps with repeats.
    #[inline(always)]
    pub fn of<'a>(&'a self, change: Change<'_>, scratch: &'a mut Vec<u32>) -> &'a [u32] {
        if let (Some(lists), Some(transition)) = (&self.of_firing, change.firing) {
            return lists.get(transition);
        }
        scratch.clear();
        change.places.iter().for_each(|&place| scratch.extend_from_slice(self.of_place.get(place)));
        scratch
    }
}

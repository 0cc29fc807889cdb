//! What all runs share: who reads each place, who binds each class, and how each transition is searched.

use super::index::Index;
use super::value::{WIDTH, all_of};
use crate::model::Model;
use crate::net::tokens::{ArcKind, Call, Form, Pace, Part, Program, Term, Transition};
use crate::net::{Expr, TestKind};

/// The named colours of a set with no more than these are all tried, whatever the guard says.
const FEW_COLOURS: i64 = 16;

/// A token without which no binding is enabled.
pub struct Need {
    pub place: u32,
    pub parts: Vec<Part>,
    /// A bit for each slot that is a part, and for each that a part reads.
    pub slots: u8,
    pub reads: u8,
}

pub struct Plan {
    pub needs: Vec<Need>,
    /// The slots whose sets lack some colours of their classes.
    pub partial: u8,
    /// The slots with many named colours, of which the guard may leave few.
    pub narrowed: u8,
    pub has_earnings: bool,
}

/// A transition that reads the colours of a place that some parts give.
pub struct Reader {
    pub transition: u32,
    pub parts: Vec<Part>,
    /// It cannot tell two counts apart that are both this large.
    pub enough: f64,
    /// Without the token, no binding for which the parts give it is enabled.
    pub is_needed: bool,
    pub has_timers: bool,
    /// A bit for each position whose part is a slot, and that slot.
    pub positions: u8,
    pub slots: [u8; WIDTH],
    /// No part is computed, and no slot stands twice.
    pub is_plain: bool,
}

/// A slot of a transition.
pub struct Binder {
    pub transition: u32,
    pub slot: usize,
    /// The columns of the tokens in which a group has to stand for the slot to have it.
    pub columns: Vec<usize>,
}

#[derive(Default)]
pub struct Binders {
    /// The slots that bind a class, without timers and with them.
    pub slots: [Vec<Binder>; 2],
    /// The most slots that one transition has of the class.
    pub most: u64,
    pub is_asked: bool,
}

pub struct Tables {
    pub model: Model,
    pub plans: Vec<Plan>,
    /// For each place.
    pub readers: Vec<Vec<Reader>>,
    /// For each class.
    pub binders: Vec<Binders>,
    /// The transitions whose rates read the time.
    pub varying: Vec<u32>,
    /// The initial tokens on each declared place.
    pub totals: Vec<f64>,
    /// The data of the empirical laws, ascending.
    pub samples: Vec<Vec<f64>>,
    pub instant_limit: u64,
    /// Empty indices of the tokens and of the events.
    pub indices: [Index; 2],
}

/// A bit for each slot that is one of these parts, and for each that they read.
fn slots_of(parts: &[Part]) -> (u8, u8) {
    parts.iter().fold((0, 0), |(slots, reads), part| match part {
        Part::Slot(slot) => (slots | 1 << slot, reads | 1 << slot),
        Part::Computed(_, own) => (slots, reads | own),
        Part::All(_) => (slots, reads),
    })
}

/// The terms that decide whether a transition is enabled.
fn conditions(transition: &Transition) -> impl Iterator<Item = &Term> {
    transition.terms.iter().chain(&transition.bans).filter(|term| term.kind != ArcKind::Output)
}

/// The count from which more tokens on a colour of a place make no difference to a transition's arcs and values.
fn enough(program: &Program, transition: &Transition, place: u32) -> f64 {
    let reads_arcs = |expr: &Expr| {
        let Expr::Call(call, _) = expr else { return false };
        let call = &program.calls[*call as usize];
        matches!(call, Call::Selected(_) | Call::MassAction | Call::MichaelisMenten | Call::LevelInterpretation)
    };
    let values = transition.cases.iter().flat_map(|case| &case.values).chain([&transition.weight]);
    let mut exprs = values.chain(conditions(transition).map(|term| &term.count));
    if transition.servers != Expr::ONE || exprs.any(|expr| expr.any(&reads_arcs)) {
        return f64::INFINITY;
    }
    let count = |term: &Term| {
        let beyond = f64::from(term.kind == ArcKind::Test(TestKind::Exactly));
        term.count.as_number().map_or(f64::INFINITY, |count| count.abs() + beyond)
    };
    conditions(transition).filter(|term| term.place == place).map(count).sum()
}

impl Tables {
    pub fn new(model: &Model, program: &Program, instant_limit: u64) -> Self {
        let (net, state) = (model.net(), model.initial_state());
        let groups = net.places.groups.iter().take(program.places.len());
        let mut tables = Self {
            model: model.clone(),
            plans: Vec::new(),
            readers: program.places.iter().map(|_| Vec::new()).collect(),
            binders: program.classes.iter().map(|_| Binders::default()).collect(),
            varying: Vec::new(),
            totals: groups.map(|group| group.instances().fold(0.0, |sum, place| sum + state[place as usize])).collect(),
            samples: net.samples.clone(),
            instant_limit,
            indices: [(); 2].map(|()| Index::new(program.classes.len())),
        };
        tables.samples.iter_mut().for_each(|sample| sample.sort_by(f64::total_cmp));
        let classes = |sets: &[u32]| -> Vec<u32> {
            sets.iter().map(|&set| program.sets[set as usize].class.expect("the set of a slot has a class")).collect()
        };
        let mut is_searched = vec![false; program.places.len()];
        for (index, transition) in (0..).zip(&program.transitions) {
            let classes = classes(&transition.slots);
            tables.add_readers(program, index, transition);
            tables.add_plan(program, index, transition, &classes);
            // Where each token gives a whole binding or none of it, nothing is looked up by one named colour.
            let is_plain = |parts: &[Part]| {
                parts.iter().all(|part| matches!(part, Part::Slot(_)))
                    && [0, all_of(classes.len())].contains(&slots_of(parts).0)
            };
            let is_local = conditions(transition).all(|term| is_plain(&term.parts))
                && transition.reads.iter().all(|(_, parts)| is_plain(parts));
            conditions(transition).for_each(|term| is_searched[term.place as usize] |= !is_local);
            tables.indices[1].declare(&classes, !is_local);
        }
        for (place, is_searched) in program.places.iter().zip(is_searched) {
            tables.indices[0].declare(&classes(&place.axes), is_searched);
        }
        for (binders, columns) in tables.binders.iter_mut().zip(&tables.indices[0].columns) {
            for binder in binders.slots.iter_mut().flatten() {
                let needs = &tables.plans[binder.transition as usize].needs;
                let is_needed = |&column: &usize| {
                    let (place, position) = columns[column];
                    needs
                        .iter()
                        .any(|need| need.place == place && need.parts[position] == Part::Slot(binder.slot as u8))
                };
                binder.columns = (0..columns.len()).filter(is_needed).collect();
            }
        }
        tables
    }

    fn add_readers(&mut self, program: &Program, index: u32, transition: &Transition) {
        let mut add = |place: u32, parts: &[Part], enough: f64, is_needed: bool| {
            let readers = &mut self.readers[place as usize];
            match readers.iter_mut().find(|reader| reader.transition == index && reader.parts == parts) {
                Some(reader) => {
                    (reader.enough, reader.is_needed) = (reader.enough.max(enough), reader.is_needed | is_needed)
                }
                None => {
                    let (mut positions, mut slots) = (0_u8, [0; WIDTH]);
                    for (position, part) in parts.iter().enumerate() {
                        if let Part::Slot(slot) = *part {
                            (positions, slots[position]) = (positions | 1 << position, slot);
                        }
                    }
                    let is_plain = positions.count_ones() == slots_of(parts).0.count_ones()
                        && !parts.iter().any(|part| matches!(part, Part::Computed(..)));
                    let (has_timers, parts) = (transition.pace.has_timers(), parts.to_vec());
                    readers.push(Reader {
                        transition: index,
                        parts,
                        enough,
                        is_needed,
                        has_timers,
                        positions,
                        slots,
                        is_plain,
                    });
                }
            }
        };
        for term in conditions(transition) {
            let is_needed = term.is_needed && term.parts.iter().all(|part| matches!(part, Part::Slot(_)));
            add(term.place, &term.parts, enough(program, transition, term.place), is_needed);
        }
        transition.reads.iter().for_each(|(place, parts)| add(*place, parts, f64::INFINITY, false));
    }

    fn add_plan(&mut self, program: &Program, index: u32, transition: &Transition, classes: &[u32]) {
        let need = |term: &Term| {
            let (slots, reads) = slots_of(&term.parts);
            Need { place: term.place, parts: term.parts.clone(), slots, reads }
        };
        let needs = transition.terms.iter().filter(|term| term.is_needed).map(need).collect();
        let has_earnings = !self.model.net().rule(index).0.earnings.is_empty();
        let mut plan = Plan { needs, partial: 0, narrowed: 0, has_earnings };
        let guarded = transition.guard.iter().fold(0, |slots, (_, reads)| slots | reads);
        for (slot, (&set, &class)) in transition.slots.iter().zip(classes).enumerate() {
            let (set, binders) = (&program.sets[set as usize], &mut self.binders[class as usize]);
            let named: i64 = set.named.iter().map(|(first, last)| last - first + 1).sum();
            plan.partial |= u8::from(!set.is_whole) << slot;
            plan.narrowed |= u8::from(named > FEW_COLOURS) << slot & guarded;
            binders.slots[usize::from(transition.pace.has_timers())].push(Binder {
                transition: index,
                slot,
                columns: Vec::new(),
            });
            binders.most = binders.most.max(classes.iter().filter(|&&own| own == class).count() as u64);
            binders.is_asked |= transition.asks >> slot & 1 == 1;
        }
        self.plans.push(plan);
        self.varying.extend((transition.pace == Pace::Varying).then_some(index));
    }

    #[inline(always)]
    pub fn program(&self) -> &Program {
        let Form::Tokens(program) = &self.model.net().form else { unreachable!("the tables are made of a program") };
        program
    }
}

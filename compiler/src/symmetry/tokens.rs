//! Compiles a net to run from its tokens, with groups in place of interchangeable colours.

use std::collections::BTreeMap;

use tallow_runtime::model::interpret::is_count;
use tallow_runtime::net::tokens::{self as runtime, Call, EVENT_LISTS, Pace, Program, WIDTH};
use tallow_runtime::net::{Binary, Expr, Move, Names, Rule, TestKind, Timing};
use tallow_runtime::symbolic::member;

use super::classes::Symmetry;
use super::measures::{Measures, add_group};
use super::start::start;
use super::uses::Level;
use super::{Draft, running_terms};
use crate::coloured::sets::SetId;
use crate::coloured::term::{Callee, Kinetics, SetOperation, Term};
use crate::coloured::{ArcKind, Attribute, Class, Part, Tokens, Transition};
use crate::diagnostic::Diagnostic;
use crate::unfold::Unfolding;

/// By default, each colour of a class without symmetry is measured apart if the class is no larger than this.
const FEW_COLOURS: u64 = 16;

/// With `is_detailed`, the measures tell all static subclasses apart, and otherwise only what was asked for.
/// `program` is empty but for its settings.
pub fn compile(
    symmetry: &Symmetry<'_>,
    outline: &Unfolding<'_>,
    is_detailed: bool,
    program: Program,
) -> Result<Draft, Diagnostic> {
    let net = symmetry.net;
    let measures = |is_detailed: bool| {
        let cells = symmetry.classes.iter().map(|class| match class.at(Level::Measures) {
            _ if is_detailed && !class.is_rigid => class.at(Level::Transitions).clone(),
            colours if is_detailed && colours.size() <= FEW_COLOURS => colours.discrete(),
            asked => asked.clone(),
        });
        Measures::new(symmetry, cells.collect(), &outline.places)
    };
    let measures = is_detailed.then(|| measures(true)).flatten().or_else(|| measures(false));
    let measures = measures.ok_or_else(|| Diagnostic::unlocated("the formulas tell too many colours apart"))?;

    let mut lowering = Lowering { symmetry, program, sets: Vec::new(), slots: 0, reads: Vec::new() };
    for (index, place) in (0..).zip(&net.places) {
        if symmetry.axes(index).len() > WIDTH {
            return Err(Diagnostic::error(
                place.span,
                format!("the colours of `{}` have more than {WIDTH} components", place.name),
            ));
        }
        let axes = symmetry.axes(index).iter().map(|&axis| lowering.set(axis)).collect();
        let restriction = place.set.map_or(Expr::ONE, |set| lowering.restriction(set, 0));
        lowering.program.places.push(runtime::Place { axes, restriction });
    }
    for transition in &net.transitions {
        refuse_width(transition)?;
        let lowered = lowering.transition(transition);
        lowering.program.transitions.push(lowered);
    }

    let (mut program, mut groups) = (lowering.program, BTreeMap::new());
    for ((index, class), cells) in (0..).zip(&symmetry.classes).zip(&measures.cells) {
        let mut subclasses = Vec::new();
        for block in class.at(Level::Start).blocks.iter().filter(|_| !class.is_rigid) {
            let subclass = class.at(Level::Transitions).block_of(block.first());
            if subclass.size > 1 {
                let own = (subclass.first(), cells.index_of(subclass.first()).expect("each colour has a cell"));
                let position = position(&mut subclasses, own);
                groups.insert((index as usize, block.first()), (member(program.groups.len() as u32), block.size));
                program.groups.push((index, position, block.size));
            }
        }
        let cells = cells.runs.iter().map(|&(first, last, cell)| (first, last, cell as u32)).collect();
        program.classes.push(runtime::Class { cells, subclasses });
    }
    let mut initial = vec![0.0; measures.names.len() + EVENT_LISTS.len()];
    for ((place, colour), count) in start(symmetry, outline, &symmetry.symmetric(), 2 * program.limit)? {
        let (mut values, mut tokens) = ([0; WIDTH], count);
        for ((value, &axis), &code) in values.iter_mut().zip(symmetry.axes(place)).zip(&colour) {
            let (own, size) = groups.get(&(symmetry.class_of(axis), code)).copied().unwrap_or((code, 1));
            (*value, tokens) = (own, tokens * size as f64);
        }
        initial[measures.of(place, &colour).expect("each colour has a measure") as usize] += tokens;
        program.tokens.push((place, values, count));
    }

    let (mut places, mut transitions) = (measures.names.clone(), Names::default());
    EVENT_LISTS.iter().for_each(|name| add_group(&mut places, name, "", None));
    outline.transitions.groups.iter().for_each(|group| add_group(&mut transitions, &group.name, &group.origin, None));
    let rules = net.transitions.iter().map(|transition| stand_in(transition, &places)).collect();
    Ok(Draft { measures, places, initial, transitions, rules, constants: Vec::new(), program: Some(program) })
}

/// A rule from which nothing follows but that the transition leaves other places alone.
fn stand_in(transition: &Transition<'_>, places: &Names) -> Rule {
    let has_arc = |place: usize| transition.arcs.iter().any(|arc| arc.place as usize == place);
    let groups = places.groups.iter().enumerate();
    let groups = groups.filter(|(index, _)| has_arc(*index) || index + EVENT_LISTS.len() >= places.groups.len());
    let any_change = |place| Move { place, take: Expr::Place(place), give: Expr::Place(place), reset: true };
    let moves = groups.flat_map(|(_, group)| group.instances()).map(any_change).collect();
    Rule {
        timing: Timing::Stochastic { rate: Expr::Number(-1.0) },
        priority: 1,
        tests: Vec::new(),
        moves,
        earnings: Vec::new(),
    }
}

fn refuse_width(transition: &Transition<'_>) -> Result<(), Diagnostic> {
    if transition.bindings.domain.axes.len() <= WIDTH {
        return Ok(());
    }
    let name = transition.name;
    let message =
        format!("the engine `symbolic` cannot run `{name}`, whose variables have more than {WIDTH} components");
    Err(Diagnostic::error(transition.span, message)
        .note("the other exact engines can, if the net is small enough to unfold"))
}

/// Whether an expression of a transition reads the one instance of a place that its arcs name.
fn selects(transition: &Transition<'_>, place: u32) -> bool {
    running_terms(transition).any(|term| term.any(&|term| *term == Term::Place(place)))
}

/// The index of an item in a list, to which it is added if it is new.
fn position<T: PartialEq>(list: &mut Vec<T>, item: T) -> u32 {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    }) as u32
}

/// A bit for each slot that a term reads.
fn slots_of(term: &Term) -> u8 {
    let own = if let Term::Slot(slot) = term { 1 << slot } else { 0 };
    term.operands().iter().fold(own, |slots, operand| slots | slots_of(operand))
}

struct Lowering<'a> {
    symmetry: &'a Symmetry<'a>,
    program: Program,
    sets: Vec<SetId>,
    /// The slots whose colours the present transition has looked at, and the places that it has read.
    slots: u8,
    reads: Vec<(u32, Vec<runtime::Part>)>,
}

impl Lowering<'_> {
    fn set(&mut self, id: SetId) -> u32 {
        let index = position(&mut self.sets, id);
        if index as usize == self.program.sets.len() {
            let (symmetry, set) = (self.symmetry, &self.symmetry.net.sets[id]);
            let rank = |first: i64| set.rank_of(first as f64).expect("a range is in its set");
            let mut runs: Vec<_> = set.ranges().map(|(first, last)| (first, last, rank(first))).collect();
            runs.sort_unstable();
            let mut order: Vec<u32> = (0..runs.len() as u32).collect();
            order.sort_unstable_by_key(|&run| runs[run as usize].2);
            let class = symmetry.known_class_of(id);
            let named = match class.map(|class| &symmetry.classes[class]).filter(|class| !class.is_rigid) {
                Some(class) => {
                    let blocks = symmetry.blocks_in(class.at(Level::Transitions), id);
                    blocks.filter(|(_, block)| block.size == 1).map(|(_, block)| block.runs[0]).collect()
                }
                None => set.ranges().collect(),
            };
            let is_whole = class.is_some_and(|class| symmetry.classes[class].at(Level::Measures).size() == set.len);
            self.program.sets.push(runtime::Set {
                class: class.map(|class| class as u32),
                runs,
                order,
                named,
                is_whole,
            });
        }
        index
    }

    /// What a set asks of the components of a token, from this position on.
    fn restriction(&mut self, set: SetId, first: usize) -> Expr {
        let (sets, slots) = (&self.symmetry.net.sets, self.slots);
        let colour: Vec<Term> = (first as u32..).take(sets[set].axes.len()).map(Term::Slot).collect();
        let restriction = self.expr(&sets.restriction(set, &colour));
        self.slots = slots;
        restriction
    }

    fn call(&mut self, call: Call, arguments: &[Term]) -> Expr {
        Expr::Call(position(&mut self.program.calls, call), arguments.iter().map(|term| self.expr(term)).collect())
    }

    fn part(&mut self, term: &Term) -> runtime::Part {
        if let Term::Slot(slot) = term {
            runtime::Part::Slot(*slot as u8)
        } else {
            runtime::Part::Computed(self.expr(term), slots_of(term))
        }
    }

    fn expr(&mut self, term: &Term) -> Expr {
        let net = self.symmetry.net;
        match term {
            Term::Number(x) => Expr::Number(*x),
            Term::Constant(index) => Expr::Constant(*index),
            Term::Time => Expr::Time,
            Term::Slot(slot) => {
                self.slots |= 1 << slot;
                Expr::Place(*slot)
            }
            Term::Unary(op, x) => Expr::Unary(*op, self.expr(x).into()),
            Term::Binary(op, sides) => match (op, &**sides) {
                (Binary::Eq | Binary::Ne, &[Term::Slot(a), Term::Slot(b)]) => {
                    Expr::binary(*op, self.call(Call::Same(a as u8, b as u8), &[]), Expr::ONE)
                }
                _ => Expr::Binary(*op, sides.each_ref().map(|side| self.expr(side)).into()),
            },
            Term::Fold(op, terms) => Expr::Fold(*op, terms.iter().map(|term| self.expr(term)).collect()),
            Term::Select(terms) => Expr::Select(terms.each_ref().map(|term| self.expr(term)).into()),
            Term::InSet(operation, set, _) => {
                let call = match (operation, self.set(*set)) {
                    (SetOperation::Contains, set) => Call::Contains(set),
                    (SetOperation::Rank, set) => Call::Rank(set),
                    (SetOperation::Successor, set) => Call::Shift(set, 1),
                    (SetOperation::Predecessor, set) => Call::Shift(set, -1),
                };
                self.call(call, term.operands())
            }
            Term::Place(place) if net.places[*place as usize].set.is_some_and(|set| net.sets[set].len != 1) => {
                self.call(Call::Selected(*place), &[])
            }
            Term::Place(place) | Term::Total(place) => {
                self.reads.push((*place, Vec::new()));
                self.call(Call::Total(*place), &[])
            }
            Term::Call(Callee::Instance(place), colour) => {
                let parts: Vec<_> = colour.iter().map(|term| self.part(term)).collect();
                self.reads.push((*place, parts.clone()));
                self.call(Call::Instance(*place, parts), &[])
            }
            Term::Call(Callee::Kinetics(Kinetics::MassAction), xs) => self.call(Call::MassAction, xs),
            Term::Call(Callee::Kinetics(Kinetics::MichaelisMenten), xs) => self.call(Call::MichaelisMenten, xs),
            Term::Call(Callee::Kinetics(Kinetics::LevelInterpretation), xs) => self.call(Call::LevelInterpretation, xs),
            Term::Call(Callee::Rust(_) | Callee::Flow(_), _) => unreachable!("such a net is always unfolded"),
        }
    }

    /// The terms of the arcs, and those of them that are bans.
    fn terms(&mut self, transition: &Transition<'_>) -> [Vec<runtime::Term>; 2] {
        let (mut terms, mut bans) = (Vec::new(), Vec::new());
        for (index, arc) in (0..).zip(&transition.arcs) {
            let kind = match arc.kind {
                ArcKind::Read => runtime::ArcKind::Test(TestKind::AtLeast),
                ArcKind::Inhibitor => runtime::ArcKind::Test(TestKind::Below),
                ArcKind::Equal => runtime::ArcKind::Test(TestKind::Exactly),
                ArcKind::Modifier => runtime::ArcKind::Modifier,
                ArcKind::Input => runtime::ArcKind::Input,
                ArcKind::Output => runtime::ArcKind::Output,
                ArcKind::Reset => runtime::ArcKind::Reset,
            };
            let is_positive = |count: &Term| matches!(count, Term::Number(x) if *x > 0.0);
            let demands = matches!(arc.kind, ArcKind::Read | ArcKind::Input | ArcKind::Equal)
                && arc.tokens.iter().all(|tokens| !tokens.subtracted && is_positive(&tokens.count));
            for tokens in &arc.tokens {
                let (mut parts, mut filters) = (Vec::new(), vec![Expr::ONE]);
                for part in &tokens.colour {
                    match *part {
                        Part::One(ref term) => parts.push(self.part(term)),
                        Part::All(set) => {
                            filters.push(self.restriction(set, parts.len()));
                            let axes = &self.symmetry.net.sets[set].axes;
                            parts.extend(axes.iter().map(|&axis| runtime::Part::All(self.set(axis))));
                        }
                    }
                }
                // With `all`, a term may name no colour.
                let is_needed = demands && tokens.condition.is_none() && filters.len() == 1;
                let is_ban = arc.kind == ArcKind::Inhibitor
                    && matches!(&arc.tokens[..], [Tokens { condition: None, subtracted: false, count: Term::Number(x), .. }] if *x > 0.0 && is_count(*x))
                    && filters.len() > 1
                    && self.are_within(arc.place, &tokens.colour)
                    && !selects(transition, arc.place);
                filters.retain(|filter| *filter != Expr::ONE);
                let list = if is_ban { &mut bans } else { &mut terms };
                list.push(runtime::Term {
                    arc: index,
                    place: arc.place,
                    kind,
                    condition: tokens.condition.as_ref().map_or(Expr::ONE, |condition| self.expr(condition)),
                    count: self.expr(&tokens.count),
                    is_subtracted: tokens.subtracted,
                    parts,
                    filter: if filters.is_empty() { Expr::ONE } else { Expr::Fold(Binary::And, filters) },
                    is_needed,
                });
            }
        }
        [terms, bans]
    }

    /// Whether each `all` of a colour is known to stay in the colour set of its place.
    fn are_within(&self, place: u32, colour: &[Part]) -> bool {
        let (symmetry, sets) = (self.symmetry, &self.symmetry.net.sets);
        let mut axes = symmetry.axes(place).iter();
        colour.iter().all(|part| match part {
            Part::One(_) => axes.next().is_some(),
            Part::All(set) => sets[*set].axes.iter().zip(&mut axes).all(|(own, &axis)| {
                *own == axis || sets[axis].len == symmetry.classes[symmetry.class_of(axis)].at(Level::Measures).size()
            }),
        })
    }

    fn transition(&mut self, transition: &Transition<'_>) -> runtime::Transition {
        self.slots = 0;
        let domain = &transition.bindings.domain;
        let conjuncts = match &domain.condition {
            Term::Fold(Binary::And, conjuncts) => &conjuncts[..],
            condition => std::slice::from_ref(condition),
        };
        let pair = |conjunct: &Term| match conjunct {
            Term::Binary(Binary::Eq, sides) => match **sides {
                [Term::Slot(a), Term::Slot(b)] => Some((a as u8, b as u8)),
                _ => None,
            },
            _ => None,
        };
        let mut attribute = |wanted| {
            let given = transition.attributes.iter().find(|(attribute, _)| *attribute == wanted);
            given.map_or(Expr::ONE, |(_, value)| self.expr(&value.term))
        };
        let [priority, weight, servers] =
            [Attribute::Priority, Attribute::Weight, Attribute::Servers].map(&mut attribute);
        let case = |case: &crate::coloured::Case| runtime::Case {
            predicate: case.predicate.as_ref().map(|predicate| self.expr(predicate)),
            law: case.law,
            values: case.values.iter().map(|value| self.expr(value)).collect(),
        };
        let cases = transition.cases.iter().map(case).collect();
        let tests = conjuncts.iter().filter(|conjunct| **conjunct != Term::TRUE);
        let guard = tests.map(|conjunct| (self.expr(conjunct), slots_of(conjunct))).collect();
        let [terms, bans] = self.terms(transition);
        // Members of one class are all told apart, or none is, so that two variables can be seen to have the same one.
        let class = |slot: usize| self.symmetry.class_of(domain.axes[slot]);
        let slots = || 0..domain.axes.len();
        let is_asked = |&slot: &usize| slots().any(|own| self.slots >> own & 1 == 1 && class(own) == class(slot));
        let reads_time = running_terms(transition).any(|term| term.any(&|term| *term == Term::Time));
        runtime::Transition {
            asks: slots().filter(is_asked).map(|slot| 1 << slot).sum(),
            slots: domain.axes.iter().map(|&axis| self.set(axis)).collect(),
            pairs: conjuncts.iter().filter_map(pair).collect(),
            reads: std::mem::take(&mut self.reads),
            pace: match transition.class {
                Class::Stochastic if reads_time => Pace::Varying,
                Class::Stochastic => Pace::Stochastic,
                Class::Immediate => Pace::Immediate,
                Class::Scheduled => Pace::Scheduled,
                _ => Pace::Delayed(transition.memory, transition.policies),
            },
            cases,
            guard,
            terms,
            bans,
            priority,
            weight,
            servers,
        }
    }
}

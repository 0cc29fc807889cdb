//! All that a net does with colours, beyond moving them and comparing them for equality.

use tallow_runtime::net::Binary;

use crate::coloured::sets::SetId;
use crate::coloured::term::{Callee, SetOperation, Term};
use crate::coloured::{ColouredNet, Part, Portion, Tokens, Transition};
use crate::source::Span;

pub enum Use {
    /// Colours of these two scalar sets meet, so they are of one class.
    Joins(SetId, SetId),
    /// A function of a colour, which stands in slot 0.
    Asks(SetId, Term),
    Names(SetId, f64),
    /// The successor or predecessor of a colour of this set is taken, which only its rotations keep.
    Turns(SetId),
    /// Colours of this set are computed or related in a way that no permutation is known to keep.
    Computes(SetId),
}

/// What has to tell colours apart. Each level includes the distinctions of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Measures,
    Transitions,
    Start,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    pub level: Level,
    pub what: String,
    pub span: Option<Span>,
}

pub struct Uses<'n> {
    net: &'n ColouredNet<'n>,
    axes: &'n [SetId],
    cause: Cause,
    pub found: Vec<(Use, Cause)>,
    /// The constants whose present values the uses rest on.
    pub constants: Vec<u32>,
}

impl<'n> Uses<'n> {
    pub fn of(net: &'n ColouredNet<'n>) -> Self {
        let cause = Cause { level: Level::Measures, what: String::new(), span: None };
        let mut uses = Self { net, axes: &[], cause, found: Vec::new(), constants: Vec::new() };
        for place in &net.places {
            uses.blame(Level::Measures, "the colour set", place.name, place.span);
            place.set.into_iter().for_each(|set| uses.set(set));
            for portion in &place.marking {
                uses.blame(Level::Start, "the initial marking", place.name, portion.span);
                uses.portion(place.set, portion);
            }
        }
        net.transitions.iter().for_each(|transition| uses.transition(transition));
        uses
    }

    fn blame(&mut self, level: Level, part: &str, name: &str, span: Span) {
        self.cause = Cause { level, what: format!("{part} of `{name}`"), span: Some(span) };
    }

    fn add(&mut self, found: Use) {
        self.found.push((found, self.cause.clone()));
    }

    /// A set all of whose colours are meant.
    fn set(&mut self, set: SetId) {
        let sets = &self.net.sets;
        let (axes, level) = (self.axes, self.cause.level);
        (self.axes, self.cause.level) = (&sets[set].axes, Level::Measures);
        self.axes.iter().for_each(|&axis| self.add(Use::Joins(axis, axis)));
        let known = self.found.len();
        self.term(&sets.restriction(set, &(0..self.axes.len() as u32).map(Term::Slot).collect::<Vec<_>>()));
        self.forbid_equality(known);
        (self.axes, self.cause.level) = (axes, level);
    }

    /// A marking is kept as a union of products of subclasses, which cannot have a diagonal.
    fn forbid_equality(&mut self, since: usize) {
        for index in since..self.found.len() {
            if let Use::Joins(a, b) = self.found[index].0 {
                [a, b].into_iter().for_each(|set| self.add(Use::Computes(set)));
            }
        }
    }

    fn portion(&mut self, set: Option<SetId>, portion: &'n Portion<'n>) {
        self.axes = &portion.bindings.domain.axes;
        let known = self.found.len();
        self.term(&portion.bindings.domain.condition);
        portion.tokens.iter().for_each(|tokens| self.amount(tokens));
        self.forbid_equality(known);
        for tokens in &portion.tokens {
            self.note_constants(&tokens.count);
            self.colour(set, &tokens.colour);
            for (slot, &axis) in (0..).zip(self.axes) {
                let is_bare = |part: &&Part| matches!(part, Part::One(Term::Slot(own)) if *own == slot);
                let is_once = tokens.colour.iter().filter(is_bare).count() == 1;
                self.add(if is_once { Use::Joins(axis, axis) } else { Use::Computes(axis) });
            }
        }
    }

    fn transition(&mut self, transition: &'n Transition<'n>) {
        let (name, level) = (transition.name, Level::Transitions);
        self.axes = &transition.bindings.domain.axes;
        self.blame(level, "the guard", name, transition.span);
        self.axes.iter().for_each(|&axis| self.add(Use::Joins(axis, axis)));
        self.term(&transition.bindings.domain.condition);
        for arc in &transition.arcs {
            self.blame(level, "an arc", name, arc.span);
            for tokens in &arc.tokens {
                self.amount(tokens);
                self.colour(self.net.places[arc.place as usize].set, &tokens.colour);
            }
        }
        for case in &transition.cases {
            self.blame(level, &format!("the {}", transition.class.function()), name, case.span);
            case.predicate.iter().chain(&case.values).for_each(|term| self.term(term));
        }
        for (attribute, value) in &transition.attributes {
            self.blame(level, &format!("the {}", attribute.name()), name, value.span);
            self.term(&value.term);
        }
    }

    fn amount(&mut self, tokens: &Tokens) {
        tokens.condition.as_deref().into_iter().chain([&tokens.count]).for_each(|term| self.term(term));
    }

    fn colour(&mut self, set: Option<SetId>, parts: &[Part]) {
        let sets = &self.net.sets;
        let mut axes = set.iter().flat_map(|&set| &sets[set].axes).copied();
        for part in parts {
            match part {
                Part::One(term) => self.component(axes.next().expect("a colour has a part for each axis"), term),
                Part::All(set) => {
                    self.set(*set);
                    sets[*set].axes.iter().zip(&mut axes).for_each(|(&own, axis)| self.add(Use::Joins(own, axis)));
                }
            }
        }
    }

    fn component(&mut self, axis: SetId, term: &Term) {
        match *term {
            Term::Slot(slot) => self.add(Use::Joins(self.axes[slot as usize], axis)),
            Term::Number(colour) => self.add(Use::Names(axis, colour)),
            _ if self.turned(term) == Some(axis) => self.add(Use::Turns(axis)),
            _ => {
                self.add(Use::Computes(axis));
                self.term(term);
            }
        }
    }

    /// The set of a variable of a transition, if the term is that variable or is reached from it by `+x` and `-x`.
    fn turned(&self, term: &Term) -> Option<SetId> {
        match term {
            Term::Slot(slot) if self.cause.level == Level::Transitions => Some(self.axes[*slot as usize]),
            Term::InSet(SetOperation::Successor | SetOperation::Predecessor, set, x) => {
                self.turned(x).filter(|own| own == set)
            }
            _ => None,
        }
    }

    fn term(&mut self, term: &Term) {
        if let Term::Binary(Binary::Eq | Binary::Ne, sides) = term
            && let [Term::Slot(a), Term::Slot(b)] = **sides
        {
            return self.add(Use::Joins(self.axes[a as usize], self.axes[b as usize]));
        }
        if let Term::Binary(Binary::Eq | Binary::Ne, sides) = term
            && let Some(set) = self.turned(&sides[0]).filter(|&set| self.turned(&sides[1]) == Some(set))
        {
            return self.add(Use::Turns(set));
        }
        if let Term::Call(Callee::Instance(place), colour) = term {
            let axes = self.net.places[*place as usize].set.iter().flat_map(|&set| &self.net.sets[set].axes);
            return axes.zip(colour).for_each(|(&axis, term)| self.component(axis, term));
        }
        let mut slots = Vec::new();
        term.walk(&mut |part| slots.extend(if let Term::Slot(slot) = part { Some(*slot) } else { None }));
        slots.dedup();
        match slots[..] {
            [slot] if is_closed(term) => {
                self.note_constants(term);
                let mut function = term.substitute(&vec![Term::Slot(0); self.axes.len()]);
                self.fill_constants(&mut function);
                self.add(Use::Asks(self.axes[slot as usize], function));
            }
            _ => term.operands().iter().for_each(|operand| self.term(operand)),
        }
    }

    fn note_constants(&mut self, term: &Term) {
        term.walk(&mut |part| {
            self.constants.extend(if let Term::Constant(index) = part { Some(*index) } else { None })
        });
    }

    fn fill_constants(&self, term: &mut Term) {
        match *term {
            Term::Constant(index) => *term = Term::Number(self.net.constants[index as usize].value),
            _ => term.operands_mut().iter_mut().for_each(|operand| self.fill_constants(operand)),
        }
    }
}

/// Whether a term reads only colours. Constants may stand in a comparison or a remainder, where they sort colours; in
/// other arithmetic they stay settable.
fn is_closed(term: &Term) -> bool {
    use Binary::{Eq, Ge, Gt, Le, Lt, Ne, Rem};
    let is_open = |part: &Term| matches!(part, Term::Time | Term::Place(_) | Term::Total(_) | Term::Call(..));
    match term {
        Term::Binary(Lt | Le | Gt | Ge | Eq | Ne | Rem, _) => !term.any(&is_open),
        Term::Constant(_) => false,
        _ => !is_open(term) && term.operands().iter().all(is_closed),
    }
}

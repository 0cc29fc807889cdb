//! The interpreter of one transition under one binding: what its arcs name, and the values of its expressions.

use std::cell::Cell;

use super::Flawed;
use super::index::{NONE, Rows};
use super::scene::Scene;
use super::touch::{Standing, Touch};
use super::value::{Colours, REST, anonymous, member};
use crate::engine::interval::Interval;
use crate::model::interpret::is_count;
use crate::net::tokens::{ArcKind, Call, Part, Term, Transition};
use crate::net::{Binary, Expr, Leaves};

/// What the arc at hand, and those before it, have said of a colour.
#[derive(Clone, Copy, Default)]
struct Note {
    weight: f64,
    is_pending: bool,
    has_subtraction: bool,
    /// A term of an arc other than an output names it.
    is_named: bool,
    /// And it is not taken out of that multiset again.
    is_selected: bool,
}

/// The colours that a binding touches, in the order in which its terms first name them.
#[derive(Clone, Default)]
pub struct Workspace {
    colours: Rows,
    pub touches: Vec<Touch>,
    notes: Vec<Note>,
    /// Each term, with each touch that it names.
    named: Vec<(usize, usize)>,
}

/// A binding whose colours have been named.
pub struct Instance<'a> {
    scene: &'a Scene<'a>,
    transition: &'a Transition,
    binding: &'a Colours,
    space: &'a Workspace,
    /// In a multiplicity, the touch at hand.
    at_hand: Option<usize>,
    pub time: Cell<f64>,
    flaw: Cell<Option<String>>,
}

impl Workspace {
    fn name(&mut self, scene: &Scene<'_>, (index, term): (usize, &Term), colour: &Colours, width: f64) {
        let mut number = self.colours.find(term.place, colour);
        if number == NONE {
            number = self.colours.add(term.place, colour);
            let mut touch = scene.touch(term.place, colour);
            touch.width = width;
            self.touches.push(touch);
            self.notes.push(Note::default());
        }
        self.notes[number as usize].is_named |= term.kind != ArcKind::Output;
        self.named.push((index, number as usize));
    }

    /// Names each colour for the parts from `from` on that are `all`.
    fn spread(
        &mut self,
        scene: &Scene<'_>,
        term: (usize, &Term),
        binding: &Colours,
        (mut colour, width): (Colours, f64),
        from: usize,
        room: &mut u64,
    ) -> Flawed<()> {
        let (Term { place, parts, .. }, program) = (term.1, scene.program);
        let all = |position: usize| if let Part::All(set) = parts[position] { Some((position, set)) } else { None };
        let Some((position, set)) = (from..parts.len()).find_map(all) else {
            let is_meant = scene.is_meant(term.1, &colour);
            if is_meant {
                self.name(scene, term, &colour, width);
            }
            return if is_meant || from > 0 { Ok(()) } else { Err(scene.stray(*place)) };
        };
        let mut add = |value: i64, size: u64| {
            if !scene.contains(program.places[*place as usize].axes[position], value) {
                return Err(scene.stray(*place));
            }
            *room =
                room.checked_sub(1).ok_or_else(|| format!("`all` stands for more than {} colours", program.limit))?;
            colour[position] = value;
            self.spread(scene, term, binding, (colour, width * size as f64), position + 1, room)
        };
        for &(first, last) in &program.sets[set as usize].named {
            (first..=last).try_for_each(|value| add(value, 1))?;
        }
        for &group in scene.groups(set).iter().filter(|&&group| scene.contains(set, member(group))) {
            let mut rest = scene.marking.members.groups[group as usize].size;
            for (slot, &value) in binding.iter().enumerate() {
                if anonymous(value) == member(group) && !binding[..slot].contains(&value) {
                    rest -= 1;
                    add(value, 1)?;
                }
            }
            if rest > 0 {
                add(member(group) + REST, rest)?;
            }
        }
        Ok(())
    }

    pub fn instance<'a>(&'a self, scene: &'a Scene<'a>, index: u32, binding: &'a Colours) -> Instance<'a> {
        let (transition, time) = (&scene.program.transitions[index as usize], Cell::new(scene.time));
        Instance { scene, transition, binding, space: self, at_hand: None, time, flaw: Cell::new(None) }
    }

    /// Finds the touches of a binding, and whether they enable it. The outputs are needed only to fire it.
    pub fn touch(&mut self, scene: &Scene<'_>, index: u32, binding: &Colours, with_outputs: bool) -> Flawed<bool> {
        let terms = &scene.program.transitions[index as usize].terms;
        self.colours.clear();
        self.touches.clear();
        self.notes.clear();
        self.named.clear();
        for (number, term) in terms.iter().enumerate() {
            if (with_outputs || term.kind != ArcKind::Output) && scene.holds(&term.condition, binding)? {
                let (colour, mut room) = (scene.compose(term.place, &term.parts, binding)?, scene.program.limit);
                self.spread(scene, (number, term), binding, (colour, 1.0), 0, &mut room)?;
            }
        }
        let (mut start, mut is_enabled, mut flaw) = (0, true, None);
        while let Some(&(first, _)) = self.named.get(start) {
            let Term { arc, kind, ref parts, .. } = terms[first];
            let end = start + self.named[start..].iter().take_while(|named| terms[named.0].arc == arc).count();
            for position in start..end {
                let (term, touch) = (&terms[self.named[position].0], self.named[position].1);
                let count =
                    Instance { at_hand: Some(touch), ..self.instance(scene, index, binding) }.value(&term.count)?;
                let note = &mut self.notes[touch];
                note.weight += if term.is_subtracted { -count } else { count };
                (note.is_pending, note.has_subtraction) = (true, note.has_subtraction | term.is_subtracted);
            }
            for &(_, touch) in &self.named[start..end] {
                let note = &mut self.notes[touch];
                let Note { weight, is_pending, has_subtraction, .. } = *note;
                (note.weight, note.is_pending, note.has_subtraction) = (0.0, false, false);
                // A colour that is taken out of a multiset is no longer named by it.
                if !is_pending || weight == 0.0 && has_subtraction {
                    continue;
                } else if !is_count(weight) && kind != ArcKind::Modifier {
                    flaw = Some(weight);
                }
                note.is_selected |= kind != ArcKind::Output;
                let weight = if kind == ArcKind::Reset && !parts.is_empty() { 0.0 } else { weight };
                is_enabled &= self.touches[touch].add(kind, weight);
            }
            start = end;
        }
        match flaw.filter(|_| is_enabled) {
            Some(x) => Err(format!("an arc has the weight {x}, but a number of tokens is whole, from 0 to 2^53 - 1")),
            None => Ok(is_enabled),
        }
    }

    /// Whether a binding is enabled, and if so its standing.
    pub fn assess(&mut self, scene: &Scene<'_>, index: u32, binding: &Colours, out: &mut Standing) -> Flawed<bool> {
        let transition = &scene.program.transitions[index as usize];
        let mut guard = Ok(true);
        for (test, _) in &transition.guard {
            match scene.holds(test, binding) {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                undefined => guard = undefined,
            }
        }
        guard?;
        if !self.touch(scene, index, binding, false)? {
            return Ok(false);
        }
        for (number, ban) in transition.bans.iter().enumerate() {
            if scene.is_banned(index, number, binding).ok_or_else(|| scene.stray(ban.place))? {
                return Ok(false);
            }
        }
        let instance = self.instance(scene, index, binding);
        out.case = instance.case()?;
        for (value, expr) in out.values.iter_mut().zip(&transition.cases[out.case].values) {
            *value = instance.value(expr)?;
        }
        (out.priority, out.weight) = (instance.value(&transition.priority)?, instance.value(&transition.weight)?);
        out.servers = instance.value(&transition.servers)?;
        out.degree = if transition.servers.as_number() == Some(1.0) { 1.0 } else { Touch::degree(&self.touches) };
        Ok(true)
    }
}

impl Instance<'_> {
    #[inline(always)]
    pub fn value(&self, expr: &Expr) -> Flawed<f64> {
        let value = expr.eval(self);
        self.flaw.take().map_or(Ok(value), Err)
    }

    /// Bounds an expression over a range of times.
    pub fn bounds(&self, expr: &Expr, times: Interval) -> Interval {
        let leaf = |leaf: &Expr| match leaf {
            Expr::Time => times,
            Expr::Call(call, arguments) if leaf.reads_time() => {
                // The kinetics, written out with the product over the reactants as a number.
                let (touches, number) = (&self.space.touches, Expr::Number);
                let times_of = |a: &Expr, b: Expr| Expr::binary(Binary::Mul, a.clone(), b);
                let written = match (&self.scene.program.calls[*call as usize], &arguments[..]) {
                    (Call::MassAction, [constant]) => times_of(constant, number(Touch::mass_action(touches, 1.0))),
                    (Call::MichaelisMenten, [most, half]) => {
                        let x = number(Touch::power_product(touches));
                        let divisor = Expr::binary(Binary::Add, half.clone(), x.clone());
                        Expr::binary(Binary::Div, times_of(most, x), divisor)
                    }
                    (Call::LevelInterpretation, [constant, levels]) => {
                        let (x, order) = Touch::plain_product(touches);
                        let power = Expr::binary(Binary::Pow, levels.clone(), number(1.0 - order));
                        times_of(constant, times_of(&power, number(x)))
                    }
                    _ => return Interval::ANY,
                };
                self.bounds(&written, times)
            }
            _ => Interval::point(leaf.eval(self)),
        };
        Interval::of(expr, &(&leaf as &dyn Fn(&Expr) -> Interval))
    }

    fn case(&self) -> Flawed<usize> {
        let (mut chosen, mut usual) = (None, None);
        for (index, case) in self.transition.cases.iter().enumerate() {
            match &case.predicate {
                None => usual = Some(index),
                Some(predicate) if self.scene.holds(predicate, self.binding)? && chosen.replace(index).is_some() => {
                    return Err("two of its cases apply".to_owned());
                }
                Some(_) => {}
            }
        }
        chosen.or(usual).ok_or_else(|| "none of its cases applies".to_owned())
    }

    fn selected(&self, place: u32) -> Flawed<f64> {
        let Workspace { touches, notes, .. } = self.space;
        let counts = |note: &Note| if self.at_hand.is_some() { note.is_named } else { note.is_selected };
        let mut own = touches.iter().zip(notes).filter(|(touch, note)| touch.place == place && counts(note));
        match (self.at_hand.map(|touch| &touches[touch]), own.next(), own.next()) {
            (Some(at_hand), ..) if at_hand.place == place => Ok(at_hand.held),
            (_, Some((only, _)), None) if only.width == 1.0 => Ok(only.held),
            _ => {
                let name = &self.scene.model.net().places.groups[place as usize].name;
                Err(format!("`{name}` is ambiguous; write `{name}[colour]` for one colour, or `sum({name})` for all"))
            }
        }
    }

    fn instance(&self, place: u32, parts: &[Part]) -> Flawed<f64> {
        let (scene, colour) = (self.scene, self.scene.compose(place, parts, self.binding)?);
        let is_own = scene.holds(&scene.program.places[place as usize].restriction, &colour)?;
        is_own.then(|| scene.touch(place, &colour).held).ok_or_else(|| scene.stray(place))
    }
}

impl Leaves for Instance<'_> {
    fn constant(&self, index: u32) -> f64 {
        self.scene.constant(index as usize)
    }

    fn place(&self, slot: u32) -> f64 {
        self.scene.example(self.binding[slot as usize])
    }

    fn time(&self) -> f64 {
        self.time.get()
    }

    fn call(&self, call: u32, arguments: &[f64]) -> f64 {
        let touches = &self.space.touches;
        let value = match (&self.scene.program.calls[call as usize], arguments) {
            (&Call::Total(place), _) => Ok(self.scene.total(place)),
            (Call::Instance(place, parts), _) => self.instance(*place, parts),
            (&Call::Selected(place), _) => self.selected(place),
            (Call::MassAction, &[constant]) => Ok(Touch::mass_action(touches, constant)),
            (Call::LevelInterpretation, &[k, levels]) => Ok(Touch::level_interpretation(touches, k, levels)),
            (Call::MichaelisMenten, &[most, half]) => Ok(Touch::michaelis_menten(touches, most, half)),
            _ => Ok(self.scene.of_colours(call, arguments.first().copied().unwrap_or(f64::NAN), self.binding)),
        };
        value.unwrap_or_else(|flaw| {
            self.flaw.set(Some(flaw));
            f64::NAN
        })
    }
}

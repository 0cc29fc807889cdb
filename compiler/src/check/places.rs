//! Places and their initial markings.

use super::expr::{Arithmetic, Context};
use super::multisets::summands;
use super::{Checked, Checker, Declared};
use crate::coloured::sets::SetId;
use crate::coloured::term::Term;
use crate::coloured::{Located, Part, Place, Portion, Tokens};
use crate::diagnostic::Diagnostic;
use crate::syntax::tree::{self, Expr};

impl Place<'_> {
    /// How the numbers of tokens on this place, and on its arcs, are computed.
    pub(super) fn arithmetic(&self) -> Arithmetic {
        if self.continuous || self.set.is_none() { Arithmetic::Real } else { Arithmetic::Counts }
    }
}

impl<'a> Checker<'a, '_> {
    pub(super) fn check_places(&mut self) {
        let model = self.model;
        let is_continuous_net = model.kind.text.ends_with("cpn");
        for run in model.places.chunk_by(|a, b| a.class.map(|class| class.span) == b.class.map(|class| class.span)) {
            let classes = [("discrete", false), ("continuous", true)];
            let continuous =
                run[0].class.map(|class| self.choose(class, "a class of place", &classes).unwrap_or(false));
            for place in run {
                if self.place(place, continuous.unwrap_or(is_continuous_net)).is_err() {
                    self.lost.insert(place.name.text);
                }
            }
        }
        if model.places.is_empty() && !self.diagnostics.iter().any(Diagnostic::is_error) {
            self.report(Diagnostic::error(model.kind.span, "the net has no places"));
        }
    }

    fn place(&mut self, place: &tree::Place<'a>, continuous: bool) -> Checked<()> {
        let name = place.name;
        if let Some(&first) = self.places.get(name.text) {
            return Err(self.duplicate(name, self.net.places[first as usize].span));
        } else if let Some(&(Declared::Constant(_), first)) = self.values.get(name.text) {
            return Err(self.duplicate(name, first));
        }
        let set = place.set.map(|set| self.named_set(set)).transpose()?;
        let mut checked =
            Place { name: name.text, span: name.span, continuous, set, marking: Vec::new(), capacity: None };

        // The place is declared even if its marking is wrong, so that its arcs are checked.
        let counts = Context { arithmetic: checked.arithmetic(), ..Context::fixed("an initial marking") };
        let marking = self.each(summands(&place.marking), |checker, (subtracted, expr)| {
            checker.portion(expr, subtracted, set, counts)
        });
        checked.marking = marking.unwrap_or_default();
        self.locals.clear();
        let (known, what): (&[_], _) =
            if continuous { (&[("capacity", ())], "a continuous place") } else { (&[], "a discrete place") };
        for (_, value) in self.attributes(&place.attributes, what, known).unwrap_or_default() {
            let capacity = self.number(value, Context::fixed("a capacity"));
            checked.capacity = capacity.ok().map(|term| Located { term, span: value.span });
        }
        self.places.insert(name.text, self.net.places.len() as u32);
        self.net.places.push(checked);
        Ok(())
    }

    fn portion(
        &mut self,
        expr: &Expr<'a>,
        subtracted: bool,
        set: Option<SetId>,
        counts: Context,
    ) -> Checked<Portion<'a>> {
        let mut bindings = self.bind([expr].into_iter(), expr.span)?;
        let mut tokens = self.multiset(expr, set, counts)?;
        tokens.iter_mut().for_each(|term| term.subtracted ^= subtracted);
        if let ([only], false) = (&mut tokens[..], bindings.variables.is_empty()) {
            let on_place = set.zip(bare_variables(only)).map(|(set, colour)| self.net.sets.membership(set, &colour));
            let conditions = [bindings.domain.condition].into_iter().chain(on_place);
            bindings.domain.condition = Term::all(conditions.chain(only.condition.take().map(|condition| *condition)));
        }

        for ((name, _), (_, value)) in bindings.variables.iter().zip(std::mem::take(&mut self.locals)) {
            let slots = value.flatten();
            let mentions = |part: &Part| matches!(part, Part::One(term) if term.any(&|term| slots.contains(term)));
            if !tokens.iter().all(|term| term.colour.iter().any(mentions)) {
                let message = format!("these tokens are added once for each colour of `{name}`");
                self.report(
                    Diagnostic::warning(expr.span, message).note(format!("`{name}` is not part of their colour")),
                );
            }
        }
        Ok(Portion { bindings, tokens, span: expr.span })
    }

    /// Finds the meaning of each attribute among those that `what` can have.
    pub(super) fn attributes<'t, T: Copy>(
        &mut self,
        attributes: &'t [tree::Attribute<'a>],
        what: &str,
        known: &[(&str, T)],
    ) -> Checked<Vec<(T, &'t Expr<'a>)>> {
        self.each(attributes.iter().enumerate(), |checker, (index, attribute)| {
            let meaning = checker.choose(attribute.name, &format!("an attribute of {what}"), known)?;
            match attributes[..index].iter().find(|earlier| earlier.name.text == attribute.name.text) {
                Some(first) => Err(checker.duplicate(attribute.name, first.name.span)),
                None => Ok((meaning, &attribute.value)),
            }
        })
    }
}

/// A colour that is made of variables alone. In a marking it ranges over the colours of the place.
fn bare_variables(tokens: &Tokens) -> Option<Vec<Term>> {
    let variable = |part: &Part| match part {
        Part::One(slot @ Term::Slot(_)) => Some(slot.clone()),
        _ => None,
    };
    tokens.colour.iter().map(variable).collect()
}

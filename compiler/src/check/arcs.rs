//! Arcs and their weights.

use super::expr::Context;
use super::{Checked, Checker};
use crate::coloured::term::Term;
use crate::coloured::{Arc, ArcKind, Attribute, Class, Part, Tokens};
use crate::diagnostic::Diagnostic;
use crate::syntax::tree::{self, Operator};

impl<'a> Checker<'a, '_> {
    pub(super) fn arc(&mut self, arc: &tree::Arc<'a>, is_update: bool, class: Class) -> Checked<Arc> {
        let (kind, place) = (self.arc_kind(arc, is_update), self.named_place(arc.place));
        let (kind, index) = (kind?, place?);
        let place = &self.net.places[index as usize];
        let (set, flows) = (place.set, place.continuous && class == Class::Continuous && is_update);
        let counts =
            Context { arithmetic: place.arithmetic(), reads_marking: true, ..Context::fixed("an arc's weight") };
        if class == Class::Continuous && is_update && (!place.continuous || kind == ArcKind::Reset) {
            let message = match kind {
                ArcKind::Reset => "a continuous transition cannot reset a place".to_owned(),
                _ => format!("a continuous transition cannot change the discrete place `{}`", place.name),
            };
            return self.fail_with_note(arc.span, message, "it can test the place, in its first field");
        }

        let mut tokens = match (&arc.weight, set) {
            (Some(weight), _) => self.multiset(weight, set, counts)?,
            (None, set) => vec![Tokens::new(Term::TRUE, set.map(Part::All).into_iter().collect())],
        };
        if let (Some(weight), Some(_), false) = (&arc.weight, set, arc.has_braces) {
            let note = "there a number is a colour: `{2}` is one token of colour 2, and {2`x} is two of colour x";
            let message = format!("`{}` is a coloured place, so its tokens stand in braces", arc.place.text);
            return self.fail_with_note(weight.span, message, note);
        }
        for term in &mut tokens {
            term.count = self.shape(std::mem::replace(&mut term.count, Term::TRUE));
        }
        if kind == ArcKind::Reset && set.is_some() {
            self.select_only(&mut tokens, arc);
        }

        let (known, what): (&[_], _) = match flows {
            true => (&[("priority", Attribute::Priority), ("share", Attribute::Share)], "this arc"),
            false => (&[], "this arc: only the flows of a continuous transition have any"),
        };
        let attributes = self.attributes(&arc.attributes, what, known)?;
        let attributes =
            self.each(attributes, |checker, (attribute, value)| checker.numeric_attribute(attribute, value))?;
        Ok(Arc { place: index, kind, tokens, attributes: attributes.into(), span: arc.span })
    }

    /// Snoopy writes the inscription of a coloured reset arc unchanged, so it only selects the colours to empty.
    fn select_only(&mut self, tokens: &mut [Tokens], arc: &tree::Arc<'a>) {
        if tokens.iter().any(|term| !matches!(term.count, Term::Number(0.0 | 1.0))) {
            let warning = Diagnostic::warning(arc.span, "this arc empties the colours that it names, however often");
            self.report(warning.note("to put tokens on the emptied place, add an output arc"));
        }
        tokens.iter_mut().for_each(|term| term.count = Term::TRUE);
    }

    fn arc_kind(&mut self, arc: &tree::Arc<'a>, is_update: bool) -> Checked<ArcKind> {
        match (is_update, arc.operator) {
            (false, Some(Operator::Ge)) => Ok(ArcKind::Read),
            (false, Some(Operator::Lt)) => Ok(ArcKind::Inhibitor),
            (false, Some(Operator::Eq)) => Ok(ArcKind::Equal),
            (false, None) => Ok(ArcKind::Modifier),
            (true, Some(Operator::Sub)) => Ok(ArcKind::Input),
            (true, Some(Operator::Add)) => Ok(ArcKind::Output),
            (true, Some(Operator::Eq)) => Ok(ArcKind::Reset),
            (false, Some(Operator::Add | Operator::Sub)) => self.fail_with_note(
                arc.span,
                "this arc changes a place, but stands among the conditions",
                "a transition is written `name : conditions : updates : function;`",
            ),
            (false, _) => self.fail(arc.span, "a condition compares with `>=`, `<` or `=`"),
            (true, _) => self.fail_with_note(
                arc.span,
                "an update uses `+`, `-` or `=`",
                "a transition is written `name : conditions : updates : function;`",
            ),
        }
    }
}

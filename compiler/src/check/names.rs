//! What a name means, and what to say when it means nothing.

use tallow_runtime::net::ParameterKind;

use super::expr::{Arithmetic, Context, Value};
use super::{Checked, Checker, Declared, Reported};
use crate::coloured::sets::{Kind, SetId};
use crate::coloured::term::Term;
use crate::diagnostic::Diagnostic;
use crate::syntax::tree::Name;

/// A suggestion takes a pass over all names, so a model with very many mistakes gets no more than this.
const MOST_SUGGESTIONS: usize = 50;

impl<'a> Checker<'a, '_> {
    pub(super) fn named_value(&mut self, name: Name<'a>, context: Context) -> Checked<Value> {
        let local = self.locals.iter().find(|(known, _)| *known == name.text).map(|(_, value)| value.clone());
        if let Some(&place) = self.places.get(name.text).filter(|_| context.reads_marking) {
            if local.is_some() {
                return self.fail(name.span, format!("`{}` is both a place and a variable", name.text));
            }
            return Ok(self.tokens_on(place, Term::Place(place)));
        }
        if let Some(value) = local {
            return Ok(value);
        }
        match (self.values.get(name.text), name.text) {
            (Some(&(Declared::Constant(index), _)), _) => {
                let kind = match self.net.constants[index as usize].kind {
                    ParameterKind::Int => Kind::Int,
                    ParameterKind::Real => Kind::Real,
                    ParameterKind::Bool => Kind::Bool,
                };
                Ok(Value::plain(Term::Constant(index), kind))
            }
            (Some((Declared::Label, _)), _) => self.label(name),
            (Some((Declared::Variable(_), _)), _) => {
                self.fail(name.span, format!("{} cannot use the variable `{}`", context.what, name.text))
            }
            (None, "true" | "false") => Ok(Value::plain(Term::Number(f64::from(name.text == "true")), Kind::Bool)),
            _ if self.lost.contains(name.text) => Err(Reported),
            (None, "time") if context.reads_time => Ok(Value::plain(Term::Time, Kind::Real)),
            (None, "_SimStart") => Ok(Value::plain(Term::Number(0.0), Kind::Real)),
            (None, "_SimEnd" | "infinite") if context.arithmetic == Arithmetic::Real => {
                Ok(Value::plain(Term::Number(f64::INFINITY), Kind::Real))
            }
            _ => Err(self.unknown_value(name, context)),
        }
    }

    pub(super) fn tokens_on(&self, place: u32, term: Term) -> Value {
        Value::plain(term, if self.net.places[place as usize].continuous { Kind::Real } else { Kind::Int })
    }

    pub(super) fn label(&mut self, name: Name<'a>) -> Checked<Value> {
        match self.net.sets.code(name.text) {
            Some((code, set)) => Ok(Value::Scalar { term: Term::Number(code), kind: Kind::Label(set), set: Some(set) }),
            None => Err(self.unknown("colour", name, |checker| checker.net.sets.labels().to_vec())),
        }
    }

    fn unknown_value(&mut self, name: Name<'a>, context: Context) -> Reported {
        let (model, text, what) = (self.model, name.text, context.what);
        let look = self.unknown_names < MOST_SUGGESTIONS;
        let message = if look && model.places.iter().any(|place| place.name.text == text) {
            format!("{what} cannot depend on the place `{text}`")
        } else if look && model.constants.iter().any(|constant| constant.name.text == text) {
            format!("the constant `{text}` is used before it has a value")
        } else if look && model.variables.iter().any(|variable| variable.name.text == text) {
            format!("{what} cannot use the variable `{text}`")
        } else if self.net.sets.named.contains_key(text) {
            format!("`{text}` is a colour set, and has no value")
        } else if text == "time" {
            format!("{what} cannot depend on the time; only a rate can")
        } else if text == "all" {
            "`all` is a multiset, and can only mark a coloured place or label an arc to one".to_owned()
        } else if text == "auto" {
            "`auto` is not supported: write out the colours that it stands for".to_owned()
        } else if text.contains('\'') && text.split('\'').all(|part| part == "all" || self.values.contains_key(part)) {
            format!("a multiplicity is written with a backquote: {}", text.replace('\'', "`"))
        } else {
            return self.unknown("name", name, |checker| {
                let places = checker.places.keys().filter(|_| context.reads_marking);
                let locals = checker.locals.iter().map(|(name, _)| name);
                checker.values.keys().chain(places).chain(locals).copied().chain(["true", "false", "all"]).collect()
            });
        };
        self.unknown_names += 1;
        self.report(Diagnostic::error(name.span, message))
    }

    pub(super) fn unknown(&mut self, what: &str, name: Name<'_>, known: impl Fn(&Self) -> Vec<&'a str>) -> Reported {
        if self.lost.contains(name.text) {
            return Reported;
        }
        self.unknown_names += 1;
        let mut known = if self.unknown_names <= MOST_SUGGESTIONS { known(self) } else { Vec::new() };
        known.sort_unstable();
        self.report(Diagnostic::error(name.span, format!("unknown {what} `{}`", name.text)).suggest(name.text, known))
    }

    pub(super) fn named_set(&mut self, name: Name<'a>) -> Checked<SetId> {
        let set = self.net.sets.named.get(name.text).copied();
        set.ok_or_else(|| self.unknown("colour set", name, |checker| checker.net.sets.named.keys().copied().collect()))
    }

    pub(super) fn named_place(&mut self, name: Name<'a>) -> Checked<u32> {
        let place = self.places.get(name.text).copied();
        place.ok_or_else(|| self.unknown("place", name, |checker| checker.places.keys().copied().collect()))
    }
}

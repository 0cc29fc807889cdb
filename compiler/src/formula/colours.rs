//! Colours in formulas: instances of places and transitions, sums and quantifiers.

use std::ops::Range;

use tallow_runtime::net::Binary;

use super::definitions::{Dialect, Lowered, Lowering, refuse};
use super::paths::Formula;
use super::syntax::{Kind, Name, Term};
use super::terms::{Value, boolean, fold};
use crate::diagnostic::Diagnostic;
use crate::scope::Colour;
use crate::source::Span;
use crate::syntax::errors::one_of;

const QUANTIFIERS: [(&str, Binary); 7] = [
    ("sum", Binary::Add),
    ("count", Binary::Add),
    ("prod", Binary::Mul),
    ("min", Binary::Min),
    ("max", Binary::Max),
    ("forall", Binary::And),
    ("exists", Binary::Or),
];

/// The variables that range over a colour set: one for the whole colour, or one for each component.
struct Binder<'a> {
    variables: Vec<&'a str>,
    colours: Vec<Vec<Colour>>,
}

impl<'a, D: Dialect<'a>> Lowering<'a, D> {
    /// The components of a list of terms, with tuples flattened.
    pub fn colour(&mut self, terms: &[Term<'a>]) -> Lowered<Vec<Colour>> {
        let mut colour = Vec::new();
        for term in terms {
            let value = self.value(term)?;
            colour.extend(self.as_colour(value, term.span)?);
        }
        Ok(colour)
    }

    pub fn as_colour(&self, value: Value, span: Span) -> Lowered<Vec<Colour>> {
        if let Value::Colour(colour) = value {
            return Ok(colour);
        }
        let is_truth = matches!(value, Value::Truth(_));
        match self.scope.fix(&value.number(span)?) {
            Some(x) if is_truth => Ok(vec![boolean(x != 0.0)]),
            Some(x) if x.fract() == 0.0 => Ok(vec![Colour::Int(x as i64)]),
            Some(x) => refuse(span, format!("a colour is a whole number, and this is {x}")),
            None => refuse(span, "a colour cannot depend on the marking"),
        }
    }

    pub fn no_instance(&self, name: Name<'a>, whole: &Term<'a>) -> Option<Diagnostic> {
        let error = Diagnostic::error(whole.span, format!("`{}` has no instance of this colour", name.text));
        let spell = |colour: &Colour| match colour {
            Colour::Int(x) => x.to_string(),
            Colour::Label(label) => label.clone(),
        };
        let bindings = self.bound.iter().map(|(variable, colour)| {
            format!("here {variable} = {}", colour.iter().map(spell).collect::<Vec<_>>().join(", "))
        });
        Some(bindings.fold(error, Diagnostic::note))
    }

    pub fn named_transitions(&self, name: &str) -> Option<Range<u32>> {
        let (group, instance) = self.scope.transition(name)?;
        Some(instance.map_or(group.instances(), |instance| instance..instance + 1))
    }

    /// The transitions that `serve`, `serve_1` or `serve(1)` stands for.
    pub fn transitions(&mut self, term: &Term<'a>) -> Lowered<Range<u32>> {
        let (name, colours) = match &term.kind {
            Kind::Name(text) => (Name { text, span: term.span }, None),
            Kind::Call(name, arguments) => (*name, Some(self.colour(arguments)?)),
            _ => return refuse(term.span, "expected the name of a transition"),
        };
        let (Some(all), Some((group, _))) = (self.named_transitions(name.text), self.scope.transition(name.text))
        else {
            let error = Diagnostic::error(name.span, format!("there is no transition named `{}`", name.text));
            return Err(Some(
                error.suggest(name.text, self.scope.transitions().groups.iter().map(|group| &group.name)),
            ));
        };
        let Some(colours) = colours else { return Ok(all) };
        let instance = self.scope.transition_instance(group, &colours);
        instance.map(|instance| instance..instance + 1).ok_or_else(|| self.no_instance(name, term))
    }

    pub fn quantified(&mut self, name: Name<'a>, binders: &[Term<'a>], body: &Term<'a>) -> Lowered<Value> {
        let Some(&(_, op)) = QUANTIFIERS.iter().find(|(known, _)| *known == name.text) else {
            let known = one_of(QUANTIFIERS.iter().map(|(known, _)| format!("`{known}`")));
            return refuse(name.span, format!("only {known} can range over colours"));
        };
        if binders.is_empty() {
            return refuse(name.span, "expected a colour set and a variable, as in `sum(Station x : queue(x))`");
        }
        let binders = binders.iter().map(|binder| self.binder(binder)).collect::<Lowered<Vec<_>>>()?;
        let (mut values, since) = (Vec::new(), self.scope.mentions());
        self.expand(&binders, body, &mut values)?;
        if matches!(op, Binary::And | Binary::Or) {
            let operands = values.into_iter().map(|value| value.formula(body.span)).collect::<Lowered<_>>()?;
            return Ok(Formula::join(op, operands).into());
        }
        if values.is_empty() && op != Binary::Add {
            return refuse(name.span, format!("`{}` has no value over an empty colour set", name.text));
        }
        let operand = |value: Value| match name.text {
            "count" => Value::Truth(value.truth(body.span)?).number(body.span),
            _ => value.number(body.span),
        };
        let operands = values.into_iter().map(operand).collect::<Lowered<_>>()?;
        Ok(Value::Number(fold(op, if op == Binary::Add { self.scope.summands(since, operands) } else { operands })))
    }

    fn binder(&mut self, term: &Term<'a>) -> Lowered<Binder<'a>> {
        let variable = |term: &Term<'a>| if let Kind::Name(name) = term.kind { Some(name) } else { None };
        let (set, variables) = match &term.kind {
            Kind::Binder(set, variable) => (set, vec![variable.text]),
            Kind::Call(set, parts) if parts.iter().all(|part| variable(part).is_some()) => {
                (set, parts.iter().filter_map(variable).collect())
            }
            _ => return refuse(term.span, "expected a colour set and a variable, as in `Station x` or `Cell (i, j)`"),
        };
        let colours = self.scope.colours(set.text).map_err(|message| Some(Diagnostic::error(set.span, message)))?;
        self.grow(colours.len(), term.span)?;
        match colours.first().map(Vec::len) {
            Some(parts) if variables.len() != 1 && variables.len() != parts => {
                refuse(term.span, format!("a colour of `{}` has {parts} components, not {}", set.text, variables.len()))
            }
            _ => Ok(Binder { variables, colours }),
        }
    }

    /// Lowers `body` once for each combination of colours.
    fn expand(&mut self, binders: &[Binder<'a>], body: &Term<'a>, values: &mut Vec<Value>) -> Lowered<()> {
        let Some((binder, inner)) = binders.split_first() else {
            return self.value(body).map(|value| values.push(value));
        };
        let outer = self.bound.len();
        for colour in &binder.colours {
            self.grow(1, body.span)?;
            let parts = colour.chunks(colour.len() / binder.variables.len()).map(<[Colour]>::to_vec);
            self.bound.extend(binder.variables.iter().copied().zip(parts));
            self.expand(inner, body, values)?;
            self.bound.truncate(outer);
        }
        Ok(())
    }
}

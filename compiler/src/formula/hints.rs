//! Hints for rare events: `with importance = ...`, and `with reduced = ...` with its `reduced` block.

use std::collections::HashSet;

use tallow_runtime::net::hints::{self, Hints};
use tallow_runtime::net::{Binary, Expr, Names};

use super::definitions::{Context, Dialect, Lowered, Lowering, refuse};
use super::syntax::{Kind, Name, Reduction, Term};
use crate::diagnostic::Diagnostic;
use crate::reduce::{self, Order};
use crate::scope::Colour;
use crate::source::Span;

impl<'a, D: Dialect<'a>> Lowering<'a, D> {
    /// `reductions` are all the blocks. A later one hides an earlier one of the same name.
    pub fn hints(
        &mut self,
        name: Option<Name<'a>>,
        formula: Span,
        attributes: &[(Name<'a>, Term<'a>)],
        reductions: &[&Reduction<'a>],
    ) -> Lowered<Hints> {
        let mut hints = Hints::default();
        for (index, (attribute, value)) in attributes.iter().enumerate() {
            if attributes[..index].iter().any(|earlier| earlier.0.text == attribute.text) {
                return refuse(attribute.span, format!("`{}` is given twice", attribute.text));
            }
            match (attribute.text, &value.kind) {
                ("importance", _) => {
                    self.begin(Context::Marking("an importance function"));
                    hints.importance = Some(self.number(value)?);
                    if hints.importance.as_ref().is_some_and(Expr::is_constant) {
                        return refuse(value.span, "an importance function must depend on the marking");
                    }
                }
                ("reduced", _) if self.reducer.is_none() => {}
                ("reduced", Kind::Name(wanted)) => {
                    let Some(block) = reductions.iter().rfind(|block| block.name.text == *wanted) else {
                        let error =
                            Diagnostic::error(value.span, format!("there is no reduced model named `{wanted}`"));
                        let known = reductions.iter().map(|block| block.name.text);
                        return Err(self.parsed.then(|| error.suggest(wanted, known)));
                    };
                    hints.reduction = Some(self.reduction(block, name, formula)?);
                }
                ("reduced", _) => return refuse(value.span, "expected the name of a `reduced` block"),
                _ => {
                    return refuse(
                        attribute.span,
                        "a probability takes only the attributes `importance` and `reduced`",
                    );
                }
            }
        }
        Ok(hints)
    }

    fn reduction(&mut self, block: &Reduction<'a>, name: Option<Name<'a>>, formula: Span) -> Lowered<hints::Reduction> {
        self.begin(Context::Marking("a reduced model"));
        let mut reduction = hints::Reduction { name: block.name.text.to_owned(), ..Default::default() };
        if let Some(reducer) = self.reducer.filter(|_| block.file.is_some() || !block.constants.is_empty()) {
            let mut constants = Vec::new();
            for (name, term) in &block.constants {
                let value = self.constant(term)?;
                let Some(value) = self.scope.value(&value) else { return refuse(term.span, "this has no value yet") };
                constants.push((name.text.to_owned(), value));
            }
            let formula = (name.map(|name| name.text), self.sources.text(formula).to_owned());
            let (file, span) = (block.file.map(|file| file.text), block.file.unwrap_or(block.name).span);
            reduction.net = Some(Box::new(reducer.compile(&Order { span, file, constants, formula }, self.scope)?));
        }
        let places = reduction.net.as_ref().map_or(self.scope.places(), |net| &net.places);
        let mut mapped = HashSet::new();
        for (left, right) in &block.rules {
            if let Some(right) = right {
                for (place, tokens) in self.assignments(left, right, places)? {
                    if !mapped.insert(place) {
                        return refuse(left.span, format!("`{}` is mapped twice", places.name(place)));
                    }
                    reduction.map.push((place, tokens));
                }
            } else if reduction.net.is_some() {
                return refuse(left.span, "bounds are for the net itself; this block has a net of its own");
            } else if !add_bounds(self.truth(left)?, &mut reduction.bounds) {
                let error = Diagnostic::error(left.span, "expected bounds on single places, as in `queue <= 3`");
                return Err(Some(error.note("for a coloured place, write `forall(Station x : queue(x) <= 3)`")));
            }
        }
        if let Some(net) = &reduction.net {
            reduce::complete(&mut reduction.map, net, self.scope).or_else(|place| {
                refuse(
                    block.name.span,
                    format!("the reduced net's place `{place}` needs a rule, such as `{place} : 0;`"),
                )
            })?;
        }
        Ok(reduction)
    }

    /// The places that `count`, `count_3`, `count(3)` or `count(Position p)` stands for, each with its tokens.
    fn assignments(&mut self, left: &Term<'a>, right: &Term<'a>, places: &Names) -> Lowered<Vec<(u32, Expr)>> {
        let (name, arguments) = match &left.kind {
            Kind::Name(text) => (*text, &[][..]),
            Kind::Call(name, arguments) => (name.text, &arguments[..]),
            _ => return refuse(left.span, "expected a place of the reduced model"),
        };
        // Each choice of colours so far: the name that it spells, and the variables that it binds.
        let mut choices = vec![(name.to_owned(), Vec::new())];
        for argument in arguments {
            let (variable, colours) = match &argument.kind {
                Kind::Binder(set, variable) => {
                    (Some(variable.text), self.scope.colours(set.text).or_else(|message| refuse(set.span, message))?)
                }
                _ => (None, vec![self.colour(std::slice::from_ref(argument))?]),
            };
            self.grow(choices.len().saturating_mul(colours.len()), argument.span)?;
            let extend = |(name, bound): &(String, Vec<_>), colour: &Vec<Colour>| {
                let name = colour.iter().fold(name.clone(), |name, part| match part {
                    Colour::Int(x) => format!("{name}_{x}"),
                    Colour::Label(label) => format!("{name}_{label}"),
                });
                (name, bound.iter().cloned().chain(variable.map(|variable| (variable, colour.clone()))).collect())
            };
            choices = choices.iter().flat_map(|choice| colours.iter().map(|colour| extend(choice, colour))).collect();
        }
        let mut assignments = Vec::new();
        for (name, bound) in choices {
            let Some(place) = places.find(&name).filter(|found| found.len() == 1) else {
                let error = Diagnostic::error(left.span, format!("the reduced model has no single place `{name}`"));
                return Err(Some(error.suggest(&name, places.groups.iter().map(|group| &group.name))));
            };
            self.bound = bound;
            assignments.push((place.start, self.number(right)?));
        }
        self.bound.clear();
        Ok(assignments)
    }
}

/// Returns whether the condition is a conjunction of upper bounds on places.
fn add_bounds(condition: Expr, bounds: &mut Vec<(u32, Expr)>) -> bool {
    match condition {
        Expr::Number(truth) => truth != 0.0,
        Expr::Fold(Binary::And, parts) => parts.into_iter().all(|part| add_bounds(part, bounds)),
        Expr::Binary(op, sides) => match (op, *sides) {
            (Binary::And, parts) => parts.into_iter().all(|part| add_bounds(part, bounds)),
            (Binary::Le, [Expr::Place(place), most]) if most.is_constant() => {
                bounds.push((place, most));
                true
            }
            _ => false,
        },
        _ => false,
    }
}

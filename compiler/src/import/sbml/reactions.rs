//! Reactions, each of which is a stochastic transition or, if it is reversible, two.

use super::mathml::{Moment, Scope, Value, application};
use super::{Reader, items, math, needs_math};
use crate::diagnostic::Diagnostic;
use crate::import::candl::{ArcKind, Class, Place, Transition};
use crate::import::expr::{Expr, Kind, Op};
use crate::import::table::Table;
use crate::import::xml::Element;
use crate::import::{Read, refuse};

/// A kinetic law of the form `factors * (forward - backward)`.
struct NetRate<'a> {
    factors: Vec<(Op, Element<'a>)>,
    terms: [Element<'a>; 2],
}

impl<'a> NetRate<'a> {
    fn find(law: Element<'a>) -> Option<Self> {
        let (operator, operands) = application(law)?;
        let is_number = |operand: Element<'_>| operand.name() == "cn";
        let (position, mut rate) = match (operator.name(), &operands[..]) {
            ("minus", &[a, b]) if !is_number(a) && !is_number(b) => {
                return Some(Self { factors: Vec::new(), terms: [a, b] });
            }
            ("times", _) => {
                operands.iter().enumerate().find_map(|(position, it)| Some((position, Self::find(*it)?)))?
            }
            ("divide", &[above, _]) => (0, Self::find(above)?),
            _ => return None,
        };
        let op = if operator.name() == "times" { Op::Mul } else { Op::Div };
        rate.factors.extend(operands.iter().enumerate().filter(|it| it.0 != position).map(|it| (op, *it.1)));
        Some(rate)
    }
}

fn has_negative_factor(term: Element<'_>) -> bool {
    let is_negative = |factor: &Element<'_>| factor.name() == "cn" && factor.text().text.starts_with('-');
    application(term).is_some_and(|(operator, factors)| operator.name() == "times" && factors.iter().any(is_negative))
}

const SIDES: [&str; 2] = ["listOfReactants", "listOfProducts"];

fn law_of(reaction: Element<'_>) -> Read<Element<'_>> {
    match reaction.child("kineticLaw").and_then(math) {
        Some(law) => Ok(law),
        None => refuse(reaction.span(), format!("the reaction `{}` has no kinetic law", reaction.needs("id")?.shown())),
    }
}

fn local_parameters(reaction: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    reaction.all("kineticLaw").flat_map(|law| items(law, "listOfParameters").chain(items(law, "listOfLocalParameters")))
}

impl<'a> Reader<'a> {
    /// The local parameters of a reaction, each of which is the constant `reaction_parameter`.
    fn locals(&mut self, reaction: Element<'a>) -> Read<Table<'a, Expr>> {
        let (mut locals, owner) = (Table::new("parameter"), reaction.needs("id")?.text);
        for parameter in local_parameters(reaction) {
            let (id, value, out) = (parameter.needs("id")?, parameter.needs("value")?.number()?, &mut self.out);
            let constant = self.local_constants.entry((owner, id.text)).or_insert_with(|| {
                let name = out.names.fresh(&format!("{owner}_{}", id.text));
                out.constant(&name, Kind::Real, value.into(), parameter.span())
            });
            locals.declare(id, constant.clone())?;
        }
        Ok(locals)
    }

    pub(super) fn kinetic_law(&mut self, reaction: Element<'a>, moment: Moment) -> Read<Value> {
        let locals = self.locals(reaction)?;
        Ok(self.mathml(law_of(reaction)?, Scope { moment, locals: Some(&locals) })?.map(Expr::number))
    }

    pub(super) fn reaction(&mut self, reaction: Element<'a>) -> Read<()> {
        let (law, span) = (law_of(reaction)?, reaction.span());
        let name = self.symbols[*self.ids.find(reaction.needs("id")?)?].name.clone();
        if reaction.flag("fast", false)? {
            return refuse(
                span,
                format!("the fast reaction `{name}` has no stochastic meaning: give it a finite rate"),
            );
        }
        // Level 2 takes a reaction to be reversible unless it is told otherwise, so the law has the last word.
        if !reaction.flag("reversible", true)? || !self.may_be_negative(law, reaction) {
            if reaction.get("reversible").is_some() && reaction.flag("reversible", true)? {
                self.out.warn(span, format!("`{name}` is marked reversible, but its law is read as a forward rate"));
            }
            let rate = self.kinetic_law(reaction, Moment::Running)?.expr;
            return self.direction(name, reaction, SIDES, rate, law);
        }
        let Some(rates) = self.split(law, reaction)? else {
            let message =
                format!("the law of the reversible reaction `{name}` is a net rate, which has no stochastic meaning");
            return Err(Diagnostic::error(span, message).note("split it into two irreversible reactions"));
        };
        let back = self.out.names.fresh(&format!("{name}_back"));
        self.out.warn(
            span,
            format!("the reversible reaction `{name}` is split at its minus sign into `{name}` and `{back}`"),
        );
        let [forward, backward] = rates;
        self.direction(name, reaction, SIDES, forward, law)?;
        self.direction(back, reaction, [SIDES[1], SIDES[0]], backward, law)
    }

    /// Whether a law subtracts anything but a number, or uses a rule or a function that does.
    fn may_be_negative(&self, law: Element<'a>, reaction: Element<'a>) -> bool {
        // A reaction that is reversible only by default is trusted, unless its law reads a product.
        let is_marked = reaction.get("reversible").is_some();
        let reads_product = self.names_only(law, reaction, 1);
        let (mut waiting, mut seen) = (vec![law], rustc_hash::FxHashSet::default());
        while let Some(formula) = waiting.pop() {
            for part in formula.descendants() {
                let id = part.text().text;
                if let Some((operator, operands)) = application(part) {
                    let subtracts = match operator.name() {
                        "minus" => operands.last().is_some_and(|last| last.name() != "cn"),
                        "plus" => operands.into_iter().any(has_negative_factor),
                        _ => false,
                    };
                    if subtracts {
                        return true;
                    }
                } else if part.name() == "ci" && seen.insert(id) {
                    waiting
                        .extend(self.ids.get(id).and_then(|&index| self.symbols[index].rule()).filter(|_| is_marked));
                    waiting.extend(self.bodies.get(id).filter(|_| is_marked || reads_product));
                }
            }
        }
        false
    }

    /// Whether a formula names a species that is on one side of a reaction, and not on the other.
    fn names_only(&self, formula: Element<'a>, reaction: Element<'a>, side: usize) -> bool {
        let species = |side| items(reaction, SIDES[side]).filter_map(|reference| Some(reference.get("species")?.text));
        let [here, there]: [rustc_hash::FxHashSet<&str>; 2] = [side, 1 - side].map(|side| species(side).collect());
        let mut ids = formula.descendants().filter(|part| part.name() == "ci").map(|part| part.text().text);
        ids.any(|id| here.contains(id) && !there.contains(id))
    }

    /// The rates of both directions, where the law leaves no doubt about them.
    fn split(&mut self, law: Element<'a>, reaction: Element<'a>) -> Read<Option<[Expr; 2]>> {
        let Some(NetRate { factors, terms }) = NetRate::find(law) else { return Ok(None) };
        let is_mixed = |side: usize| {
            self.names_only(terms[side], reaction, 1 - side) || self.may_be_negative(terms[side], reaction)
        };
        let is_one_sided = |side: usize| self.names_only(terms[side], reaction, side);
        if is_mixed(0) || is_mixed(1) || !is_one_sided(0) && !is_one_sided(1) {
            return Ok(None);
        }
        let locals = self.locals(reaction)?;
        let scope = Scope { moment: Moment::Running, locals: Some(&locals) };
        let mut rates = [self.mathml(terms[0], scope)?.expr, self.mathml(terms[1], scope)?.expr];
        for (op, factor) in factors {
            let factor = self.mathml(factor, scope)?;
            if !factor.is_fixed() {
                return Ok(None);
            }
            rates = rates.map(|rate| rate.op(op, factor.expr.clone()));
        }
        Ok(Some(rates))
    }

    fn direction(
        &mut self,
        name: String,
        reaction: Element<'a>,
        sides: [&'a str; 2],
        rate: Expr,
        law: Element<'a>,
    ) -> Read<()> {
        let mut transition = Transition::new(name, Class::Stochastic, reaction.span());
        for (side, kind) in sides.into_iter().zip([ArcKind::Input, ArcKind::Output]) {
            for reference in items(reaction, side) {
                let id = reference.needs("species")?;
                let species = &self.symbols[*self.ids.find(id)?];
                if !species.is_species() {
                    return refuse(id.span, format!("`{}` is not a species", id.shown()));
                } else if species.is_boundary()? {
                    continue;
                } else if species.has_rule() {
                    return refuse(
                        id.span,
                        format!("`{}` is set by a rule, so it must be a boundary species", id.shown()),
                    );
                }
                let (place, factor) = (Place::plain(&species.name), species.element.get("conversionFactor"));
                let mut weight = self.stoichiometry(reference)?;
                if let Some(factor) = factor.or(self.model.get("conversionFactor")) {
                    weight = weight.times(self.value(factor, Moment::Running)?.expr);
                }
                transition.arc(kind, &place, weight, reference.span());
            }
        }
        transition.function(self.in_tokens(rate), law.span());
        self.out.transitions.push(transition);
        Ok(())
    }

    fn stoichiometry(&mut self, reference: Element<'a>) -> Read<Expr> {
        Ok(match (reference.child("stoichiometryMath"), reference.get("id"), reference.get("stoichiometry")) {
            (Some(formula), ..) => self.mathml(needs_math(formula)?, Moment::Running.into())?.expr.number(),
            (_, Some(id), _) => self.value(id, Moment::Running)?.expr,
            (_, _, Some(count)) => count.number()?.into(),
            _ => 1.0.into(),
        })
    }
}

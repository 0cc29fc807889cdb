//! What each identifier of an SBML model stands for: at the start, and during a run.

use super::mathml::{Moment, Value};
use super::{Reader, items, math};
use crate::diagnostic::Diagnostic;
use crate::import::candl::{Place, Section};
use crate::import::expr::{Expr, Kind, Op};
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};

pub struct Symbol<'a> {
    pub element: Element<'a>,
    pub name: String,
    rule: Option<Element<'a>>,
    initial: Option<Element<'a>>,
    /// The expressions that events assign to it.
    assigned: Vec<Element<'a>>,
    /// How it is stored, if events change it and it is no species.
    store: Option<Store>,
    /// By [`Moment`].
    values: [Progress; 3],
}

#[derive(Clone)]
pub enum Store {
    /// A place holds the number of the constant that was last assigned, or 0.
    Choice(Place, Vec<Expr>),
    /// A continuous place holds the value.
    Level(Place),
}

#[derive(Clone, Default)]
enum Progress {
    #[default]
    Waiting,
    Started,
    Known(Value),
}

/// A number of an element. Some tools write `NaN` for one that they do not have.
fn given<'a>(element: Element<'a>, attribute: &str) -> Option<Text<'a>> {
    element.get(attribute).filter(|value| value.text != "NaN")
}

impl<'a> Symbol<'a> {
    pub fn is_species(&self) -> bool {
        self.element.name() == "species"
    }

    /// Whether reactions leave it alone.
    pub fn is_boundary(&self) -> Read<bool> {
        Ok(self.element.flag("boundaryCondition", false)? || self.element.flag("constant", false)?)
    }

    pub fn has_rule(&self) -> bool {
        self.rule.is_some()
    }

    pub fn rule(&self) -> Option<Element<'a>> {
        self.rule
    }

    /// A species that nothing changes need not be whole, so it is a constant unless it is given as a count.
    fn is_place(&self) -> Read<bool> {
        let is_count =
            self.element.get("initialAmount").is_some_and(|amount| amount.number().is_ok_and(|x| x.fract() == 0.0));
        let is_fixed = self.is_boundary()? && self.assigned.is_empty() && (!is_count || self.initial.is_some());
        Ok(self.is_species() && !self.has_rule() && !is_fixed)
    }
}

impl<'a> Reader<'a> {
    pub(super) fn declare_symbols(&mut self) -> Read<()> {
        let model = self.model;
        let lists = ["listOfSpecies", "listOfParameters", "listOfCompartments", "listOfReactions"];
        let references = items(model, "listOfReactions")
            .flat_map(|reaction| items(reaction, "listOfReactants").chain(items(reaction, "listOfProducts")));
        for element in
            lists.iter().flat_map(|list| items(model, list)).chain(references.filter(|it| it.get("id").is_some()))
        {
            let id = element.needs("id")?;
            self.ids.declare(id, self.symbols.len())?;
            let (rule, initial, assigned, store, values) = Default::default();
            self.symbols.push(Symbol {
                element,
                name: self.out.names.fresh(id.text),
                rule,
                initial,
                assigned,
                store,
                values,
            });
        }
        for rule in items(model, "listOfRules") {
            let (what, note) = match rule.name() {
                "assignmentRule" => {
                    self.define(rule.needs("variable")?, math(rule), |symbol| &mut symbol.rule)?;
                    continue;
                }
                "rateRule" => ("a rate rule (`rateRule`)", "write the change as reactions"),
                _ => {
                    ("an algebraic rule (`algebraicRule`)", "solve it for one variable, and make it an assignment rule")
                }
            };
            return Err(Diagnostic::error(rule.span(), format!("{what} has no stochastic meaning")).note(note));
        }
        for assignment in items(model, "listOfInitialAssignments") {
            self.define(assignment.needs("symbol")?, math(assignment), |symbol| &mut symbol.initial)?;
        }
        for assignment in items(model, "listOfEvents").flat_map(|event| items(event, "listOfEventAssignments")) {
            let id = assignment.needs("variable")?;
            let symbol = &mut self.symbols[*self.ids.find(id)?];
            if symbol.has_rule() || symbol.element.name() == "reaction" {
                return refuse(id.span, format!("`{}` is defined by a formula, so an event cannot set it", id.shown()));
            } else if symbol.element.name() == "compartment" {
                return refuse(id.span, "an event that changes the size of a compartment is not supported");
            }
            symbol.assigned.extend(math(assignment));
        }
        Ok(())
    }

    fn define(
        &mut self,
        id: Text<'a>,
        formula: Option<Element<'a>>,
        slot: impl for<'s> Fn(&'s mut Symbol<'a>) -> &'s mut Option<Element<'a>>,
    ) -> Read<()> {
        let symbol = &mut self.symbols[*self.ids.find(id)?];
        if symbol.rule.or(symbol.initial).is_some() {
            return refuse(id.span, format!("`{}` is defined twice", id.shown()));
        }
        *slot(symbol) = formula;
        Ok(())
    }

    /// What an identifier means in a formula. For a species that may be its concentration.
    pub(super) fn value(&mut self, id: Text<'a>, moment: Moment) -> Read<Value> {
        let index = *self.ids.find(id)?;
        let value = match std::mem::replace(&mut self.symbols[index].values[moment as usize], Progress::Started) {
            Progress::Known(value) => value,
            Progress::Started => return refuse(id.span, format!("`{}` is defined in terms of itself", id.shown())),
            Progress::Waiting if moment == Moment::Start => Value::fixed(self.start_value(index)?),
            Progress::Waiting => self.running_value(index, moment)?,
        };
        let copy = Value { expr: self.out.copy(&value.expr, id.span)?, ..value };
        self.symbols[index].values[moment as usize] = Progress::Known(value);
        Ok(copy)
    }

    /// The size of a species' compartment, or 1 if it has none.
    fn size(&mut self, species: Element<'a>, moment: Moment) -> Read<Value> {
        let id = species.needs("compartment")?;
        let compartment = self.symbols[*self.ids.find(id)?].element;
        if compartment.name() != "compartment" {
            return refuse(id.span, format!("`{}` is not a compartment", id.shown()));
        }
        let is_point = compartment.get("spatialDimensions").is_some_and(|dimensions| dimensions.number() == Ok(0.0));
        if is_point { Ok(Value::fixed(1.0)) } else { self.value(id, moment) }
    }

    /// The amount of a symbol for each unit of its value.
    pub(super) fn scale(&mut self, index: usize, moment: Moment) -> Read<Value> {
        let symbol = &self.symbols[index];
        let is_concentration = symbol.is_species() && !symbol.element.flag("hasOnlySubstanceUnits", false)?;
        let (element, is_species) = (symbol.element, symbol.is_species());
        let scale = if is_concentration { self.size(element, moment)? } else { Value::fixed(1.0) };
        Ok(if is_species { scale.map(|scale| self.in_tokens(scale)) } else { scale })
    }

    fn value_of_amount(&mut self, index: usize, amount: Value, moment: Moment) -> Read<Value> {
        let scale = self.scale(index, moment)?;
        Ok(if scale.expr.literal() == Some(1.0) { amount } else { amount.op(Op::Div, scale) })
    }

    fn start_amount(&mut self, index: usize) -> Read<Expr> {
        let Symbol { element, initial, .. } = self.symbols[index];
        match (initial, element.get("initialAmount"), element.get("initialConcentration")) {
            (Some(formula), ..) => Ok(self
                .mathml(formula, Moment::Start.into())?
                .expr
                .number()
                .times(self.scale(index, Moment::Start)?.expr)),
            (_, Some(amount), _) => Ok(self.in_tokens(amount.number()?.into())),
            (_, _, Some(level)) if level.number()? == 0.0 => Ok(0.0.into()),
            (_, _, Some(level)) => {
                let amount = Expr::from(level.number()?).op(Op::Mul, self.size(element, Moment::Start)?.expr);
                Ok(self.in_tokens(amount))
            }
            _ => refuse(element.span(), format!("the species `{}` has no initial amount", self.symbols[index].name)),
        }
    }

    fn start_value(&mut self, index: usize) -> Read<Expr> {
        let Symbol { element, rule, initial, .. } = self.symbols[index];
        let (name, span) = (self.symbols[index].name.clone(), element.span());
        if element.name() == "reaction" {
            return Ok(self.kinetic_law(element, Moment::Start)?.expr);
        } else if let Some(rule) = rule {
            return Ok(self.mathml(rule, Moment::Start.into())?.expr.number());
        } else if element.name() == "species" {
            let mut amount = self.start_amount(index)?;
            if !self.symbols[index].is_place()? {
                amount = self.out.constant(&name, Kind::Real, amount, span);
            }
            return Ok(self.value_of_amount(index, Value::fixed(amount), Moment::Start)?.expr);
        }
        let value = match (initial, ["value", "size", "stoichiometry"].iter().find_map(|name| given(element, name))) {
            (Some(formula), _) => self.mathml(formula, Moment::Start.into())?.expr.number(),
            // A constant is finite, so these are written out where they are used.
            (None, Some(Text { text: "INF", .. })) => return Ok(f64::INFINITY.into()),
            (None, Some(Text { text: "-INF", .. })) => return Ok(f64::NEG_INFINITY.into()),
            (None, Some(value)) => value.number()?.into(),
            (None, None) if element.name() == "parameter" => {
                return refuse(span, format!("the parameter `{name}` has no value"));
            }
            (None, None) => {
                if element.name() == "compartment" {
                    self.out.warn(span, format!("the compartment `{name}` has no size, so it is given the size 1"));
                }
                1.0.into()
            }
        };
        let name =
            if self.symbols[index].assigned.is_empty() { name } else { self.out.names.fresh(&format!("{name}_start")) };
        Ok(self.out.constant(&name, Kind::Real, value, initial.map_or(span, Element::span)))
    }

    fn running_value(&mut self, index: usize, moment: Moment) -> Read<Value> {
        let symbol = &self.symbols[index];
        let (element, name) = (symbol.element, symbol.name.clone());
        if let Some(rule) = symbol.rule {
            return Ok(self.mathml(rule, moment.into())?.map(Expr::number));
        } else if element.name() == "reaction" {
            return self.kinetic_law(element, moment);
        } else if symbol.is_place()? {
            return self.value_of_amount(index, Value::marking(Place::plain(name).tokens()), moment);
        }
        let start = self.value(element.needs("id")?, Moment::Start)?;
        if self.symbols[index].is_species() {
            return self.value_of_amount(index, Value::fixed(Expr::name(name, Kind::Real)), moment);
        }
        Ok(match self.store(index)? {
            None => start,
            Some(Store::Level(place)) => Value::marking(place.tokens().with_kind(Kind::Real)),
            Some(Store::Choice(place, choices)) => {
                let chosen = |number: usize| place.tokens().op(Op::Eq, number as f64);
                let numbered = [start.expr].into_iter().chain(choices).enumerate();
                let terms = numbered.map(|(number, value)| Expr::select(chosen(number), value, 0.0.into()));
                Value::marking(Expr::fold(Op::Add, terms, 0.0))
            }
        })
    }

    /// Whether a formula names nothing that changes. It does not look into rules, which may lead back to the asker.
    fn is_plainly_fixed(&self, formula: Element<'a>) -> bool {
        formula.descendants().all(|part| match (part.name(), self.ids.get(part.text().text)) {
            ("ci", Some(&index)) => {
                let symbol = &self.symbols[index];
                matches!(symbol.element.name(), "parameter" | "compartment")
                    && !symbol.has_rule()
                    && symbol.assigned.is_empty()
            }
            (name, _) => name != "csymbol",
        })
    }

    /// The place of a parameter that events change. Constants are chosen by a token count, which every engine takes.
    pub(super) fn store(&mut self, index: usize) -> Read<Option<Store>> {
        let symbol = &self.symbols[index];
        if symbol.store.is_some() || symbol.assigned.is_empty() || symbol.is_species() {
            return Ok(symbol.store.clone());
        }
        let (name, assigned, element) = (symbol.name.clone(), symbol.assigned.clone(), symbol.element);
        let store = if assigned.iter().all(|formula| self.is_plainly_fixed(*formula)) {
            let (mut choices, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
            for formula in assigned {
                let choice = self.mathml(formula, Moment::Running.into())?.expr.number();
                choices.extend(seen.insert(choice.to_string()).then_some(choice));
            }
            let place = self.out.names.fresh(&format!("{name}_choice"));
            Store::Choice(self.out.place(&place, None, None, element.span()), choices)
        } else {
            let start = self.value(element.needs("id")?, Moment::Start)?.expr;
            self.out.line(Section::ContinuousPlaces, format!("{name} = {start};"), element.span());
            Store::Level(Place::plain(name))
        };
        self.symbols[index].store = Some(store.clone());
        Ok(Some(store))
    }

    /// Declares the constants and places, and an observer for each quantity that changes and is no place.
    pub(super) fn write_symbols(&mut self) -> Read<()> {
        for index in 0..self.symbols.len() {
            let symbol = &self.symbols[index];
            let (element, name, has_rule) = (symbol.element, symbol.name.clone(), symbol.has_rule());
            let has_value =
                has_rule || symbol.initial.is_some() || given(element, "value").or(given(element, "size")).is_some();
            if symbol.is_place()? {
                let amount = self.start_amount(index)?;
                let tokens = self.whole(amount);
                self.out.place(&name, None, Some(tokens), element.span());
            } else if has_value || symbol.is_species() {
                let value = self.value(element.needs("id")?, Moment::Running)?;
                if has_rule || matches!(self.symbols[index].store, Some(Store::Choice(..))) {
                    let amount = value.expr.times(self.scale(index, Moment::Running)?.expr);
                    self.out.line(Section::Formulas, format!("observer [{name}] {{ {amount}; }}"), element.span());
                }
            }
        }
        Ok(())
    }
}

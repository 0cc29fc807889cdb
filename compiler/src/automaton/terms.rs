//! The names that an automaton adds to expressions: its constants and variables, and the variables of transitions.

use std::ops::Range;

use rustc_hash::FxHashMap;
use tallow_runtime::net::automaton::{Automaton, Estimate, Leaf, Lookup, PathOperator};
use tallow_runtime::net::{Binary, Expr, Group, Names, Palette};

use super::Lowering;
use crate::formula::definitions::{Dialect, Lowered, intern, refuse};
use crate::formula::syntax::{Kind, Name, Term};
use crate::formula::terms::{Value, fold};
use crate::scope::{Colour, Meaning, Scope};
use crate::source::Span;

/// Labels are coded as the integers from this one, far above any integer colour.
const FIRST_LABEL: i64 = 1 << 40;

/// An automaton that is being lowered or measured, with the names that it brings into reach.
#[derive(Clone, Default)]
pub struct Reach<'a> {
    pub(super) automaton: Automaton,
    pub(super) names: FxHashMap<&'a str, Own>,
    pub(super) codes: FxHashMap<String, i64>,
    /// For each variable, whether some location gives it a rate.
    pub(super) flows: Vec<bool>,
    /// The levels, the gauges, and the variables whose rate reads one of those.
    pub(super) fluid: Vec<Range<u32>>,
    /// The transitions that the present edge follows.
    pub(super) events: Vec<&'a Group>,
    pub(super) measure: Option<Parts>,
}

/// What the measure that is being lowered is made of.
#[derive(Clone, Default)]
pub(super) struct Parts {
    pub paths: Vec<(PathOperator, Expr)>,
    pub estimates: Vec<Estimate>,
}

#[derive(Clone)]
pub(super) enum Own {
    Constant(Expr),
    Variable(Variable),
}

#[derive(Clone)]
pub(super) struct Variable {
    /// Its first leaf, and the number of all.
    pub first: u32,
    pub count: u32,
    /// For an array, the lookup of each component. A tuple has several components.
    pub lookups: Vec<u32>,
    /// It is a number, or a colour that is one integer.
    pub is_number: bool,
    pub is_colour: bool,
}

impl<'a> Dialect<'a> for Reach<'a> {
    fn value(lowering: &mut Lowering<'a>, term: &Term<'a>) -> Lowered<Option<Value>> {
        lowering.automaton_value(term)
    }

    fn known_names(&self) -> Vec<&'a str> {
        let mut names: Vec<&str> = self.names.keys().copied().collect();
        names.sort_unstable();
        names
    }
}

impl Reach<'_> {
    pub(super) fn new(scope: &dyn Scope) -> Self {
        let places = scope.places();
        let tanks = places.groups.iter().filter(|group| group.count > 0 && scope.is_continuous(group.first));
        let gauges = places.len() as u32..Leaf::Variable(0).place();
        Self { fluid: tanks.map(Group::instances).chain([gauges]).collect(), ..Self::default() }
    }

    pub(super) fn code(&mut self, colour: &Colour) -> i64 {
        match colour {
            Colour::Int(x) => *x,
            Colour::Label(label) => label.parse::<bool>().map(i64::from).unwrap_or_else(|_| {
                let fresh = FIRST_LABEL + self.codes.len() as i64;
                *self.codes.entry(label.clone()).or_insert(fresh)
            }),
        }
    }

    pub(super) fn codes(&mut self, colour: &[Colour]) -> Vec<i64> {
        colour.iter().map(|component| self.code(component)).collect()
    }

    /// The code of a colour as a palette spells it.
    pub(super) fn code_of_spelling(&mut self, label: String) -> i64 {
        self.code(&label.parse().map_or(Colour::Label(label), Colour::Int))
    }

    pub(super) fn add_lookup(&mut self, name: &str, mut entries: Vec<(Vec<i64>, u32)>) -> u32 {
        entries.sort_unstable();
        intern(&mut self.automaton.lookups, Lookup { name: name.to_owned(), entries })
    }

    fn place_lookup(&mut self, places: &Names, group: &Group) -> u32 {
        let is_known =
            |lookup: &Lookup| lookup.entries.first().is_some_and(|entry| group.instances().contains(&entry.1));
        if let Some(known) = self.automaton.lookups.iter().position(is_known) {
            return known as u32;
        }
        let mut entry = |place| (places.binding(place).map(|(_, label)| self.code_of_spelling(label)).collect(), place);
        let entries = group.instances().map(&mut entry).collect();
        self.add_lookup(&group.name, entries)
    }

    /// What a lookup gives for a colour, at once if the colour is known.
    fn element(&self, lookup: u32, colour: &[Expr], span: Span) -> Lowered<Expr> {
        let table = &self.automaton.lookups[lookup as usize];
        let fits = table.entries.first().is_some_and(|(key, _)| key.len() == colour.len());
        let found = match colour.iter().map(Expr::as_number).collect::<Option<Vec<f64>>>() {
            Some(colour) => table.find(&colour).map(Expr::Place),
            None => Some(Expr::Call(Lookup::FIRST + lookup, colour.to_vec())),
        };
        found
            .filter(|_| fits)
            .map_or_else(|| refuse(span, format!("`{}` has no such colour or element", table.name)), Ok)
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn reach(&mut self) -> &mut Reach<'a> {
        self.dialect.as_mut().expect("an automaton is in reach")
    }

    fn automaton_value(&mut self, term: &Term<'a>) -> Lowered<Option<Value>> {
        if let Some(value) = self.measure_value(term)? {
            return Ok(Some(Value::Number(value)));
        }
        if let Kind::Binary(op @ (Binary::Eq | Binary::Ne), sides) = &term.kind
            && sides.iter().any(|side| self.is_colour(side))
        {
            let (left, right) = (self.colour_codes(&sides[..1])?, self.colour_codes(&sides[1..])?);
            if left.len() != right.len() {
                return refuse(term.span, "these colours have different numbers of components");
            }
            let pairs = left.into_iter().zip(right).map(|(a, b)| Expr::binary(*op, a, b)).collect();
            return Ok(Some(Value::Truth(fold(if *op == Binary::Eq { Binary::And } else { Binary::Or }, pairs))));
        }
        match self.own_value(term)? {
            Some((mut components, true)) => Ok(components.pop().map(Value::Number)),
            Some(_) => {
                refuse(term.span, "this colour is no number: it can be tested with `=`, be stored, or pick an instance")
            }
            None => Ok(None),
        }
    }

    /// What a name of the automaton's stands for, unless a quantifier hides it.
    fn own(&mut self, name: &str) -> Option<Own> {
        let is_hidden = self.bound.iter().any(|(variable, _)| *variable == name);
        self.reach().names.get(name).filter(|_| !is_hidden).cloned()
    }

    /// The axes that make up a variable of the transitions that the edge follows, and whether it is one integer.
    fn axes(&mut self, name: &str) -> Option<(Vec<&'a str>, bool)> {
        if self.bound.iter().any(|(variable, _)| *variable == name) {
            return None;
        }
        let palettes = &self.scope.transitions().palettes;
        self.reach().events.iter().find_map(|group| {
            let axes: Vec<_> = group.axes.iter().filter(|axis| axis.name.split(':').next() == Some(name)).collect();
            let is_number = matches!(palettes[axes.first()?.palette as usize], Palette::From(_)) && axes.len() == 1;
            Some((axes.iter().map(|axis| axis.name.as_str()).collect(), is_number))
        })
    }

    /// Whether a term is, or holds, a colour that is known only during a run.
    fn is_colour(&mut self, term: &Term<'a>) -> bool {
        match &term.kind {
            Kind::Name(name) | Kind::Call(Name { text: name, .. }, _) => match self.own(name) {
                Some(own) => matches!(own, Own::Variable(Variable { is_colour: true, .. })),
                None => matches!(term.kind, Kind::Name(_)) && self.axes(name).is_some(),
            },
            Kind::Group(terms) => terms.iter().any(|term| self.is_colour(term)),
            _ => false,
        }
    }

    /// The components of a term that only an automaton can read, and whether they are one number.
    fn own_value(&mut self, term: &Term<'a>) -> Lowered<Option<(Vec<Expr>, bool)>> {
        let (name, index) = match &term.kind {
            Kind::Name(text) => (Name { text, span: term.span }, &[][..]),
            Kind::Call(name, index) => (*name, &index[..]),
            _ => return Ok(None),
        };
        Ok(Some(match (self.own(name.text), self.scope.meaning(name.text), index) {
            (Some(Own::Constant(value)), _, []) => (vec![value], true),
            (Some(Own::Variable(variable)), ..) => (self.components(&variable, index, term.span)?, variable.is_number),
            (_, Some(Meaning::Place(_)), [_, ..]) if !self.scope.is_unfolded() => {
                let message =
                    format!("the engine `symbolic` cannot let an automaton read one colour of `{}`", name.text);
                return refuse(term.span, message);
            }
            (_, Some(Meaning::Place(group)), [_, ..]) => {
                let (colour, places) = (self.colour_codes(index)?, self.scope.places());
                let lookup = self.reach().place_lookup(places, group);
                (vec![self.reach().element(lookup, &colour, term.span)?], true)
            }
            (_, meaning, []) => match self.axes(name.text) {
                Some((axes, is_number)) => {
                    let bindings = &mut self.reach().automaton.bindings;
                    (
                        axes.iter().map(|&axis| Leaf::Binding(intern(bindings, axis.to_owned())).expr()).collect(),
                        is_number,
                    )
                }
                None if name.text == "time" && meaning.is_none() => (vec![Expr::Time], true),
                None => return Ok(None),
            },
            _ => return Ok(None),
        }))
    }

    /// The components of a variable, or of one element of an array.
    pub(super) fn components(&mut self, variable: &Variable, index: &[Term<'a>], span: Span) -> Lowered<Vec<Expr>> {
        match (variable.lookups.is_empty(), index.is_empty()) {
            (true, true) => Ok((0..variable.count).map(|part| Leaf::Variable(variable.first + part).expr()).collect()),
            (true, false) => refuse(span, "this variable is no array"),
            (false, true) => refuse(span, "this variable is an array: name an element in parentheses"),
            (false, false) => {
                let colour = self.colour_codes(index)?;
                variable.lookups.iter().map(|&lookup| self.reach().element(lookup, &colour, span)).collect()
            }
        }
    }

    /// The components of a list of colours, with tuples flattened.
    pub(super) fn colour_codes(&mut self, terms: &[Term<'a>]) -> Lowered<Vec<Expr>> {
        let mut codes = Vec::new();
        for term in terms {
            if let Kind::Group(parts) = &term.kind {
                codes.extend(self.colour_codes(parts)?);
            } else if let Some((components, _)) = self.own_value(term)? {
                codes.extend(components);
            } else {
                match self.value(term)? {
                    Value::Colour(colour) => {
                        codes.extend(self.reach().codes(&colour).into_iter().map(|code| Expr::Number(code as f64)));
                    }
                    value => codes.push(value.number(term.span)?),
                }
            }
        }
        Ok(codes)
    }
}

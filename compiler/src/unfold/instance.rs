//! One transition under one binding.

use rustc_hash::FxHashMap;
use tallow_runtime::net::fluid::Fluid;
use tallow_runtime::net::{Binary, Expr, Law, Memory, Policies};

use super::Unfolding;
use super::markings::add;
use super::names::with_binding;
use crate::coloured::term::{Callee, Term, join};
use crate::coloured::{ArcKind, Attribute, Case, Class, Located, Tokens, Transition};
use crate::diagnostic::Diagnostic;
use crate::source::Span;

/// A plain transition. A rate function such as `MassAction` is still a call, by [`Kinetics::index`].
///
/// [`Kinetics::index`]: crate::coloured::term::Kinetics::index
#[derive(Debug)]
pub struct Instance<'n> {
    pub class: Class,
    pub arcs: Vec<FlatArc>,
    /// As in a [`Case`].
    pub law: Option<Law>,
    pub values: Vec<Expr>,
    pub memory: Memory,
    pub policies: Policies,
    pub attributes: Vec<(Attribute, Expr)>,
    /// The places that the terms of the arcs name.
    named: Vec<Named<'n>>,
    positions: Positions,
}

#[derive(Debug)]
pub struct FlatArc {
    pub place: u32,
    pub kind: ArcKind,
    pub weight: Expr,
    pub attributes: Vec<(Attribute, Expr)>,
    /// The index of the coloured arc in its transition.
    pub(super) origin: usize,
    has_subtraction: bool,
}

#[derive(Clone, Copy, Debug)]
struct Named<'n> {
    arc: usize,
    tokens: &'n Tokens,
    place: u32,
}

impl Default for Instance<'_> {
    fn default() -> Self {
        Self {
            class: Class::Stochastic,
            arcs: Vec::new(),
            law: None,
            values: Vec::new(),
            memory: Memory::Restart,
            policies: Policies::default(),
            attributes: Vec::new(),
            named: Vec::new(),
            positions: Positions::default(),
        }
    }
}

impl Instance<'_> {
    pub fn attribute(&self, wanted: Attribute) -> Option<&Expr> {
        self.attributes.iter().find(|(attribute, _)| *attribute == wanted).map(|(_, value)| value)
    }
}

/// Where each place stands in a list that is being built.
#[derive(Debug, Default)]
pub(super) struct Positions(FxHashMap<u32, usize>);

impl Positions {
    pub fn clear(&mut self) {
        // Clearing takes as long as the table is large, and the next list is likely to be short.
        if self.0.capacity() > 64 { self.0 = FxHashMap::default() } else { self.0.clear() }
    }

    /// The entry of `list` for a place, which is added if it is new.
    pub fn entry<'l, T>(&mut self, list: &'l mut Vec<T>, place: u32, new: impl FnOnce() -> T) -> &'l mut T {
        let position = *self.0.entry(place).or_insert_with(|| {
            list.push(new());
            list.len() - 1
        });
        &mut list[position]
    }
}

/// A mistake that shows under one binding.
pub(super) type Mistake = (Span, String);

impl<'n> Unfolding<'n> {
    pub(super) fn instantiate(
        &self,
        transition: &'n Transition<'n>,
        slots: &[f64],
        instance: &mut Instance<'n>,
    ) -> Result<(), Diagnostic> {
        self.fill(transition, slots, instance).map_err(|(span, message)| {
            let is_stray = message.starts_with("the colour ");
            let error = with_binding(Diagnostic::error(span, message), self.net, &transition.bindings, slots);
            if is_stray {
                error.note("exclude this with a guard, or use `+x` and `-x`, which wrap round")
            } else {
                error
            }
        })
    }

    fn fill(&self, transition: &'n Transition<'n>, slots: &[f64], instance: &mut Instance<'n>) -> Result<(), Mistake> {
        self.fill_arcs(transition, slots, instance)?;
        let case = self.case(transition, slots)?;
        let Instance { arcs, values, attributes, .. } = instance;
        let selected = |place| {
            let before =
                arcs.iter().filter(|arc| arc.kind != ArcKind::Output && transition.arcs[arc.origin].place == place);
            self.only_instance(place, before.map(|arc| arc.place))
        };
        values.clear();
        for value in &case.values {
            values.push(self.lower_with(value, slots, &selected).map_err(|message| (case.span, message))?);
        }
        *attributes = self.lower_attributes(&transition.attributes, slots, &selected)?;
        (instance.class, instance.law, instance.memory) = (transition.class, case.law, transition.memory);
        instance.policies = transition.policies;
        self.function_flaw(instance).map_or(Ok(()), |flaw| Err((case.span, flaw)))
    }

    fn fill_arcs(
        &self,
        transition: &'n Transition<'n>,
        slots: &[f64],
        instance: &mut Instance<'n>,
    ) -> Result<(), Mistake> {
        let Instance { arcs, named, positions, .. } = instance;
        arcs.clear();
        named.clear();
        for (index, arc) in transition.arcs.iter().enumerate() {
            for tokens in &arc.tokens {
                let mut visit = |place| named.push(Named { arc: index, tokens, place });
                self.expand(arc.place, tokens, slots, &mut visit).map_err(|message| (arc.span, message))?;
            }
        }

        for run in named.chunk_by(|a, b| a.arc == b.arc) {
            let (origin, start) = (run[0].arc, arcs.len());
            let arc = &transition.arcs[origin];
            positions.clear();
            for &Named { tokens, place, .. } in run {
                // In its own multiplicity, a place stands for the instance at hand.
                let selected = |wanted| {
                    let is_before = |arc: &crate::coloured::Arc| arc.place == wanted && arc.kind != ArcKind::Output;
                    let before = named.iter().filter(|named| is_before(&transition.arcs[named.arc]));
                    if wanted == arc.place {
                        Ok(place)
                    } else {
                        self.only_instance(wanted, before.map(|named| named.place))
                    }
                };
                let count = self.lower_with(&tokens.count, slots, &selected).map_err(|message| (arc.span, message))?;
                let attributes = self.lower_attributes(&arc.attributes, slots, &selected)?;
                let new =
                    FlatArc { place, kind: arc.kind, weight: Expr::ZERO, attributes, origin, has_subtraction: false };
                let flat = if arc.tokens.len() > 1 {
                    positions.entry(arcs, place, || new)
                } else {
                    arcs.push(new);
                    arcs.last_mut().expect("it was just added")
                };
                add(&mut flat.weight, count, tokens.subtracted);
                flat.has_subtraction |= tokens.subtracted;
            }

            let declared = &self.net.places[arc.place as usize];
            let mut kept = start;
            for index in start..arcs.len() {
                let flat = &mut arcs[index];
                self.weight_flaw(flat, declared.continuous).map_or(Ok(()), |flaw| Err((arc.span, flaw)))?;
                // A colour that is taken out of a multiset is no longer named by it.
                if !(flat.has_subtraction && flat.weight == Expr::ZERO) {
                    if arc.kind == ArcKind::Reset && declared.set.is_some() {
                        flat.weight = Expr::ZERO;
                    }
                    arcs.swap(kept, index);
                    kept += 1;
                }
            }
            arcs.truncate(kept);
        }
        Ok(())
    }

    /// The one case whose predicate holds, or else the one without a predicate.
    fn case(&self, transition: &'n Transition<'n>, slots: &[f64]) -> Result<&'n Case, Mistake> {
        let mut chosen: Option<&Case> = None;
        for case in &transition.cases {
            match case.predicate.as_ref().map_or(0.0, |predicate| predicate.eval(&self.net.sets, slots)) {
                0.0 => {}
                truth if truth.is_nan() => return Err((case.span, "this case's predicate is undefined".to_owned())),
                _ if chosen.is_some() => return Err((case.span, "both this case and an earlier one apply".to_owned())),
                _ => chosen = Some(case),
            }
        }
        let cases = &transition.cases;
        chosen.or_else(|| cases.iter().find(|case| case.predicate.is_none())).ok_or_else(|| {
            let message = format!("no case gives a {}; one without a predicate would", transition.class.function());
            (cases[0].span.to(cases[cases.len() - 1].span), message)
        })
    }

    fn lower_attributes(
        &self,
        attributes: &[(Attribute, Located)],
        slots: &[f64],
        selected: &impl Fn(u32) -> Result<u32, String>,
    ) -> Result<Vec<(Attribute, Expr)>, Mistake> {
        let lower = |(attribute, value): &(Attribute, Located)| {
            let expr = self.lower_with(&value.term, slots, selected).map_err(|message| (value.span, message))?;
            self.attribute_flaw(*attribute, &expr).map_or(Ok((*attribute, expr)), |flaw| Err((value.span, flaw)))
        };
        attributes.iter().map(lower).collect()
    }

    /// The instance that the bare name of a place stands for, given those that the arcs name.
    fn only_instance(&self, place: u32, mut named: impl Iterator<Item = u32>) -> Result<u32, String> {
        let group = &self.places.groups[place as usize];
        if group.count == 1 {
            return Ok(group.first);
        }
        let how_many = match named.next() {
            Some(first) if named.all(|other| other == first) => return Ok(first),
            Some(_) => "several of its colours",
            None => "none of its colours",
        };
        let name = &group.name;
        Err(format!(
            "`{name}` is ambiguous, since the arcs into the transition name {how_many}; \
             write `{name}[colour]` for one, or `sum({name})` for all"
        ))
    }

    fn lower_with(
        &self,
        term: &Term,
        slots: &[f64],
        selected: &impl Fn(u32) -> Result<u32, String>,
    ) -> Result<Expr, String> {
        term.lower(&self.net.sets, &|leaf| match leaf {
            Term::Place(place) => selected(*place).map(Expr::Place),
            Term::Total(place) => {
                let group = &self.places.groups[*place as usize];
                if group.axes.is_empty() && group.count > 1 {
                    return Ok(Expr::Total { first: group.first, count: group.count });
                }
                let instances: Vec<Expr> = group.instances().map(Expr::Place).collect();
                Ok(if instances.is_empty() { Expr::ZERO } else { join(Binary::Add, instances) })
            }
            Term::Call(Callee::Instance(place), colour) => {
                let colour: Vec<f64> = colour.iter().map(|term| term.eval(&self.net.sets, slots)).collect();
                self.instance_of(*place, &colour).map(Expr::Place)
            }
            Term::Call(Callee::Flow(transition), colour) => {
                let colour: Vec<f64> = colour.iter().map(|term| term.eval(&self.net.sets, slots)).collect();
                self.actual_rate(*transition as usize, &colour)
            }
            _ => Ok(self.fixed_leaf(leaf, slots)),
        })
    }

    fn actual_rate(&self, transition: usize, colour: &[f64]) -> Result<Expr, String> {
        let (group, axes) =
            (&self.transitions.groups[transition], &self.net.transitions[transition].bindings.domain.axes);
        if colour.is_empty() {
            let rates: Vec<Expr> = group.instances().map(Fluid::flow_of).collect();
            return Ok(if rates.is_empty() { Expr::ZERO } else { join(Binary::Add, rates) });
        } else if colour.len() != axes.len() {
            return Err(format!(
                "an instance of `{}` is named by {} colours, not {}",
                group.name,
                axes.len(),
                colour.len()
            ));
        }
        let indices: Option<Vec<u32>> = axes
            .iter()
            .zip(colour)
            .map(|(&axis, &code)| self.net.sets[axis].rank_of(code).map(|_| self.net.sets.index_of(axis, code)))
            .collect();
        // A binding that the guard excludes carries nothing.
        let instance =
            group.instance(&indices.ok_or_else(|| format!("`{}` has no variable of this colour", group.name))?);
        Ok(instance.map_or(Expr::ZERO, Fluid::flow_of))
    }
}

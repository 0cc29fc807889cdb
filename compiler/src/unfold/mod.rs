//! From a coloured net to its instances. Only their names are kept: the transitions themselves are streamed.

pub mod andl;
mod directory;
pub mod instance;
mod markings;
mod names;
mod outline;
mod rule;
mod validate;

use std::ops::ControlFlow;

use tallow_runtime::net::{Expr, Leaves, Names, Net, Parameter};

use crate::coloured::solve::{for_each_point, volume};
use crate::coloured::term::Term;
use crate::coloured::{Class, ColouredNet, Part, Place, Tokens, Transition};
use crate::diagnostic::Diagnostic;
use crate::options::{Options, Size};
use crate::plan::{Planner, Questions};
use crate::source::Sources;
pub use directory::Directory;
use instance::Instance;
pub use names::{is_too_large, unsolved};
use rule::RuleMaker;

/// How much of a net to unfold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Whole,
    /// The first bindings of each transition, which is enough to find most mistakes in a net of any size.
    Sample,
}

pub struct Unfolding<'n> {
    pub net: &'n ColouredNet<'n>,
    options: &'n Options,
    pub places: Names,
    pub transitions: Names,
    /// The transitions of which only a sample was taken.
    sampled: Vec<usize>,
}

/// Errors, at most one for each declaration.
pub type Unfolded<T> = Result<T, Vec<Diagnostic>>;

fn gather(results: impl Iterator<Item = Result<(), Diagnostic>>) -> Unfolded<()> {
    let errors: Vec<Diagnostic> = results.filter_map(Result::err).collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

impl<'n> Unfolding<'n> {
    /// Solves the guards, and numbers the instances.
    pub fn new(net: &'n ColouredNet<'n>, sources: &Sources, options: &'n Options, extent: Extent) -> Unfolded<Self> {
        let places = names::of_places(net, sources, options).map_err(|error| vec![error])?;
        let (transitions, sampled) = names::of_transitions(net, sources, options, extent)?;
        Ok(Self { net, options, places, transitions, sampled })
    }

    /// Calls `visit` with each transition, in the order of their names.
    pub fn for_each_instance(&self, mut visit: impl FnMut(u32, &Instance<'n>)) -> Unfolded<()> {
        let (mut instance, mut slots, mut arcs) = (Instance::default(), Vec::new(), 0);
        gather(self.net.transitions.iter().zip(&self.transitions.groups).map(|(transition, group)| {
            for index in group.instances() {
                let axes = transition.bindings.domain.axes.iter().zip(group.colours_of(index));
                slots.clear();
                slots.extend(axes.map(|(&axis, &colour)| self.net.sets.at_index(axis, colour)));
                self.instantiate(transition, &slots, &mut instance)?;
                arcs += instance.arcs.len() as u64;
                if arcs > self.options.arc_limit() {
                    arcs = 0;
                    return Err(names::too_many_arcs(transition, self.options));
                }
                visit(index, &instance);
            }
            Ok(())
        }))
    }

    /// Looks for mistakes in the markings and the instances.
    pub fn validate(&self, warnings: &mut Vec<Diagnostic>) -> Unfolded<()> {
        both(self.for_each_marking(warnings, |_, _| {}), self.for_each_instance(|_, _| {}))
    }

    /// Says which transitions [`Unfolding::validate`] has not seen in full.
    pub fn sampling_warnings(&self) -> impl Iterator<Item = Diagnostic> {
        self.sampled.iter().map(|&index| {
            let (transition, count) = (&self.net.transitions[index], self.transitions.groups[index].count);
            let message = format!("only the first {count} bindings of `{}` were checked", transition.name);
            Diagnostic::warning(transition.span, message).note("the rest are checked when the net is compiled")
        })
    }

    /// The size of the whole net, of which this may be a sample.
    pub fn size(&self, warnings: &mut Vec<Diagnostic>) -> Unfolded<Size> {
        let mut arcs: Vec<u64> = vec![0; self.net.transitions.len()];
        let mut counts: Vec<u64> = self.transitions.groups.iter().map(|group| u64::from(group.count)).collect();
        let markings = self.for_each_marking(warnings, |_, _| {});
        let mut declaration = 0;
        let instances = self.for_each_instance(|index, instance| {
            while self.transitions.groups[declaration].instances().end <= index {
                declaration += 1;
            }
            arcs[declaration] += instance.arcs.len() as u64;
        });
        both(markings, instances)?;
        gather(self.sampled.iter().map(|&index| {
            (counts[index], arcs[index]) = self.count(&self.net.transitions[index])?;
            Ok(())
        }))?;
        let total = |counts: Vec<u64>| counts.into_iter().fold(0, u64::saturating_add);
        Ok(Size { places: self.places.len() as u64, transitions: total(counts), arcs: total(arcs) })
    }

    /// Counts a transition's instances and their arcs. Whole boxes of bindings count at once if their arcs are alike.
    fn count(&self, transition: &'n Transition<'n>) -> Result<(u64, u64), Diagnostic> {
        let is_single = |tokens: &[Tokens]| matches!(tokens, [Tokens { condition: None, subtracted: false, .. }]);
        let are_alike = transition.arcs.iter().all(|arc| is_single(&arc.tokens));
        let (mut instances, mut arcs, mut work) = (0_u64, 0_u64, 0);
        let (mut instance, mut error) = (Instance::default(), None);
        let outcome = transition.bindings.domain.solve(&self.net.sets, self.options.search_limit(), &mut |sides| {
            instances = instances.saturating_add(volume(sides));
            if are_alike {
                arcs = instances.saturating_mul(least_arcs(self.net, transition));
                return ControlFlow::Continue(());
            }
            for_each_point(sides, &mut |slots| {
                error = self.instantiate(transition, slots, &mut instance).err();
                arcs += instance.arcs.len() as u64;
                work += 1 + instance.arcs.len() as u64;
                if work > self.options.arc_limit() {
                    error = Some(names::too_many_arcs(transition, self.options));
                }
                if error.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
        });
        let unsolved =
            outcome.err().and_then(|stop| names::unsolved(self.net, &transition.bindings, transition.span, stop));
        error.or(unsolved).map_or(Ok((instances, arcs)), Err)
    }

    /// A planner that has the constants, data and functions of the net.
    pub fn planner(&self) -> Planner {
        let parameters = self.net.constants.iter().map(|constant| {
            let (name, shapes_net) = (names::unescape(constant.name), constant.shapes_net());
            let definition =
                if shapes_net { Ok(Expr::Number(constant.value)) } else { self.lower(&constant.definition, &[]) };
            (Parameter { name, kind: constant.kind, shapes_net }, definition.expect("the definition has a value"))
        });
        let mut planner = Planner::new(self.net.name.to_owned(), parameters.collect());
        for sample in &self.net.samples {
            planner.add_sample(sample.clone());
        }
        for (name, _) in &self.net.rust_functions {
            planner.add_function((*name).to_owned());
        }
        planner
    }

    /// Builds the runtime's tables.
    pub fn plan(self, questions: Questions, warnings: &mut Vec<Diagnostic>) -> Unfolded<Net> {
        let mut planner = self.planner();
        let markings = self.for_each_marking(warnings, |index, tokens| match self.declaration_of(index) {
            place if place.continuous => planner.add_fluid_place(tokens, self.capacity(place).ok().flatten()),
            _ => planner.add_place(tokens),
        });
        let mut maker = RuleMaker::default();
        let instances = self.for_each_instance(|_, instance| match instance.class {
            Class::Continuous => planner.add_flow(maker.rule(instance), rule::claims(instance)),
            _ => planner.add_transition(maker.rule(instance)),
        });
        both(markings, instances)?;
        Ok(planner.finish(self.places, self.transitions, questions, self.options.prune))
    }

    /// The declaration of an unfolded place.
    fn declaration_of(&self, place: u32) -> &Place<'n> {
        &self.net.places[self.places.groups.partition_point(|group| group.instances().end <= place)]
    }

    /// The runtime's form of a term that reads no place.
    pub fn lower(&self, term: &Term, slots: &[f64]) -> Result<Expr, String> {
        term.lower(&self.net.sets, &|leaf| Ok(self.fixed_leaf(leaf, slots)))
    }

    fn fixed_leaf(&self, leaf: &Term, slots: &[f64]) -> Expr {
        match *leaf {
            Term::Constant(index) if !self.net.constants[index as usize].shapes_net() => Expr::Constant(index),
            Term::Constant(index) => Expr::Number(self.net.constants[index as usize].value),
            _ => Expr::Number(leaf.eval(&self.net.sets, slots)),
        }
    }

    /// The value of an expression under the present constants, if it depends on nothing else.
    pub fn value(&self, expr: &Expr) -> Option<f64> {
        let is_known = expr.is_constant() && !expr.any(&|expr| matches!(expr, Expr::Call(..)));
        is_known.then(|| expr.eval(self))
    }
}

impl Leaves for Unfolding<'_> {
    fn constant(&self, index: u32) -> f64 {
        self.net.constants[index as usize].value
    }

    fn place(&self, _: u32) -> f64 {
        f64::NAN
    }

    fn time(&self) -> f64 {
        f64::NAN
    }

    fn call(&self, _: u32, _: &[f64]) -> f64 {
        f64::NAN
    }
}

fn both(first: Unfolded<()>, second: Unfolded<()>) -> Unfolded<()> {
    gather([first, second].into_iter().filter_map(Result::err).flatten().map(Err))
}

/// How many arcs each instance has, if its unconditional terms name different colours.
pub fn least_arcs(net: &ColouredNet<'_>, transition: &Transition<'_>) -> u64 {
    let terms = transition.arcs.iter().flat_map(|arc| &arc.tokens).filter(|term| term.condition.is_none());
    let colours = |part: &Part| if let Part::All(set) = part { net.sets[*set].len } else { 1 };
    terms.map(|term| term.colour.iter().map(colours).fold(1, u64::saturating_mul)).fold(0, u64::saturating_add)
}

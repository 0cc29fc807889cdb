//! Finds which colours of a net are interchangeable, and compiles the net without unfolding it.

mod classes;
mod counting;
mod measures;
mod partition;
mod questions;
mod start;
mod survey;
mod tokens;
mod uses;

use tallow_runtime::Engine;
use tallow_runtime::net::tokens::{EVENT_LISTS, Form, Program};
use tallow_runtime::net::{Expr, Names, Net, Rule};

pub use survey::{ColourClass, Split, Subclass};
pub(crate) use survey::{size, survey};

use crate::coloured::term::{Callee, Term};
use crate::coloured::{Class, ColouredNet, Transition};
use crate::diagnostic::Diagnostic;
use crate::options::Options;
use crate::plan::Questions;
use crate::scope::Scope;
use crate::source::Sources;
use crate::unfold::{Directory, Unfolded, Unfolding};
use classes::Symmetry;
use measures::{Measures, Selection, add_group};
use questions::{Notes, Reduced};

/// When to do without unfolding.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Symbolic {
    #[default]
    Never,
    /// If a large net reduces to counting, or if a net is too large to unfold.
    Auto,
    Always,
}

impl Symbolic {
    /// What a choice of engines asks for. Any other engine needs the net unfolded.
    pub fn for_engines(engines: &[Engine]) -> Self {
        match engines.iter().all(|engine| matches!(engine, Engine::Auto | Engine::Symbolic)) {
            true if engines.contains(&Engine::Symbolic) => Self::Always,
            true => Self::Auto,
            false => Self::Never,
        }
    }
}

/// The columns that will be asked of a net. Where it is not unfolded, they decide which colours are told apart.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Observed {
    #[default]
    Everything,
    Only(Vec<String>),
    /// These, and the firings of each instance of the transitions.
    WithInstances(Vec<String>),
}

/// `auto` counts a net that unfolds to more nodes than this, if only some columns are asked for.
const LARGE: u64 = 100_000;
/// The same if every place is, since those of a counted net are not the unfolded ones.
const VERY_LARGE: u64 = 1_000_000;

/// Lowers the model's formulas in a scope.
pub(crate) type Lower<'a> = &'a dyn Fn(&dyn Scope, &mut Vec<Diagnostic>) -> Questions;

/// A net that is not unfolded, before its formulas are added.
struct Draft {
    measures: Measures,
    /// The measures, and then any others.
    places: Names,
    initial: Vec<f64>,
    transitions: Names,
    rules: Vec<Rule>,
    /// Further constants whose values it rests on.
    constants: Vec<u32>,
    /// `None` for a counted net.
    program: Option<Program>,
}

/// The number of places that a net unfolds to.
pub(crate) fn places(net: &ColouredNet<'_>) -> u64 {
    net.places.iter().map(|place| place.set.map_or(1, |set| net.sets[set].len)).fold(0, u64::saturating_add)
}

/// The expressions of a transition that may read more than colours.
fn running_terms<'t>(transition: &'t Transition<'_>) -> impl Iterator<Item = &'t Term> {
    let counts = transition.arcs.iter().flat_map(|arc| &arc.tokens).map(|tokens| &tokens.count);
    let values = transition.cases.iter().flat_map(|case| &case.values);
    counts.chain(values).chain(transition.attributes.iter().map(|(_, value)| &value.term))
}

/// Why no net with this feature is simulated without unfolding, if it has one.
fn obstacle(net: &ColouredNet<'_>) -> Option<Diagnostic> {
    let is_foreign = |term: &Term| matches!(term, Term::Call(Callee::Flow(_) | Callee::Rust(_), _));
    let tank = net.places.iter().find(|place| place.continuous).map(|place| (place.name, place.span));
    let flow = net.transitions.iter().find(|transition| {
        transition.class == Class::Continuous || running_terms(transition).any(|term| term.any(&is_foreign))
    });
    let (name, span) = tank.or(flow.map(|transition| (transition.name, transition.span)))?;
    let message = format!("the engine `symbolic` cannot run `{name}`, which is continuous or calls a Rust function");
    Some(Diagnostic::error(span, message).note("`auto` can, if the net is small enough to unfold"))
}

/// Compiles a net without unfolding it, if the options and the net call for that. With `is_too_large`, it is known
/// that the net cannot be unfolded.
pub(crate) fn compile(
    net: &ColouredNet<'_>,
    sources: &Sources,
    options: &Options,
    lower: Lower<'_>,
    is_too_large: bool,
    warnings: &mut Vec<Diagnostic>,
) -> Option<Unfolded<Net>> {
    let observed = match &options.observed {
        Observed::Only(names) | Observed::WithInstances(names) => &names[..],
        Observed::Everything => &[],
    };
    let observes_events = observed.iter().any(|name| EVENT_LISTS.contains(&name.trim()));
    let may_select = options.symbolic == Symbolic::Auto && observed.iter().any(|name| measures::may_select(name));
    let (is_forced, limit) = (options.symbolic == Symbolic::Always || is_too_large, options.node_limit());
    let large = limit.min(if matches!(options.observed, Observed::Only(_)) { LARGE } else { VERY_LARGE });
    let is_small = || !may_select && places(net).max(survey::most_bindings(net)) <= large;
    if !is_forced && (options.symbolic == Symbolic::Never || is_small()) {
        return None;
    } else if let Some(obstacle) = obstacle(net) {
        return is_forced.then(|| Err(vec![obstacle]));
    }
    let mut symmetry = Symmetry::of(net);
    let nodes = if is_forced { u64::MAX } else { places(net).max(survey::least_bindings(&symmetry, limit)) };
    let is_forced = nodes > limit;
    let is_pointless = nodes <= large || !is_forced && !symmetry.symmetric().contains(&true);
    if is_pointless && !may_select {
        return None;
    }

    let outline = Unfolding::outline(net, sources, options);
    let (notes, selections) = match tag(&mut symmetry, &outline, lower, observed) {
        Ok(tagged) => tagged,
        Err(errors) => return is_forced.then_some(Err(errors)),
    };
    // The unfolded net has no column for a range or a mean.
    let has_selection =
        selections.iter().any(|(name, own)| measures::mean_of(name).is_some() || own.colour().is_none());
    if is_pointless && !has_selection {
        return None;
    }
    let is_forced = is_forced || has_selection;
    let wants_events = observes_events || notes.reads_event_list.get();
    let counted = (!wants_events).then(|| counting::count(&symmetry, &outline)).flatten();
    let draft = match counted {
        Some(counted) if is_forced || 4 * (counted.rules.len() + counted.places.len()) as u64 <= nodes => {
            let is_known = |name: &String| !names_instance(&counted.transitions, name.trim());
            (is_forced || observed.iter().all(is_known)).then_some(Ok(counted))?
        }
        _ if is_forced || wants_events => {
            let is_detailed = options.observed == Observed::Everything;
            let (reads_lists, shows_lists) = (notes.reads_event_list.get(), observes_events || is_detailed);
            let program = Program { limit: (limit / 10).max(1000), reads_lists, shows_lists, ..Program::default() };
            tokens::compile(&symmetry, &outline, is_detailed, program)
        }
        _ => return None,
    };
    Some(
        draft
            .map_err(|error| vec![error])
            .and_then(|draft| finish(&symmetry, &outline, draft, lower, &selections, warnings)),
    )
}

/// Whether a column counts the firings of one instance of a transition.
fn names_instance(transitions: &Names, column: &str) -> bool {
    let name = column.strip_prefix("firings(").unwrap_or(column);
    transitions.groups.iter().any(|group| name.strip_prefix(&group.name).is_some_and(|rest| rest.starts_with('_')))
}

/// Splits the classes by the colours that the formulas and the columns name.
fn tag<'o>(
    symmetry: &mut Symmetry<'_>,
    outline: &Unfolding<'_>,
    lower: Lower<'_>,
    observed: &'o [String],
) -> Unfolded<(Notes, Vec<(&'o str, Selection)>)> {
    let (mut places, mut transitions) = (Names::default(), Names::default());
    for (group, place) in outline.places.groups.iter().zip(&symmetry.net.places) {
        // Whether a place has an axis decides how a formula is parsed.
        add_group(&mut places, &group.name, "", place.set.map(|_| vec![String::new()]));
    }
    EVENT_LISTS.iter().for_each(|name| add_group(&mut places, name, "", None));
    outline.transitions.groups.iter().for_each(|group| add_group(&mut transitions, &group.name, "", None));
    let (directory, mut errors) = (&Directory::new(outline), Vec::new());
    let scope = Reduced {
        symmetry,
        directory,
        places: &places,
        transitions: &transitions,
        measures: None,
        notes: Notes::default(),
    };
    let observers = lower(&scope, &mut errors).probes.observers;
    let notes = scope.notes;
    if let Some(name) = notes.named_instance.take() {
        let error = Diagnostic::unlocated(format!("the engine `symbolic` cannot tell the instances of `{name}` apart"));
        return Err(vec![error.note("name the whole transition, or declare that instance as a transition of its own")]);
    } else if errors.iter().any(Diagnostic::is_error) {
        return Err(errors);
    }
    questions::tag(symmetry, &notes.mentions.take());
    let is_undeclared = |name: &&str| places.find(name).is_none() && observers.iter().all(|own| own.name != *name);
    let undeclared = observed.iter().map(|name| name.trim()).filter(is_undeclared);
    let read = |name| Some((name, Selection::read(symmetry, &places, measures::mean_of(name).unwrap_or(name))?));
    let mut selections: Vec<_> = undeclared.filter_map(read).collect();
    // A mean is over the colours that no other column has told apart.
    selections.sort_by_key(|(name, _)| measures::mean_of(name).is_some());
    for (name, selection) in &mut selections {
        selection.tag(symmetry, name);
    }
    Ok((notes, selections))
}

fn finish(
    symmetry: &Symmetry<'_>,
    outline: &Unfolding<'_>,
    draft: Draft,
    lower: Lower<'_>,
    selections: &[(&str, Selection)],
    warnings: &mut Vec<Diagnostic>,
) -> Unfolded<Net> {
    let Draft { measures, places, initial, transitions, rules, constants, program } = draft;
    symmetry.constants.iter().chain(&constants).for_each(|&constant| _ = symmetry.net.fix(constant));
    let (directory, notes) = (&Directory::new(outline), Notes::default());
    let scope =
        Reduced { symmetry, directory, places: &places, transitions: &transitions, measures: Some(&measures), notes };
    let mut questions = lower(&scope, warnings);
    for (name, selection) in selections {
        let observer = measures.observer(name, selection);
        // A colour that its place does not have is no column.
        if observer.value != Expr::ZERO && places.find(name).is_none() {
            questions.probes.observers.push(observer);
        }
    }
    let mut planner = outline.planner();
    initial.into_iter().for_each(|tokens| planner.add_place(Expr::Number(tokens)));
    rules.into_iter().for_each(|rule| planner.add_transition(rule));
    let net = planner.finish(places, transitions, questions, program.is_none());
    if net.is_hybrid() && program.is_some() {
        let error =
            Diagnostic::unlocated("the engine `symbolic` cannot follow a condition that changes between firings");
        return Err(vec![error.note("`auto` can, if the net is small enough to unfold")]);
    }
    Ok(Net { form: program.map_or(Form::Counted, |program| Form::Tokens(program.into())), ..net })
}

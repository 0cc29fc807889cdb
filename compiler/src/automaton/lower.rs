//! From the syntax of an automaton to its tables.

use std::ops::Range;

use rustc_hash::FxHashMap;
use tallow_runtime::net::automaton::{Assignment, Edge, Guard, Leaf, Location};
use tallow_runtime::net::{Expr, Group, Palette, Unary};

use super::terms::{Own, Reach, Variable};
use super::{Automata, Lowering, Statement, tree};
use crate::diagnostic::Diagnostic;
use crate::formula::definitions::{Context, Dialect, Lowered, defined_twice, refuse};
use crate::formula::syntax::{Kind, Name, Term};
use crate::scope::{Colour, Meaning};
use crate::source::Span;

/// The most numbers that the variables of an automaton can hold together.
const MOST_VARIABLES: usize = 1_000_000;

impl<'a> Lowering<'a> {
    /// Lowers every automaton of some files, for measures to refer to.
    pub fn automata(&mut self, files: &[Vec<Statement<'a>>], diagnostics: &mut Vec<Diagnostic>) -> Automata<'a> {
        let items =
            files.iter().enumerate().flat_map(|(file, items)| items.iter().enumerate().map(move |item| (file, item)));
        let lower = |(file, (position, item)): (usize, (usize, &Statement<'a>))| match item {
            Statement::Automaton(tree) => Some(((file, position), self.automaton(tree, diagnostics))),
            _ => None,
        };
        items.filter_map(lower).collect()
    }

    fn automaton(&mut self, tree: &tree::Automaton<'a>, diagnostics: &mut Vec<Diagnostic>) -> Option<Reach<'a>> {
        if tree.is_broken {
            return None;
        }
        self.begin(Context::Marking("an automaton"));
        self.dialect = Some(Reach::new(self.scope));
        let errors = self.fill(tree).err();
        let reach = self.dialect.take().filter(|_| errors.is_none());
        diagnostics.extend(errors.into_iter().flatten().flatten());
        reach
    }

    /// Each stage reports all its mistakes, and the next would only repeat them.
    fn fill(&mut self, tree: &tree::Automaton<'a>) -> Result<(), Vec<Option<Diagnostic>>> {
        let names = tree.constants.iter().map(|constant| constant.0).chain(tree.variables.iter().map(|each| each.name));
        all([positions(names, "constant or variable").map(|_| ())])?;
        all(tree.constants.iter().map(|(name, is_integer, term)| {
            let value = self.constant(term)?;
            let value = if *is_integer { Expr::unary(Unary::Trunc, value) } else { value };
            self.reach().names.insert(name.text, Own::Constant(value));
            Ok(())
        }))?;
        all(tree.variables.iter().map(|variable| self.declare(variable)))?;
        for flow in tree.locations.iter().flat_map(|location| &location.flows) {
            let Reach { names, flows, .. } = self.reach();
            if let Some(Own::Variable(variable)) = names.get(flow.variable.text) {
                flows[variable.first as usize..][..variable.count as usize].fill(true);
            }
        }

        let indices =
            positions(tree.locations.iter().map(|location| location.name), "location").map_err(|error| vec![error])?;
        let lacks = |what: &str, has: fn(&tree::Location<'a>) -> bool| match tree.locations.iter().any(has) {
            true => Ok(()),
            false => refuse(tree.span, format!("this automaton has no {what} location")),
        };
        all([lacks("initial", |location| location.is_initial), lacks("final", |location| location.is_final)])?;
        all(tree.locations.iter().map(|location| self.location(location)))?;
        let mut spans = Vec::new();
        all(tree.edges.iter().map(|edge| self.edge(edge, &indices, &mut spans)))?;
        all([self.check_start(tree)])?;

        let palettes = &self.scope.transitions().palettes;
        let reach = self.reach();
        let mut codes = |palette: &Palette| match palette {
            Palette::Labels { labels, .. } => {
                labels.iter().map(|label| reach.code_of_spelling(label.clone()) as f64).collect()
            }
            Palette::From(_) => Vec::new(),
        };
        reach.automaton.codes = palettes.iter().map(&mut codes).collect();
        Ok(())
    }

    fn colours_of(&self, set: Name<'a>) -> Lowered<Vec<Vec<Colour>>> {
        match self.scope.colours(set.text) {
            Ok(colours) if colours.is_empty() => refuse(set.span, format!("`{}` has no colours", set.text)),
            Ok(colours) => Ok(colours),
            Err(message) => {
                Err(Some(Diagnostic::error(set.span, message).note("a variable is a `double` or a colour")))
            }
        }
    }

    fn declare(&mut self, variable: &tree::Variable<'a>) -> Lowered<()> {
        let colours = variable.set.map(|set| self.colours_of(set)).transpose()?;
        let is_number =
            colours.as_ref().is_none_or(|all| all.iter().all(|colour| matches!(colour[..], [Colour::Int(_)])));
        let start: Vec<Expr> = match (&variable.start, &colours) {
            (None, None) => vec![Expr::ZERO],
            (Some(term), None) => vec![self.constant(term)?],
            (term, Some(colours)) => {
                let given = term.as_ref().map(|term| self.colour(std::slice::from_ref(term))).transpose()?;
                let colour = given.as_ref().unwrap_or(&colours[0]);
                if !colours.contains(colour) {
                    return refuse(variable.name.span, "this variable starts with a colour that is not in its set");
                }
                self.reach().codes(colour).into_iter().map(|code| Expr::Number(code as f64)).collect()
            }
        };
        let keys = variable.index.as_ref().map(|index| self.keys(index)).transpose()?;

        let reach = self.reach();
        let (first, count) = (reach.automaton.variables.len(), start.len() * keys.as_ref().map_or(1, Vec::len));
        if first + count > MOST_VARIABLES {
            return refuse(variable.name.span, format!("an automaton can hold at most {MOST_VARIABLES} numbers"));
        }
        reach.automaton.variables.extend(start.iter().cycle().take(count).cloned());
        reach.flows.resize(first + count, false);
        let lookups =
            keys.iter().flat_map(|keys| (0..start.len()).map(move |part| (keys, part))).map(|(keys, part)| {
                let places = (first + part..).step_by(start.len()).map(|index| Leaf::Variable(index as u32).place());
                reach.add_lookup(variable.name.text, keys.iter().cloned().zip(places).collect())
            });
        let (lookups, is_colour) = (lookups.collect(), colours.is_some());
        let declared = Variable { first: first as u32, count: count as u32, lookups, is_number, is_colour };
        reach.names.insert(variable.name.text, Own::Variable(declared));
        Ok(())
    }

    /// The indices of an array: the colours of a set, or so many integers from 0.
    fn keys(&mut self, index: &Term<'a>) -> Lowered<Vec<Vec<i64>>> {
        if let Kind::Name(text) = index.kind
            && matches!(self.scope.meaning(text), Some(Meaning::ColourSet))
        {
            let colours = self.colours_of(Name { text, span: index.span })?;
            return Ok(colours.iter().map(|colour| self.reach().codes(colour)).collect());
        }
        let length = self.number(index)?;
        match self.scope.fix(&length).filter(|x| x.fract() == 0.0 && (1.0..=MOST_VARIABLES as f64).contains(x)) {
            Some(length) => Ok((0..length as i64).map(|key| vec![key]).collect()),
            None => refuse(index.span, format!("expected a colour set, or a length from 1 to {MOST_VARIABLES}")),
        }
    }

    fn location(&mut self, location: &tree::Location<'a>) -> Lowered<()> {
        let label = location.label.as_ref().map_or(Ok(Expr::ONE), |label| self.truth(label))?;
        if let Some(term) = location.label.as_ref().filter(|_| self.reach().moves(&label)) {
            return refuse(
                term.span,
                "the label of a location cannot read what flows: put that in the guards of its edges",
            );
        }
        let (flows, is_fluid) = (self.assigned(&location.flows, true)?, self.reach().reads_fluid(&label));
        let tree::Location { name, is_initial, is_final, .. } = *location;
        let (name, synchronised, autonomous) = (name.text.to_owned(), Vec::new(), Vec::new());
        self.reach().automaton.locations.push(Location {
            name,
            is_initial,
            is_final,
            label,
            is_fluid,
            flows,
            synchronised,
            autonomous,
        });
        Ok(())
    }

    fn assigned(&mut self, assignments: &[tree::Assignment<'a>], are_flows: bool) -> Lowered<Vec<Assignment>> {
        let mut lowered: Vec<Assignment> = Vec::new();
        for tree::Assignment { variable: name, index, value } in assignments {
            let Some(Own::Variable(variable)) = self.reach().names.get(name.text).cloned() else {
                let error = Diagnostic::error(name.span, format!("the automaton has no variable `{}`", name.text));
                return Err(Some(error.suggest(name.text, self.reach().known_names())));
            };
            let values = if variable.is_colour {
                self.colour_codes(std::slice::from_ref(value))?
            } else {
                vec![self.number(value)?]
            };
            // Without an index, every element of an array is assigned.
            let whole = Variable { lookups: Vec::new(), ..variable.clone() };
            let targets = self.components(if index.is_empty() { &whole } else { &variable }, index, name.span)?;
            let width = if variable.lookups.is_empty() { variable.count as usize } else { variable.lookups.len() };
            if values.len() != width {
                return refuse(
                    value.span,
                    format!("`{}` has {width} components, and this has {}", name.text, values.len()),
                );
            } else if are_flows && variable.is_colour {
                return refuse(name.span, "a colour cannot flow");
            } else if are_flows
                && values.iter().chain(targets.iter().flat_map(Expr::operands)).any(|x| self.reach().moves(x))
            {
                return refuse(value.span, "a rate cannot depend on the time or on a variable that flows");
            } else if are_flows && targets.iter().flat_map(Expr::operands).any(|x| self.reach().reads_fluid(x)) {
                return refuse(name.span, "the element that flows cannot be chosen by a level or a gauge");
            } else if lowered.iter().any(|earlier| earlier.variable == targets[0]) {
                return refuse(name.span, format!("`{}` is given two values", name.text));
            }
            if are_flows && self.reach().reads_fluid(&values[0]) {
                let (reach, first) = (self.reach(), Leaf::Variable(variable.first).place());
                reach.fluid.push(first..first + variable.count);
                reach.automaton.reads_fluid = true;
            }
            let pairs = targets.into_iter().zip(values.iter().cycle());
            lowered.extend(pairs.map(|(variable, value)| Assignment { variable, value: value.clone() }));
        }
        Ok(lowered)
    }

    /// `spans` has the source, the place in the text and the tables of each edge so far.
    fn edge(
        &mut self,
        edge: &tree::Edge<'a>,
        indices: &FxHashMap<&str, usize>,
        spans: &mut Vec<(usize, Span, Edge)>,
    ) -> Lowered<()> {
        let [source, target] = edge.ends.map(|name| {
            indices.get(name.text).copied().ok_or_else(|| {
                let error = Diagnostic::error(name.span, format!("the automaton has no location `{}`", name.text));
                Some(error.suggest(name.text, self.reach().automaton.locations.iter().map(|location| &location.name)))
            })
        });
        let (source, target, span) = (source?, target?, edge.ends[0].span.to(edge.ends[1].span));
        let events = edge.events.as_ref().map(|events| self.events(events)).transpose()?;
        let follows = |group: &&Group| events.iter().flatten().any(|range| overlap(range, &group.instances()));
        let coloured = self.scope.transitions().groups.iter().filter(|group| !group.axes.is_empty());
        self.reach().events = coloured.filter(follows).collect();

        let guard = match &edge.guard {
            Some(term) => {
                let condition = self.truth(term)?;
                self.reach().guard(&condition, true, events.is_none()).or_else(|message| refuse(term.span, message))?
            }
            None => Guard::Test(Expr::ONE),
        };
        let updates = self.assigned(&edge.updates, false)?;
        self.reach().events.clear();
        let (origin, target) = (self.sources.origin(span), target as u32);
        let mut lowered = Edge { origin, target, events: events.unwrap_or_default(), guard, updates };

        let locations = &mut self.reach().automaton.locations;
        let mut rivals = spans.iter().filter(|(from, ..)| *from == source && !locations[source].is_final);
        if let Some((_, first, _)) = rivals.find(|(.., other)| compete(locations, other, &lowered)) {
            let error = Diagnostic::error(
                span,
                "the automaton is not deterministic: it can take this edge and another at once",
            );
            return Err(Some(
                error
                    .label(*first, "the other")
                    .note("give them guards, or their targets labels, that exclude each other"),
            ));
        }
        spans.push((source, span, lowered.clone()));
        if locations[target as usize].is_fluid {
            let label = locations[target as usize].label.clone();
            let label =
                self.reach().guard(&label, true, edge.events.is_none()).or_else(|message| refuse(span, message))?;
            lowered.guard = Guard::All(vec![lowered.guard, label]);
        }
        let from = &mut self.reach().automaton.locations[source];
        if edge.events.is_some() {
            from.synchronised.push(lowered)
        } else {
            from.autonomous.push(lowered)
        }
        Ok(())
    }

    fn events(&mut self, events: &tree::Events<'a>) -> Lowered<Vec<Range<u32>>> {
        let mut listed = events.transitions.iter().map(|term| self.transitions(term)).collect::<Lowered<Vec<_>>>()?;
        listed.sort_unstable_by_key(|range| range.start);
        listed.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            kept.end = if touches { kept.end.max(next.end) } else { kept.end };
            touches
        });
        if events.are_excepted {
            let starts = [0].into_iter().chain(listed.iter().map(|range| range.end));
            let ends = listed.iter().map(|range| range.start).chain([self.scope.transitions().len() as u32]);
            listed = starts.zip(ends).map(|(start, end)| start..end).collect();
        }
        Ok(listed)
    }

    fn check_start(&mut self, tree: &tree::Automaton<'a>) -> Lowered<()> {
        let locations = tree.locations.iter().zip(&self.reach().automaton.locations);
        let initial: Vec<_> = locations.filter(|(_, location)| location.is_initial).collect();
        for (index, (second, lowered)) in initial.iter().enumerate() {
            if let Some((first, _)) = initial[..index].iter().find(|(_, other)| other.label == lowered.label) {
                let error =
                    Diagnostic::error(second.name.span, "the automaton is not deterministic: it has two ways to start");
                return Err(Some(error.label(first.name.span, "this initial location has the same label")));
            }
        }
        Ok(())
    }
}

fn all(results: impl IntoIterator<Item = Lowered<()>>) -> Result<(), Vec<Option<Diagnostic>>> {
    let errors: Vec<_> = results.into_iter().filter_map(Result::err).collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

/// The position of each name, which must all differ.
fn positions<'a>(names: impl Iterator<Item = Name<'a>>, what: &str) -> Lowered<FxHashMap<&'a str, usize>> {
    let (mut positions, mut spans) = (FxHashMap::default(), Vec::new());
    for name in names {
        if let Some(first) = positions.insert(name.text, spans.len()) {
            return Err(Some(defined_twice(what, name, spans[first])));
        }
        spans.push(name.span);
    }
    Ok(positions)
}

fn overlap(a: &Range<u32>, b: &Range<u32>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}

/// Whether two edges from one location do different things, and one can be taken whenever the other can. Subtler
/// overlaps are found when a run meets them.
fn compete(locations: &[Location], a: &Edge, b: &Edge) -> bool {
    let share_event = a.events.iter().any(|one| b.events.iter().any(|other| overlap(one, other)));
    let are_autonomous = a.events.is_empty() && b.events.is_empty();
    let label = |edge: &Edge| &locations[edge.target as usize].label;
    let covers = |wide: &Edge, narrow: &Edge| {
        (wide.guard == narrow.guard || share_event && wide.guard == Guard::Test(Expr::ONE))
            && (label(wide) == label(narrow) || *label(wide) == Expr::ONE)
            && narrow.guard != Guard::Test(Expr::ZERO)
    };
    (share_event || are_autonomous)
        && (a.target, &a.updates) != (b.target, &b.updates)
        && (covers(a, b) || covers(b, a))
}

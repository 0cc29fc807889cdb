//! Writes a linear hybrid automaton in our own syntax.

use std::collections::{BTreeMap, BTreeSet};

use super::Read;
use super::candl::{Candl, Section};
use super::expr::{Expr, Op};
use crate::limits::Limit;
use crate::source::Span;

/// The words of that syntax, which a variable or a location had better not be called.
pub const KEYWORDS: &str = "initial final location when flow on except do PROB AVG VAR PDF CDF Last Min Max Int Mean";

#[derive(Default)]
pub struct Location {
    pub name: String,
    pub is_initial: bool,
    pub is_final: bool,
    pub condition: Option<Expr>,
    pub flows: Vec<(String, Expr)>,
    pub span: Span,
}

/// What makes an automaton take an edge.
#[derive(Clone, Default)]
pub enum Trigger {
    /// Its guard alone.
    #[default]
    Autonomous,
    Among(Vec<String>),
    Except(Vec<String>),
}

impl Trigger {
    pub fn listed(&self) -> &[String] {
        match self {
            Self::Autonomous => &[],
            Self::Among(transitions) | Self::Except(transitions) => transitions,
        }
    }

    /// `None` stands for any transition that no edge lists.
    fn follows(&self, transition: Option<&String>) -> bool {
        transition.is_some_and(|transition| self.listed().contains(transition)) != matches!(self, Self::Except(_))
    }
}

#[derive(Clone, Default)]
pub struct Edge {
    pub from: String,
    pub to: String,
    pub trigger: Trigger,
    pub guard: Option<Expr>,
    pub updates: Vec<(String, Expr)>,
    pub span: Span,
}

#[derive(Default)]
pub struct Automaton {
    /// Each with its type: `double`, or a colour set.
    pub variables: Vec<(String, String, Span)>,
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
}

fn clause(word: &str, items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<String> = items.into_iter().collect();
    if items.is_empty() { String::new() } else { format!(" {word} {}", items.join(", ")) }
}

fn when(condition: Option<Expr>) -> String {
    clause("when", condition.filter(|condition| !condition.is_true()).map(|condition| condition.to_string()))
}

impl Automaton {
    /// Where several edges can follow one firing, lets only the first do so.
    pub fn prefer_earlier_edges(&mut self, out: &mut Candl) -> Read<()> {
        /// The most pairs of an edge and a listed transition that one edge is compared with.
        const MOST_PAIRS: Limit = Limit::new(100_000, "pairs of an edge and a transition");
        let labels: BTreeMap<&String, &Option<Expr>> =
            self.locations.iter().map(|it| (&it.name, &it.condition)).collect();
        let (mut leaving, mut edges) = (BTreeMap::<&String, Vec<&Edge>>::new(), Vec::new());
        for edge in &self.edges {
            if matches!(edge.trigger, Trigger::Autonomous) {
                edges.push(edge.clone());
                continue;
            }
            let earlier = leaving.entry(&edge.from).or_default();
            let listed: BTreeSet<&String> = earlier.iter().chain([&edge]).flat_map(|it| it.trigger.listed()).collect();
            MOST_PAIRS.check(earlier.len() * listed.len(), "this edge's location", edge.span)?;
            // The transitions of this edge, by the earlier edges that follow them too.
            let mut groups = BTreeMap::<Vec<usize>, BTreeSet<Option<&String>>>::new();
            for transition in listed.iter().copied().map(Some).chain([None]).filter(|it| edge.trigger.follows(*it)) {
                let rivals = (0..earlier.len()).filter(|&rival| earlier[rival].trigger.follows(transition));
                groups.entry(rivals.collect()).or_default().insert(transition);
            }
            for (rivals, transitions) in groups {
                let mut tests: Vec<Expr> = edge.guard.iter().filter(|guard| !guard.is_true()).cloned().collect();
                for rival in rivals.into_iter().map(|rival| earlier[rival]) {
                    let needs = rival.guard.iter().chain(labels[&rival.to]).filter(|test| !test.is_true());
                    tests.push(out.copy(&Expr::fold(Op::And, needs.cloned(), true).negation(), edge.span)?);
                }
                let names = |are_inside| {
                    listed
                        .iter()
                        .filter(|it| transitions.contains(&Some(**it)) == are_inside)
                        .map(|it| (*it).clone())
                        .collect()
                };
                let trigger = if transitions.contains(&None) {
                    Trigger::Except(names(false))
                } else {
                    Trigger::Among(names(true))
                };
                edges.push(Edge { trigger, guard: Some(Expr::fold(Op::And, tests, true)), ..edge.clone() });
            }
            earlier.push(edge);
        }
        self.edges = edges;
        Ok(())
    }

    /// The measures that follow it refer to it.
    pub fn write(self, name: &str, span: Span, out: &mut Candl) {
        let mut line = |text: String, span| out.line(Section::Formulas, text, span);
        line(format!("automaton [{name}] {{"), span);
        for (kind, variable, span) in self.variables {
            line(format!("  {kind} {variable};"), span);
        }
        for Location { name, is_initial, is_final, condition, flows, span } in self.locations {
            let kind =
                ["location", "initial", "final", "initial final"][usize::from(is_initial) + 2 * usize::from(is_final)];
            let flows = clause(
                "flow",
                flows.iter().map(|(variable, rate)| {
                    let (name, index) = variable.split_at(variable.find('(').unwrap_or(variable.len()));
                    format!("{name}'{index} = {rate}")
                }),
            );
            line(format!("  {kind} {name}{}{flows};", when(condition)), span);
        }
        for Edge { from, to, trigger, guard, updates, span } in self.edges {
            let trigger = match trigger {
                Trigger::Autonomous => String::new(),
                Trigger::Among(transitions) if transitions.is_empty() => continue,
                Trigger::Among(transitions) => clause("on", transitions),
                Trigger::Except(transitions) => format!(" on all{}", clause("except", transitions)),
            };
            let updates = clause("do", updates.iter().map(|(variable, value)| format!("{variable} = {value}")));
            line(format!("  {from} -> {to}{trigger}{}{updates};", when(guard)), span);
        }
        line("}".to_owned(), span);
    }
}

//! Writes a linear hybrid automaton in our own syntax.

use super::candl::{Candl, Section};
use super::expr::Expr;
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
#[derive(Default)]
pub enum Trigger {
    /// Its guard alone.
    #[default]
    Autonomous,
    Among(Vec<String>),
    Except(Vec<String>),
}

#[derive(Default)]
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
            let flows = clause("flow", flows.iter().map(|(variable, rate)| format!("{variable}' = {rate}")));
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

//! Rewrites a `.lha` file in our own syntax, so that it can stand in a model.

use rustc_hash::FxHashMap;

use crate::automaton::Statement;
use crate::automaton::tree::Assignment;
use crate::formula::syntax::{Name, Term};
use crate::import::automaton::{Automaton, Edge, KEYWORDS, Location, Trigger};
use crate::import::candl::{Candl, Section};
use crate::import::expr::{Expr, Kind};
use crate::import::names::{Names, is_name};
use crate::scope::Scope;
use crate::source::Span;
use crate::syntax::lexer::{Spanned, Token};

struct Writer<'a> {
    /// In the order of their positions.
    tokens: Vec<Spanned<'a>>,
    renamed: FxHashMap<&'a str, String>,
}

/// The file has been checked. `neighbours` are the tokens of the formulas that it will stand among.
pub fn translate(tokens: &[Spanned<'_>], neighbours: &[Spanned<'_>], scope: &dyn Scope) -> String {
    let mut out = Candl::new("a Cosmos automaton", "", Span::default());
    let mut writer = Writer { tokens: tokens.to_vec(), renamed: FxHashMap::default() };
    writer.tokens.sort_by_key(|token| token.0);
    for item in crate::automaton::parse(tokens, scope, &mut Vec::new()) {
        match item {
            Statement::Automaton(tree) => {
                writer.rename(&tree, neighbours, scope);
                for (name, is_integer, value) in &tree.constants {
                    let kind = if *is_integer { "int" } else { "double" };
                    let text = format!("const {kind} {} = {};", writer.name(*name), writer.term(value));
                    out.line(Section::Formulas, text, name.span);
                }
                writer.automaton(&tree).write("property", tree.span, &mut out);
            }
            Statement::Measure(name, term, hints) => {
                let title = name.map_or_else(String::new, |Name { text, .. }| {
                    if is_name(text) { format!("{text} = ") } else { format!("\"{text}\" = ") }
                });
                let hints: Vec<_> =
                    hints.iter().map(|(key, it)| format!("{} = {}", key.text, writer.term(it))).collect();
                let with = if hints.is_empty() { "" } else { " with " };
                out.line(
                    Section::Formulas,
                    format!("{title}{}{with}{};", writer.term(&term), hints.join(", ")),
                    term.span,
                );
            }
            _ => {}
        }
    }
    out.finish_formulas().text
}

impl<'a> Writer<'a> {
    /// Among formulas a constant hides nothing, and more words have a meaning.
    fn rename(&mut self, tree: &crate::automaton::tree::Automaton<'a>, neighbours: &[Spanned<'_>], scope: &dyn Scope) {
        let words = |tokens: &[Spanned<'_>]| -> Vec<String> {
            tokens.iter().filter(|it| matches!(it.1, Token::Name(_))).map(|it| it.1.to_string()).collect()
        };
        let outside = [words(neighbours).join(" "), scope.names().join(" "), KEYWORDS.to_owned()].join(" ");
        let (mut unused, taken) =
            (Names::without(&format!("{outside} {}", words(&self.tokens).join(" "))), Names::without(&outside));
        let constants = tree.constants.iter().map(|it| it.0.text);
        let constants = constants.filter(|name| taken.has(name) || scope.meaning(name).is_some());
        let keywords = Names::without(KEYWORDS);
        let others = tree.variables.iter().map(|it| it.name.text).chain(tree.locations.iter().map(|it| it.name.text));
        for name in constants.chain(others.filter(|name| keywords.has(name))) {
            self.renamed.entry(name).or_insert_with(|| unused.fresh(name));
        }
    }

    fn name(&self, name: Name<'_>) -> String {
        self.renamed.get(name.text).map_or(name.text, String::as_str).to_owned()
    }

    /// The tokens of a term, since its text may have comments and square brackets.
    fn spelt(&self, term: &Term<'_>, renames: bool) -> String {
        let first = self.tokens.partition_point(|token| token.0 < term.span.start);
        let (mut text, mut last) = (String::new(), term.span.start);
        for &(start, token, end) in self.tokens[first..].iter().take_while(|token| token.2 <= term.span.end) {
            text.extend((start > last).then_some(' '));
            text += &match token {
                Token::Name(text) if renames => self.name(Name { text, span: term.span }),
                _ => token.to_string(),
            };
            last = end;
        }
        text
    }

    fn term(&self, term: &Term<'_>) -> Expr {
        Expr::name(self.spelt(term, true), Kind::Real)
    }

    fn element<'t>(&self, variable: Name<'_>, index: impl IntoIterator<Item = &'t Term<'t>>) -> String {
        let index: Vec<Expr> = index.into_iter().map(|term| self.term(term)).collect();
        if index.is_empty() {
            self.name(variable)
        } else {
            Expr::call(&self.name(variable), index, Kind::Real).to_string()
        }
    }

    fn assignments(&self, list: &[Assignment<'_>]) -> Vec<(String, Expr)> {
        list.iter().map(|it| (self.element(it.variable, &it.index), self.term(&it.value))).collect()
    }

    fn automaton(&self, tree: &crate::automaton::tree::Automaton<'_>) -> Automaton {
        let span = tree.span;
        let variables = tree.variables.iter().map(|it| ("double".to_owned(), self.element(it.name, &it.index), span));
        let locations = tree.locations.iter().map(|location| Location {
            name: self.name(location.name),
            is_initial: location.is_initial,
            is_final: location.is_final,
            condition: location.label.as_ref().map(|label| self.term(label)),
            flows: self.assignments(&location.flows),
            span,
        });
        let edges = tree.edges.iter().map(|edge| Edge {
            from: self.name(edge.ends[0]),
            to: self.name(edge.ends[1]),
            trigger: edge.events.as_ref().map_or(Trigger::Autonomous, |events| {
                let names = events.transitions.iter().map(|name| self.spelt(name, false)).collect();
                if events.are_excepted { Trigger::Except(names) } else { Trigger::Among(names) }
            }),
            guard: edge.guard.as_ref().map(|guard| self.term(guard)),
            updates: self.assignments(&edge.updates),
            span,
        });
        Automaton { variables: variables.collect(), locations: locations.collect(), edges: edges.collect() }
    }
}

//! HASL: automata among the formulas, in Tallow's syntax or Cosmos's, and the measures over them.
//!
//! Their expressions are those of formulas, which [`crate::formula`] parses and lowers with a few more names in reach.

mod cosmos;
mod cursor;
mod guards;
mod lower;
mod measures;
mod native;
mod terms;
pub mod tree;

pub use cosmos::{declares, is_lha, lex};
pub use terms::Reach;

use crate::diagnostic::Diagnostic;
use crate::formula::{
    self,
    syntax::{Item, Name, Term},
};
use crate::scope::Scope;
use crate::syntax::lexer::Spanned;

/// Each automaton with its file and its position there. One that has errors is `None`.
pub type Automata<'a> = Vec<((usize, usize), Option<Reach<'a>>)>;

type Lowering<'a> = formula::definitions::Lowering<'a, Reach<'a>>;

/// A part of a text of formulas.
pub enum Statement<'a> {
    Item(Item<'a>),
    Automaton(Box<tree::Automaton<'a>>),
    /// A HASL expression, with its attributes.
    Measure(Option<Name<'a>>, Term<'a>, Vec<(Name<'a>, Term<'a>)>),
}

impl<'a> Statement<'a> {
    pub fn item(&self) -> Option<&Item<'a>> {
        if let Self::Item(item) = self { Some(item) } else { None }
    }
}

/// Parses the automata and measures of a text, and the formulas between them.
pub fn parse<'a>(tokens: &[Spanned<'a>], scope: &dyn Scope, diagnostics: &mut Vec<Diagnostic>) -> Vec<Statement<'a>> {
    if cosmos::is_lha(tokens) {
        return cosmos::parse(tokens, scope, diagnostics);
    }
    let (mut statements, mut rest) = (Vec::new(), tokens);
    while let Some((start, end, is_automaton)) = native::find(rest, scope) {
        statements.extend(formula::parse(&rest[..start], scope, diagnostics).into_iter().map(Statement::Item));
        let cursor = cursor::Cursor::new(&rest[start..end], scope);
        if is_automaton {
            statements.push(Statement::Automaton(Box::new(native::automaton(cursor, diagnostics))));
        } else {
            statements.extend(cursor.measure().map_err(|error| diagnostics.push(error)));
        }
        rest = &rest[end..];
    }
    statements.extend(formula::parse(rest, scope, diagnostics).into_iter().map(Statement::Item));
    statements
}

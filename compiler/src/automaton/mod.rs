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
use crate::formula::syntax::Item;
use crate::scope::Scope;
use crate::syntax::lexer::Spanned;

/// Each automaton with its file and its position there. One that has errors is `None`.
pub type Automata<'a> = Vec<((usize, usize), Option<Reach<'a>>)>;

/// Parses the automata and measures of a text, and has `formulas` parse what lies between them.
pub fn parse<'a>(
    tokens: &[Spanned<'a>],
    scope: &dyn Scope,
    diagnostics: &mut Vec<Diagnostic>,
    formulas: impl Fn(&[Spanned<'a>], &mut Vec<Diagnostic>) -> Vec<Item<'a>>,
) -> Vec<Item<'a>> {
    if cosmos::is_lha(tokens) {
        return cosmos::parse(tokens, scope, diagnostics);
    }
    let (mut items, mut rest) = (Vec::new(), tokens);
    while let Some((start, end, is_automaton)) = native::find(rest, scope) {
        items.extend(formulas(&rest[..start], diagnostics));
        let cursor = cursor::Cursor::new(&rest[start..end], scope);
        if is_automaton {
            items.push(Item::Automaton(Box::new(native::automaton(cursor, diagnostics))));
        } else {
            items.extend(cursor.measure().map_err(|error| diagnostics.push(error)));
        }
        rest = &rest[end..];
    }
    items.extend(formulas(rest, diagnostics));
    items
}

//! What the identifiers of a file stand for.

use rustc_hash::FxHashMap;

use super::Read;
use super::xml::Text;
use crate::diagnostic::Diagnostic;
use crate::source::Span;

pub struct Table<'a, T> {
    /// As in "unknown place".
    what: &'static str,
    entries: FxHashMap<&'a str, (T, Span)>,
}

impl<'a, T> Table<'a, T> {
    pub fn new(what: &'static str) -> Self {
        Self { what, entries: FxHashMap::default() }
    }

    pub fn declare(&mut self, id: Text<'a>, entry: T) -> Read<()> {
        match self.entries.insert(id.text, (entry, id.span)) {
            None => Ok(()),
            Some((_, first)) => {
                let error = Diagnostic::error(id.span, format!("`{}` is declared twice", id.shown()));
                Err(error.label(first, "it is first declared here"))
            }
        }
    }

    /// Declares an identifier, or gives it a new meaning.
    pub fn set(&mut self, id: Text<'a>, entry: T) {
        self.entries.insert(id.text, (entry, id.span));
    }

    pub fn get(&self, id: &str) -> Option<&T> {
        self.entries.get(id).map(|entry| &entry.0)
    }

    pub fn find(&self, id: Text<'_>) -> Read<&T> {
        self.get(id.text).ok_or_else(|| {
            let mut known: Vec<&str> =
                self.entries.keys().copied().filter(|known| !known.contains(char::is_control)).collect();
            known.sort_unstable();
            Diagnostic::error(id.span, format!("unknown {} `{}`", self.what, id.shown())).suggest(&id.shown(), known)
        })
    }
}

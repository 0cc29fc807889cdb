//! Lowers all that is asked of a net: formulas, automata and their measures, in the order of the text.

use rustc_hash::FxHashMap;

use crate::automaton::{self, Statement};
use crate::diagnostic::Diagnostic;
use crate::formula::definitions::{Lowering, defined_twice};
use crate::formula::syntax::{Item, Name};
use crate::plan::Questions;
use crate::scope::Scope;
use crate::source::Sources;
use crate::syntax::lexer::Spanned;

/// The formulas of one compilation.
pub struct Request<'a> {
    pub sources: &'a Sources,
    /// The tokens of the model's `formulas:` section.
    pub own: &'a [Spanned<'a>],
    /// Other sources. If there are any, they replace the model's formulas, and may use its rewards and observers.
    pub extra: &'a [Vec<Spanned<'a>>],
    /// The names of the formulas to keep. None means all.
    pub only: &'a [String],
    /// Lower the observers alone.
    pub skip_formulas: bool,
    /// Without it, reduced models are passed over.
    pub reducer: Option<crate::reduce::Reducer<'a>>,
}

/// Checks and lowers the formulas. The result is complete unless an error was added to `diagnostics`.
pub fn lower<'a>(request: &Request<'a>, scope: &dyn Scope, diagnostics: &mut Vec<Diagnostic>) -> Questions {
    let known = diagnostics.len();
    let texts = std::iter::once(request.own).chain(request.extra.iter().map(Vec::as_slice));
    let files: Vec<Vec<Statement<'_>>> = texts.map(|tokens| automaton::parse(tokens, scope, diagnostics)).collect();
    let parsed = diagnostics.len() == known;

    let mut lowering = Lowering::new(request.sources, scope, parsed);
    for (file, items) in files.iter().enumerate() {
        diagnostics.extend(
            items.iter().filter_map(Statement::item).filter_map(|item| lowering.define(file, item).err()).flatten(),
        );
    }
    if request.skip_formulas {
        return lowering.questions;
    }

    lowering.reducer = request.reducer;
    let reductions = files.iter().flatten().filter_map(Statement::item);
    let reductions: Vec<_> =
        reductions.filter_map(|item| if let Item::Reduced(block) = item { Some(&**block) } else { None }).collect();
    let automata = lowering.automata(&files, diagnostics);
    let (mut names, mut firsts) = (Vec::<Name<'_>>::new(), FxHashMap::default());
    for (file, items) in files.iter().enumerate().skip(usize::from(!request.extra.is_empty())) {
        for (position, item) in items.iter().enumerate() {
            let (Statement::Item(Item::Formula(name, _)) | Statement::Measure(name, ..)) = item else { continue };
            if let Some(name) = name {
                let first = *firsts.entry(name.text).or_insert(names.len());
                if let Some(first) = names.get(first) {
                    diagnostics.push(defined_twice("formula", *name, first.span));
                }
                names.push(*name);
            }
            if request.only.is_empty() || name.is_some_and(|name| request.only.iter().any(|only| only == name.text)) {
                let lowered = match item {
                    Statement::Item(Item::Formula(_, query)) => lowering.query(file, *name, query, &reductions),
                    Statement::Measure(_, term, attributes) => lowering
                        .hints(*name, term.span, attributes, &reductions)
                        .and_then(|hints| lowering.hasl_measure(&automata, (file, position), *name, term, hints)),
                    _ => Ok(()),
                };
                diagnostics.extend(lowered.err().flatten());
            }
        }
    }
    for only in request.only.iter().filter(|only| parsed && names.iter().all(|name| name.text != *only)) {
        let error = Diagnostic::unlocated(format!("there is no formula named `{only}`"));
        diagnostics.push(error.suggest(only, names.iter().map(|name| name.text)));
    }
    lowering.questions
}

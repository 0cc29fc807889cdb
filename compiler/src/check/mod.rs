//! From a syntax tree to a checked coloured net.

mod arcs;
mod calls;
mod constants;
mod expr;
mod flows;
pub mod maths;
mod multisets;
mod names;
mod places;
mod sets;
mod timing;
mod transitions;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::coloured::ColouredNet;
use crate::coloured::sets::SetId;
use crate::diagnostic::Diagnostic;
use crate::options::Options;
use crate::source::Span;
use crate::syntax::errors::one_of;
use crate::syntax::tree::{self, Name};
pub use calls::INLINING_LIMIT;
use expr::Value;
pub use transitions::{is_policy, spell_policies};

/// A constant's name, with the expression that replaces its definition.
pub type Setting<'a> = (&'a str, tree::Expr<'a>);

/// The mistake has been reported.
#[derive(Clone, Copy, Debug)]
struct Reported;

type Checked<T> = Result<T, Reported>;

/// Checks every declaration, used or not. There is a net only if all are sound.
pub fn check<'a>(
    model: &tree::Model<'a>,
    settings: &[Setting<'a>],
    options: &Options,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<ColouredNet<'a>> {
    let mut checker = Checker {
        model,
        options,
        diagnostics,
        net: ColouredNet { name: model.name, ..ColouredNet::default() },
        values: FxHashMap::default(),
        places: FxHashMap::default(),
        variables: Vec::new(),
        functions: FxHashMap::default(),
        calls_in_progress: 0,
        inlined: 0,
        locals: Vec::new(),
        lost: model.lost_names.iter().copied().collect(),
        unknown_names: 0,
        sample_files: FxHashMap::default(),
    };
    checker.check_kind();
    checker.declare_functions();
    checker.check_constants(settings);
    checker.check_sets();
    checker.check_variables();
    checker.check_functions();
    checker.check_places();
    checker.check_transitions();
    (!checker.diagnostics.iter().any(Diagnostic::is_error)).then_some(checker.net)
}

struct Checker<'a, 'c> {
    model: &'c tree::Model<'a>,
    options: &'c Options,
    diagnostics: &'c mut Vec<Diagnostic>,
    net: ColouredNet<'a>,
    /// Constants, named colours and variables share a namespace.
    values: FxHashMap<&'a str, (Declared, Span)>,
    places: FxHashMap<&'a str, u32>,
    variables: Vec<(&'a str, SetId)>,
    /// A function is checked when it is first needed, since a colour set may call one that is declared later.
    functions: FxHashMap<&'a str, (&'c tree::Function<'a>, Progress)>,
    calls_in_progress: usize,
    /// The size of all the terms that were made by copying.
    inlined: usize,
    /// The variables or parameters in reach.
    locals: Vec<(&'a str, Value)>,
    /// Names whose declarations have mistakes. Their uses fail with no further message.
    lost: FxHashSet<&'a str>,
    unknown_names: usize,
    sample_files: FxHashMap<&'a str, u32>,
}

#[derive(Clone, Copy, Debug)]
enum Declared {
    Constant(u32),
    Label,
    Variable(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    Waiting,
    Started,
    Finished,
}

impl<'a> Checker<'a, '_> {
    fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        self.diagnostics.push(diagnostic);
        Reported
    }

    fn fail<T>(&mut self, span: Span, message: impl Into<String>) -> Checked<T> {
        Err(self.report(Diagnostic::error(span, message)))
    }

    fn fail_with_note<T>(&mut self, span: Span, message: impl Into<String>, note: impl Into<String>) -> Checked<T> {
        Err(self.report(Diagnostic::error(span, message).note(note)))
    }

    /// Checks each item even after one has failed, so that all their mistakes are reported.
    fn each<I: IntoIterator, T>(
        &mut self,
        items: I,
        mut check: impl FnMut(&mut Self, I::Item) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let items = items.into_iter();
        let (mut results, mut outcome) = (Vec::with_capacity(items.size_hint().0), Ok(()));
        for item in items {
            match check(self, item) {
                Ok(result) => results.push(result),
                Err(reported) => outcome = Err(reported),
            }
        }
        outcome.map(|()| results)
    }

    /// Finds a word among the few that may stand here.
    fn choose<T: Copy>(&mut self, word: Name<'_>, what: &str, choices: &[(&str, T)]) -> Checked<T> {
        if let Some((_, choice)) = choices.iter().find(|(known, _)| *known == word.text) {
            return Ok(*choice);
        }
        let known = choices.iter().map(|(known, _)| *known);
        let mut error = Diagnostic::error(word.span, format!("`{}` is not {what}", word.text));
        error = error.suggest(word.text, known.clone());
        if error.notes.is_empty() && !choices.is_empty() {
            error = error.note(format!("expected {}", one_of(known.map(|known| format!("`{known}`")))));
        }
        Err(self.report(error))
    }

    fn duplicate(&mut self, name: Name<'_>, first: Span) -> Reported {
        let error = Diagnostic::error(name.span, format!("`{}` is declared twice", name.text));
        self.report(error.label(first, "it is first declared here"))
    }

    fn declare(&mut self, name: Name<'a>, declared: Declared) -> Checked<()> {
        match self.values.get(name.text) {
            _ if matches!(name.text, "true" | "false") => self.fail(name.span, format!("`{}` is built in", name.text)),
            Some((Declared::Label, _)) if matches!(declared, Declared::Label) => Ok(()),
            Some(&(_, first)) => Err(self.duplicate(name, first)),
            None => {
                self.values.insert(name.text, (declared, name.span));
                Ok(())
            }
        }
    }

    /// The kind of a net restricts nothing, as in the tools that write these files.
    fn check_kind(&mut self) {
        const KINDS: [&str; 8] = ["pn", "xpn", "spn", "gspn", "xspn", "cpn", "hpn", "tpn"];
        let kind = self.model.kind;
        if !KINDS.contains(&kind.text.strip_prefix("col").unwrap_or(kind.text)) {
            let error = Diagnostic::error(kind.span, format!("`{}` is not a kind of net", kind.text));
            let kinds = one_of(KINDS.map(|kind| format!("`{kind}`")));
            self.report(error.note(format!("expected {kinds}, with `col` in front for a coloured net")));
        } else if kind.text.ends_with("tpn") {
            let error = Diagnostic::error(kind.span, "a time Petri net has no probabilities, and cannot be simulated");
            self.report(error.note("make it an `xspn`, with `general:` transitions such as `uniform(low, high)`"));
        }
    }
}

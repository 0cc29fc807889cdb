//! What a caller can ask of the compiler, and what it gets back.

use crate::diagnostic::Diagnostic;
use crate::source::{Source, Sources};
use crate::symmetry::{Observed, Symbolic};

/// Reads a data file, given its path as the model spells it. The error says why it cannot.
pub type Loader = Box<dyn Fn(&str) -> Result<String, String> + Send + Sync>;

pub struct Options {
    /// Constants by name, each with an expression that replaces its definition.
    pub settings: Vec<(String, String)>,
    /// A value set by name, for one group of constants or else for all. A later choice overrides an earlier one.
    pub value_sets: Vec<(Option<String>, String)>,
    /// Places by name, each with an expression that replaces its initial marking.
    pub markings: Vec<(String, String)>,
    /// A warm-up, and a length of time over which to measure all mean tokens and throughputs.
    pub window: Option<(f64, f64)>,
    /// Which net to read from a file that holds several.
    pub net: Option<String>,
    /// If there are any, these replace the model's own formulas.
    pub formulas: Vec<Source>,
    /// If there are any, only the formulas with these names are kept.
    pub only: Vec<String>,
    /// Keeps the observers, and leaves out the formulas.
    pub skip_formulas: bool,
    /// Drops the transitions that can never fire from the model's marking.
    pub prune: bool,
    /// Allows `extern` functions, which a Rust program supplies.
    pub rust_functions: bool,
    /// The most places, and the most transitions, that a net may unfold to. It may have ten times as many arcs.
    pub size_limit: u64,
    /// The model is the reduced net of another, so its own reduced models are passed over.
    pub is_reduced: bool,
    pub symbolic: Symbolic,
    pub observed: Observed,
    pub loader: Loader,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            settings: Vec::new(),
            value_sets: Vec::new(),
            markings: Vec::new(),
            window: None,
            net: None,
            formulas: Vec::new(),
            only: Vec::new(),
            skip_formulas: false,
            prune: true,
            rust_functions: false,
            size_limit: 10_000_000,
            is_reduced: false,
            symbolic: Symbolic::Never,
            observed: Observed::Everything,
            loader: Box::new(|_| Err("no files can be read here".to_owned())),
        }
    }
}

impl Options {
    /// The size limit, as far as 32-bit indices allow.
    pub(crate) fn node_limit(&self) -> u64 {
        self.size_limit.min(1 << 31)
    }

    pub(crate) fn arc_limit(&self) -> u64 {
        self.node_limit().max(100_000) * 10
    }

    /// The most boxes that the solver looks at for one guard or predicate.
    pub(crate) fn search_limit(&self) -> u64 {
        self.size_limit.saturating_mul(10).max(1_000_000)
    }
}

/// A result with its warnings, or the errors that prevented one.
#[derive(Debug)]
pub struct Outcome<T> {
    /// `None` just when a diagnostic is an error.
    pub value: Option<T>,
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Sources,
}

impl<T> Outcome<T> {
    /// All diagnostics, for a terminal.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics.iter().map(|diagnostic| diagnostic.render(&self.sources, colour)).collect()
    }
}

/// The size of an unfolded net, before any pruning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub places: u64,
    pub transitions: u64,
    pub arcs: u64,
}

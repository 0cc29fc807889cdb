//! Spike's configurations (`.spc`): a model, and the experiments to make with it.

mod experiment;
mod script;
mod syntax;

use super::Read;
use crate::limits::Limit;
use crate::options::Outcome;
use crate::source::{Source, Sources};
pub use experiment::{Experiment, Export, Selection, Solver};
pub use script::{Script, World};

/// The most experiments that the branches of one file may make.
const BRANCH_LIMIT: Limit = Limit::new(100_000, "experiments");

/// Whether a text starts with one of the blocks of a configuration.
pub fn is_configuration(text: &str) -> bool {
    use logos::Logos;

    use crate::syntax::lexer::Token;
    let mut tokens = Token::lexer(text);
    matches!(
        (tokens.next(), tokens.next()),
        (Some(Ok(Token::Name("import" | "configuration" | "log"))), Some(Ok(Token::Colon)))
    )
}

/// A configuration, with all its branches.
pub struct Configuration {
    root: syntax::Block,
    count: usize,
}

impl Configuration {
    /// Parses a configuration. The sources of the outcome are needed for later messages too.
    pub fn read(source: Source) -> Outcome<Self> {
        let mut sources = Sources::default();
        let span = sources.add(source);
        let parsed = syntax::parse(sources.text(span), span.start).and_then(|root| match root.branch_count() {
            count if count > BRANCH_LIMIT.get() => super::refuse(root.span, BRANCH_LIMIT.refusal("this configuration")),
            count => Ok(Self { root, count }),
        });
        let (value, diagnostics) = parsed.map_or_else(|error| (None, vec![error]), |parsed| (Some(parsed), Vec::new()));
        Outcome { value, diagnostics, sources }
    }

    /// The number of experiments: one for each way to choose among the branches.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The path of the model, as the file spells it.
    pub fn model(&self, branch: usize) -> Read<String> {
        experiment::model(&self.root.choose(branch))
    }

    /// `net` is the name of the model's net, which the configuration may put into the name of a file.
    pub fn experiment(&self, branch: usize, net: &str) -> Read<Experiment> {
        experiment::read(&self.root.choose(branch), net)
    }
}

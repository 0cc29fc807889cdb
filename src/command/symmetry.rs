//! What the commands ask and show of a net's symmetry.

use serde::Serialize;
use tallow_compiler::symmetry::{Observed, Symbolic};
use tallow_compiler::{Options, Source};
use tallow_runtime::Engine;
use tallow_runtime::cli::Command;

/// Lets the compiler do without unfolding, as far as a command allows.
pub fn choose(command: &Command, options: &mut Options) {
    let engine = command.run_args().engine;
    options.symbolic = Symbolic::for_engines(&[engine]);
    options.observed = match command {
        Command::Simulate(args) if args.observe.is_empty() => Observed::Everything,
        // Such output names the instances of transitions, so it is of the unfolded net where that is practical.
        Command::Simulate(args) if args.trace || args.firings => Observed::WithInstances(args.observe.clone()),
        Command::Simulate(args) => Observed::Only(args.observe.clone()),
        Command::Verify(_) => Observed::Only(Vec::new()),
    };
    if engine == Engine::Auto && matches!(command, Command::Verify(args) if args.rare.rare.is_some()) {
        options.symbolic = Symbolic::Never;
    }
}

#[derive(Serialize)]
pub struct Class {
    name: String,
    colours: u64,
    /// There are none if the class has no symmetry.
    subclasses: Vec<Subclass>,
    /// There are none, but the net keeps each rotation of the colours.
    ordered: bool,
    splits: Vec<Split>,
}

#[derive(Serialize)]
struct Subclass {
    colours: String,
    size: u64,
}

#[derive(Serialize)]
struct Split {
    by: String,
    origin: Option<String>,
    text: Option<String>,
}

pub fn classes(source: Source, options: &Options) -> Vec<Class> {
    let classes = tallow_compiler::classes(source, options).value.unwrap_or_default().into_iter().map(|class| {
        let subclasses = class.subclasses.into_iter().map(|own| Subclass { colours: own.colours, size: own.size });
        let splits = class.splits.into_iter().map(|split| {
            let (origin, text) = split.source.unzip();
            Split { by: split.what, origin, text }
        });
        Class {
            name: class.name,
            colours: class.colours,
            subclasses: subclasses.collect(),
            ordered: class.is_ordered,
            splits: splits.collect(),
        }
    });
    classes.filter(|class| class.colours > 1).collect()
}

impl Class {
    /// The rows of `info`.
    pub fn rows(&self) -> impl Iterator<Item = (&'static str, String)> {
        /// The text shows no more subclasses, and no more splits, than this.
        const MOST: usize = 8;
        let shown: Vec<String> = self.subclasses.iter().take(MOST).map(|own| format!("{{{}}}", own.colours)).collect();
        let summary = match self.subclasses.len() {
            0 if self.ordered => "ordered: all alike under rotation".to_owned(),
            0 => "no symmetry".to_owned(),
            1 => "all interchangeable".to_owned(),
            count => {
                format!("{count} static subclasses: {}{}", shown.join(" "), if count > MOST { " ..." } else { "" })
            }
        };
        let splits = self.splits.iter().take(MOST).map(|Split { by, origin, text }| match (origin, text) {
            (Some(origin), Some(text)) => ("", format!("  split by {by} at {origin}: {text}")),
            _ => ("", format!("  split by {by}")),
        });
        [("class", format!("{}, {} colours, {summary}", self.name, self.colours))].into_iter().chain(splits)
    }
}

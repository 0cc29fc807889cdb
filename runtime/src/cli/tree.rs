//! `verify --engine numeric` by the location tree, and its options.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::{Failure, VerifyArgs};
use crate::engine::Engine;
use crate::error::Error;
use crate::model::Model;
use crate::numeric;
use crate::output::Output;
use crate::tree::{self, Integration, Tree};
use crate::verify::Report;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "The location tree of `--engine numeric`")]
pub struct TreeArgs {
    /// How to integrate over the random delays [default: intervals]
    #[arg(long, value_name = "M")]
    integration: Option<Integration>,
    /// Write each formula's tree to this file: as DOT if its name ends in .dot or .gv, and otherwise as JSON
    #[arg(long, value_name = "FILE")]
    tree: Option<PathBuf>,
}

impl VerifyArgs {
    fn asks_for_tree(&self) -> bool {
        self.tree.integration.is_some() || self.tree.tree.is_some()
    }

    /// Whether the answers come from the location tree.
    pub(super) fn needs_tree(&self, model: &Model) -> bool {
        self.run.engine == Engine::Numeric && (self.asks_for_tree() || numeric::obstacle(model.net()).is_some())
    }

    pub(super) fn check_tree(&self) -> Result<(), Failure> {
        let study = &self.run.study;
        let is_sweep = !study.sweep.is_empty() || !study.sweep_value_set.is_empty() || study.sweep_file.is_some();
        if self.tree.tree.is_some() && (is_sweep || study.checkpoint.is_some()) {
            return Err(Failure::Input("`--tree` cannot be combined with a sweep or a checkpoint".to_owned()));
        }
        match self.asks_for_tree() && self.run.engine != Engine::Numeric {
            true => Err(Failure::Input("`--integration` and `--tree` need `--engine numeric`".to_owned())),
            false => Ok(()),
        }
    }
}

pub(super) fn report(args: &VerifyArgs, model: &Model) -> Result<Report, Error> {
    #[derive(Serialize)]
    struct Document<'a> {
        format: u32,
        trees: &'a [Tree],
    }
    let path = args.tree.tree.as_deref();
    let cannot = |error| Error::Input(format!("cannot write `{}`: {error}", path.unwrap_or("-".as_ref()).display()));
    let file = path.map(|path| Output::open(Some(path))).transpose().map_err(cannot)?;
    // A solver gives the same answer each time, unless it is asked for other points.
    let seed = args.run.seed.unwrap_or(0);
    let options =
        tree::Options { integration: args.tree.integration.unwrap_or_default(), seed, keeps_tree: file.is_some() };
    let (mut results, mut trees) = (Vec::new(), Vec::new());
    for query in &model.net().queries {
        let (answer, tree) = tree::answer(model, query, options, &args.statistics.options())?;
        results.push(answer);
        trees.extend(tree);
    }
    let write = |mut file: Output| {
        if path.and_then(|path| path.extension()).is_some_and(|end| end == "dot" || end == "gv") {
            trees.iter().try_for_each(|tree| file.write_all(tree.dot().as_bytes()))?;
        } else {
            serde_json::to_writer(&mut file, &Document { format: 1, trees: &trees }).map_err(io::Error::from)?;
            writeln!(file)?;
        }
        file.commit()
    };
    file.map(write).transpose().map_err(cannot)?;
    Ok(Report::new(seed, Engine::Numeric, results))
}

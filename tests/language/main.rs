//! The language: what models mean, and what is said of those that mean nothing.

#[path = "../common/mod.rs"]
mod common;
mod corpus;
mod diagnostics;
mod limits;
mod meaning;
mod mutation;
mod round_trip;
mod solver;

use std::path::{Path, PathBuf};

use tallow_compiler::{Options, Outcome, Source};
use tallow_runtime::model::Model;

fn source(text: &str) -> Source {
    Source::new("model.candl", text)
}

/// A net with these sections.
fn net(body: &str) -> Source {
    source(&format!("colxspn [test] {{\n{body}\n}}"))
}

fn read(path: &Path) -> Source {
    tallow_compiler::files::read(path).unwrap()
}

fn with(settings: &[(&str, &str)]) -> Options {
    Options {
        settings: settings.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        ..Options::default()
    }
}

#[track_caller]
fn accepted<T>(outcome: Outcome<T>) -> T {
    let messages = outcome.render(false);
    outcome.value.unwrap_or_else(|| panic!("{messages}"))
}

/// Asserts that the messages have `part`.
#[track_caller]
fn refused<T>(outcome: Outcome<T>, part: &str) {
    let messages = outcome.render(false);
    assert!(outcome.value.is_none() && messages.contains(part), "no error with `{part}` in:\n{messages}");
}

/// The model of a net, with no transition pruned.
#[track_caller]
fn model(source: Source, options: Options) -> Model {
    Model::interpreted(accepted(tallow_compiler::compile(source, &Options { prune: false, ..options }))).unwrap()
}

fn models_under(folder: &Path) -> Vec<PathBuf> {
    let mut models = Vec::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            models.extend(models_under(&path));
        } else if path.extension().is_some_and(|extension| extension == "andl" || extension == "candl") {
            models.push(path);
        }
    }
    models.sort();
    models
}

/// Settings that make the largest example quick to unfold.
fn small(path: &Path) -> Options {
    match path.file_name().unwrap().to_str().unwrap() {
        "zones.candl" => with(&[("M", "12")]),
        "diffusion.candl" => with(&[("D", "6")]),
        "hub.candl" => with(&[("K", "20")]),
        _ => Options::default(),
    }
}

/// A model that uses nearly all of the language.
const TOUR: &str = include_str!("tour.candl");

//! Compiles a model for any setting, and records all that the compiler was given.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use tallow_compiler::symmetry::Symbolic;
use tallow_compiler::{Options, Outcome, Source};
use tallow_runtime::Engine;
use tallow_runtime::net::Net;
use tallow_runtime::study::recipe::{Recipe, Text};
use tallow_runtime::study::sweep::Column;

pub struct Ingredients {
    source: Source,
    pub options: Options,
    built_for: Vec<Engine>,
    /// The files that the compiler has asked for so far.
    files: Arc<Mutex<BTreeMap<String, String>>>,
}

impl Ingredients {
    pub fn new(source: Source, mut options: Options) -> Self {
        let files = Arc::<Mutex<BTreeMap<String, String>>>::default();
        let (loader, read) = (options.loader, files.clone());
        options.loader = Box::new(move |path| {
            let text = loader(path)?;
            read.lock().unwrap_or_else(PoisonError::into_inner).insert(path.to_owned(), text.clone());
            Ok(text)
        });
        Self { source, options, files, built_for: Vec::new() }
    }

    /// For a standalone simulator with these engines, if there are any.
    pub fn built_for(mut self, engines: Vec<Engine>) -> Self {
        self.built_for = engines;
        if self.is_built() {
            self.options.symbolic = Symbolic::for_engines(&self.built_for);
        }
        self
    }

    pub fn is_built(&self) -> bool {
        !self.built_for.is_empty()
    }

    pub fn from_recipe(recipe: Recipe, skip_formulas: bool) -> Self {
        let Recipe { source, files, net, set, value_sets, formulas, only, window, built_for, size_limit } = recipe;
        let source_of = |Text { name, text }| Source::new(name, text);
        let options = Options {
            settings: set,
            formulas: formulas.into_iter().map(source_of).collect(),
            loader: Box::new(move |path| files.get(path).cloned().ok_or("the part does not hold it".to_owned())),
            value_sets,
            net,
            only,
            window,
            skip_formulas: skip_formulas && built_for.is_empty(),
            size_limit,
            ..Options::default()
        };
        let named = |name: &String| Engine::ALL.iter().copied().find(|engine| engine.name() == name);
        Self::new(source_of(source), options).built_for(built_for.iter().filter_map(named).collect())
    }

    pub fn recipe(&self) -> Recipe {
        let (options, text) =
            (&self.options, |source: &Source| Text { name: source.name.clone(), text: source.text.clone() });
        Recipe {
            source: text(&self.source),
            files: self.files.lock().unwrap_or_else(PoisonError::into_inner).clone(),
            net: options.net.clone(),
            set: options.settings.clone(),
            value_sets: options.value_sets.clone(),
            formulas: options.formulas.iter().map(text).collect(),
            only: options.only.clone(),
            window: options.window,
            built_for: self.built_for.iter().map(|engine| engine.name().to_owned()).collect(),
            size_limit: options.size_limit,
        }
    }

    pub fn compile(&self) -> Outcome<Net> {
        tallow_compiler::compile(self.source.clone(), &self.options)
    }

    /// Compiles with the cells of one row of a sweep.
    pub fn compile_with<'a>(&mut self, setting: impl Iterator<Item = (Column<'a>, &'a str)>) -> Outcome<Net> {
        let before = (self.options.settings.clone(), self.options.value_sets.clone());
        for (column, cell) in setting {
            match column {
                Column::Constant(name) => self.options.settings.push((name.to_owned(), cell.to_owned())),
                Column::ValueSet(group) => self.options.value_sets.push((group.map(str::to_owned), cell.to_owned())),
            }
        }
        let outcome = self.compile();
        (self.options.settings, self.options.value_sets) = before;
        outcome
    }
}

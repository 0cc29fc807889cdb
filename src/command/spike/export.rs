//! The columns of an export, and its CSV file.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Component, Path, PathBuf};

use tallow_compiler::import::spike::{Experiment, Export, Selection};
use tallow_compiler::{Diagnostic, Source, escape_name};
use tallow_runtime::cli::{self, Failure, Field, note};
use tallow_runtime::net::{Names, Net};

/// Where the values of a column come from.
#[derive(Clone)]
pub enum Column {
    Places(std::ops::Range<u32>),
    Observer(String),
    /// The growth of an observer since the last row.
    Firings(String),
    /// A variable of the script, by its position among the observed ones.
    Variable(usize),
}

/// The transitions whose firings are counted. Each gets an observer, which the rate equations can follow too.
#[derive(Default)]
pub struct Counters(Vec<String>);

impl Counters {
    fn column(&mut self, transition: &str) -> Column {
        self.0.push(escape_name(transition));
        Column::Firings(format!("_firings{}", self.0.len()))
    }

    pub fn observers(&self) -> Source {
        let lines = self
            .0
            .iter()
            .zip(1..)
            .map(|(name, number)| format!("observer [_firings{number}] {{ firings({name}); }}\n"));
        Source::new("the exported transitions", lines.collect::<String>())
    }
}

pub struct Sheet {
    pub columns: Vec<(String, Column)>,
    separator: String,
    file: Option<PathBuf>,
}

/// The names that a selection stands for: totals over colours, and single instances.
fn selected(selection: &Selection, names: &Names) -> Vec<String> {
    let mut selected = Vec::new();
    for group in names.groups.iter().filter(|_| selection.names.is_empty()) {
        let is_plain = group.axes.is_empty();
        selected.extend((selection.has_totals || is_plain).then(|| group.name.clone()));
        selected.extend(
            group.instances().filter(|_| selection.has_instances && !is_plain).map(|instance| names.name(instance)),
        );
    }
    selected.extend(selection.names.iter().cloned());
    selected
}

impl Sheet {
    pub fn new(
        export: &Export,
        experiment: &Experiment,
        net: &Net,
        counters: &mut Counters,
    ) -> Result<Self, Diagnostic> {
        let mut columns = Vec::new();
        let observed = experiment.script.as_ref().map_or(&[][..], |script| &script.observed);
        let observers = || net.probes.observers.iter().map(|observer| &observer.name);
        for selection in &export.selections {
            let names = match &*selection.kind {
                "places" => selected(selection, &net.places),
                "transitions" => selected(selection, &net.transitions),
                _ if selection.names.is_empty() => observers().chain(observed).cloned().collect(),
                _ => selection.names.clone(),
            };
            for name in names {
                let column = match &*selection.kind {
                    "places" => net.places.find(&name).map(Column::Places),
                    "transitions" => net.transitions.find(&name).map(|_| counters.column(&name)),
                    _ if observers().any(|known| *known == name) => Some(Column::Observer(name.clone())),
                    _ => observed.iter().position(|known| *known == name).map(Column::Variable),
                };
                let unknown = || {
                    Diagnostic::error(
                        selection.span,
                        format!("`{}` is not among the model's {}", name.escape_debug(), selection.kind),
                    )
                };
                columns.push((name.clone(), column.ok_or_else(unknown)?));
            }
        }
        let outside = || {
            Diagnostic::error(export.span, "the file of this export lies outside the folder of the results")
                .note("give a relative path without `..`, and choose the folder with `-o`")
        };
        let file = export.file.as_deref().map(|file| confined(file).ok_or_else(outside)).transpose()?;
        Ok(Self { columns, separator: export.separator.clone(), file })
    }
}

/// A configuration may come from anyone, so it can write only tables, and only below the folder of the results.
fn confined(file: &str) -> Option<PathBuf> {
    let mut path = PathBuf::new();
    for component in Path::new(&file.replace('\\', "/").replace(|c: char| c.is_control() || c == ':', "_")).components()
    {
        match component {
            Component::Normal(name) => path.push(name),
            Component::CurDir => {}
            _ => return None,
        }
    }
    if !path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("csv") || extension.eq_ignore_ascii_case("tsv"))
    {
        path.as_mut_os_string().push(".csv");
    }
    Some(path)
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.extend([suffix.as_ref(), ".".as_ref(), path.extension().unwrap_or_default()] as [&std::ffi::OsStr; 3]);
    path.with_file_name(name)
}

/// `table` has a row for each time, with the columns of all sheets. It is that of one `run`, or else the mean.
pub fn write(
    sheets: &[Sheet],
    times: &[f64],
    table: &[f64],
    run: Option<u64>,
    folder: &Path,
    written: &mut HashSet<PathBuf>,
) -> Result<(), Failure> {
    let (width, mut first) = (table.len() / times.len(), 0);
    for Sheet { columns, separator, file } in sheets {
        let path = file.as_ref().map(|file| {
            let wanted = folder.join(run.map_or_else(|| file.clone(), |run| with_suffix(file, &format!("_run{run}"))));
            // Branches that the name does not tell apart must not overwrite each other.
            let numbered = (2..).map(|number| with_suffix(&wanted, &format!("_{number}")));
            [wanted.clone()]
                .into_iter()
                .chain(numbered)
                .find(|path| written.insert(path.clone()))
                .expect("numbers have no end")
        });
        if let Some(parent) = path.as_deref().and_then(Path::parent) {
            std::fs::create_dir_all(parent).map_err(|error| Failure::cannot("create", parent, &error))?;
        }
        let mut out = cli::open(path.as_deref())?;
        write!(out, "Time")?;
        columns.iter().try_for_each(|(name, _)| write!(out, "{separator}{}", Field(name)))?;
        for (row, time) in times.iter().enumerate() {
            write!(out, "\n{time}")?;
            table[row * width + first..][..columns.len()]
                .iter()
                .try_for_each(|value| write!(out, "{separator}{value}"))?;
        }
        writeln!(out)?;
        out.commit()?;
        path.inspect(|path| note(format_args!("wrote {}", path.display())));
        first += columns.len();
    }
    Ok(())
}

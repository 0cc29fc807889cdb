//! What one branch of a configuration asks for.

use std::cell::Cell;

use tallow_runtime::engine::Engine;

use super::script::Script;
use super::syntax::{Block, Entry, Node, Term, Value};
use crate::diagnostic::Diagnostic;
use crate::import::{Read, refuse};
use crate::source::Span;

/// The most references that one experiment may follow. Entries that each name the next twice take exponential time.
const REFERENCE_LIMIT: usize = 100_000;

/// The most entries in a row that may each be defined by the next.
const CHAIN_LIMIT: usize = 20;

#[derive(Debug, Default)]
pub struct Experiment {
    pub settings: Vec<(String, String)>,
    pub value_sets: Vec<(Option<String>, String)>,
    pub markings: Vec<(String, String)>,
    pub solver: Solver,
    /// The first row, the last row, and the number of intervals between them.
    pub interval: (f64, f64, usize),
    pub script: Option<Script>,
    pub exports: Vec<Export>,
    pub log: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug, Default)]
pub struct Solver {
    pub engine: Engine,
    pub runs: u64,
    pub threads: Option<u64>,
    pub seed: Option<u64>,
    pub delta: Option<f64>,
    pub writes_each_run: bool,
    pub writes_mean: bool,
}

#[derive(Debug)]
pub struct Export {
    pub selections: Vec<Selection>,
    pub separator: String,
    pub file: Option<String>,
    pub span: Span,
}

/// Some columns of an export.
#[derive(Debug)]
pub struct Selection {
    /// `places`, `transitions` or `observers`.
    pub kind: String,
    pub has_totals: bool,
    pub has_instances: bool,
    /// Without any, all are meant.
    pub names: Vec<String>,
    pub span: Span,
}

struct Reader<'a> {
    net: &'a str,
    followed: Cell<usize>,
}

/// An entry, and the blocks around it from the outermost.
#[derive(Clone)]
struct At<'a> {
    entry: &'a Entry,
    around: Vec<&'a Block>,
}

impl<'a> At<'a> {
    fn top(root: &'a Block, key: &str) -> Read<Self> {
        let missing = || refuse(root.span, format!("the file has no block `{key}`"));
        root.get(key).map_or_else(missing, |entry| Ok(Self { entry, around: vec![root] }))
    }

    fn block(&self) -> Read<&'a Block> {
        match &self.entry.node {
            Node::Block(block) => Ok(block),
            _ => refuse(self.entry.span, format!("`{}` takes a block in braces", self.entry.key)),
        }
    }

    fn children(&self) -> Read<Vec<Self>> {
        let block = self.block()?;
        let around = [&self.around[..], &[block]].concat();
        Ok(block.entries.iter().map(|entry| Self { entry, around: around.clone() }).collect())
    }

    fn get(&self, key: &str) -> Read<Option<Self>> {
        let block = self.block()?;
        let mut found = block.entries.iter().filter(|entry| entry.key == key);
        match (found.next(), found.next()) {
            (_, Some(second)) => {
                refuse(second.span, format!("`{key}` is given twice; write alternatives as branches, in `[[ ]]`"))
            }
            (first, _) => Ok(first.map(|entry| Self { entry, around: [&self.around[..], &[block]].concat() })),
        }
    }

    fn needs(&self, key: &str) -> Read<Self> {
        self.get(key)?.map_or_else(|| refuse(self.entry.span, format!("`{}` has no `{key}`", self.entry.key)), Ok)
    }

    /// Any other entry that holds a value is a variable, but a block must be known.
    fn only_blocks(&self, known: &[&str]) -> Read<()> {
        let is_unknown = |entry: &&Entry| matches!(entry.node, Node::Block(_)) && !known.contains(&&*entry.key);
        match self.block()?.entries.iter().find(is_unknown) {
            Some(entry) => Err(Diagnostic::error(entry.span, format!("`{}` is not supported here", entry.key))
                .suggest(&entry.key, known)),
            None => Ok(()),
        }
    }
}

pub fn model(root: &Block) -> Read<String> {
    let import = At::top(root, "import")?;
    import.only_blocks(&[])?;
    Reader { net: "", followed: Cell::new(0) }.text(&import.needs("from")?)
}

pub fn read(root: &Block, net: &str) -> Read<Experiment> {
    let (reader, mut experiment) = (Reader { net, followed: Cell::new(0) }, Experiment::default());
    if let Some(other) = root.entries.iter().find(|entry| !matches!(&*entry.key, "import" | "configuration" | "log")) {
        return refuse(other.span, format!("`{}` is not supported here", other.key));
    }
    let configuration = At::top(root, "configuration")?;
    configuration.only_blocks(&["model", "simulation"])?;
    if let Some(model) = configuration.get("model")? {
        reader.overrides(&model, &mut experiment)?;
    }
    let simulation = configuration.needs("simulation")?;
    simulation.only_blocks(&["type", "onStep", "export"])?;
    experiment.solver = reader.solver(&simulation.needs("type")?, &mut experiment.warnings)?;
    experiment.interval = reader.interval(&simulation.needs("interval")?)?;
    if let Some(script) = simulation.get("onStep")?.filter(|script| script.entry.label.as_deref() != Some("disabled")) {
        let script = Script::new(script.block()?, &mut |path, span| reader.follow(path, span, &script.around, 0))?;
        experiment.script = Some(script);
    }
    for export in simulation.children()?.iter().filter(|child| child.entry.key == "export") {
        experiment.exports.push(reader.export(export)?);
    }
    for line in root.get("log").map(|_| At::top(root, "log")?.children()).transpose()?.unwrap_or_default() {
        experiment.log.push(format!("{}: {}", line.entry.key, reader.text(&line)?));
    }
    Ok(experiment)
}

impl Reader<'_> {
    /// A block stands for its label, which tells its branch.
    fn value(&self, at: &At<'_>, depth: usize) -> Read<Value> {
        match &at.entry.node {
            Node::Term(term) => self.term(term, at, depth),
            Node::Block(_) => Ok(Value::Text(at.entry.label.clone().unwrap_or_default())),
            _ => refuse(at.entry.span, format!("`{}` takes one value", at.entry.key)),
        }
    }

    fn term(&self, term: &Term, at: &At<'_>, depth: usize) -> Read<Value> {
        term.value(at.entry.span, &mut |path, span| self.follow(path, span, &at.around, depth + 1))
    }

    /// A path starts in the nearest block around it that has its first name.
    fn follow(&self, path: &[String], span: Span, around: &[&Block], depth: usize) -> Read<Value> {
        self.followed.set(self.followed.get() + 1);
        if depth > CHAIN_LIMIT || self.followed.get() > REFERENCE_LIMIT {
            return refuse(span, "this is defined in terms of itself, or through too many other entries");
        } else if path == ["import", "name"] {
            return Ok(Value::Text(self.net.to_owned()));
        }
        let unknown = || refuse(span, format!("the configuration has no entry `{}`", path.join(".")));
        let mut starts =
            around.iter().enumerate().rev().filter_map(|(level, block)| Some((level, block.get(&path[0])?)));
        // `name: name << "x"` and a log's `simulation: simulation.name` mean an entry further out.
        let is_asking = |entry: &Entry| matches!(entry.node, Node::Term(_)) && path.len() > 1;
        let Some((level, entry)) = starts.find(|(_, entry)| !is_asking(entry)) else { return unknown() };
        let mut at = At { entry, around: around[..=level].to_vec() };
        for name in &path[1..] {
            if let Node::Interval(terms) = &at.entry.node {
                let position = ["start", "splitting", "end"].iter().position(|known| known == name);
                return position
                    .and_then(|position| terms.get(position))
                    .map_or_else(unknown, |term| self.term(term, &at, depth));
            }
            match at.get(name) {
                Ok(Some(inner)) => at = inner,
                _ if at.entry.label.as_ref() == Some(name) => {}
                _ => return unknown(),
            }
        }
        self.value(&at, depth)
    }

    fn text(&self, at: &At<'_>) -> Read<String> {
        self.value(at, 0).map(|value| value.to_string())
    }

    fn number(&self, owner: &At<'_>, key: &str) -> Read<Option<f64>> {
        owner.get(key)?.map(|at| self.value(&at, 0)?.number(at.entry.span)).transpose()
    }

    fn count(&self, owner: &At<'_>, key: &str, least: f64) -> Read<Option<u64>> {
        match self.number(owner, key)? {
            Some(x) if !(x >= least && x.fract() == 0.0 && x < 1e18) => {
                refuse(owner.needs(key)?.entry.span, format!("`{key}` is a whole number from {least}, not {x}"))
            }
            count => Ok(count.map(|x| x as u64)),
        }
    }

    fn overrides(&self, model: &At<'_>, experiment: &mut Experiment) -> Read<()> {
        model.only_blocks(&["constants", "places"])?;
        let entries = |key| model.get(key)?.map_or(Ok(Vec::new()), |block| block.children());
        for place in entries("places")? {
            experiment.markings.push((place.entry.key.clone(), self.text(&place)?));
        }
        for child in entries("constants")? {
            let group = child.block().is_ok().then(|| child.entry.key.clone());
            for constant in if group.is_some() { child.children()? } else { vec![child] } {
                match &*constant.entry.key {
                    "valueset" => experiment.value_sets.push((group.clone(), self.text(&constant)?)),
                    name => experiment.settings.push((name.to_owned(), self.text(&constant)?)),
                }
            }
        }
        // The choice for a group overrides that for all, in whichever order they stand.
        experiment.value_sets.sort_by_key(|choice| choice.0.is_some());
        Ok(())
    }

    fn solver(&self, kind: &At<'_>, warnings: &mut Vec<Diagnostic>) -> Read<Solver> {
        let solver = kind.needs("solver")?;
        let (name, span) = (solver.entry.label.as_deref().unwrap_or_default(), solver.entry.span);
        let engine = match (kind.entry.label.as_deref(), name) {
            (Some("stochastic"), "direct") => Engine::Auto,
            (Some("stochastic"), "tauLeaping") => Engine::TauLeaping,
            (Some("stochastic"), "deltaLeaping") => Engine::DeltaLeaping,
            (Some("stochastic"), _) => {
                let error = Diagnostic::error(span, format!("the solver `{name}` is not supported"));
                return Err(error.note("the stochastic solvers are `direct`, `tauLeaping` and `deltaLeaping`"));
            }
            (Some("continuous"), _) => Engine::Ode,
            (Some("hybrid"), "static" | "staticAcc" | "HRSSA" | "HRSSAacc") => Engine::Auto,
            (Some("hybrid"), _) => return refuse(span, format!("the solver `{name}` is not supported: use `static`")),
            _ => return refuse(kind.entry.span, "the type of a simulation is `stochastic`, `continuous` or `hybrid`"),
        };
        let is_random = engine != Engine::Ode;
        if let Some(semantic) = solver.get("semantic")?.filter(|_| !is_random)
            && self.text(&semantic)? != "adapt"
        {
            let warning =
                Diagnostic::warning(semantic.entry.span, "only the semantic `adapt` is supported, and it is used");
            warnings.push(warning.note("under it, a transition does not flow from an empty place, whatever its rate"));
        }
        let flag = |key, default| Ok(self.number(kind, key)?.map_or(default, |flag| flag != 0.0));
        Ok(Solver {
            engine,
            runs: if is_random { self.count(&solver, "runs", 1.0)?.unwrap_or(1) } else { 1 },
            threads: self.count(&solver, "threads", 0.0)?.filter(|&threads| threads > 0),
            seed: self.count(&solver, "seed", 0.0)?,
            delta: self.number(&solver, "delta")?.filter(|_| engine == Engine::DeltaLeaping),
            writes_each_run: flag("single", false)?,
            writes_mean: flag("avg", true)?,
        })
    }

    fn interval(&self, at: &At<'_>) -> Read<(f64, f64, usize)> {
        let terms = if let Node::Interval(terms) = &at.entry.node { &terms[..] } else { &[] };
        let numbers =
            terms.iter().map(|term| self.term(term, at, 0)?.number(at.entry.span)).collect::<Read<Vec<_>>>()?;
        match numbers[..] {
            [start, parts, end]
                if 0.0 <= start && start < end && end.is_finite() && parts >= 1.0 && parts.fract() == 0.0 =>
            {
                Ok((start, end, parts.min(1e18) as usize))
            }
            _ => refuse(at.entry.span, "an interval is a start, a number of parts and a later end, as in `0:200:100`"),
        }
    }

    fn export(&self, export: &At<'_>) -> Read<Export> {
        export.only_blocks(&["csv"])?;
        let mut selections = Vec::new();
        for at in export.children()? {
            let Entry { key, label, node: Node::List(terms), span } = at.entry else { continue };
            if !matches!(
                (&**key, label.as_deref()),
                ("places" | "transitions", None | Some("c" | "u")) | ("observers", None)
            ) {
                return refuse(
                    *span,
                    "an export lists `places`, `transitions` and `observers`; the first two may add `:c` or `:u`",
                );
            }
            let name = |term: &Term| match term {
                Term::Path(path, _) if path.len() == 1 => Ok(path[0].clone()),
                _ => self.term(term, &at, 0).map(|name| name.to_string()),
            };
            let (has_totals, has_instances) = (label.as_deref() != Some("u"), label.as_deref() != Some("c"));
            let names = terms.iter().map(name).collect::<Read<_>>()?;
            selections.push(Selection { kind: key.clone(), has_totals, has_instances, names, span: *span });
        }
        let csv = export.get("csv")?;
        let setting = |key| csv.as_ref().map_or(Ok(None), |csv| csv.get(key))?.map(|at| self.text(&at)).transpose();
        let separator = setting("sep")?.unwrap_or(";".to_owned()).replace("\\t", "\t");
        if !matches!(&*separator, ";" | "," | "\t" | " " | "|" | ":") {
            return refuse(
                export.entry.span,
                "the separator of an export is one of `;`, `,`, `:`, `|`, a space and `\\t`",
            );
        }
        Ok(Export { selections, separator, file: setting("file")?, span: export.entry.span })
    }
}

//! The runs of an experiment. Each is made row by row, so that its script can step in.

use std::collections::HashMap;
use std::sync::Arc;

use tallow_compiler::Diagnostic;
use tallow_compiler::import::spike::{Experiment, World};
use tallow_compiler::limits::Limit;
use tallow_runtime::cli::Failure;
use tallow_runtime::engine::{self, Prepared, Runner};
use tallow_runtime::ensemble::Settings;
use tallow_runtime::error::{Error, Halt};
use tallow_runtime::model::{Model, interpret::Interpreter};
use tallow_runtime::net::{Expr, Net, Timing};
use tallow_runtime::random::Stream;
use tallow_runtime::watch::StateView;

use super::export::{Column, Sheet};

/// The most numbers in the table of one run.
const TABLE_LIMIT: Limit = Limit::new(100_000_000, "numbers");

/// How many numbers the runs of one batch may hold together.
const BATCH_SIZE: usize = 1 << 22;

pub enum Stop {
    Script(Diagnostic),
    Run(Error),
}

/// The rows of one run, and what its script has logged.
type Made = Result<(Vec<f64>, Vec<String>), Stop>;

/// Finds what a script names that the model lacks, or that cannot change during a run.
pub fn check(experiment: &Experiment, model: &Model) -> Result<(), Diagnostic> {
    let Some(script) = &experiment.script else { return Ok(()) };
    let net = model.net();
    for (kind, name, span) in script.read.iter().filter(|read| read.0 != "simulation") {
        quantity(net, kind, name).map_err(|why| Diagnostic::error(*span, why))?;
    }
    // A new value takes effect by starting anew from the present marking, which only a net without memory allows.
    let remembers = |timing: &Timing| timing.intensity().is_none_or(Expr::reads_time);
    for (name, span) in &script.assigned {
        quantity(net, "constant", name).map_err(|why| Diagnostic::error(*span, why))?;
        if net.parameters.iter().any(|parameter| parameter.name == *name && parameter.shapes_net) {
            return Err(Diagnostic::error(
                *span,
                format!("the constant `{name}` shapes the net, so it cannot change during a run"),
            ));
        } else if net.families.iter().any(|family| remembers(&family.rule.timing)) {
            let message =
                "a script cannot change a constant of a net with delays, schedules or rates that read the time";
            return Err(Diagnostic::error(*span, message).note("let the rate read a place, and assign that"));
        }
    }
    Ok(())
}

fn quantity(net: &Net, kind: &str, name: &str) -> Result<Expr, String> {
    let found = match kind {
        "place" => net.places.find(name).map(total),
        "constant" => {
            net.parameters.iter().position(|parameter| parameter.name == name).map(|index| Expr::Constant(index as u32))
        }
        _ => net.probes.observers.iter().find(|observer| observer.name == name).map(|observer| observer.value.clone()),
    };
    found.ok_or_else(|| format!("the model has no {kind} `{name}`"))
}

fn total(places: std::ops::Range<u32>) -> Expr {
    Expr::Total { first: places.start, count: places.len() as u32 }
}

enum Reading {
    Value(Expr),
    Growth(Expr),
    Variable(usize),
}

pub struct Runs<'a> {
    experiment: &'a Experiment,
    model: &'a Model,
    net: Arc<Net>,
    settings: &'a Settings,
    prepared: Box<dyn Prepared>,
    readings: Vec<Reading>,
    pub times: Vec<f64>,
}

impl<'a> Runs<'a> {
    pub fn new(
        experiment: &'a Experiment,
        model: &'a Model,
        sheets: &[Sheet],
        settings: &'a Settings,
    ) -> Result<Self, Failure> {
        let observers: HashMap<&str, &Expr> =
            model.net().probes.observers.iter().map(|it| (&*it.name, &it.value)).collect();
        let reading = |(_, column): &(String, Column)| match column {
            Column::Places(places) => Reading::Value(total(places.clone())),
            Column::Observer(name) => Reading::Value(observers[&**name].clone()),
            Column::Firings(name) => Reading::Growth(observers[&**name].clone()),
            Column::Variable(position) => Reading::Variable(*position),
        };
        let readings: Vec<_> = sheets.iter().flat_map(|sheet| &sheet.columns).map(reading).collect();
        let (start, end, parts) = experiment.interval;
        if (parts + 1).saturating_mul(readings.len() + 1) > TABLE_LIMIT.get() {
            return Err(Failure::Input(TABLE_LIMIT.refusal("the table of the exports")));
        }
        let times = (0..=parts).map(|row| engine::tidy(start + (end - start) * row as f64 / parts as f64)).collect();
        let prepared = engine::prepare(model, settings.engine, &settings.tuning)?;
        Ok(Self { experiment, model, net: Arc::new(model.net().clone()), settings, prepared, readings, times })
    }

    /// Hands on the runs in their order, so that sums do not depend on the threads.
    pub fn for_each(&self, count: u64, mut take: impl FnMut(u64, Made) -> Result<(), Failure>) -> Result<(), Failure> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if self.settings.threads == 0 { cores } else { self.settings.threads.min(cores) } as u64;
        let share = (BATCH_SIZE / (self.times.len() * (self.readings.len() + 1))) as u64 / threads;
        let share = share.clamp(1, count.div_ceil(threads));
        for batch in (0..count).step_by((share * threads) as usize) {
            let part = |thread: u64| batch + thread * share..count.min(batch + (thread + 1) * share);
            let made: Vec<Made> = std::thread::scope(|scope| {
                let spawn = |thread| scope.spawn(move || part(thread).map(|run| self.make(run)).collect::<Vec<_>>());
                let workers: Vec<_> = (0..threads).map(spawn).collect();
                workers
                    .into_iter()
                    .flat_map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                    .collect()
            });
            (batch..).zip(made).try_for_each(|(run, made)| take(run, made))?;
        }
        Ok(())
    }

    fn make(&self, number: u64) -> Made {
        let mut run = Run {
            runs: self,
            number,
            model: self.model.clone(),
            runner: self.prepared.runner(),
            constants: Vec::new(),
            state: self.model.initial_state().to_vec(),
            origin: (0.0, vec![0.0; self.net.state_len()]),
            row: 0,
            log: Vec::new(),
        };
        run.runner.restart(Stream::new(self.settings.seed, number)).map_err(|halt| run.fault(*halt))?;
        let mut script = self.experiment.script.clone();
        let (mut table, mut counted) = (Vec::new(), vec![0.0; self.readings.len()]);
        script.iter_mut().try_for_each(|script| script.start(&mut run)).map_err(Stop::Script)?;
        for row in 0..self.times.len() {
            run.go_to(row)?;
            let variables: Vec<f64> = script.iter().flat_map(|script| script.observations()).collect();
            table.extend(self.readings.iter().zip(&mut counted).map(|(reading, counted)| match reading {
                Reading::Value(value) => run.eval(value),
                Reading::Growth(count) => run.eval(count) - std::mem::replace(counted, run.eval(count)),
                Reading::Variable(position) => variables[*position],
            }));
            script.iter_mut().try_for_each(|script| script.step(&mut run)).map_err(Stop::Script)?;
        }
        Ok((table, run.log))
    }
}

struct Run<'a> {
    runs: &'a Runs<'a>,
    number: u64,
    model: Model,
    runner: Box<dyn Runner>,
    /// What the script has assigned.
    constants: Vec<(String, f64)>,
    state: Vec<f64>,
    /// The time at which the runner's clock started, and the accumulators at that time.
    origin: (f64, Vec<f64>),
    row: usize,
    log: Vec<String>,
}

impl Run<'_> {
    fn fault(&self, mut halt: Halt) -> Stop {
        halt.time += self.origin.0;
        Stop::Run(self.model.fault(halt, self.runs.settings.seed, self.number))
    }

    fn eval(&self, expr: &Expr) -> f64 {
        self.model.eval(expr, StateView::new(&self.state), self.runs.times[self.row])
    }

    fn go_to(&mut self, row: usize) -> Result<(), Stop> {
        while self.runner.step(self.runs.times[row] - self.origin.0).map_err(|halt| self.fault(*halt))?.is_some() {}
        self.state = self.runner.state().iter().zip(&self.origin.1).map(|(now, before)| now + before).collect();
        self.row = row;
        Ok(())
    }

    /// Goes on from the present marking with other constants. A net without memory has nothing else to carry over.
    fn set_constant(&mut self, name: &str, value: f64) -> Result<(), String> {
        self.constants.retain(|constant| constant.0 != name);
        self.constants.push((name.to_owned(), value));
        let (Runs { net, settings, .. }, elapsed) = (self.runs, self.runner.time());
        self.model = Model::new(net.clone(), &Interpreter, &self.constants).map_err(|error| error.to_string())?;
        self.runner = engine::prepare(&self.model, settings.engine, &settings.tuning)
            .map_err(|error| error.to_string())?
            .runner();
        let stream = Stream::new(settings.seed ^ ((self.row as u64 + 1) << 40), self.number | 1 << 63);
        self.runner.restart(stream).map_err(|halt| halt.message)?;
        let mut marking = (0..).zip(&self.state[..net.place_count()]);
        marking.try_for_each(|(place, tokens)| self.runner.set_tokens(place, *tokens)).map_err(|halt| halt.message)?;
        self.origin.0 += elapsed;
        self.origin.1[net.place_count()..].copy_from_slice(&self.state[net.place_count()..]);
        Ok(())
    }
}

impl World for Run<'_> {
    fn get(&self, kind: &str, name: &str) -> Result<f64, String> {
        match (kind, name) {
            ("simulation", "time") => Ok(self.runs.times[self.row]),
            ("simulation", _) => Ok(self.row as f64),
            _ => quantity(self.model.net(), kind, name).map(|quantity| self.eval(&quantity)),
        }
    }

    fn set(&mut self, kind: &str, name: &str, value: f64) -> Result<(), String> {
        match quantity(self.model.net(), kind, name)? {
            Expr::Total { first, count: 1 } => {
                self.state[first as usize] = value;
                self.runner.set_tokens(first, value).map_err(|halt| halt.message)
            }
            Expr::Total { .. } => Err(format!("`{name}` has several colours: assign one of them")),
            constant if self.eval(&constant) == value && self.constants.iter().any(|known| known.0 == name) => Ok(()),
            _ => self.set_constant(name, value),
        }
    }

    fn log(&mut self, line: &str) {
        // One run tells how the script behaves, and thousands would bury it.
        if self.number == 0 {
            self.log.push(line.to_owned());
        }
    }
}

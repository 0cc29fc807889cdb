//! Token counts over time, averaged over an ensemble.

use std::marker::PhantomData;

use tallow_runtime::Error;
use tallow_runtime::ensemble::{Ensemble, Settings};
use tallow_runtime::simulate::{self, Columns, Grid, Source};
use tallow_runtime::watch::StateView;

use super::marking::locate;
use super::{Marking, Model, Net, Places};

type Observer<'a> = Box<dyn Fn(StateView<'_>) -> f64 + Sync + 'a>;

enum Column<'a> {
    /// As the command's `--observe` spells it.
    Named(Result<String, Error>),
    Closure(String, Observer<'a>),
}

/// An ensemble that is yet to be run. [`Model::simulate`] makes one.
///
/// It records every place and each of the model's observers, unless it is told what to observe.
#[must_use = "nothing happens until `run` is called"]
pub struct Simulation<'a, N: Net> {
    model: &'a Model<N>,
    settings: Settings,
    until: f64,
    runs: u64,
    points: usize,
    columns: Vec<Column<'a>>,
}

/// The results of a [`Simulation`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(bound = ""))]
#[non_exhaustive]
pub struct Trajectories<N> {
    /// The seed that repeats them.
    pub seed: u64,
    /// The number of runs.
    pub runs: u64,
    /// The number of firings in all runs.
    pub events: u64,
    /// The name of the engine.
    pub engine: String,
    /// Evenly spaced from 0 to the end.
    pub times: Vec<f64>,
    /// What was observed, in order.
    pub series: Vec<Series>,
    #[cfg_attr(feature = "serde", serde(skip))]
    net: PhantomData<N>,
}

/// One place or observer, with a value for each time.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Series {
    /// The name, as in the command's CSV.
    pub name: String,
    /// The mean over the runs.
    pub mean: Vec<f64>,
    /// The sample standard deviation, which is zero for a single run.
    pub sd: Vec<f64>,
}

impl<'a, N: Net> Simulation<'a, N> {
    pub(super) fn new(model: &'a Model<N>, until: f64) -> Self {
        Self { model, settings: super::fresh_settings(), until, runs: 1, points: 101, columns: Vec::new() }
    }

    /// The number of runs. The default is 1.
    pub fn runs(self, runs: u64) -> Self {
        Self { runs, ..self }
    }

    /// The number of times, from 0 to the end with both included. The default is 101.
    pub fn points(self, points: usize) -> Self {
        Self { points, ..self }
    }

    super::setters!();

    /// Records a place, or the total of a coloured one.
    pub fn observe(mut self, places: impl Places<N>) -> Self {
        self.columns.push(Column::Named(name_of(places)));
        self
    }

    /// Records one of the model's observers or, as `firings(t)`, the number of firings of a transition.
    pub fn observe_named(mut self, name: &str) -> Self {
        self.columns.push(Column::Named(Ok(name.to_owned())));
        self
    }

    /// Records a function of the marking. A value that is not finite is a fault.
    pub fn observe_with(mut self, name: &str, observer: impl Fn(Marking<'_, N>) -> f64 + Sync + 'a) -> Self {
        self.columns.push(Column::Closure(name.to_owned(), Box::new(move |state| observer(Marking::new(state)))));
        self
    }

    /// Makes the runs.
    pub fn run(self) -> Result<Trajectories<N>, Error> {
        let net = self.model.inner.net();
        let mut columns = if self.columns.is_empty() { Columns::select(net, &[])? } else { Columns::default() };
        for column in &self.columns {
            match column {
                Column::Named(name) => columns.push_named(net, &name.clone()?)?,
                Column::Closure(name, observer) => columns.push(name.clone(), Source::Closure(observer)),
            }
        }
        let ensemble = Ensemble::new(&self.model.inner, &self.settings)?;
        let table = simulate::average(&ensemble, 0..self.runs, Grid::new(self.until, self.points)?, &columns)?;
        let series = (0..columns.sources.len()).map(|column| Series {
            name: columns.name(net, column),
            mean: (0..self.points).map(|row| table.mean(row, column)).collect(),
            sd: (0..self.points).map(|row| table.deviation(row, column)).collect(),
        });
        Ok(Trajectories {
            seed: self.settings.seed,
            runs: self.runs,
            events: table.firings,
            engine: ensemble.engine().to_string(),
            series: series.collect(),
            times: table.times,
            net: PhantomData,
        })
    }
}

fn name_of<N: Net>(places: impl Places<N>) -> Result<String, Error> {
    let (indices, names) = (locate(places)?, &N::definition().tables().places);
    let whole = || names.groups.iter().find(|group| group.instances() == indices).map(|group| group.name.clone());
    Ok(if indices.len() == 1 { names.name(indices.start) } else { whole().unwrap_or_default() })
}

impl<N: Net> Trajectories<N> {
    /// The series with this name, if it was observed.
    pub fn named(&self, name: &str) -> Option<&Series> {
        self.series.iter().find(|series| series.name == name)
    }

    /// The series of a place, if it was observed.
    pub fn get(&self, places: impl Places<N>) -> Option<&Series> {
        self.named(&name_of(places).ok()?)
    }
}

/// Panics if the place was not observed.
impl<N: Net, P: Places<N>> std::ops::Index<P> for Trajectories<N> {
    type Output = Series;

    #[track_caller]
    fn index(&self, places: P) -> &Series {
        self.get(places).unwrap_or_else(|| panic!("`{places:?}` was not observed"))
    }
}

//! What `simulate` reports: places, totals, observers and firing counts.

use std::ops::Range;

use crate::error::{Error, did_you_mean};
use crate::model::Model;
use crate::net::{Names, Net};
use crate::watch::StateView;

/// A function of the marking, from the program that embeds a net.
pub type Closure<'a> = &'a (dyn Fn(StateView<'_>) -> f64 + Sync);

/// Where the values of a column come from.
#[derive(Clone)]
pub enum Source<'a> {
    Place(u32),
    /// The sum of a range of places.
    Total(Range<u32>),
    /// The firings so far of a range of unfolded transitions.
    Fired(Range<u32>),
    Observer(u32),
    Closure(Closure<'a>),
}

/// The columns of a table. A large net has many, so only the names that were given are kept.
#[derive(Clone, Default)]
pub struct Columns<'a> {
    pub sources: Vec<Source<'a>>,
    given: Vec<(usize, String)>,
}

impl<'a> Columns<'a> {
    /// The named columns or, without any names, every place and then every observer.
    pub fn select(net: &Net, names: &[String]) -> Result<Self, Error> {
        let mut columns = Self::default();
        if names.is_empty() {
            columns.sources.extend((0..net.place_count() as u32).map(Source::Place));
            columns.sources.extend((0..net.probes.observers.len() as u32).map(Source::Observer));
        }
        names.iter().try_for_each(|name| columns.push_named(net, name.trim()))?;
        Ok(columns)
    }

    /// Adds a place, total, observer or firing count, unless it is there already.
    pub fn push_named(&mut self, net: &Net, name: &str) -> Result<(), Error> {
        let source = find(net, name)?;
        let name = match source {
            Source::Fired(_) => format!("firings({})", counted(name).unwrap_or(name)),
            _ => name.to_owned(),
        };
        if self.given.iter().all(|(_, given)| *given != name) {
            self.push(name, source);
        }
        Ok(())
    }

    pub fn push(&mut self, name: String, source: Source<'a>) {
        self.given.push((self.sources.len(), name));
        self.sources.push(source);
    }

    /// Adds a firing count for each unfolded transition.
    pub fn count_firings(&mut self, net: &Net) {
        let named: Vec<String> = self.given.iter().map(|(_, name)| name.clone()).collect();
        let is_new = |&t: &u32| named.is_empty() || !named.contains(&format!("firings({})", net.transitions.name(t)));
        self.sources.extend((0..net.transitions.len() as u32).filter(is_new).map(|t| Source::Fired(t..t + 1)));
    }

    pub fn name(&self, net: &Net, column: usize) -> String {
        if let Ok(index) = self.given.binary_search_by_key(&column, |(column, _)| *column) {
            return self.given[index].1.clone();
        }
        match &self.sources[column] {
            Source::Place(place) => net.places.name(*place),
            Source::Fired(transitions) => format!("firings({})", net.transitions.name(transitions.start)),
            Source::Observer(index) => net.probes.observers[*index as usize].name.clone(),
            Source::Total(_) | Source::Closure(_) => unreachable!("such a column is given with its name"),
        }
    }

    pub(super) fn has(&self, test: impl Fn(&Source<'_>) -> bool) -> bool {
        self.sources.iter().any(test)
    }
}

impl Source<'_> {
    /// `fired` has the count of each unfolded transition, if any column needs one.
    #[inline]
    pub(super) fn value(&self, model: &Model, state: StateView<'_>, fired: &[u64], time: f64) -> f64 {
        match self {
            Self::Place(place) => state.get(*place),
            Self::Total(places) => places.clone().fold(0.0, |sum, place| sum + state.get(place)),
            Self::Fired(range) => fired[range.start as usize..range.end as usize].iter().sum::<u64>() as f64,
            Self::Observer(index) => model.eval(&model.net().probes.observers[*index as usize].value, state, time),
            Self::Closure(closure) => closure(state),
        }
    }
}

/// The `t` of `firings(t)`.
fn counted(name: &str) -> Option<&str> {
    name.strip_prefix("firings(")?.strip_suffix(')')
}

fn find(net: &Net, name: &str) -> Result<Source<'static>, Error> {
    let observers = &net.probes.observers;
    let place = || {
        let places = net.places.find(name)?;
        Some(if places.len() == 1 { Source::Place(places.start) } else { Source::Total(places) })
    };
    let observer = || observers.iter().position(|observer| observer.name == name).map(|i| Source::Observer(i as u32));
    let transition = || net.transitions.find(counted(name).unwrap_or(name)).map(Source::Fired);
    place().or_else(observer).or_else(transition).ok_or_else(|| {
        let known = spellings(&net.places).chain(observers.iter().map(|observer| observer.name.clone()));
        let hint = did_you_mean(name, known.chain(spellings(&net.transitions)));
        Error::Input(format!("there is no place, observer or transition `{name}` to observe{hint}"))
    })
}

fn spellings(names: &Names) -> impl Iterator<Item = String> {
    /// Enough to find a near name in most nets, and few enough to be quick in any.
    const SEARCHED: usize = 100_000;
    let instances = (0..names.len().min(SEARCHED) as u32).map(|instance| names.name(instance));
    names.groups.iter().map(|group| group.name.clone()).chain(instances)
}

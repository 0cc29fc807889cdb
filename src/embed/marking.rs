//! Reading the tokens of a run.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::ops::Range;

use tallow_runtime::Error;
use tallow_runtime::net::Names;
use tallow_runtime::watch::StateView;

use super::Net;
use crate::private;

/// One place of the net `N` (its `Place`), or all colours of one (its `Total`).
pub trait Places<N>: Copy + Debug {
    #[doc(hidden)]
    fn indices(self, names: &Names) -> Option<Range<u32>>;
}

pub(super) fn locate<N: Net>(places: impl Places<N>) -> Result<Range<u32>, Error> {
    places.indices(&N::definition().tables().places).ok_or_else(|| no_such(&places))
}

#[cold]
fn no_such(place: &dyn Debug) -> Error {
    Error::Input(format!("there is no place `{place:?}`: the colour is outside its set"))
}

/// The tokens on all places at one moment.
#[derive(Clone, Copy)]
pub struct Marking<'a, N> {
    state: StateView<'a>,
    net: PhantomData<N>,
}

impl<'a, N: Net> Marking<'a, N> {
    pub(super) fn new(state: StateView<'a>) -> Self {
        Self { state, net: PhantomData }
    }

    /// The number of tokens on a place. The level of a continuous place is rounded down.
    ///
    /// # Panics
    ///
    /// If the place's colour is outside its set, as with an index outside a slice. [`get`](Self::get) does not.
    #[inline]
    #[track_caller]
    pub fn tokens(&self, places: impl Places<N>) -> u64 {
        match self.get(places) {
            Some(tokens) => tokens as u64,
            None => panic!("{}", no_such(&places)),
        }
    }

    /// The tokens or the level of a place, or `None` if its colour is outside its set.
    #[inline]
    pub fn get(&self, places: impl Places<N>) -> Option<f64> {
        let indices = places.indices(&N::definition().tables().places)?;
        Some(indices.fold(0.0, |sum, place| sum + self.state.get(place)))
    }

    /// Every place, with its tokens or its level.
    pub fn iter(&self) -> impl Iterator<Item = (N::Place, f64)> + use<'a, N> {
        let (names, state) = (&N::definition().tables().places, self.state);
        (0..names.len() as u32).map(move |place| (private::node(names, place), state.get(place)))
    }
}

impl<N: Net> Debug for Marking<'_, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

//! Automata as code over vectors. Measures over the same automaton share one track.

mod edges;
mod track;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::net::automaton::{Leaf, Measurement};
use tallow_runtime::net::query::Question;
use tallow_runtime::net::{Expr, Net};

use super::expr::index;
use track::Track;

/// The nodes of all tracks that are worth rustc's time. The other automata are interpreted.
const MOST_NODES: usize = 2_500;
/// Each track has a bit in a word.
const MOST_TRACKS: usize = 64;

pub(super) struct Tracks<'n> {
    tracks: Vec<Track<'n>>,
    seats: Vec<(usize, &'n Measurement)>,
}

impl<'n> Tracks<'n> {
    pub fn of(net: &'n Net) -> Self {
        let (mut tracks, mut seats) = (Vec::<Track<'n>>::new(), Vec::new());
        for query in net.queries.iter().filter(|_| !net.is_hybrid() && !net.is_sparse()) {
            let Question::Automaton(measurement) = &query.question else { continue };
            let position = tracks.iter().position(|track| track.serves(measurement)).unwrap_or(tracks.len());
            let mut track = tracks.get(position).cloned().unwrap_or_else(|| Track::new(net, measurement));
            track.add_paths(measurement);
            let others = tracks.iter().enumerate().filter(|&(other, _)| other != position).map(|(_, other)| other);
            let nodes: usize = others.chain([&track]).map(Track::nodes).sum();
            if nodes <= MOST_NODES && position < MOST_TRACKS && track.exprs().into_iter().all(|x| has_code(net, x)) {
                match tracks.get_mut(position) {
                    Some(known) => *known = track,
                    None => tracks.push(track),
                }
                seats.push((position, &**measurement));
            }
        }
        Self { tracks, seats }
    }

    /// Whether an edge follows some transitions and not others.
    pub fn tell_transitions_apart(&self) -> bool {
        self.tracks.iter().any(Track::tells_transitions_apart)
    }

    /// The method `walker` of `Code`.
    pub fn method(&self) -> Option<TokenStream> {
        (!self.tracks.is_empty()).then(|| {
            quote! {
                #[cfg(not(debug_assertions))]
                fn walker(&self) -> Option<Walker> {
                    Some(Walker::new::<Self>())
                }
            }
        })
    }

    /// The implementation of `Automata`.
    pub fn code(&self) -> TokenStream {
        if self.tracks.is_empty() {
            return quote!(impl Automata for Compiled {});
        }
        let mut starts = vec![0];
        self.tracks.iter().for_each(|track| starts.push(starts[starts.len() - 1] + track.rows()));
        let seats = self.seats.iter().map(|&(track, measurement)| {
            let paths = measurement.paths.iter().map(|path| index(starts[track] + self.tracks[track].path_row(path)));
            let (measure, first_row, track) = (index(measurement.number), index(starts[track]), index(track));
            quote!(Seat { measure: #measure, track: #track, first_row: #first_row, paths: &[#(#paths),*] })
        });
        let (mut turns, mut items) = (TokenStream::new(), TokenStream::new());
        for (number, track) in self.tracks.iter().enumerate() {
            let (name, start, number) = (format_ident!("Track{number}"), index(starts[number]), index(number));
            turns.extend(quote!(let ends = turn.take::<#name>(#number, &mut rows[#start * V::LANES..], ends);));
            items.extend(track.code(&name));
        }
        let rows = index(starts[self.tracks.len()]);
        quote! {
            impl Automata for Compiled {
                const WALK_ROWS: usize = #rows;
                const SEATS: &'static [Seat] = &[#(#seats),*];

                #[inline(always)]
                fn walk<V: Vector>(turn: &Turn<'_, V>, rows: &mut [f64]) -> Ends<V> {
                    let ends = Ends::none();
                    #turns
                    ends
                }
            }

            #items
        }
    }
}

/// Colours that are known only during a run, and the user's functions, are left to the interpreter.
fn has_code(net: &Net, expr: &Expr) -> bool {
    !expr.any(&|x| match (x, Leaf::of(x)) {
        (_, Some(leaf)) => !matches!(leaf, Leaf::Variable(_) | Leaf::Rate(_)),
        (Expr::Place(first) | Expr::Total { first, .. }, None) => *first as usize >= net.place_count(),
        _ => matches!(x, Expr::Call(..)),
    })
}

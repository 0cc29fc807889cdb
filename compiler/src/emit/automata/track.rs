//! One automaton: its rows, and what happens in its locations.

use std::collections::BTreeSet;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use tallow_runtime::lanes::automata::row;
use tallow_runtime::net::automaton::{Automaton, Edge, Leaf, Location, Measurement, PathOperator};
use tallow_runtime::net::{Expr, Net};

use super::edges::{self, Edges};
use crate::emit::expr::{Block, Leaves, index, size_in_lanes};

type Path = (PathOperator, Expr);

#[derive(Clone)]
pub(super) struct Track<'n> {
    pub net: &'n Net,
    pub automaton: &'n Automaton,
    is_hopeful: Vec<bool>,
    paths: Vec<&'n Path>,
    /// For each variable its first row, and then the first row of the paths.
    variable_rows: Vec<usize>,
}

impl<'n> Track<'n> {
    pub fn new(net: &'n Net, measurement: &'n Measurement) -> Self {
        let automaton = &measurement.automaton;
        let flows = automaton.locations.iter().flat_map(|location| &location.flows);
        let flowing: BTreeSet<usize> = flows.filter_map(|flow| variable(&flow.variable)).collect();
        let mut variable_rows = vec![row::OWN];
        for variable in 0..automaton.variables.len() {
            variable_rows.push(variable_rows[variable] + if flowing.contains(&variable) { 3 } else { 1 });
        }
        Self { net, automaton, is_hopeful: measurement.hopeful(), paths: Vec::new(), variable_rows }
    }

    pub fn serves(&self, measurement: &Measurement) -> bool {
        *self.automaton == measurement.automaton && self.is_hopeful == measurement.hopeful()
    }

    pub fn add_paths(&mut self, measurement: &'n Measurement) {
        for path in &measurement.paths {
            if !self.paths.contains(&path) {
                self.paths.push(path);
            }
        }
    }

    pub fn rows(&self) -> usize {
        self.variable_rows[self.automaton.variables.len()] + self.paths.len()
    }

    pub fn path_row(&self, path: &Path) -> usize {
        self.rows() - self.paths.len() + self.paths.iter().position(|known| *known == path).unwrap_or(0)
    }

    /// A variable's first row, and whether it flows anywhere.
    pub fn variable_row(&self, variable: usize) -> (usize, bool) {
        (self.variable_rows[variable], self.variable_rows[variable + 1] > self.variable_rows[variable] + 1)
    }

    fn edges(&self) -> impl Iterator<Item = &'n Edge> {
        self.automaton.locations.iter().flat_map(|location| location.synchronised.iter().chain(&location.autonomous))
    }

    /// Each expression, about as often as its code is written.
    pub fn exprs(&self) -> Vec<&'n Expr> {
        let Automaton { variables, locations, .. } = self.automaton;
        let mut exprs: Vec<&Expr> = variables.iter().chain(self.paths.iter().map(|(_, expr)| expr)).collect();
        exprs.extend(locations.iter().map(|location| &location.label));
        let assignments = locations.iter().flat_map(|at| &at.flows).chain(self.edges().flat_map(|edge| &edge.updates));
        exprs.extend(assignments.flat_map(|assignment| [&assignment.variable, &assignment.value]));
        for edge in self.edges() {
            exprs.push(&locations[edge.target as usize].label);
            edges::collect(&edge.guard, &mut exprs);
        }
        exprs
    }

    /// A measure of the code's size. Each location sets every rate, and may make a record of every path.
    pub fn nodes(&self) -> usize {
        let events: usize = self.edges().map(|edge| 8 + edge.events.len()).sum();
        let exprs: usize = self.exprs().into_iter().map(size_in_lanes).sum();
        events + exprs + self.automaton.locations.len() * (self.rows() / 3)
    }

    pub fn tells_transitions_apart(&self) -> bool {
        let mut synchronised = self.automaton.locations.iter().flat_map(|location| &location.synchronised);
        synchronised.any(|edge| !edges::follows_all(self.net, edge))
    }

    /// A block that starts by naming what `exprs` read, with the variables as they are at `time`.
    pub fn reading(&self, exprs: impl IntoIterator<Item = &'n Expr>, time: TokenStream) -> Block {
        let (mut block, mut read) = (Block::new(Leaves::Lanes), BTreeSet::new());
        exprs.into_iter().for_each(|expr| expr.for_each_place(&mut |place| _ = read.insert(place)));
        block.push(quote!(let time = #time;));
        for place in read {
            let row = |variable: u32| self.variable_row(variable as usize);
            let value = match Leaf::of_place(place) {
                Some(Leaf::Variable(variable)) => match (index(row(variable).0), row(variable).1) {
                    (row, true) => quote!(walk.flowing(#row, time)),
                    (row, false) => quote!(walk.still(#row)),
                },
                Some(Leaf::Rate(variable)) if row(variable).1 => {
                    let row = index(row(variable).0 + 2);
                    quote!(walk.get(#row))
                }
                Some(_) => quote!(V::splat(0.0)),
                None => {
                    let place = index(place);
                    quote!(walk.place(#place))
                }
            };
            let name = block.place(place);
            block.push(quote!(let #name = #value;));
        }
        block
    }

    pub fn code(&self, name: &Ident) -> TokenStream {
        let start = self.start();
        let follow = self.in_each_location(|_, at| Edges::new(self, &at.synchronised).follow());
        let arrive = self.in_each_location(|number, _| Some(self.arrive(number)));
        let wait = self.in_each_location(|_, at| Edges::new(self, &at.autonomous).wait());
        let (extremes, pass_time) = (self.record_extremes(quote!(walk.time)), self.pass_time());
        let prelude =
            quote!(let (constants, location, mut moved) = (walk.constants, walk.location(), V::Mask::splat(false)););
        quote! {
            struct #name;

            impl Track for #name {
                #[inline(always)]
                fn follow<V: Vector>(walk: &mut Walk<'_, V>, event: V) -> V::Mask {
                    #prelude
                    let here = location.equals(V::splat(0.0));
                    if here.any() { #start }
                    let lanes = V::Mask::splat(true);
                    #follow
                    moved
                }

                #[inline(always)]
                fn arrive<V: Vector>(walk: &mut Walk<'_, V>, lanes: V::Mask) -> V::Mask {
                    #prelude
                    #extremes
                    #arrive
                    moved
                }

                #[inline(always)]
                fn wait<V: Vector>(walk: &mut Walk<'_, V>, lanes: V::Mask) -> V::Mask {
                    #prelude
                    #wait
                    moved
                }

                #[inline(always)]
                fn pass_time<V: Vector>(walk: &mut Walk<'_, V>, lanes: V::Mask, until: V) {
                    let constants = walk.constants;
                    #pass_time
                }
            }
        }
    }

    /// Runs each location's statements if some lane is there. Those lanes are `here`.
    fn in_each_location(&self, statements: impl Fn(usize, &'n Location) -> Option<TokenStream>) -> TokenStream {
        let cases = self.automaton.locations.iter().enumerate().filter_map(|(number, location)| {
            let (statements, number) = (statements(number, location)?, (number + 1) as f64);
            Some(quote! {
                let here = lanes & location.equals(V::splat(#number));
                if here.any() { #statements }
            })
        });
        cases.collect()
    }

    fn start(&self) -> TokenStream {
        let mut block = Block::new(Leaves::Lanes);
        for (variable, start) in self.automaton.variables.iter().enumerate().filter(|(_, x)| **x != Expr::ZERO) {
            let (row, start) = (index(self.variable_row(variable).0), block.value(start));
            block.push(quote!(walk.put(here, #row, #start);));
        }
        for path in &self.paths {
            let row = index(self.path_row(path));
            block.push(match path.0 {
                PathOperator::Min => quote!(walk.put(here, #row, V::splat(f64::INFINITY));),
                PathOperator::Max => quote!(walk.put(here, #row, V::splat(f64::NEG_INFINITY));),
                _ => continue,
            });
        }
        let initial = (0..).zip(&self.automaton.locations).filter(|(_, location)| location.is_initial);
        let mut entry = self.reading(initial.clone().map(|(_, location)| &location.label), quote!(walk.time));
        for (number, location) in initial {
            let (number, label) = (index(number), entry.truth(&location.label));
            entry.push(quote! {
                let open = here & (#label);
                walk.doubt(open & moved);
                walk.go(open, #number);
                moved = moved | open;
            });
        }
        block.push(entry.statements);
        block.statements
    }

    fn arrive(&self, number: usize) -> TokenStream {
        let location = &self.automaton.locations[number];
        if !self.is_hopeful[number] {
            return quote!(walk.reject(here););
        } else if location.is_final {
            return self.accept(number);
        }
        let mut block = self.reading(location.flows.iter().map(|flow| &flow.value), quote!(walk.time));
        let mut rates = TokenStream::new();
        for number in (0..self.automaton.variables.len()).filter(|&number| self.variable_row(number).1) {
            let mut own = location.flows.iter().filter(|flow| variable(&flow.variable) == Some(number)).peekable();
            let (row, zero) = (index(self.variable_row(number).0), own.peek().is_none().then_some(&Expr::ZERO));
            for rate in own.map(|flow| &flow.value).chain(zero) {
                let rate = block.value(rate);
                rates.extend(quote!(walk.set_rate(here, #row, #rate);));
            }
        }
        block.push(rates);
        block.push(Edges::new(self, &location.autonomous).settle().unwrap_or_default());
        block.statements
    }

    fn accept(&self, location: usize) -> TokenStream {
        let last =
            || self.paths.iter().filter(|(operator, _)| matches!(operator, PathOperator::Last | PathOperator::Mean));
        let mut block = self.reading(last().map(|(_, expr)| expr), quote!(walk.time));
        for path in last() {
            let (row, value) = (index(self.path_row(path)), block.value(&path.1));
            block.push(match path.0 {
                PathOperator::Mean => {
                    quote!(walk.put(here, #row, V::select(V::splat(0.0).less(time), walk.get(#row) / time, #value));)
                }
                _ => quote!(walk.put(here, #row, #value);),
            });
        }
        let location = index(location);
        block.push(quote!(walk.accept(here, #location);));
        block.statements
    }

    fn record_extremes(&self, time: TokenStream) -> TokenStream {
        let extremes = || self.paths.iter().filter(|path| matches!(path.0, PathOperator::Min | PathOperator::Max));
        let mut block = self.reading(extremes().map(|(_, expr)| expr), time);
        for path in extremes() {
            let keep = format_ident!("{}", if path.0 == PathOperator::Min { "lesser" } else { "greater" });
            let (row, value) = (index(self.path_row(path)), block.value(&path.1));
            block.push(quote!(walk.put(lanes, #row, walk.get(#row).#keep(#value));));
        }
        let statements = block.statements;
        extremes().next().map(|_| quote!({ #statements })).unwrap_or_default()
    }

    fn pass_time(&self) -> TokenStream {
        let mut statements = self.record_extremes(quote!(until));
        for path in self.paths.iter().filter(|path| matches!(path.0, PathOperator::Integral | PathOperator::Mean)) {
            let [before, after] = [quote!(walk.time), quote!(until)].map(|time| {
                let mut block = self.reading([&path.1], time);
                let (value, statements) = (block.value(&path.1), block.statements);
                quote!({ #statements #value })
            });
            let row = index(self.path_row(path));
            statements.extend(quote! {
                let (before, after) = (#before, #after);
                let area = (before + after) / V::splat(2.0) * (until - walk.time);
                walk.put(lanes & walk.time.less(until), #row, walk.get(#row) + area);
            });
        }
        statements
    }
}

/// The variable that an assignment is to.
pub(super) fn variable(target: &Expr) -> Option<usize> {
    if let Some(Leaf::Variable(variable)) = Leaf::of(target) { Some(variable as usize) } else { None }
}

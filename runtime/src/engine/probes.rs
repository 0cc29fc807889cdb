//! Keeps the atoms and the rates of the accumulators up to date, evaluating them only when they can have changed.

use std::sync::Arc;

use super::store::{IndexSet, Lists, Tracked};
use crate::model::Model;
use crate::net::{Binary, Expr, Leaves, TOKEN_LIMIT};

/// Probes that read more places than this, in all, are evaluated one by one and have their sums kept. Fewer are
/// cheaper to evaluate together, by generated code.
const FEW_READS: usize = 96;
/// A sum of at least this many places is kept, rather than added up each time.
const LONG_SUM: usize = 8;

struct Tables {
    /// The atoms and then the rates. Kept sums are places that follow the state. It is empty when there are few reads.
    probes: Vec<Expr>,
    /// The places in each kept sum.
    sums: Vec<Vec<u32>>,
    /// For each place and each kept sum, the probes that read it.
    readers: Lists,
    /// For each place, the kept sums that it is in.
    summed: Lists,
}

#[derive(Clone)]
pub struct Probes {
    tables: Arc<Tables>,
    pub atoms: Vec<u64>,
    pub rates: Vec<f64>,
    /// Whether a probe may be out of date.
    is_stale: bool,
    /// Which probes, if they are evaluated one by one.
    stale: IndexSet,
    sums: Tracked<u128>,
    /// The marking that the sums reflect.
    counted: Tracked<f64>,
}

impl Probes {
    pub fn new(model: &Model) -> Self {
        let (net, state) = (model.net(), model.initial_state());
        let given_rates = net.probes.accumulators.iter().map(|accumulator| accumulator.rate.clone());
        let mut probes = net.probes.atoms.clone();
        probes.extend(given_rates.map(|rate| rate.unwrap_or(Expr::ZERO)));

        let mut reads = 0;
        probes.iter().for_each(|probe| probe.for_each_place(&mut |_| reads += 1));
        let mut sums = Vec::new();
        if reads > FEW_READS {
            probes.iter_mut().for_each(|probe| keep_sums(probe, state.len(), &mut sums));
        }
        let readers = Lists::gather(state.len() + sums.len(), &mut |add| {
            (0..).zip(&probes).for_each(|(index, probe)| probe.for_each_place(&mut |place| add(place, index)));
        });
        let summed = Lists::gather(state.len(), &mut |add| {
            (0..).zip(&sums).for_each(|(index, places)| places.iter().for_each(|&place| add(place, index)));
        });
        if reads <= FEW_READS {
            probes.clear();
        }

        let mut atoms = vec![0; net.probes.atoms.len().div_ceil(64)];
        let mut rates = vec![0.0; net.probes.accumulators.len()];
        model.probe(state, &mut atoms, &mut rates);
        let total = |places: &Vec<u32>| places.iter().map(|&place| u128::from(state[place as usize] as u64)).sum();
        Self {
            atoms,
            rates,
            is_stale: false,
            stale: IndexSet::new(probes.len()),
            sums: Tracked::new(sums.iter().map(total).collect()),
            counted: Tracked::new(if sums.is_empty() { Vec::new() } else { state.to_vec() }),
            tables: Arc::new(Tables { probes, sums, readers, summed }),
        }
    }

    pub fn restore(&mut self, origin: &Self) {
        self.atoms.copy_from_slice(&origin.atoms);
        self.rates.copy_from_slice(&origin.rates);
        self.is_stale = false;
        self.stale.clear();
        if !self.sums.is_empty() {
            self.sums.restore(&origin.sums);
            self.counted.restore(&origin.counted);
        }
    }

    /// Takes note that these places may have changed.
    #[inline(always)]
    pub fn touch(&mut self, places: &[u32], state: &[f64]) {
        if self.tables.probes.is_empty() {
            let readers = &self.tables.readers;
            self.is_stale |= places.iter().fold(false, |any, &place| any | !readers.get(place).is_empty());
        } else {
            self.touch_each(places, state);
        }
    }

    fn touch_each(&mut self, places: &[u32], state: &[f64]) {
        let Tables { readers, summed, .. } = &*self.tables;
        for &place in places {
            readers.get(place).iter().for_each(|&probe| self.stale.insert(probe));
            let sums = summed.get(place);
            if sums.is_empty() {
                continue;
            }
            let tokens = state[place as usize];
            let added = (tokens - std::mem::replace(self.counted.at(place), tokens)) as i64;
            for &sum in sums {
                *self.sums.at(sum) = self.sums[sum as usize].wrapping_add_signed(added.into());
                readers.get(state.len() as u32 + sum).iter().for_each(|&probe| self.stale.insert(probe));
            }
        }
        self.is_stale = !self.stale.items().is_empty();
    }

    /// Brings the atoms and rates up to date.
    #[inline(always)]
    pub fn refresh(&mut self, model: &Model, state: &[f64]) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        if self.tables.probes.is_empty() {
            model.probe(state, &mut self.atoms, &mut self.rates);
        } else {
            self.refresh_each(model, state);
        }
    }

    fn refresh_each(&mut self, model: &Model, state: &[f64]) {
        let leaves = WithSums { model, state, sums: &self.sums, terms: &self.tables.sums };
        for index in self.stale.items().iter().map(|&index| index as usize) {
            let value = self.tables.probes[index].eval(&leaves);
            match index.checked_sub(model.net().probes.atoms.len()) {
                Some(rate) => self.rates[rate] = value,
                None => {
                    let word = &mut self.atoms[index / 64];
                    *word = *word & !(1 << (index % 64)) | u64::from(value != 0.0) << (index % 64);
                }
            }
        }
        self.stale.clear();
    }
}

/// Replaces each long sum of places by a place from `first` on, and lists its terms in `sums`.
fn keep_sums(expr: &mut Expr, first: usize, sums: &mut Vec<Vec<u32>>) {
    let is_sum = match &*expr {
        Expr::Total { count, .. } => *count as usize >= LONG_SUM,
        Expr::Fold(Binary::Add, terms) => {
            terms.len() >= LONG_SUM && terms.iter().all(|term| matches!(term, Expr::Place(_)))
        }
        _ => false,
    };
    if !is_sum {
        return expr.operands_mut().iter_mut().for_each(|operand| keep_sums(operand, first, sums));
    }
    let mut places = Vec::new();
    expr.for_each_place(&mut |place| places.push(place));
    let index = sums.iter().position(|known| *known == places).unwrap_or_else(|| {
        sums.push(places);
        sums.len() - 1
    });
    *expr = Expr::Place((first + index) as u32);
}

struct WithSums<'a> {
    model: &'a Model,
    state: &'a [f64],
    sums: &'a [u128],
    terms: &'a [Vec<u32>],
}

impl Leaves for WithSums<'_> {
    fn constant(&self, index: u32) -> f64 {
        self.model.constants()[index as usize]
    }

    fn place(&self, index: u32) -> f64 {
        match (index as usize).checked_sub(self.state.len()) {
            None => self.state[index as usize],
            Some(sum) if self.sums[sum] < TOKEN_LIMIT as u128 => self.sums[sum] as u64 as f64,
            // So large a sum rounds, and has to round as it does elsewhere.
            Some(sum) => self.terms[sum].iter().fold(0.0, |sum, &place| sum + self.state[place as usize]),
        }
    }

    fn time(&self) -> f64 {
        0.0
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.model.code().call(function, arguments)
    }
}

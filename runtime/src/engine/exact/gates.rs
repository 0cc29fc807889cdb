//! Finds the few transitions that can be enabled, in a net whose tokens are few.
//!
//! Each transition stands behind one gate: a place that it needs tokens from. Only those behind open gates are looked at.

use std::sync::Arc;

use crate::engine::graph::Class;
use crate::engine::method::Scene;
use crate::engine::store::Lists;
use crate::net::TestKind;

struct Tables {
    /// For each place, the tokens that open its gate.
    least: Vec<f64>,
    /// The transitions behind each place. A last list, which is always open, has those that need no tokens.
    behind: Lists,
    /// The most transitions behind open gates that it pays to look at in each step.
    limit: usize,
}

#[derive(Clone)]
pub struct Gates {
    tables: Arc<Tables>,
    open: Vec<u32>,
    /// The transitions behind them.
    count: usize,
}

impl Gates {
    /// The gates of the initial marking, unless more than `limit` transitions are behind open ones.
    pub fn new(scene: Scene<'_>, limit: usize) -> Option<Self> {
        let net = scene.model.net();
        let members = || scene.graph.members(net, Class::Stochastic);
        if members().filter(|&transition| scene.propensity(transition) != 0.0).nth(limit).is_some() {
            return None;
        }
        let mut least = vec![f64::INFINITY; net.place_count() + 1];
        let behind = Lists::gather(least.len(), &mut |add| {
            for transition in members() {
                let (place, tokens) = gate(scene, transition).unwrap_or((net.place_count() as u32, 0.0));
                least[place as usize] = least[place as usize].min(tokens);
                add(place, transition);
            }
        });
        let tokens = scene.state[..net.place_count()].iter().chain([&0.0]);
        let open: Vec<u32> = (0..).zip(tokens.zip(&least)).filter(|(_, (x, least))| x >= least).map(|x| x.0).collect();
        let count = open.iter().map(|&place| behind.get(place).len()).sum();
        (count <= limit).then(|| Self { tables: Arc::new(Tables { least, behind, limit }), open, count })
    }

    pub fn restore(&mut self, origin: &Self) {
        self.open.clone_from(&origin.open);
        self.count = origin.count;
    }

    /// Opens and shuts the gates of these places. Returns whether the transitions behind open gates are still few.
    #[inline(always)]
    pub fn update(&mut self, places: &[u32], state: &[f64]) -> bool {
        let Tables { least, behind, limit } = &*self.tables;
        for &place in places {
            let is_open = state[place as usize] >= least[place as usize];
            match self.open.iter().position(|&open| open == place) {
                Some(position) if !is_open => self.count -= behind.get(self.open.swap_remove(position)).len(),
                None if is_open => {
                    self.open.push(place);
                    self.count += behind.get(place).len();
                }
                _ => {}
            }
            // The searches above must stay short, however many places have changed.
            if self.count > 4 * limit {
                return false;
            }
        }
        self.count <= *limit
    }

    /// After an update with these places that has returned `false`: a list that has every transition behind an open gate.
    #[cold]
    pub fn all_candidates<'a>(&self, places: &[u32], scratch: &'a mut Vec<u32>) -> &'a [u32] {
        scratch.clear();
        scratch.extend(self.open.iter().chain(places).flat_map(|&place| self.tables.behind.get(place)));
        scratch
    }

    /// The transitions behind open gates.
    #[inline(always)]
    pub fn candidates<'a>(&'a self, scratch: &'a mut Vec<u32>) -> &'a [u32] {
        if let [only] = self.open[..] {
            return self.tables.behind.get(only);
        }
        scratch.clear();
        self.open.iter().for_each(|&place| scratch.extend_from_slice(self.tables.behind.get(place)));
        scratch
    }
}

/// The place, with the tokens needed from it, that seems the least likely to have them: the one of which most is asked,
/// and of those one that falls short at the start.
fn gate(scene: Scene<'_>, transition: u32) -> Option<(u32, f64)> {
    let (rule, leaves) = scene.rule(transition);
    let tests = rule.tests.iter().filter(|test| test.kind != TestKind::Below).map(|test| (test.place, &test.weight));
    let needs = tests.chain(rule.moves.iter().map(|step| (step.place, &step.take)));
    let rank = |&(place, tokens): &(u32, f64)| (tokens.to_bits(), scene.state[place as usize] < tokens);
    needs
        .filter(|(_, weight)| weight.is_constant())
        .map(|(slot, weight)| (leaves.slots[slot as usize], weight.eval(&leaves)))
        .filter(|&(_, tokens)| tokens > 0.0)
        .max_by_key(rank)
}

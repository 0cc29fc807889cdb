//! About how many firings the goal is away, from the formula and the arcs alone.
//!
//! A comparison lacks some amount. The transitions that supply it lack tokens in turn, and so on backwards.

use crate::model::Model;
use crate::net::{Binary, Expr, TestKind, Timing, Unary};
use crate::numeric::until::Sight;
use crate::rare::map::changes;

/// The most lacks that are evaluated after each firing.
const MOST_LACKS: usize = 300;
const DEEPEST: usize = 64;
/// An immediate firing is certain once it is enabled, so it counts for little.
const IMMEDIATE: f64 = 0.01;

pub enum Distance {
    All(Vec<Distance>),
    Any(Vec<Distance>),
    /// Zero if the condition holds, and otherwise the lack of the first or, if that has none, of the second.
    Unless(Expr, Vec<(Lack, f64)>),
}

/// A quantity that has to rise.
pub struct Lack {
    value: Expr,
    supplies: Vec<Supply>,
}

/// A transition that raises a quantity.
struct Supply {
    gain: f64,
    cost: f64,
    /// Each quantity that it needs, with the level for one firing and what each further one uses up.
    needs: Vec<(Lack, f64, f64)>,
}

struct Builder<'a> {
    model: &'a Model,
    changes: Vec<Vec<(usize, f64)>>,
    /// For each place, the transitions that change it.
    writers: Vec<Vec<u32>>,
    path: Vec<u32>,
    lacks: usize,
}

impl Distance {
    /// Looks as far back as [`MOST_LACKS`] allows.
    pub fn to(model: &Model, goal: &Expr) -> Self {
        let net = model.net();
        let changes: Vec<_> = (0..net.transition_count() as u32).map(|transition| changes(model, transition)).collect();
        let mut writers = vec![Vec::new(); net.place_count()];
        (0..)
            .zip(&changes)
            .for_each(|(transition, all)| all.iter().for_each(|change| writers[change.0].push(transition)));
        let mut builder = Builder { model, changes, writers, path: Vec::new(), lacks: 0 };
        let mut best = builder.condition(goal, true, 0);
        for depth in 1..=DEEPEST {
            builder.lacks = 0;
            let deeper = builder.condition(goal, true, depth);
            if builder.lacks > MOST_LACKS {
                break;
            }
            best = deeper;
        }
        best
    }

    pub fn from(&self, sight: &Sight<'_>) -> f64 {
        match self {
            Self::All(parts) => parts.iter().map(|part| part.from(sight)).sum(),
            Self::Any(parts) => parts.iter().map(|part| part.from(sight)).fold(f64::INFINITY, f64::min),
            Self::Unless(condition, _) if condition.eval(sight) != 0.0 => 0.0,
            Self::Unless(_, lacks) => {
                let mut distances = lacks.iter().map(|(lack, level)| lack.distance(*level, sight));
                distances.find(|&distance| distance > 0.0).unwrap_or(IMMEDIATE)
            }
        }
    }
}

impl Lack {
    fn distance(&self, level: f64, sight: &Sight<'_>) -> f64 {
        let lack = level - self.value.eval(sight);
        let cost = |supply: &Supply, firings: f64| {
            let needs =
                supply.needs.iter().map(|(need, first, more)| need.distance(first + more * (firings - 1.0), sight));
            firings * supply.cost + needs.sum::<f64>()
        };
        match &self.supplies[..] {
            _ if lack <= 0.0 || lack.is_nan() => 0.0,
            [] => lack,
            [only] => cost(only, (lack / only.gain).ceil()),
            // The cheapest fire once each, as the members of a coloured transition would.
            several => {
                let mut costs: Vec<f64> = several.iter().map(|supply| cost(supply, 1.0) / supply.gain).collect();
                costs.sort_by(f64::total_cmp);
                let taken = &costs[..costs.len().min(lack.ceil() as usize)];
                taken.iter().sum::<f64>() + (lack - taken.len() as f64) * taken[taken.len() - 1]
            }
        }
    }
}

impl Builder<'_> {
    fn condition(&mut self, expr: &Expr, wanted: bool, depth: usize) -> Distance {
        use Binary::{And, Eq, Ge, Gt, Le, Lt, Ne, Or, Sub};
        let met = if wanted { expr.clone() } else { Expr::unary(Unary::Not, expr.clone()) };
        match expr {
            Expr::Unary(Unary::Not, inner) => self.condition(inner, !wanted, depth),
            Expr::Binary(op @ (And | Or), _) | Expr::Fold(op @ (And | Or), _) => {
                let parts = expr.operands().iter().map(|operand| self.condition(operand, wanted, depth)).collect();
                if (*op == And) == wanted { Distance::All(parts) } else { Distance::Any(parts) }
            }
            Expr::Binary(op @ (Lt | Le | Gt | Ge | Eq | Ne), sides) => {
                let is_strict = matches!(op, Lt | Gt | Ne) == wanted;
                let level = f64::from(is_strict && !self.model.net().is_hybrid());
                let orders: &[usize] = match op {
                    Eq | Ne => &[0, 1],
                    _ if matches!(op, Gt | Ge) == wanted => &[0],
                    _ => &[1],
                };
                let excess = |&first: &usize| Expr::binary(Sub, sides[first].clone(), sides[1 - first].clone());
                Distance::Unless(met, orders.iter().map(|first| (self.lack(excess(first), depth), level)).collect())
            }
            _ => Distance::Unless(met, Vec::new()),
        }
    }

    fn lack(&mut self, value: Expr, depth: usize) -> Lack {
        self.lacks += 1;
        let (model, mut supplies, outer) = (self.model, Vec::new(), self.path.len());
        if depth == 0 || self.lacks > MOST_LACKS || model.net().is_hybrid() {
            return Lack { value, supplies };
        }
        value.for_each_place(&mut |place| self.path.push(place));
        let mut writers: Vec<u32> = self.path[outer..]
            .iter()
            .filter_map(|&place| self.writers.get(place as usize))
            .flatten()
            .copied()
            .collect();
        writers.sort_unstable();
        writers.dedup();
        let at = |state: &[f64]| value.eval(&Sight { model, state, is_dead: false, time: 0.0 });
        for transition in writers {
            let mut after = model.initial_state().to_vec();
            self.changes[transition as usize].iter().for_each(|&(place, change)| after[place] += change);
            let gain = at(&after) - at(model.initial_state());
            if gain > 0.0 && gain.is_finite() && self.lacks <= MOST_LACKS {
                supplies.extend(self.supply(transition, gain, outer, depth - 1));
            }
        }
        self.path.truncate(outer);
        Lack { value, supplies }
    }

    /// Nothing, if the transition would use up what an outer lack, among the first `outer` of the path, is after.
    fn supply(&mut self, transition: u32, gain: f64, outer: usize, depth: usize) -> Option<Supply> {
        let (model, (rule, slots)) = (self.model, self.model.net().rule(transition));
        let weight = |weight| model.eval_for(transition, weight, model.initial_state(), 0.0);
        let takes =
            rule.moves.iter().map(|step| (step.place, weight(&step.take), weight(&step.take) - weight(&step.give)));
        let reads = rule.tests.iter().filter(|test| test.kind != TestKind::Below);
        let mut needs = Vec::new();
        for (slot, first, more) in takes.chain(reads.map(|test| (test.place, weight(&test.weight), 0.0))) {
            let place = slots[slot as usize];
            if more > 0.0 && self.path[..outer].contains(&place) {
                return None;
            }
            if first > 0.0 && !self.path.contains(&place) {
                needs.push((self.lack(Expr::Place(place), depth), first, more.max(0.0)));
            }
        }
        for test in rule.tests.iter().filter(|test| test.kind != TestKind::AtLeast) {
            let (place, most) =
                (slots[test.place as usize], weight(&test.weight) - f64::from(test.kind == TestKind::Below));
            if most >= 0.0 && !self.path.contains(&place) {
                needs.push((self.lack(Expr::unary(Unary::Neg, Expr::Place(place)), depth), -most, 0.0));
            }
        }
        let cost = if matches!(rule.timing, Timing::Immediate { .. }) { IMMEDIATE } else { 1.0 };
        Some(Supply { gain, cost, needs })
    }
}

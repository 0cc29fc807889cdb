//! An automaton as a part of the state of a Markov chain (Barbot, 4.6.2).
//!
//! That takes finitely many states: its variables hold counts or colours, but for one clock that sets a deadline.

use std::cell::Cell;
use std::ops::ControlFlow::{Break, Continue};

use super::dynamics::Follower;
use super::until::{Horizon, Until};
use crate::automaton::valuation::{Valuation, Variable};
use crate::automaton::walk::{End, may_enter, only_edge};
use crate::error::Halt;
use crate::model::Model;
use crate::model::interpret::is_count;
use crate::net::automaton::{Automaton, Edge, Estimate, Guard, Leaf, Location, Lookup, Measurement};
use crate::net::{Binary, Expr};
use crate::watch::StateView;

/// The codes of the first entry of the memory. Those of the locations follow.
const REJECTED: f64 = 0.0;
const ACCEPTED: f64 = 1.0;
const FIRST_LOCATION: f64 = 2.0;
/// More autonomous edges in a row than this count as an endless loop.
const MOST_EDGES: u32 = 100_000;

pub struct Finite<'a> {
    model: &'a Model,
    automaton: &'a Automaton,
    is_hopeful: Vec<bool>,
    /// The variables that matter to acceptance, apart from clocks. The memory holds them after the location.
    kept: Vec<usize>,
    deadline: Option<f64>,
}

fn edges(location: &Location) -> impl Iterator<Item = &Edge> {
    location.synchronised.iter().chain(&location.autonomous)
}

/// The conjuncts of a guard, as expressions.
fn conjuncts(guard: &Guard) -> Vec<Expr> {
    fn split(test: &Expr) -> Vec<Expr> {
        match test {
            Expr::Binary(Binary::And, _) | Expr::Fold(Binary::And, _) => {
                test.operands().iter().flat_map(split).collect()
            }
            _ => vec![test.clone()],
        }
    }
    match guard {
        Guard::Test(test) => split(test),
        Guard::Linear { relation, sides, .. } | Guard::Fluid { relation, sides } => {
            vec![Expr::Binary(*relation, sides.clone())]
        }
        Guard::All(guards) => guards.iter().flat_map(conjuncts).collect(),
        Guard::Any(guards) => {
            let each = |guard| Expr::Fold(Binary::And, conjuncts(guard).into_iter().chain([Expr::ONE]).collect());
            vec![Expr::Fold(Binary::Or, guards.iter().map(each).chain([Expr::ZERO]).collect())]
        }
    }
}

impl<'a> Finite<'a> {
    /// The error is a clause that says what makes the automaton infinite.
    pub fn new(model: &'a Model, measurement: &'a Measurement) -> Result<Self, String> {
        let automaton = &measurement.automaton;
        let ([Estimate::Probability(_)], Some(Leaf::Estimate(0))) =
            (&measurement.estimates[..], Leaf::of(&measurement.answer))
        else {
            return Err("it asks an automaton for more than one `PROB`".to_owned());
        };
        let mut finite = Self { model, automaton, is_hopeful: measurement.hopeful(), kept: Vec::new(), deadline: None };
        let updates: Vec<_> = finite.open().flat_map(edges).flat_map(|edge| &edge.updates).collect();
        let mut tests: Vec<Expr> = finite.open().flat_map(edges).flat_map(|edge| conjuncts(&edge.guard)).collect();
        tests.extend(automaton.locations.iter().map(|location| location.label.clone()));

        // What a guard reads matters, and so does what goes into a variable that matters.
        let mut read: Vec<usize> = tests.iter().flat_map(|test| finite.variables(test)).collect();
        let mut inputs = Vec::new();
        let mut pending = updates.clone();
        let matters = |read: &[usize], target: &Expr| finite.variables(target).iter().any(|index| read.contains(index));
        while let Some(at) = pending.iter().position(|update| matters(&read, &update.variable)) {
            let update = pending.swap_remove(at);
            inputs.extend(update.variable.operands().iter().chain([&update.value]));
            read.extend([&update.variable, &update.value].into_iter().flat_map(|expr| finite.variables(expr)));
        }
        read.sort_unstable();
        read.dedup();

        let flows = |index: &usize| {
            finite
                .open()
                .flat_map(|location| &location.flows)
                .any(|flow| finite.variables(&flow.variable).contains(index))
        };
        let (clocks, kept): (Vec<usize>, Vec<usize>) = read.into_iter().partition(flows);
        let keeps_time = |&index: &usize| {
            let clock = Leaf::Variable(index as u32).expr();
            let ticks = |at: &Location| at.flows.iter().any(|flow| flow.variable == clock && flow.value == Expr::ONE);
            model.eval_constant(&automaton.variables[index]) == 0.0
                && finite.open().all(ticks)
                && !updates.iter().any(|update| finite.variables(&update.variable).contains(&index))
        };
        let is_timed = |x: &Expr| x.reads_time() || finite.variables(x).iter().any(|index| clocks.contains(index));
        let is_plain = clocks.iter().all(keeps_time)
            && !inputs.into_iter().any(is_timed)
            && !automaton.locations.iter().any(|location| is_timed(&location.label));
        let deadline = is_plain.then(|| finite.find_deadline(&tests, &is_timed)).flatten().ok_or(
            "its automaton has clocks that do more than set one deadline; a clock `t` must never be reset, and either \
             each edge to a final location has `t <= T`, or each other location is left for a dead end `when t = T`",
        )?;
        (finite.kept, finite.deadline) = (kept, deadline);
        Ok(finite)
    }

    /// The locations in which a run is undecided.
    fn open(&self) -> impl Iterator<Item = &'a Location> + '_ {
        let all = self.automaton.locations.iter().zip(&self.is_hopeful);
        all.filter(|(location, is_hopeful)| **is_hopeful && !location.is_final).map(|(location, _)| location)
    }

    /// The variables that an expression may read.
    fn variables(&self, expr: &Expr) -> Vec<usize> {
        let places = match *expr {
            Expr::Place(place) => vec![place],
            Expr::Call(function, _) => {
                let lookup = function.checked_sub(Lookup::FIRST).map(|at| &self.automaton.lookups[at as usize]);
                lookup.iter().flat_map(|lookup| &lookup.entries).map(|entry| entry.1).collect()
            }
            _ => Vec::new(),
        };
        let own = places.into_iter().filter_map(|place| match Leaf::of_place(place)? {
            Leaf::Variable(index) | Leaf::Rate(index) => Some(index as usize),
            _ => None,
        });
        own.chain(expr.operands().iter().flat_map(|operand| self.variables(operand))).collect()
    }

    /// The one constant that the clocks are compared with, if there is any. Nothing, unless it ends all hope.
    fn find_deadline(&self, tests: &[Expr], is_timed: &dyn Fn(&Expr) -> bool) -> Option<Option<f64>> {
        let compared = |test: &Expr| match test {
            Expr::Binary(relation @ (Binary::Lt | Binary::Le | Binary::Eq | Binary::Ge | Binary::Gt), sides)
                if is_timed(test) && matches!(sides[0], Expr::Place(_) | Expr::Time) && sides[1].is_constant() =>
            {
                (!sides[1].any(&|x| matches!(x, Expr::Call(..))))
                    .then(|| (*relation, self.model.eval_constant(&sides[1])))
            }
            _ => None,
        };
        let bounds = tests.iter().filter(|test| is_timed(test)).map(compared).collect::<Option<Vec<_>>>()?;
        let Some(&(_, deadline)) = bounds.first() else { return Some(None) };
        let has = |edge: &Edge, relations: &[Binary]| {
            conjuncts(&edge.guard).iter().filter_map(compared).any(|(relation, _)| relations.contains(&relation))
        };
        let (early, late) = ([Binary::Lt, Binary::Le], [Binary::Eq, Binary::Ge]);
        let is_hopeful = |edge: &&Edge| self.is_hopeful[edge.target as usize];
        let target = |edge: &Edge| &self.automaton.locations[edge.target as usize];
        let ends_hope = |edge: &Edge| {
            has(edge, &late)
                && conjuncts(&edge.guard).len() == 1
                && target(edge).label == Expr::ONE
                && !is_hopeful(&edge)
        };
        let accepts_early =
            self.open().flat_map(edges).filter(is_hopeful).all(|edge| !target(edge).is_final || has(edge, &early));
        let holds = deadline > 0.0
            && deadline.is_finite()
            && bounds.iter().all(|bound| bound.1 == deadline)
            && !self.open().flat_map(|at| &at.autonomous).filter(is_hopeful).any(|edge| has(edge, &late))
            && (accepts_early || self.open().all(|at| at.autonomous.iter().any(ends_hope)));
        holds.then_some(Some(deadline))
    }

    /// Acceptance, as a formula over the memory.
    pub fn until(&self) -> Until {
        let code = |op, x| Expr::binary(op, Expr::Place(self.model.net().state_len() as u32), Expr::Number(x));
        Until::new(
            code(Binary::Ne, REJECTED),
            code(Binary::Eq, ACCEPTED),
            self.deadline.map_or(Horizon::Never, Horizon::Time),
        )
    }

    /// Takes the edge for `event`, or enters the initial location if there is none, and then the autonomous edges.
    fn follow(&self, mut event: Option<u32>, state: &mut [f64]) -> Result<(), String> {
        let Self { model, automaton, .. } = *self;
        let (marking, memory) = state.split_at_mut(model.net().state_len());
        // Before the deadline, every comparison of a clock comes out as it does at time 0.
        let variable = |start| Variable { value: model.eval_constant(start), since: 0.0, rate: 0.0 };
        let mut variables: Vec<Variable> = automaton.variables.iter().map(variable).collect();
        let mut here = event.map(|_| (memory[0] - FIRST_LOCATION) as usize);
        if here.is_some() {
            self.kept.iter().zip(&memory[1..]).for_each(|(&index, &value)| variables[index].value = value);
        }
        memory.fill(REJECTED);
        let (missing, state) = (&Cell::new(None), StateView::new(marking));
        for _ in 0..MOST_EDGES {
            let now =
                Valuation { model, automaton, state, variables: &variables, paths: &[], time: 0.0, event, missing };
            let (next, updates) = match here.map(|here| &automaton.locations[here]) {
                None => (initial(&now)?, &[][..]),
                Some(location) => {
                    let edges = if event.is_some() { &location.synchronised } else { &location.autonomous };
                    let follows =
                        |edge: &Edge| event.is_none_or(|event| edge.events.iter().any(|range| range.contains(&event)));
                    let fits = |edge: &&Edge| follows(edge) && may_enter(&now, edge) && now.holds(&edge.guard, 0.0);
                    match only_edge(&now, edges.iter().filter(fits)) {
                        Continue(Some(edge)) => (Some(edge.target as usize), &edge.updates[..]),
                        Break(End::Fault(message)) => return Err(message),
                        _ => (None, &[][..]),
                    }
                }
            };
            let assigned =
                updates.iter().filter_map(|each| Some((now.variable(&each.variable)?, each.value.eval(&now))));
            let assigned: Vec<(usize, f64)> = assigned.filter(|(index, _)| self.kept.contains(index)).collect();
            if let Some(lookup) = missing.take() {
                let name = &automaton.lookups[lookup as usize].name;
                return Err(format!("the automaton asks `{name}` for a colour that it does not have"));
            }
            assigned.into_iter().for_each(|(index, value)| variables[index].value = value);
            match (next, here) {
                (Some(next), _) if !self.is_hopeful[next] || automaton.locations[next].is_final => {
                    memory[0] = if self.is_hopeful[next] { ACCEPTED } else { REJECTED };
                    return Ok(());
                }
                (Some(_), _) => (here, event) = (next, None),
                (None, Some(here)) if event.is_none() => return self.store(here, &variables, memory),
                (None, _) => return Ok(()),
            }
        }
        Err("the automaton takes edges without end, in no time".to_owned())
    }

    fn store(&self, location: usize, variables: &[Variable], memory: &mut [f64]) -> Result<(), String> {
        memory[0] = FIRST_LOCATION + location as f64;
        for (slot, &index) in memory[1..].iter_mut().zip(&self.kept) {
            *slot = variables[index].value;
            if !is_count(*slot) {
                return Err(format!(
                    "a variable of the automaton is {slot}, and here it can only be 0, 1, 2 and so on"
                ));
            }
        }
        Ok(())
    }
}

fn initial(now: &Valuation<'_>) -> Result<Option<usize>, String> {
    let all = now.automaton.locations.iter().enumerate();
    match all.filter(|(_, at)| at.is_initial && now.is_true(&at.label)).collect::<Vec<_>>()[..] {
        [] => Ok(None),
        [(only, _)] => Ok(Some(only)),
        [(_, a), (_, b), ..] => {
            Err(format!("the automaton is not deterministic: it can start in both `{}` and `{}`", a.name, b.name))
        }
    }
}

impl Follower for Finite<'_> {
    fn memory(&self) -> usize {
        1 + self.kept.len()
    }

    fn start(&self, state: &mut [f64]) -> Result<(), Box<Halt>> {
        self.follow(None, state).map_err(|message| Halt::new(None, 0.0, message))
    }

    fn fired(&self, transition: u32, state: &mut [f64]) -> Result<(), Box<Halt>> {
        let net = self.model.net();
        if state[net.state_len()] < FIRST_LOCATION {
            return Ok(());
        }
        self.follow(Some(net.instances[transition as usize]), state).map_err(|message| Halt::new(None, 0.0, message))
    }
}

//! A HASL formula as the statistics see it.

use std::ops::ControlFlow;

use super::walk::{End, Route, Walk};
use crate::engine::interval::Interval;
use crate::ensemble::Ensemble;
use crate::error::{Error, Halt};
use crate::fluid;
use crate::lanes::automata::{Outcome, Seat};
use crate::model::Model;
use crate::monitor::{Capacities, Experiment, Monitor, Rows, Sample, Step, slot_of};
use crate::net::automaton::{Estimate, Leaf, Measurement, NUDGE, PathOperator, count_steps};
use crate::net::{Binary, Expr, Leaves};
use crate::verify::{self, Method, Options, Precision, Shape, Study, Table, Term};
use crate::watch::{Delegation, Fired, Needs, StateView, Stay, Wake};

/// The runs that find a centre for a variance.
const PILOT_RUNS: u64 = 200;

const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

struct Hasl<'a> {
    route: Route<'a>,
    /// Locations for which an accepted run yields one more value each: 1 if it ended there, and else 0.
    endings: Vec<u32>,
    /// The rows of the first value's distribution, and their number.
    table: Option<(Table, i64)>,
}

pub(crate) fn study<'a>(
    ensemble: &Ensemble<'a>,
    capacities: &Capacities<'a>,
    options: &Options,
    measurement: &'a Measurement,
) -> Result<Study<'a>, Error> {
    let model = ensemble.model();
    if !ensemble.engine().is_exact() {
        let engine = ensemble.engine();
        return Err(Error::Input(format!("an automaton follows single firings, which `{engine}` lacks: use `auto`")));
    }
    let start = if model.net().is_hybrid() { fluid::initial_state(model)? } else { model.initial_state().to_vec() };
    let goal = measurement.goal();
    let hasl = |values| {
        let is_hopeful = measurement.hopeful();
        let route =
            Route { model, measurement, start: start.clone(), values, is_hopeful, most_steps: options.max_firings };
        Hasl { route, endings: Vec::new(), table: None }
    };

    let (mut terms, mut values, mut endings, mut meanings) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut add = |term: Term| {
        let index = terms.iter().position(|known| *known == term).unwrap_or(terms.len());
        terms.extend((index == terms.len()).then_some(term));
        Expr::Place(index as u32)
    };
    let mut mean = |value: Expr, range| {
        values.push(value);
        Term::Mean { value: values.len() - 1, range }
    };
    let count = |estimate: &Estimate| match estimate {
        Estimate::Probability(_) => 0,
        Estimate::Mean(_) => 1,
        Estimate::Variance(_) => 2,
    };
    let first_ending: usize = measurement.estimates.iter().map(count).sum();
    let square = |x| Expr::binary(Binary::Pow, x, Expr::Number(2.0));
    for estimate in &measurement.estimates {
        meanings.push(match estimate {
            Estimate::Probability(Some(location)) if goal.is_none() => {
                endings.push(*location);
                let share = add(Term::Mean { value: first_ending + endings.len() - 1, range: [0.0, 1.0] });
                Expr::binary(Binary::Mul, add(Term::Probability { presumed: false }), share)
            }
            Estimate::Probability(_) => add(Term::Probability { presumed: false }),
            Estimate::Mean(value) => add(mean(value.clone(), range(capacities, measurement, value))),
            // The identity holds for any centre. One near the mean keeps the two intervals from being magnified.
            Estimate::Variance(value) => {
                let pilot =
                    Study::new("VAR", Box::new(hasl(vec![value.clone()])), Term::Mean { value: 0, range: UNBOUNDED });
                let few = Options { precision: Precision::Runs(PILOT_RUNS), method: Method::Auto, ..options.clone() };
                let centre =
                    Some(verify::estimate(ensemble, &few, pilot)?.estimate).filter(|centre| centre.is_finite());
                let offset = Expr::binary(Binary::Sub, value.clone(), Expr::Number(centre.unwrap_or(0.0)));
                let second = add(mean(square(offset.clone()), [0.0, f64::INFINITY]));
                Expr::binary(Binary::Sub, second, square(add(mean(offset, UNBOUNDED))))
            }
        });
    }

    let mut table = None;
    if let Some(grid) = &measurement.table {
        let scale @ [step, origin, _] = grid.scale.each_ref().map(|end| model.eval_constant(end));
        let rows = count_steps(scale).map_err(Error::Input)? + i64::from(grid.is_cumulative);
        table = Some((Table { variable: None, origin, step, cumulative: grid.is_cumulative }, rows));
    }
    let shape =
        table.clone().map_or(Shape::Number, |(table, _)| Shape::Tables { tables: vec![table], observations: 1 });
    let combination = Some(fill(model, &measurement.answer, &meanings)).filter(|answer| *answer != Expr::Place(0));
    let study = Study::new("", Box::new(Hasl { endings, table, ..hasl(values) }), terms[0]);
    Ok(Study { terms, combination, conditional: shape != Shape::Number, shape, ..study })
}

/// The answer with its constants worked out, and with what each estimate means in its place.
fn fill(model: &Model, answer: &Expr, meanings: &[Expr]) -> Expr {
    if let Some(Leaf::Estimate(index)) = Leaf::of(answer) {
        return meanings[index as usize].clone();
    } else if answer.is_constant() {
        return Expr::Number(model.eval_constant(answer));
    }
    let mut filled = answer.clone();
    filled.operands_mut().iter_mut().for_each(|operand| *operand = fill(model, operand, meanings));
    filled
}

/// Bounds on a run's value, from the places' capacities and from the values that variables are given.
fn range(capacities: &Capacities<'_>, measurement: &Measurement, value: &Expr) -> [f64; 2] {
    let automaton = &measurement.automaton;
    let of_net = |leaf: &Expr| match (leaf, Leaf::of(leaf)) {
        (Expr::Call(..), _) | (_, Some(_)) => Interval::ANY,
        (Expr::Time, _) => Interval::new(0.0, f64::INFINITY),
        _ => capacities.range(leaf, f64::INFINITY),
    };
    let of_state = |leaf: &Expr| {
        let Some(Leaf::Variable(index)) = Leaf::of(leaf) else { return of_net(leaf) };
        let may_be = |target: &Expr| target == leaf || matches!(target, Expr::Call(..));
        if automaton.locations.iter().flat_map(|location| &location.flows).any(|flow| may_be(&flow.variable)) {
            return Interval::ANY;
        }
        let edges = automaton.locations.iter().flat_map(|at| at.synchronised.iter().chain(&at.autonomous));
        let updates = edges.flat_map(|edge| &edge.updates).filter(|update| may_be(&update.variable));
        let start = Interval::of(&automaton.variables[index as usize], &of_net);
        updates.fold(start, |range, update| range.hull(Interval::of(&update.value, &of_net)))
    };
    let range = Interval::of(value, &|leaf| match Leaf::of(leaf) {
        Some(Leaf::Path(index)) => match &measurement.paths[index as usize] {
            (PathOperator::Integral, _) => Interval::ANY,
            (_, expr) => Interval::of(expr, &of_state),
        },
        _ => of_net(leaf),
    });
    [range.low, range.high]
}

impl Experiment for Hasl<'_> {
    fn monitor(&self) -> Box<dyn Monitor + '_> {
        Box::new(Follower { hasl: self, walks: Vec::new(), seat: None })
    }

    fn is_unbounded(&self) -> bool {
        true
    }
}

struct Follower<'h> {
    hasl: &'h Hasl<'h>,
    walks: Vec<Walk>,
    /// Generated code follows the runs, and leaves the results here.
    seat: Option<&'static Seat>,
}

impl Follower<'_> {
    fn step(&self, slot: usize, flow: ControlFlow<End>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        let (values, location) = match flow {
            ControlFlow::Continue(()) => return Ok(Step::Wait(Wake::NOW)),
            ControlFlow::Break(End::Rejected) => return Ok(Step::Reject),
            ControlFlow::Break(End::CutOff) => return Ok(Step::Undecided),
            ControlFlow::Break(End::Fault(message)) => return Err(Halt::new(None, self.walks[slot].time, message)),
            ControlFlow::Break(End::Accepted(values, location)) => (values, location),
        };
        sample.values.extend(values);
        Ok(self.accept(location, sample))
    }

    /// Completes a sample that has the route's values.
    fn accept(&self, location: u32, sample: &mut Sample) -> Step {
        if let Some((table, rows)) = &self.hasl.table {
            let position = (sample.values[0] - table.origin) / table.step;
            let from =
                if table.cumulative { (position - NUDGE).ceil().max(0.0) } else { (position + NUDGE).floor() } as i64;
            if (0..*rows).contains(&from) {
                sample.rows.push(Rows { table: 0, from, to: if table.cumulative { *rows } else { from + 1 } });
            }
        }
        sample.values.extend(self.hasl.endings.iter().map(|&ending| f64::from(ending == location)));
        Step::Accept
    }
}

impl Monitor for Follower<'_> {
    fn needs(&self) -> Needs {
        Needs { probes: true, firings: self.seat.is_none() }
    }

    fn start(&mut self, slot: usize, _run: u64) -> Wake {
        if self.seat.is_some() {
            return Wake::NEVER;
        }
        slot_of(&mut self.walks, slot).restart();
        Wake::NOW
    }

    fn see(&mut self, slot: usize, stay: &Stay<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        if self.seat.is_some() {
            return Ok(Step::Wait(Wake::NEVER));
        }
        let flow = self.walks[slot].see(&self.hasl.route, stay);
        self.step(slot, flow, sample)
    }

    fn fired(&mut self, slot: usize, fired: &Fired<'_>, sample: &mut Sample) -> Result<Step, Box<Halt>> {
        if self.seat.is_some() {
            return Ok(Step::Wait(Wake::NEVER));
        }
        let flow = self.walks[slot].follow(&self.hasl.route, fired);
        self.step(slot, flow, sample)
    }

    fn delegate(&mut self, model: &Model) -> Option<Delegation> {
        let Route { model: own, measurement, most_steps, .. } = self.hasl.route;
        // Runs that are shared among settings are made with other constants than this measure's.
        let seats = model.code().walker().filter(|_| own.constants() == model.constants())?.seats;
        self.seat = seats.iter().find(|seat| seat.measure == measurement.number);
        self.seat.map(|seat| Delegation { tracks: 1 << seat.track, most_steps })
    }

    fn walked(&mut self, walks: StateView<'_>, sample: &mut Sample) -> Step {
        let Some(seat) = self.seat else { return Step::Wait(Wake::NOW) };
        match seat.outcome(walks) {
            Outcome::Open => Step::Wait(Wake::NEVER),
            Outcome::Rejected => Step::Reject,
            Outcome::CutOff => Step::Undecided,
            Outcome::Accepted(location) => {
                let paths = Paths { model: self.hasl.route.model, seat, walks };
                sample.values.extend(self.hasl.route.values.iter().map(|value| value.eval(&paths)));
                self.accept(location, sample)
            }
        }
    }
}

/// The leaves of a route's values, after generated code has accepted a run.
struct Paths<'a> {
    model: &'a Model,
    seat: &'a Seat,
    walks: StateView<'a>,
}

impl Leaves for Paths<'_> {
    fn constant(&self, index: u32) -> f64 {
        self.model.constants()[index as usize]
    }

    fn place(&self, index: u32) -> f64 {
        let Some(Leaf::Path(path)) = Leaf::of_place(index) else { return f64::NAN };
        self.walks.get(self.seat.paths[path as usize])
    }

    fn time(&self) -> f64 {
        f64::NAN
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.model.call(function, arguments)
    }
}

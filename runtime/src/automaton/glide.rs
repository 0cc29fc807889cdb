//! An automaton that reads the fluid, from one firing to the next.
//!
//! On each piece of a stay its variables, the sides of its guards and its paths are polynomials in time.

use std::ops::ControlFlow::{self, Break, Continue};

use super::valuation::{Valuation, Variable};
use super::walk::{End, Route, Walk, may_enter, only_edge};
use crate::fluid::course::{Course, Shortened, Source};
use crate::fluid::polynomial::Polynomial;
use crate::fluid::switch::Reading;
use crate::net::automaton::{Edge, Guard, Leaf, Lookup, PathOperator};
use crate::net::{Binary, Expr};
use crate::watch::{Motion, StateView, Stay};

#[derive(Default)]
pub(super) struct Glide {
    course: Course,
    /// The variables that do not keep their rate on this piece, each with its value and its rate.
    curves: Vec<(usize, Polynomial, Polynomial)>,
    /// The difference between the sides of each comparison of the fluid, by the address of its guard.
    gaps: Vec<(usize, Polynomial)>,
    /// The times at which a guard may turn.
    turns: Vec<f64>,
    /// The paths over time, by their index.
    paths: Vec<(usize, Polynomial)>,
    state: Vec<f64>,
}

/// Reads a variable, an element or a call.
fn read_own(
    now: &Valuation<'_>,
    curves: &[(usize, Polynomial, Polynomial)],
    leaf: &Expr,
    time: f64,
    entry: &dyn Fn(u32) -> Option<Reading>,
) -> Reading {
    let place = match leaf {
        Expr::Place(place) => Some(*place),
        Expr::Call(function @ Lookup::FIRST.., colour) => {
            now.look_up(function - Lookup::FIRST, &colour.iter().filter_map(Expr::as_number).collect::<Vec<_>>())
        }
        _ => None,
    };
    let Some(Leaf::Variable(index)) = place.and_then(Leaf::of_place) else {
        return place.and_then(entry).unwrap_or_else(|| Reading::fixed(leaf.eval(now)));
    };
    let variable = now.variables[index as usize];
    match curves.iter().rfind(|curve| curve.0 == index as usize) {
        Some((_, value, rate)) => Reading { slope: rate.at(time), ..Reading::fixed(value.at(time)) },
        None => Reading { slope: variable.rate, ..Reading::fixed(variable.at(time)) },
    }
}

impl Glide {
    pub fn restart(&mut self) {
        self.course.restart();
    }

    /// Lets the time of a stay pass, up to and including its end.
    pub fn through(
        &mut self,
        walk: &mut Walk,
        route: &Route<'_>,
        stay: &Stay<'_>,
        motion: &dyn Motion,
    ) -> ControlFlow<End> {
        self.course.begin(stay);
        while stay.firings + walk.autonomous_edges < route.most_steps && self.course.open(walk.time) {
            while self.survey(walk, route, stay, motion).is_err() {}
            walk.check_lookups(route)?;
            let (time, edge) = self.first_edge(walk, route, stay)?;
            self.pass_time(walk, route, motion, time)?;
            match edge {
                Some(edge) => {
                    motion.state_at(time, &mut self.state);
                    walk.take_autonomous(route, StateView::new(&self.state), edge)?;
                }
                None if time == stay.to => return walk.check_lookups(route),
                None if self.course.is_spent() => return Break(End::Rejected),
                None => {}
            }
        }
        Break(End::CutOff)
    }

    /// Finds the polynomials of the piece.
    fn survey(
        &mut self,
        walk: &Walk,
        route: &Route<'_>,
        stay: &Stay<'_>,
        motion: &dyn Motion,
    ) -> Result<(), Shortened> {
        let (now, here) = (walk.valuation(route, stay.state, None), walk.here(route));
        let mut curves = std::mem::take(&mut self.curves);
        curves.clear();
        let source =
            Source { model: route.model, motion, extra: &|leaf, time, entry| read_own(&now, &[], leaf, time, entry) };
        for flow in &here.flows {
            let Some(index) = now.variable(&flow.variable) else { continue };
            let (rate, variable) = (self.course.follow(source, &flow.value)?, now.variables[index]);
            if rate.as_constant() != Some(variable.rate) {
                curves.push((index, rate.integral(now.time, variable.at(now.time)), rate));
            }
        }

        let source = Source { extra: &|leaf, time, entry| read_own(&now, &curves, leaf, time, entry), ..source };
        self.gaps.clear();
        self.turns.clear();
        for edge in here.autonomous.iter().filter(|edge| may_enter(&now, edge)) {
            self.survey_guard(&now, source, &edge.guard)?;
        }
        self.paths.clear();
        for (index, (operator, expr)) in route.measurement.paths.iter().enumerate() {
            if *operator != PathOperator::Last {
                self.paths.push((index, self.course.follow(source, expr)?));
            }
        }
        self.curves = curves;
        Ok(())
    }

    /// Returns the guard's truth, if time cannot change it. What follows a decisive part is not looked at.
    fn survey_guard(
        &mut self,
        now: &Valuation<'_>,
        source: Source<'_>,
        guard: &Guard,
    ) -> Result<Option<bool>, Shortened> {
        match guard {
            Guard::Test(test) => return Ok(Some(now.is_true(test))),
            Guard::Linear { sides, slope, .. } => {
                let root = now.root(sides, slope);
                self.course.expect(root);
                self.turns.push(root);
            }
            Guard::Fluid { sides, .. } => {
                let gap = self.course.compare(source, sides)?;
                self.turns.extend(gap.roots(self.course.from, self.course.to));
                self.gaps.push((address(guard), gap));
            }
            Guard::All(parts) | Guard::Any(parts) => {
                let decisive = Some(matches!(guard, Guard::Any(_)));
                for part in parts {
                    if self.survey_guard(now, source, part)? == decisive {
                        return Ok(decisive);
                    }
                }
            }
        }
        Ok(None)
    }

    fn holds(&self, now: &Valuation<'_>, guard: &Guard, time: f64) -> bool {
        match guard {
            Guard::Fluid { relation, .. } => {
                let gap = self.gaps.iter().find(|gap| gap.0 == address(guard));
                gap.is_some_and(|(_, gap)| relation.apply(gap.above(0.0, time), 0.0) != 0.0)
            }
            Guard::All(parts) => parts.iter().all(|part| self.holds(now, part, time)),
            Guard::Any(parts) => parts.iter().any(|part| self.holds(now, part, time)),
            Guard::Test(_) | Guard::Linear { .. } => now.holds(guard, time),
        }
    }

    /// The first edge of the piece with its time, or else the end of the piece.
    fn first_edge<'r>(
        &mut self,
        walk: &Walk,
        route: &Route<'r>,
        stay: &Stay<'_>,
    ) -> ControlFlow<End, (f64, Option<&'r Edge>)> {
        let (now, from, to) = (walk.valuation(route, stay.state, None), self.course.from, self.course.to);
        self.turns.retain(|&time| from < time && time < to);
        self.turns.extend([from, to]);
        self.turns.sort_unstable_by(f64::total_cmp);
        for (index, &time) in self.turns.iter().enumerate() {
            // A guard that holds from just after a time is taken at that time.
            let after = self.turns.get(index + 1).map(|&next| time.midpoint(next));
            for witness in [time].into_iter().chain(after) {
                let edges = walk.here(route).autonomous.iter();
                let open = edges.filter(|edge| may_enter(&now, edge) && self.holds(&now, &edge.guard, witness));
                if let Some(edge) = only_edge(&now, open)? {
                    return Continue((time, Some(edge)));
                }
            }
        }
        Continue((to, None))
    }

    /// Moves the variables, the paths and the clock on to a time of the piece.
    fn pass_time(&mut self, walk: &mut Walk, route: &Route<'_>, motion: &dyn Motion, time: f64) -> ControlFlow<End> {
        let from = walk.time;
        self.note_extremes(walk, route, motion, from, from);
        if time == from {
            return Continue(());
        }
        for (index, value, rate) in &self.curves {
            walk.variables[*index] = Variable { value: value.at(time), since: time, rate: rate.at(time) };
            if !walk.variables[*index].value.is_finite() {
                let (rate, location) = (rate.at(time), &walk.here(route).name);
                return Break(End::Fault(format!("a flow of the automaton has the value {rate} in `{location}`")));
            }
        }
        (walk.time, walk.at_instant) = (time, 0);
        self.note_extremes(walk, route, motion, from, time);
        for (index, path) in &self.paths {
            if matches!(route.measurement.paths[*index].0, PathOperator::Integral | PathOperator::Mean) {
                walk.paths[*index] += path.integral(from, 0.0).at(time);
            }
        }
        Continue(())
    }

    /// Takes the values at `to`, which is the present time, and those at the turns since `from`.
    fn note_extremes(&mut self, walk: &mut Walk, route: &Route<'_>, motion: &dyn Motion, from: f64, to: f64) {
        let mut has_state = false;
        for (index, path) in &self.paths {
            let (better, expr) = match &route.measurement.paths[*index] {
                (PathOperator::Min, expr) => (Binary::Min, expr),
                (PathOperator::Max, expr) => (Binary::Max, expr),
                _ => continue,
            };
            if !std::mem::replace(&mut has_state, true) {
                motion.state_at(to, &mut self.state);
            }
            // The state has the digits of a boundary, and the polynomial has the limit at a jump.
            let exact = expr.eval(&walk.valuation(route, StateView::new(&self.state), None));
            let last = if (path.at(to) - exact).abs() <= 1e3 * path.noise { exact } else { path.at(to) };
            let values = path.turns(from, to).into_iter().map(|time| path.at(time)).chain([last]);
            walk.paths[*index] = values.fold(walk.paths[*index], |best, value| better.apply(best, value));
        }
    }
}

fn address(guard: &Guard) -> usize {
    std::ptr::from_ref(guard).addr()
}

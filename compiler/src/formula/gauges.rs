//! The atoms of hybrid nets: drifts, boundaries, actual rates, clocks and enabling.

use std::ops::Range;

use tallow_runtime::net::fluid::Gauge;
use tallow_runtime::net::{Binary, Expr};

use super::definitions::{Dialect, Lowered, Lowering, Reward, refuse};
use super::syntax::{Name, Term};
use super::terms::{Value, fold};

const OF_PLACES: [&str; 4] = ["drift", "capacity", "empty", "full"];
const OF_TRANSITIONS: [&str; 3] = ["rate", "clock", "enabled"];

impl<'a, D: Dialect<'a>> Lowering<'a, D> {
    /// Lowers a call, if it is one of these and the model has no use of its own for the name.
    pub fn gauge_call(&mut self, name: Name<'a>, arguments: &[Term<'a>]) -> Option<Lowered<Value>> {
        let is_ours = OF_PLACES.contains(&name.text) || OF_TRANSITIONS.contains(&name.text);
        let is_taken = || {
            self.scope.call(name.text, Vec::new()).is_some()
                || self.scope.transition(name.text).is_some_and(|(group, _)| !group.axes.is_empty())
                || self.scope.places().groups.iter().any(|group| group.name == name.text && !group.axes.is_empty())
        };
        if !is_ours || is_taken() {
            return None;
        }
        Some(match arguments {
            [place] if OF_PLACES.contains(&name.text) => self.of_places(name.text, place),
            [transition] => self.of_transitions(name.text, transition),
            _ => refuse(name.span, format!("`{}` takes one argument, not {}", name.text, arguments.len())),
        })
    }

    /// Over several instances, numbers add up, and all have to be empty or full.
    fn of_places(&mut self, function: &str, term: &Term<'a>) -> Lowered<Value> {
        let places = match self.number(term)? {
            Expr::Place(place) if (place as usize) < self.scope.places().len() => place..place + 1,
            Expr::Total { first, count } => first..first + count,
            _ => return refuse(term.span, format!("`{function}` takes a continuous place")),
        };
        if !self.scope.is_continuous(places.start) {
            return refuse(term.span, format!("`{function}` takes a continuous place, and this one is discrete"));
        }
        self.grow(3 * places.len(), term.span)?;
        Ok(match function {
            "drift" => Value::Number(self.total(places, Gauge::Drift)),
            "capacity" => Value::Number(self.total(places, Gauge::Capacity)),
            _ => {
                let is_there = |place| match function {
                    "empty" => Expr::binary(Binary::Le, Expr::Place(place), Expr::ZERO),
                    _ => Expr::binary(Binary::Ge, Expr::Place(place), self.gauge(Gauge::Capacity(place))),
                };
                Value::Truth(fold(Binary::And, places.map(is_there).collect()))
            }
        })
    }

    /// Over several instances, rates add up, and any may be the one that is enabled.
    fn of_transitions(&mut self, function: &str, term: &Term<'a>) -> Lowered<Value> {
        let transitions = self.transitions(term)?;
        self.grow(3 * transitions.len(), term.span)?;
        match function {
            "rate" if transitions.clone().take(1).any(|first| !self.scope.is_flow(first)) => {
                refuse(term.span, "`rate` takes a continuous transition, and this one is discrete")
            }
            "rate" => Ok(Value::Number(self.total(transitions, Gauge::Flow))),
            "clock" if transitions.len() != 1 => {
                refuse(term.span, "each instance has a clock of its own: name one, as in `clock(repair(3))`")
            }
            "clock" => Ok(Value::Number(self.gauge(Gauge::Clock(transitions.start)))),
            _ => {
                let enabled = self.total(transitions, Gauge::Enabled);
                Ok(Value::Truth(Expr::binary(Binary::Gt, enabled, Expr::ZERO)))
            }
        }
    }

    fn total(&mut self, instances: Range<u32>, gauge: fn(u32) -> Gauge) -> Expr {
        fold(Binary::Add, instances.map(|instance| self.gauge(gauge(instance))).collect())
    }

    fn gauge(&mut self, gauge: Gauge) -> Expr {
        let gauges = &self.questions.gauges;
        if let Some(&(entry, _)) = gauges.iter().find(|known| known.1 == gauge) {
            return Expr::Place(entry);
        }
        // It is an accumulator that earns nothing, and is like no other.
        let mark = Reward { rate: None, earnings: vec![(0..0, Expr::Number(gauges.len() as f64))] };
        let entry = self.accumulator("", &mark);
        self.questions.earnings.pop();
        self.questions.gauges.push((entry, gauge));
        Expr::Place(entry)
    }
}

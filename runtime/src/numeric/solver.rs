//! From a question to the part of the chain that it needs, and to the method that answers it.

use super::chain::{Chain, Matrix, Room, total};
use super::classes::Classes;
use super::dynamics::{Dynamics, Outcomes};
use super::transient::{self, Spread, Want};
use super::until::{Horizon, Sight, Until, condition};
use super::{Bracket, Limits, Solution, Trouble, unbounded};
use crate::model::Model;
use crate::net::query::{self, Bounds, Demand, Measure, Path, Property, Question, Statistic};
use crate::net::{Binary, Expr, Unary};
use crate::verify::Method;

/// What a Poisson sum leaves out at first. A result that this would blur is computed again.
const FIRST_TAIL: f64 = 1e-22;
const LEAST_TAIL: f64 = 1e-290;

/// Sees a state with its successors.
type Visit<'a> = dyn FnMut(&Sight<'_>, &Outcomes) -> Result<(), Trouble> + 'a;

pub struct Solver<'a> {
    pub dynamics: Dynamics<'a>,
    pub limits: &'a Limits,
    pub room: Room,
}

/// What is earned in each state in a unit of time.
enum Reward<'a> {
    Value(&'a Expr),
    /// A rate, and what the firings add to this accumulator.
    Accumulated(Option<&'a Expr>, usize),
}

impl Solver<'_> {
    pub fn answer(&mut self, question: &Question) -> Result<Solution, Trouble> {
        match question {
            Question::Probability(property) => match next_of(property) {
                Some((bounds, goal)) => self.next(bounds, &goal),
                None => self.until(&Until::of(self.dynamics.model, property)?),
            },
            Question::Value(measure, Statistic::Mean) => self.mean(measure),
            Question::Value(measure, Statistic::Share) => self.mean(measure).map(Solution::of_probability),
            Question::Automaton(_) => Err(Trouble::refused("it has an automaton")),
            Question::LongRunDomain(_) => Err(Trouble::refused("it has free variables")),
            _ => Err(Trouble::refused("it asks for neither a probability nor a mean")),
        }
    }

    /// Explores up to the states where `ends` holds. Their transitions are looked at only for `deadlock`.
    fn explore(
        &mut self,
        ends: &Expr,
        reads_deadlock: bool,
        visit: &mut Visit<'_>,
    ) -> Result<(Chain, Outcomes), Trouble> {
        let (model, dynamics) = (self.dynamics.model, &mut self.dynamics);
        let start = dynamics.start()?;
        let chain = Chain::explore(dynamics.markings(), &start, self.room, &mut |state, next| {
            let is_dead = reads_deadlock && dynamics.enable_timed(state)? == 0.0;
            let sight = Sight { model, state, is_dead, time: 0.0 };
            if ends.eval(&sight) == 0.0 {
                dynamics.successors(state, next)?;
            }
            visit(&sight, next)
        })?;
        Ok((chain, start))
    }

    pub fn until(&mut self, until: &Until) -> Result<Solution, Trouble> {
        let fails = Expr::unary(Unary::Not, until.hold.clone());
        let ends = if until.from.is_some() { fails } else { Expr::binary(Binary::Or, until.goal.clone(), fails) };
        let (mut is_goal, mut holds) = (Vec::new(), Vec::new());
        let (chain, _) = self.explore(&ends, until.reads_deadlock, &mut |sight, _| {
            is_goal.push(until.goal.eval(sight) != 0.0);
            holds.push(until.hold.eval(sight) != 0.0);
            Ok(())
        })?;
        let cut = until.from.map(|_| without_rows(&chain.rates, &is_goal));
        let (rates, limits) = (cut.as_ref().unwrap_or(&chain.rates), self.limits);
        // The mass of the failures is summed for itself, so that the negation of a near certainty keeps its digits.
        let counts = |state: usize| is_goal[state] != until.negated;
        let may_win = Classes::of(rates).reaching(&|state| is_goal[state]);
        let bounds = self.refined(&|tail| {
            let mut first = Spread { mass: chain.start.clone(), lost: 0.0, steps: 0.0 };
            let mut failed = 0.0;
            if let Some(from) = until.from {
                first = transient::after_time(&chain.rates, &chain.start, from, Want::End, tail, limits)?;
                let broken = first.mass.iter_mut().zip(&holds).filter(|(_, holds)| !**holds);
                failed = broken.map(|(mass, _)| std::mem::take(mass)).sum();
            }
            let share = |spread: Spread| {
                let own = mean_of(&spread, &|state| f64::from(counts(state)));
                // Near 1, rounding weighs less in the complement.
                let rest = mean_of(&spread, &|state| f64::from(!counts(state)));
                let other = Bracket { low: 1.0 - rest.high, high: 1.0 - rest.low }.rounded_off(first.mass.len() as f64);
                if until.from.is_none() && own.low > 0.5 { own.meet(other) } else { own }
            };
            let rest = match until.horizon {
                Horizon::Never if until.negated => {
                    unbounded::reach(rates, &first.mass, &|state| !may_win[state], limits)
                }
                Horizon::Never => unbounded::reach(rates, &first.mass, &counts, limits),
                Horizon::Steps(steps) => share(transient::after_steps(rates, &first.mass, steps, limits)?),
                Horizon::Time(to) => share(transient::after_time(
                    rates,
                    &first.mass,
                    to - until.from.unwrap_or(0.0),
                    Want::End,
                    tail,
                    limits,
                )?),
            };
            let earlier = if until.negated { failed } else { 0.0 };
            let lost = if is_goal.contains(&true) || until.negated { first.lost } else { 0.0 };
            Ok(rest.plus(Bracket { low: earlier, high: earlier + lost }).rounded_off(first.steps))
        })?;
        let is_timed = until.from.is_some() || matches!(until.horizon, Horizon::Time(_));
        Ok(solution(&chain, bounds, if is_timed { Method::Uniformisation } else { Method::LinearSystem })
            .of_probability())
    }

    /// `X`: the first jump falls in the window, and leads to the goal.
    fn next(&mut self, bounds: &Bounds, goal: &Expr) -> Result<Solution, Trouble> {
        let model = self.dynamics.model;
        let [from, to] = bounds.time.ends.each_ref().map(|end| model.eval_constant(end));
        query::check_window([from, to], bounds.time.open, true).map_err(Trouble::Refused)?;
        let (mut sum, mut next) = (0.0, Outcomes::default());
        let start = self.dynamics.start()?;
        for (state, probability) in start.iter() {
            self.dynamics.successors(state, &mut next)?;
            let out: f64 = next.weights.iter().sum();
            for (state, rate) in next.iter() {
                let is_dead = query::reads_deadlock(goal) && self.dynamics.enable_timed(state)? == 0.0;
                let within = libm::exp(-out * from) * -libm::expm1(-out * (to - from));
                sum += probability * within * rate / out * goal.eval(&Sight { model, state, is_dead, time: 0.0 });
            }
        }
        let bounds = Bracket::point(sum).rounded_off(next.weights.len() as f64);
        Ok(Solution { bounds, method: Method::LinearSystem, markings: start.weights.len(), edges: next.weights.len() }
            .of_probability())
    }

    fn mean(&mut self, measure: &Measure) -> Result<Solution, Trouble> {
        let model = self.dynamics.model;
        let (reward, goal, time) = match measure {
            Measure::At { time, value } => {
                let time = Demand::Time.check(model.eval_constant(time)).map_err(Trouble::Refused)?;
                (reward_of(model, value)?, &Expr::ZERO, time)
            }
            Measure::Reaching { goal, value } => (reward_of(model, value)?, &goal.expr, 0.0),
            Measure::LongRun { value, accumulator: None } => (Reward::Value(value), &Expr::ZERO, 0.0),
            Measure::LongRun { value, accumulator: Some(slot) } => {
                (Reward::Accumulated(Some(value), *slot as usize), &Expr::ZERO, 0.0)
            }
        };
        let (rate, slot) = match reward {
            Reward::Value(value) => (value, None),
            Reward::Accumulated(rate, slot) => (rate.unwrap_or(&Expr::ZERO), Some(slot)),
        };
        let earned = |outcomes: &Outcomes| {
            slot.map_or(0.0, |slot| total(outcomes.iter().map(|(state, weight)| (0, weight * state[slot]))))
        };
        let (mut rewards, mut is_goal) = (Vec::new(), Vec::new());
        let reads_deadlock = query::reads_deadlock(goal) || query::reads_deadlock(rate);
        let (chain, start) = self.explore(goal, reads_deadlock, &mut |sight, next| {
            let has_ended = goal.eval(sight) != 0.0;
            let reward = if has_ended { 0.0 } else { rate.eval(&Sight { time, ..*sight }) + earned(next) };
            if !reward.is_finite() {
                return Err(Trouble::Refused(format!("its reward is {reward} in a reachable marking")));
            }
            is_goal.push(has_ended);
            rewards.push(reward);
            Ok(())
        })?;
        let (rates, at_once) = (&chain.rates, Bracket::point(earned(&start)));
        let (bounds, method) = match measure {
            Measure::At { .. } => {
                let want = if slot.is_some() { Want::Sojourn } else { Want::End };
                let spread = |tail| transient::after_time(rates, &chain.start, time, want, tail, self.limits);
                (
                    self.refined(&|tail| Ok(mean_of(&spread(tail)?, &|state| rewards[state]).plus(at_once)))?,
                    Method::Uniformisation,
                )
            }
            Measure::Reaching { .. } => (
                unbounded::reward_until(rates, &chain.start, &is_goal, &rewards, self.limits).plus(at_once),
                Method::LinearSystem,
            ),
            Measure::LongRun { .. } => {
                (unbounded::long_run(rates, &chain.start, &rewards, self.limits), Method::SteadyState)
            }
        };
        Ok(solution(&chain, bounds, method))
    }

    /// Computes with a shorter tail if the first was too long for the size of the result.
    fn refined(&self, compute: &dyn Fn(f64) -> Result<Bracket, Trouble>) -> Result<Bracket, Trouble> {
        let first = compute(FIRST_TAIL)?;
        let size = first.low.max(0.0).max(-first.high);
        if first.is_within(8.0 * self.limits.tolerance()) || size * self.limits.tolerance() > 1e6 * FIRST_TAIL {
            return Ok(first);
        }
        compute((FIRST_TAIL * size).max(LEAST_TAIL))
    }
}

fn solution(chain: &Chain, bounds: Bracket, method: Method) -> Solution {
    Solution { bounds, method, markings: chain.rates.rows(), edges: chain.rates.targets.len() }
}

fn next_of(property: &Property) -> Option<(&Bounds, Expr)> {
    match &property.path {
        Path::Next(bounds, operand) if bounds.reward.is_none() && property.variables.is_empty() => {
            Some((bounds, condition(operand, property)?))
        }
        _ => None,
    }
}

fn reward_of<'a>(model: &'a Model, value: &'a Expr) -> Result<Reward<'a>, Trouble> {
    let net = model.net();
    let accumulators = net.place_count()..net.state_len();
    let is_accumulator = |x: &Expr| matches!(x, Expr::Place(slot) if accumulators.contains(&(*slot as usize)));
    match *value {
        Expr::Place(slot) if is_accumulator(value) => {
            let accumulator = &net.probes.accumulators[slot as usize - net.place_count()];
            Ok(Reward::Accumulated(accumulator.rate.as_ref(), slot as usize))
        }
        _ if value.any(&is_accumulator) => Err(Trouble::refused("it computes with rewards or firing counts")),
        _ => Ok(Reward::Value(value)),
    }
}

fn mean_of(spread: &Spread, value: &dyn Fn(usize) -> f64) -> Bracket {
    let (mut gains, mut losses, mut least, mut most) = (0.0, 0.0, 0.0_f64, 0.0_f64);
    for (state, mass) in spread.mass.iter().enumerate() {
        let value = value(state);
        (gains, losses) = (gains + mass * value.max(0.0), losses + mass * value.min(0.0));
        (least, most) = (least.min(value), most.max(value));
    }
    let [gains, losses] = [gains, losses].map(|sum| Bracket::point(sum).rounded_off(spread.steps));
    gains.plus(losses).plus(Bracket { low: least * spread.lost, high: most * spread.lost })
}

fn without_rows(rates: &Matrix, dropped: &[bool]) -> Matrix {
    let mut kept = Matrix::default();
    for (state, dropped) in dropped.iter().enumerate() {
        rates.row(state).filter(|_| !dropped).for_each(|(target, rate)| kept.push(target as u32, rate));
        kept.end_row();
    }
    kept
}

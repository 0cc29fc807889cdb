//! Events. One takes place when its trigger turns true, so a place remembers that the trigger has been false.

use super::mathml::{Moment, Value};
use super::symbols::Store;
use super::{Reader, items, math};
use crate::diagnostic::Diagnostic;
use crate::import::candl::{ArcKind, Class, Place, Section, Transition};
use crate::import::expr::{Expr, Kind, Op};
use crate::import::xml::Element;
use crate::import::{Read, refuse};
use crate::source::Span;

/// At one instant, first all alarms go off, then all triggers are looked at, and then one event is carried out.
const ALARM_PRIORITY: u32 = 1_000_000_001;
const TRIGGER_PRIORITY: u32 = 1_000_000_000;

struct Event<'a> {
    element: Element<'a>,
    name: String,
    trigger: Element<'a>,
    condition: Expr,
    delay: Option<Expr>,
    assignments: Vec<Assignment>,
}

struct Assignment {
    place: Place,
    /// The section that declares the place.
    section: Section,
    value: Value,
    span: Span,
}

impl<'a> Reader<'a> {
    /// A comparison of the time with a constant, as a condition on the marking.
    pub(super) fn time_is(&mut self, op: Op, bound: Expr, span: Span) -> Expr {
        // Engines take a time that is any nearer to be the bound itself.
        let just_after = || Expr::apply("max", [bound.clone().op(Op::Mul, 1.0 + 1e-14), 1e-300.into()]);
        match op {
            Op::Ge => self.alarm(bound, span),
            Op::Gt => Expr::fold(Op::Or, [self.alarm(just_after(), span)].into_iter().chain(is_negative(bound)), false),
            Op::Lt => self.time_is(Op::Ge, bound, span).negation(),
            Op::Le => self.time_is(Op::Gt, bound, span).negation(),
            Op::Eq => self.time_is(Op::Ge, bound.clone(), span).op(Op::And, self.time_is(Op::Le, bound, span)),
            _ => self.time_is(Op::Eq, bound, span).negation(),
        }
    }

    fn alarm(&mut self, time: Expr, span: Span) -> Expr {
        let (out, number) = (&mut self.out, self.alarms.len() + 1);
        let has_rung = self.alarms.entry(time.to_string()).or_insert_with(|| {
            let (marking, delay) = match time.literal() {
                Some(time) => (f64::from(time <= 0.0).into(), time.max(0.0).into()),
                None => (time.clone().op(Op::Le, 0.0).number(), Expr::apply("max", [time, 0.0.into()])),
            };
            let name = out.names.fresh(&format!("alarm{number}_rung"));
            let place = out.place(&name, None, Some(marking), span);
            let mut ring = Transition::new(out.names.fresh(&format!("alarm{number}")), Class::Deterministic, span);
            ring.arc(ArcKind::Inhibitor, &place, 1, span).arc(ArcKind::Output, &place, 1, span);
            ring.function(delay, span).attribute("priority", ALARM_PRIORITY, span);
            out.transitions.push(ring);
            place.tokens().op(Op::Eq, 1.0)
        });
        has_rung.clone()
    }

    pub(super) fn events(&mut self) -> Read<()> {
        let mut events = Vec::new();
        for element in items(self.model, "listOfEvents") {
            events.extend(self.event(element)?);
        }
        // Immediate transitions would go before an alarm or a delayed event that is due at the same instant.
        let is_timed = !self.alarms.is_empty() || events.iter().any(|event| event.delay.is_some());
        let class = if is_timed { Class::Deterministic } else { Class::Immediate };
        let (priorities, is_alone) = (self.priorities(&events)?, events.len() == 1);
        events
            .into_iter()
            .zip(priorities)
            .try_for_each(|(event, priority)| self.write_event(event, class, priority, is_alone))
    }

    /// An event without a trigger never takes place.
    fn event(&mut self, element: Element<'a>) -> Read<Option<Event<'a>>> {
        let Some((trigger, formula)) = element.child("trigger").and_then(|it| Some((it, math(it)?))) else {
            return Ok(None);
        };
        let condition = self.mathml(formula, Moment::Trigger.into())?;
        if condition.reads_time {
            let error = Diagnostic::error(trigger.span(), "this use of the time in a trigger is not supported");
            return Err(error.note("a trigger can compare the time itself with a constant, as in `time >= 25`"));
        }
        let delay = element.child("delay").and_then(math).map(|delay| self.timeless(delay, "a delay")).transpose()?;
        let mut assignments = Vec::new();
        for assignment in items(element, "listOfEventAssignments") {
            let (index, span) = (*self.ids.find(assignment.needs("variable")?)?, assignment.span());
            let Some(formula) = math(assignment) else { continue };
            let value = self.timeless(formula, "an assignment")?;
            let (place, value, section) = match self.store(index)? {
                Some(Store::Choice(place, choices)) => {
                    let number =
                        choices.iter().position(|choice| *choice == value.expr).map_or(0, |position| position + 1);
                    (place, Value::fixed(number as f64), Section::DiscretePlaces)
                }
                Some(Store::Level(place)) => (place, value, Section::ContinuousPlaces),
                None => {
                    let scale = self.scale(index, Moment::Running)?;
                    let amount = if scale.expr.literal() == Some(1.0) { value } else { value.op(Op::Mul, scale) };
                    let tokens =
                        amount.map(|amount| if amount.kind == Kind::Whole { amount } else { self.whole(amount) });
                    (Place::plain(&self.symbols[index].name), tokens, Section::DiscretePlaces)
                }
            };
            assignments.push(Assignment { place, section, value, span });
        }
        let name = self.out.names.fresh(element.get("id").map_or("event", |id| id.text));
        let (condition, delay) = (condition.expr.condition(), delay.map(|delay| delay.expr));
        Ok(Some(Event { element, name, trigger, condition, delay, assignments }))
    }

    fn timeless(&mut self, formula: Element<'a>, what: &str) -> Read<Value> {
        match self.mathml(formula, Moment::Running.into())? {
            Value { reads_time: true, .. } => {
                refuse(formula.span(), format!("{what} that reads the time is not supported"))
            }
            value => Ok(value.map(Expr::number)),
        }
    }

    /// SBML's priorities are real, so numbers are replaced by their ranks.
    fn priorities(&mut self, events: &[Event<'a>]) -> Read<Vec<Expr>> {
        let mut priorities = Vec::new();
        for event in events {
            let Some(formula) = event.element.child("priority").and_then(math) else {
                priorities.push(Expr::from(0.0));
                continue;
            };
            let priority = self.mathml(formula, Moment::Running.into())?;
            if !priority.is_fixed() {
                return refuse(formula.span(), "a priority that changes during a run is not supported");
            }
            priorities.push(priority.expr.number());
        }
        let Some(numbers) = priorities.iter().map(Expr::literal).collect::<Option<Vec<f64>>>() else {
            return Ok(priorities);
        };
        let mut sorted = numbers.clone();
        sorted.sort_by(f64::total_cmp);
        Ok(numbers.iter().map(|x| Expr::from(1.0 + sorted.partition_point(|lower| lower < x) as f64)).collect())
    }

    fn write_event(&mut self, event: Event<'a>, class: Class, priority: Expr, is_alone: bool) -> Read<()> {
        let Event { element, name, trigger, condition, delay, mut assignments } = event;
        let (span, out) = (trigger.span(), &mut self.out);
        let starts_armed = !trigger.flag("initialValue", true)?;
        let armed = out.names.fresh(&format!("{name}_armed"));
        let armed = out.place(&armed, None, Some(f64::from(starts_armed).into()), span);
        let instant = |name: String| {
            let mut step = Transition::new(name, class, element.span());
            step.function(u8::from(class == Class::Immediate), span);
            step
        };
        let mut arm = instant(out.names.fresh(&format!("{name}_arm")));
        arm.arc(ArcKind::Inhibitor, &armed, 1, span).require(condition.clone().negation(), &armed, span);
        arm.arc(ArcKind::Output, &armed, 1, span).attribute("priority", TRIGGER_PRIORITY, span);
        let mut carry_out = instant(name.clone());

        if is_alone && delay.is_none() {
            carry_out.require(condition, &armed, span).arc(ArcKind::Input, &armed, 1, span);
        } else {
            let pending = out.names.fresh(&format!("{name}_pending"));
            let pending = out.place(&pending, None, None, span);
            let mut notice = instant(out.names.fresh(&format!("{name}_trigger")));
            notice.require(condition, &armed, span).arc(ArcKind::Input, &armed, 1, span);
            notice.arc(ArcKind::Output, &pending, 1, span).attribute("priority", TRIGGER_PRIORITY, span);
            let is_persistent = trigger.flag("persistent", true)?;
            if !is_persistent {
                arm.arc(ArcKind::Assign, &pending, 0, span);
            }
            let keeps_values = element.flag("useValuesFromTriggerTime", true)?;
            for Assignment { place, section, value, span } in
                assignments.iter_mut().filter(|it| keeps_values && !it.value.is_fixed())
            {
                // One place can keep the value of only one pending event.
                if delay.is_some() && is_persistent && !triggers_once(trigger) {
                    let message =
                        "a persistent, delayed event that keeps values from the time of its trigger is not supported";
                    return Err(Diagnostic::error(*span, message)
                        .note("set `useValuesFromTriggerTime` or `persistent` to false"));
                }
                let kept = Place::plain(out.names.fresh(&format!("{name}_{}", place.name)));
                out.line(*section, format!("{} = 0;", kept.name), *span);
                notice.arc(ArcKind::Assign, &kept, std::mem::replace(&mut value.expr, kept.tokens()), *span);
            }
            carry_out.arc(ArcKind::Input, &pending, 1, span).unless_one("priority", priority, span);
            if let Some(delay) = delay {
                carry_out.function(delay, span).attribute("servers", "infinite", span);
            }
            out.transitions.push(notice);
        }
        for Assignment { place, value, span, .. } in assignments {
            carry_out.arc(ArcKind::Assign, &place, value.expr, span);
        }
        out.transitions.extend([arm, carry_out]);
        Ok(())
    }
}

fn is_negative(bound: Expr) -> Option<Expr> {
    bound.literal().is_none_or(|bound| bound < 0.0).then(|| bound.op(Op::Lt, 0.0))
}

/// Whether a trigger is one comparison with the time.
fn triggers_once(trigger: Element<'_>) -> bool {
    let comparison = math(trigger).and_then(super::mathml::application);
    comparison.is_some_and(|(operator, operands)| {
        operator.name() != "neq" && operands.iter().any(|it| it.name() == "csymbol")
    })
}

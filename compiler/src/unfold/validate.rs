//! What is wrong with the numbers of an instance, as far as the present constants decide them.

use tallow_runtime::engine::Schedule;
use tallow_runtime::model::interpret::is_count;
use tallow_runtime::net::{Expr, Law};

use super::Unfolding;
use super::instance::{FlatArc, Instance};
use crate::coloured::term::Kinetics;
use crate::coloured::{ArcKind, Attribute, Class};

fn is_amount(x: f64) -> bool {
    (0.0..f64::INFINITY).contains(&x)
}

pub(super) fn tokens_flaw(tokens: f64, is_continuous: bool) -> Option<&'static str> {
    match is_continuous {
        true => (!is_amount(tokens)).then_some("an amount of fluid is finite and not negative"),
        false => (!is_count(tokens)).then_some("a number of tokens is whole, from 0 to 2^53 - 1"),
    }
}

impl Unfolding<'_> {
    pub(super) fn weight_flaw(&self, arc: &FlatArc, is_continuous: bool) -> Option<String> {
        let weight = self.value(&arc.weight).filter(|_| arc.kind != ArcKind::Modifier)?;
        let flaw = tokens_flaw(weight, is_continuous)?;
        Some(format!("the arc of `{}` has the weight {weight}, but {flaw}", self.places.name(arc.place)))
    }

    pub(super) fn attribute_flaw(&self, attribute: Attribute, value: &Expr) -> Option<String> {
        let x = self.value(value)?;
        let (is_sound, rule) = match attribute {
            Attribute::Priority => (f64::from(x as i32) == x, "a priority is a whole number"),
            Attribute::Weight => (is_amount(x), "a weight is finite and not negative"),
            Attribute::Servers => (x >= 1.0 && x.floor() == x, "servers are a whole number from 1, or `infinite`"),
            Attribute::Share => (is_amount(x) && x > 0.0, "a share is finite and positive"),
        };
        (!is_sound).then(|| format!("{rule}, but this is {x}"))
    }

    pub(super) fn function_flaw(&self, instance: &Instance<'_>) -> Option<String> {
        let values = || instance.values.iter().map(|value| self.value(value)).collect::<Option<Vec<f64>>>();
        if let Some(law) = instance.law {
            let values = values()?;
            let (parameters, within) = values.split_at(law.parameters().len());
            let within: Option<[f64; 2]> = within.try_into().ok();
            if let (Law::Empirical(sample), Some([low, high])) = (law, within)
                && !self.net.samples[sample as usize].iter().any(|delay| (low..=high).contains(delay))
            {
                return Some(format!("none of the observed delays lies between {low} and {high}"));
            }
            return law.check(parameters, within).err();
        } else if instance.class == Class::Scheduled {
            let [start, period, end] = values()?.try_into().ok()?;
            return Schedule { start, period, end }.check().err();
        }
        let (what, value) = match &instance.values[0] {
            Expr::Call(index, arguments) if *index == Kinetics::MassAction.index() => ("rate constant", &arguments[0]),
            value => (instance.class.function(), value),
        };
        let x = self.value(value).filter(|&x| !is_amount(x))?;
        Some(format!(
            "a {what} is finite and not negative, but this is {}",
            if x.is_nan() { "undefined".into() } else { x.to_string() }
        ))
    }
}

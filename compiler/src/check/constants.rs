//! Constants, their value sets, and the settings that override them.

use rustc_hash::FxHashMap;
use tallow_runtime::net::{Expr, ParameterKind, TOKEN_LIMIT, Unary};

use super::expr::Context;
use super::{Checked, Checker, Declared, Setting};
use crate::coloured::Constant;
use crate::coloured::term::Term;
use crate::diagnostic::Diagnostic;
use crate::syntax::tree;

const KINDS: &[(&str, ParameterKind)] =
    &[("int", ParameterKind::Int), ("double", ParameterKind::Real), ("bool", ParameterKind::Bool)];

impl<'a> Checker<'a, '_> {
    pub(super) fn check_constants(&mut self, settings: &[Setting<'a>]) {
        let model = self.model;
        let names = || model.constants.iter().map(|constant| constant.name.text);
        for (name, _) in settings {
            if !names().any(|known| known == *name) && !self.lost.contains(name) {
                let error = Diagnostic::unlocated(format!("the model has no constant `{name}`"));
                self.report(match model.places.iter().any(|place| place.name.text == *name) {
                    true => error.note("this is a place: to set its tokens, give it a constant as its marking"),
                    false => error.suggest(name, names()),
                });
            }
        }
        let choices = self.value_set_choices();
        let settings: FxHashMap<&str, &tree::Expr<'a>> = settings.iter().map(|(name, value)| (*name, value)).collect();
        for constant in &model.constants {
            let group = constant.group.map(|group| group.text);
            let choice = choices.iter().rfind(|choice| choice.0.is_none() || choice.0.as_deref() == group);
            let setting = settings.get(constant.name.text).copied();
            if self.check_constant(constant, choice.map_or(0, |choice| choice.1), setting).is_err() {
                self.lost.insert(constant.name.text);
            }
        }
    }

    fn value_set_choices(&mut self) -> Vec<(Option<String>, usize)> {
        let model = self.model;
        let groups = || model.constants.iter().filter_map(|constant| Some(constant.group?.text));
        let value_sets = || model.value_sets.iter().map(|name| name.text);
        let mut choices = Vec::new();
        for (group, name) in &self.options.value_sets {
            if let Some(group) = group.as_ref().filter(|group| !groups().any(|known| known == *group)) {
                let error = Diagnostic::unlocated(format!("the model has no group of constants `{group}`"));
                self.report(error.suggest(group, groups()));
            }
            match value_sets().position(|known| known == name) {
                Some(position) => choices.push((group.clone(), position)),
                None => {
                    let error = Diagnostic::unlocated(format!("the model has no value set `{name}`"));
                    self.report(error.suggest(name, value_sets()));
                }
            }
        }
        choices
    }

    fn check_constant(
        &mut self,
        constant: &tree::Constant<'a>,
        value_set: usize,
        setting: Option<&tree::Expr<'a>>,
    ) -> Checked<()> {
        let (name, values) = (constant.name, &constant.values);
        let kind = self.choose(constant.kind, "a type of constant", KINDS)?;
        let declared = self.model.value_sets.len();
        if values.len() > 1 && values.len() != declared {
            let message = format!("`{}` has {} values, but there are {declared} value sets", name.text, values.len());
            return self.fail(name.span, message);
        }
        let define = |checker: &mut Self, expr| match kind {
            ParameterKind::Bool => checker.condition(expr, Context::CONSTANT),
            _ => checker.number(expr, Context::CONSTANT),
        };
        self.each(values.iter().flatten(), define)?;
        let chosen = values.get(value_set).and_then(Option::as_ref).or(values[0].as_ref());
        let Some(expr) = setting.or(chosen) else {
            return self.fail(name.span, format!("`{}` has no value in the first value set", name.text));
        };

        let mut definition = define(self, expr)?;
        if kind == ParameterKind::Int {
            if let Term::Number(x) = definition
                && setting.is_some()
                && x.fract() != 0.0
            {
                return self.fail(expr.span, format!("the constant `{}` must be a whole number, not {x}", name.text));
            }
            definition = Term::unary(Unary::Trunc, definition);
        }
        let value = self.present_value(&definition);
        if !value.is_finite() || kind == ParameterKind::Int && value.abs() >= TOKEN_LIMIT {
            let flaw = if value.is_nan() {
                "is undefined"
            } else if value.is_finite() {
                "is too large"
            } else {
                "is infinite"
            };
            return self.fail(expr.span, format!("the value of `{}` {flaw}", name.text));
        }
        self.declare(name, Declared::Constant(self.net.constants.len() as u32))?;
        self.net.constants.push(Constant::new(name.text, kind, definition, value));
        Ok(())
    }

    /// The value of a term over constants, by the runtime's arithmetic.
    fn present_value(&self, term: &Term) -> f64 {
        let leaf = |term: &Term| match term {
            Term::Constant(index) => Ok(Expr::Number(self.net.constants[*index as usize].value)),
            _ => Err(String::new()),
        };
        term.lower(&self.net.sets, &leaf).ok().and_then(|expr| expr.as_number()).unwrap_or(f64::NAN)
    }
}

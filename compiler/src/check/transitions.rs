//! Transitions, with their guards and attributes.

use rustc_hash::FxHashMap;
use tallow_runtime::net::{Memory, Policies, Policy};

use super::expr::Context;
use super::{Checked, Checker};
use crate::coloured::term::Term;
use crate::coloured::{Attribute, Case, Class, Located, Transition};
use crate::diagnostic::Diagnostic;
use crate::syntax::tree::{self, Expr, Name};

const MEMORIES: [(&str, Memory); 3] =
    [("restart", Memory::Restart), ("resume", Memory::Resume), ("repeat", Memory::Repeat)];

const POLICIES: [(&str, Policy); 4] =
    [("last", Policy::Last), ("first", Policy::First), ("earliest", Policy::Earliest), ("latest", Policy::Latest)];

/// What an attribute sets.
#[derive(Clone, Copy)]
enum Setting {
    Number(Attribute),
    Memory,
    Deschedule,
    Reschedule,
}

const SETTINGS: [(&str, Setting); 6] = [
    ("priority", Setting::Number(Attribute::Priority)),
    ("weight", Setting::Number(Attribute::Weight)),
    ("memory", Setting::Memory),
    ("deschedule", Setting::Deschedule),
    ("reschedule", Setting::Reschedule),
    ("servers", Setting::Number(Attribute::Servers)),
];

/// Whether an attribute has a word for its value, and no number.
pub fn is_policy(attribute: &str) -> bool {
    SETTINGS.iter().any(|(name, setting)| *name == attribute && !matches!(setting, Setting::Number(_)))
}

/// The attributes and words that say this, but for the defaults.
pub fn spell_policies(memory: Memory, policies: Policies) -> impl Iterator<Item = (&'static str, &'static str)> {
    let memory = MEMORIES[1..].iter().find(|known| known.1 == memory).map(|known| ("memory", known.0));
    let spell = |name, policy| POLICIES[1..].iter().find(|known| known.1 == policy).map(|known| (name, known.0));
    [memory, spell("deschedule", policies.deschedule), spell("reschedule", policies.reschedule)].into_iter().flatten()
}

fn attributes_of(class: Class) -> &'static [(&'static str, Setting)] {
    match class {
        Class::Stochastic => &SETTINGS[5..],
        Class::Immediate | Class::Scheduled => &SETTINGS[..2],
        Class::Deterministic | Class::General => &SETTINGS,
        Class::Continuous => &[],
    }
}

impl<'a> Checker<'a, '_> {
    pub(super) fn check_transitions(&mut self) {
        let model = self.model;
        let usual = if model.kind.text.ends_with("cpn") { Class::Continuous } else { Class::Stochastic };
        let mut spans = FxHashMap::with_capacity_and_hasher(model.transitions.len(), Default::default());
        self.net.transitions.reserve_exact(model.transitions.len());
        let mut has_warned = false;
        for run in model.transitions.chunk_by(|a, b| a.class.map(|class| class.span) == b.class.map(|class| class.span))
        {
            let classes = Class::ALL.map(|class| (class.name(), class));
            let class = run[0].class.map_or(Ok(usual), |class| self.choose(class, "a class of transition", &classes));
            let Ok(class) = class else { continue };
            for transition in run {
                let name = transition.name;
                if let Some(first) = spans.insert(name.text, name.span) {
                    self.duplicate(name, first);
                }
                if transition.cases.is_empty() && class == Class::Stochastic && self.is_untimed() && !has_warned {
                    has_warned = true;
                    self.report(Diagnostic::warning(name.span, "each transition that has no rate is given the rate 1"));
                }
                let checked = self.transition(transition, class);
                self.net.transitions.extend(checked);
            }
        }
    }

    fn is_untimed(&self) -> bool {
        matches!(self.model.kind.text, "pn" | "xpn" | "colpn" | "colxpn")
    }

    fn transition(&mut self, transition: &tree::Transition<'a>, class: Class) -> Checked<Transition<'a>> {
        let name = transition.name;
        let mut bindings = self.bind(expressions(transition), name.span)?;
        let guard = transition.guard.as_ref().map(|guard| self.predicate(guard, "a guard")).transpose();
        let conditions = transition.conditions.iter().map(|arc| (arc, false));
        let arcs = conditions.chain(transition.updates.iter().map(|arc| (arc, true)));
        let arcs = self.each(arcs, |checker, (arc, is_update)| checker.arc(arc, is_update, class));
        let cases = self.cases(transition, class);

        let (mut memory, mut policies, mut attributes) = (Memory::Restart, Policies::default(), Vec::new());
        if !transition.attributes.is_empty() {
            let what = format!("{} {} transition", if class == Class::Immediate { "an" } else { "a" }, class.name());
            let given = self.attributes(&transition.attributes, &what, attributes_of(class))?;
            self.each(given, |checker, (attribute, value)| {
                let word = value.as_name().unwrap_or(Name { text: "this", span: value.span });
                match attribute {
                    Setting::Number(attribute) => attributes.push(checker.numeric_attribute(attribute, value)?),
                    Setting::Memory => memory = checker.choose(word, "a memory policy", &MEMORIES)?,
                    Setting::Deschedule => policies.deschedule = checker.choose(word, "a policy", &POLICIES)?,
                    Setting::Reschedule => policies.reschedule = checker.choose(word, "a policy", &POLICIES)?,
                }
                Ok(())
            })?;
        }
        bindings.domain.condition = Term::all([bindings.domain.condition].into_iter().chain(guard?));
        Ok(Transition {
            name: name.text,
            span: name.span,
            class,
            bindings,
            arcs: arcs?,
            cases: cases?,
            memory,
            policies,
            attributes,
        })
    }

    fn cases(&mut self, transition: &tree::Transition<'a>, class: Class) -> Checked<Vec<Case>> {
        let name = transition.name;
        if transition.cases.is_empty() {
            if class == Class::Immediate || class == Class::Stochastic && self.is_untimed() {
                return Ok(vec![Case { predicate: None, law: None, values: vec![Term::Number(1.0)], span: name.span }]);
            }
            let message = format!("the transition `{}` has no {}", name.text, class.function());
            return self.fail_with_note(name.span, message, "it comes after the updates and a third colon");
        }
        let mut defaults = transition.cases.iter().filter(|case| case.predicate.is_none());
        if let (Some(first), Some(second)) = (defaults.next(), defaults.next()) {
            let error = Diagnostic::error(second.span, "only one case can go without a predicate");
            return Err(
                self.report(error.label(first.span, "this is the other").note("`++` separates cases, and `+` adds"))
            );
        }
        self.each(&transition.cases, |checker, case| checker.case(case, class))
    }

    pub(super) fn numeric_attribute(
        &mut self,
        attribute: Attribute,
        value: &Expr<'a>,
    ) -> Checked<(Attribute, Located)> {
        let context = match attribute {
            Attribute::Priority => Context::fixed("a priority"),
            Attribute::Weight => Context::running("a weight"),
            Attribute::Servers => Context::fixed("a number of servers"),
            Attribute::Share => Context::fixed("a share"),
        };
        let mut term = self.number(value, context)?;
        self.shape_colours(&mut term);
        let term = if attribute == Attribute::Priority { self.shape(term) } else { term };
        Ok((attribute, Located { term, span: value.span }))
    }
}

fn expressions<'t, 'a>(transition: &'t tree::Transition<'a>) -> impl Iterator<Item = &'t Expr<'a>> {
    let arcs = transition.conditions.iter().chain(&transition.updates);
    let attributes = arcs.clone().flat_map(|arc| &arc.attributes).chain(&transition.attributes);
    let cases = transition.cases.iter().flat_map(|case| case.predicate.iter().chain(&case.values));
    let numeric = attributes.filter(|attribute| !is_policy(attribute.name.text)).map(|attribute| &attribute.value);
    transition.guard.iter().chain(arcs.filter_map(|arc| arc.weight.as_ref())).chain(cases).chain(numeric)
}

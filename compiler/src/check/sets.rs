//! Colour sets and variables.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use super::expr::{Context, Value};
use super::{Checked, Checker, Declared};
use crate::coloured::sets::{Kind, SetId};
use crate::coloured::solve::{Domain, Stop, for_each_point, volume};
use crate::coloured::term::Term;
use crate::coloured::{Bindings, Type};
use crate::diagnostic::Diagnostic;
use crate::limits::Limit;
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, Name, Set, SetKind, Typed};

/// The most components that a tuple, or the variables of one transition together, can have.
const WIDEST_TUPLE: usize = 256;

/// A set that has labels is listed, so it can have no more colours than this.
const MOST_LABELS: Limit = Limit::new(1 << 22, "colours");

type Item<'a> = (Expr<'a>, Option<Expr<'a>>);

impl<'a> Checker<'a, '_> {
    pub(super) fn check_sets(&mut self) {
        const PREFIXES: &[(&str, bool)] =
            &[("enum", true), ("int", false), ("bool", false), ("string", false), ("union", false)];
        let mut spans = FxHashMap::default();
        for declaration in &self.model.sets {
            let name = declaration.name;
            if let Some(first) = spans.insert(name.text, name.span) {
                self.duplicate(name, first);
                continue;
            }
            let is_enum =
                declaration.prefix.map_or(Ok(false), |word| self.choose(word, "a kind of colour set", PREFIXES));
            match self.set(&declaration.set, name.text, is_enum.unwrap_or(false)) {
                Ok(set) => self.net.sets.named.extend([(name.text, set)]),
                Err(_) => self.lost.extend([name.text]),
            }
        }
    }

    pub(super) fn check_variables(&mut self) {
        for variable in &self.model.variables {
            let declared = Declared::Variable(self.variables.len() as u32);
            match self.named_set(variable.kind).and_then(|set| self.declare(variable.name, declared).map(|()| set)) {
                Ok(set) => self.variables.push((variable.name.text, set)),
                Err(_) => self.lost.extend([variable.name.text]),
            }
        }
    }

    fn set(&mut self, set: &Set<'a>, name: &str, is_enum: bool) -> Checked<SetId> {
        let inner = format!("part of {}", name.strip_prefix("part of ").unwrap_or(name));
        match &set.kind {
            SetKind::Named(name) => self.named_set(*name),
            SetKind::List(items) => {
                let (kind, ranges) = self.list(items, is_enum)?;
                self.scalar_set(name, kind, ranges, set.span)
            }
            SetKind::Product(word, components) => {
                self.choose(*word, "a way to make a colour set", &[("PROD", ())])?;
                let components = self.each(components, |checker, component| checker.set(component, &inner, false))?;
                let width: usize = components.iter().map(|&component| self.net.sets[component].axes.len()).sum();
                if components.len() < 2 || width > WIDEST_TUPLE {
                    return self.fail(set.span, format!("a product has from 2 to {WIDEST_TUPLE} components"));
                }
                let product = self.net.sets.add_product(name.to_owned(), components);
                product.map_or_else(|| self.fail(set.span, "this product has 2^64 colours or more"), Ok)
            }
            SetKind::Subset(base, predicate) => {
                let base = self.set(base, &inner, is_enum)?;
                self.subset(name, base, predicate)
            }
            SetKind::Union(parts) => {
                let parts = self.each(parts, |checker, part| Ok((checker.set(part, &inner, is_enum)?, part.span)))?;
                self.union(name, &parts, set.span)
            }
        }
    }

    fn list(&mut self, items: &[Item<'a>], is_enum: bool) -> Checked<(Kind, Vec<(i64, i64)>)> {
        let names_label = |checker: &Self, expr: &Expr<'a>| match expr.kind {
            ExprKind::Text(_) => true,
            ExprKind::Name("true" | "false") => false,
            ExprKind::Name(name) => {
                is_enum
                    || !matches!(checker.values.get(name), Some((Declared::Constant(_), _)))
                        && !checker.lost.contains(name)
            }
            _ => false,
        };
        if items.iter().all(|(first, last)| last.is_none() && names_label(self, first)) {
            let kind = Kind::Label(self.net.sets.next_id());
            let mut ranges = Vec::new();
            for (item, _) in items {
                let (ExprKind::Name(text) | ExprKind::Text(text)) = item.kind else { continue };
                // A clash is reported, and the set is still made, since the labels already point to it.
                let _ = item.as_name().map(|name| self.declare(name, Declared::Label));
                let code = self.net.sets.intern(text);
                ranges.push((code, code));
            }
            return Ok((kind, ranges));
        }
        if is_enum {
            let item =
                items.iter().find(|(first, last)| last.is_some() || !names_label(self, first)).unwrap_or(&items[0]);
            self.lost.extend(items.iter().filter_map(|item| Some(item.0.as_name()?.text)));
            return self.fail(item.0.span, "an enumeration is a list of names");
        }

        let is_truth = |expr: &Expr<'a>| matches!(expr.kind, ExprKind::Name("true" | "false"));
        let kind =
            if items.iter().all(|(first, last)| last.is_none() && is_truth(first)) { Kind::Bool } else { Kind::Int };
        let ranges = self.each(items, |checker, (first, last)| {
            if kind == Kind::Bool {
                let truth = i64::from(matches!(first.kind, ExprKind::Name("true")));
                return Ok((truth, truth));
            }
            let (low, high) = (checker.integer_colour(first), last.as_ref().map(|last| checker.integer_colour(last)));
            let (low, high) = (low?, high.unwrap_or(low)?);
            if low > high {
                let span = first.span.to(last.as_ref().unwrap_or(first).span);
                return checker.fail(span, format!("the range from {low} to {high} is empty"));
            }
            Ok((low, high))
        })?;
        if kind == Kind::Int && !ranges.is_sorted() {
            let span = items[0].0.span.to(items[items.len() - 1].0.span);
            self.report(Diagnostic::warning(span, "integer colours are taken in ascending order, not as listed"));
        }
        Ok((kind, ranges))
    }

    fn integer_colour(&mut self, expr: &Expr<'a>) -> Checked<i64> {
        let term = self.number(expr, Context::colour("a colour set"))?;
        match self.shape(term).eval(&self.net.sets, &[]) {
            x if x.is_nan() => self.fail(expr.span, "this colour is undefined"),
            x if x.fract() != 0.0 => self.fail(expr.span, format!("a colour is a whole number, and this is {x}")),
            x if x.abs() > f64::from(i32::MAX) => self.fail(expr.span, format!("a colour lies within ±{}", i32::MAX)),
            x => Ok(x as i64),
        }
    }

    fn scalar_set(&mut self, name: &str, kind: Kind, ranges: Vec<(i64, i64)>, span: Span) -> Checked<SetId> {
        let mut sorted = ranges.clone();
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[1].0 <= pair[0].1) {
            let colour = self.net.sets.spell(kind, pair[1].0 as f64);
            self.report(Diagnostic::error(span, format!("the colour `{colour}` is listed twice")));
        }
        Ok(self.net.sets.add_scalar(name.to_owned(), kind, ranges))
    }

    fn union(&mut self, name: &str, parts: &[(SetId, Span)], span: Span) -> Checked<SetId> {
        let kinds = self.each(parts, |checker, &(part, span)| match checker.net.sets[part].kind() {
            Some(Kind::Label(_)) => Ok(Kind::Label(checker.net.sets.next_id())),
            Some(kind @ (Kind::Int | Kind::Mixed)) => Ok(kind),
            _ => checker.fail_with_note(
                span,
                "only sets of integers and enumerations can be united",
                "for tuples, take one subset of a product with `|` in its predicate",
            ),
        })?;
        let kind = if kinds.iter().all(|kind| *kind == kinds[0]) { kinds[0] } else { Kind::Mixed };
        let mut ranges: Vec<(i64, i64)> = parts.iter().flat_map(|(part, _)| self.net.sets[*part].ranges()).collect();
        if kind == Kind::Int {
            ranges.sort_unstable();
            ranges.dedup_by(|next, kept| {
                let overlaps = next.0 <= kept.1;
                kept.1 = if overlaps { kept.1.max(next.1) } else { kept.1 };
                overlaps
            });
        } else if ranges.iter().map(|(first, last)| last - first + 1).sum::<i64>() > MOST_LABELS.get() as i64 {
            return self.fail(span, MOST_LABELS.refusal("this union with names in it"));
        } else {
            let mut seen = rustc_hash::FxHashSet::default();
            let colours = ranges.iter().flat_map(|&(first, last)| first..=last).filter(|&colour| seen.insert(colour));
            ranges = colours.map(|colour| (colour, colour)).collect();
        }
        self.scalar_set(name, kind, ranges, span)
    }

    fn subset(&mut self, name: &str, base: SetId, predicate: &Expr<'a>) -> Checked<SetId> {
        self.locals = self.match_variables(base, predicate)?;
        let condition = self.predicate(predicate, "a colour set");
        self.locals.clear();
        let condition = condition?;

        let (sets, limit) = (&self.net.sets, self.options.size_limit);
        let axes = sets[base].axes.clone();
        let slots: Vec<Term> = (0..axes.len() as u32).map(Term::Slot).collect();
        let domain = Domain { axes, condition: Term::all([sets.restriction(base, &slots), condition.clone()]) };
        let mut ranks = Vec::new();
        let outcome = domain.solve(sets, self.options.search_limit(), &mut |sides| {
            if volume(sides) > limit - ranks.len() as u64 {
                return ControlFlow::Break(());
            }
            for_each_point(sides, &mut |colour| {
                ranks.extend(sets.rank(base, colour));
                ControlFlow::Continue(())
            })
        });
        let message = match outcome {
            Ok(()) => return Ok(self.net.sets.add_subset(name.to_owned(), base, ranks, condition)),
            Err(Stop::Enough) => format!("this subset has more colours than the size limit, {limit}"),
            Err(Stop::TooHard) => "this predicate takes too long to solve".to_owned(),
            Err(Stop::Undefined(colour)) => format!("this is undefined for {}", sets.spell_colour(base, &colour)),
        };
        self.fail(predicate.span, message)
    }

    /// Gives each variable of a subset's predicate a component of the base that has the variable's colour set.
    fn match_variables(&mut self, base: SetId, predicate: &Expr<'a>) -> Checked<Vec<(&'a str, Value)>> {
        let mut mentioned = Vec::new();
        collect_names(predicate, &mut mentioned);
        let set_of = |checker: &Self, variable: &Typed<'a>| checker.net.sets.named.get(variable.kind.text).copied();
        let mention = |variable: &Typed<'a>| mentioned.iter().find(|name| name.text == variable.name.text);
        let declared = &self.model.variables;
        self.each(
            declared.iter().filter_map(|variable| Some((variable, *mention(variable)?))),
            |checker, (variable, at)| {
                let set = checker.named_set(variable.kind)?;
                let mut starts = Vec::new();
                checker.find_components(base, set, 0, &mut starts);
                let peers: Vec<&Typed<'a>> =
                    declared.iter().filter(|peer| set_of(checker, peer) == Some(set)).collect();
                let used: Vec<&Typed<'a>> = peers.iter().copied().filter(|peer| mention(peer).is_some()).collect();
                if used.len() > starts.len() {
                    let message = format!("there is no component of `{}` left for `{}`", variable.kind.text, at.text);
                    let note = "each variable of the predicate stands for a component that has its colour set";
                    return checker.fail_with_note(at.span, message, note);
                }
                let by_declaration = peers.len() == starts.len();
                let order = if by_declaration { &peers } else { &used };
                let position = order.iter().position(|peer| peer.name.text == at.text).unwrap_or(0);
                if !by_declaration && used.len() < starts.len() {
                    let message = format!("it is not clear which component of `{}` this is", variable.kind.text);
                    let note = format!(
                        "mention a variable for each of the {}, in the order of their declarations",
                        starts.len()
                    );
                    return checker.fail_with_note(at.span, message, note);
                }
                Ok((at.text, checker.slots(Type::Set(set), &mut starts[position].clone())))
            },
        )
    }

    fn find_components(&self, within: SetId, wanted: SetId, mut start: u32, starts: &mut Vec<u32>) {
        if within == wanted {
            return starts.push(start);
        }
        for &component in &self.net.sets[within].components {
            self.find_components(component, wanted, start, starts);
            start += self.net.sets[component].axes.len() as u32;
        }
    }

    /// Brings the variables that some expressions mention into reach, in the order of their declarations.
    pub(super) fn bind<'e>(&mut self, exprs: impl Iterator<Item = &'e Expr<'a>>, span: Span) -> Checked<Bindings<'a>>
    where
        'a: 'e,
    {
        let mut names = Vec::new();
        if !self.variables.is_empty() {
            exprs.for_each(|expr| collect_names(expr, &mut names));
        }
        let index = |name: &Name<'a>| match self.values.get(name.text)? {
            (Declared::Variable(index), _) => Some(*index),
            _ => None,
        };
        let mut used: Vec<u32> = names.iter().filter_map(index).collect();
        used.sort_unstable();
        used.dedup();
        let variables: Vec<(&'a str, SetId)> = used.iter().map(|&index| self.variables[index as usize]).collect();
        let axes: Vec<SetId> = variables.iter().flat_map(|(_, set)| self.net.sets[*set].axes.clone()).collect();
        if axes.len() > WIDEST_TUPLE {
            return self.fail(span, format!("this has more than {WIDEST_TUPLE} variables"));
        }

        let mut next = 0;
        self.locals = variables.iter().map(|&(name, set)| (name, self.slots(Type::Set(set), &mut next))).collect();
        let restrictions = variables.iter().zip(&self.locals);
        let restrictions =
            restrictions.map(|((_, set), (_, value))| self.net.sets.restriction(*set, &value.clone().flatten()));
        Ok(Bindings { domain: Domain { axes, condition: Term::all(restrictions) }, variables })
    }
}

fn collect_names<'a>(expr: &Expr<'a>, names: &mut Vec<Name<'a>>) {
    names.extend(expr.as_name());
    expr.for_each_operand(&mut |operand| collect_names(operand, names));
}

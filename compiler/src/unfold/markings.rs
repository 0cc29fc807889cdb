//! Multisets under a binding, and the initial marking.

use std::ops::ControlFlow;

use smallvec::SmallVec;
use tallow_runtime::net::{Binary, Expr, Unary};

use super::names::{unsolved, with_binding};
use super::validate::tokens_flaw;
use super::{Unfolded, Unfolding, gather};
use crate::coloured::sets::SetId;
use crate::coloured::solve::for_each_point;
use crate::coloured::{Part, Place, Portion, Tokens};
use crate::diagnostic::Diagnostic;

/// Adds to a sum of tokens, which stays shallow however many terms it gets.
pub(super) fn add(sum: &mut Expr, tokens: Expr, subtracted: bool) {
    let signed = |tokens| if subtracted { Expr::unary(Unary::Neg, tokens) } else { tokens };
    *sum = match (std::mem::replace(sum, Expr::ZERO), tokens) {
        (sum, Expr::Number(0.0)) => sum,
        (Expr::Number(0.0), tokens) => signed(tokens),
        (Expr::Fold(Binary::Add, mut terms), tokens) => {
            terms.push(signed(tokens));
            Expr::Fold(Binary::Add, terms)
        }
        (sum @ Expr::Binary(Binary::Add | Binary::Sub, _), tokens) => {
            Expr::Fold(Binary::Add, vec![sum, signed(tokens)])
        }
        (sum, tokens) => Expr::binary(if subtracted { Binary::Sub } else { Binary::Add }, sum, tokens),
    };
}

impl Unfolding<'_> {
    /// Calls `visit` with each instance of a place that a term of a multiset names under a binding.
    pub(super) fn expand(
        &self,
        place: u32,
        tokens: &Tokens,
        slots: &[f64],
        visit: &mut impl FnMut(u32),
    ) -> Result<(), String> {
        let sets = &self.net.sets;
        match tokens.condition.as_ref().map_or(1.0, |condition| condition.eval(sets, slots)) {
            0.0 => return Ok(()),
            truth if truth.is_nan() => return Err("a predicate is undefined, as after a division by zero".to_owned()),
            _ => {}
        }
        let mut colour: SmallVec<[f64; 8]> = SmallVec::new();
        let mut open: SmallVec<[(usize, SetId); 2]> = SmallVec::new();
        for part in &tokens.colour {
            match part {
                Part::One(term) => colour.push(term.eval(sets, slots)),
                Part::All(set) => {
                    open.push((colour.len(), *set));
                    colour.resize(colour.len() + sets[*set].axes.len(), 0.0);
                }
            }
        }
        if open.is_empty() {
            visit(self.instance_of(place, &colour)?);
            return Ok(());
        }

        let set = self.net.places[place as usize].set.expect("`all` needs a coloured place");
        let combinations = open.iter().map(|(_, set)| sets[*set].len).fold(1, u64::saturating_mul);
        if combinations > self.options.arc_limit() {
            return Err(format!("`all` stands for more than {} colours here", self.options.arc_limit()));
        }
        for mut combination in 0..combinations {
            for &(start, set) in open.iter().rev() {
                sets.write_colour(set, combination % sets[set].len, &mut colour[start..]);
                combination /= sets[set].len;
            }
            // Where the place has a subset of a product, `all` means the colours that it has.
            let is_on_axes =
                || sets[set].axes.iter().zip(&colour).all(|(&axis, &code)| sets[axis].rank_of(code).is_some());
            if sets.rank(set, &colour).is_some() || !is_on_axes() {
                visit(self.instance_of(place, &colour)?);
            }
        }
        Ok(())
    }

    pub(super) fn instance_of(&self, place: u32, colour: &[f64]) -> Result<u32, String> {
        let (sets, first) = (&self.net.sets, self.places.groups[place as usize].first);
        let Place { set: Some(set), name, .. } = self.net.places[place as usize] else { return Ok(first) };
        let rank = sets.rank(set, colour).ok_or_else(|| {
            format!(
                "the colour {} is not in `{}`, the colour set of `{name}`",
                sets.spell_colour(set, colour),
                sets[set].name
            )
        })?;
        Ok(first + rank as u32)
    }

    /// Calls `visit` with each place and its initial marking, in order.
    pub fn for_each_marking(&self, warnings: &mut Vec<Diagnostic>, mut visit: impl FnMut(u32, Expr)) -> Unfolded<()> {
        let mut sums = Vec::new();
        gather((0..).zip(&self.net.places).map(|(index, place)| {
            let group = &self.places.groups[index as usize];
            sums.clear();
            sums.resize(group.count as usize, Expr::ZERO);
            for portion in &place.marking {
                if !self.add_portion(index, portion, &mut sums)? {
                    let message = format!("this puts no tokens on `{}`: none of its colours fits", place.name);
                    warnings.push(Diagnostic::warning(portion.span, message));
                }
            }

            let span = place.marking[0].span.to(place.marking[place.marking.len() - 1].span);
            let capacity = self.capacity(place)?.and_then(|capacity| self.value(&capacity));
            for (instance, sum) in group.instances().zip(sums.drain(..)) {
                let tokens = self.value(&sum).unwrap_or(0.0);
                let overflow =
                    capacity.filter(|&capacity| tokens > capacity).map(|most| format!("its capacity is {most}"));
                if let Some(flaw) = tokens_flaw(tokens, place.continuous).map(str::to_owned).or(overflow) {
                    let name = self.places.name(instance);
                    let tokens = if tokens.abs() < 1e-5 { format!("{tokens:e}") } else { tokens.to_string() };
                    return Err(Diagnostic::error(span, format!("`{name}` would start with {tokens}, but {flaw}")));
                }
                visit(instance, sum);
            }
            Ok(())
        }))
    }

    pub fn capacity(&self, place: &Place<'_>) -> Result<Option<Expr>, Diagnostic> {
        let Some(capacity) = &place.capacity else { return Ok(None) };
        let lowered = self.lower(&capacity.term, &[]).map_err(|message| Diagnostic::error(capacity.span, message))?;
        match self.value(&lowered) {
            Some(most) if most.is_nan() || most < 0.0 => {
                Err(Diagnostic::error(capacity.span, format!("a capacity is 0 or more, not {most}")))
            }
            _ => Ok(Some(lowered)),
        }
    }

    /// Returns whether the portion has a binding.
    fn add_portion(&self, place: u32, portion: &Portion<'_>, sums: &mut [Expr]) -> Result<bool, Diagnostic> {
        let first = self.places.groups[place as usize].first;
        let (mut work, mut error) = (0, None);
        let mut add_binding = |slots: &[f64]| -> Result<(), String> {
            for tokens in &portion.tokens {
                let count = self.lower(&tokens.count, slots)?;
                work += 1;
                self.expand(place, tokens, slots, &mut |instance| {
                    work += 1;
                    add(&mut sums[(instance - first) as usize], count.clone(), tokens.subtracted);
                })?;
            }
            match self.options.arc_limit() {
                limit if work > limit => Err(format!("this marking has more than {limit} terms")),
                _ => Ok(()),
            }
        };
        let outcome = portion.bindings.domain.solve(&self.net.sets, self.options.search_limit(), &mut |sides| {
            for_each_point(sides, &mut |slots| {
                let Err(message) = add_binding(slots) else { return ControlFlow::Continue(()) };
                error =
                    Some(with_binding(Diagnostic::error(portion.span, message), self.net, &portion.bindings, slots));
                ControlFlow::Break(())
            })
        });
        let unsolved = outcome.err().and_then(|stop| unsolved(self.net, &portion.bindings, portion.span, stop));
        error.or(unsolved).map_or(Ok(work > 0), Err)
    }
}

//! Finds the enabled bindings of a transition from the tokens that it needs.

use super::Flawed;
use super::arcs::Workspace;
use super::narrow::Narrowing;
use super::scene::Scene;
use super::tables::{Need, Plan};
use super::touch::Standing;
use super::value::{Colours, Pattern, all_of, bits, group_of, member, of_subclass};
use crate::net::tokens::{Part, Transition};

/// A search may try this many times as many values as there may be events.
const TRIES_PER_EVENT: u64 = 20;

/// A symbolic instance.
#[derive(Clone, Copy)]
pub struct Found {
    pub binding: Colours,
    /// A bit for the first slot of each member.
    pub firsts: u8,
    pub standing: Standing,
}

pub struct Search<'a> {
    pub scene: &'a Scene<'a>,
    pub index: u32,
    pub transition: &'a Transition,
    pub plan: &'a Plan,
    pub space: &'a mut Workspace,
    /// Each with its groups.
    pub found: &'a mut Vec<(Pattern, Found)>,
    pub tries: u64,
}

impl Search<'_> {
    /// Finds the bindings that match a seed. The slots in `checked` have passed all tests that they allow.
    pub fn extend(&mut self, seed: &Pattern, checked: u8) -> Flawed<()> {
        let (scene, transition, plan) = (self.scene, self.transition, self.plan);
        self.tries += 1;
        if self.tries > TRIES_PER_EVENT * scene.program.limit {
            return Err(too_many(scene.program.limit));
        }
        let (fresh, free) = (seed.bound & !checked, all_of(transition.slots.len()) & !seed.bound);
        if bits(fresh & plan.partial).any(|slot| !scene.contains(transition.slots[slot], seed.values[slot])) {
            return Ok(());
        } else if free == 0 {
            return match scene.marking.members.only_binding(seed, transition.asks) {
                Some((binding, firsts)) => self.assess(seed, &binding, firsts),
                None => self.choose_members(seed, &mut { seed.values }, seed.bound & !seed.named, 0),
            };
        }

        let tokens = &scene.marking.tokens;
        let mut best: Option<(&Need, bool, u32)> = None;
        for need in &plan.needs {
            let (is_loose, count) = (need.reads & seed.bound == 0, tokens.count_of(need.place));
            if need.slots & free != 0 {
                best = best.filter(|best| (best.1, best.2) <= (is_loose, count)).or(Some((need, is_loose, count)));
            } else if need.reads & free == 0 && (need.reads & fresh != 0 || checked == 0) {
                let pattern = self.pattern(need, seed);
                if tokens.next_match(&mut tokens.select(need.place, &pattern), &pattern).is_none() {
                    return Ok(());
                }
            }
            if count == 0 {
                return Ok(());
            }
        }
        for (test, reads) in &transition.guard {
            if reads & fresh != 0 && reads & !seed.named == 0 && scene.colour(test, &seed.values) == 0.0 {
                return Ok(());
            }
        }
        for &(a, b) in &transition.pairs {
            match (seed.get(usize::from(a)), seed.get(usize::from(b))) {
                (Some(value), None) => return self.extend(&seed.with(usize::from(b), value), seed.bound),
                (None, Some(value)) => return self.extend(&seed.with(usize::from(a), value), seed.bound),
                _ => {}
            }
        }

        // The guard may leave fewer colours for a slot than there are tokens to try.
        let (mut slot, mut range, mut fewest) = (free.trailing_zeros() as usize, (i64::MIN, i64::MAX), u64::MAX);
        if best.is_none_or(|(_, is_loose, _)| is_loose) {
            for candidate in bits(free & plan.narrowed) {
                let (first, last) = Narrowing { scene, transition, seed, slot: candidate }.by_guard();
                let count = (last - first + 1).max(0) as u64 + scene.groups(transition.slots[candidate]).len() as u64;
                if count < fewest {
                    (slot, range, fewest) = (candidate, (first, last), count);
                }
                if count <= 4 {
                    break;
                }
            }
        }
        match best {
            Some((need, _, count)) if u64::from(count) <= fewest => self.try_tokens(need, seed),
            _ => self.try_values(slot, range, seed),
        }
    }

    /// What a seed says of the token that is needed.
    #[inline(always)]
    fn pattern(&self, need: &Need, seed: &Pattern) -> Pattern {
        let mut pattern = Pattern::default();
        for (position, part) in need.parts.iter().enumerate() {
            let value = match part {
                Part::Slot(slot) => seed.get(usize::from(*slot)),
                Part::Computed(expr, reads) if reads & !seed.named == 0 => {
                    let axis = self.scene.program.places[need.place as usize].axes[position];
                    self.scene.code(axis, self.scene.colour(expr, &seed.values))
                }
                _ => None,
            };
            value.map(|value| pattern.bind(position, value));
        }
        pattern
    }

    fn try_tokens(&mut self, need: &Need, seed: &Pattern) -> Flawed<()> {
        let (tokens, pattern) = (&self.scene.marking.tokens, self.pattern(need, seed));
        let mut cursor = tokens.select(need.place, &pattern);
        while let Some(row) = tokens.next_match(&mut cursor, &pattern) {
            let mut next = *seed;
            let fits = |(part, &value): (&Part, &i64)| match part {
                Part::Slot(slot) => next.bind(usize::from(*slot), value),
                _ => true,
            };
            if need.parts.iter().zip(&tokens.row(row).values).all(fits) {
                self.extend(&next, seed.bound)?;
            }
        }
        Ok(())
    }

    /// Tries the named colours of a range, and all groups.
    fn try_values(&mut self, slot: usize, (low, high): (i64, i64), seed: &Pattern) -> Flawed<()> {
        let (scene, set) = (self.scene, self.transition.slots[slot]);
        for &(first, last) in &scene.program.sets[set as usize].named {
            for value in first.max(low)..last.min(high) + 1 {
                self.extend(&seed.with(slot, value), seed.bound)?;
            }
        }
        scene.groups(set).iter().try_for_each(|&group| self.extend(&seed.with(slot, member(group)), seed.bound))
    }

    /// Tries each way in which the `open` slots can have members of their groups: of which subclass, if that is asked,
    /// and whether the same as an earlier slot.
    fn choose_members(&mut self, seed: &Pattern, binding: &mut Colours, open: u8, firsts: u8) -> Flawed<()> {
        let Some((slot, group)) = bits(open).next().and_then(|slot| Some((slot, group_of(binding[slot])?))) else {
            return self.assess(seed, binding, firsts);
        };
        let (own, is_asked) = (&self.scene.marking.members.groups[group as usize], self.transition.asks >> slot & 1);
        for share in if is_asked == 1 { &own.shares[..] } else { &own.shares[..1] } {
            let (choice, count) =
                if is_asked == 1 { (of_subclass(share.subclass), share.count) } else { (0, own.size) };
            for index in 0..count as i64 {
                binding[slot] = member(group) + choice + index;
                let is_first = !bits(firsts).any(|earlier| binding[earlier] == binding[slot]);
                self.choose_members(seed, binding, open & (open - 1), firsts | u8::from(is_first) << slot)?;
                if is_first {
                    break;
                }
            }
        }
        binding[slot] = member(group);
        Ok(())
    }

    fn assess(&mut self, seed: &Pattern, binding: &Colours, firsts: u8) -> Flawed<()> {
        let mut found = Found { binding: *binding, firsts, standing: Standing::default() };
        if found.is_enabled(self.scene, self.index, self.space)? {
            if self.found.len() as u64 >= self.scene.program.limit {
                return Err(too_many(self.scene.program.limit));
            }
            self.found.push((*seed, found));
        }
        Ok(())
    }
}

impl Found {
    /// Works out the standing, if so.
    #[inline(always)]
    pub fn is_enabled(&mut self, scene: &Scene<'_>, transition: u32, space: &mut Workspace) -> Flawed<bool> {
        match scene.model.code().assess(transition, scene, &self.binding, &mut self.standing) {
            Some(is_enabled) => Ok(is_enabled),
            None => space.assess(scene, transition, &self.binding, &mut self.standing),
        }
    }
}

#[cold]
pub fn too_many(limit: u64) -> String {
    format!(
        "it has too many bindings: at most {limit} may be enabled at once, and {TRIES_PER_EVENT} times as many tried; \
         the limit is a tenth of `--size-limit`"
    )
}

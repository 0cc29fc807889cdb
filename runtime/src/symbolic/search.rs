//! Finds the bindings of a transition from the tokens that it needs.

use super::arcs::{Flawed, Scene};
use super::{Call, Colours, Part, Term, Transition, WIDTH, anonymous, group_of};
use crate::net::Expr;

/// A search may try this many times as many values as there may be events.
const TRIES_PER_EVENT: u64 = 20;

/// Values for some of the slots. A group stands for any of its members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Seed {
    /// A bit for each slot that has a value.
    pub bound: u8,
    pub values: Colours,
}

impl Seed {
    pub fn get(&self, slot: u8) -> Option<i64> {
        (self.bound >> slot & 1 == 1).then(|| self.values[usize::from(slot)])
    }

    pub fn with(mut self, slot: u8, value: i64) -> Option<Self> {
        let fits = self.get(slot).is_none_or(|own| own == value);
        (self.bound, self.values[usize::from(slot)]) = (self.bound | 1 << slot, value);
        fits.then_some(self)
    }

    /// This seed, with what it takes for the variables among some parts to give a token's colour.
    pub fn unify(self, parts: &[Part], colour: &Colours) -> Option<Self> {
        parts.iter().zip(colour).try_fold(self, |seed, (part, &value)| match part {
            Part::Slot(slot) => seed.with(*slot, value),
            _ => Some(seed),
        })
    }

    pub fn matches(&self, binding: &Colours) -> bool {
        (0..).zip(binding).all(|(slot, &value)| self.get(slot).is_none_or(|own| own == anonymous(value)))
    }

    /// The slots whose colours are known by name.
    fn named(&self) -> u8 {
        (0..WIDTH as u8)
            .filter(|&slot| self.get(slot).is_some_and(|x| group_of(x).is_none()))
            .map(|slot| 1 << slot)
            .sum()
    }
}

pub struct Search<'a> {
    scene: Scene<'a>,
    transition: &'a Transition,
    tries: u64,
    /// The bindings that satisfy the guard, each with the number of ordinary ones that it stands for.
    pub found: Vec<(Colours, f64)>,
    /// The groups whose static subclass the transition asked for. Bindings with an undecided one were passed over.
    pub asked: Vec<u32>,
}

impl<'a> Search<'a> {
    pub fn run(scene: Scene<'a>, transition: &'a Transition, seed: Seed) -> Flawed<Self> {
        let mut search = Self { scene, transition, tries: 0, found: Vec::new(), asked: Vec::new() };
        search.extend(seed, 0)?;
        Ok(search)
    }

    /// The slots in `checked` have passed all tests that they allow.
    fn extend(&mut self, seed: Seed, checked: u8) -> Flawed<()> {
        let (scene, transition) = (self.scene, self.transition);
        self.tries += 1;
        if self.tries > TRIES_PER_EVENT * scene.program.limit || self.found.len() as u64 > scene.program.limit {
            return Err(too_many(scene.program.limit));
        }
        let (fresh, named) = (seed.bound & !checked, seed.named());
        let is_stray = |(slot, &set): (u8, &u32)| {
            let value = seed.values[usize::from(slot)];
            fresh >> slot & 1 == 1 && (scene.marking.size(value) == 0 || !scene.contains(set, value))
        };
        let is_false = |(test, reads): &(Expr, u8)| {
            reads & fresh != 0 && reads & !named == 0 && scene.colour(test, &seed.values) == 0.0
        };
        if (0..).zip(&transition.slots).any(is_stray) || transition.guard.iter().any(is_false) {
            return Ok(());
        }
        let needed = transition.terms.iter().filter(|term| term.is_needed);
        // A token that is known in full and missing spares the rest of the search, and no subclass is asked for.
        let is_missing = |term: &Term| {
            let mut colour = [0; WIDTH];
            let mut fill = |(value, part): (&mut i64, &Part)| match part {
                Part::Slot(slot) => seed.get(*slot).map(|own| *value = own).is_some(),
                _ => false,
            };
            let is_known = colour.iter_mut().zip(&term.parts).all(&mut fill);
            scene.marking.entries[term.place as usize] == 0
                || is_known && scene.marking.count(term.place, &colour) == 0.0
        };
        if needed.clone().any(is_missing) {
            return Ok(());
        }
        let Some(free) = (0..transition.slots.len() as u8).find(|&slot| seed.get(slot).is_none()) else {
            return self.finish(seed.values);
        };
        let mut go_on = |next: Option<Seed>| next.map_or(Ok(()), |next| self.extend(next, seed.bound));

        for (slot, value, reads) in transition.equations.iter().filter(|equation| seed.get(equation.0).is_none()) {
            match *value {
                Expr::Call(call, _) if reads & !seed.bound == 0 => {
                    if let Call::Same(a, b) = scene.program.calls[call as usize] {
                        return go_on(seed.get(a).or(seed.get(b)).and_then(|value| seed.with(*slot, value)));
                    }
                }
                _ => {}
            }
            let colour = if reads & !named == 0 { scene.colour(value, &seed.values) } else { f64::NAN };
            if !colour.is_nan() {
                return go_on(
                    seed.with(*slot, colour as i64)
                        .filter(|_| colour.fract() == 0.0 && group_of(colour as i64).is_none()),
                );
            }
        }

        let anchor = |term: &Term| {
            (0..).zip(&term.parts).find_map(|(position, part)| match part {
                Part::Slot(slot) => Some((position, seed.get(*slot)?)),
                _ => None,
            })
        };
        let binds =
            |term: &&Term| term.parts.iter().any(|part| matches!(part, Part::Slot(slot) if seed.get(*slot).is_none()));
        let best = needed
            .filter(binds)
            .min_by_key(|term| (anchor(term).is_none(), scene.marking.entries[term.place as usize]));
        let Some(term) = best else {
            return scene
                .values(transition.slots[usize::from(free)])
                .try_for_each(|value| go_on(seed.with(free, value)));
        };
        let mut seeds: Vec<Seed> = match anchor(term) {
            Some((position, value)) => scene
                .marking
                .tokens_with(term.place, position, value)
                .filter_map(|x| seed.unify(&term.parts, x))
                .collect(),
            None => scene.marking.tokens_on(term.place).filter_map(|(x, _)| seed.unify(&term.parts, x)).collect(),
        };
        // Tokens that differ only in a part that is no variable give the same seed.
        seeds.sort_unstable();
        seeds.dedup();
        seeds.into_iter().try_for_each(|next| go_on(Some(next)))
    }

    fn finish(&mut self, values: Colours) -> Flawed<()> {
        let (marking, known) = (self.scene.marking, self.asked.len());
        let asked = (0..WIDTH).filter(|slot| self.transition.asks >> slot & 1 == 1);
        self.asked.extend(asked.filter_map(|slot| group_of(values[slot])));
        let is_decided = self.asked[known..].iter().all(|&group| marking.groups[group as usize].subclass.is_some());
        if is_decided { self.choose_members(values, 0, 1.0) } else { Ok(()) }
    }

    /// Tries each way in which the slots with one group can have the same member or different ones.
    fn choose_members(&mut self, mut binding: Colours, from: usize, ways: f64) -> Flawed<()> {
        let Some(slot) = (from..WIDTH).find(|&slot| group_of(binding[slot]).is_some()) else {
            let truths = || self.transition.guard.iter().map(|(test, _)| self.scene.holds(test, &binding));
            if !truths().any(|truth| truth == Ok(false)) {
                truths().try_for_each(|truth| truth.map(drop))?;
                self.found.push((binding, ways));
            }
            return Ok(());
        };
        let first = binding[slot];
        let chosen = (0..).take_while(|index| binding[..slot].contains(&(first + index))).count() as u64;
        let others = self.scene.marking.size(first) - chosen;
        for index in 0..chosen + u64::from(others > 0) {
            binding[slot] = first + index as i64;
            self.choose_members(binding, slot + 1, if index < chosen { ways } else { ways * others as f64 })?;
        }
        Ok(())
    }
}

pub fn too_many(limit: u64) -> String {
    format!(
        "it has too many bindings: at most {limit} may be enabled at once, and {TRIES_PER_EVENT} times as many tried; \
         the limit is a tenth of `--size-limit`"
    )
}

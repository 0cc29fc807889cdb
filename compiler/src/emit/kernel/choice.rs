//! The choice of the next firing, and of its time.

use std::collections::{BTreeMap, BTreeSet};

use quote::{format_ident, quote};
use tallow_runtime::net::{Binary, Rule, Timing};

use super::effects::Effects;
use super::{bits, rates, timers};
use crate::emit::expr::{Block, Term, index};

/// The choice is made in groups of this many transitions, so that its chain of selects is short.
const GROUP: usize = 4;

pub(super) struct Choice {
    pub words: Vec<Term>,
    pub suspect: Term,
}

pub(super) struct Chooser<'a> {
    block: &'a mut Block,
    rules: &'a [Rule],
    effects: &'a Effects,
    /// The constants that must be finite and not negative.
    pub unchecked: BTreeSet<u32>,
}

impl<'a> Chooser<'a> {
    pub fn new(block: &'a mut Block, rules: &'a [Rule], effects: &'a Effects) -> Self {
        Self { block, rules, effects, unchecked: BTreeSet::new() }
    }

    /// Immediate transitions override the timers that are due, and those the stochastic transitions. This also names
    /// the ends of the stay `from` and `to`, and the lanes that are `tangible`.
    pub fn choose(&mut self, timed: &[usize], first_timer: usize) -> Choice {
        let of_kind = |test: fn(&Timing) -> bool| -> Vec<usize> {
            (0..self.rules.len()).filter(|&transition| test(&self.rules[transition].timing)).collect()
        };
        let stochastic = of_kind(|timing| matches!(timing, Timing::Stochastic { .. }));
        let immediate = of_kind(|timing| matches!(timing, Timing::Immediate { .. }));
        self.block.push(if timed.is_empty() {
            quote!(let (from, (delay, pick)) = (pack.time(), pack.draw());)
        } else {
            quote! {
                let (from, mut streams) = (pack.time(), pack.streams());
                let (delay, pick) = (streams.exponential(), streams.uniform());
            }
        });
        let (mut choice, total) = self.among(&stochastic);
        // The sum may be -0, which would make time run backwards.
        self.block.push(quote!(let to = from + delay / #total.abs();));
        let at_once = self.by_priority(&immediate);
        let open = at_once.as_ref().map(|(_, vanishing)| self.block.not(vanishing));
        let open = open.unwrap_or_else(|| Term::mask(quote!(V::Mask::splat(true))));
        self.block.push(quote!(let tangible = #open;));
        if !timed.is_empty() {
            let first_timer = index(first_timer);
            self.block.push(quote! {
                let race = Race::new(&timers, tangible, from, to);
                let (to, tangible) = (race.to, tangible & !race.urgent);
                pack.keep(!race.urgent, streams);
                let pick = race.break_ties(pack, #first_timer, &timers);
            });
        }
        if let Some((due, _)) = self.by_priority(timed) {
            // The rates matter wherever time passes, even if a timer wins.
            let rates = self.block.binary(Binary::And, Term::mask(quote!(tangible)), choice.suspect.clone());
            choice = self.overridden(choice, due, &Term::mask(quote!(race.timed)));
            choice.suspect = self.block.binary(Binary::Or, choice.suspect, rates);
        }
        if let Some((at_once, vanishing)) = at_once {
            choice = self.overridden(choice, at_once, &vanishing);
            self.block.push(quote!(let to = V::select(#vanishing, from, to);));
        }
        choice
    }

    /// The choice in the highest priority that has a candidate, and the lanes in which any has.
    fn by_priority(&mut self, transitions: &[usize]) -> Option<(Choice, Term)> {
        let mut levels = BTreeMap::<i32, Vec<usize>>::new();
        transitions.iter().for_each(|&each| levels.entry(self.rules[each].priority).or_default().push(each));
        let mut best: Option<(Choice, Term)> = None;
        for level in levels.values() {
            let (choice, total) = self.among(level);
            let active = self.block.binary(Binary::Gt, total, self.block.number(0.0));
            let active = self.block.share(active);
            best = Some(match best {
                None => (choice, active),
                Some((lower, any)) => {
                    let any = self.block.binary(Binary::Or, any, active.clone());
                    (self.overridden(lower, choice, &active), self.block.share(any))
                }
            });
        }
        best
    }

    /// A level whose sum is NaN counts as idle, so its doubts stand wherever it is not overridden itself.
    fn overridden(&mut self, lower: Choice, higher: Choice, active: &Term) -> Choice {
        let words = higher.words.iter().zip(&lower.words);
        let words = words.map(|(higher, lower)| self.block.call("select", &[active, higher, lower])).collect();
        let idle = self.block.not(active);
        let lower = self.block.binary(Binary::And, idle, lower.suspect);
        Choice { words, suspect: self.block.binary(Binary::Or, higher.suspect, lower) }
    }

    /// Takes the first of `level` whose running sum passes the threshold, or none if all are zero. Also gives the sum.
    fn among(&mut self, level: &[usize]) -> (Choice, Term) {
        let Self { block, rules, effects, unchecked } = self;
        let (mut sums, mut suspects): (Vec<Term>, Vec<Term>) = (Vec::new(), Vec::new());
        for &transition in level {
            let propensity = match &rules[transition] {
                rule if rule.timing.intensity().is_some() => rates::propensity(block, rule, unchecked),
                rule => timers::weight(block, transition, rule),
            };
            let sum = propensity.added_to(block, sums.last().cloned());
            sums.push(block.bind(&format_ident!("sum{transition}"), sum));
            suspects.extend(propensity.suspect);
        }
        let total = sums.last().cloned().unwrap_or_else(|| block.number(0.0));
        let finite = block.binary(Binary::Lt, total.clone(), block.number(f64::INFINITY));
        let suspect =
            suspects.into_iter().fold(block.not(&finite), |all, suspect| block.binary(Binary::Or, all, suspect));

        let threshold = block.binary(Binary::Mul, Term::value(quote!(pick)), total.clone());
        let threshold = block.share(threshold);
        let mut words = vec![bits(0); effects.words()];
        for (group, sums) in level.chunks(GROUP).zip(sums.chunks(GROUP)).rev() {
            let passed = group.iter().zip(sums).map(|(transition, sum)| {
                let passed = block.binary(Binary::Lt, threshold.clone(), sum.clone());
                block.bind(&format_ident!("passed{transition}"), passed)
            });
            let passed: Vec<Term> = passed.collect();
            let last = group.len() - 1;
            for (number, word) in words.iter_mut().enumerate() {
                let own = |member: usize| bits(effects.word(group[member], number));
                let within = (0..last)
                    .rev()
                    .fold(own(last), |later, member| block.call("select", &[&passed[member], &own(member), &later]));
                let chosen = block.call("select", &[&passed[last], &within, word]);
                *word = block.bind(&format_ident!("word{number}_from{}", group[0]), chosen);
            }
        }
        (Choice { words, suspect }, total)
    }
}

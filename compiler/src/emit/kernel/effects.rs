//! What a firing does, packed into words so that choosing a transition takes one select for each word.
//!
//! A word has 32 fields of two bits. Each field stands for one effect, and a transition's words say which it has.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use tallow_runtime::lanes::UNCHECKED_CHANGE;
use tallow_runtime::model::interpret::is_count;
use tallow_runtime::net::{Binary, Earning, Move, Rule};

use crate::emit::expr::{Block, Leaves, Term, float, index};

const FIELDS: usize = 32;
const NUMBER_BITS: usize = 10;
const SET: u64 = 0b01;
const SET_NEGATIVE: u64 = 0b11;

#[derive(PartialEq)]
enum Effect {
    /// Adds or takes a fixed number of tokens.
    Step {
        place: u32,
        size: f64,
    },
    /// A move that depends on the marking.
    Move(Move),
    Earn(Earning),
    /// Uses up the timer of this transition.
    Spend(usize),
}

pub(super) struct Effects {
    effects: Vec<Effect>,
    /// For each transition, its fields and their bits.
    fields: Vec<Vec<(usize, u64)>>,
    /// The last word ends in the number of the transition, counted from 1.
    is_numbered: bool,
}

impl Effects {
    pub fn of(rules: &[Rule], is_numbered: bool) -> Self {
        let mut effects: Vec<Effect> = Vec::new();
        let mut field = |(effect, bits): (Effect, u64)| {
            let known = effects.iter().position(|known| *known == effect);
            effects.extend(known.is_none().then_some(effect));
            (known.unwrap_or(effects.len() - 1), bits)
        };
        let fields = rules.iter().enumerate().map(|(transition, rule)| {
            let earnings = rule.earnings.iter().map(|earning| (Effect::Earn(earning.clone()), SET));
            let timer = rule.timing.intensity().is_none().then_some((Effect::Spend(transition), SET));
            rule.moves.iter().filter_map(effect).chain(earnings).chain(timer).map(&mut field).collect()
        });
        let fields = fields.collect();
        Self { effects, fields, is_numbered }
    }

    pub fn words(&self) -> usize {
        (self.effects.len() + if self.is_numbered { NUMBER_BITS / 2 } else { 0 }).div_ceil(FIELDS)
    }

    /// One word of a transition.
    pub fn word(&self, transition: usize, word: usize) -> u64 {
        let fields = self.fields[transition].iter().filter(|(field, _)| field / FIELDS == word);
        let number = if self.is_numbered && word + 1 == self.words() { transition as u64 + 1 } else { 0 };
        fields.fold(number, |word, (field, bits)| word | bits << (62 - 2 * (field % FIELDS)))
    }

    /// What a transition adds to each place, if none of it depends on the marking.
    pub fn steps(&self, transition: usize) -> Option<Vec<(u32, f64)>> {
        let step = |&(field, bits): &(usize, u64)| match self.effects[field] {
            Effect::Step { place, size } => Some(Some((place, if bits == SET { size } else { -size }))),
            Effect::Move(_) => Some(None),
            Effect::Earn(_) | Effect::Spend(_) => None,
        };
        self.fields[transition].iter().filter_map(step).collect()
    }

    /// Each effect, with the name of its word and the number of its field there.
    fn located(&self) -> impl Iterator<Item = (&Effect, TokenStream, TokenStream)> {
        self.effects.iter().enumerate().map(|(field, effect)| {
            let (word, field) = (format_ident!("fired{}", field / FIELDS), index(field % FIELDS));
            (effect, quote!(#word), quote!(#field))
        })
    }

    /// The number of the transition that has fired, if the words have it.
    pub fn event(&self) -> TokenStream {
        let (word, bits) = (format_ident!("fired{}", self.words().saturating_sub(1)), index(NUMBER_BITS));
        if self.is_numbered { quote!(#word.low_bits(#bits)) } else { quote!(V::splat(0.0)) }
    }

    /// The lanes in which a timed transition has fired.
    pub fn spends(&self, transition: usize) -> Option<TokenStream> {
        let (_, word, field) = self.located().find(|(effect, ..)| **effect == Effect::Spend(transition))?;
        Some(quote!(#word.has_field(#field)))
    }

    /// Statements that add the earnings of the transitions in `fired0`, `fired1` and so on.
    pub fn earn(&self) -> TokenStream {
        let mut block = Block::new(Leaves::Lanes);
        for (effect, word, field) in self.located() {
            if let Effect::Earn(Earning { accumulator, amount }) = effect {
                let (row, amount) = (index(*accumulator), block.value(amount));
                block.push(quote! {
                    pack.set(#row, pack.get(#row) + V::select(#word.has_field(#field), #amount, V::splat(0.0)));
                });
            }
        }
        block.statements
    }

    /// Moves the tokens, and returns the lanes in which a weight or a count was out of range.
    pub fn move_tokens(&self, block: &mut Block) -> Option<Term> {
        // Weights are those of the old marking, so they come first.
        let (mut suspects, mut updates) = (Vec::new(), Vec::new());
        for (effect, word, field) in self.located() {
            match effect {
                Effect::Step { place, size } => {
                    let (tokens, size) = (block.place(*place), float(*size));
                    updates.push((*place, quote!(#tokens.add_field(#word, #field, #size))));
                }
                Effect::Move(step) => {
                    let name = format_ident!("moved{}", updates.len());
                    let (after, sound) = moved(block, step);
                    let (after, fired) = (block.bind(&name, after), Term::mask(quote!(#word.has_field(#field))));
                    let unsound = block.not(&sound);
                    let suspect = block.binary(Binary::And, fired.clone(), unsound);
                    suspects.push(block.share(suspect));
                    let tokens = block.place(step.place);
                    updates.push((step.place, quote!(V::select(#fired, #after, #tokens))));
                }
                Effect::Earn(_) | Effect::Spend(_) => {}
            }
        }
        updates.sort_by_key(|(place, _)| *place);
        for updates in updates.chunk_by(|a, b| a.0 == b.0) {
            let (row, tokens) = (index(updates[0].0), block.place(updates[0].0));
            let values = updates.iter().map(|(_, value)| value);
            block.push(quote!(#(let #tokens = #values;)* pack.set(#row, #tokens);));
        }
        block.join(Binary::Or, suspects)
    }
}

/// The effect of a move, if it has any.
fn effect(step: &Move) -> Option<(Effect, u64)> {
    let fixed =
        step.give.as_number().zip(step.take.as_number()).filter(|&(give, take)| is_count(give) && is_count(take));
    match fixed.map(|(give, take)| give - take).filter(|change| !step.reset && change.abs() <= UNCHECKED_CHANGE) {
        Some(0.0) => None,
        Some(change) => Some((
            Effect::Step { place: step.place, size: change.abs() },
            if change > 0.0 { SET } else { SET_NEGATIVE },
        )),
        None => Some((Effect::Move(step.clone()), SET)),
    }
}

/// The count after a move, and whether that and the weights are in range.
fn moved(block: &mut Block, step: &Move) -> (Term, Term) {
    let [take, give] = [&step.take, &step.give].map(|weight| {
        let weight = block.value(weight);
        block.share(weight)
    });
    let change = block.binary(Binary::Sub, give.clone(), take.clone());
    let after = if step.reset { give.clone() } else { block.binary(Binary::Add, block.place(step.place), change) };
    let after = block.share(after);
    let checks = [&take, &give, &after].map(|count| block.test("is_safe_count", &[count]));
    (after, block.join(Binary::And, checks).expect("there are three checks"))
}

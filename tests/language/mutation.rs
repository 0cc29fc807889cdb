//! Damaged models get an answer or an error, and never a panic.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use tallow_compiler::{Options, check, compile, unfold};
use tallow_runtime::model::Model;

use crate::common::example;
use crate::{TOUR, accepted, read, source};

const SPARE: [&str; 20] = [
    "0",
    "1",
    "-1",
    "0.5",
    "1e308",
    "99999999999",
    "all",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ";",
    ":",
    "é",
    "\"",
    "/*",
    "\\",
    "--",
];

/// Words and single characters.
fn pieces(text: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let word = rest.find(|letter: char| !letter.is_alphanumeric()).unwrap_or(rest.len());
        let (piece, later) = rest.split_at(word.max(first.len_utf8()));
        pieces.push(piece);
        rest = later;
    }
    pieces
}

#[test]
fn no_mutant_panics() {
    let names = ["models/tank.andl", "models/tandem.candl", "models/dose.andl", "models/response.candl"];
    let others = names.map(|name| read(&example(name)).text);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut sound = 0;
    for round in 0..2000 {
        let mut pieces = pieces(others.get(round % 7).map_or(TOUR, |text| text));
        let solid: Vec<usize> = (0..pieces.len()).filter(|&index| !pieces[index].trim().is_empty()).collect();
        for _ in 0..random.random_range(1..3) {
            let at = solid[random.random_range(0..solid.len())];
            let is_word = |piece: &str| piece.starts_with(char::is_alphanumeric);
            let alike: Vec<&str> = solid
                .iter()
                .map(|&index| pieces[index])
                .filter(|piece| is_word(piece) == is_word(pieces[at]))
                .collect();
            pieces[at] = match random.random_range(0..8) {
                0 => "",
                1 | 2 => SPARE[random.random_range(0..SPARE.len())],
                _ => alike[random.random_range(0..alike.len())],
            };
        }
        let text = pieces.concat();
        let outcome = std::panic::catch_unwind(|| is_sound(&text));
        sound += usize::from(outcome.unwrap_or_else(|_| panic!("for this model:\n{text}")));
    }
    assert!(sound > 50, "only {sound} mutants got past the checker");
}

fn is_sound(text: &str) -> bool {
    let options = Options { size_limit: 5000, ..Options::default() };
    let outcome = check(source(text), &options);
    assert_eq!(outcome.value.is_none(), outcome.render(false).contains("error"));
    if outcome.value.is_some() {
        if let Some(net) = compile(source(text), &options).value {
            Model::interpreted(net).unwrap();
        }
        if let Some(plain) = unfold(source(text), &options).value {
            accepted(check(source(&plain), &options));
        }
    }
    outcome.value.is_some()
}

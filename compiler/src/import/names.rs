//! Names of another format, made into distinct names of the model language.

use logos::Logos;
use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::check::maths::Builtin;
use crate::syntax::lexer::Token;

/// Words that mean something somewhere in a model or a formula.
const RESERVED: &str = "true false all All time infinite auto of with elemOf ElemOf numOf extern valuesets int double \
    bool string enum union PROD _SimStart _SimEnd constants colorsets coloursets variables functions colorfunctions \
    colourfunctions places transitions formulas const rewards observer automaton deadlock";

/// One namespace for all that a model declares.
#[derive(Clone)]
pub struct Names {
    is_ascii: bool,
    /// For each name that is taken, the last suffix that was tried after it.
    taken: FxHashMap<String, u32>,
}

impl Default for Names {
    fn default() -> Self {
        Self::without("")
    }
}

fn is_letter(c: char) -> bool {
    // The lexer is the judge of what a letter is.
    c.is_ascii_alphabetic()
        || !c.is_ascii() && matches!(Token::lexer(c.encode_utf8(&mut [0; 4])).next(), Some(Ok(Token::Name(_))))
}

/// Whether a text is a name as it stands.
pub fn is_name(text: &str) -> bool {
    !text.is_empty() && spell(text) == text
}

/// Only letters, digits and `_` are kept, so no name can be mistaken for anything else wherever it is written.
fn spell(wanted: &str) -> String {
    let kept = |c: char| if is_letter(c) || c.is_ascii_digit() { c } else { '_' };
    let name: String = crate::files::tidy(wanted).trim().chars().map(kept).collect();
    if name.starts_with(|c: char| !c.is_ascii_digit()) { name } else { format!("_{name}") }
}

/// The name that a model gives to a name of its file, unless two of those come out alike.
pub fn usual(wanted: &str) -> String {
    let name = spell(wanted);
    if RESERVED.split_whitespace().any(|word| word == name) { format!("{name}_2") } else { name }
}

impl Names {
    /// A namespace in which some more words, between spaces, are taken.
    pub fn without(words: &str) -> Self {
        let words = RESERVED.split_whitespace().chain(words.split_whitespace());
        Self { is_ascii: false, taken: words.map(|word| (word.to_owned(), 1)).collect() }
    }

    /// The same, for a format that takes no accents.
    pub fn ascii(words: &str) -> Self {
        Self { is_ascii: true, ..Self::without(words) }
    }

    pub fn has(&self, name: &str) -> bool {
        self.taken.contains_key(name)
    }

    /// A name like `wanted` that nothing else has.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let without_accents =
            || wanted.nfd().filter(|c| !is_combining_mark(*c)).map(|c| if c.is_ascii() { c } else { '_' });
        let stem = if self.is_ascii { spell(&without_accents().collect::<String>()) } else { spell(wanted) };
        let mut name = stem.clone();
        while self.taken.contains_key(&name) {
            let suffix = self.taken.get_mut(&stem).expect("the stem was the first name to be tried");
            *suffix += 1;
            name = format!("{stem}_{suffix}");
        }
        self.taken.insert(name.clone(), 1);
        name
    }

    /// A fresh name for a function, which would hide a built-in one of the same name.
    pub fn fresh_function(&mut self, wanted: &str) -> String {
        let is_built_in = Builtin::named(&spell(wanted)).is_some();
        self.fresh(&if is_built_in { format!("{wanted}_") } else { wanted.to_owned() })
    }
}

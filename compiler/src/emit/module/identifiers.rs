//! A model's names as Rust identifiers.

use proc_macro2::{Ident, Span};
use rustc_hash::FxHashSet;

/// The identifiers of one Rust namespace. They keep the model's spelling where Rust allows it, and are all distinct.
#[derive(Default)]
pub(super) struct Namespace {
    taken: FxHashSet<String>,
}

impl Namespace {
    /// Identifiers for `names`, in order. A name that needs no change is never displaced by one that does.
    pub fn of<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<Ident> {
        let mut namespace = Self::default();
        let names: Vec<&str> = names.into_iter().collect();
        let kept: Vec<bool> =
            names.iter().map(|&name| spelling(name) == name && namespace.taken.insert(name.to_owned())).collect();
        names.iter().zip(kept).map(|(&name, kept)| if kept { ident(name) } else { namespace.add(name) }).collect()
    }

    fn add(&mut self, name: &str) -> Ident {
        let mut spelling = spelling(name);
        while !self.taken.insert(spelling.clone()) {
            spelling.push('_');
        }
        ident(&spelling)
    }
}

fn spelling(name: &str) -> String {
    let continues = |c: char| {
        c.is_ascii_alphanumeric() || (c.is_alphanumeric() && syn::parse_str::<Ident>(&format!("x{c}")).is_ok())
    };
    let mut spelling: String = name.chars().map(|c| if continues(c) { c } else { '_' }).collect();
    let starts = |c: char| c == '_' || c.is_ascii_alphabetic() || syn::parse_str::<Ident>(&c.to_string()).is_ok();
    if !spelling.starts_with(starts) {
        spelling.insert(0, '_');
    }
    // These cannot be raw identifiers.
    if ["_", "self", "Self", "super", "crate"].contains(&spelling.as_str()) {
        spelling.push('_');
    }
    spelling
}

fn ident(spelling: &str) -> Ident {
    let is_keyword = spelling == "gen" || syn::parse_str::<Ident>(spelling).is_err();
    if is_keyword { Ident::new_raw(spelling, Span::call_site()) } else { Ident::new(spelling, Span::call_site()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_names_become_distinct_identifiers() {
        let idents = Namespace::of(["type", "self", "self_", "p'", "2 a", "", "größe", "gen", "x", "x"]);
        let spelt: Vec<String> = idents.iter().map(Ident::to_string).collect();
        assert_eq!(spelt, ["r#type", "self__", "self_", "p_", "_2_a", "__", "größe", "r#gen", "x", "x_"]);
    }
}

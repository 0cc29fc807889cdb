//! Colour sets as Rust types.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;
use tallow_runtime::net::{Net, Palette};

use super::identifiers::Namespace;

/// The enumerated colour sets of a net, each of which becomes an enum in the module `colours`.
pub(super) struct Colours<'a> {
    sets: Vec<(&'a Palette, Ident)>,
}

/// A colour set's Rust type, and the conversions to and from an index into its palette.
pub(super) struct ColourType {
    pub name: TokenStream,
    values: Values,
}

enum Values {
    From(Literal),
    /// An array of all colours.
    Listed(TokenStream),
}

/// The colours as `i64` or `bool`, if they are such.
fn primitives(labels: &[String]) -> Option<(TokenStream, Vec<TokenStream>)> {
    let integers: Option<Vec<i64>> = labels.iter().map(|label| label.parse().ok()).collect();
    let truths: Option<Vec<bool>> = labels.iter().map(|label| label.parse().ok()).collect();
    let integers = integers.map(|values| (quote!(::core::primitive::i64), values.iter().map(|x| quote!(#x)).collect()));
    integers.or(truths.map(|values| (quote!(::core::primitive::bool), values.iter().map(|x| quote!(#x)).collect())))
}

impl<'a> Colours<'a> {
    pub fn of(net: &'a Net) -> Self {
        let (mut palettes, mut names) = (Vec::new(), Vec::new());
        for palette in net.places.palettes.iter().chain(&net.transitions.palettes) {
            if let Palette::Labels { set, labels } = palette
                && primitives(labels).is_none()
                && !palettes.contains(&palette)
            {
                palettes.push(palette);
                names.push(set.as_str());
            }
        }
        Self { sets: palettes.into_iter().zip(Namespace::of(names)).collect() }
    }

    pub fn type_of(&self, palette: &Palette) -> ColourType {
        let labels = match palette {
            Palette::From(first) => {
                return ColourType {
                    name: quote!(::core::primitive::i64),
                    values: Values::From(Literal::i64_suffixed(*first)),
                };
            }
            Palette::Labels { labels, .. } => labels,
        };
        let (name, values) = primitives(labels).unwrap_or_else(|| {
            let set = self.sets.iter().find(|(known, _)| *known == palette).map(|(_, set)| set);
            (quote!(colours::#set), variants(labels).iter().map(|variant| quote!(colours::#set::#variant)).collect())
        });
        ColourType { name, values: Values::Listed(quote!([#(#values),*])) }
    }

    pub fn module(&self) -> TokenStream {
        let enums = self.sets.iter().filter_map(|(palette, set)| {
            let Palette::Labels { labels, .. } = palette else { return None };
            let variants = variants(labels);
            Some(quote! {
                /// An enumerated colour set.
                #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
                pub enum #set { #(#variants),* }
            })
        });
        quote! {
            /// The enumerated colour sets.
            pub mod colours { #(#enums)* }
        }
    }
}

fn variants(labels: &[String]) -> Vec<Ident> {
    Namespace::of(labels.iter().map(String::as_str))
}

impl ColourType {
    /// An expression for the index of `colour`, as an `Option`.
    pub fn index_of(&self, colour: &Ident) -> TokenStream {
        match &self.values {
            Values::From(first) => quote!(private::offset(#colour, #first)),
            Values::Listed(all) => quote!(private::position(#colour, &#all)),
        }
    }

    pub fn colour_at(&self, index: &TokenStream) -> TokenStream {
        match &self.values {
            Values::From(first) => quote!(#first + #index as ::core::primitive::i64),
            Values::Listed(all) => quote!(#all[#index as ::core::primitive::usize]),
        }
    }
}

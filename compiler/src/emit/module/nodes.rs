//! Places and transitions as Rust enums, with a variant for each declaration.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use tallow_runtime::net::{Group, Names};

use super::colours::{ColourType, Colours};
use super::identifiers::Namespace;
use crate::emit::expr::index;

struct Variant<'a> {
    group: &'a Group,
    name: Ident,
    colours: Vec<ColourType>,
    /// A transition's variables. A place has its colours by position.
    fields: Option<Vec<Ident>>,
}

impl Variant<'_> {
    /// The variant with these parts, as a declaration, a pattern or a value.
    fn with(&self, parts: impl Iterator<Item = TokenStream>) -> TokenStream {
        let name = &self.name;
        match &self.fields {
            _ if self.colours.is_empty() => quote!(#name),
            Some(fields) => quote!(#name { #(#fields: #parts),* }),
            None => quote!(#name(#(#parts),*)),
        }
    }
}

pub(super) struct Nodes<'a> {
    name: Ident,
    variants: Vec<Variant<'a>>,
}

impl<'a> Nodes<'a> {
    pub fn places(names: &'a Names, colours: &Colours<'_>) -> Self {
        Self::new("Place", names, colours, |_| None)
    }

    pub fn transitions(names: &'a Names, colours: &Colours<'_>) -> Self {
        Self::new("Transition", names, colours, |group| {
            Some(Namespace::of(group.axes.iter().map(|axis| axis.name.as_str())))
        })
    }

    fn new(name: &str, names: &'a Names, colours: &Colours<'_>, fields: fn(&Group) -> Option<Vec<Ident>>) -> Self {
        let idents = Namespace::of(names.groups.iter().map(|group| group.name.as_str()));
        let variant = |(group, name): (&'a Group, Ident)| {
            let colours =
                group.axes.iter().map(|axis| colours.type_of(&names.palettes[axis.palette as usize])).collect();
            Variant { group, name, colours, fields: fields(group) }
        };
        Self { name: format_ident!("{name}"), variants: names.groups.iter().zip(idents).map(variant).collect() }
    }

    /// The enum, and its implementation of `Node`.
    pub fn declaration(&self, doc: &str) -> TokenStream {
        let name = &self.name;
        let variants =
            self.variants.iter().map(|variant| variant.with(variant.colours.iter().map(|colour| colour.name.clone())));
        let arms = self.variants.iter().enumerate().map(|(number, variant)| {
            let colours = variant.colours.iter().enumerate().map(|(axis, colour)| {
                let axis = index(axis);
                colour.colour_at(&quote!(indices[#axis]))
            });
            let (number, value) = (index(number), variant.with(colours));
            quote!(#number => ::core::option::Option::Some(Self::#value),)
        });
        quote! {
            #[doc = #doc]
            #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
            pub enum #name { #(#variants),* }

            impl private::Node for #name {
                fn new(group: ::core::primitive::usize, indices: &[::core::primitive::u32]) -> ::core::option::Option<Self> {
                    match group {
                        #(#arms)*
                        _ => ::core::option::Option::None,
                    }
                }
            }
        }
    }

    /// For places: the enum `Total`, and the implementations of `Places` that find both in a marking.
    pub fn selections(&self) -> TokenStream {
        let whole = |group: &Group| {
            let (start, end) = (index(group.first), index(group.first + group.count));
            quote!(::core::option::Option::Some(#start..#end))
        };
        let places = self.variants.iter().enumerate().map(|(number, variant)| {
            let colours: Vec<Ident> = (0..variant.colours.len()).map(|axis| format_ident!("colour{axis}")).collect();
            let (number, pattern) = (index(number), variant.with(colours.iter().map(|colour| quote!(#colour))));
            let indices = variant.colours.iter().zip(&colours).map(|(kind, colour)| kind.index_of(colour));
            let range = if colours.is_empty() {
                whole(variant.group)
            } else {
                quote!(private::instance(names, #number, &[#(#indices?),*]))
            };
            quote!(Self::#pattern => #range,)
        });
        let coloured = self.variants.iter().filter(|variant| !variant.colours.is_empty());
        let (totals, ranges): (Vec<&Ident>, Vec<TokenStream>) =
            coloured.map(|variant| (&variant.name, whole(variant.group))).unzip();
        let signature = quote! {
            #[inline]
            fn indices(self, names: &private::Names) -> ::core::option::Option<::core::ops::Range<::core::primitive::u32>>
        };
        quote! {
            /// A coloured place, summed over its colours.
            #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
            pub enum Total { #(#totals),* }

            impl ::tallow::Places<Net> for Place {
                #signature { match self { #(#places)* } }
            }

            impl ::tallow::Places<Net> for Total {
                #signature { match self { #(Self::#totals => #ranges,)* } }
            }
        }
    }
}

//! A model's constants as a Rust struct.

use proc_macro2::{Literal, TokenStream};
use quote::quote;
use tallow_runtime::model::Model;
use tallow_runtime::net::{Expr, ParameterKind};

use super::identifiers::Namespace;
use crate::emit::expr::{float, index};

/// The struct `Constants`, and the module `shape` with those that cannot be set.
pub(super) fn declarations(model: &Model) -> TokenStream {
    let net = model.net();
    let idents = Namespace::of(net.parameters.iter().map(|parameter| parameter.name.as_str()));
    let (mut fields, mut defaults, mut settings, mut fixed) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (number, (parameter, name)) in net.parameters.iter().zip(idents).enumerate() {
        let value = model.constants()[number];
        let (kind, value) = match parameter.kind {
            ParameterKind::Int => {
                let value = Literal::i64_unsuffixed(value as i64);
                (quote!(::core::primitive::i64), quote!(#value))
            }
            ParameterKind::Real => (quote!(::core::primitive::f64), float(value)),
            ParameterKind::Bool => {
                (quote!(::core::primitive::bool), if value == 0.0 { quote!(false) } else { quote!(true) })
            }
        };
        if parameter.shapes_net {
            fixed.push(quote!(pub const #name: #kind = #value;));
            continue;
        }
        // A default that was computed from other constants would go stale when those are set.
        if is_derived(model, &net.constants[number]) {
            fields.push(quote! {
                /// `None` follows the model's definition, which uses other constants.
                pub #name: ::core::option::Option<#kind>
            });
            defaults.push(quote!(#name: ::core::option::Option::None));
        } else {
            fields.push(quote!(pub #name: #kind));
            defaults.push(quote!(#name: #value));
        }
        let number = index(number);
        settings.push(quote!((#number, private::Setting::value(self.#name))));
    }
    quote! {
        /// The constants that can be set. The default is the model's own values.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct Constants { #(#fields),* }

        impl ::core::default::Default for Constants {
            fn default() -> Self {
                Self { #(#defaults),* }
            }
        }

        impl private::Settings for Constants {
            fn values(&self) -> ::std::vec::Vec<(::core::primitive::usize, ::core::option::Option<::core::primitive::f64>)> {
                ::std::vec![#(#settings),*]
            }
        }

        /// The constants that shape the net. They are set where it is compiled.
        pub mod shape { #(#fixed)* }
    }
}

fn is_derived(model: &Model, definition: &Expr) -> bool {
    definition.any(&|x| match x {
        Expr::Constant(other) => !model.net().parameters[*other as usize].shapes_net,
        _ => matches!(x, Expr::Call(..)),
    })
}

//! A net as a Rust module with a typed interface, for the macros and for build scripts.

mod colours;
mod constants;
mod identifiers;
mod nodes;

use std::collections::BTreeMap;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;
use tallow_runtime::Engine;
use tallow_runtime::model::Model;
use tallow_runtime::net::{Expr, Net};

use super::Target;
use super::expr::index;
use crate::{Diagnostic, Options, Outcome, Source};
use colours::Colours;
use identifiers::Namespace;
use nodes::Nodes;

/// How the module is declared.
#[derive(Clone, Debug, Default)]
pub struct Declaration {
    /// Attributes, visibility and `mod`, as the user wrote them. The default is `pub mod`.
    pub keywords: Option<TokenStream>,
    /// The default is the net's name.
    pub name: Option<Ident>,
}

impl Declaration {
    pub fn named(name: &str) -> Self {
        Self { keywords: None, name: Namespace::of([name]).pop() }
    }
}

/// Compiles a model to a module.
pub fn module(model: Source, options: Options, declaration: Declaration) -> Outcome<TokenStream> {
    // A program may put tokens anywhere, so no transition is known to be dead.
    let options = Options { prune: false, rust_functions: true, ..options };
    let Outcome { value, mut diagnostics, sources } = crate::compile(model, &options);
    let warnings = diagnostics.iter().map(|warning| format!("\n\nWarning: {}.", warning.message)).collect::<String>();
    let value = value.map(Model::interpreted).and_then(|model| {
        let model = model.map_err(|error| diagnostics.push(Diagnostic::unlocated(error.to_string()))).ok()?;
        Some(items(&model, declaration, &warnings))
    });
    Outcome { value, diagnostics, sources }
}

fn items(model: &Model, Declaration { keywords, name }: Declaration, warnings: &str) -> TokenStream {
    let net = model.net();
    let keywords = keywords.unwrap_or_else(|| quote!(pub mod));
    let name = name.unwrap_or_else(|| Namespace::of([net.name.trim()]).remove(0));
    let doc = format!("A net, compiled by Tallow.{}", warnings.replace(['<', '>', '[', ']'], " "));

    let colours = Colours::of(net);
    let places = Nodes::places(&net.places, &colours);
    let (place, selections) = (places.declaration("A place, with its colour if it has one."), places.selections());
    let transition =
        Nodes::transitions(&net.transitions, &colours).declaration("A transition, with its binding if it has one.");
    let (colours, constants) = (colours.module(), constants::declarations(model));
    let code = super::code(net, &Target::portable(vec![Engine::Direct]), calls(net));
    let tables = Literal::byte_string(&net.to_bytes());
    quote! {
        #[doc = #doc]
        #[allow(unused, nonstandard_style, missing_docs, missing_debug_implementations, unreachable_pub)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
        #keywords #name {
            use ::tallow::private::{self, runtime};

            /// The net as a type.
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub struct Net;

            /// The net with values for its constants.
            pub type Model = ::tallow::Model<Net>;

            impl ::tallow::Net for Net {
                type Constants = Constants;
                type Place = Place;
                type Transition = Transition;

                fn definition() -> &'static private::Definition {
                    static DEFINITION: private::Definition = private::Definition::new(&code::Compiled, #tables);
                    &DEFINITION
                }
            }

            #constants
            #place
            #selections
            #transition
            #colours
            #code
        }
    }
}

/// The method `call` of `Code`, which reaches the user's functions in the module around this one.
fn calls(net: &Net) -> TokenStream {
    fn find(expr: &Expr, arities: &mut BTreeMap<u32, usize>) {
        if let Expr::Call(function, arguments) = expr {
            arities.insert(*function, arguments.len());
        }
        expr.operands().iter().for_each(|operand| find(operand, arities));
    }

    if net.functions.is_empty() {
        return TokenStream::new();
    }
    let mut arities = BTreeMap::new();
    net.families.iter().for_each(|family| family.rule.clone().for_each_expr(&mut |expr| find(expr, &mut arities)));
    let probes = &net.probes;
    let rates = probes.accumulators.iter().filter_map(|accumulator| accumulator.rate.as_ref());
    let observers = probes.observers.iter().map(|observer| &observer.value);
    net.constants.iter().chain(&probes.atoms).chain(rates).chain(observers).for_each(|expr| find(expr, &mut arities));

    let names = Namespace::of(net.functions.iter().map(String::as_str));
    let arms = arities.iter().map(|(&function, &arity)| {
        let (name, function, positions) = (&names[function as usize], index(function), (0..arity).map(index));
        quote!(#function => super::super::#name(#(arguments[#positions]),*),)
    });
    quote! {
        fn call(&self, function: u32, arguments: &[f64]) -> f64 {
            match function {
                #(#arms)*
                _ => f64::NAN,
            }
        }
    }
}

//! What a macro is given, apart from the model.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, LitStr, Token, Visibility};
use tallow_compiler::emit::Declaration;

use crate::text::Text;

/// `pub mod name =`, if it is there.
fn declaration(input: ParseStream<'_>) -> syn::Result<Declaration> {
    let ahead = input.fork();
    if ahead.call(Attribute::parse_outer).and_then(|_| ahead.parse::<Visibility>()).is_err() || !ahead.peek(Token![mod])
    {
        return Ok(Declaration::default());
    }
    let (attributes, visibility): (_, Visibility) = (input.call(Attribute::parse_outer)?, input.parse()?);
    let (keyword, name, _): (Token![mod], Ident, Token![=]) = (input.parse()?, input.parse()?, input.parse()?);
    Ok(Declaration { keywords: Some(quote!(#(#attributes)* #visibility #keyword)), name: Some(name) })
}

pub struct Inline {
    pub declaration: Declaration,
    pub model: TokenStream,
}

impl Parse for Inline {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        Ok(Self { declaration: declaration(input)?, model: input.parse()? })
    }
}

pub struct Included {
    pub declaration: Declaration,
    pub model: LitStr,
    pub settings: Vec<(String, String)>,
    pub formulas: Vec<LitStr>,
}

impl Parse for Included {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let mut arguments = Self {
            declaration: declaration(input)?,
            model: input.parse()?,
            settings: Vec::new(),
            formulas: Vec::new(),
        };
        while !input.is_empty() {
            input.parse::<Token![,]>()?;
            if input.is_empty() {
                break;
            }
            let name = input.call(Ident::parse_any)?.unraw();
            if name == "formulas" && input.peek(syn::token::Paren) {
                let path;
                syn::parenthesized!(path in input);
                arguments.formulas.push(path.parse()?);
                continue;
            }
            input.parse::<Token![=]>()?;
            let mut value = TokenStream::new();
            while !input.is_empty() && !input.peek(Token![,]) {
                value.extend([input.parse::<TokenTree>()?]);
            }
            arguments.settings.push((name.to_string(), Text::of(value).text.trim().to_owned()));
        }
        Ok(arguments)
    }
}

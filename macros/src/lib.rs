//! The macros that embed a Tallow net in Rust. Use them through the `tallow` crate, which documents them.

#![forbid(unsafe_code)]

mod arguments;
mod expand;
mod text;

use proc_macro::TokenStream;

#[proc_macro]
pub fn net(input: TokenStream) -> TokenStream {
    expand::inline(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

#[proc_macro]
pub fn include_net(input: TokenStream) -> TokenStream {
    expand::included(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

//! Calls the compiler, and turns its errors into rustc's.

use std::path::{Path, PathBuf};

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use syn::LitStr;
use tallow_compiler::files::{self, DataFiles};
use tallow_compiler::{Diagnostic, Options, Outcome, Source, Sources, emit};

use crate::arguments::{Included, Inline};
use crate::text::Text;

pub fn inline(input: TokenStream) -> syn::Result<TokenStream> {
    let Inline { declaration, model } = syn::parse2(input)?;
    let (text, data) = (Text::of(model), DataFiles::under(&folders()[0]));
    let source = Source::new(proc_macro::Span::call_site().file(), text.text.as_str());
    let outcome = emit::module(source, Options { loader: data.loader(), ..Options::default() }, declaration);
    finish(outcome, data.paths(), |error, sources| {
        let located = error.labels.first().map(|label| sources.locate(label.span));
        let Some(spans) = located.filter(|(file, _)| *file == 0).and_then(|(_, bytes)| text.spans(bytes)) else {
            return quoted(error, sources, Span::call_site());
        };
        let remarks = error
            .labels
            .iter()
            .take(1)
            .map(|label| &label.message)
            .chain(&error.notes)
            .filter(|remark| !remark.is_empty());
        let message = remarks.fold(error.message.clone(), |message, remark| message + "\n" + remark);
        let ends = spans.map(|span| Ident::new("x", span));
        syn::Error::new_spanned(quote!(#(#ends)*), message)
    })
}

pub fn included(input: TokenStream) -> syn::Result<TokenStream> {
    let Included { declaration, model, settings, formulas } = syn::parse2(input)?;
    let ((source, path), formulas) = (read(&model)?, formulas.iter().map(read).collect::<syn::Result<Vec<_>>>()?);
    let (formulas, mut paths): (Vec<Source>, Vec<PathBuf>) = formulas.into_iter().unzip();
    let data = DataFiles::beside(&path);
    let outcome =
        emit::module(source, Options { settings, formulas, loader: data.loader(), ..Options::default() }, declaration);
    paths.extend(data.paths().into_iter().chain([path]));
    finish(outcome, paths, |error, sources| quoted(error, sources, model.span()))
}

/// Where a relative path is looked for: beside the Rust file, and then beside `Cargo.toml`.
fn folders() -> [PathBuf; 2] {
    let package = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let file = proc_macro::Span::call_site().local_file();
    [file.as_deref().and_then(Path::parent).map_or_else(|| package.clone(), Path::to_owned), package]
}

fn read(name: &LitStr) -> syn::Result<(Source, PathBuf)> {
    let Some(path) = folders().into_iter().map(|folder| folder.join(name.value())).find(|path| path.exists()) else {
        let message = format!("there is no `{}` beside this file, nor beside the package's `Cargo.toml`", name.value());
        return Err(syn::Error::new(name.span(), message));
    };
    let source = files::read(&path).map_err(|message| syn::Error::new(name.span(), message))?;
    Ok((Source { name: name.value(), ..source }, path))
}

/// An error in a file, with its line and column and the line itself.
fn quoted(error: &Diagnostic, sources: &Sources, span: Span) -> syn::Error {
    syn::Error::new(span, error.render(sources, false).trim_start_matches("error: ").trim_end())
}

/// The module, made to depend on the files that went into it.
fn finish(
    outcome: Outcome<TokenStream>,
    paths: Vec<PathBuf>,
    convert: impl Fn(&Diagnostic, &Sources) -> syn::Error,
) -> syn::Result<TokenStream> {
    let errors = outcome.diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
    let errors = errors.map(|error| convert(error, &outcome.sources).into_compile_error());
    let paths = paths.into_iter().map(|path| std::path::absolute(&path).unwrap_or(path).to_string_lossy().into_owned());
    let module = &outcome.value;
    Ok(quote!(#(#errors)* #module #(const _: &[::core::primitive::u8] = ::core::include_bytes!(#paths);)*))
}

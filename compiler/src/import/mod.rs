//! Other tools' formats. Each is recognised by its content and translated to CANDL, which the front end then reads.

mod automaton;
mod candl;
mod cosmos;
mod cursor;
pub(crate) mod expr;
mod graph;
mod greatspn;
mod hpng;
pub(crate) mod names;
mod pnml;
mod sbml;
pub mod spike;
mod table;
mod xml;

use logos::Logos;

use crate::diagnostic::Diagnostic;
use crate::files;
use crate::options::Options;
use crate::source::{Source, Sources, Span};
use crate::syntax::lexer::Token;
use candl::Candl;
pub(crate) use cosmos::translate_lha;
use xml::{Element, Xml};

/// A reader stops at its first mistake.
type Read<T> = Result<T, Diagnostic>;

fn refuse<T>(span: Span, message: impl Into<String>) -> Read<T> {
    Err(Diagnostic::error(span, message))
}

/// Adds a model to the sources, and returns the span of its CANDL.
pub(crate) fn model(
    source: Source,
    options: &Options,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Span> {
    let span = sources.add(source);
    match translate(sources.text(span), span.start, options).map_err(|error| diagnostics.push(error)).ok()? {
        Some(candl) => Some(sources.add_translation(candl.finish(diagnostics))),
        None => Some(span),
    }
}

/// There is no translation of what is CANDL already.
fn translate(text: &str, start: u32, options: &Options) -> Read<Option<Candl>> {
    let has_one_net = || match &options.net {
        Some(net) => Err(Diagnostic::unlocated(format!("the net `{net}` was chosen, but this format holds only one"))),
        None => Ok(()),
    };
    if !files::is_xml(text) {
        has_one_net()?;
        if spike::is_configuration(text) {
            return refuse(Span::new(start, start), "this is a Spike configuration: name the model that it imports");
        }
        if let Some(message) = no_model(text) {
            return refuse(Span::new(start, start), message);
        }
        return cosmos::is_gspn(text).then(|| cosmos::read_text(text, start)).transpose();
    }
    let xml = Xml::parse(text, start)?;
    let root = xml.root();
    let candl = match root.name() {
        "sbml" => has_one_net().and_then(|()| sbml::read(root, options)),
        "pnml" => pnml::read(root, options.net.as_deref()),
        "project" if root.child("gspn").is_some() => greatspn::read(root, options),
        "model" if root.get("formalismUrl").is_some() => has_one_net().and_then(|()| cosmos::read_grml(root)),
        "HPnG" => has_one_net().and_then(|()| hpng::read(root)),
        "Snoopy" => refuse(root.span(), "this is Snoopy's own format: export the net from Snoopy as ANDL or CANDL"),
        "COPASI" => refuse(root.span(), "this is COPASI's own format: export the model from COPASI as SBML"),
        other => Err(Diagnostic::error(root.span(), format!("XML that starts with `{other}` is not a known format"))
            .note("the formats are ANDL, CANDL, SBML, PNML, GreatSPN's PNPRO, Cosmos's GSPN and GrML, and HPnG")),
    };
    candl.map(Some)
}

/// What to say of a text that is plainly something else than a model that can be read.
fn no_model(text: &str) -> Option<&'static str> {
    let mut tokens = Token::lexer(text).map_while(Result::ok);
    Some(match (tokens.next(), tokens.next()) {
        (None, _) if text.trim().is_empty() => {
            "the model is empty: it starts with its kind and name, as in `spn [queue] {`"
        }
        (Some(Token::Name("P" | "S" | "R")), Some(Token::Eq | Token::OpenBrace | Token::Ge | Token::Le))
        | (Some(Token::Name("rewards" | "observer" | "automaton")), _) => {
            "these are formulas and not a model: name the model, and give this file with `--formulas`"
        }
        (Some(Token::Name("ctmc" | "dtmc" | "mdp" | "module")), _) => "PRISM's language can be written, but not read",
        (Some(Token::Or), Some(Token::Int(0))) => {
            "this is GreatSPN's `.net` format: save the net as a `.PNPRO` project"
        }
        _ => return None,
    })
}

/// The child of `root` whose `attribute` is the choice. With no choice it is the first, with a warning if there are more.
fn choose_net<'a>(
    root: Element<'a>,
    tag: &'a str,
    attribute: &str,
    choice: Option<&str>,
    warnings: &mut Vec<Diagnostic>,
) -> Read<Element<'a>> {
    let names: Vec<_> =
        root.all(tag).filter_map(|net| Some(format!("`{}`", net.get(attribute)?.shown()))).take(20).collect();
    let choices = format!("choose one with `--net`: {}", names.join(", "));
    match choice {
        Some(choice) => root
            .all(tag)
            .find(|net| net.is(attribute, choice))
            .ok_or_else(|| Diagnostic::error(root.span(), format!("the file has no net `{choice}`")).note(choices)),
        None => {
            let first = root.needs_child(tag)?;
            if names.len() > 1 {
                warnings.push(
                    Diagnostic::warning(first.span(), "the file has several nets, and this one is used").note(choices),
                );
            }
            Ok(first)
        }
    }
}

/// Adds a file of formulas to the sources, and returns the span of its text in our own syntax. The settings that it has
/// a constant for are added to `used`.
pub(crate) fn formulas(
    source: Source,
    (model, options): (Span, &Options),
    used: &mut Vec<String>,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Span> {
    if !files::is_xml(&source.text) {
        return Some(sources.add(Source::new(source.name, files::tidy(&source.text))));
    }
    let span = sources.add(source);
    // The mistakes of the model are reported when it is parsed for itself.
    let net = crate::syntax::parse(sources, model, &mut Vec::new()).unwrap_or_default();
    let automaton = Xml::parse(sources.text(span), span.start).and_then(|xml| match xml.root() {
        root if root.get("formalismUrl").is_some_and(|url| url.text.contains("HASL")) => {
            cosmos::read_automaton(root, &net, &options.settings, used)
        }
        root => refuse(root.span(), "the only XML that can hold formulas is a Cosmos automaton in GrML"),
    });
    let mut automaton = automaton.map_err(|error| diagnostics.push(error)).ok()?;
    diagnostics.append(&mut automaton.warnings);
    Some(sources.add_translation(automaton.finish_formulas()))
}

/// Adds the formulas of [`Options::window`], unless the model cannot be parsed.
pub(crate) fn window(model: Span, (warm_up, length): (f64, f64), sources: &mut Sources) -> Option<Span> {
    let formulas = cosmos::window(&crate::syntax::parse(sources, model, &mut Vec::new())?, warm_up, length);
    Some(sources.add_translation(formulas.finish_formulas()))
}

/// Adds the likely cause to errors that come from how a file was written, such as a decimal comma in or just beside
/// what an error is about. That cannot be read, since `f(1,5)` is a call.
pub(crate) fn hint_at_causes(diagnostics: &mut [Diagnostic], sources: &Sources) {
    for error in diagnostics.iter_mut().filter(|error| error.is_error() && error.notes.is_empty()) {
        let Some((file, range)) = error.labels.first().map(|label| sources.locate(label.span)) else { continue };
        sbml::hint_at_unit(error, &sources.file(file).source()[range.clone()]);
        let text = sources.file(file).source().as_bytes();
        let around = &text[range.start.saturating_sub(2)..text.len().min(range.end.min(range.start + 200) + 2)];
        let is_decimal = |three: &[u8]| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']);
        if ["expect", " takes "].iter().any(|word| error.message.contains(word)) && around.windows(3).any(is_decimal) {
            error.notes.push("if this is a decimal comma, write a point instead, as in 0.5".to_owned());
        }
    }
}

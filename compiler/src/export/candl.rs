//! A model's own CANDL, with the choices of the command line written into it.

use crate::options::Options;
use crate::source::{Sources, Span};
use crate::syntax::lexer::{Token, tokens};
use crate::syntax::tree::{Model, Name};

/// `formulas` are added after the model's own, whose rewards they may use.
pub fn write(model: &Model<'_>, text: Span, formulas: &[String], sources: &Sources, options: &Options) -> String {
    // From after a name to the end of its value.
    let definition = |name: Name<'_>, end: Option<u32>| {
        let mut rest = tokens(sources, Span::new(name.span.end, text.end)).flatten();
        let semicolon = || rest.find(|token| token.1 == Token::Semicolon).map_or(text.end, |token| token.0);
        Span::new(name.span.end, end.unwrap_or_else(semicolon))
    };
    let given = |settings: &[(String, String)], name: Name<'_>| {
        let value = &settings.iter().rfind(|setting| setting.0 == name.text)?.1;
        Some(crate::files::tidy(value).into_owned())
    };
    let mut edits = Vec::new();
    for constant in &model.constants {
        let group = constant.group.map(|group| group.text);
        let choice = options.value_sets.iter().rfind(|choice| choice.0.is_none() || choice.0.as_deref() == group);
        let position = choice.and_then(|choice| model.value_sets.iter().position(|set| set.text == choice.1));
        let chosen = position.and_then(|position| constant.values.get(position)?.as_ref());
        let value = given(&options.settings, constant.name).or(chosen.map(|value| sources.text(value.span).to_owned()));
        edits.extend(value.map(|value| (definition(constant.name, None), assignment(&value))));
    }
    for place in &model.places {
        let end = (!place.attributes.is_empty()).then_some(place.marking.span.end);
        edits.extend(
            given(&options.markings, place.name).map(|value| (definition(place.name, end), assignment(&value))),
        );
    }
    if let Some((end, ..)) = tokens(sources, text).flatten().last().filter(|_| !formulas.is_empty()) {
        let heading = if model.formulas.is_none() { "formulas:\n" } else { "" };
        let texts: String = formulas.iter().map(|text| format!("{}\n", text.trim_end())).collect();
        edits.push((Span::new(end, end), format!("{heading}{texts}")));
    }

    edits.sort_by_key(|edit| edit.0.start);
    let (mut out, mut position) = (String::new(), text.start);
    for (span, replacement) in edits {
        out.extend([sources.text(Span::new(position, span.start)), &replacement]);
        position = span.end;
    }
    out + sources.text(Span::new(position, text.end))
}

/// A value may end in a comment, which must not swallow what follows it.
fn assignment(value: &str) -> String {
    format!(" = {value}{}", if value.contains("//") { "\n" } else { "" })
}

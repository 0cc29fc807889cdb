//! XML, read without entities of any kind and to a bounded depth. Namespaces are ignored unless they are asked for.

use roxmltree::{Document, Node, ParsingOptions};

use super::{Read, refuse};
use crate::diagnostic::Diagnostic;
use crate::limits::Limit;
use crate::source::Span;

/// How deep elements may nest. Some formats take three for each level of an expression.
pub fn depth_limit() -> usize {
    5 * crate::syntax::errors::nesting_limit()
}

/// The parser compares the attributes of an element in pairs.
const ATTRIBUTE_LIMIT: Limit = Limit::new(1000, "attributes");

pub struct Xml<'a> {
    document: Document<'a>,
    start: u32,
}

impl<'a> Xml<'a> {
    /// `start` is the position of the text among all sources.
    pub fn parse(whole: &'a str, start: u32) -> Read<Self> {
        // A declaration must come first, but an editor may have put an empty line before it.
        let text = whole.trim_start();
        let start = start + (whole.len() - text.len()) as u32;
        let at = |offset: usize| Span::new(start + offset as u32, start + offset as u32);
        survey(text).or_else(|(offset, message)| refuse(at(offset), message))?;
        match Document::parse_with_options(text, ParsingOptions { allow_dtd: true, ..ParsingOptions::default() }) {
            Ok(document) => Ok(Self { document, start }),
            Err(error) => {
                use roxmltree::Error::{UnclosedRootNode, UnexpectedEndOfStream};
                let position = error.pos();
                let line: usize = text.split_inclusive('\n').take(position.row as usize - 1).map(str::len).sum();
                let column = text[line..].char_indices().nth(position.col as usize - 1).map(|(index, _)| line + index);
                let offset = column.filter(|_| !matches!(error, UnclosedRootNode | UnexpectedEndOfStream));
                let offset = offset.unwrap_or(text.trim_end().len());
                let cause = error.to_string().replace(&format!(" at {position}"), "");
                let error = Diagnostic::error(at(offset), format!("this is not well-formed XML: {cause}"));
                Err(match text[offset..].starts_with(['“', '”', '‘', '’', '\u{a0}']) {
                    true => error.note("XML takes straight quotation marks and plain spaces between its attributes"),
                    false => error,
                })
            }
        }
    }

    pub fn root(&self) -> Element<'_> {
        Element { node: self.document.root_element(), start: self.start }
    }
}

/// Finds, without recursion, what would be too much for the parser. Other mistakes are left to it.
fn survey(text: &str) -> Result<(), (usize, String)> {
    let (mut depth, mut position) = (0_usize, 0);
    while let Some(found) = text[position..].find('<') {
        let (open, rest) = (position + found, &text[position + found..]);
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((first, last)) = skipped.iter().find(|(first, _)| rest.starts_with(first)) {
            position = rest[first.len()..].find(last).map_or(text.len(), |end| open + first.len() + end);
            continue;
        } else if rest.starts_with("<!ENTITY") {
            return Err((open, "XML entities are not read: write out the text that this one stands for".to_owned()));
        }
        let (mut quote, mut attributes) = (None, 0);
        let is_declaration = rest.starts_with("<!");
        let length = rest.bytes().position(|byte| {
            match (quote, byte) {
                (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
                (Some(open), _) if open == byte => quote = None,
                _ => {}
            }
            quote.is_none() && (byte == b'>' || is_declaration && byte == b'[')
        });
        let Some(length) = length else { break };
        position = open + length;
        if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !is_declaration && !rest[..length].ends_with('/') {
            depth += 1;
        }
        if depth > depth_limit() {
            return Err((open, format!("elements are nested past the limit of {} levels", depth_limit())));
        } else if attributes > ATTRIBUTE_LIMIT.get() {
            return Err((open, ATTRIBUTE_LIMIT.refusal("this element")));
        }
    }
    Ok(())
}

/// The value of an attribute or the text of an element, trimmed.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl Text<'_> {
    /// A finite number.
    pub fn number(self) -> Read<f64> {
        let text = crate::files::tidy(self.text);
        match text.trim().parse::<f64>() {
            Ok(x) if x.is_finite() => Ok(x),
            _ if text.replacen(',', ".", 1).parse::<f64>().is_ok() && text.contains(',') => {
                refuse(self.span, format!("`{text}` has a comma: write a decimal point, and no separator of thousands"))
            }
            _ => refuse(self.span, format!("expected a finite number, but this is `{}`", self.shown())),
        }
    }

    pub fn truth(self) -> Read<bool> {
        match self.text {
            "true" | "True" | "TRUE" | "1" => Ok(true),
            "false" | "False" | "FALSE" | "0" => Ok(false),
            _ => refuse(self.span, format!("expected `true` or `false`, but this is `{}`", self.shown())),
        }
    }

    /// The text as a message may quote it: short, and with no control characters.
    pub fn shown(self) -> String {
        self.text.chars().take(80).map(|c| if c.is_control() { ' ' } else { c }).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Element<'a> {
    node: Node<'a, 'a>,
    start: u32,
}

impl<'a> Element<'a> {
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn namespace(self) -> &'a str {
        self.node.tag_name().namespace().unwrap_or_default()
    }

    fn locate(self, range: std::ops::Range<usize>) -> Span {
        Span::new(self.start + range.start as u32, self.start + range.end as u32)
    }

    /// The opening tag.
    pub fn span(self) -> Span {
        let range = self.node.range();
        self.locate(range.start..self.node.first_child().map_or(range.end, |child| child.range().start))
    }

    pub fn children(self) -> impl DoubleEndedIterator<Item = Self> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    /// The element itself, and all within it.
    pub fn descendants(self) -> impl Iterator<Item = Self> {
        self.node.descendants().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn all(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The children of each child with this name.
    pub fn list(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.all(name).flat_map(Self::children)
    }

    pub fn child(self, name: &'a str) -> Option<Self> {
        self.all(name).next()
    }

    pub fn needs_child(self, name: &'a str) -> Read<Self> {
        self.child(name).map_or_else(|| refuse(self.span(), format!("this `{}` has no `{name}`", self.name())), Ok)
    }

    pub fn first_child(self) -> Read<Self> {
        self.children().next().map_or_else(|| refuse(self.span(), "this element is empty"), Ok)
    }

    /// Each attribute as its namespace, its name and its value.
    pub fn attributes(self) -> impl Iterator<Item = (&'a str, &'a str, Text<'a>)> {
        self.node.attributes().map(move |attribute| {
            let value = Text { text: attribute.value().trim(), span: self.locate(attribute.range()) };
            (attribute.namespace().unwrap_or_default(), attribute.name(), value)
        })
    }

    /// An attribute that is empty counts as missing.
    pub fn get(self, attribute: &str) -> Option<Text<'a>> {
        self.attributes().find(|(_, name, value)| *name == attribute && !value.text.is_empty()).map(|found| found.2)
    }

    pub fn needs(self, attribute: &str) -> Read<Text<'a>> {
        self.get(attribute)
            .map_or_else(|| refuse(self.span(), format!("this `{}` has no `{attribute}`", self.name())), Ok)
    }

    pub fn is(self, attribute: &str, value: &str) -> bool {
        self.get(attribute).is_some_and(|found| found.text == value)
    }

    pub fn flag(self, attribute: &str, default: bool) -> Read<bool> {
        self.get(attribute).map_or(Ok(default), Text::truth)
    }

    /// The pieces of text directly within the element that are not blank.
    pub fn texts(self) -> impl Iterator<Item = Text<'a>> {
        let pieces = self.node.children().filter(Node::is_text);
        let located = move |node: Node<'a, 'a>| Text {
            text: node.text().unwrap_or_default().trim(),
            span: self.locate(node.range()),
        };
        pieces.map(located).filter(|piece| !piece.text.is_empty())
    }

    pub fn text(self) -> Text<'a> {
        self.texts().next().unwrap_or(Text { text: "", span: self.span() })
    }
}

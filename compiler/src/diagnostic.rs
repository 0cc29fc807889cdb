//! Errors and warnings, as data and as text.

use std::ops::Range;

use codespan_reporting::diagnostic as drawn;
use codespan_reporting::files::{self, Files};
use codespan_reporting::term::{self, termcolor::Buffer};
use tallow_runtime::error::nearest;

use crate::source::{Sources, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// A message about a model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// The first label is where the mistake is. A message about an option has none.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

impl Diagnostic {
    pub fn error(span: Span, message: impl Into<String>) -> Self {
        Self::unlocated(message).label(span, "")
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(span, message) }
    }

    /// An error that belongs to no place in a text.
    pub fn unlocated(message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, message: message.into(), labels: Vec::new(), notes: Vec::new() }
    }

    /// Points at one more place.
    pub fn label(mut self, span: Span, message: impl Into<String>) -> Self {
        self.labels.push(Label { span, message: message.into() });
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Adds a note with the known name that `name` is most likely a misspelling of, if there is one.
    pub fn suggest(self, name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        match nearest(name, known) {
            Some(near) => self.note(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// The message with the lines it points at, for a terminal.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let style = |index| if index == 0 { drawn::LabelStyle::Primary } else { drawn::LabelStyle::Secondary };
        let labels = self.labels.iter().enumerate().map(|(index, label)| {
            let (file, range) = sources.locate(label.span);
            drawn::Label::new(style(index), file, range).with_message(&label.message)
        });
        let severity = if self.is_error() { drawn::Severity::Error } else { drawn::Severity::Warning };
        let diagnostic = drawn::Diagnostic::new(severity)
            .with_message(&self.message)
            .with_labels(labels.collect())
            .with_notes(self.notes.clone());

        let mut config = term::Config::default();
        if self.labels.iter().any(|label| line_length(sources, label.span) > LONGEST_QUOTED_LINE) {
            config.display_style = term::DisplayStyle::Medium;
        }
        let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
        term::emit_to_write_style(&mut buffer, &config, &Texts(sources), &diagnostic)
            .expect("a span lies within its file");
        String::from_utf8_lossy(buffer.as_slice()).into_owned()
    }
}

/// A generated model may have a line of megabytes, which would bury the message.
const LONGEST_QUOTED_LINE: usize = 400;

fn line_length(sources: &Sources, span: Span) -> usize {
    let (file, range) = sources.locate(span);
    let file = sources.file(file);
    file.line_index((), range.start).and_then(|line| file.line_range((), line)).map_or(0, |line| line.len())
}

struct Texts<'a>(&'a Sources);

impl<'a> Files<'a> for Texts<'_> {
    type FileId = usize;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, file: usize) -> Result<&'a str, files::Error> {
        Ok(self.0.name(file))
    }

    fn source(&'a self, file: usize) -> Result<&'a str, files::Error> {
        Ok(self.0.file(file).source())
    }

    fn line_index(&'a self, file: usize, byte: usize) -> Result<usize, files::Error> {
        self.0.file(file).line_index((), byte)
    }

    fn line_range(&'a self, file: usize, line: usize) -> Result<Range<usize>, files::Error> {
        self.0.file(file).line_range((), line)
    }
}

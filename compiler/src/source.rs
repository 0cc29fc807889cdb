//! The texts that the compiler reads, and positions in them.

use std::ops::Range;

use codespan_reporting::files::{Files, SimpleFile};

/// A text, with the name by which messages refer to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }
}

/// A range of bytes. The files of one [`Sources`] lie end to end, so that a span also tells its file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: u32, end: u32) -> Self {
        Self { start, end }
    }

    /// From the start of this span to the end of a later one.
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }
}

/// A text that was made from another, with the origin of each piece.
#[derive(Debug, Default)]
pub struct Translation {
    pub text: String,
    /// Where each piece starts. The first starts at 0.
    origins: Vec<(usize, Span)>,
}

impl Translation {
    pub fn push(&mut self, piece: &str, origin: Span) {
        self.origins.push((self.text.len(), origin));
        self.text.push_str(piece);
    }
}

/// All the texts of one compilation. The model is file 0, and starts at position 0.
#[derive(Debug, Default)]
pub struct Sources {
    files: Vec<SimpleFile<String, String>>,
    starts: Vec<u32>,
    /// For each file, the origins of its pieces. Only a translation has any.
    origins: Vec<Vec<(usize, Span)>>,
}

impl Sources {
    /// The most bytes that all texts together can have.
    pub const CAPACITY: usize = 1 << 31;

    /// Adds a text, and returns the span of all of it.
    pub fn add(&mut self, source: Source) -> Span {
        // The gap of one byte keeps the end of a file apart from the start of the next.
        let start = self.files.len().checked_sub(1).map_or(0, |last| self.whole(last).end + 1);
        self.starts.push(start);
        self.origins.push(Vec::new());
        self.files.push(SimpleFile::new(source.name, source.text));
        self.whole(self.files.len() - 1)
    }

    /// Adds a text whose positions are reported as those of its origins.
    pub fn add_translation(&mut self, translation: Translation) -> Span {
        let span = self.add(Source::new("a translation", translation.text));
        *self.origins.last_mut().expect("a file was added") = translation.origins;
        span
    }

    fn whole(&self, file: usize) -> Span {
        Span::new(self.starts[file], self.starts[file] + self.files[file].source().len() as u32)
    }

    /// The index of the file in which the user wrote a span, and its bytes in that file.
    pub fn locate(&self, span: Span) -> (usize, Range<usize>) {
        let (file, range) = self.find(span);
        let origins = &self.origins[file];
        match origins.partition_point(|piece| piece.0 <= range.start).checked_sub(1) {
            Some(piece) => self.locate(origins[piece].1),
            None => (file, range),
        }
    }

    fn find(&self, span: Span) -> (usize, Range<usize>) {
        let file = self.starts.partition_point(|&start| start <= span.start) - 1;
        let whole = self.whole(file);
        (file, (span.start - whole.start) as usize..(span.end.clamp(span.start, whole.end) - whole.start) as usize)
    }

    pub fn name(&self, file: usize) -> &str {
        self.files[file].name()
    }

    pub fn text(&self, span: Span) -> &str {
        let (file, range) = self.find(span);
        &self.files[file].source()[range]
    }

    /// Where a span starts, as `file:line:column`.
    pub fn origin(&self, span: Span) -> String {
        let (file, range) = self.locate(span);
        let at = self.files[file].location((), range.start).expect("a span lies within its file");
        format!("{}:{}:{}", self.name(file), at.line_number, at.column_number)
    }

    /// A way to find the origins of many spans of the model, in time that does not grow with the length of a line.
    pub fn origins(&self) -> Origins<'_> {
        Origins { sources: self, line: (0, 0), position: 0, column: 1 }
    }

    pub(crate) fn file(&self, file: usize) -> &SimpleFile<String, String> {
        &self.files[file]
    }
}

/// The last position that was asked for, from which the next on the same line is counted.
pub struct Origins<'a> {
    sources: &'a Sources,
    /// A file, and a line in it.
    line: (usize, usize),
    position: usize,
    column: usize,
}

impl Origins<'_> {
    /// As [`Sources::origin`].
    pub fn of(&mut self, span: Span) -> String {
        let (index, Range { start, .. }) = self.sources.locate(span);
        let file = self.sources.file(index);
        let line = file.line_index((), start).expect("a span lies within its file");
        if (index, line) != self.line || start < self.position {
            (self.position, self.column) = (file.line_range((), line).expect("so does its line").start, 1);
        }
        self.column += file.source()[self.position..start].chars().count();
        (self.line, self.position) = ((index, line), start);
        format!("{}:{}:{}", file.name(), line + 1, self.column)
    }
}

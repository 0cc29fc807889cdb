//! Reading models, formulas and data from disk, however they were saved. No other part of the compiler touches a file.

use std::borrow::Cow;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tallow_runtime::error::nearest;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::{Loader, Source};

/// The usual limit on the size of a file, in bytes.
pub const FILE_LIMIT: u64 = 256 << 20;

/// Reads a text. The error names the file and the cause.
pub fn read(path: &Path) -> Result<Source, String> {
    read_within(path, FILE_LIMIT)
}

/// Reads a text of at most `limit` bytes.
pub fn read_within(path: &Path, limit: u64) -> Result<Source, String> {
    let name = path.display().to_string();
    let text = bytes_of(path, limit).and_then(decode).map_err(|why| format!("cannot read `{name}`: {why}"))?;
    Ok(Source::new(name, text))
}

fn bytes_of(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    let file = std::fs::File::open(path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => format!("there is no such file{}", namesake(path)),
        _ => error.to_string(),
    })?;
    if path.is_dir() {
        return Err("it is a folder".to_owned());
    }
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    let mut bytes = Vec::new();
    if length <= limit {
        // A pipe has no length, and may have no end.
        bytes.reserve(length as usize + 1);
        file.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    }
    if length.max(bytes.len() as u64) > limit {
        return Err(format!("it is larger than the file limit of {limit} bytes; raise that with `--file-limit`"));
    }
    Ok(bytes)
}

/// Points to a file beside a missing one that has the same name with an extension, or nearly the same.
fn namesake(path: &Path) -> String {
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let folder = std::fs::read_dir(Path::new(".").join(path.parent().unwrap_or(path)));
    let mut names: Vec<String> =
        folder.into_iter().flatten().flatten().take(10_000).map(|it| it.file_name().to_string_lossy().into()).collect();
    names.sort();
    let completed = names.iter().find(|name| name.rsplit_once('.').is_some_and(|(stem, _)| stem == wanted)).cloned();
    completed.or_else(|| nearest(&wanted, &names)).map_or_else(String::new, |name| format!("; did you mean `{name}`?"))
}

/// The text that some bytes hold, with `\n` for every line end, and tidied unless it is XML.
pub fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let mut text = characters(bytes)?;
    // Old Windows programs end a file with Ctrl-Z, and some pad it.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if text.contains('\0') {
        return Err("it is not a text file".to_owned());
    }
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    let tidied = if is_xml(&text) { composed(&text) } else { tidy(&text) };
    Ok(if let Cow::Owned(tidied) = tidied { tidied } else { text })
}

pub(crate) fn is_xml(text: &str) -> bool {
    text.trim_start().starts_with('<')
}

fn characters(bytes: Vec<u8>) -> Result<String, String> {
    let strictly = |encoding: &'static Encoding, bytes: &[u8]| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        text.map(Cow::into_owned)
            .ok_or_else(|| format!("it is marked as {}, but is damaged or cut short", encoding.name()))
    };
    let foreign = |what: &str| Err(format!("it is {what}; save or extract the model as plain text"));
    match bytes[..] {
        [b'P', b'K', 3, 4, ..] => foreign("a zip archive, or an office document"),
        [0x1f, 0x8b, ..] => foreign("compressed with gzip"),
        [b'%', b'P', b'D', b'F', b'-', ..] => foreign("a PDF document"),
        [b'{', b'\\', b'r', b't', b'f', ..] => foreign("rich text (RTF)"),
        [0xff, 0xfe, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => strictly(UTF_16LE, &bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => strictly(UTF_16BE, &bytes),
        // Text that is valid UTF-8 is hardly ever anything else, whatever it declares.
        _ => String::from_utf8(bytes).or_else(|error| match declared_encoding(error.as_bytes()) {
            Some(encoding) => strictly(encoding, error.as_bytes()),
            None => Ok(western(error.as_bytes())),
        }),
    }
}

fn utf32(bytes: &[u8], code: fn([u8; 4]) -> u32) -> Result<String, String> {
    let characters = bytes.chunks(4).map(|unit| char::from_u32(code(unit.try_into().ok()?)));
    characters
        .collect::<Option<String>>()
        .ok_or_else(|| "it is marked as UTF-32, but is damaged or cut short".to_owned())
}

/// The legacy encoding that an XML declaration names.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = start.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| ![UTF_8, UTF_16LE, UTF_16BE].contains(encoding))
}

/// Reads Windows-1252. Each line is judged alone, since two editors may have saved parts of one file.
fn western(bytes: &[u8]) -> String {
    let lines = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).split_inclusive(|&byte| byte == b'\n');
    let decoded =
        |line| str::from_utf8(line).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Cow::from);
    lines.map(decoded).collect()
}

/// An accent as part of its letter, so that a name is the same however it was typed.
fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { Cow::Borrowed(text) } else { Cow::Owned(text.nfc().collect()) }
}

/// Replaces what a word processor or a typesetter made of plain characters. Text between straight quotes is kept.
pub fn tidy(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return Cow::Borrowed(text);
    }
    let (mut tidied, mut is_quoted) = (String::with_capacity(text.len()), false);
    for c in composed(text).chars() {
        is_quoted = c != '\n' && is_quoted != (c == '"');
        match plain(c).filter(|_| !is_quoted) {
            Some(plain) => tidied.push_str(plain),
            None => tidied.push(c),
        }
    }
    Cow::Owned(tidied)
}

/// An em dash is left as a mistake, since it may have been `-` or `--`.
fn plain(c: char) -> Option<&'static str> {
    Some(match c {
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}' => " ",
        '\u{ad}'
        | '\u{200b}'..='\u{200f}'
        | '\u{202a}'..='\u{202e}'
        | '\u{2060}'
        | '\u{2066}'..='\u{2069}'
        | '\u{feff}' => "",
        '\u{2028}' | '\u{2029}' => "\n",
        '\u{2010}'..='\u{2013}' | '−' => "-",
        '“' | '”' | '„' | '«' | '»' => "\"",
        // TeX sets a backquote as an opening quotation mark.
        '‘' => "`",
        '’' | '′' => "'",
        '×' | '·' | '⋅' | '∗' => "*",
        '÷' | '∕' => "/",
        '≤' | '⩽' => "<=",
        '≥' | '⩾' => ">=",
        '≠' => "!=",
        '∧' => "&",
        '∨' => "|",
        '¬' => "!",
        '→' | '⇒' => "->",
        'ˆ' => "^",
        'ﬀ' => "ff",
        'ﬁ' => "fi",
        'ﬂ' => "fl",
        'ﬃ' => "ffi",
        'ﬄ' => "ffl",
        // The micro sign and the Greek letter look alike.
        '\u{b5}' => "\u{3bc}",
        _ => return None,
    })
}

/// The data files of a model. It remembers which were read, so that a build can depend on them.
#[derive(Clone, Debug)]
pub struct DataFiles {
    folder: PathBuf,
    limit: u64,
    read: Arc<Mutex<Vec<PathBuf>>>,
}

impl DataFiles {
    /// Paths are relative to `folder`.
    pub fn under(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), limit: FILE_LIMIT, read: Arc::default() }
    }

    /// Paths are relative to the model's own folder.
    pub fn beside(model: &Path) -> Self {
        Self::under(model.parent().unwrap_or(Path::new("")))
    }

    /// Each file may have at most `limit` bytes.
    pub fn within(self, limit: u64) -> Self {
        Self { limit, ..self }
    }

    /// Where a path that a file names leads. One that was written on Windows works anywhere.
    pub fn resolve(&self, name: &str) -> PathBuf {
        let path = self.folder.join(name);
        if path.exists() { path } else { self.folder.join(name.replace('\\', "/")) }
    }

    pub fn loader(&self) -> Loader {
        let files = self.clone();
        Box::new(move |name| {
            let path = files.resolve(name);
            let text = read_within(&path, files.limit)?.text;
            files.read.lock().unwrap_or_else(PoisonError::into_inner).push(path);
            Ok(text)
        })
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.read.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

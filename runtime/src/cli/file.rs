//! Parts and checkpoints on disk. `docs/studies.md` describes the format, which every later version must read.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::error::Error;
use crate::output::Output;
use crate::study::recipe::Recipe;
use crate::study::sweep::Sweep;
use crate::study::{Book, Shard, stored};

const FORMAT: u64 = 1;
/// The first line is this, the format's number and a brace.
const OPENING: &str = r#"{"tallow":"runs","format":"#;

/// All that determines the results.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    /// `simulate` or `verify`.
    pub command: String,
    pub seed: u64,
    /// The options that were given, without their dashes, each with its values.
    pub options: BTreeMap<String, Vec<String>>,
    pub sweep: Option<Sweep>,
    /// The options that gave the sweep, for a reader.
    pub sweep_options: Vec<String>,
    pub model: Recipe,
}

impl Identity {
    /// What is different in another study, if anything is.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let spelt = |study: &Self, name: &String| match study.options.get(name) {
            Some(values) if values.is_empty() => "given".to_owned(),
            Some(values) => format!("`{}`", values.join(",")),
            None => "not given".to_owned(),
        };
        // A study may be resumed with more time, though its intervals are planned for having a limit.
        let differs = |name: &&String| match [self, other].map(|study| study.options.get(*name)) {
            [Some(_), Some(_)] if *name == "time-limit" => false,
            [own, others] => own != others,
        };
        if self.command != other.command {
            Some(format!("the command (`{}` and `{}`)", self.command, other.command))
        } else if let Some(what) = self.model.difference(&other.model) {
            Some(what.to_owned())
        } else if self.seed != other.seed {
            Some(format!("the seed ({} and {})", self.seed, other.seed))
        } else if let Some(name) = self.options.keys().chain(other.options.keys()).find(differs) {
            Some(format!("`--{name}` ({} and {})", spelt(self, name), spelt(other, name)))
        } else {
            (self.sweep != other.sweep).then(|| "the sweep".to_owned())
        }
    }

    /// The command line of a simulator that does this study, but for the sweep.
    pub fn words(&self) -> Vec<String> {
        let mut words = vec![self.command.clone(), format!("--seed={}", self.seed)];
        for (name, values) in &self.options {
            words.extend(values.is_empty().then(|| format!("--{name}")));
            words.extend(values.iter().map(|value| format!("--{name}={value}")));
        }
        words
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    /// Of the Tallow that made the runs.
    pub version: String,
    pub shard: Option<Shard>,
    pub finished: bool,
    pub study: Identity,
}

#[derive(Deserialize)]
struct Entry<'a> {
    setting: usize,
    key: String,
    runs: Option<[u64; 2]>,
    #[serde(borrow)]
    value: &'a RawValue,
}

pub fn write(path: &Path, header: &Header, book: &Book) -> Result<(), Error> {
    let attempt = || {
        let (mut out, mut checksum) = (Output::open(Some(path))?, crc32fast::Hasher::new());
        let mut line = |parts: &[&str]| {
            parts.iter().chain(&["\n"]).try_for_each(|part| {
                checksum.update(part.as_bytes());
                out.write_all(part.as_bytes())
            })
        };
        line(&[OPENING, &FORMAT.to_string(), "}"])?;
        line(&[&stored::write(header)])?;
        let start = |setting, key: &String| format!(r#"{{"setting":{setting},"key":{},"#, stored::write(key));
        for ((setting, key, first), (end, value)) in &book.ranges {
            line(&[&start(setting, key), &format!(r#""runs":[{first},{end}],"value":"#), value, "}"])?;
        }
        for ((setting, key), value) in &book.memos {
            line(&[&start(setting, key), r#""value":"#, value, "}"])?;
        }
        out.write_all(last_line(checksum.finalize()).as_bytes())?;
        out.commit()
    };
    attempt().map_err(|error: io::Error| Error::Input(format!("cannot write `{}`: {error}", path.display())))
}

fn last_line(checksum: u32) -> String {
    format!("{{\"crc32\":\"{checksum:08x}\"}}\n")
}

pub fn read(path: &Path) -> Result<(Header, Book), Error> {
    let name = path.display();
    let bytes = std::fs::read(path).map_err(|error| Error::Input(format!("cannot read `{name}`: {error}")))?;
    parse(&bytes).map_err(|complaint| Error::Input(format!("`{name}` {complaint}")))
}

fn parse(bytes: &[u8]) -> Result<(Header, Book), String> {
    let Some(rest) = bytes.strip_prefix(OPENING.as_bytes()) else {
        let is_start = OPENING.as_bytes().starts_with(bytes);
        return Err(
            if is_start { "is damaged: it is cut short" } else { "is no part or checkpoint, or is damaged" }.into()
        );
    };
    let digits: String = rest.iter().take_while(|byte| byte.is_ascii_digit()).map(|&byte| char::from(byte)).collect();
    if let Some(format) = digits.parse::<u64>().ok().filter(|&format| format > FORMAT) {
        return Err(format!("has format {format}, and this Tallow reads up to format {FORMAT}; use a newer Tallow"));
    }
    let (body, last) = bytes.split_at(bytes.len().saturating_sub(last_line(0).len()));
    if last != last_line(crc32fast::hash(body)).as_bytes() {
        let reason = if last.starts_with(br#"{"crc32""#) { "its checksum is wrong" } else { "it is cut short" };
        return Err(format!("is damaged: {reason}"));
    }
    let mut lines = body.split_inclusive(|&byte| byte == b'\n').zip(1..).skip(1);
    let unreadable = |number: usize| format!("is damaged: line {number} cannot be read");
    let header = lines.next().and_then(|(line, _)| serde_json::from_slice::<Header>(line).ok());
    let is_sound = |header: &Header| {
        header.shard.is_none_or(Shard::is_valid) && header.study.sweep.as_ref().is_none_or(Sweep::is_table)
    };
    let (header, mut book) = (header.filter(is_sound).ok_or_else(|| unreadable(2))?, Book::default());
    for (line, number) in lines {
        let Entry { setting, key, runs, value } = serde_json::from_slice(line).map_err(|_| unreadable(number))?;
        match runs {
            Some([first, end]) => _ = book.ranges.insert((setting, key, first), (end, value.get().to_owned())),
            None => _ = book.memos.insert((setting, key), value.get().to_owned()),
        }
    }
    Ok((header, book))
}

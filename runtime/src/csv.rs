//! The fields and rows of CSV, and the same numbers in JSON.

use std::fmt;
use std::io::{self, Write};

use crate::output::Output;

/// A number in its shortest spelling that reads back exactly.
pub struct Number(pub f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            x if x.abs() < 1e16 && (x as i64) as f64 == x => (x as i64).fmt(f),
            x if (1e-5..1e16).contains(&x.abs()) => x.fmt(f),
            x => write!(f, "{x:e}"),
        }
    }
}

/// A name or other text. A colour can be a string, with any character in it.
pub struct Field<'a>(pub &'a str);

impl fmt::Display for Field<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A spreadsheet would take such a field for a formula.
        let guard = if self.0.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
        if self.0.contains([',', '"', '\n', '\r', ';', '|', ':', '\t', ' ']) {
            write!(f, "\"{guard}{}\"", self.0.replace('"', "\"\""))
        } else {
            write!(f, "{guard}{}", self.0)
        }
    }
}

pub fn write_row(out: &mut Output, time: f64, label: Option<&str>, values: &[f64]) -> io::Result<()> {
    write!(out, "{}", Number(time))?;
    label.map_or(Ok(()), |label| write!(out, ",{}", Field(label)))?;
    values.iter().try_for_each(|&value| write!(out, ",{}", Number(value)))?;
    writeln!(out)
}

/// Writes a JSON array of `len` numbers, of which there is one at least.
pub fn write_array(out: &mut Output, len: usize, value: &dyn Fn(usize) -> f64) -> io::Result<()> {
    for index in 0..len {
        out.write_all(if index == 0 { b"[" } else { b", " })?;
        match value(index) {
            x if x.is_finite() => write!(out, "{}", Number(x))?,
            _ => write!(out, "null")?,
        }
    }
    write!(out, "]")
}

//! The fields of CSV.

use std::fmt;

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

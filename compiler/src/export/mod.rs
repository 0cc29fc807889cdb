//! Writing a model in another format.

mod candl;
mod plain;
mod pnml;
mod prism;
mod sbml;

use std::sync::Arc;

use tallow_runtime::model::{Model, interpret::Interpreter};
use tallow_runtime::net::Net;

use crate::diagnostic::Diagnostic;
pub(crate) use candl::write as candl;
use plain::Plain;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// The only one that keeps colours and formulas.
    Candl,
    Pnml,
    Sbml,
    Prism,
}

/// What a format cannot say, as in "the immediate transition `t`".
type Fitted<T> = Result<T, String>;

/// Writes an unfolded net.
pub(crate) fn plain(net: Net, format: Format) -> Result<String, Diagnostic> {
    let model =
        Model::new(Arc::new(net), &Interpreter, &[]).map_err(|error| Diagnostic::unlocated(error.to_string()))?;
    let (name, reserved, write): (_, _, fn(&Plain<'_>) -> Fitted<String>) = match format {
        Format::Pnml => ("PNML", "", pnml::write),
        Format::Sbml => ("SBML", sbml::COMPARTMENT, sbml::write),
        Format::Prism => ("PRISM's language", prism::RESERVED, prism::write),
        Format::Candl => unreachable!("CANDL is written from the text of the model"),
    };
    Plain::new(&model, reserved).and_then(|plain| write(&plain)).map_err(|what| {
        Diagnostic::unlocated(format!("{name} cannot express {what}")).note("`tallow unfold` writes any net as ANDL")
    })
}

/// Text as it may stand in XML or HTML, between tags or in quotes.
pub fn escape(text: &str) -> String {
    let allowed = |letter: char| {
        !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}') || matches!(letter, '\n' | '\t')
    };
    let text: String = text.chars().filter(|&letter| allowed(letter)).collect();
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Appends a formatted line to a string.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{
        $out.push_str(&format!($($format)*));
        $out.push('\n');
    }};
}
use put;

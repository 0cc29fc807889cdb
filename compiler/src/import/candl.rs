//! Writes a model as CANDL, and remembers which part of the original each piece came from.

use std::fmt::Display;

use super::Read;
use super::expr::{Expr, Kind, Op};
use super::names::Names;
pub use crate::coloured::Class;
use crate::diagnostic::Diagnostic;
use crate::limits::Limit;
use crate::source::{Span, Translation};

/// The most text that copying definitions into their uses may make. Nested copies grow exponentially.
const COPY_LIMIT: Limit = Limit::new(64, "MiB");

/// A longer transition gets a line for each field.
const LINE_WIDTH: usize = 110;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    Constants,
    Sets,
    Variables,
    Functions,
    DiscretePlaces,
    ContinuousPlaces,
    Formulas,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArcKind {
    Input,
    Output,
    /// The place is emptied, and then gets the weight.
    Assign,
    Read,
    Inhibitor,
}

/// A piece of the model, and its origin.
type Piece = (String, Span);

/// A place, as an arc names it.
#[derive(Clone, Debug)]
pub struct Place {
    pub name: String,
    pub is_coloured: bool,
}

impl Place {
    pub fn plain(name: impl Into<String>) -> Self {
        Self { name: name.into(), is_coloured: false }
    }

    /// The number of tokens, of all colours together.
    pub fn tokens(&self) -> Expr {
        let name = Expr::name(&self.name, Kind::Whole);
        if self.is_coloured { Expr::call("sum", [name], Kind::Whole) } else { name }
    }
}

#[derive(Clone, Debug)]
pub struct Transition {
    pub name: String,
    pub class: Class,
    pub span: Span,
    /// A condition on colours.
    pub guard: Option<(Expr, Span)>,
    conditions: Vec<Piece>,
    updates: Vec<Piece>,
    function: Option<Piece>,
    attributes: Vec<Piece>,
    pub has_input: bool,
}

impl Transition {
    pub fn new(name: String, class: Class, span: Span) -> Self {
        let (conditions, updates, attributes) = Default::default();
        Self { name, class, span, guard: None, conditions, updates, function: None, attributes, has_input: false }
    }

    /// `weight` may end in the arc's attributes.
    pub fn arc(&mut self, kind: ArcKind, place: &Place, weight: impl Display, span: Span) -> &mut Self {
        let (field, operator) = match kind {
            ArcKind::Input => (&mut self.updates, "-"),
            ArcKind::Output => (&mut self.updates, "+"),
            ArcKind::Assign => (&mut self.updates, "="),
            ArcKind::Read => (&mut self.conditions, ">="),
            ArcKind::Inhibitor => (&mut self.conditions, "<"),
        };
        let (name, weight) = (&place.name, weight.to_string());
        let weight = match place.is_coloured {
            true => format!("{{{weight}}}"),
            // `[P - a + b]` would be read rightly, but not by a person.
            false
                if (weight.contains(" + ") || weight.contains(" - "))
                    && !weight.contains(" with ")
                    && operator != "=" =>
            {
                format!("({weight})")
            }
            false => weight,
        };
        field.push((format!("[{name} {operator} {weight}]"), span));
        self.has_input |= kind == ArcKind::Input;
        self
    }

    /// Enables the transition only where a condition on the marking holds. Any plain place can carry the arc.
    pub fn require(&mut self, condition: Expr, carrier: &Place, span: Span) -> &mut Self {
        let weight = Expr::select(condition, 0.0.into(), carrier.tokens().op(Op::Add, 1.0));
        self.arc(ArcKind::Read, carrier, weight, span)
    }

    /// The rate, weight, delay, schedule or distribution.
    pub fn function(&mut self, function: impl Display, span: Span) -> &mut Self {
        self.function = Some((function.to_string(), span));
        self
    }

    pub fn attribute(&mut self, name: &str, value: impl Display, span: Span) -> &mut Self {
        self.attributes.push((format!("{name} = {value}"), span));
        self
    }

    /// A priority, a weight or a number of servers, each of which is 1 unless it is given.
    pub fn unless_one(&mut self, name: &str, value: Expr, span: Span) -> &mut Self {
        if value.literal() == Some(1.0) { self } else { self.attribute(name, value, span) }
    }

    fn write(&self, out: &mut Translation) {
        let fields = [&self.conditions[..], &self.updates, self.function.as_slice()];
        let width: usize =
            fields.iter().copied().flatten().chain(&self.attributes).map(|piece| piece.0.len() + 3).sum();
        let separator = if self.name.len() + width > LINE_WIDTH { "\n    :" } else { " :" };
        out.push(&format!("  {}", self.name), self.span);
        if let Some((guard, span)) = self.guard.as_ref().filter(|(guard, _)| !guard.is_true()) {
            out.push(&format!(" {{[{guard}]}}"), *span);
        }
        for field in fields {
            out.text.push_str(separator);
            for (index, (text, span)) in field.iter().enumerate() {
                out.text.push_str(if index == 0 { " " } else { " & " });
                out.push(text, *span);
            }
        }
        for (index, (text, span)) in self.attributes.iter().enumerate() {
            out.text.push_str(if index == 0 { " with " } else { ", " });
            out.push(text, *span);
        }
        out.text.push_str(";\n");
    }
}

/// A model under construction. All its names must come from `names`.
pub struct Candl {
    pub names: Names,
    /// The names of the discrete places.
    pub places: Vec<String>,
    pub transitions: Vec<Transition>,
    pub warnings: Vec<Diagnostic>,
    title: String,
    format: &'static str,
    span: Span,
    lines: Vec<(Section, Piece)>,
    copied: usize,
}

impl Candl {
    /// `format` is the name of the original's format, and `span` stands for the model as a whole.
    pub fn new(format: &'static str, title: &str, span: Span) -> Self {
        let title = title.chars().map(|c| if c.is_alphanumeric() || " -.".contains(c) { c } else { '_' }).collect();
        let (names, places, transitions, warnings, lines) = Default::default();
        Self { names, places, transitions, warnings, title, format, span, lines, copied: 0 }
    }

    /// Adds a whole declaration, with its `;`.
    pub fn line(&mut self, section: Section, text: String, span: Span) {
        self.lines.push((section, (text, span)));
    }

    /// Declares a constant, after all that it uses, and returns it as an operand.
    pub fn constant(&mut self, name: &str, kind: Kind, value: Expr, span: Span) -> Expr {
        let word = match kind {
            Kind::Whole => "int",
            Kind::Real => "double",
            Kind::Truth => "bool",
        };
        self.line(Section::Constants, format!("{word} {name} = {value};"), span);
        Expr::name(name, kind)
    }

    pub fn range(&mut self, name: &str, low: &Expr, high: &Expr, span: Span) {
        self.line(Section::Sets, format!("{name} = {{{low} .. {high}}};"), span);
    }

    pub fn enumeration(&mut self, name: &str, labels: &[String], span: Span) {
        self.line(Section::Sets, format!("enum {name} = {{{}}};", labels.join(", ")), span);
    }

    pub fn product(&mut self, name: &str, components: &[String], span: Span) {
        let set = if let [only] = components { only.clone() } else { format!("PROD({})", components.join(", ")) };
        self.line(Section::Sets, format!("{name} = {set};"), span);
    }

    pub fn variable(&mut self, name: &str, set: &str, span: Span) {
        self.line(Section::Variables, format!("{set} : {name};"), span);
    }

    /// Declares a discrete place. Without a marking it is empty.
    pub fn place(&mut self, name: &str, set: Option<&str>, marking: Option<Expr>, span: Span) -> Place {
        let text = match set {
            Some(set) => format!("{set} {name} = {};", marking.unwrap_or_else(Expr::none)),
            None => format!("{name} = {};", marking.unwrap_or_else(|| 0.0.into())),
        };
        self.line(Section::DiscretePlaces, text, span);
        self.places.push(name.to_owned());
        Place { name: name.to_owned(), is_coloured: set.is_some() }
    }

    pub fn warn(&mut self, span: Span, message: impl Into<String>) {
        self.warnings.push(Diagnostic::warning(span, message));
    }

    /// A definition, for one of its uses.
    pub fn copy(&mut self, definition: &Expr, span: Span) -> Read<Expr> {
        self.copied += definition.size();
        COPY_LIMIT.check(self.copied.div_ceil(1 << 20), "written out in full, the model", span)?;
        Ok(definition.clone())
    }

    fn kind(&self) -> String {
        let has_section = |section| self.lines.iter().any(|line| line.0 == section);
        let kind = match self.transitions.iter().map(|transition| transition.class).max() {
            _ if has_section(Section::ContinuousPlaces) => "hpn",
            None | Some(Class::Stochastic) => "spn",
            Some(Class::Immediate) => "gspn",
            Some(_) => "xspn",
        };
        format!("{}{kind}", if has_section(Section::Sets) { "col" } else { "" })
    }

    fn write_section(&self, section: Section, heading: &str, out: &mut Translation) {
        for (index, (_, (text, span))) in self.lines.iter().filter(|line| line.0 == section).enumerate() {
            out.text.push_str(if index == 0 { heading } else { "" });
            out.push(&format!("  {text}\n"), *span);
        }
    }

    /// Only the formulas, as a file of formulas.
    pub fn finish_formulas(self) -> Translation {
        let mut out = Translation::default();
        out.push("", self.span);
        self.write_section(Section::Formulas, "", &mut out);
        out
    }

    pub fn finish(mut self, diagnostics: &mut Vec<Diagnostic>) -> Translation {
        let mut out = Translation::default();
        out.push(&format!("// Translated from {}.\n{} [{}]\n{{\n", self.format, self.kind(), self.title), self.span);
        self.write_section(Section::Constants, "constants:\n", &mut out);
        self.write_section(Section::Sets, "colorsets:\n", &mut out);
        self.write_section(Section::Variables, "variables:\n", &mut out);
        self.write_section(Section::Functions, "colorfunctions:\n", &mut out);
        out.text.push_str("places:\n");
        self.write_section(Section::DiscretePlaces, "discrete:\n", &mut out);
        self.write_section(Section::ContinuousPlaces, "continuous:\n", &mut out);
        out.text.push_str("transitions:\n");
        self.transitions.sort_by_key(|transition| transition.class);
        for run in self.transitions.chunk_by(|a, b| a.class == b.class) {
            out.text.extend([run[0].class.name(), ":\n"]);
            run.iter().for_each(|transition| transition.write(&mut out));
        }
        self.write_section(Section::Formulas, "formulas:\n", &mut out);
        out.push("}\n", self.span);
        diagnostics.extend(self.warnings);
        out
    }
}

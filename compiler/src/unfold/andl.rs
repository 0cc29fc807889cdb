//! Writes an unfolded net as ANDL.

use std::fmt::{self, Display, Write};

use rustc_hash::FxHashSet;
use tallow_runtime::net::fluid::Fluid;
use tallow_runtime::net::{Binary, Expr, Law, ParameterKind, Unary};

use super::instance::{FlatArc, Instance};
use super::{Unfolded, Unfolding, both};
use crate::check::maths::Builtin;
use crate::check::spell_policies;
use crate::coloured::term::Kinetics;
use crate::coloured::{ArcKind, Attribute, Class};
use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};
use crate::syntax::lexer::{Token, tokens};

/// The text of a net. `formulas` are kept if they mean the same in it.
pub fn write(
    unfolding: &Unfolding<'_>,
    sources: &Sources,
    formulas: Option<Span>,
    warnings: &mut Vec<Diagnostic>,
) -> Unfolded<String> {
    let places = (0..unfolding.places.len() as u32).map(|place| escape(&unfolding.places.name(place))).collect();
    let writer = Writer { unfolding, places };
    writer.keep_constants_apart()?;
    let mut text = format!("{} [{}]\n{{\n", writer.kind(), unfolding.net.name);
    writer.declarations(&mut text);

    text.push_str("places:\n");
    let (mut declaration, mut class) = (0, None);
    let markings = unfolding.for_each_marking(warnings, |index, tokens| {
        while unfolding.places.groups[declaration].instances().end <= index {
            declaration += 1;
        }
        let place = &unfolding.net.places[declaration];
        label(&mut text, &mut class, if place.continuous { "continuous" } else { "discrete" });
        put(&mut text, format_args!("  {} = {}", writer.places[index as usize], writer.expr(&tokens)));
        if let Ok(Some(capacity)) = unfolding.capacity(place) {
            put(&mut text, format_args!(" with capacity = {}", writer.expr(&capacity)));
        }
        text.push_str(";\n");
    });

    text.push_str("transitions:\n");
    let (mut taken, mut class) = (FxHashSet::default(), None);
    let transitions = unfolding.for_each_instance(|index, instance| {
        let mut name = escape(&unfolding.transitions.name(index));
        while !taken.insert(name.clone()) {
            name.push('\'');
        }
        label(&mut text, &mut class, instance.class.name());
        put(&mut text, format_args!("  {name}{};\n", show(|f| writer.transition(f, instance))));
    });
    both(markings, transitions)?;

    if let Some(formulas) = formulas {
        match writer.first_coloured_name(sources, formulas) {
            None => put(&mut text, format_args!("formulas:{}\n", sources.text(formulas).trim_end())),
            Some(span) => {
                warnings.push(Diagnostic::warning(span, "the formulas are left out: the plain net lacks this name"))
            }
        }
    }
    Ok(text + "}\n")
}

fn put(text: &mut String, item: impl Display) {
    write!(text, "{item}").expect("writing to memory cannot fail");
}

fn label(text: &mut String, current: &mut Option<&'static str>, class: &'static str) {
    if current.replace(class) != Some(class) {
        put(text, format_args!("{class}:\n"));
    }
}

/// Spells any text as a name.
pub fn escape(name: &str) -> String {
    let mut escaped = String::with_capacity(name.len());
    for letter in name.chars() {
        let is_plain = letter.is_ascii_alphanumeric() || matches!(letter, '_' | '\'');
        if !is_plain && !crate::syntax::lexer::continues_name(letter) {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}

fn show(write: impl Fn(&mut fmt::Formatter<'_>) -> fmt::Result) -> impl Display {
    struct Shown<F>(F);

    impl<F: Fn(&mut fmt::Formatter<'_>) -> fmt::Result> Display for Shown<F> {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            self.0(f)
        }
    }

    Shown(write)
}

/// Writes each item after `first`, or else after `between`.
fn list<T: Display>(
    f: &mut fmt::Formatter<'_>,
    first: &str,
    between: &str,
    items: impl Iterator<Item = T>,
) -> fmt::Result {
    items.enumerate().try_for_each(|(index, item)| write!(f, "{}{item}", if index == 0 { first } else { between }))
}

/// How tightly an expression binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Sum,
    Product,
    Atom,
}

struct Writer<'u> {
    unfolding: &'u Unfolding<'u>,
    places: Vec<String>,
}

impl Writer<'_> {
    fn kind(&self) -> &'static str {
        let net = self.unfolding.net;
        let has = |test: fn(Class) -> bool| net.transitions.iter().any(|transition| test(transition.class));
        if net.places.iter().any(|place| place.continuous) || has(|class| class == Class::Continuous) {
            "hpn"
        } else if has(|class| !matches!(class, Class::Stochastic | Class::Immediate)) {
            "xspn"
        } else if has(|class| class == Class::Immediate) {
            "gspn"
        } else {
            "spn"
        }
    }

    fn keep_constants_apart(&self) -> Unfolded<()> {
        let net = self.unfolding.net;
        let constants: FxHashSet<&str> = net.constants.iter().map(|constant| constant.name).collect();
        let Some(index) = self.places.iter().position(|place| constants.contains(place.as_str())) else {
            return Ok(());
        };
        let declaration = self.unfolding.places.groups.partition_point(|group| group.instances().end <= index as u32);
        let message = format!("this unfolds to `{}`, which is the name of a constant", self.places[index]);
        Err(vec![Diagnostic::error(net.places[declaration].span, message)])
    }

    fn first_coloured_name(&self, sources: &Sources, formulas: Span) -> Option<Span> {
        let net = self.unfolding.net;
        let groups = self.unfolding.places.groups.iter().chain(&self.unfolding.transitions.groups);
        let mut gone: FxHashSet<&str> =
            groups.filter(|group| !group.axes.is_empty()).map(|group| &*group.name).collect();
        gone.extend(net.sets.named.keys().chain(net.sets.labels()).chain(net.functions.keys()));
        let mut names = tokens(sources, formulas).flatten();
        let (start, _, end) = names.find(|(_, token, _)| matches!(token, Token::Name(name) if gone.contains(name)))?;
        Some(Span::new(start, end))
    }

    fn declarations(&self, text: &mut String) {
        let net = self.unfolding.net;
        if !net.constants.is_empty() {
            text.push_str("constants:\n");
        }
        for constant in &net.constants {
            let lowered = self.unfolding.lower(&constant.definition, &[]).ok().filter(|_| !constant.shapes_net());
            let definition = lowered.unwrap_or(Expr::Number(constant.value));
            let (kind, value) = match (constant.kind, &definition) {
                (ParameterKind::Int, Expr::Unary(Unary::Trunc, inner)) => ("int", self.expr(inner).to_string()),
                (ParameterKind::Int, _) => ("int", self.expr(&definition).to_string()),
                (ParameterKind::Real, _) => ("double", self.expr(&definition).to_string()),
                (ParameterKind::Bool, _) => ("bool", self.condition(&definition).to_string()),
            };
            let remark = if constant.shapes_net() { " // Built into the net below." } else { "" };
            put(text, format_args!("  {kind} {} = {value};{remark}\n", constant.name));
        }
        if !net.rust_functions.is_empty() {
            text.push_str("functions:\n");
        }
        for (name, arity) in &net.rust_functions {
            let parameters = show(|f| list(f, "", ", ", (1..=*arity).map(|index| format!("double x{index}"))));
            put(text, format_args!("  extern double {name}({parameters});\n"));
        }
    }

    fn transition(&self, f: &mut fmt::Formatter<'_>, instance: &Instance<'_>) -> fmt::Result {
        for updates in [false, true] {
            let is_update = |arc: &&FlatArc| matches!(arc.kind, ArcKind::Input | ArcKind::Output | ArcKind::Reset);
            let arcs = instance.arcs.iter().filter(|arc| is_update(arc) == updates);
            f.write_str(" :")?;
            list(f, " ", " & ", arcs.map(|arc| show(move |f| self.arc(f, arc))))?;
        }
        f.write_str(" : ")?;
        match instance.law.filter(|_| instance.class == Class::General) {
            Some(law) => self.distribution(f, law, &instance.values)?,
            None => list(f, "", ", ", instance.values.iter().map(|value| self.expr(value)))?,
        }
        let policies = spell_policies(instance.memory, instance.policies);
        list(
            f,
            " with ",
            ", ",
            self.attributes(&instance.attributes).chain(policies.map(|(name, word)| format!("{name} = {word}"))),
        )
    }

    fn attributes(&self, attributes: &[(Attribute, Expr)]) -> impl Iterator<Item = String> {
        attributes.iter().map(|(attribute, value)| format!("{} = {}", attribute.name(), self.expr(value)))
    }

    fn distribution(&self, f: &mut fmt::Formatter<'_>, law: Law, values: &[Expr]) -> fmt::Result {
        let (parameters, within) = values.split_at(law.parameters().len());
        write!(f, "{}{}(", if within.is_empty() { "" } else { "truncated(" }, law.name())?;
        match law {
            Law::Empirical(sample) => {
                list(f, "", ", ", self.unfolding.net.samples[sample as usize].iter().map(|&x| number(x)))?
            }
            _ => list(f, "", ", ", parameters.iter().map(|value| self.expr(value)))?,
        }
        list(f, "), ", ", ", within.iter().map(|end| self.expr(end)))?;
        f.write_str(")")
    }

    fn arc(&self, f: &mut fmt::Formatter<'_>, arc: &FlatArc) -> fmt::Result {
        let place = &self.places[arc.place as usize];
        let operator = match arc.kind {
            ArcKind::Modifier => return write!(f, "[{place}]"),
            ArcKind::Read => ">=",
            ArcKind::Inhibitor => "<",
            ArcKind::Equal | ArcKind::Reset => "=",
            ArcKind::Input => "-",
            ArcKind::Output => "+",
        };
        write!(f, "[{place} {operator} {}", self.operand(&arc.weight, Level::Product))?;
        list(f, " with ", ", ", self.attributes(&arc.attributes))?;
        f.write_str("]")
    }

    fn expr(&self, expr: &Expr) -> impl Display {
        self.operand(expr, Level::Sum)
    }

    fn operand(&self, expr: &Expr, least: Level) -> impl Display {
        let level = match expr {
            Expr::Binary(op, _) | Expr::Fold(op, _) => infix(*op).map_or(Level::Atom, |(_, level)| level),
            Expr::Unary(Unary::Neg, _) => Level::Sum,
            Expr::Number(x) if *x < 0.0 => Level::Sum,
            _ => Level::Atom,
        };
        let (open, close) = if level < least { ("(", ")") } else { ("", "") };
        show(move |f| f.write_str(open).and_then(|()| self.bare(f, expr)).and_then(|()| f.write_str(close)))
    }

    /// An expression where the checker wants a truth value, and not just any number.
    fn condition(&self, expr: &Expr) -> impl Display {
        let is_truth = match expr {
            Expr::Unary(op, _) => Builtin::Unary(*op).gives_truth(),
            Expr::Binary(op, _) | Expr::Fold(op, _) => {
                Builtin::Binary(*op).gives_truth() || Builtin::Fold(*op).gives_truth()
            }
            _ => false,
        };
        show(move |f| match expr {
            Expr::Number(x) => write!(f, "{}", *x != 0.0),
            _ if is_truth => self.bare(f, expr),
            _ => write!(f, "neq({}, 0)", self.expr(expr)),
        })
    }

    fn bare(&self, f: &mut fmt::Formatter<'_>, expr: &Expr) -> fmt::Result {
        let net = self.unfolding.net;
        let name = match expr {
            Expr::Number(x) => return number(*x).fmt(f),
            Expr::Constant(index) => return f.write_str(net.constants[*index as usize].name),
            Expr::Place(flow @ Fluid::FLOW_MARK..) => {
                return write!(f, "rate({})", escape(&self.unfolding.transitions.name(flow - Fluid::FLOW_MARK)));
            }
            Expr::Place(place) => return f.write_str(&self.places[*place as usize]),
            Expr::Time => return f.write_str("time"),
            Expr::Unary(Unary::Neg, x) => return write!(f, "-{}", self.operand(x, Level::Atom)),
            Expr::Select(xs) => {
                return write!(f, "if({}, {}, {})", self.condition(&xs[0]), self.expr(&xs[1]), self.expr(&xs[2]));
            }
            Expr::Binary(op, _) | Expr::Fold(op, _) => match infix(*op) {
                Some((sign, level)) => return self.chain(f, sign, level, expr.operands()),
                None => Builtin::Binary(*op).name().or(Builtin::Fold(*op).name()),
            },
            Expr::Unary(op, _) => Builtin::Unary(*op).name(),
            Expr::Call(index, _) => Some(
                Kinetics::from_index(*index).map_or_else(|| net.rust_functions[*index as usize].0, |(name, _)| name),
            ),
            Expr::Total { .. } => None,
        };
        write!(f, "{}(", name.expect("an instance holds only what a model can spell"))?;
        list(f, "", ", ", expr.operands().iter().map(|operand| self.expr(operand)))?;
        f.write_str(")")
    }

    fn chain(&self, f: &mut fmt::Formatter<'_>, sign: &str, level: Level, operands: &[Expr]) -> fmt::Result {
        let tighter = if level == Level::Sum { Level::Product } else { Level::Atom };
        self.operand(&operands[0], level).fmt(f)?;
        operands[1..].iter().try_for_each(|operand| match operand {
            Expr::Unary(Unary::Neg, x) if sign == "+" => write!(f, " - {}", self.operand(x, tighter)),
            _ => write!(f, " {sign} {}", self.operand(operand, tighter)),
        })
    }
}

fn infix(op: Binary) -> Option<(&'static str, Level)> {
    match op {
        Binary::Add => Some(("+", Level::Sum)),
        Binary::Sub => Some(("-", Level::Sum)),
        Binary::Mul => Some(("*", Level::Product)),
        Binary::Div => Some(("/", Level::Product)),
        Binary::Rem => Some(("%", Level::Product)),
        _ => None,
    }
}

/// The shortest text that reads back as the same number.
fn number(x: f64) -> impl Display {
    show(move |f| match x {
        f64::INFINITY => f.write_str("infinite"),
        f64::NEG_INFINITY => f.write_str("-infinite"),
        _ if x.is_nan() => f.write_str("(0/0)"),
        _ if x.fract() == 0.0 && x.abs() < 1e16 => write!(f, "{}", x as i64),
        _ => write!(f, "{x:?}"),
    })
}

//! The subset of MathML that SBML uses.

use std::f64::consts::{E, PI};

use super::Reader;
use crate::import::expr::{Expr, Kind, Op, mirrored};
use crate::import::table::Table;
use crate::import::xml::{Element, depth_limit};
use crate::import::{Read, refuse};
use crate::source::Span;

/// The value that SBML fixes.
const AVOGADRO: f64 = 6.022_141_79e23;

/// When an expression is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    Start,
    Running,
    /// While running, but a comparison with the time reads an alarm.
    Trigger,
    Function,
}

#[derive(Clone, Copy)]
pub struct Scope<'s, 'a> {
    pub moment: Moment,
    pub locals: Option<&'s Table<'a, Expr>>,
}

impl From<Moment> for Scope<'_, '_> {
    fn from(moment: Moment) -> Self {
        Self { moment, locals: None }
    }
}

/// An expression, and what it reads.
#[derive(Clone, Debug)]
pub struct Value {
    pub expr: Expr,
    pub reads_marking: bool,
    pub reads_time: bool,
}

impl Value {
    pub fn fixed(expr: impl Into<Expr>) -> Self {
        Self { expr: expr.into(), reads_marking: false, reads_time: false }
    }

    pub fn marking(expr: Expr) -> Self {
        Self { reads_marking: true, ..Self::fixed(expr) }
    }

    pub fn is_fixed(&self) -> bool {
        !self.reads_marking && !self.reads_time
    }

    pub fn map(self, change: impl FnOnce(Expr) -> Expr) -> Self {
        Self { expr: change(self.expr), ..self }
    }

    pub fn op(self, op: Op, right: Self) -> Self {
        let (reads_marking, reads_time) =
            (self.reads_marking || right.reads_marking, self.reads_time || right.reads_time);
        Self { expr: self.expr.op(op, right.expr), reads_marking, reads_time }
    }

    fn join(values: Vec<Self>, join: impl FnOnce(Vec<Expr>) -> Read<Expr>) -> Read<Self> {
        let reads_marking = values.iter().any(|value| value.reads_marking);
        let reads_time = values.iter().any(|value| value.reads_time);
        Ok(Self { expr: join(values.into_iter().map(|value| value.expr).collect())?, reads_marking, reads_time })
    }
}

/// An expression without the annotations around it.
pub fn unwrapped(mut element: Element<'_>) -> Read<Element<'_>> {
    while element.name() == "semantics" {
        element = element.first_child()?;
    }
    Ok(element)
}

/// The operator and the operands of an `apply`.
pub fn application(element: Element<'_>) -> Option<(Element<'_>, Vec<Element<'_>>)> {
    let mut children = unwrapped(element).ok().filter(|element| element.name() == "apply")?.children();
    Some((children.next()?, children.collect()))
}

fn symbol_name(element: Element<'_>) -> Read<&str> {
    Ok(element.needs("definitionURL")?.text.rsplit('/').next().unwrap_or_default())
}

fn comparison(name: &str) -> Option<Op> {
    let known = [("eq", Op::Eq), ("neq", Op::Ne), ("lt", Op::Lt), ("leq", Op::Le), ("gt", Op::Gt), ("geq", Op::Ge)];
    known.iter().find(|(known, _)| *known == name).map(|(_, op)| *op)
}

fn number(element: Element<'_>) -> Read<Expr> {
    if let Some(base) = element.get("base").filter(|base| base.text != "10") {
        return refuse(base.span, "only numbers in base 10 are supported");
    }
    let parts: Vec<_> = element.texts().collect();
    match (element.get("type").map_or("real", |kind| kind.text), &parts[..]) {
        ("real" | "integer" | "double", [only]) => Ok(only.number()?.into()),
        ("rational", [above, below]) => Ok(Expr::from(above.number()?).op(Op::Div, below.number()?)),
        ("e-notation", [mantissa, exponent]) => {
            match format!("{}e{}", mantissa.number()?, exponent.number()?).parse::<f64>() {
                Ok(x) if x.is_finite() => Ok(x.into()),
                _ => refuse(element.span(), "this is not a finite number"),
            }
        }
        _ => refuse(element.span(), "expected a real, integer, rational or e-notation number"),
    }
}

impl<'a> Reader<'a> {
    pub(super) fn mathml(&mut self, element: Element<'a>, scope: Scope<'_, 'a>) -> Read<Value> {
        if self.depth == depth_limit() {
            return refuse(
                element.span(),
                format!("with its definitions, this is nested past the limit of {} levels", depth_limit()),
            );
        }
        self.depth += 1;
        let value = self.element(unwrapped(element)?, scope);
        self.depth -= 1;
        value
    }

    fn element(&mut self, element: Element<'a>, scope: Scope<'_, 'a>) -> Read<Value> {
        let span = element.span();
        Ok(match element.name() {
            "cn" => Value::fixed(number(element)?),
            "ci" => match scope.locals {
                Some(locals) if scope.moment == Moment::Function || locals.get(element.text().text).is_some() => {
                    Value::fixed(locals.find(element.text())?.clone())
                }
                _ => self.value(element.text(), scope.moment)?,
            },
            "csymbol" => match (symbol_name(element)?, scope.moment) {
                ("avogadro", _) => Value::fixed(AVOGADRO),
                ("time", Moment::Start) => Value::fixed(0.0),
                ("time", Moment::Function) => {
                    return refuse(span, "a function cannot read the time: pass it as an argument");
                }
                ("time", _) => Value { reads_time: true, ..Value::fixed(Expr::name("time", Kind::Real)) },
                (other, _) => return refuse(span, format!("the symbol `{}` is not supported", other.escape_debug())),
            },
            "true" | "false" => Value::fixed(element.name() == "true"),
            "pi" => Value::fixed(PI),
            "exponentiale" => Value::fixed(E),
            "infinity" => Value::fixed(f64::INFINITY),
            "notanumber" => Value::fixed(f64::NAN),
            "piecewise" => self.piecewise(element, scope)?,
            "apply" => self.apply(element, scope)?,
            other => return refuse(span, format!("MathML's `{other}` is not supported here")),
        })
    }

    fn each(&mut self, elements: impl IntoIterator<Item = Element<'a>>, scope: Scope<'_, 'a>) -> Read<Vec<Value>> {
        elements.into_iter().map(|element| self.mathml(element, scope)).collect()
    }

    fn piecewise(&mut self, element: Element<'a>, scope: Scope<'_, 'a>) -> Read<Value> {
        if element.children().count() > depth_limit() {
            return refuse(element.span(), format!("this passes the limit of {} pieces", depth_limit()));
        }
        let mut value = match element.child("otherwise") {
            Some(otherwise) => self.mathml(otherwise.first_child()?, scope)?,
            None => Value::fixed(f64::NAN),
        };
        for piece in element.children().rev().filter(|piece| piece.name() != "otherwise") {
            let mut parts = self.each(piece.children(), scope)?;
            parts.push(value);
            value = Value::join(parts, |parts| match <[Expr; 3]>::try_from(parts) {
                Ok([then, condition, otherwise]) => Ok(Expr::select(condition, then, otherwise)),
                Err(_) => refuse(piece.span(), "a piece is a value and a condition"),
            })?;
        }
        Ok(value)
    }

    fn apply(&mut self, element: Element<'a>, scope: Scope<'_, 'a>) -> Read<Value> {
        let Some((operator, operands)) = application(element) else {
            return refuse(element.span(), "this `apply` is empty");
        };
        let span = operator.span();
        if operator.name() == "csymbol" {
            return match symbol_name(operator)? {
                name @ ("delay" | "rateOf") => {
                    refuse(span, format!("`{name}` has no meaning in a stochastic simulation"))
                }
                name => refuse(
                    span,
                    format!("the function `{}` of the package `distrib` is not supported", name.escape_debug()),
                ),
            };
        }
        let (qualifiers, operands): (Vec<_>, Vec<_>) =
            operands.into_iter().partition(|operand| matches!(operand.name(), "degree" | "logbase"));
        let mut values = self.each(operands, scope)?;
        for qualifier in qualifiers {
            values.push(self.mathml(qualifier.first_child()?, scope)?);
        }
        if let Some(op) = comparison(operator.name()).filter(|_| values.len() > 1) {
            let mut tests = Vec::new();
            for pair in values.windows(2) {
                self.out.copy(&pair[1].expr, span)?;
                tests.push(self.compare(pair[0].clone(), op, pair[1].clone(), scope.moment, span));
            }
            return Value::join(tests, |tests| Ok(Expr::fold(Op::And, tests, true)));
        }
        Value::join(values, |operands| match operator.name() {
            "ci" => match self.functions.find(operator.text())? {
                (name, count) if *count == operands.len() => Ok(Expr::apply(name, operands)),
                (name, count) => refuse(span, crate::check::maths::miscount(name, *count, operands.len())),
            },
            name => self.operate(name, operands, span),
        })
    }

    fn compare(&mut self, left: Value, op: Op, right: Value, moment: Moment, span: Span) -> Value {
        let is_time = |value: &Value| moment == Moment::Trigger && value.expr == Expr::name("time", Kind::Real);
        match () {
            () if is_time(&left) && right.is_fixed() => Value::marking(self.time_is(op, right.expr.number(), span)),
            () if is_time(&right) && left.is_fixed() => {
                Value::marking(self.time_is(mirrored(op), left.expr.number(), span))
            }
            () => left.op(op, right),
        }
    }

    fn operate(&mut self, name: &str, operands: Vec<Expr>, span: Span) -> Read<Expr> {
        let count = operands.len();
        let unknown = || refuse(span, format!("MathML's `{name}` with {count} operands is not supported"));
        let conditions = |operands: Vec<Expr>| operands.into_iter().map(Expr::condition);
        match name {
            "plus" => return Ok(Expr::fold(Op::Add, operands, 0.0)),
            "times" => return Ok(Expr::fold(Op::Mul, operands, 1.0)),
            "and" => return Ok(Expr::fold(Op::And, conditions(operands), true)),
            "or" => return Ok(Expr::fold(Op::Or, conditions(operands), false)),
            "xor" => return Ok(Expr::fold(Op::Add, conditions(operands), 0.0).op(Op::Rem, 2.0).op(Op::Eq, 1.0)),
            "min" | "max" if count > 0 => return Ok(Expr::apply(name, operands)),
            _ => {}
        }
        let mut operands = operands.into_iter();
        let (Some(a), b, None) = (operands.next(), operands.next(), operands.next()) else { return unknown() };
        Ok(match (name, b) {
            ("minus", Some(b)) => a.op(Op::Sub, b),
            ("divide", Some(b)) => a.op(Op::Div, b),
            ("power", Some(b)) => a.op(Op::Pow, b),
            ("rem", Some(b)) => a.op(Op::Rem, b),
            ("quotient", Some(b)) => Expr::apply("trunc", [a.op(Op::Div, b)]),
            ("implies", Some(b)) => a.negation().op(Op::Or, b),
            ("root", Some(degree)) if degree.literal() != Some(2.0) => {
                a.op(Op::Pow, Expr::from(1.0).op(Op::Div, degree))
            }
            ("root", _) => Expr::apply("sqrt", [a]),
            ("log", Some(base)) if base.literal() != Some(10.0) => {
                Expr::apply("ln", [a]).op(Op::Div, Expr::apply("ln", [base]))
            }
            ("log", _) => Expr::apply("log10", [a]),
            ("minus", None) => a.negative(),
            ("not", None) => a.negation(),
            ("factorial", None) => return refuse(span, "`factorial` is not supported: write out the product"),
            (_, None) => {
                // Some of these name their operand several times.
                self.out.copy(&a, span)?;
                return elementary(name, a).map_or_else(unknown, Ok);
            }
            _ => return unknown(),
        })
    }
}

fn elementary(name: &str, x: Expr) -> Option<Expr> {
    let of = |function, x| Expr::apply(function, [x]);
    let inverse = |x| Expr::from(1.0).op(Op::Div, x);
    let root = |x: &Expr, op| of("sqrt", x.clone().op(Op::Pow, 2.0).op(op, 1.0));
    let exponentials = |x: Expr, op| of("exp", x.clone()).op(op, of("exp", x.negative())).op(Op::Div, 2.0);
    Some(match name {
        "abs" | "floor" | "exp" | "ln" | "sin" | "cos" | "tan" => of(name, x),
        "ceiling" => of("ceil", x),
        "arcsin" => of("asin", x),
        "arccos" => of("acos", x),
        "arctan" => of("atan", x),
        "sinh" => exponentials(x, Op::Sub),
        "cosh" => exponentials(x, Op::Add),
        // This form does not overflow.
        "tanh" => {
            Expr::from(1.0).op(Op::Sub, Expr::from(2.0).op(Op::Div, of("exp", x.op(Op::Mul, 2.0)).op(Op::Add, 1.0)))
        }
        "arcsinh" => of("ln", root(&x, Op::Add).op(Op::Add, x)),
        "arccosh" => of("ln", root(&x, Op::Sub).op(Op::Add, x)),
        "arctanh" => of("ln", x.clone().op(Op::Add, 1.0).op(Op::Div, Expr::from(1.0).op(Op::Sub, x))).op(Op::Div, 2.0),
        _ => {
            let reciprocals = [("sec", "cos"), ("csc", "sin"), ("cot", "tan")];
            let (from, to) = reciprocals.into_iter().find(|(from, _)| name.contains(from))?;
            let other = name.replace(from, to);
            if name.starts_with("arc") { elementary(&other, inverse(x))? } else { inverse(elementary(&other, x)?) }
        }
    })
}

//! The third field of a transition: a rate, a weight, a delay, a schedule or a distribution.

use tallow_runtime::net::Law;
use tallow_runtime::study::sweep::is_comment;

use super::expr::Context;
use super::{Checked, Checker};
use crate::coloured::term::Term;
use crate::coloured::{Case, Class};
use crate::source::Span;
use crate::syntax::tree::{self, Expr, ExprKind};

const DELAY: Context = Context::running("a delay");

impl<'a> Checker<'a, '_> {
    pub(super) fn case(&mut self, case: &tree::Case<'a>, class: Class) -> Checked<Case> {
        let predicate = case.predicate.as_ref().map(|predicate| self.predicate(predicate, "a predicate")).transpose();
        let (law, mut values) = match (class, &case.values[..]) {
            (Class::Scheduled, [_, _, _]) => (None, self.numbers(&case.values, Context::fixed("a schedule"))?),
            (Class::Scheduled, _) => {
                let note = "for a single firing at time 5, write `5, 1, 5`; for no end, write `_SimEnd`";
                return self.fail_with_note(case.span, "a schedule is a start, a period and an end", note);
            }
            (_, [_, second, ..]) => {
                let message = format!("expected one {}, but this is a second", class.function());
                return self.fail_with_note(second.span, message, "a fraction is written with a point, as in 0.5");
            }
            (Class::General, values) => self.distribution(&values[0]).map(|(law, values)| (Some(law), values))?,
            (Class::Deterministic, values) => (Some(Law::Deterministic), self.numbers(values, DELAY)?),
            (Class::Immediate, values) => (None, self.numbers(values, Context::running("a weight"))?),
            (_, values) => (None, self.numbers(values, Context { reads_time: true, ..Context::running("a rate") })?),
        };
        values.iter_mut().for_each(|value| self.shape_colours(value));
        Ok(Case { predicate: predicate?, law, values, span: case.span })
    }

    fn numbers(&mut self, exprs: &[Expr<'a>], context: Context) -> Checked<Vec<Term>> {
        self.each(exprs, |checker, expr| checker.number(expr, context))
    }

    fn distribution(&mut self, expr: &Expr<'a>) -> Checked<(Law, Vec<Term>)> {
        let ExprKind::Call(name, arguments) = &expr.kind else {
            let note = "for example `uniform(1, 2)`; a fixed delay is `deterministic(3)`";
            return self.fail_with_note(expr.span, "a general transition needs a distribution", note);
        };
        if name.text == "empirical" {
            return Ok((Law::Empirical(self.sample(arguments, expr.span)?), Vec::new()));
        } else if name.text == "truncated" {
            self.count_arguments(**name, 3, arguments.len(), expr.span)?;
            let (inner, ends) = (self.distribution(&arguments[0]), self.numbers(&arguments[1..], DELAY));
            let (law, mut values) = inner?;
            if values.len() > law.parameters().len() {
                return self.fail(arguments[0].span, "this distribution is truncated already");
            }
            values.extend(ends?);
            return Ok((law, values));
        }
        let Some(&(_, law)) = Law::NAMED.iter().find(|(known, _)| *known == name.text) else {
            let known = |_: &Self| Law::NAMED.iter().map(|(name, _)| *name).chain(["truncated", "empirical"]).collect();
            return Err(self.unknown("distribution", **name, known));
        };
        if arguments.len() != law.parameters().len() {
            let message = super::maths::miscount(name.text, law.parameters().len(), arguments.len());
            return self.fail_with_note(expr.span, message, format!("{}({})", name.text, law.parameters().join(", ")));
        }
        Ok((law, self.numbers(arguments, DELAY)?))
    }

    /// Stores the data of an empirical distribution, which are listed or in a file, and returns their index.
    fn sample(&mut self, arguments: &[Expr<'a>], span: Span) -> Checked<u32> {
        let index = self.net.samples.len() as u32;
        let values = match arguments {
            [Expr { kind: ExprKind::Text(path), span, .. }] => {
                if let Some(&known) = self.sample_files.get(path) {
                    return Ok(known);
                }
                let text = (self.options.loader)(path).map_err(|why| format!("cannot read `{path}`: {why}"));
                let values = text.and_then(|text| read_delays(&text).map_err(|why| format!("in `{path}`, {why}")));
                let values = values.or_else(|message| self.fail(*span, message))?;
                self.sample_files.insert(path, index);
                values
            }
            _ => self.each(arguments, |checker, argument| {
                let term = checker.number(argument, Context::fixed("an observed delay"))?;
                match checker.shape(term) {
                    Term::Number(delay) if is_delay(delay) => Ok(delay),
                    _ => checker.fail(argument.span, "an observed delay is a constant, finite and not negative"),
                }
            })?,
        };
        if values.is_empty() {
            return self.fail(span, "an empirical distribution needs at least one value");
        }
        self.net.samples.push(values);
        Ok(index)
    }
}

fn is_delay(x: f64) -> bool {
    x.is_finite() && x >= 0.0
}

/// Reads one number from each line. There may be a heading, empty lines, and comments after `#`.
fn read_delays(text: &str) -> Result<Vec<f64>, String> {
    let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines()).filter(|(_, line)| !line.starts_with("sep="));
    let lines = lines.map(|(number, line)| {
        let end = line.find('#').filter(|&at| is_comment(&line[at..])).unwrap_or(line.len());
        // A spreadsheet writes the separators of its empty columns.
        (number, line[..end].trim_end_matches([',', ';', '\t', ' ']).trim().trim_matches('"'))
    });
    let mut delays = Vec::new();
    for (position, (number, line)) in lines.filter(|(_, line)| !line.is_empty()).enumerate() {
        match line.parse::<f64>() {
            Ok(delay) if is_delay(delay) => delays.push(delay),
            Ok(_) => return Err(format!("line {number} has {line}, but a delay is finite and not negative")),
            Err(_) if position == 0 && line.starts_with(char::is_alphabetic) => {}
            Err(_) => {
                let shown: String = line.chars().take(40).filter(|c| !c.is_control()).collect();
                return Err(format!("line {number} is not one number with a point for its fraction: it has `{shown}`"));
            }
        }
    }
    Ok(delays)
}

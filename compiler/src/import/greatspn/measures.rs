//! The pages of measures, which become the model's own formulas.

use super::Reader;
use crate::diagnostic::{Diagnostic, Severity};
use crate::import::candl::Section;
use crate::import::cursor::Infix;
use crate::import::expr::{Expr, Kind};
use crate::import::table::Table;
use crate::import::xml::Element;
use crate::import::{Read, refuse};
use crate::source::Span;
use crate::syntax::lexer::Token;

impl<'a> Reader<'a> {
    /// A measure that cannot be translated is left out with a warning, since the net is of use without it.
    pub(super) fn measures(&mut self, project: Element<'a>, pages: &[Element<'a>]) {
        let (mut has_all, mut used) = (false, Vec::new());
        for &page in pages {
            let mut modes = page.children().filter_map(|solver| solver.get("mode").or(solver.get("index-time")));
            let is_steady = modes.all(|mode| mode.text.starts_with("STEADY"));
            for (number, formula) in page.list("formulas").enumerate() {
                let (span, name) = (formula.span(), format!("MEASURE{number}"));
                let outcome = match formula.get("language").map_or("", |language| language.text) {
                    "STAT" | "RG" | "TRG" => Ok(()),
                    "ALL" | "PERF" if !is_steady => refuse(span, "only the measures of a steady-state page are read"),
                    "ALL" if std::mem::replace(&mut has_all, true) => Ok(()),
                    "ALL" => {
                        self.basic_measures(span);
                        Ok(())
                    }
                    "PERF" => formula
                        .needs("expr")
                        .and_then(|text| self.parse(text, |reader| reader.performance(&name, span))),
                    "CSLTA" => formula
                        .needs("expr")
                        .and_then(|text| self.parse(text, |reader| reader.csl_ta(project, &name, span)))
                        .map(|dta| used.push(dta)),
                    other => refuse(span, format!("the language `{}` is not supported", other.escape_debug())),
                };
                if let Err(error) = outcome {
                    let message = format!("a measure is left out: {}", error.message);
                    self.out.warnings.push(Diagnostic { severity: Severity::Warning, message, ..error });
                }
            }
        }
        // An automaton that no measure uses may be meant for another net, so it is kept only if it fits this one.
        for dta in project.all("dta") {
            if let Some(name) = dta.get("name").filter(|name| !used.contains(&name.text)) {
                let _ = self.automaton(dta, &Table::new("template"), &format!("{}_accepts", name.text));
            }
        }
    }

    fn long_run(&mut self, name: &str, rules: &str, span: Span) {
        let name = self.out.names.fresh(name);
        self.out.line(Section::Formulas, format!("rewards [{name}] {{ {rules} }}"), span);
        self.out.line(Section::Formulas, format!("{name} = R{{\"{name}\"}}=? [ S ];"), span);
    }

    fn basic_measures(&mut self, span: Span) {
        for place in self.out.places.clone() {
            self.long_run(&format!("MeanToken_{place}"), &format!("true : {place};"), span);
        }
        for transition in self.out.transitions.iter().map(|transition| transition.name.clone()).collect::<Vec<_>>() {
            self.long_run(&format!("Throughput_{transition}"), &format!("[{transition}] true : 1;"), span);
        }
    }

    /// A sum of terms such as `2 P{#A > 0}`, `E{#A}` and `X{t}`, which is one reward.
    fn performance(&mut self, name: &str, span: Span) -> Read<()> {
        let (mut rules, mut is_subtracted) = (Vec::new(), false);
        loop {
            let factor = if self.cursor.peek_at(1) == Some(Token::OpenBrace) { 1.0.into() } else { self.operand()? };
            let factor = if is_subtracted { factor.negative() } else { factor };
            let operator = self.cursor.name()?;
            self.cursor.expect(Token::OpenBrace)?;
            self.is_integral = true;
            rules.push(match operator.text {
                "P" => format!("{} : {factor};", self.condition()?),
                "E" => match self.expr()? {
                    value if value.to_string().contains('/') => {
                        return refuse(span, "a division or a condition in `E{...}` is not supported");
                    }
                    value => format!("true : {};", factor.times(value)),
                },
                "X" => {
                    let id = self.cursor.name()?;
                    let condition = if self.cursor.take(Token::Slash) { self.condition()? } else { Expr::from(true) };
                    format!("[{}] {} : {};", self.named_transition(id)?, condition, factor.with_kind(Kind::Real))
                }
                _ => return refuse(span, "expected `P{...}`, `E{...}` or `X{...}`"),
            });
            self.cursor.expect(Token::CloseBrace)?;
            is_subtracted = self.cursor.take(Token::Minus);
            if !is_subtracted && !self.cursor.take(Token::Plus) {
                self.cursor.finish()?;
                self.long_run(name, &rules.join(" "), span);
                return Ok(());
            }
        }
    }
}

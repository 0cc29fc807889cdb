//! HASL expressions: arithmetic over estimates, of arithmetic over paths, of expressions over the state.

use tallow_runtime::net::automaton::{Estimate, Grid, Leaf, Measurement, PathOperator, count_steps};
use tallow_runtime::net::query::{Query, Question, Threshold};
use tallow_runtime::net::{Binary, Expr};

use super::terms::Parts;
use super::{Automata, Lowering, Reach};
use crate::check::maths::miscount;
use crate::diagnostic::Diagnostic;
use crate::formula::definitions::{Context, Lowered, intern, refuse};
use crate::formula::queries::one_line;
use crate::formula::syntax::{Kind, Name, Term};

/// The words that mark a statement as a measure.
pub(super) const ESTIMATORS: [&str; 8] = ["PROB", "AVG", "VAR", "PDF", "CDF", "HYPOTHESIS", "EXISTS", "NOTALLS"];

const PATH_OPERATORS: [(&str, PathOperator); 6] = [
    ("Last", PathOperator::Last),
    ("Min", PathOperator::Min),
    ("Max", PathOperator::Max),
    ("Int", PathOperator::Integral),
    ("Integral", PathOperator::Integral),
    ("Mean", PathOperator::Mean),
];

/// Whether all that an expression reads, besides constants, is leaves of one kind.
fn reads_only(expr: &Expr, is_allowed: fn(Leaf) -> bool) -> bool {
    !expr.any(&|part| part.operands().is_empty() && !part.is_constant() && !Leaf::of(part).is_some_and(is_allowed))
}

impl<'a> Lowering<'a> {
    /// Lowers a measure over the last automaton before `position`, or else over the first.
    pub fn hasl_measure(
        &mut self,
        automata: &Automata<'a>,
        position: (usize, usize),
        name: Option<Name<'a>>,
        term: &Term<'a>,
        hints: tallow_runtime::net::hints::Hints,
    ) -> Lowered<()> {
        let Some((_, reach)) = automata.iter().rfind(|(at, _)| *at < position).or(automata.first()) else {
            return refuse(term.span, "this measure needs an automaton, and there is none");
        };
        let reach = reach.as_ref().ok_or(None)?;
        self.begin(Context::Marking("an automaton's measure"));
        self.dialect = Some(Reach { measure: Some(Parts::default()), ..reach.clone() });
        let lowered = self.answer(term);
        let Reach { automaton, measure, .. } = self.dialect.take().unwrap_or_default();
        let ((answer, table, threshold), Parts { paths, estimates }) = (lowered?, measure.unwrap_or_default());
        if estimates.is_empty() || !reads_only(&answer, |leaf| matches!(leaf, Leaf::Estimate(_))) {
            let error = Diagnostic::error(term.span, "a measure is arithmetic over `PROB`, `AVG` and `VAR`");
            return Err(Some(error.note("for example `AVG(Last(x)) / PROB`")));
        }
        let number = self.questions.queries.len() as u32;
        self.questions.queries.push(Query {
            name: name.map(|name| name.text.to_owned()),
            text: one_line(self.sources.text(term.span)),
            origin: self.sources.origin(term.span),
            question: Question::Automaton(Box::new(Measurement { number, automaton, paths, estimates, answer, table })),
            threshold,
            hints,
        });
        Ok(())
    }

    fn answer(&mut self, term: &Term<'a>) -> Lowered<(Expr, Option<Grid>, Option<Threshold>)> {
        match &term.kind {
            Kind::Binary(relation @ (Binary::Lt | Binary::Le | Binary::Gt | Binary::Ge), sides) => {
                let threshold = Threshold { relation: *relation, bound: self.constant(&sides[1])? };
                Ok((self.number(&sides[0])?, None, Some(threshold)))
            }
            Kind::Call(Name { text: "HYPOTHESIS", .. }, arguments) => {
                let [bound, _] = self.arguments("HYPOTHESIS", arguments, term)?;
                let threshold = Threshold { relation: Binary::Ge, bound: self.constant(bound)? };
                Ok((self.estimate(Estimate::Probability(None)), None, Some(threshold)))
            }
            Kind::Call(Name { text: text @ ("PDF" | "CDF"), .. }, arguments) => {
                let [value, step, low, high] = self.arguments(text, arguments, term)?;
                let scale = [self.constant(step)?, self.constant(low)?, self.constant(high)?];
                if let [Some(step), Some(low), Some(high)] = scale.each_ref().map(|end| self.scope.value(end)) {
                    count_steps([step, low, high]).or_else(|message| refuse(term.span, message))?;
                }
                let value = self.run_value(value)?;
                Ok((self.estimate(Estimate::Mean(value)), Some(Grid { is_cumulative: *text == "CDF", scale }), None))
            }
            _ => Ok((self.number(term)?, None, None)),
        }
    }

    fn arguments<'t, const N: usize>(
        &self,
        name: &str,
        given: &'t [Term<'a>],
        whole: &Term<'a>,
    ) -> Lowered<&'t [Term<'a>; N]> {
        given.try_into().or_else(|_| refuse(whole.span, miscount(name, N, given.len())))
    }

    fn estimate(&mut self, estimate: Estimate) -> Expr {
        Leaf::Estimate(intern(&mut self.reach().measure.get_or_insert_default().estimates, estimate)).expr()
    }

    /// A number that each accepted run has.
    fn run_value(&mut self, term: &Term<'a>) -> Lowered<Expr> {
        let value = self.number(term)?;
        if !reads_only(&value, |leaf| matches!(leaf, Leaf::Path(_))) {
            let error = Diagnostic::error(term.span, "this must be one number for each run");
            return Err(Some(error.note("put variables and places in `Last`, `Min`, `Max`, `Int` or `Mean`")));
        }
        Ok(value)
    }

    /// The value of an estimate or a path, if the term is one.
    pub(super) fn measure_value(&mut self, term: &Term<'a>) -> Lowered<Option<Expr>> {
        let (word, arguments) = match &term.kind {
            _ if self.reach().measure.is_none() => return Ok(None),
            Kind::Name(word @ ("PROB" | "EXISTS" | "NOTALLS")) => (*word, &[][..]),
            Kind::Call(name, arguments) => (name.text, &arguments[..]),
            _ => return Ok(None),
        };
        let estimate = match (word, arguments) {
            ("PROB", []) => Estimate::Probability(None),
            ("PROB", _) => {
                let [location] = self.arguments(word, arguments, term)?;
                let mut locations = self.reach().automaton.locations.iter();
                match locations
                    .position(|at| at.is_final && matches!(location.kind, Kind::Name(name) if name == at.name))
                {
                    Some(index) => Estimate::Probability(Some(index as u32)),
                    None => return refuse(location.span, "this is not a final location of the automaton"),
                }
            }
            ("AVG" | "VAR", _) => {
                let [value] = self.arguments(word, arguments, term)?;
                (if word == "AVG" { Estimate::Mean } else { Estimate::Variance })(self.run_value(value)?)
            }
            ("PDF" | "CDF" | "HYPOTHESIS", _) => {
                return refuse(term.span, format!("`{word}` must be the whole measure"));
            }
            ("EXISTS" | "NOTALLS", _) => {
                return refuse(
                    term.span,
                    format!("`{word}` is not supported: `PROB` tells whether any run, or all, are accepted"),
                );
            }
            _ => {
                let Some(&(_, operator)) = PATH_OPERATORS.iter().find(|(known, _)| *known == word) else {
                    return Ok(None);
                };
                return self.path_value(operator, self.arguments::<1>(word, arguments, term)?).map(Some);
            }
        };
        Ok(Some(self.estimate(estimate)))
    }

    fn path_value(&mut self, operator: PathOperator, [term]: &[Term<'a>; 1]) -> Lowered<Expr> {
        let value = self.number(term)?;
        let reach = self.reach();
        if value.any(&|part| matches!(Leaf::of(part), Some(Leaf::Path(_) | Leaf::Estimate(_)))) {
            return refuse(term.span, "this can read only variables, places and constants");
        } else if operator != PathOperator::Last && reach.reads_fluid(&value) {
            reach.automaton.reads_fluid = true;
        } else if operator != PathOperator::Last && reach.slope(&value).is_none() {
            return refuse(
                term.span,
                "this must be linear in the variables that flow; only `Last` takes any expression",
            );
        }
        Ok(Leaf::Path(intern(&mut reach.measure.get_or_insert_default().paths, (operator, value))).expr())
    }
}

//! CSL-TA: a deterministic timed automaton, with its templates filled in, becomes a hybrid one whose flows are all 1.

use super::{Reader, or_default};
use crate::import::automaton::{Automaton, Edge, KEYWORDS, Location, Trigger};
use crate::import::candl::Section;
use crate::import::cursor::{Infix, SUMS};
use crate::import::expr::{Expr, Kind, Op};
use crate::import::names::Names;
use crate::import::table::Table;
use crate::import::xml::{Element, Text};
use crate::import::{Read, refuse};
use crate::source::Span;
use crate::syntax::lexer::Token;

fn of_kind<'a>(dta: Element<'a>, kind: &'a str) -> impl Iterator<Item = Element<'a>> {
    dta.list("nodes").filter(move |node| node.name() == kind)
}

impl<'a> Reader<'a> {
    /// `PROB_TA > 0 name (numbers | actions | propositions)`. Returns the automaton's name.
    pub(super) fn csl_ta(&mut self, project: Element<'a>, name: &str, span: Span) -> Read<&'a str> {
        if !self.cursor.take_word("PROB_TA") {
            return refuse(span, "of CSL-TA, only a single `PROB_TA` is supported");
        }
        // The measure is the probability itself, so its comparison is passed over.
        self.cursor.position += 2;
        let id = self.cursor.name()?;
        let Some(dta) = project.all("dta").find(|dta| dta.is("name", id.text)) else {
            return refuse(id.span, format!("the project has no automaton `{}`", id.shown()));
        };
        let mut given = Table::new("template");
        self.cursor.expect(Token::OpenParen)?;
        while !self.cursor.take(Token::CloseParen) {
            if self.cursor.take(Token::Comma) || self.cursor.take(Token::Or) {
                continue;
            }
            let id = self.cursor.name()?;
            let Some(template) = of_kind(dta, "template").find(|template| template.is("name", id.text)) else {
                return refuse(id.span, format!("the automaton has no template `{}`", id.shown()));
            };
            self.cursor.expect(Token::Eq)?;
            given.declare(id, self.binding(template)?)?;
        }
        self.cursor.finish()?;
        self.automaton(dta, &given, name).map(|()| id.text)
    }

    fn binding(&mut self, template: Element<'a>) -> Read<Expr> {
        self.is_integral = !template.is("type", "REAL");
        match template.needs("type")?.text {
            "ACTION" => {
                self.cursor.name().and_then(|id| self.named_transition(id)).map(|name| Expr::name(name, Kind::Whole))
            }
            "STATEPROP" => self.condition(),
            _ => self.expr_from(SUMS),
        }
    }

    /// A template that is not given has the value that the editor last used.
    pub(super) fn automaton(&mut self, dta: Element<'a>, given: &Table<'a, Expr>, name: &str) -> Read<()> {
        let (mut bindings, mut clocks, mut automaton) = (Table::new("template"), Vec::new(), Automaton::default());
        for template in of_kind(dta, "template") {
            let id = template.needs("name")?;
            let last =
                |reader: &mut Self| reader.parse(template.needs("last-binding")?, |reader| reader.binding(template));
            bindings.declare(id, given.get(id.text).cloned().map_or_else(|| last(self), Ok)?)?;
        }
        for constant in of_kind(dta, "constant") {
            bindings.declare(constant.needs("name")?, constant.needs("value")?.number()?.into())?;
        }
        for clock in of_kind(dta, "clock") {
            let id = clock.needs("name")?;
            let name = self.out.names.fresh(&format!("clock_{}", id.text));
            bindings.declare(id, Expr::name(&name, Kind::Real))?;
            automaton.variables.push(("double".to_owned(), name.clone(), id.span));
            clocks.push(name);
        }
        self.bindings = bindings;
        let outcome = self.graph(dta, &clocks, &mut automaton);
        self.bindings = Table::new("template");
        outcome?;
        self.skip_vanishing(&mut automaton, dta.span())?;
        let (title, name) = (self.out.names.fresh(dta.needs("name")?.text), self.out.names.fresh(name));
        automaton.write(&title, dta.span(), &mut self.out);
        self.out.line(Section::Formulas, format!("{name} = PROB;"), dta.span());
        Ok(())
    }

    fn graph(&mut self, dta: Element<'a>, clocks: &[String], automaton: &mut Automaton) -> Read<()> {
        let (mut names, mut locations) = (Names::without(KEYWORDS), Table::new("location"));
        for element in of_kind(dta, "location") {
            if let Some((_, _, flow)) = element.attributes().find(|it| it.1.ends_with("flow") && !it.2.text.is_empty())
            {
                return refuse(flow.span, "the flows of a location are not part of CSL-TA");
            }
            let (id, is_final) = (element.needs("name")?, element.is("final", "ACCEPTING"));
            let name = names.fresh(id.text);
            locations.declare(id, (name.clone(), element.is("final", "REJECTING")))?;
            let condition = Some(self.scalar(or_default(element, "state-proposition", "True"), Kind::Truth)?);
            let flows = clocks.iter().filter(|_| !is_final).map(|clock| (clock.clone(), 1.0.into())).collect();
            let (is_initial, span) = (element.flag("initial", false)?, element.span());
            automaton.locations.push(Location { name, is_initial, is_final, condition, flows, span });
        }
        if !automaton.locations.iter().any(|it| it.is_initial) || !automaton.locations.iter().any(|it| it.is_final) {
            return refuse(dta.span(), "this automaton lacks an initial or an accepting location");
        }
        for element in dta.list("edges") {
            let ((from, rejects), (to, _)) =
                (locations.find(element.needs("tail")?)?.clone(), locations.find(element.needs("head")?)?.clone());
            let trigger = match element.is("kind", "BOUNDARY") {
                true => Trigger::Autonomous,
                false => self.actions(or_default(element, "actset", "Act"))?,
            };
            let mut edge = Edge { from, to, trigger, span: element.span(), ..Edge::default() };
            if let Some(guard) = element.get("clock-guard") {
                self.parse(guard, |reader| reader.clock_guard(&mut edge))?;
            }
            let is_reset = |name: &str| name.contains("reset") && !name.ends_with(['x', 'y', 'k']);
            for (_, _, set) in element.attributes().filter(|attribute| is_reset(attribute.1)) {
                edge.updates.extend(self.members(set)?.into_iter().map(|clock| (clock, 0.0.into())));
            }
            // A rejecting location is one with no way on.
            automaton.edges.extend((!rejects).then_some(edge));
        }
        Ok(())
    }

    /// The values of the templates in a list such as `{a, b}`.
    fn members(&self, list: Text<'a>) -> Read<Vec<String>> {
        let names = list.text.split([',', '{', '}']).map(str::trim).filter(|name| !name.is_empty());
        names.map(|text| self.bindings.find(Text { text, ..list }).map(Expr::to_string)).collect()
    }

    fn actions(&self, set: Text<'a>) -> Read<Trigger> {
        match set.text.strip_prefix("Act") {
            Some(rest) => {
                self.members(Text { text: rest.trim_start().trim_start_matches('\\'), ..set }).map(Trigger::Except)
            }
            None => self.members(set).map(Trigger::Among),
        }
    }

    /// Such as `a < x < b && y > 1; x = 0`.
    fn clock_guard(&mut self, edge: &mut Edge) -> Read<()> {
        self.is_integral = false;
        let mut tests = Vec::new();
        while tests.is_empty() || self.cursor.take(Token::And) {
            let (mut left, before) = (self.expr_from(SUMS)?, tests.len());
            while let Some(op) = self.cursor.comparison() {
                let right = self.expr_from(SUMS)?;
                tests.push(std::mem::replace(&mut left, right.clone()).op(op, right));
            }
            if tests.len() == before {
                return self.cursor.expected("a comparison");
            }
        }
        edge.guard = Some(Expr::fold(Op::And, tests, true));
        let mut has_more = self.cursor.take(Token::Semicolon) && self.cursor.peek().is_some();
        while has_more {
            let id = self.cursor.name()?;
            self.cursor.expect(Token::Eq)?;
            edge.updates.push((self.bindings.find(id)?.to_string(), self.expr_from(SUMS)?));
            has_more = self.cursor.take(Token::Comma);
        }
        Ok(())
    }
}

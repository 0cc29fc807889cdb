//! `rate(t)`: the actual rate of a continuous transition, as a term of another rate.

use super::expr::{Context, Value};
use super::{Checked, Checker};
use crate::coloured::sets::Kind;
use crate::coloured::term::{Callee, Term};
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, Name};

impl<'a> Checker<'a, '_> {
    pub(super) fn actual_rate(
        &mut self,
        name: Name<'a>,
        arguments: &[Expr<'a>],
        span: Span,
        context: Context,
    ) -> Checked<Value> {
        if !context.reads_time {
            return self.fail(span, format!("{} cannot depend on the rate of a flow; only a rate can", context.what));
        }
        self.count_arguments(name, 1, arguments.len(), span)?;
        let (name, colours) = match (arguments[0].as_name(), &arguments[0].kind) {
            (Some(name), _) => (name, &[][..]),
            (_, ExprKind::Call(name, colours)) => (**name, &colours[..]),
            _ => return self.fail(arguments[0].span, "expected the name of a continuous transition"),
        };
        let model = self.model;
        let Some(index) = model.transitions.iter().position(|transition| transition.name.text == name.text) else {
            return Err(
                self.unknown("transition", name, |_| model.transitions.iter().map(|known| known.name.text).collect())
            );
        };
        let class = model.transitions[index].class;
        if !class.map_or(model.kind.text.ends_with("cpn"), |class| class.text == "continuous") {
            return self
                .fail(name.span, format!("`rate` takes a continuous transition, and `{}` is discrete", name.text));
        }
        let colours = self.each(colours, |checker, colour| checker.value(colour, Context::colour("a colour")))?;
        let colours = colours.into_iter().flat_map(Value::flatten).map(|term| self.shape(term)).collect();
        Ok(Value::plain(Term::Call(Callee::Flow(index as u32), colours), Kind::Real))
    }
}

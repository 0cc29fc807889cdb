//! Cosmos: nets as text (`.gspn`) and as GrML, and automata.

mod grml;
mod hasl;
mod lha;
mod terms;
mod text;

use super::candl::{Candl, Class, Transition};
use super::expr::{Expr, Op};
use super::xml::Text;
use super::{Read, refuse};
use crate::check::maths::miscount;

pub use grml::read as read_grml;
pub use hasl::{read as read_automaton, window};
pub use lha::translate as translate_lha;
pub use text::{is_gspn, read as read_text};

/// What both formats say of a transition.
struct Timing<'a> {
    law: Text<'a>,
    parameters: Vec<Expr>,
    priority: Expr,
    weight: Expr,
    servers: Expr,
    has_age_memory: bool,
}

impl<'a> Timing<'a> {
    fn new(law: Text<'a>, parameters: Vec<Expr>) -> Self {
        Self { law, parameters, priority: 1.0.into(), weight: 1.0.into(), servers: 1.0.into(), has_age_memory: false }
    }

    fn apply(self, out: &mut Candl, index: usize) -> Read<()> {
        let (span, has_servers) = (self.law.span, self.servers.literal() != Some(1.0));
        let (class, function) = distribution(self.law, self.parameters)?;
        if class != Class::Stochastic && has_servers {
            out.warn(span, "as in Cosmos, only an exponential transition has more than one server");
        }
        let transition: &mut Transition = &mut out.transitions[index];
        transition.class = class;
        match class {
            Class::Stochastic => transition.function(function, span).unless_one("servers", self.servers, span),
            Class::Immediate => transition.function(self.weight, span).unless_one("priority", self.priority, span),
            _ => transition.function(function, span).unless_one("priority", self.priority, span).unless_one(
                "weight",
                self.weight,
                span,
            ),
        };
        if self.has_age_memory && class > Class::Immediate {
            transition.attribute("memory", "resume", span);
        }
        Ok(())
    }
}

fn distribution(law: Text<'_>, mut parameters: Vec<Expr>) -> Read<(Class, Expr)> {
    let (name, count) = match law.text {
        "IMMEDIATE" | "IMDT" => return Ok((Class::Immediate, 1.0.into())),
        "EXPONENTIAL" | "DETERMINISTIC" => ("", 1),
        "UNIFORM" => ("uniform", 2),
        "NORMAL" => ("normal", 2),
        "LOGNORMAL" => ("lognormal", 2),
        "GEOMETRIC" => ("geometric", 2),
        "ERLANG" => ("erlang", 2),
        "GAMMA" => ("gamma", 2),
        "DISCRETEUNIF" => ("discrete_uniform", 2),
        "WEIBULL" => ("weibull", 2),
        "PARETO" => ("pareto", 2),
        "TRIANGLE" => ("triangular", 3),
        _ => return refuse(law.span, format!("Cosmos's distribution `{}` is not supported", law.shown())),
    };
    if parameters.len() != count {
        return refuse(law.span, miscount(law.text, count, parameters.len()));
    }
    Ok(match law.text {
        "EXPONENTIAL" => (Class::Stochastic, parameters.remove(0)),
        // Cosmos keeps one queue of events, in which no delay is the same as an immediate firing.
        "DETERMINISTIC" if parameters[0].literal() == Some(0.0) => (Class::Immediate, 1.0.into()),
        "DETERMINISTIC" => (Class::Deterministic, parameters.remove(0)),
        "PARETO" => (Class::General, Expr::apply(name, parameters.into_iter().rev())),
        "LOGNORMAL" => {
            // Cosmos gives the mean and the deviation of the delay itself, not of its logarithm.
            let (mean, deviation) = (parameters.remove(0), parameters.remove(0));
            let variance = Expr::apply("ln", [deviation.op(Op::Div, mean.clone()).op(Op::Pow, 2.0).op(Op::Add, 1.0)]);
            let mu = Expr::apply("ln", [mean]).op(Op::Sub, variance.clone().op(Op::Div, 2.0));
            (Class::General, Expr::apply(name, [mu, Expr::apply("sqrt", [variance])]))
        }
        _ => (Class::General, Expr::apply(name, parameters)),
    })
}

//! PNML's place/transition nets. Rates and delays go into `toolspecific`, which other tools pass over.

use tallow_runtime::net::{Binary, Delay, Expr, Law, Rule, TestKind, Timing, Unary};

use super::plain::{Plain, operation};
use super::{Fitted, escape, put};
use crate::check::maths::Builtin;
use crate::check::spell_policies;
use crate::import::expr::{Expr as Text, Kind};

pub fn write(net: &Plain<'_>) -> Fitted<String> {
    let mut names = net.names.clone();
    let mut out = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    put!(out, r#"<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">"#);
    put!(out, r#"  <net id="{}" type="http://www.pnml.org/version-2009/grammar/ptnet">"#, net.title);
    put!(out, "    {}\n    <page id=\"{}\">", label("name", &net.model.net().name), names.fresh("page"));
    for (place, id) in net.places.iter().enumerate() {
        let tokens = net.model.initial_state()[place];
        let marking = if tokens == 0.0 { String::new() } else { label("initialMarking", &tokens.to_string()) };
        put!(
            out,
            r#"      <place id="{id}">{}{marking}</place>"#,
            label("name", &net.model.net().places.name(place as u32))
        );
    }
    for (index, (id, rule)) in net.transitions.iter().enumerate() {
        put!(out, "      <transition id=\"{id}\">{}", label("name", &net.model.net().transition_name(index as u32)));
        put!(out, r#"        <toolspecific tool="Tallow" version="1">{}</toolspecific>"#, timing(net, rule)?);
        put!(out, "      </transition>");
    }
    for (id, rule) in &net.transitions {
        for (place, kind, weight) in arcs(net, id, rule)? {
            let place = &net.places[place as usize];
            let (source, target) = if kind == "output" { (id, place) } else { (place, id) };
            let inscription = if weight == 1.0 { String::new() } else { label("inscription", &weight.to_string()) };
            let kind =
                if matches!(kind, "input" | "output") { String::new() } else { format!(r#"<type value="{kind}"/>"#) };
            put!(
                out,
                r#"      <arc id="{}" source="{source}" target="{target}">{inscription}{kind}</arc>"#,
                names.fresh("arc")
            );
        }
    }
    Ok(out + "    </page>\n  </net>\n</pnml>\n")
}

fn label(name: &str, text: &str) -> String {
    format!("<{name}><text>{}</text></{name}>", escape(text))
}

/// Each arc as its place, its kind and its weight. An equal arc is a read arc and an inhibitor arc.
fn arcs(net: &Plain<'_>, id: &str, rule: &Rule) -> Fitted<Vec<(u32, &'static str, f64)>> {
    let mut arcs = Vec::new();
    for test in &rule.tests {
        let weight = net.weight(&test.weight, id)?;
        match test.kind {
            TestKind::AtLeast => arcs.push((test.place, "read", weight)),
            TestKind::Below => arcs.push((test.place, "inhibitor", weight)),
            TestKind::Exactly => arcs.extend([(test.place, "read", weight), (test.place, "inhibitor", weight + 1.0)]),
        }
    }
    for step in &rule.moves {
        arcs.push((step.place, "input", net.weight(&step.take, id)?));
        arcs.push((step.place, "reset", f64::from(step.reset)));
        arcs.push((step.place, "output", net.weight(&step.give, id)?));
    }
    arcs.retain(|arc| arc.2 != 0.0);
    Ok(arcs)
}

/// A transition's class, function and attributes, in the model language.
fn timing(net: &Plain<'_>, rule: &Rule) -> Fitted<String> {
    let of = |expr: &Expr| text(net, expr).map(|text| text.to_string());
    let mut fields = match &rule.timing {
        Timing::Stochastic { rate } => vec![("stochastic", of(rate)?)],
        Timing::Immediate { weight } => vec![("immediate", of(weight)?)],
        Timing::Scheduled { start, period, end, weight } => {
            vec![("scheduled", [of(start)?, of(period)?, of(end)?].join(", ")), ("weight", of(weight)?)]
        }
        Timing::Delayed { delay, memory, policies, servers, weight } => {
            let policies = spell_policies(*memory, *policies).map(|(name, word)| (name, word.to_owned()));
            let law = distribution(net, delay)?.to_string();
            let numbers = [("servers", of(servers)?), ("weight", of(weight)?)];
            [("general", law)].into_iter().chain(policies).chain(numbers).collect()
        }
    };
    fields.push(("priority", rule.priority.to_string()));
    let given = fields.iter().enumerate().filter(|(index, field)| *index == 0 || field.1 != "1");
    Ok(given.map(|(_, (name, value))| format!("<{name}>{}</{name}>", escape(value))).collect())
}

fn distribution(net: &Plain<'_>, delay: &Delay) -> Fitted<Text> {
    let each = |exprs: &[Expr]| exprs.iter().map(|expr| text(net, expr)).collect::<Fitted<Vec<_>>>();
    let law = match delay.law {
        Law::Empirical(sample) => {
            Text::apply("empirical", net.model.net().samples[sample as usize].iter().map(|x| Text::from(*x)))
        }
        law => Text::apply(law.name(), each(&delay.parameters)?),
    };
    match &delay.within {
        Some(ends) => Ok(Text::apply("truncated", [law].into_iter().chain(each(ends)?))),
        None => Ok(law),
    }
}

/// PNML has no constants, so they are replaced by their values.
fn text(net: &Plain<'_>, expr: &Expr) -> Fitted<Text> {
    match net.value(expr) {
        Some(f64::INFINITY) => return Ok(Text::name("infinite", Kind::Real)),
        Some(value) => return Ok(value.into()),
        None => {}
    }
    let mut operands = expr.operands().iter().map(|operand| text(net, operand)).collect::<Fitted<Vec<_>>>()?;
    let call = |builtin: Builtin, operands| builtin.name().map(|name| Text::apply(name, operands));
    let text = match (expr, operation(expr)) {
        (Expr::Place(place), _) => Some(Text::name(&net.places[*place as usize], Kind::Whole)),
        (Expr::Time, _) => Some(Text::name("time", Kind::Real)),
        (Expr::Select(_), _) => Some(Text::select(operands.remove(0), operands.remove(0), operands.remove(0))),
        (Expr::Unary(Unary::Neg, _), _) => Some(operands.remove(0).negative()),
        (Expr::Unary(Unary::Not, _), _) => Some(operands.remove(0).negation()),
        (Expr::Unary(op, _), _) => call(Builtin::Unary(*op), operands),
        (_, Some((op @ (Binary::Min | Binary::Max), _))) => call(Builtin::Fold(op), operands),
        (_, Some((op, _))) => Some(Text::fold(op, operands, 0.0)),
        _ => None,
    };
    text.ok_or_else(|| "a call of a Rust function".to_owned())
}

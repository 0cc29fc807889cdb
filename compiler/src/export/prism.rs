//! PRISM's language: a CTMC of one module, with a variable for each place and a command for each transition.

use tallow_runtime::net::{Binary, Expr, ParameterKind, Unary};

use super::plain::{Plain, conditions, number, operation, rate, truncation, typed};
use super::{Fitted, put};

pub const RESERVED: &str = "A C E F G I P Pmax Pmin R Rmax Rmin S U W X ceil clock ctmc ctmdp dtmc endinit endinvariant \
    endmodule endobservables endplayer endrewards endsystem filter floor formula func global init invariant label log \
    lts max mdp min mod module nondeterministic observable observables player pomdp popta pow prob probabilistic pta \
    rate round smg stochastic system";

pub fn write(net: &Plain<'_>) -> Fitted<String> {
    let mut out = String::from("ctmc\n\n");
    for (index, name) in net.constants.iter().enumerate() {
        let kind = if is_integer(net, &Expr::Constant(index as u32)) { "int" } else { "double" };
        put!(out, "const {kind} {name} = {};", bare(text(net, &net.definition(index), false)?));
    }
    put!(
        out,
        "\n// The places have no bounds, which suits the simulator and the explicit engine.\nmodule {}",
        net.title
    );
    let module = net.model.net();
    for (place, name) in net.places.iter().enumerate() {
        let tokens = net.model.initial_state()[place];
        if tokens > f64::from(i32::MAX) {
            return Err(format!("the {tokens} tokens of `{name}`"));
        }
        let constant = net
            .constants
            .get(module.initial[place] as usize)
            .filter(|_| is_integer(net, &Expr::Constant(module.initial[place])));
        put!(out, "  {name} : int init {};", constant.cloned().unwrap_or_else(|| tokens.to_string()));
    }
    out.push('\n');
    for (name, rule) in &net.transitions {
        let rate = bare(text(net, rate(name, rule)?, false)?);
        let guard = conditions(rule).iter().map(|condition| text(net, condition, true)).collect::<Fitted<Vec<_>>>()?;
        let mut updates = Vec::new();
        for step in rule.moves.iter().filter(|step| step.changes()) {
            let left = match &step.take {
                &Expr::ZERO => Expr::Place(step.place),
                take => Expr::binary(Binary::Sub, Expr::Place(step.place), take.clone()),
            };
            let tokens = match &step.give {
                give if step.reset => give.clone(),
                &Expr::ZERO => left,
                give => Expr::binary(Binary::Add, left, give.clone()),
            };
            let tokens = if is_integer(net, &tokens) { tokens } else { Expr::unary(Unary::Floor, tokens) };
            updates.push(format!("({}' = {})", net.places[step.place as usize], bare(text(net, &tokens, false)?)));
        }
        let all = |parts: Vec<String>| if parts.is_empty() { "true".to_owned() } else { parts.join(" & ") };
        let rate = if rate.contains('?') { format!("({rate})") } else { rate };
        put!(out, "  [{name}] {} -> {rate} : {};", all(guard), all(updates));
    }
    Ok(out + "endmodule\n")
}

/// Every operation is written in brackets, which the outermost does not need.
fn bare(text: String) -> String {
    text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).map_or_else(|| text.clone(), str::to_owned)
}

/// Whether PRISM gives the text of an expression the type `int`.
fn is_integer(net: &Plain<'_>, expr: &Expr) -> bool {
    let all = |operands: &[Expr]| operands.iter().all(|operand| is_integer(net, operand));
    match expr {
        Expr::Number(x) => f64::from(*x as i32) == *x,
        Expr::Constant(index) => {
            let is_small = net.model.constants()[*index as usize].abs() <= f64::from(i32::MAX);
            is_small && net.model.net().parameters[*index as usize].kind != ParameterKind::Real
        }
        Expr::Place(_) | Expr::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc, _) => true,
        Expr::Unary(Unary::Neg | Unary::Abs, _) => all(expr.operands()),
        Expr::Select(parts) => all(&parts[1..]),
        _ => {
            super::plain::is_condition(expr)
                || matches!(operation(expr), Some((Binary::Add | Binary::Sub | Binary::Min | Binary::Max, operands)) if all(operands))
        }
    }
}

fn text(net: &Plain<'_>, expr: &Expr, as_condition: bool) -> Fitted<String> {
    let of = |operand: &Expr| text(net, operand, false);
    // Integers have 32 bits, and no negative powers.
    let real =
        |operand: &Expr| of(operand).map(|text| if is_integer(net, operand) { format!("1.0 * {text}") } else { text });
    const E: f64 = std::f64::consts::E;
    Ok(match &*typed(expr, as_condition) {
        Expr::Number(x) if x.fract() == 0.0 && x.abs() > f64::from(i32::MAX) => format!("{x:e}"),
        Expr::Number(x) if *x < 0.0 => format!("({})", number(*x)?),
        Expr::Number(x) => number(*x)?,
        Expr::Constant(index) => net.constants[*index as usize].clone(),
        Expr::Place(index) => net.places[*index as usize].clone(),
        Expr::Time => return Err("a rate that depends on the time".to_owned()),
        Expr::Select(parts) => format!("({} ? {} : {})", text(net, &parts[0], true)?, of(&parts[1])?, of(&parts[2])?),
        Expr::Unary(op, x) => match op {
            Unary::Neg => format!("(-{})", of(x)?),
            Unary::Not => format!("(!{})", text(net, x, true)?),
            Unary::Abs => format!("max({0}, -{0})", of(x)?),
            Unary::Sqrt => format!("pow({}, 0.5)", of(x)?),
            Unary::Floor => format!("floor({})", of(x)?),
            Unary::Ceil => format!("ceil({})", of(x)?),
            Unary::Trunc if is_integer(net, x) => of(x)?,
            Unary::Trunc => of(&truncation(x))?,
            Unary::Exp => format!("pow({E}, {})", of(x)?),
            Unary::Ln => format!("log({}, {E})", of(x)?),
            Unary::Log10 => format!("log({}, 10)", of(x)?),
            _ => return Err("trigonometric functions".to_owned()),
        },
        whole => {
            let Some((op, operands)) = operation(whole) else { return Err("a call of a Rust function".to_owned()) };
            let is_logical = matches!(op, Binary::And | Binary::Or);
            let mut texts =
                operands.iter().map(|operand| text(net, operand, is_logical)).collect::<Fitted<Vec<_>>>()?;
            let symbol = match (op, operands) {
                (_, [_]) => return Ok(texts.remove(0)),
                (Binary::Min, _) => return Ok(format!("min({})", texts.join(", "))),
                (Binary::Max, _) => return Ok(format!("max({})", texts.join(", "))),
                (Binary::Pow, [base, _]) => return Ok(format!("pow({}, {})", real(base)?, texts[1])),
                (Binary::Rem, [a, b]) => {
                    let quotient = of(&truncation(&Expr::binary(Binary::Div, a.clone(), b.clone())))?;
                    return Ok(format!("({} - {} * {quotient})", texts[0], texts[1]));
                }
                (Binary::Choose | Binary::Pow | Binary::Rem, _) => {
                    return Err("a binomial coefficient or a remainder of this form".to_owned());
                }
                (Binary::Mul, [a, b, ..]) if is_integer(net, a) && is_integer(net, b) => {
                    return Ok(format!("(1.0 * {})", texts.join(" * ")));
                }
                (Binary::Add, _) => " + ",
                (Binary::Sub, _) => " - ",
                (Binary::Mul, _) => " * ",
                (Binary::Div, _) => " / ",
                (Binary::Lt, _) => " < ",
                (Binary::Le, _) => " <= ",
                (Binary::Gt, _) => " > ",
                (Binary::Ge, _) => " >= ",
                (Binary::Eq, _) => " = ",
                (Binary::Ne, _) => " != ",
                (Binary::And, _) => " & ",
                (Binary::Or, _) => " | ",
            };
            format!("({})", texts.join(symbol))
        }
    })
}

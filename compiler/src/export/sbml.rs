//! SBML level 3 version 2. A kinetic law is the whole propensity, so it is zero wherever its transition is disabled.

use std::collections::BTreeSet;

use tallow_runtime::net::{Binary, Expr, Rule, Unary};

use super::plain::{Plain, conditions, number, operation, rate, typed};
use super::{Fitted, put};

pub const COMPARTMENT: &str = "compartment";

pub fn write(net: &Plain<'_>) -> Fitted<String> {
    let mut out = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    put!(out, r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">"#);
    put!(out, r#"  <model id="{}" substanceUnits="item" extentUnits="item">"#, net.title);
    let compartment = format!(r#"<compartment id="{COMPARTMENT}" spatialDimensions="3" size="1" constant="true"/>"#);
    list(&mut out, 2, "listOfCompartments", [Ok(compartment)])?;
    let species = net.places.iter().zip(net.model.initial_state()).map(|(id, tokens)| {
        let flags = r#"hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false""#;
        Ok(format!(r#"<species id="{id}" compartment="{COMPARTMENT}" initialAmount="{tokens}" {flags}/>"#))
    });
    list(&mut out, 2, "listOfSpecies", species)?;
    let values = net.constants.iter().zip(net.model.constants());
    let parameters =
        values.map(|(id, value)| Ok(format!(r#"<parameter id="{id}" value="{}" constant="true"/>"#, number(*value)?)));
    list(&mut out, 2, "listOfParameters", parameters)?;
    let definitions = net.constants.iter().enumerate().map(|(index, id)| (id, net.definition(index)));
    let assignments = definitions.filter(|(_, definition)| definition.as_number().is_none()).map(|(id, definition)| {
        Ok(format!(r#"<initialAssignment symbol="{id}">{}</initialAssignment>"#, math(net, &definition)?))
    });
    list(&mut out, 2, "listOfInitialAssignments", assignments)?;
    list(&mut out, 2, "listOfReactions", net.transitions.iter().map(|(id, rule)| reaction(net, id, rule)))?;
    Ok(out + "  </model>\n</sbml>\n")
}

fn list(out: &mut String, depth: usize, name: &str, items: impl IntoIterator<Item = Fitted<String>>) -> Fitted<()> {
    let (indent, mut items) = ("  ".repeat(depth), items.into_iter().peekable());
    if items.peek().is_some() {
        put!(out, "{indent}<{name}>");
        for item in items {
            put!(out, "{indent}  {}", item?);
        }
        put!(out, "{indent}</{name}>");
    }
    Ok(())
}

fn reaction(net: &Plain<'_>, id: &str, rule: &Rule) -> Fitted<String> {
    let rate = rate(id, rule)?;
    let (mut reactants, mut products) = (Vec::new(), Vec::new());
    let mut modifiers = BTreeSet::new();
    rule.for_each_read(&mut |place| modifiers.extend([place]));
    for step in &rule.moves {
        if step.reset {
            return Err(format!("the reset arc of `{id}`"));
        }
        for (side, weight) in [(&mut reactants, &step.take), (&mut products, &step.give)] {
            let (species, count) = (&net.places[step.place as usize], net.weight(weight, id)?);
            if count != 0.0 {
                modifiers.remove(&step.place);
                side.push(Ok(format!(
                    r#"<speciesReference species="{species}" stoichiometry="{count}" constant="true"/>"#
                )));
            }
        }
    }
    let mut needed = conditions(rule);
    needed.retain(|condition| !is_implied(condition, rate));
    let law = match needed.len() {
        0 => rate.clone(),
        _ => Expr::Select(Box::new([Expr::Fold(Binary::And, needed), rate.clone(), Expr::ZERO])),
    };

    let mut out = format!("<reaction id=\"{id}\" reversible=\"false\">\n");
    list(&mut out, 4, "listOfReactants", reactants)?;
    list(&mut out, 4, "listOfProducts", products)?;
    let modifier = |place: u32| Ok(format!(r#"<modifierSpeciesReference species="{}"/>"#, net.places[place as usize]));
    list(&mut out, 4, "listOfModifiers", modifiers.into_iter().map(modifier))?;
    put!(out, "        <kineticLaw>{}</kineticLaw>", math(net, &law)?);
    Ok(out + "      </reaction>")
}

/// Whether a condition asks for one token of a place that is a factor of a rate of mass action.
fn is_implied(condition: &Expr, rate: &Expr) -> bool {
    match operation(condition) {
        Some((Binary::Ge, [place, Expr::Number(1.0)])) => is_mass_action(rate) && rate.any(&|part| part == place),
        _ => false,
    }
}

/// Whether a rate reads the marking only through places that are its factors.
fn is_mass_action(rate: &Expr) -> bool {
    match operation(rate) {
        Some((Binary::Mul, factors)) => factors.iter().all(is_mass_action),
        Some((Binary::Div, [dividend, divisors @ ..])) => {
            is_mass_action(dividend) && divisors.iter().all(Expr::is_constant)
        }
        _ => matches!(rate, Expr::Place(_) | Expr::Time) || rate.is_constant(),
    }
}

fn math(net: &Plain<'_>, expr: &Expr) -> Fitted<String> {
    Ok(format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>"#, mathml(net, expr, false)?))
}

fn mathml(net: &Plain<'_>, expr: &Expr, as_condition: bool) -> Fitted<String> {
    let apply = |operator: &str, operands: &[Expr], as_conditions: bool| {
        let operands: Fitted<String> = operands.iter().map(|operand| mathml(net, operand, as_conditions)).collect();
        Ok(format!("<apply><{operator}/>{}</apply>", operands?))
    };
    match &*typed(expr, as_condition) {
        Expr::Number(x) if x.is_infinite() && *x > 0.0 => Ok("<infinity/>".to_owned()),
        Expr::Number(x) => Ok(match number(*x)?.split_once('e') {
            Some((mantissa, exponent)) => format!(r#"<cn type="e-notation">{mantissa}<sep/>{exponent}</cn>"#),
            None => format!("<cn>{}</cn>", number(*x)?),
        }),
        Expr::Constant(index) => Ok(format!("<ci>{}</ci>", net.constants[*index as usize])),
        Expr::Place(index) => Ok(format!("<ci>{}</ci>", net.places[*index as usize])),
        Expr::Time => {
            Ok(r#"<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>"#
                .to_owned())
        }
        Expr::Select(parts) => {
            let [condition, then, otherwise] =
                [mathml(net, &parts[0], true)?, mathml(net, &parts[1], false)?, mathml(net, &parts[2], false)?];
            Ok(format!("<piecewise><piece>{then}{condition}</piece><otherwise>{otherwise}</otherwise></piecewise>"))
        }
        Expr::Unary(Unary::Trunc, x) => apply("quotient", &[(**x).clone(), Expr::ONE], false),
        whole @ Expr::Unary(op, _) => apply(unary(*op), whole.operands(), *op == Unary::Not),
        whole => match operation(whole) {
            Some((Binary::Choose, _)) => Err("a binomial coefficient of this form".to_owned()),
            Some((op, [only])) => mathml(net, only, matches!(op, Binary::And | Binary::Or)),
            Some((op @ (Binary::Sub | Binary::Div | Binary::Rem), [rest @ .., last])) if rest.len() > 1 => {
                apply(binary(op), &[Expr::Fold(op, rest.to_vec()), last.clone()], false)
            }
            Some((op, operands)) => apply(binary(op), operands, matches!(op, Binary::And | Binary::Or)),
            None => Err("a call of a Rust function".to_owned()),
        },
    }
}

fn unary(op: Unary) -> &'static str {
    match op {
        Unary::Neg => "minus",
        Unary::Not => "not",
        Unary::Abs => "abs",
        Unary::Sqrt => "root",
        Unary::Floor => "floor",
        Unary::Ceil => "ceiling",
        Unary::Exp => "exp",
        Unary::Ln => "ln",
        Unary::Log10 => "log",
        Unary::Sin => "sin",
        Unary::Cos => "cos",
        Unary::Tan => "tan",
        Unary::Asin => "arcsin",
        Unary::Acos => "arccos",
        Unary::Atan => "arctan",
        Unary::Trunc => unreachable!("it is written as a quotient"),
    }
}

fn binary(op: Binary) -> &'static str {
    match op {
        Binary::Add => "plus",
        Binary::Sub => "minus",
        Binary::Mul => "times",
        Binary::Div => "divide",
        Binary::Rem => "rem",
        Binary::Pow => "power",
        Binary::Min => "min",
        Binary::Max => "max",
        Binary::Lt => "lt",
        Binary::Le => "leq",
        Binary::Gt => "gt",
        Binary::Ge => "geq",
        Binary::Eq => "eq",
        Binary::Ne => "neq",
        Binary::And => "and",
        Binary::Or => "or",
        Binary::Choose => unreachable!("it is refused"),
    }
}

//! The terms of a symmetric net: colours, conditions and multisets.

use super::Reader;
use super::sorts::Operator;
use crate::import::expr::{Expr, Kind, Op, compares};
use crate::import::xml::Element;
use crate::import::{Read, refuse};

fn subterms(element: Element<'_>) -> Read<Vec<Element<'_>>> {
    element.all("subterm").map(Element::first_child).collect()
}

fn infix(name: &str) -> Option<Op> {
    Some(match name {
        "and" => Op::And,
        "or" => Op::Or,
        "lessthan" | "lt" | "ltp" => Op::Lt,
        "lessthanorequal" | "leq" => Op::Le,
        "greaterthan" | "gt" | "gtp" => Op::Gt,
        "greaterthanorequal" | "geq" => Op::Ge,
        "addition" => Op::Add,
        "subtraction" => Op::Sub,
        "mult" => Op::Mul,
        "mod" => Op::Rem,
        _ => return None,
    })
}

fn unsupported<T>(element: Element<'_>, operands: usize) -> Read<T> {
    refuse(element.span(), format!("the operator `{}` with {operands} subterms is not supported here", element.name()))
}

impl<'a> Reader<'a> {
    pub(super) fn term(&mut self, element: Element<'a>) -> Read<Expr> {
        self.nested(element, |reader| reader.operation(element, &subterms(element)?))
    }

    fn terms(&mut self, elements: &[Element<'a>]) -> Read<Vec<Expr>> {
        elements.iter().map(|element| self.term(*element)).collect()
    }

    fn sum(&mut self, elements: &[Element<'a>], subtracts: bool) -> Read<Expr> {
        Ok(self.terms(elements)?.into_iter().reduce(|sum, term| sum.join(subtracts, term)).unwrap_or_else(Expr::none))
    }

    /// Whether a colour is among those of an element of a partition.
    fn is_member(&mut self, colour: &Expr, part: Element<'a>) -> Read<Expr> {
        let mut tests = Vec::new();
        for member in part.children() {
            tests.push(self.out.copy(colour, part.span())?.op(Op::Eq, self.term(member)?));
        }
        Ok(Expr::fold(Op::Or, tests, false))
    }

    fn operation(&mut self, element: Element<'a>, operands: &[Element<'a>]) -> Read<Expr> {
        Ok(match (element.name(), operands) {
            ("variable", []) => self.declared.variables.find(element.needs("refvariable")?)?.clone(),
            ("useroperator", _) => match self.operator(element)? {
                Operator::Constant(colours, position) => colours[position].clone(),
                Operator::Subclass(part) => {
                    let colours = self.sum(&Vec::from_iter(part.children()), false)?;
                    self.out.copy(&colours, element.span())?
                }
                Operator::Named(body) => self.term(body).and_then(|body| self.out.copy(&body, element.span()))?,
            },
            ("dotconstant", []) => self.dot(element).1,
            ("booleanconstant", []) => element.needs("value")?.truth()?.into(),
            ("numberconstant" | "finiteintrangeconstant", _) => element.needs("value")?.number()?.into(),
            ("all", []) => Expr::all(),
            ("empty", []) => Expr::none(),
            ("tuple", [_, ..]) => Expr::tuple(self.terms(operands)?),
            ("numberof", [tokens]) => self.term(*tokens)?,
            ("numberof" | "scalarproduct", [count, tokens @ ..]) => {
                self.sum(tokens, false)?.repeated(self.term(*count)?)
            }
            ("div", [above, below]) => {
                Expr::call("trunc", [self.term(*above)?.op(Op::Div, self.term(*below)?)], Kind::Whole)
            }
            ("equality" | "inequality", &[colour, other]) => {
                let colour = self.term(colour)?;
                match (self.operator(other), element.name() == "equality") {
                    (Ok(Operator::Subclass(part)), true) => self.is_member(&colour, part)?,
                    (Ok(Operator::Subclass(part)), false) => self.is_member(&colour, part)?.negation(),
                    (_, is_equal) => colour.op(if is_equal { Op::Eq } else { Op::Ne }, self.term(other)?),
                }
            }
            ("add" | "subtract", _) => self.sum(operands, element.name() == "subtract")?,
            ("successor" | "predecessor", [_]) => self.neighbour(element)?,
            ("not", [operand]) => self.term(*operand)?.negation(),
            ("imply", [premise, conclusion]) => self.term(*premise)?.negation().op(Op::Or, self.term(*conclusion)?),
            ("partitionelementof", [colour]) => self.part_of(element, *colour)?,
            (name, _) => match infix(name) {
                Some(op) if operands.len() == 2 || !compares(op) && !operands.is_empty() => {
                    Expr::fold(op, self.terms(operands)?, true)
                }
                _ => return unsupported(element, operands.len()),
            },
        })
    }

    /// A constant, or the body of a definition.
    fn operator(&self, element: Element<'a>) -> Read<Operator<'a>> {
        match self.declared.operators.find(element.needs("declaration")?)? {
            Operator::Named(definition) if definition.list("parameter").next().is_some() => {
                refuse(element.span(), "an operator with parameters is not supported")
            }
            Operator::Named(definition) => Ok(Operator::Named(definition.needs_child("def")?.first_child()?)),
            constant => Ok(constant.clone()),
        }
    }

    /// A number has no neighbours of its own, so those of a constant are looked up.
    fn neighbour(&mut self, mut element: Element<'a>) -> Read<Expr> {
        let mut steps = 0_isize;
        while let ("successor" | "predecessor", [operand]) = (element.name(), &subterms(element)?[..]) {
            steps += if element.name() == "successor" { 1 } else { -1 };
            element = *operand;
        }
        match element.name() {
            "variable" => Ok((0..steps.abs()).fold(self.term(element)?, |colour, _| colour.neighbour(steps > 0))),
            "useroperator" => match self.operator(element)? {
                Operator::Constant(colours, position) => {
                    Ok(colours[(position as isize + steps).rem_euclid(colours.len() as isize) as usize].clone())
                }
                _ => refuse(element.span(), "the neighbour of a defined operator is not supported"),
            },
            _ => refuse(
                element.span(),
                "only a variable or a constant of an enumeration has a successor and a predecessor",
            ),
        }
    }

    fn part_of(&mut self, element: Element<'a>, colour: Element<'a>) -> Read<Expr> {
        let (colour, mut found) = (self.term(colour)?, None);
        for part in self.partition(element.needs("refpartition")?)?.all("partitionelement") {
            let Operator::Constant(parts, position) = self.declared.operators.find(part.needs("id")?)?.clone() else {
                continue;
            };
            found = Some(match found {
                Some(others) => Expr::select(
                    self.is_member(&colour, part)?,
                    parts[position].clone(),
                    self.out.copy(&others, element.span())?,
                ),
                None => parts[position].clone(),
            });
        }
        found.map_or_else(|| refuse(element.span(), "this is not a partition"), Ok)
    }

    /// The number of tokens in a multiset of dots.
    pub(super) fn count(&mut self, element: Element<'a>) -> Read<Expr> {
        let operands = subterms(element)?;
        self.nested(element, |reader| {
            Ok(match (element.name(), &operands[..]) {
                ("dotconstant" | "all" | "variable", []) => 1.0.into(),
                ("empty", []) => 0.0.into(),
                ("numberof" | "tuple", [tokens]) => reader.count(*tokens)?,
                ("numberof" | "scalarproduct", [count, tokens]) => reader.term(*count)?.times(reader.count(*tokens)?),
                (name @ ("add" | "subtract"), _) => {
                    let counts = operands.iter().map(|operand| reader.count(*operand)).collect::<Read<Vec<_>>>()?;
                    Expr::fold(if name == "add" { Op::Add } else { Op::Sub }, counts, 0.0)
                }
                _ => return unsupported(element, operands.len()),
            })
        })
    }
}

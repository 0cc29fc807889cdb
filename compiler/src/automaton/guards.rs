//! Which expressions are linear in time, and guards in a form from which the runtime finds when they come to hold.

use tallow_runtime::net::automaton::{Guard, Leaf, Lookup};
use tallow_runtime::net::{Binary, Expr, Unary};

use super::Reach;
use crate::formula::terms::fold;

impl Reach<'_> {
    /// Whether an expression changes as time passes.
    pub(super) fn moves(&self, expr: &Expr) -> bool {
        expr.any(&|part| {
            *part == Expr::Time || self.first_leaf(part).is_some_and(|variable| self.flows[variable as usize])
        })
    }

    /// Whether an expression follows the fluid, so that only a run can tell its course.
    pub(super) fn reads_fluid(&self, expr: &Expr) -> bool {
        expr.any(&|part| {
            self.first_place(part).is_some_and(|place| self.fluid.iter().any(|range| range.contains(&place)))
        })
    }

    /// The place or leaf that an expression is, or the first of those that it may stand for.
    fn first_place(&self, expr: &Expr) -> Option<u32> {
        match *expr {
            Expr::Call(function, _) => {
                Some(self.automaton.lookups[function.checked_sub(Lookup::FIRST)? as usize].entries.first()?.1)
            }
            Expr::Place(first) | Expr::Total { first, count: 1.. } => Some(first),
            _ => None,
        }
    }

    /// The variable that an expression is; or, for an element that is chosen during a run, one of its array.
    pub(super) fn first_leaf(&self, expr: &Expr) -> Option<u32> {
        if let Some(Leaf::Variable(variable)) = Leaf::of_place(self.first_place(expr)?) { Some(variable) } else { None }
    }

    /// How fast an expression grows, if that stays the same between events.
    pub(super) fn slope(&mut self, expr: &Expr) -> Option<Expr> {
        if !self.moves(expr) {
            return Some(Expr::ZERO);
        }
        let operands = expr.operands();
        let still = |reach: &Self, operand: &Expr| (!reach.moves(operand)).then(|| operand.clone());
        Some(match expr {
            Expr::Time => Expr::ONE,
            Expr::Place(_) => Leaf::Rate(self.first_leaf(expr)?).expr(),
            Expr::Call(function, colour) if self.first_leaf(expr).is_some() => {
                let colour = colour.iter().map(|component| still(self, component)).collect::<Option<_>>()?;
                Expr::Call(Lookup::FIRST + self.rates_of(function - Lookup::FIRST), colour)
            }
            Expr::Unary(Unary::Neg, x) => Expr::unary(Unary::Neg, self.slope(x)?),
            Expr::Binary(op @ (Binary::Add | Binary::Sub), _) | Expr::Fold(op @ Binary::Add, _) => {
                fold(*op, operands.iter().map(|operand| self.slope(operand)).collect::<Option<_>>()?)
            }
            Expr::Binary(op @ (Binary::Mul | Binary::Div), _) | Expr::Fold(op @ Binary::Mul, _) => {
                let moving = operands
                    .iter()
                    .position(|operand| self.moves(operand))
                    .filter(|&at| *op == Binary::Mul || at == 0)?;
                let factor = |(at, operand)| if at == moving { self.slope(operand) } else { still(self, operand) };
                fold(*op, operands.iter().enumerate().map(factor).collect::<Option<_>>()?)
            }
            Expr::Select(parts) => {
                Expr::select(still(self, &parts[0])?, self.slope(&parts[1])?, self.slope(&parts[2])?)
            }
            _ => return None,
        })
    }

    /// The lookup of the rates of an array's elements.
    fn rates_of(&mut self, lookup: u32) -> u32 {
        let Lookup { name, mut entries } = self.automaton.lookups[lookup as usize].clone();
        for (_, place) in &mut entries {
            if let Some(Leaf::Variable(variable)) = Leaf::of_place(*place) {
                *place = Leaf::Rate(variable).place();
            }
        }
        self.add_lookup(&name, entries)
    }

    /// The guard that a condition has the `wanted` value. That of an autonomous edge must have a first moment.
    pub(super) fn guard(&mut self, condition: &Expr, wanted: bool, is_autonomous: bool) -> Result<Guard, &'static str> {
        let test = || Guard::Test(if wanted { condition.clone() } else { Expr::unary(Unary::Not, condition.clone()) });
        let is_fluid = self.reads_fluid(condition);
        self.automaton.reads_fluid |= is_fluid && is_autonomous;
        match condition {
            _ if !is_fluid && !self.moves(condition) => return Ok(test()),
            Expr::Unary(Unary::Not, inner) => return self.guard(inner, !wanted, is_autonomous),
            Expr::Binary(op @ (Binary::And | Binary::Or), _) | Expr::Fold(op @ (Binary::And | Binary::Or), _) => {
                let parts = condition.operands().iter().map(|part| self.guard(part, wanted, is_autonomous));
                let parts = parts.collect::<Result<_, _>>()?;
                return Ok(if (*op == Binary::And) == wanted { Guard::All(parts) } else { Guard::Any(parts) });
            }
            Expr::Binary(op, sides) if is_fluid => {
                if let Some(opposite) = opposite(*op) {
                    return Ok(Guard::Fluid { relation: if wanted { *op } else { opposite }, sides: sides.clone() });
                }
            }
            Expr::Binary(op, sides) => {
                let slopes = self.slope(&sides[0]).zip(self.slope(&sides[1]));
                if let (Some(opposite), Some((a, b))) = (opposite(*op), slopes) {
                    let relation = if wanted { *op } else { opposite };
                    if is_autonomous && matches!(relation, Binary::Lt | Binary::Gt | Binary::Ne) {
                        return Err("a strict comparison has no first moment at which it holds: use `<=`, `>=` or `=`");
                    }
                    return Ok(Guard::Linear {
                        relation,
                        sides: sides.clone(),
                        slope: Expr::binary(Binary::Sub, a, b),
                    });
                }
            }
            _ => {}
        }
        if is_fluid {
            let relation = if wanted { Binary::Ne } else { Binary::Eq };
            Ok(Guard::Fluid { relation, sides: Box::new([condition.clone(), Expr::ZERO]) })
        } else if is_autonomous {
            Err("the guard of an autonomous edge must be linear in the variables that flow")
        } else {
            Ok(test())
        }
    }
}

fn opposite(relation: Binary) -> Option<Binary> {
    const PAIRS: [[Binary; 2]; 3] = [[Binary::Lt, Binary::Ge], [Binary::Gt, Binary::Le], [Binary::Eq, Binary::Ne]];
    PAIRS.iter().find(|pair| pair.contains(&relation)).map(|pair| pair[usize::from(pair[0] == relation)])
}

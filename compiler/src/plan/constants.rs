//! The table of values that are computed once, before any run.

use rustc_hash::FxHashMap;
use tallow_runtime::net::Expr;

/// The named constants, and then each distinct constant expression of the net.
pub(super) struct Constants {
    pub definitions: Vec<Expr>,
    numbers: FxHashMap<u64, u32>,
    compounds: FxHashMap<Vec<u8>, u32>,
}

impl Constants {
    pub fn new(named: Vec<Expr>) -> Self {
        Self { definitions: named, numbers: FxHashMap::default(), compounds: FxHashMap::default() }
    }

    pub fn intern(&mut self, expr: Expr) -> u32 {
        let fresh = self.definitions.len() as u32;
        let index = match &expr {
            Expr::Constant(index) => *index,
            Expr::Number(x) => *self.numbers.entry(x.to_bits()).or_insert(fresh),
            _ => *self.compounds.entry(super::fingerprint(&expr, Vec::new())).or_insert(fresh),
        };
        if index == fresh {
            self.definitions.push(expr);
        }
        index
    }

    /// Replaces each largest constant part of `expr` that takes arithmetic by an entry of the table.
    pub fn hoist(&mut self, expr: &mut Expr) {
        if expr.operands().is_empty() {
            return;
        }
        if expr.is_constant() {
            *expr = Expr::Constant(self.intern(std::mem::replace(expr, Expr::ZERO)));
        } else {
            expr.operands_mut().iter_mut().for_each(|operand| self.hoist(operand));
        }
    }
}

//! Groups transitions by the shape of their rules, so that code grows with the model and only tables with its unfolding.

use rustc_hash::FxHashMap;
use tallow_runtime::net::{Binary, Expr, Family, Net, Rule, UNROLLED_ORDER};

use super::constants::Constants;

/// Fills the families and rows of a net.
#[derive(Default)]
pub(super) struct Grouping {
    by_shape: FxHashMap<Vec<u8>, u32>,
    key: Vec<u8>,
    slots: Vec<u32>,
    place_slots: FxHashMap<u32, u32>,
}

impl Grouping {
    pub fn add(&mut self, net: &mut Net, constants: &mut Constants, instance: u32, mut rule: Rule) {
        self.slots.clear();
        self.place_slots.clear();
        for place in rule.tests.iter_mut().map(|test| &mut test.place) {
            *place = self.place_slot(*place);
        }
        for place in rule.moves.iter_mut().map(|step| &mut step.place) {
            *place = self.place_slot(*place);
        }
        rule.for_each_expr(&mut |expr| {
            // The commonest weights belong to the shape: engines and kernels treat them specially.
            if !matches!(expr, Expr::Number(0.0 | 1.0 | 2.0)) {
                constants.hoist(expr);
                self.make_slots(constants, expr);
            }
        });

        self.key.clear();
        self.key = super::fingerprint(&rule, std::mem::take(&mut self.key));
        let family = self.by_shape.get(&self.key).copied().unwrap_or_else(|| {
            self.by_shape.insert(self.key.clone(), net.families.len() as u32);
            net.families.push(Family { rule, width: self.slots.len() as u32 });
            net.families.len() as u32 - 1
        });
        net.instances.push(instance);
        net.row_starts.push(net.rows.len() as u32);
        net.rows.push(family);
        net.rows.extend(&self.slots);
    }

    fn place_slot(&mut self, place: u32) -> u32 {
        *self.place_slots.entry(place).or_insert_with(|| {
            self.slots.push(place);
            self.slots.len() as u32 - 1
        })
    }

    fn make_slots(&mut self, constants: &mut Constants, expr: &mut Expr) {
        match expr {
            Expr::Place(place) => *place = self.place_slot(*place),
            Expr::Number(_) | Expr::Constant(_) => {
                self.slots.push(constants.intern(std::mem::replace(expr, Expr::ZERO)));
                *expr = Expr::Constant(self.slots.len() as u32 - 1);
            }
            Expr::Binary(Binary::Choose | Binary::Pow, operands)
                if operands[1].as_number().is_some_and(|k| k.fract() == 0.0 && (0.0..=UNROLLED_ORDER).contains(&k)) =>
            {
                self.make_slots(constants, &mut operands[0]);
            }
            _ => expr.operands_mut().iter_mut().for_each(|operand| self.make_slots(constants, operand)),
        }
    }
}

/// Writes a number into a family's rule wherever all its members have the same one, and drops that slot from the rows.
pub(super) fn fold_shared_numbers(net: &mut Net) {
    let mut shared: Vec<Option<Vec<Option<u32>>>> = vec![None; net.families.len()];
    for transition in 0..net.transition_count() as u32 {
        let (family, slots) = net.row(transition);
        let slots = &slots[..net.families[family as usize].width as usize];
        let shared = shared[family as usize].get_or_insert_with(|| slots.iter().copied().map(Some).collect());
        shared.iter_mut().zip(slots).for_each(|(shared, &slot)| *shared = shared.filter(|&shared| shared == slot));
    }

    let named = net.parameters.len();
    let mut kept: Vec<Vec<u32>> = Vec::new();
    let mut renumbered: Vec<u32> = Vec::new();
    let mut families: Vec<Family> = Vec::new();
    for (mut family, shared) in std::mem::take(&mut net.families).into_iter().zip(shared) {
        renumbered.push(families.len() as u32);
        let Some(shared) = shared else { continue };
        let number = |slot: u32| {
            let index = shared[slot as usize].filter(|&index| index as usize >= named)?;
            net.constants[index as usize].as_number()
        };
        kept.push(narrow(&mut family, &number));
        families.push(family);
    }

    let mut rows = Vec::new();
    for start in &mut net.row_starts {
        let row = &net.rows[*start as usize..];
        let family = renumbered[row[0] as usize];
        *start = rows.len() as u32;
        rows.push(family);
        rows.extend(kept[family as usize].iter().map(|&slot| row[1 + slot as usize]));
    }
    net.rows = rows;
    net.families = families;
}

/// Replaces the constant slots that have a `number`, closes the gaps, and returns the old slots that remain.
fn narrow(family: &mut Family, number: &impl Fn(u32) -> Option<f64>) -> Vec<u32> {
    fn visit(expr: &mut Expr, number: &impl Fn(u32) -> Option<f64>, keep: &mut impl FnMut(&mut u32)) {
        match expr {
            Expr::Constant(slot) => match number(*slot) {
                Some(x) => *expr = Expr::Number(x),
                None => keep(slot),
            },
            Expr::Place(slot) => keep(slot),
            _ => expr.operands_mut().iter_mut().for_each(|operand| visit(operand, number, keep)),
        }
    }

    let mut kept: Vec<u32> = Vec::new();
    let mut moved: Vec<Option<u32>> = vec![None; family.width as usize];
    let mut keep = |slot: &mut u32| {
        *slot = *moved[*slot as usize].get_or_insert_with(|| {
            kept.push(*slot);
            kept.len() as u32 - 1
        });
    };
    family.rule.tests.iter_mut().for_each(|test| keep(&mut test.place));
    family.rule.moves.iter_mut().for_each(|step| keep(&mut step.place));
    family.rule.for_each_expr(&mut |expr| visit(expr, number, &mut keep));
    family.width = kept.len() as u32;
    kept
}

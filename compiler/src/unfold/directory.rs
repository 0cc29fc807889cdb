//! The names of an unfolded net, for its formulas.

use rustc_hash::FxHashMap;
use tallow_runtime::net::{Expr, Group, Names};

use super::Unfolding;
use super::names::unescape;
use crate::check::INLINING_LIMIT;
use crate::check::maths::{BUILTINS, Builtin, miscount};
use crate::coloured::Type;
use crate::coloured::sets::{Kind, SetId};
use crate::coloured::term::Term;
use crate::scope::{Colour, Meaning, Scope};

pub struct Directory<'u> {
    unfolding: &'u Unfolding<'u>,
    constants: FxHashMap<&'u str, u32>,
    places: FxHashMap<&'u str, usize>,
    transitions: FxHashMap<&'u str, usize>,
}

impl<'u> Directory<'u> {
    pub fn new(unfolding: &'u Unfolding<'u>) -> Self {
        let index = |names: &'u Names| names.groups.iter().map(|group| group.name.as_str()).zip(0..).collect();
        let constants = unfolding.net.constants.iter().map(|constant| constant.name).zip(0..).collect();
        Self { unfolding, constants, places: index(&unfolding.places), transitions: index(&unfolding.transitions) }
    }

    fn instance(&self, group: &Group, axes: &[SetId], colours: &[Colour]) -> Option<u32> {
        let sets = &self.unfolding.net.sets;
        let index = |(&axis, colour): (&SetId, &Colour)| {
            let code = match (colour, sets[axis].kind()?) {
                (Colour::Int(x), Kind::Int | Kind::Mixed) => *x as f64,
                (Colour::Label(truth), Kind::Bool) => f64::from(truth.parse::<bool>().ok()?),
                (Colour::Label(label), _) => sets.code(label)?.0,
                _ => return None,
            };
            sets[axis].rank_of(code).map(|_| sets.index_of(axis, code))
        };
        let indices: Option<Vec<u32>> = axes.iter().zip(colours).map(index).collect();
        group.instance(&indices.filter(|_| axes.len() == colours.len())?)
    }
}

/// The declaration that a name belongs to, and the instance if it is an unfolded name.
fn find<'n>(names: &'n Names, groups: &FxHashMap<&str, usize>, name: &str) -> Option<(&'n Group, Option<u32>)> {
    let name = unescape(name);
    if let Some(&group) = groups.get(name.as_str()) {
        return Some((&names.groups[group], None));
    }
    name.match_indices('_').find_map(|(end, _)| {
        let group = &names.groups[*groups.get(&name[..end])?];
        Some((group, Some(names.find_in(group, &name[end..])?)))
    })
}

impl Scope for Directory<'_> {
    fn places(&self) -> &Names {
        &self.unfolding.places
    }

    fn transitions(&self) -> &Names {
        &self.unfolding.transitions
    }

    fn meaning(&self, name: &str) -> Option<Meaning<'_>> {
        let net = self.unfolding.net;
        if let Some(&index) = self.constants.get(name) {
            let value = self.unfolding.fixed_leaf(&Term::Constant(index), &[]);
            return Some(Meaning::Constant(value, net.constants[index as usize].kind));
        }
        match find(self.places(), &self.places, name) {
            Some((group, instance)) => Some(instance.map_or(Meaning::Place(group), Meaning::PlaceInstance)),
            None if net.sets.code(name).is_some() => Some(Meaning::Colour(Colour::Label(name.to_owned()))),
            None => net.sets.named.contains_key(name).then_some(Meaning::ColourSet),
        }
    }

    fn transition(&self, name: &str) -> Option<(&Group, Option<u32>)> {
        find(self.transitions(), &self.transitions, name)
    }

    fn place_instance(&self, place: &Group, colour: &[Colour]) -> Option<u32> {
        let net = self.unfolding.net;
        let set = net.places[*self.places.get(place.name.as_str())?].set;
        self.instance(place, set.map_or(&[], |set| &net.sets[set].axes), colour)
    }

    fn is_continuous(&self, place: u32) -> bool {
        (place as usize) < self.places().len() && self.unfolding.declaration_of(place).continuous
    }

    fn is_flow(&self, transition: u32) -> bool {
        let declaration = self.transitions().groups.partition_point(|group| group.instances().end <= transition);
        self.unfolding.net.transitions[declaration].class == crate::coloured::Class::Continuous
    }

    fn transition_instance(&self, transition: &Group, colours: &[Colour]) -> Option<u32> {
        let declared = &self.unfolding.net.transitions[*self.transitions.get(transition.name.as_str())?];
        self.instance(transition, &declared.bindings.domain.axes, colours)
    }

    fn colours(&self, name: &str) -> Result<Vec<Vec<Colour>>, String> {
        let (sets, limit) = (&self.unfolding.net.sets, self.unfolding.options.size_limit);
        let set = *sets.named.get(name).ok_or_else(|| format!("unknown colour set `{name}`"))?;
        if sets[set].len > limit {
            return Err(format!("`{name}` has more colours than the size limit, {limit}"));
        }
        let mut codes = vec![0.0; sets[set].axes.len()];
        let component = |(&axis, &code): (&SetId, &f64)| match sets[axis].kind() {
            Some(kind) if kind == Kind::Bool || sets.label(code).is_some() => Colour::Label(sets.spell(kind, code)),
            _ => Colour::Int(code as i64),
        };
        let colours = (0..sets[set].len).map(|rank| {
            sets.write_colour(set, rank, &mut codes);
            sets[set].axes.iter().zip(&codes).map(component).collect()
        });
        Ok(colours.collect())
    }

    fn value(&self, expr: &Expr) -> Option<f64> {
        self.unfolding.value(expr)
    }

    fn fix(&self, expr: &Expr) -> Option<f64> {
        let value = self.value(expr)?;
        expr.any(&|part| matches!(part, Expr::Constant(index) if self.unfolding.net.fix(*index).is_nan()));
        Some(value)
    }

    fn call(&self, name: &str, arguments: Vec<Expr>) -> Option<Result<Expr, String>> {
        let net = self.unfolding.net;
        let term = match net.functions.get(name) {
            None => Builtin::named(name)?.apply(name, (0..arguments.len() as u32).map(Term::Slot).collect()),
            Some(function) => {
                let axes = |of: &Type| if let Type::Set(set) = of { &net.sets[*set].axes[..] } else { &[] };
                let width = function.parameters.iter().map(|of| axes(of).len().max(1)).sum();
                let mut colours = function.parameters.iter().chain([&function.result]).flat_map(axes);
                if function.body.len() > 1 || colours.any(|&axis| net.sets[axis].kind() != Some(Kind::Int)) {
                    Err(format!("a formula can only call functions of numbers and integer colours, unlike `{name}`"))
                } else if width != arguments.len() {
                    Err(miscount(name, width, arguments.len()))
                } else {
                    Ok(function.body[0].clone())
                }
            }
        };
        let sizes: Vec<usize> = arguments.iter().map(size).collect();
        let leaf = |leaf: &Term| match leaf {
            Term::Slot(slot) => Ok(arguments[*slot as usize].clone()),
            _ => Ok(self.unfolding.fixed_leaf(leaf, &[])),
        };
        Some(term.and_then(|term| match term.size_with(&sizes) {
            size if size > INLINING_LIMIT.get() => Err(INLINING_LIMIT.refusal("written out in full, this")),
            _ => term.lower(&net.sets, &leaf),
        }))
    }

    fn names(&self) -> Vec<&str> {
        let net = self.unfolding.net;
        let declared =
            self.constants.keys().chain(self.places.keys()).chain(net.sets.named.keys()).chain(net.sets.labels());
        let mut names: Vec<&str> = declared.chain(net.functions.keys()).copied().collect();
        names.sort_unstable();
        names.extend(BUILTINS.iter().map(|(name, _)| *name));
        names
    }
}

fn size(expr: &Expr) -> usize {
    1 + expr.operands().iter().map(size).sum::<usize>()
}

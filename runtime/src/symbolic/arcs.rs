//! One transition under one binding: what its arcs name, and the values of its expressions.

use std::cell::Cell;

use super::marking::Marking;
use super::{ArcKind, Call, Case, Colours, Part, Program, REST, Term, Transition, WIDTH, anonymous, group_of, member};
use crate::model::Model;
use crate::model::interpret::is_count;
use crate::net::{Binary, Expr, Leaves, TestKind};

/// What is wrong, as a clause about the transition.
pub type Flawed<T> = Result<T, String>;

/// The net and its present marking.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub model: &'a Model,
    pub program: &'a Program,
    pub marking: &'a Marking,
    /// The tokens on each declared place.
    pub totals: &'a [f64],
}

/// A colour that a term names.
#[derive(Clone, Copy)]
struct Named<'a> {
    term: &'a Term,
    colour: Colours,
    /// The number of ordinary colours that it stands for.
    width: f64,
    weight: f64,
}

impl Named<'_> {
    /// With a component that stands for `size` colours.
    fn with(mut self, position: usize, value: i64, size: u64) -> Self {
        self.colour[position] = value;
        self.width *= size as f64;
        self
    }
}

/// All that the arcs do with one colour of a place.
#[derive(Clone, Copy, Debug)]
pub struct Touch {
    pub place: u32,
    /// As it stands in a token.
    pub colour: Colours,
    pub width: f64,
    pub held: f64,
    take: f64,
    read: f64,
    give: f64,
    is_reset: bool,
    /// An arc other than an output names it.
    is_selected: bool,
}

impl Touch {
    pub fn after(&self) -> f64 {
        if self.is_reset { self.give } else { self.held - self.take + self.give }
    }
}

/// An enabled binding.
pub struct Instance<'a> {
    scene: Scene<'a>,
    transition: &'a Transition,
    binding: &'a Colours,
    pub touches: Vec<Touch>,
    /// In a multiplicity, the place of the arc and its tokens of the colour at hand.
    at_hand: Option<(u32, f64)>,
    flaw: Cell<Option<String>>,
}

impl<'a> Scene<'a> {
    pub fn contains(&self, set: u32, value: i64) -> bool {
        self.program.sets[set as usize].rank(self.marking.example(self.program, value)).is_some()
    }

    /// The named colours of a set, and then its groups.
    pub fn values(self, set: u32) -> impl Iterator<Item = i64> {
        let own = &self.program.sets[set as usize];
        let groups = own.class.into_iter().flat_map(move |class| self.marking.groups_of(class)).map(member);
        own.named.iter().flat_map(|&(first, last)| first..=last).chain(groups.filter(move |&x| self.contains(set, x)))
    }

    /// The value of an expression over colours alone. It is NaN where it is undefined, as in the compiler.
    pub fn colour(&self, expr: &Expr, slots: &Colours) -> f64 {
        let value = |expr| self.colour(expr, slots);
        let defined = |x: f64| if x.is_finite() { x } else { f64::NAN };
        let apply =
            |op: Binary, a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { defined(op.apply(a, b)) };
        match expr {
            Expr::Number(x) => *x,
            Expr::Place(slot) => self.marking.example(self.program, slots[*slot as usize]),
            Expr::Unary(op, x) => Some(value(x)).filter(|x| !x.is_nan()).map_or(f64::NAN, |x| defined(op.apply(x))),
            Expr::Binary(op, xs) => apply(*op, value(&xs[0]), value(&xs[1])),
            Expr::Fold(op, xs) => {
                let decides = |x: f64| matches!((op, x), (Binary::And, 0.0) | (Binary::Or, 1.0));
                let join =
                    |a: f64, b: f64| [a, b].into_iter().find(|&x| decides(x)).unwrap_or_else(|| apply(*op, a, b));
                xs[1..].iter().map(value).fold(value(&xs[0]), join)
            }
            Expr::Select(xs) => match value(&xs[0]) {
                undefined if undefined.is_nan() => undefined,
                truth => value(&xs[if truth == 0.0 { 2 } else { 1 }]),
            },
            Expr::Call(call, xs) => self.of_colours(*call, xs.first().map_or(f64::NAN, value), slots),
            Expr::Constant(_) | Expr::Total { .. } | Expr::Time => f64::NAN,
        }
    }

    fn of_colours(&self, call: u32, colour: f64, slots: &Colours) -> f64 {
        let set = |set: u32| &self.program.sets[set as usize];
        let value = match self.program.calls[call as usize] {
            Call::Same(a, b) => Some(f64::from(slots[usize::from(a)] == slots[usize::from(b)])),
            Call::Contains(own) if !colour.is_nan() => Some(f64::from(set(own).rank(colour).is_some())),
            Call::Rank(own) => set(own).rank(colour).map(|rank| rank as f64),
            Call::Shift(own, by) => set(own).shift(colour, by).map(|colour| colour as f64),
            _ => None,
        };
        value.unwrap_or(f64::NAN)
    }

    pub fn holds(&self, condition: &Expr, slots: &Colours) -> Flawed<bool> {
        let truth = self.colour(condition, slots);
        if truth.is_nan() {
            Err("a guard or predicate is undefined, as after a division by zero".into())
        } else {
            Ok(truth != 0.0)
        }
    }

    fn stray(&self, place: u32) -> String {
        format!(
            "it names a colour that is not in the colour set of `{}`",
            self.model.net().places.groups[place as usize].name
        )
    }

    /// The colour that parts give, with zero where one is `all`.
    fn compose(&self, place: u32, parts: &[Part], binding: &Colours) -> Flawed<Colours> {
        let mut colour = [0; WIDTH];
        for ((value, part), &axis) in colour.iter_mut().zip(parts).zip(&self.program.places[place as usize].axes) {
            let code = match part {
                Part::Slot(slot) => Some(binding[usize::from(*slot)]),
                Part::Computed(expr) => Some(self.colour(expr, binding)).filter(|x| x.fract() == 0.0).map(|x| x as i64),
                Part::All(_) => continue,
            };
            *value = code.filter(|&code| self.contains(axis, code)).ok_or_else(|| self.stray(place))?;
        }
        Ok(colour)
    }

    fn name(&self, term: &'a Term, binding: &Colours, named: &mut Vec<Named<'a>>) -> Flawed<()> {
        if !self.holds(&term.condition, binding)? {
            return Ok(());
        }
        let (start, place) = (named.len(), &self.program.places[term.place as usize]);
        named.push(Named { term, colour: self.compose(term.place, &term.parts, binding)?, width: 1.0, weight: 0.0 });
        let mut has_all = false;
        for (position, part) in term.parts.iter().enumerate() {
            let Part::All(set) = *part else { continue };
            has_all = true;
            for stem in named.split_off(start) {
                for value in self.values(set) {
                    if !self.contains(place.axes[position], value) {
                        return Err(self.stray(term.place));
                    } else if (named.len() - start) as u64 > self.program.limit {
                        return Err(format!("`all` stands for more than {} colours", self.program.limit));
                    }
                    let mut add = |value: i64, size: u64| named.push(stem.with(position, value, size));
                    if group_of(value).is_none() {
                        add(value, 1);
                        continue;
                    }
                    let chosen = (0..REST).take_while(|index| binding.contains(&(value + index))).count() as u64;
                    (0..chosen).for_each(|index| add(value + index as i64, 1));
                    if self.marking.size(value) > chosen {
                        add(value + REST, self.marking.size(value) - chosen);
                    }
                }
            }
        }
        let is_meant =
            |own: &Named<'_>| [&term.filter, &place.restriction].map(|x| self.colour(x, &own.colour)) == [1.0; 2];
        if has_all {
            let mut own = named.split_off(start);
            own.retain(is_meant);
            named.append(&mut own);
        } else if !is_meant(&named[start]) {
            return Err(self.stray(term.place));
        }
        Ok(())
    }

    /// A binding that satisfies the guard, if its arcs enable it. The outputs are needed only to fire it.
    pub fn instance(
        self,
        transition: &'a Transition,
        binding: &'a Colours,
        with_outputs: bool,
    ) -> Flawed<Option<Instance<'a>>> {
        let mut named = Vec::new();
        for term in transition.terms.iter().filter(|term| with_outputs || term.kind != ArcKind::Output) {
            self.name(term, binding, &mut named)?;
        }
        named.sort_by_key(|own| (own.term.place, own.colour, own.term.arc));
        let is_same = |a: &Named<'_>, b: &Named<'_>| (a.term.place, a.colour) == (b.term.place, b.colour);
        let touch = |run: &[Named<'_>]| {
            let (place, colour, width) = (run[0].term.place, run[0].colour.map(anonymous), run[0].width);
            let (held, is_selected) =
                (self.marking.count(place, &colour), run.iter().any(|own| own.term.kind != ArcKind::Output));
            Touch { place, colour, width, held, take: 0.0, read: 0.0, give: 0.0, is_reset: false, is_selected }
        };
        let touches = named.chunk_by(is_same).map(touch).collect();
        let mut instance = Instance { scene: self, transition, binding, touches, at_hand: None, flaw: Cell::new(None) };
        for (index, run) in named.chunk_by_mut(is_same).enumerate() {
            instance.at_hand = Some((run[0].term.place, instance.touches[index].held));
            for own in run {
                own.weight = instance.value(&own.term.count)? * if own.term.is_subtracted { -1.0 } else { 1.0 };
            }
        }
        instance.at_hand = None;

        let mut flaw = None;
        for (run, touch) in named.chunk_by(is_same).zip(&mut instance.touches) {
            touch.is_selected = false;
            for arc in run.chunk_by(|a, b| a.term.arc == b.term.arc) {
                let (weight, kind) = (arc.iter().map(|own| own.weight).sum::<f64>(), arc[0].term.kind);
                // A colour that is taken out of a multiset is no longer named by it.
                if weight == 0.0 && arc.iter().any(|own| own.term.is_subtracted) {
                    continue;
                } else if !is_count(weight + 0.0) && kind != ArcKind::Modifier {
                    flaw = Some(format!(
                        "an arc has the weight {weight}, but a number of tokens is whole, from 0 to 2^53 - 1"
                    ));
                }
                touch.is_selected |= kind != ArcKind::Output;
                match kind {
                    ArcKind::Test(test) if !test.passes(touch.held, weight) => return Ok(None),
                    ArcKind::Test(TestKind::AtLeast) => touch.read = touch.read.max(weight),
                    ArcKind::Test(_) | ArcKind::Modifier => {}
                    ArcKind::Input => touch.take += weight,
                    ArcKind::Output => touch.give += weight,
                    ArcKind::Reset => {
                        touch.is_reset = true;
                        touch.give += if arc[0].term.parts.is_empty() { weight } else { 0.0 };
                    }
                }
            }
            if touch.held < touch.take {
                return Ok(None);
            }
        }
        flaw.map_or(Ok(Some(instance)), Err)
    }
}

impl<'a> Instance<'a> {
    pub fn value(&self, expr: &Expr) -> Flawed<f64> {
        let value = expr.eval(self);
        self.flaw.take().map_or(Ok(value), Err)
    }

    pub fn case(&self) -> Flawed<&'a Case> {
        let mut chosen = None;
        for case in &self.transition.cases {
            let applies =
                case.predicate.as_ref().map_or(Ok(false), |predicate| self.scene.holds(predicate, self.binding))?;
            if applies && chosen.replace(case).is_some() {
                return Err("two of its cases apply".to_owned());
            }
        }
        let usual = || self.transition.cases.iter().find(|case| case.predicate.is_none());
        chosen.or_else(usual).ok_or_else(|| "none of its cases applies".to_owned())
    }

    /// The lesser of the servers and the enabling degree.
    pub fn busy_servers(&self) -> Flawed<f64> {
        let servers = self.value(&self.transition.servers)?;
        if !(servers >= 1.0 && servers.floor() == servers) {
            return Err(format!("its number of servers must be a whole number from 1, or infinite, not {servers}"));
        }
        let degrees =
            self.touches.iter().filter(|touch| touch.take > 0.0).map(|touch| (touch.held / touch.take).floor());
        Ok(degrees.reduce(f64::min).map_or(1.0, |degree| degree.min(servers)))
    }

    /// A product over the ordinary places with an input or read arc, of a function of their tokens and weight.
    fn product(&self, first: f64, factor: impl Fn(f64, f64) -> f64) -> f64 {
        let reactants = self.touches.iter().filter(|touch| touch.take + touch.read > 0.0);
        reactants.fold(first, |product, own| {
            product * Binary::Pow.apply(factor(own.held, own.take.max(own.read)), own.width)
        })
    }

    fn selected(&self, place: u32) -> Flawed<f64> {
        let mut own = self.touches.iter().filter(|touch| touch.place == place && touch.is_selected);
        match (self.at_hand, own.next(), own.next()) {
            (Some((at_hand, held)), ..) if at_hand == place => Ok(held),
            (_, Some(only), None) if only.width == 1.0 => Ok(only.held),
            _ => {
                let name = &self.scene.model.net().places.groups[place as usize].name;
                Err(format!("`{name}` is ambiguous; write `{name}[colour]` for one colour, or `sum({name})` for all"))
            }
        }
    }

    fn instance(&self, place: u32, parts: &[Part]) -> Flawed<f64> {
        let (scene, colour) = (self.scene, self.scene.compose(place, parts, self.binding)?);
        let is_own = scene.holds(&scene.program.places[place as usize].restriction, &colour)?;
        is_own.then(|| scene.marking.count(place, &colour.map(anonymous))).ok_or_else(|| scene.stray(place))
    }
}

impl Leaves for Instance<'_> {
    fn constant(&self, index: u32) -> f64 {
        self.scene.model.constants()[index as usize]
    }

    fn place(&self, slot: u32) -> f64 {
        self.scene.marking.example(self.scene.program, self.binding[slot as usize])
    }

    fn time(&self) -> f64 {
        f64::NAN
    }

    fn call(&self, call: u32, arguments: &[f64]) -> f64 {
        let value = match (&self.scene.program.calls[call as usize], arguments) {
            (&Call::Total(place), _) => Ok(self.scene.totals[place as usize]),
            (Call::Instance(place, parts), _) => self.instance(*place, parts),
            (&Call::Selected(place), _) => self.selected(place),
            (Call::MassAction, &[k]) => Ok(self.product(k, |held, weight| Binary::Choose.apply(held, weight))),
            (Call::LevelInterpretation, &[k, levels]) => Ok(self.product(k * levels, |held, _| held / levels)),
            (Call::MichaelisMenten, &[most, half]) => {
                let x = self.product(1.0, |held, weight| Binary::Pow.apply(held, weight));
                Ok(most * x / (half + x))
            }
            _ => Ok(self.scene.of_colours(call, arguments.first().copied().unwrap_or(f64::NAN), self.binding)),
        };
        value.unwrap_or_else(|flaw| {
            self.flaw.set(Some(flaw));
            f64::NAN
        })
    }
}
